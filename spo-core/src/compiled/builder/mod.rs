//! How emitted code describes a model: variables, functions, kernels and counts.

mod counts;
mod data;
mod finish;
mod nodes;

pub use data::Strip;

use super::assemble::{Draft, ProductKey};
use super::assembly::{Arrangement, Role};
use super::kernel::Kernel;
use super::lift::Switches;
use super::param::Param;
use crate::error::Result;
use crate::memory;
use crate::problem::Structure;
use crate::problem::counts::Payer;
use crate::problem::structure::{BYTES_PER_VARIABLE, Named};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::sync::Arc;

/// What an affine map reads: a declared variable or a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    /// The variable declared at this position.
    Variable(usize),
    /// The function made at this position.
    Node(usize),
}

/// A row of an affine map under construction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Row {
    map: usize,
    index: usize,
}

impl Row {
    /// From the row of a kernel's first input, that of input `k`.
    #[inline]
    pub(crate) fn of_input(self, k: usize) -> Self {
        Self { map: self.map + k, ..self }
    }
}

/// The inner product of a strip of a matrix param with evenly spaced entries of a source.
#[derive(Debug, Clone, Copy)]
pub struct Product {
    /// The strip.
    pub strip: Strip,
    /// The row or column that it lies in.
    pub line: i64,
    /// The source and the entry that the strip's first entry multiplies.
    pub first: (Source, usize),
    /// The entry that its last one multiplies.
    pub last: usize,
}

struct VariableDraft {
    name: String,
    rank: usize,
    shape: [usize; 2],
    start: usize,
    is_symmetric: bool,
}

struct FunctionDraft {
    role: Role,
    text: String,
    map: usize,
    terms: Vec<usize>,
    /// The term of the pieces with each number.
    pieces: Vec<(usize, usize)>,
    /// The rows that were made before, by the loop indices that they depend on.
    known: FxHashMap<Box<[i64]>, usize>,
    arrangement: Arrangement,
    /// For each counted expression, its number among the entries that can be zero.
    members: Vec<usize>,
}

struct TermDraft {
    kernel: Kernel,
    /// Its inputs are the maps from here on.
    first_map: usize,
    constants: Vec<f64>,
    targets: Vec<u32>,
}

/// Collects a model. Functions are made before those that read them.
pub struct Builder<'a> {
    params: &'a [Param],
    statement: Cow<'static, str>,
    passes: i64,
    numbers: FxHashMap<usize, FxHashMap<Box<[i64]>, Vec<f64>>>,
    structure: Structure,
    variables: Vec<VariableDraft>,
    functions: Vec<FunctionDraft>,
    terms: Vec<Option<TermDraft>>,
    maps: Vec<Draft>,
    switches: Switches,
    members: Vec<usize>,
    /// What counts go to.
    payer: Payer,
    /// Bytes that the model and an evaluator need so far, and the most that they may.
    bytes: f64,
    memory_limit: usize,
}

impl<'a> Builder<'a> {
    pub(super) fn new(params: &'a [Param]) -> Self {
        Self {
            params,
            statement: "the model".into(),
            passes: 0,
            numbers: FxHashMap::default(),
            structure: Structure::default(),
            variables: Vec::new(),
            functions: Vec::new(),
            terms: Vec::new(),
            maps: Vec::new(),
            switches: Switches::default(),
            members: Vec::new(),
            payer: Payer::Objective,
            bytes: 0.0,
            // Rows are numbered in 32 bits.
            memory_limit: memory::limit().min(u32::MAX as usize * 16),
        }
    }

    #[inline]
    fn allocate(&mut self, bytes: f64) -> Result<()> {
        self.bytes += bytes;
        memory::require(self.bytes, self.memory_limit, || format!("{}, at the least,", self.statement))
    }

    #[inline]
    fn finite(&self, value: f64) -> Result<f64> {
        if value.is_finite() {
            return Ok(value);
        }
        Err(self.fault(format!("a coefficient computed from the data is {value}")))
    }

    /// Makes the objective one to maximise. Emitted code negates it.
    pub fn maximize(&mut self) {
        self.structure.maximize = true;
    }

    /// Declares the next variable.
    pub fn variable(&mut self, name: &str, sides: &[i64], is_symmetric: bool) -> Result<()> {
        let mut shape = [1; 2];
        for (side, &size) in shape.iter_mut().zip(sides) {
            *side = usize::try_from(size).map_err(|_| self.fault(format!("the size {size} is negative")))?;
        }
        let start = self.structure.variable_count();
        self.structure.declare(name, &shape[..sides.len()])?;
        self.variables.push(VariableDraft { name: name.into(), rank: sides.len(), shape, start, is_symmetric });
        self.allocate(BYTES_PER_VARIABLE * (self.structure.variable_count() - start) as f64)
    }

    /// An entry of a variable. That of a symmetric one is in its lower triangle.
    #[inline]
    pub fn entry(&self, variable: usize, at: [i64; 2]) -> Result<(Source, usize)> {
        let declared = &self.variables[variable];
        let (i, j) = self.position(&declared.name, declared.rank, declared.shape, at)?;
        let (i, j) = if declared.is_symmetric && i < j { (j, i) } else { (i, j) };
        Ok((Source::Variable(variable), i + j * declared.shape[0]))
    }

    #[inline]
    fn flat(&self, variable: usize, at: [i64; 2]) -> Result<usize> {
        Ok(self.variables[variable].start + self.entry(variable, at)?.1)
    }

    /// Bounds an entry of a variable.
    #[inline]
    pub fn bound(&mut self, variable: usize, at: [i64; 2], [lower, upper]: [f64; 2]) -> Result<()> {
        let j = self.flat(variable, at)?;
        // An entry of a symmetric variable is bounded twice. A NaN must stay, to be refused.
        let Structure { lower: lowest, upper: highest, .. } = &mut self.structure;
        (lowest[j], highest[j]) =
            (if lowest[j] > lower { lowest[j] } else { lower }, if highest[j] < upper { highest[j] } else { upper });
        Ok(())
    }

    /// Makes the next function. `text` is the user's for it.
    pub fn function(&mut self, role: Role, text: &str) {
        let (terms, pieces, known, arrangement, members) = Default::default();
        self.functions.push(FunctionDraft {
            role,
            text: text.into(),
            map: self.maps.len(),
            terms,
            pieces,
            known,
            arrangement,
            members,
        });
        self.maps.push(Draft::default());
    }

    /// Ends a constraint. `sides` holds the first index and the length of each axis, where they are fixed.
    pub fn shape_constraint(&mut self, function: usize, sides: &[[i64; 2]]) -> Result<()> {
        let name = self.functions[function].text.clone();
        let height = self.maps[self.functions[function].map].height();
        let shape = sides.iter().map(|side| side[1].max(0) as usize).collect();
        let mut named = Named { name, shape, origin: sides.iter().map(|side| side[0]).collect() };
        if named.len() != height {
            (named.shape, named.origin) = (vec![height], Vec::new());
        }
        Arc::make_mut(&mut self.structure.rows).0.push(named);
        Ok(())
    }

    /// Appends a row to a function.
    #[inline]
    pub fn row(&mut self, function: usize) -> Result<Row> {
        let map = self.functions[function].map;
        self.allocate(64.0)?;
        let index = self.maps[map].push_row();
        if self.functions[function].role == Role::Counted {
            self.functions[function].members.push(self.structure.variable_count() + self.switches.expressions.len());
            self.switches.expressions.push((function, index));
            self.allocate(2.0 * BYTES_PER_VARIABLE)?;
        }
        Ok(Row { map, index })
    }

    /// Appends a row to a constraint.
    #[inline]
    pub fn bounded_row(&mut self, function: usize, [lower, upper]: [f64; 2]) -> Result<Row> {
        self.payer = Payer::Row(self.structure.row_lower.len() as u32);
        self.structure.row_lower.push(lower);
        self.structure.row_upper.push(upper);
        self.row(function)
    }

    /// Adds a constant to a row.
    #[inline]
    pub fn add_constant(&mut self, row: Row, value: f64) -> Result<()> {
        self.maps[row.map].offset[row.index] += self.finite(value)?;
        Ok(())
    }

    /// Adds a multiple of a variable's or a node's entry to a row.
    #[inline]
    pub fn add(&mut self, row: Row, entry: (Source, usize), factor: f64) -> Result<()> {
        if self.finite(factor)? != 0.0 {
            self.allocate(64.0)?;
            self.maps[row.map].entries_of(entry.0).push((row.index as u32, entry.1 as u32, factor));
        }
        Ok(())
    }

    /// Adds a multiple of an inner product to a row. Those of one matrix are later applied as one matrix product.
    #[inline]
    pub fn add_product(&mut self, row: Row, product: Product, factor: f64) -> Result<()> {
        let Product { strip, line, first: (source, first), last } = product;
        let matrix = self.strip_matrix(strip, line)?;
        if self.finite(factor)? != 0.0 {
            self.allocate(48.0)?;
            let key = ProductKey { strip, source, first, last };
            self.maps[row.map].lines_of(key, matrix).push((line as u32, row.index as u32, factor));
        }
        Ok(())
    }

    /// Gives a function a kernel, under the number by which emitted code knows it.
    pub fn term(&mut self, function: usize, term: usize, kernel: Kernel) {
        let first_map = self.maps.len();
        self.maps.resize_with(first_map + kernel.inputs, Draft::default);
        self.terms.resize_with(self.terms.len().max(term + 1), || None);
        self.terms[term] = Some(TermDraft { kernel, first_map, constants: Vec::new(), targets: Vec::new() });
        self.functions[function].terms.push(term);
    }

    /// Adds one use of a kernel to `target`, and returns the rows of its inputs. The first constant is its weight.
    #[inline]
    pub fn add_term<const K: usize>(&mut self, target: Row, term: usize, constants: &[f64]) -> Result<[Row; K]> {
        self.use_term(target, term, constants).map(|first| std::array::from_fn(|k| first.of_input(k)))
    }

    /// The same, with the row of the first input alone.
    #[inline]
    pub(crate) fn use_term(&mut self, target: Row, term: usize, constants: &[f64]) -> Result<Row> {
        for &constant in constants {
            self.finite(constant)?;
        }
        let Some(term) = &mut self.terms[term] else { unreachable!("a term is made before it is used") };
        let (first, inputs) = (Row { map: term.first_map, index: term.targets.len() }, term.kernel.inputs);
        term.constants.extend_from_slice(constants);
        term.targets.push(target.index as u32);
        for map in &mut self.maps[first.map..][..inputs] {
            map.push_row();
        }
        self.allocate(8.0 * (constants.len() + (inputs + 2) * (inputs + 2)) as f64)?;
        Ok(first)
    }
}

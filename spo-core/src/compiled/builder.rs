//! How emitted code describes a model: variables, functions, kernels and counts.

use super::assemble::{Draft, ProductKey};
use super::assembly::{Assembly, Function, Role, Term};
use super::data::Strip;
use super::kernel::Kernel;
use super::param::Param;
use crate::error::Result;
use crate::memory;
use crate::problem::Structure;
use crate::problem::counts::{CountsBuilder, Limit};
use crate::problem::structure::{BYTES_PER_VARIABLE, Named};
use rustc_hash::FxHashMap;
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
#[derive(Debug, Clone, Copy)]
pub struct Row {
    map: usize,
    index: usize,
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
    name: &'static str,
    rank: usize,
    shape: [usize; 2],
    start: usize,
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
    pub(super) params: &'a [Param],
    pub(super) statement: &'static str,
    pub(super) passes: i64,
    pub(super) numbers: FxHashMap<usize, FxHashMap<Box<[i64]>, Vec<f64>>>,
    structure: Structure,
    variables: Vec<VariableDraft>,
    functions: Vec<FunctionDraft>,
    terms: Vec<Option<TermDraft>>,
    maps: Vec<Draft>,
    counts: CountsBuilder,
    members: Vec<usize>,
    /// The limit that counts go to; without one they are prices.
    limit: Option<usize>,
    /// Bytes that the model and an evaluator need so far, and the most that they may.
    bytes: f64,
    memory_limit: usize,
}

impl<'a> Builder<'a> {
    pub(super) fn new(params: &'a [Param]) -> Self {
        Self {
            params,
            statement: "the model",
            passes: 0,
            numbers: FxHashMap::default(),
            structure: Structure::default(),
            variables: Vec::new(),
            functions: Vec::new(),
            terms: Vec::new(),
            maps: Vec::new(),
            counts: CountsBuilder::default(),
            members: Vec::new(),
            limit: None,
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
    pub fn variable(&mut self, name: &'static str, sides: &[i64]) -> Result<()> {
        let mut shape = [1; 2];
        for (side, &size) in shape.iter_mut().zip(sides) {
            *side = usize::try_from(size).map_err(|_| self.fault(format!("the size {size} is negative")))?;
        }
        let start = self.structure.variable_count();
        self.structure.declare(name, &shape[..sides.len()])?;
        self.variables.push(VariableDraft { name, rank: sides.len(), shape, start });
        self.allocate(BYTES_PER_VARIABLE * (self.structure.variable_count() - start) as f64)
    }

    /// An entry of a variable.
    #[inline]
    pub fn entry(&self, variable: usize, at: [i64; 2]) -> Result<(Source, usize)> {
        let declared = &self.variables[variable];
        let (i, j) = self.position(declared.name, declared.rank, declared.shape, at)?;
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
        (self.structure.lower[j], self.structure.upper[j]) = (lower, upper);
        Ok(())
    }

    /// Makes the next function. `text` is the user's for it.
    pub fn function(&mut self, role: Role, text: &str) {
        let (terms, pieces, known) = Default::default();
        self.functions.push(FunctionDraft { role, text: text.into(), map: self.maps.len(), terms, pieces, known });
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
        Ok(Row { map, index: self.maps[map].push_row() })
    }

    /// Appends a row to a constraint.
    #[inline]
    pub fn bounded_row(&mut self, function: usize, [lower, upper]: [f64; 2]) -> Result<Row> {
        self.structure.row_lower.push(lower);
        self.structure.row_upper.push(upper);
        self.row(function)
    }

    /// The first row that a node made for these loop indices.
    #[inline]
    pub fn recall_row(&self, node: usize, key: &[i64]) -> Option<(Source, usize)> {
        self.functions[node].known.get(key).map(|&index| (Source::Node(node), index))
    }

    /// Notes that the next row of a node is the first for these loop indices.
    pub fn keep_row(&mut self, node: usize, key: &[i64]) -> (Source, usize) {
        let index = self.maps[self.functions[node].map].height();
        self.functions[node].known.insert(key.into(), index);
        (Source::Node(node), index)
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
        for &constant in constants {
            self.finite(constant)?;
        }
        self.allocate(8.0 * (constants.len() + (K + 2) * (K + 2)) as f64)?;
        let Some(term) = &mut self.terms[term] else { unreachable!("emitted code makes a term before it uses it") };
        term.constants.extend_from_slice(constants);
        term.targets.push(target.index as u32);
        Ok(std::array::from_fn(|k| Row { map: term.first_map + k, index: self.maps[term.first_map + k].push_row() }))
    }

    /// Gives `target`, a row of `function`, one more piece. Those with one number form a term.
    #[inline]
    pub fn piece(&mut self, function: usize, target: Row, number: usize) -> Result<Row> {
        let known = self.functions[function].pieces.iter().find(|piece| piece.0 == number).map(|piece| piece.1);
        let term = known.unwrap_or(self.terms.len());
        if known.is_none() {
            self.term(function, term, Kernel::identity());
            self.functions[function].pieces.push((number, term));
        }
        self.add_term(target, term, &[1.0]).map(|[row]| row)
    }

    /// Starts a limit, to which the following counts and constants go. `indices` place it in its family.
    pub fn limit(&mut self, name: &str, indices: &[i64]) -> Result<()> {
        self.allocate(96.0)?;
        self.limit = Some(self.counts.limits.len());
        self.counts.limits.push(Limit { name: super::param::entry_name(name, indices), cap: 0.0 });
        Ok(())
    }

    /// Adds a constant to the small side of the current limit.
    pub fn spend(&mut self, value: f64) -> Result<()> {
        let value = self.finite(value)?;
        self.counts.limits.last_mut().into_iter().for_each(|limit| limit.cap -= value);
        Ok(())
    }

    /// Puts an entry of a variable into the group that the next count closes.
    #[inline]
    pub fn member(&mut self, (source, entry): (Source, usize)) -> Result<()> {
        let Source::Variable(variable) = source else { unreachable!("only variables are counted") };
        self.members.push(self.variables[variable].start + entry);
        self.allocate(24.0)
    }

    /// Counts the pending group.
    #[inline]
    pub fn count(&mut self, weight: f64) -> Result<()> {
        if let Some(&first) = self.members.first()
            && self.finite(weight)? < 0.0
        {
            let (name, kind) = (self.structure.variable_name(first), self.limit.map_or("price", |_| "weight"));
            return Err(self.fault(format!("the count of `{name}` has the negative {kind} {weight}")));
        }
        self.counts.add(&mut self.members, self.limit, weight);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Assembly> {
        self.structure.check_bounds()?;
        let expanded: f64 = self.maps.iter().map(Draft::expanded_entries).sum();
        self.statement = "the model";
        self.allocate(64.0 * expanded)?;
        let starts: Vec<usize> = self.variables.iter().map(|variable| variable.start).collect();
        let peaks: Vec<bool> = self.functions.iter().map(|function| function.role == Role::Peak).collect();
        let mut assemble = |map: usize| std::mem::take(&mut self.maps[map]).assemble(&starts, &peaks);
        let (mut functions, mut terms) = (Vec::new(), Vec::new());
        for draft in &self.functions {
            let first = terms.len();
            for term in draft.terms.iter().filter_map(|&term| self.terms[term].take()) {
                let mut weights = term.constants.iter().step_by(term.kernel.constants);
                if weights.any(|&weight| weight != 0.0) {
                    let inputs = (term.first_map..term.first_map + term.kernel.inputs).map(&mut assemble).collect();
                    terms.push(Term::new(functions.len(), term.kernel, inputs, term.constants, term.targets, &terms));
                }
            }
            functions.push(Function { role: draft.role, affine: assemble(draft.map), terms: first..terms.len() });
        }
        let counts = self.counts.build(self.structure.variable_count());
        Ok(Assembly::new(Structure { counts, ..self.structure }, functions, terms))
    }
}

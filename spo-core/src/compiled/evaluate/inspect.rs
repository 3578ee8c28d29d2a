//! Looks inside an assembly at a point: at its affine maps, its norms and its matrices.

use super::AssemblyEvaluator;
use super::first::Adjoints;
use super::rounding::term_sizes;
use super::values::Values;
use crate::compiled::assembly::{Assembly, Role, Term};
use crate::compiled::block::{Affine, Origin};
use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::sparse::SparseColumns;

/// What a model and its solver keep for each entry of a row that is written out.
const BYTES_PER_ENTRY: f64 = 100.0;
/// Two places of a symmetric matrix agree to this share of the terms on their diagonal and in themselves.
const SYMMETRY: f64 = 1e-9;

impl AssemblyEvaluator<'_> {
    /// The rows of a function at the point.
    pub fn rows(&self, function: usize) -> &[f64] {
        &self.values.rows[function]
    }

    /// The entries of a map that is affine in the variables, a column for each of its rows. `text` is the user's for it.
    pub fn entries(&mut self, map: &Affine, text: &str) -> Result<SparseColumns> {
        let (mut columns, mut rows, limit) = (SparseColumns::default(), SparseColumns::default(), memory::limit());
        for j in 0..self.assembly.structure.variable_count() {
            if map.reads_nodes() {
                self.tangents.push_nodes(&self.values, j);
            }
            columns.push(self.tangents.input(map, j).iter());
            memory::require(BYTES_PER_ENTRY * columns.entries().len() as f64, limit, || {
                format!("the count of `{text}`, at the least,")
            })?;
        }
        rows.gather(map.height(), columns.triplets().map(|(row, j, entry)| (j, row, entry)));
        Ok(rows)
    }

    /// Refuses a determinant of a matrix that is not symmetric at the point, which should have no symmetry of its own.
    pub fn check_symmetry(&self) -> Result<()> {
        let mut sizes = Vec::new();
        for (t, term) in self.assembly.terms.iter().enumerate() {
            let function = &self.assembly.functions[term.function];
            if function.role == Role::LogDet {
                term_sizes(&self.values, &term.inputs[0], &term.inputs[0].offset, &mut sizes);
            }
            for matrix in &function.arrangement.matrices {
                let (n, entries, sizes) = (matrix.size, &self.values.input(t)[matrix.first..], &sizes[matrix.first..]);
                let differs = |&(i, j): &(usize, usize)| {
                    let size = sizes[i + n * j] + (sizes[i + n * i] * sizes[j + n * j]).sqrt();
                    (entries[i + n * j] - entries[j + n * i]).abs() > SYMMETRY * size
                };
                if let Some((i, j)) = (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).find(differs) {
                    return Err(Error::Data(format!(
                        "the matrix in `{}` is not symmetric: its entries [{i}, {j}] and [{j}, {i}] differ; a variable is made so by `: symmetric`",
                        function.text
                    )));
                }
            }
        }
        Ok(())
    }
}

impl Assembly {
    /// The terms whose rows are the entries of the vectors in a norm's term. Each comes with the norm of each row.
    pub fn squares_in<'a>(&'a self, norm: &'a Term) -> impl Iterator<Item = (&'a Term, Vec<usize>)> {
        let nodes = norm.inputs[0]
            .blocks
            .iter()
            .filter_map(|block| if let Origin::Node(node) = block.origin { Some((block, node)) } else { None });
        nodes.flat_map(move |(block, node)| {
            let mut owners = vec![0; self.functions[node].affine.height()];
            (0..owners.len()).for_each(|row| block.for_each(row, |piece, _| owners[row] = norm.target(piece)));
            let terms = self.terms[self.functions[node].terms.clone()].iter();
            terms.map(move |term| (term, (0..term.height()).map(|row| owners[term.target(row)]).collect()))
        })
    }
}

/// See [`Evaluator::norms`](crate::Evaluator::norms).
pub(super) fn norms(values: &Values<'_>, mut out: &mut [[f64; 2]]) {
    let (assembly, mut sizes) = (values.assembly, Vec::new());
    for function in assembly.functions.iter().filter(|function| function.role == Role::Norm) {
        let own;
        (own, out) = out.split_at_mut(function.affine.height());
        own.fill([0.0; 2]);
        for t in function.terms.clone() {
            let term = &assembly.terms[t];
            values.input(t).iter().enumerate().for_each(|(row, &squares)| own[term.target(row)][0] = squares);
            for (square, owners) in assembly.squares_in(term) {
                term_sizes(values, &square.inputs[0], &square.inputs[0].offset, &mut sizes);
                owners.into_iter().zip(&sizes).for_each(|(owner, size)| own[owner][1] += size * size);
            }
        }
        own.iter_mut().for_each(|[norm, terms]| (*norm, *terms) = (norm.sqrt(), terms.max(*norm).sqrt()));
    }
}

/// See [`Evaluator::domain_shortfall`](crate::Evaluator::domain_shortfall).
pub(super) fn domain_shortfall(
    values: &Values<'_>,
    adjoints: &mut Adjoints<'_>,
    margin: f64,
    on: &[usize],
    gradient: &mut [f64],
) -> f64 {
    let (assembly, mut total) = (values.assembly, 0.0);
    adjoints.clear();
    gradient.fill(0.0);
    for (t, term) in
        assembly.terms.iter().enumerate().filter(|(_, term)| assembly.functions[term.function].role == Role::LogDet)
    {
        let mut slopes = vec![0.0; term.height()];
        let matrices = assembly.functions[term.function].arrangement.matrices.iter().zip(&values.rows[term.function]);
        for (matrix, _) in matrices.filter(|(_, value)| !value.is_finite()) {
            total += matrix.shortfall(margin, &values.input(t)[matrix.pieces()], &mut slopes[matrix.pieces()]);
        }
        adjoints.pull(values, &term.inputs[0], (1.0, &slopes), on, gradient);
    }
    adjoints.sweep(values, on, gradient);
    total
}

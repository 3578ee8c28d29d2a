//! The [`Evaluator`] of a built model: values, then first and second derivatives by the chain rule over its blocks.

mod determinant;
mod first;
mod inspect;
mod nested;
mod panels;
mod product;
mod rounding;
mod second;
mod values;

use super::assembly::Assembly;
use crate::numeric::sparse::SparseColumns;
use crate::problem::{Evaluator, HessianEntries};
use first::{Adjoints, Tangents};
use product::Direction;
use second::Hessians;
use values::Values;

pub(super) struct AssemblyEvaluator<'a> {
    assembly: &'a Assembly,
    values: Values<'a>,
    constraints: Vec<f64>,
    objective_weight: f64,
    multipliers: Vec<f64>,
    adjoints: Adjoints<'a>,
    tangents: Tangents<'a>,
    hessians: Hessians<'a>,
    /// Whether `hessians` holds the weights of this point and this Lagrangian.
    is_weighted: bool,
    /// Jacobian rows that were computed in reverse, one after another.
    dense_rows: Vec<f64>,
    column: Vec<(usize, f64)>,
}

impl<'a> AssemblyEvaluator<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        let rows = vec![0.0; assembly.structure.constraint_count()];
        Self {
            assembly,
            values: Values::new(assembly),
            constraints: rows.clone(),
            objective_weight: 1.0,
            multipliers: rows,
            adjoints: Adjoints::new(assembly),
            tangents: Tangents::new(assembly),
            hessians: Hessians::new(assembly),
            is_weighted: false,
            dense_rows: Vec::new(),
            column: Vec::new(),
        }
    }

    fn weigh_kernels(&mut self) {
        if !std::mem::replace(&mut self.is_weighted, true) {
            self.gradient(&[], &mut []);
            self.hessians.weigh(&self.values, &self.adjoints);
        }
    }

    /// One nonlinear row is cheaper in reverse, as a gradient, than column by column.
    fn is_reversed(&self, function: usize) -> bool {
        let function = &self.assembly.functions[function];
        function.affine.height() == 1 && (!function.terms.is_empty() || function.affine.reads_nodes())
    }
}

impl Evaluator for AssemblyEvaluator<'_> {
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64 {
        self.is_weighted = false;
        self.values.move_to(variables, values);
        for (function, rows) in &self.assembly.constraints {
            self.constraints[rows.clone()].copy_from_slice(&self.values.rows[*function]);
        }
        self.values.rows[self.assembly.objective][0]
    }

    fn constraints(&self) -> &[f64] {
        &self.constraints
    }

    fn weigh(&mut self, objective: f64, multipliers: &[f64]) {
        self.is_weighted &= self.objective_weight == objective && self.multipliers == multipliers;
        self.objective_weight = objective;
        self.multipliers.copy_from_slice(multipliers);
    }

    fn gradient(&mut self, on: &[usize], out: &mut [f64]) {
        self.adjoints.clear();
        self.adjoints.rows[self.assembly.objective][0] = self.objective_weight;
        for (function, rows) in &self.assembly.constraints {
            self.adjoints.rows[*function].copy_from_slice(&self.multipliers[rows.clone()]);
        }
        out.fill(0.0);
        self.adjoints.sweep(&self.values, on, out);
    }

    fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns) {
        let assembly = self.assembly;
        self.dense_rows.clear();
        for &(function, _) in &assembly.constraints {
            if self.is_reversed(function) {
                let start = self.dense_rows.len();
                self.dense_rows.resize(start + on.len(), 0.0);
                self.adjoints.clear();
                self.adjoints.rows[function][0] = 1.0;
                self.adjoints.sweep(&self.values, on, &mut self.dense_rows[start..]);
            }
        }
        let goes_forward = assembly.constraints.iter().any(|&(function, _)| !self.is_reversed(function));
        out.clear();
        for (k, &j) in on.iter().enumerate() {
            if goes_forward {
                self.tangents.push_nodes(&self.values, j);
            }
            let mut reversed = self.dense_rows.iter().skip(k).step_by(on.len());
            for (function, rows) in &assembly.constraints {
                if self.is_reversed(*function) {
                    self.column.extend(reversed.next().map(|&value| (rows.start, value)));
                } else {
                    let tangent = self.tangents.push(&self.values, *function, j);
                    self.column.extend(tangent.iter().map(|(row, value)| (rows.start + row, value)));
                }
            }
            out.push(self.column.drain(..));
        }
    }

    fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        self.weigh_kernels();
        self.hessians.block(&self.values, rows, columns, out);
    }

    fn hessian_diagonal(&mut self, on: &[usize], out: &mut [f64]) {
        self.weigh_kernels();
        self.hessians.diagonal(&self.values, on, out);
    }

    fn hessian_product(&mut self, on: &[usize], direction: &[f64], out: &mut [f64]) {
        self.weigh_kernels();
        self.hessians.product(&self.values, Direction { variables: on, values: direction }, out);
    }

    fn hessian_entries(&mut self, on: &[usize], budget: usize, out: &mut Vec<(usize, usize, f64)>) -> bool {
        self.weigh_kernels();
        self.hessians.entries(&self.values, on, budget, out, None)
    }

    fn hessian_in_factors(
        &mut self,
        on: &[usize],
        budget: usize,
        entries: &mut HessianEntries,
        factor: &mut SparseColumns,
    ) -> bool {
        self.weigh_kernels();
        factor.clear();
        self.hessians.entries(&self.values, on, budget, entries, Some(factor))
    }

    fn omit_convex_terms(&mut self, omits: bool) -> bool {
        let assembly = self.assembly;
        self.is_weighted = false;
        let rows =
            assembly.constraints.iter().flat_map(|(f, rows)| self.multipliers[rows.clone()].iter().map(|&y| (*f, y)));
        let weighted = rows.chain([(assembly.objective, self.objective_weight)]).filter(|function| function.1 != 0.0);
        self.hessians.only_terms = omits.then(|| assembly.quadratic_terms(weighted)).flatten();
        self.hessians.only_terms.is_some()
    }

    fn use_gauss_newton(&mut self, approximate: bool) -> bool {
        self.is_weighted &= self.hessians.gauss_newton == approximate;
        self.hessians.gauss_newton = approximate;
        self.assembly.terms.iter().any(|term| term.kernel.is_square && term.function == self.assembly.objective)
    }

    fn is_linear_in(&self, variable: usize) -> bool {
        let nodes = self.assembly.nodes.iter().map(|&node| &self.assembly.functions[node].affine);
        self.assembly.terms.iter().flat_map(|term| &term.inputs).chain(nodes).all(|map| map.column_len(variable) == 0)
    }

    fn omit_constant(&mut self) -> f64 {
        self.values.omits_constant = true;
        self.assembly.functions[self.assembly.objective].affine.offset[0]
    }

    fn rounding_error(&mut self) -> Option<f64> {
        self.gradient(&[], &mut []);
        Some(rounding::rounding_error(&self.values, &self.adjoints)).filter(|error| error.is_finite())
    }

    fn norms(&mut self, out: &mut [[f64; 2]]) {
        inspect::norms(&self.values, out);
    }

    fn domain_shortfall(&mut self, margin: f64, on: &[usize], gradient: &mut [f64]) -> f64 {
        inspect::domain_shortfall(&self.values, &mut self.adjoints, margin, on, gradient)
    }

    fn column_cost(&self) -> f64 {
        let inputs = self.assembly.terms.iter().flat_map(|term| &term.inputs);
        let blocks =
            inputs.chain(self.assembly.functions.iter().map(|function| &function.affine)).flat_map(|map| &map.blocks);
        // A sparse entry costs an indexed load, and no vector instruction shares it.
        let work =
            blocks.map(|block| block.matrix.values().len() * if block.matrix.as_dense().is_some() { 1 } else { 4 });
        let matrices = self.assembly.functions.iter().flat_map(|function| &function.arrangement.matrices);
        let factors = matrices.map(|matrix| matrix.size * (matrix.size * matrix.size + matrix.vectors.len()));
        work.chain(factors).sum::<usize>() as f64 / self.assembly.structure.variable_count().max(1) as f64
    }
}

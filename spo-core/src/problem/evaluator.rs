//! Evaluation at the cost of the variables that are touched.

use crate::error::Result;
use crate::numeric::sparse::SparseColumns;

/// The upper triangle of a Hessian, as `(row, column, value)`.
pub(crate) type HessianEntries = Vec<(usize, usize, f64)>;

/// A model's values and derivatives at one point, on any subset of its variables.
///
/// Everything is in the form of a minimisation: the objective of a maximisation is negated. Derivatives are those of
/// the Lagrangian that [`weigh`](Self::weigh) chose last, or of the objective before any call. A subset lists flat
/// indices, each at most once, and results follow its order. Outputs are overwritten.
pub trait Evaluator: Send {
    /// Moves to the point that has `values` at `variables` and is zero elsewhere. Returns the smooth objective.
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64;

    /// The constraint functions at the point.
    fn constraints(&self) -> &[f64];

    /// Chooses the Lagrangian `objective` · f + `multipliers` · c. It stays chosen when the point moves.
    fn weigh(&mut self, objective: f64, multipliers: &[f64]);

    /// The Lagrangian's gradient.
    fn gradient(&mut self, on: &[usize], out: &mut [f64]);

    /// The constraints' Jacobian, a column for each variable.
    fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns);

    /// A block of the Lagrangian's Hessian, column by column.
    fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]);

    /// The diagonal of the Lagrangian's Hessian.
    fn hessian_diagonal(&mut self, on: &[usize], out: &mut [f64]) {
        for (variable, entry) in on.chunks(1).zip(out.chunks_mut(1)) {
            self.hessian(variable, variable, entry);
        }
    }

    /// The Lagrangian's Hessian on a subset, times `direction` on the same subset.
    ///
    /// Solvers turn to it where columns are nearly dependent. A model whose Hessian is AᵀWA should apply the factors one
    /// by one, which keeps twice the digits of the formed matrix.
    fn hessian_product(&mut self, on: &[usize], direction: &[f64], out: &mut [f64]) {
        let mut column = vec![0.0; on.len()];
        out.fill(0.0);
        for (variable, factor) in on.chunks(1).zip(direction).filter(|entry| *entry.1 != 0.0) {
            self.hessian(on, variable, &mut column);
            out.iter_mut().zip(&column).for_each(|(sum, entry)| *sum += factor * entry);
        }
    }

    /// The Lagrangian's Hessian as `(row, column, value)` with positions in `on` and row ≤ column. Repeated
    /// positions add up.
    ///
    /// Returns false if that takes much more than `budget` operations, and the solver then asks for a dense block.
    fn hessian_entries(&mut self, _on: &[usize], _budget: usize, _out: &mut Vec<(usize, usize, f64)>) -> bool {
        false
    }

    /// The same as `entries` plus FᵀF, where F has the few long rows that would fill the Hessian in, as those of a
    /// factor model do. `factor` gets a column for each row of F, with positions in `on`.
    #[doc(hidden)]
    fn hessian_in_factors(
        &mut self,
        on: &[usize],
        budget: usize,
        entries: &mut Vec<(usize, usize, f64)>,
        factor: &mut SparseColumns,
    ) -> bool {
        factor.clear();
        self.hessian_entries(on, budget, entries)
    }

    /// Leaves the terms that are known to be convex out of the Lagrangian's Hessians, or takes them in again. Returns
    /// whether all that is left of the current Lagrangian is quadratic.
    #[doc(hidden)]
    fn omit_convex_terms(&mut self, _omits: bool) -> bool {
        false
    }

    /// Switches Hessians to or from the Gauss-Newton approximation, which leaves out the curvature of residuals
    /// inside squares. Returns false if the model has no such approximation.
    fn use_gauss_newton(&mut self, _approximate: bool) -> bool {
        false
    }

    /// Whether a variable is known to enter the objective and every constraint only as a constant times itself. Presolve
    /// looks among such variables for helpers that it can take out.
    fn is_linear_in(&self, _variable: usize) -> bool {
        false
    }

    /// Leaves the objective's constant term out of all later values, and returns it. A large constant then costs the
    /// comparison of two supports no digits. Calling it again returns the same.
    fn omit_constant(&mut self) -> f64 {
        0.0
    }

    /// About how far rounding may have moved the Lagrangian's value at the point. Without an answer, solvers assume
    /// that the terms of a quadratic form cancel.
    fn rounding_error(&mut self) -> Option<f64> {
        None
    }

    /// For each norm of a lifted model, its value at the point and the size of the terms in that.
    #[doc(hidden)]
    fn norms(&mut self, _out: &mut [[f64; 2]]) {}

    /// How far the point is from lying inside the model's domain, as a convex function that is zero well inside, with
    /// its gradient. `margin`, at most one, is how well. Solvers follow it where the objective is not finite.
    fn domain_shortfall(&mut self, _margin: f64, _on: &[usize], _gradient: &mut [f64]) -> f64 {
        0.0
    }

    /// Roughly how many multiply-adds one entry of the gradient costs. The search counts its effort with it.
    fn column_cost(&self) -> f64 {
        100.0
    }

    /// Checks, before a solve, that this evaluator can work within `memory_limit` bytes.
    fn prepare(&mut self, _memory_limit: usize) -> Result<()> {
        Ok(())
    }
}

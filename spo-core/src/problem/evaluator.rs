//! Evaluation at the cost of the variables that are touched.

use crate::error::Result;
use crate::numeric::sparse::SparseColumns;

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

    /// The Lagrangian's Hessian as `(row, column, value)` with positions in `on` and row ≤ column. Repeated
    /// positions add up.
    ///
    /// Returns false if that takes much more than `budget` operations, and the solver then asks for a dense block.
    fn hessian_entries(&mut self, _on: &[usize], _budget: usize, _out: &mut Vec<(usize, usize, f64)>) -> bool {
        false
    }

    /// Switches Hessians to or from the Gauss-Newton approximation, which leaves out the curvature of residuals
    /// inside squares. Returns false if the model has no such approximation.
    fn use_gauss_newton(&mut self, _approximate: bool) -> bool {
        false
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

//! An evaluator that knows whether it has moved, so that what was computed at a point never passes for another's.

use crate::error::Result;
use crate::numeric::sparse::SparseColumns;
use crate::problem::{Evaluator, HessianEntries};

pub(crate) struct Tracked<'a> {
    inner: &'a mut dyn Evaluator,
    has_moved: bool,
}

impl<'a> Tracked<'a> {
    pub(super) fn new(inner: &'a mut dyn Evaluator) -> Self {
        Self { inner, has_moved: true }
    }

    /// Notes the current point.
    pub(super) fn mark(&mut self) {
        self.has_moved = false;
    }

    /// Whether it may have left the point of the last mark.
    pub(super) fn has_moved(&self) -> bool {
        self.has_moved
    }
}

/// Passes methods on to the inner evaluator.
macro_rules! forward {
    ($(fn $name:ident(&mut self $(, $argument:ident: $kind:ty)*) $(-> $result:ty)?;)*) => {$(
        fn $name(&mut self $(, $argument: $kind)*) $(-> $result)? {
            self.inner.$name($($argument),*)
        }
    )*};
}

impl Evaluator for Tracked<'_> {
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64 {
        self.has_moved = true;
        self.inner.move_to(variables, values)
    }

    fn constraints(&self) -> &[f64] {
        self.inner.constraints()
    }

    fn is_linear_in(&self, variable: usize) -> bool {
        self.inner.is_linear_in(variable)
    }

    fn column_cost(&self) -> f64 {
        self.inner.column_cost()
    }

    forward! {
        fn weigh(&mut self, objective: f64, multipliers: &[f64]);
        fn gradient(&mut self, on: &[usize], out: &mut [f64]);
        fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns);
        fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]);
        fn hessian_diagonal(&mut self, on: &[usize], out: &mut [f64]);
        fn hessian_product(&mut self, on: &[usize], direction: &[f64], out: &mut [f64]);
        fn hessian_entries(&mut self, on: &[usize], budget: usize, out: &mut HessianEntries) -> bool;
        fn hessian_in_factors(&mut self, on: &[usize], budget: usize, entries: &mut HessianEntries, factor: &mut SparseColumns) -> bool;
        fn use_gauss_newton(&mut self, approximate: bool) -> bool;
        fn omit_convex_terms(&mut self, omits: bool) -> bool;
        fn omit_constant(&mut self) -> f64;
        fn rounding_error(&mut self) -> Option<f64>;
        fn norms(&mut self, out: &mut [[f64; 2]]);
        fn domain_shortfall(&mut self, margin: f64, on: &[usize], gradient: &mut [f64]) -> f64;
        fn prepare(&mut self, memory_limit: usize) -> Result<()>;
    }
}

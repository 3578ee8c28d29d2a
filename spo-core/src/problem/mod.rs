//! What a solver may know of a model: the problem trait and the facts that it hands out.

pub(crate) mod counts;
mod curvature;
mod derivative_check;
mod evaluator;
pub(crate) mod lifting;
pub(crate) mod structure;
pub(crate) mod whole;

pub use curvature::Curvature;
pub use derivative_check::{WrongEntry, check_derivatives};
pub use evaluator::Evaluator;
pub(crate) use evaluator::HessianEntries;
pub use lifting::Lifting;
pub use structure::{Structure, StructureBuilder};

use nalgebra::{DMatrix, DVector};

/// A smooth objective and smooth constraints, with counts of nonzeros that are priced or limited.
///
/// [`sparse_problem!`](crate::sparse_problem) implements it. By hand, four methods are enough for a model without
/// constraints, and three more add them. [`check_derivatives`] tests the result.
///
/// ```
/// use spo_core::{Structure, prelude::*};
///
/// /// Minimise ‖x − target‖² + l0(x).
/// struct Nearest(Structure, DVector<f64>);
///
/// impl Problem for Nearest {
///     fn structure(&self) -> &Structure { &self.0 }
///     fn value(&self, x: &DVector<f64>) -> f64 { (x - &self.1).norm_squared() }
///     fn gradient(&self, x: &DVector<f64>) -> DVector<f64> { 2.0 * (x - &self.1) }
///     fn hessian(&self, _: &DVector<f64>) -> DMatrix<f64> { 2.0 * DMatrix::identity(3, 3) }
/// }
///
/// let structure = Structure::builder().variable("x", &[3]).price_each(0..3, 1.0).build()?;
/// let solution = solve(&Nearest(structure, DVector::from_vec(vec![3.0, 0.5, -2.0])))?;
/// assert_eq!(solution.support(), [0, 2]);
/// # Ok::<(), spo_core::Error>(())
/// ```
///
/// Points are flat: variables in their declared order, matrices column by column. A generated model answers a point
/// of the wrong length with NaN.
pub trait Problem: Sync {
    /// Names, bounds and counts.
    fn structure(&self) -> &Structure;

    /// The smooth part of the objective, with the sign that the model gives it.
    fn value(&self, x: &DVector<f64>) -> f64;

    /// The gradient of [`value`](Self::value).
    fn gradient(&self, x: &DVector<f64>) -> DVector<f64>;

    /// The Hessian of [`value`](Self::value).
    fn hessian(&self, x: &DVector<f64>) -> DMatrix<f64>;

    /// The smooth constraint functions, each to be held within its row's bounds.
    fn constraints(&self, _x: &DVector<f64>) -> DVector<f64> {
        DVector::zeros(0)
    }

    /// The Jacobian of [`constraints`](Self::constraints), a row for each.
    fn jacobian(&self, x: &DVector<f64>) -> DMatrix<f64> {
        DMatrix::zeros(0, x.len())
    }

    /// The constraints' Hessians, weighted by `multipliers` and added up. The default suits affine constraints.
    fn constraint_hessian(&self, x: &DVector<f64>, _multipliers: &DVector<f64>) -> DMatrix<f64> {
        DMatrix::zeros(x.len(), x.len())
    }

    /// What is proved about [`value`](Self::value).
    fn objective_curvature(&self) -> Curvature {
        Curvature::UNKNOWN
    }

    /// What is proved about one entry of [`constraints`](Self::constraints).
    fn constraint_curvature(&self, _row: usize) -> Curvature {
        Curvature::UNKNOWN
    }

    /// Fills `out` with weights d ≥ 0 for which the minimised objective less ½ Σ dⱼxⱼ² is still convex, given that
    /// the objective is: its ridge. Branch and bound draws stronger bounds from them.
    fn ridge(&self, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The smooth model that solvers work on in place of this one, if this has corners, counts of expressions, several
    /// ranges for one entry or symmetric variables. A wrapper around such a model must pass it on.
    fn lifting(&self) -> Option<&Lifting> {
        None
    }

    /// The workspace through which solvers evaluate the model.
    ///
    /// The default calls the methods above on whole vectors and matrices. Override it to pay only for the
    /// variables that a solver touches.
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(whole::Whole::new(self))
    }
}

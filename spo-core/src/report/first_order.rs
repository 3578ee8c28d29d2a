//! The active set, the best multipliers, S-stationarity and SP-LICQ.

use crate::context::{Context, Point};
use crate::error::{Error, Result};
use crate::local::Subproblem;
use crate::memory;
use crate::problem::Evaluator;
use crate::verify::{Measured, Residuals};
use nalgebra::{DMatrix, DVector};
use spo_linalg::{MatRef, right_singular};

/// Relative sizes below this count as zero.
pub(super) const SMALL: f64 = 1e-7;

/// An active row, or an active bound of a variable in the support.
pub(crate) struct Active {
    /// Its number among the subproblem's constraints: the support's variables, and then the rows.
    pub index: usize,
    pub name: String,
    /// Whether the user wrote it, and it does not just define a helper.
    pub is_shown: bool,
    /// +1 at an upper bound, −1 at a lower bound, 0 for an equality.
    pub side: f64,
    pub multiplier: f64,
    /// Whether it is an equality or has a multiplier that is not zero.
    pub is_strong: bool,
    /// On the support.
    pub gradient: DVector<f64>,
}

pub(crate) struct FirstOrder {
    pub active: Vec<Active>,
    /// Of every row.
    pub multipliers: Vec<f64>,
    pub residual: f64,
    pub is_stationary: bool,
    /// The Lagrangian's, on the support.
    pub hessian: DMatrix<f64>,
    /// Cancels the units of the support's variables.
    pub scales: DVector<f64>,
}

impl FirstOrder {
    /// The evaluator must be at the point.
    pub fn new(
        context: &Context<'_>,
        evaluator: &mut dyn Evaluator,
        point: &Point,
        measured: &Measured,
    ) -> Result<Self> {
        let (n, m) = (point.values.len(), measured.rows.len());
        let mut model = Subproblem::default();
        (model.gradient, model.damping, model.rows, model.prior) =
            (vec![0.0; n], vec![0.0; n], vec![0.0; m], vec![0.0; m]);
        let sides = sides(context, point, measured);
        let size = n.max(sides.iter().flatten().count());
        memory::require(400.0 * (size as f64).powi(2), context.memory_limit, || format!("a report on {n} nonzeros"))?;
        evaluator.weigh(1.0, &model.prior);
        evaluator.gradient(&point.variables, &mut model.gradient);
        evaluator.jacobian(&point.variables, &mut model.jacobian);
        let mut hessian = DMatrix::zeros(n, n);
        evaluator.hessian(&point.variables, &point.variables, hessian.as_mut_slice());
        let mut jacobian = DMatrix::zeros(m, n);
        model.jacobian.triplets().for_each(|(i, k, value)| jacobian[(i, k)] = value);
        if !model.gradient.iter().chain(&hessian).chain(&jacobian).all(|value| value.is_finite()) {
            return Err(Error::Usage("a derivative of the model is NaN or infinite at the point".into()));
        }

        // The steepest descent direction within the linearised active constraints has the best multipliers as its own.
        model.hessian.select(hessian.as_slice(), n, 0..n);
        model.point.clone_from(&point.values);
        model.equilibrate(&context.row_weights);
        let scales = DVector::from_column_slice(&model.scales[..n]);
        model.hessian.select(DMatrix::from_diagonal(&scales.map(|scale| 1.0 / scale / scale)).as_slice(), n, 0..n);
        let open = |is_open: bool, infinity: f64| if is_open { infinity } else { 0.0 };
        model.bounds = sides
            .iter()
            .map(|side| {
                [
                    open(side.is_none_or(|s| s > 0.0), f64::NEG_INFINITY),
                    open(side.is_none_or(|s| s < 0.0), f64::INFINITY),
                ]
            })
            .collect();
        model.point.fill(0.0);
        if !model.solve(context, None)? {
            return Err(Error::Usage("the multipliers at the point overflow".into()));
        }
        let multipliers = model.multipliers[n..].to_vec();
        evaluator.weigh(1.0, &multipliers);
        evaluator.hessian(&point.variables, &point.variables, hessian.as_mut_slice());

        // A multiplier is judged beside the terms that cancel in the gradient.
        let pulls = jacobian.abs().tr_mul(&DVector::from_column_slice(&multipliers).abs())
            + hessian.abs() * DVector::from_column_slice(&point.values).abs();
        let sizes = DVector::from_fn(n, |k, _| {
            model.gradient[k].abs()
                + pulls[k]
                + hessian[(k, k)].abs().sqrt() * measured.smooth.abs().sqrt()
                + 1e-6 * hessian[(k, k)].abs()
        });
        let residuals = DVector::from_fn(n, |k, _| model.levels[k] / scales[k] / scales[k]);
        let largest = sizes.component_mul(&scales).amax();
        let active = sides.iter().enumerate().filter_map(|(index, side)| {
            let (side, multiplier) = ((*side)?, model.multipliers[index]);
            let (name, gradient) = match index.checked_sub(n) {
                Some(i) => (context.structure.constraint_name(i), jacobian.row(i).transpose()),
                None => (
                    bound_name(context, point.variables[index], side),
                    DVector::from_fn(n, |k, _| f64::from(k == index)),
                ),
            };
            let is_strong = side == 0.0 || multiplier.abs() * gradient.component_mul(&scales).amax() > SMALL * largest;
            let is_shown = match index.checked_sub(n) {
                Some(i) => i < context.declared().constraint_count(),
                None => {
                    point.variables[index] < context.declared().variable_count()
                        || context.counts.gap(point.variables[index]) != 0.0
                }
            };
            Some(Active { index, name, is_shown, side, multiplier, is_strong, gradient })
        });
        let dual = Point { multipliers: multipliers.clone(), ..point.clone() };
        let is_stationary = Residuals::new(context, evaluator, &dual, measured, false).are_small();
        Ok(Self { active: active.collect(), multipliers, residual: residuals.norm(), is_stationary, hessian, scales })
    }

    /// The positions in `active` of the constraints that take part in a linear dependence. `None` if that is not known.
    ///
    /// A sign bound on a zero entry is not among the active constraints: as in T_C, it only keeps the entry at zero.
    pub fn dependent(&self) -> Option<Vec<usize>> {
        let columns: Vec<DVector<f64>> =
            self.active.iter().map(|active| unit(active.gradient.component_mul(&self.scales))).collect();
        let combinations = null_space(&DMatrix::from_fn(self.scales.len(), columns.len(), |k, a| columns[a][k]))?;
        Some((0..columns.len()).filter(|&a| combinations.row(a).norm() > 1e-5).collect())
    }
}

/// For each variable of the support and then each row, the side on which it is active or violated.
fn sides(context: &Context<'_>, point: &Point, measured: &Measured) -> Vec<Option<f64>> {
    let structure = context.structure;
    let side = |value: f64, lower: f64, upper: f64, slack: f64| match (value <= lower + slack, value >= upper - slack) {
        _ if lower == upper => Some(0.0),
        (true, true) => Some(0.0),
        (true, false) => Some(-1.0),
        (false, is_upper) => is_upper.then_some(1.0),
    };
    let variables = point.entries().map(|(j, x)| {
        let [lower, upper] = structure.nonzero_bounds(j);
        side(x, lower, upper, 0.1 * SMALL * x.abs())
    });
    let rows = measured.rows.iter().enumerate().map(|(i, &value)| {
        side(value, structure.row_lower[i], structure.row_upper[i], 0.1 * SMALL * measured.scales[i])
    });
    variables.chain(rows).collect()
}

fn bound_name(context: &Context<'_>, j: usize, side: f64) -> String {
    let (name, [lower, upper]) = (context.structure.variable_name(j), context.structure.nonzero_bounds(j));
    match side {
        ..0.0 => format!("{name} >= {lower}"),
        0.0 => format!("{name} == {lower}"),
        _ => format!("{name} <= {upper}"),
    }
}

pub(super) fn unit(vector: DVector<f64>) -> DVector<f64> {
    let largest = vector.amax();
    if largest > 0.0 { (vector / largest).normalize() } else { vector }
}

/// An orthonormal basis of the vectors that `matrix` maps to zero. Its rows or its columns have unit length.
/// `None` if the decomposition fails.
pub(super) fn null_space(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let n = matrix.ncols();
    if matrix.is_empty() {
        return Some(DMatrix::identity(n, n));
    }
    let (values, vectors) = right_singular(MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), n))?;
    let rank = values.iter().take_while(|&&value| value > 0.1 * SMALL).count();
    Some(DMatrix::from_fn(n, n - rank, |i, k| vectors[(i, rank + k)]))
}

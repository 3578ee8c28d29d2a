//! How much of a value or a slope is rounding error.

use super::{Measured, keeps_falling};
use crate::context::{Context, Point};
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// Errors are estimated from one rounding of each term. This factor allows for their adding up.
const SAFETY: f64 = 4.0;
/// A slope within this share of its terms is rounding error.
pub(super) const SLOPE_NOISE: f64 = 64.0 * f64::EPSILON;
/// A crude estimate below this share of the value is not worth a pass over the data to sharpen.
const NEGLIGIBLE: f64 = 1e-8;
/// An objective counts as zero within this many of its rounding errors, which covers those of the bounds beside it.
const ZERO_ERRORS: f64 = 64.0;
/// A loss that falls towards zero without end counts as zero below this share of its value at the origin.
pub(super) const VANISHED: f64 = 1e-10;
/// A norm is at its apex once its helper is this share of its terms. The subgradient then still has five digits.
pub(crate) const APEX: f64 = 1e-11;
/// A quantity that is this many times its expected size has run away.
pub(crate) const OUTGROWN: f64 = 1e4;
/// A value that is a smaller share of its terms than the inverse of this leaves too few digits in its slopes.
const MOST_CANCELLATION: f64 = 1e10;

/// Σ √Hₖₖ |xₖ|. Its square bounds the terms of xᵀHx, and times √Hⱼⱼ it bounds those of entry j of Hx.
pub(super) fn energy(diagonal: &[f64], x: &[f64]) -> f64 {
    diagonal.iter().zip(x).filter(|entry| *entry.1 != 0.0).map(|(bend, x)| bend.abs().sqrt() * x.abs()).sum()
}

/// Whether a point has run so far out along a flat direction that rounding hides every slope. It then proves nothing.
///
/// Its value is far beyond that at the origin, yet mostly cancels, and no bound or row calls for such values.
pub(crate) fn is_blurred(
    context: &Context<'_>,
    evaluator: &mut dyn Evaluator,
    point: &Point,
    value: f64,
    energy: f64,
) -> bool {
    if !context.has_affine_rows
        || value.abs() <= OUTGROWN * context.objective_scale
        || energy * energy <= MOST_CANCELLATION * value.abs()
    {
        return false;
    }
    let (structure, mut jacobian) = (context.structure, SparseColumns::default());
    evaluator.jacobian(&point.variables, &mut jacobian);
    // The epigraph variable of a norm follows the others, and has no bound or row to be measured by.
    point.entries().enumerate().filter(|(_, (j, _))| !structure.helpers.norms.contains(j)).any(|(k, (j, x))| {
        let by_rows = jacobian.column(k).iter().map(|&(i, entry)| context.row_sizes[i] / entry);
        let reaches = by_rows.chain([structure.lower[j], structure.upper[j]]).filter(|reach| reach.is_finite());
        x.abs() > OUTGROWN * reaches.fold(0.0, |farthest: f64, reach| farthest.max(reach.abs()))
    })
}

/// For some variables, the terms that cancel in the slope of the Lagrangian at which the evaluator stands.
pub(super) struct SlopeTerms {
    /// The size of each curvature. At an infeasible point, that of the violation.
    pub bends: Vec<f64>,
    /// Σ|Jᵢⱼλᵢ|.
    pub pulls: Vec<f64>,
    /// Σ|Jᵢⱼ| over the rows that have a multiplier, with each row weighted.
    exposures: Vec<f64>,
    /// The largest multiplier, and how far they move for each unit of noise in the slopes, in the same weights.
    largest: f64,
    sensitivity: f64,
    /// The same if they were read from the noisiest slopes, and not from the best.
    worst_sensitivity: f64,
}

impl SlopeTerms {
    pub fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point, on: &[usize]) -> Self {
        let ([mut bends, mut pulls, mut exposures], mut jacobian) =
            ([(); 3].map(|()| vec![0.0; on.len()]), SparseColumns::default());
        evaluator.hessian_diagonal(on, &mut bends);
        bends.iter_mut().for_each(|bend| *bend = if bend.is_finite() { bend.abs() } else { 0.0 });
        let (multipliers, weights) = (&point.multipliers, &context.row_weights);
        if multipliers.iter().any(|&multiplier| multiplier != 0.0) {
            context.jacobian(evaluator, on, &mut jacobian);
        }
        // A multiplier is as accurate as the best of the slopes that it balances.
        let (mut sensitivities, mut worst_sensitivity) = (vec![f64::INFINITY; multipliers.len()], 0.0f64);
        let entries = || jacobian.triplets().filter(|&(i, _, entry)| multipliers[i] != 0.0 && entry.is_finite());
        for (i, k, entry) in entries() {
            let weighted = (weights[i] * entry).abs();
            pulls[k] += (entry * multipliers[i]).abs();
            exposures[k] += weighted;
            if bends[k] > 0.0 {
                sensitivities[i] = sensitivities[i].min(bends[k].sqrt() / weighted);
                worst_sensitivity = worst_sensitivity.max(bends[k].sqrt() / weighted);
            }
        }
        if point.violation > 0.0 {
            entries().for_each(|(i, k, entry)| bends[k] += (weights[i] * entry).powi(2));
        }
        let largest =
            multipliers.iter().zip(weights).fold(0.0, |largest: f64, (y, weight)| largest.max((y / weight).abs()));
        let sensitivity = sensitivities.into_iter().filter(|value| value.is_finite()).fold(0.0, f64::max);
        Self { bends, pulls, exposures, largest, sensitivity, worst_sensitivity }
    }

    /// What slope `k` may inherit through the multipliers from any other slope, whose error is as in `noise`.
    pub fn inherited(&self, k: usize, blur: f64) -> f64 {
        self.exposures[k] * self.worst_sensitivity * blur
    }

    /// The error of slope `k`, if that of any slope is `blur` times the root of its curvature.
    pub fn noise(&self, k: usize, blur: f64) -> f64 {
        self.bends[k].sqrt() * blur + self.exposures[k] * (self.sensitivity * blur + SLOPE_NOISE * self.largest)
    }
}

/// The error of the Lagrangian that the evaluator stands on. `terms` bounds the size of all that it adds up.
pub(super) fn value_error(evaluator: &mut dyn Evaluator, value: f64, terms: f64) -> f64 {
    let crude = f64::EPSILON * (value.abs() + terms);
    SAFETY * if crude <= NEGLIGIBLE * value.abs() { crude } else { evaluator.rounding_error().unwrap_or(crude) }
}

/// The error of the Lagrangian at a solved point, to which this moves the evaluator.
pub(super) fn error_at(evaluator: &mut dyn Evaluator, point: &Point) -> (f64, f64) {
    let (value, mut diagonal) = (evaluator.move_to(&point.variables, &point.values), vec![0.0; point.values.len()]);
    evaluator.weigh(1.0, &point.multipliers);
    let error = evaluator.rounding_error().unwrap_or_else(|| {
        evaluator.hessian_diagonal(&point.variables, &mut diagonal);
        let rows = evaluator.constraints().iter().zip(&point.multipliers).map(|(row, y)| (row * y).abs());
        f64::EPSILON * (value.abs() + energy(&diagonal, &point.values).powi(2) + rows.sum::<f64>())
    });
    (value, if error.is_finite() { SAFETY * error } else { 0.0 })
}

/// How near zero an objective may be at this point and count as zero. A relative gap means nothing there.
pub(crate) fn resolution(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> f64 {
    let (value, error) = error_at(evaluator, point);
    let mut bends = vec![0.0; point.values.len()];
    evaluator.hessian_diagonal(&point.variables, &mut bends);
    if is_blurred(context, evaluator, point, value, energy(&bends, &point.values)) {
        return 0.0;
    }
    let vanished = VANISHED * context.objective_scale;
    let is_vanishing = !context.objective.is_quadratic()
        && value.abs() <= vanished
        && keeps_falling(context, evaluator, point, &point.values);
    // Other supports fit exactly with other values, whose errors are those of the data's size.
    let exact_fit = (ZERO_ERRORS * f64::EPSILON).powi(2) * context.objective_scale;
    let own = ZERO_ERRORS * error
        + apex_slack(context, evaluator, point)
        + if is_vanishing { 10.0 * vanished } else { exact_fit };
    let (price, least_price) = (context.counts.charge(point.nonzeros()).price, context.counts.least_price());
    let is_zero = |value: f64| (value + price).abs() <= own + SLOPE_NOISE * price;
    let by_rows = if is_zero(value) || is_zero(value + context.constant) {
        row_resolution(context, evaluator, point)
    } else {
        0.0
    };
    own + ZERO_ERRORS * SLOPE_NOISE * (price.max(least_price) + by_rows)
}

/// Twice what the helpers of norms at their apex still cost. Those of a bound never vanish, even where the point's do.
fn apex_slack(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> f64 {
    if context.structure.helpers.norms.is_empty() {
        return 0.0;
    }

    let (helpers, values): (Vec<usize>, Vec<f64>) =
        point.entries().filter(|entry| context.structure.helpers.norms.contains(&entry.0)).unzip();
    let mut slopes = vec![0.0; helpers.len()];
    evaluator.move_to(&point.variables, &point.values);
    evaluator.gradient(&helpers, &mut slopes);
    let cost: f64 = slopes.iter().zip(values).map(|(slope, t)| slope.max(0.0) * t).sum();
    let scale = if context.objective_scale > 0.0 { context.objective_scale } else { 1.0 };
    (2.0 * cost + APEX * APEX * scale).min(NEGLIGIBLE * context.objective_scale.max(1.0))
}

/// What the objective could change by if each variable moved as far as one of its rows is large. A tie with this
/// point has terms of that size.
fn row_resolution(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> f64 {
    let (scales, variables) = (Measured::new(context, evaluator, point).scales, context.variables());
    let (mut slopes, mut jacobian) = (vec![0.0; variables.len()], SparseColumns::default());
    evaluator.weigh(1.0, &vec![0.0; scales.len()]);
    evaluator.gradient(&variables, &mut slopes);
    evaluator.jacobian(&variables, &mut jacobian);
    let reach = |k: usize| {
        let reaches = jacobian.column(k).iter().map(|&(i, entry)| scales[i] / entry.abs());
        reaches.filter(|reach| reach.is_normal()).min_by(f64::total_cmp).unwrap_or(0.0)
    };
    slopes
        .iter()
        .enumerate()
        .map(|(k, slope)| slope.abs() * reach(k))
        .filter(|change| change.is_finite())
        .fold(0.0, f64::max)
}

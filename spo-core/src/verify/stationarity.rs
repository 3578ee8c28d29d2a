//! The KKT conditions on a support, each residual beside the terms that cancel in it.

use super::Measured;
use super::rounding::{APEX, OUTGROWN, SLOPE_NOISE, SlopeTerms, VANISHED, energy, is_blurred};
use crate::context::{Context, Point};
use crate::problem::Evaluator;

/// A residual may be this share of the slopes that it is the sum of.
const RELATIVE: f64 = 1e-6;
/// A slope is also small if following it would lower the objective by less than this share, which no solver can see.
const INVISIBLE: f64 = 1e-13;
/// Newton's method ends on a step of this share of the point, and leaves a slope to match.
const ROUNDING: f64 = 16.0 * SLOPE_NOISE;
/// A row or a bound within this share of its scale is active, and may have a multiplier.
const ACTIVE: f64 = 1e-7;

/// For each variable of a point, the part of the Lagrangian's slope that its bounds do not excuse.
pub(crate) struct Residuals {
    values: Vec<f64>,
    tolerances: Vec<f64>,
    is_blurred: bool,
}

impl Residuals {
    /// The evaluator must be at the point. Multipliers that are not of an active side of their row count as zero.
    pub fn new(
        context: &Context<'_>,
        evaluator: &mut dyn Evaluator,
        point: &Point,
        measured: &Measured,
        is_diverging: bool,
    ) -> Self {
        let (structure, n) = (context.structure, point.values.len());
        let active = |(i, &multiplier): (usize, &f64)| {
            let bound = if multiplier > 0.0 { structure.row_upper[i] } else { structure.row_lower[i] };
            if (measured.rows[i] - bound).abs() <= ACTIVE * measured.scales[i] { multiplier } else { 0.0 }
        };
        let dual = Point { multipliers: point.multipliers.iter().enumerate().map(active).collect(), ..point.clone() };
        let (mut slopes, mut bent) = (vec![0.0; n], vec![0.0; n]);
        evaluator.weigh(1.0, &dual.multipliers);
        evaluator.gradient(&point.variables, &mut slopes);
        evaluator.hessian_product(&point.variables, &point.values, &mut bent);
        let sizes = SlopeTerms::new(context, evaluator, &dual, &point.variables);
        let energy = energy(&sizes.bends, &point.values);
        // An objective that has run away along its linear part must not hide the slopes that it ran along.
        let size = measured.smooth.abs().min(OUTGROWN * context.objective_scale.max(energy * energy));
        let unseen = INVISIBLE * size + f64::from(is_diverging) * VANISHED * context.objective_scale;
        let is_blurred = is_blurred(context, evaluator, point, measured.smooth, energy);
        let blur = unseen.sqrt() + ROUNDING * energy;
        // A product of two variables has no curvature along either, and its terms show only in Hx.
        let crossed = |k: usize| if bent[k].is_finite() { ROUNDING * bent[k].abs() } else { 0.0 };
        let tolerance = |k: usize| {
            RELATIVE * sizes.pulls[k] + sizes.noise(k, blur) + sizes.inherited(k, SLOPE_NOISE * energy) + crossed(k)
        };
        let mut norms = vec![[0.0; 2]; structure.helpers.norms.len()];
        evaluator.norms(&mut norms);
        let floor = |j: usize| 2.0 * APEX * norms[j - structure.helpers.norms.start][1].max(f64::from(size <= APEX));
        let residual = |((j, x), slope): ((usize, f64), f64)| {
            let bound = if x == 0.0 { [structure.lower[j], structure.upper[j]] } else { structure.nonzero_bounds(j) }
                [usize::from(slope <= 0.0)];
            let is_at_apex =
                structure.helpers.norms.contains(&j) && slope > 0.0 && (slope * x <= APEX * size || x <= floor(j));
            if is_at_apex || (x - bound).abs() <= 0.1 * ACTIVE * x.abs() { 0.0 } else { slope }
        };
        Self {
            is_blurred,
            tolerances: (0..n).map(tolerance).collect(),
            values: point.entries().zip(slopes).map(residual).collect(),
        }
    }

    pub fn are_small(&self) -> bool {
        !self.is_blurred
            && self.values.iter().zip(&self.tolerances).all(|(residual, tolerance)| residual.abs() <= *tolerance)
    }
}

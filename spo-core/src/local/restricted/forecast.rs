//! What the subproblem's step promises, and how that compares with the tolerance and with rounding.

use super::{Goal, Request, Restricted};
use crate::context::Point;
use crate::local::quadratic::SADDLE_SHIFT;
use crate::numeric::dense::dot;

/// As shares of the merit function: a gain that its rounding may hide, one that is next to nothing, and one that only
/// cleans up after the rows if the step is tiny too.
const FAINT_GAIN: f64 = 1e-11;
const LAST_GAIN: f64 = 1e-9;
const CLEANING_GAIN: f64 = 1e-7;
/// As shares of the point: a step that cannot change it, a tiny one, and one that is next to nothing.
const NEGLIGIBLE_STEP: f64 = 1e-14;
const TINY_STEP: f64 = 1e-9;
const LAST_STEP: f64 = 1e-8;
/// A step is negligible too if each entry is below this share of its variable, or of that share of where it began.
const NEGLIGIBLE_ENTRY: (f64, f64) = (1e-13, 1e-3);
/// Near a degenerate minimum of value zero, the step stays large beside the objective until both are rounding error:
/// this share of the point's squared size.
const SQUARED_ROUNDING: f64 = 1e-27;
/// A Newton step gains about half its slope. Three times that allows for a poor model.
const MOST_GAIN: f64 = 1.5;

pub(super) struct Forecast {
    /// The merit function's slope along the step.
    pub slope: f64,
    /// Whether the gain is within the tolerance.
    pub is_small: bool,
    /// Whether the gain is too small for the merit function to confirm.
    pub is_faint: bool,
    /// Whether the step only cleans up after the rows, which the merit function cannot judge either.
    pub is_tiny: bool,
    /// Whether the step is too small to change the point.
    pub is_negligible: bool,
    /// Whether the point may be taken as it is, should the step fail.
    pub is_nearly_over: bool,
}

impl Restricted<'_> {
    pub(super) fn forecast(&mut self, point: &Point, goal: Goal, request: &Request<'_>) -> Forecast {
        let (slope, gain) = match goal {
            Goal::Objective => self.objective_slope(),
            Goal::Feasibility => self.violation_slope(),
        };
        let (model, share) = (&self.subproblem, self.step_share(point));
        let size = if goal == Goal::Objective { point.objective.abs() } else { self.context.violation(&self.rows) };
        let mut entries = model.step().iter().zip(&point.values).zip(&self.first);
        let is_negligible = share <= NEGLIGIBLE_STEP
            || entries.all(|((step, x), first)| {
                step.abs() <= NEGLIGIBLE_ENTRY.0 * x.abs().max(NEGLIGIBLE_ENTRY.1 * first.abs())
            });
        let is_tiny =
            share <= TINY_STEP && gain <= CLEANING_GAIN * size && model.shift < SADDLE_SHIFT && !model.was_damped;
        let rounding = SQUARED_ROUNDING
            * point.values.iter().zip(&model.scales).map(|(x, scale)| (x / scale).powi(2)).sum::<f64>();
        Forecast {
            slope,
            is_small: is_negligible || gain <= request.tolerance * size + rounding,
            is_faint: gain <= FAINT_GAIN * size || is_tiny,
            is_tiny,
            is_negligible,
            is_nearly_over: slope.abs() <= LAST_GAIN * self.merit(point, goal).abs() || share <= LAST_STEP,
        }
    }

    /// The merit function's slope, and all that the step may change of the objective.
    fn objective_slope(&mut self) -> (f64, f64) {
        let (context, model, n) = (self.context, &self.subproblem, self.subproblem.variable_count());
        let slope = dot(&model.gradient, model.step())
            + (context.corner_cost(&model.levels[n..]) - context.corner_cost(&self.rows));
        let rows = model.multipliers[n..].iter().zip(&self.rows).enumerate();
        let unmet: f64 = rows.map(|(i, (multiplier, &row))| (multiplier * context.excess(i, row)).abs()).sum();
        (self.merit_slope(slope), slope.abs() + unmet)
    }

    fn violation_slope(&self) -> (f64, f64) {
        let levels = &self.subproblem.levels[self.subproblem.variable_count()..];
        let rows = self.rows.iter().zip(levels).zip(&self.context.row_weights).enumerate();
        let slope: f64 = rows
            .map(|(i, ((&row, level), weight))| (weight * self.context.excess(i, row)) * (weight * (level - row)))
            .sum();
        (slope, slope.abs())
    }

    /// The step's size as a share of the point's, in the scaled norm.
    fn step_share(&self, point: &Point) -> f64 {
        let model = &self.subproblem;
        // A variable that enters nothing here has no scale to be compared by.
        let matters = |&k: &usize| {
            model.levels[k] != 0.0 || model.hessian.diagonal[k] != 0.0 || !model.jacobian.column(k).is_empty()
        };
        let norm = |values: &[f64]| {
            (0..values.len()).filter(matters).fold(0.0, |norm: f64, k| norm.max((values[k] / model.scales[k]).abs()))
        };
        let step = norm(model.step());
        // The helper of a norm that is exactly zero has no curvature, so its scale says nothing.
        let helpers = &self.context.structure.helpers.norms;
        let shrinking =
            point.entries().zip(model.step()).filter(|entry| helpers.contains(&entry.0.0) && *entry.1 < 0.0);
        shrinking
            .map(|((_, t), step)| -step / t)
            .fold(if step == 0.0 { 0.0 } else { step / norm(&point.values) }, f64::max)
    }

    /// Whether an undamped step from a feasible point shows that the objective will stay above the cutoff.
    pub(super) fn is_hopeless(&self, point: &Point, forecast: &Forecast, request: &Request<'_>) -> bool {
        self.subproblem.shift == 0.0
            && self.seems_convex()
            && point.objective + MOST_GAIN * forecast.slope > request.cutoff
    }
}

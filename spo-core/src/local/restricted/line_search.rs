//! The merit function, and the search along a step.

use super::forecast::Forecast;
use super::{Goal, Request, Restricted, bounds, clamp};
use crate::context::Point;
use crate::local::quadratic::SADDLE_SHIFT;
use crate::numeric::{assign, refill};

/// The share of the promised decrease that a step must deliver.
const ARMIJO: f64 = 1e-4;

/// The merit function may rise by this share on a step that is tiny, on one that is faint, and on any.
const ALLOWED_RISE: [f64; 3] = [1e-6, 1e-11, 8.0 * f64::EPSILON];
/// Backtracking gives up at this multiple of the step. Each cut keeps between these shares, by a parabola if it can.
const SHORTEST: f64 = 1e-7;
const CUTS: [f64; 2] = [0.1, 0.5];
/// A penalty is this many times its multiplier. That of an inactive row is this share of the largest, so that a long
/// step cannot ignore it.
const PENALTY: (f64, f64) = (1.2, 0.01);
/// The penalties rise if the objective would eat up more than this share of what the step gains on the rows.
const MOST_TRADED: f64 = 0.9;
/// A parabola delivers half its slope. With more than this share the function flattens, and a longer step pays, unless
/// the slope is below that share of the value.
const FLATTENS: (f64, f64) = (0.58, 1e-6);
/// Multiples of Newton's step that are tried where the function flattens, as a logistic loss does.
const LONGER_STEPS: [f64; 2] = [1.7, 3.0];
/// A value that a step shrinks by more than this is set to zero. If it was not meant to be, the next step says so.
const CANCELLED: f64 = 1e-13;

pub(super) enum Search {
    /// By this multiple of the step.
    Moved(f64),
    /// The point is as it was.
    Failed,
    /// The objective reached minus infinity at a feasible point.
    Bottomless,
}

impl Restricted<'_> {
    /// The objective plus each row's penalty times its violation, or the violation alone.
    pub(super) fn merit(&self, point: &Point, goal: Goal) -> f64 {
        match goal {
            Goal::Objective => point.objective + self.penalty(&self.rows),
            Goal::Feasibility => self.context.violation(&self.rows),
        }
    }

    fn penalty(&self, rows: &[f64]) -> f64 {
        rows.iter()
            .zip(&self.penalties)
            .enumerate()
            .map(|(i, (&row, penalty))| penalty * self.context.excess(i, row).abs())
            .sum()
    }

    /// Raises the penalties until the step descends, and returns the merit function's slope.
    pub(super) fn merit_slope(&mut self, objective_slope: f64) -> f64 {
        let (model, n) = (&self.subproblem, self.subproblem.variable_count());
        let rows = model.multipliers[n..].iter().zip(&model.scales[n..]);
        let floor = PENALTY.1
            * rows.clone().fold(0.0, |largest: f64, (multiplier, scale)| largest.max((multiplier / scale).abs()));
        for (penalty, (multiplier, scale)) in self.penalties.iter_mut().zip(rows) {
            let needed = (PENALTY.0 * multiplier.abs()).max(floor * scale);
            *penalty = needed.max(0.5 * (*penalty + needed));
        }
        let relief = self.penalty(&self.rows) - self.penalty(&model.levels[n..]);
        if relief > 0.0 && objective_slope > MOST_TRADED * relief {
            self.penalties.iter_mut().for_each(|penalty| *penalty *= 2.0 * objective_slope / relief);
            return -objective_slope;
        }
        objective_slope - relief
    }

    /// Moves to `previous + length * step + length² * correction`. Returns the merit, or NaN outside the domain.
    pub(super) fn try_length(&mut self, point: &mut Point, goal: Goal, request: &Request<'_>, length: f64) -> f64 {
        for (k, (value, &j)) in point.values.iter_mut().zip(&point.variables).enumerate() {
            let (step, bounds) = (length * self.subproblem.levels[k], bounds(self.context, request, j));
            let moved = self.previous[k] + step + length * length * self.correction[k];
            // A step onto a bound, or one that cancels the value, must land exactly.
            *value = match bounds.into_iter().find(|bound| bound - self.previous[k] == step) {
                Some(bound) => bound,
                None if moved.abs() <= CANCELLED * self.previous[k].abs() => clamp(0.0, bounds),
                None => clamp(moved, bounds),
            };
            if self.context.structure.helpers.norms.contains(&j) {
                *value = value.max(self.previous[k] + self.subproblem.bounds[k][0]);
            }
        }
        if self.evaluate(point, request) { self.merit(point, goal) } else { f64::NAN }
    }

    pub(super) fn line_search(
        &mut self,
        point: &mut Point,
        goal: Goal,
        request: &Request<'_>,
        forecast: &Forecast,
    ) -> Search {
        let before = self.merit(point, goal);
        let rounding = ALLOWED_RISE[2 - usize::from(forecast.is_faint) - usize::from(forecast.is_tiny)] * before.abs();
        let is_enough =
            |merit: f64, length: f64| merit <= before + ARMIJO * length * forecast.slope.min(0.0) + rounding;
        self.previous.clone_from(&point.values);
        refill(&mut self.correction, point.values.len(), 0.0);
        // A trust region of each variable's own size: a longer leap in a residual tends to land where it has no effect.
        let mut steps = self.subproblem.step().iter().zip(&point.values).zip(&self.first);
        if self.has_gauss_newton
            && self.context.optional.is_empty()
            && steps.any(|((step, x), first)| *first != 0.0 && step.abs() > x.abs().max(first.abs()))
            && !forecast.is_small
        {
            return Search::Failed;
        }
        let mut merit = self.try_length(point, goal, request, 1.0);
        if point.objective == f64::NEG_INFINITY && self.context.violation(&self.rows) == 0.0 {
            return Search::Bottomless;
        }
        if !is_enough(merit, 1.0) && merit.is_finite() && goal == Goal::Objective && !self.context.has_affine_rows {
            self.correct(point.values.len());
            merit = self.try_length(point, goal, request, 1.0);
        }
        // In a curved valley, damping bends the step where shortening it cannot.
        let (mut length, shortest) = (1.0, if self.has_gauss_newton { 1.0 } else { SHORTEST });
        while !is_enough(merit, length) {
            if length <= shortest {
                self.retreat(point, request);
                return Search::Failed;
            }
            let parabola = -0.5 * forecast.slope * length / (merit - before - forecast.slope * length);
            length *= if parabola.is_finite() { parabola.clamp(CUTS[0], CUTS[1]) } else { CUTS[1] / 2.0 };
            merit = self.try_length(point, goal, request, length);
        }
        let flattens = length == 1.0
            && merit - before < FLATTENS.0 * forecast.slope
            && forecast.slope < -FLATTENS.1 * before.abs();
        if flattens && self.rows.is_empty() && !self.has_gauss_newton {
            return self.extend(point, goal, request, merit);
        }
        Search::Moved(length)
    }

    /// Tries longer steps while they pay. Negative curvature also calls for the longest that the bounds allow.
    fn extend(&mut self, point: &mut Point, goal: Goal, request: &Request<'_>, mut merit: f64) -> Search {
        let model = &self.subproblem;
        let reaches =
            model.step().iter().zip(&model.bounds).map(|(step, bounds)| bounds[usize::from(*step > 0.0)] / step);
        let longest = reaches.filter(|reach| *reach > LONGER_STEPS[1]).fold(f64::INFINITY, f64::min);
        let mut length = 1.0;
        for longer in
            LONGER_STEPS.into_iter().chain((model.shift > SADDLE_SHIFT && longest.is_finite()).then_some(longest))
        {
            let found = self.try_length(point, goal, request, longer);
            if point.objective == f64::NEG_INFINITY {
                return Search::Bottomless;
            }
            if found.is_nan() || found >= merit {
                self.try_length(point, goal, request, length);
                break;
            }
            (length, merit) = (longer, found);
        }
        Search::Moved(length)
    }

    /// Goes back to the point before the step.
    pub(super) fn retreat(&mut self, point: &mut Point, request: &Request<'_>) {
        point.values.clone_from(&self.previous);
        self.evaluate(point, request);
    }

    /// The second-order correction: a step back onto the active rows, whose curvature the full step has met.
    fn correct(&mut self, n: usize) {
        let model = &mut self.subproblem;
        assign(
            &mut self.scratch,
            model.basis().iter().map(|&k| k.checked_sub(n).map_or(0.0, |i| model.levels[k] - self.rows[i])),
        );
        model.solve_basis(&mut self.scratch);
        let norm = |k: usize, value: f64| (value / model.scales[k]).powi(2);
        let free = || model.basis().iter().zip(&self.scratch).filter(|entry| *entry.0 < n);
        let step: f64 = (0..n).map(|k| norm(k, model.levels[k])).sum();
        // One that is longer than the step itself comes from far outside the model's range.
        if free().map(|(&k, &value)| norm(k, value)).sum::<f64>() <= step {
            free().for_each(|(&k, &value)| self.correction[k] = value);
        }
    }
}

//! Ways off a point where Newton's method cannot go on: outside the domain, on its edge, or at a saddle.

use super::{Goal, Request, Restricted, bounds, clamp};
use crate::context::Point;
use crate::error::Result;
use crate::local::quadratic::SADDLE_SHIFT;
use crate::numeric::dense::dot;
use crate::numeric::{assign, max_abs, refill};
use crate::problem::Evaluator;

/// Offsets by which to look for the domain: the usual sizes first, then ever stranger ones. One more shares a unit out.
const OFFSETS: [f64; 5] = [1.0, 10.0, 1e-3, 1e3, 1e6];
/// Each is tried upwards, downwards, and then with random signs until this many rounds are over.
const DOMAIN_ROUNDS: usize = 8;
/// A start is sought well inside the domain first, and then ever nearer its edge, with so many steps for each.
const MARGINS: [f64; 4] = [0.3, 1e-2, 1e-4, 1e-7];
const APPROACH_STEPS: usize = 25;
/// From a point without a derivative, this share of the step is taken back.
const BACK_OFF: f64 = 0.1;
/// A step off a saddle is cut to a third this many times. It must gain this share of what its curvature promises, and
/// more than that share of the value.
const SADDLE_SEARCH: (usize, f64, f64) = (12, 1e-3, 1e-12);
/// Rounds of inverse iteration, and the curvature of a unit step that counts as negative beyond rounding.
const INVERSE_ITERATIONS: usize = 40;
const NEGATIVE: f64 = -1e-9;

impl Restricted<'_> {
    /// Tries seeded points around this one, positive offsets first, until the model is defined.
    pub(super) fn enter_domain(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let (mut rng, n) = (fastrand::Rng::with_seed(0), point.values.len());
        self.previous.clone_from(&point.values);
        if self.approach_domain(point, request) {
            return true;
        }
        let sizes = [&OFFSETS[..1], &[0.5 / n as f64], &OFFSETS[1..]].concat();
        for (attempt, size) in
            sizes.iter().cycle().take(if n == 0 { 0 } else { DOMAIN_ROUNDS * sizes.len() }).enumerate()
        {
            for ((value, &j), &start) in point.values.iter_mut().zip(&point.variables).zip(&self.previous) {
                let sign = match attempt / sizes.len() {
                    0 => 1.0,
                    1 => -1.0,
                    _ => 2.0 * rng.f64() - 1.0,
                };
                let wanted = start + sign * size * (0.5 + 0.5 * rng.f64());
                let within = clamp(wanted, bounds(self.context, request, j));
                // The edge of the bounds is often the edge of the domain too.
                *value = if within == wanted { wanted } else { start + (0.25 + 0.5 * rng.f64()) * (within - start) };
            }
            if self.evaluate(point, request) {
                return true;
            }
        }
        self.retreat(point, request);
        false
    }

    /// Polyak's steps on the model's own measure of how far the point is from its domain, if it has one.
    fn approach_domain(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let mut slopes = vec![0.0; point.values.len()];
        for margin in MARGINS.into_iter().flat_map(|margin| [margin; APPROACH_STEPS]) {
            let shortfall = self.evaluator.domain_shortfall(margin, &point.variables, &mut slopes);
            for ((j, x), slope) in point.entries().zip(&mut slopes) {
                *slope = if bounds(self.context, request, j)[usize::from(*slope < 0.0)] == x { 0.0 } else { *slope };
            }
            // For half a squared distance, twice Polyak's step lands on the set's tangent plane.
            let length = 2.0 * shortfall / dot(&slopes, &slopes);
            if !length.is_normal() || self.context.watch.should_stop() {
                break;
            }
            for ((value, &j), slope) in point.values.iter_mut().zip(&point.variables).zip(&slopes) {
                *value = clamp(*value - length * slope, bounds(self.context, request, j));
            }
            if self.evaluate(point, request) {
                return true;
            }
        }
        false
    }

    /// Leaves a point that has a value but no derivative: part of the way back, or inwards if it was the start.
    pub(super) fn back_off(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        if point.values == self.previous {
            let has_moved = point.values == self.first && self.enter_domain(point, request);
            self.previous.clone_from(&point.values);
            return has_moved;
        }
        point.values.iter_mut().zip(&self.previous).for_each(|(value, before)| *value += BACK_OFF * (before - *value));
        self.evaluate(point, request) || {
            self.retreat(point, request);
            false
        }
    }

    /// Moves along a direction of negative curvature, if there is one that lowers the Lagrangian.
    pub(super) fn leave_saddle(&mut self, point: &mut Point, goal: Goal, request: &Request<'_>) -> Result<bool> {
        let context = self.context;
        if context.has_convex_rows && (goal == Goal::Feasibility || context.objective.is_convex())
            || request.relaxation.is_some()
        {
            return Ok(false);
        }
        if self.has_gauss_newton || self.subproblem.was_damped {
            self.evaluator.use_gauss_newton(false);
            if !self.differentiate(point, goal, request, false)? || !self.solve_subproblem(point)? {
                return Ok(false);
            }
        }
        let Some(curvature) = (self.subproblem.is_solved && self.subproblem.shift > SADDLE_SHIFT)
            .then(|| self.most_negative_direction())
            .flatten()
        else {
            return Ok(false);
        };
        let lagrangian = |this: &Self, point: &Point| match goal {
            Goal::Objective => point.objective + dot(&point.multipliers, &this.rows),
            Goal::Feasibility => context.violation(&this.rows),
        };
        let (before, reach, size) = (lagrangian(self, point), max_abs(self.subproblem.step()), max_abs(&point.values));
        let mut length = if before == 0.0 { 1.0 / reach } else { (before / curvature).abs().sqrt() };
        if goal == Goal::Objective && !self.rows.is_empty() && size > 0.0 {
            length = 0.5 * size / reach;
        }
        self.previous.clone_from(&point.values);
        refill(&mut self.correction, point.values.len(), 0.0);
        for _ in 0..SADDLE_SEARCH.0 {
            // The violation is often the same both ways, and the objective then decides.
            self.try_length(point, goal, request, -length);
            let backwards = point.objective;
            self.try_length(point, goal, request, length);
            for signed in if backwards < point.objective { [-length, length] } else { [length, -length] } {
                let is_defined = !self.try_length(point, goal, request, signed).is_nan();
                if is_defined
                    && lagrangian(self, point)
                        < before - SADDLE_SEARCH.2 * before.abs() + SADDLE_SEARCH.1 * curvature * length * length
                {
                    return Ok(true);
                }
            }
            length /= 3.0;
        }
        self.retreat(point, request);
        Ok(false)
    }

    /// Puts the direction in place of the step, by inverse iteration with the shifted factors. Returns its curvature.
    fn most_negative_direction(&mut self) -> Option<f64> {
        let (model, mut rng) = (&mut self.subproblem, fastrand::Rng::with_seed(0));
        let (n, direction) = (model.variable_count(), &mut self.scratch);
        let free = model.basis().partition_point(|&k| k < n);
        assign(direction, model.basis().iter().map(|&k| model.scales[k] * (0.1 + rng.f64())));
        for _ in 0..INVERSE_ITERATIONS {
            direction[free..].fill(0.0);
            direction
                .iter_mut()
                .zip(model.basis())
                .for_each(|(value, &k)| *value = *value / model.scales[k] / model.scales[k]);
            model.solve_basis(direction);
            let norm = direction[..free]
                .iter()
                .zip(model.basis())
                .map(|(value, &k)| (value / model.scales[k]).powi(2))
                .sum::<f64>()
                .sqrt();
            direction.iter_mut().for_each(|value| *value /= norm);
        }
        model.levels.fill(0.0);
        (0..free).for_each(|place| {
            let k = model.basis()[place];
            model.levels[k] = direction[place];
        });
        refill(direction, n, 0.0);
        model.hessian.accumulate(model.step(), direction);
        Some(dot(model.step(), direction)).filter(|&curvature| curvature < NEGATIVE)
    }
}

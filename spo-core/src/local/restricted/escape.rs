//! Ways off a point where Newton's method cannot go on: outside the domain, on its edge, or at a saddle.

use super::{DRIFT_STEPS, Goal, Request, Restricted, bounds, clamp};
use crate::error::Result;
use crate::local::Point;
use crate::numeric::dense::dot;
use crate::numeric::{assign, max_abs, refill};

impl Restricted<'_> {
    /// Tries seeded points around this one, positive offsets first, until the model is defined.
    pub(super) fn enter_domain(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let (mut rng, n) = (fastrand::Rng::with_seed(0), point.values.len());
        self.previous.clone_from(&point.values);
        let sizes = [1.0, 0.5 / n as f64, 10.0, 1e-3, 1e3, 1e6];
        for (attempt, size) in sizes.into_iter().cycle().take(if n == 0 { 0 } else { 48 }).enumerate() {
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

    /// Leaves a point that has a value but no derivative: part of the way back, or inwards if it was the start.
    pub(super) fn back_off(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        if point.values == self.previous {
            let has_moved = point.values == self.first && self.enter_domain(point, request);
            self.previous.clone_from(&point.values);
            return has_moved;
        }
        point.values.iter_mut().zip(&self.previous).for_each(|(value, before)| *value += 0.1 * (before - *value));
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
        let Some(curvature) = (self.subproblem.is_solved && self.subproblem.shift > 1e-6)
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
        for _ in 0..12 {
            // The violation is often the same both ways, and the objective then decides.
            self.try_length(point, goal, request, -length);
            let backwards = point.objective;
            self.try_length(point, goal, request, length);
            for signed in if backwards < point.objective { [-length, length] } else { [length, -length] } {
                let is_defined = !self.try_length(point, goal, request, signed).is_nan();
                if is_defined
                    && lagrangian(self, point) < before - 1e-12 * before.abs() + 1e-3 * curvature * length * length
                {
                    return Ok(true);
                }
            }
            length /= 3.0;
        }
        self.retreat(point, request);
        Ok(false)
    }

    /// A long step along Newton's, if that still leads outwards from a solved point, as on separable classes.
    pub fn drift(&mut self, point: &Point) -> Result<Option<Vec<f64>>> {
        let context = self.context;
        let may_drift = !context.objective.is_quadratic() && point.is_feasible() && !context.watch.should_stop();
        if !may_drift || !self.linearise(point)? {
            return Ok(None);
        }
        let step = self.subproblem.step();
        let is_moving = step.iter().zip(&point.values).any(|(step, x)| step * x > 1e-4 * x * x);
        Ok(is_moving.then(|| step.iter().map(|step| DRIFT_STEPS * step).collect()))
    }

    /// Puts the direction in place of the step, by inverse iteration with the shifted factors. Returns its curvature.
    fn most_negative_direction(&mut self) -> Option<f64> {
        let (model, mut rng) = (&mut self.subproblem, fastrand::Rng::with_seed(0));
        let (n, direction) = (model.variable_count(), &mut self.scratch);
        let free = model.basis().partition_point(|&k| k < n);
        assign(direction, model.basis().iter().map(|&k| model.scales[k] * (0.1 + rng.f64())));
        for _ in 0..40 {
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
        Some(dot(model.step(), direction)).filter(|&curvature| curvature < -1e-9)
    }
}

//! Newton steps towards one goal, and the tests that end them.

use super::line_search::Search;
use super::{AIM, DRIFT_STEPS, Exit, Goal, Request, Restricted};
use crate::error::Result;
use crate::local::Point;
use crate::local::quadratic::{SADDLE_SHIFT, Side};
use crate::numeric::dense::dot;
use crate::numeric::{assign, max_abs, refill};
use crate::verify::{self, Escape, TOLERANCE};

/// What one run of the iteration remembers from step to step.
#[derive(Default)]
struct Course {
    /// Levenberg's parameter, on the scale of a unit Hessian.
    damping: f64,
    /// How often the step has been small under damping, or faint without.
    doubts: usize,
    /// Whether the last undamped step promised next to nothing.
    is_nearly_over: bool,
    uses_gauss_newton: bool,
    /// The objective's last decrease.
    gain: f64,
    /// Steps in a row that moved outwards without a shrinking gain, and the point's size before them.
    escaping: (usize, f64),
    /// The first values that met the rows.
    first_feasible: Option<Vec<f64>>,
    /// Steps in a row that moved outwards for a steadily shrinking gain, as on separable classes.
    fading: usize,
    /// Steps in a row that did little about the violation.
    stuck: usize,
}

/// What the subproblem's step promises.
pub(super) struct Promise {
    /// The merit function's slope along the step.
    pub slope: f64,
    /// Whether the promised gain is within the tolerance.
    pub is_small: bool,
    /// Whether the promised gain is too small for the merit function to confirm.
    pub is_faint: bool,
    /// Whether the step only cleans up after the rows' softness, which the merit function cannot judge either.
    pub is_tiny: bool,
    /// Whether the step is too small to change the point.
    is_negligible: bool,
}

impl Restricted<'_> {
    /// For [`Goal::Objective`], an infeasible point at the end asks for feasibility to be restored.
    pub(super) fn iterate(&mut self, point: &mut Point, goal: Goal, request: &Request<'_>) -> Result<Exit> {
        let context = self.context;
        let is_constant = context.has_affine_rows
            && (goal == Goal::Feasibility
                || context.objective.is_quadratic() && !request.relaxation.is_some_and(|r| r.is_curved));
        let mut course = Course { uses_gauss_newton: self.has_gauss_newton, ..Course::default() };
        self.first.clone_from(&point.values);
        self.previous.clone_from(&point.values);
        refill(&mut self.penalties, self.rows.len(), 0.0);
        refill(&mut self.metric, point.values.len(), 0.0);
        // A stale Jacobian of the right size must not pass for this support's.
        self.subproblem.jacobian.clear();
        for step in 0..request.most_steps {
            if !self.prepare_step(point, goal, request, &mut course, is_constant && step > 0)? {
                if context.watch.should_stop() {
                    return Ok(Exit::Interrupted);
                }
                if is_constant || !self.back_off(point, request) {
                    return Ok(Exit::Stalled);
                }
                continue;
            }
            self.steps += 1;
            self.has_met_saddle |= self.subproblem.shift > SADDLE_SHIFT;
            if goal == Goal::Objective && self.has_ray(point, request) {
                return Ok(Exit::Unbounded);
            }
            if let Some(exit) = self.take_step(point, goal, request, &mut course)? {
                return Ok(exit);
            }
            if context.watch.should_stop() {
                return Ok(Exit::Interrupted);
            }
        }
        Ok(Exit::Stalled)
    }

    /// Differentiates and solves the subproblem. Gauss-Newton stands in where the true Hessian is indefinite.
    fn prepare_step(
        &mut self,
        point: &Point,
        goal: Goal,
        request: &Request<'_>,
        course: &mut Course,
        same_matrices: bool,
    ) -> Result<bool> {
        loop {
            if self.has_gauss_newton {
                self.evaluator.use_gauss_newton(course.uses_gauss_newton);
            }
            if !self.differentiate(point, goal, request, same_matrices)? || !self.solve_damped(point, course.damping)? {
                return Ok(false);
            }
            if !self.has_gauss_newton || course.uses_gauss_newton || self.subproblem.shift == 0.0 {
                return Ok(true);
            }
            course.uses_gauss_newton = true;
        }
    }

    fn solve_damped(&mut self, point: &Point, damping: f64) -> Result<bool> {
        let model = &mut self.subproblem;
        for (metric, scale) in self.metric.iter_mut().zip(&model.scales) {
            *metric = (0.5 * *metric).max(1.0 / (scale * scale)).min(f64::MAX);
        }
        if damping > 0.0 || model.was_damped {
            assign(&mut model.damping, self.metric.iter().map(|metric| damping * metric));
            model.invalidate();
        }
        model.was_damped = damping > 0.0;
        self.solve_subproblem(point)
    }

    /// Whether the subproblem has found a ray that holds for the model too. The point then moves to its start.
    fn has_ray(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        let Some([step, direction]) = self.subproblem.ray.take() else { return false };
        let mut base = point.clone();
        for ((value, &j), step) in base.values.iter_mut().zip(&point.variables).zip(step) {
            *value = self.context.structure.clamp(j, *value + step);
        }
        self.escape = Escape::Ray(direction);
        let is_unbounded = verify::is_unbounded(self.context, self.evaluator, &base, &self.escape);
        if is_unbounded {
            *point = base;
        }
        self.evaluate(point, request);
        self.evaluator.weigh(1.0, &point.multipliers);
        is_unbounded
    }

    /// Takes the subproblem's step, with more damping until it helps. Returns the exit, if the iteration is over.
    fn take_step(
        &mut self,
        point: &mut Point,
        goal: Goal,
        request: &Request<'_>,
        course: &mut Course,
    ) -> Result<Option<Exit>> {
        let violation = self.worst_violation(point);
        if goal == Goal::Feasibility && violation <= AIM {
            return Ok(Some(Exit::Converged));
        }
        if goal == Goal::Objective && violation > TOLERANCE && self.is_contradictory() {
            return Ok(Some(Exit::Stalled));
        }
        let (objective, infeasibility) = (point.objective, self.context.violation(&self.rows));
        let mut promise = self.promise(point, goal, request);
        let is_undamped = course.damping == 0.0;
        if is_undamped {
            course.is_nearly_over =
                promise.slope.abs() <= 1e-9 * self.merit(point, goal).abs() || self.step_share(point) <= 1e-8;
        }
        let given_up = if course.is_nearly_over { Exit::Converged } else { Exit::Stalled };
        if goal == Goal::Objective && violation <= TOLERANCE && self.is_hopeless(point, &promise, request, course) {
            return Ok(Some(Exit::Hopeless));
        }
        if promise.is_negligible && is_undamped && (violation <= AIM || goal == Goal::Feasibility) {
            self.accept_multipliers(point, goal, 1.0);
            return Ok(Some(Exit::Converged));
        }
        let mut growth = 2.0;
        let length = loop {
            match self.line_search(point, goal, request, &promise) {
                Search::Moved(length) => break length,
                Search::Bottomless => {
                    self.escape = Escape::Pole;
                    return Ok(Some(Exit::Unbounded));
                }
                Search::Failed if course.is_nearly_over && (promise.is_faint || !self.has_gauss_newton) => {
                    self.accept_multipliers(point, goal, 1.0);
                    return Ok(Some(Exit::Converged));
                }
                Search::Failed if course.damping > 1e14 || goal == Goal::Objective && violation > TOLERANCE => {
                    return Ok(Some(given_up));
                }
                Search::Failed => {
                    course.damping = (growth * course.damping).max(if self.has_gauss_newton { 1e-12 } else { 1e-6 });
                    growth = 16f64.min(2.0 * growth);
                }
            }
            if !self.solve_damped(point, course.damping)? {
                return Ok(Some(Exit::Stalled));
            }
            promise = self.promise(point, goal, request);
        };
        self.accept_multipliers(point, goal, length);
        let is_feasible = self.worst_violation(point) <= 100.0 * AIM
            || self.context.violation(&self.rows) >= 0.25 * infeasibility && violation <= TOLERANCE;
        let is_damped = course.damping > 0.0;
        self.adapt(course, length, objective - point.objective, objective);
        if (promise.is_small || promise.is_faint && !is_damped) && (is_feasible || goal == Goal::Feasibility) {
            if promise.is_small && !is_damped {
                return Ok(Some(Exit::Converged));
            }
            // Only an undamped step can show that the point is stationary.
            (course.doubts, course.damping) = (course.doubts + 1, 0.0);
            if course.doubts >= 6 {
                return Ok(Some(given_up));
            }
        }
        if goal == Goal::Feasibility {
            return Ok(None);
        }
        let is_stuck = !is_feasible && length < 0.1 && self.context.violation(&self.rows) > 0.8 * infeasibility;
        course.stuck = if is_stuck { course.stuck + 1 } else { 0 };
        if course.stuck >= 3 && self.worst_violation(point) > TOLERANCE {
            return Ok(Some(Exit::Stalled));
        }
        Ok(self.watch_growth(point, course, objective - point.objective, request).filter(|_| is_feasible))
    }

    fn adapt(&self, course: &mut Course, length: f64, gain: f64, objective: f64) {
        course.damping = match length {
            1.0.. if course.damping < 1e-13 => 0.0,
            1.0.. => course.damping / if self.has_gauss_newton { 3.0 } else { 5.0 },
            // A short step along a curved or indefinite model says that the model is trusted too far.
            ..0.2 if !self.context.is_convex() || !self.context.has_affine_rows => {
                (course.damping / length.max(0.01)).max(1e-4)
            }
            _ => course.damping,
        };
        // Gauss-Newton is best while the residuals fall fast, and Newton once they level off (Fletcher and Xu).
        course.uses_gauss_newton = self.has_gauss_newton && (gain > 0.2 * objective.abs() || course.damping > 1e-9);
    }

    /// Whether the linearised rows keep much of their violation whatever the step.
    fn is_contradictory(&self) -> bool {
        let remaining = self.context.violation(&self.subproblem.levels[self.subproblem.variable_count()..]);
        self.subproblem.is_infeasible
            || remaining > self.context.violation(&self.rows) * if self.context.has_affine_rows { 1e-2 } else { 0.25 }
    }

    /// A Newton step promises about half its slope. Three times that allows for a poor model.
    fn is_hopeless(&self, point: &Point, promise: &Promise, request: &Request<'_>, course: &Course) -> bool {
        let is_trusted = course.damping == 0.0 && self.subproblem.shift < 1e-8 && self.seems_convex();
        is_trusted && point.objective + 1.5 * promise.slope > request.cutoff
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
        if step == 0.0 { 0.0 } else { step / norm(&point.values) }
    }

    fn promise(&mut self, point: &Point, goal: Goal, request: &Request<'_>) -> Promise {
        let n = point.values.len();
        let (slope, size) = if goal == Goal::Objective {
            let corners = self.context.corner_cost(&self.subproblem.levels[n..]) - self.context.corner_cost(&self.rows);
            let objective_slope = dot(&self.subproblem.gradient, self.subproblem.step()) + corners;
            let rows = self.subproblem.multipliers[n..].iter().zip(&self.rows).enumerate();
            let unmet: f64 = rows.map(|(i, (multiplier, &row))| (multiplier * self.context.excess(i, row)).abs()).sum();
            (self.merit_slope(objective_slope), objective_slope.abs() + unmet)
        } else {
            let rows = self.rows.iter().zip(&self.subproblem.levels[n..]).zip(&self.context.row_weights).enumerate();
            let slope: f64 = rows
                .map(|(i, ((&row, level), weight))| (weight * self.context.excess(i, row)) * (weight * (level - row)))
                .sum();
            (slope, slope.abs())
        };
        let merit = if goal == Goal::Objective { point.objective.abs() } else { self.context.violation(&self.rows) };
        let mut entries = self.subproblem.step().iter().zip(&point.values).zip(&self.first);
        let share = self.step_share(point);
        let is_negligible =
            share <= 1e-14 || entries.all(|((step, x), first)| step.abs() <= 1e-13 * x.abs().max(1e-3 * first.abs()));
        let is_tiny =
            share <= 1e-9 && size <= 1e-7 * merit && self.subproblem.shift < 1e-6 && !self.subproblem.was_damped;
        // Near a degenerate minimum of value zero, the step stays large beside the objective until both are rounding error.
        let rounding =
            1e-27 * point.values.iter().zip(&self.subproblem.scales).map(|(x, scale)| (x / scale).powi(2)).sum::<f64>();
        Promise {
            slope,
            is_small: is_negligible || size <= request.tolerance * merit + rounding,
            is_faint: size <= 1e-11 * merit || is_tiny,
            is_tiny,
            is_negligible,
        }
    }

    fn accept_multipliers(&self, point: &mut Point, goal: Goal, length: f64) {
        if goal == Goal::Objective {
            let found = &self.subproblem.multipliers[point.values.len()..];
            let share = length.clamp(0.3, 1.0);
            point
                .multipliers
                .iter_mut()
                .zip(found)
                .for_each(|(old, new)| *old = if share == 1.0 { *new } else { *old + share * (new - *old) });
            // Rounding can leave a multiplier just on the side of a bound that does not exist.
            for (multiplier, bounds) in point.multipliers.iter_mut().zip(&self.subproblem.bounds[point.values.len()..])
            {
                *multiplier = if bounds[usize::from(*multiplier > 0.0)].is_finite() { *multiplier } else { 0.0 };
            }
        }
    }

    /// Whether the last step, if continued, would meet a bound or a linearised row that it has not reached yet.
    fn is_blocked_ahead(&self) -> bool {
        let model = &self.subproblem;
        let moves = model
            .levels
            .iter()
            .zip(std::iter::repeat_n(&0.0, model.variable_count()).chain(&model.rows))
            .map(|(level, before)| level - before);
        let mut ahead = moves.zip(&model.bounds).zip(&model.sides).filter(|entry| *entry.1 == Side::Free);
        ahead.any(|((moved, bounds), _)| moved != 0.0 && bounds[usize::from(moved > 0.0)].is_finite())
    }

    /// Ends a run whose point keeps growing: with gains that do not shrink, or that have shrunk to nothing.
    fn watch_growth(
        &mut self,
        point: &mut Point,
        course: &mut Course,
        gain: f64,
        request: &Request<'_>,
    ) -> Option<Exit> {
        let (size, before) = (max_abs(&point.values), max_abs(&self.previous));
        let (is_feasible, last_gain) =
            (self.worst_violation(point) <= TOLERANCE, std::mem::replace(&mut course.gain, gain));
        let is_escaping = size > 1.2 * before && gain > 0.0 && gain >= 0.9 * last_gain;
        course.escaping = if is_escaping { (course.escaping.0 + 1, course.escaping.1) } else { (0, size) };
        if is_feasible {
            let from = course.first_feasible.get_or_insert_with(|| point.values.clone());
            if course.escaping.0 >= 2
                && Escape::has_grown(size, course.escaping.1.max(max_abs(from)), point.objective)
                && !self.is_blocked_ahead()
            {
                self.escape = Escape::Growth(from.clone());
                return Some(Exit::Unbounded);
            }
        }
        course.fading =
            if size > before && gain > 0.01 * point.objective.abs() && (0.05 * last_gain..last_gain).contains(&gain) {
                course.fading + 1
            } else {
                0
            };
        let is_spent = gain <= request.tolerance.clamp(1e-13, 1e-11) * self.context.objective_scale;
        if !is_spent || course.fading < if self.context.is_convex() { 1 } else { 8 } {
            return None;
        }
        // A steep loss that is still far from its minimum fades in the same way.
        let onwards: Vec<f64> =
            point.values.iter().zip(&self.previous).map(|(x, before)| DRIFT_STEPS * (x - before)).collect();
        let is_diverging = [&point.values, &onwards]
            .iter()
            .any(|direction| verify::keeps_falling(self.context, self.evaluator, point, direction));
        self.evaluate(point, request);
        self.has_diverged |= is_diverging;
        is_diverging.then_some(Exit::Converged)
    }
}

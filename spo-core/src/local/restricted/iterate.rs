//! Newton steps towards one goal: prepare, judge, search along the step, and judge again.

use super::forecast::Forecast;
use super::growth::Growth;
use super::line_search::Search;
use super::{AIM, Exit, Goal, Request, Restricted};
use crate::context::Point;
use crate::error::Result;
use crate::local::quadratic::SADDLE_SHIFT;
use crate::numeric::{assign, refill};
use crate::problem::Evaluator;
use crate::verify::{Escape, TOLERANCE};
use std::ops::ControlFlow::{self, Break, Continue};

/// Levenberg's parameter, on the scale of a unit Hessian. Below the least it is dropped, and at the most no step is left.
const DAMPING: [f64; 2] = [1e-13, 1e14];
/// It starts at this, and falls by this after a full step. Gauss-Newton's matrix is never indefinite, so it needs less.
const NEWTON_DAMPING: (f64, f64) = (1e-6, 5.0);
const GAUSS_NEWTON_DAMPING: (f64, f64) = (1e-12, 3.0);
/// Each failure in a row raises it by twice the last factor, up to this one.
const STEEPEST_RISE: f64 = 16.0;
/// A step that was cut to this share says that a curved model is trusted too far. The damping then rises to match the
/// cut, by at most this factor and to at least this value.
const SHORT_STEP: (f64, f64, f64) = (0.2, 100.0, 1e-4);
/// Gauss-Newton is best while a step gains this share, and Newton once the residuals level off (Fletcher and Xu), unless
/// more than this damping is still needed.
const GAUSS_NEWTON_WHILE: (f64, f64) = (0.2, 1e-9);
/// The damping is lifted this many times for a small step before the point is taken as it is.
const MOST_SMALL_STEPS: usize = 6;
/// A step that leaves this share of the squared violation has not helped. For affine rows, a solve should leave far less.
const UNHELPFUL: f64 = 0.25;
const UNHELPFUL_IF_AFFINE: f64 = 1e-2;
/// After this many steps in a row that are cut to this share and leave that share of the violation, restoration takes over.
const STUCK: (usize, f64, f64) = (3, 0.1, 0.8);
/// A step that lands this near the rows needs no other to clean up after it.
const NEAR_AIM: f64 = 100.0 * AIM;
/// A multiplier moves at least this share of the way to the subproblem's, however short the step.
const LEAST_MULTIPLIER_STEP: f64 = 0.3;

/// What one run of the iteration remembers from step to step.
#[derive(Default)]
struct History {
    damping: f64,
    uses_gauss_newton: bool,
    /// Whether the last undamped step promised next to nothing.
    is_nearly_over: bool,
    small_steps: usize,
    stuck_steps: usize,
    growth: Growth,
}

impl History {
    /// How the iteration ends if no step helps.
    fn given_up(&self) -> Exit {
        if self.is_nearly_over { Exit::Converged } else { Exit::Stalled }
    }
}

/// One step, and the point before it.
struct Step {
    goal: Goal,
    forecast: Forecast,
    objective: f64,
    /// The squared violation, and the largest as a share of its row's scale.
    violation: f64,
    worst: f64,
}

impl Restricted<'_> {
    /// For [`Goal::Objective`], an infeasible point at the end asks for feasibility to be restored.
    pub(super) fn iterate(&mut self, point: &mut Point, goal: Goal, request: &Request<'_>) -> Result<Exit> {
        let context = self.context;
        let is_constant = context.has_affine_rows && (goal == Goal::Feasibility || context.objective.is_quadratic());
        let curved = request.relaxation.filter(|relaxation| relaxation.is_curved && goal == Goal::Objective);

        let mut history = History { uses_gauss_newton: self.has_gauss_newton, ..History::default() };
        self.first.clone_from(&point.values);
        self.previous.clone_from(&point.values);
        refill(&mut self.penalties, self.rows.len(), 0.0);
        refill(&mut self.metric, point.values.len(), 0.0);
        // A stale Jacobian of the right size must not pass for this support's.
        self.subproblem.jacobian.clear();
        for number in 0..request.most_steps {
            let same_matrices = is_constant
                && number > 0
                && curved.is_none_or(|relaxation| relaxation.bends_alike(point, &self.previous));
            let flow = match self.prepare_step(point, goal, request, &mut history, same_matrices)? {
                true => self.take_step(point, goal, request, &mut history)?,
                false if context.watch.should_stop() || !is_constant && self.back_off(point, request) => Continue(()),
                false => Break(Exit::Stalled),
            };
            match self.alternate_norms(point, flow) {
                Break(exit) => return Ok(exit),
                Continue(()) if context.watch.should_stop() => return Ok(Exit::Interrupted),
                Continue(()) => {}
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
        history: &mut History,
        same_matrices: bool,
    ) -> Result<bool> {
        loop {
            if self.has_gauss_newton {
                self.evaluator.use_gauss_newton(history.uses_gauss_newton);
            }
            if !self.differentiate(point, goal, request, same_matrices)?
                || !self.solve_damped(point, history.damping)?
            {
                return Ok(false);
            }
            if !self.has_gauss_newton || history.uses_gauss_newton || self.subproblem.shift == 0.0 {
                return Ok(true);
            }
            history.uses_gauss_newton = true;
        }
    }

    fn solve_damped(&mut self, point: &Point, damping: f64) -> Result<bool> {
        let model = &mut self.subproblem;
        // The metric follows a falling curvature only slowly, or a variable could run off where the model is flat.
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

    fn take_step(
        &mut self,
        point: &mut Point,
        goal: Goal,
        request: &Request<'_>,
        history: &mut History,
    ) -> Result<ControlFlow<Exit>> {
        self.steps += 1;
        self.has_met_saddle |= self.subproblem.shift > SADDLE_SHIFT;
        let (worst, violation) = (self.worst_violation(point), self.context.violation(&self.rows));
        let mut step =
            Step { goal, forecast: self.forecast(point, goal, request), objective: point.objective, violation, worst };
        if let Some(exit) = self.exit_before(point, &step, request, history) {
            return Ok(Break(exit));
        }
        Ok(match self.search_with_damping(point, &mut step, request, history)? {
            Continue(length) => self.exit_after(point, &step, length, request, history).map_or(Continue(()), Break),
            Break(exit) => Break(exit),
        })
    }

    /// The reason not to take the step, if there is one.
    fn exit_before(
        &mut self,
        point: &mut Point,
        step: &Step,
        request: &Request<'_>,
        history: &mut History,
    ) -> Option<Exit> {
        let (forecast, is_undamped) = (&step.forecast, history.damping == 0.0);
        if is_undamped {
            history.is_nearly_over = forecast.is_nearly_over;
        }
        match step.goal {
            Goal::Feasibility => {
                (step.worst <= AIM || forecast.is_negligible && is_undamped).then_some(Exit::Converged)
            }
            Goal::Objective if self.has_ray(point, request) => Some(Exit::Unbounded),
            Goal::Objective if step.worst > TOLERANCE => self.is_contradictory(step).then_some(Exit::Stalled),
            Goal::Objective if is_undamped && self.is_hopeless(point, forecast, request) => Some(Exit::Hopeless),
            Goal::Objective => (forecast.is_negligible && is_undamped && step.worst <= AIM).then(|| {
                self.accept_multipliers(point, step.goal, 1.0);
                Exit::Converged
            }),
        }
    }

    /// Searches along the step, with more damping until that helps. Continues with the multiple that was taken.
    fn search_with_damping(
        &mut self,
        point: &mut Point,
        step: &mut Step,
        request: &Request<'_>,
        history: &mut History,
    ) -> Result<ControlFlow<Exit, f64>> {
        let mut rise = 2.0;
        let exit = loop {
            match self.line_search(point, step.goal, request, &step.forecast) {
                Search::Moved(length) => return Ok(Continue(length)),
                Search::Bottomless => {
                    self.escape = Escape::Pole;
                    break Exit::Unbounded;
                }
                Search::Failed if history.is_nearly_over && (step.forecast.is_faint || !self.has_gauss_newton) => {
                    self.accept_multipliers(point, step.goal, 1.0);
                    break Exit::Converged;
                }
                Search::Failed
                    if history.damping > DAMPING[1] || step.goal == Goal::Objective && step.worst > TOLERANCE =>
                {
                    break history.given_up();
                }
                Search::Failed => history.damping = (rise * history.damping).max(self.damping_rule().0),
            }
            if !self.solve_damped(point, history.damping)? {
                break Exit::Stalled;
            }
            (step.forecast, rise) = (self.forecast(point, step.goal, request), STEEPEST_RISE.min(2.0 * rise));
        };
        Ok(Break(exit))
    }

    /// The reason to end after this multiple of the step, if there is one.
    fn exit_after(
        &mut self,
        point: &mut Point,
        step: &Step,
        length: f64,
        request: &Request<'_>,
        history: &mut History,
    ) -> Option<Exit> {
        self.accept_multipliers(point, step.goal, length);
        let (worst, violation, gain) =
            (self.worst_violation(point), self.context.violation(&self.rows), step.objective - point.objective);
        // Rows that hold, and that the step could not improve, are as exact as they will get.
        let is_feasible = worst <= NEAR_AIM || violation >= UNHELPFUL * step.violation && step.worst <= TOLERANCE;
        let was_damped = history.damping > 0.0;
        self.adapt(history, length, gain / step.objective.abs());
        let is_small = (step.forecast.is_small || step.forecast.is_faint && !was_damped)
            && (is_feasible || step.goal == Goal::Feasibility);
        if is_small && !self.norms.holds_any() {
            // Only an undamped step can show that the point is stationary.
            (history.small_steps, history.damping) = (history.small_steps + 1, 0.0);
        }
        let is_stuck = !is_feasible && length < STUCK.1 && violation > STUCK.2 * step.violation;
        history.stuck_steps = if is_stuck { history.stuck_steps + 1 } else { 0 };
        let is_own_model =
            self.context.is_quadratic_program() && request.relaxation.is_none_or(|terms| !terms.is_curved);
        match step.goal {
            Goal::Objective if is_own_model && self.subproblem.is_refined && length == 1.0 && worst <= TOLERANCE => {
                Some(Exit::Converged)
            }
            _ if is_small && step.forecast.is_small && !was_damped => Some(Exit::Converged),
            _ if history.small_steps >= MOST_SMALL_STEPS => Some(history.given_up()),
            Goal::Feasibility => None,
            Goal::Objective if history.stuck_steps >= STUCK.0 && worst > TOLERANCE => Some(Exit::Stalled),
            Goal::Objective => self.watch_growth(point, &mut history.growth, gain, request).filter(|_| is_feasible),
        }
    }

    fn damping_rule(&self) -> (f64, f64) {
        if self.has_gauss_newton { GAUSS_NEWTON_DAMPING } else { NEWTON_DAMPING }
    }

    /// `gain` is a share of the objective.
    fn adapt(&self, history: &mut History, length: f64, gain: f64) {
        let is_curved = !self.context.is_convex() || !self.context.has_affine_rows;
        history.damping = match history.damping {
            damping if length >= 1.0 && damping < DAMPING[0] => 0.0,
            damping if length >= 1.0 => damping / self.damping_rule().1,
            damping if length < SHORT_STEP.0 && is_curved => {
                (damping * length.recip().min(SHORT_STEP.1)).max(SHORT_STEP.2)
            }
            damping => damping,
        };
        history.uses_gauss_newton =
            self.has_gauss_newton && (gain > GAUSS_NEWTON_WHILE.0 || history.damping > GAUSS_NEWTON_WHILE.1);
    }

    /// Whether the linearised rows keep much of their violation whatever the step.
    fn is_contradictory(&self, step: &Step) -> bool {
        let remaining = self.context.violation(&self.subproblem.levels[self.subproblem.variable_count()..]);
        let share = if self.context.has_affine_rows { UNHELPFUL_IF_AFFINE } else { UNHELPFUL };
        self.subproblem.is_infeasible || !self.subproblem.is_refined && remaining > share * step.violation
    }

    fn accept_multipliers(&self, point: &mut Point, goal: Goal, length: f64) {
        let (n, share) = (point.values.len(), length.clamp(LEAST_MULTIPLIER_STEP, 1.0));
        let found = self.subproblem.multipliers[n..].iter().zip(&self.subproblem.bounds[n..]);
        for (multiplier, (&new, bounds)) in point.multipliers.iter_mut().zip(found).filter(|_| goal == Goal::Objective)
        {
            let moved = if share == 1.0 { new } else { *multiplier + share * (new - *multiplier) };
            // Rounding can leave a multiplier just on the side of a bound that does not exist.
            *multiplier = if bounds[usize::from(moved > 0.0)].is_finite() { moved } else { 0.0 };
        }
    }
}

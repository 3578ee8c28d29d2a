//! The restricted solve: the smooth problem on one support, with every other variable at zero.
//!
//! It is a sequential quadratic programming method with an ℓ1 merit function. Where the constraints cannot be met it
//! minimises their violation instead, by the same iteration on another [`Goal`].

mod escape;
mod forecast;
mod growth;
mod interior;
mod iterate;
mod line_search;
mod norms;
mod tracked;

use super::Relaxation;
use super::quadratic::{MOST_DENSE, Source, Subproblem};
use crate::context::{Context, Point};
use crate::error::Result;
use crate::numeric::{assign, clamp, refill};
use crate::problem::Evaluator;
use crate::verify::{self, Escape, OUTGROWN, TOLERANCE, row_holds, row_scales};
use norms::Norms;
use tracked::Tracked;

/// The iteration aims well inside the tolerance of the final check.
const AIM: f64 = 1e-12;
/// How often one solve may go back to restoring feasibility, or leave a saddle point.
const DETOURS: usize = 8;

/// Why a restricted solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exit {
    /// Stationary for the objective.
    Converged,
    /// Stationary for the violation, which is not zero.
    Infeasible,
    /// It will not get below the cutoff.
    Hopeless,
    /// No step makes progress, or the steps ran out.
    Stalled,
    Unbounded,
    Undefined,
    /// By the time limit or an observer.
    Interrupted,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Goal {
    Objective,
    Feasibility,
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    /// Ends after a step that promises less than this share of the objective.
    pub tolerance: f64,
    pub most_steps: usize,
    /// Gives up once the objective is clearly bound to stay above this.
    pub cutoff: f64,
    /// Adds a separable term to the objective, and fixes signs.
    pub relaxation: Option<&'r Relaxation>,
}

impl Request<'_> {
    /// Enough to compare supports: the last step squares the error.
    pub const ROUGH: Self = Self { tolerance: 1e-7, most_steps: 100, cutoff: f64::INFINITY, relaxation: None };
    /// For an answer.
    pub const PRECISE: Self = Self { tolerance: 1e-15, most_steps: 2000, ..Self::ROUGH };
}

pub(crate) struct Restricted<'a> {
    pub context: &'a Context<'a>,
    pub evaluator: Tracked<'a>,
    /// After [`linearise`](Self::linearise), the local model and its factors.
    pub subproblem: Subproblem,
    /// Newton steps so far.
    pub steps: usize,
    /// Roughly the nanoseconds spent so far, counted and not timed, so that it repeats.
    pub work: f64,
    /// Whether a solve has ended on a loss that falls towards zero without end.
    pub has_diverged: bool,
    /// The evidence for the last [`Exit::Unbounded`].
    escape: Escape,
    /// Whether a subproblem has had negative curvature.
    has_met_saddle: bool,
    has_gauss_newton: bool,
    /// As [`Context::is_discrete`].
    pub is_discrete: bool,
    /// The end of the last solve, if the subproblem is that of its last step.
    settled: Option<Point>,
    spare: Point,
    /// The rows at the current point, and their scales.
    rows: Vec<f64>,
    row_scales: Vec<f64>,
    /// The largest violation as a share of its scale, while neither the rows nor the Jacobian have changed.
    worst: Option<f64>,
    penalties: Vec<f64>,
    norms: Norms,
    /// The values where the iteration began, and before the last step.
    first: Vec<f64>,
    previous: Vec<f64>,
    /// The metric of the damping, which only grows within a solve.
    metric: Vec<f64>,
    correction: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Restricted<'a> {
    pub fn new(context: &'a Context<'a>, evaluator: &'a mut dyn Evaluator) -> Self {
        let has_gauss_newton = evaluator.use_gauss_newton(false)
            && !context.objective.is_convex()
            && context.structure.constraint_count() == 0;
        let [rows, row_scales, penalties, first, previous, metric, correction, scratch] = Default::default();
        Self {
            context,
            has_diverged: false,
            escape: Escape::Pole,
            evaluator: Tracked::new(evaluator),
            subproblem: Subproblem::default(),
            steps: 0,
            work: 0.0,

            has_met_saddle: false,
            has_gauss_newton,
            is_discrete: context.is_discrete(),
            settled: None,
            worst: None,
            spare: Point::default(),
            norms: Norms::default(),
            rows,
            row_scales,
            penalties,
            first,
            previous,
            metric,
            correction,
            scratch,
        }
    }

    /// Whether each support may be taken to have one minimum: by proof, or for a quadratic program until a support
    /// shows otherwise. Only shortcuts rely on it.
    pub fn seems_convex(&self) -> bool {
        self.context.is_convex() || self.context.is_quadratic_program() && !self.has_met_saddle
    }

    /// Improves `point` on its variables. A positive `violation` on entry says that feasibility should come first.
    pub fn solve(&mut self, point: &mut Point, request: &Request<'_>) -> Result<Exit> {
        let mut settled = self.settled.take().unwrap_or_default();
        let context = self.context;
        move_within_bounds(context, request, point);
        if !self.evaluate(point, request) && !self.enter_domain(point, request) {
            (point.objective, point.violation) = (f64::INFINITY, f64::INFINITY);
            return Ok(Exit::Undefined);
        }
        let is_flat = context.objective.is_constant() && request.relaxation.is_none();
        if let Some(exit) = self.exit_at_once(point, is_flat, request) {
            return Ok(exit);
        }
        let goal = if !self.rows.is_empty() && (is_flat || point.violation > 0.0) {
            Goal::Feasibility
        } else {
            Goal::Objective
        };
        // A convex model has one minimum, so a start matters only if it is bad: saturated weights leave no curvature.
        let may_restart = self.seems_convex() && point.entries().any(|(j, x)| x != context.structure.nearest_zero(j));
        if may_restart && context.is_convex() && self.rows.is_empty() && point.objective > context.origin_value {
            self.restart(point, request);
        }
        if goal == Goal::Objective {
            self.start_from_interior(point, request)?;
        }
        let mut exit = self.pursue(point, goal, request)?;
        if may_restart
            && (exit == Exit::Stalled || matches!(exit, Exit::Converged | Exit::Infeasible) && self.is_outgrown(point))
        {
            exit = self.retry(point, request)?;
        }
        self.judge(point);
        if point.violation > 0.0 {
            self.violation_multipliers(&mut point.multipliers);
        }
        self.work += self.subproblem.take_work();
        if matches!((exit, point.violation), (Exit::Converged, 0.0) | (Exit::Infeasible, 0.0..))
            && request.relaxation.is_none()
            && self.subproblem.is_solved
        {
            settled.clone_from(point);
            self.settled = Some(settled);
            self.evaluator.mark();
        }
        Ok(exit)
    }

    /// There is nothing to solve if no variable can move, or if every feasible point is as good as this one.
    fn exit_at_once(&mut self, point: &mut Point, is_flat: bool, request: &Request<'_>) -> Option<Exit> {
        let context = self.context;
        let is_pinned = request.relaxation.is_none() && self.is_discrete;
        let may_stay = is_flat && point.violation == 0.0 && !context.has_corners();
        if !is_pinned && !may_stay {
            return None;
        }
        context.jacobian(&mut self.evaluator, &point.variables, &mut self.subproblem.jacobian);
        self.subproblem.is_solved = false;
        (is_pinned || self.worst_violation(point) <= AIM).then(|| {
            self.judge(point);
            self.violation_multipliers(&mut point.multipliers);
            if point.violation > 0.0 {
                return Exit::Infeasible;
            }
            point.multipliers.fill(0.0);
            Exit::Converged
        })
    }

    /// The rows at the last point, fees included.
    pub fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// Moves to the origin, if the model is defined there.
    fn restart(&mut self, point: &mut Point, request: &Request<'_>) {
        self.previous.clone_from(&point.values);
        assign(&mut point.values, point.variables.iter().map(|&j| clamp(0.0, bounds(self.context, request, j))));
        point.multipliers.fill(0.0);
        if !self.evaluate(point, request) {
            self.retreat(point, request);
        }
    }

    /// Whether the point is far larger than the data suggests. Along a flat direction, a wild start stays wild.
    fn is_outgrown(&mut self, point: &Point) -> bool {
        let (model, sizes) = (&self.subproblem, &self.context.row_sizes);
        if !model.is_solved || model.variable_count() != point.values.len() {
            return false;
        }
        let energy = model.hessian.magnitude(&point.values, 0.0);
        let outgrows = |(k, x): (usize, &f64)| {
            model.jacobian.column(k).iter().any(|&(i, entry)| (entry * x).abs() > OUTGROWN * sizes[i])
        };
        point.values.iter().enumerate().any(outgrows)
            || verify::is_blurred(self.context, &mut self.evaluator, point, point.objective, energy)
    }

    /// Solves again from the origin, and keeps the better end.
    fn retry(&mut self, point: &mut Point, request: &Request<'_>) -> Result<Exit> {
        self.judge(point);
        let stalled = point.clone();
        self.restart(point, request);
        let exit = self.pursue(point, Goal::Objective, request)?;
        self.judge(point);
        let is_better = (point.violation, point.objective) <= (stalled.violation, stalled.objective);
        if is_better
            || exit == Exit::Unbounded
            || exit == Exit::Converged && point.is_feasible()
            || exit == Exit::Infeasible
        {
            return Ok(exit);
        }
        *point = stalled;
        self.evaluate(point, request);
        self.context.jacobian(&mut self.evaluator, &point.variables, &mut self.subproblem.jacobian);
        self.subproblem.is_solved = false;
        Ok(if exit == Exit::Interrupted { exit } else { Exit::Stalled })
    }

    /// Alternates between the two goals, and leaves saddle points.
    fn pursue(&mut self, point: &mut Point, mut goal: Goal, request: &Request<'_>) -> Result<Exit> {
        self.centre_norms(point, request);
        let mut best: Option<Exit> = None;
        let mut kept = std::mem::take(&mut self.spare);
        let mut exit = Exit::Stalled;
        for _ in 0..DETOURS {
            exit = self.iterate(point, goal, request)?;
            let is_feasible = self.worst_violation(point) <= TOLERANCE;
            if goal == Goal::Objective && is_feasible && (best.is_none() || point.objective <= kept.objective) {
                kept.clone_from(point);
                best = Some(exit);
            }
            match (goal, exit, is_feasible) {
                (_, Exit::Interrupted | Exit::Unbounded | Exit::Hopeless | Exit::Undefined, _) => break,
                (Goal::Feasibility, _, true) => {
                    point.multipliers.fill(0.0);
                    (goal, exit) = (Goal::Objective, Exit::Stalled);
                }
                (Goal::Objective, _, false) => (goal, exit) = (Goal::Feasibility, Exit::Stalled),
                _ if self.leave_saddle(point, goal, request)? => exit = Exit::Stalled,
                (Goal::Feasibility, Exit::Converged, _) => {
                    exit = Exit::Infeasible;
                    break;
                }
                _ => break,
            }
        }
        if let Some(best) = best.filter(|_| exit != Exit::Unbounded && kept.values != point.values) {
            point.clone_from(&kept);
            self.evaluate(point, request);
            self.differentiate(point, Goal::Objective, request, false)?;
            self.solve_subproblem(point)?;
            exit = if exit == Exit::Interrupted { exit } else { best };
        }
        self.spare = kept;
        Ok(exit)
    }

    /// Sets the objective of a point as it is, and returns whether the point is defined and meets the rows.
    pub fn assess(&mut self, point: &mut Point) -> bool {
        let is_defined = self.evaluate(point, &Request::ROUGH);
        self.context.jacobian(&mut self.evaluator, &point.variables, &mut self.subproblem.jacobian);
        self.judge(point);
        is_defined && std::mem::take(&mut point.violation) == 0.0
    }

    /// The objective at a point, moved within its bounds, whatever the rows say. Infinite outside the domain.
    pub fn value_at(&mut self, point: &mut Point) -> f64 {
        move_within_bounds(self.context, &Request::ROUGH, point);
        if self.evaluate(point, &Request::ROUGH) { point.objective } else { f64::INFINITY }
    }

    /// Sets `violation` from the rows at the point.
    fn judge(&mut self, point: &mut Point) {
        let holds = |this: &Self, i: usize| {
            let excess = this.context.excess(i, this.rows[i]);
            excess == 0.0 || row_holds(this.context, i, excess, this.row_scales[i])
        };
        let is_feasible = self.worst_violation(point) <= TOLERANCE && (0..self.rows.len()).all(|i| holds(self, i));
        point.violation = if is_feasible { 0.0 } else { self.context.violation(&self.rows).max(f64::MIN_POSITIVE) };
    }

    fn is_settled_at(&self, point: &Point) -> bool {
        let is_same = |at: &Point| at.variables == point.variables && at.values == point.values;
        !self.evaluator.has_moved() && !self.subproblem.is_smoothed() && self.settled.as_ref().is_some_and(is_same)
    }

    /// Puts the evaluator and the subproblem at a solved point, with the multipliers of its goal.
    pub fn linearise(&mut self, point: &Point) -> Result<bool> {
        if !self.is_settled_at(point) {
            let goal = if point.violation > 0.0 { Goal::Feasibility } else { Goal::Objective };
            self.evaluator.use_gauss_newton(false);
            self.evaluator.move_to(&point.variables, &point.values);
            self.read_rows(point, &Request::ROUGH);
            if !(self.differentiate(point, goal, &Request::ROUGH, false)? && self.solve_subproblem(point)?) {
                return Ok(false);
            }
        }
        self.weigh(point);
        self.subproblem.factor(self.context)
    }

    /// Chooses the Lagrangian of a solved point: that of the objective, or that of the violation.
    pub fn weigh(&mut self, point: &Point) {
        self.evaluator.weigh(if point.violation > 0.0 { 0.0 } else { 1.0 }, &point.multipliers);
    }

    /// Chooses the objective alone.
    pub fn weigh_objective(&mut self) {
        refill(&mut self.scratch, self.context.structure.constraint_count(), 0.0);
        self.evaluator.weigh(1.0, &self.scratch);
    }

    /// Moves the evaluator to a solved point, for derivatives outside the support.
    pub fn visit(&mut self, point: &Point) {
        if !self.is_settled_at(point) {
            self.evaluator.move_to(&point.variables, &point.values);
        }
        self.weigh(point);
    }

    /// Ends the whole solve with an error, if this exit at this point shows the model to be unbounded.
    pub fn refuse_unbounded(&mut self, exit: Exit, point: &Point) -> Result<()> {
        if exit != Exit::Unbounded {
            return Ok(());
        }
        verify::unbounded(self.context, &mut self.evaluator, point, &self.escape)
    }

    fn solve_subproblem(&mut self, point: &Point) -> Result<bool> {
        self.subproblem
            .solve(self.context, Some(Source { evaluator: &mut self.evaluator, variables: &point.variables }))
    }

    /// Sets the objective and the rows. Returns whether all are finite.
    fn evaluate(&mut self, point: &mut Point, request: &Request<'_>) -> bool {
        point.objective = self.evaluator.move_to(&point.variables, &point.values);
        if let Some(relaxation) = request.relaxation {
            point.objective += point.entries().map(|(j, x)| relaxation.terms(j, x)[0]).sum::<f64>();
        }
        self.read_rows(point, request);
        point.objective += self.context.corner_cost(&self.rows);
        self.work +=
            300.0 + self.context.column_cost * (2.0 + point.values.len() as f64 / 8.0) + 10.0 * self.rows.len() as f64;
        point.objective.is_finite() && self.rows.iter().all(|row| row.is_finite())
    }

    /// Every variable of the support pays its fees, unless a relaxation says which do.
    fn read_rows(&mut self, point: &Point, request: &Request<'_>) {
        assign(&mut self.rows, self.evaluator.constraints().iter().copied());
        match request.relaxation {
            Some(relaxation) => self.rows.iter_mut().zip(&relaxation.fees).for_each(|(row, fee)| *row += fee),
            None => self.context.counts.add_fees(point.variables.iter().copied(), &mut self.rows),
        }
        self.worst = None;
    }

    /// The largest violation of a row, as a share of its scale by the last Jacobian.
    fn worst_violation(&mut self, point: &Point) -> f64 {
        if self.rows.iter().enumerate().all(|(i, &row)| self.context.excess(i, row) == 0.0) {
            return 0.0;
        }
        if self.subproblem.jacobian.width() != point.values.len() {
            return f64::INFINITY;
        }
        if let Some(worst) = self.worst {
            return worst;
        }
        self.work += 2.0 * self.subproblem.jacobian.entries().len() as f64;
        row_scales(self.context, &self.subproblem.jacobian, &point.values, &self.rows, &mut self.row_scales);
        let shares = self
            .rows
            .iter()
            .zip(&self.row_scales)
            .enumerate()
            .map(|(i, (&row, scale))| self.context.excess(i, row).abs() / scale);
        *self.worst.insert(shares.fold(0.0, f64::max))
    }

    /// The derivative of the violation by each row.
    fn violation_multipliers(&self, out: &mut Vec<f64>) {
        let rows = self.rows.iter().zip(&self.context.row_weights).enumerate();
        assign(out, rows.map(|(i, (&row, weight))| weight * (weight * self.context.excess(i, row))));
    }

    /// Sets up the subproblem at the evaluator's point, keeping the matrices if `same_matrices`.
    ///
    /// Returns false if a first derivative is not finite, or if time runs out.
    fn differentiate(&mut self, point: &Point, goal: Goal, request: &Request<'_>, same_matrices: bool) -> Result<bool> {
        let (context, n, mut weights) = (self.context, point.values.len(), std::mem::take(&mut self.scratch));
        match goal {
            Goal::Objective => weights.clone_from(&point.multipliers),
            Goal::Feasibility => self.violation_multipliers(&mut weights),
        }
        let (model, relaxation) = (&mut self.subproblem, request.relaxation.filter(|_| goal == Goal::Objective));
        (model.is_soft, model.is_solved) = (goal == Goal::Feasibility, false);
        model.rows.clone_from(&self.rows);
        model.point.clone_from(&point.values);
        model.variables.clone_from(&point.variables);
        model.value = point.objective;
        refill(&mut model.prior, self.rows.len(), 0.0);
        refill(&mut model.gradient, n, 0.0);
        if goal == Goal::Objective {
            self.evaluator.weigh(1.0, &model.prior);
            self.evaluator.gradient(&point.variables, &mut model.gradient);
            model.prior.copy_from_slice(&weights);
        }
        assign(&mut model.bounds, point.entries().map(|(j, x)| bounds(context, request, j).map(|bound| bound - x)));
        self.norms.limit_steps(context, &mut self.evaluator, point, &mut model.bounds);
        let rows = (0..self.rows.len()).map(|i| match goal {
            Goal::Objective => [context.structure.row_lower[i], context.structure.row_upper[i]],
            Goal::Feasibility => context.hard_bounds(i),
        });
        model.bounds.extend(rows);
        for (((j, x), slope), bounds) in point.entries().zip(&mut model.gradient).zip(&mut model.bounds) {
            *slope += relaxation.map_or(0.0, |relaxation| relaxation.terms(j, x)[1]);
            // An infinite slope into a bound, as of sqrt(x) at zero, simply holds the variable there.
            if slope.is_infinite() && bounds[usize::from(*slope < 0.0)] == 0.0 {
                (*slope, *bounds) = (0.0, [0.0; 2]);
            }
        }
        self.work += 300.0 + (self.context.column_cost / 6.0 + 20.0) * n as f64;
        self.evaluator.weigh(if goal == Goal::Objective { 1.0 } else { 0.0 }, &weights);
        let mut is_complete = true;
        self.worst = self.worst.filter(|_| same_matrices);
        if !same_matrices {
            self.context.jacobian(&mut self.evaluator, &point.variables, &mut model.jacobian);
            model.hessian.allows_factor = goal == Goal::Objective && !context.has_corners() && n > MOST_DENSE;
            is_complete =
                model.hessian.evaluate(context, &mut self.evaluator, &point.variables, goal == Goal::Objective)?;
            self.work += 600.0
                + self.context.column_cost * (n as f64 / 3.0 + model.hessian.computed as f64 / 40.0)
                + 8.0 * model.jacobian.entries().len() as f64;
            // Curvature that a relaxation takes away may leave none, so the scales are found without that.
            let bends = relaxation
                .iter()
                .flat_map(|relaxation| point.entries().map(|(j, x)| relaxation.terms(j, x)[2]).enumerate());
            bends.clone().filter(|bend| bend.1 > 0.0).for_each(|(k, bend)| model.hessian.add_to_diagonal(k, bend));
            model.equilibrate(&context.row_weights);
            bends.filter(|bend| bend.1 < 0.0).for_each(|(k, bend)| model.hessian.add_to_diagonal(k, bend));
            model.invalidate();
        }
        refill(&mut model.damping, n, 0.0);
        self.scratch = weights;
        self.subproblem.is_tolerated = goal == Goal::Objective && self.worst_violation(point) <= TOLERANCE;
        let model = &self.subproblem;
        let entries = if context.has_affine_rows { &[] } else { model.jacobian.entries() };
        let mut slopes = model.gradient.iter().chain(entries.iter().map(|entry| &entry.1));
        Ok(is_complete && slopes.all(|slope| slope.is_finite()))
    }
}

fn move_within_bounds(context: &Context<'_>, request: &Request<'_>, point: &mut Point) {
    point
        .values
        .iter_mut()
        .zip(&point.variables)
        .for_each(|(value, &j)| *value = clamp(*value, bounds(context, request, j)));
}

fn bounds(context: &Context<'_>, request: &Request<'_>, j: usize) -> [f64; 2] {
    request
        .relaxation
        .map_or_else(|| context.structure.nonzero_bounds(j), |relaxation| relaxation.bounds(context.structure, j))
}

//! One program that is solved again and again, each time from where the last solve ended.

use crate::active_set::{ActiveSet, Kind, Sensitivity};
use crate::cold::{self, Effort, is_final};
use crate::convexity::is_semidefinite;
use crate::matrix::{Entry, Matrix};
use crate::program::{Limits, Program, Side, Solution, Stop, is_inequality};
use crate::scaling::{Scaling, power_of_two};
use crate::simplex::Simplex;
use crate::vector::{assign, excess, larger, max_abs};

/// A bound this many typical levels away is left out until a solve runs into it. It would only cost digits.
const FAR: f64 = 1e9;
/// An optimum with a larger level or multiplier may be a point on a ray, whose slope is lost among its huge terms.
const SUSPICIOUS: f64 = 1e7;
/// From a warm start, the active-set method may try this many working sets before the solve starts afresh.
const WARM_ROUNDS: usize = 40;

/// A linear or convex quadratic program, with its factors and its last solution.
///
/// Every change goes through a method of its own, which keeps the factors right. Constraints are numbered as in
/// [`Program`].
#[derive(Clone)]
pub struct Engine {
    /// The scaled program, without its far bounds.
    program: Program,
    scaling: Scaling,
    /// The scaled bounds, with the far ones.
    bounds: Vec<[f64; 2]>,
    /// The scaled point from which the next solve starts, if there is one.
    start: Option<Solution>,
    simplex: Option<Simplex>,
    active_set: ActiveSet,
    solution: Solution,
    effort: Effort,
}

fn without_far([lower, upper]: [f64; 2]) -> [f64; 2] {
    [
        if lower < -FAR && lower < upper { f64::NEG_INFINITY } else { lower },
        if upper > FAR && lower < upper { f64::INFINITY } else { upper },
    ]
}

impl Default for Engine {
    /// For the program without variables.
    fn default() -> Self {
        Self::new(Program::default())
    }
}

impl Engine {
    /// Takes a program whose costs and entries are finite.
    pub fn new(program: Program) -> Self {
        Self::with_solution(program, Solution::default())
    }

    /// The same, in the memory of an old solution.
    fn with_solution(mut program: Program, mut solution: Solution) -> Self {
        let scaling = Scaling::apply(&mut program);
        let bounds = program.bounds.clone();
        program.bounds.iter_mut().for_each(|bounds| *bounds = without_far(*bounds));
        solution.resize(0);
        solution.resize(bounds.len());
        Self {
            program,
            scaling,
            bounds,
            start: None,
            simplex: None,
            active_set: ActiveSet::default(),
            solution,
            effort: Effort::default(),
        }
    }

    /// Takes another program in place of this one, and forgets the solution.
    ///
    /// `labels` gives each constraint a lasting number. If most are the last program's, its ordering is kept.
    pub fn replace(&mut self, program: Program, labels: impl IntoIterator<Item = usize>) {
        let mut active_set = std::mem::take(&mut self.active_set);
        active_set.kkt.forget();
        active_set.kkt.is_convex = false;
        assign(&mut active_set.kkt.labels, labels);
        let solution = std::mem::take(&mut self.solution);
        *self = Self { active_set, effort: self.effort, ..Self::with_solution(program, solution) };
    }

    /// Declares that the Hessian is semidefinite, which spares the check.
    pub fn assume_convex(&mut self) {
        self.active_set.kkt.is_convex = true;
    }

    /// Changes the bounds of a variable or of a row.
    pub fn set_bounds(&mut self, k: usize, bounds: [f64; 2]) {
        self.bounds[k] = bounds.map(|bound| bound / self.scaling.units[k]);
        self.impose(k, without_far(self.bounds[k]));
    }

    fn impose(&mut self, k: usize, bounds: [f64; 2]) {
        self.program.bounds[k] = bounds;
        self.simplex.iter_mut().for_each(|simplex| simplex.set_bounds(k, bounds));
    }

    /// Changes the linear cost of a variable.
    pub fn set_cost(&mut self, j: usize, cost: f64) {
        self.program.cost[j] = cost * self.scaling.units[j] / self.scaling.objective_unit;
        self.simplex.iter_mut().for_each(|simplex| simplex.set_cost(j, self.program.cost[j]));
    }

    /// Appends rows, such as cuts, each with its bounds. They start out inactive.
    pub fn add_rows<'r>(&mut self, rows: impl IntoIterator<Item = (&'r [Entry], [f64; 2])>) {
        let mut by_row = self.program.matrix.transpose();
        for (entries, bounds) in rows {
            let scaled = entries.iter().map(|&(j, value)| (j, value * self.scaling.units[j]));
            let unit = power_of_two(scaled.clone().map(|entry| entry.1.abs()).fold(0.0, larger));
            by_row.push(scaled.map(|(j, value)| (j, value / unit)));
            self.scaling.units.push(unit);
            self.bounds.push(bounds.map(|bound| bound / unit));
            self.program.bounds.push(without_far(bounds.map(|bound| bound / unit)));
        }
        self.replace_matrix(by_row.transpose());
    }

    /// Removes all rows but the first `count`.
    pub fn truncate_rows(&mut self, count: usize) {
        let n = self.program.variable_count();
        let count = count.min(self.program.row_count());
        self.scaling.units.truncate(n + count);
        self.bounds.truncate(n + count);
        self.program.bounds.truncate(n + count);
        self.replace_matrix(Matrix::from_triplets(
            count,
            n,
            self.program.matrix.triplets().filter(|entry| entry.0 < count),
        ));
    }

    fn replace_matrix(&mut self, matrix: Matrix) {
        self.program.matrix = matrix;
        self.start.iter_mut().for_each(|start| start.resize(self.bounds.len()));
        self.simplex = self.simplex.take().map(|simplex| simplex.carry_over(&self.program));
        self.active_set.kkt.forget();
        self.active_set.kkt.labels.clear();
    }

    /// Makes the next solve start from an earlier [`solution`](Self::solution), or from a guess.
    pub fn start_from(&mut self, start: &Solution) {
        let point = self.start.get_or_insert_default();
        point.clone_from(start);
        point.resize(self.bounds.len());
        self.scaling.scale(point);
    }

    /// The optimum, or where the last solve stopped.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The free variables and then the rows that bind, at the solution.
    pub fn working_set(&mut self) -> &[usize] {
        self.solution.resize(self.bounds.len());
        self.active_set.kkt.select(&self.program, &self.solution.sides);
        self.active_set.kkt.members()
    }

    /// The KKT matrix of the [working set](Self::working_set), which is factored unless it already is.
    ///
    /// # Errors
    /// If the limits end the factorisation.
    pub fn sensitivity(&mut self, limits: &Limits<'_>) -> Result<Sensitivity<'_>, Stop> {
        self.working_set();
        if self.active_set.kkt.kind() == Kind::Proximal {
            self.active_set.kkt.set_kind(Kind::Plain);
        }
        match self.active_set.kkt.factor(&self.program, limits) {
            Ok(()) | Err(Stop::NotConvex) => {
                Ok(Sensitivity::new(&mut self.active_set.kkt, &self.scaling, self.program.variable_count()))
            }
            Err(stop) => Err(stop),
        }
    }

    /// What the solves have spent since this was last called.
    pub fn take_effort(&mut self) -> Effort {
        self.effort.take_from_active_set(&mut self.active_set);
        std::mem::take(&mut self.effort)
    }

    /// Solves the program as it now stands.
    ///
    /// # Errors
    /// If it has no optimum, or the limits end the solve first.
    pub fn solve(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        let limits = Limits { cutoff: limits.cutoff / self.scaling.objective_unit, ..*limits };
        if self.bounds.iter().any(|[lower, upper]| lower > upper) {
            return Err(Stop::Infeasible { farkas: vec![0.0; self.program.row_count()] });
        }
        let mut is_warm = self.start.is_some();
        let mut point = self.start.take().unwrap_or_else(|| Solution::zero(self.bounds.len()));
        let mut end = loop {
            let end = match self.program.is_linear() {
                true => self.solve_linear(&mut point, is_warm, &limits),
                false => self.solve_quadratic(&mut point, is_warm, &limits),
            };
            if !self.impose_far_bounds(&point, &end) {
                break end;
            }
            is_warm = true;
        };
        self.solution.clone_from(&point);
        for ((level, &[lower, upper]), side) in self.solution.levels.iter_mut().zip(&self.bounds).zip(&point.sides) {
            *level = if end.is_ok() && *side == Side::Basic { level.clamp(lower, upper) } else { *level };
        }
        self.scaling.unscale(&mut self.solution);
        end.as_mut().err().into_iter().for_each(|stop| self.scaling.unscale_stop(stop));
        self.start =
            Some(point).filter(|point| point.levels.iter().chain(&point.multipliers).all(|value| value.is_finite()));
        end
    }

    /// Brings in the far bounds that the point violates or that its ray runs into. Returns whether there were any.
    fn impose_far_bounds(&mut self, point: &Solution, end: &Result<(), Stop>) -> bool {
        let mut rates = Vec::new();
        match end {
            Ok(()) => {}
            Err(Stop::Unbounded { ray }) => {
                rates.clone_from(ray);
                rates.resize(self.bounds.len(), 0.0);
                self.program.fill_rows(&mut rates);
            }
            Err(_) => return false,
        }
        let mut has_imposed = false;
        for k in 0..self.bounds.len() {
            let is_met =
                || excess(point.levels[k], self.bounds[k]) != 0.0 || rates.get(k).is_some_and(|&rate| rate != 0.0);
            if self.bounds[k] != self.program.bounds[k] && is_met() {
                self.impose(k, self.bounds[k]);
                has_imposed = true;
            }
        }
        has_imposed
    }

    fn solve_linear(&mut self, point: &mut Solution, is_warm: bool, limits: &Limits<'_>) -> Result<(), Stop> {
        if !is_warm {
            cold::solve(&self.program, point, &mut self.effort, limits)
                .or_else(|stop| if is_final(&stop) { Err(stop) } else { Ok(()) })?;
        }
        // Whatever the presolved program showed is confirmed on this one, which also leaves its basis factored.
        let simplex = self.simplex.get_or_insert_with(|| Simplex::new(&self.program));
        simplex.load(point);
        let end = simplex.solve(usize::MAX, limits);
        simplex.write(point);
        self.effort.take_from_simplex(simplex);
        end
    }

    fn solve_quadratic(&mut self, point: &mut Solution, is_warm: bool, limits: &Limits<'_>) -> Result<(), Stop> {
        let has_inequality = self.program.bounds.iter().any(|&bounds| is_inequality(bounds));
        let mut end = if is_warm || !has_inequality { self.run_active_set(point, limits) } else { Err(Stop::Stalled) };
        if end == Err(Stop::Stalled) {
            if !self.active_set.kkt.is_convex && !is_semidefinite(&self.program.hessian, limits)? {
                return Err(Stop::NotConvex);
            }
            self.assume_convex();
            self.active_set.kkt.set_kind(Kind::Proximal);
            end = cold::solve(&self.program, point, &mut self.effort, limits)
                .and_then(|()| self.run_active_set(point, limits));
        }
        let is_doubtful = match &end {
            Ok(()) => max_abs(&point.levels).max(max_abs(&point.multipliers)) > SUSPICIOUS,
            Err(stop) => !is_final(stop) && *stop != Stop::NotConvex,
        };
        match is_doubtful.then(|| cold::diagnose(&self.program, point, &mut self.effort, limits)) {
            None => end,
            Some(Stop::Stalled) => end.map_err(|_| Stop::Stalled),
            Some(stop) => Err(stop),
        }
    }

    fn run_active_set(&mut self, point: &mut Solution, limits: &Limits<'_>) -> Result<(), Stop> {
        self.active_set.solve(&self.program, point, WARM_ROUNDS, limits)
    }
}

//! What every part of one solve shares: the problem, facts derived from it once, and the limits.

mod convexity;
mod point;
mod rows;

pub(crate) use point::Point;
pub(crate) use rows::Constant;

use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{excess, in_chunks, make_room};
use crate::problem::counts::Counts;
use crate::problem::lifting::Lift;
use crate::problem::structure::BYTES_PER_VARIABLE;
use crate::problem::{Curvature, Evaluator, Problem, Structure};
use crate::progress::Watch;
use nalgebra::DVector;
use spo_engine::{Limits, Stop};

/// Multiply-adds between two looks at the clock: some hundredths of a second.
const WORK_PER_LOOK: f64 = 5e7;
/// The products of a Hessian run several columns at a time, and gain nothing from more than the most.
const HESSIAN_COLUMNS: [usize; 2] = [4, 192];

pub(crate) struct Context<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a Structure,
    /// The way back to the user's model, if the problem is its lifting.
    pub lift: Option<&'a dyn Lift>,
    /// The model's own counts, or those of a point on a path.
    pub counts: &'a Counts,
    pub watch: &'a Watch,
    pub memory_limit: usize,
    /// Of the minimised objective.
    pub objective: Curvature,
    pub has_affine_rows: bool,
    /// Whether the smooth constraints are proved to leave a convex set.
    pub has_convex_rows: bool,
    /// Variables that every support holds: those under no count, and those whose bounds exclude zero.
    pub always: Vec<usize>,
    /// Variables that may be switched on and off.
    pub optional: Vec<usize>,
    /// Makes the violations of rows in different units comparable.
    pub row_weights: Vec<f64>,
    /// Whether each row has a constant to take a scale from.
    pub row_constants: Vec<Constant>,
    /// For each row, the size that the model's data suggests for its terms. Infinite where nothing does.
    pub row_sizes: Vec<f64>,
    /// The objective's constant term. Every value within a solve leaves it out.
    pub constant: f64,
    /// The objective at the point nearest the origin, and its size. The size is zero where the objective is not finite.
    pub origin_value: f64,
    pub objective_scale: f64,
    /// Multiply-adds for one entry of the gradient.
    pub column_cost: f64,
    /// The whole Jacobian, if the rows are affine and it is not too large to keep.
    jacobian: Option<SparseColumns>,
}

impl<'a> Context<'a> {
    /// `evaluator` must be the problem's.
    pub fn new(
        problem: &'a dyn Problem,
        counts: &'a Counts,
        watch: &'a Watch,
        memory_limit: usize,
        evaluator: &mut dyn Evaluator,
    ) -> Result<Self> {
        let structure = problem.structure();
        let (n, m) = (structure.variable_count(), structure.constraint_count());
        memory::require(BYTES_PER_VARIABLE * (n + m) as f64, memory_limit, || {
            format!("a solve with {n} variables and {m} constraints")
        })?;
        evaluator.prepare(memory_limit)?;
        let [always, optional] = sort_variables(structure, counts);
        let rows = || (0..m).map(|i| (problem.constraint_curvature(i), structure.row_lower[i], structure.row_upper[i]));
        let is_convex = |(curvature, lower, upper): (Curvature, f64, f64)| {
            (lower == f64::NEG_INFINITY || curvature.is_concave()) && (upper == f64::INFINITY || curvature.is_convex())
        };
        let mut context = Self {
            problem,
            structure,
            lift: None,
            counts,
            watch,
            memory_limit,
            objective: problem.objective_curvature().times(structure.sign()),
            has_affine_rows: rows().all(|row| row.0.is_affine()),
            has_convex_rows: rows().all(is_convex),
            always,
            optional,
            row_weights: Vec::new(),
            row_constants: Vec::new(),
            row_sizes: Vec::new(),
            constant: evaluator.omit_constant(),
            origin_value: 0.0,
            jacobian: None,
            objective_scale: 0.0,
            column_cost: evaluator.column_cost(),
        };
        context.measure(evaluator);
        // Without counts the check costs no more than the solve, which then needs only one start.
        let may_be_convex = context.optional.is_empty() && context.objective.is_quadratic() && context.has_convex_rows;
        if may_be_convex && !context.is_convex() && context.shows_convex_objective(evaluator)? {
            context.objective = context.objective.and(Curvature::CONVEX);
        }
        Ok(context)
    }

    fn measure(&mut self, evaluator: &mut dyn Evaluator) {
        let structure = self.structure;
        let mut at_zero = Vec::new();
        if structure.constraint_count() > 0 {
            evaluator.move_to(&[], &[]);
            at_zero = evaluator.constraints().to_vec();
        }
        let origin = self.origin();
        let objective =
            evaluator.move_to(&origin.variables, &origin.values) + self.corner_cost(evaluator.constraints());
        self.origin_value = objective;
        self.objective_scale = if objective.is_finite() { objective.abs() } else { 0.0 };
        if structure.constraint_count() > 0 {
            self.weigh_rows(evaluator, &at_zero);
        }
    }

    /// The Jacobian at the evaluator's point.
    pub fn jacobian(&self, evaluator: &mut dyn Evaluator, on: &[usize], out: &mut SparseColumns) {
        let Some(whole) = &self.jacobian else { return evaluator.jacobian(on, out) };
        out.clear();
        on.iter().for_each(|&j| out.push_nonzeros(whole.column(j)));
    }

    /// A value of the minimised objective as the user's model has it.
    pub fn shown(&self, value: f64) -> f64 {
        // Adding zero turns a negative zero into a plain one.
        self.structure.sign() * (value + self.constant) + 0.0
    }

    /// Runs a part of the engine under this solve's clock and memory limit.
    pub fn within_limits<T>(&self, work: impl FnOnce(&Limits<'_>) -> T) -> T {
        work(&Limits { should_stop: &|| self.watch.should_stop(), memory: self.memory_limit, ..Limits::NONE })
    }

    /// The error for a sparse system of this size, if the engine stopped for lack of memory.
    pub fn refuse_memory(&self, stop: &Stop, size: usize) -> Result<()> {
        let &Stop::Memory { needed } = stop else { return Ok(()) };
        Err(Error::Memory { what: format!("a sparse Newton system of size {size}"), needed, limit: self.memory_limit })
    }

    /// The operations beyond which a Hessian on so many variables is better formed as a dense block.
    pub fn sparse_budget(&self, size: usize) -> usize {
        (size * size / 10).min(self.memory_limit / 64)
    }

    /// How many tasks of this many multiply-adds to do between two looks at the clock.
    pub fn batch(&self, work: f64) -> usize {
        ((WORK_PER_LOOK / work) as usize).max(1)
    }

    /// How many columns of a Hessian with so many rows to compute between two looks at the clock.
    pub fn hessian_columns_per_look(&self, rows: usize) -> usize {
        self.batch(rows as f64 * self.column_cost).clamp(HESSIAN_COLUMNS[0], HESSIAN_COLUMNS[1])
    }

    /// A block of the Lagrangian's Hessian. Returns false if time ran out first.
    pub fn hessian(&self, evaluator: &mut dyn Evaluator, rows: &[usize], columns: &[usize], out: &mut [f64]) -> bool {
        let width = self.hessian_columns_per_look(rows.len());
        columns.chunks(width).zip(out.chunks_mut(width * rows.len().max(1))).all(|(strip, out)| {
            evaluator.hessian(rows, strip, out);
            columns.len() <= width || !self.watch.should_stop()
        })
    }

    /// Whether the variables that cannot be zero exceed a limit by themselves.
    pub fn exceeds_limits_always(&self) -> bool {
        let (counts, forced) = (self.counts, self.counts.groups_on(self.always.iter().copied()));
        let (mut usage, others) = (counts.charge(self.always.iter().copied()), counts.weights.triplets());
        if usage.is_admitted() {
            return false;
        }
        let relief = others.filter(|&(_, group, weight)| weight < 0.0 && forced.binary_search(&group).is_err());
        usage.weigh(counts, relief.map(|(limit, _, weight)| (limit, weight)), 1.0);
        !usage.is_admitted()
    }

    /// The structure of the user's own model.
    pub fn declared(&self) -> &'a Structure {
        self.lift.map_or(self.structure, |lift| lift.declared())
    }

    /// A point of the user's model as a flat one of the problem.
    pub fn lifted(&self, x: &[f64]) -> Vec<f64> {
        self.lift.map_or_else(|| x.to_vec(), |lift| lift.lift(x))
    }

    /// A point as the user's model has it.
    pub fn projected(&self, point: &Point) -> DVector<f64> {
        let x = point.dense(self.structure.variable_count());
        if let Some(lift) = self.lift { lift.project(x.as_slice()).into() } else { x }
    }

    /// Whether every variable has just one value beside zero, so that a support is a point.
    pub fn is_discrete(&self) -> bool {
        let is_pinned = |&j: &usize| matches!(self.structure.nonzero_bounds(j), [lower, upper] if lower == upper);
        !self.counts.gaps.is_empty() && self.always.iter().chain(&self.optional).all(is_pinned)
    }

    /// Every variable that is not fixed at zero.
    pub fn variables(&self) -> Vec<usize> {
        [&self.always[..], &self.optional].concat()
    }

    /// The empty support, with each remaining variable as near zero as its bounds allow.
    pub fn origin(&self) -> Point {
        let values = self.always.iter().map(|&j| self.structure.nearest_zero(j)).collect();
        let multipliers = vec![0.0; self.structure.constraint_count()];
        Point { variables: self.always.clone(), values, multipliers, ..Point::default() }
    }

    /// The origin, with every optional variable in its support at zero.
    pub fn full_origin(&self) -> Point {
        let mut point = self.origin();
        self.optional.iter().for_each(|&j| point.push(j, 0.0));
        point
    }

    /// A flat point moved within the bounds and out of the gaps, on the support of its nonzeros.
    pub fn point_at(&self, x: &[f64]) -> Point {
        let mut point = self.full_origin();
        point.values.iter_mut().zip(&point.variables).for_each(|(value, &j)| *value = self.structure.nearest(j, x[j]));
        self.drop_zeros(&mut point);
        point
    }

    #[inline]
    pub fn is_optional(&self, j: usize) -> bool {
        self.counts.is_counted(j) && self.structure.nearest_zero(j) == 0.0
    }

    /// Takes the optional variables that are zero out of the support.
    pub fn drop_zeros(&self, point: &mut Point) {
        point.retain(|j, value| value != 0.0 || !self.is_optional(j));
    }

    /// How far a row's value lies beyond its bounds, with a sign.
    #[inline]
    pub fn excess(&self, row: usize, value: f64) -> f64 {
        let [lower, upper] = self.hard_bounds(row);
        excess(value, lower, upper)
    }

    /// The bounds of a row that may not be crossed at any price.
    #[inline]
    pub fn hard_bounds(&self, row: usize) -> [f64; 2] {
        let (structure, hard) = (self.structure, [f64::INFINITY; 2]);
        let [below, above] = structure.row_slopes.get(row).unwrap_or(&hard).map(f64::is_infinite);
        [
            if below { structure.row_lower[row] } else { f64::NEG_INFINITY },
            if above { structure.row_upper[row] } else { f64::INFINITY },
        ]
    }

    pub fn has_corners(&self) -> bool {
        !self.structure.row_slopes.is_empty()
    }

    /// What the elastic rows add to the objective at these values.
    pub fn corner_cost(&self, rows: &[f64]) -> f64 {
        rows.iter()
            .enumerate()
            .take(self.structure.row_slopes.len())
            .map(|(i, &value)| self.corner_cost_of(i, value))
            .sum()
    }

    #[inline]
    pub fn corner_cost_of(&self, row: usize, value: f64) -> f64 {
        let structure = self.structure;
        structure.row_slopes.get(row).map_or(0.0, |slopes| {
            let [below, above] = slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 });
            below * (structure.row_lower[row] - value).max(0.0) + above * (value - structure.row_upper[row]).max(0.0)
        })
    }

    /// Half the sum of the weighted squared violations.
    pub fn violation(&self, rows: &[f64]) -> f64 {
        rows.iter().enumerate().map(|(i, &value)| self.violation_of(i, value)).sum()
    }

    #[inline]
    pub fn violation_of(&self, row: usize, value: f64) -> f64 {
        0.5 * (self.row_weights[row] * self.excess(row, value)).powi(2)
    }

    pub fn is_convex(&self) -> bool {
        self.objective.is_convex() && self.has_convex_rows
    }

    pub fn is_linear_program(&self) -> bool {
        self.objective.is_affine() && self.has_affine_rows
    }

    /// Whether the Lagrangian's Hessian and the Jacobian are the same everywhere.
    pub fn is_quadratic_program(&self) -> bool {
        self.objective.is_quadratic() && self.has_affine_rows
    }
}

/// The variables that are always on, and those that are optional. Those that are fixed at zero are neither.
fn sort_variables(structure: &Structure, counts: &Counts) -> [Vec<usize>; 2] {
    let n = structure.variable_count();
    let mut is_optional = vec![None; n];
    in_chunks(&mut is_optional, 4096, 8 * n, |start, chunk| {
        for (j, entry) in (start..).zip(chunk) {
            let may_move = structure.lower[j] != 0.0 || structure.upper[j] != 0.0;
            *entry = may_move.then(|| counts.is_counted(j) && structure.nearest_zero(j) == 0.0);
        }
    });
    let mut lists = [Vec::new(), Vec::new()];
    make_room(&mut lists[1], n);
    (0..n)
        .filter_map(|j| Some((j, is_optional[j]?)))
        .for_each(|(j, is_optional)| lists[usize::from(is_optional)].push(j));
    lists
}

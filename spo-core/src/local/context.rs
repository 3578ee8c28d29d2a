//! What every part of one solve shares: the problem, facts derived from it once, and the limits.

use super::Point;
use crate::error::Result;
use crate::memory;
use crate::numeric::excess;
use crate::numeric::sparse::SparseColumns;
use crate::problem::counts::Counts;
use crate::problem::structure::BYTES_PER_VARIABLE;
use crate::problem::{Curvature, Evaluator, Problem, Structure};
use crate::progress::Watch;

pub(crate) struct Context<'a> {
    pub problem: &'a dyn Problem,
    pub structure: &'a Structure,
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
    /// Whether a row sits on a bound at the origin, so that it has no constant to take a scale from.
    pub is_homogeneous: Vec<bool>,
    /// The size of the objective at the point nearest the origin, or zero.
    pub objective_scale: f64,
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
        let (mut always, mut optional) = (Vec::new(), Vec::with_capacity(n));
        for j in (0..n).filter(|&j| structure.lower[j] != 0.0 || structure.upper[j] != 0.0) {
            if counts.is_counted(j) && structure.nearest_zero(j) == 0.0 { &mut optional } else { &mut always }.push(j);
        }
        let rows = || (0..m).map(|i| (problem.constraint_curvature(i), structure.row_lower[i], structure.row_upper[i]));
        let is_convex = |(curvature, lower, upper): (Curvature, f64, f64)| {
            (lower == f64::NEG_INFINITY || curvature.is_concave()) && (upper == f64::INFINITY || curvature.is_convex())
        };
        let mut context = Self {
            problem,
            structure,
            counts,
            watch,
            memory_limit,
            objective: problem.objective_curvature().times(structure.sign()),
            has_affine_rows: rows().all(|row| row.0.is_affine()),
            has_convex_rows: rows().all(is_convex),
            always,
            optional,
            row_weights: Vec::new(),
            is_homogeneous: Vec::new(),
            objective_scale: 0.0,
        };
        context.measure(evaluator);
        Ok(context)
    }

    fn measure(&mut self, evaluator: &mut dyn Evaluator) {
        let structure = self.structure;
        if structure.constraint_count() > 0 {
            evaluator.move_to(&[], &[]);
            let rows = evaluator.constraints().iter().zip(&structure.row_lower).zip(&structure.row_upper);
            self.is_homogeneous = rows.map(|((c, lower), upper)| c == lower || c == upper).collect();
        }
        let origin = self.origin();
        let objective = evaluator.move_to(&origin.variables, &origin.values);
        self.objective_scale = if objective.is_finite() { objective.abs() } else { 0.0 };
        if structure.constraint_count() > 0 {
            self.weigh_rows(evaluator);
        }
    }

    /// Gives each row of the equilibrated Jacobian unit size. A row that is flat here is measured by its violation.
    fn weigh_rows(&mut self, evaluator: &mut dyn Evaluator) {
        let (mut jacobian, m) = (SparseColumns::default(), self.structure.constraint_count());
        evaluator.jacobian(&[&self.always[..], &self.optional].concat(), &mut jacobian);
        let entries = || jacobian.triplets().filter(|entry| entry.2.is_finite());
        let (mut rows, mut columns) = (vec![0.0f64; m], vec![1.0f64; jacobian.width()]);
        for round in 0..3 {
            if round > 0 {
                columns.fill(0.0);
                entries().for_each(|(i, j, value)| columns[j] = columns[j].max(value.abs() / rows[i]));
            }
            rows.fill(0.0);
            entries().for_each(|(i, j, value)| rows[i] = rows[i].max(value.abs() / columns[j]));
        }
        let weight = |(i, norm): (usize, f64)| {
            let value = evaluator.constraints()[i];
            let sizes = [norm, self.excess(i, value).abs(), value.abs()];
            1.0 / sizes.into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
        };
        self.row_weights = rows.into_iter().enumerate().map(weight).collect();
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

    /// A flat point moved within the bounds, on the support of its nonzeros.
    pub fn point_at(&self, x: &[f64]) -> Point {
        let mut point = self.full_origin();
        point.values.iter_mut().zip(&point.variables).for_each(|(value, &j)| *value = self.structure.clamp(j, x[j]));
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
        excess(value, self.structure.row_lower[row], self.structure.row_upper[row])
    }

    /// Half the sum of the weighted squared violations.
    pub fn violation(&self, rows: &[f64]) -> f64 {
        rows.iter().enumerate().map(|(i, &value)| 0.5 * (self.row_weights[i] * self.excess(i, value)).powi(2)).sum()
    }

    pub fn is_convex(&self) -> bool {
        self.objective.is_convex() && self.has_convex_rows
    }

    /// Whether the Lagrangian's Hessian and the Jacobian are the same everywhere.
    pub fn is_quadratic_program(&self) -> bool {
        self.objective.is_quadratic() && self.has_affine_rows
    }
}

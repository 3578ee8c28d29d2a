//! The quadratic subproblem of one Newton step.
//!
//! It minimises gᵀd + ½dᵀHd within bounds on d, subject to linearised rows. In its *soft* form the rows cost their
//! weighted squared violation instead. [`dense`] solves it where few variables are free, and [`sparse`] elsewhere.

mod dense;
mod hessian;
mod scaling;
mod smoothing;
mod soft;
mod sparse;

pub(crate) use hessian::Hessian;

use crate::context::Context;
use crate::error::Result;
use crate::memory;
use crate::numeric::prefers_sparse;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, refill};
use crate::problem::Evaluator;
use dense::{ActiveSet, Inverse, Operator, Program, SoftRow};
use spo_engine::is_inequality;
use spo_linalg::MatMut;

/// Up to this many free variables, a dense factor is cheap whatever the structure, and its method is the surer.
pub(crate) const MOST_DENSE: usize = 150;
/// Up to this many variables or inequalities, the dense method is quick even from a cold start.
const FEW_VARIABLES: usize = 40;
/// A Jacobian is sparse if at most one in so many of its entries is stored.
const SPARSE_SHARE: usize = 4;
/// Up to this many constraints, the dense method takes over where the sparse one does not settle.
const MOST_DENSE_FALLBACK: usize = 2000;
/// The shift that makes a scaled Hessian definite if it is only singular, and the δ that does the same for the rows.
const TRACE: f64 = 1e-11;
/// A larger shift than this answers negative curvature, and not rounding.
pub(crate) const SADDLE_SHIFT: f64 = 1e-5;
/// The shift rises gently in a convex model, where only rounding calls for it. In any other it leaps to the size of
/// negative curvature, and then closes in.
const SHIFT_RISES: [f64; 3] = [100.0, 1e4, 8.0];
/// No Hessian that has been scaled needs a larger shift.
const LARGEST_SHIFT: f64 = 1e20;

/// Where a variable or a row stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    /// Within its bounds, and not in the working set.
    Free,
    Lower,
    Upper,
    /// Beyond a bound: at a price, or in violation.
    Below,
    Above,
    /// A variable that stays where it is, since nothing curves along it.
    Held,
}

impl Side {
    pub fn is_active(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }

    fn bound(self, [lower, upper]: [f64; 2]) -> f64 {
        if matches!(self, Self::Lower | Self::Below) { lower } else { upper }
    }
}

/// How a method for the convex subproblem ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Optimal,
    /// Its steps ran out. The point that it reached is still a way down.
    Unfinished,
    Infeasible,
    /// The objective falls without end along a direction that has no curvature.
    Ray,
    NotConvex,
    Interrupted,
}

/// The model behind a subproblem, at its point.
pub(crate) struct Source<'s> {
    pub evaluator: &'s mut dyn Evaluator,
    pub variables: &'s [usize],
}

/// Constraints are numbered with the n variables first and the m rows after them.
#[derive(Default)]
pub(crate) struct Subproblem {
    pub point: Vec<f64>,
    /// The model's number for each variable, which lets a sparse factor keep its order. It may be empty.
    pub variables: Vec<usize>,
    /// The value of the function that the step should lower.
    pub value: f64,
    pub hessian: Hessian,
    pub gradient: Vec<f64>,
    pub jacobian: SparseColumns,
    /// The rows' values, and their last multipliers.
    pub rows: Vec<f64>,
    pub prior: Vec<f64>,
    /// On the step for a variable, and on the value for a row.
    pub bounds: Vec<[f64; 2]>,
    /// Makes the KKT matrix's entries about one at most.
    pub scales: Vec<f64>,
    /// Added to the Hessian's diagonal, to keep the step short.
    pub damping: Vec<f64>,
    /// Whether the last solve had any damping.
    pub was_damped: bool,
    pub is_soft: bool,
    /// Whether to take the method that should be the slower, since the other has failed. A large problem has no other.
    pub takes_other_method: bool,
    /// Whether the point meets the rows closely enough that, if no step meets them exactly, staying is good enough.
    pub is_tolerated: bool,

    /// The step, then each row's linearised value.
    pub levels: Vec<f64>,
    /// Those of the bounds, then those of the rows.
    pub multipliers: Vec<f64>,
    pub sides: Vec<Side>,
    /// What was added to the scaled Hessian's diagonal to give the subproblem a minimum.
    pub shift: f64,
    /// Whether all of the above, and the factor, belong to the current derivatives.
    pub is_solved: bool,
    /// Whether the sparse engine has solved it as it stands, with residuals at rounding error.
    pub is_refined: bool,
    /// Whether the linearised rows were found to have no common point.
    pub is_infeasible: bool,
    /// A feasible step, and a direction from there along which the unshifted subproblem seems to have no minimum.
    pub ray: Option<[Vec<f64>; 2]>,

    /// As [`Program::weights`].
    weights: Vec<f64>,
    /// The damping and the shift.
    added: Vec<f64>,
    basis: Vec<usize>,
    is_sparse: bool,
    /// Whether `is_sparse` and `dense_jacobian` belong to the current matrices.
    is_prepared: bool,
    dense_jacobian: Vec<f64>,
    active_set: ActiveSet,
    inverse: Option<Inverse>,
    condensed: soft::Condensed,
    /// While corners are smoothed: the rows that stand for them, each with the root of its curvature.
    band: Vec<(usize, f64)>,
    sparse: sparse::Sparse,
    scratch: Vec<f64>,
}

impl Subproblem {
    pub fn variable_count(&self) -> usize {
        self.gradient.len()
    }

    pub fn step(&self) -> &[f64] {
        &self.levels[..self.variable_count()]
    }

    /// The free variables and then the rows that bind, by their number among the constraints.
    pub fn basis(&self) -> &[usize] {
        &self.basis
    }

    /// Whether the last solve was by the sparse method.
    pub fn is_sparse(&self) -> bool {
        self.is_sparse
    }

    /// Whether some equality depends on the others, or is empty, within the support.
    pub fn has_dependent_rows(&self) -> bool {
        let rows = self.basis.iter().filter(|&&k| k >= self.variable_count());
        !self.is_smoothed() && rows.into_iter().any(|&k| !self.sides[k].is_active())
    }

    /// Whether the factor is that of the smoothed corners, and no longer that of the solution.
    pub fn is_smoothed(&self) -> bool {
        !self.band.is_empty()
    }

    /// Says that the matrices or the damping have changed.
    pub fn invalidate(&mut self) {
        self.is_prepared = false;
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.active_set.work) + self.sparse.take_work()
    }

    /// Returns false if no shift gives the subproblem a minimum, or if time runs out.
    pub fn solve(&mut self, context: &Context<'_>, mut source: Option<Source<'_>>) -> Result<bool> {
        let mut is_changed = self.shift > 0.0 || !self.is_prepared;
        (self.shift, self.is_solved, self.ray, self.inverse) = (0.0, false, None, None);
        self.band.clear();
        self.prepare(context)?;
        let mut may_stay = self.is_tolerated;
        let outcome = loop {
            if is_changed {
                (self.active_set.is_factored, self.sparse.is_loaded) = (false, false);
                let shifts = self.scales.iter().map(|scale| self.shift / scale / scale);
                assign(&mut self.added, self.damping.iter().zip(shifts).map(|(damping, shift)| damping + shift));
            }
            match self.solve_convex(context, source.as_mut())? {
                Outcome::Infeasible if std::mem::take(&mut may_stay) => self.admit_point(context),
                // The ray of a large quadratic program is the model's own, so no shifted step is needed beside it.
                Outcome::Ray if self.is_sparse && context.is_quadratic_program() => break Outcome::Unfinished,
                Outcome::NotConvex | Outcome::Ray if self.shift < LARGEST_SHIFT => self.raise_shift(context),
                outcome => break outcome,
            }
            is_changed = true;
        };
        self.is_refined = self.is_sparse && outcome == Outcome::Optimal && self.shift == 0.0 && !self.was_damped;
        self.is_infeasible = outcome == Outcome::Infeasible;
        self.is_solved = matches!(outcome, Outcome::Optimal | Outcome::Unfinished | Outcome::Infeasible)
            && self.levels.iter().chain(&self.multipliers).all(|value| value.is_finite());
        Ok(self.is_solved)
    }

    /// Chooses between the two methods.
    fn prepare(&mut self, context: &Context<'_>) -> Result<()> {
        if std::mem::replace(&mut self.is_prepared, true) {
            return Ok(());
        }
        let n = self.variable_count();
        // At a vertex, no more variables are free than rows are active.
        let free = n.min(self.rows.len() + self.hessian.diagonal.iter().filter(|&&entry| entry != 0.0).count());
        let switches = self.takes_other_method && self.affords_dense();
        self.is_sparse = !context.has_corners() && self.suits_engine(context, free) != switches;
        if self.is_sparse { Ok(()) } else { self.prepare_dense(context, free) }
    }

    /// Whether the sparse engine should be quicker than the dense method, with at most so many variables free.
    fn suits_engine(&self, context: &Context<'_>, free: usize) -> bool {
        let n = self.variable_count();
        let m = self.rows.len();
        let entries = self.hessian.stored() + 2 * self.jacobian.entries().len();
        let inequalities = || self.bounds.iter().filter(|bounds| is_inequality(**bounds)).count();
        // From a cold start the dense method takes a step for nearly every bound, and each visits all of both matrices.
        let is_tall = n <= MOST_DENSE && (n <= FEW_VARIABLES || SPARSE_SHARE * entries > 2 * n * m);
        free > MOST_DENSE && prefers_sparse(free + m.min(n), entries)
            || context.optional.is_empty() && !is_tall && inequalities() > FEW_VARIABLES
    }

    fn affords_dense(&self) -> bool {
        self.bounds.len() <= MOST_DENSE_FALLBACK
    }

    fn prepare_dense(&mut self, context: &Context<'_>, free: usize) -> Result<()> {
        let (n, m) = (self.variable_count(), self.rows.len());
        let needed = 8.0 * n as f64 * (m + 2 * free) as f64;
        memory::require(needed, context.memory_limit, || format!("a dense Newton system of size {n}"))?;
        refill(&mut self.dense_jacobian, m * n, 0.0);
        for (k, column) in self.dense_jacobian.chunks_mut(m.max(1)).enumerate() {
            self.jacobian.column(k).iter().for_each(|&(i, value)| column[i] = value);
        }
        Ok(())
    }

    fn raise_shift(&mut self, context: &Context<'_>) {
        self.shift = match self.shift {
            0.0 => TRACE,
            ..SADDLE_SHIFT => SHIFT_RISES[usize::from(!context.is_convex())] * self.shift,
            shift => SHIFT_RISES[2] * shift,
        };
    }

    /// Moves each violated bound of a hard row to the row's value.
    fn admit_point(&mut self, context: &Context<'_>) {
        let n = self.variable_count();
        for (i, (bounds, &value)) in self.bounds[n..].iter_mut().zip(&self.rows).enumerate() {
            if context.excess(i, value) != 0.0 {
                *bounds =
                    if bounds[0] == bounds[1] { [value; 2] } else { [bounds[0].min(value), bounds[1].max(value)] };
            }
        }
    }

    fn solve_convex(&mut self, context: &Context<'_>, mut source: Option<&mut Source<'_>>) -> Result<Outcome> {
        if self.is_sparse {
            match self.solve_sparse(context)? {
                Outcome::Unfinished if self.affords_dense() => self.prepare_dense(context, self.variable_count())?,
                outcome => return Ok(outcome),
            }
            (self.is_sparse, self.active_set.is_factored) = (false, false);
        }
        if self.is_soft {
            return self.solve_soft(context, source);
        }
        let mut method = std::mem::take(&mut self.active_set);
        if !method.is_factored {
            self.guess_sides(context);
            method.sides.clone_from(&self.sides);
        }
        let accurate = &mut |x: &[f64], out: &mut [f64]| self.hessian.multiply(source.as_deref_mut(), x, out);
        let mut hessian = Operator { formed: &self.hessian, added: &self.added, accurate };
        let outcome = method.solve(&self.program(context), &mut hessian, context.watch);
        self.active_set = method;
        self.take_answer(context, outcome);
        Ok(outcome)
    }

    fn program<'p>(&'p self, context: &'p Context<'_>) -> Program<'p> {
        Program {
            gradient: &self.gradient,
            jacobian: &self.dense_jacobian,
            rows: &self.rows,
            bounds: &self.bounds,
            slopes: &context.structure.row_slopes,
            point: &self.point,
            scales: &self.scales,
            weights: &self.weights,
            magnitude: self.hessian.magnitude(&self.point, self.value),
        }
    }

    /// Copies what the dense method has found.
    fn take_answer(&mut self, context: &Context<'_>, outcome: Outcome) {
        let (n, found) = (self.variable_count(), &self.active_set);
        if outcome == Outcome::Ray && self.shift == 0.0 {
            self.ray = Some([found.levels[..n].to_vec(), found.direction.clone()]);
        }
        self.levels.clone_from(&found.levels);
        self.multipliers.clone_from(&found.multipliers);
        self.sides.clone_from(&found.sides);
        // An equality that depends on others within the support still binds the variables outside it.
        let binds = |k: usize| {
            self.sides[k].is_active() || matches!(context.hard_bounds(k - n), [lower, upper] if lower == upper)
        };
        let is_basic = |&k: &usize| if k < n { self.sides[k] == Side::Free } else { binds(k) };
        assign(&mut self.basis, (0..self.sides.len()).filter(is_basic));
    }

    /// Chooses the first working set from the last multipliers.
    fn guess_sides(&mut self, context: &Context<'_>) {
        let n = self.variable_count();
        let variables = (0..n).map(|k| match self.bounds[k] {
            [lower, upper] if lower != 0.0 && upper != 0.0 => Side::Free,
            bounds => match (bounds, self.gradient[k] + self.jacobian.dot(k, &self.prior)) {
                ([0.0, upper], slope) if slope > 0.0 || upper == 0.0 => Side::Lower,
                ([_, 0.0], ..0.0) => Side::Upper,
                _ => Side::Free,
            },
        });
        // A corner is cheap to find again, and a wrong guess of one would throw the start away.
        let rows = self.rows.iter().zip(&self.prior).enumerate().map(|(i, (&value, &prior))| {
            let [lower, upper] = if context.has_corners() { context.hard_bounds(i) } else { self.bounds[n + i] };
            match () {
                () if lower == upper || prior > 0.0 && upper.is_finite() => Side::Upper,
                () if prior < 0.0 && lower.is_finite() || value < lower => Side::Lower,
                () if value > upper => Side::Upper,
                () => Side::Free,
            }
        });
        assign(&mut self.sides, variables.chain(rows));
    }

    /// δ of a row, by its number among the constraints.
    fn softness(&self, k: usize) -> f64 {
        match self.band.binary_search_by_key(&k, |row| self.variable_count() + row.0) {
            Ok(place) => self.band[place].1.powi(-2),
            Err(_) => (if self.is_soft { 1.0 } else { TRACE }) / self.scales[k] / self.scales[k],
        }
    }

    /// Solves the KKT system for one right-hand side, in the order of the basis.
    pub fn solve_basis(&mut self, rhs: &mut [f64]) {
        let size = rhs.len();
        self.solve_rows(MatMut::from_column_major_slice_mut(rhs, 1, size), true);
    }

    /// The same for `width` right-hand sides, stored entry by entry of the basis. Returns false if time ran out.
    pub fn solve_many(&mut self, context: &Context<'_>, rhs: &mut [f64], width: usize) -> bool {
        let size = self.basis.len();
        let cost = if self.is_sparse { self.sparse_solve_cost() } else { 2 * size * size.min(self.variable_count()) };
        let (mut rhs, batch) = (MatMut::from_column_major_slice_mut(rhs, width, size), context.batch(cost as f64));
        (0..width).step_by(batch).all(|first| {
            self.solve_rows(rhs.as_mut().subrows_mut(first, batch.min(width - first)), false);
            width <= batch || !context.watch.should_stop()
        })
    }

    fn solve_rows(&mut self, rhs: MatMut<'_, f64>, refines: bool) {
        if self.is_sparse {
            return self.solve_sparse_rows(rhs, refines);
        }
        let inverse = self.inverse.take().unwrap_or_else(|| self.invert());
        inverse.solve(rhs);
        self.inverse = Some(inverse);
    }

    fn invert(&mut self) -> Inverse {
        let (n, m) = (self.variable_count(), self.rows.len());
        let free = &self.basis[..self.basis.partition_point(|&k| k < n)];
        let softness: Vec<f64> = self.basis.iter().map(|&k| if k < n { 0.0 } else { self.softness(k) }).collect();
        let outside = self.basis.iter().enumerate().skip(free.len());
        let soft = outside.filter(|&(_, &k)| self.is_soft || !self.sides[k].is_active()).map(|(place, &k)| SoftRow {
            place,
            softness: softness[place],
            normal: free.iter().map(|&j| self.dense_jacobian[j * m + k - n]).collect(),
        });
        let describe = |k: usize| {
            let place = self.basis.partition_point(|&other| other < k);
            (place, softness[place])
        };
        let is_condensed = self.is_soft || !self.band.is_empty();
        let formed = if is_condensed { &self.condensed.hessian } else { &self.hessian };
        let mut hessian = Operator { formed, added: &self.added, accurate: &mut |_, out| out.fill(f64::NAN) };
        self.active_set.inverse(&mut hessian, free, describe, (soft.collect(), is_condensed))
    }

    /// For each variable, its entry on the diagonal of the inverse KKT matrix. `None` if the factor is sparse.
    pub fn inverse_diagonal(&self) -> Option<Vec<f64>> {
        let mut diagonal = vec![0.0; self.variable_count()];
        (self.is_solved && !self.is_sparse && self.shift == 0.0 && !self.was_damped).then(|| {
            self.active_set.inverse_diagonal(&mut diagonal);
            diagonal
        })
    }

    /// gᵀK⁻¹g, which is twice what a Newton step on the working set gains. `None` unless the factor is that of the
    /// Hessian itself, and has left out only directions that are truly flat.
    pub fn decrement(&mut self, gradient: &[f64]) -> Option<f64> {
        if !self.is_solved || self.shift > 0.0 || self.was_damped {
            return None;
        }
        if !self.is_sparse {
            return (!self.active_set.has_unresolved).then(|| self.active_set.decrement(gradient));
        }
        let slope = |&k: &usize| gradient.get(k).copied().unwrap_or(0.0);
        let mut step: Vec<f64> = self.basis.iter().map(slope).collect();
        self.solve_basis(&mut step);
        Some(self.basis.iter().map(slope).zip(step).map(|(slope, step)| slope * step).sum::<f64>().abs())
    }
}

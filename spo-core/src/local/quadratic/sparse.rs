//! Hands a large subproblem to the sparse engine, and reads its answer and its KKT matrix back.
//!
//! The engine gets the new point as its variables, and not the step, so that its tolerances follow the point's size.
//! Each row of the Hessian's factor F becomes a variable v with the row Fx − v = 0, and in the soft form each row gets
//! a variable for its miss. These *extras* come after the subproblem's own variables and rows.

use super::{Outcome, Side, Subproblem};
use crate::context::Context;
use crate::error::Result;
use crate::numeric::assign;
use crate::numeric::sparse::SparseColumns;
use spo_engine::{Engine, FREE, Limits, Matrix, Program, Sensitivity, Solution, Stop};
use spo_linalg::MatMut;

/// A constant below this share of its terms is their rounding error.
const CANCELLED: f64 = 64.0 * f64::EPSILON;
/// The nanoseconds that handing a program over takes, for each constraint and each entry.
const LOADING_COST: f64 = 20.0;
/// A solve with a sparse factor takes this many times as long for each entry as a dense product.
const SPARSE_ENTRY_COST: usize = 16;

#[derive(Default)]
pub(super) struct Sparse {
    /// Whether the engine holds the current matrices.
    pub is_loaded: bool,
    engine: Engine,
    /// How many extra variables it has.
    extras: usize,
    /// For each entry of the subproblem's basis, its place in the engine's working set.
    places: Vec<usize>,
    work: f64,
}

impl Sparse {
    /// Roughly the nanoseconds spent since the last call.
    pub fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.work) + self.engine.take_effort().work
    }
}

/// Runs a solve on a vector over the basis, with zeros for the engine's extras.
fn with_extras<T: Copy>(places: &[usize], size: usize, zero: T, vector: &mut [T], solve: impl FnOnce(&mut [T])) {
    if size == vector.len() {
        return solve(vector);
    }
    let mut padded = vec![zero; size];
    places.iter().zip(&*vector).for_each(|(&place, &value)| padded[place] = value);
    solve(&mut padded);
    places.iter().zip(vector).for_each(|(&place, value)| *value = padded[place]);
}

impl Subproblem {
    /// The engine's number for one of the subproblem's constraints.
    fn in_engine(&self, k: usize) -> usize {
        if k < self.variable_count() { k } else { k + self.sparse.extras }
    }

    pub(super) fn solve_sparse(&mut self, context: &Context<'_>) -> Result<Outcome> {
        if std::mem::replace(&mut self.sparse.is_loaded, true) {
            let (cost, bounds) = (self.engine_costs(), self.engine_bounds());
            cost.into_iter().enumerate().for_each(|(j, cost)| self.sparse.engine.set_cost(j, cost));
            bounds.into_iter().enumerate().for_each(|(k, bounds)| self.sparse.engine.set_bounds(k, bounds));
        } else {
            self.load(context);
        }
        let outcome = match context.within_limits(|limits| self.sparse.engine.solve(limits)) {
            Ok(()) => Outcome::Optimal,
            Err(Stop::Infeasible { .. }) => Outcome::Infeasible,
            Err(Stop::Unbounded { mut ray }) => {
                self.read_answer();
                ray.truncate(self.variable_count());
                self.ray = self.ray.take().or((self.shift == 0.0).then(|| [self.step().to_vec(), ray]));
                return Ok(Outcome::Ray);
            }
            Err(Stop::NotConvex) => return Ok(Outcome::NotConvex),
            Err(Stop::Stalled | Stop::Cutoff) => Outcome::Unfinished,
            Err(stop) => return context.refuse_memory(&stop, self.bounds.len()).map(|()| Outcome::Interrupted),
        };
        self.read_answer();
        Ok(outcome)
    }

    fn load(&mut self, context: &Context<'_>) {
        let n = self.variable_count();
        let m = self.rows.len();
        let rank = self.hessian.factor_rank();
        let misses = if self.is_soft { m } else { 0 };
        self.sparse.extras = rank + misses;
        let size = n + self.sparse.extras;

        let mut matrix = Matrix::new(m + rank);
        for k in 0..n {
            let factor = self.hessian.factor_column(k).iter().map(|&(i, value)| (m + i, value));
            matrix.push(self.jacobian.column(k).iter().copied().chain(factor));
        }
        (m..m + rank).chain(0..misses).for_each(|i| matrix.push([(i, -1.0)]));
        let mut curvatures = Vec::with_capacity(size);
        self.hessian.for_each(|i, j, value| {
            curvatures.extend([(i, j, value), (j, i, value)].into_iter().take(1 + usize::from(i != j)))
        });
        let extras = std::iter::repeat_n(1.0, rank).chain((0..misses).map(|i| self.softness(n + i).recip()));
        curvatures.extend(self.added.iter().copied().chain(extras).enumerate().map(|(k, value)| (k, k, value)));
        let hessian = Matrix::from_triplets(size, size, curvatures.into_iter().filter(|entry| entry.2 != 0.0));
        let program = Program { cost: self.engine_costs(), hessian, matrix, bounds: self.engine_bounds() };
        self.sparse.work +=
            LOADING_COST * (program.bounds.len() + program.matrix.nonzeros() + program.hessian.nonzeros()) as f64;

        // Without multipliers nothing says which rows are active, and the engine's cold start finds that sooner.
        let is_warm = self.is_soft || m == 0 || self.prior.iter().any(|&multiplier| multiplier != 0.0);
        let start = is_warm.then(|| self.guess(context, &program));
        // Variables, extra variables, rows and extra rows take turns in the labels.
        let kinds = [0..self.sparse.extras, 0..m, 0..rank].into_iter().zip(1..);
        let others = kinds.flat_map(|(range, kind)| range.map(move |k| 4 * k + kind));
        let variables = (0..n).map(|k| 4 * self.variables.get(k).copied().unwrap_or(k));
        self.sparse.engine.replace(program, variables.chain(others));
        start.iter().for_each(|start| self.sparse.engine.start_from(start));
        if context.is_convex() {
            self.sparse.engine.assume_convex();
        }
    }

    /// The gradient at zero. An extra variable of the factor is measured from its value at the point.
    fn engine_costs(&self) -> Vec<f64> {
        let mut costs: Vec<f64> = self.added.iter().zip(&self.point).map(|(added, x)| added * x).collect();
        self.hessian.accumulate_entries(&self.point, &mut costs);
        costs.iter_mut().zip(&self.gradient).for_each(|(cost, slope)| *cost = slope - *cost);
        costs.resize(self.variable_count() + self.sparse.extras, 0.0);
        costs
    }

    fn engine_bounds(&self) -> Vec<[f64; 2]> {
        let n = self.variable_count();
        let mut constants = self.rows.clone();
        let mut terms = vec![0.0; constants.len()];
        for (i, k, entry) in self.jacobian.triplets() {
            constants[i] -= entry * self.point[k];
            terms[i] += (entry * self.point[k]).abs();
        }
        let variables = self.bounds.iter().zip(&self.point).map(|(bounds, x)| bounds.map(|bound| bound + x));
        let rows = self.bounds[n..].iter().zip(constants).zip(terms).map(|((bounds, constant), terms)| {
            bounds.map(|bound| if (bound - constant).abs() <= CANCELLED * terms { 0.0 } else { bound - constant })
        });
        let factor_rows = self.hessian.factor_product(&self.point).into_iter().map(|value| [value; 2]);
        variables.chain(std::iter::repeat_n(FREE, self.sparse.extras)).chain(rows).chain(factor_rows).collect()
    }

    /// The point and the last multipliers, as a start for the engine.
    fn guess(&mut self, context: &Context<'_>, program: &Program) -> Solution {
        let n = self.variable_count();
        let mut start = Solution::zero(program.bounds.len());
        self.guess_sides(context);
        start.levels[..n].copy_from_slice(&self.point);
        start.multipliers[self.in_engine(n)..][..self.prior.len()].copy_from_slice(&self.prior);
        for (k, &side) in self.sides.iter().enumerate() {
            // A basis has no room for a variable that only may leave its bound.
            let resting =
                self.bounds[k].iter().position(|&bound| bound == 0.0).filter(|_| k < n && program.is_linear());
            let is_upper = side.is_active().then_some(side == Side::Upper).or(resting.map(|end| end == 1));
            start.sides[self.in_engine(k)] = is_upper.map_or(spo_engine::Side::Basic, spo_engine::Side::at);
        }
        start
    }

    fn read_answer(&mut self) {
        let n = self.variable_count();
        let total = self.bounds.len();
        let found = self.sparse.engine.solution();
        let numbers = (0..n).chain(n + self.sparse.extras..total + self.sparse.extras);
        assign(&mut self.multipliers, numbers.clone().map(|k| found.multipliers[k]));
        let sides = numbers.map(|k| match found.sides[k] {
            spo_engine::Side::Lower => Side::Lower,
            spo_engine::Side::Upper => Side::Upper,
            spo_engine::Side::Between if k < n => Side::Held,
            _ => Side::Free,
        });
        assign(&mut self.sides, sides);
        let step = |k: usize| match self.sides[k] {
            side if side.is_active() => side.bound(self.bounds[k]),
            _ => found.levels[k] - self.point[k],
        };
        assign(&mut self.levels, (0..n).map(step).chain(self.rows.iter().copied()));
        let (step, rows) = self.levels.split_at_mut(n);
        self.jacobian.accumulate(step, rows);

        let Sparse { engine, extras, places, .. } = &mut self.sparse;
        self.basis.clear();
        places.clear();
        for (place, &k) in engine.working_set().iter().enumerate() {
            if k < n || (n + *extras..total + *extras).contains(&k) {
                self.basis.push(if k < n { k } else { k - *extras });
                places.push(place);
            }
        }
    }

    /// Factors the KKT matrix of the working set, if the engine has not. Returns false if time ran out.
    pub fn factor(&mut self, context: &Context<'_>) -> Result<bool> {
        match context
            .within_limits(|limits| self.is_sparse.then(|| self.sparse.engine.sensitivity(limits).err()).flatten())
        {
            Some(stop) => context.refuse_memory(&stop, self.bounds.len()).map(|()| false),
            None => Ok(true),
        }
    }

    fn sensitivity(&mut self) -> Option<(Sensitivity<'_>, &[usize])> {
        Some((self.sparse.engine.sensitivity(&Limits::NONE).ok()?, &self.sparse.places))
    }

    /// One solve, in multiply-adds of a dense product.
    pub(super) fn sparse_solve_cost(&mut self) -> usize {
        self.sensitivity().map_or(0, |(kkt, _)| SPARSE_ENTRY_COST * kkt.nonzeros())
    }

    /// Each row of `rhs` is one right-hand side.
    pub(super) fn solve_sparse_rows(&mut self, rhs: MatMut<'_, f64>, refines: bool) {
        let Some((mut kkt, places)) = self.sensitivity() else { return };
        let mut vector = Vec::new();
        for mut row in rhs.row_iter_mut() {
            assign(&mut vector, row.as_ref().iter().copied());
            with_extras(places, kkt.size(), 0.0, &mut vector, |vector| kkt.solve(vector, refines));
            row.as_mut().iter_mut().zip(&vector).for_each(|(entry, value)| *entry = *value);
        }
    }

    /// Solves with a sparse factor for right-hand sides that are stored side by side, without refinement.
    pub fn solve_lanes<const LANES: usize>(&mut self, rhs: &mut [[f64; LANES]]) {
        if let Some((mut kkt, places)) = self.sensitivity() {
            with_extras(places, kkt.size(), [0.0; LANES], rhs, |lanes| kkt.solve_lanes(lanes));
        }
    }

    /// bᵀK⁻¹b for each of some short vectors over the basis. `None` unless the factor is sparse, and the work is too.
    pub fn inverse_forms(&mut self, vectors: &SparseColumns) -> Option<Vec<f64>> {
        let (mut kkt, places) = self.is_sparse.then(|| self.sensitivity())??;
        kkt.inverse_forms((0..vectors.width()).map(|k| vectors.column(k).iter().map(|&(i, value)| (places[i], value))))
    }
}

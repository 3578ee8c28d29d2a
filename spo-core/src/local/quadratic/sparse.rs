//! The subproblem with many free variables and a sparse KKT matrix, which is factored afresh for each working set.
//!
//! So it first exchanges many constraints at once (the primal-dual active-set method). That is fast but may cycle, and
//! the primal method then takes over.

use super::{Outcome, Side, Subproblem, TRACE};
use crate::error::{Error, Result};
use crate::local::Context;
use crate::numeric::dense::vectorised;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::sparse_factor::{Regularisation, SelectedInverse, SparseFactor};
use crate::numeric::{assign, max_abs, refill};
use spo_linalg::MatMut;

/// Rounds of exchanges: this many, and one more for so many constraints, up to the most.
const EXCHANGES: (usize, usize, usize) = (12, 50, 52);
/// The primal method may spend about this many constraints times steps.
const MOST_PRIMAL_WORK: usize = 5_000_000;
/// Shrinks the Hessian beside the rows by its square. Pivoting then eliminates a variable by its row, as a null-space
/// method does, and does not square the rows' condition number (Björck's scaling of the augmented system).
const TILT: f64 = 1.0 / 128.0;
/// A multiplier below this share of the largest is rounding error.
const NOISE: f64 = 1e-13;

#[derive(Default)]
pub(super) struct Kkt {
    /// Whether the factor belongs to `sides` and to the current matrices.
    pub is_factored: bool,
    /// Roughly the nanoseconds spent.
    pub work: f64,
    sides: Vec<Side>,
    /// Each constraint's place in the basis, and the scale at each place.
    places: Vec<usize>,
    scales: Vec<f64>,
    factor: SparseFactor,
}

impl Kkt {
    /// One solve in multiply-adds of a dense product, which are several times cheaper than its own.
    pub fn solve_cost(&self) -> usize {
        16 * self.factor.len()
    }

    /// Each row of `rhs` is one right-hand side.
    pub fn solve_rows(&mut self, rhs: MatMut<'_, f64>, refines: bool) {
        let mut column = Vec::new();
        self.work += 3.0 * (rhs.nrows() * self.factor.len()) as f64;
        for mut row in rhs.row_iter_mut() {
            assign(&mut column, row.as_ref().iter().zip(&self.scales).map(|(value, scale)| value * scale));
            if refines {
                self.factor.solve(&mut column)
            } else {
                self.factor.substitute(&mut column)
            }
            row.as_mut()
                .iter_mut()
                .zip(column.iter().zip(&self.scales))
                .for_each(|(entry, (value, scale))| *entry = value * scale);
        }
    }
}

impl Subproblem {
    /// Solves with a sparse factor for right-hand sides that are stored side by side, without refinement.
    pub fn solve_lanes<const LANES: usize>(&mut self, rhs: &mut [[f64; LANES]]) {
        let Kkt { factor, scales, work, .. } = &mut self.kkt;
        *work += (LANES * factor.len()) as f64;
        let scale = |rhs: &mut [[f64; LANES]]| {
            rhs.iter_mut().zip(&*scales).for_each(|(lanes, scale)| *lanes = lanes.map(|value| value * scale))
        };
        vectorised(
            #[inline(always)]
            || {
                scale(rhs);
                factor.substitute_lanes(rhs);
                scale(rhs);
            },
        );
    }

    /// bᵀK⁻¹b for each of some short vectors over the basis. `None` unless the factor is sparse, and the work is too.
    pub fn inverse_forms(&mut self, vectors: &SparseColumns) -> Option<Vec<f64>> {
        let Kkt { factor, scales, work, .. } = self.is_sparse.then_some(&mut self.kkt)?;
        *work += 20.0 * factor.len() as f64;
        let mut inverse = SelectedInverse::new(factor)?;
        let form = |k: usize| {
            let vector = vectors.column(k);
            let mut pairs = vector.iter().flat_map(|a| vector.iter().map(move |b| (a, b)));
            pairs.try_fold(0.0, |sum, (&(i, a), &(j, b))| {
                Some(sum + a * scales[i] * inverse.entry(i, j)? * scales[j] * b)
            })
        };
        (0..vectors.width()).map(form).collect()
    }

    pub(super) fn solve_sparse(&mut self, context: &Context<'_>) -> Result<Outcome> {
        if !self.kkt.is_factored {
            self.guess_sides(context);
        }
        let outcome = match self.exchange(context)? {
            Outcome::Unfinished if !self.affords_dense() => self.descend(context)?,
            outcome => outcome,
        };
        if outcome == Outcome::Optimal && self.kkt.factor.flat > 0 && self.shift == 0.0 {
            self.ray = Some([vec![0.0; self.variable_count()], self.flat_direction()]);
        }
        Ok(outcome)
    }

    fn exchange(&mut self, context: &Context<'_>) -> Result<Outcome> {
        for _ in 0..(EXCHANGES.0 + self.sides.len() / EXCHANGES.1).min(EXCHANGES.2) {
            if let Some(failure) = self.minimise_on_working_set(context)? {
                return Ok(failure);
            }
            let (noise, mut is_settled) = (self.multiplier_noise(), true);
            for k in 0..self.sides.len() {
                let side = match self.sides[k] {
                    Side::Free => self.crossed(k),
                    _ if self.regret(k) > noise => Side::Free,
                    side => side,
                };
                is_settled &= std::mem::replace(&mut self.sides[k], side) == side;
            }
            if is_settled {
                return Ok(Outcome::Optimal);
            }
        }
        Ok(Outcome::Unfinished)
    }

    /// The primal method: one constraint enters or leaves at a time, and the objective never rises.
    fn descend(&mut self, context: &Context<'_>) -> Result<Outcome> {
        let total = self.sides.len();
        let mut standing = [&vec![0.0; self.variable_count()][..], &self.rows].concat();
        self.guess_sides(context);
        for _ in 0..(4 * total).min(EXCHANGES.2 + MOST_PRIMAL_WORK / total) {
            if let Some(failure) = self.minimise_on_working_set(context)? {
                return Ok(failure);
            }
            let reach =
                |k: usize| (self.crossed(k).bound(self.bounds[k]) - standing[k]) / (self.levels[k] - standing[k]);
            let blocking = (0..total).filter(|&k| self.sides[k] == Side::Free && self.crossed(k) != Side::Free);
            let blocking = blocking.map(|k| (k, reach(k).clamp(0.0, 1.0))).min_by(|a, b| a.1.total_cmp(&b.1));
            let share = blocking.map_or(1.0, |block| block.1);
            standing.iter_mut().zip(&self.levels).for_each(|(at, target)| *at += share * (target - *at));
            let regretted = (0..total).map(|k| (k, self.regret(k))).max_by(|a, b| a.1.total_cmp(&b.1));
            match (blocking, regretted) {
                (Some((k, _)), _) => self.sides[k] = self.crossed(k),
                (None, Some((k, regret))) if regret > self.multiplier_noise() => self.sides[k] = Side::Free,
                _ => return Ok(Outcome::Optimal),
            }
        }
        let failure = self.minimise_on_working_set(context)?;
        self.levels = standing;
        Ok(failure.unwrap_or(Outcome::Unfinished))
    }

    /// The bound that a free constraint lies beyond, by more than rounding.
    fn crossed(&self, k: usize) -> Side {
        let slack = k.checked_sub(self.variable_count()).map_or(0.0, |i| 4.0 * f64::EPSILON * self.rows[i].abs());
        match self.levels[k] {
            level if level < self.bounds[k][0] - slack => Side::Lower,
            level if level > self.bounds[k][1] + slack => Side::Upper,
            _ => Side::Free,
        }
    }

    /// How strongly its scaled multiplier says that a constraint should leave the working set.
    fn regret(&self, k: usize) -> f64 {
        let scale = if k < self.variable_count() { self.scales[k] } else { 1.0 / self.scales[k] };
        match self.sides[k] {
            _ if self.bounds[k][0] == self.bounds[k][1] => 0.0,
            Side::Lower => scale * self.multipliers[k],
            Side::Upper => -scale * self.multipliers[k],
            _ => 0.0,
        }
    }

    fn multiplier_noise(&self) -> f64 {
        let slopes = self.gradient.iter().zip(&self.scales).map(|(g, scale)| (g * scale).abs());
        let rows = self.multipliers.iter().zip(&self.scales).skip(self.variable_count());
        NOISE * slopes.chain(rows.map(|(y, scale)| (y / scale).abs())).fold(0.0, f64::max)
    }

    /// Fills `levels` and `multipliers` with the working set held at its bounds, or says why that cannot be done.
    fn minimise_on_working_set(&mut self, context: &Context<'_>) -> Result<Option<Outcome>> {
        if let Some(failure) = self.factor(context)? {
            return Ok(Some(failure));
        }
        let (n, sides) = (self.variable_count(), &self.sides);
        assign(
            &mut self.levels,
            (0..n).map(|k| if sides[k].is_active() { sides[k].bound(self.bounds[k]) } else { 0.0 }),
        );
        // The system gives the change of the multipliers, so that of a redundant row keeps its value.
        refill(&mut self.multipliers, n, 0.0);
        self.multipliers
            .extend(self.prior.iter().zip(&sides[n..]).map(|(&y, side)| if side.is_active() { y } else { 0.0 }));
        self.complete();
        let mut rhs = std::mem::take(&mut self.scratch);
        let residual =
            |&k: &usize| if k < n { self.multipliers[k] } else { self.sides[k].bound(self.bounds[k]) - self.levels[k] };
        assign(&mut rhs, self.basis.iter().map(residual));
        self.solve_basis(&mut rhs);
        for (&k, &value) in self.basis.iter().zip(&rhs) {
            *(if k < n { &mut self.levels[k] } else { &mut self.multipliers[k] }) += value;
        }
        self.scratch = rhs;
        self.complete();
        Ok(None)
    }

    /// From the step and the rows' multipliers: the rows' levels, and the bounds' multipliers −∇L.
    fn complete(&mut self) {
        let n = self.variable_count();
        self.levels.truncate(n);
        self.levels.extend(&self.rows);
        let ((step, rows), (slopes, multipliers)) = (self.levels.split_at_mut(n), self.multipliers.split_at_mut(n));
        self.jacobian.accumulate(step, rows);
        slopes.copy_from_slice(&self.gradient);
        self.hessian.accumulate(step, slopes);
        for (k, slope) in slopes.iter_mut().enumerate() {
            *slope = -(*slope + self.added[k] * step[k] + self.jacobian.dot(k, multipliers));
        }
    }

    /// Factors the scaled KKT matrix of the working set, or says why it has no strict minimum.
    fn factor(&mut self, context: &Context<'_>) -> Result<Option<Outcome>> {
        if self.kkt.is_factored && self.kkt.sides == self.sides {
            return Ok(None);
        }
        let (n, kkt) = (self.gradient.len(), &mut self.kkt);
        assign(&mut self.basis, (0..self.sides.len()).filter(|&k| self.sides[k].is_active() != (k < n)));
        refill(&mut kkt.places, self.sides.len(), usize::MAX);
        self.basis.iter().enumerate().for_each(|(place, &k)| kkt.places[k] = place);
        let (size, free) = (self.basis.len(), self.basis.partition_point(|&k| k < n));
        let tilt = if self.is_soft { 1.0 } else { TILT };
        assign(&mut kkt.scales, self.basis.iter().map(|&k| self.scales[k] * if k < n { tilt } else { 1.0 / tilt }));
        let label =
            |&k: &usize| k.checked_sub(n).map_or_else(|| self.variables.get(k).map(|j| 2 * j), |i| Some(2 * i + 1));
        assign(&mut kkt.factor.labels, self.basis.iter().map_while(label));
        self.assemble();
        let (kkt, limit) = (&mut self.kkt, context.memory_limit);
        let zeros = Regularisation { variables: free, of_variable: TRACE * tilt * tilt, of_row: TRACE / tilt / tilt };
        let is_complete = kkt.factor.factor(size, zeros, limit, || context.watch.should_stop()).map_err(|needed| {
            Error::Memory { what: format!("a sparse Newton system of size {size}"), needed, limit }
        })?;
        kkt.work += 60.0 * (kkt.factor.entries.len() + kkt.factor.len()) as f64;
        kkt.sides.clone_from(&self.sides);
        // In a convex model, a wrong sign can only be that of a pivot which is rounding error.
        kkt.is_factored = is_complete && (kkt.factor.positive == free || context.is_convex());
        Ok((!kkt.is_factored).then_some(if is_complete { Outcome::NotConvex } else { Outcome::Interrupted }))
    }

    fn assemble(&mut self) {
        let (n, mut entries) = (self.variable_count(), std::mem::take(&mut self.kkt.factor.entries));
        let Kkt { places, scales, .. } = &self.kkt;
        entries.clear();
        let mut add = |k: usize, l: usize, value: f64| {
            if let (Some(first), Some(second)) = (scales.get(places[k]), scales.get(places[l])) {
                entries.push((places[k], places[l], first * value * second));
            }
        };
        self.hessian.for_each(&mut add);
        self.jacobian.triplets().for_each(|(i, k, value)| add(k, n + i, value));
        // No shift of the Hessian corrects the sign of a redundant row's pivot, so the rows then get their δ too.
        let is_regularised = self.is_soft || self.shift > 0.0;
        for &k in self.basis.iter().filter(|&&k| is_regularised || k < n && self.added[k] != 0.0) {
            add(k, k, if k < n { self.added[k] } else { -self.softness(k) });
        }
        self.kkt.factor.entries = entries;
    }

    /// The part of the step along which nothing curves, by inverse iteration.
    fn flat_direction(&mut self) -> Vec<f64> {
        let mut direction = self.step().to_vec();
        for _ in 0..2 {
            let metric = |&k: &usize| direction.get(k).map_or(0.0, |d| d / self.scales[k] / self.scales[k]);
            let mut rhs: Vec<f64> = self.basis.iter().map(metric).collect();
            self.solve_basis(&mut rhs);
            assign(&mut self.scratch, self.basis.iter().zip(&rhs).map(|(&k, d)| d / self.scales[k]));
            self.scratch.truncate(self.basis.partition_point(|&k| k < direction.len()));
            let largest = max_abs(&self.scratch);
            direction.fill(0.0);
            for (&k, scaled) in self.basis.iter().zip(&self.scratch).filter(|entry| entry.1.abs() > NOISE * largest) {
                direction[k] = scaled / largest * self.scales[k];
            }
        }
        direction
    }
}

//! The quadratic subproblem of one Newton step.
//!
//! It minimises gᵀd + ½dᵀHd within bounds on d, subject to linearised rows that are *soft*: a row may miss its bound by
//! δ(λ − λ₀). With a tiny δ this is a stabilised SQP step, for which redundant, surplus and contradictory rows need no
//! special case. With δ of the order of one it is a step towards the least violation.

mod hessian;
mod kkt;
mod scaling;

pub(crate) use hessian::Hessian;

use super::Context;
use crate::error::Result;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, refill};
use kkt::Kkt;

/// Rounds of exchanging many constraints at once, which is fast but may cycle, before the sure method takes over.
const EXCHANGES: usize = 12;

/// Where the working set holds a variable or a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Free,
    Lower,
    Upper,
}

impl Side {
    /// The side that `value` lies beyond, by more than `slack`.
    fn beyond(value: f64, [lower, upper]: [f64; 2], slack: f64) -> Self {
        if value < lower - slack {
            Self::Lower
        } else if value > upper + slack {
            Self::Upper
        } else {
            Self::Free
        }
    }

    fn bound(self, [lower, upper]: [f64; 2]) -> f64 {
        if self == Self::Lower { lower } else { upper }
    }

    /// How strongly a multiplier says that this side should be left. Positive multipliers belong to upper bounds.
    fn regret(self, multiplier: f64, [lower, upper]: [f64; 2]) -> f64 {
        match self {
            _ if lower == upper => 0.0,
            Self::Free => 0.0,
            Self::Lower => multiplier,
            Self::Upper => -multiplier,
        }
    }
}

/// Constraints are numbered with the n variables first and the m rows after them.
#[derive(Default)]
pub(crate) struct Subproblem {
    pub hessian: Hessian,
    pub gradient: Vec<f64>,
    pub jacobian: SparseColumns,
    /// The rows' values, and the multipliers λ₀ around which they are soft.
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
    /// Whether δ is of the order of one.
    pub is_soft: bool,

    /// The step, then each row's linearised value.
    pub levels: Vec<f64>,
    /// Those of the bounds, then those of the rows.
    pub multipliers: Vec<f64>,
    pub sides: Vec<Side>,
    /// What was added to the scaled Hessian's diagonal to make the subproblem convex.
    pub shift: f64,
    /// Whether all of the above, and the factors, belong to the current derivatives.
    pub is_solved: bool,

    kkt: Kkt,
    /// Where the sure method stands, in the order of `levels`.
    standing: Vec<f64>,
    rhs: Vec<f64>,
}

impl Subproblem {
    pub fn variable_count(&self) -> usize {
        self.gradient.len()
    }

    pub fn step(&self) -> &[f64] {
        &self.levels[..self.variable_count()]
    }

    /// Chooses the first working set from the last multipliers, after the derivatives have changed.
    pub fn guess_sides(&mut self) {
        let n = self.variable_count();
        let variables = (0..n).map(|k| match (self.bounds[k], self.gradient[k] + self.jacobian.dot(k, &self.prior)) {
            ([lower, upper], slope) if lower == 0.0 && (slope > 0.0 || upper == 0.0) => Side::Lower,
            ([_, 0.0], ..0.0) => Side::Upper,
            _ => Side::Free,
        });
        let rows = self.rows.iter().zip(&self.prior).zip(&self.bounds[n..]).map(|((&value, &prior), &bounds)| {
            match Side::beyond(value, bounds, 0.0) {
                Side::Free if bounds[0] == bounds[1] || prior > 0.0 && bounds[1].is_finite() => Side::Upper,
                Side::Free if prior < 0.0 && bounds[0].is_finite() => Side::Lower,
                side => side,
            }
        });
        assign(&mut self.sides, variables.chain(rows));
    }

    /// Returns false if no shift makes the subproblem convex, or if time runs out.
    pub fn solve(&mut self, context: &Context<'_>) -> Result<bool> {
        (self.shift, self.is_solved) = (0.0, false);
        while !self.solve_convex(context)? {
            if self.shift > 1e20 || context.watch.should_stop() {
                return Ok(false);
            }
            // Rounding or a singular matrix needs only a trace; negative curvature needs far more.
            self.shift = match self.shift {
                0.0 => 1e-11,
                ..1e-5 if context.is_convex() => 100.0 * self.shift,
                ..1e-5 => 1e4 * self.shift,
                shift => 8.0 * shift,
            };
        }
        self.is_solved = self.levels.iter().chain(&self.multipliers).all(|value| value.is_finite());
        Ok(self.is_solved)
    }

    /// Returns false if some working set has the wrong inertia.
    fn solve_convex(&mut self, context: &Context<'_>) -> Result<bool> {
        // On a large system, one constraint at a time is hopeless, so the exchanges get longer and the sure method less.
        for _ in 0..EXCHANGES + (self.sides.len() / 50).min(40) {
            if !self.minimise_on_working_set(context)? {
                return Ok(false);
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
                return Ok(true);
            }
        }
        self.descend(context)
    }

    /// The primal active-set method: one constraint enters or leaves at a time, and the objective never rises.
    fn descend(&mut self, context: &Context<'_>) -> Result<bool> {
        let (n, total) = (self.variable_count(), self.sides.len());
        refill(&mut self.standing, n, 0.0);
        self.standing.extend(&self.rows);
        self.guess_sides();
        for _ in 0..(4 * total + 20).min(50 + 5_000_000 / total.max(1)) {
            if !self.minimise_on_working_set(context)? {
                return Ok(false);
            }
            let reach = |k: usize| {
                (self.crossed(k).bound(self.bounds[k]) - self.standing[k]) / (self.levels[k] - self.standing[k])
            };
            let blocking = (0..total).filter(|&k| self.sides[k] == Side::Free && self.crossed(k) != Side::Free);
            let blocking = blocking.map(|k| (k, reach(k).clamp(0.0, 1.0))).min_by(|a, b| a.1.total_cmp(&b.1));
            let share = blocking.map_or(1.0, |block| block.1);
            self.standing.iter_mut().zip(&self.levels).for_each(|(at, target)| *at += share * (target - *at));
            let regretted = (0..total).map(|k| (k, self.regret(k))).max_by(|a, b| a.1.total_cmp(&b.1));
            match (blocking, regretted) {
                (Some((k, _)), _) => self.sides[k] = self.crossed(k),
                (None, Some((k, regret))) if regret > self.multiplier_noise() => self.sides[k] = Side::Free,
                _ => return Ok(true),
            }
        }
        // The rounds have run out, as they do when degenerate ties cycle. The point reached is still a descent step.
        let is_convex = self.minimise_on_working_set(context)?;
        self.levels.clone_from(&self.standing);
        Ok(is_convex)
    }

    fn crossed(&self, k: usize) -> Side {
        let slack = k.checked_sub(self.variable_count()).map_or(0.0, |i| 1e-15 * self.rows[i].abs());
        Side::beyond(self.levels[k], self.bounds[k], slack)
    }

    fn regret(&self, k: usize) -> f64 {
        let scale = if k < self.variable_count() { self.scales[k] } else { 1.0 / self.scales[k] };
        self.sides[k].regret(scale * self.multipliers[k], self.bounds[k])
    }

    /// A scaled multiplier of this size is rounding error.
    fn multiplier_noise(&self) -> f64 {
        let slopes = self.gradient.iter().zip(&self.scales).map(|(g, scale)| (g * scale).abs());
        let rows =
            self.multipliers.iter().zip(&self.scales).skip(self.variable_count()).map(|(y, scale)| (y / scale).abs());
        1e-13 * slopes.chain(rows).fold(0.0, f64::max)
    }

    /// Fills `levels` and `multipliers` with the working set held at its bounds.
    fn minimise_on_working_set(&mut self, context: &Context<'_>) -> Result<bool> {
        if !self.factor(context)? {
            return Ok(false);
        }
        let n = self.variable_count();
        let held = (0..n).map(|k| if self.sides[k] == Side::Free { 0.0 } else { self.sides[k].bound(self.bounds[k]) });
        assign(&mut self.levels, held);
        refill(&mut self.multipliers, self.sides.len(), 0.0);
        self.complete();
        let mut rhs = std::mem::take(&mut self.rhs);
        let residual = |&k: &usize| match k.checked_sub(n) {
            None => self.multipliers[k],
            Some(i) => self.sides[k].bound(self.bounds[k]) - self.levels[k] - self.softness(k) * self.prior[i],
        };
        assign(&mut rhs, self.basis().iter().map(residual));
        self.solve_basis(&mut rhs, 1);
        for (&k, &value) in self.kkt.basis.iter().zip(&rhs) {
            *(if k < n { &mut self.levels[k] } else { &mut self.multipliers[k] }) = value;
        }
        self.rhs = rhs;
        if self.sides.len() > n || self.basis().len() < n {
            self.complete();
        }
        Ok(true)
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
            let added = self.damping[k] + self.kkt.shift / self.scales[k] / self.scales[k];
            *slope = -(*slope + added * step[k] + self.jacobian.dot(k, multipliers));
        }
    }
}

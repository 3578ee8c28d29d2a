//! From a nearly optimal interior point to a basis, by primal and dual pushes.
//!
//! See Megiddo, "On finding primal- and dual-optimal bases" (1991), and Bixby and Saltzman (1994). The basis need not
//! be quite optimal, since the simplex method goes on from it.

use super::primal::Block;
use super::{Simplex, TOLERANCE};
use crate::program::{Limits, Side, Solution, Stop};

/// A smaller entry of the pivot row does not block a dual push.
const LEAST_PIVOT: f64 = 1e-7;

impl Simplex {
    /// Starts from the basis of slacks, which must be the current one. `interior` says which constraints are active.
    pub fn cross_over(&mut self, interior: &Solution, limits: &Limits<'_>) -> Result<(), Stop> {
        let n = self.variable_count();
        self.tolerance = TOLERANCE;
        self.last_pivot = usize::MAX;
        self.levels.copy_from_slice(&interior.levels);
        for j in 0..n {
            self.sides[j] = if interior.sides[j].is_active() { interior.sides[j] } else { Side::Between };
            self.place(j);
        }
        self.factor(limits)?;
        self.compute_levels();
        // While an active constraint is held at its bound, no push leaves the optimal face.
        for (k, side) in interior.sides.iter().enumerate().filter(|entry| entry.1.is_active()) {
            self.bounds[k] = [side.bound(self.bounds[k]).unwrap_or_default(); 2];
        }
        let mut superbasic: Vec<usize> = (0..n).filter(|&j| self.sides[j] == Side::Between).collect();
        superbasic.sort_by_key(|&j| self.columns.column(j).len());
        for j in superbasic {
            self.push_primal(j, limits)?;
        }
        self.bounds.copy_from_slice(&self.true_bounds);
        for (k, side) in interior.sides.iter().enumerate() {
            self.reduced_costs[k] = if side.is_active() { interior.reduced_cost(k) } else { 0.0 };
            if side.is_active() && self.sides[k] != Side::Basic {
                self.sides[k] = *side;
            }
        }
        for k in (0..self.sides.len()).rev() {
            if self.sides[k] == Side::Basic && self.reduced_costs[k].abs() > TOLERANCE {
                self.push_dual(k, interior.sides[k], limits)?;
            }
        }
        Ok(())
    }

    /// Moves a superbasic variable to its nearer bound, or into the basis if something blocks it.
    fn push_primal(&mut self, j: usize, limits: &Limits<'_>) -> Result<(), Stop> {
        self.count_pivot(limits)?;
        let [lower, upper] = self.bounds[j];
        let direction = if upper - self.levels[j] < self.levels[j] - lower { 1.0 } else { -1.0 };
        self.compute_pivot_column(j);
        match self.primal_ratio_test(j, direction) {
            Block::Nowhere => {}
            Block::Flip => self.flip(j, direction),
            Block::Basic { position, side, length } => {
                self.compute_pivot_row(position);
                self.is_factored = self.is_pivot_sound(position, j);
                if self.is_factored {
                    self.primal_pivot(position, j, side, direction * length);
                }
            }
        }
        self.renew_factor(limits)
    }

    /// Takes the reduced cost of a basic variable to zero, or the variable to `side` if something blocks that.
    fn push_dual(&mut self, k: usize, side: Side, limits: &Limits<'_>) -> Result<(), Stop> {
        self.count_pivot(limits)?;
        let Some(position) = self.basis.iter().position(|&basic| basic == k) else { return Ok(()) };
        self.compute_pivot_row(position);
        let whole_step = self.reduced_costs[k];
        let blocking = self.pivot_row.entries().filter_map(|(j, entry)| {
            let rate = entry * whole_step.signum();
            let sign = if self.sides[j] == Side::Between { rate.signum() } else { self.inwards(j) };
            (sign * rate > LEAST_PIVOT && !self.is_fixed(j)).then(|| (j, sign * rate, sign * self.reduced_costs[j]))
        });
        let relaxed = blocking.clone().map(|(_, rate, room)| (room + TOLERANCE).max(0.0) / rate);
        let reach = relaxed.fold(f64::INFINITY, f64::min);
        let blocking = blocking.filter(|(_, rate, room)| room / rate <= reach && reach < whole_step.abs());
        let Some((entering, rate, room)) = blocking.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            self.take_dual_step(position, whole_step);
            return Ok(());
        };
        self.compute_pivot_column(entering);
        self.is_factored = self.is_pivot_sound(position, entering);
        if self.is_factored {
            self.take_dual_step(position, (room.max(0.0) / rate).copysign(whole_step));
            self.exchange(position, entering, side);
        }
        self.renew_factor(limits)
    }

    fn renew_factor(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        if !self.is_factored || self.lu.is_worn() { self.factor(limits) } else { Ok(()) }
    }
}

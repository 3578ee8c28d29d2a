//! The primal simplex method from a feasible basis, with Devex pricing and Harris's ratio test (Harris, 1973).

use super::Simplex;
use crate::program::{Limits, Side, Stop};
use crate::vector::larger;

/// A smaller entry of the pivot column does not block a step.
const LEAST_PIVOT: f64 = 1e-9;
/// The reference framework starts afresh once a weight has grown to this.
const LARGEST_WEIGHT: f64 = 1e8;
/// After this many pivots on the spot, the bounds of the basic variables are moved out by about so many tolerances.
const MOST_DEGENERATE: usize = 50;
const PERTURBATION: f64 = 5.0;

/// Where the step of a nonbasic variable ends.
#[derive(Clone, Copy)]
pub(super) enum Block {
    /// At its own bound.
    Flip,
    /// Where the basic variable at a position reaches its bound on a side, after a step of this length.
    Basic {
        position: usize,
        side: Side,
        length: f64,
    },
    Nowhere,
}

impl Simplex {
    /// Makes the basis dual feasible. It is kept primal feasible by shifting bounds, which the caller restores.
    pub(super) fn primal(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        let mut weights = vec![1.0; self.sides.len()];
        let mut degenerate_pivots = 0;
        while let Some(entering) = self.choose_entering(&weights) {
            self.count_pivot(limits)?;
            let direction = -self.reduced_costs[entering].signum();
            self.compute_pivot_column(entering);
            let block = self.primal_ratio_test(entering, direction);
            match block {
                Block::Nowhere if self.lu.updates() == 0 => return Err(self.unbounded(entering, direction)),
                Block::Nowhere => self.is_factored = false,
                Block::Flip => self.flip(entering, direction),
                Block::Basic { position, side, length } => {
                    self.compute_pivot_row(position);
                    if self.is_pivot_sound(position, entering) {
                        self.update_devex_weights(&mut weights, position, entering);
                        self.take_dual_step(position, self.reduced_costs[entering] / self.pivot_row.values[entering]);
                        self.primal_pivot(position, entering, side, direction * length);
                    } else if self.lu.updates() == 0 {
                        // Not even a new factor can bring it in, so it is left out of this run.
                        self.cost[entering] -= std::mem::take(&mut self.reduced_costs[entering]);
                    } else {
                        self.is_factored = false;
                    }
                    degenerate_pivots = if length <= self.tolerance { degenerate_pivots + 1 } else { 0 };
                    if degenerate_pivots == MOST_DEGENERATE {
                        self.perturb_bounds();
                        degenerate_pivots = 0;
                    }
                }
            }
            if !self.is_factored || self.lu.is_worn() {
                self.rebuild(limits)?;
            }
        }
        Ok(())
    }

    fn choose_entering(&mut self, weights: &[f64]) -> Option<usize> {
        let mut best = None;
        let mut steepest = 0.0;
        for (k, weight) in weights.iter().enumerate() {
            let slope = self.dual_infeasibility(k);
            if slope > self.tolerance && slope * slope > steepest * weight {
                steepest = slope * slope / weight;
                best = Some(k);
            }
        }
        self.lu.work += 2 * weights.len();
        best
    }

    /// Of the variables that block a step within the tolerance, the one with the largest pivot.
    pub(super) fn primal_ratio_test(&self, entering: usize, direction: f64) -> Block {
        let moving = self.pivot_column.entries().filter(|entry| entry.1.abs() > LEAST_PIVOT);
        let approaches = moving.map(|(position, entry)| {
            let k = self.basis[position];
            let rate = -direction * entry;
            let room = (self.bounds[k][usize::from(rate > 0.0)] - self.levels[k]) * rate.signum();
            (position, rate, room)
        });
        let relaxed = approaches.clone().map(|(_, rate, room)| (room + self.tolerance).max(0.0) / rate.abs());
        let reach = relaxed.fold(f64::INFINITY, f64::min);
        let own_room = (self.bounds[entering][usize::from(direction > 0.0)] - self.levels[entering]).abs();
        if own_room <= reach {
            return if own_room.is_finite() { Block::Flip } else { Block::Nowhere };
        }
        let blocking = approaches.filter(|(_, rate, room)| room / rate.abs() <= reach);
        blocking.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or(Block::Nowhere, |(position, rate, room)| {
            Block::Basic { position, side: Side::at(rate > 0.0), length: room.max(0.0) / rate.abs() }
        })
    }

    /// Moves a nonbasic variable, whose pivot column is computed, to its bound in this direction.
    pub(super) fn flip(&mut self, k: usize, direction: f64) {
        self.take_primal_step(k, self.bounds[k][usize::from(direction > 0.0)] - self.levels[k]);
        self.sides[k] = Side::at(direction > 0.0);
        self.place(k);
    }

    /// Takes a step and exchanges. A leaving variable that is already past its bound takes that bound along.
    pub(super) fn primal_pivot(&mut self, position: usize, entering: usize, side: Side, step: f64) {
        self.take_primal_step(entering, step);
        let leaving = self.basis[position];
        let level = self.levels[leaving];
        let [lower, upper] = self.bounds[leaving];
        if step == 0.0 {
            self.bounds[leaving] = if lower == upper { [level; 2] } else { [lower.min(level), upper.max(level)] };
        }
        self.edge_weights[entering] = 1.0;
        self.exchange(position, entering, side);
    }

    fn update_devex_weights(&self, weights: &mut [f64], position: usize, entering: usize) {
        let scale = weights[entering] / self.pivot_row.values[entering].powi(2);
        if scale > LARGEST_WEIGHT {
            return weights.fill(1.0);
        }
        self.pivot_row.entries().for_each(|(k, entry)| weights[k] = larger(weights[k], scale * entry * entry));
        weights[self.basis[position]] = scale.max(1.0);
    }

    fn perturb_bounds(&mut self) {
        for &k in &self.basis {
            let size = PERTURBATION * self.slack_at(self.levels[k]) * (1.0 + self.rng.f64());
            let [lower, upper] = self.bounds[k];
            if lower < upper {
                self.bounds[k] = [lower.min(self.levels[k] - size), upper.max(self.levels[k] + size)];
            }
        }
    }

    /// The edge along which `entering` moves without end.
    fn unbounded(&self, entering: usize, direction: f64) -> Stop {
        let mut ray = vec![0.0; self.sides.len()];
        ray[entering] = direction;
        for (position, entry) in self.pivot_column.entries() {
            let k = self.basis[position];
            let rate = -direction * entry;
            ray[k] = if self.bounds[k][usize::from(rate > 0.0)].is_finite() { 0.0 } else { rate };
        }
        ray.truncate(self.variable_count());
        Stop::Unbounded { ray }
    }
}

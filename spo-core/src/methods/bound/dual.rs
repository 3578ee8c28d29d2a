//! Bounds from a solved relaxation, and the decisions that they force.
//!
//! Write the objective as f̃(x) + ½ Σ dⱼxⱼ², with f̃ convex. The Lagrangian of f̃ lies above its tangent at *any* point,
//! for any multipliers of the right sign. What is left is a sum of problems in one variable, each solved exactly with
//! its price. So the bound holds however roughly the relaxation was solved.
//!
//! A variable with no ridge and no bound has no such minimum unless its slope is zero. A node with one is bounded only
//! once Newton's method has driven those slopes to rounding error, and otherwise keeps its parent's bound.

use super::bounder::Bounder;
use super::tree::Node;
use crate::local::Restricted;
use crate::numeric::{assign, refill};

impl Bounder<'_> {
    /// Raises the node's bound from its relaxation's point, and fixes the variables whose other choice is hopeless.
    pub(super) fn raise(&mut self, restricted: &Restricted<'_>, node: &mut Node, is_converged: bool, cutoff: f64) {
        let Some(tangent) = self.tangent(restricted, node, is_converged) else { return };
        let mut tolls = std::mem::take(&mut self.dual_tolls);
        tolls.clone_from(&node.tolls);
        (0..tolls.len()).for_each(|limit| tolls[limit] = self.best_toll(limit, &tolls));
        let margin = |this: &Self, k: usize| this.charge(this.allowed[k], &tolls) - this.gains[k];
        let rent: f64 = tolls.iter().zip(&self.room).map(|(toll, room)| toll * room).sum();
        let margins: f64 = (0..self.allowed.len()).map(|k| margin(self, k).min(0.0)).sum();
        let bound = tangent + self.paid - rent + margins - 1e-12 * (tangent.abs() + rent + margins.abs());
        node.bound = node.bound.max(bound);
        for k in (0..self.allowed.len()).filter(|_| node.bound < cutoff && self.context.counts.wide.is_empty()) {
            let (j, margin) = (self.allowed[k], margin(self, k));
            if bound + margin.abs() >= cutoff
                && self.open_groups(j).next().is_some()
                && !self.fixed.iter().any(|fixed| fixed.0 as usize == j)
            {
                self.excluded = self.excluded.min(bound + margin.abs());
                self.fixed.push((j as u32, margin < 0.0));
            }
        }
        self.dual_tolls = tolls;
    }

    /// The tangent's value at zero, with the unpriced minima of the variables that have no ridge or bound already in
    /// it. Fills `gains`. `None` if some variable has no minimum and the solve has not converged.
    fn tangent(&mut self, restricted: &Restricted<'_>, node: &Node, is_converged: bool) -> Option<f64> {
        let (structure, point) = (self.context.structure, &node.point);
        let mut value = point.objective - point.entries().map(|(j, x)| self.relaxation.terms(j, x)[0]).sum::<f64>();
        for (i, (&multiplier, &row)) in point.multipliers.iter().zip(restricted.evaluator.constraints()).enumerate() {
            let bound = if multiplier > 0.0 { structure.row_upper[i] } else { structure.row_lower[i] };
            // A multiplier of the wrong sign meets an infinite bound here, and the result is then discarded.
            value += if multiplier == 0.0 { 0.0 } else { multiplier * (row - bound) };
        }
        refill(&mut self.scratch, structure.variable_count(), 0.0);
        point.entries().for_each(|(j, x)| self.scratch[j] = x);
        self.gains.clear();
        for (&j, &gradient) in self.allowed.iter().zip(&self.relaxation.gradient) {
            let (x, ridge) = (self.scratch[j], self.ridge[j]);
            let slope = gradient - ridge * x;
            let best =
                if slope == 0.0 { structure.nearest_zero(j) } else { structure.clamp(j, -slope / ridge.max(0.0)) };
            if best.is_infinite() && is_converged {
                self.gains.push(0.0);
                continue;
            }
            value -= x * (slope + 0.5 * ridge * x);
            self.gains.push(-best * (slope + 0.5 * ridge * best));
        }
        let rounding = 1e-11 * value.abs()
            + if self.context.objective.is_quadratic() { 0.0 } else { 1e-10 * self.context.objective_scale };
        (value.is_finite() && self.gains.iter().all(|gain| gain.is_finite())).then_some(value - rounding)
    }

    /// The toll on one limit that gives the highest bound for these gains: that of the first variable not to fit.
    fn best_toll(&mut self, limit: usize, tolls: &[f64]) -> f64 {
        let mut ranked = std::mem::take(&mut self.ranked);
        let worth = |(k, &j): (usize, &usize)| {
            let weight = self.weight(j, limit);
            let worth = tolls[limit] + (self.gains[k] - self.charge(j, tolls)) / weight;
            (weight > 0.0 && worth > 0.0).then_some((worth, j))
        };
        assign(&mut ranked, self.allowed.iter().enumerate().filter_map(worth));
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut room = self.room[limit];
        let toll = ranked.iter().find(|entry| {
            room -= self.weight(entry.1, limit);
            room < -1e-12
        });
        let toll = toll.map_or(0.0, |entry| entry.0);
        self.ranked = ranked;
        toll
    }

    /// What variable `j` weighs on a limit through its open groups.
    fn weight(&self, j: usize, limit: usize) -> f64 {
        let counts = self.context.counts;
        let weights =
            self.open_groups(j).flat_map(|group| counts.weights.column(group).iter().map(move |entry| (group, entry)));
        weights
            .filter(|(_, entry)| entry.0 == limit)
            .map(|(group, entry)| entry.1 / counts.members(&group).len() as f64)
            .sum()
    }

    /// Sets each toll so that the shares of the point's variables just fill its limit. Returns whether solving again
    /// is worth it: a toll has moved, and unless `is_thorough`, the node may yet be closed.
    pub(super) fn adjust_tolls(&self, node: &mut Node, cutoff: f64, is_thorough: bool) -> bool {
        let (point, tolls) = (&node.point, &mut node.tolls);
        let typical =
            Some(cutoff - node.bound).filter(|gap| gap.is_normal()).unwrap_or(point.objective.abs().max(1e-300));
        let (mut has_moved, mut reach) = (false, 0.0);
        for limit in 0..tolls.len() {
            let old = tolls[limit];
            let mut overflow = |toll: f64| {
                tolls[limit] = toll;
                point.entries().map(|(j, x)| self.weight(j, limit) * self.share(j, x, tolls)).sum::<f64>()
                    - self.room[limit]
            };
            let before = overflow(old);
            let [mut low, mut high] = if old > 0.0 { [old / 4.0, 4.0 * old] } else { [1e-4 * typical, typical] };
            for _ in 0..if old > 0.0 { 6 } else { 10 } {
                let middle = low.sqrt() * high.sqrt();
                *(if overflow(middle) > 0.0 { &mut low } else { &mut high }) = middle;
            }
            tolls[limit] = if before <= 0.0 && old == 0.0 { 0.0 } else { low.sqrt() * high.sqrt() };
            has_moved |= (tolls[limit] - old).abs() > 0.03 * old;
            reach += 2.0 * (before * (tolls[limit] - old)).abs();
        }
        has_moved && (is_thorough || node.bound + reach >= cutoff)
    }

    /// For a quadratic without constraints, dropping several variables costs at least as much as the dearest alone.
    /// So it is best to drop some number of the cheapest, and to pay for the rest.
    pub(super) fn raise_by_drops(&mut self, node: &mut Node, cutoff: f64) {
        let counts = self.context.counts;
        if !counts.wide.is_empty() {
            return;
        }
        let base = node.point.objective - 1e-10 * node.point.objective.abs() + self.paid;
        let mut ranked = std::mem::take(&mut self.ranked);
        // The inverse of an ill-conditioned Hessian is not exact, so the costs are shaded.
        let open = node
            .point
            .variables
            .iter()
            .zip(&self.drop_costs)
            .filter(|entry| self.open_groups(*entry.0).next().is_some());
        assign(&mut ranked, open.map(|(&j, cost)| (0.999 * cost, j)));
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.scratch.clone_from(&self.room);
        let (mut price, mut lowest, mut is_prefix) = (0.0, f64::INFINITY, true);
        for &(cost, j) in ranked.iter().chain([&(0.0, usize::MAX)]) {
            let bound = base + price + cost;
            lowest = lowest.min(bound);
            is_prefix &= bound >= cutoff && j != usize::MAX;
            if is_prefix && !self.fixed.iter().any(|fixed| fixed.0 as usize == j) {
                self.excluded = self.excluded.min(bound);
                self.fixed.push((j as u32, true));
            }
            let weights = if j == usize::MAX { break } else { counts.weights.column(j) };
            weights.iter().for_each(|&(limit, weight)| self.scratch[limit] -= weight);
            if self.scratch.iter().zip(&counts.limits).any(|(room, limit)| !limit.admits(limit.cap - room)) {
                break;
            }
            price += counts.prices[j];
        }
        node.bound = node.bound.max(lowest);
        self.ranked = ranked;
    }
}

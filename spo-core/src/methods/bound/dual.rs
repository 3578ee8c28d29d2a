//! Bounds from a solved relaxation's tangent, with the prices and the limits, and the decisions that they force.

use super::bounder::Bounder;
use super::tree::Node;
use crate::local::Restricted;
use crate::numeric::assign;
use crate::verify::{DualPoint, LowerBound};

/// The inverse of an ill-conditioned Hessian is good to five digits, so only this share of a drop's cost is counted.
const TRUSTED_COST: f64 = 0.999;

impl Bounder<'_> {
    /// Raises the node's bound from its relaxation's point, and fixes the variables whose other choice is hopeless.
    /// Returns false if the point proves nothing.
    pub(super) fn raise(&mut self, restricted: &mut Restricted<'_>, node: &mut Node, cutoff: f64) -> bool {
        let (context, point) = (self.context, &node.point);
        let dual = DualPoint {
            point,
            value: point.objective - point.entries().map(|(j, x)| self.relaxation.terms(j, x)[0]).sum::<f64>(),
            allowed: &self.allowed,
            gradient: &self.relaxation.gradient,
            ridge: &self.ridge,
            decrement: self.relaxation.decrement(restricted, point, &self.allowed),
        };
        if point.violation > 0.0 {
            let is_empty = dual.proves_infeasible(context, restricted.evaluator);
            node.bound = if is_empty { LowerBound::EMPTY } else { node.bound };
            return is_empty;
        }
        let Some(tangent) = dual.tangent(context, restricted.evaluator) else { return false };
        self.smooth_bound = tangent.smooth_bound();
        assign(&mut self.gains, tangent.changes.iter().map(|change| change.gain()));
        let mut tolls = std::mem::take(&mut self.dual_tolls);
        tolls.clone_from(&node.tolls);
        (0..tolls.len()).for_each(|limit| tolls[limit] = self.best_toll(limit, &tolls));
        let margin = |this: &Self, k: usize| this.charge(this.allowed[k], &tolls) - this.gains[k];
        let rent: f64 = tolls.iter().zip(&self.room).map(|(toll, room)| toll * room).sum();
        let choices = tangent.changes.iter().zip(&self.allowed);
        let cheaper = choices.map(|(change, &j)| change.at_zero.min(change.at_best + self.charge(j, &tolls)));
        let bound = tangent.base.plus(cheaper.chain([self.paid, -rent]));
        node.bound = node.bound.max(bound);
        for k in (0..self.allowed.len()).filter(|_| !node.reaches(cutoff) && context.counts.wide.is_empty()) {
            let (j, margin) = (self.allowed[k], margin(self, k));
            self.fix(j, margin < 0.0, bound.plus([margin.abs()]), cutoff);
        }
        self.dual_tolls = tolls;
        true
    }

    /// Decides an open variable, if the bound for the other choice reaches the cutoff.
    fn fix(&mut self, j: usize, is_on: bool, otherwise: LowerBound, cutoff: f64) {
        if otherwise.value() >= cutoff
            && self.open_groups(j).next().is_some()
            && !self.fixed.iter().any(|fixed| fixed.0 as usize == j)
        {
            self.excluded = self.excluded.min(otherwise);
            self.fixed.push((j as u32, is_on));
        }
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
        let typical = Some(cutoff - node.bound.value())
            .filter(|gap| gap.is_normal())
            .unwrap_or(point.objective.abs().max(1e-300));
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
        has_moved && (is_thorough || node.bound.value() + reach >= cutoff)
    }

    /// For a quadratic without constraints, dropping several variables costs at least as much as the dearest alone.
    /// So it is best to drop some number of the cheapest, and to pay for the rest.
    pub(super) fn raise_by_drops(&mut self, node: &mut Node, cutoff: f64) {
        let counts = self.context.counts;
        if !counts.wide.is_empty() {
            return;
        }
        let mut ranked = std::mem::take(&mut self.ranked);
        let open = node
            .point
            .variables
            .iter()
            .zip(&self.drop_costs)
            .filter(|entry| self.open_groups(*entry.0).next().is_some());
        assign(&mut ranked, open.map(|(&j, cost)| (TRUSTED_COST * cost, j)));
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        self.scratch.clone_from(&self.room);
        let (mut price, mut lowest, mut is_prefix) = (self.paid, LowerBound::EMPTY, true);
        for &(cost, j) in ranked.iter().chain([&(0.0, usize::MAX)]) {
            let bound = self.smooth_bound.plus([price, cost]);
            lowest = lowest.min(bound);
            is_prefix &= bound.value() >= cutoff && j != usize::MAX;
            if is_prefix {
                self.fix(j, true, bound, cutoff);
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

//! Bounds from a solved relaxation's tangent, with the prices and the limits, and the decisions that they force.

use super::bounder::Bounder;
use super::tree::Node;
use crate::local::Restricted;
use crate::numeric::assign;
use crate::verify::{DualPoint, LowerBound};

/// The inverse of an ill-conditioned Hessian is good to five digits, so only this share of a drop's cost is counted.
const TRUSTED_COST: f64 = 0.999;
/// A limit's multiplier is bisected in its logarithm: within this factor of the last one in so many steps, or the first
/// time between this share of the gap and all of it.
const WARM_BISECTION: (f64, usize) = (4.0, 6);
const COLD_BISECTION: (f64, usize) = (1e-4, 10);
/// A multiplier that changes by less than this share is not worth another solve.
const SETTLED: f64 = 0.03;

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
            is_forced: &self.relaxation.is_forced,
            fees: &self.relaxation.fees,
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
        let mut rates = std::mem::take(&mut self.dual_rates);
        rates.clone_from(&node.rates);
        (0..rates.len()).for_each(|limit| rates[limit] = self.best_rate(limit, &rates));
        let margin = |this: &Self, k: usize| this.charge(this.allowed[k], &rates) - this.gains[k];
        let rent: f64 = rates.iter().zip(&self.room).map(|(rate, room)| rate * room).sum();
        let choices = tangent.changes.iter().zip(&self.allowed);
        let cheaper = choices.map(|(change, &j)| change.at_zero.min(change.at_best + self.charge(j, &rates)));
        let bound = tangent.base.plus(cheaper.chain([self.usage.price, -rent]));
        node.bound = node.bound.max(bound);
        for k in (0..self.allowed.len()).filter(|_| !node.reaches(cutoff) && context.counts.wide.is_empty()) {
            let (j, margin) = (self.allowed[k], margin(self, k));
            self.fix(j, margin < 0.0, bound.plus([margin.abs()]), cutoff);
        }
        self.dual_rates = rates;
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

    /// The rate on one limit that gives the highest bound for these gains: that of the first variable not to fit.
    fn best_rate(&mut self, limit: usize, rates: &[f64]) -> f64 {
        let mut ranked = std::mem::take(&mut self.ranked);
        let worth = |(k, &j): (usize, &usize)| {
            let weight = self.weight(j, limit);
            let worth = rates[limit] + (self.gains[k] - self.charge(j, rates)) / weight;
            (weight > 0.0 && worth > 0.0).then_some((worth, j))
        };
        assign(&mut ranked, self.allowed.iter().enumerate().filter_map(worth));
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let (mut room, cap) = (self.room[limit], &self.context.counts.limits[limit]);
        let rate = ranked.iter().find(|entry| {
            room -= self.weight(entry.1, limit);
            !cap.admits(cap.cap - room)
        });
        let rate = rate.map_or(0.0, |entry| entry.0);
        self.ranked = ranked;
        rate
    }

    /// What variable `j` weighs on a limit through its open groups.
    fn weight(&self, j: usize, limit: usize) -> f64 {
        let counts = self.context.counts;
        let weights =
            self.open_groups(j).flat_map(|group| counts.weights.column(group).iter().map(move |entry| (group, entry)));
        weights
            .filter(|(_, entry)| entry.0 == limit)
            .map(|(group, entry)| entry.1.max(0.0) / counts.members(&group).len() as f64)
            .sum()
    }

    /// Sets each rate so that the shares of the point's variables just fill its limit. Returns whether solving again
    /// is worth it: a rate has moved, and unless `is_thorough`, the node may yet be closed.
    pub(super) fn adjust_rates(&self, node: &mut Node, cutoff: f64, is_thorough: bool) -> bool {
        let (point, rates) = (&node.point, &mut node.rates);
        let typical = Some(cutoff - node.bound.value())
            .filter(|gap| gap.is_normal())
            .unwrap_or(point.objective.abs().max(f64::MIN_POSITIVE.sqrt()));
        let (mut has_moved, mut reach) = (false, 0.0);
        for limit in 0..rates.len() {
            let old = rates[limit];
            let mut overflow = |rate: f64| {
                rates[limit] = rate;
                point.entries().map(|(j, x)| self.weight(j, limit) * self.share(j, x, rates)).sum::<f64>()
                    - self.room[limit]
            };
            let before = overflow(old);
            let [mut low, mut high] = if old > 0.0 {
                [old / WARM_BISECTION.0, WARM_BISECTION.0 * old]
            } else {
                [COLD_BISECTION.0 * typical, typical]
            };
            for _ in 0..if old > 0.0 { WARM_BISECTION.1 } else { COLD_BISECTION.1 } {
                let middle = low.sqrt() * high.sqrt();
                *(if overflow(middle) > 0.0 { &mut low } else { &mut high }) = middle;
            }
            rates[limit] = if before <= 0.0 && old == 0.0 { 0.0 } else { low.sqrt() * high.sqrt() };
            has_moved |= (rates[limit] - old).abs() > SETTLED * old;
            reach += 2.0 * (before * (rates[limit] - old)).abs();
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
        let (mut usage, mut lowest, mut is_prefix) = (self.usage.clone(), LowerBound::EMPTY, true);
        for next in ranked.iter().map(Some).chain([None]) {
            let bound = self.smooth_bound.plus([usage.price, next.map_or(0.0, |next| next.0)]);
            lowest = lowest.min(bound);
            let Some(&(_, j)) = next else { break };
            is_prefix &= bound.value() >= cutoff;
            if is_prefix {
                self.fix(j, true, bound, cutoff);
            }
            usage.switch(counts, j, true);
            if !usage.is_admitted() {
                break;
            }
        }
        node.bound = node.bound.max(lowest);
        self.ranked = ranked;
    }
}

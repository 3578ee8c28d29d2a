//! Chooses the multipliers of the limits, has `verify` form a node's bound with them, and fixes what that forces.

use super::bounder::Bounder;
use super::tree::Node;
use crate::local::Envelope;
use crate::numeric::{assign, drop_cost, sort_best};
use crate::verify::{Charges, LowerBound, Tangent};

/// A limit's multiplier is bisected in its logarithm: within this factor of the last one in so many steps, or the first
/// time between this share of the gap and all of it.
const WARM_BISECTION: (f64, usize) = (4.0, 6);
const COLD_BISECTION: (f64, usize) = (1e-4, 10);
/// The point answers a new multiplier too, about as much as its shares do. So this share of the way is enough.
const FIRST_STEP: f64 = 0.5;
/// A multiplier that changes by less than this share is not worth another solve.
const SETTLED: f64 = 0.01;

impl Bounder<'_> {
    /// Raises the node's bound from a tangent, and fixes the variables whose other choice is hopeless.
    pub(super) fn raise(&mut self, tangent: &Tangent, node: &mut Node, cutoff: f64) {
        self.smooth_bound = tangent.smooth_bound();
        assign(&mut self.gains, tangent.changes.iter().map(|change| change.gain()));
        let mut rates = std::mem::take(&mut self.dual_rates);
        rates.clone_from(&node.rates);
        (0..rates.len()).for_each(|limit| rates[limit] = self.best_rate(limit, &rates));
        let of_variable = |k: usize| self.scope.charge(k, &rates);
        let bound = tangent.bound(&Charges {
            paid: self.scope.usage.price,
            multipliers: &rates,
            room: &self.scope.room,
            of_variable,
        });
        node.bound = node.bound.max(bound);
        if !node.reaches(cutoff) && self.context.counts.wide.is_empty() {
            for k in 0..self.gains.len() {
                let (is_on, otherwise) = tangent.other_choice(bound, k, self.scope.charge(k, &rates));
                self.fix(k, is_on, otherwise, cutoff);
            }
        }
        self.dual_rates = rates;
    }

    /// Decides the open variable at a place, if the bound for the other choice reaches the cutoff.
    #[inline]
    fn fix(&mut self, k: usize, is_on: bool, otherwise: LowerBound, cutoff: f64) {
        let stake = &mut self.scope.stakes[k];
        if otherwise.value() >= cutoff && stake.group.is_some() && stake.fixed.is_none() {
            (self.excluded, stake.fixed) = (self.excluded.min(otherwise), Some(is_on));
        }
    }

    /// The rate on one limit that gives the highest bound for these gains: that of the first variable not to fit.
    fn best_rate(&mut self, limit: usize, rates: &[f64]) -> f64 {
        let (scope, cap) = (&self.scope, &self.context.counts.limits[limit]);
        let worth = |(k, gain): (usize, &f64)| {
            let weight = scope.weight(k, limit);
            let worth = rates[limit] + (gain - scope.charge(k, rates)) / weight;
            (weight > 0.0 && worth > 0.0).then_some((worth, k))
        };
        assign(&mut self.ranked, self.gains.iter().enumerate().filter_map(worth));
        let (mut room, mut rest) = (scope.room[limit], &mut self.ranked[..]);
        // A weighted median, by halves.
        while !rest.is_empty() {
            let (ahead, &mut (worth, k), behind) =
                rest.select_nth_unstable_by(rest.len() / 2, |a, b| b.0.total_cmp(&a.0));
            let left = room - ahead.iter().map(|entry| scope.weight(entry.1, limit)).sum::<f64>();
            if !cap.admits(cap.cap - left) {
                rest = ahead;
            } else if cap.admits(cap.cap - left + scope.weight(k, limit)) {
                (room, rest) = (left - scope.weight(k, limit), behind);
            } else {
                return worth;
            }
        }
        0.0
    }

    /// Moves each rate towards that at which the shares of the point's variables just fill its limit. `steps` holds the
    /// share of the way that each went last, with its sign. Returns whether solving again
    /// is worth it: a rate has moved, and unless `is_thorough`, the node may yet be closed.
    pub(super) fn adjust_rates(&self, node: &mut Node, cutoff: f64, steps: &mut Vec<f64>, is_thorough: bool) -> bool {
        let (point, rates) = (&node.point, &mut node.rates);
        let typical = Some(cutoff - node.bound.value())
            .filter(|gap| gap.is_normal())
            .unwrap_or(point.objective.abs().max(f64::MIN_POSITIVE.sqrt()));
        let (mut has_moved, mut reach) = (false, 0.0);
        steps.resize(rates.len(), 0.0);
        for limit in 0..rates.len() {
            let old = rates[limit];
            rates[limit] = 0.0;
            let user = |(k, x): (usize, f64)| {
                let (ridge, weight) = (self.ridge[self.scope.allowed[k]], self.scope.weight(k, limit));
                (weight > 0.0).then(|| (weight, x.abs(), self.scope.charge(k, rates), ridge, self.extent(k, x)))
            };
            let mut users = Vec::with_capacity(point.values.len());
            users.extend(self.undecided(point).filter_map(user));
            let overflow = |rate: f64| {
                let used = users.iter().map(|&(weight, size, charge, ridge, extent)| {
                    weight * (size / Envelope::knee(charge + rate * weight, ridge, extent)).min(1.0)
                });
                used.sum::<f64>() - self.scope.room[limit]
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
            if old > 0.0 {
                // A turn shows that the last step went too far.
                let length = if steps[limit] == 0.0 {
                    FIRST_STEP
                } else if steps[limit] * before < 0.0 {
                    0.5 * steps[limit].abs()
                } else {
                    steps[limit].abs()
                };
                (rates[limit], steps[limit]) = (old * (rates[limit] / old).powf(length), length.copysign(before));
            }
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
        let place_in_scope = |place: usize| self.scope.place(node.point.variables[place]);
        let is_open = |&place: &usize| place_in_scope(place).is_some_and(|k| self.scope.stakes[k].group.is_some());
        let cost = |place: usize| {
            if self.freedoms[place] > 0.0 { drop_cost(node.point.values[place], self.freedoms[place]) } else { 0.0 }
        };
        assign(&mut ranked, (0..self.freedoms.len()).filter(is_open).map(|place| (cost(place), place)));
        sort_best(&mut ranked);
        let (mut usage, mut lowest, mut is_prefix) = (self.scope.usage.clone(), LowerBound::EMPTY, true);
        for next in ranked.iter().map(|entry| Some(entry.1)).chain([None]) {
            let (x, inverse) = next.map_or((0.0, 0.0), |place| (node.point.values[place], self.freedoms[place]));
            let bound = self.smooth_bound.after_drop(usage.price, x, inverse);
            lowest = lowest.min(bound);
            let Some(k) = next.and_then(|place| self.scope.place(node.point.variables[place])) else { break };
            is_prefix &= bound.value() >= cutoff;
            if is_prefix {
                self.fix(k, true, bound, cutoff);
            }
            usage.switch(counts, self.scope.allowed[k], true);
            if !usage.is_admitted() {
                break;
            }
        }
        node.bound = node.bound.max(lowest);
        self.ranked = ranked;
    }
}

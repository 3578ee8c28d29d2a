//! Where to branch: the relaxation's model forecasts what each side gains, and measured gains correct the forecast.

use super::bounder::Bounder;
use super::tree::{Branch, Node};
use crate::numeric::drop_cost;
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

/// A variable that pays this share of its price in the relaxation pays in full.
const IN_FULL: f64 = 0.999;

/// What the branches on one side have shown.
#[derive(Default, Clone, Copy)]
struct Record {
    count: f64,
    forecasts: f64,
    gains: f64,
}

/// Forecasts and the gains that followed them, for switching off and on: over all groups, and for each.
#[derive(Default, Clone)]
pub(super) struct Gains {
    overall: [Record; 2],
    groups: FxHashMap<u32, [Record; 2]>,
}

impl Gains {
    pub fn record(&mut self, Branch { group, is_on, forecast }: Branch, gain: f64) {
        if gain.is_finite() && forecast.is_normal() {
            for records in [&mut self.overall, self.groups.entry(group).or_default()] {
                let record = &mut records[usize::from(is_on)];
                *record = Record {
                    count: record.count + 1.0,
                    forecasts: record.forecasts + forecast,
                    gains: record.gains + gain,
                };
            }
        }
    }

    /// Moves forecasts halfway, in their logarithm, to what such forecasts have meant for this group. Gains vary too
    /// much between nodes to go all the way. Every group starts with one average branch to its name.
    fn correct(&self, group: u32, forecasts: [f64; 2]) -> [f64; 2] {
        let own = self.groups.get(&group).copied().unwrap_or_default();
        [0, 1].map(|side| {
            let (all, own) = (self.overall[side], own[side]);
            let ratio = (own.gains + all.gains / all.count) / (own.forecasts + all.forecasts / all.count);
            forecasts[side] * if ratio > 0.0 { ratio.sqrt() } else { 1.0 }
        })
    }
}

impl Bounder<'_> {
    /// The group to branch on, and the forecasts for switching it off and on. `None` if none is open.
    pub(super) fn choose_branch(&self, node: &Node) -> Option<(u32, [f64; 2])> {
        let open = |k: usize| self.scope.stakes[k].group.filter(|_| self.scope.stakes[k].fixed.is_none());
        let is_limited = node.rates.iter().any(|&rate| rate > 0.0);
        let candidate = |(place, (j, x)): (usize, (usize, f64))| {
            let k = self.scope.place(j).filter(|_| x != 0.0)?;
            let (group, forecasts) = (open(k)?, self.forecast(node, k, place));
            let [off, on] = self.measured.correct(group, forecasts);
            // A variable that pays in full already leaves no gap of its own.
            let is_fractional = !node.ridge.is_perspective || is_limited || self.share(k, x, &node.rates) < IN_FULL;
            let is_urgent = is_fractional || self.context.structure.nearest(j, x) != x;
            Some((
                (is_urgent, if node.ridge.is_perspective { off * on } else { off }, off, x.abs()),
                (group, forecasts),
            ))
        };
        let candidates = node.point.entries().enumerate().filter_map(candidate);
        let best = candidates.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
        best.map(|best| best.1).or_else(|| {
            let gain = |k: usize| Some((self.gains.get(k).copied().unwrap_or(0.0), open(k)?));
            let best = (0..self.scope.allowed.len()).filter_map(gain).max_by(|a, b| a.0.total_cmp(&b.0));
            best.map(|best| (best.1, [0.0; 2]))
        })
    }

    /// The gains of switching off and on the variable at place `k` of the scope, and at `place` in the point.
    fn forecast(&self, node: &Node, k: usize, place: usize) -> [f64; 2] {
        let (x, ridge) = (node.point.values[place], self.ridge[self.scope.allowed[k]]);
        let held = self.bends[place].max(f64::MIN_POSITIVE.sqrt()).recip();
        let refitted = self.freedoms.get(place).copied().filter(|&freedom| freedom > 0.0).unwrap_or(held);
        let charge = self.scope.charge(k, &node.rates);
        if !node.ridge.is_perspective {
            return [drop_cost(x, refitted), charge];
        }
        // The envelopes leave directions nearly flat, but only as far as the next knee. So the truth lies in between.
        let (off, knee) = (drop_cost(x, refitted.sqrt() * held.sqrt()), self.knee(k, x, &node.rates));
        match ridge > 0.0 && knee.is_finite() {
            true => [off, 0.5 * ridge * (knee - x.abs()).max(0.0).powi(2)],
            false => [off, charge * (1.0 - self.share(k, x, &node.rates))],
        }
    }
}

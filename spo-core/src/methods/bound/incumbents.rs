//! The best feasible points, and the bound from which on a node cannot improve on them.

use crate::context::{Context, Point};
use crate::local::Restricted;
use crate::methods::ranking::{Ranking, Support};
use crate::verify::{self, LEAST_GAP, LowerBound};
use rustc_hash::FxHashMap;

/// The tree aims this far inside the gap, to leave room for the last check's margins.
const AIM: f64 = 0.99;

pub(super) struct Incumbents {
    pub ranking: Ranking,
    /// A bound from here on closes the gap to the last of them.
    pub cutoff: f64,
    gap: f64,
    /// The lowest bound of what has been set aside: by the listed support that a leaf stands for, and for all the rest.
    leaves: FxHashMap<Support, LowerBound>,
    rest: LowerBound,
}

impl Incumbents {
    pub fn new(count: usize, gap: f64) -> Self {
        let (ranking, leaves) = (Ranking::new(count), FxHashMap::default());
        Self { ranking, cutoff: f64::INFINITY, gap, leaves, rest: LowerBound::EMPTY }
    }

    /// The best objective with its prices, or infinity.
    pub fn best(&self) -> f64 {
        self.ranking.entries.first().map_or(f64::INFINITY, |best| best.value)
    }

    /// Takes a solved point if it is feasible and among the best.
    pub fn take(&mut self, restricted: &mut Restricted<'_>, point: &Point) {
        let context = restricted.context;
        if !self.ranking.offer(context, point) {
            return;
        }
        self.cutoff = self.ranking.last().map_or(f64::INFINITY, |last| {
            let (zero, shown) =
                (verify::resolution(context, &mut restricted.evaluator, &last.point), context.shown(last.value));
            // A constant in the objective must not widen the gap, or it would change which support is returned.
            let size = if last.value.abs() <= zero { shown.abs() } else { last.value.abs().min(shown.abs()) };
            let share = AIM * self.gap.clamp(LEAST_GAP, 1.0) / (1.0 + self.gap.min(1.0));
            let step = verify::value_step(context).unwrap_or(0.0);
            last.value - (AIM * step).max(if size <= zero { zero } else { share * size })
        });
    }

    /// Records the bound of supports that need no further look. `leaf` is the best point, if they are just one.
    pub fn set_aside(&mut self, context: &Context<'_>, bound: LowerBound, leaf: Option<&Point>) {
        let lowest = match leaf.and_then(|point| self.ranking.support_for(context, point)) {
            Some(support) => self.leaves.entry(support.clone()).or_insert(bound),
            None => &mut self.rest,
        };
        *lowest = lowest.min(bound);
    }

    /// Forgets all bounds, for another pass over the tree.
    pub fn reopen(&mut self) {
        (self.ranking.has_lost_entries, self.rest) = (false, LowerBound::EMPTY);
        self.leaves.clear();
    }

    /// The lowest bound of all that has been set aside.
    pub fn bound(&self) -> LowerBound {
        self.leaves.values().fold(self.rest, |lowest, &bound| lowest.min(bound))
    }

    /// Each point, with the bound on all that has been set aside but for the supports ahead of it.
    pub fn into_bounded(mut self) -> Vec<(Point, LowerBound)> {
        let entries = std::mem::take(&mut self.ranking.entries);
        let own: Vec<_> = entries.iter().map(|entry| self.leaves.remove(&entry.support)).collect();
        let mut behind = self.bound();
        let bounded = entries.into_iter().zip(own).rev().map(|(entry, own)| {
            behind = behind.min(own.unwrap_or(LowerBound::EMPTY));
            (entry.point, behind)
        });
        let mut bounded: Vec<_> = bounded.collect();
        bounded.reverse();
        bounded
    }
}

//! The best few supports that a method has met, each with its best point.

use crate::context::{Context, Point};

/// Two fits are the same within this share of their value, plus this share of the objective at the origin.
const SAME_FIT: (f64, f64) = (1e-12, 1e-22);

/// The groups that are nonzero, in order. The ranges of one entry count as that entry.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Support(Vec<usize>);

impl Support {
    fn of(context: &Context<'_>, point: &Point) -> Self {
        let (counts, helpers) = (context.counts, &context.structure.helpers);
        let groups = counts.groups_on(point.nonzeros()).into_iter().filter(|&group| counts.matters(group));
        let mut groups: Vec<usize> =
            groups.map(|group| if group < counts.variable_count() { helpers.owner(group) } else { group }).collect();
        groups.sort_unstable();
        groups.dedup();
        Self(groups)
    }

    fn holds(&self, group: &usize) -> bool {
        self.0.binary_search(group).is_ok()
    }
}

pub(crate) struct Entry {
    pub support: Support,
    pub point: Point,
    /// The objective with its prices.
    pub value: f64,
}

impl Entry {
    /// `None` unless the point is feasible and within the limits.
    fn new(context: &Context<'_>, point: &Point) -> Option<Self> {
        let usage = context.counts.charge(point.nonzeros());
        (point.is_feasible() && usage.is_admitted()).then(|| Self {
            support: Support::of(context, point),
            point: point.clone(),
            value: point.objective + usage.price,
        })
    }

    /// Whether `other` is this answer again, with more variables that add nothing and could as well be zero.
    fn is_padded_by(&self, context: &Context<'_>, other: &Self) -> bool {
        let (own, more) = (&self.support, &other.support);
        let noise = SAME_FIT.0 * self.point.objective.abs() + SAME_FIT.1 * context.objective_scale;
        let is_free = |j: usize| context.counts.gap(j) == 0.0 || own.holds(&context.structure.helpers.owner(j));
        more.0.len() > own.0.len()
            && other.point.objective >= self.point.objective - noise
            && own.0.iter().all(|group| more.holds(group))
            && other.point.nonzeros().all(is_free)
    }
}

pub(crate) struct Ranking {
    most: usize,
    /// The best first. Of equals, the first that was met.
    pub entries: Vec<Entry>,
    /// Whether an entry has left for a part of itself, so that what was turned away before may belong here after all.
    pub has_lost_entries: bool,
}

impl Ranking {
    pub fn new(most: usize) -> Self {
        Self { most, entries: Vec::new(), has_lost_entries: false }
    }

    /// The entry that a new one has to beat, once the list is full.
    pub fn last(&self) -> Option<&Entry> {
        self.entries.get(self.most - 1)
    }

    /// A point must be below this to be listed.
    pub fn threshold(&self) -> f64 {
        self.last().map_or(f64::INFINITY, |last| last.value)
    }

    fn stand_in(&self, context: &Context<'_>, new: &Entry) -> Option<usize> {
        let is_same = |old: &Entry| old.support == new.support || self.most > 1 && old.is_padded_by(context, new);
        self.entries.iter().position(is_same)
    }

    /// The listed support that stands for this point.
    pub fn support_for(&self, context: &Context<'_>, point: &Point) -> Option<&Support> {
        self.stand_in(context, &Entry::new(context, point)?).map(|k| &self.entries[k].support)
    }

    /// Lists a solved point if it is among the best. Returns whether it was.
    pub fn offer(&mut self, context: &Context<'_>, point: &Point) -> bool {
        let Some(new) = Entry::new(context, point).filter(|new| new.value < self.threshold()) else { return false };
        if let Some(k) = self.stand_in(context, &new) {
            if self.entries[k].support != new.support || self.entries[k].value <= new.value {
                return false;
            }
            self.entries.remove(k);
        }
        let before = self.entries.len();
        self.entries.retain(|old| !new.is_padded_by(context, old));
        self.has_lost_entries |= self.most > 1 && self.entries.len() < before;
        self.entries.insert(self.entries.partition_point(|old| old.value <= new.value), new);
        self.entries.truncate(self.most);
        true
    }
}

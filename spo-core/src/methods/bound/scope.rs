//! What a node's decisions leave: the variables that may be nonzero, what each still has to pay, and the room in the limits.
//!
//! Everything here costs as much as the node has groups that are not off, however large the model.

use super::tree::Node;
use crate::context::Context;
use crate::local::Relaxation;
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, refill};
use crate::problem::counts::Usage;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Decision {
    /// Nothing depends on whether the group is zero.
    Moot,
    Open,
    /// Paid for, and free to be nonzero.
    On,
    Off,
}

/// An allowed variable's part in its open groups. A group's charge is shared by its members.
#[derive(Clone, Copy, Default)]
pub(super) struct Stake {
    /// The widest of those groups.
    pub group: Option<u32>,
    pub price: f64,
    /// The least size of a nonzero, while it may still be zero too.
    pub gap: f64,
    /// What the node's bounds have forced.
    pub fixed: Option<bool>,
}

pub(super) struct Scope<'a> {
    context: &'a Context<'a>,
    /// Whether some limit has negative weights. The relaxations take the open ones as given.
    has_floors: bool,
    decisions: Vec<Decision>,
    on: Vec<u32>,
    open: Vec<u32>,
    /// The variables under no count.
    uncounted: Vec<usize>,
    /// The variables that no decision has switched off, and the place of each among them.
    pub allowed: Vec<usize>,
    places: Vec<u32>,
    /// By place. Weights on the limits are columns of `(limit, weight)`.
    pub stakes: Vec<Stake>,
    weights: SparseColumns,
    /// What the groups that are on cost and use, and what they leave of each limit.
    pub usage: Usage,
    pub room: Vec<f64>,
}

impl<'a> Scope<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        let counts = context.counts;
        let undecided = |group: usize| if counts.matters(group) { Decision::Off } else { Decision::Moot };
        Self {
            context,
            has_floors: counts.has_floors(),
            decisions: (0..counts.prices.len()).map(undecided).collect(),
            on: Vec::new(),
            open: Vec::new(),
            uncounted: context.always.iter().copied().filter(|&j| !counts.is_counted(j)).collect(),
            allowed: Vec::new(),
            places: vec![0; counts.variable_count()],
            stakes: Vec::new(),
            weights: SparseColumns::default(),
            usage: Usage::default(),
            room: Vec::new(),
        }
    }

    /// Applies the node's decisions, and switches off what the limits no longer admit. False if they are exceeded.
    pub fn enter(&mut self, node: &Node) -> bool {
        let counts = self.context.counts;
        self.on.iter().chain(&self.open).for_each(|&group| self.decisions[group as usize] = Decision::Off);
        self.on.clone_from(&node.on);
        assign(&mut self.open, node.open.iter().copied());
        self.on.iter().for_each(|&group| self.decisions[group as usize] = Decision::On);
        self.open.iter().for_each(|&group| self.decisions[group as usize] = Decision::Open);
        while self.propagate() {}
        let room = counts.limits.iter().zip(&self.usage.used).map(|(limit, used)| (limit.cap - used).max(0.0));
        assign(&mut self.room, room);
        self.list_variables();
        // The supports in which a group that is paid for stays zero belong to the other branch.
        self.usage.is_admitted() && !self.on.iter().any(|&group| self.is_empty(group as usize))
    }

    fn can_be_nonzero(&self, j: usize) -> bool {
        let structure = self.context.structure;
        (structure.lower[j] != 0.0 || structure.upper[j] != 0.0)
            && self.context.counts.groups_of(j).all(|group| self.decisions[group] != Decision::Off)
    }

    fn is_empty(&self, group: usize) -> bool {
        !self.context.counts.members(&group).iter().any(|&j| self.can_be_nonzero(j))
    }

    /// Finds the least use of each limit, switches off the groups that have no room, and switches on those without
    /// which there is none. Returns whether to go on.
    fn propagate(&mut self) -> bool {
        let (counts, mut open) = (self.context.counts, std::mem::take(&mut self.open));
        self.usage.clear(counts);
        self.on.iter().for_each(|&group| self.usage.switch(counts, group as usize, true));
        for &group in open.iter().filter(|_| self.has_floors) {
            self.usage.weigh(
                counts,
                counts.weights.column(group as usize).iter().copied().filter(|entry| entry.1 < 0.0),
                1.0,
            );
        }
        let before = open.len();
        open.retain(|&group| {
            let group = group as usize;
            let stays = counts.limits.is_empty()
                || self.usage.has_room(counts, group) && !(self.has_floors && self.is_empty(group));
            let is_needed = |&(limit, weight): &(usize, f64)| {
                weight < 0.0 && !counts.limits[limit].admits(self.usage.used[limit] - weight)
            };
            self.decisions[group] = match stays {
                true if self.has_floors && counts.weights.column(group).iter().any(is_needed) => Decision::On,
                true => Decision::Open,
                false => Decision::Off,
            };
            self.on.extend((self.decisions[group] == Decision::On).then_some(group as u32));
            self.decisions[group] == Decision::Open
        });
        self.open = open;
        self.has_floors && self.open.len() < before
    }

    fn list_variables(&mut self) {
        let (counts, mut allowed) = (self.context.counts, std::mem::take(&mut self.allowed));
        allowed.clone_from(&self.uncounted);
        for group in self.on.iter().chain(&self.open).map(|&group| group as usize) {
            allowed.extend(counts.members(&group).iter().filter(|&&j| self.can_be_nonzero(j)));
        }
        if !counts.wide.is_empty() {
            allowed.sort_unstable();
            allowed.dedup();
        }
        self.stakes.clear();
        self.weights.clear();
        for (&j, place) in allowed.iter().zip(0..) {
            let open = counts.groups_of(j).filter(|&group| self.decisions[group] == Decision::Open);
            let share = |group: usize| if group == j { 1.0 } else { 1.0 / counts.members(&group).len() as f64 };
            let gap = if self.decisions[j] == Decision::Open { counts.gap(j).abs() } else { 0.0 };
            let stake = open.clone().fold(Stake { gap, ..Stake::default() }, |stake, group| Stake {
                group: Some(group as u32),
                price: stake.price + share(group) * counts.prices[group],
                ..stake
            });
            if !counts.limits.is_empty() {
                let weights = |group: usize| {
                    counts
                        .weights
                        .column(group)
                        .iter()
                        .map(move |&(limit, weight)| (limit, share(group) * weight.max(0.0)))
                };
                self.weights.push(open.flat_map(weights));
            }
            self.stakes.push(stake);
            self.places[j] = place;
        }
        self.allowed = allowed;
    }

    /// Tells a relaxation which variables must keep out of their gaps, and which fees are paid.
    pub fn impose(&self, relaxation: &mut Relaxation) {
        let counts = self.context.counts;
        relaxation.is_forced.resize(counts.gaps.len(), false);
        for &j in self.allowed.iter().filter(|_| !counts.gaps.is_empty()) {
            relaxation.is_forced[j] = counts.gap(j) != 0.0 && self.decisions[j] == Decision::On;
        }
        refill(
            &mut relaxation.fees,
            if counts.has_fees() { self.context.structure.constraint_count() } else { 0 },
            0.0,
        );
        let fees = self.on.iter().flat_map(|&group| counts.fees_of(group as usize));
        fees.for_each(|&(row, fee)| relaxation.fees[row] += fee);
    }

    /// The place of a variable, if it is allowed.
    #[inline]
    pub fn place(&self, j: usize) -> Option<usize> {
        Some(self.places[j] as usize).filter(|&k| self.allowed.get(k) == Some(&j))
    }

    /// What the variable at a place still has to pay to be nonzero, with the limits at these rates.
    #[inline]
    pub fn charge(&self, k: usize, rates: &[f64]) -> f64 {
        self.stakes[k].price + if rates.is_empty() { 0.0 } else { self.weights.dot(k, rates) }
    }

    #[inline]
    pub fn weight(&self, k: usize, limit: usize) -> f64 {
        self.weights.column(k).iter().filter(|entry| entry.0 == limit).map(|entry| entry.1).sum()
    }

    /// Writes what has been fixed into the node, and takes `branch` out of its open groups. Returns whether any was.
    pub fn narrow(&mut self, node: &mut Node, branch: Option<u32>) -> bool {
        let mut has_fixed = false;
        node.on.clone_from(&self.on);
        for (group, is_on) in self.stakes.iter().filter_map(|stake| stake.group.zip(stake.fixed)) {
            (self.decisions[group as usize], has_fixed) = (Decision::Off, true);
            node.on.extend(is_on.then_some(group));
        }
        let stays = |&group: &u32| self.decisions[group as usize] == Decision::Open && Some(group) != branch;
        node.open = self.open.iter().copied().filter(stays).collect();
        has_fixed
    }
}

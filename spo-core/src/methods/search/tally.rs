//! The price and the use of each limit for a support that changes one variable at a time.

use crate::problem::counts::{Counts, Usage};

pub(super) struct Tally<'a> {
    counts: &'a Counts,
    /// How many variables of each group are on.
    members: Vec<u32>,
    /// Every variable that has been switched on since the last reset.
    seen: Vec<usize>,
    usage: Usage,
    /// A price above this counts as exceeding a limit.
    pub budget: f64,
    /// A fingerprint of the support.
    pub key: u64,
    pub size: usize,
}

/// SplitMix64, so that the sum over a support is as good as random.
fn fingerprint(j: usize) -> u64 {
    let z = (j as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

impl<'a> Tally<'a> {
    pub fn new(counts: &'a Counts) -> Self {
        let (members, usage) = (vec![0; counts.prices.len()], counts.charge(std::iter::empty()));
        Self { counts, members, seen: Vec::new(), usage, budget: f64::INFINITY, key: 0, size: 0 }
    }

    pub fn price(&self) -> f64 {
        self.usage.price
    }

    pub fn reset(&mut self, support: impl Iterator<Item = usize>) {
        self.seen.drain(..).flat_map(|j| self.counts.groups_of(j)).for_each(|group| self.members[group] = 0);
        self.usage.clear(self.counts);
        (self.key, self.size) = (0, 0);
        support.for_each(|j| self.switch(j, true));
    }

    pub fn is_on(&self, group: usize) -> bool {
        self.members[group] > 0
    }

    /// What a group costs by itself.
    pub fn price_of(&self, group: usize) -> f64 {
        self.counts.prices[group]
    }

    /// Whether the limits have room for each group that `j` would switch on, taken alone.
    pub fn has_room(&self, j: usize) -> bool {
        self.counts.groups_of(j).all(|group| self.is_on(group) || self.usage.has_room(self.counts, group))
    }

    /// Whether switching off `j`, which is on, would leave every price and limit as it is.
    pub fn frees_nothing(&self, j: usize) -> bool {
        self.counts.groups_of(j).all(|group| self.members[group] > 1 || !self.counts.matters(group))
    }

    pub fn switch(&mut self, j: usize, on: bool) {
        self.seen.extend(on.then_some(j));
        self.flip(j, on);
    }

    fn flip(&mut self, j: usize, on: bool) {
        let step = if on { 1 } else { -1 };
        self.key ^= fingerprint(j);
        self.size = self.size.wrapping_add_signed(step as isize);
        for group in self.counts.groups_of(j) {
            self.members[group] = self.members[group].wrapping_add_signed(step);
            if self.members[group] == u32::from(on) {
                self.usage.switch(self.counts, group, on);
            }
        }
    }

    /// By how much the limits and the budget are exceeded.
    pub fn excess(&self) -> f64 {
        self.usage.excesses(self.counts).fold((self.price() - self.budget).max(0.0), |sum, excess| sum + excess.1)
    }

    /// What `read` sees after switching some variables off and others on.
    pub fn probe<T>(&mut self, off: &[usize], on: &[usize], read: impl FnOnce(&Self) -> T) -> T {
        let price = self.price();
        off.iter().for_each(|&j| self.flip(j, false));
        on.iter().for_each(|&j| self.flip(j, true));
        let seen = read(self);
        on.iter().for_each(|&j| self.flip(j, false));
        off.iter().for_each(|&j| self.flip(j, true));
        self.usage.price = price;
        seen
    }
}

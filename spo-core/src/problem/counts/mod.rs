//! The counts of a model: which groups of variables are priced, limited or charged a fee, and which have a gap.

mod builder;

pub(crate) use builder::{CountsBuilder, Payer};

use crate::numeric::refill;
use crate::numeric::sparse::SparseColumns;

/// A cap on a weighted number of nonzero groups. Only those with a gap have a negative weight.
#[derive(Debug, Clone)]
pub(crate) struct Limit {
    pub name: String,
    pub cap: f64,
    /// Whether it only keeps apart the ranges of one entry, and is none of the user's.
    pub is_inner: bool,
}

impl Limit {
    /// Weights such as 0.1 add up with about this share of rounding error, which must not decide what is feasible.
    const ROUNDING: f64 = 1e-13;

    pub fn new(name: String, cap: f64) -> Self {
        Self { name, cap, is_inner: false }
    }

    pub fn admits(&self, used: f64) -> bool {
        used <= self.cap + Self::ROUNDING * self.cap.abs()
    }
}

/// What some groups cost and use, as they are switched on and off one at a time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Usage {
    pub price: f64,
    /// For each limit.
    pub used: Vec<f64>,
    /// How many limits are exceeded.
    exceeded: usize,
}

impl Usage {
    /// No group is on.
    pub fn clear(&mut self, counts: &Counts) {
        refill(&mut self.used, counts.limits.len(), 0.0);
        (self.price, self.exceeded) = (0.0, counts.limits.iter().filter(|limit| !limit.admits(0.0)).count());
    }

    #[inline]
    pub fn switch(&mut self, counts: &Counts, group: usize, on: bool) {
        let sign = if on { 1.0 } else { -1.0 };
        self.price += sign * counts.prices[group];
        self.weigh(counts, counts.weights.column(group).iter().copied(), sign);
    }

    /// Adds or takes away some `(limit, weight)` pairs.
    #[inline]
    pub fn weigh(&mut self, counts: &Counts, weights: impl Iterator<Item = (usize, f64)>, sign: f64) {
        for (k, weight) in weights {
            let (limit, before, after) = (&counts.limits[k], self.used[k], self.used[k] + sign * weight);
            // Rounding must not leave a trace of weight on a limit of zero.
            self.used[k] = if after.abs() > 10.0 * Limit::ROUNDING * weight.abs() { after } else { 0.0 };
            self.exceeded =
                self.exceeded + usize::from(!limit.admits(self.used[k])) - usize::from(!limit.admits(before));
        }
    }

    pub fn is_admitted(&self) -> bool {
        self.exceeded == 0
    }

    /// Whether one more group exceeds none of the limits that it weighs on.
    pub fn has_room(&self, counts: &Counts, group: usize) -> bool {
        counts
            .weights
            .column(group)
            .iter()
            .all(|&(k, weight)| weight < 0.0 || counts.limits[k].admits(self.used[k] + weight))
    }

    /// Each limit that is exceeded, and by how much.
    pub fn excesses<'c>(&'c self, counts: &'c Counts) -> impl Iterator<Item = (&'c Limit, f64)> {
        let limits = counts.limits.iter().zip(&self.used).take(if self.is_admitted() { 0 } else { usize::MAX });
        limits.filter(|(limit, used)| !limit.admits(**used)).map(|(limit, used)| (limit, used - limit.cap))
    }
}

/// Group `j` is variable `j` alone, for each of the n variables. Groups of several variables follow.
#[derive(Debug, Clone, Default)]
pub(crate) struct Counts {
    /// What each group adds to the minimised objective when any of its variables is nonzero.
    pub prices: Vec<f64>,
    pub limits: Vec<Limit>,
    /// For each group, its `(limit, weight)` pairs.
    pub weights: SparseColumns,
    /// For each group, what it adds to smooth rows, as `(row, fee)` pairs. Empty if there are none.
    pub fees: SparseColumns,
    /// For each variable, the nonzero value nearest zero that it may take, or zero. Empty if none has a gap.
    pub gaps: Vec<f64>,
    /// The variables of each group of several.
    pub wide: Vec<Vec<usize>>,
    /// For each variable, the groups of several that hold it. Empty if there are none.
    memberships: SparseColumns,
    /// Whether the model's text counts each group, even at no price.
    pub mentioned: Vec<bool>,
}

impl Counts {
    pub fn variable_count(&self) -> usize {
        self.prices.len() - self.wide.len()
    }

    /// Every group that holds variable `j`.
    #[inline]
    pub fn groups_of(&self, j: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        let wide = if self.wide.is_empty() { &[] } else { self.memberships.column(j) };
        std::iter::once(j).chain(wide.iter().map(|entry| entry.0))
    }

    /// The variables of a group.
    pub fn members<'a>(&'a self, group: &'a usize) -> &'a [usize] {
        group.checked_sub(self.variable_count()).map_or(std::slice::from_ref(group), |wide| &self.wide[wide])
    }

    /// Whether it makes any difference that a group is zero.
    #[inline]
    pub fn matters(&self, group: usize) -> bool {
        self.prices[group] > 0.0
            || !self.weights.column(group).is_empty()
            || self.gap(group) != 0.0
            || !self.fees_of(group).is_empty()
    }

    #[inline]
    pub fn gap(&self, j: usize) -> f64 {
        self.gaps.get(j).copied().unwrap_or(0.0)
    }

    pub fn has_fees(&self) -> bool {
        self.fees.width() > 0
    }

    #[inline]
    pub fn fees_of(&self, group: usize) -> &[(usize, f64)] {
        if self.has_fees() { self.fees.column(group) } else { &[] }
    }

    /// Adds to the rows what they are charged when just these variables are nonzero.
    pub fn add_fees(&self, nonzeros: impl Iterator<Item = usize>, rows: &mut [f64]) {
        if self.has_fees() {
            self.groups_on(nonzeros)
                .into_iter()
                .flat_map(|group| self.fees.column(group))
                .for_each(|&(row, fee)| rows[row] += fee);
        }
    }

    /// Whether the user's text counts variable `j`, or gives it a gap.
    pub fn is_named(&self, j: usize) -> bool {
        self.gap(j) != 0.0 || self.groups_of(j).any(|group| self.mentioned[group])
    }

    /// Whether some limit is helped by a nonzero, as a least count or an implication is.
    pub fn has_floors(&self) -> bool {
        self.weights.entries().iter().any(|entry| entry.1 < 0.0)
    }

    /// Whether anything pushes variable `j` to zero.
    #[inline]
    pub fn is_counted(&self, j: usize) -> bool {
        self.groups_of(j).any(|group| self.matters(group))
    }

    /// The groups that are nonzero when just these variables are, in order.
    pub fn groups_on(&self, nonzeros: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut groups: Vec<usize> = nonzeros.flat_map(|j| self.groups_of(j)).collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    }

    /// These counts, with the second variable of each pair counted as the first is. It must not be counted already.
    pub fn with_copies(&self, pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let mut counts = self.clone();
        pairs
            .clone()
            .for_each(|(j, copy)| (counts.prices[copy], counts.mentioned[copy]) = (self.prices[j], self.mentioned[j]));
        for (own, copy) in [(&self.weights, &mut counts.weights), (&self.fees, &mut counts.fees)]
            .into_iter()
            .filter(|pair| pair.0.width() > 0)
        {
            let copied =
                pairs.clone().flat_map(|(j, copy)| own.column(j).iter().map(move |&(k, weight)| (k, copy, weight)));
            copy.gather(self.prices.len(), own.triplets().chain(copied));
        }
        counts
    }

    /// The lowest price that is not zero, or zero.
    pub fn least_price(&self) -> f64 {
        self.prices.iter().copied().filter(|&price| price > 0.0).min_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// What it costs and uses to have just these variables nonzero.
    pub fn charge(&self, nonzeros: impl Iterator<Item = usize>) -> Usage {
        let mut usage = Usage::default();
        usage.clear(self);
        self.groups_on(nonzeros).into_iter().for_each(|group| usage.switch(self, group, true));
        usage
    }
}

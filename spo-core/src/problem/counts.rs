//! The counts of a model: which groups of variables are priced, and which are limited.

use crate::numeric::refill;
use crate::numeric::sparse::SparseColumns;
use rustc_hash::FxHashMap;

/// A cap on a weighted number of nonzero groups.
#[derive(Debug, Clone)]
pub(crate) struct Limit {
    pub name: String,
    pub cap: f64,
}

impl Limit {
    /// Weights such as 0.1 add up with about this share of rounding error, which must not decide what is feasible.
    const ROUNDING: f64 = 1e-13;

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
        for &(k, weight) in counts.weights.column(group) {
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

    /// Whether one more group exceeds none of its limits.
    pub fn has_room(&self, counts: &Counts, group: usize) -> bool {
        counts.weights.column(group).iter().all(|&(k, weight)| counts.limits[k].admits(self.used[k] + weight))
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

    /// Whether a group has a price or weighs on a limit.
    #[inline]
    pub fn matters(&self, group: usize) -> bool {
        self.prices[group] > 0.0 || !self.weights.column(group).is_empty()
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
        let copied = pairs
            .flat_map(|(j, copy)| self.weights.column(j).iter().map(move |&(limit, weight)| (limit, copy, weight)));
        counts.weights.gather(self.prices.len(), self.weights.triplets().chain(copied));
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

/// Collects counts in any order. A group that is named twice is one group.
#[derive(Debug, Clone, Default)]
pub(crate) struct CountsBuilder {
    pub limits: Vec<Limit>,
    wide: FxHashMap<Vec<usize>, usize>,
    /// `(group, limit, weight)`, with [`PRICE`] as the limit of a price and [`WIDE`] added to a group of several.
    entries: Vec<(u32, u32, f64)>,
}

const PRICE: u32 = u32::MAX;
const WIDE: u32 = 1 << 31;

impl CountsBuilder {
    /// Adds `weight` times "any of `members` is nonzero" to a limit, or to the objective.
    #[inline]
    pub fn add(&mut self, members: &mut Vec<usize>, limit: Option<usize>, weight: f64) {
        if members.len() > 1 {
            members.sort_unstable();
            members.dedup();
        }
        let group = match members[..] {
            [] => return,
            [single] => single as u32,
            _ => {
                let next = self.wide.len();
                WIDE + *self.wide.entry(members.clone()).or_insert(next) as u32
            }
        };
        members.clear();
        self.entries.push((group, limit.map_or(PRICE, |limit| limit as u32), weight));
    }

    pub fn build(self, variables: usize) -> Counts {
        let mut wide = vec![Vec::new(); self.wide.len()];
        self.wide.into_iter().for_each(|(members, k)| wide[k] = members);
        let groups = variables + wide.len();
        let index = |group: u32| if group < WIDE { group as usize } else { variables + (group - WIDE) as usize };
        let mut counts = Counts {
            prices: vec![0.0; groups],
            mentioned: vec![false; groups],
            limits: self.limits,
            ..Counts::default()
        };
        for &(group, limit, weight) in &self.entries {
            counts.mentioned[index(group)] = true;
            if limit == PRICE {
                counts.prices[index(group)] += weight;
            }
        }
        let limited = self.entries.iter().filter(|entry| entry.1 != PRICE && entry.2 > 0.0);
        counts.weights.gather(groups, limited.map(|&(group, limit, weight)| (limit as usize, index(group), weight)));
        if !wide.is_empty() {
            let pairs = wide.iter().zip(variables..).flat_map(|(members, g)| members.iter().map(move |&j| (g, j, 1.0)));
            counts.memberships.gather(variables, pairs);
        }
        Counts { wide, ..counts }
    }
}

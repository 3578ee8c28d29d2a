//! Collects counts in any order. A group that is named twice is one group.

use super::{Counts, Limit};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// What a count is added to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payer {
    Objective,
    Limit(u32),
    Row(u32),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct CountsBuilder {
    pub limits: Vec<Limit>,
    wide: FxHashMap<Vec<usize>, usize>,
    runs: Vec<Run>,
}

/// Consecutive groups that are charged alike, as all those of `l0(x)` are. A group of several has [`WIDE`] added.
#[derive(Debug, Clone)]
struct Run {
    groups: Range<u32>,
    payer: Payer,
    weight: f64,
}

const WIDE: u32 = 1 << 31;

impl CountsBuilder {
    /// Appends a limit, and returns it as a payer.
    pub fn limit(&mut self, limit: Limit) -> Payer {
        self.limits.push(limit);
        Payer::Limit(self.limits.len() as u32 - 1)
    }

    /// Charges `weight` if any of `members` is nonzero, and clears them.
    #[inline]
    pub fn add(&mut self, members: &mut Vec<usize>, payer: Payer, weight: f64) {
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
        self.push(group, payer, weight);
    }

    #[inline]
    fn push(&mut self, group: u32, payer: Payer, weight: f64) {
        match self.runs.last_mut() {
            Some(run) if (run.groups.end, run.payer, run.weight) == (group, payer, weight) => run.groups.end += 1,
            _ => self.runs.push(Run { groups: group..group + 1, payer, weight }),
        }
    }

    fn take_wide(&mut self) -> Vec<Vec<usize>> {
        let mut wide = vec![Vec::new(); self.wide.len()];
        self.wide.drain().for_each(|(members, k)| wide[k] = members);
        wide
    }

    /// Replaces each member by some variables, of which at most one is ever nonzero.
    pub fn replace_members(&mut self, by: impl Fn(usize) -> Range<usize>) {
        let (wide, mut members) = (self.take_wide(), Vec::new());
        for (group, payer, weight) in entries(&std::mem::take(&mut self.runs)) {
            if let Some(k) = group.checked_sub(WIDE) {
                members.extend(wide[k as usize].iter().flat_map(|&member| by(member)));
                self.add(&mut members, payer, weight);
            } else {
                by(group as usize).for_each(|j| self.push(j as u32, payer, weight));
            }
        }
    }

    pub fn build(mut self, variables: usize) -> Counts {
        let wide = self.take_wide();
        let groups = variables + wide.len();
        let index = |group: u32| if group < WIDE { group as usize } else { variables + (group - WIDE) as usize };
        let mut counts = Counts { prices: vec![0.0; groups], mentioned: vec![false; groups], ..Counts::default() };
        for &Run { ref groups, payer, weight } in &self.runs {
            let places = groups.clone().map(index);
            if !matches!(payer, Payer::Limit(k) if self.limits[k as usize].is_inner) {
                places.clone().for_each(|place| counts.mentioned[place] = true);
            }
            if payer == Payer::Objective {
                places.for_each(|place| counts.prices[place] += weight);
            }
        }
        let charges = |pick: fn(Payer) -> Option<u32>| {
            let runs =
                self.runs.iter().filter(|run| run.weight != 0.0).filter_map(move |run| Some((pick(run.payer)?, run)));
            runs.flat_map(move |(k, run)| run.groups.clone().map(move |group| (k as usize, index(group), run.weight)))
        };
        let weights = charges(|payer| if let Payer::Limit(k) = payer { Some(k) } else { None });
        let limited = self.runs.iter().filter(|run| matches!(run.payer, Payer::Limit(_)));
        if limited.clone().is_sorted_by(|a, b| a.groups.end <= b.groups.start) {
            counts.weights.gather_rising([groups, limited.map(|run| run.groups.len()).sum()], weights);
        } else {
            counts.weights.gather(groups, weights);
            counts.weights.merge_repeats();
        }
        let fees = charges(|payer| if let Payer::Row(i) = payer { Some(i) } else { None });
        if fees.clone().next().is_some() {
            counts.fees.gather(groups, fees);
        }
        if !wide.is_empty() {
            let pairs = wide.iter().zip(variables..).flat_map(|(members, g)| members.iter().map(move |&j| (g, j, 1.0)));
            counts.memberships.gather(variables, pairs);
        }
        Counts { wide, limits: self.limits, ..counts }
    }
}

fn entries(runs: &[Run]) -> impl Iterator<Item = (u32, Payer, f64)> {
    runs.iter().flat_map(|run| run.groups.clone().map(|group| (group, run.payer, run.weight)))
}

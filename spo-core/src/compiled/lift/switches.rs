//! Gives every entry that is counted or has a gap its *carriers*: the variables that are zero exactly when it is.
//!
//! A variable with one range, beside zero or not, carries itself. An expression gets a helper, and equal expressions
//! share it. An entry with more ranges gets a helper for each.

use super::corners::declare_rows;
use super::ranges::Ranges;
use crate::compiled::assemble::Entry;
use crate::compiled::assembly::{Assembly, Role};
use crate::compiled::evaluate::AssemblyEvaluator;
use crate::error::{Error, Result};
use crate::numeric::clamp;
use crate::numeric::sparse::SparseColumns;
use crate::problem::counts::{Counts, CountsBuilder, Limit};
use crate::problem::{Evaluator, Structure};
use rustc_hash::{FxHashMap, FxHasher};
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// In a user's point, an expression of three terms or more counts as zero below this share of them.
const ROUNDING: f64 = 1e-11;

/// What the builder has collected. Entries are numbered with the variables first, and the expressions after them.
#[derive(Default)]
pub(in crate::compiled) struct Switches {
    /// How many variables are declared.
    pub declared: usize,
    pub counts: CountsBuilder,
    /// The function and the row of each expression.
    pub expressions: Vec<(usize, usize)>,
    /// Entries, each with ranges that it must lie in one of.
    pub domains: Vec<(usize, Vec<[f64; 2]>)>,
    /// The first entry and the size of each symmetric variable.
    pub symmetric: Vec<(usize, usize)>,
}

/// Affine expressions in the declared variables.
#[derive(Default)]
pub(super) struct Expressions {
    pub entries: SparseColumns,
    pub offsets: Vec<f64>,
}

impl Expressions {
    fn push(&mut self, entries: &[(usize, f64)], offset: f64) {
        self.entries.push_nonzeros(entries);
        self.offsets.push(offset);
    }

    /// The terms of an expression, turned so that the first is positive, and the sign that does that.
    fn turned(&self, k: usize) -> (impl Iterator<Item = (usize, u64)> + '_, f64) {
        let (entries, sign) =
            (self.entries.column(k), self.entries.column(k).first().map_or(1.0, |entry| entry.1.signum()));
        (
            entries
                .iter()
                .copied()
                .chain([(usize::MAX, self.offsets[k])])
                .map(move |(j, value)| (j, (sign * value + 0.0).to_bits())),
            sign,
        )
    }
}

/// The entries that do not carry themselves, each of which equals the sum of its carriers.
#[derive(Default)]
pub(super) struct Definitions {
    pub expressions: Expressions,
    pub carriers: Vec<Range<usize>>,
    /// The variable that has the name of each.
    owners: Vec<usize>,
    /// As [`Helpers::parts`](crate::problem::lifting::Helpers::parts).
    pub parts: (usize, Vec<usize>),
}

impl Switches {
    /// Writes out the counted expressions.
    pub(super) fn expressions(&self, written: &Assembly) -> Result<Expressions> {
        let mut found = Expressions::default();
        if self.expressions.is_empty() {
            return Ok(found);
        }
        let mut evaluator = AssemblyEvaluator::new(written);
        evaluator.move_to(&[], &[]);
        let rows = written.functions.iter().map(|function| match function.role {
            Role::Counted => evaluator.entries(&function.affine, &function.text),
            _ => Ok(SparseColumns::default()),
        });
        let rows: Vec<SparseColumns> = rows.collect::<Result<_>>()?;
        self.expressions.iter().for_each(|&(f, row)| found.push(rows[f].column(row), evaluator.rows(f)[row]));
        Ok(found)
    }

    /// Declares the helpers, bounds them and the variables, and moves the counts to the carriers.
    pub(super) fn resolve(
        mut self,
        written: &Assembly,
        found: Expressions,
        structure: &mut Structure,
    ) -> Result<(Definitions, Counts)> {
        let (n, mut definitions) = (self.declared, Definitions::default());
        let owners = self.name_expressions(written, &found, structure, &mut definitions)?;
        let owner = |entry: usize| entry.checked_sub(n).map_or((entry, 1.0), |k| owners[k]);
        let mut domains = BTreeMap::<usize, Ranges>::new();
        for (entry, ranges) in std::mem::take(&mut self.domains) {
            let (j, sign) = owner(entry);
            let known = domains.entry(j).or_insert_with(|| Ranges::new([[structure.lower[j], structure.upper[j]]]));
            *known = known.intersect(&Ranges::new(ranges).mapped(sign, 0.0));
        }
        let (mut gaps, mut parted) = (Vec::new(), FxHashMap::default());
        let parts = definitions.divide(domains, n, structure, &mut gaps)?;
        parted.extend(parts.iter().map(|(j, carriers, _)| (*j, carriers.clone())));
        if !owners.is_empty() || !parts.is_empty() {
            self.counts.replace_members(|entry| {
                parted.get(&owner(entry).0).cloned().unwrap_or(owner(entry).0..owner(entry).0 + 1)
            });
        }
        for (j, carriers, holds_zero) in parts {
            for sign in [1.0, -1.0].into_iter().take(if holds_zero { 1 } else { 2 }) {
                let limit = Limit {
                    is_inner: true,
                    ..Limit::new(format!("the ranges of {}", structure.variable_name(j)), sign)
                };
                let payer = self.counts.limit(limit);
                carriers.clone().for_each(|part| self.counts.add(&mut vec![part], payer, sign));
            }
        }
        let mut counts = self.counts.build(structure.variable_count());
        counts.gaps.resize(if gaps.is_empty() { 0 } else { structure.variable_count() }, 0.0);
        gaps.into_iter().for_each(|(j, gap)| counts.gaps[j] = gap);
        require_gaps(&counts, structure, &definitions).map(|()| (definitions, counts))
    }

    /// For each expression, the variable that stands for it, and whether as it is or negated.
    fn name_expressions(
        &self,
        written: &Assembly,
        found: &Expressions,
        structure: &mut Structure,
        definitions: &mut Definitions,
    ) -> Result<Vec<(usize, f64)>> {
        let mut firsts = vec![0; written.functions.len()];
        for (f, function) in written
            .functions
            .iter()
            .enumerate()
            .filter(|(_, function)| function.role == Role::Counted && function.affine.height() > 0)
        {
            firsts[f] = declare_rows(function, structure)?;
        }
        let (mut owners, mut known) = (Vec::<(usize, f64)>::new(), FxHashMap::<u64, usize>::default());
        for (k, &(f, row)) in self.expressions.iter().enumerate() {
            let (helper, entries, offset, mut hasher) =
                (firsts[f] + row, found.entries.column(k), found.offsets[k], FxHasher::default());
            found.turned(k).0.for_each(|term| term.hash(&mut hasher));
            let twin = *known.entry(hasher.finish()).or_insert(k);
            let (owner, bounds) = match *entries {
                [(j, sign @ (1.0 | -1.0))] if offset == 0.0 => ((j, sign), [0.0; 2]),
                _ if twin != k && found.turned(k).0.eq(found.turned(twin).0) => {
                    ((owners[twin].0, found.turned(k).1 * found.turned(twin).1), [0.0; 2])
                }
                _ => {
                    definitions.push(entries, offset, helper);
                    ((helper, 1.0), reach(structure, entries, offset))
                }
            };
            [structure.lower[helper], structure.upper[helper]] = bounds;
            owners.push(owner);
        }
        Ok(owners)
    }
}

/// The bounds that those of its one variable give an expression, if it has no more.
fn reach(structure: &Structure, entries: &[(usize, f64)], offset: f64) -> [f64; 2] {
    match *entries {
        [] => Some([offset; 2]),
        [(j, factor)] => Ranges::new([[structure.lower[j], structure.upper[j]]]).mapped(factor, offset).hull(),
        _ => None,
    }
    .unwrap_or([f64::NEG_INFINITY, f64::INFINITY])
}

/// A count can be held up only where a tiny value is no way to be nonzero.
fn require_gaps(counts: &Counts, structure: &Structure, definitions: &Definitions) -> Result<()> {
    let may_be_tiny = |&&j: &&usize| {
        counts.gap(j) == 0.0 && structure.nearest_zero(j) == 0.0 && structure.lower[j] < structure.upper[j]
    };
    for (limit, group, weight) in counts.weights.triplets().filter(|entry| entry.2 < 0.0) {
        if let Some(&j) = counts.members(&group).iter().find(may_be_tiny) {
            let owner = j.checked_sub(definitions.parts.0).and_then(|k| definitions.parts.1.get(k)).unwrap_or(&j);
            return Err(Error::Data(format!(
                "in `{}`: the count of `{}` has the negative weight {weight}, and so needs a gap, as in `0 | lo..=hi` with `lo` above zero",
                counts.limits[limit].name,
                structure.variable_name(*owner)
            )));
        }
    }
    Ok(())
}

/// The bounds and the gap of a variable that is zero or within a range.
fn semicontinuous([lower, upper]: [f64; 2]) -> ([f64; 2], f64) {
    ([lower.min(0.0), upper.max(0.0)], 0f64.clamp(lower, upper))
}

impl Definitions {
    fn push(&mut self, entries: &[(usize, f64)], offset: f64, owner: usize) {
        self.expressions.push(entries, offset);
        self.carriers.push(owner..owner + 1);
        self.owners.push(owner);
    }

    /// Bounds each entry that has a domain. Returns those that need parts, with the parts and whether zero is allowed.
    fn divide(
        &mut self,
        domains: BTreeMap<usize, Ranges>,
        declared: usize,
        structure: &mut Structure,
        gaps: &mut Vec<(usize, f64)>,
    ) -> Result<Vec<(usize, Range<usize>, bool)>> {
        let places: FxHashMap<usize, usize> =
            self.owners.iter().copied().zip(0..).filter(|pair| domains.contains_key(&pair.0)).collect();
        let (mut parted, mut ranges) = (Vec::new(), Vec::new());
        self.parts.0 = structure.variable_count();
        for (j, domain) in domains {
            let Some(hull) = domain.hull() else {
                return Err(Error::Data(format!(
                    "no value of `{}` lies within both its ranges and its bounds",
                    structure.variable_name(j)
                )));
            };
            [structure.lower[j], structure.upper[j]] = hull;
            let nonzero: Vec<[f64; 2]> = domain.nonzero().collect();
            if nonzero.len() <= 1 {
                gaps.extend((domain.0.len() == 2).then(|| (j, semicontinuous(nonzero[0]).1)));
                continue;
            }
            let carriers = self.parts.0 + ranges.len()..self.parts.0 + ranges.len() + nonzero.len();
            if j < declared {
                self.push(&[(j, 1.0)], 0.0, j);
            } else {
                (structure.lower[j], structure.upper[j]) = (0.0, 0.0);
            }
            self.carriers[places.get(&j).copied().unwrap_or(self.owners.len() - 1)] = carriers.clone();
            self.parts.1.extend(carriers.clone().map(|_| j));
            ranges.extend(nonzero);
            parted.push((j, carriers, domain.holds_zero()));
        }
        if !ranges.is_empty() {
            structure.declare("the ranges", &[ranges.len()])?;
        }
        for (j, (bounds, gap)) in (self.parts.0..).zip(ranges.into_iter().map(semicontinuous)) {
            [structure.lower[j], structure.upper[j]] = bounds;
            gaps.push((j, gap));
        }
        Ok(parted)
    }

    /// The offsets and entries of the rows expression − carriers = 0. Their owners go to `names`.
    pub fn rows(&self, names: &mut Vec<usize>) -> (Vec<f64>, Vec<Entry>) {
        names.extend(&self.owners);
        let own = self.expressions.entries.triplets().map(|(j, k, entry)| (k as u32, j as u32, entry));
        let carried =
            self.carriers.iter().zip(0..).flat_map(|(carriers, k)| carriers.clone().map(move |j| (k, j as u32, -1.0)));
        (self.expressions.offsets.clone(), own.chain(carried).collect())
    }

    /// Gives each expression's value to the carrier that comes nearest to it. The carriers must be zero.
    pub fn fill(&self, structure: &Structure, lifted: &mut [f64]) {
        for (k, carriers) in self.carriers.iter().enumerate() {
            let (entries, offset) = (self.expressions.entries.column(k), self.expressions.offsets[k]);
            let (value, terms) = entries
                .iter()
                .map(|&(j, entry)| entry * lifted[j])
                .fold((offset, offset.abs()), |(sum, terms), term| (sum + term, terms + term.abs()));
            let is_exact =
                entries.len() + usize::from(offset != 0.0) <= 2 && entries.iter().all(|entry| entry.1.abs() == 1.0);
            if value.abs() > if is_exact { 0.0 } else { ROUNDING * terms } {
                let nearest = carriers.clone().map(|j| (j, clamp(value, structure.nonzero_bounds(j))));
                nearest
                    .min_by(|a, b| (a.1 - value).abs().total_cmp(&(b.1 - value).abs()))
                    .into_iter()
                    .for_each(|(j, value)| lifted[j] = value);
            }
        }
    }
}

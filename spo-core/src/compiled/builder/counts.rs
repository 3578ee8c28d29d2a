//! Prices, limits, fees and gaps.

use super::{Builder, Source};
use crate::compiled::param::entry_name;
use crate::error::{Error, Result};
use crate::problem::counts::{Limit, Payer};

impl Builder<'_> {
    /// Starts a limit, to which the following counts and constants go. `indices` place it in its family.
    pub fn limit(&mut self, name: &str, indices: &[i64]) -> Result<()> {
        self.payer = self.switches.counts.limit(Limit::new(entry_name(name, indices), 0.0));
        self.allocate(96.0)
    }

    /// Adds a constant to the small side of the current limit.
    pub fn spend(&mut self, value: f64) -> Result<()> {
        let value = self.finite(value)?;
        self.switches.counts.limits.last_mut().into_iter().for_each(|limit| limit.cap -= value);
        Ok(())
    }

    /// The number of an entry that can be zero: the variables come first, and then the counted expressions.
    #[inline]
    fn number(&self, (source, entry): (Source, usize)) -> usize {
        match source {
            Source::Variable(variable) => self.variables[variable].start + entry,
            Source::Node(node) => self.functions[node].members[entry],
        }
    }

    /// Puts an entry into the group that the next count closes.
    #[inline]
    pub fn member(&mut self, entry: (Source, usize)) -> Result<()> {
        self.members.push(self.number(entry));
        self.allocate(24.0)
    }

    /// Counts the pending group.
    #[inline]
    pub fn count(&mut self, weight: f64) -> Result<()> {
        // Whether a limit may have a negative weight shows only once all gaps are known.
        if let Some(&first) = self.members.first()
            && self.finite(weight)? < 0.0
            && !matches!(self.payer, Payer::Limit(_))
        {
            return Err(self.negative_count(first, weight));
        }
        self.switches.counts.add(&mut self.members, self.payer, weight);
        Ok(())
    }

    #[cold]
    fn negative_count(&self, first: usize, weight: f64) -> Error {
        let name = match first.checked_sub(self.structure.variable_count()) {
            Some(k) => self.functions[self.switches.expressions[k].0].text.clone(),
            None => self.structure.variable_name(first),
        };
        let kind = if self.payer == Payer::Objective { "price" } else { "weight" };
        self.fault(format!("the count of `{name}` has the negative {kind} {weight}"))
    }

    /// Holds an entry to the union of some ranges.
    pub fn domain(&mut self, entry: (Source, usize), ranges: &[[f64; 2]]) -> Result<()> {
        let is_sound =
            |&&[lower, upper]: &&[f64; 2]| lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        if let Some([lower, upper]) = ranges.iter().find(|range| !is_sound(range)) {
            return Err(self.fault(format!("the range {lower}..={upper} is crossed or empty")));
        }
        self.switches.domains.push((self.number(entry), ranges.to_vec()));
        self.allocate(2.0 * crate::problem::structure::BYTES_PER_VARIABLE * ranges.len() as f64)
    }
}

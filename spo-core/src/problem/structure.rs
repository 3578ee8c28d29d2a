//! The facts of a model that cost nothing to ask for: names, shapes, bounds and counts.

use super::counts::{Counts, CountsBuilder, Limit, Payer};
use super::lifting::Helpers;
use crate::error::{Error, Result};
use crate::memory;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

/// A named run of variables or of constraint rows.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Named {
    pub name: String,
    /// Empty for a scalar. The first index runs fastest.
    pub shape: Vec<usize>,
    /// The first value of each index, where a family does not count from zero.
    pub origin: Vec<i64>,
}

impl Named {
    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |len, &side| len.saturating_mul(side))
    }

    fn entry_name(&self, mut offset: usize) -> String {
        let indices = self.shape.iter().enumerate().map(|(axis, &side)| {
            let index = (offset % side.max(1)) as i64;
            offset /= side.max(1);
            index.saturating_add(self.origin.get(axis).copied().unwrap_or(0)).to_string()
        });
        let indices: Vec<String> = indices.collect();
        if indices.is_empty() { self.name.clone() } else { format!("{}[{}]", self.name, indices.join(", ")) }
    }
}

/// Named runs, one after another in a flat vector.
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub(crate) struct Layout(pub Vec<Named>);

impl Layout {
    pub fn iter(&self) -> impl Iterator<Item = (&Named, Range<usize>)> {
        self.0.iter().scan(0usize, |next, named| {
            let start = std::mem::replace(next, next.saturating_add(named.len()));
            Some((named, start..*next))
        })
    }

    /// A name such as `w[2, 0]` for a flat index.
    pub fn entry_name(&self, index: usize) -> String {
        let found = self.iter().find(|(_, range)| range.contains(&index));
        found.map_or_else(|| format!("#{index}"), |(named, range)| named.entry_name(index - range.start))
    }
}

/// The names, shapes, bounds and counts of a [`Problem`](crate::Problem).
#[derive(Debug, Clone, Default)]
pub struct Structure {
    pub(crate) maximize: bool,
    pub(crate) variables: Arc<Layout>,
    pub(crate) rows: Arc<Layout>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) row_lower: Vec<f64>,
    pub(crate) row_upper: Vec<f64>,
    /// What each row costs for each unit below and above its bounds. Only presolve makes any, and infinite is hard.
    pub(crate) row_slopes: Vec<[f64; 2]>,
    pub(crate) counts: Counts,
    pub(crate) helpers: Arc<Helpers>,
    /// Whether the model can be solved only through its [`Lifting`](super::Lifting).
    pub(crate) needs_lifting: bool,
}

impl Structure {
    /// Starts the structure of a hand-written problem.
    pub fn builder() -> StructureBuilder {
        StructureBuilder::default()
    }

    /// The length of the flat vector of variables.
    pub fn variable_count(&self) -> usize {
        self.lower.len()
    }

    /// The number of smooth constraint rows. Limits on counts are not among them.
    pub fn constraint_count(&self) -> usize {
        self.row_lower.len()
    }

    /// Whether the objective is maximised.
    pub fn is_maximization(&self) -> bool {
        self.maximize
    }

    /// The lower and upper bounds of the variables.
    pub fn bounds(&self) -> (&[f64], &[f64]) {
        (&self.lower, &self.upper)
    }

    /// The lower and upper bounds of the constraint rows. They are equal for an equality.
    pub fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.row_lower, &self.row_upper)
    }

    /// A name such as `w[2, 0]` for a flat index.
    pub fn variable_name(&self, index: usize) -> String {
        self.variables.entry_name(self.helpers.owner(index))
    }

    /// A name such as `turn[3]` for a constraint row.
    pub fn constraint_name(&self, row: usize) -> String {
        self.helpers.of_row(row).map_or_else(|| self.rows.entry_name(row), |j| self.variable_name(j))
    }

    /// Where a declared variable lies in the flat vector.
    pub fn variable_range(&self, name: &str) -> Option<Range<usize>> {
        self.variables.iter().find(|(named, _)| named.name == name).map(|(_, range)| range)
    }

    /// The factor that turns the model's objective into one to minimise.
    pub(crate) fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }

    /// How many variables are not fixed.
    pub(crate) fn free_count(&self) -> usize {
        self.lower.iter().zip(&self.upper).filter(|(lower, upper)| lower < upper).count()
    }

    /// The value closest to zero that the bounds of variable `j` allow.
    pub(crate) fn nearest_zero(&self, j: usize) -> f64 {
        self.clamp(j, 0.0)
    }

    /// The bounds of variable `j` while it is not zero. They leave out its gap.
    #[inline]
    pub(crate) fn nonzero_bounds(&self, j: usize) -> [f64; 2] {
        match self.counts.gap(j) {
            0.0 => [self.lower[j], self.upper[j]],
            gap @ ..0.0 => [self.lower[j], gap],
            gap => [gap, self.upper[j]],
        }
    }

    /// The nearest value that the bounds and the gap of variable `j` allow.
    pub(crate) fn nearest(&self, j: usize, value: f64) -> f64 {
        let nonzero = crate::numeric::clamp(value, self.nonzero_bounds(j));
        if self.counts.gap(j) != 0.0 && value.abs() < (value - nonzero).abs() { 0.0 } else { nonzero }
    }

    pub(crate) fn clamp(&self, j: usize, value: f64) -> f64 {
        value.clamp(self.lower[j], self.upper[j])
    }

    /// Refuses a point that does not fit. `what` names it in the message.
    pub(crate) fn check_point(&self, x: &[f64], what: &str) -> Result<()> {
        let n = self.variable_count();
        if x.len() != n {
            return Err(Error::Usage(format!("{what} has {} entries, but the model has {n} variables", x.len())));
        }
        match x.iter().position(|v| !v.is_finite()) {
            Some(j) => Err(Error::Usage(format!("{what} has {} for `{}`", x[j], self.variable_name(j)))),
            None => Ok(()),
        }
    }

    /// Appends a variable without bounds.
    pub(crate) fn declare(&mut self, name: &str, shape: &[usize]) -> Result<()> {
        let named = Named { name: name.into(), shape: shape.into(), origin: Vec::new() };
        let total = self.lower.len() as f64 + shape.iter().map(|&side| side as f64).product::<f64>();
        let limit = memory::limit().min((BYTES_PER_VARIABLE * i32::MAX as f64) as usize);
        memory::require(BYTES_PER_VARIABLE * total, limit, || format!("the variable `{name}` of shape {shape:?}"))?;
        self.lower.resize(total as usize, f64::NEG_INFINITY);
        self.upper.resize(total as usize, f64::INFINITY);
        Arc::make_mut(&mut self.variables).0.push(named);
        Ok(())
    }

    /// Refuses bounds that no number satisfies.
    pub(crate) fn check_bounds(&self) -> Result<()> {
        let sides = [(&self.variables, &self.lower, &self.upper), (&self.rows, &self.row_lower, &self.row_upper)];
        for (layout, lower, upper) in sides {
            let sound =
                |(&lower, &upper): (&f64, &f64)| lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
            if let Some(k) = lower.iter().zip(upper).position(|pair| !sound(pair)) {
                let (name, lower, upper) = (layout.entry_name(k), lower[k], upper[k]);
                return Err(Error::Data(format!(
                    "the bounds of `{name}` are crossed or empty: the lower is {lower} and the upper is {upper}"
                )));
            }
        }
        Ok(())
    }
}

/// What a model and its solver keep for each variable, roughly.
pub(crate) const BYTES_PER_VARIABLE: f64 = 120.0;

/// Describes a hand-written [`Problem`](crate::Problem). Variables are addressed by their flat index.
///
/// The first mistake is reported by [`build`](Self::build).
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct StructureBuilder {
    structure: Structure,
    counts: CountsBuilder,
    error: Option<Error>,
}

impl StructureBuilder {
    /// Makes the objective one to maximise. Prices are then subtracted from it.
    pub fn maximize(mut self) -> Self {
        self.structure.maximize = true;
        self
    }

    /// Appends a variable: of shape `&[]` for a scalar, `&[n]` for a vector, `&[rows, columns]` for a matrix.
    pub fn variable(mut self, name: &str, shape: &[usize]) -> Self {
        self.error = self.error.or(self.structure.declare(name, shape).err());
        self
    }

    /// Bounds variables that are already declared.
    pub fn bounds(mut self, variables: impl IntoIterator<Item = usize>, range: RangeInclusive<f64>) -> Self {
        for j in self.declared(variables) {
            (self.structure.lower[j], self.structure.upper[j]) = (*range.start(), *range.end());
        }
        self
    }

    /// Appends `rows` entries of [`Problem::constraints`](crate::Problem::constraints), each held within `range`.
    pub fn constraint(mut self, name: &str, rows: usize, range: RangeInclusive<f64>) -> Self {
        let room = memory::require(BYTES_PER_VARIABLE * rows as f64, memory::limit(), || format!("`{name}`"));
        self.error = self.error.or(room.err());
        if self.error.is_none() {
            let shape = if rows == 1 { Vec::new() } else { vec![rows] };
            Arc::make_mut(&mut self.structure.rows).0.push(Named { name: name.into(), shape, origin: Vec::new() });
            self.structure.row_lower.extend(std::iter::repeat_n(range.start(), rows));
            self.structure.row_upper.extend(std::iter::repeat_n(range.end(), rows));
        }
        self
    }

    /// Charges `price` for each of `variables` that is nonzero.
    pub fn price_each(self, variables: impl IntoIterator<Item = usize>, price: f64) -> Self {
        self.count(variables.into_iter().map(|j| ([j], price)), Payer::Objective)
    }

    /// Charges `price` once if any of `variables` is nonzero.
    pub fn price_group(self, variables: impl IntoIterator<Item = usize>, price: f64) -> Self {
        self.count([(variables, price)], Payer::Objective)
    }

    /// Allows at most `most` of `variables` to be nonzero.
    pub fn limit(self, name: &str, variables: impl IntoIterator<Item = usize>, most: usize) -> Self {
        self.limit_groups(name, variables.into_iter().map(|j| ([j], 1.0)), most as f64)
    }

    /// Holds the total weight of the nonzero `(group, weight)` pairs to `cap`.
    pub fn limit_groups<G>(mut self, name: &str, groups: impl IntoIterator<Item = (G, f64)>, cap: f64) -> Self
    where
        G: IntoIterator<Item = usize>,
    {
        if !cap.is_finite() {
            self.error.get_or_insert(Error::Data(format!("the cap of `{name}` is {cap}")));
        }
        let payer = self.counts.limit(Limit::new(name.into(), cap));
        self.count(groups, payer)
    }

    /// The structure, or the first mistake in its description.
    pub fn build(self) -> Result<Structure> {
        self.error.map_or(Ok(()), Err)?;
        self.structure.check_bounds()?;
        Ok(Structure { counts: self.counts.build(self.structure.variable_count()), ..self.structure })
    }

    fn count<G: IntoIterator<Item = usize>>(
        mut self,
        groups: impl IntoIterator<Item = (G, f64)>,
        payer: Payer,
    ) -> Self {
        for (group, weight) in groups {
            if !(weight >= 0.0 && weight.is_finite()) {
                self.error
                    .get_or_insert(Error::Data(format!("a count has the weight {weight}; it must be at least 0")));
            }
            let mut members = self.declared(group);
            if self.error.is_some() {
                break;
            }
            self.counts.add(&mut members, payer, weight);
        }
        self
    }

    /// The indices up to the first that is not a declared variable.
    fn declared(&mut self, variables: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let n = self.structure.variable_count();
        let known = variables.into_iter().take_while(|&j| {
            if j >= n {
                self.error.get_or_insert(Error::Data(format!("variable {j} is named, but only {n} are declared")));
            }
            j < n
        });
        known.collect()
    }
}

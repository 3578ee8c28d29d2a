//! How rows are split for cross-validation.

use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::sort_on;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::Hash;

const DEFAULT_FOLDS: usize = 10;

#[derive(Debug, Clone)]
pub(super) struct Split {
    /// `None` for all rows but those held out, which are then in order.
    kept: Option<Vec<usize>>,
    pub held_out: Vec<usize>,
}

impl Split {
    /// The rows to fit on.
    pub fn kept(&self, rows: usize) -> Vec<usize> {
        self.kept.clone().unwrap_or_else(|| (0..rows).filter(|row| self.held_out.binary_search(row).is_err()).collect())
    }
}

/// How rows are split into folds.
#[derive(Debug, Clone)]
#[must_use]
pub struct CrossValidation {
    pub(super) rows: usize,
    folds: Option<usize>,
    seed: u64,
    strata: Option<Vec<f64>>,
    /// For each row, the number of its group, in the order of their first rows.
    groups: Option<Vec<usize>>,
    given: Option<Vec<Split>>,
}

impl CrossValidation {
    /// Ten folds of this many rows, or one for each row if there are fewer.
    pub fn new(rows: usize) -> Self {
        Self { rows, folds: None, seed: 0, strata: None, groups: None, given: None }
    }

    /// The number of folds: from 2 to the number of rows.
    pub fn folds(self, folds: usize) -> Self {
        Self { folds: Some(folds), ..self }
    }

    /// The seed of the split. 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Spreads each class evenly over the folds, given a label for each row. A continuous response is spread by rank.
    pub fn stratify(self, labels: &[f64]) -> Self {
        Self { strata: Some(labels.to_vec()), ..self }
    }

    /// Keeps rows with the same label in one fold, such as those of one subject. It takes the place of any strata.
    ///
    /// With no more labels than folds, each label is a fold. So a column of your own fold numbers serves too.
    ///
    /// ```
    /// use spo_core::select::CrossValidation;
    ///
    /// let mut folds = CrossValidation::new(5).group(&["ann", "bo", "ann", "cy", "bo"]).split()?;
    /// folds.sort();
    /// assert_eq!(folds, [vec![0, 2], vec![1, 4], vec![3]]);
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    pub fn group<T: Hash + Eq>(self, labels: &[T]) -> Self {
        let mut numbers = HashMap::new();
        let number = |label| {
            let next = numbers.len();
            *numbers.entry(label).or_insert(next)
        };
        Self { groups: Some(labels.iter().map(number).collect()), ..self }
    }

    /// Uses just these pairs of rows to fit on and rows to hold out. They need not cover all rows, as with a time series.
    pub fn splits(self, splits: impl IntoIterator<Item = (Vec<usize>, Vec<usize>)>) -> Self {
        let split = |(kept, held_out)| Split { kept: Some(kept), held_out };
        Self { given: Some(splits.into_iter().map(split).collect()), ..self }
    }

    /// The rows that each fold holds out.
    pub fn split(&self) -> Result<Vec<Vec<usize>>> {
        Ok(self.all_splits()?.into_iter().map(|split| split.held_out).collect())
    }

    pub(super) fn all_splits(&self) -> Result<Vec<Split>> {
        memory::require(40.0 * self.rows as f64, memory::limit(), || format!("a split of {} rows", self.rows))?;
        let mut folds = match (&self.given, &self.groups) {
            (Some(given), _) => return self.check(given).map(|()| given.clone()),
            (_, Some(groups)) => self.deal_groups(groups)?,
            _ => self.deal_rows()?,
        };
        folds.iter_mut().for_each(|fold| fold.sort_unstable());
        Ok(folds.into_iter().map(|held_out| Split { kept: None, held_out }).collect())
    }

    fn check(&self, given: &[Split]) -> Result<()> {
        let sides = || given.iter().flat_map(|split| split.kept.iter().chain([&split.held_out]));
        if given.is_empty() || sides().any(Vec::is_empty) {
            return Err(Error::Usage(
                "it takes at least one split, and each needs rows to fit on and rows to hold out".into(),
            ));
        }
        let beyond = sides().flatten().find(|&&row| row >= self.rows);
        beyond.map_or(Ok(()), |row| {
            Err(Error::Usage(format!("a split has the row {row}, but there are {} rows", self.rows)))
        })
    }

    /// `count` of what is dealt, in a seeded order, and the number of folds.
    fn shuffled(&self, count: usize, what: &str) -> Result<(Vec<usize>, usize)> {
        let folds = self.folds.unwrap_or(count.min(DEFAULT_FOLDS));
        if !(2..=count).contains(&folds) {
            return Err(Error::Usage(format!(
                "{count} {what}s cannot make {folds} folds: it takes at least 2, and a {what} for each"
            )));
        }
        let mut order: Vec<usize> = (0..count).collect();
        fastrand::Rng::with_seed(self.seed).shuffle(&mut order);
        Ok((order, folds))
    }

    fn require_each(&self, labels: usize, purpose: &str) -> Result<()> {
        if labels == self.rows {
            return Ok(());
        }
        Err(Error::Usage(format!("there are {labels} labels to {purpose} by, but {} rows", self.rows)))
    }

    fn deal_rows(&self) -> Result<Vec<Vec<usize>>> {
        let (mut order, folds) = self.shuffled(self.rows, "row")?;
        if let Some(labels) = &self.strata {
            self.require_each(labels.len(), "stratify")?;
            sort_on(&mut order, |&row| labels[row]);
        }
        Ok((0..folds).map(|k| order.iter().skip(k).step_by(folds).copied().collect()).collect())
    }

    /// The largest group first, each to the fold with the fewest rows.
    fn deal_groups(&self, groups: &[usize]) -> Result<Vec<Vec<usize>>> {
        self.require_each(groups.len(), "group")?;
        let mut members = vec![Vec::new(); groups.iter().max().map_or(0, |last| last + 1)];
        groups.iter().enumerate().for_each(|(row, &group)| members[group].push(row));
        let (mut order, count) = self.shuffled(members.len(), "group")?;
        sort_on(&mut order, |&group| Reverse(members[group].len()));
        let (mut folds, mut smallest): (_, BinaryHeap<_>) =
            (vec![Vec::new(); count], (0..count).map(|k| Reverse((0, k))).collect());
        for group in order {
            if let Some(mut top) = smallest.peek_mut() {
                let Reverse((size, fold)) = &mut *top;
                folds[*fold].extend(&members[group]);
                *size += members[group].len();
            }
        }
        Ok(folds)
    }
}

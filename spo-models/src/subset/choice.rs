//! Choosing the size by cross-validation.

use super::{Fit, Subset};
use spo_core::select::{CrossValidation, Grid, Validation};
use spo_core::{Effort, Error, Solver};
use std::collections::HashSet;

/// The sizes that are tried first, where the user gives no largest.
const FIRST_LARGEST: usize = 20;
/// Beyond this, a path in every fold takes so long that the user should ask for it.
const LAST_LARGEST: usize = 320;
/// A size is large if it is above this share of the largest that was tried.
const LARGE_SHARE: f64 = 0.8;

/// Which size cross-validation picks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// The smallest whose held-out loss is within one standard error of the least.
    OneStandardError,
    /// The same, within half of one. It predicts about as well as the minimum, and seldom takes a feature without effect.
    HalfStandardError,
    /// That with the least held-out loss.
    Minimum,
}

/// The sizes that cross-validation tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sizes {
    /// All up to this one.
    UpTo(usize),
    /// The same, but no more than half the rows.
    AtMost(usize),
    /// Twice as many for as long as the best is among the largest.
    Growing,
}

/// The outcome of cross-validation.
#[derive(Debug, Clone)]
pub struct Choice {
    /// Its limits leave out the forced groups.
    pub validation: Validation,
    /// The size of its first point.
    pub smallest: usize,
    /// Whether the least loss is at the largest size that was tried, although there are larger ones.
    pub is_at_edge: bool,
}

impl Choice {
    /// The size that a rule picks. If the work was stopped before any fold was done, that is the largest.
    pub fn size(&self, rule: Rule) -> usize {
        let validation = &self.validation;
        let (points, least) = (&validation.path.points, validation.minimum());
        let point = match rule {
            Rule::OneStandardError => validation.one_standard_error(),
            Rule::HalfStandardError => {
                let at = points.partition_point(|point| point.setting < least.setting);
                let most = validation.mean[at] + 0.5 * validation.standard_error[at];
                &points[validation.mean.iter().position(|&mean| mean <= most).unwrap_or(at)]
            }
            Rule::Minimum => least,
        };
        self.smallest + if validation.folds == 0 { points.len() - 1 } else { point.setting as usize }
    }
}

impl Subset {
    /// The default folds: classes are spread evenly over them.
    pub fn folds(&self) -> CrossValidation {
        let folds = CrossValidation::new(self.task.response.len());
        if self.task.loss.has_classes() { folds.stratify(&self.task.response) } else { folds }
    }

    /// How many rows there are, up to `enough`. A row that repeats another counts as its weight would: not again.
    fn distinct_rows(&self, enough: usize) -> usize {
        let (task, mut seen) = (&self.task, HashSet::new());
        let terms: Vec<_> = (0..task.features.ncols().min(enough)).map(|j| (j, vec![((j + 2) as f64).ln()])).collect();
        let mixed = super::scores(&task.features, &terms, &[0.0]);
        let rows =
            (0..task.response.len()).filter(|&row| task.weights.as_ref().is_none_or(|weights| weights[row] > 0.0));
        rows.filter(|&row| seen.insert([mixed[row], task.response[row]].map(f64::to_bits))).take(enough).count()
    }

    /// Finds the held-out loss of each size, by quick paths. `solver` is called for each stage, so that they can share a
    /// time limit.
    pub fn validate(
        &self,
        solver: &dyn Fn() -> Solver,
        folds: &CrossValidation,
        sizes: Sizes,
    ) -> Result<Choice, Error> {
        let (rows, smallest, all) = (self.task.response.len(), self.task.forced.len(), self.task.groups.len());
        let (mut largest, most) = match sizes {
            Sizes::UpTo(size) => (size, size),
            Sizes::AtMost(size) => (size, size.min((rows / 2).max(smallest))),
            Sizes::Growing => (smallest + FIRST_LARGEST, smallest + (self.distinct_rows(2 * LAST_LARGEST) / 2).max(1)),
        };
        // A fit that separates its rows is certain, and one miss would outweigh all else. No fit on so many rows can know
        // a class to be rarer than one in as many.
        let (mass, steadied) = (self.mass().max(rows as f64), self.steadied()?);
        let fitted = steadied.as_ref().unwrap_or(self);
        let ceiling = if self.task.loss.has_classes() {
            (mass + self.task.loss.outputs() as f64 + 1.0).ln()
        } else {
            f64::INFINITY
        };
        loop {
            largest = largest.min(most).min(all);
            let (limit, quick) = (self.limit(largest)?, solver().effort(Effort::Fast));
            let loss = |solution: &_, rows: &[usize]| {
                self.loss_on(solution, rows.iter().copied(), ceiling).unwrap_or(f64::NAN)
            };
            let validation = folds.run_with_loss(
                &quick,
                &Grid::limits(0..=limit),
                |rows| fitted.on_rows(Some(rows), limit),
                loss,
            )?;
            let least = smallest + validation.minimum().setting as usize;
            // Past the true size the loss is flat and noisy. It is still falling only if the simplest good size is large.
            let is_falling = validation.one_standard_error().setting > LARGE_SHARE * limit as f64;
            if !is_falling || largest == most.min(all) || validation.was_interrupted {
                return Ok(Choice {
                    is_at_edge: least == largest && largest < all && !validation.was_interrupted,
                    validation,
                    smallest,
                });
            }
            largest *= 2;
        }
    }

    /// The fits on all rows that cross-validation made, from the smallest size on.
    pub fn fits(&self, choice: &Choice) -> Result<Vec<Fit>, Error> {
        choice.validation.path.points.iter().map(|point| self.fit(point.solution.clone())).collect()
    }

    /// The best fit of one size, which is at least as good as that of any cross-validation.
    pub fn best(&self, solver: Solver, size: usize, choice: Option<&Choice>) -> Result<Fit, Error> {
        let start = choice.and_then(|choice| choice.validation.path.points.get(size.checked_sub(choice.smallest)?));
        let solver = start.into_iter().fold(solver, |solver, point| solver.start(&point.solution));
        self.ranked(&solver, size, 1).map(|mut fits| fits.remove(0))
    }
}

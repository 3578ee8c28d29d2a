//! K-fold cross-validation of a path.

use super::folds::CrossValidation;
use super::grid::{Grid, Knob};
use super::path::{Path, PathPoint, resolve, trace};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::progress::Watch;
use crate::solution::Solution;
use crate::solver::Solver;
use crate::table::{Table, number};
use rayon::prelude::*;
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

impl CrossValidation {
    /// Traces the path on all rows and without each fold. `on_rows` builds the model from the rows that it is given.
    ///
    /// The loss of a fold is the smooth objective of the model built on it, for each row. That suits an objective
    /// that is a sum over rows. If it is a mean, or has a ridge, use [`run_with_loss`](Self::run_with_loss).
    ///
    /// # Errors
    /// If the split is not possible, if `on_rows` fails, and otherwise as for [`Solver::path`].
    pub fn run<P: Problem>(
        &self,
        solver: &Solver,
        grid: &Grid,
        on_rows: impl Fn(&[usize]) -> Result<P> + Sync,
    ) -> Result<Validation> {
        self.validate(solver, grid, &on_rows, &|rows, solutions| {
            let held_out = on_rows(rows)?;
            let loss = |solution: &Solution| {
                held_out.structure().check_point(solution.x.as_slice(), "a fold's answer")?;
                Ok(held_out.structure().sign() * held_out.value(&solution.x) / rows.len() as f64)
            };
            solutions.iter().map(|solution| loss(solution)).collect()
        })
    }

    /// The same, where `loss` gives the mean loss of a solution on held-out rows. Lower is better.
    pub fn run_with_loss<P: Problem>(
        &self,
        solver: &Solver,
        grid: &Grid,
        on_rows: impl Fn(&[usize]) -> Result<P> + Sync,
        loss: impl Fn(&Solution, &[usize]) -> f64 + Sync,
    ) -> Result<Validation> {
        self.validate(solver, grid, &on_rows, &|rows, solutions| {
            Ok(solutions.iter().map(|solution| loss(solution, rows)).collect())
        })
    }

    fn validate<P: Problem>(
        &self,
        solver: &Solver,
        grid: &Grid,
        on_rows: &(dyn Fn(&[usize]) -> Result<P> + Sync),
        losses: &Losses<'_>,
    ) -> Result<Validation> {
        let folds = self.all_splits()?;
        solver.session(|watch| {
            let (finished, everything) = (AtomicUsize::new(0), (0..self.rows).collect::<Vec<_>>());
            let watch = || watch.within("folds", finished.load(Ordering::Relaxed), folds.len() + 1);
            let whole = on_rows(&everything)?;
            let (knob, settings) = resolve(solver, &whole, grid, &watch())?;
            let path = trace(solver, &whole, knob, &settings, &watch())?;
            drop(whole);
            finished.fetch_add(1, Ordering::Relaxed);
            let settings: Vec<f64> = path.points.iter().map(|point| point.setting).collect();
            let by_fold = folds.par_iter().map(|split| {
                // Once the work is stopped, one fold that was cut short is all that may be needed.
                if watch().should_stop() && !std::ptr::eq(split, &folds[0]) {
                    return Ok(None);
                }
                let found =
                    fold_losses(solver, &on_rows(&split.kept(self.rows))?, (knob, &settings), &watch(), |solutions| {
                        losses(&split.held_out, solutions)
                    });
                finished.fetch_add(1, Ordering::Relaxed);
                Ok(Some((found?, !watch().should_stop())))
            });
            let by_fold: Vec<Result<_>> = by_fold.collect();
            let by_fold: Vec<(Vec<f64>, bool)> =
                by_fold.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
            let whole_folds = by_fold.iter().filter(|fold| fold.1).count();
            let counted: Vec<Vec<f64>> =
                by_fold.into_iter().filter(|fold| fold.1 || whole_folds == 0).map(|fold| fold.0).collect();
            Validation::new(path, &counted, whole_folds, whole_folds < folds.len())
        })
    }
}

/// The losses of some solutions on the given rows.
type Losses<'l> = dyn Fn(&[usize], &[&Solution]) -> Result<Vec<f64>> + Sync + 'l;

/// One fold's loss at each setting. It is infinite where the fold has no feasible point.
fn fold_losses(
    solver: &Solver,
    problem: &dyn Problem,
    (knob, settings): (Knob, &[f64]),
    watch: &Watch,
    losses: impl FnOnce(&[&Solution]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let path = trace(solver, problem, knob, settings, watch)?;
    let mut found = losses(&path.points.iter().map(|point| &point.solution).collect::<Vec<_>>())?.into_iter();
    let mut loss = |setting: &f64| if path.infeasible.contains(setting) { None } else { found.next() };
    Ok(settings.iter().map(|setting| loss(setting).filter(|loss| loss.is_finite()).unwrap_or(f64::INFINITY)).collect())
}

/// A path on all rows, with the held-out loss of each of its points.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Validation {
    /// The path on all rows.
    pub path: Path,
    /// The mean loss over the folds, for each point of the path.
    pub mean: Vec<f64>,
    /// Its standard error.
    pub standard_error: Vec<f64>,
    /// Whether the time limit or an observer cut the work short, which makes the figures unreliable.
    pub was_interrupted: bool,
    /// How many folds were finished. The figures are from those alone, unless there is none.
    pub folds: usize,
    pub(crate) chosen: [usize; 2],
}

impl Validation {
    fn new(path: Path, by_fold: &[Vec<f64>], folds: usize, was_interrupted: bool) -> Result<Self> {
        let (count, points) = (by_fold.len() as f64, 0..path.points.len());
        let mean: Vec<f64> = points.clone().map(|k| by_fold.iter().map(|fold| fold[k] / count).sum()).collect();
        let spread = |k: usize| {
            (by_fold.iter().map(|fold| (fold[k] - mean[k]).powi(2)).sum::<f64>() / (count - 1.0).max(1.0) / count)
                .sqrt()
        };
        let standard_error: Vec<f64> =
            points.clone().map(|k| if mean[k].is_finite() { spread(k) } else { f64::INFINITY }).collect();
        let size = |k: usize| if path.knob == Knob::Price { -path.points[k].setting } else { path.points[k].setting };
        let least = points
            .clone()
            .filter(|&k| mean[k].is_finite())
            .min_by(|&a, &b| mean[a].total_cmp(&mean[b]).then(size(a).total_cmp(&size(b))));
        let least = least.ok_or_else(|| Error::Usage("no setting has a finite loss on every fold".into()))?;
        let near = points
            .filter(|&k| mean[k] <= mean[least] + standard_error[least])
            .min_by(|&a, &b| size(a).total_cmp(&size(b)));
        Ok(Self { chosen: [least, near.unwrap_or(least)], path, mean, standard_error, was_interrupted, folds })
    }

    /// The point with the least mean loss.
    pub fn minimum(&self) -> &PathPoint {
        &self.path.points[self.chosen[0]]
    }

    /// The sparsest setting whose mean loss is within one standard error of the least.
    pub fn one_standard_error(&self) -> &PathPoint {
        &self.path.points[self.chosen[1]]
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&[self.path.heading(), "nonzeros", "held-out loss", "standard error", ""], 0b10000);
        for (k, ((point, &mean), &error)) in
            self.path.points.iter().zip(&self.mean).zip(&self.standard_error).enumerate()
        {
            let marks: Vec<&str> = ["minimum", "one standard error"]
                .into_iter()
                .zip(self.chosen)
                .filter(|mark| mark.1 == k)
                .map(|mark| mark.0)
                .collect();
            table.row([
                number(point.setting),
                point.solution.size().to_string(),
                number(mean),
                number(error),
                marks.join(", "),
            ]);
        }
        write!(f, "{table}{}", if self.was_interrupted { "\nwarning: the work was cut short" } else { "" })
    }
}

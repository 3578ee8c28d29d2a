//! A model with corners, or with counts of expressions, as a smooth one with more variables and rows.
//!
//! Methods solve the lifted model. The declared variables and rows come first in it, and the helpers never show.

use super::{Evaluator, Problem, Structure};
use crate::error::{Error, Result};
use std::ops::Range;

/// The smooth form of a model that is not smooth as written. Only `sparse_problem!` makes one.
pub struct Lifting(pub(crate) Box<dyn Lift>);

impl std::fmt::Debug for Lifting {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lifting").finish_non_exhaustive()
    }
}

/// The lifted model, and the ways to it and back.
pub(crate) trait Lift: Problem + Send {
    /// The structure of the model as it is written.
    fn declared(&self) -> &Structure;

    /// An evaluator of the model as it is written, corners and all.
    fn declared_evaluator(&self) -> Box<dyn Evaluator + '_>;

    /// The first thing in the text that needs helpers, such as "the corner `abs(x)`".
    fn form(&self) -> Option<&str>;

    /// A declared point, with each helper at the value that defines it.
    fn lift(&self, x: &[f64]) -> Vec<f64>;

    /// Makes the zeros of a solved point exact, and takes the slack out of its helpers. Its objective is then that of
    /// the text. With `apexes`, a norm that is all but zero counts as zero too.
    fn polish(&self, lifted: &mut [f64], apexes: bool);

    /// The declared variables of a lifted point.
    fn project(&self, lifted: &[f64]) -> Vec<f64>;
}

/// What solvers must know of the helpers of a lifted model.
#[derive(Debug, Default)]
pub(crate) struct Helpers {
    /// The t of each norm ‖v‖, which stands as (‖v‖²/t + t)/2 while t is positive.
    pub norms: Range<usize>,
    /// The first variable that carries one range of an entry, and for each from there on, that entry.
    pub parts: (usize, Vec<usize>),
    /// The first row that defines a helper, and for each from there on, that helper.
    pub rows: (usize, Vec<usize>),
}

impl Helpers {
    /// The variable that has the user's name for variable `j`.
    pub fn owner(&self, j: usize) -> usize {
        j.checked_sub(self.parts.0).and_then(|k| self.parts.1.get(k).copied()).unwrap_or(j)
    }

    pub fn of_row(&self, row: usize) -> Option<usize> {
        self.rows.1.get(row.checked_sub(self.rows.0)?).copied()
    }
}

/// The model that methods solve for `problem`, and the way back if that is another.
pub(crate) fn smooth_form(problem: &dyn Problem) -> Result<(&dyn Problem, Option<&dyn Lift>)> {
    match problem.lifting() {
        Some(Lifting(lift)) => Ok((&**lift, Some(&**lift))),
        None if problem.structure().needs_lifting => Err(Error::Unsupported(
            "this problem has the structure of a model that needs helper variables, but not its `Problem::lifting`"
                .into(),
        )),
        None => Ok((problem, None)),
    }
}

//! The moves of a descent. Each prices many changes of the support, and has the best confirmed by a restricted solve.

mod block;
mod chain;
mod exchange;
mod flip;
mod splice;
#[cfg(test)]
mod tests;

pub(super) use chain::Chain;
pub(super) use exchange::{Exchange, Pool, Tableau, UNPRICED, best_step};
pub(super) use flip::Flip;
pub(super) use splice::Splice;

use super::trials::{State, Trials};
use crate::error::Result;

/// From this many optional variables on, a support changes in blocks before it changes one by one.
pub(super) const LARGE_SUPPORT: usize = 128;

/// What came of a move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Attempt {
    Improved,
    /// It does not apply or did not help, and the next kind may.
    Passed,
    /// It has examined the neighbourhood and found nothing.
    Exhausted,
    /// It has given up without a thorough look.
    Abandoned,
}

pub(super) trait Move {
    /// A descent begins, in which this many single changes may fail.
    fn begin(&mut self, patience: usize);

    /// Looks for a better support than that of a solved `state`, and leaves it solved in `trial`.
    fn improve(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<Attempt>;
}

/// Counts rounds in a row that gained less than a share of the objective.
#[derive(Default)]
struct SmallGains(usize);

impl SmallGains {
    /// After this many, a large support is taken to have settled.
    const MOST: usize = 3;

    fn record(&mut self, share: f64, state: &State, trial: &State) {
        let is_small =
            state.score.is_feasible() && state.score.total() - trial.score.total() < share * state.score.total().abs();
        self.0 = if is_small { self.0 + 1 } else { 0 };
    }

    fn are_too_many(&self) -> bool {
        self.0 >= Self::MOST
    }
}

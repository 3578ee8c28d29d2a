//! The best single add, drop and swap from a given support, for the report.

use super::Search;
use super::trials::State;
use crate::context::Point;
use crate::error::{Error, Result};
use crate::numeric::sort_on;

/// How many moves of each kind are confirmed by a restricted solve.
const CONFIRMED: usize = 60;

/// A feasible support one move away, after refitting.
pub(crate) struct Neighbour {
    pub leaving: Vec<usize>,
    pub entering: Vec<usize>,
    /// The minimised objective, prices included.
    pub objective: f64,
}

impl Search<'_> {
    /// Solves a support. One without a minimum is no reason to withhold the rest of a report.
    fn is_bounded(&mut self, state: &mut State) -> Result<bool> {
        match self.trials.solve(state, None) {
            Err(Error::Unbounded { .. }) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// The best of each kind of move that leads to a feasible point, the best first.
    pub fn neighbours(&mut self, point: Point) -> Result<Vec<Neighbour>> {
        let (mut state, mut trial, mut found) = (State::at(point.clone()), State::at(point), Vec::<Neighbour>::new());
        if !self.is_bounded(&mut state)? {
            return Ok(found);
        }
        self.descent.exchange.survey(&mut self.trials, &state);
        for candidate in self.descent.exchange.list(&mut self.trials, &state, Some(CONFIRMED))? {
            self.trials.forget();
            let [leaving, entering] = self.descent.exchange.switches(&mut self.trials, &candidate, &state);
            self.descent.exchange.prepare(&mut self.trials, &candidate, &state, &mut trial);
            if self.is_bounded(&mut trial)? && trial.score.is_feasible() {
                found.push(Neighbour { leaving, entering, objective: trial.score.total() });
            }
        }
        sort_on(&mut found, |neighbour| neighbour.objective);
        let mut kinds = Vec::new();
        found.retain(|neighbour| {
            let kind = (neighbour.leaving.is_empty(), neighbour.entering.is_empty());
            let is_new = !kinds.contains(&kind);
            kinds.push(kind);
            is_new
        });
        Ok(found)
    }
}

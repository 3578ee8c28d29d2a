//! The best single add, drop and swap from a given support, for the report.

use super::pricing::{Move, Wanted};
use super::{Search, State};
use crate::error::{Error, Result};
use crate::local::Point;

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
    /// Confirms a support. One without a minimum is no reason to withhold the rest of a report.
    fn is_bounded(&mut self, state: &mut State) -> Result<bool> {
        match self.confirm(state, None) {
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
        self.survey(&state);
        if self.pool.len() == 0 || !self.tableau.build(&mut self.restricted, &mut self.pool, &state.point)? {
            return Ok(found);
        }
        let wanted = Wanted { count: CONFIRMED, ceiling: f64::INFINITY, noise: 0.0, frozen: &[], evict: None };
        self.pricer.price(&self.tableau, &self.pool, &mut self.tally, self.restricted.context.structure, wanted);
        let kind = |leaving: &[usize], entering: &[usize]| (leaving.is_empty(), entering.is_empty());
        for candidate in std::mem::take::<Vec<Move>>(&mut self.pricer.moves) {
            self.forget();
            self.prepare(&candidate, &state, &mut trial);
            let [leaving, entering] = self.switched.clone();
            if self.is_bounded(&mut trial)? && trial.score.is_feasible() {
                found.push(Neighbour { leaving, entering, objective: trial.score.total() });
            }
        }
        found.sort_by(|a, b| a.objective.total_cmp(&b.objective));
        let mut kinds = Vec::new();
        found.retain(|neighbour| {
            let kind = kind(&neighbour.leaving, &neighbour.entering);
            let is_new = !kinds.contains(&kind);
            kinds.push(kind);
            is_new
        });
        Ok(found)
    }
}

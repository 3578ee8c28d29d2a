//! The supports behind the best: the neighbours of each listed one are tried, until they bring no new one.

use super::Search;
use super::trials::State;
use crate::context::Point;
use crate::error::Result;
use crate::methods::ranking::Ranking;
use rustc_hash::FxHashSet;

/// Prices only rank the moves of most models, so this many more are solved than the list has places.
const SPARE_MOVES: usize = 20;
/// The most variables of a support that are barred in turn, each for one descent.
const MOST_BARRED: usize = 32;
/// Each better entry pushes another out, whose neighbours were then tried in vain. This many for each place is ample.
const MOST_VISITS: usize = 4;

impl Search<'_> {
    /// The `count` best points on distinct supports around the solved point `best`, which may be one of them.
    pub fn runners_up(&mut self, best: &Point, count: usize) -> Result<Vec<Point>> {
        let context = self.trials.context;
        if count == 1 || context.optional.is_empty() || !best.is_feasible() {
            return Ok(Vec::new());
        }
        self.trials.ranking.insert(Ranking::new(count)).offer(context, best);
        self.trials.floor = f64::NEG_INFINITY;
        let (mut visited, mut solved) = (FxHashSet::default(), FxHashSet::default());
        while visited.len() < MOST_VISITS * count && !context.watch.should_stop() {
            let mut entries = self.trials.ranking.iter().flat_map(|ranking| &ranking.entries).enumerate();
            let Some((rank, entry)) = entries.find(|entry| visited.insert(entry.1.support.clone())) else { break };
            let mut state = State::at(entry.point.clone());
            self.trials.solve(&mut state, None)?;
            self.try_single_moves(&state, count - rank + SPARE_MOVES, &mut solved)?;
            if rank == 0 {
                self.try_without_each(&state)?;
            }
        }
        let entries = self.trials.ranking.take().into_iter().flat_map(|ranking| ranking.entries);
        entries.map(|entry| self.refine(&entry.point)).collect()
    }

    /// Solves the best-priced adds, drops and swaps whose supports are not among those `solved`.
    fn try_single_moves(&mut self, state: &State, count: usize, solved: &mut FxHashSet<u64>) -> Result<()> {
        let (trials, exchange) = (&mut self.trials, &mut self.descent.exchange);
        let mut trial = State::at(state.point.clone());
        exchange.survey(trials, state);
        for candidate in exchange.list(trials, state, Some(count))? {
            trials.forget();
            exchange.prepare(trials, &candidate, state, &mut trial);
            trials.tally.reset(trial.point.variables.iter().copied());
            if !trials.should_stop() && solved.insert(trials.tally.key) {
                trials.solve(&mut trial, None)?;
            }
        }
        Ok(())
    }

    /// Descends with one variable barred at a time, which reaches rivals that are several moves away.
    fn try_without_each(&mut self, state: &State) -> Result<()> {
        let (context, patience) = (self.trials.context, self.trials.budget.patience);
        for barred in state.point.nonzeros().filter(|&j| context.is_optional(j)).take(MOST_BARRED) {
            let mut trial = State::at(state.point.clone());
            trial.point.retain(|j, _| j != barred);
            self.trials.forget();
            self.trials.frozen = vec![barred];
            self.trials.solve(&mut trial, None)?;
            self.descent.run(&mut self.trials, &mut trial, patience)?;
            self.trials.frozen.clear();
        }
        Ok(())
    }
}

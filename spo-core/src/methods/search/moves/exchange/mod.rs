//! Single adds, drops and swaps, all priced on one tableau with the rest of the support refitted.
//!
//! Several are taken on the tableau alone, as pivots, and a restricted solve confirms where they lead. If it does not,
//! the tableau is calibrated, and the best single ones are confirmed one by one.

mod calibration;
mod pairs;
mod pivots;
mod pool;
mod pricing;
mod tableau;

pub(in crate::methods::search) use pool::Pool;
pub(in crate::methods::search) use pricing::{UNPRICED, best_step};
pub(in crate::methods::search) use tableau::Tableau;

use super::{Attempt, Move, SmallGains, block};
use crate::error::Result;
use crate::local::Restricted;
use crate::methods::search::trials::{State, Trials};
use pivots::MOST_PIVOTS;
use pricing::{Candidate, Entering, Leaving, Pricer};

/// Where only a part of a huge support is priced, a round that gains less than this share counts towards the end.
const SMALL_GAIN: f64 = 1e-3;
/// The pool is chosen afresh after at most this many rounds.
const LONGEST_POOL: usize = 4;
/// A tableau that is not exact is trusted for this many pivots at first, and for twice as many after each success.
const FIRST_STRIDE: usize = 2;

#[derive(Default)]
pub(in crate::methods::search) struct Exchange {
    pub pool: Pool,
    pub tableau: Tableau,
    /// Whether the tableau prices moves exactly: a quadratic objective under affine equalities alone.
    pub is_exact: bool,
    /// Whether the start is a neighbour's answer, whose pool will do.
    pub keeps_pool: bool,
    has_bounds: bool,
    /// The support for which the pool was last chosen, with its objective and its violation.
    surveyed: Option<(u64, f64, f64)>,
    pricer: Pricer,
    /// The tableau as it was before some pivots, and how many the next run of them may have.
    saved: Tableau,
    stride: usize,
    round: Round,
}

/// What is kept during one descent.
#[derive(Default)]
struct Round {
    patience: usize,
    /// Rounds since the pool was chosen.
    age: usize,
    small_gains: SmallGains,
}

impl Move for Exchange {
    fn begin(&mut self, patience: usize) {
        self.round = Round { patience, ..Round::default() };
    }

    fn improve(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<Attempt> {
        if self.round.small_gains.are_too_many() {
            return Ok(Attempt::Abandoned);
        }
        let is_old = !self.keeps_pool && self.round.age >= self.survey_interval(trials, state);
        if self.pool.len() == 0 || is_old || !self.covers(trials, state) {
            self.survey(trials, state);
            self.round.age = 0;
        }
        self.round.age += 1;
        while !self.exchange(trials, state, trial)? {
            if !trials.frozen.is_empty() || self.keeps_pool || trials.should_stop() {
                return Ok(Attempt::Abandoned);
            }
            if !self.survey(trials, state) {
                return Ok(Attempt::Exhausted);
            }
        }
        let share =
            if self.covers(trials, state) { f64::NEG_INFINITY } else { SMALL_GAIN / trials.budget.breadth.sqrt() };
        self.round.small_gains.record(share, state, trial);
        Ok(Attempt::Improved)
    }
}

impl Exchange {
    pub fn new(restricted: &Restricted<'_>, mut pool: Pool) -> Self {
        let (context, structure) = (restricted.context, restricted.context.structure);
        let is_bounded = |&j: &usize| structure.lower[j].is_finite() || structure.upper[j].is_finite();
        let has_bounds = context.always.iter().chain(&context.optional).any(is_bounded);
        let is_plain = !has_bounds
            && structure.row_lower == structure.row_upper
            && !context.has_corners()
            && context.counts.wide.is_empty();
        let is_exact = is_plain && context.is_quadratic_program() && !context.objective.is_constant();
        pool.reprice(restricted);
        Self { pool, is_exact, has_bounds, stride: FIRST_STRIDE, ..Self::default() }
    }

    /// Whether the pool holds the whole support.
    fn covers(&self, trials: &Trials<'_>, state: &State) -> bool {
        state.point.variables.iter().all(|&j| self.pool.column_of(j).is_some() || !trials.context.is_optional(j))
    }

    /// Chooses the pool for a solved state, unless it was last chosen for that. Returns whether it has changed.
    pub fn survey(&mut self, trials: &mut Trials<'_>, state: &State) -> bool {
        let place = (state.score.key, state.score.smooth, state.score.violation);
        (self.surveyed.replace(place) != Some(place))
            && self.pool.survey(&mut trials.restricted, &state.point, trials.budget.breadth, &mut trials.rng)
    }

    /// Rounds between surveys, so that the full gradient takes no more time than the tableaux do.
    fn survey_interval(&self, trials: &Trials<'_>, state: &State) -> usize {
        let per_round = self.pool.len() * (state.point.variables.len() + 16) / 4;
        (trials.context.optional.len() / per_round.max(1)).clamp(1, LONGEST_POOL)
    }

    /// Builds the tableau of a state, and lists its best `count` changes. Without a count, only two that surely pay.
    pub fn list(&mut self, trials: &mut Trials<'_>, state: &State, count: Option<usize>) -> Result<Vec<Candidate>> {
        if self.pool.len() == 0 || !self.tableau.build(&mut trials.restricted, &mut self.pool, &state.point)? {
            return Ok(Vec::new());
        }
        trials.tally.reset(state.point.variables.iter().copied());
        match count {
            None => self.price(trials, 2, -self.noise(trials), None),
            Some(count) => self.price(trials, count, f64::INFINITY, None),
        }
        Ok(std::mem::take(&mut self.pricer.candidates))
    }

    fn noise(&self, trials: &Trials<'_>) -> f64 {
        trials.noise(self.tableau.value, self.tableau.is_infeasible)
    }

    /// Finds a better neighbour of `state` within the pool, and leaves it in `trial`.
    fn exchange(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<bool> {
        let is_exact = self.is_exact && state.score.violation == 0.0;
        let mut candidates = self.list(trials, state, (!is_exact).then_some(self.round.patience))?;
        // A small gain from one variable must not use up the room that a better pair needs.
        let (pairs, best_single) = (self.pairs(trials, state), candidates.first().map_or(0.0, |first| first.change));
        let (better_pairs, other_pairs) = pairs.split_at(pairs.partition_point(|pair| pair.cost < best_single));
        if block::any(trials, better_pairs, state, trial)? {
            return Ok(true);
        }
        trials.tally.reset(state.point.variables.iter().copied());
        let first = candidates.first().filter(|first| first.change < -self.noise(trials) || state.score.excess > 0.0);
        if let Some(&first) = first.filter(|_| better_pairs.is_empty())
            && self.try_pivots(trials, first, if is_exact { MOST_PIVOTS } else { self.stride }, state, trial)?
        {
            return Ok(true);
        }
        self.calibrate(trials, state, &mut candidates, &mut trial.point);
        for candidate in &candidates {
            if !trials.should_stop() && self.prepare(trials, candidate, state, trial) && trials.confirm(trial, state)? {
                return Ok(true);
            }
        }
        block::any(trials, other_pairs, state, trial)
    }

    /// Takes several changes on the tableau, confirms where they lead, and puts the tableau back.
    fn try_pivots(
        &mut self,
        trials: &mut Trials<'_>,
        first: Candidate,
        most: usize,
        state: &State,
        trial: &mut State,
    ) -> Result<bool> {
        self.saved.copy_from(&self.tableau);
        let mut is_better = false;
        if self.pivot(trials, Some(first), most) > 1 {
            self.tableau.predict(None, None, trials.context.structure.variable_count(), &mut trial.point);
            is_better = trials.confirm(trial, state)?;
            self.stride =
                if is_better { MOST_PIVOTS.min(2 * self.stride) } else { (self.stride / 4).max(FIRST_STRIDE) };
        }
        std::mem::swap(&mut self.tableau, &mut self.saved);
        Ok(is_better)
    }

    /// The variables that a change switches off, and those that it switches on.
    pub fn switches(&self, trials: &mut Trials<'_>, candidate: &Candidate, state: &State) -> [Vec<usize>; 2] {
        let mut switched = Default::default();
        trials.tally.reset(state.point.variables.iter().copied());
        candidate.switches(&self.tableau, &self.pool, &trials.tally, &mut switched);
        switched
    }

    /// Writes the predicted point after a change into `trial`. Returns false if that support is known to be no better.
    pub fn prepare(
        &mut self,
        trials: &mut Trials<'_>,
        candidate: &Candidate,
        state: &State,
        trial: &mut State,
    ) -> bool {
        let [off, on] = self.switches(trials, candidate, state);
        let key = trials.tally.probe(&off, &on, |after| after.key);
        if trials.is_ruled_out(key, &state.score) {
            return false;
        }
        let entering =
            if let Some(Entering::Column(column, step)) = candidate.entering { Some((column, step)) } else { None };
        let leaving = if let Some(Leaving::Basic(r)) = candidate.leaving { Some(r) } else { None };
        // A refit that the model cannot afford is no guide, and the plain point is the better start.
        let is_guided = candidate.change.abs() < UNPRICED.sqrt()
            && (entering.is_some() || leaving.is_some_and(|r| self.tableau.can_drop(&self.pool, r)));
        let n = trials.context.structure.variable_count();
        self.tableau.predict(entering.filter(|_| is_guided), leaving.filter(|_| is_guided), n, &mut trial.point);
        trial.point.retain(|j, _| !off.contains(&j));
        on.iter().for_each(|&j| trial.point.push(j, entering.map_or(0.0, |entering| entering.1)));
        true
    }
}

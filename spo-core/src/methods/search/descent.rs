//! One descent: moves that lower the objective until none does.
//!
//! Several moves are taken on the tableau alone (a *walk*), and a restricted solve confirms where they lead. If it
//! does not, the best single moves are confirmed one by one.

use super::pricing::{Entering, Leaving, Move, Wanted};
use super::{Score, Search, State};
use crate::error::Result;
use crate::local::{Exit, Request};

/// The most moves in one walk. The tableau is then built afresh, which clears its rounding error.
pub(super) const LONGEST_WALK: usize = 256;

impl Search<'_> {
    /// Changes below this are rounding error, or the crumbs of a loss that tends to zero.
    pub(super) fn noise(&self, value: f64, is_infeasible: bool) -> f64 {
        let context = self.restricted.context;
        // A constant that the model has not set apart makes the value large, but not its variation.
        let size = value.abs().min((value - context.origin_value).abs());
        let rounding = 8.0 * f64::EPSILON * value.abs() + 1e-27 * context.objective_scale;
        match (is_infeasible, context.objective.is_quadratic()) {
            (true, _) => 1e-7 * value,
            (false, true) => 1e-12 * size + rounding,
            (false, false) => {
                1e-10 * size + rounding + f64::from(self.restricted.has_diverged) * 1e-11 * context.objective_scale
            }
        }
    }

    pub(super) fn improves(&self, new: &Score, old: &Score) -> bool {
        if new.excess != old.excess || !old.smooth.is_finite() {
            return new.smooth.is_finite() && new.excess <= old.excess;
        }
        if new.violation > 0.0 || old.violation > 0.0 {
            return new.violation < old.violation - self.noise(old.violation, true);
        }
        // Of two supports that fit equally well, the smaller is better. That clears entries that are only noise.
        let margin = self.noise(old.smooth, false) * (1.0 + 2.0 * (new.size as f64 - old.size as f64).clamp(-1.0, 1.0));
        (new.smooth - old.smooth) + (new.price - old.price) + margin + 1e-13 * (new.price - old.price).abs() < 0.0
    }

    /// Solves `state` on its support, and scores it. With a `rival`, gives up once it clearly cannot beat that.
    pub(super) fn confirm(&mut self, state: &mut State, rival: Option<&Score>) -> Result<()> {
        let context = self.restricted.context;
        self.tally.reset(state.point.variables.iter().copied());
        let key = self.tally.key;
        // A support that will lose a variable to its bound may still win on price.
        let rival = rival.filter(|rival| rival.excess == 0.0 && rival.violation == 0.0 && !self.has_sign_bounds);
        let cutoff = rival
            .map_or(f64::INFINITY, |rival| rival.total() - self.tally.price + 4.0 * self.noise(rival.smooth, false));
        let exit = self.restricted.solve(&mut state.point, &Request { cutoff, ..Request::ROUGH })?;
        self.restricted.refuse_unbounded(exit, &state.point)?;
        context.drop_zeros(&mut state.point);
        self.score(state);
        if self.restricted.seems_convex() && exit != Exit::Interrupted {
            self.tried.insert(
                key,
                if exit == Exit::Hopeless { Score { smooth: cutoff, ..state.score } } else { state.score },
            );
        }
        Ok(())
    }

    pub(super) fn score(&mut self, state: &mut State) {
        self.tally.reset(state.point.variables.iter().copied());
        state.score = Score::new(&self.tally, state.point.objective, state.point.violation);
    }

    /// Descends until no move helps, with the frozen variables left as they are. `patience` is how many single moves
    /// may fail before it gives up.
    pub(super) fn descend(&mut self, state: &mut State, patience: usize) -> Result<()> {
        let mut trial = std::mem::take(&mut self.trial);
        trial.point.multipliers.clone_from(&state.point.multipliers);
        // The support for which the pool was last chosen, and how many rounds ago.
        let (mut surveyed, mut rounds) = (None, 0);
        // Rounds in a row that priced only a part of a huge support, and gained next to nothing.
        let mut crumbs = 0;
        // A sound descent needs far fewer rounds. One on an objective that sinks without end would never stop.
        for _ in 0..50 + 4 * self.restricted.context.optional.len() {
            if self.should_stop() || crumbs == 3 {
                break;
            }
            self.keep_if_best(state);
            if self.frozen.is_empty() && self.minima.contains(&state.score.key) {
                break;
            }
            if self.pool.len() == 0
                || !self.is_nearby && rounds >= self.survey_interval(state)
                || !self.is_covered(state)
            {
                self.survey(state);
                (surveyed, rounds) = (Some(state.score.key), 0);
            }
            rounds += 1;
            let is_partial = !self.is_covered(state) && state.score.is_feasible();
            if self.improve(state, &mut trial, patience)? {
                let is_crumb =
                    state.score.total() - trial.score.total() < 1e-3 / self.plan.breadth * state.score.total().abs();
                crumbs = if is_partial && is_crumb { crumbs + 1 } else { 0 };
                std::mem::swap(state, &mut trial);
                self.moves += 1;
            } else if !self.frozen.is_empty() || self.is_nearby {
                break;
            } else if surveyed.replace(state.score.key) == Some(state.score.key) || !self.survey(state) {
                if self.restricted.seems_convex() && !self.should_stop() {
                    self.minima.insert(state.score.key);
                }
                break;
            }
        }
        self.keep_if_best(state);
        self.trial = trial;
        Ok(())
    }

    /// Whether the pool holds the whole support.
    fn is_covered(&self, state: &State) -> bool {
        state
            .point
            .variables
            .iter()
            .all(|&j| self.pool.column_of(j).is_some() || !self.restricted.context.is_optional(j))
    }

    pub(super) fn survey(&mut self, state: &State) -> bool {
        let has_changed = self.pool.survey(&mut self.restricted, &state.point, self.plan.breadth, &mut self.rng);
        self.has_base &= !has_changed;
        has_changed
    }

    /// Rounds between surveys, so that the full gradient takes no more time than the tableaux do.
    fn survey_interval(&self, state: &State) -> usize {
        let per_round = self.pool.len() * (state.point.variables.len() + 16) / 4;
        (self.restricted.context.optional.len() / per_round.max(1)).clamp(1, 4)
    }

    /// Finds a better neighbour of `state`, and leaves it in `trial`.
    fn improve(&mut self, state: &State, trial: &mut State, patience: usize) -> Result<bool> {
        if !self.tableau.build(&mut self.restricted, &mut self.pool, &state.point)? {
            return Ok(false);
        }
        let is_exact = self.is_exact && !self.tableau.is_infeasible;
        let (n, noise) = (
            self.restricted.context.structure.variable_count(),
            self.noise(self.tableau.value, self.tableau.is_infeasible),
        );
        self.tally.reset(state.point.variables.iter().copied());
        self.price(if is_exact { 2 } else { patience }, if is_exact { -noise } else { f64::INFINITY }, None);
        let singles = std::mem::take(&mut self.singles);
        let singles = std::mem::replace(&mut self.pricer.moves, singles);
        let mut is_better = false;
        if let Some(&first) = singles.first().filter(|first| first.change < -noise || state.score.excess > 0.0) {
            self.unwalked.copy_from(&self.tableau);
            if self.walk(Some(first), if is_exact { LONGEST_WALK } else { self.stride }) > 1 {
                self.tableau.predict(None, None, n, &mut trial.point);
                self.confirm(trial, Some(&state.score))?;
                is_better = self.improves(&trial.score, &state.score);
                self.stride = if is_better { LONGEST_WALK.min(2 * self.stride) } else { (self.stride / 4).max(2) };
            }
            std::mem::swap(&mut self.tableau, &mut self.unwalked);
        }
        for candidate in &singles {
            if is_better || self.should_stop() {
                break;
            }
            if self.prepare(candidate, state, trial) {
                self.confirm(trial, Some(&state.score))?;
                is_better = self.improves(&trial.score, &state.score);
            }
        }
        self.singles = singles;
        Ok(is_better)
    }

    /// Writes the predicted point after a move into `trial`. Returns false if that support is known to be no better.
    pub(super) fn prepare(&mut self, candidate: &Move, state: &State, trial: &mut State) -> bool {
        self.tally.reset(state.point.variables.iter().copied());
        candidate.switches(&self.tableau, &self.pool, &self.tally, &mut self.switched);
        let [off, on] = &self.switched;
        let key = self.tally.probe(off, on, |after| after.key);
        if self.tried.get(&key).is_some_and(|known| !self.improves(known, &state.score)) {
            return false;
        }
        let entering =
            if let Some(Entering::Column(column, step)) = candidate.entering { Some((column, step)) } else { None };
        let leaving = if let Some(Leaving::Basic(r)) = candidate.leaving { Some(r) } else { None };
        // A refit that the model cannot afford is no guide, and the plain point is the better start.
        let is_guided = candidate.change.abs() < 1e50
            && (entering.is_some() || leaving.is_some_and(|r| self.tableau.can_drop(&self.pool, r)));
        let n = self.restricted.context.structure.variable_count();
        self.tableau.predict(entering.filter(|_| is_guided), leaving.filter(|_| is_guided), n, &mut trial.point);
        trial.point.retain(|j, _| !off.contains(&j));
        on.iter().for_each(|&j| trial.point.push(j, entering.map_or(0.0, |entering| entering.1)));
        true
    }

    pub(super) fn price(&mut self, count: usize, ceiling: f64, evict: Option<usize>) {
        let noise = self.noise(self.tableau.value, self.tableau.is_infeasible);
        let wanted = Wanted { count, ceiling, noise, frozen: &self.frozen, evict };
        self.pricer.price(&self.tableau, &self.pool, &mut self.tally, self.restricted.context.structure, wanted);
        self.restricted.work +=
            self.tableau.pass_work() + 30.0 * (self.tableau.basis.len().min(self.pool.len()) + 10 * count) as f64;
    }

    /// Takes up to `most` moves on the tableau, each the best that it shows. Returns how many it took.
    pub(super) fn walk(&mut self, mut first: Option<Move>, most: usize) -> usize {
        let start = self.tableau.value;
        // The value is tracked by differences, so its noise is that of where the walk began.
        let noise = self.noise(start, self.tableau.is_infeasible);
        for taken in 0..most {
            let next = first.take().or_else(|| {
                self.price(1, -noise, None);
                self.pricer.moves.first().copied()
            });
            if self.should_stop() || !next.is_some_and(|next| self.apply(&next)) {
                return taken;
            }
            if self.has_left_its_range(start) {
                return taken + 1;
            }
        }
        most
    }

    /// Whether the model has crossed a bound, or has predicted the end of the violation.
    fn has_left_its_range(&self, start: f64) -> bool {
        let structure = self.restricted.context.structure;
        let mut entries = self.tableau.entries(structure.variable_count());
        self.tableau.is_infeasible && self.tableau.value <= 1e-9 * start
            || self.has_bounds && entries.any(|(j, x)| structure.clamp(j, x) != x)
    }

    /// Applies a move to the tableau and the tally, unless it needs a restricted solve.
    pub(super) fn apply(&mut self, chosen: &Move) -> bool {
        match (chosen.leaving, chosen.entering) {
            (None, Some(Entering::Column(column, _))) => self.add(column),
            (Some(Leaving::Basic(r)), None) => self.drop(r),
            (Some(Leaving::Basic(r)), Some(Entering::Column(column, _))) => {
                // Whichever half has a sound pivot goes first.
                if self.drop(r) { self.add(column) } else { self.add(column) && self.drop(r) }
            }
            _ => false,
        }
    }

    pub(super) fn drop(&mut self, r: usize) -> bool {
        let is_possible = self.tableau.can_drop(&self.pool, r);
        if is_possible {
            self.tally.switch(self.tableau.basis[r].id, false);
            self.tableau.drop(r);
            self.restricted.work += self.tableau.pass_work();
        }
        is_possible
    }

    pub(super) fn add(&mut self, column: usize) -> bool {
        let j = self.pool.variables()[column];
        if !self.tableau.can_add(&self.pool, column) {
            return false;
        }
        if self.pool.slot(j).is_none() {
            self.load_with_runners_up(column);
        }
        let Some(slot) = self.pool.slot(j) else { return false };
        self.tableau.add(&self.pool, column, slot);
        self.tally.switch(j, true);
        self.restricted.work += 2.0 * self.tableau.pass_work();
        true
    }

    /// One pass over large data gives four Hessian columns for the price of one, so the likeliest next ones come too.
    fn load_with_runners_up(&mut self, column: usize) {
        self.ranked.clear();
        if self.restricted.context.column_cost * self.pool.len() as f64 > 2e5
            && self.restricted.context.column_cost > 200.0
        {
            let open = (0..self.pool.len()).filter(|&c| {
                c != column && self.tableau.can_add(&self.pool, c) && self.pool.slot(self.pool.variables()[c]).is_none()
            });
            self.ranked.extend(open.map(|c| (self.tableau.merit(c), self.pool.variables()[c])));
        }
        let (j, others) = (self.pool.variables()[column], super::pool::select_best(&mut self.ranked, 3));
        self.pool.load(&mut self.restricted, others.iter().map(|other| other.1).chain([j]));
    }
}

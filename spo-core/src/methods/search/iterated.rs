//! Iterated local search: kicks and descents from a current support, which may get worse for a while.

use super::Search;
use super::kick::Mix;
use super::stopping::Stagnation;
use super::trials::{Score, State};
use crate::error::Result;

/// After this many kicks without a new best, the search goes back to the best.
const LONGEST_STRAY: usize = 100;
/// A new best that gains less than this share buys no more time.
const LEAST_GAIN: f64 = 1e-6;
/// With a count alone, the search first tries supports of half the price, until they fail for this share of its time, if
/// the best has enough variables. Far fewer variables than equations leave a violation that points to the true ones.
const HALVING: (f64, usize) = (0.4, 8);

impl Search<'_> {
    pub(super) fn iterate(&mut self) -> Result<()> {
        let (context, began) = (self.trials.context, self.trials.restricted.work);
        let (mut current, mut kicked) = (State::default(), State::default());
        let Some(allowance) = self.allowance() else { return Ok(()) };
        let (mut record, mut stagnation) = (self.trials.best.score, Stagnation { began, ..Stagnation::default() });
        let (mut goes_back, mut is_halving) = (true, true);
        while !self.trials.should_stop() && self.trials.restricted.work < allowance.last {
            let best = self.trials.best.score;
            if best.key != record.key || self.trials.improves(&best, &record) {
                if !record.is_feasible() || record.total() - best.total() > LEAST_GAIN * record.total().abs() {
                    stagnation = Stagnation { began: self.trials.restricted.work, ..Stagnation::default() };
                }
                (record, goes_back) = (best, true);
            }
            let spent = self.spent(&stagnation, &allowance);
            if spent >= 1.0 {
                break;
            }
            self.trials.report(Some(spent));
            goes_back |= match self.is_count_alone() {
                true => spent >= HALVING.0 && std::mem::take(&mut is_halving),
                false => stagnation.kicks % LONGEST_STRAY == LONGEST_STRAY - 1,
            };
            if goes_back {
                current.clone_from(&self.trials.best);
                self.undercut(&mut current, is_halving)?;
            }
            // The first two kicks cost several descents each, which a large support cannot afford.
            let number = stagnation.kicks + if self.is_large() { 2 } else { 0 };
            self.kicker.prepare(&mut self.trials, &mut self.descent, &current, std::mem::take(&mut goes_back))?;
            if stagnation.kicks == 0 {
                stagnation.stakes = self.stakes();
            }
            let mix = if stagnation.stakes.is_some() { Mix::PRICED } else { Mix::BLIND };
            self.kicker.kick(&mut self.trials, &mut self.descent, &current, &mut kicked, number, mix)?;
            stagnation.kicks += 1;
            stagnation.returns += usize::from(kicked.score.key == record.key && !context.optional.is_empty());
            if self.accepts(&kicked.score, &current.score) {
                std::mem::swap(&mut current, &mut kicked);
                self.kicker.adopt(&mut self.trials, &mut self.descent, &mut current)?;
            }
        }
        self.trials.tally.budget = f64::INFINITY;
        Ok(())
    }

    /// With no smooth part, only a cheaper support is better. The search then looks for a feasible one among those.
    fn undercut(&mut self, current: &mut State, is_halving: bool) -> Result<()> {
        let (is_count_alone, trials) = (self.is_count_alone(), &mut self.trials);
        let is_halved = is_halving && trials.best.score.size >= HALVING.1;
        let budget = trials.best.score.price * if is_halved { 0.5 } else { 1.0 - f64::EPSILON.sqrt() };
        if is_count_alone && trials.is_feasible() && 0.0 < budget && budget != trials.tally.budget {
            trials.tally.budget = budget;
            trials.forget();
            trials.score(current);
            self.descent.run(trials, current, trials.budget.patience)?;
        }
        Ok(())
    }

    /// Metropolis's rule, at a temperature set by the size of a typical move.
    fn accepts(&mut self, new: &Score, old: &Score) -> bool {
        let tolerated = -self.kicker.typical_move().max(self.descent.flip.typical_loss) * self.trials.rng.f64().ln();
        let loss = match (new.violation > 0.0, old.violation > 0.0) {
            (false, false) => new.total() - old.total(),
            (true, true) => new.violation - old.violation,
            _ => f64::INFINITY,
        };
        self.trials.improves(new, old) || new.key != old.key && new.excess <= old.excess && loss < tolerated
    }
}

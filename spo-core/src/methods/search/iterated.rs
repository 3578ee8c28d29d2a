//! Iterated local search: kicks and descents from a current support, which may get worse for a while.

use super::Search;
use super::moves::LARGE_SUPPORT;
use super::trials::{Score, State};
use crate::error::Result;

/// However often it finds a new best, the search ends after this many times its allowance of work.
const MOST_ALLOWANCES: f64 = 12.0;
/// After this many kicks without a new best, the search goes back to the best.
const LONGEST_STRAY: usize = 100;
/// The work that even the quickest effort spends before it gives up on feasibility, or trusts one local minimum.
const DOUBT_WORK: f64 = 2e7;
/// The kicks that it spends so: without a feasible point, in a model that is not convex, and in one with rows.
const DOUBT_KICKS: [f64; 3] = [30.0, 3.0, 6.0];
/// A chain that is not convex has many minima. It is still kicked if that takes less than this for each descent allowed.
const CHAIN_DOUBT_WORK: f64 = 5e7;
/// An exact tableau makes kicks so cheap that this many times the work on them pays.
const EXACT_BONUS: f64 = 4.0;
/// A kick changes a few variables, which is little of a large support or a long chain. So those get this share.
const LARGE_SHARE: f64 = 0.03;
/// A new best that gains less than this share buys no more time.
const LEAST_GAIN: f64 = 1e-6;
/// With a count alone, the search first tries supports of half the price, until they fail for this share of its time, if
/// the best has enough variables. Far fewer variables than equations leave a violation that points to the true ones.
const HALVING: (f64, usize) = (0.4, 8);

/// What has been spent since the last new best.
#[derive(Default)]
struct Stagnation {
    kicks: usize,
    /// Kicks that led back to the best. Many say that the landscape is simple.
    returns: usize,
    began: f64,
}

impl Search<'_> {
    pub(super) fn iterate(&mut self) -> Result<()> {
        let (context, began) = (self.trials.context, self.trials.restricted.work);
        let (mut current, mut kicked) = (State::default(), State::default());
        let (allowance, most_allowances) = self.allowance(began / self.starts.max(1) as f64);
        if self.is_beyond_kicks(allowance, began) {
            return Ok(());
        }
        let last_work = began + most_allowances * allowance.max(DOUBT_WORK);
        let (mut record, mut stagnation) = (self.trials.best.score, Stagnation { began, ..Stagnation::default() });
        let (mut goes_back, mut is_halving) = (true, true);
        while !self.trials.should_stop() && self.trials.restricted.work < last_work {
            let best = self.trials.best.score;
            if best.key != record.key || self.trials.improves(&best, &record) {
                if !record.is_feasible() || record.total() - best.total() > LEAST_GAIN * record.total().abs() {
                    stagnation = Stagnation { began: self.trials.restricted.work, ..Stagnation::default() };
                }
                (record, goes_back) = (best, true);
            }
            let spent = self.spent(&stagnation, allowance);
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
            let Self { trials, descent, kicker, .. } = self;
            kicker.prepare(trials, descent, &current, std::mem::take(&mut goes_back))?;
            kicker.kick(trials, descent, &current, &mut kicked, number)?;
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

    /// A kick of a long chain, or of a large support that is only counted, costs about as much as all `so_far`.
    fn is_beyond_kicks(&self, allowance: f64, so_far: f64) -> bool {
        let doubt =
            if self.trials.restricted.seems_convex() { 0.0 } else { CHAIN_DOUBT_WORK * self.trials.budget.descents };
        (self.descent.chain.applies() || self.is_count_alone() && self.is_large())
            && self.trials.is_feasible()
            && allowance.max(doubt) < so_far
    }

    fn is_count_alone(&self) -> bool {
        self.trials.context.objective.is_constant() && !self.trials.context.has_corners()
    }

    pub(super) fn is_large(&self) -> bool {
        self.descent.chain.applies() || self.trials.best.point.variables.len() >= LARGE_SUPPORT
    }

    /// The work that may pass without a new best, given that of a first descent, and how many times that in all.
    fn allowance(&self, first: f64) -> (f64, f64) {
        let budget = self.trials.budget;
        let least = budget.least_work
            * if self.descent.exchange.is_exact && !self.descent.chain.applies() { EXACT_BONUS } else { 1.0 };
        let usual = (budget.descents * first).max(least);
        match self.is_large() && self.trials.is_feasible() {
            true => (LARGE_SHARE * usual, MOST_ALLOWANCES / 4.0),
            false => (usual, MOST_ALLOWANCES * (first / usual.max(DOUBT_WORK)).max(1.0)),
        }
    }

    /// The share of its effort that the search has spent since the last new best.
    fn spent(&self, stagnation: &Stagnation, allowance: f64) -> f64 {
        let trials = &self.trials;
        let (least_kicks, least_work) = match (trials.is_feasible(), trials.restricted.seems_convex()) {
            (false, _) => (DOUBT_KICKS[0], DOUBT_WORK),
            (true, _) if self.is_large() => (0.0, 0.0),
            (true, false) => (DOUBT_KICKS[1], DOUBT_WORK),
            // The first feasible support was chosen for the constraints alone, and one descent may not undo that.
            (true, true) if !trials.context.row_weights.is_empty() => (DOUBT_KICKS[2], DOUBT_WORK / 4.0),
            (true, true) => (0.0, 0.0),
        };
        let support = trials.support_size(&trials.best.point) as f64;
        let by_kicks = stagnation.kicks as f64 / (trials.budget.kicks * (support + 2.0)).max(least_kicks);
        let by_returns = stagnation.returns as f64 / (0.5 * trials.budget.kicks + 3.0).max(least_kicks);
        let by_work = (trials.restricted.work - stagnation.began) / allowance.max(least_work);
        match stagnation.kicks {
            0 => f64::from(allowance == 0.0 && self.is_large() && trials.is_feasible()),
            _ => by_kicks.max(by_returns).max(by_work),
        }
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

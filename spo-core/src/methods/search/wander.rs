//! Iterated local search: kicks and descents from a current support, which may get worse for a while.

use super::{Score, Search, State};
use crate::error::Result;
use crate::settings::Effort;

/// The most supports that are remembered.
const MOST_REMEMBERED: usize = 200_000;
/// However often it finds a new best, the search ends after this many times its allowance of work.
const MOST_ALLOWANCES: f64 = 12.0;
/// After this many kicks without a new best, the search goes back to the best.
const LONGEST_STRAY: usize = 100;
/// The work that even the quickest effort spends before it gives up on feasibility, or trusts one local minimum.
const DOUBT_WORK: f64 = 2e7;

/// How hard an [`Effort`] tries. Work is counted in estimated nanoseconds, and never read from a clock.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// Single moves that may fail before a descent ends.
    pub patience: usize,
    /// Scales the size of the pool.
    pub breadth: f64,
    /// The search ends after this many kicks for each variable of the best, or half as many that lead back to it.
    kicks: f64,
    /// Work without a new best after which it ends: this many first descents, or `least_work` if that is more.
    descents: f64,
    least_work: f64,
}

impl Plan {
    pub fn new(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self { patience: 3, breadth: 0.25, kicks: 0.0, descents: 0.0, least_work: 0.0 },
            Effort::Balanced => Self { patience: 6, breadth: 1.0, kicks: 60.0, descents: 10.0, least_work: 6e7 },
            Effort::Thorough => Self { patience: 16, breadth: 2.0, kicks: 1500.0, descents: 200.0, least_work: 2e9 },
        }
    }
}

/// What has been spent since the last new best.
#[derive(Default)]
struct Drought {
    kicks: usize,
    /// Kicks that led back to the best. Many say that the landscape is simple.
    returns: usize,
    began: f64,
}

impl Search<'_> {
    /// The share of its effort that the search has spent on this drought.
    fn spent(&self, drought: &Drought, allowance: f64) -> f64 {
        let support = (self.best.point.variables.len() - self.restricted.context.always.len()) as f64;
        let (least_kicks, least_work) = match (self.best.score.is_feasible(), self.restricted.seems_convex()) {
            (false, _) => (30.0, DOUBT_WORK),
            (true, false) => (3.0, DOUBT_WORK),
            // The first feasible support was chosen for the constraints alone, and one descent may not undo that.
            (true, true) if !self.restricted.context.row_weights.is_empty() => (6.0, 0.25 * DOUBT_WORK),
            (true, true) => (0.0, 0.0),
        };
        let by_kicks = drought.kicks as f64 / (self.plan.kicks * (support + 2.0)).max(least_kicks);
        let by_returns = drought.returns as f64 / (0.5 * self.plan.kicks + 3.0).max(least_kicks);
        let by_work = (self.restricted.work - drought.began) / allowance.max(least_work);
        if drought.kicks == 0 { 0.0 } else { by_kicks.max(by_returns).max(by_work) }
    }

    pub(super) fn wander(&mut self) -> Result<()> {
        let (context, began) = (self.restricted.context, self.restricted.work);
        let (mut current, mut kicked) = (State::default(), State::default());
        // An exact tableau makes kicks so cheap that more of them pay.
        let allowance = (self.plan.descents * began).max(self.plan.least_work * if self.is_exact { 4.0 } else { 1.0 });
        let last_work = began + MOST_ALLOWANCES * allowance.max(began).max(DOUBT_WORK);
        let (mut record, mut drought) = (self.best.score, Drought { began, ..Drought::default() });
        let (mut goes_back, mut was_bold) = (true, true);
        while !self.should_stop() && self.restricted.work < last_work {
            if self.best.score.key != record.key || self.improves(&self.best.score, &record) {
                // Crumbs do not buy more time.
                if !record.is_feasible() || record.total() - self.best.score.total() > 1e-6 * record.total().abs() {
                    drought = Drought { began: self.restricted.work, ..Drought::default() };
                }
                (record, goes_back) = (self.best.score, true);
            }
            let spent = self.spent(&drought, allowance);
            if spent >= 1.0 {
                break;
            }
            self.report(Some(spent));
            goes_back |= match context.objective.is_constant() {
                true => std::mem::replace(&mut was_bold, spent < 0.4) != was_bold,
                false => drought.kicks % LONGEST_STRAY == LONGEST_STRAY - 1,
            };
            if goes_back {
                current.clone_from(&self.best);
                self.set_budget(&mut current, was_bold)?;
            }
            if std::mem::take(&mut goes_back) || !self.has_base && self.is_exact {
                self.survey(&current);
                self.prepare_base(&current)?;
            }
            let owns_tableau = self.kick(&current, &mut kicked, drought.kicks)?;
            drought.kicks += 1;
            drought.returns += usize::from(kicked.score.key == record.key && !context.optional.is_empty());
            if self.accepts(&kicked.score, &current.score) {
                std::mem::swap(&mut current, &mut kicked);
                self.adopt(&mut current, owns_tableau)?;
            }
            if self.tried.len() + self.minima.len() > MOST_REMEMBERED {
                self.forget();
            }
        }
        self.tally.budget = f64::INFINITY;
        Ok(())
    }

    pub(super) fn forget(&mut self) {
        self.tried.clear();
        self.minima.clear();
    }

    /// With no smooth part, only a cheaper support is better. The search then looks for a feasible one among those.
    ///
    /// It first tries half the price: far fewer variables than equations leave a violation that points to the true ones.
    fn set_budget(&mut self, current: &mut State, is_bold: bool) -> Result<()> {
        let budget = self.best.score.price * if is_bold && self.best.score.size >= 8 { 0.5 } else { 1.0 - 1e-9 };
        if self.restricted.context.objective.is_constant()
            && self.best.score.is_feasible()
            && 0.0 < budget
            && budget != self.tally.budget
        {
            self.tally.budget = budget;
            self.forget();
            self.score(current);
            self.descend(current, self.plan.patience)?;
        }
        Ok(())
    }

    /// Metropolis's rule, at a temperature set by the size of a typical move.
    fn accepts(&mut self, new: &Score, old: &Score) -> bool {
        let tolerated = -self.prospects.typical * self.rng.f64().ln();
        let loss = match (new.violation > 0.0, old.violation > 0.0) {
            (false, false) => new.total() - old.total(),
            (true, true) => new.violation - old.violation,
            _ => f64::INFINITY,
        };
        self.improves(new, old) || new.key != old.key && new.excess <= old.excess && loss < tolerated
    }

    /// Makes `current` the support that kicks start from.
    fn adopt(&mut self, current: &mut State, owns_tableau: bool) -> Result<()> {
        if owns_tableau && self.tableau.age < 150 {
            std::mem::swap(&mut self.base, &mut self.tableau);
            self.read_prospects(current);
            return Ok(());
        }
        if owns_tableau {
            self.confirm(current, None)?;
        }
        self.prepare_base(current).map(|_| ())
    }
}

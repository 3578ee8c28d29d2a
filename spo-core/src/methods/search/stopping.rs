//! When the kicks end. Work is counted in estimated nanoseconds, and never read from a clock.
//!
//! Where the tableau's prices can be believed, they tell what is at stake: how much of the objective the best outside
//! variables promise between them. Little at stake leaves little for another support to gain, and two kicks settle it.
//! Much at stake means that many variables could stand in for the chosen ones, and that there are many local minima.

use super::Search;
use super::moves::LARGE_SUPPORT;

/// However often it finds a new best, the search ends after this many times its allowance of work.
const MOST_ALLOWANCES: f64 = 12.0;
/// The work that even the quickest effort spends before it gives up on feasibility, or trusts one local minimum.
const DOUBT_WORK: f64 = 2e7;
/// The kicks that it spends so: without a feasible point, in a model that is not convex, and in one with rows.
const DOUBT_KICKS: [f64; 3] = [30.0, 3.0, 6.0];
/// A chain that is not convex has many minima. It is still kicked if that takes less than this for each descent allowed.
const CHAIN_DOUBT_WORK: f64 = 5e7;
/// A large model without counts is solved again from other starts if one solve takes less than this share of the least work.
const RESTART_SHARE: f64 = 0.3;
/// An exact tableau makes kicks so cheap that this many times as many pay, and that many times the work.
const EXACT_BONUS: [f64; 2] = [3.0, 4.0];
/// A kick changes a few variables, which is little of a large support or a long chain. So those get this share.
const LARGE_SHARE: f64 = 0.03;
/// The effort grows with this power of the stakes, up to that many times the budget. Both are fitted to recorded
/// searches, for the fewest missed optima in a given time.
const STAKES_POWER: f64 = 1.25;
const MOST_EFFORT: f64 = 4.0;
/// The shares of the budget's kicks that may be made for each variable of the best, and that may lead back to it: where
/// the stakes are unknown, and where they are 1.
const BLIND_SHARES: [f64; 2] = [1.0, 0.55];
const STAKED_SHARES: [f64; 2] = [0.25, 0.075];
/// A sum over this few variables says little, and users of such models expect what an enumeration would find.
const FEW_VARIABLES: usize = 30;
/// Whatever the stakes, a budget gets the two kicks that pay most often, and work that nobody would notice.
const LEAST_KICKS: f64 = 2.0;
const LEAST_WORK: f64 = 1e5;

/// What has been spent since the last new best.
#[derive(Default)]
pub(super) struct Stagnation {
    pub kicks: usize,
    /// Kicks that led back to the best. Many say that the landscape is simple.
    pub returns: usize,
    pub began: f64,
    /// The stakes at the best, if they are known.
    pub stakes: Option<f64>,
}

/// The work that may pass without a new best, and that at which the search ends in any case.
pub(super) struct Allowance {
    stagnant: f64,
    /// What high stakes may raise the first to.
    most_stagnant: f64,
    pub last: f64,
}

impl Search<'_> {
    /// What the kicks may spend after the first descents, unless none is worth its cost.
    pub(super) fn allowance(&self) -> Option<Allowance> {
        let (budget, so_far) = (self.trials.budget, self.trials.restricted.work);
        let first = so_far / self.starts.max(1) as f64;
        let least = budget.least_work * self.exact_bonus()[1];
        let usual = (budget.descents * first).max(least);
        let (stagnant, times) = match self.is_large() && self.trials.is_feasible() {
            true => (LARGE_SHARE * usual, MOST_ALLOWANCES / 4.0),
            false => (usual, MOST_ALLOWANCES * (first / usual.max(DOUBT_WORK)).max(1.0)),
        };
        let last = so_far + times * stagnant.max(DOUBT_WORK);
        (!self.is_beyond_kicks(stagnant, so_far)).then_some(Allowance {
            stagnant,
            most_stagnant: stagnant.max(MOST_EFFORT * least),
            last,
        })
    }

    fn exact_bonus(&self) -> [f64; 2] {
        if self.descent.exchange.is_exact && !self.descent.chain.applies() { EXACT_BONUS } else { [1.0; 2] }
    }

    /// A kick of a long chain, or of a large support that is only counted, costs about as much as all `so_far`. So does
    /// one that needs restricted solves, which takes a budget unless there is cause for doubt.
    fn is_beyond_kicks(&self, allowance: f64, so_far: f64) -> bool {
        let trials = &self.trials;
        let doubt = if trials.restricted.seems_convex() { 0.0 } else { CHAIN_DOUBT_WORK * trials.budget.descents };
        // Without counts, a kick is a whole solve from another start.
        if trials.context.optional.is_empty() && self.is_large() && trials.is_feasible() {
            return so_far > RESTART_SHARE * trials.budget.least_work;
        }
        let is_dear = self.descent.chain.applies() || self.is_count_alone() && self.is_large();
        let needs_budget = self.is_large()
            || self.has_sound_prices() && !self.descent.exchange.is_exact && trials.context.row_weights.is_empty();
        trials.is_feasible() && (is_dear && allowance.max(doubt) < so_far || needs_budget && allowance == 0.0)
    }

    pub(super) fn is_count_alone(&self) -> bool {
        self.trials.context.objective.is_constant() && !self.trials.context.has_corners()
    }

    pub(super) fn is_large(&self) -> bool {
        self.descent.chain.applies() || self.trials.best.point.variables.len() >= LARGE_SUPPORT
    }

    /// Whether the tableau shows what each variable is worth: the model is smooth and curved, with one minimum on each
    /// support, and it has many variables or separate groups, which enter from zero.
    fn has_sound_prices(&self) -> bool {
        let (context, counts) = (self.trials.context, self.trials.context.counts);
        self.trials.is_feasible()
            && self.trials.restricted.seems_convex()
            && !(context.objective.is_affine() || context.has_corners() || self.is_large())
            && !(counts.has_fees() || counts.limits.len() > 1)
            && self.separate_choices().is_some_and(|choices| choices > FEW_VARIABLES)
            // A group is priced only roughly. Where the objective is quadratic, kicks are cheap enough to make up for that.
            && (counts.wide.is_empty() || !context.objective.is_quadratic())
            && counts.gaps.is_empty()
    }

    /// How many variables and groups there are to choose from, unless groups overlap.
    fn separate_choices(&self) -> Option<usize> {
        let (context, counts) = (self.trials.context, self.trials.context.counts);
        if counts.wide.is_empty() {
            return Some(context.optional.len());
        }
        let is_first = |j: usize| {
            let mut groups = counts.groups_of(j).filter(|&group| counts.matters(group));
            let first = groups.next().is_none_or(|group| counts.members(&group).first() == Some(&j));
            groups.next().is_none().then_some(usize::from(first))
        };
        context.optional.iter().map(|&j| is_first(j)).sum()
    }

    /// What the best outside variables promise, as a share of the best objective. The kicker must be prepared for that.
    ///
    /// Rows that pin every variable let none go, so descents are weak and the stakes are as high as can be.
    pub(super) fn stakes(&self) -> Option<f64> {
        let (promised, cheapest_drop) = self.kicker.prospects().filter(|_| self.has_sound_prices())?;
        // By chance alone, each member of a group promises as much as a single variable does.
        let promised = promised * self.separate_choices()? as f64 / self.trials.context.optional.len() as f64;
        let variation = self.trials.variation(self.trials.best.score.total());
        let is_pinned = cheapest_drop > variation && !self.trials.context.row_weights.is_empty();
        Some(if is_pinned { f64::INFINITY } else { promised / variation }).filter(|stakes| !stakes.is_nan())
    }

    /// The share of its effort that the search has spent since the last new best.
    pub(super) fn spent(&self, stagnation: &Stagnation, allowance: &Allowance) -> f64 {
        let (trials, budget) = (&self.trials, self.trials.budget);
        let (least_kicks, least_work) = match (trials.is_feasible(), trials.restricted.seems_convex()) {
            _ if stagnation.kicks == 0 => return 0.0,
            (false, _) => (DOUBT_KICKS[0], DOUBT_WORK),
            (true, _) if self.is_large() => (0.0, 0.0),
            (true, false) => (DOUBT_KICKS[1], DOUBT_WORK),
            // The first feasible support was chosen for the constraints alone, and one descent may not undo that.
            (true, true) if !trials.context.row_weights.is_empty() => (DOUBT_KICKS[2], DOUBT_WORK / 4.0),
            (true, true) => (0.0, 0.0),
        };
        let effort = stagnation.stakes.map(|stakes| stakes.powf(STAKES_POWER).clamp(budget.least_effort, MOST_EFFORT));
        let [per_variable, returns] = match effort {
            Some(effort) => STAKED_SHARES.map(|share| share * effort * self.exact_bonus()[0] * budget.kicks),
            None => BLIND_SHARES.map(|share| share * budget.kicks),
        };
        let (kicks, work) = (stagnation.kicks as f64, trials.restricted.work - stagnation.began);
        let support = trials.support_size(&trials.best.point) as f64;
        let by_kicks = kicks / (per_variable * (support + 2.0)).max(least_kicks);
        let by_returns = stagnation.returns as f64 / returns.max(least_kicks).max(1.0);
        let by_work = work / (effort.unwrap_or(1.0) * allowance.stagnant).min(allowance.most_stagnant).max(least_work);
        let spent = by_kicks.max(by_returns).max(by_work);
        if effort.is_some() && budget.kicks > 0.0 {
            spent.min(kicks / LEAST_KICKS).min(work / LEAST_WORK)
        } else {
            spent
        }
    }
}

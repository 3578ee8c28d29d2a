//! The search over supports: descents by add, drop and swap moves, and kicks between them.
//!
//! One algorithm serves every form of count. Supports are ordered first by how far they exceed the limits, then by
//! their least violation of the smooth constraints, and then by the objective with its prices.

mod descent;
mod kick;
mod neighbours;
mod pool;
mod pricing;
mod reweighted;
mod tableau;
mod tally;

pub(crate) use tally::Tally;

use super::{Outcome, Start, interruption};
use crate::error::Result;
use crate::local::{Exit, Point, Request, Restricted};
use crate::progress::Progress;
use crate::settings::Effort;
use crate::solution::Status;
use kick::{Kick, Prospects};
pub(crate) use kick::tune;
use pool::Pool;
use pricing::{Move, Pricer};
use rustc_hash::{FxHashMap, FxHashSet};
use tableau::Tableau;

/// The most supports that are remembered.
const MOST_REMEMBERED: usize = 200_000;
/// However often it finds a new best, the search ends after this many times its allowance of work.
const MOST_ALLOWANCES: f64 = 12.0;

/// How hard an [`Effort`] tries. Work is counted in estimated nanoseconds, and never read from a clock.
#[derive(Clone, Copy)]
struct Plan {
    /// Single moves that may fail before a descent ends.
    patience: usize,
    /// Scales the size of the pool.
    breadth: f64,
    /// Kicks without a new best after which the search ends, for each variable in the support.
    kicks: f64,
    /// Work without a new best after which it ends: this many first descents, or `least_work` if that is more.
    descents: f64,
    least_work: f64,
}

impl Plan {
    fn new(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self { patience: tune("FP", 3.0) as usize, breadth: tune("FB", 0.25), kicks: 0.0, descents: 0.0, least_work: 0.0 },
            Effort::Balanced => Self { patience: tune("P", 6.0) as usize, breadth: tune("B", 1.0), kicks: tune("KK", 40.0), descents: tune("D", 10.0), least_work: tune("LW", 5e7) },
            Effort::Thorough => Self { patience: 16, breadth: 2.0, kicks: 1000.0, descents: 200.0, least_work: 3e9 },
        }
    }
}

/// How good a support is.
#[derive(Debug, Clone, Copy, Default)]
struct Score {
    excess: f64,
    violation: f64,
    smooth: f64,
    price: f64,
    size: usize,
    key: u64,
}

impl Score {
    fn new(tally: &Tally<'_>, smooth: f64, violation: f64) -> Self {
        Self { excess: tally.excess(), violation, smooth, price: tally.price, size: tally.size, key: tally.key }
    }

    fn total(&self) -> f64 {
        self.smooth + self.price
    }

    fn is_feasible(&self) -> bool {
        self.excess == 0.0 && self.violation == 0.0 && self.smooth.is_finite()
    }
}

#[derive(Default)]
struct State {
    point: Point,
    score: Score,
}

impl State {
    fn at(point: Point) -> Self {
        Self { point, score: Score { excess: f64::INFINITY, smooth: f64::INFINITY, ..Score::default() } }
    }

    fn clone_from(&mut self, other: &Self) {
        self.point.clone_from(&other.point);
        self.score = other.score;
    }
}

/// What a search has learnt of the smooth functions. It holds for other prices and limits too.
#[derive(Default)]
pub(crate) struct Memory(Pool);

pub(crate) struct Search<'a> {
    restricted: Restricted<'a>,
    tally: Tally<'a>,
    plan: Plan,
    rng: fastrand::Rng,
    /// Whether a tableau prices moves exactly: a quadratic objective under affine equalities alone.
    is_exact: bool,
    /// Whether the start is a neighbour's answer, whose pool will do.
    is_nearby: bool,
    has_bounds: bool,
    has_sign_bounds: bool,
    pool: Pool,
    pricer: Pricer,
    tableau: Tableau,
    /// The tableau as it was before a walk.
    unwalked: Tableau,
    /// The tableau of the support that kicks start from, while `has_base`.
    base: Tableau,
    has_base: bool,
    prospects: Prospects,
    /// How many moves the next walk may take.
    stride: usize,
    frozen: Vec<usize>,
    /// Supports that were solved, and those at which a descent ended. Kept for convex models only.
    tried: FxHashMap<u64, Score>,
    minima: FxHashSet<u64>,
    best: State,
    moves: usize,
    // Buffers.
    trial: State,
    kick: Kick,
    singles: Vec<Move>,
    switched: [Vec<usize>; 2],
    ranked: Vec<(f64, usize)>,
}

impl<'a> Search<'a> {
    pub fn new(restricted: Restricted<'a>, effort: Effort, seed: u64, memory: Memory) -> Self {
        let (context, mut pool) = (restricted.context, memory.0);
        let structure = context.structure;
        let has_bounds = structure.lower.iter().chain(&structure.upper).any(|bound| bound.is_finite());
        let is_plain = !has_bounds && structure.row_lower == structure.row_upper && context.counts.wide.is_empty();
        pool.reprice(&restricted);
        Self {
            tally: Tally::new(context.counts),
            plan: Plan::new(effort),
            rng: fastrand::Rng::with_seed(seed ^ tune("SEED", 0.0) as u64),
            is_exact: is_plain && context.is_quadratic_program() && !context.objective.is_constant(),
            is_nearby: false,
            has_bounds,
            has_sign_bounds: has_bounds && context.optional.iter().any(|&j| structure.lower[j] == 0.0 || structure.upper[j] == 0.0),
            restricted,
            pool,
            pricer: Pricer::default(),
            tableau: Tableau::default(),
            unwalked: Tableau::default(),
            base: Tableau::default(),
            has_base: false,
            prospects: Prospects::default(),
            stride: 2,
            frozen: Vec::new(),
            tried: FxHashMap::default(),
            minima: FxHashSet::default(),
            best: State::at(context.origin()),
            moves: 0,
            trial: State::default(),
            kick: Kick::default(),
            singles: Vec::new(),
            switched: Default::default(),
            ranked: Vec::new(),
        }
    }

    pub fn into_parts(self) -> (Restricted<'a>, Memory) {
        (self.restricted, Memory(self.pool))
    }

    fn should_stop(&self) -> bool {
        self.restricted.context.watch.should_stop()
    }

    pub fn run(&mut self, start: Start) -> Result<Outcome> {
        let context = self.restricted.context;
        self.tally.reset(context.always.iter().copied());
        if self.tally.excess() > 0.0 {
            let verdict = (true, "a limit is exceeded by the variables that cannot be zero");
            return Ok(Outcome { verdict, ..Outcome::new(context.origin(), Status::Stalled, 0) });
        }
        let (has_start, also_afresh) = (!matches!(start, Start::Afresh), matches!(start, Start::Given(_)));
        self.is_nearby = matches!(start, Start::Nearby(_));
        if let Some(start) = start.into_point() {
            self.begin(start)?;
        }
        // Without counts, a start asks for the local minimum near it.
        let is_local = context.optional.is_empty() && (context.is_convex() || has_start && self.best.score.is_feasible());
        if !has_start || also_afresh && !is_local {
            self.begin(context.origin())?;
        }
        if !is_local && !self.is_nearby && let Some(relaxed) = reweighted::start(&mut self.restricted)? {
            self.begin(relaxed)?;
        }
        if !self.best.score.smooth.is_finite() {
            // Some models are defined only where enough variables are nonzero.
            let mut crowded = context.origin();
            context.optional.iter().take(1000).for_each(|&j| crowded.push(j, 0.0));
            self.begin(crowded)?;
        }
        if !(is_local || self.is_nearby && self.best.score.is_feasible()) {
            self.wander()?;
        }
        self.finish()
    }

    /// One descent from a point that is not yet solved.
    fn begin(&mut self, point: Point) -> Result<()> {
        let mut state = State::at(point);
        if self.restricted.assess(&mut state.point) {
            self.score(&mut state);
            self.keep_if_best(&state);
        }
        self.thin(&mut state);
        self.confirm(&mut state, None)?;
        self.keep_if_best(&state);
        if self.restricted.context.optional.is_empty() { Ok(()) } else { self.descend(&mut state, self.plan.patience) }
    }

    /// Cuts a large start that is far over a limit down to its largest entries, which a descent can afford to prune.
    fn thin(&mut self, state: &mut State) {
        let context = self.restricted.context;
        if state.score.excess == 0.0 || state.point.variables.len() < 200 + context.always.len() {
            return;
        }
        let mut entries: Vec<(usize, f64)> = state.point.entries().filter(|entry| context.is_optional(entry.0)).collect();
        entries.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        self.tally.reset(context.always.iter().copied());
        let mut spare = 20;
        for (j, _) in entries {
            spare -= usize::from(self.tally.probe(&[], &[j], Tally::excess) > 0.0);
            if spare == 0 {
                break;
            }
            self.tally.switch(j, true);
        }
        state.point.retain(|j, _| self.tally.is_on(j));
    }

    fn keep_if_best(&mut self, state: &State) {
        let is_refinement = state.score.key == self.best.score.key && state.score.is_feasible() && state.score.smooth < self.best.score.smooth;
        if is_refinement || self.improves(&state.score, &self.best.score) {
            self.best.clone_from(state);
            self.report(None);
        }
    }

    fn report(&self, fraction: Option<f64>) {
        let (context, score) = (self.restricted.context, &self.best.score);
        let objective = score.is_feasible().then(|| context.structure.sign() * score.total());
        context.watch.report(Progress { fraction, ..Progress::new("search", self.moves, objective) });
    }

    /// Iterated local search: kicks and descents from a current support, which may get worse for a while.
    fn wander(&mut self) -> Result<()> {
        let context = self.restricted.context;
        let (mut current, mut kicked) = (State::default(), State::default());
        let allowance = (self.plan.descents * self.restricted.work).max(self.plan.least_work);
        let (mut record, mut since, mut idle) = (Score { key: !self.best.score.key, ..self.best.score }, self.restricted.work, 0.0);
        let (mut is_stale, mut was_bold, began) = (true, true, self.restricted.work);
        while !self.should_stop() {
            if self.best.score.key != record.key || self.improves(&self.best.score, &record) {
                // Crumbs do not buy more time.
                if !record.is_feasible() || record.total() - self.best.score.total() > 1e-6 * record.total().abs() {
                    (since, idle) = (self.restricted.work, 0.0);
                }
                record = self.best.score;
                current.clone_from(&self.best);
                is_stale = true;
            }
            let support = (self.best.point.variables.len() - context.always.len()) as f64;
            // Even the quickest effort does not give up on feasibility, or trust one local minimum, at once.
            let is_doubtful = !record.is_feasible() || !self.restricted.seems_convex();
            let (least_kicks, least_work) = if is_doubtful { (if record.is_feasible() { 3.0 } else { 30.0 }, 2e7) } else { (0.0, 0.0) };
            let spent = (idle / (self.plan.kicks * (support + 2.0)).max(least_kicks)).max((self.restricted.work - since) / allowance.max(least_work));
            if idle > 0.0 && spent >= 1.0 || self.restricted.work > MOST_ALLOWANCES * allowance.max(2e7) + began {
                break;
            }
            self.report(Some(spent.min(1.0)));
            let is_bold = idle == 0.0 || spent < 0.4;
            if std::mem::replace(&mut was_bold, is_bold) != is_bold && context.objective.is_constant() {
                current.clone_from(&self.best);
                is_stale = true;
            }
            if std::mem::take(&mut is_stale) || !self.has_base && self.is_exact {
                self.set_budget(&mut current, is_bold)?;
                self.survey(&current);
                self.prepare_base(&current)?;
            }
            idle += 1.0;
            let owns_tableau = self.kick(&current, &mut kicked, idle == 1.0)?;
            if self.accepts(&kicked.score, &current.score) {
                std::mem::swap(&mut current, &mut kicked);
                self.adopt(&mut current, owns_tableau)?;
            }
            if idle % tune("RB", 100.0) == 0.0 && !context.objective.is_constant() {
                current.clone_from(&self.best);
                is_stale = true;
            }
            if self.tried.len() + self.minima.len() > MOST_REMEMBERED {
                self.forget();
            }
        }
        self.tally.budget = f64::INFINITY;
        Ok(())
    }

    fn forget(&mut self) {
        self.tried.clear();
        self.minima.clear();
    }

    /// With no smooth part, only a cheaper support is better. The search then looks for a feasible one among those.
    ///
    /// It first tries half the price: far fewer variables than equations leave a violation that points to the true ones.
    fn set_budget(&mut self, current: &mut State, is_bold: bool) -> Result<()> {
        let budget = self.best.score.price * if is_bold && self.best.score.size >= 8 { 0.5 } else { 1.0 - 1e-9 };
        if self.restricted.context.objective.is_constant() && self.best.score.is_feasible() && 0.0 < budget && budget != self.tally.budget {
            self.tally.budget = budget;
            self.forget();
            self.score(current);
            self.descend(current, self.plan.patience)?;
        }
        Ok(())
    }

    /// Metropolis's rule, at a temperature set by the size of a typical move.
    fn accepts(&mut self, new: &Score, old: &Score) -> bool {
        let tolerated = -tune("T", 0.3) * self.prospects.typical * self.rng.f64().ln();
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

    /// Solves the best support precisely.
    fn finish(&mut self) -> Result<Outcome> {
        let context = self.restricted.context;
        if let Some(status) = interruption(context) {
            return Ok(Outcome::new(self.best.point.clone(), status, self.moves));
        }
        let mut point = self.best.point.clone();
        let exit = self.restricted.solve(&mut point, &Request::PRECISE)?;
        if exit == Exit::Unbounded && self.best.score.excess == 0.0 {
            return Err(self.restricted.unbounded(&point));
        }
        let is_worse = point.violation > 0.0 || point.objective > self.best.point.objective + self.noise(point.objective, false) + 1e-7 * point.objective.abs();
        if is_worse && self.best.score.is_feasible() {
            point.clone_from(&self.best.point);
        }
        let status = if exit == Exit::Converged && !is_worse { Status::Stationary } else { interruption(context).unwrap_or(Status::Stalled) };
        let mut outcome = Outcome::new(point, status, if context.optional.is_empty() { self.restricted.steps } else { self.moves });
        if context.optional.is_empty() && status == Status::Stalled {
            outcome.verdict.1 = "the violation could not be reduced further";
        }
        Ok(outcome)
    }
}

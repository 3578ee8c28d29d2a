//! The search over supports: descents by add, drop and swap moves, and kicks between them.
//!
//! One algorithm serves every form of count. Supports are ordered first by how far they exceed the limits, then by
//! their least violation of the smooth constraints, and then by the objective with its prices.

mod descent;
mod kick;
mod neighbours;
mod pool;
mod pricing;
mod pruned;
mod reweighted;
mod tableau;
mod tally;
mod wander;

pub(crate) use tally::Tally;

use super::{Start, interruption};
use crate::error::Result;
use crate::local::{Point, Request, Restricted};
use crate::progress::Progress;
use crate::settings::Effort;
use crate::verify::{Claim, Ending};
use kick::{Kick, Prospects};
use pool::Pool;
use pricing::{Move, Pricer};
use rustc_hash::{FxHashMap, FxHashSet};
use tableau::Tableau;
use wander::Plan;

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
            rng: fastrand::Rng::with_seed(seed),
            is_exact: is_plain && context.is_quadratic_program() && !context.objective.is_constant(),
            is_nearby: false,
            has_bounds,
            has_sign_bounds: has_bounds
                && context.optional.iter().any(|&j| structure.lower[j] == 0.0 || structure.upper[j] == 0.0),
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

    pub fn run(&mut self, start: Start) -> Result<Claim> {
        let context = self.restricted.context;
        if context.exceeds_limits_always() {
            return Ok(Claim::new(context.origin(), Ending::Local, 0));
        }
        let (has_start, also_afresh) = (!matches!(start, Start::Afresh), matches!(start, Start::Given(_)));
        self.is_nearby = matches!(start, Start::Nearby(_));
        if let Some(start) = start.into_point() {
            self.begin(start)?;
        }
        // Without counts, a start asks for the local minimum near it.
        let is_local =
            context.optional.is_empty() && (context.is_convex() || has_start && self.best.score.is_feasible());
        if !has_start || also_afresh && !is_local {
            let first = self.pruned_start()?.unwrap_or_else(|| context.origin());
            self.begin(first)?;
        }
        for power in reweighted::POWERS {
            if !is_local
                && !self.is_nearby
                && let Some(relaxed) = reweighted::start(&mut self.restricted, power)?
            {
                self.begin(relaxed)?;
            }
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
        let mut entries: Vec<(usize, f64)> =
            state.point.entries().filter(|entry| context.is_optional(entry.0)).collect();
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
        let is_refinement = state.score.key == self.best.score.key
            && state.score.is_feasible()
            && state.score.smooth < self.best.score.smooth;
        if is_refinement || self.improves(&state.score, &self.best.score) {
            self.best.clone_from(state);
            self.report(None);
        }
    }

    fn report(&self, fraction: Option<f64>) {
        let (context, score) = (self.restricted.context, &self.best.score);
        let objective = score.is_feasible().then(|| context.shown(score.total()));
        context.watch.report(Progress { fraction, ..Progress::new("search", self.moves, objective) });
    }

    /// Solves the best support precisely.
    fn finish(&mut self) -> Result<Claim> {
        let context = self.restricted.context;
        if let Some(status) = interruption(context) {
            return Ok(Claim::new(self.best.point.clone(), Ending::Stopped(status), self.moves));
        }
        let mut point = self.best.point.clone();
        let exit = self.restricted.solve(&mut point, &Request::PRECISE)?;
        self.restricted.refuse_unbounded(exit, &point)?;
        let is_worse = point.violation > 0.0
            || point.objective
                > self.best.point.objective + self.noise(point.objective, false) + 1e-7 * point.objective.abs();
        if is_worse && self.best.score.is_feasible() {
            point.clone_from(&self.best.point);
        }
        let ending = interruption(context).map_or(Ending::Local, Ending::Stopped);
        Ok(Claim::new(point, ending, if context.optional.is_empty() { self.restricted.steps } else { self.moves }))
    }
}

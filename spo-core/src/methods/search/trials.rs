//! Solving and comparing supports, for every move alike.

use super::tally::Tally;
use crate::context::{Context, Point};
use crate::error::Result;
use crate::local::{Exit, Request, Restricted};
use crate::methods::ranking::Ranking;
use crate::progress::Progress;
use crate::settings::Effort;
use rustc_hash::{FxHashMap, FxHashSet};

/// The most supports that are remembered.
const MOST_REMEMBERED: usize = 200_000;
/// The share of its variation within which a rough solve gives a quadratic objective, any other, and a violation.
const ACCURACY: [f64; 3] = [1e-12, 1e-10, 1e-7];
/// An exact fit leaves about this share of the objective at the origin: the square of some tens of rounding errors.
const EXACT_FIT: f64 = 1e-27;
/// A loss that falls towards zero without end is followed down to about this share of its value at the origin.
const VANISHED: f64 = 1e-11;
/// Sums of prices differ by this share through rounding alone.
const PRICE_ROUNDING: f64 = 1e-13;

/// How hard an [`Effort`] tries.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    /// Single moves that may fail before a descent ends.
    pub patience: usize,
    /// The share of the support that the first kick adds.
    pub growth: f64,
    /// Scales the size of the pool.
    pub breadth: f64,
    /// Scales the kicks without a new best after which the search ends.
    pub kicks: f64,
    /// Work without a new best after which it ends: this many first descents, or `least_work` if that is more.
    pub descents: f64,
    pub least_work: f64,
    /// The share of all this that it spends however little is at stake.
    pub least_effort: f64,
}

impl Budget {
    fn new(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self {
                patience: 3,
                growth: 0.4,
                breadth: 0.06,
                kicks: 0.0,
                descents: 0.0,
                least_work: 0.0,
                least_effort: 0.0,
            },
            Effort::Balanced => Self {
                patience: 6,
                growth: 1.0,
                breadth: 1.0,
                kicks: 60.0,
                descents: 10.0,
                least_work: 6e7,
                least_effort: 0.0,
            },
            Effort::Thorough => Self {
                patience: 16,
                growth: 1.0,
                breadth: 2.0,
                kicks: 1500.0,
                descents: 200.0,
                least_work: 2e9,
                least_effort: 1.0,
            },
        }
    }
}

/// How good a support is.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Score {
    /// By how much it exceeds the limits.
    pub excess: f64,
    pub violation: f64,
    pub smooth: f64,
    pub price: f64,
    pub size: usize,
    pub key: u64,
}

impl Score {
    pub fn new(tally: &Tally<'_>, smooth: f64, violation: f64) -> Self {
        Self { excess: tally.excess(), violation, smooth, price: tally.price(), size: tally.size, key: tally.key }
    }

    pub fn total(&self) -> f64 {
        self.smooth + self.price
    }

    pub fn is_feasible(&self) -> bool {
        self.excess == 0.0 && self.violation == 0.0 && self.smooth.is_finite()
    }
}

#[derive(Default)]
pub(super) struct State {
    pub point: Point,
    pub score: Score,
}

impl State {
    /// At a point that is not yet solved.
    pub fn at(point: Point) -> Self {
        Self { point, score: Score { excess: f64::INFINITY, smooth: f64::INFINITY, ..Score::default() } }
    }

    pub fn clone_from(&mut self, other: &Self) {
        self.point.clone_from(&other.point);
        self.score = other.score;
    }
}

pub(super) struct Trials<'a> {
    pub context: &'a Context<'a>,
    pub restricted: Restricted<'a>,
    pub tally: Tally<'a>,
    pub budget: Budget,
    pub rng: fastrand::Rng,
    /// Variables that may neither enter nor leave in this descent.
    pub frozen: Vec<usize>,
    pub best: State,
    /// No support is better than this, as far as can be told.
    pub floor: f64,
    /// While runners-up are sought, every solved support is offered to this list.
    pub ranking: Option<Ranking>,
    /// Moves taken so far.
    pub moves: usize,
    /// Supports that were solved, and those at which a descent ended. Kept for convex models only.
    tried: FxHashMap<u64, Score>,
    minima: FxHashSet<u64>,
    /// Whether some optional variable has zero for a bound, and so may leave a support by itself.
    has_sign_bounds: bool,
}

impl<'a> Trials<'a> {
    pub fn new(restricted: Restricted<'a>, effort: Effort, seed: u64) -> Self {
        let (context, structure) = (restricted.context, restricted.context.structure);
        Self {
            context,
            restricted,
            tally: Tally::new(context.counts),
            budget: Budget::new(effort),
            rng: fastrand::Rng::with_seed(seed),
            frozen: Vec::new(),
            best: State::at(context.origin()),
            floor: f64::NEG_INFINITY,
            ranking: None,
            moves: 0,
            tried: FxHashMap::default(),
            minima: FxHashSet::default(),
            has_sign_bounds: context.optional.iter().any(|&j| structure.nonzero_bounds(j).contains(&0.0)),
        }
    }

    /// Whether time has run out, or the best support is known to be the optimum.
    pub fn should_stop(&self) -> bool {
        self.context.watch.should_stop() || self.is_feasible() && self.best.score.total() <= self.floor
    }

    /// Whether any feasible point is known.
    pub fn is_feasible(&self) -> bool {
        self.best.score.is_feasible()
    }

    /// How many optional variables a point has.
    pub fn support_size(&self, point: &Point) -> usize {
        point.variables.len() - self.context.always.len()
    }

    /// The size of an objective. A constant that the model has not set apart makes the value large, but not this.
    pub fn variation(&self, value: f64) -> f64 {
        value.abs().min((value - self.context.origin_value).abs())
    }

    /// Changes below this are rounding error, or the remains of a loss that tends to zero.
    pub fn noise(&self, value: f64, is_infeasible: bool) -> f64 {
        let context = self.context;
        if is_infeasible {
            return ACCURACY[2] * value;
        }
        let floor = if self.restricted.has_diverged { VANISHED } else { EXACT_FIT } * context.objective_scale;
        ACCURACY[usize::from(!context.objective.is_quadratic())] * self.variation(value)
            + 8.0 * f64::EPSILON * value.abs()
            + floor
    }

    pub fn improves(&self, new: &Score, old: &Score) -> bool {
        if new.excess != old.excess || !old.smooth.is_finite() {
            return new.smooth.is_finite() && new.excess <= old.excess;
        }
        if new.violation > 0.0 || old.violation > 0.0 {
            return new.violation < old.violation - self.noise(old.violation, true);
        }
        // Of two supports that fit equally well, the smaller is better. That clears entries that are only noise.
        let margin = self.noise(old.smooth, false) * (1.0 + 2.0 * (new.size as f64 - old.size as f64).clamp(-1.0, 1.0));
        let paid = new.price - old.price;
        (new.smooth - old.smooth) + paid + margin + PRICE_ROUNDING * paid.abs() < 0.0
    }

    /// Solves `state` on its support, and scores it. With a `rival`, gives up once it clearly cannot beat that.
    pub fn solve(&mut self, state: &mut State, rival: Option<&Score>) -> Result<()> {
        self.tally.reset(state.point.variables.iter().copied());
        let key = self.tally.key;
        // A support that will lose a variable to its bound may still win on price.
        let may_shrink = self.has_sign_bounds && (self.tally.price() > 0.0 || self.context.counts.has_fees());
        let rival = rival
            .filter(|rival| rival.excess == 0.0 && rival.violation == 0.0 && !may_shrink && self.ranking.is_none());
        let cutoff = rival
            .map_or(f64::INFINITY, |rival| rival.total() - self.tally.price() + 4.0 * self.noise(rival.smooth, false));
        let exit = loop {
            let (exit, size) = (
                self.restricted.solve(&mut state.point, &Request { cutoff, ..Request::ROUGH })?,
                state.point.values.len(),
            );
            self.restricted.refuse_unbounded(exit, &state.point)?;
            self.context.drop_zeros(&mut state.point);
            // A variable that has come to rest at zero gives its fees back.
            if state.point.values.len() == size || !self.context.counts.has_fees() {
                break exit;
            }
        };
        self.score(state);
        if let Some(ranking) = self.ranking.as_mut().filter(|_| exit != Exit::Interrupted) {
            ranking.offer(self.context, &state.point);
        }
        if self.tried.len() + self.minima.len() > MOST_REMEMBERED {
            self.forget();
        }
        if self.restricted.seems_convex() && exit != Exit::Interrupted {
            self.tried.insert(
                key,
                if exit == Exit::Hopeless { Score { smooth: cutoff, ..state.score } } else { state.score },
            );
        }
        Ok(())
    }

    /// Solves `trial`, and returns whether it is better than `state`.
    pub fn confirm(&mut self, trial: &mut State, state: &State) -> Result<bool> {
        self.solve(trial, Some(&state.score))?;
        Ok(self.improves(&trial.score, &state.score))
    }

    /// Leaves the tally on the state's support.
    pub fn score(&mut self, state: &mut State) {
        self.tally.reset(state.point.variables.iter().copied());
        state.score = Score::new(&self.tally, state.point.objective, state.point.violation);
    }

    /// Whether the support with this key has been solved, and is no better than `rival`.
    pub fn is_ruled_out(&self, key: u64, rival: &Score) -> bool {
        self.tried.get(&key).is_some_and(|known| !self.improves(known, rival))
    }

    /// Whether a descent has ended at this support before.
    pub fn is_minimum(&self, score: &Score) -> bool {
        self.frozen.is_empty() && self.minima.contains(&score.key)
    }

    pub fn mark_minimum(&mut self, score: &Score) {
        if self.frozen.is_empty() && self.restricted.seems_convex() && !self.should_stop() {
            self.minima.insert(score.key);
        }
    }

    pub fn forget(&mut self) {
        self.tried.clear();
        self.minima.clear();
    }

    pub fn keep_if_best(&mut self, state: &State) {
        let (score, best) = (&state.score, &self.best.score);
        let is_refinement = score.key == best.key && score.is_feasible() && score.smooth < best.smooth;
        if is_refinement || self.improves(score, best) {
            self.best.clone_from(state);
            self.report(None);
        }
    }

    pub fn report(&self, fraction: Option<f64>) {
        let objective = self.is_feasible().then(|| self.context.shown(self.best.score.total()));
        self.context.watch.report(Progress { fraction, ..Progress::new("search", self.moves, objective) });
    }
}

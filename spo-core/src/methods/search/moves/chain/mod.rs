//! Moves along a long sparse model, such as a signal with few jumps or a plant with few moves.
//!
//! The variables of the support, and the best one to add between each two, are the *landmarks* of the chain. Around each,
//! one or two are switched and then the best variable nearby is added. That gives adds, drops, shifts, pairs, splits and
//! merges. A landmark hardly affects those far from it, so one solve serves many, and changes that are far enough apart
//! are taken together. A round costs a fixed number of passes, however long the chain is.

mod prices;

use super::block::{self, Change};
use super::{Attempt, Move, SmallGains, best_step};
use crate::error::Result;
use crate::methods::search::tally::Tally;
use crate::methods::search::trials::{State, Trials};
use crate::numeric::sort_on;
use prices::{Couplings, Prices, Probes, Standing, Toggle};
use std::ops::Range;

/// Two switches this near each other may make a feature that neither shows alone, such as a short bump.
const SHORT_LENGTHS: [usize; 4] = [1, 2, 4, 6];
/// A round that gains less than this share of the objective counts towards the end of the descent.
const SMALL_GAIN: f64 = 2e-4;
/// A curvature that elimination has cut to this share of what it was is rounding error.
const CANCELLED: f64 = 1e-9;

#[derive(Default)]
pub(in crate::methods::search) struct Chain {
    /// Those of the last round. They are kept if they are the same everywhere.
    couplings: Option<Couplings>,
    is_ruled_out: bool,
    patience: usize,
    small_gains: SmallGains,
    /// Twice the last block that worked after a larger one had failed.
    most: usize,
    probes: Vec<Probes>,
}

impl Chain {
    /// Whether the model has turned out to be a chain.
    pub fn applies(&self) -> bool {
        self.couplings.is_some()
    }
}

impl Move for Chain {
    fn begin(&mut self, patience: usize) {
        (self.patience, self.small_gains, self.most) = (patience, SmallGains::default(), usize::MAX);
    }

    fn improve(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<Attempt> {
        let mut known = None;
        for landmark in
            [Landmark::BestAdd, Landmark::ShortFeature].into_iter().skip(usize::from(self.small_gains.are_too_many()))
        {
            let Some(prices) = known.take().map_or_else(|| self.price(trials, state), |prices| Ok(Some(prices)))?
            else {
                return Ok(Attempt::Passed);
            };
            let diagonal = self.couplings.as_ref().map_or(&[][..], |couplings| &couplings.diagonal);
            let mut changes = Round::new(trials, state, (&prices, diagonal), landmark, &mut self.probes).changes();
            changes.retain(|change| landmark == Landmark::BestAdd || change.on.len() > change.off.len());
            let runners_up = changes.get(1..self.patience.min(changes.len())).unwrap_or_default();
            let count = changes.len().min(self.most);
            let taken = block::halve(trials, &changes, [count, 1], state, trial)?;
            self.most =
                taken.map_or(self.most, |taken| if taken < count { 2 * taken } else { self.most.saturating_mul(2) });
            if taken.is_some() || block::any(trials, runners_up, state, trial)? {
                self.small_gains.record(SMALL_GAIN / trials.budget.breadth, state, trial);
                return Ok(Attempt::Improved);
            }
            // The prices need the factor, which any trial replaces.
            known = changes.is_empty().then_some(prices);
        }
        Ok(if self.small_gains.are_too_many() { Attempt::Abandoned } else { Attempt::Exhausted })
    }
}

impl Chain {
    /// `None` unless the state is feasible, and its system sparse.
    fn price(&mut self, trials: &mut Trials<'_>, state: &State) -> Result<Option<Prices>> {
        let (context, restricted) = (trials.context, &mut trials.restricted);
        let is_suited = !self.is_ruled_out && !context.objective.is_affine() && context.counts.wide.is_empty();
        let is_feasible = state.score.violation == 0.0 && state.score.smooth.is_finite();
        if !(is_suited && is_feasible && restricted.subproblem.is_sparse() && restricted.linearise(&state.point)?) {
            return Ok(None);
        }
        if self.couplings.is_none() || !context.is_quadratic_program() {
            self.couplings = Couplings::new(restricted);
        }
        self.is_ruled_out = self.couplings.is_none();
        Ok(self.couplings.as_ref().and_then(|couplings| Prices::new(restricted, couplings, &state.point)))
    }
}

/// Which variable between two of the support is a landmark.
#[derive(Clone, Copy, PartialEq)]
enum Landmark {
    BestAdd,
    /// The one whose slope differs most from that of a near neighbour.
    ShortFeature,
}

/// The changes around every landmark of one support. Variables go by their places in the context's list.
struct Round<'r, 'a> {
    trials: &'r mut Trials<'a>,
    prices: &'r Prices,
    diagonal: &'r [f64],
    value: f64,
    landmarks: Vec<usize>,
    probes: &'r [Probes],
    /// The changes that pay, each with the landmarks that it affects.
    found: Vec<(Change, Range<usize>)>,
}

impl<'r, 'a> Round<'r, 'a> {
    fn new(
        trials: &'r mut Trials<'a>,
        state: &State,
        (prices, diagonal): (&'r Prices, &'r [f64]),
        landmark: Landmark,
        probes: &'r mut Vec<Probes>,
    ) -> Self {
        trials.tally.reset(state.point.variables.iter().copied());
        let (value, landmarks) = (state.score.smooth, Vec::new());
        let mut round = Self { trials, prices, diagonal, value, landmarks, probes: &[], found: Vec::new() };
        let inside = (0..prices.standings.len()).filter(|&k| prices.standings[k] != Standing::Off);
        let mut start = 0;
        for end in inside.chain([prices.standings.len()]) {
            let gap = std::mem::replace(&mut start, end + 1)..end;
            round.landmarks.extend(match landmark {
                Landmark::BestAdd => round.best_add(gap, |k| prices.toggles[k]).map(|add| add.1),
                Landmark::ShortFeature => round.short_feature(gap),
            });
            round.landmarks.extend((end < prices.standings.len()).then_some(end));
        }
        prices.probe(&mut round.trials.restricted, &round.landmarks, probes);
        round.probes = probes;
        round.trials.restricted.work += 100.0 * prices.standings.len() as f64;
        round
    }

    fn short_feature(&self, places: Range<usize>) -> Option<usize> {
        let toggles = &self.prices.toggles[places.clone()];
        let contrasts = SHORT_LENGTHS.into_iter().flat_map(|length| {
            toggles
                .windows(length + 1)
                .zip(places.clone())
                .map(move |(ends, k)| ((ends[0].slope - ends[length].slope).powi(2) / length as f64, k))
        });
        contrasts.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// The lowest change of the objective, price included, from adding one of `places` that is off.
    fn best_add(&self, places: Range<usize>, toggle: impl Fn(usize) -> Toggle) -> Option<(f64, usize)> {
        let (context, mut best) = (self.trials.context, None);
        for k in places.filter(|&k| self.prices.standings[k] == Standing::Off) {
            let (j, toggle) = (context.optional[k], toggle(k));
            let (price, lowest) = (context.counts.prices[j], best.map_or(f64::INFINITY, |best: (f64, usize)| best.0));
            if toggle.curvature > CANCELLED * self.prices.toggles[k].curvature.abs() && toggle.change() + price < lowest
            {
                let bounds = context.structure.nonzero_bounds(j);
                let change = best_step(toggle.slope, toggle.curvature, self.diagonal[k], bounds, self.value).1 + price;
                best = if change < lowest && !self.trials.frozen.contains(&j) { Some((change, k)) } else { best };
            }
        }
        best
    }

    /// The changes that pay and do not interfere, the best first.
    fn changes(mut self) -> Vec<Change> {
        for first in 0..self.landmarks.len() {
            self.examine(first, None);
            (first + 1..self.landmarks.len().min(first + 3)).for_each(|second| self.examine(first, Some(second)));
        }
        sort_on(&mut self.found, |found| found.0.cost);
        let mut is_taken = vec![false; self.landmarks.len()];
        self.found.retain(|(_, reach)| {
            let is_clear = !is_taken[reach.clone()].contains(&true);
            is_taken[reach.clone()].iter_mut().for_each(|is_taken| *is_taken |= is_clear);
            is_clear
        });
        self.found.into_iter().map(|found| found.0).collect()
    }

    /// Switches one landmark or two, with and without the best add nearby.
    fn examine(&mut self, first: usize, second: Option<usize>) {
        let (prices, landmarks, optional) = (self.prices, &self.landmarks, &self.trials.context.optional);
        let switched: Vec<usize> = [first].into_iter().chain(second).map(|mark| landmarks[mark]).collect();
        let is_off = |k: &usize| prices.standings[*k] == Standing::Off;
        let coupling = |mark: usize, k: usize| prices.coupling(k, self.probes, mark);
        let is_held = switched.iter().any(|&k| prices.standings[k] == Standing::Held);
        let is_frozen = switched.iter().any(|&k| self.trials.frozen.contains(&optional[k]));
        if is_frozen || second.is_some() && (is_held || switched.iter().all(is_off)) {
            return;
        }
        let own = prices.toggles[switched[0]];
        let other = second
            .map(|second| (second, coupling(first, switched[1])))
            .map(|(second, between)| (second, between, prices.toggles[switched[1]].after(own, between)));
        let toggle = |k: usize| {
            let near = coupling(first, k);
            let toggle = prices.toggles[k].after(own, near);
            other.map_or(toggle, |(second, between, other)| {
                toggle.after(other, coupling(second, k) - near * between / own.curvature)
            })
        };
        let x = prices.values[switched[0]];
        let smooth = match other {
            _ if is_held => x * (0.5 * x * own.curvature.max(0.0) - own.slope),
            Some((.., other)) if other.curvature * prices.toggles[switched[1]].curvature <= 0.0 => return,
            _ => own.change() + other.map_or(0.0, |other| other.2.change()),
        };
        // The change reaches as far as the variables of the support on either side.
        let last = second.unwrap_or(first);
        let before = (0..first).rev().find(|&mark| !is_off(&landmarks[mark]));
        let after = (last + 1..landmarks.len()).find(|&mark| !is_off(&landmarks[mark]));
        let span = before.map_or(0, |mark| landmarks[mark] + 1)..after.map_or(optional.len(), |mark| landmarks[mark]);
        let reach = before.unwrap_or(0)..after.unwrap_or(landmarks.len());
        let add = (!is_held)
            .then(|| self.best_add(span, |k| if switched.contains(&k) { Toggle::default() } else { toggle(k) }))
            .flatten();

        let variables = |off: bool| switched.iter().filter(|k| is_off(k) != off).map(|&k| optional[k]).collect();
        let alone = Change { cost: smooth, off: variables(true), on: variables(false) };
        let with_add = add.map(|(change, k)| {
            let cost = smooth + change - self.trials.context.counts.prices[optional[k]];
            Change { cost, off: alone.off.clone(), on: [&alone.on[..], &[optional[k]]].concat() }
        });
        [alone].into_iter().chain(with_add).for_each(|change| self.offer(change, reach.clone()));
    }

    /// Lists a change, whose cost is still without prices, if it pays or helps an exceeded limit.
    fn offer(&mut self, mut change: Change, reach: Range<usize>) {
        let (noise, tally) = (self.trials.noise(self.value, false), &mut self.trials.tally);
        let (price, excess) = tally.probe(&change.off, &change.on, |after| (after.price(), Tally::excess(after)));
        change.cost += price - tally.price();
        if excess < tally.excess() && change.cost.is_finite() || excess == 0.0 && change.cost < -noise {
            self.found.push((change, reach));
        }
    }
}

//! Splicing: many adds, drops and swaps at once, from the gradient and the diagonal of the Hessian alone.
//!
//! From the empty support that is hard thresholding, and from the full one backward elimination in blocks.

use super::block::{self, Change};
use super::{Attempt, LARGE_SUPPORT, Move, best_step};
use crate::error::Result;
use crate::methods::search::tally::Tally;
use crate::methods::search::trials::{State, Trials};
use crate::numeric::drop_cost;
use crate::numeric::{select_best, sort_best, sort_on};
use crate::problem::Evaluator;

/// Fewer changes than this are left to the moves that price them exactly.
const LEAST_BLOCK: usize = 8;
/// Drops interact, so one block takes at most this share of the support.
const MOST_DROPPED: f64 = 0.3;

#[derive(Default)]
pub(in crate::methods::search) struct Splice {
    /// Whether the next descent splices whatever its size, and whether one has spliced from the empty support.
    pub must_fill: bool,
    pub has_filled: bool,
    is_forced: bool,
    /// Whether a block has failed in this descent.
    is_spent: bool,
    /// Twice the last block that worked.
    most: usize,
}

impl Move for Splice {
    fn begin(&mut self, _patience: usize) {
        (self.is_forced, self.is_spent, self.most) = (std::mem::take(&mut self.must_fill), false, usize::MAX);
    }

    fn improve(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<Attempt> {
        if self.is_spent || !self.applies(trials, state) || !trials.restricted.linearise(&state.point)? {
            return Ok(Attempt::Passed);
        }
        let changes = choose(trials, state);
        let least = if self.is_forced { 2 } else { LEAST_BLOCK };
        let taken = block::halve(trials, &changes, [self.most.min(changes.len()), least], state, trial)?;
        (self.is_spent, self.most) = (taken.is_none(), 2 * taken.unwrap_or(0));
        self.has_filled |= taken.is_some() && trials.support_size(&state.point) == 0;
        Ok(if self.is_spent { Attempt::Passed } else { Attempt::Improved })
    }
}

impl Splice {
    fn applies(&self, trials: &Trials<'_>, state: &State) -> bool {
        let (context, size) = (trials.context, trials.support_size(&state.point));
        // A limit that admits most of the variables says nothing of how many are wanted.
        let is_large = |cap: f64| (LARGE_SUPPORT as f64..=0.75 * context.optional.len() as f64).contains(&cap);
        let will_be_large = size == 0
            && context.counts.least_price() == 0.0
            && context.counts.limits.iter().any(|limit| is_large(limit.cap));
        (self.is_forced || size >= LARGE_SUPPORT || will_be_large)
            && state.score.violation == 0.0
            && state.score.smooth.is_finite()
            && !context.objective.is_affine()
            && context.counts.wide.is_empty()
    }
}

/// For the variables inside and outside the support, `(what being on is worth beyond its price, variable)`.
fn worths(trials: &mut Trials<'_>, state: &State) -> [Vec<(f64, usize)>; 2] {
    let (context, point, restricted) = (trials.context, &state.point, &mut trials.restricted);
    let (model, prices) = (&restricted.subproblem, &context.counts.prices);
    let freedoms = model.inverse_diagonal().unwrap_or_else(|| vec![0.0; point.values.len()]);
    let insider = |(k, (j, x)): (usize, (usize, f64))| {
        let freedom = if freedoms[k] > 0.0 { freedoms[k] } else { model.hessian.diagonal[k].abs().recip() };
        (drop_cost(x, freedom) - prices[j], j)
    };
    let is_movable = |j: usize| context.is_optional(j) && !trials.frozen.contains(&j);
    // Where only the rows give a variable its curvature, the diagonal says nothing of it.
    let insiders = point
        .entries()
        .enumerate()
        .filter(|&(k, (j, _))| is_movable(j) && (freedoms[k] > 0.0 || model.hessian.diagonal[k] != 0.0))
        .map(insider)
        .collect();
    trials.tally.reset(point.variables.iter().copied());
    let outside: Vec<usize> =
        context.optional.iter().copied().filter(|&j| !trials.tally.is_on(j) && is_movable(j)).collect();
    let (mut slopes, mut bends) = (vec![0.0; outside.len()], vec![0.0; outside.len()]);
    restricted.evaluator.gradient(&outside, &mut slopes);
    restricted.evaluator.hessian_diagonal(&outside, &mut bends);
    restricted.work += outside.len() as f64 * (20.0 + context.column_cost / 2.5);
    let outsider = |((&j, slope), bend): ((&usize, f64), f64)| {
        let bounds = context.structure.nonzero_bounds(j);
        (bend > 0.0).then(|| (-best_step(slope, bend, bend, bounds, point.objective).1 - prices[j], j))
    };
    [insiders, outside.iter().zip(slopes).zip(bends).filter_map(outsider).filter(|outsider| outsider.0 > 0.0).collect()]
}

/// The changes that seem to pay, the best first.
fn choose(trials: &mut Trials<'_>, state: &State) -> Vec<Change> {
    let [mut insiders, mut outsiders] = worths(trials, state);
    let (tally, size) = (&mut trials.tally, insiders.len());
    sort_best(&mut insiders);
    let mut changes = Vec::new();
    insiders.reverse();
    insiders.retain(|&(worth, j)| {
        let helps = worth < 0.0 || tally.probe(&[j], &[], Tally::excess) < tally.excess();
        let is_dropped = helps && (changes.len() as f64) < MOST_DROPPED * size as f64;
        if is_dropped {
            tally.switch(j, false);
            changes.push(Change { cost: worth, off: vec![j], on: Vec::new() });
        }
        !is_dropped
    });
    if state.score.excess > 0.0 {
        return changes;
    }
    // Prices alone would let in every copy of a good column, so without a limit the support at most doubles.
    let most = if trials.context.counts.limits.is_empty() { size } else { outsiders.len() };
    let outsiders = select_best(&mut outsiders, most);
    sort_best(outsiders);
    for &(gain, j) in &*outsiders {
        let mut cheaper = insiders.iter().take_while(|insider| insider.0 < gain);
        let (cost, off) = if tally.probe(&[], &[j], Tally::excess) == 0.0 {
            (-gain, Vec::new())
        } else if let Some(place) = cheaper.position(|insider| tally.probe(&[insider.1], &[j], Tally::excess) == 0.0) {
            let (worth, leaving) = insiders.remove(place);
            tally.switch(leaving, false);
            (worth - gain, vec![leaving])
        } else {
            continue;
        };
        tally.switch(j, true);
        changes.push(Change { cost, off, on: vec![j] });
    }
    sort_on(&mut changes, |change| change.cost);
    changes
}

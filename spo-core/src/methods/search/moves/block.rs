//! Many changes at once, each priced as if it were alone. If they fail together, the better half is tried.

use crate::error::Result;
use crate::methods::search::tally::Tally;
use crate::methods::search::trials::{State, Trials};

/// Variables that leave and enter together.
#[derive(Debug, Clone, Default)]
pub(super) struct Change {
    /// What it is expected to add to the objective, prices included.
    pub cost: f64,
    pub off: Vec<usize>,
    pub on: Vec<usize>,
}

/// Tries the first `count` changes, then half as many, and so on down to `least`. Returns how many it took.
pub(super) fn halve(
    trials: &mut Trials<'_>,
    changes: &[Change],
    [mut count, least]: [usize; 2],
    state: &State,
    trial: &mut State,
) -> Result<Option<usize>> {
    while count >= least.max(1) && !trials.should_stop() {
        if attempt(trials, &changes[..count.min(changes.len())], state, trial)? {
            return Ok(Some(count));
        }
        count = count.min(changes.len()) / 2;
    }
    Ok(None)
}

/// Tries the changes one by one, until one is better.
pub(super) fn any(trials: &mut Trials<'_>, changes: &[Change], state: &State, trial: &mut State) -> Result<bool> {
    for change in changes.chunks(1) {
        if !trials.should_stop() && attempt(trials, change, state, trial)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Makes those of the changes that take the support no further over its limits. Returns whether that is better.
fn attempt(trials: &mut Trials<'_>, changes: &[Change], state: &State, trial: &mut State) -> Result<bool> {
    let tally = &mut trials.tally;
    tally.reset(state.point.variables.iter().copied());
    trial.point.clone_from(&state.point);
    for Change { off, on, .. } in changes {
        if tally.probe(off, on, Tally::excess) <= tally.excess() {
            off.iter().for_each(|&j| tally.switch(j, false));
            on.iter().for_each(|&j| tally.switch(j, true));
            on.iter().for_each(|&j| trial.point.push(j, 0.0));
        }
    }
    trial.point.retain(|j, _| tally.is_on(j));
    let key = tally.key;
    Ok(key != state.score.key && !trials.is_ruled_out(key, &state.score) && trials.confirm(trial, state)?)
}

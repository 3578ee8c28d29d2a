//! One descent: the first move that helps, again and again, until none does.

use super::moves::{Attempt, Chain, Exchange, Flip, Move, Pool, Splice};
use super::trials::{State, Trials};
use crate::error::Result;
use crate::local::Restricted;

/// A sound descent needs far fewer rounds than this many for each variable. One on an objective that sinks without end
/// would never stop.
const MOST_ROUNDS: usize = 4;
const LEAST_ROUNDS: usize = 50;

pub(super) struct Descent {
    pub flip: Flip,
    pub splice: Splice,
    pub chain: Chain,
    pub exchange: Exchange,
    trial: State,
}

impl Descent {
    pub fn new(restricted: &Restricted<'_>, pool: Pool) -> Self {
        let exchange = Exchange::new(restricted, pool);
        Self {
            flip: Flip::default(),
            splice: Splice::default(),
            chain: Chain::default(),
            exchange,
            trial: State::default(),
        }
    }

    /// Descends from a solved state. `patience` is how many single moves may fail before it gives up.
    pub fn run(&mut self, trials: &mut Trials<'_>, state: &mut State, patience: usize) -> Result<()> {
        let mut moves: [&mut dyn Move; 4] = [&mut self.flip, &mut self.splice, &mut self.chain, &mut self.exchange];
        moves.iter_mut().for_each(|kind| kind.begin(patience));
        self.trial.point.multipliers.clone_from(&state.point.multipliers);
        for _ in 0..LEAST_ROUNDS + MOST_ROUNDS * trials.context.optional.len() {
            trials.keep_if_best(state);
            if trials.should_stop() || trials.is_minimum(&state.score) {
                break;
            }
            let mut attempts = moves.iter_mut().map(|kind| kind.improve(trials, state, &mut self.trial));
            match attempts.find(|attempt| !matches!(attempt, Ok(Attempt::Passed))).transpose()? {
                Some(Attempt::Improved) => std::mem::swap(state, &mut self.trial),
                Some(Attempt::Exhausted) => {
                    trials.mark_minimum(&state.score);
                    break;
                }
                _ => break,
            }
            trials.moves += 1;
        }
        trials.keep_if_best(state);
        Ok(())
    }
}

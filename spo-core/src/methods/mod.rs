//! The methods that choose a support. Each sees only the problem trait, and builds on the restricted solve.

pub(crate) mod bound;
pub(crate) mod newton;
pub(crate) mod search;

use crate::local::{Context, Point};
use crate::solution::Status;

/// What a method hands to the final check.
pub(crate) struct Outcome {
    pub point: Point,
    pub status: Status,
    pub iterations: usize,
    /// On the minimised objective.
    pub bound: Option<f64>,
    /// If the point turns out infeasible: whether the model is proved to be, and why the method looked no further.
    pub verdict: (bool, &'static str),
}

impl Outcome {
    pub fn new(point: Point, status: Status, iterations: usize) -> Self {
        let cause = match status {
            Status::TimeLimit => "the time ran out",
            Status::Cancelled => "the solve was cancelled",
            _ => "no support that was tried admits one",
        };
        Self { point, status, iterations, bound: None, verdict: (false, cause) }
    }
}

/// The status of a solve that the watch has stopped.
pub(crate) fn interruption(context: &Context<'_>) -> Option<Status> {
    context.watch.should_stop().then(|| if context.watch.is_cancelled() { Status::Cancelled } else { Status::TimeLimit })
}

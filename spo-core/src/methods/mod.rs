//! The methods that choose a support. Each sees only the problem trait, and builds on the restricted solve.

pub(crate) mod bound;
mod continuous;
pub(crate) mod infeasibility;
pub(crate) mod newton;
mod ranking;
pub(crate) mod search;

use crate::context::{Context, Point};
use crate::solution::Status;
use crate::verify::{Claim, Ending};
use ranking::Ranking;

/// Where a method begins.
#[derive(Clone)]
pub(crate) enum Start {
    Afresh,
    /// The user's point. The search also begins afresh, and keeps the better.
    Given(Point),
    /// A neighbour's answer on a path, in place of a fresh start.
    Warm(Point),
    /// A neighbour's answer, from which one descent is all that is wanted.
    Nearby(Point),
}

impl Start {
    pub fn map(self, convert: impl FnOnce(Point) -> Point) -> Self {
        match self {
            Self::Afresh => Self::Afresh,
            Self::Given(point) => Self::Given(convert(point)),
            Self::Warm(point) => Self::Warm(convert(point)),
            Self::Nearby(point) => Self::Nearby(convert(point)),
        }
    }

    pub fn into_point(self) -> Option<Point> {
        match self {
            Self::Afresh => None,
            Self::Given(point) | Self::Warm(point) | Self::Nearby(point) => Some(point),
        }
    }
}

/// What the search hands on.
pub(crate) struct Found {
    pub best: Claim,
    /// Solved points on other supports, from which the runners-up are chosen.
    pub others: Vec<Point>,
    /// How many supports are wanted.
    pub count: usize,
}

impl Found {
    /// The best first.
    pub fn into_claims(self, context: &Context<'_>) -> Vec<Claim> {
        let Self { best, others, count } = self;
        if others.is_empty() {
            return vec![best];
        }
        let (mut ranking, ending) = (Ranking::new(count), interruption(context).map_or(best.ending, Ending::Stopped));
        for point in [&best.point].into_iter().chain(&others) {
            ranking.offer(context, point);
        }
        let claims: Vec<Claim> =
            ranking.entries.into_iter().map(|entry| Claim::new(entry.point, ending, best.iterations)).collect();
        if claims.is_empty() { vec![best] } else { claims }
    }
}

/// The status of a solve that the watch has stopped.
pub(crate) fn interruption(context: &Context<'_>) -> Option<Status> {
    context
        .watch
        .should_stop()
        .then(|| if context.watch.is_cancelled() { Status::Cancelled } else { Status::TimeLimit })
}

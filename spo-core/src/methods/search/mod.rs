//! The search over supports: descents by named [`moves`] from a few [`starts`], and kicks between them.
//!
//! One algorithm serves every form of count. Supports are ordered first by how far they exceed the limits, then by
//! their least violation of the smooth constraints, and then by the objective with its prices.

mod descent;
mod iterated;
mod kick;
mod moves;
mod neighbours;
mod runners_up;
mod starts;
mod stopping;
mod tally;
mod trials;

use super::{Found, Start, continuous, interruption};
use crate::context::Point;
use crate::error::Result;
use crate::local::{Request, Restricted};
use crate::settings::Effort;
use crate::verify::{Claim, Ending};
use descent::Descent;
use kick::Kicker;
use moves::Pool;
use trials::Trials;

/// A rough solve may end this share of the objective below the precise one, by using the rows' tolerance.
const ROUGH_ADVANTAGE: f64 = 1e-7;

/// What a search has learnt of the smooth functions. It holds for other prices and limits too.
#[derive(Default)]
pub(crate) struct Memory(Pool);

pub(crate) struct Search<'a> {
    trials: Trials<'a>,
    descent: Descent,
    kicker: Kicker,
    /// How many starts have been descended from.
    starts: usize,
}

impl<'a> Search<'a> {
    pub fn new(restricted: Restricted<'a>, effort: Effort, seed: u64, memory: Memory) -> Self {
        let descent = Descent::new(&restricted, memory.0);
        Self { trials: Trials::new(restricted, effort, seed), descent, kicker: Kicker::default(), starts: 0 }
    }

    pub fn into_parts(self) -> (Restricted<'a>, Memory) {
        (self.trials.restricted, Memory(self.descent.exchange.pool))
    }

    /// The best support, and those behind it if `count` asks for more.
    pub fn rank(&mut self, start: Start, count: usize) -> Result<Found> {
        let best = self.run(start)?;
        Ok(Found { others: self.runners_up(&best.point, count)?, best, count })
    }

    fn run(&mut self, start: Start) -> Result<Claim> {
        let context = self.trials.context;
        if context.exceeds_limits_always() {
            return Ok(Claim::new(context.origin(), Ending::Local, 0));
        }
        if context.optional.is_empty() && context.is_convex() && context.is_quadratic_program() {
            return continuous::solve(&mut self.trials.restricted, start.into_point());
        }
        let (has_start, also_afresh) = (!matches!(start, Start::Afresh), matches!(start, Start::Given(_)));
        let is_nearby = matches!(start, Start::Nearby(_));
        self.descent.exchange.keeps_pool = is_nearby;
        if let Some(start) = start.into_point() {
            self.descend_from(start)?;
        }
        // Without counts, a start asks for the local minimum near it.
        let is_local = context.optional.is_empty() && (context.is_convex() || has_start && self.trials.is_feasible());
        if !is_local && !is_nearby {
            self.start_from_relaxations()?;
        }
        if !has_start || also_afresh && !is_local {
            self.start_afresh()?;
        }
        self.start_inside_domain()?;
        if !(is_local || is_nearby && self.trials.is_feasible()) {
            self.iterate()?;
        }
        let point = self.refine(&self.trials.best.point.clone())?;
        let steps = if context.optional.is_empty() { self.trials.restricted.steps } else { self.trials.moves };
        Ok(Claim::new(point, interruption(context).map_or(Ending::Local, Ending::Stopped), steps))
    }

    /// Solves the support of a roughly solved point precisely.
    fn refine(&mut self, rough: &Point) -> Result<Point> {
        let (trials, mut point) = (&mut self.trials, rough.clone());
        if !trials.context.watch.should_stop() {
            let exit = trials.restricted.solve(&mut point, &Request::PRECISE)?;
            trials.restricted.refuse_unbounded(exit, &point)?;
            let slack = trials.noise(point.objective, false) + ROUGH_ADVANTAGE * point.objective.abs();
            if (point.violation > 0.0 || point.objective > rough.objective + slack) && trials.is_feasible() {
                point.clone_from(rough);
            }
        }
        Ok(point)
    }
}

//! The start for a model with very many free variables, such as control over a long horizon.
//!
//! There every move costs a solve with a large sparse system, and a support of thousands cannot be grown from nothing.
//! The whole support costs no more to solve than any other, so it is pruned instead, a share at a time.

use super::Search;
use crate::error::Result;
use crate::local::{Exit, Point, Request};

/// With fewer free or optional variables, a descent from the empty support is affordable, and better.
const LEAST_VARIABLES: usize = 500;
/// The most that one round drops, as a share of the support.
const SHARE: f64 = 0.15;

impl Search<'_> {
    /// `None` if the model is not of this kind, or if pruning ends without a feasible point.
    pub(super) fn pruned_start(&mut self) -> Result<Option<Point>> {
        let context = self.restricted.context;
        let is_long = context.optional.len() >= LEAST_VARIABLES && context.always.len() >= context.optional.len();
        if !is_long || context.objective.is_constant() || !context.counts.wide.is_empty() {
            return Ok(None);
        }
        let (mut point, mut kept) = (context.full_origin(), None);
        while !self.should_stop() {
            if self.restricted.solve(&mut point, &Request::ROUGH)? == Exit::Unbounded || !point.is_feasible() {
                break;
            }
            context.drop_zeros(&mut point);
            self.tally.reset(point.variables.iter().copied());
            let value = if self.tally.excess() == 0.0 { point.objective + self.tally.price } else { f64::INFINITY };
            if kept.as_ref().is_some_and(|(best, _)| value > *best) {
                break;
            }
            kept = Some((value, point.clone()));
            if !self.drop_cheapest(&mut point) {
                break;
            }
        }
        Ok(kept.filter(|kept| kept.0.is_finite()).map(|kept| kept.1))
    }

    /// Drops a share of the variables that have a price or help an exceeded limit. Returns whether there were any.
    fn drop_cheapest(&mut self, point: &mut Point) -> bool {
        let (context, mut bends) = (self.restricted.context, vec![0.0; point.values.len()]);
        self.restricted.visit(point);
        self.restricted.evaluator.hessian_diagonal(&point.variables, &mut bends);
        let optional = point.entries().zip(bends).filter(|((j, _), _)| context.is_optional(*j));
        let mut ranked: Vec<(f64, f64, usize)> =
            optional.map(|((j, x), bend)| (0.5 * bend.abs() * x * x - context.counts.prices[j], x.abs(), j)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (most, before) = ((SHARE * ranked.len() as f64).ceil() as usize, self.tally.size);
        for (loss, _, j) in ranked {
            let helps = self.tally.probe(&[j], &[], super::Tally::excess) < self.tally.excess();
            if (loss < 0.0 || helps) && before - self.tally.size < most {
                self.tally.switch(j, false);
            }
        }
        point.retain(|j, _| self.tally.is_on(j));
        self.tally.size < before
    }
}

//! The root of the tree, where the ridge and the kind of relaxation are chosen.

use super::bounder::{Bounder, ROOT_ROUNDS};
use super::diagonal::Splitter;
use super::tree::Node;
use crate::error::Result;
use crate::local::{Point, Restricted};
use crate::verify::LowerBound;

/// With more optional variables, the plain relaxation is too large to try beside a curved perspective one.
const MOST_PLAIN: usize = 500;
/// The perspective terms make each node dearer, and must close this share of the gap to be kept.
const LEAST_CLOSED: f64 = 0.05;
/// The most diagonals that are tried. Each is far cheaper than the nodes that a better one saves.
const MOST_SPLITS: usize = 30;
/// They end after this many in a row that close less than this share of the gap.
const IDLE_SPLITS: (usize, f64) = (4, 0.002);
/// A variable counts in the weights as if it paid at least this share of its price.
const LEAST_SHARE: f64 = 0.05;

impl Bounder<'_> {
    /// Bounds the whole model, and keeps the perspective terms if they close enough of the gap to pay for themselves.
    pub fn root(&mut self, restricted: &mut Restricted<'_>, start: &Point, cutoff: f64) -> Result<Node> {
        let context = self.context;
        let forced = context
            .counts
            .groups_on(context.always.iter().copied())
            .into_iter()
            .filter(|&group| context.counts.matters(group));
        let (decisions, rates) =
            (forced.map(|group| (group as u32, true)).collect(), vec![0.0; context.counts.limits.len()]);
        let mut plain = Node { bound: LowerBound::NONE, decisions, point: start.clone(), rates };
        self.decide(&plain);
        let mut strong = plain.clone();
        let mut splitter =
            restricted.whole_hessian.as_deref().filter(|_| !context.watch.should_stop()).and_then(Splitter::new);
        self.uses_perspective = true;
        self.strengthen(restricted, &mut strong, splitter.as_mut(), cutoff)?;
        if strong.reaches(cutoff) || context.optional.len() > MOST_PLAIN && self.relaxation.is_curved {
            return Ok(strong);
        }
        self.uses_perspective = false;
        self.relax(restricted, &mut plain, cutoff, 1)?;
        let gap = if cutoff.is_finite() { cutoff - plain.bound.value() } else { 0.0 };
        self.uses_perspective =
            strong.bound.value() - plain.bound.value() > LEAST_CLOSED * gap || plain.bound == LowerBound::NONE;
        Ok(if self.uses_perspective { strong } else { Node { bound: plain.bound.max(strong.bound), ..plain } })
    }

    /// Tries diagonals of a quadratic objective as the ridge, each weighted towards what the last left fractional.
    fn strengthen(
        &mut self,
        restricted: &mut Restricted<'_>,
        root: &mut Node,
        splitter: Option<&mut Splitter>,
        cutoff: f64,
    ) -> Result<()> {
        let context = self.context;
        let (Some(splitter), Some(hessian)) = (splitter, &restricted.whole_hessian) else {
            return self.relax(restricted, root, cutoff, ROOT_ROUNDS).map(|_| ());
        };
        let n = self.ridge.len();
        let uniform: Vec<f64> = (0..n)
            .map(
                |j| if context.is_optional(j) && hessian[j * (n + 1)] > 0.0 { 1.0 / hessian[j * (n + 1)] } else { 0.0 },
            )
            .collect();
        let (mut weights, mut best) = (uniform.clone(), (LowerBound::NONE, self.ridge.clone()));
        let mut idle = 0;
        for round in 1..=MOST_SPLITS {
            self.ridge = splitter.split(&weights, context.watch);
            let mut trial = Node { bound: LowerBound::NONE, ..root.clone() };
            self.relax(restricted, &mut trial, cutoff, ROOT_ROUNDS)?;
            let closed = (trial.bound.value() - best.0.value()) / (cutoff - trial.bound.value());
            idle = if closed > IDLE_SPLITS.1 { 0 } else { idle + 1 };
            if trial.bound > best.0 {
                (best, *root) = ((trial.bound, self.ridge.clone()), trial.clone());
            }
            if trial.reaches(cutoff) || idle == IDLE_SPLITS.0 || !splitter.can_repeat() || context.watch.should_stop() {
                break;
            }
            // The bound grows with a ridge at the rate x²(1/z − 1)/2, where z is the variable's share of its price.
            let growth = |(j, x): (usize, f64)| {
                (
                    j,
                    if uniform[j] > 0.0 && x != 0.0 {
                        x * x / self.share(j, x, &trial.rates).max(LEAST_SHARE)
                    } else {
                        0.0
                    },
                )
            };
            let growths: Vec<(usize, f64)> = trial.point.entries().map(growth).collect();
            let total: f64 = growths.iter().filter(|entry| entry.1 > 0.0).map(|&(j, growth)| growth / uniform[j]).sum();
            // Later rounds weigh far more, so that the uniform weights of the first soon fade.
            let mass = (n * round * round) as f64;
            growths.into_iter().filter(|_| total > 0.0).for_each(|(j, growth)| weights[j] += mass * growth / total);
        }
        self.ridge = best.1;
        Ok(())
    }
}

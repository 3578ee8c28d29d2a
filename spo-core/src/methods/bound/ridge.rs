//! Chooses the ridge and the kind of relaxation: at the root, and again in subtrees that have few variables left.
//!
//! The fewer variables must share the Hessian's curvature, the larger the diagonal that can be split off.

use super::bounder::{Bounder, ROOT_ROUNDS};

use super::diagonal::Splitter;
use super::tree::{Node, Ridge};
use crate::error::Result;
use crate::local::Restricted;
use crate::verify::LowerBound;
use std::sync::Arc;

/// With more optional variables, the plain relaxation is too large to try beside a curved perspective one.
const MOST_PLAIN: usize = 500;
/// The perspective terms make each node dearer, and must close this share of the gap to be kept.
const LEAST_CLOSED: f64 = 0.05;
/// With more, a ridge of the model's own is good enough: a better diagonal would cost as much as thousands of nodes.
const MOST_IMPROVED: usize = 300;
/// The most diagonals that are tried for one node.
const MOST_SPLITS: usize = 30;
/// They end after so many in a row that close less than this share of the gap: at the root, and in a subtree.
const ROOT_PATIENCE: (usize, f64) = (3, 0.005);
const SUBTREE_PATIENCE: (usize, f64) = (1, 0.05);
/// A variable counts in the weights as if it paid at least this share of its price.
const LEAST_SHARE: f64 = 0.05;
/// A subtree gets a new diagonal once no more than this share of the groups that were open for the last still are.
const SHRUNK: f64 = 0.9;
/// Once bounds have fixed this share of the open groups, the next diagonal is for the rest alone.
const SCREENED: f64 = 0.25;
/// What a subtree's relaxation leaves fractional gets this share of the weight that it has inherited.
const SUBTREE_WEIGHT: f64 = 0.3;
/// New diagonals may take as much work as the nodes do, if on average they close this share of a node's gap.
const WORTHWHILE: f64 = 0.2;

/// What the diagonals of subtrees have cost and gained.
#[derive(Default, Clone, Copy)]
pub(super) struct Renewals {
    count: f64,
    closed: f64,
    work: f64,
}

impl Renewals {
    /// What was learnt, for a lane that has done no work yet.
    pub fn lessons(self) -> Self {
        Self { work: 0.0, ..self }
    }

    fn can_afford(&self, all_work: f64) -> bool {
        let merit = (self.closed + WORTHWHILE) / (self.count + 1.0) / WORTHWHILE;
        self.work <= (merit * merit).min(1.0) * (all_work - self.work)
    }
}

impl Bounder<'_> {
    /// Bounds the whole model, and keeps the perspective terms if they close enough of the gap to pay for themselves.
    pub fn settle(&mut self, restricted: &mut Restricted<'_>, mut strong: Node, cutoff: f64) -> Result<Node> {
        self.enter(&strong);
        let (mut plain, size) = (strong.clone(), self.context.optional.len());
        let has_ridge = self.context.optional.iter().all(|&j| strong.ridge.entries[j].1 > 0.0);
        self.relax(restricted, &mut strong, cutoff, if has_ridge || self.gram().is_none() { ROOT_ROUNDS } else { 0 })?;
        let is_split =
            (!has_ridge || size <= MOST_IMPROVED) && self.split(restricted, &mut strong, cutoff, ROOT_PATIENCE)?;
        if !is_split && !has_ridge && self.gram().is_some() {
            self.relax(restricted, &mut strong, cutoff, ROOT_ROUNDS)?;
        }
        if strong.reaches(cutoff) || size > MOST_PLAIN && self.relaxation.is_curved {
            return Ok(strong);
        }
        plain.ridge = Arc::new(Ridge { entries: strong.ridge.entries.clone(), ..Ridge::default() });
        self.relax(restricted, &mut plain, cutoff, 1)?;
        let gap = if cutoff.is_finite() { cutoff - plain.bound.value() } else { 0.0 };
        let pays = strong.bound.value() - plain.bound.value() > LEAST_CLOSED * gap || plain.bound == LowerBound::NONE;
        Ok(if pays { strong } else { Node { bound: plain.bound.max(strong.bound), ..plain } })
    }

    /// Whether so much of the node has been fixed that a new diagonal should come before a branch.
    pub fn has_shrunk(&self, node: &Node, all_work: f64) -> bool {
        node.split_at > 0 && self.is_screened(node) && self.renewals.can_afford(all_work)
    }

    fn is_screened(&self, node: &Node) -> bool {
        self.scope.stakes.iter().filter(|stake| stake.fixed.is_some()).count() as f64
            > SCREENED * node.open.len() as f64
    }

    /// Gives a solved node a new diagonal, if it is time for one. Returns whether any was tried.
    pub fn renew(&mut self, restricted: &mut Restricted<'_>, node: &mut Node, cutoff: f64) -> Result<bool> {
        if node.open.len() as f64 >= SHRUNK * node.split_at as f64 || !self.renewals.can_afford(restricted.work) {
            return Ok(false);
        }
        let (began, bound) = (restricted.work, node.bound.value());
        let is_tried = self.split(restricted, node, cutoff, SUBTREE_PATIENCE)?;
        let closed = (node.bound.value().min(cutoff) - bound) / (cutoff - bound);
        self.renewals.count += 1.0;
        self.renewals.closed += if closed.is_finite() { closed } else { 0.0 };
        self.renewals.work += restricted.work - began;
        Ok(is_tried)
    }

    /// Tries diagonals of a quadratic objective as the ridge, each weighted towards what the last left fractional, and
    /// keeps the best. Returns false if the Hessian has none to give.
    fn split(
        &mut self,
        restricted: &mut Restricted<'_>,
        node: &mut Node,
        cutoff: f64,
        patience: (usize, f64),
    ) -> Result<bool> {
        let (watch, n) = (self.context.watch, self.scope.allowed.len());
        let gram = self.gram().filter(|_| !node.reaches(cutoff) && !watch.should_stop());
        node.split_at = 0;
        let Some(mut splitter) = gram.and_then(|gram| Splitter::new(gram, &self.scope.allowed)) else {
            return Ok(false);
        };
        node.split_at = node.open.len();
        // Each weight is for a unit diagonal entry.
        let is_open = |k: usize| self.scope.stakes[k].group.is_some() && splitter.diagonal[k] > 0.0;
        let mut weights: Vec<f64> = (0..n).map(|k| f64::from(is_open(k))).collect();
        for (entry, &inherited) in node.ridge.entries.iter().zip(&node.ridge.weights) {
            self.scope.place(entry.0).into_iter().for_each(|k| weights[k] *= inherited.max(1.0));
        }
        let (is_heir, mut trial, mut idle) = (!node.ridge.weights.is_empty(), node.clone(), 0);
        for round in 0..MOST_SPLITS {
            // The bound grows with a ridge at the rate x²(1/z − 1)/2, where z is the variable's share of its price.
            let growth = |(k, x): (usize, f64)| {
                (k, splitter.diagonal[k] * x * x / self.share(k, x, &trial.rates).max(LEAST_SHARE))
            };
            let growths: Vec<(usize, f64)> = self.undecided(&trial.point).map(growth).collect();
            let total: f64 = growths.iter().map(|growth| growth.1).sum();
            // At the root, later rounds weigh far more, so that the uniform weights of the first soon fade.
            let mass = if is_heir { SUBTREE_WEIGHT * weights.iter().sum::<f64>() } else { (n * round * round) as f64 };
            growths.into_iter().filter(|_| total > 0.0).for_each(|(k, growth)| weights[k] += mass * growth / total);

            let start: Vec<f64> =
                self.scope.allowed.iter().map(|&j| if is_heir { self.ridge[j] } else { 0.0 }).collect();
            let entries = self.scope.allowed.iter().copied().zip(splitter.split(&weights, &start, watch)).collect();
            let ridge = Arc::new(Ridge { entries, is_perspective: true, weights: weights.clone() });
            trial = Node { bound: LowerBound::NONE, ridge, ..node.clone() };
            self.relax(restricted, &mut trial, cutoff, ROOT_ROUNDS)?;
            let closed = (trial.bound.value() - node.bound.value()) / (cutoff - trial.bound.value());
            idle = if closed > patience.1 { 0 } else { idle + 1 };
            if trial.bound > node.bound {
                node.clone_from(&trial);
            }
            if trial.reaches(cutoff)
                || idle == patience.0
                || self.is_screened(node)
                || !splitter.can_repeat()
                || watch.should_stop()
            {
                break;
            }
        }
        restricted.work += splitter.nanoseconds();
        Ok(true)
    }
}

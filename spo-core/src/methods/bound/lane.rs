//! One thread's share of a round: some nodes, searched for a fixed amount of work against a cutoff that stands still.
//!
//! A lane has its own factors and measurements, and learns of the others only between rounds. So nothing depends on
//! which thread runs it, or when.

use super::bounder::{Bounder, Verdict};
use super::tree::{Frontier, Node};
use crate::context::Point;
use crate::error::Result;
use crate::local::{Request, Restricted};
use crate::verify::LowerBound;

/// Supports that merely might beat the best are solved for at most this share of the work.
const GUESS_SHARE: f64 = 0.05;

/// What a round asks of every lane.
#[derive(Clone, Copy)]
pub(super) struct Orders {
    /// A bound from here on closes a node, and a point below `threshold` is among the best.
    pub cutoff: f64,
    pub threshold: f64,
    pub work: f64,
    /// Beyond this many bytes of nodes, the lane goes depth first.
    pub most_bytes: usize,
}

pub(super) struct Lane<'a> {
    pub bounder: Bounder<'a>,
    pub open: Frontier,
    /// The nodes of this round.
    pub examined: usize,
    /// A solved point below the threshold, which ends the lane's round.
    pub found: Option<Point>,
    /// The bound of each leaf with its best point. Those of other closed nodes are with the bounder.
    pub leaves: Vec<(LowerBound, Point)>,
    guessing: f64,
}

impl<'a> Lane<'a> {
    pub fn new(bounder: Bounder<'a>) -> Self {
        Self { bounder, open: Frontier::default(), examined: 0, found: None, leaves: Vec::new(), guessing: 0.0 }
    }

    pub fn run(&mut self, restricted: &mut Restricted<'_>, orders: Orders) -> Result<()> {
        let last_work = restricted.work + orders.work;
        while (self.examined == 0 || restricted.work < last_work)
            && self.found.is_none()
            && !restricted.context.watch.should_stop()
        {
            let Some(node) = self.open.pop() else { break };
            self.expand(restricted, node, orders)?;
            self.examined += 1;
        }
        Ok(())
    }

    fn expand(&mut self, restricted: &mut Restricted<'_>, mut node: Node, orders: Orders) -> Result<()> {
        let verdict = if node.reaches(orders.cutoff) {
            Verdict::Closed
        } else {
            self.bounder.examine(restricted, &mut node, orders.cutoff)?
        };
        let is_tried = node.point.is_feasible()
            && (verdict == Verdict::Leaf
                || verdict != Verdict::Closed && self.is_promising(restricted, &node, orders.threshold));
        let solved = if is_tried { self.solve_support(restricted, &node.point, orders.threshold)? } else { None };
        match (verdict, solved) {
            (Verdict::Branch(group, forecasts), _) => {
                node.children(group, forecasts).into_iter().for_each(|child| self.open.push(child, orders.most_bytes))
            }
            (Verdict::Again, _) => self.open.push(node, orders.most_bytes),
            (Verdict::Leaf, Some(point)) => self.leaves.push((node.bound, point)),
            _ => self.bounder.excluded = self.bounder.excluded.min(node.bound),
        }
        Ok(())
    }

    /// Whether the relaxation's own support is worth solving. A refit wins back some half of what it has left unpaid.
    fn is_promising(&self, restricted: &Restricted<'_>, node: &Node, threshold: f64) -> bool {
        let (structure, unpaid) = (restricted.context.structure, self.bounder.unpaid(node));
        let keeps_gaps = || node.point.entries().all(|(j, x)| structure.nearest(j, x) == x);
        node.bound.value() + unpaid < threshold && keeps_gaps()
            || node.bound.value() + 0.5 * unpaid < threshold && self.guessing <= GUESS_SHARE * restricted.work
    }

    /// Solves a point's support, if the limits admit it.
    fn solve_support(
        &mut self,
        restricted: &mut Restricted<'_>,
        point: &Point,
        threshold: f64,
    ) -> Result<Option<Point>> {
        let (context, began) = (restricted.context, restricted.work);
        let usage = context.counts.charge(point.nonzeros());
        if !usage.is_admitted() {
            return Ok(None);
        }
        let mut solved = point.clone();
        context.drop_zeros(&mut solved);
        let exit = restricted.solve(&mut solved, &Request { cutoff: threshold - usage.price, ..Request::PRECISE })?;
        restricted.refuse_unbounded(exit, &solved)?;
        self.guessing += restricted.work - began;
        let is_among_best =
            solved.is_feasible() && solved.objective + context.counts.charge(solved.nonzeros()).price < threshold;
        self.found = is_among_best.then(|| solved.clone());
        Ok(Some(solved))
    }
}

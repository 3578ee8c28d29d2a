//! The nodes of the tree, and the order in which they are taken.

use crate::local::Point;
use crate::verify::LowerBound;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

#[derive(Clone)]
pub(super) struct Node {
    /// No feasible point within the decisions is below this.
    pub bound: LowerBound,
    /// Each group, and whether it is on.
    pub decisions: Vec<(u32, bool)>,
    /// The relaxation's solution, here or at the parent.
    pub point: Point,
    /// The multipliers of the limits: the price of each unit of their weight.
    pub rates: Vec<f64>,
}

impl Node {
    pub fn reaches(&self, cutoff: f64) -> bool {
        self.bound.value() >= cutoff
    }

    pub fn bytes(&self) -> usize {
        2 * size_of::<Self>()
            + 8 * (self.decisions.len() + 2 * self.point.values.len() + self.point.multipliers.len() + self.rates.len())
    }

    pub fn children(self, group: usize) -> [Self; 2] {
        [false, true].map(|is_on| Self {
            decisions: [&self.decisions[..], &[(group as u32, is_on)]].concat(),
            point: self.point.clone(),
            rates: self.rates.clone(),
            ..self
        })
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other) == Ordering::Equal
    }
}

impl Eq for Node {}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The greatest node has the lowest bound and, among equals, the most decisions.
impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.value().total_cmp(&self.bound.value()).then(self.decisions.len().cmp(&other.decisions.len()))
    }
}

/// The open nodes: the lowest bound first, unless a dive is under way.
#[derive(Default)]
pub(super) struct Frontier {
    heap: BinaryHeap<Node>,
    dive: Vec<Node>,
    bytes: usize,
}

impl Frontier {
    pub fn push(&mut self, node: Node, most_bytes: usize) {
        if self.bytes + node.bytes() > most_bytes || !self.dive.is_empty() {
            return self.dive.push(node);
        }
        self.bytes += node.bytes();
        self.heap.push(node);
    }

    pub fn pop(&mut self) -> Option<Node> {
        self.dive.pop().or_else(|| self.heap.pop().inspect(|node| self.bytes -= node.bytes()))
    }

    pub fn bound(&self) -> LowerBound {
        self.dive.iter().chain(self.heap.peek()).fold(LowerBound::EMPTY, |lowest, node| lowest.min(node.bound))
    }
}

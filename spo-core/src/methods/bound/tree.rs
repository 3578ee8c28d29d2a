//! The nodes of the tree, and the order in which they are taken.

use crate::context::{Context, Point};
use crate::verify::LowerBound;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// How the relaxations of a subtree are formed.
#[derive(Default)]
pub(super) struct Ridge {
    /// For the subtree's variables, `(variable, d)` such that the objective less ½ Σ d·x² is convex.
    pub entries: Vec<(usize, f64)>,
    /// Whether the relaxation has the perspective terms. Without them, the ridge still serves the dual bound.
    pub is_perspective: bool,
    /// If it was split off the Hessian: the weight that each entry had.
    pub weights: Vec<f64>,
}

/// The branch that made a node.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub group: u32,
    pub is_on: bool,
    /// What the parent's model expected the bound to gain.
    pub forecast: f64,
}

#[derive(Clone)]
pub(super) struct Node {
    /// No feasible point within the decisions is below this.
    pub bound: LowerBound,
    /// The groups that are paid for, and those that are undecided. All others are off.
    pub on: Vec<u32>,
    pub open: Arc<[u32]>,
    /// The relaxation's solution, here or at the parent.
    pub point: Point,
    /// The multipliers of the limits: the price of each unit of their weight.
    pub rates: Vec<f64>,
    pub ridge: Arc<Ridge>,
    /// How many groups were open when a diagonal was last tried, or zero if there is none to be had.
    pub split_at: usize,
    pub branch: Option<Branch>,
}

impl Node {
    /// Every support, with the model's own ridge.
    pub fn root(context: &Context<'_>, start: &Point) -> Self {
        let (counts, mut ridge) = (context.counts, vec![0.0; context.structure.variable_count()]);
        context.problem.ridge(&mut ridge);
        let forced = counts.groups_on(context.always.iter().copied());
        let groups = (0..counts.prices.len() as u32).filter(|&group| counts.matters(group as usize));
        let (on, open): (_, Vec<u32>) = groups.partition(|&group| forced.binary_search(&(group as usize)).is_ok());
        Self {
            bound: LowerBound::NONE,
            on,
            open: open.into(),
            point: start.clone(),
            rates: vec![0.0; counts.limits.len()],
            ridge: Arc::new(Ridge {
                entries: ridge.into_iter().enumerate().collect(),
                is_perspective: true,
                ..Ridge::default()
            }),
            split_at: 0,
            branch: None,
        }
    }

    pub fn reaches(&self, cutoff: f64) -> bool {
        self.bound.value() >= cutoff
    }

    fn bytes(&self) -> usize {
        let numbers = 2 * self.point.values.len() + self.point.multipliers.len() + self.rates.len();
        2 * size_of::<Self>() + 4 * (self.on.len() + self.open.len()) + 8 * numbers
    }

    /// With `group`, which is no longer open, off and on. Each is expected to gain its `forecast`.
    pub fn children(self, group: u32, forecasts: [f64; 2]) -> [Self; 2] {
        let branch = |is_on: bool| Some(Branch { group, is_on, forecast: forecasts[usize::from(is_on)] });
        let mut on = Self { branch: branch(true), ..self.clone() };
        on.on.push(group);
        [Self { branch: branch(false), ..self }, on]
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

/// The greatest node has the lowest bound and, among equals, the fewest open groups, and then the most that are on.
impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        let depth = |node: &Self| (std::cmp::Reverse(node.open.len()), node.on.len());
        other.bound.value().total_cmp(&self.bound.value()).then_with(|| depth(self).cmp(&depth(other)))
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

    pub fn is_diving(&self) -> bool {
        !self.dive.is_empty()
    }

    pub fn len(&self) -> usize {
        self.heap.len() + self.dive.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Node> {
        self.heap.iter().chain(&self.dive)
    }

    /// Takes all nodes out, those of a dive last and in its order.
    pub fn drain(&mut self) -> impl Iterator<Item = Node> {
        self.bytes = 0;
        self.heap.drain().chain(self.dive.drain(..))
    }

    pub fn bound(&self) -> LowerBound {
        self.dive.iter().chain(self.heap.peek()).fold(LowerBound::EMPTY, |lowest, node| lowest.min(node.bound))
    }
}

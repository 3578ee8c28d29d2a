//! The symbolic phase: the assembly tree of fronts, for a given order of elimination.
//!
//! Each column starts as a front of its own. Fronts are amalgamated, child with parent and sibling with sibling,
//! wherever a model of their cost says that the explicit zeros are cheaper than another front.

use crate::lines::Lines;
use crate::program::{Limits, Stop};
use crate::vector::{assign, refill};
use std::ops::Range;

/// About the nanoseconds that a front takes: in itself, for each entry that it hands on, for each entry of its columns
/// of L, and for each multiply-add within a panel and outside one.
const FRONT_COST: f64 = 50.0;
const ASSEMBLY_COST: f64 = 1.2;
const ENTRY_COST: f64 = 2.5;
const PANEL_COST: f64 = 0.15;
const PRODUCT_COST: f64 = 0.07;
/// Entries of L that are counted between two looks at the clock.
const ENTRIES_PER_LOOK: usize = 1 << 20;
const NONE: usize = usize::MAX;

/// A front. Its children are the last fronts before it that have not yet been assembled.
#[derive(Clone)]
pub(super) struct Node {
    /// Its own columns and then the rows that they update, within [`Tree::indices`].
    pub indices: Range<usize>,
    pub own: usize,
    pub children: usize,
    pub parent: Option<usize>,
}

#[derive(Clone, Default)]
pub(super) struct Tree {
    /// In postorder.
    pub nodes: Vec<Node>,
    pub indices: Vec<usize>,
    /// For each node, the entries of the matrix that it assembles, by their number.
    pub entries: Lines<usize>,
    /// The entries of L, and about the nanoseconds that a factorisation takes.
    pub nonzeros: usize,
    pub cost: f64,
}

/// A linked list of turns, whose links are kept elsewhere.
#[derive(Clone, Copy)]
struct Chain {
    first: usize,
    last: usize,
    len: usize,
}

impl Chain {
    const EMPTY: Self = Self { first: NONE, last: NONE, len: 0 };

    fn of(turn: usize) -> Self {
        Self { first: turn, last: turn, len: 1 }
    }

    fn then(self, other: Self, links: &mut [usize]) -> Self {
        if self.len == 0 || other.len == 0 {
            return if self.len == 0 { other } else { self };
        }
        links[self.last] = other.first;
        Self { first: self.first, last: other.last, len: self.len + other.len }
    }

    fn iter(self, links: &[usize]) -> impl Iterator<Item = usize> + '_ {
        std::iter::successors(Some(self.first), |&turn| links.get(turn).copied()).take(self.len)
    }
}

fn cost(pivots: usize, rows: usize) -> f64 {
    let p = pivots as i64 as f64;
    let r = rows as i64 as f64;
    let entries = p * (r + 0.5 * p);
    let products = 0.5 * p * (r * r + p * r + p * p * (1.0 / 3.0));
    let in_panels = entries * pivots.min(super::front::PANEL) as i64 as f64;
    FRONT_COST + ASSEMBLY_COST * 0.5 * r * r + ENTRY_COST * entries + PANEL_COST * in_panels + PRODUCT_COST * products
}

/// The fronts while they are being formed. Each is named by one of its turns. Its memory serves one analysis after another.
#[derive(Clone, Default)]
pub(super) struct Forest {
    /// The turn of each column, and the rows below the diagonal in each turn's column.
    turns: Vec<usize>,
    below: Lines<usize>,
    pivots: Vec<Chain>,
    children: Vec<Chain>,
    rows: Vec<Vec<usize>>,
    next_pivot: Vec<usize>,
    next_sibling: Vec<usize>,
    marks: Vec<usize>,
    stamp: usize,
    /// Lists that are no longer in use.
    spare: Vec<Vec<usize>>,
}

impl Forest {
    /// Makes each column a front of its own, whose rows are not yet known.
    fn reset(&mut self, order: &[usize], pattern: &[(usize, usize)]) {
        let size = order.len();
        self.turns.resize(size, 0);
        order.iter().enumerate().for_each(|(turn, &column)| self.turns[column] = turn);
        let positions = pattern.iter().filter(|(i, j)| i != j).map(|&(i, j)| (self.turns[i], self.turns[j]));
        self.below.group(size, positions.map(|(i, j)| (i.min(j), i.max(j))));
        assign(&mut self.pivots, (0..size).map(Chain::of));
        refill(&mut self.children, size, Chain::EMPTY);
        self.spare.extend(self.rows.drain(..).filter(|rows| rows.capacity() > 0));
        self.next_pivot.resize(size, NONE);
        self.next_sibling.resize(size, NONE);
        self.marks.resize(size, 0);
    }

    fn cost(&self, front: usize) -> f64 {
        cost(self.pivots[front].len, self.rows[front].len())
    }

    /// Finds the rows of a new front, from its own column and from its children.
    fn open(&mut self, turn: usize) {
        let mut rows = self.spare.pop().unwrap_or_default();
        rows.clear();
        self.stamp += 1;
        self.marks[turn] = self.stamp;
        let inherited = self.children[turn].iter(&self.next_sibling).map(|child| &self.rows[child][..]);
        for list in inherited.chain([self.below.line(turn)]) {
            rows.extend(list.iter().filter(|&&row| std::mem::replace(&mut self.marks[row], self.stamp) != self.stamp));
        }
        self.rows.push(rows);
    }

    /// Takes the front `other` into `front`, but for its children.
    fn absorb(&mut self, front: usize, other: usize) {
        self.pivots[front] = self.pivots[other].then(self.pivots[front], &mut self.next_pivot);
        self.spare.push(std::mem::take(&mut self.rows[other]));
    }

    /// Merges two siblings into the first, if that pays.
    fn merges_siblings(&mut self, first: usize, second: usize) -> bool {
        let apart = self.cost(first) + self.cost(second);
        let pivots = self.pivots[first].len + self.pivots[second].len;
        let before = self.rows[first].len();
        if cost(pivots, before.max(self.rows[second].len())) >= apart {
            return false;
        }
        self.stamp += 1;
        let mut rows = std::mem::take(&mut self.rows[first]);
        rows.iter().for_each(|&row| self.marks[row] = self.stamp);
        rows.extend(self.rows[second].iter().filter(|&&row| self.marks[row] != self.stamp));
        let pays = cost(pivots, rows.len()) < apart;
        if pays {
            self.absorb(first, second);
            self.children[first] = self.children[first].then(self.children[second], &mut self.next_sibling);
        } else {
            rows.truncate(before);
        }
        self.rows[first] = rows;
        pays
    }

    fn amalgamate(&mut self, turn: usize, children: &mut Vec<usize>) {
        assign(children, self.children[turn].iter(&self.next_sibling));
        if children.len() > 1 {
            children.sort_by_key(|&child| usize::MAX - self.rows[child].len());
            children.dedup_by(|second, first| self.merges_siblings(*first, *second));
        }
        let mut kept = Chain::EMPTY;
        for &child in &*children {
            let merged = || cost(self.pivots[turn].len + self.pivots[child].len, self.rows[turn].len());
            // A child that has just the parent's rows adds no zero.
            let is_fundamental = self.rows[child].len() == self.pivots[turn].len + self.rows[turn].len();
            let adopted = if is_fundamental || merged() < self.cost(turn) + self.cost(child) {
                self.absorb(turn, child);
                self.children[child]
            } else {
                Chain::of(child)
            };
            kept = kept.then(adopted, &mut self.next_sibling);
        }
        self.children[turn] = kept;
    }

    /// The fronts below `roots`, each after its children.
    fn postorder(&self, mut roots: Vec<usize>) -> Vec<usize> {
        let mut order = Vec::new();
        while let Some(front) = roots.pop() {
            order.push(front);
            roots.extend(self.children[front].iter(&self.next_sibling));
        }
        order.reverse();
        order
    }
}

impl Tree {
    /// Becomes the tree of the matrix with entries at `pattern`, in either triangle. Gives up, and returns false, as soon
    /// as L has more than `most` entries.
    pub fn grow(
        &mut self,
        most: usize,
        order: &[usize],
        pattern: &[(usize, usize)],
        forest: &mut Forest,
        limits: &Limits<'_>,
    ) -> Result<bool, Stop> {
        forest.reset(order, pattern);
        let mut roots = Vec::new();
        let mut children = Vec::new();
        let mut counted = 0;
        for turn in 0..order.len() {
            forest.open(turn);
            forest.amalgamate(turn, &mut children);
            match forest.rows[turn].iter().min() {
                Some(&parent) => {
                    forest.children[parent] = forest.children[parent].then(Chain::of(turn), &mut forest.next_sibling)
                }
                None => roots.push(turn),
            }
            counted += forest.rows[turn].len();
            if counted > most {
                return Ok(false);
            }
            if counted % ENTRIES_PER_LOOK < forest.rows[turn].len() {
                limits.check()?;
                limits.require((size_of::<f64>() * counted) as f64)?;
            }
        }
        let fronts = forest.postorder(roots);
        self.lay_out(forest, &fronts, order, pattern);
        Ok(true)
    }

    fn lay_out(&mut self, forest: &mut Forest, fronts: &[usize], order: &[usize], pattern: &[(usize, usize)]) {
        self.nodes.clear();
        self.indices.clear();
        (self.nonzeros, self.cost) = (0, 0.0);
        let mut owners = vec![0; order.len()];
        let mut sequence = Vec::with_capacity(order.len());
        let mut ranks = vec![0; order.len()];
        for (node, &front) in fronts.iter().enumerate() {
            for turn in forest.pivots[front].iter(&forest.next_pivot) {
                owners[order[turn]] = node;
                ranks[turn] = sequence.len();
                sequence.push(order[turn]);
            }
        }
        for &front in fronts {
            let start = self.indices.len();
            let own = forest.pivots[front].len;
            // With the rows of every front in one order, a child's lower triangle goes into its parent's.
            let rows = &mut forest.rows[front];
            rows.iter_mut().for_each(|row| *row = ranks[*row]);
            rows.sort_unstable();
            self.indices.extend(&sequence[ranks[forest.pivots[front].first]..][..own]);
            self.indices.extend(rows.iter().map(|&rank| sequence[rank]));
            let parent = rows.first().map(|&rank| owners[sequence[rank]]);
            self.nodes.push(Node {
                indices: start..self.indices.len(),
                own,
                children: forest.children[front].len,
                parent,
            });
            self.nonzeros += own * rows.len() + own * (own + 1) / 2;
            self.cost += cost(own, rows.len());
        }
        self.entries.group(fronts.len(), pattern.iter().map(|&(i, j)| owners[i].min(owners[j])).zip(0..));
    }
}

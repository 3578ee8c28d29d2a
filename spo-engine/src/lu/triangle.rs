//! A permuted triangular matrix, held by columns and by rows.
//!
//! Where a result is expected to be hypersparse, a depth-first search first finds its nonzeros (Gilbert and Peierls,
//! 1988; Hall and McKinnon, 2005).

use crate::lines::Lines;
use crate::matrix::Entry;
use crate::vector::{NEGLIGIBLE, SparseVector, refill};

/// A search pays if the right-hand side and the result fill less than this share of the vector.
const HYPERSPARSE: f64 = 0.07;
/// In the order of the pivots, it marks one that an update has moved to the end.
const MOVED: usize = usize::MAX;

/// The column of each pivot has entries only in the rows of the pivots before it.
#[derive(Clone, Default)]
pub(super) struct Triangle {
    pub columns: Lines<Entry>,
    rows: Lines<Entry>,
    /// The inverse of each pivot.
    inverses: Vec<f64>,
    order: Vec<usize>,
    /// Where each pivot stands in the order.
    turns: Vec<usize>,
}

/// The workspace of the depth-first search.
#[derive(Clone, Default)]
pub(super) struct Search {
    is_seen: Vec<bool>,
    /// Each open pivot, and how many of its entries have been followed.
    stack: Vec<(usize, usize)>,
    finished: Vec<usize>,
}

impl Search {
    /// Lists every pivot that `roots` lead to, each after all that it leads to.
    fn reach(&mut self, lines: &Lines<Entry>, roots: &[usize]) {
        self.finished.clear();
        for &root in roots {
            if std::mem::replace(&mut self.is_seen[root], true) {
                continue;
            }
            let mut top = Some((root, 0));
            while let Some((pivot, followed)) = top {
                let line = lines.line(pivot);
                top = match line[followed..].iter().position(|entry| !self.is_seen[entry.0]) {
                    Some(skipped) => {
                        let next = line[followed + skipped].0;
                        self.is_seen[next] = true;
                        self.stack.push((pivot, followed + skipped + 1));
                        Some((next, 0))
                    }
                    None => {
                        self.finished.push(pivot);
                        self.stack.pop()
                    }
                };
            }
        }
        self.finished.iter().for_each(|&pivot| self.is_seen[pivot] = false);
    }
}

impl Triangle {
    /// Completes a matrix whose columns are written, from its pivots in their order. Returns its number of entries.
    pub fn finish(&mut self, pivots: impl ExactSizeIterator<Item = Entry>) -> usize {
        let size = pivots.len();
        self.order.clear();
        refill(&mut self.inverses, size, 1.0);
        refill(&mut self.turns, size, 0);
        (0..size).flat_map(|j| self.columns.line(j)).for_each(|entry| self.turns[entry.0] += 1);
        let nonzeros = self.turns.iter().sum();
        self.rows.reset(self.turns.iter().copied());
        for (turn, (j, pivot)) in pivots.enumerate() {
            self.order.push(j);
            self.turns[j] = turn;
            self.inverses[j] = 1.0 / pivot;
            self.columns.line(j).iter().for_each(|&(i, value)| self.rows.push(i, (j, value)));
        }
        nonzeros
    }

    pub fn diagonal(&self, j: usize) -> f64 {
        1.0 / self.inverses[j]
    }

    /// Empties row `j`, gives column `j` a new pivot and new entries, and makes that pivot the last.
    pub fn move_to_end(&mut self, j: usize, pivot: f64, column: &[Entry]) {
        for &(i, _) in self.columns.line(j) {
            self.rows.remove(i, |entry| entry.0 == j);
        }
        for &(other, _) in self.rows.line(j) {
            self.columns.remove(other, |entry| entry.0 == j);
        }
        self.rows.clear(j);
        self.columns.replace(j, column.iter().copied());
        column.iter().for_each(|&(i, value)| self.rows.push(i, (j, value)));
        self.inverses[j] = 1.0 / pivot;
        self.order[self.turns[j]] = MOVED;
        self.turns[j] = self.order.len();
        self.order.push(j);
    }

    /// Solves in place, for a result that is expected to have this density. Returns the entries visited.
    pub fn solve(&self, vector: &mut SparseVector, density: f64, search: &mut Search) -> usize {
        self.solve_by(&self.columns, self.order.iter().rev(), vector, density, search)
    }

    /// The same with the transpose.
    pub fn solve_transposed(&self, vector: &mut SparseVector, density: f64, search: &mut Search) -> usize {
        self.solve_by(&self.rows, self.order.iter(), vector, density, search)
    }

    fn solve_by<'a>(
        &self,
        lines: &Lines<Entry>,
        order: impl Iterator<Item = &'a usize>,
        vector: &mut SparseVector,
        density: f64,
        search: &mut Search,
    ) -> usize {
        if density.max(vector.density()) > HYPERSPARSE {
            return self.order.len() / 2 + self.substitute(lines, order.filter(|&&j| j != MOVED), vector);
        }
        search.is_seen.resize(self.inverses.len(), false);
        search.reach(lines, &vector.indices);
        2 * self.substitute(lines, search.finished.iter().rev(), vector)
    }

    fn substitute<'a>(
        &self,
        lines: &Lines<Entry>,
        order: impl Iterator<Item = &'a usize>,
        vector: &mut SparseVector,
    ) -> usize {
        let values = &mut vector.values[..];
        let mut work = 0;
        vector.indices.clear();
        for &j in order {
            if values[j].abs() <= NEGLIGIBLE {
                values[j] = 0.0;
                continue;
            }
            let value = values[j] * self.inverses[j];
            let line = lines.line(j);
            values[j] = value;
            vector.indices.push(j);
            line.iter().for_each(|&(i, entry)| values[i] -= value * entry);
            work += 4 + line.len();
        }
        work
    }
}

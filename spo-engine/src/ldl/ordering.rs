//! The order of elimination: by approximate minimum degree, or that of an earlier matrix with nearly the same columns.

use super::tree::{Forest, Tree};
use crate::matrix::Matrix;
use crate::program::{Limits, Stop};
use crate::vector::{assign, refill};
use spo_linalg::minimum_degree_order;

/// An order is kept while at most one column in so many is new to it, and its factor has grown by less than this.
const NEW_COLUMNS: usize = 50;
const MOST_GROWTH: f64 = 1.5;
/// A new column goes first, which is harmless only if it has at most this many entries.
const MOST_NEW_ENTRIES: usize = 4;
/// Minimum degree sets a column aside as dense if it has more entries than this times the root of the size.
const DENSE: f64 = 10.0;

#[derive(Clone, Default)]
pub(super) struct Ordering {
    order: Vec<usize>,
    /// For each label, one more than its turn in the last fresh order, or zero.
    turns: Vec<usize>,
    /// The columns of that order, and the entries of the factor that it gave.
    fresh_size: usize,
    fresh_nonzeros: usize,
}

impl Ordering {
    /// Replaces the last matrix's tree by that of this one, in the order that is chosen.
    pub fn analyse(
        &mut self,
        labels: &[usize],
        pattern: &[(usize, usize)],
        tree: &mut Tree,
        forest: &mut Forest,
        limits: &Limits<'_>,
    ) -> Result<(), Stop> {
        if tree.nonzeros as f64 <= MOST_GROWTH * self.fresh_nonzeros as f64 && self.inherit(labels, pattern) {
            return tree.grow(usize::MAX, &self.order, pattern, forest, limits).map(drop);
        }
        // The minimum-degree order cannot be interrupted, so it is not begun too late.
        limits.check()?;
        let size = labels.len();
        let matrix = Matrix::from_triplets(size, size, pattern.iter().map(|&(i, j)| (i, j, 1.0))).transpose();
        let mut offsets = vec![0];
        (0..size).for_each(|j| offsets.push(offsets[j] + matrix.column(j).len()));
        let rows: Vec<usize> = matrix.triplets().map(|entry| entry.0).collect();
        let no_memory = Stop::Memory { needed: (size_of::<f64>() * size * size) as f64 };
        self.order = minimum_degree_order(&offsets, &rows).ok_or(no_memory)?;
        tree.grow(usize::MAX, &self.order, pattern, forest, limits)?;
        let mut other = Tree::default();
        if let Some(order) = with_heavy_columns_last(&self.order, pattern)
            && other.grow(tree.nonzeros, &order, pattern, forest, limits)?
            && other.cost < tree.cost
        {
            self.order = order;
            *tree = other;
        }
        refill(&mut self.turns, labels.iter().max().map_or(0, |last| last + 1), 0);
        self.order.iter().zip(1..).for_each(|(&column, turn)| self.turns[labels[column]] = turn);
        self.fresh_size = size;
        self.fresh_nonzeros = tree.nonzeros;
        Ok(())
    }

    fn inherit(&mut self, labels: &[usize], pattern: &[(usize, usize)]) -> bool {
        let turn = |column: usize| self.turns.get(labels[column]).copied().unwrap_or(0);
        let turns: Vec<usize> = (0..labels.len()).map(turn).collect();
        let mut by_turn = vec![usize::MAX; self.fresh_size + 1];
        turns.iter().enumerate().for_each(|(column, &turn)| by_turn[turn] = column);
        assign(&mut self.order, (0..labels.len()).filter(|&column| turns[column] == 0));
        let new = self.order.len();
        let touching = pattern.iter().filter(|&&(i, j)| new > 0 && i != j && (turns[i] == 0 || turns[j] == 0)).count();
        self.order.extend(by_turn[1..].iter().filter(|&&column| column != usize::MAX));
        NEW_COLUMNS * new <= labels.len() && touching <= MOST_NEW_ENTRIES * new
    }
}

/// The same order, with the columns that lie mostly in dense rows moved to the end. `None` if there are none.
///
/// Minimum degree does not see dense rows. It may take such a column early, which hands those rows on to its neighbours.
fn with_heavy_columns_last(order: &[usize], pattern: &[(usize, usize)]) -> Option<Vec<usize>> {
    let neighbours = || pattern.iter().filter(|(i, j)| i != j).flat_map(|&(i, j)| [(i, j), (j, i)]);
    let mut degrees = vec![0; order.len()];
    neighbours().for_each(|(i, _)| degrees[i] += 1);
    let is_dense = |column: usize| degrees[column] as f64 > DENSE * (order.len() as f64).sqrt();
    (0..order.len()).any(is_dense).then_some(())?;
    let mut in_dense_rows = vec![0; order.len()];
    neighbours().filter(|&(_, j)| is_dense(j)).for_each(|(i, _)| in_dense_rows[i] += 1);
    let rank =
        |column: usize| if is_dense(column) { 2 } else { usize::from(2 * in_dense_rows[column] > degrees[column] + 2) };
    let mut sorted = order.to_vec();
    sorted.sort_by_key(|&column| rank(column));
    order.iter().any(|&column| rank(column) == 1).then_some(sorted)
}

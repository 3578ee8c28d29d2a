//! The order of elimination: by approximate minimum degree, or that of an earlier matrix with nearly the same columns.

use crate::numeric::sparse::compressed;
use crate::numeric::{assign, refill};
use spo_linalg::minimum_degree_order;

/// An order is kept while at most one column in so many is new to it, and its factor has grown by less than this.
const NEW_COLUMNS: usize = 50;
const MOST_GROWTH: f64 = 1.5;
/// A new column goes first, which is harmless only if it has at most this many entries.
const MOST_NEW_ENTRIES: usize = 4;

#[derive(Default)]
pub(super) struct Ordering {
    pub order: Vec<usize>,
    /// The positions for which `order` was chosen.
    pattern: Vec<(usize, usize)>,
    /// For each label, one more than its turn in the last fresh order, or zero.
    turns: Vec<u32>,
    /// The size of that order, and of the factor that it gave, once that is known.
    fresh: (usize, Option<usize>),
}

impl Ordering {
    /// `last_len` is the size of the factor that the last order gave. `None` if there is no memory for it.
    pub fn choose(
        &mut self,
        size: usize,
        entries: &[(usize, usize, f64)],
        labels: &[usize],
        last_len: usize,
    ) -> Option<()> {
        let positions = entries.iter().filter(|entry| entry.0 != entry.1).map(|&(i, j, _)| (i, j));
        let has_grown = last_len as f64 > MOST_GROWTH * *self.fresh.1.get_or_insert(last_len) as f64;
        if self.order.len() == size && !has_grown && positions.clone().eq(self.pattern.iter().copied()) {
            return Some(());
        }
        assign(&mut self.pattern, positions);
        if labels.len() == size && !has_grown && self.inherit(labels) {
            return Some(());
        }
        let (offsets, rows, _) = compressed(size, entries);
        self.order = minimum_degree_order(&offsets, &rows)?;
        refill(&mut self.turns, labels.iter().max().map_or(0, |last| last + 1), 0);
        self.order
            .iter()
            .zip(1..)
            .filter(|_| labels.len() == size)
            .for_each(|(&column, turn)| self.turns[labels[column]] = turn);
        self.fresh = (size, None);
        Some(())
    }

    fn inherit(&mut self, labels: &[usize]) -> bool {
        let turn = |column: usize| self.turns.get(labels[column]).map_or(0, |&turn| turn as usize);
        let mut by_turn = vec![usize::MAX; self.fresh.0 + 1];
        (0..labels.len()).for_each(|column| by_turn[turn(column)] = column);
        assign(&mut self.order, (0..labels.len()).filter(|&column| turn(column) == 0));
        let new = self.order.len();
        let touching = self.pattern.iter().filter(|&&(i, j)| new > 0 && (turn(i) == 0 || turn(j) == 0)).count();
        self.order.extend(by_turn[1..].iter().filter(|&&column| column != usize::MAX));
        NEW_COLUMNS * new <= labels.len() && touching <= MOST_NEW_ENTRIES * new
    }
}

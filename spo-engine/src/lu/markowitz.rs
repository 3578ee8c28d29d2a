//! Gaussian elimination on the nucleus of a basis, with Markowitz's choice among the pivots that pass a threshold.

use crate::lines::Lines;
use crate::matrix::Entry;
use crate::vector::{NEGLIGIBLE, assign, larger, refill};

/// A column of a scaled basis that has no larger entry left depends on the others.
pub(super) const LEAST_PIVOT: f64 = 1e-10;
/// A pivot is at least this share of the largest entry in its column. Less is sparser, and more is stabler.
const THRESHOLD: f64 = 0.1;
/// The search ends once it has a pivot and has looked at this many rows and columns (Zlatev, 1980).
const SEARCHED: usize = 4;
const NONE: usize = usize::MAX;

/// Rows or columns by their number of entries, in doubly linked lists.
#[derive(Clone, Default)]
struct Buckets {
    first: Vec<usize>,
    next: Vec<usize>,
    previous: Vec<usize>,
    len: usize,
}

impl Buckets {
    fn reset(&mut self, size: usize) {
        refill(&mut self.first, size + 1, NONE);
        self.next.resize(size, NONE);
        self.previous.resize(size, NONE);
        self.len = 0;
    }

    /// An empty line is in no list.
    fn insert(&mut self, k: usize, count: usize) {
        if count > 0 {
            let next = std::mem::replace(&mut self.first[count], k);
            self.next[k] = next;
            self.previous[k] = NONE;
            if next != NONE {
                self.previous[next] = k;
            }
            self.len += 1;
        }
    }

    fn remove(&mut self, k: usize, count: usize) {
        let next = self.next[k];
        match self.previous[k] {
            NONE => self.first[count] = next,
            previous => self.next[previous] = next,
        }
        if next != NONE {
            self.previous[next] = self.previous[k];
        }
        self.len -= 1;
    }

    fn with_count(&self, count: usize) -> impl Iterator<Item = usize> + '_ {
        let listed = |k: usize| (k != NONE).then_some(k);
        std::iter::successors(listed(self.first[count]), move |&k| listed(self.next[k]))
    }
}

/// The part of the matrix that is still to be eliminated.
#[derive(Clone, Default)]
pub(super) struct Nucleus {
    columns: Lines<Entry>,
    /// The columns that have an entry in each row.
    rows: Lines<usize>,
    /// The size of the largest entry in each column.
    largest: Vec<f64>,
    column_buckets: Buckets,
    row_buckets: Buckets,
    /// The pivot's column of L as a dense vector, and the last column that each of its entries has updated.
    multipliers: Vec<f64>,
    updated: Vec<usize>,
    pivot_row: Vec<usize>,
    fill: usize,
    /// The entries visited so far.
    pub work: usize,
}

impl Nucleus {
    pub fn reset(&mut self, size: usize) {
        self.columns.reset(std::iter::repeat_n(0, size));
        self.rows.reset(std::iter::repeat_n(0, size));
        self.column_buckets.reset(size);
        self.row_buckets.reset(size);
        refill(&mut self.largest, size, 0.0);
        refill(&mut self.multipliers, size, 0.0);
        refill(&mut self.updated, size, NONE);
        self.fill = 0;
        self.work = 0;
    }

    pub fn add_column(&mut self, j: usize, entries: impl Iterator<Item = Entry>) {
        self.columns.replace(j, entries);
        for &(i, value) in self.columns.line(j) {
            self.rows.push(i, j);
            self.largest[j] = larger(self.largest[j], value.abs());
        }
        self.column_buckets.insert(j, self.columns.len(j));
    }

    /// Ends the loading.
    pub fn list_rows(&mut self) {
        (0..self.largest.len()).for_each(|i| self.row_buckets.insert(i, self.rows.len(i)));
    }

    /// About the memory that fill-in has taken: here, in the factors, and in the room that lines have left behind.
    pub fn bytes(&self) -> f64 {
        (8 * size_of::<Entry>() * self.fill) as f64
    }

    /// The row and the column of the pivot that can cause the least fill-in. `None` if no sound one is left.
    pub fn choose_pivot(&self) -> Option<(usize, usize)> {
        let is_sound = |j: usize, value: f64| value.abs() >= (THRESHOLD * self.largest[j]).max(LEAST_PIVOT);
        let merit = |i: usize, j: usize| (self.rows.len(i) - 1) * (self.columns.len(j) - 1);
        let mut best = None;
        let mut least = usize::MAX;
        let mut searched = 0;
        for count in 1..=self.column_buckets.len.max(self.row_buckets.len) {
            // No later line can hold a better pivot than one of this merit.
            let unbeatable = (count - 1) * (count - 1);
            for j in self.column_buckets.with_count(count) {
                for &(i, value) in self.columns.line(j) {
                    if merit(i, j) < least && is_sound(j, value) {
                        least = merit(i, j);
                        best = Some((i, j));
                    }
                }
                searched += 1;
                if best.is_some() && (searched >= SEARCHED || least <= unbeatable) {
                    return best;
                }
            }
            for i in self.row_buckets.with_count(count) {
                for &j in self.rows.line(i) {
                    let is_pivot = |entry: &Entry| entry.0 == i && is_sound(j, entry.1);
                    if merit(i, j) < least && self.columns.line(j).iter().any(is_pivot) {
                        least = merit(i, j);
                        best = Some((i, j));
                    }
                }
                searched += 1;
                if best.is_some() && (searched >= SEARCHED || least <= unbeatable) {
                    return best;
                }
            }
        }
        best
    }

    /// Eliminates a pivot, and returns it. Its column goes to `lower` by row, and its row to `upper` by column.
    pub fn eliminate(&mut self, row: usize, column: usize, lower: &mut Lines<Entry>, upper: &mut Lines<Entry>) -> f64 {
        self.column_buckets.remove(column, self.columns.len(column));
        for &(i, _) in self.columns.line(column) {
            self.row_buckets.remove(i, self.rows.len(i));
            self.rows.remove(i, |&j| j == column);
        }
        let pivot = self.take(row, column);
        let multipliers = self.columns.line(column).iter().map(|&(i, value)| (i, value / pivot));
        lower.replace(row, multipliers.filter(|entry| entry.1.abs() > NEGLIGIBLE));
        let multipliers = lower.line(row);
        for &(i, multiplier) in multipliers {
            self.multipliers[i] = multiplier;
            self.updated[i] = NONE;
        }
        assign(&mut self.pivot_row, self.rows.line(row).iter().copied());
        for k in 0..self.pivot_row.len() {
            let j = self.pivot_row[k];
            self.column_buckets.remove(j, self.columns.len(j));
            let value = self.take(row, j);
            if value.abs() > NEGLIGIBLE {
                upper.push(j, (row, value));
                self.subtract(j, value, multipliers);
            }
            self.column_buckets.insert(j, self.columns.len(j));
        }
        multipliers.iter().for_each(|&(i, _)| self.multipliers[i] = 0.0);
        self.columns.line(column).iter().for_each(|&(i, _)| self.row_buckets.insert(i, self.rows.len(i)));
        pivot
    }

    fn take(&mut self, row: usize, column: usize) -> f64 {
        self.columns.remove(column, |entry| entry.0 == row).map_or(0.0, |entry| entry.1)
    }

    /// Subtracts `factor` times the multipliers from column `j`.
    fn subtract(&mut self, j: usize, factor: f64, multipliers: &[Entry]) {
        let mut largest = 0.0;
        for (i, value) in self.columns.line_mut(j) {
            *value -= factor * self.multipliers[*i];
            self.updated[*i] = j;
            largest = larger(largest, value.abs());
        }
        for &(i, multiplier) in multipliers.iter().filter(|entry| self.updated[entry.0] != j) {
            self.columns.push(j, (i, -factor * multiplier));
            self.rows.push(i, j);
            self.fill += 1;
            largest = larger(largest, (factor * multiplier).abs());
        }
        self.largest[j] = largest;
        self.work += 20 + 2 * self.columns.len(j) + multipliers.len();
    }
}

//! Sparse vectors and matrices that are refilled in place.

use super::{make_room, refill, sort_on};

/// A sparse matrix written column by column, into which an [`Evaluator`](crate::Evaluator) puts a Jacobian.
#[derive(Debug, Clone, Default)]
pub struct SparseColumns {
    ends: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl SparseColumns {
    /// Removes every column, keeping the allocation.
    pub fn clear(&mut self) {
        self.ends.clear();
        self.entries.clear();
    }

    /// Appends a column from its `(row, value)` entries: each row at most once, in any order.
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.entries.extend(entries.into_iter().filter(|entry| entry.1 != 0.0));
        self.ends.push(self.entries.len());
    }

    /// Appends a column that has no zero.
    pub(crate) fn push_nonzeros(&mut self, entries: &[(usize, f64)]) {
        self.entries.extend_from_slice(entries);
        self.ends.push(self.entries.len());
    }

    /// The nonzero `(row, value)` entries of a column.
    #[inline]
    pub fn column(&self, k: usize) -> &[(usize, f64)] {
        &self.entries[if k == 0 { 0 } else { self.ends[k - 1] }..self.ends[k]]
    }

    pub(crate) fn width(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn entries(&self) -> &[(usize, f64)] {
        &self.entries
    }

    /// Every `(row, column, value)`.
    pub(crate) fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        (0..self.width()).flat_map(|k| self.column(k).iter().map(move |&(row, value)| (row, k, value)))
    }

    #[inline]
    pub(crate) fn dot(&self, k: usize, by_row: &[f64]) -> f64 {
        self.column(k).iter().fold(0.0, |total, &(row, value)| total + value * by_row[row])
    }

    /// `out += self * x`.
    pub(crate) fn accumulate(&self, x: &[f64], out: &mut [f64]) {
        for (k, &x) in x.iter().enumerate() {
            self.column(k).iter().for_each(|&(row, value)| out[row] += value * x);
        }
    }

    /// Refills from `(row, column, value)` in any order of columns. Repeated positions stay repeated.
    pub(crate) fn gather(&mut self, width: usize, triplets: impl Iterator<Item = (usize, usize, f64)> + Clone) {
        refill(&mut self.ends, width, 0);
        triplets.clone().for_each(|(_, column, _)| self.ends[column] += 1);
        let mut total = 0;
        for end in &mut self.ends {
            total += std::mem::replace(end, total);
        }
        refill(&mut self.entries, total, (0, 0.0));
        triplets.for_each(|(row, column, value)| {
            self.entries[self.ends[column]] = (row, value);
            self.ends[column] += 1;
        });
    }

    /// The same in one pass, for at most one entry in each column, in rising order.
    pub(crate) fn gather_rising(
        &mut self,
        [width, stored]: [usize; 2],
        triplets: impl Iterator<Item = (usize, usize, f64)>,
    ) {
        make_room(&mut self.ends, width);
        make_room(&mut self.entries, stored);
        triplets.for_each(|(row, column, value)| {
            self.ends.resize(column, self.entries.len());
            self.entries.push((row, value));
        });
        self.ends.resize(width, self.entries.len());
    }

    /// Adds up repeated positions, and leaves out those that cancel.
    pub(crate) fn merge_repeats(&mut self) {
        if (0..self.width()).any(|k| self.column(k).len() > 1) {
            let (offsets, rows, values) = self.compress();
            self.clear();
            offsets.windows(2).for_each(|ends| self.push((ends[0]..ends[1]).map(|k| (rows[k], values[k]))));
        }
    }

    /// The matrix with this many rows. Repeated positions add up.
    pub(crate) fn into_matrix(mut self, height: usize) -> nalgebra_sparse::CscMatrix<f64> {
        let (offsets, rows, values) = self.compress();
        nalgebra_sparse::CscMatrix::try_from_csc_data(height, self.width(), offsets, rows, values)
            .expect("compressed columns are sorted and in range")
    }

    /// Compressed columns with sorted rows and repeated positions added up: offsets, rows and values.
    fn compress(&mut self) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
        let mut offsets = Vec::with_capacity(self.ends.len() + 1);
        let (mut rows, mut values) = (Vec::with_capacity(self.entries.len()), Vec::with_capacity(self.entries.len()));
        offsets.push(0);
        let mut start = 0;
        for &end in &self.ends {
            let column = &mut self.entries[std::mem::replace(&mut start, end)..end];
            sort_on(column, |entry| entry.0);
            for same in column.chunk_by(|a, b| a.0 == b.0) {
                rows.push(same[0].0);
                values.push(same.iter().map(|entry| entry.1).sum());
            }
            offsets.push(rows.len());
        }
        (offsets, rows, values)
    }
}

/// The `(row, column, value)` entries of a square matrix as [compressed](SparseColumns::compress) columns.
pub(crate) fn compressed(size: usize, entries: &[(usize, usize, f64)]) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
    let mut columns = SparseColumns::default();
    columns.gather(size, entries.iter().copied());
    columns.compress()
}

/// A dense vector that remembers which entries were written, so that it is read and cleared at their cost.
#[derive(Debug, Clone, Default)]
pub(crate) struct Scatter {
    values: Vec<f64>,
    written: Vec<bool>,
    touched: Vec<usize>,
}

impl Scatter {
    /// Clears, and makes room for `len` entries.
    pub fn reset(&mut self, len: usize) {
        for index in self.touched.drain(..) {
            self.values[index] = 0.0;
            self.written[index] = false;
        }
        if self.values.is_empty() {
            // Fresh zeroed memory costs nothing until it is touched.
            (self.values, self.written) = (vec![0.0; len], vec![false; len]);
        } else if self.values.len() < len {
            self.values.resize(len, 0.0);
            self.written.resize(len, false);
        }
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        if !std::mem::replace(&mut self.written[index], true) {
            self.touched.push(index);
        }
        self.values[index] += value;
    }

    pub fn dense(&self) -> &[f64] {
        &self.values
    }

    pub fn touched(&self) -> &[usize] {
        &self.touched
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.touched.iter().map(|&index| (index, self.values[index]))
    }
}

/// Where each member of a subset stands in it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Positions {
    /// One more than the position; zero for a non-member.
    after: Vec<u32>,
    members: Vec<usize>,
}

impl Positions {
    pub fn set(&mut self, universe: usize, members: &[usize]) {
        if self.after.len() < universe {
            self.after = vec![0; universe];
        } else if self.members == members {
            return;
        }
        self.members.drain(..).for_each(|member| self.after[member] = 0);
        self.members.extend(members);
        members.iter().zip(1..).for_each(|(&member, after)| self.after[member] = after);
    }

    #[inline]
    pub fn get(&self, member: usize) -> Option<usize> {
        (self.after[member] as usize).checked_sub(1)
    }

    pub fn members(&self) -> &[usize] {
        &self.members
    }
}

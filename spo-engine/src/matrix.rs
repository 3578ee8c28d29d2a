//! Sparse matrices that are written once, column by column.

/// An index and the value there.
pub type Entry = (usize, f64);

/// A matrix in compressed columns. It stores no zero, and no position twice.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    height: usize,
    /// Where each column starts, and then where the last one ends.
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Default for Matrix {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Matrix {
    /// A matrix with this many rows, and no column yet.
    pub fn new(height: usize) -> Self {
        Self { height, starts: vec![0], entries: Vec::new() }
    }

    /// From `(row, column, value)` in any order. Repeated positions add up.
    pub fn from_triplets(
        height: usize,
        width: usize,
        triplets: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Self {
        let gathered = Self::gather(height, width, triplets);
        let mut matrix = Self::new(height);
        matrix.starts.reserve(width);
        matrix.entries.reserve(gathered.nonzeros());
        let mut sums = vec![0.0; height];
        for j in 0..width {
            gathered.column(j).iter().for_each(|&(i, value)| sums[i] += value);
            matrix.push(gathered.column(j).iter().map(|&(i, _)| (i, std::mem::take(&mut sums[i]))));
        }
        matrix
    }

    /// Sorts triplets into their columns, in the order in which they come.
    fn gather(height: usize, width: usize, triplets: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Self {
        let mut starts = vec![0; width + 2];
        triplets.clone().for_each(|(_, j, _)| starts[j + 2] += 1);
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut entries = vec![(0, 0.0); starts[width + 1]];
        triplets.for_each(|(i, j, value)| {
            entries[starts[j + 1]] = (i, value);
            starts[j + 1] += 1;
        });
        starts.pop();
        Self { height, starts, entries }
    }

    /// Appends a column, which names each row at most once.
    pub fn push(&mut self, column: impl IntoIterator<Item = Entry>) {
        self.entries.extend(column.into_iter().filter(|entry| entry.1 != 0.0));
        self.starts.push(self.entries.len());
    }

    /// Removes every column, and keeps the allocation.
    pub fn clear(&mut self, height: usize) {
        self.height = height;
        self.starts.truncate(1);
        self.entries.clear();
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored entries.
    pub fn nonzeros(&self) -> usize {
        self.entries.len()
    }

    /// The `(row, value)` entries of a column.
    #[inline]
    pub fn column(&self, j: usize) -> &[Entry] {
        &self.entries[self.starts[j]..self.starts[j + 1]]
    }

    /// Every `(row, column, value)`.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        (0..self.width()).flat_map(|j| self.column(j).iter().map(move |&(i, value)| (i, j, value)))
    }

    /// The transpose, whose columns list their rows in rising order.
    pub fn transpose(&self) -> Self {
        Self::gather(self.width(), self.height, self.triplets().map(|(i, j, value)| (j, i, value)))
    }

    /// The entries on the diagonal of a square matrix.
    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.width())
            .map(|j| self.column(j).iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1))
            .collect()
    }

    /// The product of a column with a dense vector.
    #[inline]
    pub fn dot(&self, j: usize, vector: &[f64]) -> f64 {
        self.column(j).iter().map(|&(i, value)| value * vector[i]).sum()
    }

    /// `out += self * x`.
    pub fn accumulate(&self, x: &[f64], out: &mut [f64]) {
        for (j, &factor) in x.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            self.column(j).iter().for_each(|&(i, value)| out[i] += factor * value);
        }
    }

    /// Multiplies each entry by the factor of its row and by that of its column.
    pub(crate) fn scale(&mut self, rows: &[f64], columns: &[f64]) {
        for (ends, factor) in self.starts.windows(2).zip(columns) {
            self.entries[ends[0]..ends[1]].iter_mut().for_each(|(i, value)| *value *= rows[*i] * factor);
        }
    }
}

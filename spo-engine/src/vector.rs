//! Dense vectors: plain ones, and those that list their nonzeros.

use crate::matrix::Entry;

/// In a scaled program, a computed entry below this is rounding error.
pub(crate) const NEGLIGIBLE: f64 = 1e-14;
/// It stands for a sum that has cancelled, so that the entry is not listed twice.
const CANCELLED: f64 = 1e-100;

/// Makes `buffer` hold `len` copies of `value`, and keeps its allocation.
pub fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    buffer.clear();
    buffer.resize(len, value);
}

/// Makes `buffer` hold `items`, and keeps its allocation.
pub fn assign<T>(buffer: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    buffer.clear();
    buffer.extend(items);
}

/// The largest absolute value. It passes over NaN.
pub fn max_abs(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| larger(largest, value.abs()))
}

/// As `f64::max` for a first number that is not NaN, and quicker.
#[inline(always)]
pub fn larger(first: f64, second: f64) -> f64 {
    if second > first { second } else { first }
}

/// How far a level lies beyond its bounds, with a sign.
#[inline]
pub(crate) fn excess(level: f64, [lower, upper]: [f64; 2]) -> f64 {
    match level {
        _ if level < lower => level - lower,
        _ if level > upper => level - upper,
        _ => 0.0,
    }
}

/// A dense vector with a list of its nonzeros, so that it is read and cleared at their cost.
#[derive(Clone, Default)]
pub(crate) struct SparseVector {
    pub values: Vec<f64>,
    pub indices: Vec<usize>,
}

impl SparseVector {
    pub fn zeros(len: usize) -> Self {
        Self { values: vec![0.0; len], indices: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.indices.drain(..).for_each(|i| self.values[i] = 0.0);
    }

    /// Becomes the vector with these entries.
    pub fn set(&mut self, entries: impl IntoIterator<Item = Entry>) {
        self.clear();
        entries.into_iter().filter(|entry| entry.1 != 0.0).for_each(|(i, value)| self.add(i, value));
    }

    #[inline]
    pub fn add(&mut self, i: usize, value: f64) {
        let old = self.values[i];
        if old == 0.0 {
            self.indices.push(i);
        }
        let sum = old + value;
        self.values[i] = if sum == 0.0 { CANCELLED } else { sum };
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> + Clone + '_ {
        self.indices.iter().map(|&i| (i, self.values[i]))
    }

    /// The share of the entries that are listed.
    pub fn density(&self) -> f64 {
        self.indices.len() as f64 / self.values.len().max(1) as f64
    }
}

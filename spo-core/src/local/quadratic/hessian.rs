//! The Lagrangian's Hessian on a support, dense or sparse as its size and structure suggest.

use crate::error::{Error, Result};
use crate::local::Context;
use crate::memory;
use crate::numeric::dense::combine;
use crate::numeric::refill;
use crate::problem::Evaluator;

/// A larger block is computed in strips of this many columns, with a look at the clock between them.
const STRIP: usize = 192;

#[derive(Default)]
pub(crate) struct Hessian {
    size: usize,
    is_sparse: bool,
    dense: Vec<f64>,
    /// The upper triangle. Repeated positions add up.
    entries: Vec<(usize, usize, f64)>,
    pub diagonal: Vec<f64>,
    strip: Vec<f64>,
}

impl Hessian {
    /// Returns false if time ran out first. An entry that is not finite, as for x^1.5 at zero, is taken as zero.
    pub fn evaluate(&mut self, context: &Context<'_>, evaluator: &mut dyn Evaluator, on: &[usize]) -> Result<bool> {
        let n = on.len();
        self.size = n;
        let budget = (n * n / 10).min(context.memory_limit / 64);
        self.is_sparse = n > 60
            && n + context.structure.constraint_count() > 120
            && evaluator.hessian_entries(on, budget, &mut self.entries);
        refill(&mut self.diagonal, n, 0.0);
        if self.is_sparse {
            self.entries.iter_mut().filter(|entry| !entry.2.is_finite()).for_each(|entry| entry.2 = 0.0);
            self.entries.iter().filter(|entry| entry.0 == entry.1).for_each(|entry| self.diagonal[entry.0] += entry.2);
            return Ok(true);
        }
        Self::require_dense(n, context.memory_limit)?;
        self.dense.resize(n * n, 0.0);
        if n <= STRIP {
            evaluator.hessian(on, on, &mut self.dense);
        }
        for start in (0..n).step_by(STRIP).filter(|_| n > STRIP) {
            if context.watch.should_stop() {
                return Ok(false);
            }
            let end = n.min(start + STRIP);
            self.strip.resize(end * (end - start), 0.0);
            evaluator.hessian(&on[..end], &on[start..end], &mut self.strip);
            for (j, column) in (start..).zip(self.strip.chunks(end)) {
                self.dense[j * n..][..end].copy_from_slice(column);
                column[..start].iter().enumerate().for_each(|(i, &value)| self.dense[i * n + j] = value);
            }
        }
        self.dense.iter_mut().for_each(|value| *value = if value.is_finite() { *value } else { 0.0 });
        self.diagonal.iter_mut().zip(self.dense.iter().step_by(n + 1)).for_each(|(entry, value)| *entry = *value);
        Ok(true)
    }

    /// A dense system needs its Hessian and its factors.
    pub fn require_dense(size: usize, memory_limit: usize) -> std::result::Result<(), Error> {
        memory::require(16.0 * (size as f64).powi(2), memory_limit, || format!("a dense Newton system of size {size}"))
    }

    /// Copies a principal block of `whole`, a dense matrix of `size` columns.
    pub fn select(&mut self, whole: &[f64], size: usize, places: impl Iterator<Item = usize> + Clone) {
        self.dense.clear();
        self.diagonal.clear();
        for j in places.clone() {
            let column = &whole[j * size..][..size];
            self.dense.extend(places.clone().map(|i| column[i]));
            self.diagonal.push(column[j]);
        }
        (self.size, self.is_sparse) = (self.diagonal.len(), false);
    }

    pub fn add_to_diagonal(&mut self, k: usize, value: f64) {
        self.diagonal[k] += value;
        if self.is_sparse {
            self.entries.push((k, k, value));
        } else {
            self.dense[k * (self.size + 1)] += value;
        }
    }

    /// How many entries are stored, both triangles counted.
    pub fn stored(&self) -> usize {
        if self.is_sparse { 2 * self.entries.len() } else { self.dense.len() }
    }

    /// Visits the upper triangle as `(row, column, value)`.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        if self.is_sparse {
            return self.entries.iter().for_each(|&(i, j, value)| visit(i, j, value));
        }
        for i in 0..self.size {
            (i..).zip(&self.dense[i * self.size..][i..self.size]).for_each(|(j, &value)| visit(i, j, value));
        }
    }

    /// Visits both triangles on the variables that have a place, by their places, with each row times its weight.
    #[inline]
    pub fn for_each_weighted(&self, places: &[usize], weights: &[f64], mut visit: impl FnMut(usize, usize, f64)) {
        let mut placed = |i: usize, j: usize, value: f64| {
            if places[i] != usize::MAX && places[j] != usize::MAX {
                visit(places[i], places[j], weights[i] * value);
            }
        };
        if self.is_sparse {
            return self.for_each(|i, j, value| {
                [(i, j), (j, i)].into_iter().take(1 + usize::from(i != j)).for_each(|(i, j)| placed(i, j, value))
            });
        }
        for (j, column) in
            self.dense.chunks(self.size.max(1)).enumerate().filter(|column| places[column.0] != usize::MAX)
        {
            column.iter().enumerate().for_each(|(i, &value)| placed(i, j, value));
        }
    }

    /// `out += self * x`.
    pub fn accumulate(&self, x: &[f64], out: &mut [f64]) {
        if self.is_sparse {
            return self.for_each(|i, j, value| {
                out[i] += value * x[j];
                out[j] += if i == j { 0.0 } else { value * x[i] };
            });
        }
        combine(x.iter().copied().zip(self.dense.chunks(self.size.max(1))).filter(|column| column.0 != 0.0), out);
    }
}

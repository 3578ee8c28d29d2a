//! The Lagrangian's Hessian on a support, dense or sparse as its size and structure suggest.

use super::Source;
use crate::context::Context;
use crate::error::Result;
use crate::memory;
use crate::numeric::dense::{Lane, Panel, combine, inner_products};
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{assign, meter, refill};
use crate::problem::Evaluator;
use rustc_hash::FxHashMap;

/// Up to this many variables, it is not worth asking whether the Hessian is sparse.
const MOST_SURELY_DENSE: usize = 60;
/// A column that takes fewer multiply-adds is computed again sooner than it is found among the last ones.
const LEAST_KEPT_WORK: f64 = 2e4;

#[derive(Default)]
pub(crate) struct Hessian {
    size: usize,
    is_sparse: bool,
    dense: Vec<f64>,
    /// The upper triangle. Repeated positions add up.
    entries: Vec<(usize, usize, f64)>,
    /// A factor F, where the Hessian is the entries plus FᵀF: a column for each of its rows, and then for each variable.
    factor_rows: SparseColumns,
    factor_columns: SparseColumns,
    /// Whether it may have one. Only products and the sparse engine can then use the Hessian.
    pub allows_factor: bool,
    pub diagonal: Vec<f64>,
    /// What has been added to the model's own diagonal.
    added: Vec<f64>,
    is_zero: bool,
    /// How many entries the last evaluation asked the model for.
    pub computed: usize,
    /// The variables of `dense`, while it is a block of a Hessian that is the same everywhere.
    known: Vec<usize>,
    strip: Vec<f64>,
}

impl Hessian {
    /// Of the Lagrangian that the evaluator has, which includes the objective or not. Returns false if time ran out first.
    ///
    /// An entry that is not finite, as for x^1.5 at zero, is taken as zero.
    pub fn evaluate(
        &mut self,
        context: &Context<'_>,
        evaluator: &mut dyn Evaluator,
        on: &[usize],
        has_objective: bool,
    ) -> Result<bool> {
        let (n, is_zero) = (on.len(), context.has_affine_rows && (context.objective.is_affine() || !has_objective));
        let is_constant = context.is_quadratic_program() && !is_zero;
        if is_constant && let Some(is_complete) = self.extend_known(context, evaluator, on)? {
            return Ok(is_complete);
        }
        self.known.clear();
        (self.size, self.is_zero) = (n, is_zero);
        self.entries.clear();
        self.factor_rows.clear();
        self.is_sparse = self.is_zero || n > MOST_SURELY_DENSE && self.ask_for_entries(context, evaluator, on);
        refill(&mut self.added, n, 0.0);
        refill(&mut self.diagonal, n, 0.0);
        self.computed = if self.is_sparse { 2 * self.entries.len() } else { n * n };
        if self.is_sparse {
            self.entries.iter_mut().filter(|entry| !entry.2.is_finite()).for_each(|entry| entry.2 = 0.0);
            self.entries.iter().filter(|entry| entry.0 == entry.1).for_each(|entry| self.diagonal[entry.0] += entry.2);
            self.factor_rows.entries().iter().for_each(|&(k, value)| self.diagonal[k] += value * value);
            return Ok(true);
        }
        memory::require_dense(n, context.memory_limit)?;
        self.dense.resize(n * n, 0.0);
        let strip = context.hessian_columns_per_look(n);
        if n <= strip {
            evaluator.hessian(on, on, &mut self.dense);
        }
        for start in (0..n).step_by(strip).filter(|_| n > strip) {
            if context.watch.should_stop() {
                return Ok(false);
            }
            let end = n.min(start + strip);
            self.strip.resize(end * (end - start), 0.0);
            evaluator.hessian(&on[..end], &on[start..end], &mut self.strip);
            for (j, column) in (start..).zip(self.strip.chunks(end)) {
                self.dense[j * n..][..end].copy_from_slice(column);
                column[..start].iter().enumerate().for_each(|(i, &value)| self.dense[i * n + j] = value);
            }
        }
        self.finish_dense(if is_constant { on } else { &[] });
        Ok(true)
    }

    /// Returns whether the Hessian is sparse.
    fn ask_for_entries(&mut self, context: &Context<'_>, evaluator: &mut dyn Evaluator, on: &[usize]) -> bool {
        let budget = context.sparse_budget(on.len());
        if !self.allows_factor {
            return evaluator.hessian_entries(on, budget, &mut self.entries);
        }
        let is_found = evaluator.hessian_in_factors(on, budget, &mut self.entries, &mut self.factor_rows);
        // A factor by itself is a fit with more columns than rows, for which the dense method finds a basic solution.
        let is_alone = self.factor_rank() > 0 && self.entries.is_empty() && context.structure.constraint_count() == 0;
        let is_sparse = is_found && !is_alone;
        if !is_sparse {
            self.factor_rows.clear();
        } else if self.factor_rank() > 0 {
            self.factor_columns.gather(on.len(), self.factor_rows.triplets().map(|(k, i, value)| (i, k, value)));
        }
        is_sparse
    }

    /// How many rows the factor has.
    pub fn factor_rank(&self) -> usize {
        self.factor_rows.width()
    }

    pub fn factor_column(&self, k: usize) -> &[(usize, f64)] {
        if self.factor_rank() > 0 { self.factor_columns.column(k) } else { &[] }
    }

    /// Fx.
    pub fn factor_product(&self, x: &[f64]) -> Vec<f64> {
        (0..self.factor_rank()).map(|i| self.factor_rows.dot(i, x)).collect()
    }

    fn finish_dense(&mut self, known: &[usize]) {
        self.dense.iter_mut().for_each(|value| *value = if value.is_finite() { *value } else { 0.0 });
        assign(&mut self.diagonal, self.dense.iter().step_by(self.size + 1).copied());
        refill(&mut self.added, self.size, 0.0);
        known.clone_into(&mut self.known);
    }

    /// Computes only the columns that the last block lacks, if those are few and dear. Returns whether it finished.
    fn extend_known(
        &mut self,
        context: &Context<'_>,
        evaluator: &mut dyn Evaluator,
        on: &[usize],
    ) -> Result<Option<bool>> {
        let (n, old) = (on.len(), self.known.len());
        if 2 * old < n
            || n as f64 * context.column_cost < LEAST_KEPT_WORK
            || self.added.iter().any(|&added| added != 0.0)
        {
            return Ok(None);
        }
        let known: FxHashMap<usize, usize> = self.known.drain(..).zip(0..).collect();
        let places: Vec<Option<usize>> = on.iter().map(|j| known.get(j).copied()).collect();
        let missing: Vec<usize> = (0..n).filter(|&k| places[k].is_none()).collect();
        if 2 * missing.len() > n {
            return Ok(None);
        }
        memory::require_dense(n, context.memory_limit)?;
        let (new, mut columns): (Vec<usize>, _) =
            (missing.iter().map(|&k| on[k]).collect(), vec![0.0; n * missing.len()]);
        if !context.hessian(evaluator, on, &new, &mut columns) {
            return Ok(Some(false));
        }
        std::mem::swap(&mut self.dense, &mut self.strip);
        self.dense.resize(n * n, 0.0);
        for (column, place) in
            self.dense.chunks_mut(n).zip(&places).filter_map(|(column, place)| Some((column, (*place)?)))
        {
            column
                .iter_mut()
                .zip(&places)
                .for_each(|(entry, row)| *entry = row.map_or(0.0, |row| self.strip[place * old + row]));
        }
        for (&k, column) in missing.iter().zip(columns.chunks(n)) {
            self.dense[k * n..][..n].copy_from_slice(column);
            self.dense[k..].iter_mut().step_by(n).zip(column).for_each(|(entry, value)| *entry = *value);
        }
        (self.size, self.computed) = (n, n * missing.len());
        self.finish_dense(on);
        Ok(Some(true))
    }

    /// Copies a principal block of `whole`, a dense matrix of `size` columns.
    pub fn select(&mut self, whole: &[f64], size: usize, places: impl Iterator<Item = usize> + Clone) {
        self.dense.clear();
        self.diagonal.clear();
        self.known.clear();
        self.factor_rows.clear();
        for j in places.clone() {
            let column = &whole[j * size..][..size];
            self.dense.extend(places.clone().map(|i| column[i]));
            self.diagonal.push(column[j]);
        }
        (self.size, self.is_sparse, self.is_zero) = (self.diagonal.len(), false, false);
        refill(&mut self.added, self.size, 0.0);
    }

    /// Becomes `base` + NᵀN, where `normals` holds a column of N for each variable.
    pub fn set_sum(&mut self, base: &Self, normals: &[f64]) {
        let (n, len) = (base.size, normals.len() / base.size.max(1));
        refill(&mut self.dense, n * n, 0.0);
        base.for_each(|i, j, value| self.dense[i * n + j] += value);
        meter::record(n * normals.len() / 2);
        let lanes = normals.chunks(len.max(1)).enumerate().map(|(output, column)| Lane { column, output });
        inner_products::<false>(
            lanes,
            Panel { values: normals, len, stride: len, width: n },
            1.0,
            |i| i,
            &mut self.dense,
        );
        (0..n).for_each(|j| (0..j).for_each(|i| self.dense[j * n + i] = self.dense[i * n + j]));
        self.diagonal = self.dense.iter().step_by(n + 1).copied().collect();
        (self.size, self.is_sparse, self.is_zero) = (n, false, false);
        refill(&mut self.added, n, 0.0);
    }

    /// Whether it is known to be zero.
    pub fn is_zero(&self) -> bool {
        self.is_zero
    }

    /// The size of the terms of each diagonal entry.
    pub fn diagonal_sizes(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        self.diagonal.iter().zip(&self.added).map(|(entry, added)| entry.abs().max((entry - added).abs()))
    }

    /// Σ √Hₖₖ |xₖ| + √|value|. Times √Hⱼⱼ, it bounds the terms that cancel in entry j of the gradient.
    pub fn magnitude(&self, x: &[f64], value: f64) -> f64 {
        self.diagonal_sizes().zip(x).map(|(entry, x)| entry.sqrt() * x.abs()).sum::<f64>() + value.abs().sqrt()
    }

    /// Writes the product with `x`, by the model's own derivatives if there is a `source`.
    pub fn multiply(&self, source: Option<&mut Source<'_>>, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        let Some(source) = source else { return self.accumulate(x, out) };
        source.evaluator.hessian_product(source.variables, x, out);
        out.iter_mut().zip(&self.added).zip(x).for_each(|((sum, added), x)| *sum += added * x);
    }

    pub fn add_to_diagonal(&mut self, k: usize, value: f64) {
        self.diagonal[k] += value;
        self.added[k] += value;
        self.is_zero = false;
        if self.is_sparse {
            self.entries.push((k, k, value));
        } else {
            self.dense[k * (self.size + 1)] += value;
        }
    }

    /// How many entries are stored, both triangles counted.
    pub fn stored(&self) -> usize {
        if self.is_sparse { 2 * (self.entries.len() + self.factor_rows.entries().len()) } else { self.dense.len() }
    }

    /// Visits the upper triangle as `(row, column, value)`, without the factor's part.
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
        self.factor_rows.accumulate(&self.factor_product(x), out);
        self.accumulate_entries(x, out);
    }

    /// The same without the factor's part.
    pub fn accumulate_entries(&self, x: &[f64], out: &mut [f64]) {
        if self.is_sparse {
            return self.for_each(|i, j, value| {
                out[i] += value * x[j];
                out[j] += if i == j { 0.0 } else { value * x[i] };
            });
        }
        meter::record(self.size * x.iter().filter(|&&x| x != 0.0).count());
        combine(x.iter().copied().zip(self.dense.chunks(self.size.max(1))).filter(|column| column.0 != 0.0), out);
    }
}

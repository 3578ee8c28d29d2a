//! A data matrix, dense or sparse, shared without copying.

use super::dense::all_finite;
use super::worth_sharing;
use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// A dense or sparse matrix of data. Clones share the entries.
///
/// A model takes its matrix params as `impl Into<Matrix>`, so a `DMatrix` or a `CscMatrix` moves in as it is.
/// Convert it yourself to give one matrix to several models.
#[derive(Debug, Clone)]
pub struct Matrix(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    storage: Storage,
    finite: OnceLock<bool>,
    transposed: OnceLock<Matrix>,
}

#[derive(Debug)]
enum Storage {
    Dense(DMatrix<f64>),
    Sparse(CscMatrix<f64>),
}

/// The arrays behind a matrix.
#[derive(Clone, Copy)]
pub(crate) enum View<'a> {
    Dense(DenseView<'a>),
    Sparse(SparseView<'a>),
}

#[derive(Clone, Copy)]
pub(crate) struct DenseView<'a> {
    height: usize,
    values: &'a [f64],
}

impl<'a> DenseView<'a> {
    #[inline(always)]
    pub fn column(self, j: usize) -> &'a [f64] {
        &self.values[j * self.height..][..self.height]
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SparseView<'a> {
    offsets: &'a [usize],
    rows: &'a [usize],
    values: &'a [f64],
}

impl<'a> SparseView<'a> {
    #[inline(always)]
    pub fn column(self, j: usize) -> (&'a [usize], &'a [f64]) {
        let range = self.offsets[j]..self.offsets[j + 1];
        (&self.rows[range.clone()], &self.values[range])
    }
}

impl From<DMatrix<f64>> for Matrix {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self::new(Storage::Dense(matrix))
    }
}

impl From<CscMatrix<f64>> for Matrix {
    fn from(matrix: CscMatrix<f64>) -> Self {
        Self::new(Storage::Sparse(matrix))
    }
}

impl Matrix {
    fn new(storage: Storage) -> Self {
        Self(Arc::new(Shared { storage, finite: OnceLock::new(), transposed: OnceLock::new() }))
    }

    /// The number of rows.
    #[inline]
    pub fn nrows(&self) -> usize {
        self.shape().0
    }

    /// The number of columns.
    #[inline]
    pub fn ncols(&self) -> usize {
        self.shape().1
    }

    /// The entries, if they are stored densely.
    pub fn as_dense(&self) -> Option<&DMatrix<f64>> {
        if let Storage::Dense(matrix) = &self.0.storage { Some(matrix) } else { None }
    }

    /// The entries, if they are stored sparsely.
    pub fn as_sparse(&self) -> Option<&CscMatrix<f64>> {
        if let Storage::Sparse(matrix) = &self.0.storage { Some(matrix) } else { None }
    }

    /// The entries as a dense matrix. They are copied only if they are sparse, or shared with a clone.
    pub fn into_dense(self) -> DMatrix<f64> {
        match Arc::try_unwrap(self.0) {
            Ok(Shared { storage: Storage::Dense(matrix), .. }) => matrix,
            Ok(Shared { storage: Storage::Sparse(matrix), .. }) => DMatrix::from(&matrix),
            Err(shared) => match &shared.storage {
                Storage::Dense(matrix) => matrix.clone(),
                Storage::Sparse(matrix) => DMatrix::from(matrix),
            },
        }
    }

    /// A copy of the given rows in the given order, stored as this matrix is. Use it to make a fold.
    ///
    /// # Panics
    /// If a row is past the end, as indexing does.
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        match &self.0.storage {
            Storage::Dense(matrix) => matrix.select_rows(rows).into(),
            Storage::Sparse(_) => {
                let mut picked = nalgebra_sparse::CooMatrix::new(rows.len(), self.ncols());
                let by_row = self.transposed();
                for (new, &old) in rows.iter().enumerate() {
                    by_row.for_each_in_column(old, |column, value| picked.push(new, column, value));
                }
                CscMatrix::from(&picked).into()
            }
        }
    }

    #[inline]
    fn shape(&self) -> (usize, usize) {
        match &self.0.storage {
            Storage::Dense(matrix) => matrix.shape(),
            Storage::Sparse(matrix) => (matrix.nrows(), matrix.ncols()),
        }
    }

    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        match &self.0.storage {
            Storage::Dense(matrix) => View::Dense(DenseView { height: matrix.nrows(), values: matrix.as_slice() }),
            Storage::Sparse(matrix) => {
                let (offsets, rows, values) = matrix.csc_data();
                View::Sparse(SparseView { offsets, rows, values })
            }
        }
    }

    /// The stored values.
    pub(crate) fn values(&self) -> &[f64] {
        let (View::Dense(DenseView { values, .. }) | View::Sparse(SparseView { values, .. })) = self.view();
        values
    }

    #[inline]
    pub(crate) fn column_len(&self, j: usize) -> usize {
        match self.view() {
            View::Dense(dense) => dense.height,
            View::Sparse(sparse) => sparse.column(j).0.len(),
        }
    }

    #[inline]
    pub(crate) fn get(&self, i: usize, j: usize) -> f64 {
        match self.view() {
            View::Dense(dense) => dense.column(j)[i],
            View::Sparse(sparse) => {
                let (rows, values) = sparse.column(j);
                rows.binary_search(&i).map_or(0.0, |k| values[k])
            }
        }
    }

    #[inline]
    pub(crate) fn for_each_in_column(&self, j: usize, mut visit: impl FnMut(usize, f64)) {
        match self.view() {
            View::Dense(dense) => dense.column(j).iter().enumerate().for_each(|(i, &value)| visit(i, value)),
            View::Sparse(sparse) => {
                let (rows, values) = sparse.column(j);
                rows.iter().zip(values).for_each(|(&i, &value)| visit(i, value));
            }
        }
    }

    /// Whether a pass that only reads the entries should be shared between threads.
    pub(crate) fn is_worth_sharing(&self) -> bool {
        worth_sharing(self.values().len() / 8)
    }

    /// One pass over the entries, made once however many models share them.
    pub(crate) fn is_finite(&self) -> bool {
        if let Some(&finite) = self.0.finite.get() {
            return finite;
        }
        // The pass stays outside the cell: a thread that waits in it may steal a task that asks again.
        let values = self.values();
        let finite =
            if self.is_worth_sharing() { values.par_chunks(1 << 16).all(all_finite) } else { all_finite(values) };
        *self.0.finite.get_or_init(|| finite)
    }

    /// A transposed copy, made on first use.
    pub(crate) fn transposed(&self) -> &Self {
        self.0.transposed.get_or_init(|| match &self.0.storage {
            Storage::Dense(matrix) => matrix.transpose().into(),
            Storage::Sparse(matrix) => matrix.transpose().into(),
        })
    }

    /// Whether both are one matrix, or small matrices with equal entries.
    pub(crate) fn same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.values().len() <= 4 * self.nrows()
                && self.as_dense() == other.as_dense()
                && self.as_sparse() == other.as_sparse())
    }
}

//! The data that a model is given, and the check of its values.

use crate::error::{Error, Result};
use crate::numeric::matrix::Matrix;
use nalgebra::{DMatrix, DVector, Scalar};
use std::sync::Arc;

/// What a model accepts for a vector param: a `DVector`, a `Vec`, an array or a slice.
pub trait IntoVector<T> {
    /// The entries. Owned storage moves without a copy.
    fn into_vec(self) -> Vec<T>;
}

impl<T> IntoVector<T> for Vec<T> {
    fn into_vec(self) -> Vec<T> {
        self
    }
}

impl<T: Scalar> IntoVector<T> for DVector<T> {
    fn into_vec(self) -> Vec<T> {
        self.data.into()
    }
}

impl<T, const N: usize> IntoVector<T> for [T; N] {
    fn into_vec(self) -> Vec<T> {
        self.into()
    }
}

impl<T: Clone> IntoVector<T> for &[T] {
    fn into_vec(self) -> Vec<T> {
        self.to_vec()
    }
}

/// What a model accepts for a matrix of indices: a `DMatrix<usize>`, or a `Vec` of rows such as the edges of a graph.
pub trait IntoIndexMatrix {
    /// The entries.
    fn into_matrix(self) -> DMatrix<usize>;
}

impl IntoIndexMatrix for DMatrix<usize> {
    fn into_matrix(self) -> DMatrix<usize> {
        self
    }
}

impl<const N: usize> IntoIndexMatrix for Vec<[usize; N]> {
    fn into_matrix(self) -> DMatrix<usize> {
        DMatrix::from_row_slice(self.len(), N, self.as_flattened())
    }
}

type Name = std::borrow::Cow<'static, str>;

/// One named argument of a model.
#[derive(Clone)]
pub struct Param {
    pub(super) name: Name,
    pub(super) rank: usize,
    pub(super) values: Values,
    /// Whether the model uses it as a bound and as nothing else, so that it may be infinite.
    is_bound: bool,
}

/// Scalars and vectors are stored as matrices of one column.
#[derive(Clone)]
pub(super) enum Values {
    Real(Matrix),
    Whole(Arc<DMatrix<usize>>),
}

impl Param {
    /// `param rho`.
    pub fn real(name: impl Into<Name>, value: f64) -> Self {
        Self { rank: 0, ..Self::real_vector(name, [value]) }
    }

    /// `param y[m]`.
    pub fn real_vector(name: impl Into<Name>, values: impl IntoVector<f64>) -> Self {
        let values = values.into_vec();
        Self { rank: 1, ..Self::real_matrix(name, DMatrix::from_vec(values.len(), 1, values)) }
    }

    /// `param a[m, n]`.
    pub fn real_matrix(name: impl Into<Name>, values: impl Into<Matrix>) -> Self {
        Self { name: name.into(), rank: 2, values: Values::Real(values.into()), is_bound: false }
    }

    /// `param k: usize`.
    pub fn whole(name: impl Into<Name>, value: usize) -> Self {
        Self { rank: 0, ..Self::whole_vector(name, [value]) }
    }

    /// `param sector[n]: usize`.
    pub fn whole_vector(name: impl Into<Name>, values: impl IntoVector<usize>) -> Self {
        let values = values.into_vec();
        Self { rank: 1, ..Self::whole_matrix(name, DMatrix::from_vec(values.len(), 1, values)) }
    }

    /// `param edge[m, 2]: usize`.
    pub fn whole_matrix(name: impl Into<Name>, values: impl IntoIndexMatrix) -> Self {
        Self { name: name.into(), rank: 2, values: Values::Whole(Arc::new(values.into_matrix())), is_bound: false }
    }

    /// Allows infinite entries.
    #[must_use]
    pub fn bound(self) -> Self {
        Self { is_bound: true, ..self }
    }

    /// Takes a matrix of one column as a vector or a number.
    #[cfg(feature = "text")]
    pub(crate) fn with_rank(self, rank: usize) -> Self {
        Self { rank, ..self }
    }

    #[inline]
    pub(super) fn shape(&self) -> [usize; 2] {
        match &self.values {
            Values::Real(matrix) => [matrix.nrows(), matrix.ncols()],
            Values::Whole(matrix) => [matrix.nrows(), matrix.ncols()],
        }
    }

    pub(super) fn summary(&self) -> String {
        match (&self.values, self.rank) {
            (Values::Real(matrix), 0) => matrix.get(0, 0).to_string(),
            (Values::Whole(matrix), 0) => matrix[0].to_string(),
            _ => format!("{:?}", &self.shape()[..self.rank]),
        }
    }

    /// Whether it is a matrix whose check is worth sharing between threads.
    pub(super) fn is_large(&self) -> bool {
        self.rank == 2 && matches!(&self.values, Values::Real(matrix) if matrix.is_worth_sharing())
    }

    pub(super) fn check(&self) -> Result<()> {
        let Values::Real(matrix) = &self.values else { return Ok(()) };
        if matrix.is_finite() {
            return Ok(());
        }
        let mut fault = None;
        for j in 0..matrix.ncols() {
            matrix.for_each_in_column(j, |i, value| {
                if value.is_nan() || (value.is_infinite() && !self.is_bound) {
                    fault.get_or_insert((i, value));
                }
            });
            if let Some((i, value)) = fault {
                let entry = entry_name(&self.name, &[i as i64, j as i64][..self.rank]);
                let rule = if value.is_nan() { "data must be numbers" } else { "only a bound may be infinite" };
                return Err(Error::Data(format!("`{entry}` is {value}: {rule}")));
            }
        }
        Ok(())
    }
}

pub(crate) fn entry_name(name: &str, indices: &[i64]) -> String {
    if indices.is_empty() { name.into() } else { format!("{name}{indices:?}") }
}

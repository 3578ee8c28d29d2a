//! Arrays from Python, each with one copy. `_arrays.py` has made them aligned `float64`, and sparse ones canonical.

use crate::errors::ModelError;
use numpy::ndarray::{ArrayView2, Axis};
use numpy::{PyReadonlyArray0, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use spo_core::Matrix;
use spo_core::nalgebra::DMatrix;
use spo_core::nalgebra_sparse::CscMatrix;
use spo_core::text::Value;

/// A matrix that is stored by rows is turned in tiles of so many rows and columns, which stay in cache.
const TILE: [usize; 2] = [256, 16];

#[derive(FromPyObject)]
pub enum Array<'py> {
    Dense(PyReadonlyArray2<'py, f64>),
    Vector(PyReadonlyArray1<'py, f64>),
    Number(PyReadonlyArray0<'py, f64>),
    /// The shape, and the offsets, the rows and the values of compressed columns.
    Sparse((usize, usize), PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, f64>),
}

/// A view that repeats its entries may stand for more than fits the machine.
fn room<T>(len: usize, name: &str) -> PyResult<Vec<T>> {
    let mut values = Vec::new();
    values
        .try_reserve_exact(len)
        .map_err(|_| PyMemoryError::new_err(format!("`{name}` has {len} entries, too many to copy")))?;
    Ok(values)
}

pub fn vector<T: numpy::Element + Copy>(array: &PyReadonlyArray1<'_, T>, name: &str) -> PyResult<Vec<T>> {
    let view = array.as_array();
    let mut values = room(view.len(), name)?;
    values.extend(view.iter().copied());
    Ok(values)
}

fn dense(view: ArrayView2<'_, f64>, name: &str) -> PyResult<DMatrix<f64>> {
    let ((rows, columns), mut values) = (view.dim(), room(view.len(), name)?);
    match view.t().to_slice() {
        Some(by_column) => values.extend_from_slice(by_column),
        None => {
            for strip in view.axis_chunks_iter(Axis(1), TILE[1]) {
                let first = values.len();
                values.resize(first + strip.len(), 0.0);
                for (top, tile) in (0..).step_by(TILE[0]).zip(strip.axis_chunks_iter(Axis(0), TILE[0])) {
                    for (j, column) in tile.columns().into_iter().enumerate() {
                        values[first + j * rows + top..].iter_mut().zip(column).for_each(|(out, &value)| *out = value);
                    }
                }
            }
        }
    }
    Ok(DMatrix::from_vec(rows, columns, values))
}

impl Array<'_> {
    pub fn matrix(&self, name: &str) -> PyResult<Matrix> {
        match self {
            Self::Dense(array) => dense(array.as_array(), name).map(Into::into),
            Self::Sparse((height, width), offsets, rows, values) => {
                let parts = (vector(offsets, name)?, vector(rows, name)?, vector(values, name)?);
                let matrix = CscMatrix::try_from_csc_data(*height, *width, parts.0, parts.1, parts.2);
                matrix
                    .map(Into::into)
                    .map_err(|error| ModelError::new_err(format!("`{name}` is a broken sparse matrix: {error}")))
            }
            _ => Err(ModelError::new_err(format!("`{name}` must be a matrix"))),
        }
    }

    pub fn value(&self, name: &str) -> PyResult<Value> {
        match self {
            Self::Number(array) => Ok(array.as_array()[()].into()),
            Self::Vector(array) => vector(array, name).map(Into::into),
            _ => self.matrix(name).map(Into::into),
        }
    }
}

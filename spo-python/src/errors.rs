//! The library's errors as Python's exceptions.

use numpy::PyArray1;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;
use spo_core::Error;
use spo_core::nalgebra::DVector;

import_exception!(spo._errors, ModelError);
import_exception!(spo._errors, InfeasibleError);
import_exception!(spo._errors, UnboundedError);

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let array = |x: &DVector<f64>| PyArray1::from_slice(py, x.as_slice()).unbind();
    let message = error.to_string();
    let point = error.last_point().map(array);
    match error {
        Error::Infeasible { proved, .. } => InfeasibleError::new_err((message, point, *proved)),
        Error::Unbounded { ray, .. } => UnboundedError::new_err((message, point, ray.as_ref().map(array))),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Usage(_) => PyValueError::new_err(message),
        _ => ModelError::new_err(message),
    }
}

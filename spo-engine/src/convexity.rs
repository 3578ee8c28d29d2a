//! Whether a Hessian is positive semidefinite.

use crate::ldl::{Ldl, Pivoting, is_definite};
use crate::matrix::Matrix;
use crate::program::{Limits, Stop};

/// A matrix with a unit diagonal counts as semidefinite if adding this for each of its rows makes it definite.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Whether a symmetric matrix, scaled to a unit diagonal, has no eigenvalue below rounding error.
///
/// # Errors
/// If the limits end the factorisation.
pub fn is_semidefinite(matrix: &Matrix, limits: &Limits<'_>) -> Result<bool, Stop> {
    let n = matrix.width();
    let diagonal = matrix.diagonal();
    let is_dominant = |j: usize| matrix.column(j).iter().map(|entry| entry.1.abs()).sum::<f64>() <= 2.0 * diagonal[j];
    if (0..n).all(is_dominant) {
        return Ok(true);
    }
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
    let mut ldl = Ldl::default();
    ldl.labels.extend(0..n);
    let upper = matrix.triplets().filter(|entry| entry.0 <= entry.1);
    ldl.entries.extend(upper.map(|(i, j, value)| (i, j, value / roots[i] / roots[j])));
    ldl.entries.extend((0..n).map(|j| (j, j, ROUNDING * n as f64)));
    if !ldl.entries.iter().all(|entry| entry.2.is_finite()) {
        return Ok(false);
    }
    ldl.factor(&Pivoting::NONE, limits)?;
    Ok(ldl.positive_pivots() == n)
}

/// The same for a dense matrix, by columns.
///
/// # Errors
/// If the limits end the factorisation.
pub fn is_dense_semidefinite(mut values: Vec<f64>, limits: &Limits<'_>) -> Result<bool, Stop> {
    let n = values.len().isqrt();
    let roots: Vec<f64> = values.iter().step_by(n + 1).map(|entry| entry.sqrt()).collect();
    for (j, column) in values.chunks_mut(n.max(1)).enumerate() {
        let nonzeros = column.iter_mut().zip(&roots).filter(|entry| *entry.0 != 0.0);
        nonzeros.for_each(|(value, root)| *value = *value / root / roots[j]);
        column[j] += ROUNDING * n as f64;
    }
    Ok(values.iter().all(|value| value.is_finite()) && is_definite(values, limits)?)
}

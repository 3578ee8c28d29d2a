//! Eigenvalues and singular values. Each comes with its vector as a column, and is `None` if the iteration fails.

use faer::{Mat, MatRef, Side};

/// The eigenvalues, rising, of the symmetric matrix that has this lower triangle.
pub fn symmetric_eigen(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    Some((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

/// One singular value for each column, falling, with the right singular vectors.
pub fn right_singular(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    // Zero rows make the matrix at least square, so that the thin decomposition has every right singular vector.
    let (m, n) = matrix.shape();
    let padded = Mat::from_fn(m.max(n), n, |i, j| if i < m { matrix[(i, j)] } else { 0.0 });
    let svd = padded.is_all_finite().then(|| padded.thin_svd().ok())??;
    Some((svd.S().column_vector().iter().copied().collect(), svd.V().to_owned()))
}

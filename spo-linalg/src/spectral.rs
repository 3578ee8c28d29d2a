//! Eigenvalues and singular values, each with its vector as a column.
//!
//! There are none if the iteration fails, or meets a number that is not finite.

use faer::diag::DiagRef;
use faer::{Mat, MatRef, Side};

/// Values, and a column for each.
type Pairs = (Vec<f64>, Mat<f64>);

/// The eigenvalues, rising, of the symmetric matrix that has this lower triangle.
pub fn symmetric_eigen(matrix: MatRef<'_, f64>) -> Option<Pairs> {
    let (scale, unit) = normalised(matrix)?;
    let eigen = unit.self_adjoint_eigen(Side::Lower).ok()?;
    pairs(scale, eigen.S(), eigen.U())
}

/// One singular value for each column, falling, with the right singular vectors.
pub fn right_singular(matrix: MatRef<'_, f64>) -> Option<Pairs> {
    let (scale, unit) = normalised(matrix)?;
    let svd = unit.thin_svd().ok()?;
    pairs(scale, svd.S(), svd.V())
}

/// The largest size of an entry, and the matrix over it: faer's large eigenproblems go wrong far from that scale.
/// Zero rows make it at least square, so that a thin decomposition has every right singular vector.
fn normalised(matrix: MatRef<'_, f64>) -> Option<(f64, Mat<f64>)> {
    let (m, n) = matrix.shape();
    let scale = matrix.col_iter().flat_map(|column| column.iter()).fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
    let unit = Mat::from_fn(m.max(n), n, |i, j| if i < m { matrix[(i, j)] / scale } else { 0.0 });
    unit.is_all_finite().then_some((scale, unit))
}

fn pairs(scale: f64, values: DiagRef<'_, f64>, vectors: MatRef<'_, f64>) -> Option<Pairs> {
    let values: Vec<f64> = values.column_vector().iter().map(|value| scale * value).collect();
    (values.iter().all(|value| value.is_finite()) && vectors.is_all_finite()).then(|| (values, vectors.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_difference_has_its_known_spectrum_on_any_scale() {
        for (n, scale) in [1, 2, 7, 150].into_iter().flat_map(|n| [1e-200, 1e-20, 1.0, 1e200].map(|scale| (n, scale))) {
            let matrix = Mat::from_fn(n, n, |i, j| scale * [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
            let (values, vectors) = symmetric_eigen(matrix.as_ref()).unwrap();
            let angle = std::f64::consts::PI / (n + 1) as f64;
            for (k, value) in values.iter().enumerate() {
                assert!((value / scale - (2.0 - 2.0 * (angle * (k + 1) as f64).cos())).abs() < 1e-12, "{n} {scale:e}");
            }
            let along: f64 = (0..n).map(|i| vectors[(i, 0)] * (angle * (i + 1) as f64).sin()).sum();
            assert!((along.abs() - (0.5 * (n + 1) as f64).sqrt()).abs() < 1e-9, "{n} {scale:e}");
        }
    }

    #[test]
    fn a_wide_matrix_has_a_vector_for_each_column_and_nan_has_none() {
        let (values, vectors) = right_singular(MatRef::from_column_major_slice(&[3.0, 4.0], 1, 2)).unwrap();
        assert!((values[0] - 5.0).abs() < 1e-14 && values[1] < 1e-14);
        assert!((3.0 * vectors[(0, 1)] + 4.0 * vectors[(1, 1)]).abs() < 1e-14);
        let broken = MatRef::from_column_major_slice(&[f64::NAN], 1, 1);
        assert!(right_singular(broken).is_none() && symmetric_eigen(broken).is_none());
    }
}

//! Puts columns on a standard scale, in place.
//!
//! Centring changes only the intercept, and keeps a column such as a timestamp from looking like one. Scaling makes a
//! ridge and a plot fair to all columns. Sparse columns are not centred, since that would fill them.

use spo_core::Matrix;

/// A column's value is `centre + spread * standard`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub centre: f64,
    pub spread: f64,
}

/// Independent sums, so that the loop vectorises.
const LANES: usize = 8;

fn total(values: &[f64], weights: Option<&[f64]>, term: impl Fn(f64) -> f64) -> f64 {
    if let Some(weights) = weights {
        return values.iter().zip(weights).map(|(&value, weight)| weight * term(value)).sum();
    }
    let ((chunks, rest), mut sums) = (values.as_chunks::<LANES>(), [0.0; LANES]);
    chunks.iter().for_each(|chunk| sums.iter_mut().zip(chunk).for_each(|(sum, &value)| *sum += term(value)));
    sums.into_iter().chain(rest.iter().map(|&value| term(value))).sum()
}

/// Standardises the stored entries of a column. `zeros` is the weight of its other rows.
fn column(
    values: &mut [f64],
    weights: Option<&[f64]>,
    [mass, zeros]: [f64; 2],
    has_intercept: bool,
    is_centred: bool,
) -> Scale {
    // Measured from one of its own values, a constant column is exactly zero.
    let counted = weights.map_or(Some(0), |weights| weights.iter().position(|&weight| weight > 0.0));
    let origin = counted.and_then(|row| values.get(row).copied()).filter(|_| zeros == 0.0).unwrap_or(0.0);
    let mean = if has_intercept { origin + total(values, weights, |value| value - origin) / mass } else { 0.0 };
    let spread =
        ((total(values, weights, |value| (value - mean) * (value - mean)) + zeros * mean * mean) / mass).sqrt();
    // One that overflows or underflows keeps its scale. NaN stays, for the model to refuse.
    let centre = if is_centred && mean.is_finite() { mean } else { 0.0 };
    let spread = if spread.is_normal() { spread } else { 1.0 };
    let factor = spread.recip();
    values.iter_mut().for_each(|value| *value = (*value - centre) * factor);
    Scale { centre, spread }
}

pub(super) fn standardise(features: Matrix, weights: Option<&[f64]>, has_intercept: bool) -> (Matrix, Vec<Scale>) {
    let rows = features.nrows();
    let mass = weights.map_or(rows as f64, |weights| weights.iter().sum());
    let Some(mut sparse) = features.as_sparse().cloned() else {
        let mut dense = features.into_dense();
        let columns = dense.as_mut_slice().chunks_exact_mut(rows);
        let scales = columns.map(|values| column(values, weights, [mass, 0.0], has_intercept, has_intercept)).collect();
        return (dense.into(), scales);
    };
    let scale = |mut stored: spo_core::nalgebra_sparse::csc::CscColMut<'_, f64>| {
        let (places, values) = stored.rows_and_values_mut();
        let own: Option<Vec<f64>> = weights.map(|weights| places.iter().map(|&row| weights[row]).collect());
        let stored = own.as_ref().map_or(places.len() as f64, |own| own.iter().sum());
        let is_full = places.len() == rows;
        column(
            values,
            own.as_deref(),
            [mass, if is_full { 0.0 } else { (mass - stored).max(0.0) }],
            has_intercept,
            has_intercept && is_full,
        )
    };
    let scales = sparse.col_iter_mut().map(scale).collect();
    (sparse.into(), scales)
}

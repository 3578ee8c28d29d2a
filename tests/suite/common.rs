//! Seeded data and assertions.

use spo_core::prelude::*;

/// Uniform in [-1, 1).
pub fn noise(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    DMatrix::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

pub fn vector(n: usize, seed: u64) -> DVector<f64> {
    noise(n, 1, seed).column(0).into()
}

pub fn covariance(n: usize, seed: u64) -> DMatrix<f64> {
    let factors = noise(2 * n, n, seed);
    factors.tr_mul(&factors) / (2 * n) as f64
}

/// Noise in which only `share` of the entries are nonzero.
pub fn thinned(rows: usize, columns: usize, share: f64, seed: u64) -> DMatrix<f64> {
    noise(rows, columns, seed).zip_map(&noise(rows, columns, !seed), |v, keep| if keep.abs() < share { v } else { 0.0 })
}

pub fn planted(n: usize, entries: &[(usize, f64)]) -> DVector<f64> {
    DVector::from_fn(n, |j, _| entries.iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1))
}

pub fn point(entries: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(entries)
}

#[track_caller]
pub fn close(found: f64, expected: f64) {
    approx::assert_relative_eq!(found, expected, max_relative = 1e-7, epsilon = 1e-10);
}

#[track_caller]
pub fn refused<T>(result: Result<T, spo_core::Error>, words: &[&str]) {
    let message = result.err().expect("this must be an error").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} must hold {words:?}");
}

//! The continuous engine within whole solves: as a model without counts grows tenfold, and as idle rows are added.

use crate::models::*;
use divan::Bencher;
use spo_core::{Matrix, prelude::*};

#[divan::bench(args = [500, 5000], sample_count = 5)]
fn assets(bencher: Bencher, n: usize) {
    let noise = dense(33, n);
    let loadings = Matrix::from(0.05 * noise.rows(0, 30));
    let around = |row: usize, middle: f64, spread: f64| noise.row(row).transpose().map(|v| middle + spread * v);
    let held = around(32, 1.0, 0.8);
    let held = &held / held.sum();
    let build = || Fund::new(loadings.clone(), around(30, 0.3, 0.15), around(31, 0.0, 0.03), held.clone()).unwrap();
    bencher.bench_local(|| assert_eq!(solve(&build()).unwrap().status, Status::Stationary));
}

#[divan::bench(args = [1000, 10_000], sample_count = 5)]
fn trajectory(bencher: Bencher, steps: usize) {
    let build = || Pendulum::new(steps, 20.0 / steps as f64, 0.0).unwrap();
    bencher.bench_local(|| assert_eq!(solve(&build()).unwrap().status, Status::Stationary));
}

/// A proof for 10 of 100 assets, beside dense rows that are never active.
#[divan::bench(args = [0, 32, 33, 100, 200], sample_count = 5)]
fn idle_rows(bencher: Bencher, rows: usize) {
    let noise = dense(6, 100);
    let specific = DMatrix::from_diagonal(&noise.row(5).transpose().map(|v| 1.0 + 0.5 * v));
    let q = Matrix::from(0.2 * noise.rows(0, 5).tr_mul(&noise.rows(0, 5)) + specific);
    let problem = Exposed::new(q, 0.9 * dense(rows, 100), 10).unwrap();
    let solver = Solver::new().method(Method::BranchAndBound);
    bencher.bench_local(|| assert_eq!(solver.solve(&problem).unwrap().status, Status::Optimal));
}

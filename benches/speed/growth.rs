//! Time and memory as the rows, the columns or the steps grow tenfold. Throughput is in iterations a second.
//!
//! `scenarios`, `samples` and `priced_steps` are whole solves at the default effort.

use crate::models::*;
use divan::{Bencher, counter::ItemsCount};
use spo_core::{Matrix, prelude::*};

fn measure<P: Problem>(bencher: Bencher, build: impl Fn() -> P) {
    let solve = || Solver::new().effort(Effort::Fast).solve(&build()).unwrap();
    bencher.counter(ItemsCount::new(solve().iterations)).bench_local(solve);
}

fn classify(bencher: Bencher, a: Matrix) {
    let y = response(&a, 10).map(f64::signum);
    measure(bencher, || Logistic::new(a.clone(), y.clone(), 10).unwrap());
}

#[divan::bench(args = [5000, 50_000], sample_count = 5)]
fn rows(bencher: Bencher, rows: usize) {
    classify(bencher, dense(rows, 1000).into());
}

#[divan::bench(args = [5000, 50_000], sample_count = 5)]
fn columns(bencher: Bencher, columns: usize) {
    classify(bencher, dense(1000, columns).into());
}

fn measure_default<P: Problem>(bencher: Bencher, build: impl Fn() -> P) {
    bencher.bench_local(|| solve(&build()).unwrap());
}

/// The worst twentieth of the scenarios, with 8 of 50 assets that share a market factor.
#[divan::bench(args = [1000, 10_000], sample_count = 3)]
fn scenarios(bencher: Bencher, scenarios: usize) {
    let noise = dense(scenarios, 51);
    let returns = DMatrix::from_fn(scenarios, 50, |i, j| {
        0.01 * noise[(i, 50)] + (0.02 + 0.0004 * j as f64) * noise[(i, j)].powi(3)
    });
    let returns = Matrix::from(returns);
    measure_default(bencher, || TailRisk::new(returns.clone(), 8).unwrap());
}

/// A jump in every hundred samples, on average.
#[divan::bench(args = [5000, 50_000], sample_count = 3)]
fn samples(bencher: Bencher, samples: usize) {
    let (noise, mut level) = (dense(samples, 3), 0.0);
    let signal = DVector::from_fn(samples, |i, _| {
        level = if noise[(i, 0)].abs() < 0.01 { 4.0 * noise[(i, 1)] } else { level };
        level + 3f64.sqrt() * noise[(i, 2)]
    });
    measure_default(bencher, || ChangePoints::new(signal.clone(), 2.0 * (samples as f64).ln()).unwrap());
}

/// The same twenty seconds in finer steps, with a price on each second of pushing.
#[divan::bench(args = [1000, 10_000], sample_count = 3)]
fn priced_steps(bencher: Bencher, steps: usize) {
    measure_default(bencher, || Pendulum::new(steps, 20.0 / steps as f64, 10.0 / steps as f64).unwrap());
}

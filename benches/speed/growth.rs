//! Time and memory as the rows, the columns or the steps grow tenfold. Throughput is in iterations a second.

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

/// Without a price, so that an iteration is one Newton step on the whole sparse system.
#[divan::bench(args = [1000, 10_000], sample_count = 5)]
fn steps(bencher: Bencher, steps: usize) {
    measure(bencher, || Pendulum::new(steps, 20.0 / steps as f64, 0.0).unwrap());
}

/// With a price, so that an iteration is one confirmed move of the search.
#[divan::bench(args = [1000, 10_000], sample_count = 1)]
fn priced_steps(bencher: Bencher, steps: usize) {
    measure(bencher, || Pendulum::new(steps, 20.0 / steps as f64, 10.0 / steps as f64).unwrap());
}

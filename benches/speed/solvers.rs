//! Whole solves: paths, threads, and the paper's drivers at scale.

use crate::models::*;
use divan::Bencher;
use spo_core::{Matrix, prelude::*, select::Grid};

fn regression(name: &str, a: Matrix, y: DVector<f64>, k: usize) -> Box<dyn Problem + Send> {
    if name.starts_with("logistic") {
        Box::new(Logistic::new(a, y.map(f64::signum), k).unwrap())
    } else {
        Box::new(Squares::new(a, y, k).unwrap())
    }
}

/// A path over 30 sizes beside one solve at the largest.
#[divan::bench(args = ["squares one", "squares path", "logistic one", "logistic path"], sample_count = 9)]
fn path(bencher: Bencher, name: &str) {
    let a: Matrix = dense(1000, 2000).into();
    let (problem, solver) = (regression(name, a.clone(), response(&a, 30), 30), Solver::new().effort(Effort::Fast));
    if name.ends_with("path") {
        bencher.bench_local(|| solver.path(&*problem, &Grid::limits(1..=30)).unwrap());
    } else {
        bencher.bench_local(|| solver.solve(&*problem).unwrap());
    }
}

/// 6000 × 5000 dense with 100 effects, and 20,000 × 1,000,000 sparse with 50, on one thread and on two.
/// The time includes `new`, with its check of the data.
#[divan::bench(args = ["logistic 1", "logistic 2", "sparse 1", "sparse 2"], sample_count = 5)]
fn threads(bencher: Bencher, name: &str) {
    let solver = Solver::new().threads(if name.ends_with('2') { 2 } else { 1 });
    let data = || {
        let is_sparse = name.starts_with("sparse");
        let (a, k): (Matrix, _) =
            if is_sparse { (sparse(20_000, 1_000_000, 20).into(), 50) } else { (dense(6000, 5000).into(), 100) };
        (response(&a, k), a, k)
    };
    bencher.with_inputs(data).bench_local_refs(|(y, a, k)| {
        let problem = solver.build(|| Ok(regression(name, a.clone(), y.clone(), *k))).unwrap();
        solver.solve(&*problem).unwrap()
    });
}

/// The shape of the paper's gisette, at a price that leaves the ℓ1 start some hundreds of nonzeros.
#[divan::bench(args = [Method::NewtonFull, Method::NewtonReduced, Method::NewtonComplementary], sample_count = 1)]
fn driver(bencher: Bencher, method: Method) {
    sparse_problem! {
        struct Priced { param a[m, n], y[m]; var w[n]; minimize sum(softplus(-y * (a * w))) + 30 * l0(w); }
    }
    let a: Matrix = dense(6000, 5000).into();
    let problem = Priced::new(a.clone(), response(&a, 100).map(f64::signum)).unwrap();
    bencher.bench_local(|| Solver::new().method(method).solve(&problem).unwrap());
}

//! Generated derivatives beside careful hand-written ones. Each sample moves to a point with 40 nonzeros, and then
//! computes the whole gradient or the Hessian on those 40.

use crate::models::*;
use divan::{Bencher, counter::BytesCount};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use spo_core::{Matrix, prelude::*};

sparse_problem! {
    struct Poisson { param a[m, n], y[m]; var w[n]; let z = a * w; minimize sum(exp(z) - y * z); }
    struct ByRows { param a[m, n], y[m]; var w[n]; minimize 0.5 * sum((dot(a[i, ..], w) - y[i])^2 for i in 0..m); }
    struct ByEntries {
        param a[m, n], y[m];
        var w[n];
        minimize 0.5 * sum((sum(a[i, j] * w[j] for j in 0..n) - y[i])^2 for i in 0..m);
    }
}

const SUPPORT: usize = 40;
const CASES: [&str; 6] =
    ["squares dense", "squares sparse", "logistic dense", "logistic sparse", "poisson dense", "poisson sparse"];

struct Case {
    a: Matrix,
    y: DVector<f64>,
    support: Vec<usize>,
    values: Vec<f64>,
}

impl Case {
    fn new(name: &str) -> Self {
        let a: Matrix =
            if name.ends_with("sparse") { sparse(10_000, 10_000, 100).into() } else { dense(2000, 1000).into() };
        let support = (0..SUPPORT).map(|k| k * (a.ncols() / SUPPORT)).collect();
        Self { y: response(&a, 10).map(f64::signum), a, support, values: vec![0.1; SUPPORT] }
    }

    fn problem(&self, name: &str) -> Box<dyn Problem> {
        let (a, y) = (self.a.clone(), self.y.clone());
        match name.split(' ').next() {
            Some("squares" | "whole") => Box::new(Squares::new(a, y, 0).unwrap()),
            Some("logistic") => Box::new(Logistic::new(a, y, 0).unwrap()),
            Some("poisson") => Box::new(Poisson::new(a, y).unwrap()),
            Some("rows") => Box::new(ByRows::new(a, y).unwrap()),
            _ => Box::new(ByEntries::new(a, y).unwrap()),
        }
    }

    /// The `(row, value)` entries of a sparse column.
    fn column(a: &CscMatrix<f64>, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = a.col_offsets()[j]..a.col_offsets()[j + 1];
        a.row_indices()[range.clone()].iter().copied().zip(a.values()[range].iter().copied())
    }

    /// Fills `z` with the loss's first derivative, or with the root of its second. The loss itself is not computed.
    fn derivative(&self, name: &str, is_second: bool, z: &mut [f64]) {
        z.fill(0.0);
        for (&j, &w) in self.support.iter().zip(&self.values) {
            match (self.a.as_dense(), self.a.as_sparse()) {
                (Some(a), _) => z.iter_mut().zip(a.column(j).as_slice()).for_each(|(z, a)| *z += w * a),
                (_, a) => Self::column(a.unwrap(), j).for_each(|(i, a)| z[i] += w * a),
            }
        }
        let rows = z.iter_mut().zip(self.y.as_slice());
        match (name.split(' ').next(), is_second) {
            (Some("squares"), false) => rows.for_each(|(z, y)| *z -= y),
            (Some("squares"), true) => z.fill(1.0),
            (Some("logistic"), false) => rows.for_each(|(z, y)| *z = -y / (1.0 + (y * *z).exp())),
            (Some("logistic"), true) => {
                rows.map(|row| ((-0.5 * row.0.abs()).exp(), row.0)).for_each(|(e, z)| *z = e / (1.0 + e * e))
            }
            (_, false) => rows.for_each(|(z, y)| *z = z.exp() - y),
            (_, true) => rows.for_each(|(z, _)| *z = (0.5 * *z).exp()),
        }
    }
}

fn generated_gradient(bencher: Bencher, case: &Case, name: &str) {
    let (problem, everything) = (case.problem(name), (0..case.a.ncols()).collect::<Vec<_>>());
    let (mut evaluator, mut out) = (problem.evaluator(), vec![0.0; everything.len()]);
    bencher.bench_local(|| {
        evaluator.move_to(&case.support, &case.values);
        evaluator.gradient(&everything, &mut out);
    });
}

#[divan::bench(args = CASES)]
fn gradient_generated(bencher: Bencher, name: &str) {
    generated_gradient(bencher, &Case::new(name), name);
}

#[divan::bench(args = CASES)]
fn gradient_by_hand(bencher: Bencher, name: &str) {
    let case = Case::new(name);
    let (m, n) = (case.a.nrows(), case.a.ncols());
    let (mut z, mut out) = (vec![0.0; m], vec![0.0; n]);
    bencher.bench_local(|| {
        case.derivative(name, false, &mut z);
        if let Some(a) = case.a.as_dense() {
            let (a, z) =
                (MatRef::from_column_major_slice(a.as_slice(), m, n), MatRef::from_column_major_slice(&z, m, 1));
            matmul(
                MatMut::from_column_major_slice_mut(&mut out, n, 1),
                Accum::Replace,
                a.transpose(),
                z,
                1.0,
                Par::Seq,
            );
        } else if let Some(a) = case.a.as_sparse() {
            out.iter_mut().enumerate().for_each(|(j, out)| *out = Case::column(a, j).map(|(i, a)| a * z[i]).sum());
        }
        divan::black_box(&out);
    });
}

#[divan::bench(args = CASES)]
fn hessian_generated(bencher: Bencher, name: &str) {
    let case = Case::new(name);
    let problem = case.problem(name);
    let (mut evaluator, mut out) = (problem.evaluator(), vec![0.0; SUPPORT * SUPPORT]);
    bencher.bench_local(|| {
        evaluator.move_to(&case.support, &case.values);
        evaluator.hessian(&case.support, &case.support, &mut out);
    });
}

#[divan::bench(args = CASES)]
fn hessian_by_hand(bencher: Bencher, name: &str) {
    use triangular::BlockStructure::{Rectangular, TriangularLower};
    let case = Case::new(name);
    let m = case.a.nrows();
    let (mut roots, mut scattered, mut scaled, mut out) =
        (vec![0.0; m], vec![0.0; m], Mat::zeros(m, SUPPORT), Mat::zeros(SUPPORT, SUPPORT));
    bencher.bench_local(|| {
        case.derivative(name, true, &mut roots);
        for (k, &j) in case.support.iter().enumerate() {
            if let Some(a) = case.a.as_dense() {
                scaled
                    .col_as_slice_mut(k)
                    .iter_mut()
                    .zip(a.column(j).as_slice())
                    .zip(&roots)
                    .for_each(|((s, a), root)| *s = a * root);
            } else if let Some(a) = case.a.as_sparse() {
                Case::column(a, j).for_each(|(i, a)| scattered[i] = a * roots[i] * roots[i]);
                (k..SUPPORT)
                    .for_each(|l| out[(l, k)] = Case::column(a, case.support[l]).map(|(i, a)| a * scattered[i]).sum());
                Case::column(a, j).for_each(|(i, _)| scattered[i] = 0.0);
            }
        }
        if case.a.as_dense().is_some() {
            triangular::matmul(
                &mut out,
                TriangularLower,
                Accum::Replace,
                scaled.transpose(),
                Rectangular,
                &scaled,
                Rectangular,
                1.0,
                Par::Seq,
            );
        }
        divan::black_box(&out);
    });
}

/// Building the model, and one gradient.
#[divan::bench(args = ["whole", "rows", "entries"])]
fn spelling(bencher: Bencher, name: &str) {
    let case = Case::new("dense");
    let x = DVector::repeat(case.a.ncols(), 0.1);
    bencher.bench_local(|| case.problem(name).gradient(&x));
}

/// A gradient over 480 MB, far beyond any cache, beside faer's sum of the same memory.
#[divan::bench(args = ["gradient", "sum"], sample_count = 15)]
fn bandwidth(bencher: Bencher, what: &str) {
    let a: Matrix = dense(6000, 10_000).into();
    let case = Case { y: DVector::repeat(6000, 1.0), a, support: vec![0], values: vec![0.1] };
    let (values, bencher) = (case.a.as_dense().unwrap().as_slice(), bencher.counter(BytesCount::new(480_000_000usize)));
    match what {
        "gradient" => generated_gradient(bencher, &case, "logistic"),
        _ => bencher.bench_local(|| MatRef::from_column_major_slice(values, values.len(), 1).sum()),
    }
}

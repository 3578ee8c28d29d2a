//! Every method looks at the clock often enough. Work is counted and not timed, so a busy machine changes nothing.

use super::*;
use crate::prelude::*;
use std::sync::atomic::AtomicUsize;

/// Multiply-adds between two looks: a tenth of a second at the speed of the slowest kernels. Factorisations by faer are
/// not counted, since one is not interrupted.
const MOST_WORK: usize = 150_000_000;
/// Only to keep the tests short.
const LONGEST_RUN: Duration = Duration::from_secs(2);

sparse_problem! {
    struct Squares { param a[m, n], y[m], rho; var w[n]; minimize sumsq(a * w - y) + rho * l0(w); }
    struct Logistic { param a[m, n], y[m], rho; var w[n]; minimize sum(softplus(-y * (a * w))) + rho * l0(w); }
    struct Softmax { param a[m, n], rho; var w[n]; minimize logsumexp(a * w) + sumsq(w - 1) + rho * l0(w); }
    struct Portfolio { param q[n, n], rho; var x[n] >= 0; minimize dot(x, q * x) + rho * l0(x); subject to { sum(x) == 1; } }
    struct Band {
        param a[m, n], y[m];
        var x[n];
        minimize l0(x);
        subject to { -1 <= a * x - y <= 1; }
    }
    struct Chain {
        param y[n], rho;
        var x[n], jump[n - 1];
        minimize sumsq(x - y) + rho * l0(jump);
        subject to { jump == x[1..] - x[..n - 1]; }
    }
}

fn noise(rows: usize, columns: usize) -> DMatrix<f64> {
    let mut rng = fastrand::Rng::with_seed((rows + columns) as u64);
    DMatrix::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

fn vector(n: usize) -> DVector<f64> {
    noise(n, 1).column(0).into()
}

/// Solves on this thread until some tens of times the limit has been done, and checks the longest stretch.
#[track_caller]
fn assert_prompt(name: &str, problem: &dyn Problem, methods: &[Method]) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for &method in methods {
        let is_enough = |progress: &Progress| {
            if meter::total() > 15 * MOST_WORK || progress.elapsed > LONGEST_RUN {
                Control::Stop
            } else {
                Control::Continue
            }
        };
        let solver = Solver::new().method(method).effort(Effort::Fast).observer(is_enough);
        let (total, longest) = pool.install(|| {
            meter::take_longest();
            let result = solver.solve(problem);
            assert!(matches!(result, Ok(_) | Err(crate::Error::Infeasible { .. })), "{name}: {result:?}");
            (meter::total(), meter::take_longest())
        });
        assert!(total > 0 && longest <= MOST_WORK, "{name}, {method:?}: {longest} of {total} without a look");
    }
}

const METHODS: [Method; 3] = [Method::Search, Method::NewtonComplementary, Method::BranchAndBound];

#[test]
fn long_hessians_are_computed_in_strips() {
    let tall = crate::Matrix::from(noise(40_000, 150));
    assert_prompt("squares", &Squares::new(tall.clone(), vector(40_000), 0.0).unwrap(), &METHODS);
    assert_prompt("logistic", &Logistic::new(tall.clone(), vector(40_000).map(f64::signum), 0.1).unwrap(), &METHODS);
    assert_prompt("softmax", &Softmax::new(tall, 0.1).unwrap(), &METHODS);
}

#[test]
fn large_supports_and_the_root_of_the_tree_are_interrupted() {
    assert_prompt("wide", &Squares::new(noise(700, 2500), vector(700), 1e-3).unwrap(), &METHODS);
    let factors = noise(40, 900);
    let q = factors.tr_mul(&factors) + 10.0 * DMatrix::identity(900, 900);
    assert_prompt("portfolio", &Portfolio::new(q, 0.05).unwrap(), &METHODS);
}

#[test]
fn many_rows_and_long_chains_are_interrupted() {
    let a = noise(3000, 120);
    assert_prompt("band", &Band::new(a.clone(), &a * vector(120)).unwrap(), &[Method::Search, Method::BranchAndBound]);
    assert_prompt("chain", &Chain::new(vector(5000), 1.0).unwrap(), &METHODS);
}

#[test]
fn a_look_after_a_silence_repeats_the_last_report() {
    let heard = Arc::new(AtomicUsize::new(0));
    let counter = heard.clone();
    let observer: Observer = Arc::new(move |progress| {
        if counter.fetch_add(progress.iteration, Ordering::Relaxed) == 0 { Control::Continue } else { Control::Stop }
    });
    let mut watch = Watch::new("search", None, vec![observer]);
    watch.report(Progress::new("search", 7, None));
    watch.began -= LONGEST_SILENCE;
    assert!(watch.should_stop());
    assert_eq!(heard.load(Ordering::Relaxed), 14);
}

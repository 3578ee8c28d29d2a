//! Ordinary input of the kinds that trip solvers, and the promises of the settings.

use crate::common::*;
use spo_core::{Control, Error, Warning, prelude::*};
use std::time::Duration;

#[test]
fn zero_constant_and_duplicate_columns() {
    let mut a = noise(20, 8, 1);
    a.column_mut(0).fill(0.0);
    a.column_mut(1).fill(-2.0);
    a.set_column(5, &a.column(4).clone_owned());
    let y = &a * planted(8, &[(4, 3.0), (7, 1.0)]);
    for k in [2, 3, 50] {
        let solution = solve(&Subset::new(a.clone(), y.clone(), k).unwrap()).unwrap();
        assert_eq!(solution.support().len(), 2, "{solution}");
        close(solution.x[4] + solution.x[5], 3.0);
    }
}

#[test]
fn limits_of_zero_and_above_the_rank() {
    let y = vector(6, 3);
    let fit = |k| solve(&Subset::new(noise(6, 11, 2), y.clone(), k).unwrap()).unwrap();
    close(fit(0).objective, 6.0 * y.variance());
    assert!(fit(usize::MAX).objective < 1e-20 && fit(9).support().len() == 5);
}

#[test]
fn a_tiny_coefficient_is_not_a_zero() {
    let a = noise(30, 12, 4);
    let y = &a * planted(12, &[(2, 1.0), (9, 1e-7)]);
    let solution = solve(&Subset::new(a, y, 4).unwrap()).unwrap();
    assert_eq!(solution.support(), [2, 9]);
    close(1e7 * solution.x[9], 1.0);
}

#[test]
fn separable_classes_end_finite_with_a_warning() {
    let a = noise(40, 6, 4);
    let separable = a.column(3).map(f64::signum);
    let solution = solve(&Logistic::new(a.clone(), separable.clone(), 0.0, 1.0).unwrap()).unwrap();
    assert!(solution.support() == [3] && solution.objective < 1.001);
    assert!(
        matches!(&solution.warnings[..], [Warning::Diverging { variable, .. }] if variable == "w[3]"),
        "{solution}"
    );
    assert!(solution.to_string().contains("diverge"));
    assert_eq!(solve(&Logistic::new(a.clone(), separable, 0.01, 1.0).unwrap()).unwrap().warnings, []);
    assert_eq!(solve(&Logistic::new(a, vector(40, 5).map(f64::signum), 0.0, 0.5).unwrap()).unwrap().warnings, []);
}

#[test]
fn redundant_rows_and_a_bound_that_excludes_zero() {
    sparse_problem! {
        struct Model {
            param floor[n];
            var x[n] >= floor;
            minimize sumsq(x) + 10 * l0(x);
            subject to { sum(x) == 3; 3 * sum(x) == 9; sum(x) <= 3; sum(x)^2 == 9; }
        }
    }
    let solution = solve(&Model::new([f64::NEG_INFINITY, 0.0, 2.0]).unwrap()).unwrap();
    assert_eq!(solution.support(), [2]);
    close(solution.objective, 19.0);
}

#[test]
fn an_impossible_model_claims_a_proof_only_when_it_has_one() {
    sparse_problem! {
        struct Model { var x[5] in 0..=0.3; minimize sumsq(x); subject to { budget: sum(x) == 1; l0(x) <= 3; } }
        struct Forced { var x[3] >= 1; minimize sumsq(x); subject to { few: l0(x) <= 2; } }
        struct False { param p; var x; minimize x^2; subject to { positive: p >= 1; } }
    }
    let error = solve(&Model::new().unwrap()).unwrap_err();
    assert!(matches!(&error, Error::Infeasible { constraint, proved: false, .. } if constraint == "budget"));
    close(error.last_point().unwrap().sum(), 0.9);
    refused(Solver::new().method(Method::BranchAndBound).solve(&Model::new().unwrap()), &["is infeasible", "budget"]);
    refused(solve(&Forced::new().unwrap()), &["is infeasible", "few"]);
    refused(solve(&False::new(0.0).unwrap()), &["positive"]);
}

#[test]
fn an_unbounded_model_says_so() {
    sparse_problem! {
        struct Linear { var x[3]; minimize sumsq(x[0..2]) - x[2] + l0(x); }
        struct Concave { var x[3]; maximize sumsq(x); subject to { l0(x) <= 1; } }
        struct Slow { var x >= 1; maximize ln(x); }
        struct Ray { var x[2] >= 0; maximize sum(x); subject to { x[0] - x[1] == 1; } }
        struct Pole { var x in 0..=1; minimize ln(x); }
    }
    let problems: [&dyn Problem; 5] = [
        &Linear::new().unwrap(),
        &Concave::new().unwrap(),
        &Slow::new().unwrap(),
        &Ray::new().unwrap(),
        &Pole::new().unwrap(),
    ];
    for (k, problem) in problems.into_iter().enumerate() {
        assert!(matches!(solve(problem), Err(Error::Unbounded { .. })), "{k}: {:?}", solve(problem));
    }
    refused(solve(problems[0]), &["unbounded", "x[2]"]);
}

#[test]
fn a_model_that_is_nowhere_defined_says_so() {
    sparse_problem! { struct Model { var x; minimize ln(-1 - x^2); } }
    refused(solve(&Model::new().unwrap()), &["objective", "NaN"]);
}

#[test]
fn a_start_is_never_made_worse() {
    let (a, y) = (noise(40, 300, 6), vector(40, 7));
    let problem = Subset::new(a, y, 8).unwrap();
    let good = solve(&problem).unwrap();
    for solver in [Solver::new().effort(Effort::Fast).seed(9), Solver::new().time_limit(Duration::ZERO)] {
        assert!(solver.start(&good).solve(&problem).unwrap().objective <= good.objective * (1.0 + 1e-12));
    }
    assert_eq!(Solver::new().effort(Effort::Fast).start(vector(301, 8)).solve(&problem).unwrap().support().len(), 8);
    refused(Solver::new().start(vec![0.0; 3]).solve(&problem), &["start", "3", "301"]);
    refused(Solver::new().start(planted(301, &[(4, f64::NAN)])).solve(&problem), &["start", "w[4]", "NaN"]);
}

#[test]
fn the_answer_repeats_whatever_the_threads() {
    let problem = Logistic::new(noise(1500, 1200, 8), vector(1500, 9).map(f64::signum), 0.1, 3.0).unwrap();
    let on = |threads| Solver::new().effort(Effort::Fast).threads(threads).solve(&problem).unwrap();
    assert_eq!(on(1), on(3));
    refused(Solver::new().threads(0).solve(&problem), &["threads"]);
}

#[test]
fn a_fault_in_large_data_is_named_whatever_the_threads() {
    sparse_problem! { struct Scaled { param a[m, n]; var w[n]; minimize sumsq(a * w - 1 / a[7, 5]) + l0(w); } }
    let mut a = DMatrix::from_element(2100, 2000, 1.0);
    a[(7, 5)] = f64::NAN;
    for threads in [1, 3] {
        refused(Solver::new().threads(threads).build(|| Scaled::new(a.clone())), &["a[7, 5]", "NaN"]);
    }
    refused(Solver::new().threads(0).build(|| Scaled::new(a.clone())), &["threads"]);
}

#[test]
fn the_time_limit_and_an_observer_keep_the_best_point() {
    let problem = Subset::new(noise(300, 2000, 10), vector(300, 11), 100).unwrap();
    let thorough = Solver::new().effort(Effort::Thorough);
    let timed = thorough.clone().time_limit(Duration::from_millis(20)).solve(&problem).unwrap();
    assert!(timed.status == Status::TimeLimit && timed.support().len() <= 100);

    let (sender, seen) = std::sync::mpsc::channel();
    let observer = move |progress: &spo_core::Progress| {
        sender.send(progress.objective).unwrap();
        if progress.iteration >= 1 { Control::Stop } else { Control::Continue }
    };
    let cancelled = thorough.observer(observer).solve(&problem).unwrap();
    assert!(cancelled.status == Status::Cancelled && !cancelled.support().is_empty());
    close(cancelled.objective, seen.try_iter().flatten().last().unwrap());
}

#[test]
fn too_large_a_problem_is_refused_with_its_size() {
    refused(Pendulum::new(1 << 40, 0.1, 1.0), &["`u`", "TB", "memory limit"]);
    refused(Pendulum::new(usize::MAX, 0.1, 1.0), &["memory limit"]);
    let problem = Priced::new(noise(10, 3000, 1), vector(10, 2), 0.0).unwrap();
    refused(Solver::new().memory_limit(50_000_000).solve(&problem), &["size 3000", "144.0 MB", "50.0 MB"]);
    sparse_problem! { struct Endless { param n: usize; var x; minimize sum(x^2 for i in 0..n if i == 1); } }
    refused(Endless::new(usize::MAX), &["2^32"]);
}

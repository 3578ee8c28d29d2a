//! Counts of expressions, fees and gaps, wherever a count of variables works. The exact oracle checks their optima.

use crate::common::*;
use spo_core::report::{Report, Verdict};
use spo_core::select::{Criterion, CrossValidation, Grid, Likelihood};
use spo_core::{Evaluator, Structure, plot::Plot, prelude::*, reformulation::Reformulation};

sparse_problem! {
    struct Steps { param y[n], rho; var x[n]; minimize sumsq(x - y) + rho * l0(diff(x)); }
    struct Trades {
        param wish[n], held[n], least, fee, k: usize;
        var x[n] >= 0;
        minimize sumsq(x - wish);
        subject to {
            budget: sum(x) + fee * l0(x - held) <= 1;
            trades: l0(x - held) <= k;
            size: x - held in -1..=-least | 0 | least..=1;
        }
    }
    struct BuyIn { param c[n], lo, k: usize; var x[n] in 0 | lo..=1; minimize sumsq(x - c); subject to { count: l0(x) == k; } }
}

fn two_steps(n: usize) -> DVector<f64> {
    DVector::from_fn(n, |i, _| 3.0 * (3 * i / n) as f64) + 0.3 * vector(n, 1)
}

#[test]
fn pieces_are_exactly_flat_and_their_jumps_are_named() {
    for n in [30, 3000] {
        let solution = solve(&Steps::new(two_steps(n), 2.0).unwrap()).unwrap();
        let names: Vec<String> = solution.nonzeros().into_iter().map(|jump| jump.0).collect();
        assert_eq!(names, [n / 3 - 1, 2 * n / 3 - 1].map(|i| format!("diff(x)[{i}]")));
        assert_eq!((solution.x.len(), solution.x.as_slice().chunk_by(|a, b| a == b).count()), (n, 3));
        assert!(solution.to_string().contains("2 nonzero under a count") && solution.to_string().contains(&names[1]));
    }
}

#[test]
fn a_short_bump_on_a_long_signal_is_found() {
    let y = DVector::from_fn(4000, |i, _| 4.0 * f64::from((2501..2504).contains(&i))) + vector(4000, 2);
    let names: Vec<String> =
        solve(&Steps::new(y, 12.0).unwrap()).unwrap().nonzeros().into_iter().map(|jump| jump.0).collect();
    assert_eq!(names, ["diff(x)[2500]", "diff(x)[2503]"]);
}

#[test]
fn a_path_and_a_criterion_count_jumps() {
    let problem = Steps::new(two_steps(30), 1.0).unwrap();
    let path = Solver::new().path(&problem, &Grid::limits(0..=5)).unwrap();
    assert!(path.points.iter().all(|point| point.solution.nonzeros().len() as f64 == point.setting));
    assert_eq!(path.choose(Criterion::ExtendedBic(1.0), Likelihood::gaussian(30)).unwrap().setting, 2.0);
    assert!(
        path.to_string().contains("+diff(x)[9]") && Plot::coefficients(&path).to_svg().unwrap().contains("diff(x)[19]")
    );
    assert_eq!(serde_json::from_str::<spo_core::select::Path>(&serde_json::to_string(&path).unwrap()).unwrap(), path);
    let priced = Solver::new().path(&problem, &Grid::auto_prices(8)).unwrap();
    assert!(priced.points[0].solution.nonzeros().is_empty() && priced.points[7].solution.nonzeros().len() > 2);
}

#[test]
fn a_path_moves_both_sides_of_an_exact_count_and_leaves_the_ranges_alone() {
    let path = Solver::new().path(&BuyIn::new([0.9, 0.1, 0.0], 0.5, 1).unwrap(), &Grid::limits(0..=4)).unwrap();
    path.points.iter().zip([0.82, 0.01, 0.16, 0.41]).for_each(|(point, best)| close(point.solution.objective, best));
    assert_eq!(path.infeasible, [4.0]);
    let trades = Trades::new([0.5, 0.3, 0.2, 0.0], [0.25; 4], 0.1, 0.0, 2).unwrap();
    let path = Solver::new().path(&trades, &Grid::auto()).unwrap();
    path.points.iter().zip([0.13, 0.0675, 0.005]).for_each(|(point, best)| close(point.solution.objective, best));
}

#[test]
fn cross_validation_scores_the_text_on_held_out_rows() {
    sparse_problem! { struct Model { param a[m, n], y[m]; var w[n]; minimize norm1(a * w - y); subject to { l0(diff(w)) <= 1; } } }
    let a = noise(80, 8, 1);
    let y = &a * point(&[1.0, 1.0, 1.0, 3.0, 3.0, 3.0, 0.0, 0.0]) + 0.1 * vector(80, 2);
    let on_rows = |rows: &[usize]| Model::new(a.select_rows(rows), y.select_rows(rows));
    let validation = CrossValidation::new(80).folds(4).run(&Solver::new(), &Grid::limits(0..=4), on_rows).unwrap();
    assert_eq!(validation.one_standard_error().setting, 2.0);
    assert!((0.04..0.07).contains(&validation.mean[2]));
}

#[test]
fn fees_come_out_of_the_budget_and_the_report_knows_it() {
    let problem = Trades::new([0.5, 0.3, 0.2, 0.0], [0.25; 4], 0.1, 0.01, 2).unwrap();
    let solution = assert_found_and_proved(&problem, 0.005 + 0.02f64.powi(2));
    assert_eq!((solution.x[1], solution.x[2], solution.x[3]), (0.25, 0.25, 0.0));
    close(solution.multiplier("budget").unwrap(), 0.04);
    let report = Report::new(&problem, &solution.x).unwrap();
    assert_eq!((report.feasible, report.stationary), (Verdict::Holds, Verdict::Holds));
    close(report.objective, solution.objective);
    let broken = |x: &[f64]| -> Vec<String> {
        Report::new(&problem, &point(x))
            .unwrap()
            .constraints
            .into_iter()
            .filter(|row| !row.holds)
            .map(|row| row.name)
            .collect()
    };
    assert_eq!(broken(&[0.5, 0.25, 0.25, 0.0]), ["budget"]);
    assert_eq!(broken(&[0.25, 0.25, 0.25, 0.2]), ["(x - held)[3]"]);
}

#[test]
fn many_errors_are_corrected() {
    sparse_problem! { struct Model { param a[m, n], y[m]; var x[n]; minimize l0(a * x - y); } }
    for (m, n, errors) in [(20, 3, 6), (400, 30, 120)] {
        let (a, message) = (noise(m, n, 1), vector(n, 2));
        let y = &a * &message + DVector::from_fn(m, |i, _| if i < errors { 3.0 * (i as f64).cos() } else { 0.0 });
        let solution = solve(&Model::new(a, y).unwrap()).unwrap();
        assert!(solution.objective == errors as f64 && (solution.x - message).amax() < 1e-10);
    }
}

#[test]
fn a_knapsack_is_that_of_dynamic_programming() {
    sparse_problem! {
        struct Model { param worth[n], weight[n], cap; var z[n] in 0 | 1; maximize dot(worth, z); subject to { dot(weight, z) <= cap; } }
    }
    for seed in 0..cases(6) {
        let [worth, weight] = [seed, !seed].map(|seed| vector(24, seed).map(|v| (21.0 + 20.0 * v).floor()));
        let mut best = [0.0f64; 151];
        for (worth, weight) in worth.iter().zip(weight.iter().map(|&weight| weight as usize)) {
            (weight..=150).rev().for_each(|room| best[room] = best[room].max(best[room - weight] + worth));
        }
        assert_found_and_proved(&Model::new(worth, weight, 150.0).unwrap(), best[150]);
    }
}

#[test]
fn any_union_of_values_and_ranges() {
    sparse_problem! { struct Model { param c[n]; var x[n] in -2 | 1 | 3..=4; minimize sumsq(x - c); } }
    assert_eq!(
        assert_found_and_proved(&Model::new([-0.6, 0.0, 2.5, 3.5]).unwrap(), 1.96 + 1.0 + 0.25).x,
        point(&[-2.0, 1.0, 3.0, 3.5])
    );
}

#[test]
fn a_start_is_given_by_name_in_the_declared_variables() {
    let (problem, hurried) =
        (Steps::new([0.0, 0.0, 4.0], 1.0).unwrap(), Solver::new().time_limit(std::time::Duration::ZERO));
    assert_eq!(hurried.clone().start_variable("x", &point(&[0.0, 0.0, 4.0])).solve(&problem).unwrap().objective, 1.0);
    refused(hurried.clone().start_variable("x", [0.0]).solve(&problem), &["`x`", "1 entries", "has 3"]);
    refused(
        hurried.clone().start_variable("diff(x)", [0.0; 2]).solve(&problem),
        &["no variable `diff(x)`", "it has `x`"],
    );
    refused(hurried.start_variable("x", [0.0, f64::NAN, 0.0]).solve(&problem), &["NaN", "x[1]"]);
}

#[test]
fn data_that_leaves_no_gap_or_no_value_is_refused() {
    sparse_problem! { struct Apart { param hi; var x[2] in 0..=hi; minimize sumsq(x); subject to { x in -1 | 2..=3; } } }
    refused(BuyIn::new([1.0, 1.0], 0.0, 1), &["`count`", "x[0]", "needs a gap"]);
    refused(BuyIn::new([1.0, 1.0], 2.0, 1), &["`x`", "2..=1", "crossed"]);
    refused(Apart::new(1.0), &["x[0]", "no value"]);
    refused(Steps::new([1.0, 1.0], -1.0), &["diff(x)", "negative price"]);
    refused(Trades::new([1.0], [1.0], 0.1, -0.1, 1), &["budget", "x - held", "negative weight"]);
}

#[test]
fn a_method_that_cannot_take_a_form_names_it_and_one_that_can() {
    sparse_problem! {
        struct Corner { var x[2]; minimize norm1(x - 1) + l0(x); }
        struct Fee { var x[2]; minimize sumsq(x - 1); subject to { sum(x) + l0(x) <= 2; } }
    }
    let problems: [(&dyn Problem, &str); 4] = [
        (&Steps::new([0.0, 1.0], 1.0).unwrap(), "`diff(x)`"),
        (&BuyIn::new([1.0], 0.5, 1).unwrap(), "gaps"),
        (&Corner::new().unwrap(), "the corner `norm1(x - 1)`"),
        (&Fee::new().unwrap(), "a count inside a constraint"),
    ];
    for (problem, form) in problems {
        refused(Solver::new().method(Method::NewtonReduced).solve(problem), &[form, "Method::Search"]);
        refused(Reformulation::spo_lin(problem), &[form]);
    }
}

#[test]
fn a_wrapper_that_drops_the_lifting_is_refused() {
    struct Wrapper(Steps);
    impl Problem for Wrapper {
        fn structure(&self) -> &Structure {
            self.0.structure()
        }
        fn value(&self, x: &DVector<f64>) -> f64 {
            self.0.value(x)
        }
        fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
            self.0.gradient(x)
        }
        fn hessian(&self, x: &DVector<f64>) -> DMatrix<f64> {
            self.0.hessian(x)
        }
        fn evaluator(&self) -> Box<dyn Evaluator + '_> {
            self.0.evaluator()
        }
    }
    refused(solve(&Wrapper(Steps::new([0.0, 1.0], 1.0).unwrap())), &["Problem::lifting"]);
}

#[test]
fn the_new_names_are_still_free_for_params_and_variables() {
    sparse_problem! {
        struct Model { param diff[n], trace, symmetric, identity; var diag[n], norm1, logdet; minimize sumsq(diag - diff(cumsum(diff))[0]) + (norm1 - trace)^2 + (logdet - symmetric * identity)^2; }
    }
    assert!(
        (solve(&Model::new([1.0, 2.0], 3.0, 2.0, 2.0).unwrap()).unwrap().x - point(&[2.0, 2.0, 3.0, 4.0])).amax()
            < 1e-12
    );
}

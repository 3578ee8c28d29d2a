//! Models that no special-purpose solver covers, with answers known by construction or by a closed form.

use crate::common::*;
use spo_core::{Control, Progress, prelude::*};

#[test]
fn a_principal_component_is_the_best_eigenvector_of_any_submatrix() {
    let s = covariance(14, 1);
    let triples = (0..14).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [c, b, a])));
    let best =
        triples.map(|on| s.select_rows(&on).select_columns(&on).symmetric_eigenvalues().max()).fold(0.0, f64::max);
    close(solve(&Component::new(s, 3).unwrap()).unwrap().objective, best);
}

#[test]
fn poisson_regression_finds_the_planted_effects() {
    sparse_problem! {
        struct Model { param a[m, n], y[m]; var w[n], b; let z = a * w + b; minimize sum(exp(z) - y * z) + 2 * l0(w); }
    }
    let (a, signal) = (noise(200, 30, 2), planted(30, &[(2, 1.0), (17, -0.7)]));
    let y = (&a * &signal).map(|z| (z + 1.5).exp());
    let solution = solve(&Model::new(a, y).unwrap()).unwrap();
    approx::assert_abs_diff_eq!(solution.variable::<DVector<f64>>("w").unwrap(), signal, epsilon = 1e-8);
    close(solution.variable("b").unwrap(), 1.5);
}

#[test]
fn the_sparsest_point_is_recovered_exactly_and_within_noise() {
    sparse_problem! {
        struct Exact { param a[m, n], y[m]; var x[n]; minimize l0(x); subject to { a * x == y; } }
        struct Noisy { param a[m, n], y[m]; var x[n]; minimize l0(x); subject to { sumsq(a * x - y) <= 1e-3; } }
    }
    for seed in 0..4 {
        let entries: Vec<(usize, f64)> = (0..11).map(|k| (9 * k + 1, if k % 2 == 0 { 1.0 } else { -0.8 })).collect();
        let (a, signal) = (noise(40, 120, seed), planted(120, &entries));
        let (y, support): (_, Vec<usize>) = (&a * signal, entries.iter().map(|entry| entry.0).collect());
        // Eleven nonzeros from 40 equations is the edge of what basis pursuit recovers, and seed 2 is beyond it.
        let effort = if seed == 2 { Effort::Thorough } else { Effort::Balanced };
        let is_done = |progress: &Progress| progress.objective.is_some_and(|count| count <= 11.0);
        let solver =
            Solver::new().effort(effort).observer(move |p| if is_done(p) { Control::Stop } else { Control::Continue });
        assert_eq!(solver.solve(&Exact::new(a.clone(), y.clone()).unwrap()).unwrap().support(), support);
        assert_eq!(solver.solve(&Noisy::new(a, y + 0.005 * vector(40, 9)).unwrap()).unwrap().support(), support);
    }
}

#[test]
fn phase_retrieval_leaves_the_saddle_at_zero() {
    sparse_problem! {
        struct Model { param a[m, n], y[m]; var x[n]; minimize sumsq((a * x)^2 - y); subject to { l0(x) <= 3; } }
    }
    for seed in 0..4 {
        let a = noise(50, 40, seed);
        let y = (&a * planted(40, &[(0, 0.9), (21, -1.1), (33, 0.6)])).map(|z| z * z);
        let solution = solve(&Model::new(a, y).unwrap()).unwrap();
        assert!(solution.support() == [0, 21, 33] && solution.objective < 1e-20, "{solution}");
    }
}

#[test]
fn a_product_of_two_sparse_factors_leaves_zero() {
    sparse_problem! {
        struct Model {
            param y[m, n];
            var u[m], v[n];
            minimize sum((u[i] * v[j] - y[i, j])^2 for i in 0..m for j in 0..n) + 0.01 * (l0(u) + l0(v));
        }
    }
    let y = planted(6, &[(1, 2.0), (4, -1.0)]) * planted(5, &[(0, 1.0), (3, 1.5)]).transpose();
    let solution = solve(&Model::new(y).unwrap()).unwrap();
    assert_eq!(solution.support(), [1, 4, 6, 9]);
    close(solution.objective, 0.04);
}

#[test]
fn tasks_share_their_features() {
    sparse_problem! {
        struct Model {
            param a[m, n], y[m, tasks];
            var w[n, tasks];
            minimize sumsq(a * w - y);
            subject to { sum(nonzero(w[j, ..]) for j in 0..n) <= 5; }
        }
    }
    let (a, rows) = (noise(30, 3000, 3), [7, 800, 1500, 2222, 2999]);
    let signal = noise(3000, 6, 4).map_with_location(|j, _, v| if rows.contains(&j) { v + v.signum() } else { 0.0 });
    let solution = solve(&Model::new(a.clone(), a * &signal).unwrap()).unwrap();
    approx::assert_abs_diff_eq!(solution.variable::<DMatrix<f64>>("w").unwrap(), signal, epsilon = 1e-8);
}

#[test]
fn a_long_control_problem_goes_through_the_sparse_system() {
    // A dense system of this size would need 400 MB.
    let (solver, steps) = (Solver::new().effort(Effort::Fast).memory_limit(50_000_000), 1000);
    let free = solver.solve(&Pendulum::new(steps, 0.02, 0.0).unwrap()).unwrap();
    assert_eq!(free.status, Status::Stationary);
    let problem = Pendulum::new(steps, 0.02, 0.01).unwrap();
    let sparse = solver.solve(&problem).unwrap();
    assert_feasible(&problem, &sparse);
    assert!(sparse.support().len() < 100 && sparse.smooth_objective() < 1.2 * free.objective, "{sparse}");
    let newton = solver.method(Method::NewtonComplementary).solve(&problem).unwrap();
    assert_feasible(&problem, &newton);
}

#[test]
fn a_linear_program_ends_on_its_vertex() {
    sparse_problem! {
        struct Model { param a[m, n], y[m]; var x[n], t[m]; minimize sum(t); subject to { -t <= a * x - y <= t; l0(x) <= 2; } }
    }
    let a = noise(40, 10, 5);
    let y = &a * planted(10, &[(3, 1.0), (8, -2.0)]) + planted(40, &[(0, 9.0), (11, -7.0)]);
    let solution = solve(&Model::new(a, y).unwrap()).unwrap();
    assert_eq!(solution.support(), [3, 8]);
    close(solution.objective, 16.0);
}

#[test]
fn models_that_are_undefined_at_zero() {
    sparse_problem! {
        struct Kelly { param r[m, n]; var x[n] >= 0; maximize sum(ln(r * x)); subject to { sum(x) == 1; l0(x) <= 2; } }
        struct Barrier { var x[3]; minimize sum(x - ln(x)) + l0(x); }
        struct Entropy { var x[4] >= 0; minimize sum(x * ln(x)); subject to { sum(x) == 1; l0(x) <= 3; } }
        struct Roots { var x[3] in 0..=4; maximize sum(sqrt(x)) - sum(x) / 2 - 0.1 * l0(x); }
    }
    let returns = DMatrix::from_row_slice(2, 3, &[2.0, 0.0, 0.6, 0.0, 2.0, 0.6]);
    let kelly = solve(&Kelly::new(returns).unwrap()).unwrap();
    assert_eq!(kelly.support(), [0, 1]);
    close(kelly.objective, 0.0);
    close(solve(&Barrier::new().unwrap()).unwrap().objective, 6.0);
    close(solve(&Entropy::new().unwrap()).unwrap().objective, -(3f64.ln()));
    close(solve(&Roots::new().unwrap()).unwrap().objective, 1.2);
}

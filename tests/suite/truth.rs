//! Kinds of model on which a claim can easily be false, at sizes and with functions that the exact oracle does not reach.

use crate::common::*;
use spo_core::{Error, prelude::*, select::Grid};

fn prover() -> Solver {
    Solver::new().method(Method::BranchAndBound).effort(Effort::Fast)
}

/// The least sum of squares on `k` columns, by Gram-Schmidt on every support.
fn best_fit(a: &DMatrix<f64>, y: &DVector<f64>, k: usize) -> f64 {
    let with_column = |j: usize| {
        let (unit, later) = (a.column(j).normalize(), a.columns(j + 1, a.ncols() - j - 1));
        best_fit(&(later - &unit * unit.tr_mul(&later)), &(y - &unit * unit.dot(y)), k - 1)
    };
    (0..a.ncols()).filter(|_| k > 0).map(with_column).fold(y.norm_squared(), f64::min)
}

fn centred(a: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] - a.column(j).mean())
}

sparse_problem! {
    struct Plain { param a[m, n], y[m], k: usize; var w[n]; minimize sumsq(a * w - y); subject to { l0(w) <= k; } }
}

#[test]
fn more_columns_than_rows_and_a_large_mean() {
    for (seed, mean) in [(1, 1e4), (2, 1e7), (3, 1e7), (4, 1e9)] {
        let (a, y) = (noise(14, 20, seed), vector(14, seed + 9).add_scalar(mean));
        let optimum =
            best_fit(&centred(&a), &centred(&DMatrix::from_fn(14, 1, |i, _| y[i] - mean)).column(0).into(), 3);
        let proved = prover().solve(&Subset::new(a, y, 3).unwrap()).unwrap();
        assert_eq!(proved.status, Status::Optimal, "seed {seed}");
        assert!(proved.lower_bound.unwrap() <= optimum && (proved.objective / optimum - 1.0).abs() < 1e-4);
    }
}

#[test]
fn nearly_equal_columns_are_told_apart_or_not_proved() {
    for (seed, digits) in (0..60).zip((3..15).cycle()) {
        // The difference of the first two columns is whole, so it is exact however large they are.
        let (mut a, size) = (noise(8, 5, seed).map(|v| (9.0 * v).round()), 10f64.powi(digits));
        let y = a.column(1) + 0.1 * vector(8, seed + 70);
        let pair = best_fit(&a.columns(0, 2).into(), &y, 2);
        let (large, near) = (size * a.column(0), size * a.column(0) + a.column(1));
        a.set_column(0, &large);
        a.set_column(1, &near);
        let proved = prover().solve(&Plain::new(a, y, 2).unwrap()).unwrap();
        assert!(proved.lower_bound.is_none_or(|bound| bound <= pair), "{digits} digits: {proved}");
        assert!(digits > 7 || proved.status == Status::Optimal, "{digits} digits: {proved}");
    }
}

#[test]
fn polynomials_in_calendar_years() {
    for (degree, years) in [(2, 12), (3, 23), (3, 60), (4, 120)] {
        let powers = |first: f64| DMatrix::from_fn(years, degree + 1, |i, j| (first + i as f64).powi(j as i32));
        let centred = powers(-((years / 2) as f64));
        let y = centred.column(degree).normalize() + 0.01 * vector(years, 5);
        let found = solve(&Plain::new(powers(1900.0), y.clone(), degree + 1).unwrap()).unwrap();
        assert!((found.objective / best_fit(&centred, &y, degree + 1) - 1.0).abs() < 1e-4, "degree {degree}: {found}");
    }
}

#[test]
fn long_chains_of_differences() {
    sparse_problem! {
        struct Line { param y[n]; var x[n]; minimize sumsq(x - y); subject to { x[2..] - 2 * x[1..n - 1] + x[..n - 2] == 0; } }
    }
    for n in [40, 61, 149, 151, 700, 20_000] {
        let (y, time) = (vector(n, 3), DVector::from_fn(n, |i, _| 2.0 * i as f64 + 1.0 - n as f64).normalize());
        let found = solve(&Line::new(y.clone()).unwrap()).unwrap();
        assert_eq!(found.status, Status::Stationary, "n = {n}");
        close(found.objective, n as f64 * y.variance() - time.dot(&y).powi(2));
    }
}

#[test]
fn rows_that_are_nearly_parallel_or_contradict_each_other() {
    sparse_problem! {
        struct Pair { param tilt; var x[2]; minimize sumsq(x); subject to { sum(x) == 1; x[0] + tilt * x[1] == tilt; } }
        struct Apart { var x[2]; minimize -x[0] + l0(x); subject to { x[0] - x[1] == 1; 3 * x[0] - 3 * x[1] == 4; } }
        struct Origin { var x[2]; minimize sumsq(x - 1); subject to { 3 * x[0] + x[1] == 0; x[0] == 7 * x[1]; } }
    }
    for tilt in [1e-3, 1e-6, 1e-8] {
        assert!((solve(&Pair::new(1.0 + tilt).unwrap()).unwrap().objective - 1.0).abs() < 1e-6);
    }
    assert!(matches!(prover().solve(&Apart::new().unwrap()), Err(Error::Infeasible { proved: true, .. })));
    assert_eq!(Solver::new().start(vec![0.3, 5.0]).solve(&Origin::new().unwrap()).unwrap().x, point(&[0.0, 0.0]));
}

#[test]
fn rays_are_found_in_large_and_in_curved_models_and_not_imagined() {
    sparse_problem! {
        struct Chain { param n: usize; var x[n]; minimize sumsq(x[1..] - x[..n - 1]) - x[0]; }
        struct Curved { var x[3]; minimize exp(x[0]) - x[0] + cosh(x[1] - x[2]) - x[1]; }
        struct Tied { var x[2] >= 1; maximize ln(x[0]); subject to { x[0] - x[1] == 1; } }
        struct Far { var x; minimize x + 1e-30 * x^4; }
    }
    let problems: [&dyn Problem; 4] =
        [&Chain::new(9).unwrap(), &Chain::new(900).unwrap(), &Curved::new().unwrap(), &Tied::new().unwrap()];
    for (k, problem) in problems.into_iter().enumerate() {
        assert!(matches!(solve(problem), Err(Error::Unbounded { .. })), "{k}: {:?}", solve(problem).map(|s| s.x));
    }
    close(solve(&Far::new().unwrap()).unwrap().x[0], -0.25e30f64.cbrt());
}

#[test]
fn a_steep_loss_is_not_taken_for_one_that_vanishes() {
    sparse_problem! { struct Model { param y[n]; var x[n]; minimize sum(cosh(x - y)); subject to { l0(x) <= 2; } } }
    let proved = prover().solve(&Model::new([60.0, 1.0, 2.0]).unwrap()).unwrap();
    assert_eq!((proved.status, proved.support()), (Status::Optimal, &[0, 2][..]));
    close(proved.objective, 2.0 + 1f64.cosh());
}

#[test]
fn separable_classes_spoil_no_smaller_size() {
    sparse_problem! {
        struct Model { param a[m, n], y[m], k: usize; var w[n], b; minimize sum(softplus(-y * (a * w + b))); subject to { l0(w) <= k; } }
    }
    for seed in 0..12 {
        let a = (80.0 * noise(24, 4, seed)).add_scalar(100.0);
        let y = (a.column(0) - a.column(2)).map(f64::signum);
        let path = Solver::new().path(&Model::new(a.clone(), y.clone(), 4).unwrap(), &Grid::limits(0..=4)).unwrap();
        let share = 0.5 + 0.5 * y.mean();
        close(path.points[0].solution.objective, -24.0 * (share * share.ln() + (1.0 - share) * (1.0 - share).ln()));
        let alone = solve(&Model::new(a, y, 1).unwrap()).unwrap();
        assert!(path.points[1].solution.objective <= alone.objective * (1.0 + 1e-9) + 1e-9);
    }
}

#[test]
fn a_constant_in_the_objective_changes_no_answer() {
    sparse_problem! {
        struct Model { param a[m, n], y[m], shift; var w[n]; minimize shift + sumsq(a * w - y) + 0.05 * l0(w); }
    }
    for (seed, solver) in (0..20).zip([Solver::new(), prover()].into_iter().cycle()) {
        let with =
            |shift| solver.solve(&Model::new(noise(10, 12, seed), vector(10, seed + 40), shift).unwrap()).unwrap();
        let (plain, shifted) = (with(0.0), with(1e9));
        assert_eq!((&plain.x, plain.status), (&shifted.x, shifted.status));
        assert!((shifted.objective - 1e9 - plain.objective).abs() < 1e-6);
    }
}

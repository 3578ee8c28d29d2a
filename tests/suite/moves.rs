//! Models whose best support no single add, drop or swap leads to, and long ones, against exact or planted answers.

use crate::common::*;
use spo_core::prelude::*;

#[test]
fn trades_that_must_balance_enter_in_pairs() {
    sparse_problem! {
        struct Model {
            param wish[n, 3];
            var w[n, 3];
            minimize sumsq(w - wish);
            subject to { balanced[j in 0..n]: sum(w[j, ..]) == 0; l0(w) <= 4; }
        }
    }
    for seed in 0..8 {
        // A pair in one row gains half its squared difference, and three of a row leave no room for another pair.
        let wish = noise(40, 3, seed);
        let mut gains: Vec<f64> = wish.row_iter().map(|row| 0.5 * (row.max() - row.min()).powi(2)).collect();
        gains.sort_by(|a, b| b.total_cmp(a));
        close(solve(&Model::new(wish.clone()).unwrap()).unwrap().objective, wish.norm_squared() - gains[0] - gains[1]);
    }
}

#[test]
fn outliers_with_leverage_are_unmasked() {
    sparse_problem! {
        struct Model {
            param a[m, n], y[m], k: usize, outliers: usize;
            var w[n], b, shift[m];
            minimize sumsq(a * w + b + shift - y);
            subject to { l0(w) <= k; l0(shift) <= outliers; }
        }
    }
    for (rows, columns, seed) in [(15, 1, 1), (80, 12, 2), (1500, 40, 3)] {
        let (mut a, bad) = (noise(rows, columns, seed), rows / 5);
        let y = DVector::from_fn(rows, |i, _| if i < bad { -9.0 } else { a[(i, 0)] });
        a.view_mut((0, 0), (bad, 1)).add_scalar_mut(10.0);
        let solution = solve(&Model::new(a, y, 1, bad).unwrap()).unwrap();
        assert!(
            solution.objective < 1e-18 && (solution.x[0] - 1.0).abs() < 1e-9,
            "{rows} rows: {}",
            solution.objective
        );
    }
}

/// The best segmentation, by dynamic programming over the last change.
fn best_segmentation(y: &DVector<f64>, price: f64) -> f64 {
    let mut best = vec![-price];
    for end in 1..=y.len() {
        let (mut sum, mut squares, mut least) = (0.0, 0.0, f64::INFINITY);
        for start in (0..end).rev() {
            (sum, squares) = (sum + y[start], squares + y[start] * y[start]);
            least = least.min(best[start] + price + squares - sum * sum / (end - start) as f64);
        }
        best.push(least);
    }
    best[y.len()]
}

#[test]
fn change_points_are_those_of_dynamic_programming() {
    sparse_problem! {
        struct Model {
            param y[n], rho;
            var x[n], jump[n - 1];
            minimize sumsq(x - y) + rho * l0(jump);
            subject to { jump == x[1..] - x[..n - 1]; }
        }
    }
    for (seed, n) in [(1, 300), (2, 700), (3, 1000), (4, 1500), (5, 4000)] {
        let (draws, mut level, price) = (noise(n, 3, seed), 0.0, 2.0 * (n as f64).ln());
        let y = DVector::from_fn(n, |i, _| {
            level = if draws[(i, 0)].abs() < 0.02 { 4.0 * draws[(i, 1)] } else { level };
            level + 1.7 * draws[(i, 2)]
        });
        let (optimum, found) = (best_segmentation(&y, price), solve(&Model::new(y, price).unwrap()).unwrap());
        assert!(
            (optimum * (1.0 - 1e-9)..=optimum * 1.001).contains(&found.objective),
            "n = {n}: {} for {optimum}",
            found.objective
        );
    }
}

#[test]
fn the_bends_of_a_broken_line_are_recovered_under_a_limit() {
    sparse_problem! {
        struct Model {
            param y[n];
            var x[n], bend[n - 2];
            minimize sumsq(x - y);
            subject to { bend == x[2..] - 2 * x[1..n - 1] + x[..n - 2]; l0(bend) <= 3; }
        }
    }
    let bends = [(150.0, 0.02), (400.0, -0.05), (650.0, 0.04)];
    let y = DVector::from_fn(900, |i, _| bends.iter().map(|(at, size)| size * (i as f64 - at).max(0.0)).sum());
    assert_eq!(solve(&Model::new(y).unwrap()).unwrap().support(), [149, 399, 649].map(|k| 900 + k));
}

#[test]
fn a_support_of_hundreds_is_recovered() {
    let w = DVector::from_fn(900, |j, _| if j % 4 == 0 { 1.0 + (j % 3) as f64 } else { 0.0 });
    let a = noise(700, 900, 6);
    let solution = solve(&Subset::new(a.clone(), &a * &w, 225).unwrap()).unwrap();
    assert!((solution.x.rows(0, 900) - w).amax() < 1e-8);
}

#[test]
fn a_long_priced_pendulum_does_no_worse_than_the_best_first_stretch() {
    let (steps, dt, price) = (600, 20.0 / 600.0, 10.0 / 600.0);
    sparse_problem! {
        struct Stretch {
            param steps: usize, dt, reach[steps];
            var u[steps] in -reach..=reach, angle[steps + 1], speed[steps + 1];
            minimize dt * (sumsq(angle) + sumsq(speed) + 0.1 * sumsq(u));
            subject to {
                angle[0] == 1;
                speed[0] == 0;
                angle[1..] == angle[..steps] + dt * speed[1..];
                speed[1..] == speed[..steps] + dt * (u - sin(angle[..steps]));
            }
        }
    }
    let stretch = |on: usize| {
        let reach = DVector::from_fn(steps, |t, _| if t < on { 2.0 } else { 0.0 });
        solve(&Stretch::new(steps, dt, reach).unwrap()).unwrap().objective + price * on as f64
    };
    let found = solve(&Pendulum::new(steps, dt, price).unwrap()).unwrap();
    assert_eq!(found.status, Status::Stationary);
    assert!(found.objective <= (30..150).step_by(15).map(stretch).fold(f64::INFINITY, f64::min), "{}", found.objective);
}

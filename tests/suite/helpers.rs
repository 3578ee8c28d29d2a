//! Models with a helper variable for each row, at sizes that only presolve makes quick, against formulas for their answers.

use crate::common::*;
use spo_core::{prelude::*, select::Grid};

/// The gradient of the Lagrangian vanishes on the support, unless a bound takes it.
#[track_caller]
fn assert_multipliers_balance(problem: &dyn Problem, solution: &Solution, rows: &[&str]) {
    assert_eq!(solution.status, Status::Stationary);
    let parts = rows.iter().flat_map(|name| Vec::from(solution.multiplier::<DVector<f64>>(name).unwrap().data));
    let slopes = problem.gradient(&solution.x)
        + problem.jacobian(&solution.x).tr_mul(&parts.collect::<Vec<_>>().into() as &DVector<f64>);
    let (lower, upper) = problem.structure().bounds();
    let inside =
        (0..slopes.len()).filter(|&j| solution.x[j] != 0.0 && lower[j] < solution.x[j] && solution.x[j] < upper[j]);
    assert!(inside.map(|j| slopes[j].abs()).all(|slope| slope < 1e-8));
}

#[test]
fn three_spellings_of_the_least_absolute_deviations() {
    sparse_problem! {
        struct Parts {
            param a[m, n], y[m], k: usize;
            var w[n], over[m] >= 0, under[m] >= 0;
            minimize sum(over) + sum(under);
            subject to { fit: a * w + over - under == y; l0(w) <= k; }
        }
        struct Envelope {
            param a[m, n], y[m], k: usize;
            var w[n], size[m];
            minimize sum(size);
            subject to { above: a * w - y <= size; below: y - a * w <= size; l0(w) <= k; }
        }
        struct Named {
            param a[m, n], y[m], k: usize;
            var w[n], miss[m], size[m] >= 0;
            minimize sum(size);
            subject to { fit: miss == a * w - y; above: miss <= size; below: -miss <= size; l0(w) <= k; }
        }
    }
    // A tenth of the rows are off by one, and the rest are exact, which is what this loss recovers.
    let (a, w) = (noise(600, 15, 1), planted(15, &[(2, 1.0), (7, -2.0), (11, 0.5)]));
    let y = &a * &w + DVector::from_fn(600, |i, _| f64::from(i % 10 == 0));
    let problems: [(&dyn Problem, &[&str]); 3] = [
        (&Parts::new(a.clone(), y.clone(), 3).unwrap(), &["fit"]),
        (&Envelope::new(a.clone(), y.clone(), 3).unwrap(), &["above", "below"]),
        (&Named::new(a.clone(), y.clone(), 3).unwrap(), &["fit", "above", "below"]),
    ];
    for (problem, rows) in problems {
        let solution = solve(problem).unwrap();
        close(solution.objective, 60.0);
        assert_eq!(solution.support(), [2, 7, 11]);
        assert_multipliers_balance(problem, &solution, rows);
    }
}

#[test]
fn the_best_single_asset_in_the_tail_and_a_path_from_it() {
    sparse_problem! {
        struct Model {
            param r[m, n], k: usize;
            var x[n] >= 0, t, excess[m] >= 0;
            minimize t + sum(excess) / (0.05 * m);
            subject to { tail: excess >= -(r * x) - t; budget: sum(x) == 1; l0(x) <= k; }
        }
    }
    let r = noise(1000, 12, 2).map(|v| v.powi(3));
    let tail = |j: usize| {
        let mut returns: Vec<f64> = r.column(j).iter().copied().collect();
        returns.sort_by(f64::total_cmp);
        -returns[..50].iter().sum::<f64>() / 50.0
    };
    let problem = Model::new(r.clone(), 4).unwrap();
    let path = Solver::new().path(&problem, &Grid::limits(1..=4)).unwrap();
    close(path.points[0].solution.objective, (0..12).map(tail).fold(f64::INFINITY, f64::min));
    assert!(path.points.is_sorted_by(|a, b| a.solution.objective > b.solution.objective));
    assert_multipliers_balance(&problem, &path.points[3].solution, &["tail", "budget"]);
}

#[test]
fn a_cap_on_the_sum_of_sizes_is_soft_thresholding() {
    sparse_problem! {
        struct Model {
            param c[n];
            var x[n], size[n];
            minimize sumsq(x - c);
            subject to { above: x <= size; below: -x <= size; gross: sum(size) <= 6; l0(x) <= 3; }
        }
    }
    let problem = Model::new(planted(200, &[(5, 5.0), (50, -4.0), (150, 3.0), (199, 1.0)])).unwrap();
    let solution = Solver::new().start(vec![-0.01; 400]).solve(&problem).unwrap();
    assert!((solution.x.rows(0, 200) - planted(200, &[(5, 3.0), (50, -2.0), (150, 1.0)])).amax() < 1e-12);
    assert_multipliers_balance(&problem, &solution, &["above", "below", "gross"]);
}

#[test]
fn a_cart_is_stopped_with_the_fewest_pushes() {
    sparse_problem! {
        struct Model {
            param steps: usize, speed;
            var u[steps] in -1..=1, v[steps + 1];
            minimize l0(u);
            subject to { v[0] == speed; v[1..] == v[..steps] + 0.01 * u; v[steps] == 0; }
        }
    }
    let problem = Model::new(3000, 1.234).unwrap();
    let solution = solve(&problem).unwrap();
    assert_eq!((solution.objective, solution.status), (124.0, Status::Stationary));
    close(solution.x.rows(0, 3000).sum(), -123.4);
}

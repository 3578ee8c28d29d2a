//! `abs`, `max`, `min` and the norms, against formulas for their answers. The exact oracle has the piecewise linear ones too.

use crate::common::*;
use crate::derivatives::verify;
use spo_core::prelude::*;
use spo_core::report::{Report, Verdict};

#[test]
fn away_from_its_corners_a_model_has_the_derivatives_of_its_text() {
    sparse_problem! {
        struct Model {
            param a[m, n], y[m];
            var x[n];
            let r = a * x - y;
            minimize norm1(r) + max(abs(r))^3 + sumsq(max(r, 0)) + sumsq(abs(r)) + exp(norm2(r) / 9) - min(x[i] * y[i] for i in 0..n)
                + sum(max(sin(x), x * x, 0.3)) + norm2(x[i..i + 2] for i in 0..3) + max(y) - min(y) + norm1(y) + norm2(y);
            subject to { min(x, 2 * x - 0.5) >= -9; }
        }
    }
    let (a, y) = (noise(20, 12, 1), vector(20, 2));
    verify(&Model::new(a.clone(), y.clone()).unwrap(), |x| {
        let r = &a * x - &y;
        r.abs().sum()
            + r.amax().powi(3)
            + r.map(|r| r.max(0.0)).norm_squared()
            + r.norm_squared()
            + (r.norm() / 9.0).exp()
            - x.component_mul(&y.rows(0, 12)).min()
            + x.map(|x| x.sin().max(x * x).max(0.3)).sum()
            + (0..3).map(|i| x.rows(i, 2).norm_squared()).sum::<f64>().sqrt()
            + (y.max() - y.min() + y.abs().sum() + y.norm())
    });
}

#[test]
fn the_group_lasso_shrinks_each_group_or_makes_it_exactly_zero() {
    sparse_problem! {
        struct Model { param c[n, 3], weight; var w[n, 3]; minimize 0.5 * sumsq(w - c) + weight * sum(norm2(w[j, ..]) for j in 0..n); }
        struct Anchored { param c[n, 3], weight; var w[n, 3]; minimize 0.5 * sumsq(w - 7 - c) + weight * sum(norm2(w[j, ..] - 7) for j in 0..n); }
    }
    for seed in 0..cases(12) {
        let scale = [1.0, 1e-3, 1e4][seed as usize % 3];
        let (c, weight) = (scale * noise(6, 3, seed), scale * 0.95);
        let shrunk = DMatrix::from_fn(6, 3, |j, l| c[(j, l)] * (1.0 - weight / c.row(j).norm()).max(0.0));
        let best = 0.5 * (&shrunk - &c).norm_squared() + weight * shrunk.row_iter().map(|row| row.norm()).sum::<f64>();
        let problems: [(&dyn Problem, f64); 2] =
            [(&Model::new(c.clone(), weight).unwrap(), 0.0), (&Anchored::new(c, weight).unwrap(), 7.0)];
        for (problem, anchor) in problems {
            let x = assert_found_and_proved(problem, best).x.add_scalar(-anchor);
            assert!(
                x.iter()
                    .zip(&shrunk)
                    .all(|(x, exact)| (x - exact).abs() <= 1e-7 * scale && (*x == 0.0) == (*exact == 0.0)),
                "seed {seed}: {x} against {shrunk}"
            );
        }
    }
}

#[test]
fn the_geometric_median_of_an_obtuse_triangle_is_its_corner() {
    sparse_problem! { struct Model { param p[m, 2]; var x[2]; minimize sum(norm2(x - p[i, ..]) for i in 0..m); } }
    let triangle =
        |height: f64| Model::new(DMatrix::from_row_slice(3, 2, &[-1.0, 0.0, 1.0, 0.0, 0.0, height])).unwrap();
    assert_eq!(assert_found_and_proved(&triangle(0.5), 2.0 * 1.25f64.sqrt()).x, point(&[0.0, 0.5]));
    assert_found_and_proved(&triangle(2.0), 2.0 + 3f64.sqrt());
}

#[test]
fn a_norm_of_residuals_picks_the_support_that_their_squares_do() {
    sparse_problem! {
        struct Least { param a[m, n], y[m], k: usize; var w[n]; minimize norm2(a * w - y); subject to { l0(w) <= k; } }
        struct Within { param a[m, n], y[m], radius; var w[n]; minimize l0(w); subject to { norm2(a * w - y) <= radius; } }
    }
    for seed in 0..cases(8) {
        let a = noise(12, 6, seed);
        let y = &a * planted(6, &[(1, 1.0), (4, -2.0)]) + (seed % 2) as f64 * vector(12, !seed);
        let miss = |pair: [usize; 2]| {
            let basis = a.select_columns(&pair).qr().q();
            (&y - &basis * basis.tr_mul(&y)).norm()
        };
        let best = (0..6).flat_map(|i| (0..i).map(move |j| [j, i])).map(miss).fold(f64::MAX, f64::min);
        assert_found_and_proved(&Least::new(a.clone(), y.clone(), 2).unwrap(), best);
        assert_found_and_proved(&Within::new(a, y, 1.0001 * best + 1e-3).unwrap(), 2.0);
    }
}

#[test]
fn a_robust_portfolio_leaves_the_apex_that_it_starts_at() {
    sparse_problem! {
        struct Model { param mean[n], caution; var x[n] in 0..=1; maximize dot(mean, x) - caution * norm2(x); subject to { l0(x) <= 2; } }
    }
    assert_found_and_proved(&Model::new([1.0, 0.1, 1.0], 1.2).unwrap(), 2.0 - 1.2 * 2f64.sqrt());
    assert_eq!(assert_found_and_proved(&Model::new([1.0, 0.1, 1.0], 1.5).unwrap(), 0.0).x, DVector::zeros(3));
}

#[test]
fn corners_inside_rising_functions_and_of_curved_pieces() {
    sparse_problem! {
        struct Steep { var x; minimize exp(abs(x - 1)) + (x - 1) / 2 + max(abs(x - 1), 0.5)^2; }
        struct Curved { var x; minimize max(exp(x), (x - 1)^2); }
    }
    assert_found_and_proved(&Steep::new().unwrap(), 1.25);
    assert_found_and_proved(&Curved::new().unwrap(), 1.0);
}

#[test]
fn data_that_lets_a_corner_help_is_refused() {
    sparse_problem! {
        struct Weighted { param w[n]; var x[n]; minimize sumsq(x) + dot(w, abs(x)); }
        struct Ranged { param low; var x[2]; minimize sumsq(x - 3); subject to { low <= norm2(x) <= 1; } }
        struct Folded { param c; var x; minimize (abs(x) + c)^2; }
        struct Capped { param c[n]; var x[n] in 0..=9; minimize dot(c, min(x, 1)); }
        struct Empty { param n: usize; var x[n]; minimize max(x); }
    }
    refused(Weighted::new([1.0, -1.0]), &["abs(x)", "larger"]);
    refused(Ranged::new(0.5), &["norm2(x)"]);
    refused(Folded::new(-1.0), &["abs(x)"]);
    refused(Capped::new([1.0]), &["min(x, 1)", "smaller"]);
    refused(Empty::new(0), &["max(x)", "no entries"]);
    assert_found_and_proved(&Weighted::new([1.0, 0.0]).unwrap(), 0.0);
    assert_found_and_proved(&Ranged::new(f64::NEG_INFINITY).unwrap(), (18f64.sqrt() - 1.0).powi(2));
    assert_found_and_proved(&Folded::new(2.0).unwrap(), 4.0);
    assert_found_and_proved(&Capped::new([-1.0, -2.0]).unwrap(), -3.0);
}

#[test]
fn no_helper_shows_in_a_result_an_error_or_the_report() {
    sparse_problem! {
        struct Model { param c[n], cap; var x[n]; minimize sumsq(x - c); subject to { ball: norm1(x) <= cap; band: abs(x) <= 1.5; l0(x) <= 2; } }
        struct Falling { var x[2]; minimize abs(x[0]) + x[1] + max(x[1], -x[1] / 2); }
    }
    let problem = Model::new([3.0, -2.0, 0.1], 2.5).unwrap();
    let solution = assert_found_and_proved(&problem, 2.25 + 1.0 + 0.01);
    close(solution.multiplier("ball").unwrap(), 2.0);
    assert!((solution.multiplier::<DVector<f64>>("band").unwrap() - point(&[1.0, 0.0, 0.0])).amax() < 1e-9);
    let report = Report::new(&problem, &solution.x).unwrap();
    assert_eq!(
        (report.stationary, report.licq, report.necessary.verdict),
        (Verdict::Holds, Verdict::Holds, Verdict::Holds)
    );
    assert!(
        report.constraints.iter().all(|row| ["ball", "band", "l0(x)"].iter().any(|name| row.name.starts_with(name)))
    );
    assert_eq!(Report::new(&problem, &point(&[1.0, -1.0, 0.0])).unwrap().stationary, Verdict::Fails);

    let error = solve(&Model::new([3.0, -2.0, 0.1], -1.0).unwrap()).unwrap_err();
    assert!(error.to_string().contains("`ball`") && error.last_point().unwrap().len() == 3, "{error}");
    let error = solve(&Falling::new().unwrap()).unwrap_err();
    assert!(error.to_string().contains("`x[1]`") && error.last_point().unwrap().len() == 2, "{error}");
}

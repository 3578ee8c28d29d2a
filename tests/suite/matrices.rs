//! Running sums, diagonals, determinants and symmetric variables: against plain Rust, and at sizes that show their cost.

use crate::common::*;
use crate::derivatives::{both_ways, verify, verify_with};
use spo_core::prelude::*;

fn running(v: &DVector<f64>) -> DVector<f64> {
    DVector::from_fn(v.len(), |i, _| v.rows(0, i + 1).sum())
}

#[test]
fn running_sums_and_differences() {
    sparse_problem! {
        struct Cox { param a[m, n], event[m]; var w[n]; let risk = a * w; minimize dot(event, ln(cumsum(exp(risk))) - risk); }
        struct Mixed {
            param c[n];
            var x[n], w[n, 2];
            minimize sumsq(cumsum(cumsum(sin(x))) - cumsum(c)) + sum(exp(diff(diff(x)))) + sumsq(cumsum(w)[1.., 1]) + sumsq(diff(w));
            subject to { cumsum(x * x) <= 1; }
        }
    }
    let (a, event, c) = (thinned(40, 24, 0.5, 1), vector(40, 2).abs(), vector(9, 3));
    both_ways(&a, |stored| {
        let problem = Cox::new(stored, event.clone()).unwrap();
        verify(&problem, |w| event.dot(&(running(&(&a * w).map(f64::exp)).map(f64::ln) - &a * w)));
        assert!(problem.objective_curvature().is_convex());
    });
    verify(&Mixed::new(c.clone()).unwrap(), |v| {
        let (x, w) = (v.rows(0, 9).into_owned(), DMatrix::from_column_slice(9, 2, &v.as_slice()[9..]));
        (running(&running(&x.map(f64::sin))) - running(&c)).norm_squared()
            + (0..7).map(|i| (x[i + 2] - 2.0 * x[i + 1] + x[i]).exp()).sum::<f64>()
            + running(&w.column(1).into()).rows(1, 8).norm_squared()
            + (w.rows(1, 8) - w.rows(0, 8)).norm_squared()
    });
}

#[test]
fn a_log_of_running_exponentials_keeps_its_derivatives_far_out() {
    sparse_problem! { struct Hazard { var x[3]; minimize sum(ln(cumsum(exp(x)))); } }
    let (problem, x) = (Hazard::new().unwrap(), point(&[-900.0, 900.0, 900.0]));
    close(problem.value(&x), 900.0 + 2f64.ln());
    assert!((problem.gradient(&x) - point(&[1.0, 1.5, 0.5])).amax() < 1e-12);
    close(problem.hessian(&x)[(1, 2)], -0.25);
}

#[test]
fn diagonals_and_entrywise_products() {
    sparse_problem! {
        struct Model {
            param q[n, n], d[k];
            var x[n], w[n, n];
            minimize dot(x, (q + diag(d) + 2 * identity(n)) * x) + sumsq(diag(x) * w) + trace(q * w)^2 + sumsq(hadamard(q, w) - diag(x))
                + sum(exp(diag(w))) + sum(diag(x)[1.., ..2]) + sum(diff(diag(x)));
        }
    }
    let (q, d) = (noise(4, 4, 1), vector(4, 2));
    verify(&Model::new(q.clone(), d.clone()).unwrap(), |v| {
        let (x, w) = (v.rows(0, 4).into_owned(), DMatrix::from_column_slice(4, 4, &v.as_slice()[4..]));
        let diagonal = DMatrix::from_diagonal(&x);
        x.dot(&((&q + DMatrix::from_diagonal(&d.add_scalar(2.0))) * &x))
            + (&diagonal * &w).norm_squared()
            + (&q * &w).trace().powi(2)
            + (q.component_mul(&w) - diagonal).norm_squared()
            + w.diagonal().map(f64::exp).sum()
            + (x[1] + x[3] - x[0])
    });
    refused(Model::new(q, vector(5, 2)), &["do not agree"]);
}

#[test]
fn nothing_of_size_n_by_n_is_formed() {
    sparse_problem! {
        struct Model {
            param d[n];
            var x[n];
            minimize dot(x, (diag(d) + identity(n)) * x) + trace(diag(x)) + sum(ln(cumsum(exp(x)))) + dot(cumsum(d), cumsum(x)) + sumsq(diff(x));
        }
    }
    // A matrix of this size would pass the limits on memory and on loops.
    let n = 200_000;
    let (problem, zero) = (Model::new(vec![0.0; n]).unwrap(), DVector::zeros(n));
    close(problem.value(&zero), (1..=n).map(|i| (i as f64).ln()).sum());
    close(problem.gradient(&zero)[n - 1], 1.0 + 1.0 / n as f64);
}

#[test]
fn determinants_of_outer_products_of_entries_and_of_dense_combinations() {
    sparse_problem! {
        struct Design { param a[m, n]; var z[m]; minimize -logdet(transpose(a) * diag(z) * a + 0.5 * identity(n)) - logdet(diag(z + 1)); }
        struct Columns { param a[n, m], s[n, n]; var z[m], t; minimize sum(exp(-logdet(2 * a * diag(z) * transpose(a) + (i + 1 + t) * s)) for i in 0..2); }
        struct Dense { param s[n, n], r[n, n]; var p[n, n]: symmetric, x[2]; minimize trace(s * p) - logdet(9 * identity(n) + p + sum(x) * s + x[0] * r); }
    }
    let (a, s, r, logdet) =
        (thinned(14, 4, 0.7, 1), covariance(4, 2), covariance(4, 3), |m: DMatrix<f64>| m.determinant().ln());
    let gram = |z: &[f64]| a.transpose() * DMatrix::from_diagonal(&point(z)) * &a;
    both_ways(&a, |stored| {
        let problem = Design::new(stored).unwrap();
        verify_with(&problem, false, |z| {
            -logdet(gram(z.as_slice()) + 0.5 * DMatrix::identity(4, 4)) - z.map(f64::ln_1p).sum()
        });
        assert!(problem.objective_curvature().is_convex());
    });
    verify_with(&Columns::new(a.transpose(), s.clone()).unwrap(), false, |v| {
        [1.0, 2.0].map(|i| (-logdet(2.0 * gram(&v.as_slice()[..14]) + (i + v[14]) * &s)).exp()).iter().sum()
    });
    verify_with(&Dense::new(s.clone(), r.clone()).unwrap(), false, |v| {
        let p = DMatrix::from_fn(4, 4, |i, j| v[i.max(j) + 4 * i.min(j)]);
        (&s * &p).trace() - logdet(9.0 * DMatrix::identity(4, 4) + p + (v[16] + v[17]) * &s + v[16] * &r)
    });
}

#[test]
fn a_matrix_that_is_not_symmetric_is_refused() {
    sparse_problem! {
        struct Loose { var p[2, 2]; minimize trace(p) - logdet(p); }
        struct Skewed { param s[n, n]; var t; minimize t - logdet(s + t * identity(n)); }
    }
    refused(Loose::new(), &["logdet(p)", "not symmetric", ": symmetric"]);
    refused(Skewed::new(noise(3, 3, 1)), &["not symmetric"]);
}

#[test]
fn the_solver_finds_its_own_way_into_the_cone() {
    sparse_problem! {
        struct Inverse { param s[n, n]; var p[n, n]: symmetric; minimize trace(s * p) - logdet(p); }
        struct Narrow { param centre; var x[2]; maximize logdet(diag(x - centre + 1)) + logdet(diag(centre + 1 - x)); }
    }
    for scale in [1e-6, 1.0, 1e6] {
        let s = scale * covariance(12, 1);
        let solution = solve(&Inverse::new(s.clone()).unwrap()).unwrap();
        let p: DMatrix<f64> = solution.variable("p").unwrap();
        assert!(solution.status == Status::Stationary && p == p.transpose() && (p * s).is_identity(1e-8), "{scale}");
    }
    assert!((solve(&Narrow::new(500.0).unwrap()).unwrap().x.add_scalar(-500.0)).amax() < 1e-7);
}

#[test]
fn the_best_design_of_all() {
    sparse_problem! {
        struct Model {
            param a[m, n], ridge, k: usize;
            var z[m] in 0 | 1;
            maximize logdet(transpose(a) * diag(z) * a + ridge * identity(n));
            subject to { sum(z) == k; }
        }
    }
    for seed in 0..cases(8) {
        let (a, k, ridge) = (noise(11, 3, seed), 3 + seed as u32 % 3, [0.0, 1e-3][seed as usize % 2]);
        let worth = |mask: u32| {
            let rows = a.select_rows(&(0..11).filter(|i| mask >> i & 1 == 1).collect::<Vec<_>>());
            (rows.tr_mul(&rows) + DMatrix::<f64>::identity(3, 3) * ridge).determinant().ln()
        };
        let best = (0..1 << 11).filter(|mask: &u32| mask.count_ones() == k).map(worth).fold(f64::MIN, f64::max);
        assert_found_and_proved(&Model::new(a.clone(), ridge, k as usize).unwrap(), best);
    }
}

#[test]
fn the_best_graph_on_three_nodes() {
    sparse_problem! {
        struct Model {
            param s[n, n], rho;
            var p[n, n]: symmetric;
            minimize trace(s * p) - logdet(p) + rho * l0(p[i, j] for i in 0..n for j in 0..i);
        }
    }
    for seed in 0..cases(12) {
        // Every such graph is decomposable, so its likelihood has a closed form.
        let (s, rho) = (covariance(3, seed), 0.02 * 3f64.powi(seed as i32 % 4));
        let mut edges =
            [(0, 1), (0, 2), (1, 2)].map(|(i, j)| (1.0 - s[(i, j)].powi(2) / s[(i, i)] / s[(j, j)]).ln() + rho);
        edges.sort_by(f64::total_cmp);
        let forest = s.diagonal().map(f64::ln).sum() + edges[0].min(0.0) + edges[1].min(0.0);
        let solution = assert_found_and_proved(
            &Model::new(s.clone(), rho).unwrap(),
            3.0 + forest.min(s.determinant().ln() + 3.0 * rho),
        );
        assert!(solution.support().iter().all(|&j| solution.support().contains(&(j / 3 + 3 * (j % 3)))));
    }
}

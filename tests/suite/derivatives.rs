//! Values against plain Rust, whole derivatives against central differences, and subsets against the whole.

use crate::common::*;
use approx::assert_relative_eq;
use spo_core::{SparseColumns, check_derivatives, prelude::*};

/// Checks everything that an evaluator offers, moving one evaluator between dense and sparse points.
#[track_caller]
pub fn verify(problem: &impl Problem, value: impl Fn(&DVector<f64>) -> f64) {
    verify_with(problem, true, value);
}

/// The same, for a model that lists its Hessian's entries or does not.
#[track_caller]
pub fn verify_with(problem: &impl Problem, has_entries: bool, value: impl Fn(&DVector<f64>) -> f64) {
    let (n, m) = (problem.structure().variable_count(), problem.structure().constraint_count());
    let sign = if problem.structure().is_maximization() { -1.0 } else { 1.0 };
    let (mut evaluator, mut rng) = (problem.evaluator(), fastrand::Rng::with_seed(5));
    let mut subset = |len: usize| {
        let mut all: Vec<usize> = (0..n).collect();
        rng.shuffle(&mut all);
        all[..len.clamp(1, n)].to_vec()
    };
    for (seed, nonzeros) in [(1, n), (2, n / 10), (3, n / 12), (4, n / 2)] {
        let (support, multipliers) = (subset(nonzeros), vector(m, seed));
        let values = vector(support.len(), seed).map(|v| 0.6 + 0.4 * v);
        let x = planted(n, &support.iter().copied().zip(values.iter().copied()).collect::<Vec<_>>());
        if seed == 1 {
            assert_eq!(check_derivatives(problem, &x).unwrap(), []);
        } else if !(value(&x) + problem.hessian(&x).sum() + problem.jacobian(&x).sum()).is_finite() {
            continue;
        }
        close(problem.value(&x), value(&x));
        close(evaluator.move_to(&support, values.as_slice()), sign * value(&x));
        evaluator.weigh(0.7, multipliers.as_slice());
        let jacobian = problem.jacobian(&x);
        let gradient = 0.7 * sign * problem.gradient(&x) + jacobian.tr_mul(&multipliers);
        let hessian = 0.7 * sign * problem.hessian(&x) + problem.constraint_hessian(&x, &multipliers);
        let (rows, columns) = (subset(2 * n / 3), subset(n / 2));
        let same = |found: DMatrix<f64>, whole: DMatrix<f64>| {
            assert_relative_eq!(found, whole, max_relative = 1e-9, epsilon = 1e-10)
        };

        let mut found = DMatrix::repeat(rows.len(), 1, f64::NAN);
        evaluator.gradient(&rows, found.as_mut_slice());
        same(found.clone(), DMatrix::from_fn(rows.len(), 1, |k, _| gradient[rows[k]]));
        evaluator.hessian_diagonal(&rows, found.as_mut_slice());
        same(found, DMatrix::from_fn(rows.len(), 1, |k, _| hessian[(rows[k], rows[k])]));

        let (direction, mut found) = (noise(rows.len(), 1, seed), DMatrix::repeat(rows.len(), 1, f64::NAN));
        evaluator.hessian_product(&rows, direction.as_slice(), found.as_mut_slice());
        same(found, hessian.select_rows(&rows).select_columns(&rows) * direction);

        let mut found = DMatrix::repeat(rows.len(), columns.len(), f64::NAN);
        evaluator.hessian(&rows, &columns, found.as_mut_slice());
        same(found, hessian.select_rows(&rows).select_columns(&columns));

        let (mut entries, mut found) = (Vec::new(), DMatrix::zeros(rows.len(), rows.len()));
        let is_sparse = evaluator.hessian_entries(&rows, usize::MAX, &mut entries);
        entries.into_iter().for_each(|(i, j, value)| found[(i, j)] += value);
        assert_eq!(is_sparse, has_entries);
        if is_sparse {
            same(found, hessian.select_rows(&rows).select_columns(&rows).upper_triangle());
        }

        let (mut sparse, mut found) = (SparseColumns::default(), DMatrix::zeros(m, columns.len()));
        evaluator.jacobian(&columns, &mut sparse);
        (0..columns.len()).for_each(|k| sparse.column(k).iter().for_each(|&(i, value)| found[(i, k)] = value));
        same(found, jacobian.select_columns(&columns));
    }
}

/// Runs a check on one matrix stored densely and sparsely.
pub fn both_ways(a: &DMatrix<f64>, check: impl Fn(spo_core::Matrix)) {
    check(a.clone().into());
    check(CscMatrix::from(a).into());
}

fn softplus(t: f64) -> f64 {
    t.exp().ln_1p()
}

#[test]
fn three_spellings_of_least_squares() {
    sparse_problem! {
        struct Whole { param a[m, n], y[m]; var x[n]; minimize sumsq(a * x - y) + 0.1 * sumsq(x); }
        struct Rows { param a[m, n], y[m]; var x[n]; minimize sum((dot(a[i, ..], x) - y[i])^2 for i in 0..m) + 0.1 * dot(x, x); }
        struct Entries {
            param a[m, n], y[m];
            var x[n];
            minimize sum((sum(a[i, j] * x[j] for j in 0..n) - y[i])^2 for i in 0..m) + sum(x[j] * x[j] / 10 for j in 0..n);
        }
    }
    for share in [1.0, 0.3, 0.03] {
        let (a, y) = (thinned(70, 90, share, 1), vector(70, 2));
        let value = |x: &DVector<f64>| (&a * x - &y).norm_squared() + 0.1 * x.norm_squared();
        both_ways(&a, |a| {
            verify(&Whole::new(a.clone(), y.clone()).unwrap(), value);
            verify(&Rows::new(a.clone(), y.clone()).unwrap(), value);
            verify(&Entries::new(a, y.clone()).unwrap(), value);
        });
    }
}

#[test]
fn losses_with_an_intercept_filtered_rows_and_scaled_rows() {
    sparse_problem! {
        struct Model {
            param a[m, n], y[m], fold[m]: usize;
            var w[n], b;
            let z = a * w + b;
            minimize sum(ln(1 + exp(-y[i] * z[i])) for i in 0..m if fold[i] != 1)
                + sum(exp(z[i]) - y[i] * z[i] for i in 0..m)
                + sum(softplus(1 - y * z)) + sum(huber(z - y, 0.3))
                + sumsq(dot(a[i, 1..], w[..n - 1]) for i in 2..4);
        }
    }
    let (a, y, fold) = (thinned(40, 25, 0.3, 3), vector(40, 4), (0..40).map(|i| i % 3).collect::<Vec<usize>>());
    let value = |x: &DVector<f64>| {
        let z = (&a * x.rows(0, 25)).add_scalar(x[25]);
        let huber = |r: f64| if r.abs() <= 0.3 { r * r / 2.0 } else { 0.3 * (r.abs() - 0.15) };
        let row = |i: usize| {
            f64::from(fold[i] != 1) * softplus(-y[i] * z[i]) + z[i].exp() - y[i] * z[i]
                + softplus(1.0 - y[i] * z[i])
                + huber(z[i] - y[i])
        };
        (0..40).map(row).sum::<f64>() + (a.view((2, 1), (2, 24)) * x.rows(0, 24)).norm_squared()
    };
    both_ways(&a, |a| verify(&Model::new(a, y.clone(), fold.clone()).unwrap(), value));
}

#[test]
fn the_hessian_of_tall_dense_data_is_the_plain_product_on_any_number_of_threads() {
    sparse_problem! {
        struct Tall { param a[m, n], c[m, n]; var x[n], b; minimize sum(exp(a * x + b)) + sum((a * x) * sin(c * x)); }
    }
    for (m, n) in [(481, 5), (1003, 70), (4100, 23)] {
        let (a, c, x) = (noise(m, n, 1), noise(m, n, 2), vector(n + 1, 3) / n as f64);
        let (u, v) = (&a * x.rows(0, n), &c * x.rows(0, n));
        let [a1, a0, c0] = [(&a, 1.0), (&a, 0.0), (&c, 0.0)].map(|(data, last)| data.clone().insert_column(n, last));
        let plain = DMatrix::from_fn(n + 1, n + 1, |j, k| {
            let row = |i: usize| {
                (u[i] + x[n]).exp() * a1[(i, j)] * a1[(i, k)]
                    + v[i].cos() * (a0[(i, j)] * c0[(i, k)] + c0[(i, j)] * a0[(i, k)])
                    - u[i] * v[i].sin() * c0[(i, j)] * c0[(i, k)]
            };
            (0..m).map(row).sum()
        });
        let problem = Tall::new(a, c).unwrap();
        let [one, three] =
            [1, 3].map(|threads| Solver::new().threads(threads).build(|| Ok(problem.hessian(&x))).unwrap());
        assert_eq!(one, three);
        assert_relative_eq!(one, plain, max_relative = 1e-10, epsilon = 1e-9);
        let (all, mut diagonal) = ((0..=n).collect::<Vec<_>>(), DVector::zeros(n + 1));
        let mut evaluator = problem.evaluator();
        evaluator.move_to(&all, x.as_slice());
        evaluator.weigh(1.0, &[]);
        evaluator.hessian_diagonal(&all, diagonal.as_mut_slice());
        assert_relative_eq!(diagonal, plain.diagonal(), max_relative = 1e-10, epsilon = 1e-9);
    }
}

#[test]
fn a_sum_whose_weight_was_zero_comes_back_with_its_weight() {
    sparse_problem! {
        struct Ridged { param y[n], ridge; var x[n]; minimize sumsq(x - y) + ridge * sum(x[j]^4 for j in 0..n) + ridge * sumsq(x); }
    }
    let y = vector(6, 1);
    let mut problem = Ridged::new(y.clone(), 0.0).unwrap();
    for ridge in [0.0, 0.5, 0.0, -0.1] {
        problem.set_ridge(ridge).unwrap();
        verify(&problem, |x| (x - &y).norm_squared() + ridge * x.map(|v| v.powi(4) + v * v).sum());
    }
}

#[test]
fn quadratic_forms_of_an_unsymmetric_matrix() {
    sparse_problem! {
        struct Model {
            param q[n, n], c[n];
            var x[n];
            maximize dot(x, q * x) + sum(q[i, j] * x[i] * x[j] for i in 0..n for j in 0..n) + dot(x - c, q * (x - c))
                + sum(q[i, j] * x[i] * x[j] for i in 0..n for j in 0..i) + sumsq(transpose(q) * x - q * c);
            subject to { dot(x, q * x) <= 1; q * x >= transpose(q) * c; }
        }
    }
    let (q, c) = (thinned(24, 24, 0.5, 5), vector(24, 6));
    let strictly_lower = q.lower_triangle() - DMatrix::from_diagonal(&q.diagonal());
    let value = |x: &DVector<f64>| {
        2.0 * x.dot(&(&q * x))
            + (x - &c).dot(&(&q * (x - &c)))
            + x.dot(&(&strictly_lower * x))
            + (q.tr_mul(x) - &q * &c).norm_squared()
    };
    both_ways(&q, |matrix| {
        let problem = Model::new(matrix, c.clone()).unwrap();
        verify(&problem, value);
        assert_relative_eq!(problem.constraints(&c).rows(1, 24).into_owned(), q.tr_mul(&c) - &q * &c, epsilon = 1e-12);
    });
}

#[test]
fn sums_inside_functions() {
    sparse_problem! {
        struct Model {
            param a[m, n], b[n, m];
            var x[n];
            let mean = sum(x) / n;
            minimize logsumexp(a * x) + sumsq(x - mean) + sqrt(1 + sumsq(x)) + sumsq(b * tanh(a * x))
                + sum(x[j] * sum(sin(x)) for j in 0..n) + ln(2 + sum(exp(x[j] * x[0]) for j in 0..n))
                + sum((x[i] - sum(a[0, ..]))^2 for i in 0..n);
            subject to { share: x <= 0.3 * sum(exp(x)); ln(sum(exp(x))) <= 9; b * (a * x) == x^3; }
        }
    }
    let (a, b) = (noise(9, 12, 7), noise(12, 9, 8));
    let value = |x: &DVector<f64>| {
        (&a * x).map(f64::exp).sum().ln()
            + 12.0 * x.variance()
            + (1.0 + x.norm_squared()).sqrt()
            + (&b * (&a * x).map(f64::tanh)).norm_squared()
            + x.sum() * x.map(f64::sin).sum()
            + (2.0 + (x * x[0]).map(f64::exp).sum()).ln()
            + x.add_scalar(-a.row(0).sum()).norm_squared()
    };
    both_ways(&a, |a| verify(&Model::new(a, b.clone()).unwrap(), value));
}

#[test]
fn matrix_variables_and_index_data() {
    sparse_problem! {
        struct Model {
            param a[m, n], y[m, tasks], class[m]: usize, edge[e, 2]: usize;
            var w[n, tasks], v[tasks, n];
            minimize sum(logsumexp(dot(a[i, ..], w[.., t]) for t in 0..tasks) - dot(a[i, ..], w[.., class[i]]) for i in 0..m)
                + sumsq(a * w - y) + sum(sumsq(a * v[t, ..]) for t in 0..tasks)
                + sum(w[edge[k, 0], 0] * cos(w[edge[k, 1], 0]) * w[edge[k, 0], 0] for k in 0..e);
            subject to {
                link[t in 0..tasks - 1]: w[.., t + 1] == sin(w[.., t]) * v[t, 0];
                tri[i in 0..n, j in 0..i if (i + j) % 2 == 0]: w[i, 0] * w[j, 1] <= i / 2;
            }
        }
    }
    let (a, y, class) = (thinned(20, 6, 0.7, 9), noise(20, 3, 10), (0..20).map(|i| i % 3).collect::<Vec<usize>>());
    let edges = vec![[0, 1], [2, 2], [5, 0]];
    let value = |x: &DVector<f64>| {
        let (w, v) = (
            DMatrix::from_column_slice(6, 3, &x.as_slice()[..18]),
            DMatrix::from_column_slice(3, 6, &x.as_slice()[18..]),
        );
        let z = &a * &w;
        (0..20).map(|i| z.row(i).map(f64::exp).sum().ln() - z[(i, class[i])]).sum::<f64>()
            + (z - &y).norm_squared()
            + (&a * v.transpose()).norm_squared()
            + edges.iter().map(|&[p, q]| w[p] * w[p] * w[q].cos()).sum::<f64>()
    };
    both_ways(&a, |a| verify(&Model::new(a, y.clone(), class.clone(), edges.clone()).unwrap(), value));
}

#[test]
fn every_function_and_power() {
    sparse_problem! {
        struct Model {
            param p;
            var x[4];
            minimize exp(x[0]) * ln(x[1]) + sqrt(x[2]) / sin(x[3]) + cos(x[0]) * tan(x[1]) + atan(x[2] * x[3]) + sinh(x[0]) * cosh(x[1])
                + tanh(x[2]) * softplus(x[3]) + sigmoid(x[0] - x[1]) + x[0]^x[1] + 2^x[2] + x[3]^p - x[0]^-2 + x[1] * ln(x[1])
                + 1 / (1 + exp(-x[2])) + ln(sigmoid(x[3])) + ln(1 - sigmoid(x[0])) + ln(exp(x[1]) + 3 * exp(x[2])) + -x[3]^2 + 1 / 2
                + sum(i / 2 * x[i]^i for i in 0..4) + sum(x[i] for i in 3..1) + abs(-p) * max(p, 1) * x[0] + 2^3^2 * pi;
        }
    }
    let sigmoid = |t: f64| 1.0 / (1.0 + (-t).exp());
    verify(&Model::new(2.5).unwrap(), |x| {
        let [a, b, c, d] = [x[0], x[1], x[2], x[3]];
        a.exp() * b.ln()
            + c.sqrt() / d.sin()
            + a.cos() * b.tan()
            + (c * d).atan()
            + a.sinh() * b.cosh()
            + c.tanh() * softplus(d)
            + sigmoid(a - b)
            + a.powf(b)
            + c.exp2()
            + d.powf(2.5)
            - 1.0 / (a * a)
            + b * b.ln()
            + sigmoid(c)
            + sigmoid(d).ln()
            + (1.0 - sigmoid(a)).ln()
            + (b.exp() + 3.0 * c.exp()).ln()
            - d * d
            + 0.5
            + 0.5 * b
            + c * c
            + 1.5 * d.powi(3)
            + 6.25 * a
            + 512.0 * std::f64::consts::PI
    });
}

#[test]
fn a_product_of_thirty_factors() {
    sparse_problem! {
        struct Model {
            var x[30];
            minimize 1e6 * x[0] * x[1] * x[2] * x[3] * x[4] * x[5] * x[6] * x[7] * x[8] * x[9] * x[10] * x[11] * x[12] * x[13] * x[14]
                * x[15] * x[16] * x[17] * x[18] * x[19] * x[20] * x[21] * x[22] * x[23] * x[24] * x[25] * x[26] * x[27] * x[28] * x[29];
        }
    }
    verify(&Model::new().unwrap(), |x| 1e6 * x.product());
}

#[test]
fn powers_at_zero_and_of_negative_bases() {
    sparse_problem! {
        struct ByIndex { var x[4]; minimize sum(x[i]^i for i in 0..4); }
        struct ByData { param p[4]; var x[4]; minimize sum(x^p); }
        struct ByLiteral { var x[4]; minimize x[0]^0 + x[1]^1 + sumsq(x[2..3]) + x[3]^3; }
    }
    let problems: [&dyn Problem; 3] =
        [&ByIndex::new().unwrap(), &ByData::new([0.0, 1.0, 2.0, 3.0]).unwrap(), &ByLiteral::new().unwrap()];
    for problem in problems {
        let (zero, negative) = (DVector::zeros(4), DVector::repeat(4, -2.0));
        assert_eq!((problem.value(&zero), problem.gradient(&zero)), (1.0, point(&[0.0, 1.0, 0.0, 0.0])));
        assert_eq!(problem.hessian(&zero).diagonal(), point(&[0.0, 0.0, 2.0, 0.0]));
        assert_eq!((problem.value(&negative), problem.gradient(&negative)), (-5.0, point(&[0.0, 1.0, -4.0, 12.0])));
        assert_eq!(problem.hessian(&negative).diagonal(), point(&[0.0, 0.0, 2.0, -12.0]));
    }
}

#[test]
fn a_power_of_a_root_is_smooth_at_zero_and_keeps_its_domain() {
    sparse_problem! {
        struct Squared { var x[2]; minimize sqrt(sumsq(x))^2; }
        struct Multiplied { var x[2]; minimize (2 * sqrt(sumsq(x))) * sqrt(sumsq(x)) / 2; }
        struct Scaled { var x[2]; minimize 4 * (sumsq(x)^0.5 / 2)^2; }
        struct Signed { var x; minimize sqrt(x)^2; }
    }
    let problems: [&dyn Problem; 3] = [&Squared::new().unwrap(), &Multiplied::new().unwrap(), &Scaled::new().unwrap()];
    for problem in problems {
        assert_eq!(problem.gradient(&point(&[0.0, 0.0])), point(&[0.0, 0.0]));
        assert_eq!(problem.hessian(&point(&[0.0, 0.0])), 2.0 * DMatrix::identity(2, 2));
        assert_eq!(problem.value(&point(&[3.0, 4.0])), 25.0);
    }
    assert_eq!(Signed::new().unwrap().gradient(&point(&[0.0]))[0], 1.0);
    assert!(Signed::new().unwrap().value(&point(&[-1.0])).is_nan());
}

#[test]
fn logarithms_of_exponentials_far_out() {
    sparse_problem! {
        struct Model { var t, x[2]; minimize ln(1 + exp(t)) + ln(sum(exp(x[i]) for i in 0..2)); }
    }
    let problem = Model::new().unwrap();
    for (t, softplus, slope, bend) in [(800.0, 800.0, 1.0, 0.0), (-800.0, 0.0, 0.0, 0.0), (0.0, 2f64.ln(), 0.5, 0.25)] {
        let x = point(&[t, t, t]);
        close(problem.value(&x), softplus + t + 2f64.ln());
        assert_eq!(problem.gradient(&x), point(&[slope, 0.5, 0.5]));
        assert_eq!(problem.hessian(&x).diagonal(), point(&[bend, 0.25, 0.25]));
    }
}

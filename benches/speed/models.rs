//! The models and the generated data.

use spo_core::{Matrix, prelude::*};

sparse_problem! {
    pub struct Squares {
        param a[m, n], y[m], k: usize;
        var w[n];
        minimize 0.5 * sumsq(a * w - y);
        subject to { l0(w) <= k; }
    }

    pub struct Logistic {
        param a[m, n], y[m], k: usize;
        var w[n];
        minimize sum(ln(1 + exp(-y[i] * dot(a[i, ..], w))) for i in 0..m);
        subject to { l0(w) <= k; }
    }

    pub struct TailRisk {
        param r[m, n], k: usize;
        var x[n] >= 0, t, excess[m] >= 0;
        minimize t + sum(excess) / (0.05 * m);
        subject to { excess >= -(r * x) - t; sum(x) == 1; l0(x) <= k; }
    }

    pub struct ChangePoints {
        param y[n], rho;
        var x[n], jump[n - 1];
        minimize sumsq(x - y) + rho * l0(jump);
        subject to { jump == x[1..] - x[..n - 1]; }
    }

    pub struct Pendulum {
        param steps: usize, dt, rho;
        var u[steps] in -2..=2, angle[steps + 1], speed[steps + 1];
        minimize dt * (sumsq(angle) + sumsq(speed) + 0.1 * sumsq(u)) + rho * l0(u);
        subject to {
            angle[0] == 1;
            speed[0] == 0;
            push[t in 0..steps]: speed[t + 1] == speed[t] + dt * (u[t] - sin(angle[t]));
            turn[t in 0..steps]: angle[t + 1] == angle[t] + dt * speed[t + 1];
        }
    }
}

pub fn dense(rows: usize, columns: usize) -> DMatrix<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    DMatrix::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

/// One entry in each of `per_column` bands of rows.
pub fn sparse(rows: usize, columns: usize, per_column: usize) -> CscMatrix<f64> {
    let (mut rng, band) = (fastrand::Rng::with_seed(2), rows / per_column);
    let places: Vec<usize> = (0..columns * per_column).map(|k| k % per_column * band + rng.usize(..band)).collect();
    let values = places.iter().map(|_| 2.0 * rng.f64() - 1.0).collect();
    CscMatrix::try_from_csc_data(rows, columns, (0..=columns).map(|j| j * per_column).collect(), places, values)
        .unwrap()
}

/// A noisy sum of `effects` evenly spaced columns.
pub fn response(a: &Matrix, effects: usize) -> DVector<f64> {
    let (mut rng, w) =
        (fastrand::Rng::with_seed(3), DVector::from_fn(a.ncols(), |j, _| f64::from(j % (a.ncols() / effects) == 0)));
    let signal = a.as_dense().map(|a| a * &w).or(a.as_sparse().map(|a| a * &w)).unwrap();
    let deviation = signal.variance().sqrt();
    signal.map(|value| value + deviation * (2.0 * rng.f64() - 1.0))
}

sparse_problem! {
    /// A factor model with exposure bands and trading costs, and no count.
    pub struct Fund {
        param f[r, n], s[n], alpha[n], held[n];
        var w[n] in 0..=0.05;
        minimize 5 * (sumsq(f * (w - 1.0 / n)) + sumsq(s * w)) - dot(alpha, w) + 0.002 * norm1(w - held);
        subject to { sum(w) == 1; -0.003 <= f * (w - 1.0 / n) <= 0.003; norm1(w - held) <= 0.6; }
    }

    /// Each exposure is below one wherever the weights add up to one, but the bounds alone do not show that.
    pub struct Exposed {
        param q[n, n], exposures[m, n], k: usize;
        var x[n] >= 0;
        minimize dot(x, q * x);
        subject to { sum(x) == 1; exposures * x <= 1; l0(x) <= k; }
    }
}

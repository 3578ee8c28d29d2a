//! Seeded data and assertions.

use spo_core::prelude::*;

/// Uniform in [-1, 1).
pub fn noise(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    DMatrix::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

pub fn vector(n: usize, seed: u64) -> DVector<f64> {
    noise(n, 1, seed).column(0).into()
}

pub fn covariance(n: usize, seed: u64) -> DMatrix<f64> {
    let factors = noise(2 * n, n, seed);
    factors.tr_mul(&factors) / (2 * n) as f64
}

/// Noise in which only `share` of the entries are nonzero.
pub fn thinned(rows: usize, columns: usize, share: f64, seed: u64) -> DMatrix<f64> {
    noise(rows, columns, seed).zip_map(&noise(rows, columns, !seed), |v, keep| if keep.abs() < share { v } else { 0.0 })
}

pub fn planted(n: usize, entries: &[(usize, f64)]) -> DVector<f64> {
    DVector::from_fn(n, |j, _| entries.iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1))
}

pub fn point(entries: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(entries)
}

#[track_caller]
pub fn close(found: f64, expected: f64) {
    approx::assert_relative_eq!(found, expected, max_relative = 1e-7, epsilon = 1e-10);
}

#[track_caller]
pub fn refused<T>(result: Result<T, spo_core::Error>, words: &[&str]) {
    let message = result.err().expect("this must be an error").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} must hold {words:?}");
}

pub const METHODS: [Method; 5] =
    [Method::Search, Method::NewtonFull, Method::NewtonReduced, Method::NewtonComplementary, Method::BranchAndBound];

/// The search reaches `objective`, and branch and bound proves it from the least effort. Returns the search's answer.
#[track_caller]
pub fn assert_found_and_proved(problem: &dyn Problem, objective: f64) -> Solution {
    let found = solve(problem).unwrap();
    let proved = Solver::new().method(Method::BranchAndBound).effort(Effort::Fast).solve(problem).unwrap();
    close(found.objective, objective);
    assert_eq!((found.status, proved.status), (Status::Stationary, Status::Optimal), "{proved}");
    approx::assert_relative_eq!(proved.objective, objective, max_relative = 1e-4, epsilon = 1e-10);
    found
}

/// A file or folder of the public data. Only ignored tests ask for one.
pub fn public_data(name: &str) -> std::path::PathBuf {
    std::path::Path::new(&std::env::var_os("SPO_DATA").expect("SPO_DATA must name the folder of public data"))
        .join(name)
}

/// How many cases a seeded property test runs: `usual`, times `SPO_SCALE` if that is set.
pub fn cases(usual: u64) -> u64 {
    usual * std::env::var("SPO_SCALE").map_or(1, |scale| scale.parse().expect("SPO_SCALE is a whole number"))
}

sparse_problem! {
    pub struct Subset {
        param a[m, n], y[m], k: usize;
        var w[n], b;
        minimize sumsq(a * w + b - y);
        subject to { size: l0(w) <= k; }
    }

    pub struct Priced {
        param a[m, n], y[m], rho;
        var w[n];
        minimize 0.5 * sumsq(a * w - y) + rho * l0(w);
    }

    pub struct Logistic {
        param a[m, n], y[m], ridge, rho;
        var w[n], b;
        minimize sum(ln(1 + exp(-y[i] * (dot(a[i, ..], w) + b))) for i in 0..m) + ridge * sumsq(w) + rho * l0(w);
    }

    pub struct Portfolio {
        param q[n, n], mean[n], target, rho;
        var x[n] >= 0;
        minimize 0.5 * dot(x, q * x) + rho * l0(x);
        subject to { budget: sum(x) == 1; payout: dot(mean, x) >= target; }
    }

    pub struct Component {
        param s[n, n], k: usize;
        var x[n];
        maximize dot(x, s * x);
        subject to { unit: sumsq(x) == 1; l0(x) <= k; }
    }

    pub struct Pendulum {
        param steps: usize, dt, rho;
        var u[steps] in -2..=2, angle[steps + 1], speed[steps + 1];
        minimize dt * (sumsq(angle) + sumsq(speed) + 0.1 * sumsq(u)) + rho * l0(u);
        subject to {
            angle[0] == 1;
            speed[0] == 0;
            turn[t in 0..steps]: angle[t + 1] == angle[t] + dt * speed[t + 1];
            push[t in 0..steps]: speed[t + 1] == speed[t] + dt * (u[t] - sin(angle[t]));
        }
    }
}

/// Checks bounds and rows through the problem's whole-vector methods, and that nothing is NaN.
#[track_caller]
pub fn assert_feasible(problem: &dyn Problem, solution: &Solution) {
    let (x, structure) = (&solution.x, problem.structure());
    assert!(solution.objective.is_finite() && x.iter().all(|x| x.is_finite()));
    assert!(
        x.iter()
            .zip(structure.bounds().0)
            .zip(structure.bounds().1)
            .all(|((x, lower), upper)| lower <= x && x <= upper)
    );
    let (rows, sizes) = (problem.constraints(x), problem.jacobian(x).abs() * x.map(|v| v.abs().max(1e-4 * x.amax())));
    for (i, (&lower, &upper)) in structure.constraint_bounds().0.iter().zip(structure.constraint_bounds().1).enumerate()
    {
        let nearest = rows[i].clamp(lower, upper);
        assert!(
            (rows[i] - nearest).abs() <= 1e-8 * (sizes[i] + nearest.abs()),
            "{} is {}",
            structure.constraint_name(i),
            rows[i]
        );
    }
}

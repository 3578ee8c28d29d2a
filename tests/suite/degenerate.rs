//! No finite input, however degenerate, causes a panic, a hang, or an `Ok` that is wrong.

use crate::common::*;
use fastrand::Rng;
use spo_core::{Error, Warning, prelude::*, report::Report};

sparse_problem! {
    struct Rows {
        param a[m, n], y[m], c[p, n], low[p], high[p], floor[n], rho, slack;
        var x[n] >= floor;
        minimize sumsq(a * x - y) + rho * l0(x);
        subject to { low <= c * x <= high; 0 <= slack; }
    }
    struct Linear {
        param a[m, n], y[m], cost[n], k: usize;
        var x[n] >= 0;
        maximize dot(cost, x);
        subject to { a * x <= y; l0(x) <= k; }
    }
    struct Curved {
        param a[m, n], y[m], cost[n], rho;
        var x[n];
        minimize sum(exp(a * x) - y * ln(1 + (a * x)^2)) + sum(cost * sqrt(x)) + rho * l0(x);
        subject to { sum(x^3) >= rho; }
    }
    struct Sparsest { param a[m, n], y[m]; var x[n]; minimize l0(x); subject to { a * x == y; } }
}

/// Noise with one of several flaws: zeros, repeats, or an extreme scale overall, by column or by entry.
fn flawed(rows: usize, columns: usize, rng: &mut Rng) -> DMatrix<f64> {
    let (plain, extreme) =
        (noise(rows, columns, rng.u64(..)), |rng: &mut Rng| [1e150, 1e-150, 1e8, 1e-8, 0.0, 1.0][rng.usize(..6)]);
    match rng.usize(..9) {
        0 => plain * 0.0,
        1 => plain.map(f64::round),
        2 => DMatrix::from_fn(rows, columns, |i, j| plain[(i / 2, j / 2)]),
        3 => plain * extreme(rng),
        4 => plain * DMatrix::from_diagonal(&DVector::from_fn(columns, |_, _| extreme(rng))),
        5 => plain.map(|v| v * extreme(rng)),
        _ => plain,
    }
}

/// A model, and the price of a nonzero among the support.
fn model(rng: &mut Rng) -> Result<(Box<dyn Problem>, f64), Error> {
    let (m, n, p, k) = (rng.usize(..6), rng.usize(..5), rng.usize(..4), rng.usize(..4));
    let mut column = |len: usize| DVector::from_vec(flawed(len, 1, rng).data.into());
    let (y, cost, low, width, scalars) = (column(m), column(n), column(p), column(p).abs(), column(2));
    let (a, q, c, rho) = (flawed(m, n, rng), flawed(n, n, rng), flawed(p, n, rng), scalars[0].abs());
    let a: spo_core::Matrix = if rng.bool() { a.into() } else { CscMatrix::from(&a).into() };
    Ok(match rng.usize(..9) {
        0 => (Box::new(Subset::new(a, y, k)?), 0.0),
        1 => (Box::new(Priced::new(a, y, rho)?), rho),
        2 => (Box::new(Logistic::new(a, y, scalars[1].max(0.0), rho)?), rho),
        3 => (Box::new(Portfolio::new(q, cost, scalars[1], rho)?), rho),
        4 => (Box::new(Component::new(q, k)?), 0.0),
        5 => (Box::new(Rows::new(a, y, c, low.clone(), low + width, cost, rho, scalars[1] + 0.8)?), rho),
        6 => (Box::new(Linear::new(a, y, cost, k)?), 0.0),
        7 => (Box::new(Curved::new(a, y, cost, rho)?), rho),
        _ => (Box::new(Sparsest::new(a, y)?), 1.0),
    })
}

#[test]
fn degenerate_models_give_a_true_answer_or_an_error() {
    let (total, mut answered, mut failed) = (cases(2500), 0, Vec::new());
    let bounds = std::cell::Cell::new(0);
    for seed in 0..total {
        let mut rng = Rng::with_seed(seed);
        let Ok((problem, price)) = model(&mut rng) else { continue };
        let effort = if seed % 16 == 0 { Effort::Balanced } else { Effort::Fast };
        let solver = Solver::new().method(METHODS[rng.usize(..5)]).effort(effort);
        let solver = if rng.f64() < 0.2 {
            solver.start(flawed(problem.structure().variable_count(), 1, &mut rng).as_slice().to_vec())
        } else {
            solver
        };
        let check = || {
            let solution = solver.solve(&*problem).ok()?;
            assert_feasible(&*problem, &solution);
            let (smooth, paid) = (problem.value(&solution.x), price * solution.support().len() as f64);
            assert!(
                (solution.objective - smooth - paid).abs() <= 1e-9 * (smooth.abs() + paid)
                    || smooth.abs() < 1e-9 * problem.value(&(0.0 * &solution.x)).abs()
            );
            // A bound above the solution's own objective would be withheld, so it is held against another point too.
            assert!(!solution.warnings.contains(&Warning::BoundRefuted));
            let sign = if problem.structure().is_maximization() { -1.0 } else { 1.0 };
            let bound = solution.lower_bound.or(solution.upper_bound);
            if let Some((bound, rival)) =
                bound.and_then(|bound| Some((bound, Solver::new().seed(!seed).solve(&*problem).ok()?)))
            {
                assert_feasible(&*problem, &rival);
                let value = problem.value(&rival.x) + price * rival.support().len() as f64;
                assert!(sign * (bound - value) <= 1e-7 * value.abs(), "{bound} against {value}");
                bounds.set(bounds.get() + 1);
            }
            assert!(!Report::new(&*problem, &solution.x).is_ok_and(|report| report.to_string().contains("violated")));
            Some(())
        };
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(check)) {
            Ok(answer) => answered += u64::from(answer.is_some()),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    assert!(3 * answered > total, "only {answered} of {total} were answered");
    assert!(30 * bounds.get() > total, "only {} bounds were checked", bounds.get());
}

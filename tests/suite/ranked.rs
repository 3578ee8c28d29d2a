//! The several best supports, against a list of all of them from closed forms.

use crate::common::*;
use spo_core::{Control, prelude::*};

const N: usize = 8;

sparse_problem! {
    struct Steps { param y[n], rho; var x[n]; minimize sumsq(x - y) + rho * l0(diff(x)); }
    struct BuyIn {
        param c[n];
        var x[n] in -2..=-0.5 | 0 | 0.5..=2;
        maximize -sumsq(x - c);
        subject to { 2 <= l0(x) <= 3; }
    }
    struct Pairs {
        param a[m, n], y[m, 2];
        var w[n, 2];
        minimize sumsq(a * w - y);
        subject to { sum(nonzero(w[j, ..]) for j in 0..n) <= 2; }
    }
    struct Signed { param c[n]; var x[n] >= 0; minimize sumsq(x - c); subject to { l0(x) <= 3; } }
}

fn prover() -> Solver {
    Solver::new().method(Method::BranchAndBound).effort(Effort::Fast).gap(1e-8)
}

fn misfit(a: &DMatrix<f64>, columns: &[usize], y: &DMatrix<f64>) -> f64 {
    if columns.is_empty() {
        return y.norm_squared();
    }
    let basis = a.select_columns(columns).qr().q();
    (y - &basis * basis.tr_mul(y)).norm_squared()
}

/// Branch and bound lists the `count` least of the values that `value` gives to the subsets of 0..N, which `sign` makes
/// of objectives. The search lists only such values, in order. Returns whether it has missed any.
#[track_caller]
fn misses(problem: &dyn Problem, sign: f64, count: usize, value: impl Fn(&[usize]) -> Option<f64>) -> bool {
    let subsets = (0..1 << N).map(|mask: usize| (0..N).filter(|j| mask >> j & 1 == 1).collect::<Vec<_>>());
    let mut all: Vec<f64> = subsets.filter_map(|subset| value(&subset)).collect();
    all.sort_by(f64::total_cmp);
    let [found, proved] = [Solver::new(), prover()].map(|solver| solver.ranked(problem, count).unwrap());
    assert_eq!([found.len(), proved.len()], [count.min(all.len()); 2]);
    for (solution, &expected) in proved.iter().zip(&all) {
        close(sign * solution.objective, expected);
        assert_eq!(solution.status, Status::Optimal, "{solution}");
        assert!(sign * solution.lower_bound.or(solution.upper_bound).unwrap() <= expected);
    }
    let mut rest = all.iter();
    for solution in &found {
        assert!(rest.any(|value| (sign * solution.objective - value).abs() < 1e-9), "{solution}");
        assert_eq!(solution.status, Status::Stationary);
    }
    rest.len() + found.len() < all.len()
}

/// The search may miss a support in one list of a hundred.
#[track_caller]
fn assert_rarely(missed: impl IntoIterator<Item = bool>) {
    let missed: Vec<bool> = missed.into_iter().collect();
    assert!(100 * missed.iter().filter(|&&missed| missed).count() <= missed.len(), "{missed:?}");
}

#[test]
fn regressions_with_limits_prices_and_groups() {
    assert_rarely((0..cases(10)).flat_map(|seed| {
        let a = noise(20, N, seed) + noise(20, 1, !seed) * noise(1, N, seed + 1);
        let (both, count) = (noise(20, 2, seed + 2), 2 + 3 * (seed as usize % 10));
        let y: DMatrix<f64> = both.columns(0, 1).into();
        let limited = Subset::new(a.clone(), y.as_slice(), 3).unwrap();
        let priced = Priced::new(a.clone(), y.as_slice(), 0.1).unwrap();
        let with_ones = a.clone().insert_column(N, 1.0);
        let pairs = Pairs::new(a.clone(), both.clone()).unwrap();
        [
            misses(&limited, 1.0, count, |on| (on.len() <= 3).then(|| misfit(&with_ones, &[on, &[N]].concat(), &y))),
            misses(&priced, 1.0, count, |on| Some(0.5 * misfit(&a, on, &y) + 0.1 * on.len() as f64)),
            misses(&pairs, 1.0, count, |on| (on.len() <= 2).then(|| misfit(&a, on, &both))),
        ]
    }));
}

#[test]
fn change_points_are_ranked_by_where_they_jump() {
    assert_rarely((0..cases(6)).map(|seed| {
        let y = vector(N + 1, seed);
        misses(&Steps::new(y.clone(), 0.2).unwrap(), 1.0, 7, |jumps| {
            let ends: Vec<usize> = [0].into_iter().chain(jumps.iter().map(|j| j + 1)).chain([N + 1]).collect();
            let pieces = ends.windows(2).map(|ends| y.rows_range(ends[0]..ends[1]));
            Some(pieces.map(|piece| piece.variance() * piece.len() as f64).sum::<f64>() + 0.2 * jumps.len() as f64)
        })
    }));
}

#[test]
fn the_two_sides_of_a_gap_are_one_support() {
    assert_rarely((0..cases(6)).map(|seed| {
        let c = vector(N, seed);
        misses(&BuyIn::new(c.clone()).unwrap(), -1.0, 6, |on| {
            let miss = |j: usize| if on.contains(&j) { (0.5 - c[j].abs()).max(0.0) } else { c[j] };
            (2..=3).contains(&on.len()).then(|| (0..N).map(|j| miss(j).powi(2)).sum())
        })
    }));
}

#[test]
fn a_variable_that_would_stay_zero_makes_no_new_support() {
    let c = [1.0, -1.0, 2.0, -0.5, -0.1, 0.0, -3.0, -2.0];
    assert!(!misses(&Signed::new(c).unwrap(), 1.0, 9, |on| {
        on.iter().all(|&j| c[j] > 0.0).then(|| (0..N).filter(|j| !on.contains(j)).map(|j| c[j] * c[j]).sum())
    }));

    let a = noise(20, N, 1);
    let exact = Subset::new(a.clone(), a * planted(N, &[(1, 1.0), (4, -2.0)]), 3).unwrap();
    for solver in [Solver::new(), prover()] {
        let ranked = solver.ranked(&exact, 3).unwrap();
        assert!(ranked.len() == 3 && ranked[0].support() == [1, 4] && ranked[1].objective > 0.1);
    }
}

#[test]
fn a_list_that_is_cut_short_claims_no_proof() {
    let problem = Subset::new(noise(40, 30, 1), vector(40, 2), 8).unwrap();
    let impatient = |progress: &spo_core::Progress| match progress.bound {
        Some(_) => Control::Stop,
        None => Control::Continue,
    };
    let ranked = prover().observer(impatient).ranked(&problem, 4).unwrap();
    assert!(ranked.len() == 4 && ranked.is_sorted_by_key(|solution| solution.objective));
    assert!(ranked.iter().all(|solution| solution.status == Status::Cancelled));
}

#[test]
fn what_cannot_be_ranked_is_refused() {
    let problem = Priced::new(noise(9, 4, 1), vector(9, 2), 0.1).unwrap();
    refused(Solver::new().ranked(&problem, 0), &["`count` is 0", "10000"]);
    refused(Solver::new().ranked(&problem, usize::MAX), &["from 1 to 10000"]);
    refused(Solver::new().memory_limit(100_000).ranked(&problem, 10_000), &["a list of 10000 solutions"]);
    refused(Solver::new().method(Method::NewtonFull).ranked(&problem, 2), &["cannot rank", "Method::Search"]);
}

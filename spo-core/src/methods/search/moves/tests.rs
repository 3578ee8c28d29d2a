//! Each move by itself, from a support that only it can improve in one step.

use super::*;
use crate::context::Point;
use crate::prelude::*;

/// The optional variables after one attempt from `support`, if it improved.
fn after<M: Move>(
    problem: &dyn Problem,
    support: &[usize],
    make: impl Fn(&Trials<'_>) -> M + Sync,
) -> Option<Vec<usize>> {
    let attempt = Solver::new().on_problem(problem, |restricted| {
        let mut trials = Trials::new(restricted, Effort::Balanced, 0);
        let (mut kind, mut point): (M, Point) = (make(&trials), trials.context.origin());
        support.iter().for_each(|&j| point.push(j, 0.0));
        let (mut state, mut trial) = (State::at(point.clone()), State::at(point));
        trials.solve(&mut state, None)?;
        kind.begin(trials.budget.patience);
        let is_improved = kind.improve(&mut trials, &state, &mut trial)? == Attempt::Improved;
        trial.point.sort();
        Ok(is_improved.then(|| trial.point.nonzeros().filter(|&j| trials.context.is_optional(j)).collect()))
    });
    attempt.unwrap()
}

fn exchange(trials: &Trials<'_>) -> Exchange {
    Exchange::new(&trials.restricted, Pool::default())
}

sparse_problem! {
    struct Nearest { param c[n], rho, k: usize; var x[n]; minimize sumsq(x - c) + rho * l0(x); subject to { l0(x) <= k; } }
    struct Opposed { param c[n]; var x[n], y[n]; minimize sumsq(x - c) + sumsq(y); subject to { x + y == 0; l0(x) + l0(y) <= 2; } }
    struct Steps {
        param y[n];
        var jump[n - 1], x[n];
        minimize sumsq(x - y) + 10 * l0(jump);
        subject to { jump == x[1..] - x[..n - 1]; }
    }
}

#[test]
fn an_exchange_adds_drops_and_swaps_up_to_the_best_support() {
    let problem = Nearest::new([3.0, 0.1, -2.0, 1.5, 4.0], 1.0, 3).unwrap();
    assert_eq!(after(&problem, &[1, 3], exchange), Some(vec![0, 2, 4]));
    assert_eq!(after(&problem, &[0, 2, 4], exchange), None);
}

#[test]
fn an_exchange_brings_the_partner_that_an_equality_forces() {
    assert_eq!(after(&Opposed::new([1.0, 5.0, 2.0]).unwrap(), &[], exchange), Some(vec![1, 4]));
}

#[test]
fn a_splice_fills_a_large_limit_at_once_and_leaves_small_supports_alone() {
    let c = DVector::from_fn(400, |j, _| j as f64);
    let (large, small) = (Nearest::new(c.clone(), 0.0, 150).unwrap(), Nearest::new(c, 0.0, 20).unwrap());
    for start in [0..0, 50..200] {
        assert_eq!(after(&large, &start.collect::<Vec<_>>(), |_| Splice::default()), Some((250..400).collect()));
    }
    assert_eq!(after(&small, &[], |_| Splice::default()), None);
}

#[test]
fn a_splice_prunes_a_support_that_is_over_its_limit() {
    let problem = Nearest::new(DVector::from_fn(400, |j, _| 1.0 + j as f64), 0.0, 350).unwrap();
    assert_eq!(after(&problem, &(0..400).collect::<Vec<_>>(), |_| Splice::default()), Some((50..400).collect()));
}

#[test]
fn a_flip_swaps_switches_within_their_row() {
    sparse_problem! {
    struct Knapsack { param worth[n], weight[n]; var z[n] in 0 | 1; maximize dot(worth, z); subject to { dot(weight, z) <= 5; } }
    }
    let problem = Knapsack::new([1.0, 4.0, 9.0, 3.0], [2.0, 3.0, 6.0, 2.0]).unwrap();
    assert_eq!(after(&problem, &[0, 1], |_| Flip::default()), Some(vec![1, 3]));
    assert_eq!(after(&problem, &[1, 3], |_| Flip::default()), None);
}

#[test]
fn a_chain_shifts_distant_jumps_together() {
    let problem = Steps::new(DVector::from_fn(600, |i, _| 5.0 * (i / 100 % 2) as f64)).unwrap();
    assert_eq!(after(&problem, &[96, 199, 299, 399, 503], |_| Chain::default()), Some(vec![99, 199, 299, 399, 499]));
    assert_eq!(after(&problem, &[99, 199, 299, 399, 499], |_| Chain::default()), None);
}

#[test]
fn a_chain_adds_both_ends_of_a_short_bump_and_merges_two_jumps_into_one() {
    let bump = Steps::new(DVector::from_fn(400, |i, _| 3.0 * f64::from((200..205).contains(&i)))).unwrap();
    assert_eq!(after(&bump, &[], |_| Chain::default()), Some(vec![199, 204]));
    let step = Steps::new(DVector::from_fn(400, |i, _| 3.0 * f64::from(i >= 200))).unwrap();
    assert_eq!(after(&step, &[189, 209], |_| Chain::default()), Some(vec![199]));
}

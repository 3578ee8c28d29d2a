//! What the search spends, counted in moves, and what a single descent must not miss.

use crate::common::*;
use spo_core::prelude::*;

#[test]
fn an_easy_problem_costs_about_one_descent_and_a_hard_one_gets_many() {
    let moves = |problem: &Subset, effort| Solver::new().effort(effort).solve(problem).unwrap().iterations;
    for seed in 0..4 {
        let tall = noise(400, 60, seed);
        let y = &tall * planted(60, &[(3, 1.0), (17, -1.0), (20, 1.0), (44, 1.0)]) + vector(400, seed + 10);
        let easy = Subset::new(tall, y, 4).unwrap();
        let hard = Subset::new(noise(30, 600, seed), vector(30, seed + 10), 4).unwrap();
        assert!(moves(&easy, Effort::Balanced) <= 6 * moves(&easy, Effort::Fast));
        assert!(moves(&hard, Effort::Balanced) >= 20 * moves(&hard, Effort::Fast));
    }
}

/// A column that meets only a badly fitted row has a steep slope and next to no curvature. It seems to gain hundreds,
/// but cannot gain more than that row's loss, which is below its price.
#[test]
fn columns_that_a_saturated_loss_flatters_do_not_hide_one_that_pays() {
    let (rows, decoys, columns) = (3000, 20, 40);
    for seed in 0..4 {
        let (mut a, mut rng) = (noise(rows, columns, seed), fastrand::Rng::with_seed(seed));
        a.columns_mut(2, decoys).fill(0.0);
        let odds = |i: usize| (3.0 * a[(i, 0)] + 0.6 * a[(i, 1)]).exp();
        let mut y = DVector::from_fn(rows, |i, _| if rng.f64() * (1.0 + odds(i)) < odds(i) { 1.0 } else { -1.0 });
        for i in 0..decoys {
            (a[(i, 0)], a[(i, 2 + i)], y[i]) = (3.0, 1.0, -1.0);
        }
        let problem = Logistic::new(a, y, 1e-4, 12.0).unwrap();
        let solution = Solver::new().effort(Effort::Fast).solve(&problem).unwrap();
        assert_eq!((0..columns).filter(|&j| solution.x[j] != 0.0).collect::<Vec<_>>(), [0, 1], "seed {seed}");
    }
}

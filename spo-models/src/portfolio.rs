//! Long-only portfolios of few assets, and their efficient frontier.

use spo_core::{Error, Matrix, prelude::*};

/// The steps from the safest portfolio to the one with the highest return.
const FRONTIER_STEPS: usize = 24;

// With `reward` 0 these minimise risk, and with `risk` 0 they find the highest return that the rules allow.
sparse_problem! {
    struct Fresh {
        param q[n, n], mean[n], risk, reward, target, buy_in, cap, k: usize;
        var x[n] in 0 | buy_in..=cap;
        minimize risk * dot(x, q * x) - reward * dot(mean, x);
        subject to {
            budget: sum(x) == 1;
            payout: dot(mean, x) >= target;
            positions: l0(x) <= k;
        }
    }

    struct Traded {
        param q[n, n], mean[n], risk, reward, target, buy_in, cap, k: usize, held[n], most_trades: usize;
        var x[n] in 0 | buy_in..=cap;
        minimize risk * dot(x, q * x) - reward * dot(mean, x);
        subject to {
            budget: sum(x) == 1;
            payout: dot(mean, x) >= target;
            positions: l0(x) <= k;
            trades: l0(x - held) <= most_trades;
        }
    }
}

/// The assets, and the rules that a portfolio of them must keep.
#[derive(Debug, Clone)]
pub struct Portfolio {
    /// That of the returns.
    pub covariance: Matrix,
    /// The expected return of each asset.
    pub mean: DVector<f64>,
    /// The most positions.
    pub k: usize,
    /// The least weight of a position.
    pub buy_in: f64,
    /// The greatest weight of a position.
    pub cap: f64,
    /// The weights that are held now, and the most of them that may change.
    pub trades: Option<(DVector<f64>, usize)>,
}

impl Portfolio {
    /// At most `k` positions, and no other rule.
    pub fn new(covariance: impl Into<Matrix>, mean: DVector<f64>, k: usize) -> Self {
        Self { covariance: covariance.into(), mean, k, buy_in: 0.0, cap: f64::INFINITY, trades: None }
    }

    fn solve(&self, solver: &Solver, [risk, reward]: [f64; 2], target: Option<f64>) -> Result<Solution, Error> {
        let Self { covariance: q, mean, k, buy_in, cap, trades } = self.clone();
        // No portfolio has less than the worst asset.
        let target = target.unwrap_or(mean.min() - mean.amax());
        match trades {
            None => solver.solve(&Fresh::new(q, mean, risk, reward, target, buy_in, cap, k)?),
            Some((held, most)) => {
                solver.solve(&Traded::new(q, mean, risk, reward, target, buy_in, cap, k, held, most)?)
            }
        }
    }

    /// The safest portfolio that has the `target` return, if there is one. Its objective is half its variance.
    pub fn safest(&self, solver: &Solver, target: Option<f64>) -> Result<Solution, Error> {
        self.solve(solver, [0.5, 0.0], target)
    }

    /// The standard deviation and the expected return of some weights.
    pub fn figures(&self, weights: &DVector<f64>) -> (f64, f64) {
        let dense = self.covariance.as_dense().map(|q| q * weights);
        let pull = dense.or_else(|| self.covariance.as_sparse().map(|q| q * weights)).unwrap_or_default();
        (pull.dot(weights).max(0.0).sqrt(), self.mean.dot(weights))
    }

    /// [`figures`](Self::figures) for required returns from the safest portfolio's up to the highest. It ends early if a
    /// solve is cut short. `solver` is called for each solve, so that they can share a time limit.
    pub fn frontier(&self, solver: &dyn Fn() -> Solver) -> Result<Vec<(f64, f64)>, Error> {
        let (mut last, richest) = (self.safest(&solver(), None)?, self.solve(&solver(), [0.0, 1.0], None)?);
        let (lowest, highest) = (self.mean.dot(&last.x), self.mean.dot(&richest.x));
        let mut points = vec![self.figures(&last.x)];
        for step in (0..FRONTIER_STEPS).rev() {
            let target = highest - (highest - lowest) * step as f64 / FRONTIER_STEPS as f64;
            last = match self.safest(&solver().start(&last), Some(target)) {
                Err(Error::Infeasible { .. }) => {
                    self.safest(&solver().start(&richest), Some(target)).unwrap_or(richest.clone())
                }
                outcome => outcome?,
            };
            if crate::is_cut_short(&last) {
                break;
            }
            points.push(self.figures(&last.x));
        }
        Ok(points)
    }
}

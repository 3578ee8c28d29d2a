//! Follows an index with few of its stocks, spread over sectors, and says how good the answer is.

mod support;

use clap::Parser;
use spo_core::{prelude::*, report::Report};
use std::time::Duration;
use support::{Failure, random::Random};

sparse_problem! {
    struct Tracker {
        param returns[days, n], index[days], sector[n]: usize, share[sectors], k: usize, per_sector: usize;
        var x[n] in 0..=0.3;
        minimize sumsq(returns * x - index) / days;
        subject to {
            budget: sum(x) == 1;
            exposure[s in 0..sectors]: share[s] - 0.03 <= sum(x[i] for i in 0..n if sector[i] == s) <= share[s] + 0.03;
            spread[s in 0..sectors]: sum(nonzero(x[i]) for i in 0..n if sector[i] == s) <= per_sector;
            positions: l0(x) <= k;
        }
    }
}

/// Tracks a generated index of 40 stocks in 4 sectors, with each sector's weight within 3 points of the index's.
#[derive(Parser)]
struct Arguments {
    /// The most stocks
    #[arg(long, default_value_t = 7)]
    k: usize,
    /// The most stocks in one sector
    #[arg(long, default_value_t = 2)]
    per_sector: usize,
    /// Seconds to spend on a proof of optimality
    #[arg(long, default_value_t = 5)]
    seconds: u64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (mut random, days, n) = (Random::new(1), 250, 40);
    let sector: Vec<usize> = (0..n).map(|i| i % 4).collect();
    let (market, industries) = (random.vector(days), random.matrix(days, 4));
    let returns =
        DMatrix::from_fn(days, n, |day, i| market[day] + 0.7 * industries[(day, sector[i])] + random.normal());
    let sizes = random.vector(n).map(f64::exp);
    let weights = &sizes / sizes.sum();
    let share: Vec<f64> = (0..4).map(|s| weights.iter().skip(s).step_by(4).sum()).collect();
    let problem = Tracker::new(returns.clone(), returns * weights, sector, share, arguments.k, arguments.per_sector)?;

    let solver = Solver::new().method(Method::BranchAndBound).time_limit(Duration::from_secs(arguments.seconds));
    let solution = solver.progress_bar(true).solve(&problem)?;
    Ok(format!(
        "Daily tracking error {:.3}%\n\n{solution}\n\n{}",
        solution.objective.sqrt(),
        Report::new(&problem, &solution.x)?
    ))
}

//! Rebalances a portfolio with few trades, each of which pays a fee and has a least size.

mod support;

use clap::Parser;
use spo_core::prelude::*;
use support::{Failure, markets::Market};

sparse_problem! {
    struct Rebalance {
        param q[n, n], mean[n], held[n], target, fee, least, trades: usize;
        var x[n] in 0 | least..=1;
        let trade = x - held;
        minimize dot(x, q * x);
        subject to {
            budget: sum(x) + fee * l0(trade) <= 1;
            payout: dot(mean, x) >= target;
            trade in -1..=-least | 0 | least..=1;
            l0(trade) <= trades;
        }
    }
}

/// Lowers the risk of equal shares in ten generated assets, and keeps their expected return.
#[derive(Parser)]
struct Arguments {
    /// The number of assets to choose from
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u16).range(10..=5000))]
    assets: u16,
    /// The most trades
    #[arg(long, default_value_t = 8)]
    trades: usize,
    /// The fee of a trade, as a share of the capital
    #[arg(long, default_value_t = 0.002)]
    fee: f64,
    /// The least trade and the least position, as a share of the capital
    #[arg(long, default_value_t = 0.05)]
    buy_in: f64,
    /// The seed of the market
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(&Arguments { assets, trades, fee, buy_in, seed }: &Arguments) -> Result<String, Failure> {
    let Market { covariance, mean, .. } = Market::generate(assets.into(), seed);
    let held = DVector::from_fn(assets.into(), |i, _| if i < 10 { 0.1 } else { 0.0 });
    let (risk, target) = (held.dot(&(&covariance * &held)), held.dot(&mean));
    let solution = solve(&Rebalance::new(covariance, mean, held.clone(), target, fee, buy_in, trades)?)?;
    let mut report =
        format!("The variance goes from {risk:.2} to {:.2}.\n\nasset   before    after", solution.objective);
    for (i, (before, after)) in held.iter().zip(&solution.x).enumerate().filter(|(_, (before, after))| before != after)
    {
        report += &format!("\n{i:>5} {before:>8.4} {after:>8.4}");
    }
    Ok(report)
}

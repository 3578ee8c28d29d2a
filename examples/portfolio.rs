//! Few assets, low risk: by a price on each position, or by a limit on their number.

mod support;

use clap::Parser;
use spo_core::{plot::Plot, prelude::*};
use std::path::PathBuf;
use support::{Failure, markets::Market};

sparse_problem! {
    /// Each position has a price.
    pub struct Portfolio {
        param q[n, n], mean[n], target, rho;
        var x[n] >= 0;
        minimize 0.5 * dot(x, q * x) + rho * l0(x);
        subject to {
            budget: sum(x) == 1;
            payout: dot(mean, x) >= target;
        }
    }
}

/// Chooses a portfolio of few assets. Without --k, compares the l1 start, the three Newton drivers and the search.
#[derive(Parser)]
struct Arguments {
    /// A Frangioni-Gentile `.mat` file or an OR-Library file [default: 200 generated assets]
    path: Option<PathBuf>,
    /// Hold at most this many assets, and trace the efficient frontier
    #[arg(long)]
    k: Option<usize>,
    /// The price of a position [default: 1 for a `.mat` file, else a thousandth of the mean variance]
    #[arg(long, conflicts_with = "k")]
    rho: Option<f64>,
    /// The required return [default: the file's, or the upper quartile of the assets' returns]
    #[arg(long, allow_negative_numbers = true)]
    target: Option<f64>,
    /// Draw the sparse efficient frontier, for --k or else for as many assets as the search chose
    #[arg(long, value_name = "OUT.svg")]
    plot: Option<PathBuf>,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let market = arguments.path.as_deref().map_or_else(|| Ok(Market::generate(200, 1)), Market::read)?;
    arguments.plot.iter().try_for_each(Plot::check_name)?;
    let limited = |k| spo_models::portfolio::Portfolio::new(market.covariance.clone(), market.mean.clone(), k);
    let (n, target) = (market.mean.len(), arguments.target.unwrap_or(market.target));
    let (mut report, solution) = if let Some(k) = arguments.k {
        let solution = limited(k).safest(&Solver::new(), Some(target))?;
        (format!("{n} assets, required return {target:.6}, at most {k} positions"), solution)
    } else {
        let rho = arguments.rho.unwrap_or(market.price);
        let (table, solution) =
            support::compare(&Portfolio::new(market.covariance.clone(), market.mean.clone(), target, rho)?)?;
        (format!("{n} assets, required return {target:.6}, price {rho:.3e} a position\n\n{table}"), solution)
    };
    report += &format!("\n\n{solution}");
    if arguments.k.is_none() && arguments.plot.is_none() {
        return Ok(report);
    }
    let k = arguments.k.unwrap_or(solution.support().len());
    let sparse = limited(k).frontier(&Solver::new)?;
    report += &format!("\n\nEfficient frontier with at most {k} assets\n{:>12} {:>12}", "return", "deviation");
    sparse.iter().step_by(3).for_each(|(deviation, mean)| report += &format!("\n{mean:>12.6} {deviation:>12.6}"));
    if let Some(file) = &arguments.plot {
        let series =
            [(format!("at most {k} assets"), sparse), ("any number".into(), limited(n).frontier(&Solver::new)?)];
        Plot::lines("Efficient frontier", "standard deviation", "expected return", series).save(file)?;
    }
    Ok(report)
}

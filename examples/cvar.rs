//! A few assets with a small mean loss in the worst scenarios, in the form of Rockafellar and Uryasev.

mod support;

use clap::Parser;
use spo_core::{plot::Plot, prelude::*};
use support::{Failure, random::Random};

sparse_problem! {
    struct TailRisk {
        param returns[m, n], tail, k: usize;
        var x[n] >= 0, threshold;
        minimize threshold + sum(max(-(returns * x) - threshold, 0)) / (tail * m);
        subject to { sum(x) == 1; l0(x) <= k; }
    }
}

/// The share of scenarios that count as the worst.
const TAIL: f64 = 0.05;

/// Minimises the conditional value at risk over generated scenarios with rare crashes.
#[derive(Parser)]
struct Arguments {
    /// The number of scenarios
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u16).range(1..))]
    scenarios: u16,
    /// The most assets, of 40
    #[arg(long, default_value_t = 5)]
    k: usize,
    /// The seed of the scenarios
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Draws the losses, beside those of equal shares, to this SVG file
    #[arg(long)]
    plot: Option<std::path::PathBuf>,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (mut random, m, n) = (Random::new(arguments.seed), arguments.scenarios.into(), 40);
    let market = DVector::from_fn(m, |_, _| 0.01 * random.normal() - if random.0.f64() < 0.03 { 0.08 } else { 0.0 });
    let exposure = DVector::from_fn(n, |_, _| 0.2 + 1.3 * random.0.f64());
    let returns = (market * exposure.transpose() + 0.015 * random.matrix(m, n)).add_scalar(0.003);
    let solution = solve(&TailRisk::new(returns.clone(), TAIL, arguments.k)?)?;
    if let Some(file) = &arguments.plot {
        let losses = |name: &str, x: DVector<f64>| {
            let mut losses: Vec<f64> = (-&returns * x).data.into();
            losses.sort_by(f64::total_cmp);
            (name.into(), losses.into_iter().enumerate().map(|(i, loss)| (i as f64 / m as f64, loss)).collect())
        };
        let series = [losses("chosen", solution.variable("x")?), losses("equal", DVector::repeat(n, 1.0 / n as f64))];
        Plot::lines("Losses in order", "share of scenarios", "loss", series).save(file)?;
    }
    Ok(solution.to_string())
}

//! Finds where the level of a noisy signal jumps.

mod support;

use clap::Parser;
use spo_core::{plot::Plot, prelude::*};
use support::{Failure, random::Random};

sparse_problem! {
    struct Levels {
        param y[n], price;
        var level[n];
        minimize sumsq(level - y) + price * l0(diff(level));
    }
}

/// Fits constant pieces to a generated signal with noise of variance one.
#[derive(Parser)]
struct Arguments {
    /// The length of the signal
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(2..=1_000_000))]
    samples: u32,
    /// The price of a jump [default: 3 ln(samples)]
    #[arg(long)]
    price: Option<f64>,
    /// The seed of the signal
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Draws the signal and the fit to this SVG file
    #[arg(long)]
    plot: Option<std::path::PathBuf>,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (mut random, n) = (Random::new(arguments.seed), arguments.samples as usize);
    let jumps = 3.0 * random.signal(n - 1, 6);
    let mut level = 0.0;
    let y = DVector::from_fn(n, |i, _| {
        level += if i == 0 { 0.0 } else { jumps[i - 1] };
        level + random.normal()
    });
    let solution = solve(&Levels::new(y.clone(), arguments.price.unwrap_or(3.0 * (n as f64).ln()))?)?;
    if let Some(file) = &arguments.plot {
        let line = |name: &str, v: &DVector<f64>| (name.into(), (0..n).map(|i| (i as f64, v[i])).collect());
        Plot::lines("Change points", "sample", "level", [line("signal", &y), line("fit", &solution.x)]).save(file)?;
    }
    let mut report = String::from("True jumps:");
    for (i, jump) in jumps.iter().enumerate().filter(|(_, jump)| **jump != 0.0) {
        report += &format!("\n{i:>20} {jump:>8.3}");
    }
    report += "\n\nFound:";
    for (name, jump) in solution.nonzeros() {
        report += &format!("\n{name:>20} {jump:>8.3}");
    }
    Ok(report)
}

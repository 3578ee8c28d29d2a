//! Recovers a sparse signal from few measurements, of which some are exact.

mod support;

use clap::Parser;
use spo_core::prelude::*;
use support::{Failure, random::Random};

sparse_problem! {
    struct Sensing {
        param a[m, n], b[m], c[p, n], d[p], rho;
        var x[n];
        minimize 0.5 * sumsq(a * x - b) + rho * l0(x);
        subject to { exact: c * x == d; }
    }
}

/// Recovers 24 nonzeros among 512 from 128 noisy and 8 exact measurements, by each method.
#[derive(Parser)]
struct Arguments {
    /// The price of a nonzero
    #[arg(long, default_value_t = 0.05)]
    rho: f64,
    /// The seed of the instance
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let mut random = Random::new(arguments.seed);
    let (a, c, signal) =
        (random.matrix(128, 512) / 136f64.sqrt(), random.matrix(8, 512) / 136f64.sqrt(), random.signal(512, 24));
    let (b, d) = (&a * &signal + 0.01 * random.vector(128), &c * &signal);
    let (table, solution) = support::compare(&Sensing::new(a, b, c, d, arguments.rho)?)?;
    let found = solution.support().iter().filter(|&&j| signal[j] != 0.0).count();
    let (others, error) = (solution.support().len() - found, (&solution.x - &signal).norm() / signal.norm());
    Ok(format!(
        "{table}\n\nThe search found {found} of the 24 true nonzeros and {others} others. Relative error {error:.1e}."
    ))
}

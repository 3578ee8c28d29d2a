//! Selects columns where some responses are wrong.

mod support;

use clap::Parser;
use spo_core::prelude::*;
use support::{Failure, random::Random};

sparse_problem! {
    struct Squares {
        param a[m, n], y[m], k: usize;
        var w[n];
        minimize sumsq(a * w - y);
        subject to { l0(w) <= k; }
    }
    struct Deviations {
        param a[m, n], y[m], k: usize;
        var w[n];
        minimize norm1(a * w - y);
        subject to { l0(w) <= k; }
    }
    /// A row with a shift of its own is fitted exactly, and so left out.
    struct Trimmed {
        param a[m, n], y[m], k: usize, outliers: usize;
        var w[n], shift[m];
        minimize sumsq(a * w + shift - y);
        subject to { l0(w) <= k; l0(shift) <= outliers; }
    }
}

/// Compares three losses on 200 generated rows, in which 5 of 100 columns matter.
#[derive(Parser)]
struct Arguments {
    /// The number of wrong responses
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u8).range(..100))]
    outliers: u8,
    /// The seed of the data
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (mut random, outliers, k) = (Random::new(arguments.seed), arguments.outliers.into(), 5);
    let (a, truth) = (random.matrix(200, 100), random.signal(100, k));
    let y = &a * &truth + 0.3 * random.vector(200) + 20.0 * random.signal(200, outliers);
    let fits = [
        ("squares", solve(&Squares::new(a.clone(), y.clone(), k)?)?),
        ("deviations", solve(&Deviations::new(a.clone(), y.clone(), k)?)?),
        ("trimmed", solve(&Trimmed::new(a, y, k, outliers)?)?),
    ];
    let mut report = format!("{:<12} {:>13} {:>10}", "loss", "right columns", "error of w");
    for (name, fit) in fits {
        let w: DVector<f64> = fit.variable("w")?;
        let right = w.iter().zip(&truth).filter(|(found, truth)| **found != 0.0 && **truth != 0.0).count();
        report += &format!("\n{name:<12} {right:>13} {:>10.4}", (w - &truth).norm());
    }
    Ok(report)
}

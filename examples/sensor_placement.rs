//! Places a few sensors so that they say the most about a field: a D-optimal design.

mod support;

use clap::Parser;
use spo_core::{plot::Plot, prelude::*};
use support::Failure;

sparse_problem! {
    struct Design {
        param a[m, n], prior, k: usize;
        var on[m] in 0 | 1;
        maximize logdet(transpose(a) * diag(on) * a + prior * identity(n));
        subject to {
            sum(on) == k;
            apart[i in 1..m]: on[i - 1] + on[i] <= 1;
        }
    }
}

/// Chooses sites along a beam whose deflection is a polynomial. No two sensors may be neighbours.
#[derive(Parser)]
struct Arguments {
    /// The number of sites
    #[arg(long, default_value_t = 101, value_parser = clap::value_parser!(u16).range(2..=5000))]
    sites: u16,
    /// The degree of the polynomial
    #[arg(long, default_value_t = 5)]
    degree: u8,
    /// The number of sensors
    #[arg(long, default_value_t = 6)]
    sensors: usize,
    /// Draws the variance of the estimate, beside that of evenly spaced sensors, to this SVG file
    #[arg(long)]
    plot: Option<std::path::PathBuf>,
}

/// The precision of each coefficient before any measurement.
const PRIOR: f64 = 1e-3;

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (m, n, k) = (usize::from(arguments.sites), usize::from(arguments.degree) + 1, arguments.sensors);
    let place = |i: usize| 2.0 * i as f64 / (m - 1) as f64 - 1.0;
    let a = DMatrix::from_fn(m, n, |i, j| (j as f64 * place(i).acos()).cos());
    let solution = solve(&Design::new(a.clone(), PRIOR, k)?)?;
    if let Some(file) = &arguments.plot {
        let variance = |name: &str, sites: &[usize]| -> Result<_, Failure> {
            let rows = a.select_rows(sites);
            let covariance = (rows.tr_mul(&rows) + DMatrix::identity(n, n).scale(PRIOR)).try_inverse();
            let spread = &a * covariance.ok_or("the sensors say too little")?;
            Ok((name.into(), (0..m).map(|i| (place(i), spread.row(i).dot(&a.row(i)))).collect()))
        };
        let even: Vec<usize> = (0..k).map(|i| i * (m - 1) / (k - 1).max(1)).collect();
        let series = [variance("chosen", solution.support())?, variance("even", &even)?];
        Plot::lines("Uncertainty along the beam", "place", "variance", series).save(file)?;
    }
    let places: Vec<String> = solution.support().iter().map(|&i| format!("{:.2}", place(i))).collect();
    Ok(format!("Sensors at {}, with a log determinant of {:.4}.", places.join(", "), solution.objective))
}

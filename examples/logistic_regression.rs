//! A classifier on few features.

mod support;

use clap::Parser;
use spo_core::{Matrix, io::Libsvm, prelude::*};
use std::path::PathBuf;
use support::{Failure, random::Random};

sparse_problem! {
    struct Logistic {
        param a[m, n], y[m], ridge, rho;
        var w[n], b;
        minimize sum(ln(1 + exp(-y[i] * (dot(a[i, ..], w) + b))) for i in 0..m) + ridge * sumsq(w) + rho * l0(w);
    }
}

/// Fits a sparse logistic regression by each method.
#[derive(Parser)]
struct Arguments {
    /// A LIBSVM file with two classes [default: 600 generated rows of 200 features]
    path: Option<PathBuf>,
    /// The price of a feature [default: ln(rows) / 2, as in BIC]
    #[arg(long)]
    rho: Option<f64>,
    /// The weight of the squared norm, which keeps separable classes finite
    #[arg(long, default_value_t = 1e-3)]
    ridge: f64,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (a, y, names): (Matrix, DVector<f64>, Vec<String>) = if let Some(path) = &arguments.path {
        let data = Libsvm::new().read(path)?;
        let signs = data.signs().ok_or("the labels must take exactly two values")?;
        (data.features, signs, data.names)
    } else {
        let mut random = Random::new(1);
        let a = random.matrix(600, 200);
        let y = (&a * random.signal(200, 8) + random.vector(600)).map(f64::signum);
        (a.into(), y, (1..=200).map(|j| j.to_string()).collect())
    };
    let rho = arguments.rho.unwrap_or((y.len() as f64).ln() / 2.0);
    let (table, mut solution) = support::compare(&Logistic::new(a.clone(), y.clone(), arguments.ridge, rho)?)?;
    let (w, b): (DVector<f64>, f64) = (solution.variable("w")?, solution.variable("b")?);
    let scores = a.as_sparse().map(|a| a * &w).or(a.as_dense().map(|a| a * &w)).unwrap_or_default();
    let right = scores.iter().zip(&y).filter(|&(score, y)| (score + b) * y > 0.0).count();
    solution.label("w", &names.iter().map(|name| format!("feature {name}")).collect::<Vec<_>>())?;
    let (rows, columns) = (a.nrows(), a.ncols());
    Ok(format!(
        "{rows} rows, {columns} features, price {rho:.3}\n\n{table}\n\n{solution}\n\n{right} of {rows} rows are classified correctly."
    ))
}

//! Sparse principal components: directions of high variance with few variables each.

mod support;

use clap::Parser;
use spo_core::{io::Csv, io::Missing, prelude::*};
use std::path::PathBuf;
use support::{Failure, random::Random};

sparse_problem! {
    struct Component {
        param s[n, n], k: usize;
        var x[n];
        maximize dot(x, s * x);
        subject to { unit: sumsq(x) == 1; l0(x) <= k; }
    }
}

/// Finds sparse principal components of a table's correlation matrix.
#[derive(Parser)]
struct Arguments {
    /// A CSV or TSV file [default: 40 generated columns with three hidden factors]
    path: Option<PathBuf>,
    /// The most variables in a component
    #[arg(long, default_value_t = 5)]
    k: usize,
    /// The number of components
    #[arg(long, default_value_t = 3)]
    components: usize,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let (mut a, names, dropped) = if let Some(path) = &arguments.path {
        let data = Csv::new().missing(Missing::DropRows).read(path)?;
        (data.features.as_dense().cloned().unwrap_or_default(), data.names, data.dropped_rows)
    } else {
        let mut random = Random::new(1);
        let loadings =
            DMatrix::from_fn(3, 40, |factor, j| if j / 5 == 2 * factor { 2.0 - 0.5 * factor as f64 } else { 0.0 });
        (random.matrix(300, 3) * loadings + random.matrix(300, 40), (1..=40).map(|j| format!("column{j}")).collect(), 0)
    };
    for mut column in a.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column.try_normalize_mut(0.0);
    }
    let mut s = a.tr_mul(&a);
    let (total, mut report) = (s.trace(), format!("{} rows ({dropped} dropped), {} columns", a.nrows(), a.ncols()));
    for number in 1..=arguments.components.min(a.ncols()) {
        let mut solution = Solver::new().progress_bar(true).solve(&Component::new(s.clone(), arguments.k)?)?;
        solution.label("x", &names)?;
        report += &format!(
            "\n\nComponent {number} has {:.1}% of the variance.\n{solution}",
            100.0 * solution.objective / total
        );
        // The next component sees only what this one does not explain.
        let explained = &s * &solution.x;
        s -= &explained * explained.transpose() / solution.objective.max(f64::MIN_POSITIVE);
    }
    Ok(report)
}

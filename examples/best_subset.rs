//! From a table to a chosen model: regression, or classification for a target with two values.

mod support;

use clap::Parser;
use spo_core::io::{Csv, Dataset, Missing};
use spo_core::select::{CrossValidation, Grid, Validation};
use spo_core::{Error, plot::Plot, prelude::*};
use std::path::PathBuf;
use std::time::Instant;
use support::Failure;

sparse_problem! {
    struct Regression {
        param a[m, n], y[m], k: usize;
        var w[n], b;
        minimize sumsq(a * w + b - y);
        subject to { l0(w) <= k; }
    }

    struct Classification {
        param a[m, n], y[m], k: usize;
        var w[n], b;
        minimize sum(ln(1 + exp(-y[i] * (dot(a[i, ..], w) + b))) for i in 0..m);
        subject to { l0(w) <= k; }
    }
}

/// Finds the few columns of a table that best predict one other. Timings go to standard error.
#[derive(Parser)]
struct Arguments {
    /// A CSV or TSV file
    file: PathBuf,
    /// The column to predict: its name in any case, or its number from 1
    #[arg(long, value_name = "NAME")]
    target: String,
    /// The most columns to use [default: chosen by cross-validation, by the one-standard-error rule]
    #[arg(long)]
    k: Option<usize>,
    /// Draw the coefficient path, the loss against the size and, without --k, the validation curve
    #[arg(long, value_name = "OUT.svg")]
    plot: Option<PathBuf>,
    /// The largest size that cross-validation tries
    #[arg(long, default_value_t = 20, conflicts_with = "k")]
    max_k: usize,
    /// The number of folds [default: 10]
    #[arg(long, conflicts_with = "k")]
    folds: Option<usize>,
    /// The seed of the folds and of the search
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Columns to leave out, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Refuse a row with a missing cell, instead of dropping it
    #[arg(long)]
    refuse_missing: bool,
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_name = "BOOL")]
    header: Option<bool>,
    /// Whether one and a half is written 1,5 [default: detected]
    #[arg(long, value_name = "BOOL")]
    decimal_comma: Option<bool>,
    /// The character between cells [default: detected]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,
    /// The file's encoding, such as windows-1251 [default: detected]
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
}

fn main() -> std::process::ExitCode {
    support::finish(run(&Arguments::parse()))
}

fn read(arguments: &Arguments) -> Result<Dataset, Failure> {
    let missing = if arguments.refuse_missing { Missing::Refuse } else { Missing::DropRows };
    let mut csv = arguments.ignore.iter().fold(Csv::new().target(&arguments.target).missing(missing), Csv::ignore);
    csv = arguments.header.into_iter().fold(csv, Csv::header);
    csv = arguments.decimal_comma.into_iter().fold(csv, Csv::decimal_comma);
    csv = arguments.delimiter.map(u8::try_from).transpose()?.into_iter().fold(csv, Csv::delimiter);
    Ok(arguments.encoding.iter().fold(csv, Csv::encoding).read(&arguments.file)?)
}

fn run(arguments: &Arguments) -> Result<String, Failure> {
    let began = Instant::now();
    let data = read(arguments)?;
    eprintln!("read in {:.3} s", began.elapsed().as_secs_f64());
    if arguments
        .plot
        .as_ref()
        .and_then(|plot| plot.canonicalize().ok())
        .is_some_and(|plot| Some(plot) == arguments.file.canonicalize().ok())
    {
        return Err("--plot names the data file, and would overwrite it".into());
    }
    let (began, (a, means)) = (Instant::now(), centred(&data));
    let y = data.signs().unwrap_or_else(|| data.response.clone());
    let (solution, validation) = match data.classes {
        Some(_) => fit(arguments, &data, |rows, k| Classification::new(a.select_rows(rows), y.select_rows(rows), k))?,
        None => fit(arguments, &data, |rows, k| Regression::new(a.select_rows(rows), y.select_rows(rows), k))?,
    };
    eprintln!("solved in {:.3} s", began.elapsed().as_secs_f64());

    let (w, b): (DVector<f64>, f64) = (solution.variable("w")?, solution.variable("b")?);
    let mut lines = vec![format!(
        "{} rows, {} candidate columns; {} dropped rows had a missing cell.",
        y.len(),
        w.len(),
        data.dropped_rows
    )];
    lines.extend(data.notes.iter().cloned());
    lines.extend(validation.map(|validation| {
        let (chosen, least) = (validation.one_standard_error().setting, validation.minimum().setting);
        format!("Cross-validation chose k = {chosen}, the smallest within one standard error of the best, k = {least}.")
    }));
    lines.push(if let Some([other, modelled]) = &data.classes {
        let right = (&a * &w).iter().zip(&y).filter(|&(score, y)| (score + b) * y > 0.0).count();
        format!(
            "Log odds that {} is {modelled}, not {other}: {right} of {} rows are classified correctly.\n",
            data.target,
            y.len()
        )
    } else {
        let explained = 1.0 - solution.objective / (y.len() as f64 * y.variance()).max(f64::MIN_POSITIVE);
        format!("Least squares for {}: R² = {explained:.4}.\n", data.target)
    });
    let chosen = solution.support().iter().map(|&j| (solution.name(j), w[j]));
    let rows: Vec<(String, f64)> = chosen.chain([("(intercept)".into(), b - means.dot(&w))]).collect();
    let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0).min(60);
    lines.extend(rows.iter().map(|(name, value)| format!("  {name:<width$} {:>14}", figure(*value))));
    lines.extend(
        (!solution.warnings.is_empty())
            .then(|| "\nwarning: these columns separate the classes, so the coefficients diverge.".into()),
    );
    // A name from the file must not move the terminal's cursor.
    Ok(lines.iter().map(|line| line.replace(|c: char| c.is_control() && c != '\n', " ")).collect::<Vec<_>>().join("\n"))
}

/// Centring changes only the intercept, and keeps a column such as a timestamp from looking like one.
fn centred(data: &Dataset) -> (DMatrix<f64>, DVector<f64>) {
    let mut a = data.features.as_dense().cloned().unwrap_or_default();
    // The clamp makes a constant column exactly zero.
    let means = DVector::from_iterator(
        a.ncols(),
        a.column_iter().map(|column| column.mean().clamp(column.min(), column.max())),
    );
    a.column_iter_mut().zip(&means).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
    (a, means)
}

fn figure(value: f64) -> String {
    if value == 0.0 || (1e-2..1e8).contains(&value.abs()) { format!("{value:.6}") } else { format!("{value:.5e}") }
}

/// Chooses the size unless it is given, solves for it, and draws the plot. `model` takes the rows and the limit.
fn fit<P: Problem>(
    arguments: &Arguments,
    data: &Dataset,
    model: impl Fn(&[usize], usize) -> Result<P, Error> + Sync,
) -> Result<(Solution, Option<Validation>), Failure> {
    let (rows, solver) =
        ((0..data.response.len()).collect::<Vec<_>>(), Solver::new().seed(arguments.seed).progress_bar(true));
    let largest = arguments.k.unwrap_or(arguments.max_k.min(rows.len() / 2)).min(data.names.len());
    let (quick, grid) = (solver.clone().effort(Effort::Fast), Grid::limits(0..=largest));
    let mut validation = None;
    if arguments.k.is_none() {
        let folds = arguments
            .folds
            .into_iter()
            .fold(CrossValidation::new(rows.len()).seed(arguments.seed), CrossValidation::folds);
        let folds = if data.classes.is_some() { folds.stratify(data.response.as_slice()) } else { folds };
        validation = Some(folds.run(&quick, &grid, |rows| model(rows, largest))?);
    }
    let chosen = validation.as_ref().map(Validation::one_standard_error);
    let solver = chosen.into_iter().fold(solver, |solver, chosen| solver.start(&chosen.solution));
    let mut solution = solver.solve(&model(&rows, chosen.map_or(largest, |chosen| chosen.setting as usize))?)?;
    solution.label("w", &data.names.iter().map(|name| name.replace('\n', " ")).collect::<Vec<_>>())?;
    if let Some(file) = &arguments.plot {
        let mut path = match &validation {
            Some(validation) => validation.path.clone(),
            None => quick.start(&solution).path(&model(&rows, largest)?, &grid)?,
        };
        path.label("w", &data.names)?;
        let plot = Plot::coefficients(&path).above(Plot::loss(&path));
        validation.iter().fold(plot, |plot, validation| Plot::validation(validation).above(plot)).save(file)?;
    }
    Ok((solution, validation))
}

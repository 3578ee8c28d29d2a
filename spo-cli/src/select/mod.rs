//! `spo select`.

mod plot;
mod report;
mod table;

use crate::fit::{FORMAT, LossName, SavedColumn, SavedFit};
use crate::options::{Reading, Solving};
use crate::output::{Outcome, check_outputs, in_file, tell};
use clap::{Parser, ValueEnum};
use spo_core::{Method, Solver};
use spo_models::subset::{self, Choice, Fit, Sizes, Subset};
use std::path::PathBuf;
use std::time::Instant;
use table::Table;

/// With fewer rows, a fold would fit on one.
const FEWEST_TO_VALIDATE: usize = 3;

/// Finds the few columns of a table that best predict one other.
#[derive(Parser)]
pub struct Arguments {
    /// A CSV, TSV or LIBSVM file
    file: PathBuf,
    /// The column to predict: its name in any case, or its number from 1
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// The most columns to use; a factor is one, and forced ones count [default: chosen by cross-validation]
    #[arg(long)]
    k: Option<usize>,
    /// How a prediction is judged [default: logistic for two values, multinomial for more of text, else squares]
    #[arg(long)]
    loss: Option<LossName>,
    /// The quantile to predict, from 0 to 1; it implies --loss quantile [default: 0.5]
    #[arg(long, visible_alias = "tau")]
    quantile: Option<f64>,
    /// The weight of the squared coefficients on the standard scale, beside the sum of the losses
    #[arg(long, default_value_t = 0.0)]
    ridge: f64,
    /// Columns that are always in, separated by commas
    #[arg(long, value_name = "NAMES")]
    force: Vec<String>,
    /// Columns to leave out, separated by commas
    #[arg(long, value_name = "NAMES")]
    ignore: Vec<String>,
    /// Columns of numbers that are codes, and have a coefficient for each value
    #[arg(long, value_name = "NAMES")]
    factor: Vec<String>,
    /// Refuse a row with a missing cell, instead of dropping it
    #[arg(long)]
    refuse_missing: bool,
    /// The largest size that cross-validation tries
    #[arg(long, default_value_t = 20, conflicts_with = "k")]
    max_k: usize,
    /// The number of folds; with --k, 0 skips cross-validation and the smaller sizes [default: 10]
    #[arg(long)]
    folds: Option<usize>,
    /// Rows with the same value in this column, such as a subject's name, stay in one fold
    #[arg(long, value_name = "NAME")]
    fold_column: Option<String>,
    /// Which size cross-validation picks
    #[arg(long, default_value = "one-se", conflicts_with = "k")]
    rule: Rule,
    /// How many of the next best subsets to list
    #[arg(long, value_name = "N", default_value_t = 3)]
    runners_up: u16,
    /// Keep the fit, for `spo predict`
    #[arg(long, value_name = "FIT.json")]
    save: Option<PathBuf>,
    /// Draw the validation curve, the coefficient path, and the loss against the size
    #[arg(long, value_name = "OUT.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Tell on standard error how long reading and solving took
    #[arg(long)]
    pub timings: bool,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, ValueEnum)]
enum Rule {
    /// The smallest within one standard error of the best
    OneSe,
    /// That with the least held-out loss
    Min,
}

/// All that is found.
struct Selection {
    size: usize,
    best: Fit,
    /// The best fit of each size from the smallest on, or none.
    by_size: Vec<Fit>,
    choice: Option<Choice>,
    runners_up: Vec<Fit>,
    /// The mean loss with the intercept alone.
    null_loss: f64,
}

fn is_cut_short(fit: &Fit) -> bool {
    spo_models::is_cut_short(&fit.solution)
}

fn validate(
    arguments: &Arguments,
    table: &Table,
    subset: &Subset,
    solver: &dyn Fn() -> Solver,
) -> Outcome<Option<Choice>> {
    let is_too_small = table.rows < FEWEST_TO_VALIDATE && arguments.folds.is_none();
    if arguments.k.is_some() && (arguments.folds == Some(0) || is_too_small) {
        return Ok(None);
    }
    let mut folds = subset.folds().seed(arguments.solving.seed);
    folds = arguments.folds.into_iter().fold(folds, |folds, count| folds.folds(count));
    folds = table.fold_labels.iter().fold(folds, |folds, labels| folds.group(labels));
    let sizes = arguments.k.map_or(Sizes::AtMost(arguments.max_k), Sizes::UpTo);
    Ok(Some(subset.validate(&|| solver().method(Method::Search), &folds, sizes)?))
}

fn select(arguments: &Arguments, table: &Table, subset: &Subset) -> Outcome<Selection> {
    let (solver, smallest) = (arguments.solving.begin(), subset.task().forced.len());
    // With a size that is given, the answer comes first, so that it is the last thing to be cut short.
    let given = arguments.k.map(|k| subset.best(solver(), k, None)).transpose()?;
    let choice =
        if given.as_ref().is_some_and(is_cut_short) { None } else { validate(arguments, table, subset, &solver)? };
    let rule = if matches!(arguments.rule, Rule::Min) { subset::Rule::Minimum } else { subset::Rule::OneStandardError };
    let size = arguments
        .k
        .or(choice.as_ref().map(|choice| choice.size(rule)))
        .unwrap_or(smallest)
        .min(subset.task().groups.len());
    let mut by_size = choice.as_ref().map_or(Ok(Vec::new()), |choice| subset.fits(choice))?;
    let mut best = given.map_or_else(|| subset.best(solver(), size, choice.as_ref()), Ok)?;
    if !is_cut_short(&best) && (choice.is_some() || arguments.plot.is_some()) {
        // The folds had quick paths. The table gets the effort that was asked for.
        let largest = size.max((smallest + by_size.len()).saturating_sub(1));
        for (k, fit) in
            subset.path(&solver().method(Method::Search).start(&best.solution), largest)?.into_iter().enumerate()
        {
            match by_size.get_mut(k) {
                Some(quick) if fit.solution.objective < quick.solution.objective => *quick = fit,
                Some(_) => {}
                None => by_size.push(fit),
            }
        }
    }
    if let Some(other) = by_size
        .get(size - smallest)
        .filter(|other| other.chosen != best.chosen && other.solution.objective < best.solution.objective)
    {
        best = other.clone();
    }
    let mut runners_up = Vec::new();
    if !is_cut_short(&best) && (arguments.runners_up > 0 || arguments.solving.method != Method::Search) {
        runners_up = subset.ranked(&solver().start(&best.solution), size, 1 + usize::from(arguments.runners_up))?;
        let first = runners_up.remove(0);
        best = if is_cut_short(&first) && first.chosen == best.chosen { best } else { first };
    }
    by_size.get_mut(size - smallest).into_iter().for_each(|fit| fit.clone_from(&best));
    Ok(Selection { size, best, by_size, choice, runners_up, null_loss: subset.null_loss() })
}

fn saved(table: &Table, fit: &Fit, subset: &Subset) -> SavedFit {
    let column = |&group: &usize| {
        let own = |feature: &usize| fit.terms.iter().find(|term| term.0 == *feature).map(|term| term.1.clone());
        let coefficients =
            subset.task().groups[group].iter().map(|feature| own(feature).unwrap_or(vec![0.0; fit.intercept.len()]));
        let column = table.columns[group].clone();
        SavedColumn {
            name: column.name,
            levels: column.levels,
            unit: column.unit,
            coefficients: coefficients.collect(),
        }
    };
    SavedFit {
        format: FORMAT,
        target: table.target.clone(),
        loss: table.loss_name,
        quantile: if let subset::Loss::Quantile(tau) = subset.task().loss { Some(tau) } else { None },
        classes: table.classes.clone(),
        intercept: fit.intercept.clone(),
        columns: fit.chosen.iter().map(column).collect(),
    }
}

pub fn run(arguments: &Arguments) -> Outcome<String> {
    check_outputs(&[("--plot", arguments.plot.as_deref()), ("--save", arguments.save.as_deref())], &[&arguments.file])?;
    if !matches!(arguments.solving.method, Method::Search | Method::BranchAndBound) {
        return Err("a Newton driver takes prices and not a size; use --method search or branch-and-bound".into());
    }
    let timed = |what: &str, began: Instant| {
        arguments.timings.then(|| tell(&format!("{what} in {:.3} s", began.elapsed().as_secs_f64())))
    };
    let began = Instant::now();
    let (table, task) = table::read(arguments)?;
    timed("read", began);
    let began = Instant::now();
    let subset = Subset::new(task).map_err(|error| in_file(&arguments.file, error))?;
    let selection = select(arguments, &table, &subset).map_err(|error| in_file(&arguments.file, error))?;
    timed("solved", began);
    if let Some(path) = &arguments.save {
        saved(&table, &selection.best, &subset).write(path)?;
    }
    if let Some(path) = &arguments.plot {
        plot::draw(&table, &selection, &subset).save(path)?;
    }
    let report = report::Report { arguments, table: &table, subset: &subset, selection: &selection };
    Ok(if arguments.json { report.json() } else { report.text() })
}

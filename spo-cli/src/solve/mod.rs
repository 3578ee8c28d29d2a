//! `spo solve` and `spo check`.

mod values;

use crate::options::{Reading, Solving};
use crate::output::{Failure, Outcome, in_file, json, lines};
use clap::Args;
use serde_json::{Map, Value, json};
use spo_core::text::{Data, Model, Param};
use spo_core::{Error, Solution};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Arguments {
    /// The model: what stands between the braces of a `struct` in `sparse_problem!`
    file: PathBuf,
    /// A value for each param: a number, a list such as 1,2,3, rows such as '1,2;3,4', or a CSV, .npy, Matrix Market or
    /// LIBSVM file. FILE:NAME takes one column of a table, and FILE:-NAME all others
    #[arg(value_name = "NAME=VALUE")]
    values: Vec<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print every nonzero, however many
    #[arg(long)]
    all: bool,
    /// Also give so many of the next best supports
    #[arg(long, value_name = "N", default_value_t = 0)]
    runners_up: u16,
    /// The relative gap at which branch and bound calls an answer optimal [default: 0.0001]
    #[arg(long)]
    gap: Option<f64>,
    /// Let branch and bound take a model that is convex, where the text does not show it
    #[arg(long)]
    assume_convex: bool,
    /// Print a line to standard error whenever the objective or the bound moves
    #[arg(long)]
    log: bool,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
pub struct Check {
    /// The model
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn read_model(path: &Path) -> Outcome<Model> {
    Ok(Model::parse_named(&path.display().to_string(), &spo_core::io::read_text(path)?)?)
}

pub fn check(arguments: &Check) -> Outcome<String> {
    let params: Vec<String> = read_model(&arguments.file)?.params().iter().map(Param::to_string).collect();
    let takes = if params.is_empty() { "no params".into() } else { params.join(", ") };
    Ok(match arguments.json {
        true => json(&json!({ "params": params })),
        false => lines([format!("{} has no mistakes. It takes {takes}.", arguments.file.display())]),
    })
}

/// Each param with the text of its value, in declared order. No file is read until all are there.
fn assign<'a>(arguments: &'a Arguments, model: &'a Model) -> Outcome<Vec<(&'a Param, &'a str)>> {
    let mut given: Vec<(&str, &str)> = Vec::new();
    for entry in &arguments.values {
        let (name, text) = entry.split_once('=').ok_or_else(|| format!("`{entry}` is not of the form NAME=VALUE"))?;
        model.param(name).map_err(|error| in_file(&arguments.file, error))?;
        if given.iter().any(|earlier| earlier.0 == name) {
            return Err(format!("`{name}` is given twice").into());
        }
        given.push((name, text));
    }
    let text = |param: &Param| given.iter().find(|entry| entry.0 == param.name()).map(|entry| entry.1);
    let missing: Vec<&Param> = model.params().iter().filter(|param| text(param).is_none()).collect();
    if let Some(first) = missing.first() {
        let names: Vec<String> = missing.iter().map(|param| format!("`{param}`")).collect();
        let cause = format!("the value of {} is missing; give it as in {}=…", names.join(", "), first.name());
        return Err(at_param(&arguments.file, first, &cause));
    }
    Ok(model.params().iter().filter_map(|param| Some((param, text(param)?))).collect())
}

fn at_param(path: &Path, param: &Param, cause: &str) -> Failure {
    let (line, column) = param.place();
    format!("{}:{line}:{column}: {cause}", path.display()).into()
}

/// Adds to a fault in the data where the params that it names came from.
fn explain(path: &Path, error: &Error, given: &[(&Param, &str)]) -> Failure {
    let message = error.to_string();
    let mention =
        |param: &Param| ["`", "["].iter().filter_map(|end| message.find(&format!("`{}{end}", param.name()))).min();
    let mut named: Vec<_> = given.iter().filter_map(|entry| Some((mention(entry.0)?, entry))).collect();
    named.sort_by_key(|entry| entry.0);
    let sources: Vec<String> = named.iter().map(|(_, (param, text))| format!("{}={text:.80}", param.name())).collect();
    match named.first() {
        Some((_, (param, _))) => at_param(path, param, &format!("{message} (with {})", sources.join(" "))),
        None => in_file(path, message),
    }
}

pub fn run(arguments: &Arguments) -> Outcome<String> {
    let (model, mut reader) = (read_model(&arguments.file)?, values::Reader::new(&arguments.reading));
    let (given, mut data) = (assign(arguments, &model)?, Data::new());
    for (param, text) in &given {
        data = data.with(param.name(), reader.value(param, text)?);
    }
    drop(reader);
    let solver = arguments.gap.into_iter().fold(arguments.solving.begin()().log(arguments.log), spo_core::Solver::gap);
    let solver = if arguments.assume_convex { solver.assume_convex() } else { solver };
    let problem = solver.build(|| model.build(data)).map_err(|error| explain(&arguments.file, &error, &given))?;
    let solutions = match arguments.runners_up {
        0 => solver.solve(&problem).map(|solution| vec![solution]),
        more => solver.ranked(&problem, 1 + usize::from(more)),
    };
    let solutions = solutions.map_err(|error| in_file(&arguments.file, error))?;
    if arguments.json {
        let mut best = to_json(&solutions[0]);
        best["runners_up"] = solutions[1..].iter().map(to_json).collect();
        return Ok(json(&best));
    }
    let show = |solution: &Solution| if arguments.all { format!("{solution:#}") } else { solution.to_string() };
    Ok(solutions.iter().map(show).collect::<Vec<_>>().join("\n\n"))
}

fn to_json(solution: &Solution) -> Value {
    let shaped = |(name, shape, values): (&str, &[usize], &[f64])| {
        let value = match *shape {
            [] => json!(values[0]),
            [rows, _] => (0..rows).map(|i| values.iter().skip(i).step_by(rows).copied().collect::<Value>()).collect(),
            _ => json!(values),
        };
        (name.to_string(), value)
    };
    json!({
        "status": format!("{:?}", solution.status),
        "objective": solution.objective,
        "bound": solution.lower_bound.or(solution.upper_bound),
        "gap": solution.gap(),
        "iterations": solution.iterations,
        "variables": solution.variables().map(shaped).collect::<Map<_, _>>(),
        "multipliers": solution.multipliers().map(shaped).collect::<Map<_, _>>(),
        "nonzeros": solution.nonzeros().into_iter().map(|(name, value)| (name, json!(value))).collect::<Map<_, _>>(),
        "warnings": solution.warnings.iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}

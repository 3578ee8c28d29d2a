//! `spo predict`.

use crate::files::Format;
use crate::fit::{SavedColumn, SavedFit};
use crate::options::Reading;
use crate::output::{Outcome, check_outputs, in_file, json, tell_notes};
use clap::Args;
use serde_json::{Value, json};
use spo_core::__private::plain;
use spo_core::io::{Dataset, Libsvm, Missing, write_whole};
use spo_models::subset::{likeliest, scores};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Arguments {
    /// A fit from `spo select --save`
    fit: PathBuf,
    /// A table with the fit's columns, in any order, or a LIBSVM file
    file: PathBuf,
    /// Add a column with the probability of each class
    #[arg(long)]
    probabilities: bool,
    /// Refuse a row with a missing cell, instead of predicting NA for it
    #[arg(long)]
    refuse_missing: bool,
    /// Write to this file, and not to standard output
    #[arg(long, short, value_name = "OUT.csv")]
    output: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

/// The rows, and for each of the fit's features its position among theirs.
fn read(arguments: &Arguments, fit: &SavedFit) -> Outcome<(Dataset, Vec<Option<usize>>)> {
    let path = &arguments.file;
    if Format::of(path) == Format::Libsvm {
        let data = Libsvm::new().read(path)?;
        let places = fit.columns.iter().map(|column| by_index(path, &data, column)).collect::<Outcome<_>>()?;
        return Ok((data, places));
    }
    let columns: Vec<_> = fit.columns.iter().map(SavedColumn::column).collect();
    let missing = if arguments.refuse_missing { Missing::Refuse } else { Missing::Keep };
    let data = arguments.reading.csv().like(&columns).missing(missing).read(path)?;
    let places = (0..data.names.len()).map(Some).collect();
    Ok((data, places))
}

/// A column of a LIBSVM file is named by its index, whatever the first is. One that never appears is zero.
fn by_index(path: &Path, data: &Dataset, column: &SavedColumn) -> Outcome<Option<usize>> {
    let index = column.name.parse::<usize>().ok().filter(|_| column.levels.is_empty());
    let index = index
        .ok_or_else(|| in_file(path, format!("there is no column `{}`: a LIBSVM file has indices", column.name)))?;
    let first = usize::from(data.names.first().is_none_or(|name| name != "0"));
    Ok(index.checked_sub(first).filter(|&place| place < data.names.len()))
}

pub fn run(arguments: &Arguments) -> Outcome<String> {
    check_outputs(&[("--output", arguments.output.as_deref())], &[&arguments.fit, &arguments.file])?;
    let fit = SavedFit::read(&arguments.fit)?;
    if arguments.probabilities && fit.classes.is_empty() {
        return Err(in_file(&arguments.fit, "this fit has no classes, so it gives no probabilities"));
    }
    let (mut data, places) = read(arguments, &fit)?;
    let coefficients = fit.columns.iter().flat_map(|column| column.coefficients.iter().cloned());
    let terms: Vec<_> = places.into_iter().zip(coefficients).filter_map(|(place, row)| Some((place?, row))).collect();
    let scores = scores(&data.features, &terms, &fit.intercept);
    let predict = |scores: &[f64]| (!scores[0].is_nan()).then(|| fit.loss().predict(scores));
    let rows: Vec<Option<Vec<f64>>> = scores.as_slice().chunks(scores.nrows()).map(predict).collect();
    let (first, count) = (rows.iter().position(Option::is_none), rows.iter().filter(|row| row.is_none()).count());
    data.notes.extend(first.map(|row| {
        format!("Rows with a missing cell, and so no prediction: {count}, the first in line {}.", data.line(row))
    }));
    tell_notes(&arguments.file, &data.notes);
    let report = if arguments.json {
        to_json(&fit, &rows, arguments.probabilities)
    } else {
        to_csv(&fit, &rows, arguments.probabilities)
    };
    let Some(path) = &arguments.output else { return Ok(report) };
    write_whole(path, report + "\n")?;
    Ok(String::new())
}

fn to_json(fit: &SavedFit, rows: &[Option<Vec<f64>>], has_probabilities: bool) -> String {
    let prediction = |row: &Vec<f64>| fit.classes.get(likeliest(row)).map_or(json!(row[0]), |class| json!(class));
    let mut object =
        json!({ "predictions": rows.iter().map(|row| json!(row.as_ref().map(prediction))).collect::<Value>() });
    if has_probabilities {
        (object["classes"], object["probabilities"]) = (json!(fit.classes), json!(rows));
    }
    json(&object)
}

fn to_csv(fit: &SavedFit, rows: &[Option<Vec<f64>>], has_probabilities: bool) -> String {
    let classes: Vec<String> = fit.classes.iter().map(|class| cell(class)).collect();
    let shown = if has_probabilities { &fit.classes[..] } else { &[] };
    let header = ["prediction".into()].into_iter().chain(shown.iter().map(|class| cell(&format!("p({class})"))));
    let line = |row: &Option<Vec<f64>>| match row {
        None => vec!["NA"; 1 + shown.len()].join(","),
        Some(row) => {
            let first = classes.get(likeliest(row)).cloned().unwrap_or_else(|| format!("{:?}", row[0]));
            row[..shown.len()].iter().fold(first, |line, probability| format!("{line},{probability:?}"))
        }
    };
    [header.collect::<Vec<String>>().join(",")].into_iter().chain(rows.iter().map(line)).collect::<Vec<_>>().join("\n")
}

/// Text as a cell. An apostrophe keeps a spreadsheet from running it as a formula.
fn cell(text: &str) -> String {
    let text = plain(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let text = if is_formula { format!("'{text}") } else { text };
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

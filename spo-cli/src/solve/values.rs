//! The value of a param, from the command line or from a file.

use crate::files::Format;
use crate::options::Reading;
use crate::output::{Outcome, in_file, tell_notes};
use spo_core::io::{Column, Dataset, Libsvm, read_matrix_market, read_npy};
use spo_core::nalgebra::DMatrix;
use spo_core::text::{Param, Value};
use std::path::Path;

/// Reads the values of one command.
pub struct Reader<'r> {
    reading: &'r Reading,
    /// The first LIBSVM file. Any other gets its columns, as a test file must.
    training: Option<Dataset>,
}

impl<'r> Reader<'r> {
    pub fn new(reading: &'r Reading) -> Self {
        Self { reading, training: None }
    }

    pub fn value(&mut self, param: &Param, text: &str) -> Outcome<Value> {
        let cause = match literal(text) {
            Ok(value) => return Ok(value),
            Err(cause) => cause,
        };
        let (path, columns) = match text.rsplit_once(':') {
            Some((path, columns)) if !Path::new(text).exists() && Path::new(path).exists() => {
                (Path::new(path), Some(columns))
            }
            _ => (Path::new(text), None),
        };
        if !path.exists() {
            let is_list = text.starts_with(|c: char| c.is_ascii_digit() || c == '-') && text.contains([',', ';']);
            let cause = if is_list { cause } else { format!("`{text}` is not a number, and there is no such file") };
            return Err(format!("in the value of `{}`: {cause}", param.name()).into());
        }
        match (Format::of(path), columns) {
            (Format::Table, _) => self.table(path, columns),
            (_, Some(_)) => Err(in_file(path, "only a table has columns by name")),
            (Format::Npy, _) => Ok(read_npy(path)?.into()),
            (Format::MatrixMarket, _) => Ok(read_matrix_market(path)?.into()),
            (Format::Libsvm, _) => {
                let data = self.training.iter().fold(Libsvm::new(), Libsvm::like).read(path)?;
                if param.rank() < 2 {
                    return Ok(data.response.into());
                }
                tell_notes(path, &data.notes);
                let features = data.features.clone();
                self.training.get_or_insert(data);
                Ok(features.into())
            }
        }
    }

    /// `columns` names those to take or, after a `-`, those to leave out.
    fn table(&self, path: &Path, columns: Option<&str>) -> Outcome<Value> {
        let csv = self.reading.csv();
        let mut data = match columns.map(|names| (names, names.strip_prefix('-'))) {
            None => csv,
            Some((_, Some(others))) => csv.ignore(others),
            Some((names, None)) if names.contains(',') => {
                csv.like(&names.split(',').map(|name| Column::new(name, Vec::new(), None)).collect::<Vec<_>>())
            }
            Some((name, None)) => csv.target(name).many_classes(),
        }
        .read(path)?;
        if !data.target.is_empty() {
            let coding = (!data.levels.is_empty())
                .then(|| format!("`{}` counts from 0: {}.", data.target, data.levels.join(", ")));
            tell_notes(path, coding.as_slice());
            return Ok(data.response.into());
        }
        let factors = data.columns.iter().filter(|column| !column.levels.is_empty());
        data.notes.extend(factors.map(|column| {
            format!(
                "Column `{}` is text, and gives an indicator for each value but `{}`.",
                column.name, column.levels[0]
            )
        }));
        tell_notes(path, &data.notes);
        Ok(data.features.into())
    }
}

/// `3`, `1,2,3`, or the rows of a matrix as in `1,2;3,4`.
fn literal(text: &str) -> Result<Value, String> {
    let number = |entry: &str| entry.trim().parse::<f64>().map_err(|_| format!("`{entry}` is not a number"));
    let rows = text
        .split_terminator(';')
        .map(|row| row.split(',').map(number).collect())
        .collect::<Result<Vec<Vec<f64>>, _>>()?;
    match &rows[..] {
        [] => Err("it is empty".into()),
        [row] if !text.contains(';') => Ok(if row.len() == 1 { row[0].into() } else { row.clone().into() }),
        [first, ..] => match rows.iter().position(|row| row.len() != first.len()) {
            Some(k) => Err(format!("row {} has {} entries, but the first has {}", k + 1, rows[k].len(), first.len())),
            None => Ok(DMatrix::from_row_slice(rows.len(), first.len(), &rows.concat()).into()),
        },
    }
}

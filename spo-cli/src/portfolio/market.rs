//! Returns and holdings from tables.

use super::{Arguments, dates};
use crate::output::{Failure, Outcome, in_file, tell_notes};
use spo_core::__private::plain;
use spo_core::io::{Csv, Dataset, Missing};
use spo_core::nalgebra::{DMatrix, DVector};
use std::path::Path;

/// A covariance of more assets would pass the library's memory limit.
const MOST_ASSETS: usize = 20_000;

pub struct Market {
    pub assets: Vec<String>,
    /// How many returns each asset has.
    pub periods: usize,
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    pub notes: Vec<String>,
}

fn at_line(path: &Path, line: usize, cause: &str) -> Failure {
    format!("{}, line {line}: {}", path.display(), plain(cause)).into()
}

/// Takes the columns of numbers out of a table. Its names become theirs, and its notes name the others.
fn numbers(data: &mut Dataset) -> DMatrix<f64> {
    let all = std::mem::replace(&mut data.features, DMatrix::zeros(0, 0).into()).into_dense();
    let is_number = data.columns.iter().flat_map(|column| vec![column.levels.is_empty(); column.width()]);
    let indicators: Vec<usize> = is_number.enumerate().filter(|entry| !entry.1).map(|entry| entry.0).collect();
    let (numeric, text): (Vec<_>, Vec<_>) = data.columns.iter().partition(|column| column.levels.is_empty());
    data.names = numeric.iter().map(|column| column.name.clone()).collect();
    data.notes.extend(text.iter().map(|column| format!("Column `{}` is left out: it is text.", column.name)));
    all.remove_columns_at(&indicators)
}

impl Market {
    pub fn read(arguments: &Arguments) -> Outcome<Self> {
        let path = &arguments.file;
        let missing = if arguments.refuse_missing { Missing::Refuse } else { Missing::DropRows };
        let csv = arguments.ignore.iter().fold(arguments.reading.csv().missing(missing), Csv::ignore);
        let mut data = if let Some(name) = &arguments.date { csv.label(name) } else { csv.label_rows() }.read(path)?;
        let table = numbers(&mut data);
        if !(1..=MOST_ASSETS).contains(&data.names.len()) {
            return Err(in_file(
                path,
                format!("there are {} assets, and it takes from 1 to {MOST_ASSETS}", data.names.len()),
            ));
        }
        let are_prices = arguments.prices || !arguments.returns && !arguments.percent && looks_like_prices(&table);
        let unit = if arguments.percent { 0.01 } else { 1.0 };
        let (is_sound, rule): (&dyn Fn(f64) -> bool, _) = match are_prices {
            true => (&|price| price > 0.0, "a price must be positive; if these are returns, give --returns"),
            false => (
                &|change| change * unit >= -1.0,
                "a return cannot be below -1; if these are percentages, give --percent",
            ),
        };
        if let Some(k) = table.iter().position(|&value| !is_sound(value)) {
            let (row, name) = (k % table.nrows(), &data.names[k / table.nrows()]);
            return Err(at_line(path, data.line(row), &format!("`{name}` is {}, but {rule}", table[k])));
        }
        let mut notes = std::mem::take(&mut data.notes);
        notes.extend(
            (data.dropped_rows > 0).then(|| format!("Rows dropped for a missing cell: {}.", data.dropped_rows)),
        );
        let mut returns = if are_prices { changes(path, &data, &table, &mut notes)? } else { table * unit };
        let periods = returns.nrows();
        if periods < 2 {
            return Err(in_file(
                path,
                format!("a covariance takes at least 2 returns of each asset, and there are {periods}"),
            ));
        }
        notes.insert(0, format!("The table is read as {}.", if are_prices { "prices" } else { "returns" }));
        notes.extend(
            (periods <= data.names.len())
                .then(|| "There are no more returns than assets, so risk is underestimated.".into()),
        );
        let mean = returns.row_mean_tr();
        returns.column_iter_mut().zip(&mean).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
        let covariance = returns.transpose() * &returns / (periods - 1) as f64;
        Ok(Self { assets: data.names, periods, mean, covariance, notes })
    }

    /// The weights of a table with an asset and an amount in each row, or with one row under the assets' names.
    pub fn holdings(&self, path: &Path) -> Outcome<DVector<f64>> {
        let mut data = Csv::new().label_rows().read(path)?;
        let amounts = numbers(&mut data);
        tell_notes(path, &data.notes);
        let entries: Vec<(&String, f64, usize)> = match (data.labels.first(), amounts.shape()) {
            (Some(names), (_, 1)) => {
                names.iter().enumerate().map(|(row, name)| (name, amounts[row], data.line(row))).collect()
            }
            (_, (1, _)) => {
                data.names.iter().zip(&amounts).map(|(name, &amount)| (name, amount, data.line(0))).collect()
            }
            _ => return Err(in_file(path, "holdings take two columns: the asset's name, and its weight or value")),
        };
        let mut held = DVector::<f64>::zeros(self.assets.len());
        for (name, amount, line) in entries {
            let exact = self.assets.iter().position(|asset| asset == name);
            let asset =
                exact.or_else(|| self.assets.iter().position(|asset| asset.to_lowercase() == name.to_lowercase()));
            let asset = asset.ok_or_else(|| at_line(path, line, &format!("`{name}` is not among the assets")))?;
            if amount < 0.0 {
                return Err(at_line(path, line, &format!("`{name}` is {amount}, but a holding cannot be negative")));
            }
            held[asset] += amount;
        }
        let total = held.sum();
        if total > 0.0 && total.is_finite() {
            Ok(held / total)
        } else {
            Err(in_file(path, format!("the holdings add up to {total}")))
        }
    }
}

/// About half of any asset's returns are negative. A few cells that are not positive are more likely broken prices.
fn looks_like_prices(table: &DMatrix<f64>) -> bool {
    let share = |is_counted: fn(f64) -> bool| {
        table.iter().filter(|&&value| is_counted(value)).count() as f64 / table.len() as f64
    };
    share(|value| value <= 0.0) == 0.0 || share(|value| value < 0.0) < 0.1 && share(|value| value > 1.0) > 0.5
}

/// The returns from each date to the next.
fn changes(path: &Path, data: &Dataset, prices: &DMatrix<f64>, notes: &mut Vec<String>) -> Outcome<DMatrix<f64>> {
    let rows = match data.labels.first() {
        Some(labels) => dates::order(labels).map_err(|(row, cause)| at_line(path, data.line(row), &cause))?,
        None => (0..prices.nrows()).collect(),
    };
    notes.extend(
        data.labels
            .is_empty()
            .then(|| "There is no column of dates, so the first row is taken as the earliest.".into()),
    );
    notes.extend((!rows.is_sorted()).then(|| "The rows are put in the order of their dates.".into()));
    Ok(DMatrix::from_fn(rows.len() - 1, prices.ncols(), |t, j| prices[(rows[t + 1], j)] / prices[(rows[t], j)] - 1.0))
}

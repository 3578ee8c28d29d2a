//! What the readers of tables give.

use crate::numeric::matrix::Matrix;
use nalgebra::{DMatrix, DVector};

/// Features by name, and a response.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Dataset {
    /// A row for each observation that was kept.
    pub features: Matrix,
    /// The name of each column. The indicator of a level is named as in `Division=W`.
    pub names: Vec<String>,
    /// The target's name as the file spells it. Empty if there is no target.
    pub target: String,
    /// The target's values; for classes of text, 0, 1 and so on. Empty if there is no target.
    pub response: DVector<f64>,
    /// If the target has exactly two values: the lower or earlier one, then the other.
    pub classes: Option<[String; 2]>,
    /// How many rows were dropped for a missing cell.
    pub dropped_rows: usize,
    /// What else the reader decided, as sentences to show the user.
    pub notes: Vec<String>,
    /// The columns of the file that the features come from, in their order. Empty for a LIBSVM file.
    pub columns: Vec<Column>,
    /// The values of a target of text, in order. The response holds their positions.
    pub levels: Vec<String>,
    /// The text of each column that was named by [`Csv::label`](super::Csv::label), row by row.
    pub labels: Vec<Vec<String>>,
    pub(super) lines: Lines,
}

impl Dataset {
    pub(super) fn empty() -> Self {
        let (names, target, classes, dropped_rows, notes, columns, levels, labels, lines) = Default::default();
        let (features, response) = (DMatrix::zeros(0, 0).into(), DVector::zeros(0));
        Self { features, names, target, response, classes, dropped_rows, notes, columns, levels, labels, lines }
    }

    /// The line of the file that a row came from, counted from 1.
    pub fn line(&self, row: usize) -> usize {
        self.lines.of(row)
    }

    /// For two classes, the response as −1 and +1.
    pub fn signs(&self) -> Option<DVector<f64>> {
        let highest = self.response.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        self.classes.as_ref().map(|_| self.response.map(|value| if value == highest { 1.0 } else { -1.0 }))
    }
}

/// The two values of a numeric response, if it has exactly two.
pub(super) fn two_values(response: &[f64]) -> Option<[String; 2]> {
    let (low, high) = (response.iter().copied().reduce(f64::min)?, response.iter().copied().reduce(f64::max)?);
    (low < high && response.iter().all(|&value| value == low || value == high))
        .then(|| [low, high].map(|value| value.to_string()))
}

/// A column of a table. One of numbers is a feature, and one of text has a feature for each level but the first.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Column {
    /// Its name.
    pub name: String,
    /// The values of a column of text, in order. Empty for one of numbers.
    pub levels: Vec<String>,
    /// What follows each number in the file, such as `kg`.
    pub unit: Option<String>,
    /// Whether it was named by [`Csv::require`](super::Csv::require).
    pub is_required: bool,
}

impl Column {
    /// A column for [`Csv::like`](super::Csv::like).
    pub fn new(name: impl Into<String>, levels: Vec<String>, unit: Option<String>) -> Self {
        Self { name: name.into(), levels, unit, is_required: false }
    }

    /// How many features it has.
    pub fn width(&self) -> usize {
        self.levels.len().checked_sub(1).unwrap_or(1)
    }

    /// Their names.
    pub fn feature_names(&self) -> impl Iterator<Item = String> {
        let indicators = self.levels.iter().skip(1).map(|level| format!("{}={level}", self.name));
        self.levels.is_empty().then(|| self.name.clone()).into_iter().chain(indicators)
    }
}

/// The line of each row, as the `(row, line)` at which each run of consecutive lines starts.
#[derive(Debug, Clone, Default)]
pub(super) struct Lines(Vec<(usize, usize)>);

impl Lines {
    /// Rows come in order.
    pub fn push(&mut self, row: usize, line: usize) {
        if self.0.last().is_none_or(|last| last.1 + (row - last.0) != line) {
            self.0.push((row, line));
        }
    }

    pub fn of(&self, row: usize) -> usize {
        let runs = &self.0[..self.0.partition_point(|run| run.0 <= row)];
        runs.last().map_or(row + 1, |run| run.1 + (row - run.0))
    }
}

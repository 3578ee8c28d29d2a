//! CSV and TSV: the layout from the first rows, then all cells in one stream, then what each column is.

mod assemble;
mod cells;
mod columns;
mod delimiter;
mod grid;
mod layout;
mod records;
mod roles;
mod totals;

use super::text::Text;
use super::{Column, Dataset, Source};
use crate::error::Result;
use grid::Grid;
use layout::Layout;
use roles::Reading;
use std::path::Path;

/// What to do with a row that has a missing cell in a column that is used. It is never read as zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Missing {
    /// Refuse the file, naming the first such cell.
    #[default]
    Refuse,
    /// Drop the row, and count it in [`Dataset::dropped_rows`].
    DropRows,
    /// Keep the row, with NaN for the cell. No model takes such data, but a prediction can pass over it.
    Keep,
}

/// Reads a table with named columns.
///
/// The encoding, the delimiter, the decimal mark and the header are detected, and each can be set where a file is
/// ambiguous. A column of text becomes an indicator for each of its values but the first in alphabetical order.
///
/// ```no_run
/// use spo_core::io::{Csv, Missing};
///
/// let data = Csv::new().target("salary").missing(Missing::DropRows).read("players.csv")?;
/// println!("{} rows, {} dropped", data.features.nrows(), data.dropped_rows);
/// # Ok::<(), spo_core::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Csv {
    target: Option<String>,
    ignored: Vec<String>,
    required: Vec<String>,
    factors: Vec<String>,
    labels: Vec<String>,
    labels_rows: bool,
    like: Option<Vec<Column>>,
    has_many_classes: bool,
    missing: Missing,
    delimiter: Option<u8>,
    has_header: Option<bool>,
    has_decimal_comma: Option<bool>,
    encoding: Option<String>,
}

impl Csv {
    /// The default settings: every column is a feature, and a missing cell is refused.
    pub fn new() -> Self {
        Self::default()
    }

    /// The column of the response: its name in any case, or its number from 1.
    pub fn target(self, name: impl Into<String>) -> Self {
        Self { target: Some(name.into()), ..self }
    }

    /// Leaves a column out, so that its cells need not be complete or sound.
    ///
    /// Here and in the next two, a name with commas that no column has is taken as a list.
    pub fn ignore(mut self, name: impl Into<String>) -> Self {
        self.ignored.push(name.into());
        self
    }

    /// Makes a column a feature even if it looks like row numbers or names, and sets its [`Column::is_required`].
    pub fn require(mut self, name: impl Into<String>) -> Self {
        self.required.push(name.into());
        self
    }

    /// Reads a column as text even if it holds numbers, such as codes of regions.
    pub fn factor(mut self, name: impl Into<String>) -> Self {
        self.factors.push(name.into());
        self
    }

    /// Puts a column's text into [`Dataset::labels`], and not among the features.
    pub fn label(mut self, name: impl Into<String>) -> Self {
        self.labels.push(name.into());
        self
    }

    /// The same for the column that dates or names the rows, if there is one: the first with a name such as `date`, or
    /// else the first of text.
    pub fn label_rows(self) -> Self {
        Self { labels_rows: true, ..self }
    }

    /// Reads just these [`Dataset::columns`] of an earlier table, in their order and with their levels and units.
    ///
    /// They are found by name. A missing column or an unknown level is an error, and no row is taken for a total.
    pub fn like(self, columns: &[Column]) -> Self {
        Self { like: Some(columns.to_vec()), ..self }
    }

    /// Allows a target of text with more than two values. See [`Dataset::levels`].
    pub fn many_classes(self) -> Self {
        Self { has_many_classes: true, ..self }
    }

    /// What to do about missing cells.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// The character between cells. A space stands for any run of blanks.
    pub fn delimiter(self, delimiter: u8) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Whether the first row names the columns. Without a header they are `column1`, `column2` and so on.
    pub fn header(self, has_header: bool) -> Self {
        Self { has_header: Some(has_header), ..self }
    }

    /// Whether one and a half is written `1,5`. The other mark may then group thousands.
    pub fn decimal_comma(self, has_decimal_comma: bool) -> Self {
        Self { has_decimal_comma: Some(has_decimal_comma), ..self }
    }

    /// The encoding of a file without a byte-order mark, such as `windows-1251` or `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Reads a file. It is streamed, so it takes little more memory than its matrix.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let source = Source(path.as_ref());
        let mut text = Text::open(source, self.encoding.as_deref())?;
        let (layout, most_rows) = (Layout::detect(&mut text, self)?, grid::count_rows(&mut text)?);
        let no_rows = || source.error(None, None, "the file has no rows of data");
        if layout.is_numeric.is_empty() {
            // The scan names the cause, if there are rows but none is sound.
            return Err(Grid::scan(&mut text, &layout, &[], false, most_rows).err().unwrap_or_else(no_rows));
        }
        let mut slots = roles::slots(source, &layout, self)?;
        let is_given: Vec<bool> = slots.iter().map(|slot| slot.reading == Reading::Text).collect();
        let mut has_comma = self.has_decimal_comma.unwrap_or(layout.has_comma);
        // The first rows nearly always tell how to read the rest. Where they do not, each column and the decimal mark
        // are settled once, and the file is scanned again.
        let (grid, objections) = loop {
            let mut grid = Grid::scan(&mut text, &layout, &slots, has_comma, most_rows)?;
            if grid.rows == 0 {
                return Err(no_rows());
            }
            if self.like.is_none() {
                totals::remove(&mut grid, layout.header.is_some());
            }
            let settled = columns::Column::all(source, &grid, &slots)
                .map(|column| column.settle())
                .collect::<Result<Vec<_>>>()?;
            let is_stale = settled.iter().any(|column| column.1);
            slots.iter_mut().zip(settled).for_each(|(slot, settled)| slot.reading = settled.0);
            if is_stale {
                continue;
            }
            let columns: Vec<_> = columns::Column::all(source, &grid, &slots).collect();
            let objections: Vec<_> =
                columns.iter().zip(&is_given).map(|(column, &is_given)| column.objection(&layout, is_given)).collect();
            let numeric: Vec<_> = columns
                .iter()
                .zip(&objections)
                .filter(|pair| pair.1.is_none() && !pair.0.is_text())
                .map(|pair| pair.0)
                .collect();
            let assumed = has_comma;
            has_comma = self
                .has_decimal_comma
                .map_or_else(|| columns::has_decimal_comma(&numeric, layout.delimiter, assumed), Ok)?;
            if has_comma == assumed {
                numeric.iter().try_for_each(|column| column.check_numbers(has_comma))?;
                drop(columns);
                break (grid, objections);
            }
        };
        let is_used: Vec<bool> = objections.iter().map(Option::is_none).collect();
        let mut data = assemble::assemble(source, grid, &slots, &is_used, self)?;
        let left_out = slots
            .iter()
            .zip(objections)
            .filter(|(slot, _)| slot.index < layout.width)
            .filter_map(|(slot, reason)| Some(format!("Column `{}` is left out: {}.", slot.name, reason?)));
        let by_position = (self.like.is_some() && layout.header.is_none())
            .then(|| "The file has no header, so its columns are matched by their positions.".into());
        let notes = layout.notes.iter().cloned().chain(by_position).chain(left_out).chain(data.notes).chain(text.note);
        data.notes = notes.map(|note| crate::table::plain(&note)).collect();
        Ok(data)
    }
}

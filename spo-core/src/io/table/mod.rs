//! CSV and TSV: first the layout of the file, then the meaning of its cells, then the columns of the data set.

mod cells;
mod columns;
mod layout;

use super::text::decode;
use super::{Dataset, Source};
use crate::error::Result;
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
    pub fn ignore(mut self, name: impl Into<String>) -> Self {
        self.ignored.push(name.into());
        self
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

    /// Reads a file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let source = Source(path.as_ref());
        let (text, note) = decode(source, self.encoding.as_deref())?;
        let mut dataset = columns::assemble(source, &layout::read(source, &text, self)?, self)?;
        dataset.notes.extend(note);
        Ok(dataset)
    }
}

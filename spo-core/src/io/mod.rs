//! Readers for data files as people really save them. Needs the feature `io`.
//!
//! | Format | Reader | Gives |
//! |---|---|---|
//! | CSV, TSV | [`Csv`] | a [`Dataset`] with a dense matrix |
//! | LIBSVM | [`Libsvm`] | a [`Dataset`] with a sparse matrix |
//! | Matrix Market | [`read_matrix_market`] | a [`Matrix`] |
//! | NumPy `.npy` | [`read_npy`] | a `DMatrix` |
//!
//! A broken or ambiguous file is an [`Error::File`] with the line, the column and the cause. `docs/data.md` in the
//! repository has the rules.

mod dataset;
mod libsvm;
mod matrix_market;
mod npy;
mod table;
mod text;

pub use crate::output::write_whole;
pub use dataset::{Column, Dataset};
pub use libsvm::Libsvm;
pub use matrix_market::read_matrix_market;
pub use npy::read_npy;
pub use table::{Csv, Missing};
pub use text::read_text;

use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::matrix::Matrix;
use dataset::{Lines, two_values};
use std::path::Path;

/// A file, for reading it and for naming it in errors.
#[derive(Clone, Copy)]
struct Source<'s>(&'s Path);

impl Source<'_> {
    fn error(self, line: impl Into<Option<usize>>, column: impl Into<Option<usize>>, cause: impl AsRef<str>) -> Error {
        let cause = crate::table::plain(cause.as_ref());
        Error::File { path: self.0.display().to_string(), line: line.into(), column: column.into(), cause }
    }

    fn failure(self, error: &std::io::Error) -> Error {
        self.error(None, None, error.to_string())
    }

    /// Gives a matrix's entries their number, if both the memory limit and the system allow it.
    fn grow(self, values: &mut Vec<f64>, rows: usize, columns: usize, what: impl Fn() -> String) -> Result<()> {
        let bytes = 8.0 * rows as f64 * columns as f64;
        self.require(bytes, None, None, &what)?;
        let refused =
            |_| self.error(None, None, format!("{} needs {:.0} MB, which the system refuses", what(), bytes / 1e6));
        values.try_reserve_exact((rows * columns).saturating_sub(values.len())).map_err(refused)?;
        values.resize(rows * columns, 0.0);
        Ok(())
    }

    /// Refuses, before it is allocated, a size that the file claims.
    fn require(
        self,
        bytes: f64,
        line: impl Into<Option<usize>>,
        column: impl Into<Option<usize>>,
        what: impl FnOnce() -> String,
    ) -> Result<()> {
        memory::require(bytes, memory::limit(), what).map_err(|error| self.error(line, column, error.to_string()))
    }

    /// `growth` is how many times its own size a file takes to read.
    fn bytes(self, growth: usize) -> Result<Vec<u8>> {
        use std::io::Read;
        let failure = |error: std::io::Error| self.failure(&error);
        let (file, mut bytes) = (std::fs::File::open(self.0).map_err(failure)?, Vec::new());
        self.require(file.metadata().map_err(failure)?.len() as f64 * growth as f64, None, None, || {
            "reading it".into()
        })?;
        // A pipe has no length to check beforehand.
        file.take((memory::limit() / growth) as u64 + 1).read_to_end(&mut bytes).map_err(failure)?;
        self.require(bytes.len() as f64 * growth as f64, None, None, || "reading it".into())?;
        Ok(bytes)
    }
}

/// A cell or a token, cut short for a message.
fn quoted(text: &str) -> String {
    format!("`{}{}`", text.chars().take(40).collect::<String>(), if text.chars().count() > 40 { "…" } else { "" })
}

/// A finite number with a decimal point, as programs write it.
fn finite(token: &str) -> std::result::Result<f64, String> {
    // A typeset minus, and Fortran's exponent letter.
    let parsed = token.parse().or_else(|_| token.replace('−', "-").replace(['D', 'd'], "e").parse::<f64>());
    match parsed {
        Ok(value) if value.is_finite() => Ok(value),
        _ if token.contains(',') => Err(format!(
            "{} is not a number; this format takes a decimal point, and spaces between entries",
            quoted(token)
        )),
        _ => Err(format!("{} is not a finite number", quoted(token))),
    }
}

/// Compressed columns from `(row, column, value)` entries without repeats.
fn sparse_matrix(rows: usize, columns: usize, entries: &[(usize, usize, f64)]) -> Matrix {
    let mut gathered = crate::numeric::sparse::SparseColumns::default();
    gathered.gather(columns, entries.iter().copied().filter(|entry| entry.2 != 0.0));
    gathered.into_matrix(rows).into()
}

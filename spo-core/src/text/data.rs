//! Values by name, and the check of their shapes that Rust's types make for a macro's model.

use super::Model;
use crate::compiled::{self, entry_name};
use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::matrix::Matrix;
use nalgebra::{DMatrix, DVector};
use nalgebra_sparse::CscMatrix;
use spo_lang::text::Declared;
use std::collections::BTreeMap;
use std::fmt;

/// A number, a vector or a matrix.
///
/// A matrix of one row or one column serves as a vector, and a single entry as a number.
#[derive(Debug, Clone)]
pub struct Value {
    rank: usize,
    entries: Matrix,
}

macro_rules! values {
    ($($from:ty => $rank:literal, |$value:ident| $entries:expr;)*) => {$(
        impl From<$from> for Value {
            fn from($value: $from) -> Self {
                Self { rank: $rank, entries: $entries.into() }
            }
        }
    )*};
}

values! {
    f64 => 0, |value| column(vec![value]);
    usize => 0, |value| column(vec![value as f64]);
    Vec<f64> => 1, |values| column(values);
    Vec<usize> => 1, |values| column(values.into_iter().map(|value| value as f64).collect());
    DVector<f64> => 1, |values| column(values.data.into());
    Matrix => 2, |matrix| matrix;
    DMatrix<f64> => 2, |matrix| matrix;
    CscMatrix<f64> => 2, |matrix| matrix;
}

// The type of a plain literal such as `3`.
values! { i32 => 0, |value| column(vec![value.into()]); }

fn column(values: Vec<f64>) -> DMatrix<f64> {
    DMatrix::from_vec(values.len(), 1, values)
}

/// Such as "a 3 × 2 matrix".
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rank {
            0 => f.write_str("a number"),
            1 => write!(f, "a vector of length {}", self.entries.nrows()),
            _ => write!(f, "a {} × {} matrix", self.entries.nrows(), self.entries.ncols()),
        }
    }
}

/// The values of a model's params, by name.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Data(BTreeMap<String, Value>);

impl Data {
    /// No values.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a param its value, or another one.
    pub fn with(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.0.insert(name.into(), value.into());
        self
    }

    pub(super) fn bind(mut self, model: &Model) -> Result<Vec<compiled::Param>> {
        self.0.keys().try_for_each(|name| model.param(name).map(drop))?;
        let mut missing = model.params.iter().filter(|param| !self.0.contains_key(&param.name)).peekable();
        if missing.peek().is_some() {
            return Err(Error::Data(format!("no value is given for {}", list(missing))));
        }
        model.params.iter().filter_map(|param| Some(param.bind(self.0.remove(&param.name)?))).collect()
    }
}

/// Declarations for a message.
pub(super) fn list<'p>(params: impl Iterator<Item = &'p Param>) -> String {
    let all: Vec<String> = params.map(|param| format!("`{param}`")).collect();
    if all.is_empty() { "none".into() } else { all.join(", ") }
}

/// A declared param. It prints as it is declared, such as `a[m, n]`.
#[derive(Debug, Clone)]
pub struct Param {
    name: String,
    declaration: String,
    place: (usize, usize),
    rank: usize,
    is_whole: bool,
    is_bound: bool,
}

impl Param {
    pub(super) fn new(Declared { name, declaration, place, rank, is_whole }: Declared, is_bound: bool) -> Self {
        Self { name, declaration, place, rank, is_whole, is_bound }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The line and the column at which it is declared, from 1.
    pub fn place(&self) -> (usize, usize) {
        self.place
    }

    /// 0 for a number, 1 for a vector and 2 for a matrix.
    pub fn rank(&self) -> usize {
        self.rank
    }

    fn bind(&self, value: Value) -> Result<compiled::Param> {
        let (rows, columns) = (value.entries.nrows(), value.entries.ncols());
        let fits = [rows == 1 && columns == 1, rows == 1 || columns == 1, value.rank == 2][self.rank];
        if !fits {
            let wanted = ["a number", "a vector", "a matrix"][self.rank];
            return Err(Error::Data(format!("`{}` is {value}, but `{self}` must be {wanted}", self.name)));
        }
        let mut entries = value.entries;
        if self.is_whole || self.rank < 2 {
            memory::require(16.0 * rows as f64 * columns as f64, memory::limit(), || format!("`{}`", self.name))?;
            let dense = entries.into_dense();
            entries = if self.rank < 2 { column(dense.data.into()) } else { dense }.into();
        }
        let param = match entries.as_dense().filter(|_| self.is_whole) {
            Some(dense) => compiled::Param::whole_matrix(self.name.clone(), self.whole(dense)?),
            None => compiled::Param::real_matrix(self.name.clone(), entries),
        };
        Ok(if self.is_bound { param.bound() } else { param }.with_rank(self.rank))
    }

    fn whole(&self, entries: &DMatrix<f64>) -> Result<DMatrix<usize>> {
        let Some(k) = entries.iter().position(|&value| !(value >= 0.0 && value.fract() == 0.0)) else {
            return Ok(entries.map(|value| value as usize));
        };
        let place = [k % entries.nrows(), k / entries.nrows()].map(|index| index as i64);
        let entry = entry_name(&self.name, &place[..self.rank]);
        Err(Error::Data(format!("`{entry}` is {}, but `{self}` takes whole numbers from 0", entries[k])))
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.declaration)
    }
}

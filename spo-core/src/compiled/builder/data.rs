//! How emitted code reads params and does index arithmetic. Every step is checked.

use super::Builder;
use crate::compiled::param::{Values, entry_name};
use crate::error::{Error, Result};
use crate::numeric::dense::dot;
use crate::numeric::matrix::Matrix;
use std::borrow::Cow;
use std::ops::Range;

/// The most loop passes that building one model may take. It turns a mistaken size into an error, not a hang.
const MOST_PASSES: i64 = 1 << 32;

/// A run of entries along one row of a matrix param, or along one column if `transposed`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Strip {
    /// The param's position.
    pub param: usize,
    /// Whether the run goes down a column.
    pub transposed: bool,
    /// Its first index along the run.
    pub start: i64,
    /// Its length, at least 1.
    pub len: i64,
}

/// A count beyond `i64` is as good as infinite.
fn signed(count: usize) -> i64 {
    i64::try_from(count).unwrap_or(i64::MAX)
}

impl<'a> Builder<'a> {
    /// Names the statement that later errors belong to.
    pub fn at(&mut self, statement: impl Into<Cow<'static, str>>) {
        self.statement = statement.into();
    }

    #[cold]
    pub(super) fn fault(&self, cause: String) -> Error {
        Error::Data(format!("in {}: {cause}", self.statement))
    }

    #[cold]
    fn out_of_range(&self, name: &str, indices: &[i64], shape: &[usize]) -> Error {
        let sides: Vec<String> = shape.iter().map(usize::to_string).collect();
        self.fault(format!(
            "`{}` is out of range: `{name}` has {} entries",
            entry_name(name, indices),
            sides.join(" × ")
        ))
    }

    #[inline]
    pub(super) fn position(&self, name: &str, rank: usize, shape: [usize; 2], at: [i64; 2]) -> Result<(usize, usize)> {
        if (at[0] as u64) < shape[0] as u64 && (at[1] as u64) < shape[1] as u64 {
            Ok((at[0] as usize, at[1] as usize))
        } else {
            Err(self.out_of_range(name, &at[..rank], &shape[..rank]))
        }
    }

    /// One side of a param.
    #[inline]
    pub fn size(&self, param: usize, axis: usize) -> i64 {
        signed(self.params[param].shape()[axis])
    }

    /// Checks one side of a param against the size that `reason` describes.
    pub fn expect_size(&self, param: usize, axis: usize, size: i64, reason: &str) -> Result<()> {
        let (found, param) = (self.size(param, axis), &self.params[param]);
        let unit = if param.rank == 1 { "entries" } else { ["rows", "columns"][axis] };
        if found == size {
            return Ok(());
        }
        Err(Error::Data(format!("`{}` has {found} {unit}, but must have {size}: {reason}", param.name)))
    }

    /// An entry of a real param.
    #[inline]
    pub fn real(&self, param: usize, at: [i64; 2]) -> Result<f64> {
        let param = &self.params[param];
        let (i, j) = self.position(&param.name, param.rank, param.shape(), at)?;
        Ok(match &param.values {
            Values::Real(matrix) => matrix.get(i, j),
            Values::Whole(matrix) => matrix[(i, j)] as f64,
        })
    }

    /// An entry of a `usize` param.
    #[inline]
    pub fn whole(&self, param: usize, at: [i64; 2]) -> Result<i64> {
        let param = &self.params[param];
        let position = self.position(&param.name, param.rank, param.shape(), at)?;
        Ok(match &param.values {
            Values::Real(matrix) => matrix.get(position.0, position.1) as i64,
            Values::Whole(matrix) => signed(matrix[position]),
        })
    }

    /// The common length of the two sides of `expression`.
    #[inline]
    pub fn agree(&self, left: i64, right: i64, expression: &str) -> Result<i64> {
        if left == right {
            return Ok(left);
        }
        Err(self.fault(format!("the sizes in `{expression}` do not agree: {left} against {right}")))
    }

    /// An index into the expression `name`, which has `len` entries on that axis.
    #[inline]
    pub fn within(&self, index: i64, len: i64, name: &str) -> Result<i64> {
        if (0..len).contains(&index) { Ok(index) } else { Err(self.out_of_range(name, &[index], &[len as usize])) }
    }

    /// Euclidean quotient and remainder.
    #[inline]
    pub fn divide(&self, left: i64, right: i64) -> Result<(i64, i64)> {
        let parts = left.checked_div_euclid(right).zip(left.checked_rem_euclid(right));
        parts.ok_or_else(|| self.fault(format!("the index {left} is divided by {right}")))
    }

    /// The threshold of `huber`.
    #[inline]
    pub fn threshold(&self, delta: f64) -> Result<f64> {
        if delta > 0.0 {
            Ok(delta)
        } else {
            Err(self.fault(format!("`huber` needs a positive threshold, not {delta}")))
        }
    }

    /// The passes of a loop.
    #[inline]
    pub fn range(&mut self, start: i64, end: i64) -> Result<Range<i64>> {
        let passes = end.saturating_sub(start).max(0);
        self.allow_passes(passes, start..end)?;
        self.passes += passes;
        Ok(start..end)
    }

    /// Checks that there is room for so many more passes, which come from the loop over `range`.
    #[inline]
    pub(crate) fn allow_passes(&self, passes: i64, range: Range<i64>) -> Result<()> {
        if passes > MOST_PASSES - self.passes {
            return Err(self.fault(format!("the loop over {range:?} takes the model past 2^32 terms")));
        }
        Ok(())
    }

    /// One of the sums of data that were computed before under this key.
    pub fn recall_number(&self, site: usize, key: &[i64], at: i64) -> Option<f64> {
        self.numbers.get(&site)?.get(key)?.get(at as usize).copied()
    }

    /// Keeps sums of data for [`recall_number`](Self::recall_number) or [`recall_product`](Self::recall_product).
    pub fn keep_numbers(&mut self, site: usize, key: &[i64], values: Vec<f64>) {
        self.numbers.entry(site).or_default().insert(key.into(), values);
    }

    /// Entry `line` of a product of data that was kept under this key.
    pub fn recall_product(&self, site: usize, key: &[i64], strip: Strip, line: i64) -> Result<Option<f64>> {
        self.strip_matrix(strip, line)?;
        Ok(self.numbers.get(&site).and_then(|site| site.get(key)).map(|values| values[line as usize]))
    }

    /// Keeps the product of every parallel strip with `vector`, and returns its entry `line`.
    pub fn keep_product(&mut self, site: usize, key: &[i64], strip: Strip, line: i64, vector: &[f64]) -> Result<f64> {
        let (matrix, start) = (self.strip_matrix(strip, line)?, strip.start as usize);
        let mut product = vec![0.0; if strip.transposed { matrix.ncols() } else { matrix.nrows() }];
        if !strip.transposed {
            for (j, factor) in (start..).zip(vector) {
                matrix.for_each_in_column(j, |i, value| product[i] += value * factor);
            }
        } else if let Some(dense) = matrix.as_dense() {
            product.iter_mut().zip(dense.column_iter()).for_each(|(p, c)| *p = dot(&c.as_slice()[start..], vector));
        } else {
            for (j, p) in product.iter_mut().enumerate() {
                matrix
                    .for_each_in_column(j, |i, value| *p += value * vector.get(i.wrapping_sub(start)).unwrap_or(&0.0));
            }
        }
        let entry = product[line as usize];
        self.keep_numbers(site, key, product);
        Ok(entry)
    }

    /// The matrix of a strip, after checking both of its ends in row or column `line`.
    #[inline]
    pub(super) fn strip_matrix(&self, strip: Strip, line: i64) -> Result<&'a Matrix> {
        let param = &self.params[strip.param];
        for along in [strip.start, strip.start.saturating_add(strip.len - 1)] {
            self.position(&param.name, 2, param.shape(), if strip.transposed { [along, line] } else { [line, along] })?;
        }
        match &param.values {
            Values::Real(matrix) => Ok(matrix),
            Values::Whole(_) => Err(self.fault(format!("`{}` is not a real matrix", param.name))),
        }
    }
}

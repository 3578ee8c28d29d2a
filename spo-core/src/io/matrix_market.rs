//! The Matrix Market format.
//!
//! It is parsed here because the general readers allocate what the header claims, and do not say where a file is broken.

use super::text::{content_lines, read_text};
use super::{Source, finite, quoted, sparse_matrix};
use crate::error::Result;
use crate::numeric::matrix::Matrix;
use nalgebra::DMatrix;
use std::path::Path;

/// SciPy writes the fourth. The last is only for coordinates.
const FIELDS: [&str; 5] = ["real", "double", "integer", "unsigned-integer", "pattern"];

struct Banner {
    is_sparse: bool,
    has_values: bool,
    /// The sign with which an entry is mirrored across the diagonal, if it is.
    mirror: Option<f64>,
}

impl Banner {
    fn parse(source: Source<'_>, text: &str) -> Result<Self> {
        let (line, banner) = (1..).zip(text.lines()).find(|line| !line.1.trim().is_empty()).unwrap_or((1, ""));
        let banner = banner.to_lowercase();
        let ["%%matrixmarket", "matrix", layout, field, symmetry] = banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(source.error(
                line,
                1,
                "the file must begin as in `%%MatrixMarket matrix coordinate real general`",
            ));
        };
        let choose = |column: usize, word: &str, known: &[&str]| {
            known.iter().position(|&known| known == word).ok_or_else(|| {
                source.error(line, column, format!("{} is not one of {}", quoted(word), known.join(", ")))
            })
        };
        let is_sparse = choose(3, layout, &["array", "coordinate"])? == 1;
        let has_values = choose(4, field, &FIELDS[..4 + usize::from(is_sparse)])? < 4;
        Ok(Self {
            is_sparse,
            has_values,
            mirror: [None, Some(1.0), Some(-1.0)][choose(5, symmetry, &["general", "symmetric", "skew-symmetric"])?],
        })
    }
}

/// Reads a real, integer or pattern matrix that is general, symmetric or skew-symmetric.
///
/// A `coordinate` file gives a sparse matrix, in which repeated entries add up, and an `array` file a dense one.
pub fn read_matrix_market(path: impl AsRef<Path>) -> Result<Matrix> {
    let source = Source(path.as_ref());
    let text = read_text(source.0)?;
    let (banner, mut lines) = (Banner::parse(source, &text)?, content_lines(&text, '%'));
    let (size_line, sizes) = lines.next().ok_or_else(|| source.error(None, None, "the line of sizes is missing"))?;
    let sizes = fields(source, size_line, sizes, 2 + usize::from(banner.is_sparse))?;
    let whole = |line: usize, column: usize, token: &str| {
        token
            .parse::<usize>()
            .map_err(|_| source.error(line, column, format!("{} is not a whole number", quoted(token))))
    };
    let (rows, columns) = (whole(size_line, 1, sizes[0])?, whole(size_line, 2, sizes[1])?);
    if banner.mirror.is_some() && rows != columns {
        return Err(source.error(size_line, None, format!("a symmetric matrix cannot be {rows} × {columns}")));
    }
    let bytes = 24.0 * (rows as f64 + columns as f64)
        + if banner.is_sparse { 0.0 } else { 32.0 * rows as f64 * columns as f64 };
    source.require(bytes, size_line, None, || format!("a {rows} × {columns} matrix"))?;
    let top = |j: usize| banner.mirror.map_or(0, |sign| j + usize::from(sign < 0.0));
    let expected = if banner.is_sparse {
        whole(size_line, 3, sizes[2])?
    } else {
        (0..columns).map(|j| rows.saturating_sub(top(j))).sum()
    };
    let (mut places, mut entries) = ((0..columns).flat_map(|j| (top(j)..rows).map(move |i| (i, j))), Vec::new());
    for (line, content) in lines {
        if entries.len() == expected {
            return Err(source.error(
                line,
                None,
                format!("there are more than the {expected} entries that line {size_line} promises"),
            ));
        }
        let tokens = fields(source, line, content, 2 * usize::from(banner.is_sparse) + usize::from(banner.has_values))?;
        let index = |k: usize, len: usize| match whole(line, k + 1, tokens[k])? {
            index if (1..=len).contains(&index) => Ok(index - 1),
            index => Err(source.error(line, k + 1, format!("the index {index} is outside 1 to {len}"))),
        };
        let (i, j) =
            if banner.is_sparse { (index(0, rows)?, index(1, columns)?) } else { places.next().unwrap_or_default() };
        if i < top(j) {
            return Err(source.error(
                line,
                1,
                "a symmetric file holds only the lower triangle, and a skew-symmetric one no diagonal",
            ));
        }
        let value = if banner.has_values {
            finite(tokens[tokens.len() - 1]).map_err(|cause| source.error(line, tokens.len(), cause))?
        } else {
            1.0
        };
        entries.push((i, j, value));
    }
    if entries.len() < expected {
        return Err(source.error(
            size_line,
            None,
            format!("{expected} entries are promised here, but the file ends after {}", entries.len()),
        ));
    }
    let mirrored: Vec<_> = entries
        .iter()
        .filter(|entry| entry.0 != entry.1)
        .filter_map(|&(i, j, value)| Some((j, i, banner.mirror? * value)))
        .collect();
    entries.extend(mirrored);
    if banner.is_sparse {
        return Ok(sparse_matrix(rows, columns, &entries));
    }
    let mut dense = DMatrix::zeros(rows, columns);
    entries.into_iter().for_each(|(i, j, value)| dense[(i, j)] = value);
    Ok(dense.into())
}

fn fields<'t>(source: Source<'_>, line: usize, content: &'t str, count: usize) -> Result<Vec<&'t str>> {
    let fields: Vec<&str> = content.split_whitespace().collect();
    if fields.len() == count {
        Ok(fields)
    } else {
        Err(source.error(
            line,
            fields.len().min(count) + 1,
            format!("this line has {} fields, not {count}", fields.len()),
        ))
    }
}

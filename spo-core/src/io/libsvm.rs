//! The LIBSVM format: a label, then `index:value` for each nonzero, one row to a line.

use super::text::{content_lines, read_text};
use super::{Dataset, Lines, Source, finite, quoted, sparse_matrix, two_values};
use crate::error::Result;
use crate::numeric::sort_on;
use std::path::{Path, PathBuf};

/// What a column costs even if it is empty: its offsets, its name, and a variable.
const BYTES_PER_COLUMN: f64 = 200.0;

/// Reads LIBSVM (SVMlight) files into a sparse matrix.
///
/// Indices count from 1, or from 0 if any is 0, and may come in any order. Each column is named by its index in the
/// file. `#` starts a comment, and `qid:` entries are passed over.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Libsvm {
    labels: Option<PathBuf>,
    columns: usize,
    /// The first index and the number of columns of an earlier file.
    like: Option<(usize, usize)>,
}

impl Libsvm {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The file of labels, one to a line, for rows that have none. By default it is the file's own name with the
    /// extension `labels`.
    pub fn labels(self, path: impl Into<PathBuf>) -> Self {
        Self { labels: Some(path.into()), ..self }
    }

    /// Gives a test file the columns of its training file: the same first index, and as many.
    ///
    /// By itself, a file without the index 0 counts from 1. Indices that the training file lacks are left out, with a note.
    pub fn like(self, training: &Dataset) -> Self {
        let first = usize::from(training.names.first().is_none_or(|name| name != "0"));
        Self { like: Some((first, training.names.len())), ..self }
    }

    /// The least number of columns. For a test file, use [`like`](Self::like).
    pub fn columns(self, columns: usize) -> Self {
        Self { columns, ..self }
    }

    /// Reads a file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let source = Source(path.as_ref());
        source.require(BYTES_PER_COLUMN * self.columns as f64, None, None, || format!("{} columns", self.columns))?;
        let (text, mut entries, mut response, mut rows) = (read_text(source.0)?, Vec::new(), Vec::new(), 0);
        let mut lines = Lines::default();
        for (line, content) in content_lines(&text, '#') {
            let mut tokens = (1..).zip(content.split_whitespace()).peekable();
            let label = tokens.next_if(|token| !token.1.contains(':'));
            if rows > 0 && label.is_some() == response.is_empty() {
                return Err(source.error(line, 1, "some rows have a label and some do not"));
            }
            response.extend(
                label
                    .map(|label| finite(label.1).map_err(|cause| source.error(line, 1, format!("the label {cause}"))))
                    .transpose()?,
            );
            let start = entries.len();
            for (field, token) in tokens.filter(|token| !token.1.starts_with("qid:")) {
                let (index, value) = entry(token).map_err(|cause| source.error(line, field, cause))?;
                source.require(BYTES_PER_COLUMN * index as f64, line, field, || format!("the index {index}"))?;
                entries.push((rows, index, value));
            }
            sort_on(&mut entries[start..], |entry| entry.1);
            if let Some(pair) = entries[start..].windows(2).find(|pair| pair[0].1 == pair[1].1) {
                return Err(source.error(line, None, format!("the index {} appears twice", pair[0].1)));
            }
            lines.push(rows, line);
            rows += 1;
        }
        if rows == 0 {
            return Err(source.error(None, None, "the file has no rows"));
        }
        let response = if response.is_empty() { self.read_labels(source, rows)? } else { response };
        let (first, columns) = self.like.unwrap_or_else(|| {
            let first = usize::from(entries.iter().all(|entry| entry.1 > 0));
            (first, entries.iter().map(|entry| entry.1 + 1 - first).fold(self.columns, usize::max))
        });
        let all = entries.len();
        entries.retain(|entry| (first..first + columns).contains(&entry.1));
        entries.iter_mut().for_each(|entry| entry.1 -= first);
        let unknown = all - entries.len();
        let note = format!("{unknown} entries have an index that the training file lacks, and are left out.");
        Ok(Dataset {
            features: sparse_matrix(rows, columns, &entries),
            names: (first..first + columns).map(|index| index.to_string()).collect(),
            target: "label".into(),
            classes: two_values(&response),
            response: response.into(),
            notes: (unknown > 0).then_some(note).into_iter().collect(),
            lines,
            ..Dataset::empty()
        })
    }

    fn read_labels(&self, source: Source<'_>, rows: usize) -> Result<Vec<f64>> {
        let path = self.labels.clone().unwrap_or_else(|| source.0.with_extension("labels"));
        if self.labels.is_none() && !path.exists() {
            return Err(source.error(
                None,
                None,
                format!("the rows have no labels, and there is no {}", path.display()),
            ));
        }
        let (source, text) = (Source(&path), read_text(&path)?);
        let labels =
            content_lines(&text, '#').map(|(line, label)| finite(label).map_err(|cause| source.error(line, 1, cause)));
        let labels = labels.collect::<Result<Vec<f64>>>()?;
        if labels.len() == rows {
            Ok(labels)
        } else {
            Err(source.error(None, None, format!("there are {} labels for {rows} rows", labels.len())))
        }
    }
}

fn entry(token: &str) -> std::result::Result<(usize, f64), String> {
    let (index, value) =
        token.split_once(':').ok_or_else(|| format!("{} is not of the form `index:value`", quoted(token)))?;
    Ok((index.parse().map_err(|_| format!("{} is not a column index", quoted(index)))?, finite(value)?))
}

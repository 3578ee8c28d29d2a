//! Finds the table in a text: its delimiter, what stands above it, its header and its rows.

use super::Csv;
use super::cells::Cell;
use crate::error::Result;
use crate::io::Source;
use std::collections::BTreeMap;

/// Rows that detection looks at.
const SAMPLE: usize = 200;

pub(super) struct Row {
    pub line: usize,
    cells: csv::StringRecord,
}

impl Row {
    /// A cell without its padding. The parser leaves the quotes on a cell that is padded outside them.
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or_default().trim();
        cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column)).filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last one that is not empty.
    fn extent(&self) -> usize {
        (0..self.cells.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    fn is_marked(&self) -> bool {
        ["#", "//", "```"].iter().any(|mark| self.cell(0).starts_with(mark)) && Cell::read(self.cell(0)) == Cell::Text
    }
}

pub(super) struct Table {
    /// Empty where the header has no name.
    pub names: Vec<String>,
    pub has_header: bool,
    pub rows: Vec<Row>,
    pub delimiter: u8,
}

/// The rows that are not blank.
fn split(text: &str, delimiter: u8, most: usize) -> Vec<Row> {
    if delimiter == b' ' {
        let rows =
            (1..).zip(text.lines()).map(|(line, content)| Row { line, cells: content.split_whitespace().collect() });
        return rows.filter(|row| row.extent() > 0).take(most).collect();
    }
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let rows = reader.records().map_while(std::result::Result::ok).map(|cells| {
        // A record's position is that of the blank lines before it.
        let (line, start) = cells.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        Row { line: line + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count(), cells }
    });
    rows.filter(|row| row.extent() > 0).take(most).collect()
}

/// The most common number of cells, and how many rows have it.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    rows.iter().filter(|row| !row.is_marked()).for_each(|row| *counts.entry(row.cells.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}

/// The delimiter that cuts most rows into the same number of cells. A comma comes last, as it may be a decimal mark.
fn detect_delimiter(text: &str) -> u8 {
    let fit = |delimiter: u8| {
        let rows = split(text, delimiter, SAMPLE);
        let (width, count) = usual_width(&rows);
        let has_number = rows.iter().any(|row| row.filled().any(|cell| Cell::read(cell).is_number()));
        (width > 1 && (has_number || delimiter != b' ')).then_some((has_number, 2 * count > rows.len(), delimiter))
    };
    let fits = [b',', b'|', b';', b'\t'].into_iter().filter_map(fit).max_by_key(|fit| (fit.0, fit.1));
    fits.or_else(|| fit(b' ')).map_or(b',', |fit| fit.2)
}

pub(super) fn read(source: Source<'_>, text: &str, options: &Csv) -> Result<Table> {
    // Excel reads, and some programs write, a first line such as `sep=;`.
    let declared = text
        .lines()
        .next()
        .and_then(|line| line.trim_matches('"').strip_prefix("sep="))
        .and_then(|rest| rest.bytes().next());
    let delimiter = options.delimiter.or(declared).unwrap_or_else(|| detect_delimiter(text));
    if !delimiter.is_ascii() || b"\"\n".contains(&delimiter) {
        return Err(source.error(None, None, "the delimiter must be a plain ASCII character, and not a quote"));
    }
    source
        .require(120.0 * text.lines().count() as f64 + 8.0 * text.len() as f64, None, None, || "reading it".into())?;
    let mut rows = split(text, delimiter, usize::MAX);
    rows.retain(|row| declared.is_none() || row.line > 1);
    let cells = usual_width(&rows).0;
    let width =
        rows.iter().filter(|row| !row.is_marked() && row.cells.len() == cells).map(Row::extent).max().unwrap_or(0);
    let is_full = |row: &Row| row.cells.len() >= width && row.extent() <= width;

    // A title is text that does not fill a row.
    let is_title = |row: &Row| {
        row.filled().any(|cell| !Cell::read(cell).is_number()) && (!is_full(row) || width > 1 && row.extent() == 1)
    };
    let mut above: Vec<Row> =
        rows.drain(..rows.iter().position(|row| !row.is_marked() && !is_title(row)).unwrap_or(rows.len())).collect();
    // A mark with text right after it, in a full row under a column of text, is a value such as `#1`.
    let starts_with_text =
        rows.iter().skip(1).find(|row| !row.is_marked()).is_some_and(|row| Cell::read(row.cell(0)) == Cell::Text);
    rows.retain(|row| {
        !row.is_marked() || is_full(row) && starts_with_text && row.extent() > 1 && !row.cell(0).starts_with("# ")
    });
    if rows.is_empty() {
        return Err(source.error(None, None, "the file has no rows of data"));
    }
    if let Some(row) = rows.iter().find(|row| !is_full(row)) {
        let (found, hint) = (row.cells.len(), "look for a missing cell, a stray delimiter or an unclosed quote");
        return Err(source.error(
            row.line,
            found.min(width) + 1,
            format!("this row has {found} cells, but the others have {width}; {hint}"),
        ));
    }

    let header = match (options.has_header.unwrap_or_else(|| has_header(&rows, width)), above.pop()) {
        (true, _) => {
            let header = rows.remove(0);
            Some((0..width).map(|column| header.cell(column).to_string()).collect())
        }
        (false, Some(last)) if options.has_header.is_none() => header_above(&last, width),
        (false, _) => None,
    };
    let names = header.clone().unwrap_or_else(|| (1..=width).map(|column| format!("column{column}")).collect());
    Ok(Table { names, has_header: header.is_some(), rows, delimiter })
}

/// NumPy writes its header as a comment, and R leaves out the name of its column of row names.
fn header_above(row: &Row, width: usize) -> Option<Vec<String>> {
    let mut names: Vec<String> = (0..row.extent()).map(|column| row.cell(column).to_string()).collect();
    if names.iter().any(|name| Cell::read(name).is_number()) {
        return None;
    }
    if row.is_marked() {
        names[0] = names[0].trim_start_matches(['#', '/', ' ']).to_string();
        names.drain(..usize::from(names.len() > width && names[0].is_empty()));
    } else if width > 2 && names.len() == width - 1 {
        names.insert(0, String::new());
    }
    (names.len() == width).then_some(names)
}

/// The first row is a header if it has text above numbers or, in a table of text alone, values that never recur.
fn has_header(rows: &[Row], width: usize) -> bool {
    let (first, body) = (&rows[0], &rows[1..rows.len().min(SAMPLE)]);
    let count =
        |column: usize, kind: fn(Cell) -> bool| body.iter().filter(|row| kind(Cell::read(row.cell(column)))).count();
    let is_numeric = |column: usize| count(column, Cell::is_number) > count(column, |cell| cell == Cell::Text);
    let is_name = |column: usize| Cell::read(first.cell(column)) == Cell::Text;
    (0..width).any(|column| is_name(column) && is_numeric(column))
        || (0..width).all(|column| {
            (is_name(column) || first.cell(column).is_empty())
                && body.iter().all(|row| row.cell(column) != first.cell(column))
        })
}

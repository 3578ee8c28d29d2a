//! Finds the table in the first rows of a text: what stands above it, its header, and what its rows look like.

use super::Csv;
use super::cells::Cell;
use super::delimiter::{self, SAMPLE_ROWS, is_note, sample, usual_width};
use super::records::Record;
use crate::error::Result;
use crate::io::text::{Text, count_lines};
use std::ops::{ControlFlow, RangeInclusive};

/// Detection reads this much text, or more until it has some lines.
const SAMPLE_BYTES: usize = 1 << 18;
const FEWEST_LINES: usize = 8;
/// Columns at the right that are empty in the first rows may still be filled later. Excel can write thousands that are not.
const MOST_SPARE: usize = 8;
const YEARS: RangeInclusive<f64> = 1800.0..=2200.0;

pub(super) struct Layout {
    pub delimiter: u8,
    /// One for each column that a row may fill. Empty where the header has no name.
    pub names: Vec<String>,
    /// How many cells a row must have.
    pub width: usize,
    pub header: Option<Record<'static>>,
    /// The line of the first row of data.
    pub first_line: usize,
    /// Whether each column has mostly numbers in the first rows, and whether mostly text.
    pub is_numeric: Vec<bool>,
    pub is_text: Vec<bool>,
    /// Whether the first rows speak for decimal commas.
    pub has_comma: bool,
    /// Whether a mark with text right after it is a value, such as `#1001`.
    starts_with_text: bool,
    pub notes: Vec<String>,
}

impl Layout {
    pub fn detect(text: &mut Text<'_>, options: &Csv) -> Result<Self> {
        let (source, head) = (text.source, head(text)?);
        // Excel reads, and some programs write, a first line such as `sep=;`.
        let declared = head.lines().next().and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.bytes().next());
        let delimiter = options.delimiter.or(declared).unwrap_or_else(|| delimiter::detect(&head));
        if !delimiter.is_ascii() || b"\"\n".contains(&delimiter) {
            return Err(source.error(None, None, "the delimiter must be a plain ASCII character, and not a quote"));
        }
        let mut rows = sample(&head, delimiter);
        rows.retain(|row| declared.is_none() || row.line > 1);
        let cells = usual_width(&rows).0;
        let width =
            rows.iter().filter(|row| !is_note(row) && row.len() == cells).map(Record::extent).max().unwrap_or(0);
        let mut plain = rows.iter().filter(|row| !row.is_marked() && row.len() == cells);
        let typical =
            plain.clone().rfind(|row| row.has_number() && !matches!(row.kind(0), Cell::Missing | Cell::Failed));
        let mut layout = Self {
            delimiter,
            names: vec![String::new(); cells.min(width + MOST_SPARE)],
            width,
            header: None,
            first_line: 0,
            is_numeric: Vec::new(),
            is_text: Vec::new(),
            has_comma: false,
            starts_with_text: typical.or_else(|| plain.nth(1)).is_none_or(|row| row.kind(0) == Cell::Text),
            notes: Vec::new(),
        };
        let start = layout.start(&rows);
        let above = start.checked_sub(1).map(|last| rows[last].clone());
        rows.drain(..start);
        // Without rows, the scan still runs, and tells an empty file from an unclosed quote.
        layout.first_line = rows.first().map(|row| row.line).or(above.as_ref().map(|row| row.line + 1)).unwrap_or(1);
        rows.retain(|row| !layout.is_comment(row) && layout.is_full(row));
        if !rows.is_empty() {
            layout.survey(&rows[usize::from(rows.len() > 1)..]);
            layout.find_header(&rows, above, options);
        }
        Ok(layout)
    }

    pub fn is_full(&self, row: &Record<'_>) -> bool {
        row.len() >= self.width && (row.len() <= self.names.len() || row.extent() <= self.names.len())
    }

    pub fn is_comment(&self, row: &Record<'_>) -> bool {
        let is_value =
            || self.starts_with_text && self.is_full(row) && row.extent() > 1 && !row.cell(0).starts_with("# ");
        row.is_marked() && !is_value()
    }

    /// Whether a row would be a remark under the table, if no data came after it.
    pub fn is_remark(&self, row: &Record<'_>) -> bool {
        let is_full = self.is_full(row);
        if row.len() > 0 && row.raw(0).first().is_some_and(u8::is_ascii_digit) && is_full {
            return false;
        }
        match (is_full, row.has_number()) {
            (true, true) => false,
            (false, true) => row.follows_blank && row.kind(0) == Cell::Text,
            (false, false) => row.kinds().any(|cell| cell == Cell::Text),
            (true, false) => {
                let is_odd = |(cell, &is_numeric)| cell == Cell::Text && is_numeric;
                let is_alone = self.width > 1 && row.extent() == 1 && row.kind(0) == Cell::Text;
                is_alone && self.is_numeric.contains(&true)
                    || (self.width > 1 || row.follows_blank) && row.kinds().zip(&self.is_numeric).any(is_odd)
            }
        }
    }

    /// The position of the first row that is neither a comment nor a title.
    fn start(&self, rows: &[Record<'_>]) -> usize {
        // A title is text that does not fill a row.
        let is_title = |row: &Record<'_>| {
            row.kinds().any(|cell| cell == Cell::Text) && (!self.is_full(row) || self.width > 1 && row.extent() == 1)
        };
        let plain = rows.iter().position(|row| !row.is_marked() && !is_title(row));
        let marked = rows.iter().position(|row| row.is_marked() && !self.is_comment(row) && row.has_number());
        let start = match (plain, marked) {
            (Some(plain), Some(marked)) if rows[plain].has_number() => plain.min(marked),
            _ => plain.or(marked).unwrap_or(rows.len()),
        };
        // A spreadsheet pads its titles to the table's width. The header is then a fuller row of names alone, below them.
        let fullest = rows[start..].iter().filter(|row| self.is_full(row)).map(Record::filled).max().unwrap_or(0);
        let titles = rows[start..].iter().take_while(|row| row.filled() < fullest && row.kind(0) == Cell::Text);
        let header = start + titles.count();
        let heads_numbers = rows.get(header + 1).is_some_and(Record::has_number);
        if heads_numbers && self.is_full(&rows[header]) && !rows[header].has_number() { header } else { start }
    }

    fn survey(&mut self, body: &[Record<'_>]) {
        let (mut balance, mut votes) = (vec![0i64; self.names.len()], 0i64);
        for row in body {
            for (balance, cell) in balance.iter_mut().zip(row.kinds()) {
                *balance += i64::from(cell.is_number()) - i64::from(cell == Cell::Text);
                if let Cell::Number([point, comma]) = cell {
                    votes += i64::from(point.is_none()) - i64::from(comma.is_none());
                }
            }
        }
        self.is_numeric = balance.iter().map(|&balance| balance > 0).collect();
        self.is_text = balance.iter().map(|&balance| balance < 0).collect();
        self.has_comma = votes > 0;
    }

    fn find_header(&mut self, rows: &[Record<'static>], above: Option<Record<'static>>, options: &Csv) {
        let (first, body) = (&rows[0], &rows[1..]);
        let is_named = self.has_names(first, body);
        let is_numbered = !is_named && self.has_numbers_for_names(first, body, options);
        let names = if options.has_header.unwrap_or(is_named || is_numbered) {
            if options.has_header.is_none() && first.has_number() {
                self.notes
                    .push("The first row has numbers, but is taken as the header; say so if there is none.".into());
            }
            (self.header, self.first_line) = (Some(first.clone()), first.line + 1);
            (0..self.names.len()).map(|column| first.cell(column).into()).collect()
        } else if let Some(names) =
            above.as_ref().filter(|_| options.has_header.is_none()).and_then(|row| self.names_above(row))
        {
            self.header = above;
            names
        } else {
            (1..=self.width).map(|column| format!("column{column}")).collect()
        };
        self.names.iter_mut().zip(names).for_each(|(slot, name)| *slot = name);
    }

    /// NumPy writes its header as a comment, and R leaves out the name of its column of row names.
    fn names_above(&self, row: &Record<'_>) -> Option<Vec<String>> {
        let mut names: Vec<String> = (0..row.extent()).map(|column| row.cell(column).into()).collect();
        if row.has_number() {
            return None;
        }
        if row.is_marked() {
            names[0] = names[0].trim_start_matches(['#', '/', ' ']).to_string();
            names.drain(..usize::from(names.len() > self.width && names[0].is_empty()));
        } else if names.len() + 1 == self.width && (self.width > 2 || row.text.starts_with('"')) {
            names.insert(0, String::new());
        }
        (names.len() == self.width).then_some(names)
    }

    /// The first row is a header if it has text above numbers or, in a table of text alone, values that never recur.
    fn has_names(&self, first: &Record<'_>, body: &[Record<'_>]) -> bool {
        let is_name = |column: usize| first.kind(column) == Cell::Text;
        let names = (0..self.width).filter(|&column| is_name(column) && self.is_numeric[column]).count();
        // Numbers that are names, such as wavelengths, are in order. Among others, text is a bad cell in a row of data.
        let numbers: Vec<f64> = (0..self.width).filter_map(|column| value(first, column)).collect();
        let is_ordered = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
        let are_labels = is_ordered && (numbers.len() > 4 || numbers.iter().all(|number| number.fract() == 0.0));
        names > 0 && (names > numbers.len() || are_labels)
            || (0..self.width).all(|column| {
                (is_name(column) || first.cell(column).is_empty())
                    && body.iter().all(|row| row.cell(column) != first.cell(column))
            })
    }

    /// Its numbers are names if they count up as years or as positions do, and those below them are of another kind.
    fn has_numbers_for_names(&self, first: &Record<'_>, body: &[Record<'_>], options: &Csv) -> bool {
        let heads: Vec<(usize, f64)> = (0..self.width).filter_map(|k| Some((k, value(first, k)?))).collect();
        let mostly = |holds: &dyn Fn(f64) -> bool| {
            heads.iter().all(|head| {
                2 * body.iter().filter_map(|row| value(row, head.0)).filter(|&v| holds(v)).count() > body.len()
            })
        };
        let is_whole = heads.iter().all(|head| first.raw(head.0).iter().all(u8::is_ascii_digit));
        let is_even = heads.windows(3).all(|three| three[1].1 - three[0].1 == three[2].1 - three[1].1);
        let is_year = |value: f64| YEARS.contains(&value) && value.fract() == 0.0;
        let are_years =
            heads.len() >= 2 && is_even && heads[0].1 != heads[1].1 && heads.iter().all(|head| is_year(head.1));
        let are_positions = heads.len() >= 3 && heads.iter().zip(0..).all(|(head, k)| head.1 == f64::from(k));
        // A target such as `2019` that is no column's position can only be a name.
        let is_asked_for = options.target.as_ref().is_some_and(|target| {
            (0..self.width).any(|column| first.cell(column) == **target)
                && !target.parse().is_ok_and(|position: usize| (1..=self.width).contains(&position))
        });
        is_asked_for
            || is_whole && (are_years && mostly(&|v| !is_year(v)) || are_positions && mostly(&|v| v.fract() != 0.0))
    }
}

fn value(row: &Record<'_>, column: usize) -> Option<f64> {
    if let Cell::Number([point, comma]) = row.kind(column) { point.or(comma) } else { None }
}

/// The first whole lines.
fn head(text: &mut Text<'_>) -> Result<String> {
    let (mut head, mut lines, mut plain) = (String::new(), 0, 0);
    text.blocks(|block, _| {
        head.push_str(block);
        lines += count_lines(block);
        plain += block.lines().filter(|line| !line.trim().is_empty() && !line.starts_with("# ")).count();
        let is_enough = plain > 2 * SAMPLE_ROWS || head.len() > SAMPLE_BYTES && plain >= FEWEST_LINES;
        Ok(if is_enough || lines > SAMPLE_BYTES { ControlFlow::Break(()) } else { ControlFlow::Continue(block.len()) })
    })?;
    Ok(head)
}

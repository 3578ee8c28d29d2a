//! Finds the character between cells.

use super::cells::Cell;
use super::records::{Record, Splitter};
use std::collections::BTreeMap;

/// Rows that detection looks at, besides those that start as comments do.
pub(super) const SAMPLE_ROWS: usize = 200;
/// Cells of a row that the choice of a delimiter looks at.
const SAMPLE_CELLS: usize = 50;

/// The first rows, up to any unclosed quote.
pub(super) fn sample(mut text: &str, delimiter: u8) -> Vec<Record<'static>> {
    let (mut splitter, mut rows, mut plain) = (Splitter::new(delimiter), Vec::new(), 0);
    while let Ok(Some(row)) = splitter.next(&mut text, true)
        && plain < SAMPLE_ROWS
    {
        plain += usize::from(!is_note(&row));
        rows.push(row.to_owned());
    }
    rows
}

/// Whether a row is a comment whatever the others are. One such as `#1001,68.6` may be data.
pub(super) fn is_note(row: &Record<'_>) -> bool {
    row.is_marked() && (row.text.trim_start().starts_with("# ") || !row.has_number())
}

/// The most common number of cells, and how many rows have it.
pub(super) fn usual_width(rows: &[Record<'_>]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    rows.iter().filter(|row| !is_note(row)).for_each(|row| *counts.entry(row.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}

/// How well a delimiter cuts a text into a table.
struct Fit {
    delimiter: u8,
    /// Whether it gives numbers, whether most rows have one width, and whether a row of names has it too.
    signs: [bool; 3],
    /// The share of cells that are numbers.
    numbers: f64,
}

impl Fit {
    fn new(text: &str, delimiter: u8) -> Option<Self> {
        let rows = sample(text, delimiter);
        let (width, count) = usual_width(&rows);
        let numbers = |row: &Record<'_>| row.kinds().take(SAMPLE_CELLS).filter(|&cell| Cell::is_number(cell)).count();
        let total: usize = rows.iter().filter(|row| row.len() == width).map(numbers).sum();
        let above = rows.iter().take_while(|row| row.len() != width || numbers(row) == 0);
        let has_names = above.into_iter().any(|row| row.len() == width);
        let is_regular = 2 * count > rows.iter().filter(|row| !is_note(row)).count();
        let numbers = total as f64 / (count * width.min(SAMPLE_CELLS)) as f64;
        (width > 1).then_some(Self { delimiter, signs: [total > 0, is_regular, has_names], numbers })
    }
}

/// The delimiter with the best signs. Of equals, a comma comes late, as it may be a decimal mark. A bar and blanks are
/// common inside text, so they must give as many numbers as any other does.
pub(super) fn detect(text: &str) -> u8 {
    let fits: Vec<Fit> = b" ,|;\t".iter().filter_map(|&delimiter| Fit::new(text, delimiter)).collect();
    let is_serious = |fit: &&Fit| match fit.delimiter {
        b' ' => {
            fit.signs[0] && fits.iter().all(|other| other.delimiter == b' ' || fit.numbers >= other.numbers.max(0.5))
        }
        b'|' => fits.iter().all(|other| other.signs < fit.signs || fit.numbers >= other.numbers),
        _ => true,
    };
    fits.iter().filter(is_serious).max_by_key(|fit| fit.signs).map_or(b',', |fit| fit.delimiter)
}

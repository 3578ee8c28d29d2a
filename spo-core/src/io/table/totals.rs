//! Rows that sum up the others, and must not be fitted as data.

use super::grid::Grid;
use super::records::Record;
use crate::io::quoted;
use std::ops::Range;

/// A label has one of these as its first or its last word.
const WORDS: [&str; 12] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
    "insgesamt",
    "totale",
    "totaal",
    "somme",
];
/// A label stands in one of the first columns.
const LABEL_COLUMNS: usize = 3;
/// A labelled total may be of figures that were rounded afterwards. Without a label, a sum must be exact.
const LABELLED_TOLERANCE: f64 = 5e-3;
const EXACT: f64 = 1e-9;
/// An unlabelled last row may be the sum of fewer rows than this by chance.
const FEWEST_SUMMED: usize = 5;

/// The cell of a row that calls it a total.
pub(super) fn label(row: &Record<'_>) -> Option<String> {
    let is_word = |word: Option<&str>| word.is_some_and(|word| WORDS.iter().any(|w| w.eq_ignore_ascii_case(word)));
    let cells =
        (0..LABEL_COLUMNS).filter(|&k| row.raw(k).first().is_some_and(u8::is_ascii_alphabetic)).map(|k| row.cell(k));
    let is_label = |cell: &str| {
        let mut words = cell.trim_end_matches(':').split(' ');
        is_word(words.next()) || is_word(words.next_back())
    };
    cells.into_iter().find(|cell| is_label(cell)).map(Into::into)
}

/// Takes the rows of totals out of a grid, with a note. `is_named` says whether the table has a header.
pub(super) fn remove(grid: &mut Grid, is_named: bool) {
    let (labelled, rows) = (std::mem::take(&mut grid.labelled), grid.rows);
    let mut is_data = vec![true; rows];
    let Some((first, label)) = labelled.first() else {
        if is_named
            && rows > FEWEST_SUMMED
            && agreement(grid, rows - 1, 0..rows - 1, &is_data, EXACT)
                .is_some_and(|[sums, _, all]| all >= 2 && sums == all)
        {
            is_data[rows - 1] = false;
            grid.notes
                .push(format!("Line {} is left out: it is the total of the rows above it.", grid.lines.of(rows - 1)));
            grid.retain(&is_data);
        }
        return;
    };
    labelled.iter().for_each(|entry| is_data[entry.0] = false);
    let sums_up = |row: usize, span: Range<usize>| {
        agreement(grid, row, span, &is_data, LABELLED_TOLERANCE)
            .is_some_and(|[sums, means, all]| 2 * (sums + means) > all)
    };
    let is_total = |k: usize| {
        let (row, since) = (labelled[k].0, k.checked_sub(1).map_or(0, |before| labelled[before].0 + 1));
        let until = labelled.get(k + 1).map_or(rows, |next| next.0);
        sums_up(row, since..row) || sums_up(row, row + 1..until) || sums_up(row, 0..rows)
    };
    // A bare `Total` in the last row needs no proof. Anywhere else it may be a name, or a level of a factor.
    let is_plain = *first + 1 == rows && rows > 1 && !label.trim_end_matches(':').contains(' ');
    let are_totals = is_plain || (0..labelled.len()).all(is_total);
    let (line, label) = (grid.lines.of(*first), quoted(label));
    let more = if labelled.len() > 1 { format!(" So are {} more like it.", labelled.len() - 1) } else { String::new() };
    if are_totals {
        grid.notes.push(format!("Line {line}, {label}, sums up other rows and is left out.{more}"));
        grid.retain(&is_data);
    } else {
        grid.notes.push(format!("Line {line}, {label}, does not sum up other rows and is read as data.{more}"));
    }
}

/// Of the nonzero numbers of a row: how many are sums of the data in `span`, how many are means, and all.
fn agreement(grid: &Grid, row: usize, span: Range<usize>, is_data: &[bool], tolerance: f64) -> Option<[usize; 3]> {
    is_data[span.clone()].iter().filter(|&&is_data| is_data).nth(1)?;
    let mut counts = [0; 3];
    for column in (0..grid.tallies.len()).map(|slot| grid.column(slot)).filter(|column| column[row].abs() > 0.0) {
        let values = span.clone().filter(|&k| is_data[k]).map(|k| column[k]).filter(|value| !value.is_nan());
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        let is_near = |value: f64| (value - column[row]).abs() <= tolerance * column[row].abs();
        counts[0] += usize::from(is_near(sum));
        counts[1] += usize::from(!is_near(sum) && is_near(sum / count));
        counts[2] += 1;
        if tolerance == EXACT && counts[0] < counts[2] {
            return None;
        }
    }
    Some(counts)
}

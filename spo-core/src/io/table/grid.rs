//! Streams the rows of a table into one block of floats, column by column, which later becomes the matrix in place.
//!
//! A cell that is no number is stored as a NaN whose low bits point to its text, which its column keeps once.

use super::cells::{Cell, Form, plain_number};
use super::layout::Layout;
use super::records::{Record, Splitter};
use super::roles::{Reading, Role, Slot};
use super::totals;
use crate::error::{Error, Result};
use crate::io::text::{Text, filled_lines};
use crate::io::{Lines, Source, quoted};
use rustc_hash::FxHashMap;
use std::ops::ControlFlow;
use std::rc::Rc;

/// A feature with more values than this is no factor: its indicators would not fit the memory limit.
const MOST_WORDS: usize = 1 << 14;
/// Rows are gathered and then written a column at a time, so that each write fills a line of cache.
const TILE_ROWS: usize = 8;
/// More rows of text than this under a table are no remarks.
const MOST_REMARKS: usize = 100;

/// The text of a cell that is not a number of its column.
pub(super) struct Word {
    pub text: Rc<str>,
    pub cell: Cell,
}

/// What one column has besides its numbers.
#[derive(Default)]
pub(super) struct Tally {
    pub words: Vec<Word>,
    known: FxHashMap<Rc<str>, u32>,
    /// How many cells can only have a decimal point, and how many only a comma.
    pub votes: [usize; 2],
    /// The line and the text of the first cell such as `1.234`, and of the first such as `1,234`.
    pub doubtful: [Option<(usize, Box<str>)>; 2],
    pub has_whole: bool,
    /// The words that stand for all text past [`MOST_WORDS`], and for all such numbers.
    stand_ins: [Option<u32>; 2],
}

impl Tally {
    pub fn is_overfull(&self) -> bool {
        self.stand_ins != [None; 2]
    }

    /// The word that a value stands for, unless it is a number.
    #[inline]
    pub fn word(&self, value: f64) -> Option<&Word> {
        value.is_nan().then(|| &self.words[code(value)])
    }

    #[inline]
    fn note(&mut self, form: Form, has_comma: bool, line: usize, cell: &[u8]) {
        match form {
            Form::Whole => self.has_whole = true,
            Form::Decimal => self.votes[usize::from(has_comma)] += 1,
            Form::Doubtful if self.doubtful[usize::from(has_comma)].is_some() => {}
            Form::Doubtful => {
                self.doubtful[usize::from(has_comma)] = Some((line, String::from_utf8_lossy(cell).into()))
            }
        }
    }

    /// A cell that is not a plain number.
    fn store(&mut self, text: &str, slot: &Slot, has_comma: bool, line: usize) -> f64 {
        let known = self.known.get(text).copied();
        let cell = match (known, &slot.reading) {
            (Some(code), _) => self.words[code as usize].cell,
            (_, Reading::Numbers(Some(unit))) => Cell::read(text.strip_suffix(&unit[..]).map_or(text, str::trim_end)),
            (_, Reading::Text) => Some(Cell::read(text)).filter(|cell| !cell.is_number()).unwrap_or(Cell::Text),
            _ => Cell::read(text),
        };
        if let Cell::Number(values @ [point, comma]) = cell {
            match values {
                [Some(_), Some(_)] if point == comma => self.note(Form::Whole, has_comma, line, &[]),
                [Some(_), Some(_)] => self.note(Form::Doubtful, text.contains(','), line, text.as_bytes()),
                _ => self.note(Form::Decimal, point.is_none(), line, &[]),
            }
            if let Some(value) = values[usize::from(has_comma)].filter(|value| value.is_finite()) {
                return value;
            }
        }
        let code = known.unwrap_or_else(|| {
            if self.words.len() >= MOST_WORDS && slot.role != Role::Label && (cell == Cell::Text || cell.is_number()) {
                match &mut self.stand_ins[usize::from(cell.is_number())] {
                    Some(code) => return *code,
                    vacant => *vacant = Some(self.words.len() as u32),
                }
            }
            let text: Rc<str> = text.into();
            self.known.insert(Rc::clone(&text), self.words.len() as u32);
            self.words.push(Word { text, cell });
            self.words.len() as u32 - 1
        });
        f64::from_bits(f64::NAN.to_bits() | u64::from(code))
    }
}

/// The position of a stored word among its column's.
#[inline]
pub(super) fn code(value: f64) -> usize {
    value.to_bits() as u32 as usize
}

/// The cells of the columns that are read.
pub(super) struct Grid {
    /// A column for each slot, `stride` apart.
    pub values: Vec<f64>,
    pub stride: usize,
    pub rows: usize,
    pub lines: Lines,
    pub tallies: Vec<Tally>,
    /// The rows with a word such as `Total`, and that word.
    pub labelled: Vec<(usize, String)>,
    pub notes: Vec<String>,
}

impl Grid {
    /// `most_rows` is from [`count_rows`].
    pub fn scan(
        text: &mut Text<'_>,
        layout: &Layout,
        slots: &[Slot],
        has_comma: bool,
        most_rows: usize,
    ) -> Result<Self> {
        let (source, mut values) = (text.source, Vec::new());
        source.grow(&mut values, most_rows, slots.len(), || "the table".into())?;
        let (tallies, lines, labelled, notes) =
            (slots.iter().map(|_| Tally::default()).collect(), Lines::default(), Vec::new(), Vec::new());
        let grid = Self { values, stride: most_rows, rows: 0, lines, tallies, labelled, notes };
        let tile = vec![0.0; TILE_ROWS.min(most_rows) * slots.len()];
        let mut scan = Scan { source, layout, slots, has_comma, grid, tile, remarks: Vec::new() };
        let mut splitter = Splitter::new(layout.delimiter);
        text.blocks(|block, is_last| {
            let mut rest = block;
            while let Some(row) =
                splitter.next(&mut rest, is_last).map_err(|at| unclosed(source, at.line, Some(at.column)))?
            {
                scan.take(&row)?;
            }
            Ok(ControlFlow::Continue(block.len() - rest.len()))
        })?;
        Ok(scan.finish())
    }

    pub fn column(&self, slot: usize) -> &[f64] {
        &self.values[slot * self.stride..][..self.rows]
    }

    /// Keeps the rows for which `is_kept` holds.
    pub fn retain(&mut self, is_kept: &[bool]) {
        let Some(first) = is_kept.iter().position(|is_kept| !is_kept) else { return };
        let kept = || (first..is_kept.len()).filter(|&row| is_kept[row]);
        for column in self.values.chunks_exact_mut(self.stride) {
            kept().zip(first..).for_each(|(from, to)| column[to] = column[from]);
        }
        let (old, rows) = (std::mem::take(&mut self.lines), (0..first).chain(kept()));
        rows.enumerate().for_each(|(row, from)| self.lines.push(row, old.of(from)));
        self.rows = first + kept().count();
    }
}

/// The lines that are not empty. No table has more rows.
pub(super) fn count_rows(text: &mut Text<'_>) -> Result<usize> {
    if let Some(count) = text.plain_lines {
        return Ok(count);
    }
    let mut count = 0;
    text.blocks(|block, _| {
        count += filled_lines(block.as_bytes());
        Ok(ControlFlow::Continue(block.len()))
    })?;
    Ok(count)
}

fn unclosed(source: Source<'_>, line: usize, column: Option<usize>) -> Error {
    source.error(
        line,
        column,
        "a quote opens here and is not closed in its row; close it, or write it twice inside quotes",
    )
}

struct Scan<'s> {
    source: Source<'s>,
    layout: &'s Layout,
    slots: &'s [Slot],
    has_comma: bool,
    grid: Grid,
    /// The last rows, one after another, until they go into the grid.
    tile: Vec<f64>,
    /// Rows that are remarks unless data follows.
    remarks: Vec<Record<'static>>,
}

impl Scan<'_> {
    fn take(&mut self, row: &Record<'_>) -> Result<()> {
        let layout = self.layout;
        // Files that were joined repeat their header.
        let is_header = layout.header.as_ref().is_some_and(|header| header.text == row.text && !header.has_number());
        if row.line < layout.first_line || layout.is_comment(row) || is_header {
            return Ok(());
        }
        let may_remark = self.grid.rows > 0 && self.remarks.len() < MOST_REMARKS;
        if may_remark
            && (layout.is_remark(row) || !self.remarks.is_empty() && !layout.is_full(row) && row.kind(0) == Cell::Text)
        {
            self.remarks.push(row.to_owned());
            return Ok(());
        }
        if !self.remarks.is_empty() {
            std::mem::take(&mut self.remarks).iter().try_for_each(|earlier| self.push(earlier))?;
        }
        self.push(row)
    }

    fn check(&self, row: &Record<'_>) -> Result<()> {
        let Layout { width, delimiter, .. } = *self.layout;
        // Two stray quotes make one cell of all the rows between them.
        let is_row = |line: &str| line.bytes().filter(|&byte| byte == delimiter).count() + 1 == width;
        if row.is_multiline && width > 1 && row.text.lines().all(is_row) {
            return Err(unclosed(self.source, row.line, None));
        }
        if !self.layout.is_full(row) {
            let (found, hint) = (row.len(), "look for a missing cell, a stray delimiter or an unclosed quote");
            let cause = format!("this row has {found} cells, but the others have {width}; {hint}");
            return Err(self.source.error(row.line, found.min(width) + 1, cause));
        }
        if self.grid.rows == self.grid.stride {
            return Err(self.source.error(row.line, None, "the file grew while it was read"));
        }
        Ok(())
    }

    fn push(&mut self, row: &Record<'_>) -> Result<()> {
        self.check(row)?;
        let (grid, has_comma, mark) = (&mut self.grid, self.has_comma, if self.has_comma { b',' } else { b'.' });
        let values = &mut self.tile[grid.rows % TILE_ROWS * self.slots.len()..];
        for ((slot, tally), value) in self.slots.iter().zip(&mut grid.tallies).zip(values) {
            let raw = row.raw(slot.index);
            *value = match plain_number(raw, mark).filter(|_| !matches!(slot.reading, Reading::Text)) {
                Some((value, form)) => {
                    tally.note(form, has_comma, row.line, raw);
                    value
                }
                None => tally.store(&row.cell(slot.index), slot, has_comma, row.line),
            };
        }
        grid.labelled.extend(totals::label(row).map(|label| (grid.rows, label)));
        grid.lines.push(grid.rows, row.line);
        grid.rows += 1;
        if grid.rows % TILE_ROWS == 0 {
            self.flush(TILE_ROWS);
        }
        Ok(())
    }

    /// Moves the last `count` rows from the tile into the grid.
    fn flush(&mut self, count: usize) {
        let (Grid { values, stride, rows, .. }, width) = (&mut self.grid, self.slots.len());
        for slot in 0..width {
            let targets = &mut values[slot * *stride + *rows - count..][..count];
            targets.iter_mut().enumerate().for_each(|(k, value)| *value = self.tile[k * width + slot]);
        }
    }

    fn finish(mut self) -> Grid {
        self.flush(self.grid.rows % TILE_ROWS);
        self.grid.notes.extend(self.remarks.first().map(|first| {
            format!(
                "The text from line {} on, {}, is taken as a remark under the table.",
                first.line,
                quoted(first.text.trim())
            )
        }));
        self.grid
    }
}

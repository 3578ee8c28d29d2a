//! Cuts text into rows of cells.
//!
//! It is done here because general parsers let an unclosed quote take the rest of a file, and know neither padding
//! before a quote nor runs of blanks as a delimiter.

use super::cells::Cell;
use crate::io::text::count_lines;
use std::borrow::Cow;

/// A quote that stays open for longer is taken to be unclosed.
const LONGEST_QUOTE: usize = 1 << 20;

#[derive(Debug, Clone, Copy)]
struct Span {
    start: usize,
    end: usize,
    /// Whether it is quoted, and has quotes inside.
    is_escaped: bool,
}

/// A row that is not blank.
#[derive(Debug, Clone)]
pub(super) struct Record<'t> {
    pub line: usize,
    pub follows_blank: bool,
    /// Whether a quoted cell runs over the end of a line.
    pub is_multiline: bool,
    pub text: Cow<'t, str>,
    spans: Cow<'t, [Span]>,
}

impl Record<'_> {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// A cell's bytes as they stand, which is enough for a plain number.
    #[inline]
    pub fn raw(&self, column: usize) -> &[u8] {
        self.spans.get(column).map_or(&[], |span| &self.text.as_bytes()[span.start..span.end])
    }

    /// A cell without its padding and its quotes.
    pub fn cell(&self, column: usize) -> Cow<'_, str> {
        let Some(span) = self.spans.get(column) else { return "".into() };
        let text = self.text[span.start..span.end].trim();
        if span.is_escaped { text.replace("\\\"", "\"").replace("\"\"", "\"").into() } else { text.into() }
    }

    pub fn kind(&self, column: usize) -> Cell {
        Cell::read(&self.cell(column))
    }

    pub fn kinds(&self) -> impl Iterator<Item = Cell> {
        (0..self.len()).map(|column| self.kind(column))
    }

    pub fn has_number(&self) -> bool {
        self.kinds().any(Cell::is_number)
    }

    pub fn filled(&self) -> usize {
        (0..self.len()).filter(|&column| !self.cell(column).is_empty()).count()
    }

    /// The number of cells up to the last one that is not empty.
    pub fn extent(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it starts as a comment does.
    pub fn is_marked(&self) -> bool {
        matches!(self.raw(0), [b'#', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..]) && self.kind(0) == Cell::Text
    }

    pub fn to_owned(&self) -> Record<'static> {
        Record { text: self.text.to_string().into(), spans: self.spans.to_vec().into(), ..*self }
    }
}

/// A quote that is never closed, or closed in the middle of a cell on a later line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unclosed {
    pub line: usize,
    pub column: usize,
}

enum Stop {
    /// The text ends inside a quote.
    Open,
    Unclosed,
}

/// The position of the first of `stops` from `at` on. There must be one. Cells are too short for a vector search to pay, so
/// this looks at the eight bytes of a word together.
#[inline(always)]
fn next_of(bytes: &[u8], mut at: usize, stops: [u8; 3]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // Where cells are single digits, a branch that is predicted beats waiting for the word.
    if bytes[at].is_ascii_digit() && bytes[at + 1] == stops[0] && bytes[at] != stops[0] {
        return at + 1;
    }
    while let Some(word) = bytes[at..].first_chunk().copied().map(u64::from_le_bytes) {
        // The lowest high bit that this sets is that of the first byte that is zero.
        let zeros = |word: u64| word.wrapping_sub(ONES) & !word & ONES << 7;
        let found = stops.iter().fold(0, |found, &stop| found | zeros(word ^ (ONES * u64::from(stop))));
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|byte| !stops.contains(byte)).count()
}

/// Reads records from one block of whole lines after another.
pub(super) struct Splitter {
    /// A space stands for any run of blanks.
    delimiter: u8,
    line: usize,
    follows_blank: bool,
    spans: Vec<Span>,
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        Self { delimiter, line: 1, follows_blank: false, spans: Vec::new() }
    }

    /// The next record of `text`, which moves past it. `None` if that takes more text.
    pub fn next<'r, 't: 'r>(&'r mut self, text: &mut &'t str, is_last: bool) -> Result<Option<Record<'r>>, Unclosed> {
        while !text.is_empty() {
            let (len, is_multiline) = match self.split(text) {
                Ok(found) => found,
                Err(Stop::Open) if !is_last && text.len() < LONGEST_QUOTE => break,
                Err(_) => return Err(Unclosed { line: self.line, column: self.spans.len() + 1 }),
            };
            let (own, line) = (&text[..len], self.line);
            *text = &text[len..];
            self.line += if is_multiline { count_lines(own) } else { 1 };
            let is_blank = self.spans.iter().all(|span| own[span.start..span.end].trim().is_empty());
            let follows_blank = std::mem::replace(&mut self.follows_blank, is_blank);
            if !is_blank {
                return Ok(Some(Record {
                    line,
                    follows_blank,
                    is_multiline,
                    text: own.into(),
                    spans: self.spans[..].into(),
                }));
            }
        }
        Ok(None)
    }

    #[inline]
    fn is_padding(&self, byte: u8) -> bool {
        byte == b' ' || byte == b'\t' && self.delimiter != b'\t'
    }

    /// Finds the cells of the first record. Gives its length, and whether it has several lines.
    fn split(&mut self, text: &str) -> Result<(usize, bool), Stop> {
        let (bytes, delimiter) = (text.as_bytes(), self.delimiter);
        let other = if delimiter == b' ' { b'\t' } else { delimiter };
        let (mut at, mut is_multiline) = (0, false);
        self.spans.clear();
        loop {
            while self.is_padding(bytes[at]) {
                at += 1;
            }
            if delimiter == b' ' && bytes[at] == b'\n' {
                return Ok((at + 1, is_multiline));
            }
            let (start, mut inner) = (at, None);
            if bytes[at] == b'"' && !text.starts_with("# ") {
                let span = self.quoted(bytes, at + 1)?;
                let has_lines = bytes[span.start..span.end].contains(&b'\n');
                at = span.end + 1;
                while delimiter != b' ' && self.is_padding(bytes[at]) {
                    at += 1;
                }
                // Text that goes on after its quote, as in `"big" tv`, is taken as it stands.
                inner = [delimiter, other, b'\n'].contains(&bytes[at]).then_some(span);
                if has_lines && inner.is_none() {
                    return Err(Stop::Unclosed);
                }
                is_multiline |= has_lines;
            }
            at = next_of(bytes, at, [delimiter, other, b'\n']);
            self.spans.push(inner.unwrap_or(Span { start, end: at, is_escaped: false }));
            at += 1;
            if bytes[at - 1] == b'\n' {
                return Ok((at, is_multiline));
            }
        }
    }

    /// The inside of a quote that begins at `start`. A quote in it is doubled or, as R writes it, follows a backslash.
    fn quoted(&self, bytes: &[u8], start: usize) -> Result<Span, Stop> {
        let (mut at, mut is_escaped) = (start, false);
        loop {
            at += memchr::memchr(b'"', &bytes[at..]).ok_or(Stop::Open)?;
            let ends_cell = |k: usize| bytes[k] == self.delimiter || bytes[k] == b'\n';
            at += match bytes[at + 1] {
                _ if self.delimiter == b' ' && bytes[at - 1] == b'\\' && bytes[at + 1] != b'\n' => 1,
                b'"' => 2,
                _ if bytes[at - 1] == b'\\' && !ends_cell(at + 1) => 1,
                _ => return Ok(Span { start, end: at, is_escaped }),
            };
            is_escaped = true;
        }
    }
}

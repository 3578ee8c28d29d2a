//! Decides what each column is: numbers or text, with which decimal mark, and whether it is of use as a feature.

use super::cells::{Cell, is_decorated_number, is_known_unit, unit_of};
use super::grid::{Grid, Tally, Word, code};
use super::layout::Layout;
use super::roles::{Reading, Role, Slot, folded};
use crate::error::{Error, Result};
use crate::io::{Source, quoted};

/// Names that programs give to a column of row names, and names that may also be a user's own.
const ROW_NAMES: [&str; 6] = ["rownames", "row.names", "row names", "rowid", "unnamed: 0", "...1"];
const COUNTER_NAMES: [&str; 10] = ["id", "index", "idx", "row", "no", "no.", "nr", "nr.", "obs", "#"];

/// One column of a grid.
pub(super) struct Column<'g> {
    source: Source<'g>,
    grid: &'g Grid,
    pub slot: &'g Slot,
    pub tally: &'g Tally,
    pub values: &'g [f64],
    /// How many cells have each word.
    counts: Vec<usize>,
    numbers: usize,
    texts: usize,
}

impl<'g> Column<'g> {
    pub fn all(source: Source<'g>, grid: &'g Grid, slots: &'g [Slot]) -> impl Iterator<Item = Self> {
        slots.iter().zip(&grid.tallies).enumerate().map(move |(k, (slot, tally))| {
            let (values, mut counts) = (grid.column(k), vec![0; tally.words.len()]);
            if !counts.is_empty() {
                values.iter().filter(|value| value.is_nan()).for_each(|&value| counts[code(value)] += 1);
            }
            let total = |is_counted: fn(Cell) -> bool| -> usize {
                tally.words.iter().zip(&counts).filter(|pair| is_counted(pair.0.cell)).map(|pair| pair.1).sum()
            };
            let (numbers, texts) = (values.len() - total(|cell| !cell.is_number()), total(|cell| cell == Cell::Text));
            Self { source, grid, slot, tally, values, counts, numbers, texts }
        })
    }

    /// The words that its cells have.
    pub fn words(&self) -> impl Iterator<Item = &'g Word> + Clone {
        self.tally.words.iter().zip(&self.counts).filter(|pair| *pair.1 > 0).map(|pair| pair.0)
    }

    fn text_words(&self) -> impl Iterator<Item = &'g str> + Clone {
        self.words().filter(|word| word.cell == Cell::Text).map(|word| &*word.text)
    }

    pub fn is_text(&self) -> bool {
        self.slot.reading == Reading::Text
    }

    pub fn is_missing(&self, word: &Word) -> bool {
        matches!(word.cell, Cell::Missing | Cell::Failed) || word.cell == Cell::Dash && !self.is_text()
    }

    /// The rows whose word `is_wanted`.
    pub fn rows_with(&self, is_wanted: impl Fn(&Word) -> bool) -> impl Iterator<Item = (usize, &'g Word)> {
        let rows = if self.words().any(&is_wanted) { self.values } else { &[] };
        let words = rows.iter().enumerate().filter_map(|(row, &value)| Some((row, self.tally.word(value)?)));
        words.filter(move |found| is_wanted(found.1))
    }

    /// An error at the first cell whose word is at fault.
    pub fn refuse(&self, is_at_fault: impl Fn(&Word) -> bool, cause: &str) -> Result<()> {
        let first = self.rows_with(is_at_fault).next();
        first.map_or(Ok(()), |(row, word)| Err(self.fault(self.line(row), &word.text, cause)))
    }

    pub fn line(&self, row: usize) -> usize {
        self.grid.lines.of(row)
    }

    fn fault(&self, line: usize, cell: &str, cause: &str) -> Error {
        self.source.error(line, self.slot.index + 1, format!("{} in column `{}` {cause}", quoted(cell), self.slot.name))
    }

    /// How the column must be read, and whether that takes another scan. A mixture of numbers and text is more likely a
    /// slip than a category, so it is refused.
    pub fn settle(&self) -> Result<(Reading, bool)> {
        let refuse_text = |cause: &str| {
            self.refuse(|word| word.cell == Cell::Text, &format!("{cause}; correct it, or ignore the column"))
        };
        match &self.slot.reading {
            Reading::Guess if self.texts > 0 => {}
            Reading::Guess => return Ok((Reading::Numbers(None), false)),
            Reading::Text => return Ok((Reading::Text, false)),
            Reading::Numbers(unit) => {
                refuse_text(
                    &unit.as_ref().map_or("is not a number".into(), |unit| format!("is not a number of `{unit}`")),
                )?;
                return Ok((self.slot.reading.clone(), false));
            }
        }
        let units: Option<Vec<&str>> = self.text_words().map(unit_of).collect();
        match units.as_deref() {
            Some([unit, others @ ..]) if others.iter().all(|other| other == unit) && self.texts > self.numbers => {
                return Ok((Reading::Numbers(Some((*unit).into())), true));
            }
            Some(units @ [unit, ..]) if units.iter().all(|unit| is_known_unit(unit)) && self.texts > self.numbers => {
                let cause = format!("has another unit than `{unit}`; convert it, or ignore the column");
                self.refuse(|word| word.cell == Cell::Text && unit_of(&word.text) != Some(unit), &cause)?;
            }
            _ if self.numbers >= self.texts => refuse_text("is not a number, as the others are")?,
            _ if self.text_words().all(is_decorated_number) => {
                refuse_text("is a number with a unit or a sign that is not understood")?;
            }
            _ => {}
        }
        // The spelling of a number among text, such as `007`, was not kept.
        Ok((Reading::Text, self.numbers > 0))
    }

    /// Refuses what is written as a number, but has no finite value with the file's decimal mark.
    pub fn check_numbers(&self, has_comma: bool) -> Result<()> {
        let value = |word: &Word| {
            if let Cell::Number(values) = word.cell { Some(values[usize::from(has_comma)]) } else { None }
        };
        let mark = if has_comma { "comma" } else { "point" };
        self.refuse(|word| value(word).flatten().is_some(), "is not finite")?;
        self.refuse(
            |word| value(word).is_some(),
            &format!("is not a number with a decimal {mark}, as the file's others are"),
        )
    }

    /// Its distinct values, in order.
    pub fn levels(&self) -> Vec<&'g str> {
        let mut levels: Vec<&str> =
            self.words().filter(|word| !self.is_missing(word)).map(|word| &*word.text).collect();
        levels.sort_unstable();
        levels
    }

    pub fn is_empty(&self) -> bool {
        self.numbers + self.texts == 0
    }

    /// Why the column is no feature, if it is not. `is_given` says whether the user has called it a factor.
    pub fn objection(&self, layout: &Layout, is_given: bool) -> Option<&'static str> {
        let (name, levels) =
            (folded(&layout.names[self.slot.index]), if self.is_text() { self.levels().len() } else { 0 });
        let counts_up = || {
            self.values.len() > 2
                && self.values[0] <= 1.0
                && self.values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
        };
        if self.slot.role != Role::Candidate {
            None
        } else if self.is_empty() {
            Some("it is empty")
        } else if self.slot.index == 0 && layout.header.is_some() && name.is_empty() {
            Some("it has no name, so it is taken to label the rows")
        } else if ROW_NAMES.contains(&&name[..]) || COUNTER_NAMES.contains(&&name[..]) && counts_up() {
            Some("it numbers the rows")
        } else if levels == 1 && self.texts < self.values.len() {
            Some("it has one value, and is otherwise empty")
        } else {
            let is_diverse = levels == self.texts && levels > 5 || levels > 50 && 2 * levels > self.texts;
            (is_diverse && !is_given || self.tally.is_overfull())
                .then_some("its text is different in most rows, like a name or a date")
        }
    }
}

/// One decimal mark serves the whole file. Cells such as `1,5` or `0.25` settle it, and `1,234` alone does not.
pub(super) fn has_decimal_comma(columns: &[&Column<'_>], delimiter: u8, assumed: bool) -> Result<bool> {
    let votes = [0, 1].map(|mark| columns.iter().map(|column| column.tally.votes[mark]).sum::<usize>());
    for column in columns.iter().filter(|_| votes == [0, 0]) {
        // A point is doubtful only where commas are free to be decimal marks, and if `459` stands beside `1.394`.
        let [point, comma] = &column.tally.doubtful;
        let is_doubtful = delimiter == b';' || delimiter != b',' && column.tally.has_whole;
        if let Some((line, cell)) = comma.as_ref().or(point.as_ref().filter(|_| is_doubtful)) {
            let cause = "may have a decimal mark or a thousands mark; say whether the file has decimal commas";
            return Err(column.fault(*line, cell, cause));
        }
    }
    // Numbers that show no mark read the same with either, unless they are such as `1.234`.
    let is_indifferent = votes == [0, 0] && columns.iter().all(|column| column.tally.doubtful[0].is_none());
    Ok(if is_indifferent { assumed } else { votes[1] > votes[0] })
}

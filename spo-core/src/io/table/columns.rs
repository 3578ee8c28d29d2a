//! Turns a table's columns into features and a response.

use super::cells::{Cell, is_decorated_number};
use super::layout::{Row, Table};
use super::{Csv, Missing};
use crate::error::Result;
use crate::io::{Dataset, Source, quoted, two_values};
use nalgebra::DMatrix;
use std::collections::{BTreeSet, HashMap};

struct Column<'t> {
    index: usize,
    name: String,
    cells: Vec<Cell>,
    is_text: bool,
    table: &'t Table,
}

impl<'t> Column<'t> {
    /// A column is numbers or text. A mixture is more likely a slip than a category, so it is refused.
    fn read(source: Source<'_>, table: &'t Table, index: usize, name: String) -> Result<Self> {
        let cells: Vec<Cell> = table.rows.iter().map(|row| Cell::read(row.cell(index))).collect();
        let texts = || table.rows.iter().zip(&cells).filter(|pair| *pair.1 == Cell::Text).map(|pair| pair.0);
        let numbers = cells.iter().filter(|cell| cell.is_number()).count();
        let refuse = |row: &Row, cause: &str| {
            Err(source.error(
                row.line,
                index + 1,
                format!("{} in column `{name}` {cause}; correct it, or ignore the column", quoted(row.cell(index))),
            ))
        };
        match texts().next() {
            Some(row) if numbers >= texts().count() => refuse(row, "is not a number, as the others are"),
            Some(row) if texts().all(|row| is_decorated_number(row.cell(index))) => {
                refuse(row, "is a number with a unit or a sign that is not understood")
            }
            first => Ok(Self { index, is_text: first.is_some(), name, cells, table }),
        }
    }

    fn text(&self, row: usize) -> &'t str {
        self.table.rows[row].cell(self.index)
    }

    /// Its distinct values in these rows, in order.
    fn levels(&self, rows: impl Iterator<Item = usize>) -> Vec<&'t str> {
        rows.filter(|&row| self.cells[row] != Cell::Missing)
            .map(|row| self.text(row))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// Why the column is no feature, if it is not.
    fn objection(&self) -> Option<&'static str> {
        let present = self.cells.iter().filter(|&&cell| cell != Cell::Missing).count();
        let levels = if self.is_text { self.levels(0..self.cells.len()).len() } else { 0 };
        if present == 0 {
            Some("it is empty")
        } else if self.index == 0 && self.table.has_header && self.table.names[0].is_empty() {
            Some("it has no name, so it is taken to label the rows")
        } else {
            (levels == present && levels > 5 || levels > 50 && 2 * levels > present)
                .then_some("its text is different in most rows, like a name or a date")
        }
    }

    fn fault(&self, source: Source<'_>, row: usize, cause: &str) -> crate::Error {
        source.error(
            self.table.rows[row].line,
            self.index + 1,
            format!("{} in column `{}` {cause}", quoted(self.text(row)), self.name),
        )
    }

    fn numbers(&self, source: Source<'_>, rows: &[usize], has_comma: bool) -> Result<Vec<f64>> {
        let number = |&row: &usize| match self.cells[row] {
            Cell::Number(values) => match values[usize::from(has_comma)] {
                Some(value) if value.is_finite() => Ok(value),
                Some(_) => Err(self.fault(source, row, "is not finite")),
                None => Err(self.fault(
                    source,
                    row,
                    &format!(
                        "is not a number with a decimal {}, as the file's others are",
                        if has_comma { "comma" } else { "point" }
                    ),
                )),
            },
            _ => Err(self.fault(source, row, "is not a number")),
        };
        rows.iter().map(number).collect()
    }
}

/// The position of a column that the user names: exactly, in another case, or by its number.
fn find(source: Source<'_>, table: &Table, wanted: &str) -> Result<usize> {
    let matching =
        |same: &dyn Fn(&str) -> bool| (0..table.names.len()).filter(|&k| same(&table.names[k])).collect::<Vec<_>>();
    let folded = |name: &str| name.trim().to_lowercase().replace(['_', '-'], " ");
    let (exact, loose) = (matching(&|name| name == wanted), matching(&|name| folded(name) == folded(wanted)));
    match (&exact[..], &loose[..], wanted.parse::<usize>()) {
        (&[k], ..) | ([], &[k], _) => Ok(k),
        (_, [first, second, ..], _) => Err(source.error(
            None,
            second + 1,
            format!("columns {} and {} are both named `{wanted}`; give the number of one", first + 1, second + 1),
        )),
        (.., Ok(number)) if (1..=table.names.len()).contains(&number) => Ok(number - 1),
        _ if !table.has_header => Err(source.error(
            None,
            None,
            format!(
                "there is no column `{wanted}`: no header was found, so give a number from 1 to {}",
                table.names.len()
            ),
        )),
        _ => {
            let (shown, more) =
                (table.names[..table.names.len().min(30)].join(", "), if table.names.len() > 30 { ", …" } else { "" });
            Err(source.error(None, None, format!("there is no column `{wanted}`; the columns are {shown}{more}")))
        }
    }
}

/// One decimal mark serves the whole file. Cells such as `1,5` or `0.25` settle it, and `1,234` alone does not.
fn has_decimal_comma(source: Source<'_>, columns: &[Column<'_>], delimiter: u8) -> Result<bool> {
    let (mut votes, mut doubtful) = ([0usize; 2], None);
    for (column, (row, cell)) in columns
        .iter()
        .filter(|column| !column.is_text)
        .flat_map(|column| column.cells.iter().enumerate().map(move |cell| (column, cell)))
    {
        match *cell {
            Cell::Number([Some(_), None]) => votes[0] += 1,
            Cell::Number([None, Some(_)]) => votes[1] += 1,
            Cell::Number([point, comma]) if point != comma && (delimiter == b';' || column.text(row).contains(',')) => {
                doubtful = doubtful.or(Some((column, row)))
            }
            _ => {}
        }
    }
    match doubtful {
        Some((column, row)) if votes == [0, 0] => Err(column.fault(
            source,
            row,
            "may have a decimal mark or a thousands mark; say whether the file has decimal commas",
        )),
        _ => Ok(votes[1] > votes[0]),
    }
}

/// The header's names, with a number for a column that has none and a count for one that repeats another.
fn distinct_names(table: &Table) -> Vec<String> {
    let mut seen = HashMap::new();
    let name =
        |(k, name): (usize, &String)| match *seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
            _ if name.is_empty() => format!("column{}", k + 1),
            1 => name.clone(),
            count => format!("{name} ({count})"),
        };
    table.names.iter().enumerate().map(name).collect()
}

pub(super) fn assemble(source: Source<'_>, table: &Table, options: &Csv) -> Result<Dataset> {
    let target = options.target.as_ref().map(|name| find(source, table, name)).transpose()?;
    let ignored = options.ignored.iter().map(|name| find(source, table, name)).collect::<Result<Vec<_>>>()?;
    source.require(48.0 * table.rows.len() as f64 * table.names.len() as f64, None, None, || "its cells".into())?;
    let (mut columns, mut notes) = (Vec::new(), Vec::new());
    for (index, name) in distinct_names(table)
        .into_iter()
        .enumerate()
        .filter(|(index, _)| Some(*index) == target || !ignored.contains(index))
    {
        let column = Column::read(source, table, index, name)?;
        match column.objection().filter(|_| Some(index) != target && !table.rows.is_empty()) {
            Some(reason) => {
                notes.push(crate::table::plain(&format!("Column `{}` is left out: {reason}.", column.name)))
            }
            None => columns.push(column),
        }
    }
    let rows = complete_rows(source, table, &columns, options.missing)?;
    let has_comma =
        options.has_decimal_comma.map_or_else(|| has_decimal_comma(source, &columns, table.delimiter), Ok)?;
    let target = columns.iter().position(|column| Some(column.index) == target).map(|k| columns.remove(k));
    let (response, classes) =
        target.as_ref().map(|column| response(source, column, &rows, has_comma)).transpose()?.unwrap_or_default();
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for column in &columns {
        if !column.is_text {
            names.push(column.name.clone());
            values.extend(column.numbers(source, &rows, has_comma)?);
            continue;
        }
        let levels = column.levels(rows.iter().copied());
        source.require(
            16.0 * rows.len() as f64 * (names.len() + levels.len()) as f64,
            None,
            column.index + 1,
            || format!("the indicators of `{}`", column.name),
        )?;
        for level in levels.into_iter().skip(1) {
            names.push(format!("{}={level}", column.name));
            values.extend(rows.iter().map(|&row| f64::from(column.text(row) == level)));
        }
    }
    let (features, dropped_rows) =
        (DMatrix::from_vec(rows.len(), names.len(), values).into(), table.rows.len() - rows.len());
    Ok(Dataset {
        features,
        names,
        target: target.map(|column| column.name).unwrap_or_default(),
        response: response.into(),
        classes,
        dropped_rows,
        notes,
    })
}

fn complete_rows(source: Source<'_>, table: &Table, columns: &[Column<'_>], missing: Missing) -> Result<Vec<usize>> {
    let gap = |row: usize| columns.iter().find(|column| column.cells[row] == Cell::Missing);
    if missing == Missing::Refuse
        && let Some((row, column)) = (0..table.rows.len()).find_map(|row| Some((row, gap(row)?)))
    {
        let cause = format!("`{}` is missing here; drop such rows, or ignore the column", column.name);
        return Err(source.error(table.rows[row].line, column.index + 1, cause));
    }
    let rows: Vec<usize> = (0..table.rows.len()).filter(|&row| gap(row).is_none()).collect();
    let emptiest =
        columns.iter().max_by_key(|column| column.cells.iter().filter(|&&cell| cell == Cell::Missing).count());
    match emptiest {
        _ if !rows.is_empty() => Ok(rows),
        Some(column) if !table.rows.is_empty() => Err(source.error(
            None,
            column.index + 1,
            format!("every row has a missing cell, most often in `{}`", column.name),
        )),
        _ => Err(source.error(None, None, "the file has no rows of data")),
    }
}

fn response(
    source: Source<'_>,
    column: &Column<'_>,
    rows: &[usize],
    has_comma: bool,
) -> Result<(Vec<f64>, Option<[String; 2]>)> {
    if !column.is_text {
        let values = column.numbers(source, rows, has_comma)?;
        let classes = two_values(&values);
        return Ok((values, classes));
    }
    match column.levels(rows.iter().copied())[..] {
        [first, second] => Ok((
            rows.iter().map(|&row| f64::from(column.text(row) == second)).collect(),
            Some([first.into(), second.into()]),
        )),
        ref levels => Err(source.error(
            None,
            column.index + 1,
            format!(
                "the target `{}` is text with {} different values; it must be numbers, or two classes",
                column.name,
                levels.len()
            ),
        )),
    }
}

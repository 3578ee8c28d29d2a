//! Turns a grid into a data set: drops the incomplete rows, and writes the features over the grid's own memory.

use super::cells::Cell;
use super::columns::Column;
use super::grid::{Grid, code};
use super::roles::{Reading, Role, Slot, listed};
use super::{Csv, Missing};
use crate::error::Result;
use crate::io::{self, Dataset, Source, quoted, two_values};
use nalgebra::DMatrix;
use std::collections::HashMap;

/// The column that costs most rows is named if it costs this share of them.
const COSTLY_SHARE: f64 = 0.1;

/// `is_used` says which slots are not left out.
pub(super) fn assemble(
    source: Source<'_>,
    mut grid: Grid,
    slots: &[Slot],
    is_used: &[bool],
    options: &Csv,
) -> Result<Dataset> {
    let (mut notes, all_rows) = (std::mem::take(&mut grid.notes), grid.rows);
    let columns: Vec<_> =
        Column::all(source, &grid, slots).zip(is_used).filter(|pair| *pair.1).map(|pair| pair.0).collect();
    let is_complete = complete_rows(source, &columns, all_rows, options.missing, &mut notes)?;
    drop(columns);
    grid.retain(&is_complete);

    let (mut data, mut features) = (Dataset::empty(), Vec::new());
    for (position, column) in Column::all(source, &grid, slots).enumerate().filter(|column| is_used[column.0]) {
        let coding = Coding::new(source, &column, &mut notes)?;
        match column.slot.role {
            Role::Target => set_target(source, &column, coding, options, &mut data)?,
            Role::Label => {
                let text = |&value: &f64| column.tally.words[code(value)].text.to_string();
                data.labels.push(column.values.iter().map(text).collect());
            }
            Role::Candidate | Role::Required => {
                let unit = if let Reading::Numbers(unit) = &column.slot.reading { unit.clone() } else { None };
                let is_required = column.slot.role == Role::Required;
                data.columns.push(io::Column {
                    name: column.slot.name.clone(),
                    levels: coding.levels,
                    unit,
                    is_required,
                });
                features.push((position, coding.level_of));
            }
        }
    }
    data.names = data.columns.iter().flat_map(io::Column::feature_names).collect();
    data.lines = std::mem::take(&mut grid.lines);
    (data.dropped_rows, data.notes) = (all_rows - grid.rows, notes);
    data.features = into_features(source, grid, &data.columns, &features)?.into();
    Ok(data)
}

fn complete_rows(
    source: Source<'_>,
    columns: &[Column<'_>],
    rows: usize,
    missing: Missing,
    notes: &mut Vec<String>,
) -> Result<Vec<bool>> {
    let (mut is_complete, mut first, mut costliest) = (vec![true; rows], None, None);
    for column in columns {
        let mut count = 0;
        for (row, word) in column.rows_with(|word| column.is_missing(word)) {
            (is_complete[row], count) = (missing == Missing::Keep, count + 1);
            first = first.filter(|&(earlier, _, _)| earlier <= row).or(Some((row, column, word)));
        }
        costliest = costliest.filter(|&(most, _)| most >= count).or(Some((count, column)));
        notes.extend(column.words().find(|word| word.cell == Cell::Failed).map(|word| {
            format!(
                "Column `{}` has the error {}, which counts as a missing cell.",
                column.slot.name,
                quoted(&word.text)
            )
        }));
    }
    let (Some((row, column, word)), Some((count, costliest))) = (first, costliest) else { return Ok(is_complete) };
    let (name, index) = (&costliest.slot.name, costliest.slot.index);
    if missing == Missing::Refuse {
        let found = if word.text.is_empty() { String::new() } else { format!(" ({})", quoted(&word.text)) };
        let cause = format!("`{}` is missing here{found}; drop such rows, or ignore the column", column.slot.name);
        return Err(source.error(column.line(row), column.slot.index + 1, cause));
    }
    if !is_complete.contains(&true) {
        return Err(source.error(None, index + 1, format!("every row has a missing cell, most often in `{name}`")));
    }
    let is_costly = missing == Missing::DropRows && count as f64 >= COSTLY_SHARE * rows as f64;
    notes.extend((is_costly && costliest.slot.role == Role::Candidate).then(|| {
        format!(
            "Column `{name}` is missing in {count} of {rows} rows; ignore it to keep those that are otherwise whole."
        )
    }));
    Ok(is_complete)
}

/// The levels of a column of text. Both lists are empty for one of numbers.
#[derive(Default)]
struct Coding {
    levels: Vec<String>,
    /// For each word, the position of its level. NaN if it is missing.
    level_of: Vec<f64>,
    /// Some levels that differ only in case.
    alike: Vec<String>,
}

impl Coding {
    fn new(source: Source<'_>, column: &Column<'_>, notes: &mut Vec<String>) -> Result<Self> {
        let Slot { name, role, reading, index, .. } = column.slot;
        if let (Reading::Numbers(Some(unit)), Role::Candidate | Role::Target) = (reading, role) {
            notes.push(format!("Column `{name}` is read as numbers, in its unit `{unit}`."));
        }
        if !column.is_text() || *role == Role::Label {
            return Ok(Self::default());
        }
        if column.tally.is_overfull() {
            return Err(source.error(None, index + 1, format!("`{name}` has too many different values for a factor")));
        }
        let levels =
            column.slot.levels.clone().unwrap_or_else(|| column.levels().into_iter().map(Into::into).collect());
        let positions: HashMap<&str, usize> = levels.iter().map(String::as_str).zip(0..).collect();
        let cause = format!("is not a known level; those are {}", listed(levels.iter().map(|level| quoted(level))));
        column.refuse(|word| !column.is_missing(word) && !positions.contains_key(&*word.text), &cause)?;
        let level_of =
            column.tally.words.iter().map(|word| positions.get(&*word.text).map_or(f64::NAN, |&k| k as f64)).collect();
        let mut seen = HashMap::new();
        let pair = levels.iter().find_map(|level| seen.insert(level.to_lowercase(), level).map(|other| [other, level]));
        let alike: Vec<String> = pair.into_iter().flatten().map(|level| quoted(level)).collect();
        notes.extend((!alike.is_empty() && column.slot.levels.is_none()).then(|| {
            format!(
                "Column `{name}` has values that differ only in case, {}. They are kept apart.",
                alike.join(" and ")
            )
        }));
        Ok(Self { levels, level_of, alike })
    }
}

fn set_target(
    source: Source<'_>,
    column: &Column<'_>,
    coding: Coding,
    options: &Csv,
    data: &mut Dataset,
) -> Result<()> {
    let Slot { name, index, .. } = column.slot;
    data.target.clone_from(name);
    if !column.is_text() {
        data.classes = two_values(column.values);
        data.response =
            column.values.iter().map(|&value| if value.is_nan() { f64::NAN } else { value }).collect::<Vec<_>>().into();
        return Ok(());
    }
    let Coding { levels, level_of, alike } = coding;
    let rule = match levels.len() {
        2 => None,
        1 => Some("it is constant"),
        _ if !alike.is_empty() => Some("some differ only in case, so write each class in one way"),
        _ if options.has_many_classes => None,
        _ => Some("it must be numbers, or two classes"),
    };
    if let Some(rule) = rule {
        let values = listed(levels.iter().map(|level| quoted(level)));
        let cause = format!("the target `{name}` is text with {} different values ({values}); {rule}", levels.len());
        return Err(source.error(None, index + 1, cause));
    }
    data.response = column.values.iter().map(|&value| level_of[code(value)]).collect::<Vec<_>>().into();
    (data.classes, data.levels) = (levels.clone().try_into().ok(), levels);
    Ok(())
}

/// `features` has the slot and the coding of each column. They move left to close the gaps, and then right, the last
/// first, to make room for indicators.
fn into_features(
    source: Source<'_>,
    grid: Grid,
    columns: &[io::Column],
    features: &[(usize, Vec<f64>)],
) -> Result<DMatrix<f64>> {
    let Grid { mut values, stride, rows, .. } = grid;
    let kept: Vec<_> = columns.iter().zip(features).filter(|pair| pair.0.width() > 0).collect();
    for (place, (_, (slot, _))) in kept.iter().enumerate() {
        values.copy_within(slot * stride..slot * stride + rows, place * rows);
    }
    let width = columns.iter().map(io::Column::width).sum();
    let widest = columns.iter().max_by_key(|column| column.width()).map_or("", |column| &column.name);
    source.grow(&mut values, rows, width, || format!("the table with the indicators of `{widest}`"))?;
    let mut end = width;
    for (place, (column, (_, level_of))) in kept.iter().enumerate().rev() {
        end -= column.width();
        if column.levels.is_empty() {
            values.copy_within(place * rows..(place + 1) * rows, end * rows);
            continue;
        }
        let levels: Vec<f64> = values[place * rows..][..rows].iter().map(|&value| level_of[code(value)]).collect();
        for (indicator, level) in values[end * rows..].chunks_mut(rows).zip(1..column.levels.len()) {
            let entry = |own: f64| if own.is_nan() { own } else { f64::from(own == level as f64) };
            indicator.iter_mut().zip(&levels).for_each(|(value, &own)| *value = entry(own));
        }
    }
    values.shrink_to_fit();
    Ok(DMatrix::from_vec(rows, width, values))
}

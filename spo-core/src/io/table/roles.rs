//! Which columns are read, and for what.

use super::Csv;
use super::layout::Layout;
use crate::error::Result;
use crate::io::Source;
use std::collections::HashMap;

/// The most names that a message lists.
const MOST_LISTED: usize = 30;
/// Names of a column that says when a row was taken.
const TIME_NAMES: [&str; 10] =
    ["date", "time", "datetime", "timestamp", "day", "week", "month", "year", "period", "datum"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A feature, unless it is of no use as one.
    Candidate,
    /// A feature, whatever it looks like.
    Required,
    Target,
    Label,
}

/// How a column's cells are read.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Reading {
    /// As numbers or as text, by what they are.
    Guess,
    /// As numbers, each perhaps with this unit after it.
    Numbers(Option<String>),
    Text,
}

/// A column that is read.
pub(super) struct Slot {
    /// Its position in the file.
    pub index: usize,
    pub name: String,
    pub role: Role,
    pub reading: Reading,
    /// The values that it may have, if an earlier table has fixed them.
    pub levels: Option<Vec<String>>,
}

/// A name without its case, and with blanks for its dashes.
pub(super) fn folded(name: &str) -> String {
    name.trim().to_lowercase().replace(['_', '-'], " ")
}

/// Names for a message.
pub(super) fn listed(names: impl ExactSizeIterator<Item = String>) -> String {
    let more = if names.len() > MOST_LISTED { ", …" } else { "" };
    names.take(MOST_LISTED).collect::<Vec<_>>().join(", ") + more
}

struct Finder<'f> {
    source: Source<'f>,
    layout: &'f Layout,
    /// The header's names, with a number for a column that has none and a count for one that repeats another.
    names: Vec<String>,
}

impl<'f> Finder<'f> {
    fn new(source: Source<'f>, layout: &'f Layout) -> Self {
        let mut seen = HashMap::new();
        let name = |(k, name): (usize, &'f String)| match *seen.entry(name).and_modify(|n| *n += 1).or_insert(1) {
            _ if name.is_empty() => format!("column{}", k + 1),
            1 => name.clone(),
            count => format!("{name} ({count})"),
        };
        Self { source, layout, names: layout.names.iter().enumerate().map(name).collect() }
    }

    /// The position of a column that the user names: exactly, in another case, or by its number.
    fn find(&self, wanted: &str, takes_number: bool) -> Result<usize> {
        let (Layout { names, width, .. }, loosely) = (self.layout, folded(wanted));
        let matching = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&k| same(&names[k])).collect::<Vec<_>>();
        let (exact, loose) = (matching(&|name| name == wanted), matching(&|name| folded(name) == loosely));
        let cause = match (&exact[..], &loose[..], wanted.parse::<usize>()) {
            (&[k], ..) | ([], &[k], _) => return Ok(k),
            (_, [first, second, ..], _) => {
                let cause = format!(
                    "columns {} and {} are both named `{wanted}`; give the number of one",
                    first + 1,
                    second + 1
                );
                return Err(self.source.error(None, second + 1, cause));
            }
            (.., Ok(number)) if takes_number && (1..=names.len()).contains(&number) => return Ok(number - 1),
            _ if self.layout.header.is_some() => {
                format!("; the columns are {}", listed(names[..*width].iter().cloned()))
            }
            _ if takes_number => format!(": no header was found, so give a number from 1 to {width}"),
            _ => ": no header was found".into(),
        };
        Err(self.source.error(None, None, format!("there is no column `{wanted}`{cause}")))
    }

    /// Each entry is a name or, if no column has that name, several with commas between them.
    fn find_all(&self, entries: &[String]) -> Result<Vec<usize>> {
        let mut found = Vec::new();
        for entry in entries {
            match self.find(entry, true) {
                Err(_) if entry.contains(',') => {
                    entry.split(',').try_for_each(|name| self.find(name, true).map(|k| found.push(k)))?;
                }
                one => found.push(one?),
            }
        }
        Ok(found)
    }

    fn slot(&self, index: usize, role: Role, is_text: bool) -> Slot {
        let reading = if is_text { Reading::Text } else { Reading::Guess };
        Slot { index, name: self.names[index].clone(), role, reading, levels: None }
    }

    /// The first column that is named as a time is, or else the first of text or without a name.
    fn row_label(&self) -> Option<usize> {
        let Layout { names, is_text, .. } = self.layout;
        let by_name = names.iter().position(|name| TIME_NAMES.contains(&folded(name).as_str()));
        by_name.or_else(|| is_text.iter().position(|&is_text| is_text)).or(names.first()?.is_empty().then_some(0))
    }
}

/// The features in their order, then the target, then the labels.
pub(super) fn slots(source: Source<'_>, layout: &Layout, options: &Csv) -> Result<Vec<Slot>> {
    let finder = Finder::new(source, layout);
    let target = options.target.as_ref().map(|name| finder.find(name, true)).transpose()?;
    let mut labels = options.labels.iter().map(|name| finder.find(name, true)).collect::<Result<Vec<_>>>()?;
    labels.extend(options.labels_rows.then(|| finder.row_label()).flatten());
    let (ignored, required) = (finder.find_all(&options.ignored)?, finder.find_all(&options.required)?);
    let factors = finder.find_all(&options.factors)?;
    let is_feature = |k: &usize| Some(*k) != target && !labels.contains(k) && !ignored.contains(k);
    if let Some(&k) = required.iter().find(|k| !is_feature(k)) {
        let cause =
            format!("`{}` is asked for as a feature, but is also the target, a label or ignored", finder.names[k]);
        return Err(source.error(None, k + 1, cause));
    }
    let mut slots = Vec::new();
    if let Some(columns) = &options.like {
        let exact: HashMap<&String, usize> = finder.names.iter().zip(0..).collect();
        for column in columns {
            let index = exact.get(&column.name).map_or_else(|| finder.find(&column.name, false), |&k| Ok(k))?;
            let levels = (!column.levels.is_empty()).then(|| column.levels.clone());
            let reading = if levels.is_some() { Reading::Text } else { Reading::Numbers(column.unit.clone()) };
            slots.push(Slot { index, name: column.name.clone(), role: Role::Required, reading, levels });
        }
    } else {
        let role = |k: usize| if required.contains(&k) { Role::Required } else { Role::Candidate };
        slots.extend((0..layout.names.len()).filter(is_feature).map(|k| finder.slot(k, role(k), factors.contains(&k))));
    }
    slots.extend(target.map(|k| finder.slot(k, Role::Target, factors.contains(&k))));
    slots.extend(labels.into_iter().map(|k| finder.slot(k, Role::Label, true)));
    Ok(slots)
}

//! From a file to a task, and the names that go with it.

use super::Arguments;
use crate::files::Format;
use crate::fit::LossName;
use crate::output::{Outcome, in_file};
use spo_core::io::{Column, Dataset, Libsvm, Missing};
use spo_models::subset::{Loss, Task};

/// What a report needs of the file.
pub struct Table {
    pub target: String,
    pub loss_name: LossName,
    /// Empty unless the loss is of classes.
    pub classes: Vec<String>,
    /// One for each group of the task.
    pub columns: Vec<Column>,
    /// One for each feature.
    pub names: Vec<String>,
    pub fold_labels: Option<Vec<String>>,
    pub rows: usize,
    pub dropped_rows: usize,
    pub notes: Vec<String>,
}

fn dataset(arguments: &Arguments) -> Outcome<Dataset> {
    let Arguments { file, target, force, ignore, factor, fold_column, .. } = arguments;
    match Format::of(file) {
        Format::Table => {
            let target = target.as_ref().ok_or_else(|| in_file(file, "name the column to predict with --target"))?;
            let missing = if arguments.refuse_missing { Missing::Refuse } else { Missing::DropRows };
            let csv = arguments.reading.csv().target(target).many_classes().missing(missing);
            let csv =
                force.iter().fold(ignore.iter().fold(csv, |csv, name| csv.ignore(name)), |csv, name| csv.require(name));
            let csv = fold_column
                .iter()
                .fold(factor.iter().fold(csv, |csv, name| csv.factor(name)), |csv, name| csv.label(name));
            Ok(csv.read(file)?)
        }
        Format::Libsvm if ignore.is_empty() && factor.is_empty() && fold_column.is_none() => {
            let mut data = Libsvm::new().read(file)?;
            data.columns = data.names.iter().map(|name| Column::new(name, Vec::new(), None)).collect();
            for name in force.iter().flat_map(|names| names.split(',')) {
                let column = data.columns.iter_mut().find(|column| column.name == name.trim());
                column.ok_or_else(|| in_file(file, format!("there is no index `{name}` to force in")))?.is_required =
                    true;
            }
            Ok(data)
        }
        Format::Libsvm => {
            Err(in_file(file, "--ignore, --factor and --fold-column take a table, and this is a LIBSVM file"))
        }
        _ => Err(in_file(file, "this is a bare matrix; `select` takes a table or a LIBSVM file, which have a target")),
    }
}

fn loss_name(arguments: &Arguments, data: &Dataset) -> Result<LossName, String> {
    let by_data = match () {
        _ if data.classes.is_some() => LossName::Logistic,
        _ if data.levels.is_empty() => LossName::Squares,
        _ => LossName::Multinomial,
    };
    match arguments.loss.or(arguments.quantile.map(|_| LossName::Quantile)).unwrap_or(by_data) {
        name if name != LossName::Quantile && arguments.quantile.is_some() => {
            Err("--quantile goes with --loss quantile".into())
        }
        LossName::Logistic if data.classes.is_none() => {
            Err(format!("the target `{}` has more than two values; for classes, use --loss multinomial", data.target))
        }
        name if name != LossName::Multinomial && data.levels.len() > 2 => Err(format!(
            "the target `{}` is text with {} values, which takes --loss multinomial",
            data.target,
            data.levels.len()
        )),
        name => Ok(name),
    }
}

/// The names of the classes. The response becomes their positions.
fn classes(data: &Dataset, response: &mut [f64]) -> Result<Vec<String>, String> {
    let mut values = response.to_vec();
    values.sort_by(f64::total_cmp);
    values.dedup();
    if values.len() > 2 && 2 * values.len() > response.len() {
        let (count, rows) = (values.len(), response.len());
        return Err(format!(
            "the target `{}` has {count} different values in {rows} rows, too many to be classes",
            data.target
        ));
    }
    response.iter_mut().for_each(|y| *y = values.partition_point(|value| value < y) as f64);
    Ok(if data.levels.is_empty() { values.iter().map(f64::to_string).collect() } else { data.levels.clone() })
}

pub fn read(arguments: &Arguments) -> Outcome<(Table, Task)> {
    let (mut data, refuse) = (dataset(arguments)?, |cause: String| in_file(&arguments.file, cause));
    let mut response = data.response.as_slice().to_vec();
    if response.iter().all(|&y| y == response[0]) {
        return Err(refuse(format!(
            "the target `{}` is constant: it is {} in all {} rows",
            data.target,
            response[0],
            response.len()
        )));
    }
    let loss_name = loss_name(arguments, &data).map_err(refuse)?;
    let has_classes = matches!(loss_name, LossName::Logistic | LossName::Multinomial);
    let classes = if has_classes { classes(&data, &mut response).map_err(refuse)? } else { Vec::new() };
    let loss: Loss = loss_name.with(classes.len(), arguments.quantile);
    if let Some((row, cause)) = response.iter().enumerate().find_map(|(row, &y)| Some((row, loss.objection(y)?))) {
        let (path, line) = (arguments.file.display(), data.line(row));
        return Err(
            format!("{path}, line {line}: the target `{}` is {}, but {cause}", data.target, response[row]).into()
        );
    }
    for column in data.columns.iter().filter(|column| column.width() == 0) {
        data.notes.push(format!("Column `{}` is left out: it has the same value in every row.", column.name));
    }
    data.columns.retain(|column| column.width() > 0);
    if data.columns.is_empty() {
        return Err(refuse(format!("there is no column to predict `{}` from. {}", data.target, data.notes.join(" "))));
    }
    let mut next = 0;
    let groups = data.columns.iter().map(|column| {
        next += column.width();
        (next - column.width()..next).collect()
    });
    let forced = (0..data.columns.len()).filter(|&k| data.columns[k].is_required).collect();
    let (groups, rows) = (groups.collect(), response.len());
    let Dataset { features, target, columns, names, mut labels, dropped_rows, notes, .. } = data;
    let table =
        Table { target, loss_name, classes, columns, names, fold_labels: labels.pop(), rows, dropped_rows, notes };
    Ok((table, Task { groups, forced, ridge: arguments.ridge, ..Task::new(features, response, loss) }))
}

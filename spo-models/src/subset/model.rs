//! The model of a task. It is put together as text, so that it has only the parts that the task needs.

use super::{Loss, Subset, Task};
use spo_core::Error;
use spo_core::text::{Data, Instance, Model};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

impl Task {
    /// Whether each feature is counted by itself.
    fn is_plain(&self) -> bool {
        self.forced.is_empty() && self.groups.len() == self.features.ncols()
    }
}

pub(super) fn parse(task: &Task) -> Result<Model, Error> {
    /// There are some dozens of texts, and a grid search fits one of them many times.
    static PARSED: Mutex<BTreeMap<String, Model>> = Mutex::new(BTreeMap::new());
    let (text, mut parsed) = (text(task), PARSED.lock().unwrap_or_else(PoisonError::into_inner));
    if let Some(model) = parsed.get(&text) {
        return Ok(model.clone());
    }
    let model = Model::parse(&text)?;
    Ok(parsed.entry(text).or_insert(model).clone())
}

fn text(task: &Task) -> String {
    let only = |is_needed: bool, part: &'static str| if is_needed { part } else { "" };
    let (response, w, b, across) = match task.loss {
        Loss::Multinomial(_) => ("y[m]: usize, classes: usize", "w[n, classes]", ", b[classes]", ", .."),
        Loss::Quantile(_) => ("y[m], tau", "w[n]", ", b", ""),
        _ => ("y[m]", "w[n]", ", b", ""),
    };
    let count = match task.is_plain() {
        true => format!("sum(nonzero(w[j{across}]) for j in 0..n)"),
        false => format!("sum(nonzero(w[member[t]{across}] for t in start[g]..end[g]) for g in 0..groups)"),
    };
    let (is_weighted, has_ridge) = (task.weights.is_some(), task.ridge > 0.0);
    format!(
        "param a[m, n], {response}, k: usize{}{}{}; var {w}{}; minimize {}{}; subject to {{ size: {count} <= k; }}",
        only(is_weighted, ", weight[m]"),
        only(has_ridge, ", ridge"),
        only(!task.is_plain(), ", member[members]: usize, start[groups]: usize, end[groups]: usize"),
        only(task.has_intercept, b),
        task.loss.text(is_weighted, task.has_intercept),
        only(has_ridge, " + ridge * sumsq(w)"),
    )
}

impl Subset {
    /// The model on some rows, or on all.
    pub(super) fn on_rows(&self, rows: Option<&[usize]>, limit: usize) -> Result<Instance, Error> {
        let task = &self.task;
        let rows = rows.filter(|rows| !rows.iter().copied().eq(0..task.response.len()));
        let pick = |all: &Vec<f64>| rows.map_or_else(|| all.clone(), |rows| rows.iter().map(|&row| all[row]).collect());
        let features = rows.map_or_else(|| task.features.clone(), |rows| task.features.select_rows(rows));
        let mut data = Data::new().with("a", features).with("y", pick(&task.response)).with("k", limit);
        data = task.weights.iter().fold(data, |data, weights| data.with("weight", pick(weights)));
        data = if task.ridge > 0.0 { data.with("ridge", task.ridge) } else { data };
        data = match task.loss {
            Loss::Multinomial(classes) => data.with("classes", classes),
            Loss::Quantile(tau) => data.with("tau", tau),
            _ => data,
        };
        if !task.is_plain() {
            let (mut members, mut starts, mut ends) = (Vec::<usize>::new(), Vec::new(), Vec::new());
            for (_, group) in
                task.groups.iter().enumerate().filter(|group| task.forced.binary_search(&group.0).is_err())
            {
                starts.push(members.len());
                members.extend(group);
                ends.push(members.len());
            }
            data = data.with("member", members).with("start", starts).with("end", ends);
        }
        self.model.build(data)
    }
}

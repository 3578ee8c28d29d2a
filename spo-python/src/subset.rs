//! The fit behind both estimators. It is that of `spo select`.

use crate::arrays::{Array, vector};
use crate::settings::Settings;
use crate::worker;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spo_core::Method;
use spo_models::subset::{Loss, Rule, Sizes, Subset, Task};

type Rows<'py> = PyReadonlyArray1<'py, usize>;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request<'py> {
    features: Array<'py>,
    response: PyReadonlyArray1<'py, f64>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    loss: String,
    classes: usize,
    quantile: f64,
    ridge: f64,
    has_intercept: bool,
    groups: Option<Vec<Vec<usize>>>,
    forced: Vec<usize>,
    k: Option<usize>,
    max_k: Option<usize>,
    rule: String,
    folds: Option<usize>,
    row_groups: Option<Rows<'py>>,
    splits: Option<Vec<(Rows<'py>, Rows<'py>)>>,
    seed: u64,
}

impl Request<'_> {
    fn task(&self) -> PyResult<Task> {
        let loss = match &self.loss[..] {
            "squares" => Loss::Squares,
            "poisson" => Loss::Poisson,
            "quantile" => Loss::Quantile(self.quantile),
            "classes" if self.classes == 2 => Loss::Logistic,
            "classes" => Loss::Multinomial(self.classes),
            other => return Err(PyValueError::new_err(format!("there is no loss `{other}`"))),
        };
        let plain = Task::new(self.features.matrix("X")?, vector(&self.response, "y")?, loss);
        Ok(Task {
            weights: self.weights.as_ref().map(|weights| vector(weights, "sample_weight")).transpose()?,
            groups: self.groups.clone().unwrap_or(plain.groups),
            forced: self.forced.clone(),
            ridge: self.ridge,
            has_intercept: self.has_intercept,
            ..plain
        })
    }
}

#[pyfunction]
pub fn fit_subset<'py>(py: Python<'py>, request: Request<'_>, settings: Settings<'_>) -> PyResult<Bound<'py, PyDict>> {
    let (task, Request { k, max_k, rule, folds: count, seed, .. }) = (request.task()?, &request);
    let (k, count, seed) = (*k, *count, *seed);
    let (sizes, rule) = (
        max_k.map_or(Sizes::Growing, Sizes::UpTo),
        match rule.as_str() {
            "min" => Rule::Minimum,
            "half_se" => Rule::HalfStandardError,
            _ => Rule::OneStandardError,
        },
    );
    let row_groups = request.row_groups.as_ref().map(|groups| vector(groups, "groups")).transpose()?;
    let pair = |(kept, held_out): &(Rows<'_>, Rows<'_>)| Ok((vector(kept, "cv")?, vector(held_out, "cv")?));
    let splits =
        request.splits.as_ref().map(|splits| splits.iter().map(pair).collect::<PyResult<Vec<_>>>()).transpose()?;
    let (size, (fit, separates), choice) = worker::run(py, &settings, move |solver| {
        let subset = Subset::new(task)?;
        let validate = || {
            let folds = count.into_iter().fold(subset.folds().seed(seed), |folds, count| folds.folds(count));
            let folds = row_groups.iter().fold(folds, |folds, groups| folds.group(groups));
            subset.validate(
                &|| solver().method(Method::Search),
                &splits.into_iter().fold(folds, |folds, all| folds.splits(all)),
                sizes,
            )
        };
        let choice = k.is_none().then(validate).transpose()?;
        let size =
            k.or(choice.as_ref().map(|choice| choice.size(rule))).unwrap_or_default().min(subset.task().groups.len());
        Ok((size, subset.settled(solver, size, choice.as_ref())?, choice))
    })?;
    let found = PyDict::new(py);
    found.set_item("size", size)?;
    found.set_item("chosen", fit.chosen)?;
    found.set_item("terms", fit.terms)?;
    found.set_item("intercept", fit.intercept)?;
    found.set_item("loss", fit.loss)?;
    found.set_item("status", format!("{:?}", fit.solution.status))?;
    found.set_item(
        "diverges",
        separates || fit.solution.warnings.iter().any(|warning| matches!(warning, spo_core::Warning::Diverging { .. })),
    )?;
    found.set_item("is_at_edge", choice.as_ref().is_some_and(|choice| choice.is_at_edge))?;
    found.set_item(
        "validation",
        choice.map(|choice| (choice.smallest, choice.validation.mean, choice.validation.standard_error)),
    )?;
    Ok(found)
}

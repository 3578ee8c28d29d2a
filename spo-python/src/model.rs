//! A model from text, and its answers as plain dictionaries.

use crate::arrays::Array;
use crate::errors::exception;
use crate::settings::Settings;
use crate::worker;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spo_core::Solution;
use spo_core::select::{Grid, Knob};
use spo_core::text::{self, Data};

type Arrays<'py> = Vec<(String, Array<'py>)>;

#[pyclass(frozen, module = "spo._native")]
pub struct Model(text::Model);

impl Model {
    /// The model and its data, to be put together on the worker.
    fn with(&self, arrays: &Arrays<'_>) -> PyResult<(text::Model, Data)> {
        let data = arrays
            .iter()
            .try_fold(Data::new(), |data, (name, array)| array.value(name).map(|value| data.with(name, value)))?;
        Ok((self.0.clone(), data))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, text: &str, origin: &str) -> PyResult<Self> {
        match py.detach(|| std::panic::catch_unwind(|| text::Model::parse_named(origin, text))) {
            Ok(parsed) => parsed.map(Self).map_err(|error| exception(py, &error)),
            Err(_) => Err(worker::bug()),
        }
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn params(&self) -> Vec<(String, String)> {
        self.0.params().iter().map(|param| (param.name().into(), param.to_string())).collect()
    }

    /// Without a count, the one answer of any method.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        arrays: Arrays<'_>,
        count: Option<usize>,
        settings: Settings<'_>,
    ) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let (model, data) = self.with(&arrays)?;
        let solutions = worker::run(py, &settings, move |solver| {
            let problem = model.build(data)?;
            count.map_or_else(
                || solver().solve(&problem).map(|only| vec![only]),
                |count| solver().ranked(&problem, count),
            )
        })?;
        solutions.iter().map(|solution| to_dict(py, solution)).collect()
    }

    /// `grid` has limits, prices, or a number of prices to choose.
    fn path<'py>(
        &self,
        py: Python<'py>,
        arrays: Arrays<'_>,
        grid: (Option<Vec<usize>>, Option<Vec<f64>>, Option<usize>),
        settings: Settings<'_>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (model, data) = self.with(&arrays)?;
        let (limits, prices, automatic) = grid;
        let grid = limits
            .map(Grid::limits)
            .or(prices.map(Grid::prices))
            .or(automatic.map(Grid::auto_prices))
            .unwrap_or_else(Grid::auto);
        let path = worker::run(py, &settings, move |solver| {
            model.build(data).and_then(|problem| solver().path(&problem, &grid))
        })?;
        let found = PyDict::new(py);
        found.set_item("knob", if path.knob == Knob::Price { "price" } else { "limit" })?;
        found.set_item("settings", path.points.iter().map(|point| point.setting).collect::<Vec<_>>())?;
        found.set_item(
            "solutions",
            path.points.iter().map(|point| to_dict(py, &point.solution)).collect::<PyResult<Vec<_>>>()?,
        )?;
        found.set_item("infeasible", &path.infeasible)?;
        found.set_item("text", path.to_string())?;
        Ok(found)
    }
}

fn to_dict<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyDict>> {
    let found = PyDict::new(py);
    let run = |(name, shape, values): (&str, &[usize], &[f64])| {
        (name.to_string(), shape.to_vec(), PyArray1::from_slice(py, values))
    };
    found.set_item("variables", solution.variables().map(run).collect::<Vec<_>>())?;
    found.set_item("multipliers", solution.multipliers().map(run).collect::<Vec<_>>())?;
    found.set_item("nonzeros", solution.nonzeros())?;
    found.set_item("objective", solution.objective)?;
    found.set_item("smooth_objective", solution.smooth_objective())?;
    found.set_item("status", format!("{:?}", solution.status))?;
    found.set_item("iterations", solution.iterations)?;
    found.set_item("lower_bound", solution.lower_bound)?;
    found.set_item("upper_bound", solution.upper_bound)?;
    found.set_item("gap", solution.gap())?;
    found.set_item("warnings", solution.warnings.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    found.set_item("_text", solution.to_string())?;
    Ok(found)
}

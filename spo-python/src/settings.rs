//! The solver's settings, from the dictionary that `_settings.py` has filled and checked.

use crate::arrays::vector;
use crate::errors::exception;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use spo_core::{Complementarity, NewtonSettings, Solver};
use std::time::Duration;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings<'py> {
    method: String,
    effort: String,
    time_limit: Option<f64>,
    seed: u64,
    pub threads: Option<usize>,
    start: Vec<(String, PyReadonlyArray1<'py, f64>)>,
    gap: Option<f64>,
    assume_convex: bool,
    memory_limit: Option<usize>,
    newton: Newton,
    log: bool,
    progress_bar: bool,
    pub observer: Option<Bound<'py, PyAny>>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Newton {
    complementarity: Option<String>,
    zero_threshold: Option<f64>,
    tolerance: Option<f64>,
    step_limit: Option<usize>,
    longest_step: Option<f64>,
}

impl Settings<'_> {
    /// A limit too long to hold is none.
    pub fn time_limit(&self) -> Option<Duration> {
        self.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
    }

    /// All but the threads, the observer and the time limit, which are the worker's.
    pub fn solver(&self, py: Python<'_>) -> PyResult<Solver> {
        let refuse = |error| exception(py, &error);
        let mut solver =
            Solver::new().method(self.method.parse().map_err(refuse)?).effort(self.effort.parse().map_err(refuse)?);
        solver = solver.seed(self.seed).log(self.log).progress_bar(self.progress_bar).newton(self.newton.settings());
        solver =
            self.memory_limit.into_iter().fold(self.gap.into_iter().fold(solver, Solver::gap), Solver::memory_limit);
        for (name, values) in &self.start {
            solver = solver.start_variable(name, vector(values, name)?);
        }
        Ok(if self.assume_convex { solver.assume_convex() } else { solver })
    }
}

impl Newton {
    fn settings(&self) -> NewtonSettings {
        let is_min = self.complementarity.as_deref() == Some("min");
        let mut settings = NewtonSettings::default().complementarity(if is_min {
            Complementarity::Min
        } else {
            Complementarity::default()
        });
        settings = self.zero_threshold.into_iter().fold(settings, NewtonSettings::zero_threshold);
        settings = self.tolerance.into_iter().fold(settings, NewtonSettings::tolerance);
        settings = self.step_limit.into_iter().fold(settings, NewtonSettings::step_limit);
        self.longest_step.into_iter().fold(settings, NewtonSettings::longest_step)
    }
}

//! Best subset regression and classification: the few groups of columns that predict a response best.

mod choice;
mod fit;
mod loss;
mod model;
mod scale;
mod separation;

pub use choice::{Choice, Rule, Sizes};
pub use fit::{Fit, scores};
pub use loss::{Loss, likeliest};

use scale::Scale;
use spo_core::select::Grid;
use spo_core::text::Model;
use spo_core::{Error, Matrix, Solver};

/// What is to be fitted.
#[derive(Debug, Clone)]
pub struct Task {
    /// A row for each observation. Dense features are changed in place, unless a clone shares them.
    pub features: Matrix,
    /// One for each row.
    pub response: Vec<f64>,
    /// How a prediction is judged.
    pub loss: Loss,
    /// How much each row counts.
    pub weights: Option<Vec<f64>>,
    /// The features that enter together. Each is in exactly one group, and a *size* is a number of groups.
    pub groups: Vec<Vec<usize>>,
    /// The groups that are always in. They count towards the size.
    pub forced: Vec<usize>,
    /// The weight of the squared coefficients, on the standard scale, beside the sum of the losses.
    pub ridge: f64,
    /// Whether the score has a constant term.
    pub has_intercept: bool,
}

impl Task {
    /// Each feature is a group of its own, and there is an intercept.
    pub fn new(features: Matrix, response: Vec<f64>, loss: Loss) -> Self {
        let groups = (0..features.ncols()).map(|feature| vec![feature]).collect();
        Self { features, response, loss, weights: None, groups, forced: Vec::new(), ridge: 0.0, has_intercept: true }
    }

    fn check(&self) -> Result<(), String> {
        let (rows, columns) = (self.features.nrows(), self.features.ncols());
        if rows == 0 || columns == 0 {
            return Err(format!("there is nothing to fit: the features have {rows} rows and {columns} columns"));
        }
        for (name, values) in [("responses", Some(&self.response)), ("weights", self.weights.as_ref())] {
            if let Some(values) = values.filter(|values| values.len() != rows) {
                return Err(format!("there are {} {name} for {rows} rows", values.len()));
            }
        }
        if let Some((row, cause)) =
            self.response.iter().enumerate().find_map(|(row, &y)| Some((row, self.loss.objection(y)?)))
        {
            return Err(format!("the response of row {row} is {}: {cause}", self.response[row]));
        }
        let is_size = |value: f64| value.is_finite() && value >= 0.0;
        if self.weights.as_ref().is_some_and(|all| !all.iter().all(|&w| is_size(w)) || all.iter().all(|&w| w == 0.0)) {
            return Err("weights must be finite and not negative, and cannot all be zero".into());
        }
        if !is_size(self.ridge) {
            return Err(format!("the ridge is {}, but must be finite and at least 0", self.ridge));
        }
        if let Loss::Quantile(tau) = self.loss
            && !(tau > 0.0 && tau < 1.0)
        {
            return Err(format!("the quantile is {tau}, but must be between 0 and 1"));
        }
        let mut members: Vec<usize> = self.groups.concat();
        members.sort_unstable();
        if !members.into_iter().eq(0..columns) || self.groups.iter().any(Vec::is_empty) {
            return Err(format!("each of the {columns} features must be in exactly one group"));
        }
        match self.forced.last() {
            Some(&last) if last >= self.groups.len() => {
                Err(format!("{last} is forced in, but there are {} groups", self.groups.len()))
            }
            _ if self.forced.len() == self.groups.len() => {
                Err("every column is forced in, so there is nothing to choose".into())
            }
            _ => Ok(()),
        }
    }
}

/// A checked task, with its features on the standard scale and its model.
pub struct Subset {
    task: Task,
    scales: Vec<Scale>,
    model: Model,
}

impl Subset {
    /// # Errors
    /// If the parts of the task do not fit each other.
    pub fn new(mut task: Task) -> Result<Self, Error> {
        task.forced.sort_unstable();
        task.forced.dedup();
        task.check().map_err(Error::Data)?;
        let (features, scales) = scale::standardise(task.features, task.weights.as_deref(), task.has_intercept);
        let task = Task { features, ..task };
        Ok(Self { model: model::parse(&task)?, task, scales })
    }

    /// The task, with its features on the standard scale.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// The weight of all rows.
    fn mass(&self) -> f64 {
        self.task.weights.as_ref().map_or(self.task.response.len() as f64, |weights| weights.iter().sum())
    }

    /// The limit on the groups that are not forced in.
    fn limit(&self, size: usize) -> Result<usize, Error> {
        let forced = self.task.forced.len();
        let cause = || Error::Usage(format!("the size {size} has no room for the {forced} that are forced in"));
        size.min(self.task.groups.len()).checked_sub(forced).ok_or_else(cause)
    }

    /// The `count` best fits of at most this size, the best first. None is worse than the solver's start.
    pub fn ranked(&self, solver: &Solver, size: usize, count: usize) -> Result<Vec<Fit>, Error> {
        let problem = solver.build(|| self.on_rows(None, self.limit(size)?))?;
        solver.ranked(&problem, count)?.into_iter().map(|solution| self.fit(solution)).collect()
    }

    /// The best fit of each size from that of the forced groups up to `largest`.
    pub fn path(&self, solver: &Solver, largest: usize) -> Result<Vec<Fit>, Error> {
        let limit = self.limit(largest)?;
        let path = solver.path(&solver.build(|| self.on_rows(None, limit))?, &Grid::limits(0..=limit))?;
        path.points.into_iter().map(|point| self.fit(point.solution)).collect()
    }
}

//! The choices that a [`Solver`](crate::Solver) offers.

use crate::error::{Error, Result};
use std::str::FromStr;

/// How the support is chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Method {
    /// A search over supports, for any model.
    #[default]
    Search,
    /// The paper's Newton method on the operator T. It is local, and takes only prices on single variables.
    NewtonFull,
    /// The same on T_red, which has y eliminated.
    NewtonReduced,
    /// The same on T_C, which ties x and y by a complementarity function and splits free variables.
    NewtonComplementary,
    /// The search, and then a proof or a bound. For convex models.
    BranchAndBound,
}

impl Method {
    /// The [`stage`](crate::Progress::stage) that it begins with.
    pub(crate) fn stage(self) -> &'static str {
        if matches!(self, Self::Search | Self::BranchAndBound) { "search" } else { "newton" }
    }
}

/// How long the search looks. It counts work, not seconds, so a result repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Effort {
    /// About one good descent.
    Fast,
    /// Kicks and further descents: two where little is at stake, and thousands where much is.
    #[default]
    Balanced,
    /// Some tens of times as long, with more moves tried at each step.
    Thorough,
}

/// Finds a choice by its name, in any case and with `-` or `_` between its words.
fn by_name<T: Copy>(text: &str, what: &str, choices: &[(&str, T)]) -> Result<T> {
    let bare = |name: &str| name.to_lowercase().replace(['-', '_'], "");
    choices.iter().find(|choice| bare(choice.0) == bare(text)).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        Error::Usage(format!("there is no {what} `{text}`; there are {}", names.join(", ")))
    })
}

/// By a name such as `branch_and_bound`.
impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let choices = [
            ("search", Self::Search),
            ("branch_and_bound", Self::BranchAndBound),
            ("newton_full", Self::NewtonFull),
            ("newton_reduced", Self::NewtonReduced),
            ("newton_complementary", Self::NewtonComplementary),
        ];
        by_name(text, "method", &choices)
    }
}

/// By a name such as `fast`.
impl FromStr for Effort {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        by_name(text, "effort", &[("fast", Self::Fast), ("balanced", Self::Balanced), ("thorough", Self::Thorough)])
    }
}

/// The function φ with φ(a, b) = 0 exactly where a ≥ 0, b ≥ 0 and ab = 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Complementarity {
    /// √(a² + b²) − a − b.
    #[default]
    FischerBurmeister,
    /// min(a, b), which gives a singular system more often.
    Min,
}

/// The settings of the three Newton drivers. The defaults are the paper's, and all are in the model's own units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct NewtonSettings {
    pub(crate) complementarity: Complementarity,
    pub(crate) zero_threshold: f64,
    pub(crate) tolerance: f64,
    pub(crate) most_steps: usize,
    pub(crate) longest_step: f64,
}

impl Default for NewtonSettings {
    fn default() -> Self {
        Self {
            complementarity: Complementarity::default(),
            zero_threshold: 1e-4,
            tolerance: 1e-6,
            most_steps: 100,
            longest_step: 100.0,
        }
    }
}

impl NewtonSettings {
    /// The paper's settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The complementarity function. Fischer-Burmeister by default.
    pub fn complementarity(self, complementarity: Complementarity) -> Self {
        Self { complementarity, ..self }
    }

    /// δ: the stopping test takes a smaller priced entry as zero. 1e-4 by default.
    pub fn zero_threshold(self, zero_threshold: f64) -> Self {
        Self { zero_threshold, ..self }
    }

    /// ε: the residual of S-stationarity at which the iteration ends. 1e-6 by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most Newton steps. 100 by default.
    pub fn step_limit(self, most_steps: usize) -> Self {
        Self { most_steps, ..self }
    }

    /// A step in x with a greater Euclidean length ends the run as diverged. 100 by default.
    pub fn longest_step(self, longest_step: f64) -> Self {
        Self { longest_step, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let settings = [
            ("zero_threshold", self.zero_threshold),
            ("tolerance", self.tolerance),
            ("longest_step", self.longest_step),
        ];
        settings.into_iter().try_for_each(|(name, value)| require_nonnegative(name, value))
    }
}

pub(crate) fn require_nonnegative(name: &str, value: f64) -> Result<()> {
    if value >= 0.0 { Ok(()) } else { Err(Error::Usage(format!("`{name}` is {value}, but must be at least 0"))) }
}

//! An answer, and reading it by name.

use crate::error::{Error, Result};
use crate::numeric::sort_on;
use crate::problem::structure::Layout;
use crate::table::{Table, number};
use nalgebra::{DMatrix, DVector};
use std::fmt;
use std::sync::Arc;

/// Why a solve stopped. The point is feasible whatever the status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Status {
    /// A converged local answer: the point is stationary on its support.
    Stationary,
    /// Proved globally optimal, within the gap.
    Optimal,
    /// The time limit passed.
    TimeLimit,
    /// An observer asked to stop.
    Cancelled,
    /// A Newton driver took its most steps.
    IterationLimit,
    /// A Newton driver's step was too long, or led to where the model is not finite.
    Diverged,
    /// A Newton driver met a singular system.
    Singular,
    /// No step made progress, but the point is not shown to be stationary, or the gap not to be closed.
    Stalled,
}

/// Something about an answer that its user should know.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Warning {
    /// The objective keeps improving, by ever less, as some variables grow without limit. Separable classes do this.
    #[non_exhaustive]
    Diverging {
        /// The variable that grows fastest.
        variable: String,
    },
    /// The answer is better than the bound that branch and bound found, which is therefore withheld. Either the model
    /// is not convex though that was assumed, or this is a bug in spo: please report it.
    BoundRefuted,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Diverging { variable } => write!(
                f,
                "the weights diverge: the objective keeps improving as `{variable}` grows, as with separable classes; add a ridge or a bound"
            ),
            Self::BoundRefuted => f.write_str(
                "the answer is better than its own bound, so nothing is proved: the model is not convex, or this is a bug in spo",
            ),
        }
    }
}

/// A feasible point of a model.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The variables in their declared order, matrices column by column. Zeros are exactly `0.0`.
    pub x: DVector<f64>,
    /// The whole objective, counts included, with the sign that the model gives it.
    pub objective: f64,
    /// Steps taken: moves of the search, Newton steps, or nodes of branch and bound.
    pub iterations: usize,
    /// Why the solve stopped.
    pub status: Status,
    /// For a minimisation, a proved bound that no feasible point is below.
    pub lower_bound: Option<f64>,
    /// For a maximisation, a proved bound that no feasible point is above.
    pub upper_bound: Option<f64>,
    /// What else the user should know.
    pub warnings: Vec<Warning>,
    pub(crate) details: Details,
    pub(crate) expressions: Expressions,
}

/// What a solution has of the expressions that are counted or have a gap.
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Expressions {
    /// The name and the value of each that is not zero.
    pub nonzeros: Vec<(String, f64)>,
    /// How many entries of `x` are tied to others or to data: by an expression that is zero, or by symmetry.
    pub ties: usize,
}

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Details {
    pub smooth: f64,
    pub maximize: bool,
    /// The nonzero variables that are under a count.
    pub support: Vec<usize>,
    pub multipliers: Vec<f64>,
    pub variables: Arc<Layout>,
    pub rows: Arc<Layout>,
    /// The user's own names for some flat indices, in order.
    pub labels: Arc<Vec<(usize, String)>>,
}

/// A shape in which values are read: `f64`, `DVector<f64>` or `DMatrix<f64>`.
pub trait Shaped: Sized + sealed::Sealed {
    #[doc(hidden)]
    fn from_values(values: &[f64], shape: &[usize]) -> Option<Self>;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for f64 {}
    impl Sealed for nalgebra::DVector<f64> {}
    impl Sealed for nalgebra::DMatrix<f64> {}
}

impl Shaped for f64 {
    fn from_values(values: &[f64], _: &[usize]) -> Option<Self> {
        if let [only] = values { Some(*only) } else { None }
    }
}

impl Shaped for DVector<f64> {
    fn from_values(values: &[f64], _: &[usize]) -> Option<Self> {
        Some(Self::from_column_slice(values))
    }
}

impl Shaped for DMatrix<f64> {
    fn from_values(values: &[f64], shape: &[usize]) -> Option<Self> {
        Some(Self::from_column_slice(shape.first().copied().unwrap_or(1), shape.iter().skip(1).product(), values))
    }
}

/// Reads a named run of `values`. `kind` is what such a name is called in a message.
pub(crate) fn read<T: Shaped>(layout: &Layout, values: &[f64], name: &str, kind: &str) -> Result<T> {
    let Some((named, range)) = layout.iter().find(|(named, _)| named.name == name) else {
        let known: Vec<String> = layout.0.iter().map(|named| format!("`{}`", named.name)).collect();
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        return Err(Error::Usage(format!("the model has no {kind} `{name}`; it has {known}")));
    };
    let shaped = values.get(range).and_then(|values| T::from_values(values, &named.shape));
    shaped.ok_or_else(|| {
        Error::Usage(format!("`{name}` has the shape {:?}; read it as a `DVector` or a `DMatrix`", named.shape))
    })
}

fn runs<'s>(layout: &'s Layout, values: &'s [f64]) -> impl Iterator<Item = (&'s str, &'s [usize], &'s [f64])> {
    layout.iter().filter_map(|(named, range)| Some((&named.name[..], &named.shape[..], values.get(range)?)))
}

impl Solution {
    /// A variable by its declared name, in the shape that is asked for.
    ///
    /// ```
    /// # use spo_core::prelude::*;
    /// sparse_problem! {
    ///     struct Model { var w[2], b; minimize sumsq(w - 3) + (b + 1)^2; subject to { cap: b <= -2; } }
    /// }
    /// let solution = solve(&Model::new()?)?;
    /// let w: DVector<f64> = solution.variable("w")?;
    /// let (b, cap): (f64, f64) = (solution.variable("b")?, solution.multiplier("cap")?);
    /// assert!((w[1] - 3.0).abs() < 1e-9 && (b + 2.0).abs() < 1e-9 && (cap - 2.0).abs() < 1e-9);
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    pub fn variable<T: Shaped>(&self, name: &str) -> Result<T> {
        read(&self.details.variables, self.x.as_slice(), name, "variable")
    }

    /// The multipliers of a smooth constraint, by its name.
    ///
    /// They belong to the minimised objective plus multiplier × (small side − large side), so those of `<=` and `>=`
    /// are nonnegative. For `==` the term is (left − right). In a range they are negative at the lower end.
    pub fn multiplier<T: Shaped>(&self, name: &str) -> Result<T> {
        read(&self.details.rows, &self.details.multipliers, name, "smooth constraint")
    }

    /// Every variable in declared order: its name, its shape, and its entries, those of a matrix column by column.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &[usize], &[f64])> {
        runs(&self.details.variables, self.x.as_slice())
    }

    /// The same for the [`multiplier`](Self::multiplier) of every smooth constraint.
    pub fn multipliers(&self) -> impl Iterator<Item = (&str, &[usize], &[f64])> {
        runs(&self.details.rows, &self.details.multipliers)
    }

    /// The flat indices of the nonzero variables that are under a count or have a gap, in order. A count of an
    /// expression adds none: see [`nonzeros`](Self::nonzeros).
    pub fn support(&self) -> &[usize] {
        &self.details.support
    }

    /// The name and the value of all that is counted or has a gap, and is not zero: the support, and then expressions.
    ///
    /// ```
    /// # use spo_core::prelude::*;
    /// sparse_problem! { struct Model { param y[n]; var x[n]; minimize sumsq(x - y) + l0(diff(x)); } }
    /// let solution = solve(&Model::new([1.0, 1.0, 5.0, 5.0])?)?;
    /// let jumps = solution.nonzeros();
    /// assert!(jumps.len() == 1 && jumps[0].0 == "diff(x)[1]" && (jumps[0].1 - 4.0).abs() < 1e-12);
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    pub fn nonzeros(&self) -> Vec<(String, f64)> {
        let variables = self.support().iter().map(|&j| (self.name(j), self.x.get(j).copied().unwrap_or(f64::NAN)));
        variables.chain(self.expressions.nonzeros.iter().cloned()).collect()
    }

    /// How many [`nonzeros`](Self::nonzeros) there are.
    pub(crate) fn size(&self) -> usize {
        self.support().len() + self.expressions.nonzeros.len()
    }

    /// The objective without its counts.
    pub fn smooth_objective(&self) -> f64 {
        self.details.smooth
    }

    /// The distance from the objective to the proved bound, as a share of the objective.
    pub fn gap(&self) -> Option<f64> {
        let distance = (self.objective - self.lower_bound.or(self.upper_bound)?).abs();
        Some(if distance == 0.0 { 0.0 } else { distance / self.objective.abs() })
    }

    /// Gives the entries of a variable names of your own, such as those of a table's columns, for printing and plots.
    pub fn label<S: AsRef<str>>(&mut self, variable: &str, names: &[S]) -> Result<()> {
        read::<DVector<f64>>(&self.details.variables, self.x.as_slice(), variable, "variable")?;
        let range =
            self.details.variables.iter().find(|(named, _)| named.name == variable).map_or(0..0, |found| found.1);
        if range.len() != names.len() {
            return Err(Error::Usage(format!(
                "`{variable}` has {} entries, but {} names are given",
                range.len(),
                names.len()
            )));
        }
        let labels = Arc::make_mut(&mut self.details.labels);
        labels.retain(|label| !range.contains(&label.0));
        labels.extend(range.zip(names.iter().map(|name| name.as_ref().to_string())));
        sort_on(labels, |label| label.0);
        Ok(())
    }

    /// The label of a flat index, or else a name such as `w[2]`.
    pub fn name(&self, index: usize) -> String {
        let labels = &self.details.labels;
        labels
            .binary_search_by_key(&index, |label| label.0)
            .map_or_else(|_| self.details.variables.entry_name(index), |k| labels[k].1.clone())
    }
}

/// The most nonzeros of one variable that are printed, without `{:#}`.
const MOST_PRINTED: usize = 40;

/// The status and the objective, then a table of the nonzeros. `{:#}` prints all of them, however many.
impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: objective {}", self.status, number(self.objective))?;
        if let Some((bound, gap)) = self.lower_bound.or(self.upper_bound).zip(self.gap()) {
            write!(f, ", bound {} (gap {:.3}%)", number(bound), 100.0 * gap)?;
        }
        write!(f, ", {} nonzero under a count, {} steps", self.size(), self.iterations)?;
        let mut table = Table::new(&["variable", "value"], 1);
        let most = if f.alternate() { usize::MAX } else { MOST_PRINTED };
        let mut list = |what: &str, count: usize, entries: &mut dyn Iterator<Item = (String, f64)>| {
            entries.take(most).for_each(|(name, value)| table.row([name, number(value)]));
            if count > most {
                table.row([format!("… {} more of {what}", count - most), String::new()]);
            }
        };
        list(
            "the counted expressions",
            self.expressions.nonzeros.len(),
            &mut self.expressions.nonzeros.iter().cloned(),
        );
        for (named, range) in self.details.variables.iter() {
            let shown = range.filter(|&j| self.x.get(j).is_some_and(|&x| x != 0.0 || named.shape.is_empty()));
            list(&named.name, shown.clone().count(), &mut shown.map(|j| (self.name(j), self.x[j])));
        }
        write!(f, "\n{table}")?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}

/// A solution can start a later solve.
impl From<&Solution> for DVector<f64> {
    fn from(solution: &Solution) -> Self {
        solution.x.clone()
    }
}

//! How good a point is: the optimality conditions of Kanzow, Schwartz and Weiß, and the best single moves.
//!
//! ```
//! use spo_core::{prelude::*, report::{Report, Verdict}};
//!
//! sparse_problem! {
//!     struct Model { var x[3] >= 0; minimize sumsq(x) + 0.2 * l0(x); subject to { budget: sum(x) == 1; } }
//! }
//! let report = Report::new(&Model::new()?, &DVector::from_vec(vec![1.0, 0.0, 0.0]))?;
//! // The point is a strict local minimum, as the best point of every support is, and yet one add improves it.
//! assert_eq!(report.strong_sufficient.verdict, Verdict::Holds);
//! assert!((report.moves[0].change + 0.3).abs() < 1e-9);
//! println!("{report}");
//! # Ok::<(), spo_core::Error>(())
//! ```

mod display;
mod first_order;
mod second_order;

pub(crate) use first_order::FirstOrder;

use crate::context::Point;
use crate::error::{Error, Result};
use crate::local::Restricted;
use crate::methods::search::{Memory, Search};
use crate::problem::Evaluator;
use crate::problem::Problem;
use crate::settings::Effort;
use crate::solution::{Shaped, read};
use crate::solver::Solver;
use crate::verify::{APEX, Measured, row_holds};
use nalgebra::DVector;
use std::sync::Arc;

/// Whether a condition holds, to within rounding error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds.
    Holds,
    /// It fails.
    Fails,
    /// It is not known: the cone has too many faces, a decomposition did not converge, or a corner is in the way.
    Undecided,
    /// It is defined only at an S-stationary point, which this is not.
    NotApplicable,
}

impl Verdict {
    fn of(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Fails }
    }
}

/// A constraint row, a limit, or a bound that is active or violated.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Constraint {
    /// Such as `budget`, `turn[3]` or `x[2] <= 1`.
    pub name: String,
    /// By how much it is violated, in its own units.
    pub violation: f64,
    /// Whether it holds to the tolerance of a solution.
    pub holds: bool,
    /// Whether it holds with equality.
    pub is_active: bool,
    /// Its multiplier, signed as in [`Solution::multiplier`](crate::Solution::multiplier). A limit has none.
    pub multiplier: Option<f64>,
}

/// A condition on the Lagrangian's Hessian.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SecondOrder {
    /// Whether it holds.
    pub verdict: Verdict,
    /// The least of dᵀ∇²L d over the unit vectors of its cone or subspace. `None` if there are none, if undecided,
    /// or if the model has corners or counts of expressions.
    pub smallest_eigenvalue: Option<f64>,
    /// Where it fails, a flat unit vector that shows it. With negative curvature, that is a direction of descent.
    pub direction: Option<DVector<f64>>,
}

/// An add, a drop or a swap, with the rest of the support refitted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Move {
    /// The names of the variables that become zero.
    pub dropped: Vec<String>,
    /// The names of those that become nonzero.
    pub added: Vec<String>,
    /// The new objective less the point's, counts included.
    pub change: f64,
    /// Whether that is for the better.
    pub improves: bool,
}

/// The optimality conditions at one point. `Display` gives a short table.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The whole objective, counts included.
    pub objective: f64,
    /// Whether every constraint, limit and bound holds.
    pub feasible: Verdict,
    /// Every row and limit, and the bounds that are active or violated.
    pub constraints: Vec<Constraint>,
    /// S-stationarity: the point is feasible, and a KKT point of the smooth problem on its own support.
    pub stationary: Verdict,
    /// The Euclidean norm of the Lagrangian's gradient on the support and of the violations, for the best multipliers.
    pub residual: f64,
    /// SP-LICQ: on the support, the gradients of the active constraints are linearly independent.
    pub licq: Verdict,
    /// The constraints that take part in a dependence.
    pub dependent: Vec<String>,
    /// The second-order necessary condition: no negative curvature on the critical cone.
    pub necessary: SecondOrder,
    /// SP-SOSC: positive curvature on the critical cone. The point is then a strict local minimum.
    pub sufficient: SecondOrder,
    /// Strong SP-SOSC: positive curvature on the critical subspace.
    pub strong_sufficient: SecondOrder,
    /// The best add, the best drop and the best swap that lead to a feasible point, the best first.
    pub moves: Vec<Move>,
    rows: Arc<crate::problem::structure::Layout>,
    multipliers: Vec<f64>,
}

impl Report {
    /// Examines any flat point. Only an entry of exactly zero counts as zero.
    ///
    /// # Errors
    /// If the point does not fit the model, if the model or its derivatives are not finite there, or if the support is
    /// too large for dense linear algebra within the memory limit.
    pub fn new(problem: &dyn Problem, x: &DVector<f64>) -> Result<Self> {
        Solver::new().on_problem(problem, |mut restricted| {
            let context = restricted.context;
            let (point, measured, first) = examine(&mut restricted, x)?;
            let constraints = list_constraints(&restricted, &point, &measured, &first);
            let is_feasible = constraints.iter().all(|constraint| constraint.holds);
            // The subgradient zero stands for that of a norm at its apex, so it can only show a point to be stationary.
            let mut norms = vec![[0.0; 2]; context.structure.helpers.norms.len()];
            restricted.evaluator.norms(&mut norms);
            let is_at_apex = norms.iter().any(|&[norm, terms]| norm <= APEX * terms);
            let stationary = if is_feasible && is_at_apex && !first.is_stationary {
                Verdict::Undecided
            } else {
                Verdict::of(is_feasible && first.is_stationary)
            };
            let shown = |dependent: Vec<usize>| -> Vec<String> {
                dependent
                    .into_iter()
                    .map(|k| &first.active[k])
                    .filter(|active| active.is_shown)
                    .map(|active| active.name.clone())
                    .collect()
            };
            let dependent = first.dependent().map(shown);
            let licq = dependent.as_ref().map_or(Verdict::Undecided, |dependent| Verdict::of(dependent.is_empty()));
            let [necessary, sufficient, strong_sufficient] =
                second_order::examine(&first, &point, context.structure.variable_count(), stationary == Verdict::Holds)
                    .map(|condition| condition.projected(context, is_at_apex));

            let (sign, total) = (context.structure.sign(), measured.total());
            let unmet: f64 = constraints.iter().filter(|c| c.multiplier.is_some()).map(|c| c.violation.powi(2)).sum();
            let names = |variables: &[usize]| variables.iter().map(|&j| context.structure.variable_name(j)).collect();
            let neighbours = Search::new(restricted, Effort::Thorough, 0, Memory::default())
                .neighbours(context.point_at(&context.lifted(x.as_slice())))?;
            let moves = neighbours.into_iter().map(|found| Move {
                dropped: names(&found.leaving),
                added: names(&found.entering),
                change: sign * (found.objective - total),
                improves: !is_feasible || found.objective < total - 1e-9 * total.abs(),
            });
            Ok(Self {
                objective: context.shown(total),
                feasible: Verdict::of(is_feasible),
                stationary,
                residual: (first.residual.powi(2) + unmet).sqrt(),
                licq,
                moves: moves.collect(),
                rows: context.structure.rows.clone(),
                multipliers: first.multipliers,
                constraints,
                dependent: dependent.unwrap_or_default(),
                necessary,
                sufficient,
                strong_sufficient,
            })
        })
    }

    /// The multipliers of a smooth constraint, as [`Solution::multiplier`](crate::Solution::multiplier) gives them.
    pub fn multiplier<T: Shaped>(&self, name: &str) -> Result<T> {
        read(&self.rows, &self.multipliers, name, "smooth constraint")
    }
}

/// The point on its support, as it is, with its values and its first-order conditions.
pub(crate) fn examine(restricted: &mut Restricted<'_>, x: &DVector<f64>) -> Result<(Point, Measured, FirstOrder)> {
    let context = restricted.context;
    context.declared().check_point(x.as_slice(), "the point")?;
    let x = context.lifted(x.as_slice());
    let mut point = Point { multipliers: context.origin().multipliers, ..Point::default() };
    (0..x.len())
        .filter(|&j| {
            x[j] != 0.0 || context.always.binary_search(&j).is_ok() || context.structure.nearest_zero(j) != 0.0
        })
        .filter(|j| !context.structure.helpers.norms.contains(j))
        .for_each(|j| point.push(j, x[j]));
    let measured = Measured::new(context, &mut restricted.evaluator, &point);
    if !measured.rows.iter().chain([&measured.smooth]).all(|value| value.is_finite()) {
        return Err(Error::Usage("the model is NaN or infinite at the point".into()));
    }
    let first = FirstOrder::new(context, &mut restricted.evaluator, &point, &measured)?;
    Ok((point, measured, first))
}

fn list_constraints(
    restricted: &Restricted<'_>,
    point: &Point,
    measured: &Measured,
    first: &FirstOrder,
) -> Vec<Constraint> {
    let (context, n) = (restricted.context, point.values.len());
    let rows = measured.rows.iter().enumerate().map(|(i, &value)| {
        let violation = context.excess(i, value).abs();
        let (holds, is_active) = (
            row_holds(context, i, violation, measured.scales[i]),
            first.active.iter().any(|active| active.index == n + i),
        );
        Constraint {
            name: context.structure.constraint_name(i),
            violation,
            holds,
            is_active,
            multiplier: Some(first.multipliers[i]),
        }
    });
    let rows =
        rows.enumerate().filter(|(i, row)| *i < context.declared().constraint_count() || !row.holds).map(|row| row.1);
    let limits = context
        .counts
        .limits
        .iter()
        .zip(&measured.usage.used)
        .filter(|(limit, used)| !limit.is_inner || !limit.admits(**used))
        .map(|(limit, &used)| Constraint {
            name: limit.name.clone(),
            violation: (used - limit.cap).max(0.0),
            holds: limit.admits(used),
            is_active: used >= limit.cap,
            multiplier: None,
        });
    let bounds = first.active.iter().filter(|active| active.index < n && active.is_shown).map(|active| {
        let (j, x) = (point.variables[active.index], point.values[active.index]);
        let violation = (x - context.structure.nearest(j, x)).abs();
        Constraint {
            name: active.name.clone(),
            violation,
            holds: violation == 0.0,
            is_active: true,
            multiplier: Some(active.multiplier.abs()),
        }
    });
    rows.chain(limits).chain(bounds).collect()
}

//! The one place that grants a status, a bound or a proof.
//!
//! A method only makes a [`Claim`]. What the user is told follows from the model's own values and derivatives at the
//! claimed point: residuals for `Stationary`, a ray for `Unbounded`, a Farkas certificate for a proved `Infeasible`, and
//! a dual point for every bound. It imports nothing from the solvers.
//!
//! Feasibility and the objective are those of the model as it is written. At a corner, a subgradient is part of the
//! evidence, and a claim gives it as the multipliers of the corner's epigraph rows in the lifted model.

mod answer;
mod bound;
mod farkas;
mod feasibility;
mod ray;
mod rounding;
mod stationarity;

pub(crate) use bound::{Charges, DualPoint, LEAST_GAP, LowerBound, Tangent, value_step};
pub(crate) use farkas::Farkas;
pub(crate) use feasibility::{Measured, TOLERANCE, row_holds, row_scales};
pub(crate) use ray::{Escape, is_unbounded, keeps_falling, unbounded};
pub(crate) use rounding::{APEX, OUTGROWN, is_blurred, resolution};
pub(crate) use stationarity::Residuals;

use crate::context::{Context, Point};
use crate::error::Result;
use crate::problem::Evaluator;
use crate::solution::{Solution, Status, Warning};

/// What a method believes of its last point.
pub(crate) struct Claim {
    pub point: Point,
    pub ending: Ending,
    pub iterations: usize,
    /// A direction from the point along which the objective may keep falling by ever less.
    pub drift: Option<Vec<f64>>,
    /// For a point that is not feasible, what may prove that none is.
    pub farkas: Option<Farkas>,
}

/// Why a method stopped.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    /// It can do no better on this support. The residuals decide between `Stationary` and `Stalled`.
    Local,
    /// For a reason that claims nothing of the point.
    Stopped(Status),
    /// Branch and bound has covered every support with a bound, the least of which this is.
    Bounded { bound: LowerBound, gap: f64, interruption: Option<Status> },
}

impl Claim {
    pub fn new(point: Point, ending: Ending, iterations: usize) -> Self {
        Self { point, ending, iterations, drift: None, farkas: None }
    }
}

impl Ending {
    /// If the point turns out infeasible: whether the model is proved to be, and why the method looked no further.
    fn verdict(self, context: &Context<'_>) -> (bool, &'static str) {
        match self {
            _ if context.exceeds_limits_always() => (true, "a limit is exceeded by the variables that cannot be zero"),
            Self::Bounded { bound, .. } if bound.value() == f64::INFINITY => {
                (true, "branch and bound has ruled out every support")
            }
            Self::Stopped(status) | Self::Bounded { interruption: Some(status), .. } if status == Status::TimeLimit => {
                (false, "the time ran out")
            }
            Self::Stopped(Status::Cancelled) | Self::Bounded { interruption: Some(_), .. } => {
                (false, "the solve was cancelled")
            }
            _ if context.optional.is_empty() => (false, "the violation could not be reduced further"),
            _ => (false, "no support that was tried admits one"),
        }
    }
}

/// Whether a claim from the presolved model is all that can be had: it holds in this one, or claims nothing.
pub(crate) fn carries_over(context: &Context<'_>, evaluator: &mut dyn Evaluator, claim: &Claim) -> bool {
    !matches!(claim.ending, Ending::Local)
        || !claim.point.is_feasible()
        || is_stationary(context, evaluator, &claim.point)
}

/// Whether a point meets the rows and, with its multipliers, the KKT conditions on its support.
pub(crate) fn is_stationary(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> bool {
    let measured = Measured::new(context, evaluator, point);
    measured.meets_rows(context) && Residuals::new(context, evaluator, point, &measured, false).are_small()
}

/// Charges a bound from the presolved model for the rounding of that model's constants, where its objective at the origin
/// has this `scale`. Returns whether the claim is then all that can be had: it holds in this model, or was interrupted.
pub(crate) fn carry_proof(context: &Context<'_>, evaluator: &mut dyn Evaluator, claim: &mut Claim, scale: f64) -> bool {
    let (point, measured) = (&claim.point, Measured::new(context, evaluator, &claim.point));
    let is_feasible = point.is_feasible() && measured.meets_rows(context);
    let Ending::Bounded { bound, gap, interruption } = &mut claim.ending else { return is_feasible };
    let pulls: f64 = point
        .multipliers
        .iter()
        .zip(&measured.scales)
        .map(|(y, scale)| (y * scale).abs())
        .filter(|pull| pull.is_finite())
        .sum();
    *bound = bound.blurred(pulls + scale + context.objective_scale);
    let mut judged =
        || bound::judge(context, evaluator, point, (&measured, measured.total()), bound.rounded_up(context), *gap);
    is_feasible && (interruption.is_some() || judged().is_some_and(|judged| judged.1))
}

/// The one way from a claim to a [`Solution`].
pub(crate) fn conclude(context: &Context<'_>, evaluator: &mut dyn Evaluator, claim: Claim) -> Result<Solution> {
    let (structure, Claim { mut point, ending, iterations, drift, farkas }) = (context.structure, claim);
    let growing = ray::diverging_variable(context, evaluator, &point, drift.as_deref());
    let mut warnings: Vec<Warning> =
        growing.map(|j| Warning::Diverging { variable: structure.variable_name(j) }).into_iter().collect();
    context.drop_zeros(&mut point);
    // In this order, sums round as they do when the user evaluates the model at the answer.
    point.sort();
    point.multipliers.iter_mut().filter(|multiplier| !multiplier.is_finite()).for_each(|multiplier| *multiplier = 0.0);
    let solved = Measured::new(context, evaluator, &point);
    let polished = answer::polish(context, evaluator, &point, &solved);
    let (answer, measured) = polished.as_ref().map_or((&point, &solved), |polished| (&polished.0, &polished.1));
    let written = measured.as_written(context, answer);
    let measured = written.as_ref().unwrap_or(measured);
    let verdict = match farkas {
        Some(farkas) if !ending.verdict(context).0 && farkas.holds(context, evaluator) => {
            (true, "its constraints contradict each other")
        }
        _ => ending.verdict(context),
    };
    measured.check(context, answer, verdict)?;

    let (status, bound) = match ending {
        Ending::Stopped(status) => (status, None),
        Ending::Local => {
            let is_stationary = solved.meets_rows(context)
                && Residuals::new(context, evaluator, &point, &solved, growing.is_some()).are_small();
            (if is_stationary { Status::Stationary } else { Status::Stalled }, None)
        }
        Ending::Bounded { bound, gap, interruption } => {
            let judged =
                bound::judge(context, evaluator, &point, (&solved, measured.total()), bound.rounded_up(context), gap);
            warnings.extend(judged.is_none().then_some(Warning::BoundRefuted));
            let is_optimal = judged.is_some_and(|judged| judged.1);
            let bound = judged.map(|judged| context.shown(judged.0)).filter(|bound| bound.is_finite());
            (if is_optimal { Status::Optimal } else { interruption.unwrap_or(Status::Stalled) }, bound)
        }
    };
    Ok(Solution {
        iterations,
        status,
        lower_bound: bound.filter(|_| !structure.maximize),
        upper_bound: bound.filter(|_| structure.maximize),
        warnings,
        ..answer::present(context, answer, measured)
    })
}

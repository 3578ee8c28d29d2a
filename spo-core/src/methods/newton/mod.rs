//! The semismooth Newton methods of Kanzow, Schwartz and Weiß (2022), on the operators T, T_red and T_C.
//!
//! Each finds a zero of the KKT system of SPOsq, in (x, y, λ, μ, γ). The loop is the paper's. The step is too, but it
//! comes from a far smaller system: see [`step`].

mod operator;
mod step;
#[cfg(test)]
mod tests;

pub(crate) use operator::Operator;

use super::interruption;
use crate::context::Point;
use crate::error::{Error, Result};
use crate::local::{Envelope, Exit, Relaxation, Request, Restricted};
use crate::problem::counts::Counts;
use crate::problem::lifting::Lift;
use crate::progress::Progress;
use crate::settings::NewtonSettings;
use crate::solution::Status;
use crate::verify::{Claim, Ending};
use step::Newton;

/// Refuses a model outside the paper's form, min f(x) + Σ ρⱼ[xⱼ ≠ 0] under smooth constraints.
pub(crate) fn require_priced_form(counts: &Counts, lift: Option<&dyn Lift>, user: &str, advice: &str) -> Result<()> {
    let has_groups = (counts.variable_count()..counts.prices.len()).any(|group| counts.matters(group));
    let obstacle = match (lift.and_then(Lift::form), counts.limits.first()) {
        (Some(form), _) => form.into(),
        _ if !counts.gaps.is_empty() => "gaps".into(),
        (_, Some(limit)) => format!("the limit `{}`", limit.name),
        _ if counts.has_fees() => "a count inside a constraint".into(),
        _ if has_groups => "counts of groups".into(),
        _ => return Ok(()),
    };
    Err(Error::Unsupported(format!("{user} only a price on single variables, but this model has {obstacle}; {advice}")))
}

/// The solution of min f(x) + Σ ρⱼ|xⱼ| under the model's constraints.
pub(crate) fn surrogate(restricted: &mut Restricted<'_>) -> Result<Point> {
    let context = restricted.context;
    let mut relaxation = Relaxation::default();
    relaxation.envelopes = context.counts.prices[..context.structure.variable_count()]
        .iter()
        .map(|&price| [Envelope::absolute(price); 2])
        .collect();
    let mut point = context.origin();
    let request = Request { tolerance: 1e-10, most_steps: 500, ..Request::ROUGH };
    let mut exit = relaxation.solve(restricted, &mut point, &context.optional, &request)?;
    if exit == Exit::Undefined || exit == Exit::Infeasible && !context.has_convex_rows {
        // Zero is outside the domain, or stationary for the violation by symmetry.
        point = context.origin();
        context
            .optional
            .iter()
            .for_each(|&j| point.push(j, context.structure.clamp(j, 1.0 / context.optional.len() as f64)));
        exit = relaxation.solve(restricted, &mut point, &context.optional, &request)?;
    }
    restricted.refuse_unbounded(exit, &point)?;
    context.drop_zeros(&mut point);
    Ok(point)
}

pub(crate) fn run(
    restricted: &mut Restricted<'_>,
    operator: Operator,
    settings: &NewtonSettings,
    start: Option<Point>,
) -> Result<Claim> {
    let context = restricted.context;
    require_priced_form(context.counts, context.lift, "the Newton drivers take", "use `Method::Search`")?;
    let start = start.map_or_else(|| surrogate(restricted), Ok)?;
    let mut newton = Newton::new(context, &mut restricted.evaluator, operator, settings, &start);
    let mut steps = 0;
    let status = loop {
        let Some(objective) = newton.evaluate() else { break Status::Diverged };
        context.watch.report(Progress::new("newton", steps, Some(objective)));
        if newton.stationarity() <= settings.tolerance {
            break Status::Stationary;
        }
        if let Some(status) = interruption(context).or((steps >= settings.most_steps).then_some(Status::IterationLimit))
        {
            break status;
        }
        if !newton.compute_step()? {
            break interruption(context).unwrap_or(Status::Singular);
        }
        if newton.step_length() > settings.longest_step {
            break Status::Diverged;
        }
        newton.take_step();
        steps += 1;
    };
    let supports = [newton.point(settings.zero_threshold), newton.point(f64::MIN_POSITIVE), start];
    let (point, is_iterate) = refit(restricted, supports)?;
    let ending = match status {
        Status::Stationary if is_iterate => interruption(context).map_or(Ending::Local, Ending::Stopped),
        Status::Stationary => Ending::Stopped(Status::Stalled),
        status => Ending::Stopped(status),
    };
    Ok(Claim::new(point, ending, steps))
}

/// Rounding small entries to zero breaks the constraints, so the support is solved once more. If it admits no
/// feasible point, the unrounded support and then the start stand in. Also returns whether the iterate sufficed.
fn refit(restricted: &mut Restricted<'_>, candidates: [Point; 3]) -> Result<(Point, bool)> {
    let mut last = Point::default();
    for (k, mut point) in candidates.into_iter().enumerate() {
        let exit = restricted.solve(&mut point, &Request::PRECISE)?;
        restricted.refuse_unbounded(exit, &point)?;
        if point.is_feasible() {
            return Ok((point, k < 2));
        }
        last = point;
    }
    Ok((last, false))
}

//! A convex quadratic or linear program without counts. It has no support to choose, and one solve settles it.

use super::interruption;
use crate::context::Point;
use crate::error::Result;
use crate::local::{Request, Restricted};
use crate::progress::Progress;
use crate::verify::{self, Claim, Ending};

pub(super) fn solve(restricted: &mut Restricted<'_>, start: Option<Point>) -> Result<Claim> {
    let context = restricted.context;
    let mut start = start.unwrap_or_else(|| context.origin());
    let is_start_feasible = restricted.assess(&mut start);
    let mut point = solve_from(restricted, start.clone())?;
    if !context.watch.should_stop() && !verify::is_stationary(context, &mut restricted.evaluator, &point) {
        // The dense method keeps more digits of an ill-conditioned Hessian, and the engine copes better with degeneracy.
        restricted.subproblem.takes_other_method = true;
        let other = solve_from(restricted, context.origin());
        restricted.subproblem.takes_other_method = false;
        point = Some(other?)
            .filter(|other| verify::is_stationary(context, &mut restricted.evaluator, other))
            .unwrap_or(point);
    }
    let interruption = interruption(context);
    if is_start_feasible && (!point.is_feasible() || interruption.is_some() && start.objective < point.objective) {
        point = start;
    }
    let objective =
        point.is_feasible().then(|| context.shown(point.objective + context.counts.charge(point.nonzeros()).price));
    context.watch.report(Progress::new("search", restricted.steps, objective));
    Ok(Claim::new(point, interruption.map_or(Ending::Local, Ending::Stopped), restricted.steps))
}

fn solve_from(restricted: &mut Restricted<'_>, mut point: Point) -> Result<Point> {
    let exit = restricted.solve(&mut point, &Request::PRECISE)?;
    restricted.refuse_unbounded(exit, &point)?;
    Ok(point)
}

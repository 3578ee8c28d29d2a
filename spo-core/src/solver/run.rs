//! The way from a start, through presolve and a method, to verified solutions.

use super::{DEFAULT_GAP, Solver};
use crate::context::{Context, Point};
use crate::error::{Error, Result};
use crate::local::{Request, Restricted};
use crate::methods::newton::{self, Operator};
use crate::methods::search::{Memory, Search};
use crate::methods::{Found, Start, bound, infeasibility};
use crate::presolve::Presolved;
use crate::problem::Problem;
use crate::settings::Method;
use crate::solution::Solution;
use crate::verify::{self, Claim, Ending};

/// Up to this many variables, the check for convexity takes some milliseconds at most.
const MOST_CHECKED_FIRST: usize = 500;

impl Solver {
    /// Runs the method, and checks its answer.
    pub(crate) fn run(&self, restricted: Restricted<'_>, start: Start, memory: Memory) -> Result<(Solution, Memory)> {
        self.run_ranked(restricted, start, memory, 1).map(|(mut solutions, memory)| (solutions.remove(0), memory))
    }

    /// The same for the `count` best supports. There is at least one.
    pub(super) fn run_ranked(
        &self,
        mut restricted: Restricted<'_>,
        start: Start,
        mut memory: Memory,
        count: usize,
    ) -> Result<(Vec<Solution>, Memory)> {
        let claims = if let Some(operator) = self.operator() {
            vec![newton::run(&mut restricted, operator, &self.newton, start.into_point())?]
        } else {
            let context = restricted.context;
            let is_known_convex = self.assume_convex || self.method != Method::BranchAndBound;
            // A check that is slow comes after the search, so that a short time limit still leaves an answer.
            let checks_first = !is_known_convex && context.structure.variable_count() <= MOST_CHECKED_FIRST;
            let is_checked = checks_first && context.require_convex(&mut restricted.evaluator)?;
            let found;
            (found, restricted, memory) = self.search(restricted, start, memory, count)?;
            let proves = self.method == Method::BranchAndBound
                && (is_known_convex || is_checked || context.require_convex(&mut restricted.evaluator)?);
            if proves { self.prove(&mut restricted, found)? } else { found.into_claims(restricted.context) }
        };
        let mut solutions = Vec::new();
        for mut claim in claims {
            claim.drift = restricted.drift(&claim.point)?;
            if !claim.point.is_feasible() && solutions.is_empty() {
                claim.farkas = infeasibility::certificate(restricted.context, &mut restricted.evaluator, &claim.point);
            }
            match verify::conclude(restricted.context, &mut restricted.evaluator, claim) {
                Ok(solution) => solutions.push(solution),
                // A runner-up that fails the last check is no answer, but takes nothing from those that pass.
                Err(Error::Infeasible { .. }) if !solutions.is_empty() => {}
                Err(error) => return Err(error),
            }
        }
        Ok((solutions, memory))
    }

    /// That of a Newton driver.
    pub(super) fn operator(&self) -> Option<Operator> {
        match self.method {
            Method::NewtonFull => Some(Operator::Full),
            Method::NewtonReduced => Some(Operator::Reduced),
            Method::NewtonComplementary => Some(Operator::Complementary),
            Method::Search | Method::BranchAndBound => None,
        }
    }

    /// Branch and bound, on the presolved model if there is one.
    fn prove(&self, restricted: &mut Restricted<'_>, found: Found) -> Result<Vec<Claim>> {
        let (context, gap) = (restricted.context, self.gap.unwrap_or(DEFAULT_GAP));
        let is_tried = !context.watch.should_stop() && !context.optional.is_empty();
        let Some(presolved) = is_tried.then(|| Presolved::exact(context, &mut restricted.evaluator)).flatten() else {
            return bound::run(restricted, found, gap);
        };
        let (model, mut evaluator) = (&presolved.model, presolved.model.evaluator());
        let reduced =
            Context::new(model, &model.structure().counts, context.watch, context.memory_limit, &mut *evaluator)?;
        let mut inner = Restricted::new(&reduced, &mut *evaluator);
        let mut reduce = |point: &Point| {
            let mut point = presolved.reduce(&reduced, point);
            inner.solve(&mut point, &Request::PRECISE).map(|_| point)
        };
        let (best, others) = (reduce(&found.best.point)?, found.others.iter().map(reduce).collect::<Result<_>>()?);
        inner.work += restricted.work;
        let best = Claim::new(best, found.best.ending, found.best.iterations);
        let mut claims = match bound::run(&mut inner, Found { best, others, count: found.count }, gap) {
            Err(Error::Unbounded { .. }) => Vec::new(),
            claims => claims?,
        };
        // The user's model has the last word: on each point and bound, on an error, and on a proof that there is no point.
        let is_confirmed = !claims.is_empty()
            && claims.iter_mut().all(|claim| {
                claim.point = presolved.restore(context, &mut restricted.evaluator, &claim.point);
                verify::carry_proof(context, &mut restricted.evaluator, claim, reduced.objective_scale)
            });
        if is_confirmed { Ok(claims) } else { bound::run(restricted, found, gap) }
    }

    /// The search, on the presolved model if there is one.
    fn search<'a>(
        &self,
        mut restricted: Restricted<'a>,
        mut start: Start,
        memory: Memory,
        count: usize,
    ) -> Result<(Found, Restricted<'a>, Memory)> {
        let context = restricted.context;
        let presolved = Presolved::new(context, &mut restricted.evaluator);
        let Some(presolved) =
            presolved.filter(|presolved| !context.optional.is_empty() || presolved.leaves_few(context))
        else {
            let mut search = Search::new(restricted, self.effort, self.seed, memory);
            let (found, (restricted, memory)) = (search.rank(start, count)?, search.into_parts());
            return Ok((found, restricted, memory));
        };
        let (model, mut evaluator) = (&presolved.model, presolved.model.evaluator());
        let reduced =
            Context::new(model, &model.structure().counts, context.watch, context.memory_limit, &mut *evaluator)?;
        let mut search = Search::new(Restricted::new(&reduced, &mut *evaluator), self.effort, self.seed, memory);
        let found = search.rank(start.clone().map(|point| presolved.reduce(&reduced, &point)), count);
        let memory = search.into_parts().1;
        match found.and_then(|found| restore(&presolved, &mut restricted, found)) {
            Ok(found) if verify::carries_over(context, &mut restricted.evaluator, &found.best) => {
                return Ok((found, restricted, memory));
            }
            // The user's model has the last word, and its own variables belong in an error.
            Ok(found) => start = Start::Nearby(found.best.point),
            Err(Error::Unbounded { .. }) => {}
            Err(error) => return Err(error),
        }
        let mut search = Search::new(restricted, self.effort, self.seed, Memory::default());
        Ok((search.rank(start, count)?, search.into_parts().0, memory))
    }
}

/// Puts the helpers back into each point, and solves again the runners-up that this leaves inexact.
fn restore(presolved: &Presolved<'_>, restricted: &mut Restricted<'_>, mut found: Found) -> Result<Found> {
    let context = restricted.context;
    found.best.point = presolved.restore(context, &mut restricted.evaluator, &found.best.point);
    for point in &mut found.others {
        let mut claim = Claim::new(presolved.restore(context, &mut restricted.evaluator, point), Ending::Local, 0);
        if !verify::carries_over(context, &mut restricted.evaluator, &claim) && !context.watch.should_stop() {
            restricted.solve(&mut claim.point, &Request::PRECISE)?;
        }
        *point = claim.point;
    }
    Ok(found)
}

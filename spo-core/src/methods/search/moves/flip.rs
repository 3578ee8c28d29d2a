//! Adds, drops and swaps where a support is a point, as with switches, so that nothing is left to refit.
//!
//! A quadratic model says little of a whole step. So the cheapest variables are really dropped in turn, and the
//! gradient there ranks the others. For a design of experiments that is the k-exchange of Johnson and Nachtsheim.

use super::{Attempt, Move};
use crate::error::Result;
use crate::methods::search::trials::{State, Trials};
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{refill, sort_on};
use crate::problem::Evaluator;

/// Violations are weighted to be about one for a whole step. Those that agree to this are equal.
const RESOLUTION: f64 = 1e-12;
/// At least so many variables try to leave, and a quarter of a larger support.
const LEAVING: f64 = 12.0;
/// One more add is confirmed for each so much patience.
const PATIENCE_PER_ADD: usize = 8;

#[derive(Default)]
pub(in crate::methods::search) struct Flip {
    confirmed: usize,
    /// What the best swap lost at the last local minimum.
    pub typical_loss: f64,
    base: State,
    /// Along each optional variable. The curvatures are zero unless they are the same everywhere.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    jacobian: SparseColumns,
}

impl Move for Flip {
    fn begin(&mut self, patience: usize) {
        self.confirmed = 1 + patience / PATIENCE_PER_ADD;
    }

    fn improve(&mut self, trials: &mut Trials<'_>, state: &State, trial: &mut State) -> Result<Attempt> {
        if !trials.restricted.is_discrete {
            return Ok(Attempt::Passed);
        }
        let (leaving, mut least_loss) = (self.leaving(trials, state), f64::INFINITY);
        // Adds come first while they may help the constraints, and otherwise last.
        let (before, after) = if state.score.is_feasible() { (None, Some(None)) } else { (Some(None), None) };
        for left in before.into_iter().chain(leaving.into_iter().map(Some)).chain(after) {
            if trials.should_stop() {
                return Ok(Attempt::Abandoned);
            }
            if self.exchange(trials, state, left, trial)? {
                return Ok(Attempt::Improved);
            }
            let loss = trial.score.total() - state.score.total();
            least_loss = if trial.score.is_feasible() && loss > 0.0 { least_loss.min(loss) } else { least_loss };
        }
        self.typical_loss = if least_loss.is_finite() { least_loss } else { self.typical_loss };
        Ok(Attempt::Exhausted)
    }
}

impl Flip {
    /// The variables that seem cheapest to drop, in that order.
    fn leaving(&mut self, trials: &mut Trials<'_>, state: &State) -> Vec<usize> {
        let (context, restricted) = (trials.context, &mut trials.restricted);
        let movable: Vec<usize> = state
            .point
            .variables
            .iter()
            .copied()
            .filter(|j| context.is_optional(*j) && !trials.frozen.contains(j))
            .collect();
        refill(&mut self.slopes, movable.len(), 0.0);
        restricted.visit(&state.point);
        restricted.evaluator.gradient(&movable, &mut self.slopes);
        restricted.work += context.optional.len() as f64 * context.column_cost / 12.0;
        let mut ranked: Vec<(f64, usize)> = movable
            .into_iter()
            .zip(&self.slopes)
            .map(|(j, slope)| (-slope * context.counts.gap(j) - context.counts.prices[j], j))
            .collect();
        sort_on(&mut ranked, |entry| entry.0);
        // Under several constraints, the cheapest may be those that cannot go.
        let is_free =
            state.score.is_feasible() && context.counts.limits.len() + context.structure.constraint_count() <= 1;
        let count = if is_free {
            (LEAVING * trials.budget.breadth).max(ranked.len() as f64 / 4.0) as usize
        } else {
            ranked.len()
        };
        ranked.into_iter().take(count).map(|entry| entry.1).collect()
    }

    /// Drops a variable or none, and then tries the best adds and none.
    fn exchange(
        &mut self,
        trials: &mut Trials<'_>,
        state: &State,
        left: Option<usize>,
        trial: &mut State,
    ) -> Result<bool> {
        self.base.clone_from(state);
        self.base.point.retain(|j, _| Some(j) != left);
        trials.solve(&mut self.base, None)?;
        if trials.improves(&self.base.score, &state.score) {
            trial.clone_from(&self.base);
            return Ok(true);
        }
        for (j, key) in self.best_adds(trials, state, left) {
            trial.point.clone_from(&self.base.point);
            trial.point.push(j, 0.0);
            if !trials.is_ruled_out(key, &state.score) && trials.confirm(trial, state)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The variables to add to the base, at which the restricted solve stands, each with the key of that support.
    fn best_adds(&mut self, trials: &mut Trials<'_>, state: &State, left: Option<usize>) -> Vec<(usize, u64)> {
        let (context, rows) = (trials.context, trials.restricted.rows().to_vec());
        self.differentiate(trials, state);
        let (tally, violation) = (&mut trials.tally, context.violation(&rows));
        let mut ranked = Vec::new();
        for (k, &j) in context.optional.iter().enumerate() {
            if tally.is_on(j) || Some(j) == left || trials.frozen.contains(&j) {
                continue;
            }
            let (step, fees) = (context.counts.gap(j), context.counts.fees_of(j));
            let (excess, price, key) = tally.probe(&[], &[j], |after| (after.excess(), after.price(), after.key));
            let (mut change, mut violation) =
                (price + step * (self.slopes[k] + 0.5 * step * self.curvatures[k]), violation);
            for &(i, entry) in self.jacobian.column(k) {
                let moved = rows[i] + step * entry + fees.iter().filter(|fee| fee.0 == i).map(|fee| fee.1).sum::<f64>();
                change += context.corner_cost_of(i, moved) - context.corner_cost_of(i, rows[i]);
                violation += context.violation_of(i, moved) - context.violation_of(i, rows[i]);
            }
            if excess <= state.score.excess
                && (excess < state.score.excess || violation <= state.score.violation + RESOLUTION)
            {
                ranked.push(([excess, (violation / RESOLUTION).round().abs(), change], j, key));
            }
        }
        let order = |a: &([f64; 3], usize, u64), b: &([f64; 3], usize, u64)| {
            (0..3).fold(std::cmp::Ordering::Equal, |order, k| order.then(a.0[k].total_cmp(&b.0[k]))).then(a.1.cmp(&b.1))
        };
        if ranked.len() > self.confirmed {
            ranked.select_nth_unstable_by(self.confirmed, order);
            ranked.truncate(self.confirmed);
        }
        ranked.sort_unstable_by(order);
        ranked.into_iter().map(|(_, j, key)| (j, key)).collect()
    }

    /// At the base, or at the state where the base is outside the domain.
    fn differentiate(&mut self, trials: &mut Trials<'_>, state: &State) {
        let (context, restricted) = (trials.context, &mut trials.restricted);
        if !self.base.score.smooth.is_finite() {
            restricted.visit(&state.point);
        }
        restricted.weigh_objective();
        refill(&mut self.slopes, context.optional.len(), 0.0);
        restricted.evaluator.gradient(&context.optional, &mut self.slopes);
        if self.curvatures.is_empty() || !context.has_affine_rows {
            refill(&mut self.curvatures, context.optional.len(), 0.0);
            if context.objective.is_quadratic() {
                restricted.evaluator.hessian_diagonal(&context.optional, &mut self.curvatures);
            }
            context.jacobian(&mut restricted.evaluator, &context.optional, &mut self.jacobian);
        }
        restricted.work += context.optional.len() as f64 * (60.0 + context.column_cost / 3.0)
            + 5.0 * self.jacobian.entries().len() as f64;
    }
}

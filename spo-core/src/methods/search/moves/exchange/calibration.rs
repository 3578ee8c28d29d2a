//! Corrects the tableau where the objective is far from quadratic.
//!
//! A loss that saturates has little curvature at a point and much a step away, or the reverse. The error belongs to a
//! variable, so one that the tableau flatters would fill the shortlist with its swaps. A few values of the objective
//! along the variable's refitted direction show what it is worth, and its curvature is set to match.

use super::Exchange;
use super::pricing::{Candidate, Entering, Leaving, UNPRICED};
use crate::context::Point;
use crate::methods::search::trials::{State, Trials};
use crate::numeric::clamp;
use crate::numeric::drop_cost;

/// The shortlist is drawn up again at most this often, as variables that were flattered fall out of it.
const MOST_ROUNDS: usize = 16;
/// Once measured, a move that loses more than this share of what its variable is worth is not tried.
const MOST_LOSS: f64 = 0.3;
/// The refit of a drop is itself inexact, so the value there is too high. This share of the excess is believed.
const BELIEVED: f64 = 0.8;
/// An add that gains between these multiples of its forecast is near its best step.
const NEAR: [f64; 2] = [0.7, 1.16];
/// Otherwise the step shrinks or grows by these factors while that helps, at most so many times.
const STEP_FACTORS: [f64; 2] = [0.3, 2.0];
const MOST_STEPS: usize = 4;

impl Exchange {
    /// Measures the variables of the shortlist and prices again, until it holds no others. `probe` is scratch space.
    pub(super) fn calibrate(
        &mut self,
        trials: &mut Trials<'_>,
        state: &State,
        shortlist: &mut Vec<Candidate>,
        probe: &mut Point,
    ) {
        let context = trials.context;
        // Otherwise the tableau is right about the objective, or the objective alone does not tell a move's worth.
        if context.objective.is_quadratic()
            || !context.has_affine_rows
            || context.has_corners()
            || !state.score.is_feasible()
        {
            return;
        }
        let mut measured = Vec::new();
        for _ in 0..MOST_ROUNDS {
            let before = measured.len();
            for candidate in shortlist.iter().take_while(|_| !context.watch.should_stop()) {
                if let Some(Leaving::Basic(r)) = candidate.leaving
                    && let Some(column) = self.tableau.basis[r].column.filter(|column| !measured.contains(column))
                {
                    measured.push(column);
                    self.measure_drop(trials, r, probe);
                }
                if let Some(Entering::Column(column, _)) = candidate.entering
                    && !measured.contains(&column)
                {
                    measured.push(column);
                    self.measure_add(trials, column, probe);
                }
            }
            if measured.len() == before {
                break;
            }
            trials.tally.reset(state.point.variables.iter().copied());
            self.price(trials, self.round.patience, f64::INFINITY, None);
            std::mem::swap(shortlist, &mut self.pricer.candidates);
        }
        shortlist.retain(|candidate| {
            candidate.change >= UNPRICED.sqrt() || candidate.change <= MOST_LOSS * self.worth(candidate)
        });
    }

    /// What the variable that leaves is worth, or else the one that enters.
    fn worth(&self, candidate: &Candidate) -> f64 {
        match (candidate.leaving, candidate.entering) {
            (Some(Leaving::Basic(r)), _) => drop_cost(self.tableau.basis[r].level, self.tableau.freedom(r)),
            (None, Some(Entering::Column(column, _))) if self.tableau.can_add(&self.pool, column) => {
                0.5 * self.tableau.merit(column)
            }
            _ => f64::INFINITY,
        }
    }

    fn measure_drop(&mut self, trials: &mut Trials<'_>, r: usize, probe: &mut Point) {
        if !self.tableau.can_drop(&self.pool, r) {
            return;
        }
        let forecast = drop_cost(self.tableau.basis[r].level, self.tableau.freedom(r));
        self.tableau.predict(None, Some(r), trials.context.structure.variable_count(), probe);
        let found = self.change_at(trials, probe);
        let cost = found.min(forecast + BELIEVED * (found - forecast));
        if cost > 0.0 && (cost / forecast).is_normal() {
            self.tableau.basis[r].stiffness = cost / forecast;
        }
    }

    fn measure_add(&mut self, trials: &mut Trials<'_>, column: usize, probe: &mut Point) {
        if !self.tableau.can_add(&self.pool, column) {
            return;
        }
        let (j, structure) = (self.pool.variables()[column], trials.context.structure);
        let (forecast, mut step) =
            (0.5 * self.tableau.merit(column), -self.tableau.slopes[column] / self.tableau.curvatures[column]);
        if clamp(step, structure.nonzero_bounds(j)) != step {
            return;
        }
        let mut gain_at = |step: f64| {
            self.tableau.predict(Some((column, step)), None, structure.variable_count(), probe);
            probe.push(j, step);
            -self.change_at(trials, probe)
        };
        let mut gain = gain_at(step);
        if !(NEAR[0] * forecast..=NEAR[1] * forecast).contains(&gain) {
            let factor = STEP_FACTORS[usize::from(gain > forecast)];
            for _ in 0..MOST_STEPS {
                step *= factor;
                match gain_at(step) {
                    next if next > gain || gain <= 0.0 => gain = next,
                    _ => break,
                }
            }
        }
        if gain > 0.0 && (forecast / gain).is_normal() {
            self.tableau.curvatures[column] *= forecast / gain;
        }
    }

    /// How far the objective is above the tableau's at a point, moved within its bounds. Infinite outside the domain.
    fn change_at(&self, trials: &mut Trials<'_>, probe: &mut Point) -> f64 {
        trials.restricted.value_at(probe) - self.tableau.value
    }
}

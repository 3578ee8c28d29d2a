//! Variables that an equality lets enter only with a partner, as under a conservation law.

use super::Exchange;
use super::pricing::best_step;
use crate::methods::search::moves::block::Change;
use crate::methods::search::tally::Tally;
use crate::methods::search::trials::{State, Trials};
use crate::numeric::{select_best, sort_on};

/// A column whose curvature the rows raise this many times over cannot enter alone.
const BLOCKED: f64 = 1e6;
/// So many of the steepest blocked columns look for a partner, at the cost of a Hessian column each.
const LEADERS: usize = 32;

impl Exchange {
    /// The best pairs to add to a state whose tableau is built, the best first.
    pub(super) fn pairs(&mut self, trials: &mut Trials<'_>, state: &State) -> Vec<Change> {
        if self.tableau.is_regular() || !state.score.is_feasible() || trials.context.objective.is_constant() {
            return Vec::new();
        }
        trials.tally.reset(state.point.variables.iter().copied());
        let (tableau, pool) = (&self.tableau, &mut self.pool);
        let is_blocked = |&c: &usize| {
            let j = pool.variables()[c];
            tableau.curvatures[c] > BLOCKED * pool.diagonal[c].abs()
                && !trials.tally.is_on(j)
                && !trials.frozen.contains(&j)
        };
        let blocked: Vec<usize> = (0..pool.len().min(tableau.curvatures.len())).filter(is_blocked).collect();
        let steepness = |&c: &usize| {
            (tableau.slopes[c].powi(2) / pool.diagonal[c].abs().max(tableau.curvatures[c] * f64::EPSILON), c)
        };
        let mut leaders: Vec<(f64, usize)> = blocked.iter().map(steepness).collect();
        let leaders: Vec<(usize, usize)> =
            select_best(&mut leaders, LEADERS).iter().map(|&(_, c)| (c, pool.variables()[c])).collect();
        if !trials.restricted.linearise(&state.point).unwrap_or(false)
            || !pool.load(&mut trials.restricted, leaders.iter().map(|leader| leader.1))
        {
            return Vec::new();
        }
        let (structure, mut row, mut pairs) = (trials.context.structure, Vec::new(), Vec::new());
        for (c, j) in leaders {
            tableau.refitted_row(pool, c, pool.slot(j).unwrap_or_default(), &mut row);
            let partner = |&other: &usize| {
                let (ratio, l) = (row[other] / tableau.curvatures[c], pool.variables()[other]);
                let (slope, curvature) =
                    (tableau.slopes[other] - ratio * tableau.slopes[c], tableau.curvatures[other] - ratio * row[other]);
                let (step, change) = best_step(
                    slope,
                    curvature.max(0.0),
                    pool.diagonal[other],
                    structure.nonzero_bounds(l),
                    tableau.value,
                );
                let is_freed = other != c && curvature < tableau.curvatures[other] / BLOCKED.sqrt();
                let has_room = if -ratio * step > 0.0 || step == 0.0 {
                    structure.upper[j] > 0.0
                } else {
                    structure.lower[j] < 0.0
                };
                (is_freed && (has_room || step == 0.0) && change < 0.0)
                    .then(|| (change + pool.prices[c] + pool.prices[other], l))
            };
            let best = blocked.iter().filter_map(partner).min_by(|a, b| a.0.total_cmp(&b.0));
            pairs.extend(best.map(|(cost, l)| Change { cost, off: Vec::new(), on: vec![j.min(l), j.max(l)] }));
        }
        sort_on(&mut pairs, |pair| pair.on[1]);
        sort_on(&mut pairs, |pair| pair.on[0]);
        sort_on(&mut pairs, |pair| pair.cost);
        pairs.dedup_by(|a, b| a.on == b.on);
        pairs.retain(|pair| pair.cost < 0.0 && trials.tally.probe(&[], &pair.on, Tally::excess) == 0.0);
        pairs.truncate(self.round.patience);
        pairs
    }
}

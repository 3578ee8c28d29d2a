//! Changes that are made on the tableau and the tally alone.

use super::Exchange;
use super::pricing::{Candidate, Entering, Leaving, Wanted};
use crate::methods::search::trials::Trials;
use crate::numeric::{clamp, select_best};

/// The most pivots in a row. The tableau is then built afresh, which clears its rounding error.
pub(super) const MOST_PIVOTS: usize = 256;
/// A violation that the tableau has cut to this share is predicted to be gone.
const FEASIBLE: f64 = 1e-9;
/// One pass over large data gives this many more Hessian columns for the price of one.
const RUNNERS_UP: usize = 3;
/// The data is large if one entry of a column takes this many multiply-adds, and a whole column that many.
const LARGE_DATA: [f64; 2] = [200.0, 2e5];

impl Exchange {
    pub(super) fn price(&mut self, trials: &mut Trials<'_>, count: usize, ceiling: f64, evict: Option<usize>) {
        let wanted = Wanted { count, ceiling, noise: self.noise(trials), frozen: &trials.frozen, evict };
        self.pricer.price(&self.tableau, &self.pool, &mut trials.tally, trials.context.structure, wanted);
        trials.restricted.work +=
            self.tableau.pass_work() + 30.0 * (self.tableau.basis.len().min(self.pool.len()) + 10 * count) as f64;
    }

    /// Takes the best change that the tableau shows, until there is none.
    pub fn settle(&mut self, trials: &mut Trials<'_>) {
        trials.moves += self.pivot(trials, None, MOST_PIVOTS);
    }

    /// Takes up to `most` changes, each the best that the tableau shows. Returns how many it took.
    pub(super) fn pivot(&mut self, trials: &mut Trials<'_>, mut first: Option<Candidate>, most: usize) -> usize {
        // The value is tracked by differences, so its noise is that of where the pivots began.
        let (start, noise) = (self.tableau.value, self.noise(trials));
        for taken in 0..most {
            let next = first.take().or_else(|| {
                self.price(trials, 1, -noise, None);
                self.pricer.candidates.first().copied()
            });
            if trials.should_stop() || !next.is_some_and(|next| self.apply(trials, &next)) {
                return taken;
            }
            let structure = trials.context.structure;
            let is_out_of_bounds = self.has_bounds
                && self
                    .tableau
                    .entries(structure.variable_count())
                    .any(|(j, x)| clamp(x, structure.nonzero_bounds(j)) != x);
            if is_out_of_bounds || self.tableau.is_infeasible && self.tableau.value <= FEASIBLE * start {
                return taken + 1;
            }
        }
        most
    }

    /// Returns false if the change needs a restricted solve.
    fn apply(&mut self, trials: &mut Trials<'_>, chosen: &Candidate) -> bool {
        match (chosen.leaving, chosen.entering) {
            (None, Some(Entering::Column(column, _))) => self.add(trials, column),
            (Some(Leaving::Basic(r)), None) => self.drop(trials, r),
            // Whichever half has a sound pivot goes first.
            (Some(Leaving::Basic(r)), Some(Entering::Column(column, _))) => match self.drop(trials, r) {
                true => self.add(trials, column),
                false => self.add(trials, column) && self.drop(trials, r),
            },
            (None, Some(Entering::Group(g))) => self.add_group(trials, g),
            (Some(Leaving::Group(g)), None) => self.drop_group(trials, g),
            (Some(Leaving::Group(g)), Some(Entering::Group(h))) => {
                self.drop_group(trials, g) && self.add_group(trials, h)
            }
            _ => false,
        }
    }

    /// Returns whether the whole group has left.
    fn drop_group(&mut self, trials: &mut Trials<'_>, g: usize) -> bool {
        let (group, columns) = self.pool.groups[g].clone();
        for column in columns {
            self.tableau.basis.iter().position(|basic| basic.column == Some(column)).map(|r| self.drop(trials, r));
        }
        !trials.tally.is_on(group)
    }

    /// Returns whether any member has entered. One pass over the data gives the Hessian columns of all.
    fn add_group(&mut self, trials: &mut Trials<'_>, g: usize) -> bool {
        let (group, mut columns) = self.pool.groups[g].clone();
        columns.retain(|&column| !trials.tally.is_on(self.pool.variables()[column]));
        let members: Vec<usize> = columns.iter().map(|&column| self.pool.variables()[column]).collect();
        self.pool.load(&mut trials.restricted, members.iter().copied());
        for column in columns {
            self.add(trials, column);
        }
        trials.tally.is_on(group)
    }

    fn drop(&mut self, trials: &mut Trials<'_>, r: usize) -> bool {
        let is_possible = self.tableau.can_drop(&self.pool, r);
        if is_possible {
            trials.tally.switch(self.tableau.basis[r].id, false);
            self.tableau.drop(r);
            trials.restricted.work += self.tableau.pass_work();
        }
        is_possible
    }

    fn add(&mut self, trials: &mut Trials<'_>, column: usize) -> bool {
        let j = self.pool.variables()[column];
        if !self.tableau.can_add(&self.pool, column) {
            return false;
        }
        if self.pool.slot(j).is_none() {
            self.load_with_runners_up(trials, column);
        }
        let Some(slot) = self.pool.slot(j) else { return false };
        self.tableau.add(&self.pool, column, slot);
        trials.tally.switch(j, true);
        trials.restricted.work += 2.0 * self.tableau.pass_work();
        true
    }

    fn load_with_runners_up(&mut self, trials: &mut Trials<'_>, column: usize) {
        let (pool, cost, mut ranked) = (&self.pool, trials.context.column_cost, Vec::new());
        if cost > LARGE_DATA[0] && cost * pool.len() as f64 > LARGE_DATA[1] {
            let is_open =
                |&c: &usize| c != column && self.tableau.can_add(pool, c) && pool.slot(pool.variables()[c]).is_none();
            ranked.extend((0..pool.len()).filter(is_open).map(|c| (self.tableau.merit(c), pool.variables()[c])));
        }
        let (j, others) = (pool.variables()[column], select_best(&mut ranked, RUNNERS_UP));
        self.pool.load(&mut trials.restricted, others.iter().map(|other| other.1).chain([j]));
    }

    /// Adds a variable whatever the prices and limits say, if the tableau can.
    pub fn force_in(&mut self, trials: &mut Trials<'_>, j: usize) {
        self.pool.column_of(j).map(|column| self.add(trials, column));
    }

    /// Drops a variable, or swaps it if the rows pin it.
    pub fn force_out(&mut self, trials: &mut Trials<'_>, j: usize) {
        if let Some(r) = self.tableau.basis.iter().position(|basic| basic.id == j).filter(|&r| !self.drop(trials, r)) {
            self.price(trials, 1, f64::INFINITY, Some(r));
            self.pricer.candidates.first().copied().map(|swap| self.apply(trials, &swap));
        }
    }

    /// Adds `first`, and then the best ones in turn up to `count`, whatever the prices and limits say.
    pub fn grow(&mut self, trials: &mut Trials<'_>, first: usize, count: usize) {
        let mut next = self.pool.column_of(first);
        for _ in 0..count {
            if trials.should_stop() || !next.is_some_and(|column| self.add(trials, column)) {
                return;
            }
            let is_open = |&column: &usize| {
                self.tableau.can_add(&self.pool, column) && !trials.tally.is_on(self.pool.variables()[column])
            };
            let gains = (0..self.pool.len()).filter(is_open).map(|column| (self.tableau.merit(column), column));
            next = gains.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1);
        }
    }
}

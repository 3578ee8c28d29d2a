//! Reductions that start from a column: fixed and dominated variables, and the slacks of equalities.

use super::postsolve::Reduction;
use super::{Draft, cancelling_sum, times};
use crate::matrix::Entry;
use crate::program::Side;

/// A slack is taken out only if its entry is at least this share of the largest in its row.
const LEAST_PIVOT: f64 = 1e-3;

impl Draft<'_> {
    pub(super) fn reduce_column(&mut self, j: usize) {
        if self.bounds[j][0] == self.bounds[j][1] {
            return self.fix(j, Side::Lower);
        }
        if self.curved_with(j).next().is_some() {
            return;
        }
        if let Some(side) = [Side::Lower, Side::Upper].into_iter().find(|&side| self.is_dominated(j, side)) {
            return self.fix(j, side);
        }
        let mut column = self.column(j);
        let first_two = [column.next(), column.next()];
        drop(column);
        if let [Some((row, pivot)), None] = first_two {
            self.remove_slack(j, row, pivot);
        }
    }

    /// Whether neither the cost nor any row keeps a variable from a finite bound on `side`.
    fn is_dominated(&self, j: usize, side: Side) -> bool {
        let direction = if side == Side::Upper { 1.0 } else { -1.0 };
        let is_open =
            |(i, entry): Entry| self.bounds[self.constraint(i)][usize::from(direction * entry > 0.0)].is_infinite();
        side.bound(self.bounds[j]).is_some_and(f64::is_finite)
            && direction * self.cost[j] <= 0.0
            && self.column(j).all(is_open)
    }

    /// Fixes a variable at its bound on `side`.
    pub(super) fn fix(&mut self, variable: usize, side: Side) {
        let [lower, upper] = self.bounds[variable];
        let value = if side == Side::Upper { upper } else { lower };
        // One list holds the variable's entries of H and of A, by their constraints.
        let rows = self.column(variable).map(|(i, entry)| (self.constraint(i), entry));
        let entries: Vec<Entry> = self.curved_with(variable).chain(rows).collect();
        let saved = self.save(&entries);
        let side = Some(side).filter(|_| lower < upper);
        self.reductions.push(Reduction::Fixed { variable, value, side, cost: self.cost[variable], entries: saved });
        self.remove_column(variable);
        for (k, entry) in entries {
            match k.checked_sub(self.cost.len()) {
                Some(i) => self.shift_row(i, entry * value),
                None => {
                    self.cost[k] += entry * value;
                    self.is_changed[k] = true;
                }
            }
        }
    }

    /// A variable that stands in one equality alone hands its bounds to that row, and its cost to the others there.
    fn remove_slack(&mut self, variable: usize, row: usize, pivot: f64) {
        let k = self.constraint(row);
        let [value, upper] = self.bounds[k];
        if value != upper || self.row(row).any(|entry| pivot.abs() < LEAST_PIVOT * entry.1.abs()) {
            return;
        }
        self.remove_column(variable);
        let others: Vec<Entry> = self.row(row).collect();
        let cost = self.cost[variable];
        for &(j, entry) in &others {
            self.cost[j] = cancelling_sum(self.cost[j], -cost * entry / pivot);
            self.is_changed[j] = true;
        }
        self.bounds[k] = times(-pivot, self.bounds[variable]).map(|term| cancelling_sum(term, value));
        let others = self.save(&others);
        self.reductions.push(Reduction::Slack { row, variable, pivot, value, cost, others });
    }
}

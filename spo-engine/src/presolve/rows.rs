//! Reductions that start from a row: redundant, singleton and forcing rows, and equalities that define a variable.

use super::postsolve::Reduction;
use super::{Draft, ROUNDING, cancelling_sum, times};
use crate::matrix::Entry;
use crate::program::Side;

/// A variable is substituted only by an entry of at least this share of the largest in its row.
const LEAST_PIVOT: f64 = 0.01;
/// Longer rows are not searched for a variable to substitute.
const LONGEST_DEFINING_ROW: usize = 12;

/// The range of a sum of terms, and the size of the terms at each end.
struct Activity {
    range: [f64; 2],
    terms: [f64; 2],
}

impl Draft<'_> {
    fn activity(&self, entries: impl Iterator<Item = Entry>) -> Activity {
        let mut activity = Activity { range: [0.0; 2], terms: [0.0; 2] };
        for (j, value) in entries {
            for (end, term) in times(value, self.bounds[j]).into_iter().enumerate() {
                activity.range[end] += term;
                activity.terms[end] += if term.is_finite() { term.abs() } else { 0.0 };
            }
        }
        activity
    }

    pub(super) fn reduce_row(&mut self, i: usize) {
        let [lower, upper] = self.bounds[self.constraint(i)];
        let Activity { range: [least, most], terms } = self.activity(self.row(i));
        let [below, above] = terms.map(|size| ROUNDING * size);
        let len = self.row(i).take(LONGEST_DEFINING_ROW + 1).count();
        if least >= lower - below && most <= upper + above {
            self.remove_row(i);
        } else if len == 1 {
            self.turn_into_bounds(i);
        } else if (least - upper).abs() <= below {
            self.force(i, Side::Upper);
        } else if (most - lower).abs() <= above {
            self.force(i, Side::Lower);
        } else if lower == upper && (2..=LONGEST_DEFINING_ROW).contains(&len) {
            self.substitute_any(i);
        }
    }

    fn turn_into_bounds(&mut self, row: usize) {
        let Some((variable, entry)) = self.row(row).next() else { return };
        let [lower, upper] = times(entry.signum(), self.bounds[self.constraint(row)]).map(|bound| bound / entry.abs());
        if let Some(is_from_row) = self.tighten(variable, [lower, upper]) {
            self.reductions.push(Reduction::SingletonRow { row, variable, entry, is_from_row });
            self.remove_row(row);
        }
    }

    /// A row that can only just reach its bound on `side` fixes all of its variables.
    fn force(&mut self, row: usize, side: Side) {
        let entries: Vec<Entry> = self.row(row).collect();
        let saved = self.save(&entries);
        self.reductions.push(Reduction::ForcingRow { row, side, entries: saved });
        self.remove_row(row);
        for (j, entry) in entries {
            self.fix(j, Side::at((entry > 0.0) == (side == Side::Lower)));
        }
    }

    /// Substitutes a variable of an equality, if that adds no entries and its bounds are implied or can be handed on.
    fn substitute_any(&mut self, row: usize) {
        let entries: Vec<Entry> = self.row(row).collect();
        let largest = entries.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max);
        let candidates = entries.iter().filter_map(|&(j, pivot)| {
            let len = self.column(j).count();
            let fill = (entries.len() - 1) * (len - 1);
            let is_sound = pivot.abs() >= LEAST_PIVOT * largest && self.curved_with(j).next().is_none();
            let suits =
                is_sound && fill < entries.len() + len && (entries.len() == 2 || self.is_implied_free(row, j, pivot));
            suits.then_some((len, j, pivot))
        });
        if let Some((_, variable, pivot)) = candidates.min_by_key(|candidate| candidate.0) {
            self.substitute(row, variable, pivot, entries);
        }
    }

    /// Whether an equality keeps one of its variables within its bounds, wherever the others are within theirs.
    fn is_implied_free(&self, row: usize, variable: usize, pivot: f64) -> bool {
        let [least, most] = self.activity(self.row(row).filter(|entry| entry.0 != variable)).range;
        let [low, high] = times(pivot, self.bounds[variable]);
        let value = self.bounds[self.constraint(row)][0];
        low <= value - most && value - least <= high
    }

    fn substitute(&mut self, row: usize, variable: usize, pivot: f64, mut others: Vec<Entry>) {
        let value = self.bounds[self.constraint(row)][0];
        others.retain(|entry| entry.0 != variable);
        let mut is_handed_on = [false; 2];
        if let [(partner, entry)] = others[..] {
            let rest = times(-pivot, self.bounds[variable]).map(|term| cancelling_sum(term, value));
            let implied = times(entry.signum(), rest).map(|bound| bound / entry.abs());
            let Some(tightened) = self.tighten(partner, implied) else { return };
            is_handed_on = tightened;
        }
        self.remove_row(row);
        let column: Vec<Entry> = self.column(variable).collect();
        let cost = self.cost[variable];
        for &(j, entry) in &others {
            self.cost[j] = cancelling_sum(self.cost[j], -cost * entry / pivot);
            column.iter().for_each(|&(i, factor)| self.add_to_entry(i, j, -factor * entry / pivot));
        }
        column.iter().for_each(|&(i, factor)| self.shift_row(i, factor * value / pivot));
        self.remove_column(variable);
        let [others, column] = [self.save(&others), self.save(&column)];
        self.reductions.push(Reduction::Substitution {
            row,
            variable,
            pivot,
            value,
            cost,
            others,
            column,
            is_handed_on,
        });
    }

    fn add_to_entry(&mut self, i: usize, j: usize, term: f64) {
        let old = self.columns.remove(j, |entry| entry.0 == i);
        if old.is_some() {
            self.rows.remove(i, |entry| entry.0 == j);
        }
        let sum = cancelling_sum(old.map_or(0.0, |entry| entry.1), term);
        if sum != 0.0 {
            self.columns.push(j, (i, sum));
            self.rows.push(i, (j, sum));
        }
    }
}

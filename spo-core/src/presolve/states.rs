//! Free variables that equalities define, one after another, such as the states of a linear plant.

use super::draft::{Draft, Entries};
use crate::numeric::sparse::{Scatter, SparseColumns};
use std::collections::BinaryHeap;

/// Elimination may cost this many passes over the rows. More would fill them in, and the sparse factor is then better.
const MOST_PASSES: usize = 40;
/// A row that has grown this many times over, as under an unstable plant, has lost too many digits.
const MOST_GROWTH: f64 = 1e6;

/// variable = −(offset + Σ others) / pivot.
pub(super) struct State {
    variable: usize,
    row: usize,
    pivot: f64,
    offset: f64,
    others: Entries,
    /// Its cost and its column, before any was eliminated.
    cost: f64,
    column: Entries,
}

impl State {
    /// The states before it must have their values.
    pub fn restore_value(&self, x: &mut [f64]) {
        x[self.variable] = -self.others.iter().fold(self.offset, |sum, &(j, entry)| sum + entry * x[j]) / self.pivot;
    }

    /// The rows of the states after it must have their multipliers.
    pub fn restore_multiplier(&self, multipliers: &mut [f64]) {
        let others = self.column.iter().filter(|entry| entry.0 != self.row);
        multipliers[self.row] = -others.fold(self.cost, |sum, &(i, entry)| sum + entry * multipliers[i]) / self.pivot;
    }
}

/// Eliminates every state, or none if that would cost too much.
pub(super) fn eliminate(draft: &mut Draft) -> Vec<State> {
    let is_free = |j: usize| draft.is_helper[j] && draft.bounds[j] == [f64::NEG_INFINITY, f64::INFINITY];
    let is_open: Vec<bool> = (0..draft.columns.len()).map(is_free).collect();
    let is_equality = |&(i, _): &(usize, f64)| draft.rows[i].bounds[0] == draft.rows[i].bounds[1];
    if !draft.columns.iter().zip(&is_open).any(|(column, &is_open)| is_open && column.iter().any(is_equality)) {
        return Vec::new();
    }
    let by_row = draft.by_row();
    let states = find(draft, &by_row, is_open);
    let mut places = vec![None; draft.columns.len()];
    states.iter().enumerate().for_each(|(place, state)| places[state.variable] = Some(place));
    let mut rewriter =
        Rewriter { states: &states, places, sum: Scatter::default(), budget: MOST_PASSES * by_row.entries().len() };

    let mut is_defining = vec![false; draft.rows.len()];
    states.iter().for_each(|state| is_defining[state.row] = true);
    let remaining = (0..draft.rows.len()).filter(|&i| !is_defining[i]);
    let rows: Option<Vec<_>> = remaining.map(|i| Some((i, rewriter.rewrite(by_row.column(i))?))).collect();
    let costs: Entries = states.iter().map(|state| (state.variable, state.cost)).filter(|cost| cost.1 != 0.0).collect();
    let Some((rows, (constant, costs))) = rows.zip(rewriter.rewrite(&costs)) else { return Vec::new() };

    draft.columns.iter_mut().for_each(Vec::clear);
    for state in &states {
        draft.remove_variable(state.variable);
        draft.rows[state.row].is_removed = true;
    }
    for (i, (offset, entries)) in rows {
        draft.rows[i].offset += offset;
        entries.into_iter().for_each(|(j, entry)| draft.columns[j].push((i, entry)));
    }
    draft.constant += constant;
    costs.into_iter().for_each(|(j, cost)| draft.costs[j] += cost);
    states
}

/// Peels off equalities that have one open variable left, the earliest row first, so that a plant runs forwards.
fn find(draft: &Draft, by_row: &SparseColumns, mut is_open: Vec<bool>) -> Vec<State> {
    let mut open: Vec<usize> =
        (0..draft.rows.len()).map(|i| by_row.column(i).iter().filter(|entry| is_open[entry.0]).count()).collect();
    let defines = |i: usize, open: &[usize]| open[i] == 1 && draft.rows[i].bounds[0] == draft.rows[i].bounds[1];
    let mut ready: BinaryHeap<_> = (0..open.len()).filter(|&i| defines(i, &open)).map(std::cmp::Reverse).collect();
    let mut states = Vec::new();
    while let Some(std::cmp::Reverse(row)) = ready.pop() {
        let Some(&(variable, pivot)) = by_row.column(row).iter().find(|entry| is_open[entry.0]) else { continue };
        is_open[variable] = false;
        for &(i, _) in &draft.columns[variable] {
            open[i] -= 1;
            ready.extend(defines(i, &open).then_some(std::cmp::Reverse(i)));
        }
        let others = by_row.column(row).iter().copied().filter(|entry| entry.0 != variable).collect();
        let (offset, column) = (draft.rows[row].offset - draft.rows[row].bounds[0], draft.columns[variable].clone());
        states.push(State { variable, row, pivot, offset, others, cost: draft.costs[variable], column });
    }
    states
}

/// Writes affine functions without the states.
struct Rewriter<'s> {
    states: &'s [State],
    /// For each variable, its place among the states.
    places: Vec<Option<usize>>,
    sum: Scatter,
    /// How many more entries may be visited.
    budget: usize,
}

impl Rewriter<'_> {
    /// What is added to the offset, and the new entries. `None` if the budget or the digits run out.
    fn rewrite(&mut self, entries: &[(usize, f64)]) -> Option<(f64, Entries)> {
        self.sum.reset(self.places.len());
        entries.iter().for_each(|&(j, entry)| self.sum.add(j, entry));
        let mut pending: BinaryHeap<usize> = entries.iter().filter_map(|entry| self.places[entry.0]).collect();
        let largest = MOST_GROWTH * entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
        let (mut offset, mut last) = (0.0, None);
        while let Some(place) = pending.pop() {
            if last.replace(place) == Some(place) {
                continue;
            }
            let (state, entry) = (&self.states[place], self.sum.dense()[self.states[place].variable]);
            self.budget = self.budget.checked_sub(state.others.len()).filter(|_| entry.abs() <= largest)?;
            offset -= entry / state.pivot * state.offset;
            state.others.iter().for_each(|&(j, other)| self.sum.add(j, -entry / state.pivot * other));
            pending.extend(state.others.iter().filter_map(|other| self.places[other.0]));
        }
        Some((offset, self.sum.iter().filter(|&(j, entry)| self.places[j].is_none() && entry != 0.0).collect()))
    }
}

//! A helper that bounds the size of one counted variable, as in −size ≤ x ≤ size, with a cap or a cost on the sizes.
//!
//! The pair becomes the positive and the negative part of x, which need no row. The helper's index holds the negative.

use super::draft::{Draft, Entries};
use crate::context::Context;
use crate::numeric::sort_on;
use crate::numeric::sparse::{Scatter, SparseColumns};

/// A row that says helper ≥ rate · x.
#[derive(Clone, Copy)]
struct Side {
    row: usize,
    /// The helper's entry in it.
    entry: f64,
    rate: f64,
}

pub(super) struct Split {
    pub variable: usize,
    pub helper: usize,
    /// The rows that bind where the variable is positive, and negative.
    sides: [Side; 2],
    /// The helper's cost, and its entries in other rows.
    cost: f64,
    others: Entries,
}

impl Split {
    pub fn apply(&self, x: &mut [f64]) {
        (x[self.variable], x[self.helper]) = (x[self.variable].max(0.0), (-x[self.variable]).max(0.0));
    }

    pub fn undo(&self, x: &mut [f64], multipliers: &mut [f64]) {
        x[self.variable] -= x[self.helper];
        let side = self.sides[usize::from(x[self.variable] < 0.0)];
        x[self.helper] = side.rate * x[self.variable];
        multipliers[side.row] =
            -self.others.iter().fold(self.cost, |sum, &(i, entry)| sum + entry * multipliers[i]) / side.entry;
    }
}

pub(super) fn split(draft: &mut Draft, context: &Context<'_>) -> Vec<Split> {
    let is_candidate =
        |&j: &usize| draft.columns[j].len() >= 2 && draft.bounds[j][0] <= 0.0 && draft.bounds[j][1] == f64::INFINITY;
    let candidates: Vec<usize> = draft.helpers().into_iter().filter(is_candidate).collect();
    if candidates.is_empty() || !context.counts.wide.is_empty() {
        return Vec::new();
    }
    let (by_row, mut is_split, mut sum) = (draft.by_row(), vec![false; draft.columns.len()], Scatter::default());
    let found = candidates.into_iter().filter_map(|helper| find(draft, &by_row, helper));
    let is_first = |split: &Split| {
        context.is_optional(split.variable)
            && draft.bounds[split.variable][0] <= 0.0
            && draft.bounds[split.variable][1] >= 0.0
            && context.counts.gap(split.variable) == 0.0
            && !std::mem::replace(&mut is_split[split.variable], true)
    };
    let splits: Vec<Split> = found.filter(is_first).collect();
    for split in &splits {
        let (j, [lower, upper]) = (split.variable, draft.bounds[split.variable]);
        let (column, cost) = (std::mem::take(&mut draft.columns[j]), draft.costs[j]);
        draft.sources[split.helper] = draft.sources[j].map(|(source, factor)| (source, -factor));
        for ((part, sign, reach), side) in [(j, 1.0, upper), (split.helper, -1.0, -lower)].into_iter().zip(split.sides)
        {
            sum.reset(draft.rows.len());
            column.iter().for_each(|&(i, entry)| sum.add(i, sign * entry));
            split.others.iter().for_each(|&(i, entry)| sum.add(i, side.rate.abs() * entry));
            draft.columns[part] = sum.iter().filter(|entry| entry.1 != 0.0).collect();
            sort_on(&mut draft.columns[part], |entry| entry.0);
            (draft.bounds[part], draft.is_helper[part]) = ([0.0, reach], false);
            draft.costs[part] = sign * cost + side.rate.abs() * split.cost;
            draft.rows[side.row].is_removed = true;
        }
    }
    draft.sweep();
    splits
}

/// The split of a helper that has one such row for each sign of one variable, and that nothing else pushes up.
fn find(draft: &Draft, by_row: &SparseColumns, helper: usize) -> Option<Split> {
    let (mut sides, mut others) = ([None; 2], Vec::new());
    for &(row, entry) in &draft.columns[helper] {
        let (bound, away) = draft.rows[row].only_side()?;
        if away * entry < 0.0 {
            others.push((row, entry));
            continue;
        }
        let &[a, b] = by_row.column(row) else { return None };
        let (variable, rate) = if a.0 == helper { (b.0, -b.1 / entry) } else { (a.0, -a.1 / entry) };
        let is_repeated = sides[usize::from(rate < 0.0)].replace((variable, Side { row, entry, rate })).is_some();
        if is_repeated || bound != draft.rows[row].offset {
            return None;
        }
    }
    let [(variable, positive), (other, negative)] = [sides[0]?, sides[1]?];
    let cost = draft.costs[helper];
    (variable == other && cost >= 0.0).then_some(Split { variable, helper, sides: [positive, negative], cost, others })
}

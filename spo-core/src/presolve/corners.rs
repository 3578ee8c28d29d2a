//! Helpers that only measure how far one affine expression lies beyond a bound. The row becomes elastic instead.

use super::draft::Draft;
use crate::context::Context;
use crate::numeric::sparse::SparseColumns;

/// Corners need the dense method, which suits at most about this many variables that are in every support.
const MOST_REMAINING: usize = 400;
/// A row within this share of its terms is at its corner, where the helper must rest exactly.
const AT_CORNER: f64 = 1e-12;

/// helper = rest + rates · (how far the row lies below and above `at`).
pub(super) struct Corner {
    helper: usize,
    rest: f64,
    row: usize,
    at: [f64; 2],
    rates: [f64; 2],
    /// The second row of a helper that stood above two parallel ones.
    twin: Option<Twin>,
}

#[derive(Clone, Copy)]
struct Twin {
    row: usize,
    /// Its entries over those of the first row.
    ratio: f64,
    /// The helper's entries in both rows, and its cost.
    entries: [f64; 2],
    cost: f64,
}

impl Corner {
    /// `rows` holds the values of the reduced rows, and `terms` the sizes of their terms.
    pub fn undo(&self, [rows, terms]: [&[f64]; 2], x: &mut [f64], multipliers: &mut [f64]) {
        let beyond = [self.at[0] - rows[self.row], rows[self.row] - self.at[1]];
        let beyond = beyond.map(|distance| if distance > AT_CORNER * terms[self.row] { distance } else { 0.0 });
        x[self.helper] = beyond.iter().zip(self.rates).fold(self.rest, |sum, (distance, rate)| sum + rate * distance);
        if let Some(Twin { row, ratio, entries: [first, second], cost }) = self.twin {
            // The two rows share the corner's multiplier, and balance the helper's cost between them.
            multipliers[row] = (cost + first * multipliers[self.row]) / (first * ratio - second);
            multipliers[self.row] -= ratio * multipliers[row];
        }
    }
}

pub(super) fn fold(draft: &mut Draft, context: &Context<'_>) -> Vec<Corner> {
    let helpers = draft.helpers();
    let by_row = helpers.iter().any(|&j| draft.columns[j].len() == 2).then(|| draft.by_row());
    let find = |&j: &usize| one_row(draft, j).or_else(|| two_rows(draft, by_row.as_ref()?, j));
    let mut corners: Vec<Corner> = helpers.iter().filter_map(find).collect();
    // Each side of a row goes to one helper. Any other stays a variable.
    let mut is_taken = vec![[false; 2]; draft.rows.len()];
    corners.retain(|corner| {
        let rows = [corner.row].into_iter().chain(corner.twin.map(|twin| twin.row));
        let sides = rows.flat_map(|row| (0..2).filter(|&side| corner.rates[side] != 0.0).map(move |side| (row, side)));
        let is_free = sides.clone().all(|(row, side)| !is_taken[row][side]);
        sides.filter(|_| is_free).for_each(|(row, side)| is_taken[row][side] = true);
        is_free
    });
    if context.always.iter().filter(|&&j| draft.bounds[j] != [0.0; 2]).count() > corners.len() + MOST_REMAINING {
        return Vec::new();
    }
    for corner in &corners {
        let cost = draft.costs[corner.helper];
        let (entry, row) = (draft.remove_variable(corner.helper)[0].1, &mut draft.rows[corner.row]);
        draft.constant += cost * corner.rest;
        (0..2).filter(|&side| corner.rates[side] != 0.0).for_each(|side| row.slopes[side] = cost * corner.rates[side]);
        match corner.twin {
            None => row.offset += entry * corner.rest,
            Some(twin) => (row.bounds, draft.rows[twin.row].is_removed) = (corner.at, true),
        }
    }
    draft.sweep();
    corners
}

/// Puts `weights` times its size in place of every optional variable, if each is just the slack of its own equality.
pub(super) fn fold_slacks(draft: &mut Draft, context: &Context<'_>, weights: &[f64]) -> Option<Vec<Corner>> {
    let slack = |&helper: &usize| {
        let &[(row, entry)] = &draft.columns[helper][..] else { return None };
        let (own, is_free) = (&mut draft.rows[row], draft.bounds[helper] == [f64::NEG_INFINITY, f64::INFINITY]);
        let is_first = std::mem::replace(&mut own.slopes, [weights[helper] / entry.abs(); 2]) == [f64::INFINITY; 2];
        let corner = Corner { helper, rest: 0.0, row, at: own.bounds, rates: [1.0 / entry, -1.0 / entry], twin: None };
        (is_free && is_first && own.bounds[0] == own.bounds[1]).then_some(corner)
    };
    let corners: Vec<Corner> = context.optional.iter().map(slack).collect::<Option<_>>()?;
    corners.iter().for_each(|corner| drop(draft.remove_variable(corner.helper)));
    (context.always.len() <= MOST_REMAINING).then_some(corners)
}

/// A helper that rests on its one bound, and leaves it at a cost to relieve one side of its one row.
fn one_row(draft: &Draft, helper: usize) -> Option<Corner> {
    let &[(row, entry)] = &draft.columns[helper][..] else { return None };
    let (rest, away) = match draft.bounds[helper] {
        [lower, f64::INFINITY] => (lower, 1.0),
        [f64::NEG_INFINITY, upper] => (upper, -1.0),
        _ => return None,
    };
    let mut rates = [0.0; 2];
    rates[usize::from(away * entry < 0.0)] = away / entry.abs();
    let corner = Corner { helper, rest, row, at: draft.rows[row].bounds, rates, twin: None };
    (rest.is_finite() && away * draft.costs[helper] >= 0.0).then_some(corner)
}

/// A helper whose cost presses it against two parallel rows that slope in opposite ways, as in −t ≤ r ≤ t.
fn two_rows(draft: &Draft, by_row: &SparseColumns, helper: usize) -> Option<Corner> {
    let (&[(row, first), (twin, second)], cost) = (&draft.columns[helper][..], draft.costs[helper]) else {
        return None;
    };
    let [(bound, away), (twin_bound, twin_away)] = [draft.rows[row].only_side()?, draft.rows[twin].only_side()?];
    let ratio = Draft::ratio(by_row, [row, twin], helper)?;
    // With v for the first row's value without the helper, the rows hold it at (bound − v) / first, and at the like.
    let (rate, twin_rate) = (-1.0 / first, -ratio / second);
    let twin_level = (twin_bound - draft.rows[twin].offset + ratio * draft.rows[row].offset) / second;
    let at = (twin_level - bound / first) / (rate - twin_rate);
    let (rest, [lower, upper]) = ((bound - at) / first, draft.bounds[helper]);
    let is_pressed = away * first * cost > 0.0 && twin_away * second * cost > 0.0 && rate * twin_rate < 0.0;
    let is_unbounded =
        if cost > 0.0 { lower <= rest && upper == f64::INFINITY } else { upper >= rest && lower == f64::NEG_INFINITY };
    let rates = if rate * cost > 0.0 { [-twin_rate, rate] } else { [-rate, twin_rate] };
    let twin = Some(Twin { row: twin, ratio, entries: [first, second], cost });
    (is_pressed && is_unbounded).then_some(Corner { helper, rest, row, at: [at; 2], rates, twin })
}

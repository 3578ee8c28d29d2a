//! A helper that costs nothing and has one cap, as in `abs(e) <= ripple`. It stands at its cap, and two parallel rows
//! below it become one range.

use super::draft::{Draft, Entries};
use crate::numeric::sparse::SparseColumns;

pub(super) struct Cap {
    helper: usize,
    value: f64,
    /// The row that caps it, and its entry there.
    cap: (usize, f64),
    others: Entries,
    /// The entries of the second of two other rows over those of the first, which has taken its bound.
    ratio: Option<f64>,
}

impl Cap {
    /// `relieved` gives the sign of a change that leads away from the one bound that a row had.
    pub fn undo(&self, x: &mut [f64], multipliers: &mut [f64], relieved: impl Fn(usize) -> f64) {
        x[self.helper] = self.value;
        if let (Some(ratio), &[(first, _), (second, _)]) = (self.ratio, &self.others[..])
            && multipliers[first] * relieved(first) > 0.0
        {
            multipliers[second] = std::mem::take(&mut multipliers[first]) / ratio;
        }
        multipliers[self.cap.0] =
            -self.others.iter().map(|&(i, entry)| entry * multipliers[i]).sum::<f64>() / self.cap.1;
    }
}

pub(super) fn fix(draft: &mut Draft) -> Vec<Cap> {
    let candidates: Vec<usize> =
        draft.helpers().into_iter().filter(|&j| draft.costs[j] == 0.0 && draft.columns[j].len() >= 2).collect();
    if candidates.is_empty() {
        return Vec::new();
    }
    let (by_row, mut caps) = (draft.by_row(), Vec::new());
    for helper in candidates {
        let Some(cap) = find(draft, &by_row, helper) else { continue };
        draft.remove_variable(helper);
        draft.rows[cap.cap.0].is_removed = true;
        cap.others.iter().for_each(|&(i, entry)| draft.rows[i].offset += entry * cap.value);
        if let (Some(ratio), &[(first, _), (second, _)]) = (cap.ratio, &cap.others[..]) {
            let ([a, b], own) = (
                draft.rows[second]
                    .bounds
                    .map(|bound| (bound - draft.rows[second].offset) / ratio + draft.rows[first].offset),
                draft.rows[first].bounds,
            );
            // Crossed bounds make the model infeasible, which the two rows show as they are.
            let bounds = [own[0].max(a.min(b)), own[1].min(a.max(b))];
            if bounds[0] <= bounds[1] {
                (draft.rows[first].bounds, draft.rows[second].is_removed) = (bounds, true);
                caps.push(cap);
                continue;
            }
        }
        caps.push(Cap { ratio: None, ..cap });
    }
    draft.sweep();
    caps
}

fn find(draft: &Draft, by_row: &SparseColumns, helper: usize) -> Option<Cap> {
    let column = &draft.columns[helper];
    let &(row, entry) = column.iter().find(|entry| by_row.column(entry.0).len() == 1)?;
    let ((bound, away), others) =
        (draft.rows[row].only_side()?, column.iter().copied().filter(|other| other.0 != row).collect::<Entries>());
    let (value, [lower, upper]) = ((bound - draft.rows[row].offset) / entry, draft.bounds[helper]);
    let is_relieved = |&(i, other): &(usize, f64)| {
        !draft.rows[i].is_removed && draft.rows[i].only_side().is_some_and(|side| side.1 * other * away * entry < 0.0)
    };
    let ratio = match others[..] {
        [(first, a), (second, b)] => Draft::ratio(by_row, [first, second], helper).filter(|ratio| ratio * a * b < 0.0),
        _ => None,
    };
    (others.iter().all(is_relieved) && (lower..=upper).contains(&value)).then_some(Cap {
        helper,
        value,
        cap: (row, entry),
        others,
        ratio,
    })
}

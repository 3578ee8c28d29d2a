//! Undoes the reductions, the last first. Each restores one row's or one variable's level, multiplier and side.

use super::Presolved;
use crate::matrix::Matrix;
use crate::program::{Program, Side, Solution};

/// A row that was merely redundant needs none. Lists of entries are named by their column in the saved matrix.
#[derive(Clone, Copy)]
pub(super) enum Reduction {
    /// Without a side, its bounds were equal. `entries` has those of H and of A, by their constraints.
    Fixed {
        variable: usize,
        value: f64,
        side: Option<Side>,
        cost: f64,
        entries: usize,
    },
    /// The row became the variable's lower bound, its upper bound, or both.
    SingletonRow {
        row: usize,
        variable: usize,
        entry: f64,
        is_from_row: [bool; 2],
    },
    ForcingRow {
        row: usize,
        side: Side,
        entries: usize,
    },
    /// pivot · variable + others = value. With one other variable, bounds may have been handed on to that.
    Substitution {
        row: usize,
        variable: usize,
        pivot: f64,
        value: f64,
        cost: f64,
        others: usize,
        column: usize,
        is_handed_on: [bool; 2],
    },
    /// The same equality became a range on the others.
    Slack {
        row: usize,
        variable: usize,
        pivot: f64,
        value: f64,
        cost: f64,
        others: usize,
    },
}

impl Presolved {
    /// A solution of the reduced program as one of the `whole`.
    pub fn postsolve(&self, reduced: &Solution, whole: &Program) -> Solution {
        let mut solution = Solution::zero(whole.bounds.len());
        for (place, &k) in self.kept.iter().enumerate() {
            let [lower, upper] = self.program.bounds[place];
            let multiplier = reduced.multipliers[place];
            let is_either = lower == upper && reduced.sides[place].is_active();
            solution.levels[k] = reduced.levels[place];
            solution.multipliers[k] = multiplier;
            solution.sides[k] = if is_either { Side::at(multiplier > 0.0) } else { reduced.sides[place] };
        }
        for reduction in self.reductions.iter().rev() {
            reduction.undo(&self.saved, whole.variable_count(), &mut solution);
        }
        whole.fill_rows(&mut solution.levels);
        solution
    }
}

/// The side of an expression that is a multiple of one on `side`.
fn side_of_multiple(side: Side, factor: f64) -> Side {
    if side.is_active() { Side::at((side == Side::Upper) == (factor > 0.0)) } else { side }
}

fn is_on_marked_side(side: Side, marks: [bool; 2]) -> bool {
    side.is_active() && marks[usize::from(side == Side::Upper)]
}

impl Reduction {
    fn undo(self, saved: &Matrix, n: usize, solution: &mut Solution) {
        let Solution { levels, multipliers, sides } = solution;
        match self {
            Self::Fixed { variable, value, side, cost, entries } => {
                levels[variable] = value;
                let term = |&(k, entry): &(usize, f64)| entry * if k < n { levels[k] } else { multipliers[k] };
                multipliers[variable] = -cost - saved.column(entries).iter().map(term).sum::<f64>();
                sides[variable] = side.unwrap_or(Side::at(multipliers[variable] > 0.0));
            }
            Self::SingletonRow { row, variable, entry, is_from_row } => {
                if is_on_marked_side(sides[variable], is_from_row) {
                    multipliers[n + row] = std::mem::take(&mut multipliers[variable]) / entry;
                    sides[n + row] = side_of_multiple(std::mem::replace(&mut sides[variable], Side::Basic), entry);
                }
            }
            Self::ForcingRow { row, side, entries } => {
                // The row's multiplier is the least that gives each variable's its sign.
                let sign = if side == Side::Upper { 1.0 } else { -1.0 };
                let needs = saved.column(entries).iter().map(|&(j, entry)| (j, sign * multipliers[j] / entry));
                let blocking = needs.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|need| need.1 > 0.0);
                multipliers[n + row] = blocking.map_or(0.0, |need| sign * need.1);
                for &(j, entry) in saved.column(entries) {
                    multipliers[j] -= entry * multipliers[n + row];
                    sides[j] = side_of_multiple(side, -entry);
                }
                if let Some((j, _)) = blocking {
                    multipliers[j] = 0.0;
                    sides[j] = Side::Basic;
                    sides[n + row] = side;
                }
            }
            Self::Substitution { row, variable, pivot, value, cost, others, column, is_handed_on } => {
                levels[variable] = (value - saved.dot(others, levels)) / pivot;
                if let &[(partner, entry)] = saved.column(others)
                    && is_on_marked_side(sides[partner], is_handed_on)
                {
                    multipliers[variable] = -std::mem::take(&mut multipliers[partner]) * pivot / entry;
                    sides[variable] =
                        side_of_multiple(std::mem::replace(&mut sides[partner], Side::Basic), -entry * pivot);
                }
                multipliers[n + row] = -(cost + saved.dot(column, &multipliers[n..]) + multipliers[variable]) / pivot;
                sides[n + row] = Side::at(multipliers[n + row] > 0.0);
            }
            Self::Slack { row, variable, pivot, value, cost, others } => {
                levels[variable] = (value - saved.dot(others, levels)) / pivot;
                multipliers[variable] = -pivot * multipliers[n + row];
                sides[variable] = side_of_multiple(sides[n + row], -pivot);
                multipliers[n + row] -= cost / pivot;
                sides[n + row] = Side::at(multipliers[n + row] > 0.0);
            }
        }
    }
}

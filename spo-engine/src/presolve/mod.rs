//! The usual reductions of a linear or quadratic program, and the way back for its point, multipliers and basis.
//!
//! See Andersen and Andersen, "Presolving in linear programming" (1995). It decides nothing of infeasibility or
//! unboundedness: the methods find those, with a certificate, in the program as it was.

mod columns;
mod postsolve;
mod rows;

use crate::lines::Lines;
use crate::matrix::{Entry, Matrix};
use crate::program::Program;
use postsolve::Reduction;

/// Most reductions are found in the first few passes.
const MOST_PASSES: usize = 20;
/// Two numbers that agree to this share of their size are equal but for rounding.
const ROUNDING: f64 = 1e-13;

/// A smaller program with the same optimum.
pub(crate) struct Presolved {
    pub program: Program,
    /// The constraint behind each of its own.
    kept: Vec<usize>,
    reductions: Vec<Reduction>,
    /// The entries that the reductions refer to.
    saved: Matrix,
}

/// The program while it is being reduced.
struct Draft<'p> {
    hessian: &'p Matrix,
    cost: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    columns: Lines<Entry>,
    rows: Lines<Entry>,
    /// For each constraint, whether it has gone, and whether it has changed since it was last looked at.
    is_removed: Vec<bool>,
    is_changed: Vec<bool>,
    reductions: Vec<Reduction>,
    saved: Matrix,
}

impl Presolved {
    /// `None` if nothing can be taken out.
    pub fn new(program: &Program) -> Option<Self> {
        let mut draft = Draft::new(program);
        let n = program.variable_count();
        for _ in 0..MOST_PASSES {
            if !draft.is_changed.contains(&true) {
                break;
            }
            for k in (n..program.bounds.len()).chain(0..n) {
                if std::mem::take(&mut draft.is_changed[k]) && !draft.is_removed[k] {
                    if k < n { draft.reduce_column(k) } else { draft.reduce_row(k - n) }
                }
            }
        }
        draft.is_removed.contains(&true).then(|| draft.finish())
    }
}

/// `sum + term`, or zero if only rounding is left of it.
fn cancelling_sum(sum: f64, term: f64) -> f64 {
    if (sum + term).abs() <= ROUNDING * term.abs() && term.is_finite() { 0.0 } else { sum + term }
}

impl<'p> Draft<'p> {
    fn new(program: &'p Program) -> Self {
        let size = program.bounds.len();
        let mut draft = Self {
            hessian: &program.hessian,
            cost: program.cost.clone(),
            bounds: program.bounds.clone(),
            columns: Lines::default(),
            rows: Lines::default(),
            is_removed: vec![false; size],
            is_changed: vec![true; size],
            reductions: Vec::new(),
            saved: Matrix::new(size),
        };
        let triplets = program.matrix.triplets();
        draft.columns.group(program.variable_count(), triplets.clone().map(|(i, j, value)| (j, (i, value))));
        draft.rows.group(program.row_count(), triplets.map(|(i, j, value)| (i, (j, value))));
        draft
    }

    /// A row's number among the constraints.
    fn constraint(&self, row: usize) -> usize {
        self.cost.len() + row
    }

    /// The entries of a row whose variables remain. Those of removed ones stay listed until the row is next swept.
    fn row(&self, i: usize) -> impl Iterator<Item = Entry> + Clone + '_ {
        self.rows.line(i).iter().copied().filter(|entry| !self.is_removed[entry.0])
    }

    /// The same for a column.
    fn column(&self, j: usize) -> impl Iterator<Item = Entry> + Clone + '_ {
        self.columns.line(j).iter().copied().filter(|entry| !self.is_removed[self.constraint(entry.0)])
    }

    fn curved_with(&self, j: usize) -> impl Iterator<Item = Entry> + '_ {
        self.hessian.column(j).iter().copied().filter(|entry| !self.is_removed[entry.0])
    }

    fn remove_row(&mut self, i: usize) {
        let k = self.constraint(i);
        self.is_removed[k] = true;
        self.rows.line(i).iter().for_each(|entry| self.is_changed[entry.0] = true);
    }

    fn remove_column(&mut self, j: usize) {
        self.is_removed[j] = true;
        self.touch_rows_of(j);
    }

    fn touch_rows_of(&mut self, j: usize) {
        let n = self.cost.len();
        self.columns.line(j).iter().for_each(|entry| self.is_changed[n + entry.0] = true);
    }

    /// Takes a constant out of a row.
    fn shift_row(&mut self, i: usize, constant: f64) {
        let k = self.constraint(i);
        self.bounds[k] = self.bounds[k].map(|bound| cancelling_sum(bound, -constant));
    }

    /// Tightens the bounds of a variable, and returns which of them changed. `None`, with no change, if they would cross.
    fn tighten(&mut self, j: usize, [low, high]: [f64; 2]) -> Option<[bool; 2]> {
        let [lower, upper] = self.bounds[j];
        let mut tightened = [lower.max(low), upper.min(high)];
        if tightened[0].is_finite() && cancelling_sum(tightened[1], -tightened[0]) == 0.0 {
            tightened = [if low > lower { tightened[1] } else { lower }; 2];
        }
        (tightened[0] <= tightened[1]).then(|| {
            self.bounds[j] = tightened;
            self.is_changed[j] = true;
            self.touch_rows_of(j);
            [low > lower, high < upper]
        })
    }

    /// Keeps entries for the postsolve, and returns their number.
    fn save(&mut self, entries: &[Entry]) -> usize {
        self.saved.push(entries.iter().copied());
        self.saved.width() - 1
    }

    fn finish(self) -> Presolved {
        let n = self.cost.len();
        let kept: Vec<usize> = (0..self.bounds.len()).filter(|&k| !self.is_removed[k]).collect();
        let (variables, rows) = kept.split_at(kept.partition_point(|&k| k < n));
        let mut places = vec![0; self.bounds.len()];
        [variables, rows]
            .into_iter()
            .flat_map(|part| part.iter().enumerate())
            .for_each(|(place, &k)| places[k] = place);
        let mut program = Program {
            cost: variables.iter().map(|&j| self.cost[j]).collect(),
            hessian: Matrix::new(variables.len()),
            matrix: Matrix::new(rows.len()),
            bounds: kept.iter().map(|&k| self.bounds[k]).collect(),
        };
        for &j in variables {
            program.hessian.push(self.curved_with(j).map(|(i, value)| (places[i], value)));
            program.matrix.push(self.column(j).map(|(i, value)| (places[n + i], value)));
        }
        Presolved { program, kept, reductions: self.reductions, saved: self.saved }
    }
}

/// The range of `factor` times a number in `range`.
fn times(factor: f64, [lower, upper]: [f64; 2]) -> [f64; 2] {
    if factor > 0.0 { [factor * lower, factor * upper] } else { [factor * upper, factor * lower] }
}

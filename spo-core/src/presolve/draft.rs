//! A model's affine part while it is being reduced.

use crate::context::Context;
use crate::numeric::sort_on;
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// Two rows whose entries are proportional to within this share are parallel.
const PARALLEL: f64 = 8.0 * f64::EPSILON;

pub(super) type Entries = Vec<(usize, f64)>;

#[derive(Clone)]
pub(super) struct Row {
    /// Its value where every variable is zero.
    pub offset: f64,
    pub bounds: [f64; 2],
    /// What each unit below and above the bounds costs.
    pub slopes: [f64; 2],
    pub is_removed: bool,
}

impl Row {
    /// If only one bound is finite: that bound, and the sign of a change that leads away from it.
    pub fn only_side(&self) -> Option<(f64, f64)> {
        match self.bounds {
            [lower, f64::INFINITY] if lower.is_finite() => Some((lower, 1.0)),
            [f64::NEG_INFINITY, upper] if upper.is_finite() => Some((upper, -1.0)),
            _ => None,
        }
    }
}

pub(super) struct Draft {
    /// For each variable, its entries in the rows that remain, by rising row.
    pub columns: Vec<Entries>,
    pub rows: Vec<Row>,
    pub bounds: Vec<[f64; 2]>,
    /// The objective's linear part, beyond what the user's evaluator gives for the variables that remain.
    pub costs: Vec<f64>,
    pub constant: f64,
    /// For each variable, whether it is under no count, enters the objective linearly, and is still there.
    pub is_helper: Vec<bool>,
    /// For each variable, the user's variable that it adds a multiple of itself to in the objective, unless `costs` has
    /// all of its part.
    pub sources: Vec<Option<(usize, f64)>>,
    /// What some of the user's variables are in the objective where the rest are zero.
    pub base: Entries,
}

impl Draft {
    /// `None` if the model has nothing that a reduction could start from, or a row that is not affine.
    pub fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator) -> Option<Self> {
        let (structure, is_linear) = (context.structure, context.is_linear_program());
        let (n, m) = (structure.variable_count(), structure.constraint_count());
        let mut uncounted = context.always.iter().copied().filter(|&j| !context.counts.is_counted(j)).peekable();
        if m == 0 || !context.has_affine_rows || uncounted.peek().is_none() {
            return None;
        }
        let (everything, mut jacobian): (Vec<usize>, _) = ((0..n).collect(), SparseColumns::default());
        let value = evaluator.move_to(&[], &[]);
        context.jacobian(evaluator, &everything, &mut jacobian);
        let mut has_fee = vec![false; m];
        context.counts.fees.entries().iter().for_each(|entry| has_fee[entry.0] = true);
        let is_linear_in = |j: usize| is_linear || evaluator.is_linear_in(j);
        let helpers: Vec<usize> = uncounted
            .filter(|&j| is_linear_in(j) && jacobian.column(j).iter().all(|entry| !has_fee[entry.0]))
            .collect();
        let carriers = super::aliases::carriers(context, &jacobian, is_linear_in);
        if helpers.is_empty() && carriers.is_empty() {
            return None;
        }
        let linear = &if is_linear { everything } else { [&helpers[..], &carriers].concat() };
        let mut slopes = vec![0.0; linear.len()];
        evaluator.weigh(1.0, &vec![0.0; m]);
        evaluator.gradient(linear, &mut slopes);
        let row = |(i, &offset): (usize, &f64)| Row {
            offset,
            bounds: [structure.row_lower[i], structure.row_upper[i]],
            slopes: [f64::INFINITY; 2],
            is_removed: false,
        };
        let mut draft = Self {
            columns: (0..n).map(|j| jacobian.column(j).to_vec()).collect(),
            rows: evaluator.constraints().iter().enumerate().map(row).collect(),
            bounds: structure.lower.iter().zip(&structure.upper).map(|(&lower, &upper)| [lower, upper]).collect(),
            costs: vec![0.0; n],
            constant: if is_linear { value } else { 0.0 },
            is_helper: vec![false; n],
            sources: (0..n).map(|j| Some((j, 1.0))).collect(),
            base: Vec::new(),
        };
        draft.columns.iter_mut().for_each(|column| sort_on(column, |entry| entry.0));
        helpers.iter().for_each(|&j| draft.is_helper[j] = true);
        linear.iter().zip(&slopes).for_each(|(&j, &slope)| (draft.costs[j], draft.sources[j]) = (slope, None));
        slopes.iter().all(|slope| slope.is_finite()).then_some(draft)
    }

    pub fn helpers(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&j| self.is_helper[j]).collect()
    }

    /// The entries of each row, by rising variable.
    pub fn by_row(&self) -> SparseColumns {
        let columns = self.columns.iter().enumerate();
        let mut rows = SparseColumns::default();
        rows.gather(
            self.rows.len(),
            columns.flat_map(|(j, column)| column.iter().map(move |&(i, value)| (j, i, value))),
        );
        rows
    }

    /// The entries of `second` over those of `first`, if that is one number for every variable but `helper`.
    pub fn ratio(by_row: &SparseColumns, [first, second]: [usize; 2], helper: usize) -> Option<f64> {
        let others = |i: usize| by_row.column(i).iter().filter(move |entry| entry.0 != helper);
        let ratio = others(second).next()?.1 / others(first).next()?.1;
        let agrees =
            |(a, b): (&(usize, f64), &(usize, f64))| a.0 == b.0 && (b.1 - ratio * a.1).abs() <= PARALLEL * b.1.abs();
        (by_row.column(first).len() == by_row.column(second).len() && others(first).zip(others(second)).all(agrees))
            .then_some(ratio)
    }

    /// Fixes a variable at zero, and returns its column.
    pub fn remove_variable(&mut self, j: usize) -> Entries {
        (self.bounds[j], self.costs[j], self.is_helper[j]) = ([0.0; 2], 0.0, false);
        std::mem::take(&mut self.columns[j])
    }

    /// Takes the entries of removed rows out of the columns.
    pub fn sweep(&mut self) {
        self.columns.iter_mut().for_each(|column| column.retain(|entry| !self.rows[entry.0].is_removed));
    }
}

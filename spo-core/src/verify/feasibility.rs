//! What "feasible" means, in one place: for the restricted solve, for the final check and for the report.

use crate::context::{Constant, Context, Point};
use crate::error::{Error, Result};
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{max_abs, refill};
use crate::problem::Evaluator;
use crate::problem::counts::Usage;
use spo_engine::vector::larger;

/// A smooth constraint holds if it is violated by no more than this share of its scale.
pub(crate) const TOLERANCE: f64 = 2e-9;

/// Terms that cancel raise a row's scale to at most this many times its constant, and then only by their rounding error.
const MOST_CANCELLATION: f64 = 100.0;
const ROUNDING: f64 = 16.0 * f64::EPSILON / TOLERANCE;
/// However large a point is, a row may not miss by more than this share of the size that the data suggests. Otherwise
/// rows that contradict each other would hold, up to rounding, far enough out.
const MOST_MISS: f64 = 1e-6;
/// A row without a constant, such as `x == 0`, has no scale at its own solution. It gets this share of the largest
/// variable, but never more than the largest row, in case that variable is in other units.
const BORROWED: f64 = 1e-4;

/// The scale of each row, from its constant and its varying part Σ|Jᵢⱼxⱼ|. It has the row's units, and none of a variable.
pub(crate) fn row_scales(context: &Context<'_>, jacobian: &SparseColumns, x: &[f64], rows: &[f64], out: &mut Vec<f64>) {
    let (m, largest_value) = (rows.len(), max_abs(x));
    refill(out, 3 * m, 0.0);
    // For each row: the size of its terms, their sum, and the size of its entries.
    let totals = out.as_chunks_mut::<3>().0;
    for (k, &x) in x.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
        for &(i, entry) in jacobian.column(k).iter().filter(|entry| entry.1.is_finite()) {
            let [terms, sum, entries] = totals[i];
            totals[i] = [terms + (entry * x).abs(), sum + entry * x, entries + entry.abs()];
        }
    }
    let largest_row =
        totals.iter().zip(&context.row_weights).map(|(total, weight)| total[0] * weight).fold(0.0, larger);
    for (i, &value) in rows.iter().enumerate() {
        let [terms, sum, entries] = out.as_chunks::<3>().0[i];
        let constant = (value - sum).abs().max((value - context.excess(i, value)).abs());
        let borrowed = |entries: f64| (BORROWED * entries * largest_value).min(largest_row / context.row_weights[i]);
        out[i] = constant.max(match context.row_constants[i] {
            Constant::Real => terms.min(MOST_CANCELLATION * constant).max(ROUNDING * terms),
            Constant::Zero => terms.max(borrowed(entries)),
            Constant::Residue(entry) => terms.max(borrowed(entries.max(entry))),
        });
    }
    out.truncate(m);
}

/// Whether a row that is violated by `excess` holds at a point where it has this scale.
pub(crate) fn row_holds(context: &Context<'_>, row: usize, excess: f64, scale: f64) -> bool {
    excess.abs() <= (TOLERANCE * scale).min(MOST_MISS * context.row_sizes[row])
}

/// A point, evaluated afresh.
pub(crate) struct Measured {
    /// The smooth part, as a minimisation.
    pub smooth: f64,
    pub rows: Vec<f64>,
    pub scales: Vec<f64>,
    pub usage: Usage,
}

impl Measured {
    pub fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> Self {
        let smooth = evaluator.move_to(&point.variables, &point.values);
        let (mut rows, mut scales, mut jacobian) =
            (evaluator.constraints().to_vec(), Vec::new(), SparseColumns::default());
        context.counts.add_fees(point.nonzeros(), &mut rows);
        if !rows.is_empty() {
            context.jacobian(evaluator, &point.variables, &mut jacobian);
            row_scales(context, &jacobian, &point.values, &rows, &mut scales);
        }
        Self { smooth, rows, scales, usage: context.counts.charge(point.nonzeros()) }
    }

    /// The same point of a lifted model, with the objective and the user's rows evaluated as they are written.
    pub(super) fn as_written(&self, context: &Context<'_>, point: &Point) -> Option<Self> {
        let mut evaluator = context.lift?.declared_evaluator();
        let x = context.projected(point);
        let (variables, values): (Vec<usize>, Vec<f64>) =
            x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        let constant = evaluator.omit_constant() - context.constant;
        let smooth = evaluator.move_to(&variables, &values) + constant;
        let mut rows = evaluator.constraints().to_vec();
        // The other rows only define helpers. Of those, a counted expression's must still hold.
        rows.extend(&self.rows[rows.len()..]);
        context.counts.add_fees(point.nonzeros(), &mut rows);
        Some(Self { smooth, rows, scales: self.scales.clone(), usage: self.usage.clone() })
    }

    /// The objective with its prices.
    pub fn total(&self) -> f64 {
        self.smooth + self.usage.price
    }

    /// Each row that does not hold, with its violation.
    fn violated_rows(&self, context: &Context<'_>) -> impl Iterator<Item = (usize, f64)> {
        let rows = self.rows.iter().enumerate().map(|(i, &value)| (i, context.excess(i, value).abs()));
        rows.filter(|&(i, excess)| !row_holds(context, i, excess, self.scales[i]))
    }

    pub fn meets_rows(&self, context: &Context<'_>) -> bool {
        self.violated_rows(context).next().is_none()
    }

    /// Whether the rows hold up to the rounding of their terms, which is all that can be asked far out along a ray.
    pub(super) fn nearly_meets_rows(&self, context: &Context<'_>) -> bool {
        self.violated_rows(context).all(|(i, excess)| excess <= TOLERANCE * self.scales[i])
    }

    /// The name and the violation of the most violated bound, limit or row, if any is.
    pub fn worst(&self, context: &Context<'_>, point: &Point) -> Option<(String, f64)> {
        let structure = context.structure;
        let bound = point.entries().find(|&(j, value)| structure.nearest(j, value) != value);
        let bound = bound.map(|(j, value)| {
            (format!("the bounds of {}", structure.variable_name(j)), (structure.nearest(j, value) - value).abs())
        });
        let limit = self
            .usage
            .excesses(context.counts)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(limit, excess)| (limit.name.clone(), excess));
        let weighted = |row: &(usize, f64)| row.1 * context.row_weights[row.0];
        let row = self.violated_rows(context).max_by(|a, b| weighted(a).total_cmp(&weighted(b)));
        bound.or(limit).or(row.map(|(i, excess)| (structure.constraint_name(i), excess)))
    }

    /// The check that every answer passes. `cause` says why the method looked no further.
    pub(super) fn check(
        &self,
        context: &Context<'_>,
        point: &Point,
        (proved, cause): (bool, &'static str),
    ) -> Result<()> {
        let dense = || context.projected(point);
        if let Some(i) = self.rows.iter().position(|value| !value.is_finite()) {
            return Err(Error::Undefined {
                function: format!("the constraint `{}`", context.structure.constraint_name(i)),
                point: dense(),
            });
        }
        if let Some((constraint, violation)) = self.worst(context, point) {
            return Err(Error::Infeasible { constraint, violation, point: dense(), proved, cause });
        }
        if !self.total().is_finite() || point.values.iter().any(|value| !value.is_finite()) {
            return Err(Error::Undefined { function: "the objective".into(), point: dense() });
        }
        Ok(())
    }
}

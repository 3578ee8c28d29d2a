//! What "feasible" means, in one place: for the restricted solve, for the final check and for the report.

use super::{Context, Point};
use crate::error::{Error, Result};
use crate::numeric::sparse::SparseColumns;
use crate::numeric::{max_abs, refill};
use crate::problem::Evaluator;

/// A smooth constraint holds if it is violated by no more than this share of its scale.
pub(crate) const TOLERANCE: f64 = 2e-9;

/// The scale of each row: the largest of its varying part Σ|Jᵢⱼxⱼ|, the rest of its value, and its nearest bound.
///
/// So it has the row's units, and those of a variable cancel. A row without a constant, such as `x == 0`, would have
/// no scale at its own solution. It also gets a small share of the largest variable.
pub(crate) fn row_scales(context: &Context<'_>, jacobian: &SparseColumns, x: &[f64], rows: &[f64], out: &mut Vec<f64>) {
    let (m, floor) = (rows.len(), 1e-4 * max_abs(x));
    refill(out, 2 * m, 0.0);
    for (i, k, value) in jacobian.triplets().filter(|&(_, k, value)| x[k] != 0.0 && value.is_finite()) {
        out[i] += value.abs() * if context.is_homogeneous[i] { x[k].abs().max(floor) } else { x[k].abs() };
        out[m + i] += value * x[k];
    }
    for (i, &value) in rows.iter().enumerate() {
        out[i] = out[i].max((value - out[m + i]).abs()).max((value - context.excess(i, value)).abs());
    }
    out.truncate(m);
}

/// A point, evaluated afresh.
pub(crate) struct Measured {
    /// The smooth part and the prices, as a minimisation.
    pub smooth: f64,
    pub price: f64,
    pub rows: Vec<f64>,
    pub scales: Vec<f64>,
    /// The use of each limit.
    pub used: Vec<f64>,
}

impl Measured {
    pub fn new(context: &Context<'_>, evaluator: &mut dyn Evaluator, point: &Point) -> Self {
        let smooth = evaluator.move_to(&point.variables, &point.values);
        let (rows, mut scales, mut jacobian) = (evaluator.constraints().to_vec(), Vec::new(), SparseColumns::default());
        if !rows.is_empty() {
            evaluator.jacobian(&point.variables, &mut jacobian);
            row_scales(context, &jacobian, &point.values, &rows, &mut scales);
        }
        let (price, used) = context.counts.charge(point.nonzeros());
        Self { smooth, price, rows, scales, used }
    }

    /// The name and the violation of the most violated bound, limit or row, if any is.
    pub fn worst(&self, context: &Context<'_>, point: &Point) -> Option<(String, f64)> {
        let structure = context.structure;
        let bound = point.entries().find(|&(j, value)| structure.clamp(j, value) != value);
        let bound = bound.map(|(j, value)| {
            (format!("the bounds of {}", structure.variable_name(j)), (structure.clamp(j, value) - value).abs())
        });
        let limits = context.counts.limits.iter().zip(&self.used).filter(|(limit, used)| !limit.admits(**used));
        let limit =
            limits.map(|(limit, used)| (limit.name.clone(), used - limit.cap)).max_by(|a, b| a.1.total_cmp(&b.1));
        let rows = self.rows.iter().enumerate().map(|(i, &value)| (i, context.excess(i, value).abs()));
        let violated = rows.filter(|&(i, excess)| excess > TOLERANCE * self.scales[i]);
        let row = violated.max_by(|a, b| (a.1 * context.row_weights[a.0]).total_cmp(&(b.1 * context.row_weights[b.0])));
        bound.or(limit).or(row.map(|(i, excess)| (structure.constraint_name(i), excess)))
    }

    /// The check that every answer passes. `cause` says why the method looked no further.
    pub fn check(&self, context: &Context<'_>, point: &Point, proved: bool, cause: &'static str) -> Result<()> {
        let dense = || point.dense(context.structure.variable_count());
        if let Some(i) = self.rows.iter().position(|value| !value.is_finite()) {
            return Err(Error::Undefined {
                function: format!("the constraint `{}`", context.structure.constraint_name(i)),
                point: dense(),
            });
        }
        if let Some((constraint, violation)) = self.worst(context, point) {
            return Err(Error::Infeasible { constraint, violation, point: dense(), proved, cause });
        }
        if !(self.smooth + self.price).is_finite() || point.values.iter().any(|value| !value.is_finite()) {
            return Err(Error::Undefined { function: "the objective".into(), point: dense() });
        }
        Ok(())
    }
}

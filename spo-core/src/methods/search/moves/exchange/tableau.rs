//! The quadratic model of a solved point, with the support refitted for every variable in the pool.
//!
//! Let K be the KKT matrix of the *basis* (the free variables and the active rows), and Bⱼ the column that couples a
//! pool variable j to it. The tableau's column j holds Wⱼ = K⁻¹Bⱼ if j is outside the basis, and K⁻¹eⱼ if it is inside.
//! Moving a variable in or out changes it by rank one.

use super::pool::Pool;
use crate::context::Point;
use crate::error::Result;
use crate::local::Restricted;
use crate::numeric::dense::{combine, vectorised};
use crate::numeric::{assign, in_chunks, refill};
use crate::problem::Evaluator;

/// Curvature below this share of a variable's own is rounding error: the support already spans its column.
pub(super) const SPANNED: f64 = 1e-11;
/// A smaller share is too inexact to pivot on, and is left to a restricted solve.
const LEAST_PIVOT: f64 = 100.0 * SPANNED;
/// A variable with less than this share of the freedom that its own curvature gives is pinned by the rows.
const PINNED: f64 = 1e-5;
/// About this many entries are one thread's part of an update.
const PIVOT_CHUNK: usize = 1 << 16;

/// A free variable or an active constraint.
#[derive(Debug, Clone, Copy)]
pub(in crate::methods::search) struct Basic {
    /// The variable, or the constraint after the n variables.
    pub id: usize,
    /// Its column, if it is in the pool.
    pub column: Option<usize>,
    /// The variable's value or the constraint's multiplier.
    pub level: f64,
    /// How many times the model's cost of dropping it has been measured to be.
    pub stiffness: f64,
    slot: usize,
}

#[derive(Default)]
pub(in crate::methods::search) struct Tableau {
    pub basis: Vec<Basic>,
    /// Variables of the support that a bound holds, with their values.
    pub held: Vec<(usize, f64)>,
    /// A row for each member of the basis.
    entries: Vec<f64>,
    /// The Lagrangian's slope along each column outside the basis, and its curvature after refitting.
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// What the fees of each column cost at the rows' multipliers. Empty if there are none.
    pub fees: Vec<f64>,
    /// The model's value: the objective, or the violation of an infeasible point.
    pub value: f64,
    pub is_infeasible: bool,
    /// Whether its curvature stands for corners, and whether some equality is not active in it.
    is_smoothed: bool,
    has_dependent_rows: bool,
    /// Updates since it was built. Each loses a little accuracy.
    pub age: usize,
    pivot_row: Vec<f64>,
    pivot_column: Vec<f64>,
}

impl Tableau {
    pub fn copy_from(&mut self, other: &Self) {
        self.basis.clone_from(&other.basis);
        self.held.clone_from(&other.held);
        self.entries.clone_from(&other.entries);
        self.slopes.clone_from(&other.slopes);
        self.fees.clone_from(&other.fees);
        self.curvatures.clone_from(&other.curvatures);
        (self.value, self.is_infeasible, self.age) = (other.value, other.is_infeasible, other.age);
        (self.is_smoothed, self.has_dependent_rows) = (other.is_smoothed, other.has_dependent_rows);
    }

    /// Returns false if the point has no usable model, or if time ran out.
    pub fn build(&mut self, restricted: &mut Restricted<'_>, pool: &mut Pool, point: &Point) -> Result<bool> {
        let (context, width) = (restricted.context, pool.len());
        if !point.objective.is_finite() || !restricted.linearise(point)? {
            return Ok(false);
        }
        self.is_smoothed = restricted.subproblem.smooth_corners(context);
        self.has_dependent_rows = restricted.subproblem.has_dependent_rows();
        (self.is_infeasible, self.age) = (point.violation > 0.0, 0);
        self.value = if self.is_infeasible { point.violation } else { point.objective };
        pool.renew(restricted, context.is_quadratic_program() && !self.is_infeasible);
        refill(&mut self.slopes, width, 0.0);
        restricted.evaluator.gradient(pool.variables(), &mut self.slopes);
        let counts = context.counts;
        let fee = |group: usize| counts.fees.dot(group, &point.multipliers) / counts.members(&group).len() as f64;
        assign(
            &mut self.fees,
            pool.variables().iter().filter(|_| counts.has_fees()).map(|&j| counts.groups_of(j).map(fee).sum()),
        );
        self.read_basis(restricted, pool, point);
        let priced: Vec<usize> = self.held.iter().map(|held| held.0).filter(|&j| pool.column_of(j).is_some()).collect();
        if !pool.load(restricted, self.basis.iter().map(|basic| basic.id).chain(priced.iter().copied())) {
            return Ok(false);
        }
        self.entries.clear();
        for basic in &mut self.basis {
            basic.slot = pool.slot(basic.id).unwrap_or_default();
            self.entries.extend(pool.coupling(basic.slot));
        }
        for (r, column) in self.basis.iter().enumerate().filter_map(|(r, basic)| Some((r, basic.column?))) {
            self.entries.iter_mut().skip(column).step_by(width).for_each(|entry| *entry = 0.0);
            self.entries[r * width + column] = 1.0;
        }
        if !restricted.subproblem.solve_many(context, &mut self.entries, width) {
            return Ok(false);
        }
        self.curvatures.clone_from(&pool.diagonal);
        vectorised(
            #[inline(always)]
            || {
                for (basic, row) in self.basis.iter().zip(self.entries.chunks(width.max(1))) {
                    self.curvatures
                        .iter_mut()
                        .zip(row)
                        .zip(pool.coupling(basic.slot))
                        .for_each(|((s, w), b)| *s -= w * b);
                }
            },
        );
        let size = self.basis.len() as f64;
        restricted.work += 10.0 * size * point.values.len() as f64;
        restricted.work += 1000.0
            + width as f64 * (5.0 + restricted.context.column_cost / 6.0 + size * (1.5 + size.min(300.0) / 12.0));
        Ok(true)
    }

    fn read_basis(&mut self, restricted: &Restricted<'_>, pool: &Pool, point: &Point) {
        let (model, size, n) =
            (&restricted.subproblem, point.values.len(), restricted.context.structure.variable_count());
        let basic = |&k: &usize| match k.checked_sub(size) {
            None => Basic {
                id: point.variables[k],
                column: pool.column_of(point.variables[k]),
                level: point.values[k],
                stiffness: 1.0,
                slot: 0,
            },
            Some(i) => Basic { id: n + i, column: None, level: point.multipliers[i], stiffness: 1.0, slot: 0 },
        };
        assign(&mut self.basis, model.basis().iter().map(basic));
        let held = point.entries().enumerate().filter(|(k, _)| model.basis().binary_search(k).is_err());
        assign(&mut self.held, held.map(|(_, entry)| entry));
    }

    /// Whether it is of a feasible point, at which every equality binds the support.
    pub fn is_regular(&self) -> bool {
        !self.is_infeasible && !self.has_dependent_rows
    }

    #[inline]
    pub fn fees_of(&self, pool: &Pool, variables: &[usize]) -> f64 {
        if self.fees.is_empty() {
            0.0
        } else {
            variables.iter().filter_map(|&j| self.fees.get(pool.column_of(j)?)).sum()
        }
    }

    pub fn row(&self, r: usize) -> &[f64] {
        &self.entries[r * self.slopes.len()..][..self.slopes.len()]
    }

    /// How far a unit force would move the variable of row `r`, with the others refitted.
    pub fn freedom(&self, r: usize) -> f64 {
        self.basis[r].column.map_or(0.0, |own| self.row(r)[own].max(0.0) / self.basis[r].stiffness)
    }

    /// Roughly the nanoseconds that one pass over the tableau takes.
    pub fn pass_work(&self) -> f64 {
        100.0 + 0.25 * (self.entries.len() + 6 * self.slopes.len()) as f64
    }

    /// The variables of the support with their values. `n` is the model's number of variables.
    pub fn entries(&self, n: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.basis
            .iter()
            .filter(move |basic| basic.id < n)
            .map(|basic| (basic.id, basic.level))
            .chain(self.held.iter().copied())
    }

    /// The model's point after moving `entering` columns by some amounts and then zeroing the rows `leaving`.
    pub fn predict(&self, entering: Option<(usize, f64)>, leaving: Option<usize>, n: usize, point: &mut Point) {
        let shifted =
            |r: usize| self.basis[r].level - entering.map_or(0.0, |(column, step)| step * self.row(r)[column]);
        let forced =
            leaving.and_then(|r| self.basis[r].column.map(|column| (column, shifted(r) / self.row(r)[column])));
        let forced = forced.filter(|force| force.1.is_finite());
        point.variables.clear();
        point.values.clear();
        point.multipliers.fill(0.0);
        for (r, basic) in self.basis.iter().enumerate().filter(|&(r, _)| Some(r) != leaving) {
            let level = shifted(r) - forced.map_or(0.0, |(column, force)| force * self.row(r)[column]);
            match basic.id.checked_sub(n) {
                None => point.push(basic.id, if level.is_finite() { level } else { basic.level }),
                // A predicted multiplier can be wild, and the old one is the safer guess.
                Some(i) => point.multipliers[i] = if self.is_infeasible { 0.0 } else { basic.level },
            }
        }
        self.held.iter().for_each(|&(j, value)| point.push(j, value));
        point.violation = if self.is_infeasible { self.value.max(f64::MIN_POSITIVE) } else { 0.0 };
    }

    /// The refitted Hessian's row for a column outside the basis, whose own coupling is in `slot`.
    pub fn refitted_row(&self, pool: &Pool, column: usize, slot: usize, out: &mut Vec<f64>) {
        assign(out, pool.coupling(slot).iter().copied());
        self.basis.iter().filter_map(|basic| basic.column).for_each(|inside| out[inside] = 0.0);
        let rows = self.basis.iter().enumerate().map(|(r, basic)| (-pool.coupling(basic.slot)[column], self.row(r)));
        combine(rows.filter(|row| row.0 != 0.0), out);
    }

    /// Twice what adding a column gains, with bounds and prices left out.
    pub fn merit(&self, column: usize) -> f64 {
        self.slopes[column].powi(2) / self.curvatures[column]
    }

    pub fn can_add(&self, pool: &Pool, column: usize) -> bool {
        self.curvatures[column] > LEAST_PIVOT * pool.diagonal[column].abs() && self.slopes[column].is_finite()
    }

    /// False where the active rows leave the variable no freedom.
    pub fn can_drop(&self, pool: &Pool, r: usize) -> bool {
        self.basis[r].column.is_some_and(|column| {
            let own = pool.diagonal[column].abs();
            self.row(r)[column] > 0.0 && (self.is_infeasible || self.is_smoothed || self.row(r)[column] * own > PINNED)
        })
    }

    /// Brings a column into the basis at its best value. `slot` holds its coupling.
    pub fn add(&mut self, pool: &Pool, column: usize, slot: usize) {
        let (curvature, step) = (self.curvatures[column], -self.slopes[column] / self.curvatures[column]);
        let mut row = std::mem::take(&mut self.pivot_row);
        self.refitted_row(pool, column, slot, &mut row);
        self.value += 0.5 * step * self.slopes[column];
        self.pivot(&mut row, column, curvature, step);
        self.slopes.iter_mut().zip(&row).for_each(|(slope, u)| *slope += step * u);
        self.curvatures.iter_mut().zip(&row).for_each(|(s, u)| *s -= u * u * (1.0 / curvature));
        self.entries.extend(row.iter().map(|u| u * (1.0 / curvature)));
        self.basis.push(Basic {
            id: pool.variables()[column],
            column: Some(column),
            level: step,
            stiffness: 1.0,
            slot,
        });
        self.pivot_row = row;
    }

    /// Takes row `r` out of the basis, at zero. The last row takes its place.
    pub fn drop(&mut self, r: usize) {
        let (Basic { column: Some(column), level, .. }, width) = (self.basis[r], self.slopes.len()) else { return };
        let mut row = std::mem::take(&mut self.pivot_row);
        assign(&mut row, self.row(r).iter().copied());
        self.basis.swap_remove(r);
        self.entries.copy_within(self.basis.len() * width.., r * width);
        self.entries.truncate(self.basis.len() * width);
        let (freedom, force) = (row[column], level / row[column]);
        self.value += 0.5 * level * force;
        self.pivot(&mut row, column, freedom, force);
        (self.slopes[column], self.curvatures[column]) = (0.0, 0.0);
        self.slopes.iter_mut().zip(&row).for_each(|(slope, v)| *slope -= force * v);
        self.curvatures.iter_mut().zip(&row).for_each(|(s, v)| *s += v * v * (1.0 / freedom));
        self.pivot_row = row;
    }

    /// The rank-one update that adding and dropping share. It leaves 1 in `row[column]`.
    fn pivot(&mut self, row: &mut [f64], column: usize, pivot: f64, shift: f64) {
        row[column] = 1.0;
        self.age += 1;
        assign(
            &mut self.pivot_column,
            self.entries.chunks_mut(row.len()).map(|entries| std::mem::take(&mut entries[column])),
        );
        self.basis.iter_mut().zip(&self.pivot_column).for_each(|(basic, entry)| basic.level -= shift * entry);
        let (width, work) = (row.len(), 2 * self.entries.len());
        in_chunks(&mut self.entries, width * PIVOT_CHUNK.div_ceil(width), work, |start, rows| {
            vectorised(
                #[inline(always)]
                || {
                    for (entries, entry) in rows.chunks_mut(width).zip(&self.pivot_column[start / width..]) {
                        let factor = entry / pivot;
                        entries.iter_mut().zip(&*row).for_each(|(t, u)| *t -= factor * u);
                    }
                },
            );
        });
    }
}

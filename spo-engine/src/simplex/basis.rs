//! What both simplex methods do with the basis: its solution, a row and a column of the tableau, and an exchange.

use super::Simplex;
use crate::program::{Limits, Side, Stop};
use crate::vector::{NEGLIGIBLE, max_abs};

/// Beyond this density of ρ, the pivot row is cheaper to compute column by column.
const DENSE_ROW: f64 = 0.4;
/// The pivot from the row and that from the column agree to this share while the factor is sound.
const PIVOT_AGREEMENT: f64 = 1e-7;
/// A basic solution is refined at most this often, until its residual is within this share of its largest entry.
const MOST_REFINEMENTS: usize = 3;
const REFINED: f64 = 4.0 * f64::EPSILON;

impl Simplex {
    /// Factors the basis. A column that depends on the others leaves it for a slack.
    pub(super) fn factor(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.is_factored = false;
        for k in self.lu.factor(&self.columns, &mut self.basis, limits)? {
            let [lower, upper] = self.bounds[k];
            self.sides[k] = Side::at(upper - self.levels[k] < self.levels[k] - lower);
            self.place(k);
        }
        for &k in &self.basis {
            if std::mem::replace(&mut self.sides[k], Side::Basic) != Side::Basic {
                self.edge_weights[k] = 1.0;
            }
        }
        self.is_factored = true;
        Ok(())
    }

    /// Factors the basis, and computes its solution afresh.
    pub(super) fn rebuild(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.factor(limits)?;
        self.compute_levels();
        self.compute_reduced_costs();
        Ok(())
    }

    /// Puts a nonbasic variable on the bound of its side, or on another if that has gone.
    #[inline]
    pub(super) fn place(&mut self, k: usize) {
        let [lower, upper] = self.bounds[k];
        let level = self.levels[k];
        (self.sides[k], self.levels[k]) = match self.sides[k] {
            Side::Basic => return,
            Side::Between if lower < level && level < upper => return,
            Side::Between if level >= upper => (Side::Upper, upper),
            Side::Upper if upper.is_finite() => (Side::Upper, upper),
            _ if lower.is_finite() => (Side::Lower, lower),
            _ if upper.is_finite() => (Side::Upper, upper),
            _ => (Side::Between, 0.0),
        };
    }

    /// Solves for the levels of the basic variables, by iterative refinement from those that they have.
    pub(super) fn compute_levels(&mut self) {
        self.basis.iter().for_each(|&k| self.levels[k] = if self.levels[k].is_finite() { self.levels[k] } else { 0.0 });
        for _ in 0..MOST_REFINEMENTS {
            self.scratch.set((0..self.basis.len()).map(|i| (i, self.rows.dot(i, &self.levels))));
            self.lu.work += self.rows.nonzeros();
            let Some(size) = self.normalise_scratch() else { break };
            self.lu.solve(&mut self.scratch, &mut self.densities.other);
            self.scratch.entries().for_each(|(position, value)| self.levels[self.basis[position]] -= size * value);
            if size <= REFINED.sqrt() * max_abs(&self.levels) {
                break;
            }
        }
    }

    /// Solves for the reduced costs, by iterative refinement from the slacks' own, which are the duals π.
    pub(super) fn compute_reduced_costs(&mut self) {
        let n = self.variable_count();
        let (reduced_costs, duals) = self.reduced_costs.split_at_mut(n);
        for (dual, cost) in duals.iter_mut().zip(&self.cost[n..]) {
            *dual = if dual.is_finite() { *dual - cost } else { 0.0 };
        }
        reduced_costs.fill(0.0);
        for _ in 0..MOST_REFINEMENTS {
            let duals = &self.reduced_costs[n..];
            self.scratch.set(self.basis.iter().map(|&k| self.cost[k] - self.columns.dot(k, duals)).enumerate());
            let Some(size) = self.normalise_scratch() else { break };
            self.lu.solve_transposed(&mut self.scratch, &mut self.densities.other);
            self.scratch.entries().for_each(|(i, value)| self.reduced_costs[n + i] += size * value);
            if size <= REFINED.sqrt() * max_abs(&self.reduced_costs[n..]) {
                break;
            }
        }
        let (reduced_costs, duals) = self.reduced_costs.split_at_mut(n);
        for j in (0..n).filter(|&j| self.sides[j] != Side::Basic) {
            reduced_costs[j] = self.cost[j] - self.columns.dot(j, duals);
        }
        for ((dual, cost), &side) in duals.iter_mut().zip(&self.cost[n..]).zip(&self.sides[n..]) {
            *dual = if side == Side::Basic { 0.0 } else { *dual + cost };
        }
        self.lu.work += 2 * self.columns.nonzeros();
    }

    /// Divides the scratch vector by its largest entry, which it returns, so that a solve drops none of a small residual.
    fn normalise_scratch(&mut self) -> Option<f64> {
        let size = Some(max_abs(&self.scratch.values)).filter(|size| size.is_normal())?;
        self.scratch.indices.iter().for_each(|&i| self.scratch.values[i] /= size);
        Some(size)
    }

    /// Computes ρ and the pivot row for a position of the basis. The row's entries for basic variables mean nothing.
    pub(super) fn compute_pivot_row(&mut self, position: usize) {
        self.inverse_row.set([(position, 1.0)]);
        self.lu.solve_transposed(&mut self.inverse_row, &mut self.densities.row);
        self.pivot_row.clear();
        if self.inverse_row.density() > DENSE_ROW {
            for k in (0..self.sides.len()).filter(|&k| self.sides[k] != Side::Basic) {
                let entry = self.columns.dot(k, &self.inverse_row.values);
                if entry.abs() > NEGLIGIBLE {
                    self.pivot_row.add(k, entry);
                }
            }
            self.lu.work += self.columns.nonzeros();
        } else {
            for (i, factor) in self.inverse_row.entries() {
                self.rows.column(i).iter().for_each(|&(k, entry)| self.pivot_row.add(k, factor * entry));
                self.lu.work += 2 * self.rows.column(i).len();
            }
        }
        self.lu.work += 6 * self.pivot_row.indices.len();
    }

    pub(super) fn compute_pivot_column(&mut self, entering: usize) {
        self.pivot_column.set(self.columns.column(entering).iter().copied());
        self.lu.solve_entering(&mut self.pivot_column, &mut self.densities.column);
    }

    /// Whether the pivot row and the pivot column agree on the pivot.
    pub(super) fn is_pivot_sound(&self, position: usize, entering: usize) -> bool {
        let pivot = self.pivot_column.values[position];
        // A new factor cannot be bettered, so far less is asked of it.
        let agreement = if self.lu.updates() == 0 { PIVOT_AGREEMENT.sqrt() } else { PIVOT_AGREEMENT };
        (pivot - self.pivot_row.values[entering]).abs() < agreement * pivot.abs()
    }

    /// Moves a nonbasic variable, whose pivot column is computed, and the basic variables with it.
    pub(super) fn take_primal_step(&mut self, entering: usize, step: f64) {
        self.levels[entering] += step;
        for (position, entry) in self.pivot_column.entries() {
            self.levels[self.basis[position]] -= step * entry;
        }
    }

    /// Subtracts a multiple of the pivot row at `position` from the reduced costs.
    pub(super) fn take_dual_step(&mut self, position: usize, step: f64) {
        for (k, entry) in self.pivot_row.entries() {
            self.reduced_costs[k] -= if self.sides[k] == Side::Basic { 0.0 } else { step * entry };
        }
        self.reduced_costs[self.basis[position]] -= step;
    }

    /// Brings a variable into the basis, and sends the one at `position` to `side`. The pivot row and column must be theirs.
    pub(super) fn exchange(&mut self, position: usize, entering: usize, side: Side) {
        let leaving = std::mem::replace(&mut self.basis[position], entering);
        self.sides[entering] = Side::Basic;
        self.reduced_costs[entering] = 0.0;
        self.sides[leaving] = side;
        self.place(leaving);
        self.lu.update(position, self.pivot_column.values[position]);
    }
}

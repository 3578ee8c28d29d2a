//! The KKT matrix of a working set: assembled, scaled, regularised and factored.

use super::{Hessian, Side, Subproblem};
use crate::error::{Error, Result};
use crate::local::Context;
use crate::numeric::factor::{Symmetric, prefers_sparse};
use crate::numeric::{assign, refill};

/// δ and the least shift in the scaled matrix. Without pivoting, their product must stay above rounding error.
const DENSE: Regularisation = Regularisation { softness: 1e-11, shift: 1e-11 };
const SPARSE: Regularisation = Regularisation { softness: 1e-9, shift: 1e-7 };

#[derive(Clone, Copy, Default)]
struct Regularisation {
    softness: f64,
    shift: f64,
}

#[derive(Default)]
pub(super) struct Kkt {
    /// The free variables and then the active rows, by their number among the constraints.
    pub basis: Vec<usize>,
    /// The shift in the factored matrix.
    pub shift: f64,
    softness: f64,
    /// The working set and the requested shift of the factorisation, while the derivatives are the same.
    factored: (Vec<Side>, Option<f64>),
    places: Vec<usize>,
    entries: Vec<(usize, usize, f64)>,
    factors: Symmetric,
    /// Roughly the nanoseconds spent on factorisations.
    work: f64,
}

impl Subproblem {
    /// The free variables and then the active rows, by their number among the constraints.
    pub fn basis(&self) -> &[usize] {
        &self.kkt.basis
    }

    /// Says that the matrices or the damping have changed.
    pub fn invalidate(&mut self) {
        self.kkt.factored.1 = None;
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.kkt.work)
    }

    /// δ of a row, by its number among the constraints.
    pub(super) fn softness(&self, k: usize) -> f64 {
        self.kkt.softness / self.scales[k] / self.scales[k]
    }

    /// Returns whether the matrix has the inertia of a strict minimum.
    pub(super) fn factor(&mut self, context: &Context<'_>) -> Result<bool> {
        if self.kkt.factored.1 == Some(self.shift) && self.kkt.factored.0 == self.sides {
            return Ok(true);
        }
        if self.sides.len() > 200 && context.watch.should_stop() {
            return Ok(false);
        }
        let (n, kkt) = (self.gradient.len(), &mut self.kkt);
        assign(&mut kkt.basis, (0..self.sides.len()).filter(|&k| (self.sides[k] == Side::Free) == (k < n)));
        refill(&mut kkt.places, self.sides.len(), usize::MAX);
        kkt.basis.iter().enumerate().for_each(|(place, &k)| kkt.places[k] = place);
        let (size, free) = (kkt.basis.len(), kkt.basis.partition_point(|&k| k < n));
        let is_sparse = prefers_sparse(size, self.hessian.stored() + 2 * self.jacobian.entries().len());
        let least = if is_sparse { SPARSE } else { DENSE };
        kkt.softness = if self.is_soft { 1.0 } else { least.softness };
        kkt.shift = if size > free { self.shift.max(least.shift) } else { self.shift };
        let (mut factors, mut entries) = (std::mem::take(&mut kkt.factors), std::mem::take(&mut kkt.entries));
        let is_convex = if is_sparse {
            entries.clear();
            self.assemble(|i, j, value| entries.push((i, j, value)));
            self.kkt.work += 150.0 * entries.len() as f64;
            let what = format!("a sparse Newton system of size {size}");
            let outcome = factors.factor_sparse(size, &entries, free, context.memory_limit);
            outcome.map_err(|needed| Error::Memory { what, needed, limit: context.memory_limit })?
        } else {
            Hessian::require_dense(size, context.memory_limit)?;
            let matrix = factors.dense(size);
            self.assemble(|i, j, value| matrix[i * size + j] += value);
            self.kkt.work += 400.0 + (size as f64).powi(2) * (4.0 + size as f64 / 100.0);
            factors.factor_dense(free)
        };
        (self.kkt.factors, self.kkt.entries) = (factors, entries);
        self.kkt.factored.0.clone_from(&self.sides);
        self.kkt.factored.1 = is_convex.then_some(self.shift);
        Ok(is_convex)
    }

    /// Visits the upper triangle of the scaled matrix.
    fn assemble(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (n, places) = (self.variable_count(), &self.kkt.places);
        let mut scaled = |k: usize, l: usize, value: f64| {
            if places[k] != usize::MAX && places[l] != usize::MAX {
                visit(places[k], places[l], self.scales[k] * value * self.scales[l]);
            }
        };
        self.hessian.for_each(&mut scaled);
        self.jacobian.triplets().for_each(|(i, k, value)| scaled(k, n + i, value));
        for (place, &k) in self.kkt.basis.iter().enumerate() {
            visit(
                place,
                place,
                if k < n {
                    self.kkt.shift + self.scales[k] * self.damping[k] * self.scales[k]
                } else {
                    -self.kkt.softness
                },
            );
        }
    }

    /// Solves the unscaled system for `width` right-hand sides, stored row by row in the order of the basis.
    pub fn solve_basis(&mut self, rhs: &mut [f64], width: usize) {
        let scale = |rhs: &mut [f64]| {
            for (row, &k) in rhs.chunks_mut(width.max(1)).zip(&self.kkt.basis) {
                row.iter_mut().for_each(|value| *value *= self.scales[k]);
            }
        };
        scale(rhs);
        self.kkt.factors.solve(rhs, width);
        scale(rhs);
    }
}

//! The factor of a guessed working set, and the first point on it.

use super::curvature::{Bend, Operator, TRUSTED};
use super::ratio::LEAST_PIVOT;
use super::{ActiveSet, Program};
use crate::local::quadratic::{Outcome, Side};
use crate::numeric::conjugate::{Normal, subtract};
use crate::numeric::dense::{axpy, combine, dot};
use crate::numeric::{assign, refill, sort_on};
use crate::progress::Watch;

/// A constraint that is violated by less than this share of its terms holds.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The same after many steps.
const GATHERED_ROUNDING: f64 = 1e-13;

impl ActiveSet {
    /// Rows that depend on others stay inactive, and variables along which nothing curves are held where they are.
    pub fn factor(&mut self, program: &Program<'_>, hessian: &mut Operator<'_>, watch: &Watch) -> Result<(), Outcome> {
        let n = program.size();
        self.basis.reset(n);
        self.active.clear();
        (self.is_ill_conditioned, self.has_unresolved) = (false, false);
        refill(&mut self.is_replaceable, n, false);
        let mut loose: Vec<usize> = (0..n).filter(|&k| !self.sides[k].is_active()).collect();
        loose.iter().for_each(|&k| self.sides[k] = Side::Held);
        let mut guessed: Vec<usize> = (n..self.sides.len()).filter(|&k| self.sides[k].is_active()).collect();
        // A hard equality is sure to be active, so it has the first claim to a variable.
        sort_on(&mut guessed, |&k| {
            program.bounds[k][0] < program.bounds[k][1] || program.corner(k) != [f64::INFINITY; 2]
        });
        let mut basic = Vec::new();
        for k in guessed {
            match self.activate(program, k, &loose) {
                Some(place) => basic.push(loose.remove(place)),
                None => self.sides[k] = Side::Free,
            }
            if watch.should_stop() {
                return Err(Outcome::Interrupted);
            }
        }
        if hessian.formed.is_zero() && hessian.added.iter().all(|&added| added == 0.0) {
            loose.clear();
        }
        if !self.free_all(hessian, &basic, &loose) {
            for k in loose {
                self.free(hessian, k)?;
                if watch.should_stop() {
                    return Err(Outcome::Interrupted);
                }
            }
        }
        self.is_factored = true;
        Ok(())
    }

    /// One step of Gaussian elimination. Returns the place in `loose` of the variable that row `k` now determines.
    fn activate(&mut self, program: &Program<'_>, k: usize, loose: &[usize]) -> Option<usize> {
        if loose.is_empty() {
            return None;
        }
        assign(&mut self.scratch, program.row(k));
        self.scratch.clone_into(&mut self.rates);
        let mut terms = 1.0 / program.weights[k];
        for (&other, (normal, edge)) in self.active.iter().zip(self.basis.rows()) {
            let factor = dot(&self.scratch, edge);
            subtract(factor, normal, &mut self.rates);
            terms = terms.max(factor.abs() / program.weights[other]);
        }
        self.work += 200.0 + 0.6 * (program.size() * (self.active.len() + 8)) as f64;
        let sound =
            loose.iter().enumerate().filter(|&(_, &j)| self.rates[j].abs() > LEAST_PIVOT * terms * program.weights[j]);
        let pivot = |j: usize| self.rates[j].abs() * program.scales[j];
        let (place, &j) = sound.max_by(|a, b| pivot(*a.1).total_cmp(&pivot(*b.1)))?;
        self.basis.variable_edge(j, &mut self.direction);
        self.basis.exchange(Normal::Row(&self.scratch), &self.direction);
        self.active.push(k);
        self.sides[j] = Side::Free;
        Some(place)
    }

    /// Frees variable `k` if the objective curves along its edge.
    fn free(&mut self, hessian: &mut Operator<'_>, k: usize) -> Result<(), Outcome> {
        self.basis.variable_edge(k, &mut self.direction);
        self.work += 300.0 + 0.8 * (self.direction.len() * (self.active.len() + self.basis.null_space().len())) as f64;
        match self.conjugate(hessian) {
            Bend::Curved(curvature) => {
                self.basis.push(&self.direction, curvature);
                self.sides[k] = Side::Free;
            }
            Bend::Negative => return Err(Outcome::NotConvex),
            Bend::Flat | Bend::Unresolved(_) => {
                let least = ROUNDING * ROUNDING * hessian.terms(&self.direction);
                let parts = hessian.diagonal().zip(&self.direction).map(|(entry, d)| entry * d * d);
                self.is_replaceable
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(is_replaceable, part)| *is_replaceable |= part > least);
            }
        }
        Ok(())
    }

    /// Frees all of `loose` by one Cholesky factorisation of the reduced Hessian. Returns false, having done nothing,
    /// unless that is well conditioned.
    fn free_all(&mut self, hessian: &mut Operator<'_>, basic: &[usize], loose: &[usize]) -> bool {
        let (n, size, rows) = (hessian.added.len(), loose.len(), basic.len());
        if size == 0 {
            return true;
        }
        self.work += 500.0 + (size * size) as f64 * (2.0 + rows as f64 / 3.0 + size as f64 / 60.0);
        // For each basic variable, how it follows each loose one.
        let mut follows = vec![0.0; rows * size];
        for (c, &j) in loose.iter().enumerate().filter(|_| rows > 0) {
            self.basis.variable_edge(j, &mut self.direction);
            basic.iter().enumerate().for_each(|(b, &k)| follows[b * size + c] = self.direction[k]);
        }
        refill(&mut self.direction, n, 0.0);
        refill(&mut self.scratch, n, 0.0);
        let mut terms = Vec::with_capacity(size);
        for (c, (&j, column)) in loose.iter().zip(self.cholesky.matrix(size).chunks_mut(size)).enumerate() {
            basic.iter().zip(follows.chunks(size)).for_each(|(&k, row)| self.direction[k] = row[c]);
            self.direction[j] = 1.0;
            hessian.multiply(&self.direction, false, &mut self.scratch);
            terms.push(hessian.terms(&self.direction));
            self.direction[j] = 0.0;
            column[c..].iter_mut().zip(&loose[c..]).for_each(|(entry, &i)| *entry = self.scratch[i]);
            combine(
                basic.iter().zip(follows.chunks(size)).map(|(&k, row)| (self.scratch[k], &row[c..])),
                &mut column[c..],
            );
        }
        let Some(inverse) = self.cholesky.inverse_root() else { return false };
        let columns = inverse.chunks(size).enumerate().map(|(c, column)| &column[..=c]);
        let cancellation = |column: &[f64]| column.iter().zip(&terms).map(|(z, terms)| z * z * terms).sum::<f64>();
        if !columns.clone().all(|column| cancellation(column) <= 1.0 / TRUSTED) {
            return false;
        }
        for column in columns {
            loose.iter().zip(column).for_each(|(&j, &entry)| self.direction[j] = entry);
            basic.iter().zip(follows.chunks(size)).for_each(|(&k, row)| self.direction[k] = dot(column, row));
            self.basis.push(&self.direction, 1.0);
        }
        loose.iter().for_each(|&k| self.sides[k] = Side::Free);
        true
    }

    /// Takes the least step that puts the working set on its bounds, and finds the side of every other constraint.
    pub(super) fn place(&mut self, program: &Program<'_>, hessian: &mut Operator<'_>) {
        let n = program.size();
        let held = self.sides[..n].iter().zip(program.bounds);
        assign(&mut self.levels, held.map(|(side, &bounds)| if side.is_active() { side.bound(bounds) } else { 0.0 }));
        refill(&mut self.direction, n, 0.0);
        for (&k, (normal, edge)) in self.active.iter().zip(self.basis.rows()) {
            let miss = self.sides[k].bound(program.bounds[k]) - program.rows[k - n] - dot(normal, &self.levels);
            axpy(miss, edge, &mut self.direction);
        }
        if !self.active.is_empty() && self.basis.null_space().len() > 0 {
            refill(&mut self.scratch, n, 0.0);
            hessian.multiply(&self.direction, self.is_ill_conditioned, &mut self.scratch);
            self.basis.project(&self.scratch, &mut self.direction);
        }
        axpy(1.0, &self.direction, &mut self.levels);
        self.levels.extend(program.rows);
        let (step, rows) = self.levels.split_at_mut(n);
        combine(step.iter().enumerate().filter(|entry| *entry.1 != 0.0).map(|(k, &d)| (d, program.column(k))), rows);
        self.violated = 0;
        for k in 0..self.sides.len() {
            if self.sides[k].is_active() {
                self.levels[k] = self.sides[k].bound(program.bounds[k]);
            } else if self.sides[k] != Side::Held {
                self.sides[k] = self.side_of(program, k, ROUNDING);
                self.violated += usize::from(Self::is_violated(program, k, self.sides[k]));
            }
        }
        self.rejected.clear();
        self.degenerate_steps = 0;
        self.begin_phase(program);
    }

    /// Ends the first phase if all that it has left of the violations is its own rounding error.
    pub(super) fn forgive_rounding(&mut self, program: &Program<'_>) -> bool {
        let violated: Vec<usize> =
            (0..self.sides.len()).filter(|&k| Self::is_violated(program, k, self.sides[k])).collect();
        let is_forgiven = violated.iter().all(|&k| self.side_of(program, k, GATHERED_ROUNDING) == Side::Free);
        if is_forgiven {
            violated.into_iter().for_each(|k| self.sides[k] = Side::Free);
            self.violated = 0;
            self.rejected.clear();
            self.begin_phase(program);
        }
        is_forgiven
    }

    fn side_of(&self, program: &Program<'_>, k: usize, slack: f64) -> Side {
        let (level, [lower, upper]) = (self.levels[k], program.bounds[k]);
        let side = match () {
            () if level < lower => Side::Below,
            () if level > upper => Side::Above,
            () => Side::Free,
        };
        if !Self::is_violated(program, k, side) {
            return side;
        }
        let sizes = || program.point.iter().zip(&self.levels).map(|(x, step)| x.abs() + step.abs());
        let own = match k.checked_sub(program.size()) {
            Some(i) => program.rows[i].abs() + program.row(k).zip(sizes()).map(|(a, size)| a.abs() * size).sum::<f64>(),
            None => program.point[k].abs(),
        };
        // Steps spread the error of the largest variable over all that they move.
        let largest =
            || sizes().zip(program.weights).fold(0.0, |largest: f64, (size, weight)| largest.max(size * weight));
        let terms = if slack > ROUNDING { own + largest() / program.penalty(k) } else { own };
        if (lower - level).max(level - upper) <= slack * terms { Side::Free } else { side }
    }
}

//! The dual simplex method, with steepest-edge pricing (Forrest and Goldfarb, 1992) and perturbed costs.

use super::Simplex;
use crate::program::{Limits, Side, Stop};
use crate::vector::{NEGLIGIBLE, assign, max_abs};

/// Costs are perturbed by about this many tolerances, for each unit of their size.
const PERTURBATION: f64 = 5.0;
/// That happens once this many pivots of a solve have gained nothing. A short solve is spared the cleaning up.
const MOST_DEGENERATE: usize = 10;
/// Rounding may take an updated weight below its true value, but it is kept above this.
const LEAST_WEIGHT: f64 = 1e-4;
/// In the first phase a free variable gets a box this large, which soon takes it into the basis.
const FREE_BOX: f64 = 1000.0;
/// A row proves that there is no feasible point if its miss is more than this share of its terms.
const CLEAR_MISS: f64 = 1e-11;
/// Pivots between two comparisons with the cutoff.
const PIVOTS_PER_CUTOFF: usize = 4;

impl Simplex {
    /// Minimises the dual infeasibility, as a program in which every variable has a small box and zero is feasible.
    pub(super) fn dual_phase_one(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        let is_stuck = |k: usize| self.dual_infeasibility(k) > self.tolerance && !self.can_flip(k);
        if !(0..self.sides.len()).any(is_stuck) {
            return Ok(());
        }
        for bounds in &mut self.bounds {
            *bounds = match bounds.map(f64::is_finite) {
                [true, true] => [0.0, 0.0],
                [true, false] => [0.0, 1.0],
                [false, true] => [-1.0, 0.0],
                [false, false] => [-FREE_BOX, FREE_BOX],
            };
        }
        self.levels.fill(0.0);
        (0..self.sides.len()).for_each(|k| self.place(k));
        self.compute_levels();
        match self.dual_phase_two(&Limits { cutoff: f64::INFINITY, ..*limits }) {
            // Whatever infeasibility is left is shifted away, and the primal method decides what it means.
            Ok(()) | Err(Stop::Infeasible { .. }) => {}
            Err(stop) => return Err(stop),
        }
        self.levels.fill(0.0);
        self.restore(limits)
    }

    /// Makes the basis primal feasible. It is kept dual feasible by shifting costs, which the caller restores.
    pub(super) fn dual_phase_two(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        let mut degenerate_pivots = 0;
        self.make_dual_feasible();
        while let Some(position) = self.choose_leaving() {
            self.count_pivot(limits)?;
            let leaving = self.basis[position];
            let infeasibility = self.infeasibility(leaving);
            self.compute_pivot_row(position);
            self.edge_weights[leaving] = self.inverse_row.entries().map(|entry| entry.1 * entry.1).sum();
            let choice = self.dual_ratio_test(infeasibility);
            choice.iter().for_each(|choice| self.compute_pivot_column(choice.entering));
            match choice.filter(|choice| self.is_pivot_sound(position, choice.entering)) {
                Some(choice) => {
                    let is_degenerate = self.reduced_costs[choice.entering].abs() <= self.tolerance;
                    self.flip_candidates(choice.flips);
                    self.dual_pivot(position, choice.entering, Side::at(infeasibility > 0.0));
                    degenerate_pivots += usize::from(is_degenerate);
                    if is_degenerate && degenerate_pivots == MOST_DEGENERATE {
                        self.perturb_costs();
                    }
                }
                None if choice.is_none() && self.proves_infeasible(position, infeasibility) => {
                    return Err(Stop::Infeasible { farkas: self.farkas(infeasibility) });
                }
                None if self.lu.updates() > 0 => self.is_factored = false,
                None => self.bounds[leaving][usize::from(infeasibility > 0.0)] = self.levels[leaving],
            }
            if !self.is_factored || self.lu.is_worn() {
                self.rebuild(limits)?;
                self.make_dual_feasible();
            }
            if self.pivots.is_multiple_of(PIVOTS_PER_CUTOFF) && self.exceeds(limits.cutoff) {
                return Err(Stop::Cutoff);
            }
        }
        Ok(())
    }

    /// Whether a variable has a bound on the side that its reduced cost points to, and one to come back to.
    fn can_flip(&self, k: usize) -> bool {
        self.bounds[k][usize::from(self.reduced_costs[k] < 0.0)].is_finite()
    }

    /// Flips each variable whose reduced cost has the wrong sign, or else shifts its cost. Lists the infeasible rows.
    fn make_dual_feasible(&mut self) {
        let mut has_flipped = false;
        for k in 0..self.sides.len() {
            if self.dual_infeasibility(k) <= self.tolerance {
                continue;
            }
            if self.can_flip(k) {
                self.sides[k] = Side::at(self.reduced_costs[k] < 0.0);
                self.place(k);
                has_flipped = true;
            } else {
                let margin = (1.0 + self.rng.f64()) * self.tolerance;
                self.shift_cost(k, self.inwards(k) * margin - self.reduced_costs[k]);
            }
        }
        if has_flipped {
            self.compute_levels();
        }
        self.is_suspect.fill(true);
        assign(&mut self.suspects, 0..self.basis.len());
    }

    /// The sign of a move away from the bound at which a variable is active, or zero.
    pub(super) fn inwards(&self, k: usize) -> f64 {
        match self.sides[k] {
            Side::Lower => 1.0,
            Side::Upper => -1.0,
            Side::Basic | Side::Between => 0.0,
        }
    }

    fn shift_cost(&mut self, k: usize, shift: f64) {
        self.cost[k] += shift;
        self.reduced_costs[k] += shift;
    }

    /// Breaks ties among the reduced costs, each in the direction that keeps it feasible.
    fn perturb_costs(&mut self) {
        for k in 0..self.sides.len() {
            let size = PERTURBATION * self.tolerance * (1.0 + self.cost[k].abs()) * (1.0 + self.rng.f64());
            self.shift_cost(k, if self.is_fixed(k) { 0.0 } else { self.inwards(k) * size });
        }
    }

    /// The position whose infeasibility is largest beside the norm of its edge.
    fn choose_leaving(&mut self) -> Option<usize> {
        let mut suspects = std::mem::take(&mut self.suspects);
        let mut best = None;
        let mut steepest = 0.0;
        self.lu.work += 3 * suspects.len();
        suspects.retain(|&position| {
            let k = self.basis[position];
            let square = self.infeasibility(k).powi(2);
            if square > steepest * self.edge_weights[k] {
                steepest = square / self.edge_weights[k];
                best = Some(position);
            }
            self.is_suspect[position] = square > 0.0;
            square > 0.0
        });
        self.suspects = suspects;
        best
    }

    fn suspect(&mut self, position: usize) {
        if !std::mem::replace(&mut self.is_suspect[position], true) {
            self.suspects.push(position);
        }
    }

    /// Moves the first `count` candidates of the ratio test to their other bounds.
    fn flip_candidates(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        self.scratch.clear();
        for place in 0..count {
            let k = self.candidates[place].variable;
            let before = self.levels[k];
            self.sides[k] = Side::at(self.sides[k] == Side::Lower);
            self.place(k);
            let step = self.levels[k] - before;
            self.columns.column(k).iter().for_each(|&(i, entry)| self.scratch.add(i, step * entry));
        }
        self.lu.solve(&mut self.scratch, &mut self.densities.column);
        for place in 0..self.scratch.indices.len() {
            let position = self.scratch.indices[place];
            self.levels[self.basis[position]] -= self.scratch.values[position];
            self.suspect(position);
        }
    }

    /// Sends the variable at `position` to its violated bound on `side`.
    fn dual_pivot(&mut self, position: usize, entering: usize, side: Side) {
        // Harris's test may choose a reduced cost of the wrong sign, and the step must not go backwards.
        if self.dual_infeasibility(entering) > 0.0 {
            self.shift_cost(entering, -self.reduced_costs[entering]);
        }
        self.take_dual_step(position, self.reduced_costs[entering] / self.pivot_row.values[entering]);
        let leaving = self.basis[position];
        let miss = self.levels[leaving] - self.bounds[leaving][usize::from(side == Side::Upper)];
        self.take_primal_step(entering, miss / self.pivot_column.values[position]);
        self.update_edge_weights(position, entering);
        self.exchange(position, entering, side);
    }

    fn update_edge_weights(&mut self, position: usize, entering: usize) {
        self.scratch.set(self.inverse_row.entries());
        self.lu.solve(&mut self.scratch, &mut self.densities.edge);
        let inverse_pivot = 1.0 / self.pivot_column.values[position];
        let leaving_weight = self.edge_weights[self.basis[position]];
        for place in 0..self.pivot_column.indices.len() {
            let other = self.pivot_column.indices[place];
            let ratio = self.pivot_column.values[other] * inverse_pivot;
            let weight = &mut self.edge_weights[self.basis[other]];
            *weight = (*weight + ratio * (ratio * leaving_weight - 2.0 * self.scratch.values[other])).max(LEAST_WEIGHT);
            self.suspect(other);
        }
        self.edge_weights[entering] = (leaving_weight * inverse_pivot * inverse_pivot).max(LEAST_WEIGHT);
        self.lu.work += 6 * self.pivot_column.indices.len();
    }

    /// Whether no values within the true bounds satisfy the pivot row's equation, beyond rounding.
    fn proves_infeasible(&self, position: usize, infeasibility: f64) -> bool {
        let noise = NEGLIGIBLE.max(CLEAR_MISS * max_abs(&self.inverse_row.values));
        let nonbasic =
            self.pivot_row.entries().filter(|&(k, entry)| self.sides[k] != Side::Basic && entry.abs() > noise);
        let mut most = 0.0;
        let mut terms = 0.0;
        for (k, entry) in nonbasic.chain([(self.basis[position], 1.0)]) {
            let entry = entry * infeasibility.signum();
            let term = entry * self.true_bounds[k][usize::from(entry > 0.0)];
            most += term;
            terms += term.abs();
        }
        most < -CLEAR_MISS * terms
    }

    /// The multipliers of the rows that add up to the pivot row.
    fn farkas(&self, infeasibility: f64) -> Vec<f64> {
        self.inverse_row.values.iter().map(|value| -infeasibility.signum() * value).collect()
    }

    /// Whether the current duals bound the true program's optimum from below by more than `cutoff`.
    fn exceeds(&self, cutoff: f64) -> bool {
        if cutoff == f64::INFINITY {
            return false;
        }
        let least_term = |k: usize| match self.reduced_costs[k] + (self.true_cost[k] - self.cost[k]) {
            reduced_cost if reduced_cost.abs() <= NEGLIGIBLE => 0.0,
            reduced_cost => reduced_cost * self.true_bounds[k][usize::from(reduced_cost < 0.0)],
        };
        (0..self.sides.len()).map(least_term).sum::<f64>() > cutoff
    }
}

//! The primal-dual iterate, and Newton's step on the perturbed KKT conditions.
//!
//! Each finite bound of an inequality has a slack s and a multiplier λ, with ±(level − bound) + s = 0 and sλ = μ. Both
//! are eliminated from the Newton system, which leaves Θ = Σ λ/s on its diagonal:
//!
//! ```text
//! ⎡ H + Θ + ρI   Aᵀ        ⎤ ⎡Δx⎤
//! ⎣ A           −Θ⁻¹ − δI  ⎦ ⎣Δy⎦
//! ```
//!
//! ρ and δ are the weights of proximal terms at the iterate, so they do not change the solution that it tends to.

use crate::ldl::{Ldl, Pivoting};
use crate::matrix::Matrix;
use crate::program::{Limits, Side, Solution, Stop};
use crate::vector::{assign, refill};

/// The diagonal entry that holds a fixed variable, or the multiplier of a free row, at its place.
const PINNED: f64 = 1e30;
/// Little is asked of a pivot at first. The next threshold takes over once a refined residual stays above this share.
const THRESHOLDS: [f64; 3] = [1e-10, 1e-6, 1e-3];
const INACCURATE: f64 = 1e-6;
/// A step is refined at most so often, until its residual is this share of the right-hand side.
const REFINEMENTS: usize = 3;
const REFINED: f64 = 1e-9;

/// At a bound that is active without a multiplier, a step halves both. It counts as active only if the slack loses this
/// much more of itself.
const CLEARLY: f64 = 0.3;

/// One side of an inequality.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub constraint: usize,
    /// −1 for a lower bound, and 1 for an upper one.
    pub sign: f64,
    pub value: f64,
    pub slack: f64,
    pub multiplier: f64,
}

impl Bound {
    /// How far a level is inside it.
    #[inline]
    pub fn distance(&self, levels: &[f64]) -> f64 {
        self.sign * (self.value - levels[self.constraint])
    }

    #[inline]
    pub fn residual(&self, levels: &[f64]) -> f64 {
        self.slack - self.distance(levels)
    }
}

#[derive(Clone, Default)]
pub(super) struct Iterate {
    pub variable_count: usize,
    /// x and the rows' values there, and the multipliers of both.
    pub levels: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub bounds: Vec<Bound>,
    /// The constraints whose bounds are equal, with that value.
    pub equalities: Vec<(usize, f64)>,
}

#[derive(Clone, Default)]
pub(super) struct Step {
    /// Δx, and then Δy.
    pub unknowns: Vec<f64>,
    /// For each bound.
    pub slacks: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// The lengths of a step, as shares of it.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

impl Iterate {
    /// At the origin, with unit slacks and multipliers.
    pub fn new(variable_count: usize, bounds: &[[f64; 2]]) -> Self {
        let zeros = vec![0.0; bounds.len()];
        let mut iterate = Self { variable_count, levels: zeros.clone(), multipliers: zeros, ..Self::default() };
        for (constraint, &[lower, upper]) in bounds.iter().enumerate() {
            if lower == upper {
                iterate.equalities.push((constraint, lower));
                iterate.levels[constraint] = lower;
                continue;
            }
            let sides = [(-1.0, lower), (1.0, upper)].into_iter().filter(|side| side.1.is_finite());
            iterate.bounds.extend(sides.map(|(sign, value)| Bound {
                constraint,
                sign,
                value,
                slack: 1.0,
                multiplier: 1.0,
            }));
        }
        iterate
    }

    /// The equalities that are rows.
    pub fn equality_rows(&self) -> &[(usize, f64)] {
        &self.equalities[self.equalities.partition_point(|equality| equality.0 < self.variable_count)..]
    }

    /// Sums the multiplier of each inequality from those of its sides.
    pub fn sum_multipliers(&mut self) {
        self.bounds.iter().for_each(|bound| self.multipliers[bound.constraint] = 0.0);
        self.bounds.iter().for_each(|bound| self.multipliers[bound.constraint] += bound.sign * bound.multiplier);
    }

    /// The dual residual from the gradient of f + yᵀc. Fixed variables get the multipliers that cancel theirs.
    pub fn dual_residual(&mut self, gradient: impl Iterator<Item = f64>, out: &mut Vec<f64>) {
        assign(out, gradient.zip(&self.multipliers).map(|(slope, multiplier)| slope + multiplier));
        for &(j, _) in self.equalities.iter().take_while(|equality| equality.0 < self.variable_count) {
            self.multipliers[j] -= std::mem::take(&mut out[j]);
        }
    }

    /// The residual of each inequality's side and of each equality.
    pub fn primal_residuals(&self) -> impl Iterator<Item = f64> + '_ {
        let sides = self.bounds.iter().map(|bound| bound.residual(&self.levels));
        sides.chain(self.equality_rows().iter().map(|&(k, value)| self.levels[k] - value))
    }

    /// Σ sλ after a step.
    pub fn gap_after(&self, step: &Step, lengths: Lengths) -> f64 {
        self.products_after(step, lengths).sum()
    }

    pub fn products_after<'a>(&'a self, step: &'a Step, lengths: Lengths) -> impl Iterator<Item = f64> + 'a {
        self.bounds.iter().zip(&step.slacks).zip(&step.multipliers).map(move |((bound, slack), multiplier)| {
            (bound.slack + lengths.primal * slack) * (bound.multiplier + lengths.dual * multiplier)
        })
    }

    /// The longest lengths, at most one, that go this share of the way to the boundary.
    pub fn lengths(&self, step: &Step, share: f64) -> Lengths {
        let mut lengths = Lengths { primal: 1.0, dual: 1.0 };
        for ((bound, &slack), &multiplier) in self.bounds.iter().zip(&step.slacks).zip(&step.multipliers) {
            if share * bound.slack + lengths.primal * slack < 0.0 {
                lengths.primal = -share * bound.slack / slack;
            }
            if share * bound.multiplier + lengths.dual * multiplier < 0.0 {
                lengths.dual = -share * bound.multiplier / multiplier;
            }
        }
        lengths
    }

    /// Moves x and the slacks. The caller then sets the rows' values.
    pub fn advance_primal(&mut self, step: &Step, length: f64) {
        let variables = self.levels[..self.variable_count].iter_mut().zip(&step.unknowns);
        variables.for_each(|(level, change)| *level += length * change);
        self.bounds.iter_mut().zip(&step.slacks).for_each(|(bound, change)| bound.slack += length * change);
    }

    /// Moves the multipliers of the bounds by one length, and those of the equalities by another.
    pub fn advance_dual(&mut self, step: &Step, bounds: f64, equalities: f64) {
        self.bounds.iter_mut().zip(&step.multipliers).for_each(|(bound, change)| bound.multiplier += bounds * change);
        for &(k, _) in self.equalities.iter().filter(|equality| equality.0 >= self.variable_count) {
            self.multipliers[k] += equalities * step.unknowns[k];
        }
        self.sum_multipliers();
    }

    /// The point, with a guess of what is active at the optimum from an affine-scaling step.
    ///
    /// Such a step takes the slack of an active bound to zero, and the multiplier of any other (Tapia's indicator).
    pub fn solution(&self, affine: &Step) -> Solution {
        let mut sides = vec![Side::Basic; self.levels.len()];
        self.equalities.iter().for_each(|&(k, _)| sides[k] = Side::at(self.multipliers[k] > 0.0));
        for ((bound, slack), multiplier) in self.bounds.iter().zip(&affine.slacks).zip(&affine.multipliers) {
            let is_pressed = bound.sign * self.multipliers[bound.constraint] > 0.0;
            if is_pressed && slack / bound.slack + CLEARLY < multiplier / bound.multiplier {
                sides[bound.constraint] = Side::at(bound.sign > 0.0);
            }
        }
        Solution { levels: self.levels.clone(), multipliers: self.multipliers.clone(), sides }
    }
}

/// What a step is to do, beside removing the iterate's own primal residuals.
#[derive(Clone, Copy)]
pub(super) struct Rhs<'r> {
    pub dual_residual: &'r [f64],
    /// What it should add to each product sλ, to first order.
    pub changes: &'r [f64],
}

#[derive(Default)]
pub(super) struct NewtonSystem {
    pub ldl: Ldl,
    /// Θ for each constraint, which is infinite for an equality.
    weights: Vec<f64>,
    /// The change of each multiplier if its level stays.
    shifts: Vec<f64>,
    /// The place of the pivot threshold in its list, and whether a solve with this factor has been inaccurate.
    caution: usize,
    is_inaccurate: bool,
}

impl NewtonSystem {
    /// Takes the upper triangle of H, and A.
    pub fn load(&mut self, hessian: impl Iterator<Item = (usize, usize, f64)>, matrix: &Matrix) {
        let n = matrix.width();
        assign(&mut self.ldl.labels, 0..n + matrix.height());
        assign(&mut self.ldl.entries, self.ldl.labels.iter().map(|&k| (k, k, 0.0)));
        self.ldl.entries.extend(hessian);
        self.ldl.entries.extend(matrix.triplets().map(|(i, j, value)| (j, n + i, value)));
    }

    /// Factors at an iterate, with the proximal weights ρ and δ. Returns whether the inertia is that of a minimum.
    fn factor(&mut self, iterate: &Iterate, [primal, dual]: [f64; 2], limits: &Limits<'_>) -> Result<bool, Stop> {
        let n = iterate.variable_count;
        refill(&mut self.weights, iterate.levels.len(), 0.0);
        iterate.bounds.iter().for_each(|bound| self.weights[bound.constraint] += bound.multiplier / bound.slack);
        iterate.equalities.iter().for_each(|&(k, _)| self.weights[k] = f64::INFINITY);
        for (k, (entry, weight)) in self.ldl.entries.iter_mut().zip(&self.weights).enumerate() {
            entry.2 = if k < n { weight.min(PINNED) + primal } else { -weight.recip().min(PINNED) - dual };
        }
        let least = primal.min(dual).max(f64::EPSILON.powi(2));
        self.caution = (self.caution + usize::from(std::mem::take(&mut self.is_inaccurate))).min(THRESHOLDS.len() - 1);
        let rule = Pivoting {
            threshold: THRESHOLDS[self.caution],
            negligible: 0.5 * least,
            replacement: least.sqrt(),
            variables: n,
        };
        self.ldl.factor(&rule, limits)?;
        Ok(self.ldl.positive_pivots() == n)
    }

    /// Factors as [`factor`](Self::factor) does and then solves, both again while a stricter pivot threshold is needed.
    pub fn factor_and_solve(
        &mut self,
        iterate: &Iterate,
        proximal: [f64; 2],
        rhs: Rhs<'_>,
        step: &mut Step,
        limits: &Limits<'_>,
    ) -> Result<bool, Stop> {
        loop {
            let is_minimum = self.factor(iterate, proximal, limits)?;
            self.solve(iterate, rhs, step);
            if !self.should_refactor() {
                return Ok(is_minimum);
            }
        }
    }

    /// Whether the last factor gave an inaccurate solve, and a stricter one is to be had.
    fn should_refactor(&self) -> bool {
        self.is_inaccurate && self.caution + 1 < THRESHOLDS.len()
    }

    /// The step that removes the residuals, with the last factor.
    pub fn solve(&mut self, iterate: &Iterate, Rhs { dual_residual, changes }: Rhs<'_>, step: &mut Step) {
        let n = iterate.variable_count;
        refill(&mut self.shifts, iterate.levels.len(), 0.0);
        assign(&mut step.slacks, iterate.bounds.iter().map(|bound| -bound.residual(&iterate.levels)));
        for ((bound, change), slack) in iterate.bounds.iter().zip(changes).zip(&step.slacks) {
            self.shifts[bound.constraint] += bound.sign * (change - bound.multiplier * slack) / bound.slack;
        }
        assign(&mut step.unknowns, dual_residual.iter().zip(&self.shifts).map(|(residual, shift)| -residual - shift));
        let rows = self.shifts[n..].iter().zip(&self.weights[n..]);
        step.unknowns.extend(rows.map(|(&shift, weight)| if shift == 0.0 { 0.0 } else { -shift / weight }));
        iterate.equality_rows().iter().for_each(|&(k, value)| step.unknowns[k] = value - iterate.levels[k]);
        self.is_inaccurate |= self.ldl.solve_refined(&mut step.unknowns, REFINEMENTS, REFINED) > INACCURATE;
        iterate.equalities.iter().take_while(|equality| equality.0 < n).for_each(|&(j, _)| step.unknowns[j] = 0.0);
        step.multipliers.clear();
        for ((bound, change), slack) in iterate.bounds.iter().zip(changes).zip(&mut step.slacks) {
            let k = bound.constraint;
            let rise = if k < n { step.unknowns[k] } else { (step.unknowns[k] - self.shifts[k]) / self.weights[k] };
            *slack -= bound.sign * rise;
            step.multipliers.push((change - bound.multiplier * *slack) / bound.slack);
        }
    }
}

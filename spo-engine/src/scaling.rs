//! The scaling of a program, which cancels the units of its variables, its rows and its objective.
//!
//! Geometric means come first (Curtis and Reid, 1972), and then the largest entries (Ruiz, 2001). Every factor is a
//! power of two, so scaling rounds nothing.

use crate::program::{Program, Solution, Stop};
use crate::vector::larger;
use std::ops::Range;

/// Passes of geometric means. More would let the factors drift along a chain of rows.
const GEOMETRIC_PASSES: usize = 3;
/// They are skipped if no entry is more than this many times another.
const EVEN_SPREAD: f64 = 16.0;
/// Larger bounds mostly stand for none, and smaller ones for zero. They set the scale only if no others do.
const ORDINARY: Range<f64> = 1e-10..1e10;
/// A bound below this share of the largest that does is rounding error.
const NOISE: f64 = 1e-9;

#[derive(Clone)]
pub(crate) struct Scaling {
    /// For each constraint, what one unit of its scaled level stands for.
    pub units: Vec<f64>,
    /// What one unit of the scaled objective stands for.
    pub objective_unit: f64,
}

/// The nearest power of two, or one for a number that has none.
pub(crate) fn power_of_two(value: f64) -> f64 {
    let power = f64::from_bits((value * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits());
    if power.is_normal() && power.recip().is_normal() { power } else { 1.0 }
}

/// log₂|value| to within 0.05, read from its bits.
fn logarithm(value: f64) -> f64 {
    value.abs().to_bits() as i64 as f64 / (1u64 << 52) as f64 - 1023.0 + 0.04
}

/// The median of the sizes that are neither zero nor infinite.
pub(crate) fn median(sizes: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes: Vec<u64> = sizes.filter(|size| size.is_normal()).map(|size| size.abs().to_bits()).collect();
    let middle = sizes.len().checked_sub(1)? / 2;
    Some(f64::from_bits(*sizes.select_nth_unstable(middle).1))
}

/// Factors on the rows and the columns of a program's matrix.
struct Factors<'p> {
    program: &'p Program,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

impl Factors<'_> {
    fn balance_geometrically(&mut self) {
        let matrix = &self.program.matrix;
        let sizes = matrix.triplets().map(|entry| entry.2.abs());
        if sizes.clone().fold(0.0, larger) <= EVEN_SPREAD * sizes.fold(f64::INFINITY, f64::min) {
            return;
        }
        let mut counts = vec![0.0; self.rows.len()];
        matrix.triplets().for_each(|(i, _, _)| counts[i] += 1.0);
        let mut rows = vec![0.0; self.rows.len()];
        let mut columns = vec![0.0; self.columns.len()];
        for _ in 0..GEOMETRIC_PASSES {
            rows.fill(0.0);
            matrix.triplets().for_each(|(i, j, value)| rows[i] += logarithm(value) - columns[j]);
            rows.iter_mut().zip(&counts).for_each(|(sum, count)| *sum /= larger(1.0, *count));
            for (j, mean) in columns.iter_mut().enumerate() {
                let sum: f64 = matrix.column(j).iter().map(|&(i, value)| logarithm(value) - rows[i]).sum();
                *mean = sum / matrix.column(j).len().max(1) as f64;
            }
        }
        self.columns = columns.into_iter().map(|mean| power_of_two((-mean).exp2())).collect();
    }

    fn equilibrate_rows(&mut self) {
        self.rows.fill(0.0);
        for (i, j, value) in self.program.matrix.triplets() {
            self.rows[i] = larger(self.rows[i], (value * self.columns[j]).abs());
        }
        self.rows.iter_mut().for_each(|size| *size = power_of_two(size.recip()));
    }

    /// Gives each column a largest entry of one, with the root of its curvature over `typical` as one more entry.
    fn equilibrate_columns(&mut self, curvatures: &[f64], typical: f64) {
        for (j, factor) in self.columns.iter_mut().enumerate() {
            let entries = self.program.matrix.column(j).iter().map(|&(i, value)| (value * self.rows[i]).abs());
            *factor = power_of_two(entries.fold((curvatures[j].abs() / typical).sqrt(), larger).recip());
        }
    }

    fn typical_cost(&self) -> Option<f64> {
        median(self.program.cost.iter().zip(&self.columns).map(|(cost, factor)| cost * factor))
    }

    fn typical_curvature(&self, curvatures: &[f64]) -> Option<f64> {
        median(curvatures.iter().zip(&self.columns).map(|(curvature, factor)| curvature * factor * factor))
    }

    /// The units of the levels, if the typical one were one.
    fn units(&self) -> impl Iterator<Item = f64> {
        self.columns.iter().copied().chain(self.rows.iter().map(|factor| factor.recip()))
    }

    /// The typical level: by the bounds, or else by the Newton step of a typical variable.
    fn typical_level(&self, curvatures: &[f64]) -> f64 {
        let mut sizes = Vec::new();
        let mut odd_sizes = Vec::new();
        for (bounds, unit) in self.program.bounds.iter().zip(self.units()) {
            for bound in bounds.map(f64::abs).into_iter().filter(|&bound| bound > 0.0 && bound < ORDINARY.end.powi(2)) {
                if ORDINARY.contains(&bound) { &mut sizes } else { &mut odd_sizes }.push(bound / unit);
            }
        }
        let sizes = if sizes.is_empty() { odd_sizes } else { sizes };
        let least = NOISE * sizes.iter().copied().fold(0.0, larger);
        let sizes = sizes.into_iter().filter(|&size| size >= least);
        let step = || Some(self.typical_cost()? / self.typical_curvature(curvatures)?);
        power_of_two(median(sizes).or_else(step).unwrap_or(1.0))
    }

    /// The typical slope of the objective, at this typical level.
    fn typical_slope(&self, curvatures: &[f64], level: f64) -> f64 {
        let terms = self.program.cost.iter().zip(curvatures).zip(&self.columns);
        let slopes = terms.map(|((cost, curvature), factor)| factor * (cost.abs() + curvature.abs() * factor * level));
        power_of_two(median(slopes).unwrap_or(1.0))
    }
}

impl Scaling {
    /// Scales a program in place.
    pub fn apply(program: &mut Program) -> Self {
        let n = program.variable_count();
        let curvatures = program.hessian.diagonal();
        let mut factors = Factors { program, rows: vec![1.0; program.row_count()], columns: vec![1.0; n] };
        factors.balance_geometrically();
        factors.equilibrate_rows();
        factors.equilibrate_columns(&curvatures, f64::INFINITY);
        if !program.is_linear() {
            let level = factors.typical_level(&curvatures);
            factors.equilibrate_columns(&curvatures, factors.typical_slope(&curvatures, level) / level);
            factors.equilibrate_rows();
        }
        let level = factors.typical_level(&curvatures);
        let objective_unit = power_of_two(level * factors.typical_slope(&curvatures, level));
        let units: Vec<f64> = factors.units().map(|unit| unit * level).collect();

        let Factors { rows, columns, .. } = factors;
        let weights: Vec<f64> = units[..n].iter().map(|unit| unit / objective_unit).collect();
        program.matrix.scale(&rows, &columns);
        program.hessian.scale(&units[..n], &weights);
        program.cost.iter_mut().zip(&weights).for_each(|(cost, weight)| *cost *= weight);
        program.bounds.iter_mut().zip(&units).for_each(|(bounds, unit)| *bounds = bounds.map(|bound| bound / unit));
        Self { units, objective_unit }
    }

    /// A solution of the program as one of the scaled program.
    pub fn scale(&self, solution: &mut Solution) {
        for ((level, multiplier), unit) in solution.levels.iter_mut().zip(&mut solution.multipliers).zip(&self.units) {
            *level /= unit;
            *multiplier *= unit / self.objective_unit;
        }
    }

    /// The reverse.
    pub fn unscale(&self, solution: &mut Solution) {
        for ((level, multiplier), unit) in solution.levels.iter_mut().zip(&mut solution.multipliers).zip(&self.units) {
            *level *= unit;
            *multiplier *= self.objective_unit / unit;
        }
    }

    /// The same for a certificate.
    pub fn unscale_stop(&self, stop: &mut Stop) {
        match stop {
            Stop::Unbounded { ray } => ray.iter_mut().zip(&self.units).for_each(|(rate, unit)| *rate *= unit),
            Stop::Infeasible { farkas } => {
                farkas.iter_mut().rev().zip(self.units.iter().rev()).for_each(|(multiplier, unit)| *multiplier /= unit)
            }
            _ => {}
        }
    }
}

//! The optimality conditions and the two certificates, from their definitions.

use crate::draw::Case;
use spo_engine::{Solution, Stop};

/// A condition holds to this share of its terms, or of one. The data are small whole numbers.
const TOLERANCE: f64 = 1e-7;

/// A sum and the size of its terms.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    pub value: f64,
    terms: f64,
}

impl Sum {
    fn add(&mut self, term: f64) {
        self.value += term;
        self.terms += term.abs();
    }

    fn is_zero(self) -> bool {
        self.value.abs() <= TOLERANCE * self.terms.max(1.0)
    }
}

fn require(holds: bool, fault: &str, k: usize) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("{fault} at {k}")) }
}

fn normalised(values: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let largest = values.clone().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    values.map(|value| value / largest).collect()
}

impl Case {
    pub fn levels(&self, x: &[f64]) -> Vec<f64> {
        let rows = self.rows.iter().map(|row| row.iter().map(|&(j, value)| value * x[j]).sum());
        x.iter().copied().chain(rows).collect()
    }

    pub fn objective(&self, x: &[f64]) -> f64 {
        let curved: f64 = self.hessian.iter().map(|&(i, j, value)| x[i] * value * x[j]).sum();
        0.5 * curved + self.cost.iter().zip(x).map(|(cost, x)| cost * x).sum::<f64>()
    }

    /// c + Hx + z + Aᵀy.
    pub fn lagrangian_gradient(&self, x: &[f64], multipliers: &[f64]) -> Vec<Sum> {
        let mut sums = vec![Sum::default(); x.len()];
        (0..x.len()).for_each(|j| [self.cost[j], multipliers[j]].into_iter().for_each(|term| sums[j].add(term)));
        self.hessian.iter().for_each(|&(i, j, value)| sums[i].add(value * x[j]));
        for (row, y) in self.rows.iter().zip(&multipliers[x.len()..]) {
            row.iter().for_each(|&(j, value)| sums[j].add(value * y));
        }
        sums
    }

    /// Checks how a solve of the program in these units ended. Returns the objective at its point.
    pub fn check(&self, units: &[f64], solution: &Solution, end: &Result<(), Stop>) -> Result<f64, String> {
        let n = self.cost.len();
        let x: Vec<f64> = solution.levels[..n].iter().zip(units).map(|(x, unit)| x * unit).collect();
        let multipliers = solution.multipliers.iter().zip(units).map(|(y, unit)| y * units[self.bounds.len()] / unit);
        match end {
            Ok(()) => self.check_optimal(&x, &multipliers.collect::<Vec<_>>()),
            Err(Stop::Infeasible { farkas }) => {
                self.check_farkas(&normalised(farkas.iter().zip(&units[n..]).map(|(y, unit)| y / unit)))
            }
            Err(Stop::Unbounded { ray }) => {
                self.check_feasible(&x)?;
                self.check_ray(&normalised(ray.iter().zip(units).map(|(rate, unit)| rate * unit)))
            }
            Err(stop) => Err(format!("{stop:?}")),
        }
        .map(|()| self.objective(&x))
    }

    fn check_feasible(&self, x: &[f64]) -> Result<f64, String> {
        let slack = TOLERANCE * x.iter().fold(1.0, |largest: f64, x| largest.max(1e-3 * x.abs()));
        for (k, (level, [lower, upper])) in self.levels(x).into_iter().zip(&self.bounds).enumerate() {
            require(lower - slack <= level && level <= upper + slack, "a bound is broken", k)?;
        }
        Ok(slack)
    }

    fn check_optimal(&self, x: &[f64], multipliers: &[f64]) -> Result<(), String> {
        let slack = self.check_feasible(x)?;
        for (k, (level, &multiplier)) in self.levels(x).into_iter().zip(multipliers).enumerate() {
            let is_active = (level - self.bounds[k][usize::from(multiplier > 0.0)]).abs() <= slack;
            require(is_active || multiplier.abs() <= TOLERANCE, "an inactive side has a multiplier", k)?;
        }
        let gradient = self.lagrangian_gradient(x, multipliers);
        gradient.iter().enumerate().try_for_each(|(j, sum)| require(sum.is_zero(), "the Lagrangian has a slope", j))
    }

    /// The least of yᵀAx over the variables' bounds must exceed the most that the rows' bounds allow.
    fn check_farkas(&self, y: &[f64]) -> Result<(), String> {
        let mut slopes = vec![0.0; self.cost.len()];
        self.rows.iter().zip(y).for_each(|(row, y)| row.iter().for_each(|&(j, value)| slopes[j] += value * y));
        let slopes = slopes.into_iter().chain(y.iter().map(|y| -y)).zip(&self.bounds);
        let terms = slopes
            .filter(|(slope, _)| slope.abs() > 1e-9)
            .map(|(slope, bounds)| slope * bounds[usize::from(slope < 0.0)]);
        require(terms.sum::<f64>() > 1e-9, "the multipliers prove nothing", 0)
    }

    fn check_ray(&self, ray: &[f64]) -> Result<(), String> {
        for (k, (rate, bounds)) in self.levels(ray).into_iter().zip(&self.bounds).enumerate() {
            require(
                rate.abs() <= TOLERANCE || bounds[usize::from(rate > 0.0)].is_infinite(),
                "the ray meets a bound",
                k,
            )?;
        }
        let slope: f64 = self.cost.iter().zip(ray).map(|(cost, rate)| cost * rate).sum();
        require((self.objective(ray) - slope).abs() <= TOLERANCE, "the ray curves", 0)?;
        require(slope < 0.0, "the ray does not fall", 0)
    }
}

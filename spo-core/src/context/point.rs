//! A point by the variables that may be nonzero.

use crate::numeric::sort_on;
use nalgebra::DVector;
use rustc_hash::FxHashMap;

/// Every other variable is zero.
#[derive(Debug, Default)]
pub(crate) struct Point {
    pub variables: Vec<usize>,
    pub values: Vec<f64>,
    /// At an infeasible point, those of the least violation.
    pub multipliers: Vec<f64>,
    /// The smooth part, as a minimisation. Infinite where the model is undefined.
    pub objective: f64,
    /// Zero if the smooth constraints hold, and otherwise half the sum of their weighted squared violations.
    pub violation: f64,
}

impl Clone for Point {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Keeps the allocations, which the derived one would not.
    fn clone_from(&mut self, source: &Self) {
        self.variables.clone_from(&source.variables);
        self.values.clone_from(&source.values);
        self.multipliers.clone_from(&source.multipliers);
        (self.objective, self.violation) = (source.objective, source.violation);
    }
}

impl Point {
    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.variables.iter().copied().zip(self.values.iter().copied())
    }

    pub fn nonzeros(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.entries().filter(|entry| entry.1 != 0.0).map(|entry| entry.0)
    }

    /// Where each of its variables stands.
    pub fn places(&self) -> FxHashMap<usize, usize> {
        self.variables.iter().copied().zip(0..).collect()
    }

    pub fn push(&mut self, variable: usize, value: f64) {
        self.variables.push(variable);
        self.values.push(value);
    }

    pub fn retain(&mut self, mut keep: impl FnMut(usize, f64) -> bool) {
        let mut kept = 0;
        for k in 0..self.variables.len() {
            if keep(self.variables[k], self.values[k]) {
                (self.variables[kept], self.values[kept]) = (self.variables[k], self.values[k]);
                kept += 1;
            }
        }
        self.variables.truncate(kept);
        self.values.truncate(kept);
    }

    pub fn sort(&mut self) {
        let mut entries: Vec<(usize, f64)> = self.entries().collect();
        sort_on(&mut entries, |entry| entry.0);
        (self.variables, self.values) = entries.into_iter().unzip();
    }

    pub fn is_feasible(&self) -> bool {
        self.violation == 0.0 && self.objective.is_finite()
    }

    pub fn dense(&self, len: usize) -> DVector<f64> {
        let mut x = DVector::zeros(len);
        // Adding zero turns a negative zero into a plain one.
        self.entries().for_each(|(j, value)| x[j] = value + 0.0);
        x
    }
}

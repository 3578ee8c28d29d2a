//! Seeded Gaussian data.

use spo_core::prelude::*;

pub struct Random(pub fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// By the method of Box and Muller.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.0.f64()).cos()
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |_, _| self.normal())
    }

    pub fn vector(&mut self, len: usize) -> DVector<f64> {
        DVector::from_fn(len, |_, _| self.normal())
    }

    /// A vector with `nonzeros` entries of random sign and place, each at least 0.5 in size.
    pub fn signal(&mut self, len: usize, nonzeros: usize) -> DVector<f64> {
        let mut entries: Vec<f64> = (0..len)
            .map(|j| if j < nonzeros { self.normal() } else { 0.0 })
            .map(|v| if v == 0.0 { v } else { v + 0.5 * v.signum() })
            .collect();
        self.0.shuffle(&mut entries);
        entries.into()
    }
}

//! Finds a large diagonal D with H − D positive definite, to serve as the ridge of a quadratic objective.
//!
//! It maximises Σ wⱼdⱼ + μ ln det(H − D) one entry at a time, for falling μ. Each step has a closed form, and changes
//! the inverse by rank one.

use crate::numeric::dense::axpy;
use crate::numeric::factor::Cholesky;
use crate::numeric::scaling::unit_diagonal;
use crate::progress::Watch;

/// The most multiply-adds to spend.
const MOST_WORK: f64 = 4e9;

/// After this many sweeps, in each of which μ falls by this factor, the diagonal is within a percent of its limit.
const SWEEPS: usize = 16;
const BARRIER_FALL: f64 = 0.7;
/// This share of the diagonal is used, so that the rest stays definite beyond rounding.
const KEPT: f64 = 0.9999;
/// Beyond this, the inverse of a matrix with a unit diagonal has too few digits left.
const LARGEST_INVERSE: f64 = 1e10;

/// A Hessian scaled to a unit diagonal, and the share of each diagonal entry that has been split off.
pub(super) struct Splitter {
    n: usize,
    matrix: Vec<f64>,
    diagonal: Vec<f64>,
    shares: Vec<f64>,
    factors: Cholesky,
    work: f64,
}

impl Splitter {
    /// `None` if the Hessian is singular, or too large to be worth it.
    pub fn new(hessian: &[f64]) -> Option<Self> {
        let n = hessian.len().isqrt();
        let diagonal: Vec<f64> = hessian.iter().step_by(n + 1).copied().collect();
        let matrix = (3.0 * (n as f64).powi(3) <= MOST_WORK).then(|| unit_diagonal(hessian).collect())?;
        let mut splitter = Self { n, matrix, diagonal, shares: vec![0.0; n], factors: Cholesky::default(), work: 0.0 };
        splitter.inverse().map(|_| splitter)
    }

    fn inverse(&mut self) -> Option<Vec<f64>> {
        let n = self.n;
        let rest = self.factors.matrix(n);
        rest.copy_from_slice(&self.matrix);
        rest.iter_mut().step_by(n + 1).zip(&self.shares).for_each(|(entry, share)| *entry -= share);
        // A matrix that is definite only by rounding error has nothing to split off.
        let is_sound = |inverse: &Vec<f64>| inverse.iter().step_by(n + 1).all(|&entry| entry < LARGEST_INVERSE);
        self.factors.inverse().filter(is_sound)
    }

    /// The diagonal for these weights, which are for the unscaled entries. A variable of weight zero gets none.
    pub fn split(&mut self, weights: &[f64], watch: &Watch) -> Vec<f64> {
        let n = self.n;
        let weights: Vec<f64> =
            weights.iter().zip(&self.diagonal).map(|(weight, diagonal)| weight * diagonal).collect();
        self.shares.fill(0.0);
        let (mut sound, mut column) = (self.shares.clone(), Vec::new());
        let mut barrier = None;
        for sweep in 0.. {
            // Inverting afresh also proves that the last sweep kept the rest positive definite.
            let Some(mut inverse) = self.inverse() else { break };
            sound.clone_from(&self.shares);
            if sweep == SWEEPS || self.work > MOST_WORK || watch.should_stop() {
                break;
            }
            let room = |j: usize, inverse: &[f64]| 1.0 / inverse[j * (n + 1)];
            let barrier =
                barrier.get_or_insert_with(|| (0..n).map(|j| weights[j] * room(j, &inverse)).sum::<f64>() / n as f64);
            *barrier *= BARRIER_FALL;
            for j in (0..n).filter(|&j| weights[j] > 0.0).take_while(|_| !watch.should_stop()) {
                let room = room(j, &inverse);
                let step = (room - *barrier / weights[j]).min(0.5 * room).max(-self.shares[j]);
                self.shares[j] += step;
                column.clear();
                column.extend_from_slice(&inverse[j * n..][..n]);
                inverse
                    .chunks_mut(n)
                    .zip(&column)
                    .for_each(|(target, entry)| axpy(step / (1.0 - step / room) * entry, &column, target));
            }
            self.work += 2.0 * (n as f64).powi(3);
            if watch.should_stop() {
                break;
            }
        }
        sound.iter().zip(&self.diagonal).map(|(share, diagonal)| KEPT * share * diagonal).collect()
    }

    /// Whether another split fits in the allowance.
    pub fn can_repeat(&self) -> bool {
        self.work + 2.0 * SWEEPS as f64 * (self.n as f64).powi(3) <= MOST_WORK
    }
}

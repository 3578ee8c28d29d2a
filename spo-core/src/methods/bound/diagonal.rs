//! Finds a large diagonal D with H − D positive definite, to serve as the ridge of a quadratic objective.
//!
//! It maximises Σ wⱼdⱼ + μ ln det(H − D) one entry at a time, for falling μ. Each step has a closed form, and changes
//! the inverse by rank one. A sweep applies those changes only to the part of each column that it is still to read.

use crate::local::Gram;
use crate::numeric::dense::combine;
use crate::numeric::scaling::unit_diagonal;
use crate::progress::Watch;
use spo_linalg::Cholesky;

/// The most multiply-adds to spend.
const MOST_WORK: f64 = 4e9;

/// After this many sweeps, in each of which μ falls by this factor, the diagonal is within a percent of its limit.
const SWEEPS: usize = 16;
const BARRIER_FALL: f64 = 0.7;
/// From a diagonal that is nearly right, it starts at this share of that and takes this many sweeps.
const WARM: (f64, usize) = (0.95, 5);
/// Even the longest columns then take a millisecond or two.
const COLUMNS_PER_LOOK: usize = 16;
/// This share of the diagonal is used, so that the rest stays definite beyond rounding.
const KEPT: f64 = 0.9999;
/// Beyond this, the inverse of a matrix with a unit diagonal has too few digits left.
const LARGEST_INVERSE: f64 = 1e10;

/// A Hessian scaled to a unit diagonal, and the share of each diagonal entry that has been split off.
pub(super) struct Splitter {
    n: usize,
    matrix: Vec<f64>,
    pub diagonal: Vec<f64>,
    shares: Vec<f64>,
    factors: Cholesky,
    work: f64,
}

impl Splitter {
    /// Whether a Hessian of this size is small enough to be worth it.
    pub fn suits(n: usize) -> bool {
        (SWEEPS / 4) as f64 * Self::sweep_work(n) <= MOST_WORK
    }

    /// For the Hessian on these variables. `None` if it is singular, or too large.
    pub fn new(gram: &Gram, variables: &[usize]) -> Option<Self> {
        let n = Some(variables.len()).filter(|&n| Self::suits(n))?;
        let hessian: Vec<f64> = gram.block(variables, variables).collect();
        let (diagonal, matrix) = (hessian.iter().step_by(n + 1).copied().collect(), unit_diagonal(&hessian).collect());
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

    /// The diagonal for these weights, which are for shares of the diagonal entries. A variable of weight zero gets none.
    /// `start` is one that can be split off, such as zero.
    pub fn split(&mut self, weights: &[f64], start: &[f64], watch: &Watch) -> Vec<f64> {
        let n = self.n;
        for (j, share) in self.shares.iter_mut().enumerate() {
            *share = if weights[j] > 0.0 { WARM.0 * start[j] / self.diagonal[j] } else { 0.0 };
        }
        let sweeps = if self.shares.iter().any(|&share| share > 0.0) { WARM.1 } else { SWEEPS };
        let (mut sound, mut factors) = (vec![0.0; n], Vec::new());
        let mut barrier = None;
        for sweep in 0.. {
            // Inverting afresh also proves that the last sweep kept the rest positive definite.
            let Some(mut inverse) = self.inverse() else { break };
            sound.clone_from(&self.shares);
            if sweep == sweeps || self.work > MOST_WORK || watch.should_stop() {
                break;
            }
            let room = |j: usize, inverse: &[f64]| 1.0 / inverse[j * (n + 1)];
            let barrier =
                barrier.get_or_insert_with(|| (0..n).map(|j| weights[j] * room(j, &inverse)).sum::<f64>() / n as f64);
            *barrier *= BARRIER_FALL;
            factors.clear();
            for j in
                (0..n).filter(|&j| weights[j] > 0.0).take_while(|j| j % COLUMNS_PER_LOOK != 0 || !watch.should_stop())
            {
                let (earlier, column) = inverse.split_at_mut(j * n);
                let changes = factors
                    .iter()
                    .map(|&(k, factor): &(usize, f64)| (factor * earlier[k * n + j], &earlier[k * n + j..][..n - j]));
                combine(changes, &mut column[j..n]);
                let room = room(j, &inverse);
                let step = (room - *barrier / weights[j]).min(0.5 * room).max(-self.shares[j]);
                self.shares[j] += step;
                factors.push((j, step / (1.0 - step / room)));
            }
            self.work += Self::sweep_work(n);
        }
        sound.iter().zip(&self.diagonal).map(|(share, diagonal)| KEPT * share * diagonal).collect()
    }

    /// Whether another split fits in the allowance.
    pub fn can_repeat(&self) -> bool {
        self.work + SWEEPS as f64 * Self::sweep_work(self.n) <= MOST_WORK
    }

    /// About the time spent so far.
    pub fn nanoseconds(&self) -> f64 {
        // Below some hundreds of variables, the kernels are far from their peak.
        self.work * (0.1 + 15.0 / self.n.max(1) as f64)
    }

    /// A factor, its inverse, their product and the sweep itself each take a sixth of n³.
    fn sweep_work(n: usize) -> f64 {
        (n as f64).powi(3) / 1.5
    }
}

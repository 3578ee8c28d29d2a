//! Substitution with the factors, and iterative refinement.

use super::front::subtract;
use super::{Ldl, Pivot, Supernode};
use crate::vector::{assign, max_abs};
use pulp::Arch;

/// Refinement ends once a round no longer cuts the residual by this factor.
const LEAST_GAIN: f64 = 4.0;
/// The nanoseconds that a solve takes for each entry of L and for each column.
const ENTRY_COST: f64 = 1.0;
const COLUMN_COST: f64 = 8.0;

/// A part of the solution with a singular matrix, whose zero pivots were replaced.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Whole,
    /// What the other pivots give. It solves the equations if anything does.
    Regular,
    /// What the zero pivots give: a null vector.
    Null,
}

#[inline(always)]
fn mix<const LANES: usize>(a: f64, u: [f64; LANES], b: f64, v: [f64; LANES]) -> [f64; LANES] {
    std::array::from_fn(|lane| a * u[lane] + b * v[lane])
}

#[inline(always)]
fn dot(first: &[f64], second: &[f64]) -> f64 {
    let (first, first_rest) = first.as_chunks::<8>();
    let (second, second_rest) = second.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in first.iter().zip(second) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl Ldl {
    /// Solves in place, and refines for up to `rounds` while the residual is above this share of the right-hand side.
    ///
    /// Returns the last residual that it has seen, as such a share.
    pub fn solve_refined(&mut self, x: &mut [f64], rounds: usize, share: f64) -> f64 {
        let mut residual = std::mem::take(&mut self.residual);
        assign(&mut self.original, x.iter().copied());
        let scale = max_abs(x).max(f64::MIN_POSITIVE);
        let mut last = f64::INFINITY;
        self.solve(x, Part::Whole);
        for _ in 0..rounds {
            residual.clone_from(&self.original);
            for &(i, j, value) in &self.entries {
                residual[i] -= value * x[j];
                residual[j] -= if i == j { 0.0 } else { value * x[i] };
            }
            let before = std::mem::replace(&mut last, max_abs(&residual) / scale);
            if last <= share || LEAST_GAIN * last > before {
                break;
            }
            self.solve(&mut residual, Part::Whole);
            x.iter_mut().zip(&residual).for_each(|(x, correction)| *x += correction);
        }
        self.residual = residual;
        last
    }

    /// Solves in place, without refinement.
    pub fn solve(&mut self, x: &mut [f64], part: Part) {
        let mut gathered = std::mem::take(&mut self.gathered);
        self.work += ENTRY_COST * self.values.len() as f64 + COLUMN_COST * x.len() as f64;
        Arch::new().dispatch(
            #[inline(always)]
            || {
                let mut next = 0;
                for supernode in &self.supernodes {
                    self.forward::<1>(&self.pivots[next..supernode.pivots.start], x.as_chunks_mut().0);
                    self.forward_dense(supernode, x, &mut gathered);
                    next = supernode.pivots.end;
                }
                self.forward::<1>(&self.pivots[next..], x.as_chunks_mut().0);
                self.keep(part, x);
                self.divide::<1>(x.as_chunks_mut().0);
                let mut end = self.pivots.len();
                for supernode in self.supernodes.iter().rev() {
                    self.backward::<1>(&self.pivots[supernode.pivots.end..end], x.as_chunks_mut().0);
                    self.backward_dense(supernode, x, &mut gathered);
                    end = supernode.pivots.start;
                }
                self.backward::<1>(&self.pivots[..end], x.as_chunks_mut().0);
            },
        );
        self.gathered = gathered;
    }

    fn keep(&self, part: Part, x: &mut [f64]) {
        let zero_pivots = &self.front.zero_pivots;
        match part {
            Part::Whole => {}
            Part::Regular => zero_pivots.iter().for_each(|&column| x[column] = 0.0),
            Part::Null => {
                let kept: Vec<f64> = zero_pivots.iter().map(|&column| x[column]).collect();
                x.fill(0.0);
                zero_pivots.iter().zip(kept).for_each(|(&column, value)| x[column] = value);
            }
        }
    }

    /// Solves for several right-hand sides, stored side by side, in one pass over the factor.
    #[inline(always)]
    pub fn solve_lanes<const LANES: usize>(&self, x: &mut [[f64; LANES]]) {
        self.forward(&self.pivots, x);
        self.divide(x);
        self.backward(&self.pivots, x);
    }

    #[inline(always)]
    fn forward<const LANES: usize>(&self, pivots: &[Pivot], x: &mut [[f64; LANES]]) {
        for pivot in pivots {
            let value = x[pivot.column];
            for (i, multiplier) in self.column(pivot) {
                x[i] = mix(1.0, x[i], -multiplier, value);
            }
        }
    }

    #[inline(always)]
    fn divide<const LANES: usize>(&self, x: &mut [[f64; LANES]]) {
        let mut pivots = self.pivots.iter();
        while let Some(&Pivot { column, partner, inverse: [a, b], .. }) = pivots.next() {
            let own = x[column];
            let other = x[partner];
            if let Some(second) = (column != partner).then(|| pivots.next()).flatten() {
                x[partner] = mix(b, own, second.inverse[0], other);
            }
            x[column] = mix(a, own, b, other);
        }
    }

    #[inline(always)]
    fn backward<const LANES: usize>(&self, pivots: &[Pivot], x: &mut [[f64; LANES]]) {
        for pivot in pivots.iter().rev() {
            let mut sum = x[pivot.column];
            for (i, multiplier) in self.column(pivot) {
                sum = mix(1.0, sum, -multiplier, x[i]);
            }
            x[pivot.column] = sum;
        }
    }

    #[inline(always)]
    fn forward_dense(&self, supernode: &Supernode, x: &mut [f64], gathered: &mut Vec<f64>) {
        let rows = &self.rows[supernode.rows.clone()];
        assign(gathered, rows.iter().map(|&i| x[i]));
        for (k, pivot) in self.pivots[supernode.pivots.clone()].iter().enumerate() {
            subtract(
                gathered[k],
                &self.values[pivot.first_value..][..pivot.len],
                &mut gathered[rows.len() - pivot.len..],
            );
        }
        rows.iter().zip(&*gathered).for_each(|(&i, &value)| x[i] = value);
    }

    #[inline(always)]
    fn backward_dense(&self, supernode: &Supernode, x: &mut [f64], gathered: &mut Vec<f64>) {
        let rows = &self.rows[supernode.rows.clone()];
        assign(gathered, rows.iter().map(|&i| x[i]));
        for (k, pivot) in self.pivots[supernode.pivots.clone()].iter().enumerate().rev() {
            gathered[k] -= dot(&self.values[pivot.first_value..][..pivot.len], &gathered[rows.len() - pivot.len..]);
            x[pivot.column] = gathered[k];
        }
    }
}

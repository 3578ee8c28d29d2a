//! A Cholesky factor that gains and loses one row at a time, each in O(s²) and with backward stability.
//!
//! It is for the many small systems of a tree, where a library's blocked routines spend longer in calls than in sums.

use super::dense::vectorised;
use super::{meter, refill};

/// The inverse is formed in strips of this many columns, which stay in registers.
const STRIP: usize = 8;

#[derive(Default)]
pub(crate) struct UpdatedCholesky {
    /// The rows of L without their diagonal, one after another.
    rows: Vec<f64>,
    /// The inverse of each diagonal entry.
    reciprocals: Vec<f64>,
    rotations: Vec<[f64; 2]>,
    strip: Vec<[f64; STRIP]>,
}

/// Where row `i` begins.
#[inline(always)]
fn start(i: usize) -> usize {
    (i * i - i) / 2
}

#[inline(always)]
fn short_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
    let lanes = xs.iter().zip(ys).fold([0.0; 4], |sum, (x, y)| std::array::from_fn(|k| sum[k] + x[k] * y[k]));
    x_rest.iter().zip(y_rest).fold((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]), |sum, (x, y)| sum + x * y)
}

impl UpdatedCholesky {
    pub fn size(&self) -> usize {
        self.reciprocals.len()
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.reciprocals.clear();
    }

    /// Borders the matrix with a `column`, which is overwritten, and its `diagonal` entry.
    ///
    /// Returns false if the pivot was below `least`. The entry has then been raised until it is not.
    pub fn push(&mut self, column: &mut [f64], diagonal: f64, least: f64) -> bool {
        self.forward(column);
        let pivot = diagonal - short_dot(column, column);
        self.rows.extend_from_slice(column);
        self.reciprocals.push(pivot.max(least).sqrt().recip());
        pivot >= least
    }

    /// Takes out row and column `k`. Each later row moves up, and Givens rotations make it triangular again.
    pub fn remove(&mut self, k: usize) {
        let size = self.size();
        meter::record((size - k).pow(2));
        self.rotations.clear();
        for i in k + 1..size {
            let (from, to) = (start(i), start(i - 1));
            self.rows.copy_within(from..from + k, to);
            let (above, row) = self.rows.split_at_mut(from);
            let mut carried = row[k];
            for ((out, &entry), [cos, sin]) in above[to + k..].iter_mut().zip(&row[k + 1..]).zip(&self.rotations) {
                (*out, carried) = (cos * carried + sin * entry, cos * entry - sin * carried);
            }
            let diagonal = self.reciprocals[i].recip();
            let reciprocal = (carried * carried + diagonal * diagonal).sqrt().recip();
            self.rotations.push([carried * reciprocal, diagonal * reciprocal]);
            self.reciprocals[i - 1] = reciprocal;
        }
        self.rows.truncate(start(size - 1));
        self.reciprocals.pop();
    }

    /// Solves with L.
    pub fn forward(&self, x: &mut [f64]) {
        meter::record(self.rows.len());
        vectorised(
            #[inline(always)]
            || {
                for (i, reciprocal) in self.reciprocals.iter().enumerate() {
                    x[i] = (x[i] - short_dot(&self.rows[start(i)..][..i], &x[..i])) * reciprocal;
                }
            },
        );
    }

    /// Solves with Lᵀ.
    pub fn backward(&self, x: &mut [f64]) {
        meter::record(self.rows.len());
        vectorised(
            #[inline(always)]
            || {
                for (i, reciprocal) in self.reciprocals.iter().enumerate().rev() {
                    let solved = x[i] * reciprocal;
                    x[i] = solved;
                    x[..i].iter_mut().zip(&self.rows[start(i)..]).for_each(|(x, entry)| *x -= solved * entry);
                }
            },
        );
    }

    /// The diagonal of the matrix's inverse.
    pub fn inverse_diagonal(&mut self, out: &mut Vec<f64>) {
        let size = self.size();
        meter::record(size.pow(3) / 6);
        refill(out, size.next_multiple_of(STRIP), 0.0);
        vectorised(
            #[inline(always)]
            || {
                for (squares, first) in out.as_chunks_mut::<STRIP>().0.iter_mut().zip((0..).step_by(STRIP)) {
                    self.strip.clear();
                    for i in first..size {
                        let mut sum: [f64; STRIP] = std::array::from_fn(|c| f64::from(first + c == i));
                        for (entry, solved) in self.rows[start(i) + first..].iter().zip(&self.strip) {
                            sum = std::array::from_fn(|c| sum[c] - entry * solved[c]);
                        }
                        let solved = sum.map(|sum| sum * self.reciprocals[i]);
                        *squares = std::array::from_fn(|c| squares[c] + solved[c] * solved[c]);
                        self.strip.push(solved);
                    }
                }
            },
        );
        out.truncate(size);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn a_thousand_updates_leave_the_factor_of_the_rows_that_remain() {
        let mut rng = fastrand::Rng::with_seed(1);
        let data = DMatrix::from_fn(60, 30, |_, _| rng.f64());
        let (whole, mut factor, mut kept) = (data.tr_mul(&data), UpdatedCholesky::default(), Vec::new());
        for _ in 0..1000 {
            let j = rng.usize(..30);
            if let Some(k) = kept.iter().position(|&other| other == j) {
                factor.remove(k);
                kept.remove(k);
            } else {
                let mut column: Vec<f64> = kept.iter().map(|&i| whole[(i, j)]).collect();
                assert!(factor.push(&mut column, whole[(j, j)], 1e-9));
                kept.push(j);
            }
        }
        let inverse = whole.select_rows(&kept).select_columns(&kept).try_inverse().unwrap();
        let (mut x, mut diagonal) = (vec![1.0; kept.len()], Vec::new());
        factor.forward(&mut x);
        factor.backward(&mut x);
        factor.inverse_diagonal(&mut diagonal);
        assert!(kept.len() > STRIP);
        assert!((DVector::from_vec(x) - inverse.column_sum()).amax() < 1e-12);
        assert!((DVector::from_vec(diagonal) - inverse.diagonal()).amax() < 1e-12);
    }

    #[test]
    fn a_dependent_row_is_reported_and_keeps_the_factor_finite() {
        let mut factor = UpdatedCholesky::default();
        assert!(factor.push(&mut [], 4.0, 1e-6));
        assert!(!factor.push(&mut [2.0], 1.0, 1e-6));
        let mut diagonal = Vec::new();
        factor.inverse_diagonal(&mut diagonal);
        assert!((diagonal[1] - 1e6).abs() < 1e-3);
    }
}

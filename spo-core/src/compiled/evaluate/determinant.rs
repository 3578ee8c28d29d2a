//! ln det M for M = Σ sᵣ sym(uᵣvᵣᵀ), where the s are its pieces.
//!
//! With W = M⁻¹, the slope by sᵣ is uᵣᵀWvᵣ, and the second derivative by two pieces is minus a sum of products of two
//! such forms. The vectors are unit vectors or the user's own, so an entry of the Hessian costs at most one pass over one.

use super::first::Tangents;
use super::values::Values;
use crate::compiled::assembly::{Determinant, Term};
use crate::numeric::dense::{axpy, dot};
use crate::numeric::sparse::Scatter;
use crate::numeric::{max_abs, meter, refill};
use spo_linalg::{Cholesky, Mat, MatMut, MatRef, product, set_product, symmetric_eigen};

/// Matrix products take about as long, for each entry of the matrix, as this many pairs of pieces do.
const PAIRS_PER_ENTRY: usize = 4;

/// One matrix at a point.
#[derive(Default)]
pub(super) struct Factored {
    cholesky: Cholesky,
    /// W, inside the domain.
    inverse: Option<Mat<f64>>,
    /// With W = ZZᵀ, Zᵀ times each unit vector, and then each of the matrix's own.
    whitened: Vec<f64>,
}

fn square(entries: &[f64], size: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(&entries[..size * size], size, size)
}

impl Determinant {
    fn own_vectors(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.vectors, self.size, self.vectors.len() / self.size)
    }

    /// The matrix for these pieces.
    fn assemble(&self, pieces: &[f64], out: &mut [f64]) {
        let n = self.size;
        out.iter_mut().enumerate().for_each(|(k, entry)| *entry = 0.5 * (pieces[k] + pieces[k % n * n + k / n]));
        for (vector, &weight) in self.vectors.chunks(n).zip(&pieces[n * n..]).filter(|pair| *pair.1 != 0.0) {
            meter::record(n * n);
            out.chunks_mut(n).zip(vector).for_each(|(column, entry)| axpy(weight * entry, vector, column));
        }
    }

    fn assembled(&self, pieces: &[f64]) -> Mat<f64> {
        let mut entries = vec![0.0; self.size * self.size];
        self.assemble(pieces, &mut entries);
        square(&entries, self.size).to_owned()
    }

    /// The inner product of a symmetric matrix with what each piece multiplies.
    fn pull(&self, factor: f64, matrix: MatRef<'_, f64>, out: &mut [f64]) {
        let (n, vectors) = (self.size, self.own_vectors());
        meter::record(n * (self.vectors.len() + 2 * n * n));
        out[..n * n].iter_mut().enumerate().for_each(|(k, entry)| *entry = factor * matrix[(k % n, k / n)]);
        let images = product(matrix, vectors);
        for (k, entry) in out[n * n..].iter_mut().enumerate() {
            *entry = factor * dot(images.col_as_slice(k), &self.vectors[k * n..][..n]);
        }
    }

    /// ½‖(εI − M)₊‖², and its slope by each piece. ε is `margin` times the size of M, or of the identity.
    pub fn shortfall(&self, margin: f64, pieces: &[f64], slopes: &mut [f64]) -> f64 {
        let matrix = self.assembled(pieces);
        let Some((values, vectors)) = symmetric_eigen(matrix.as_ref()) else { return f64::NAN };
        let largest = (0..self.size).map(|j| max_abs(matrix.col_as_slice(j))).fold(0.0, f64::max);
        let least = margin * Some(largest).filter(|size| size.is_normal()).unwrap_or(1.0);
        let misses: Vec<f64> = values.iter().map(|value| (least - value).max(0.0)).collect();
        let weighted = Mat::from_fn(self.size, self.size, |i, k| vectors[(i, k)] * misses[k]);
        self.pull(-1.0, product(weighted.as_ref(), vectors.transpose()).as_ref(), slopes);
        0.5 * dot(&misses, &misses)
    }
}

impl Factored {
    /// Returns ln det M, which is NaN unless M is positive definite, and writes the slope by each piece.
    pub fn factor(&mut self, matrix: &Determinant, pieces: &[f64], slopes: &mut [f64]) -> f64 {
        let n = matrix.size;
        matrix.assemble(pieces, self.cholesky.matrix(n));
        meter::record(n * (matrix.vectors.len() + 2 * n * n));
        refill(&mut self.whitened, n * n + matrix.vectors.len(), f64::NAN);
        let Some(root) = self.cholesky.inverse_root().map(|root| square(root, n)) else {
            self.inverse = None;
            slopes.fill(f64::NAN);
            return f64::NAN;
        };
        let (units, own) = self.whitened.split_at_mut(n * n);
        units.iter_mut().enumerate().for_each(|(k, entry)| *entry = root[(k / n, k % n)]);
        let images = MatMut::from_column_major_slice_mut(own, n, matrix.vectors.len() / n);
        set_product(images, root.transpose(), matrix.own_vectors());
        let inverse = product(root, root.transpose());
        slopes.chunks_mut(n).zip(0..n).for_each(|(column, j)| column.copy_from_slice(inverse.col_as_slice(j)));
        slopes[n * n..].iter_mut().zip(own.chunks(n)).for_each(|(slope, image)| *slope = dot(image, image));
        self.inverse = Some(inverse);
        -2.0 * (0..n).map(|i| root[(i, i)].ln()).sum::<f64>()
    }

    /// uᵀWv, for vectors by their place in `whitened`.
    #[inline]
    fn form(&self, n: usize, u: usize, v: usize) -> f64 {
        match &self.inverse {
            Some(inverse) if u < n && v < n => inverse[(u, v)],
            _ => dot(&self.whitened[u * n..][..n], &self.whitened[v * n..][..n]),
        }
    }
}

/// The determinants of one term, as they enter the Lagrangian.
#[derive(Clone, Copy)]
pub(super) struct Curved<'v> {
    pub term: &'v Term,
    pub matrices: &'v [Determinant],
    pub factored: &'v [Factored],
    pub weights: &'v [f64],
}

/// How one variable moves one piece: its matrix, its two vectors, and the rate.
type Rate = (usize, [usize; 2], f64);

impl Curved<'_> {
    /// The Hessian by the pieces, times a direction in them.
    pub fn multiply(self, direction: &[f64], out: &mut [f64]) {
        for ((matrix, factored), &weight) in self.matrices.iter().zip(self.factored).zip(self.weights) {
            let (direction, out) = (&direction[matrix.pieces()], &mut out[matrix.pieces()]);
            match &factored.inverse {
                _ if weight == 0.0 || direction.iter().all(|&entry| entry == 0.0) => out.fill(0.0),
                Some(inverse) => {
                    let half = product(inverse.as_ref(), matrix.assembled(direction).as_ref());
                    matrix.pull(-weight, product(half.as_ref(), inverse.as_ref()).as_ref(), out);
                }
                None => out.fill(f64::NAN),
            }
        }
    }

    /// The two places of an entry off the diagonal become one rate.
    fn rates(self, column: &Scatter) -> Vec<Rate> {
        let rate = |(piece, rate): (usize, f64)| {
            let target = self.term.target(piece);
            let (n, k) = (self.matrices[target].size, piece - self.matrices[target].first);
            let [u, v] = if k < n * n { [k % n, k / n] } else { [k - n * n + n; 2] };
            (target, [u.min(v), u.max(v)], rate)
        };
        let mut rates: Vec<Rate> = column.iter().map(rate).collect();
        rates.sort_unstable_by_key(|rate| (rate.0, rate.1));
        rates
            .chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
            .map(|same| (same[0].0, same[0].1, same.iter().map(|rate| rate.2).sum()))
            .collect()
    }

    #[inline]
    fn between(self, &(target, [u, v], first): &Rate, &(other, [p, q], second): &Rate) -> f64 {
        if target != other {
            return 0.0;
        }
        let form = |a: usize, b: usize| self.factored[target].form(self.matrices[target].size, a, b);
        let product = if u == v && p == q {
            form(u, p).powi(2)
        } else {
            0.5 * (form(v, p) * form(u, q) + form(v, q) * form(u, p))
        };
        -self.weights[target] * first * second * product
    }

    /// Adds a block of the Hessian: piece by piece for a variable that moves few, and by matrix products for any other.
    pub fn add_block(
        self,
        values: &Values<'_>,
        tangents: &mut Tangents<'_>,
        [rows, columns]: [&[usize]; 2],
        out: &mut [f64],
    ) {
        let mut load = |j: usize| {
            if !self.term.is_direct {
                tangents.push_nodes(values, j);
            }
            let column = tangents.input(&self.term.inputs[0], j);
            (column.iter().collect::<Vec<_>>(), self.rates(column))
        };
        let left: Vec<_> = rows.iter().map(|&j| load(j)).collect();
        let total: usize = left.iter().map(|row| row.1.len()).sum();
        let whole: usize = self.matrices.iter().map(|matrix| matrix.size * matrix.size + matrix.vectors.len()).sum();
        for (&j, out) in columns.iter().zip(out.chunks_mut(rows.len())) {
            let (entries, rates) = load(j);
            if rates.len() * total <= whole.max(total) * PAIRS_PER_ENTRY {
                meter::record(rates.len() * total * PAIRS_PER_ENTRY);
                let pairs =
                    |row: &[Rate]| row.iter().flat_map(|a| rates.iter().map(|b| self.between(a, b))).sum::<f64>();
                out.iter_mut().zip(&left).for_each(|(entry, row)| *entry += pairs(&row.1));
                continue;
            }
            let (mut direction, mut bent) = (vec![0.0; self.term.height()], vec![0.0; self.term.height()]);
            entries.into_iter().for_each(|(piece, rate)| direction[piece] = rate);
            self.multiply(&direction, &mut bent);
            out.iter_mut()
                .zip(&left)
                .for_each(|(entry, row)| *entry += row.0.iter().map(|&(piece, rate)| rate * bent[piece]).sum::<f64>());
        }
    }
}

//! The updated factor of a dense KKT system, as conjugate directions (Best, 1984).
//!
//! The free variables span two sets of directions. Each active row has an *edge* yᵢ, along which it changes by one and
//! the other active rows stay. The columns of Z span the null space of the active rows, with ZᵀHZ = I. A variable or a
//! row enters or leaves by an update of rank one, in O(s²). Rows are never multiplied by each other, so their
//! condition number is not squared.

use super::dense::{axpy, column_products, combine, dot, vectorised};
use super::{assign, refill};

/// What is left of a difference below this share of its terms is rounding error. It is flushed to zero, so that an
/// edge which should not touch a variable does not.
const CANCELLED: f64 = 16.0 * f64::EPSILON;

/// The gradient of a constraint that becomes active.
#[derive(Clone, Copy)]
pub(crate) enum Normal<'n> {
    Variable(usize),
    Row(&'n [f64]),
}

impl Normal<'_> {
    fn rate(self, direction: &[f64]) -> f64 {
        match self {
            Self::Variable(k) => direction[k],
            Self::Row(normal) => dot(normal, direction),
        }
    }
}

/// Every direction has an entry for each variable, which is zero unless the variable is free.
#[derive(Default)]
pub(crate) struct ConjugateBasis {
    len: usize,
    normals: Vec<f64>,
    edges: Vec<f64>,
    null_space: Vec<f64>,
    rates: Vec<f64>,
    pivot: Vec<f64>,
}

impl ConjugateBasis {
    /// No variable is free, and no row is active.
    pub fn reset(&mut self, variables: usize) {
        self.len = variables.max(1);
        [&mut self.normals, &mut self.edges, &mut self.null_space].into_iter().for_each(Vec::clear);
    }

    /// The gradient and the edge of each active row.
    pub fn rows(&self) -> impl Iterator<Item = (&[f64], &[f64])> + Clone {
        self.normals.chunks(self.len).zip(self.edges.chunks(self.len))
    }

    pub fn edge(&self, slot: usize) -> &[f64] {
        &self.edges[slot * self.len..][..self.len]
    }

    /// The columns of Z.
    pub fn null_space(&self) -> std::slice::Chunks<'_, f64> {
        self.null_space.chunks(self.len)
    }

    /// The direction along which variable `k`, which is not free, rises by one and the active rows stay.
    pub fn variable_edge(&self, k: usize, out: &mut Vec<f64>) {
        refill(out, self.len, 0.0);
        self.rows().filter(|row| row.0[k] != 0.0).for_each(|(normal, edge)| subtract(normal[k], edge, out));
        out[k] = 1.0;
    }

    /// `out -= Z Zᵀ v`. Returns ‖Zᵀv‖². For a gradient that is Newton's step, and for Hd it makes d conjugate to Z.
    pub fn project(&mut self, v: &[f64], out: &mut [f64]) -> f64 {
        column_products(&self.null_space, v, &mut self.rates);
        combine(self.rates.iter().map(|rate| -rate).zip(self.null_space.chunks(self.len)), out);
        dot(&self.rates, &self.rates)
    }

    /// Extends Z by a direction that is conjugate to it and has this positive curvature.
    pub fn push(&mut self, direction: &[f64], curvature: f64) {
        let factor = 1.0 / curvature.sqrt();
        self.null_space.extend(direction.iter().map(|entry| factor * entry));
    }

    /// Forgets an active row. The last one takes its slot.
    pub fn release(&mut self, slot: usize) {
        swap_remove(&mut self.normals, self.len, slot);
        swap_remove(&mut self.edges, self.len, slot);
    }

    /// Makes a constraint active at the cost of a direction without curvature, which is not in Z.
    pub fn exchange(&mut self, normal: Normal<'_>, flat: &[f64]) {
        let rate = normal.rate(flat);
        assign(&mut self.pivot, flat.iter().map(|entry| entry / rate));
        for column in self.null_space.chunks_mut(self.len) {
            subtract(normal.rate(column), &self.pivot, column);
        }
        self.activate(normal);
    }

    /// Makes a constraint active at the cost of one column of Z. A Householder reflection gathers its rate there.
    pub fn restrict(&mut self, normal: Normal<'_>) {
        assign(&mut self.rates, self.null_space.chunks(self.len).map(|column| normal.rate(column)));
        let Some(lead) = (0..self.rates.len()).max_by(|&a, &b| self.rates[a].abs().total_cmp(&self.rates[b].abs()))
        else {
            return;
        };
        let largest = self.rates[lead];
        self.rates.iter_mut().for_each(|rate| *rate /= largest);
        let norm = dot(&self.rates, &self.rates).sqrt();
        refill(&mut self.pivot, self.len, 0.0);
        combine(self.rates.iter().map(|rate| rate / norm).zip(self.null_space.chunks(self.len)), &mut self.pivot);
        axpy(1.0, &self.pivot, &mut self.null_space[lead * self.len..][..self.len]);
        let (others, mirror) = (self.rates.len() - 1, swap_to_end(&mut self.null_space, self.len, lead));
        self.rates.swap_remove(lead);
        let (columns, mirror) = self.null_space.split_at_mut(mirror);
        for (column, rate) in columns.chunks_mut(self.len).zip(&self.rates).filter(|entry| *entry.1 != 0.0) {
            subtract(rate / (1.0 + norm), mirror, column);
        }
        self.null_space.truncate(others * self.len);
        self.pivot.iter_mut().for_each(|entry| *entry /= norm * largest);
        self.activate(normal);
    }

    /// Takes the constraint's rate out of every edge by `pivot`, along which it changes by one.
    fn activate(&mut self, normal: Normal<'_>) {
        for edge in self.edges.chunks_mut(self.len) {
            subtract(normal.rate(edge), &self.pivot, edge);
        }
        match normal {
            Normal::Variable(k) => {
                let directions = self.edges.chunks_mut(self.len).chain(self.null_space.chunks_mut(self.len));
                directions.for_each(|direction| direction[k] = 0.0);
            }
            Normal::Row(normal) => {
                self.normals.extend_from_slice(normal);
                self.edges.extend_from_slice(&self.pivot);
            }
        }
    }
}

/// `out -= factor * x`, with what cancels flushed to zero.
pub(crate) fn subtract(factor: f64, x: &[f64], out: &mut [f64]) {
    if factor == 0.0 {
        return;
    }
    super::meter::record(out.len());
    vectorised(
        #[inline(always)]
        || {
            for (o, x) in out.iter_mut().zip(x) {
                let left = *o - factor * x;
                *o = if left.abs() <= CANCELLED * o.abs() { 0.0 } else { left };
            }
        },
    );
}

/// Exchanges a column with the last, and returns where that starts.
fn swap_to_end(columns: &mut [f64], len: usize, k: usize) -> usize {
    let last = columns.len() - len;
    let (rest, end) = columns.split_at_mut(last);
    if k * len < last {
        rest[k * len..][..len].swap_with_slice(end);
    }
    last
}

fn swap_remove(columns: &mut Vec<f64>, len: usize, k: usize) {
    let last = swap_to_end(columns, len, k);
    columns.truncate(last);
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn updates_keep_the_defining_identities() {
        let (n, mut rng) = (7, fastrand::Rng::with_seed(1));
        let root = DMatrix::from_fn(n + 2, n, |_, _| rng.f64() - 0.5);
        let (hessian, normals) = (root.tr_mul(&root), DMatrix::from_fn(n, 3, |_, _| rng.f64() - 0.5));
        let (mut basis, mut edge) = (ConjugateBasis::default(), Vec::new());
        let free = |basis: &mut ConjugateBasis, mut edge: Vec<f64>| {
            basis.project((&hessian * DVector::from_column_slice(&edge)).as_slice(), &mut edge);
            basis.push(&edge, (&root * DVector::from_column_slice(&edge)).norm_squared());
        };
        basis.reset(n);
        basis.variable_edge(0, &mut edge);
        basis.exchange(Normal::Row(normals.column(0).as_slice()), &edge);
        for k in 1..n {
            basis.variable_edge(k, &mut edge);
            free(&mut basis, edge.clone());
        }
        (1..3).for_each(|i| basis.restrict(Normal::Row(normals.column(i).as_slice())));
        basis.restrict(Normal::Variable(4));
        let released = basis.edge(0).to_vec();
        basis.release(0);
        free(&mut basis, released);

        let (z, y) = (DMatrix::from_vec(n, 4, basis.null_space.clone()), DMatrix::from_vec(n, 2, basis.edges.clone()));
        let active = normals.select_columns(&[2, 1]);
        assert!((z.tr_mul(&(&hessian * &z)) - DMatrix::identity(4, 4)).amax() < 1e-12);
        assert!((active.tr_mul(&y) - DMatrix::identity(2, 2)).amax() < 1e-12 && active.tr_mul(&z).amax() < 1e-12);
        assert_eq!((z.row(4).amax(), y.row(4).amax()), (0.0, 0.0));
    }
}

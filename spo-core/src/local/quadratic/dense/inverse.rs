//! Solves with the KKT matrix of the final working set, for many right-hand sides at once.

use super::ActiveSet;
use super::curvature::Operator;
use crate::numeric::dense::dot;
use crate::numeric::{in_chunks, meter, refill};
use spo_linalg::{Mat, MatMut, MatRef, set_product};

/// More right-hand sides than this are halved, which keeps the products in cache and lets threads share them.
const MOST_AT_ONCE: usize = 1024;

/// A row that is in the KKT matrix with −δ on its diagonal, but not in the factor.
pub(in crate::local::quadratic) struct SoftRow {
    /// Its place in the basis.
    pub place: usize,
    pub softness: f64,
    /// Its gradient on the free variables.
    pub normal: Vec<f64>,
}

/// The factor on the free variables alone, with the edges Y made conjugate to Z.
pub(in crate::local::quadratic) struct Inverse {
    null_space: Mat<f64>,
    edges: Mat<f64>,
    /// YᵀHY.
    edge_curvature: Mat<f64>,
    /// The place in the basis and the δ of each active row.
    active: Vec<(usize, f64)>,
    soft: Vec<(usize, f64)>,
    soft_normals: Mat<f64>,
    /// Whether the Hessian of the factor holds the soft rows as JᵀJ/δ. If not, they depend on the active ones.
    is_condensed: bool,
}

impl ActiveSet {
    /// `describe` gives the place in the basis and the δ of an active row.
    pub fn inverse(
        &mut self,
        hessian: &mut Operator<'_>,
        free: &[usize],
        describe: impl Fn(usize) -> (usize, f64),
        (soft, is_condensed): (Vec<SoftRow>, bool),
    ) -> Inverse {
        let (n, rows) = (hessian.added.len(), self.active.len());
        let (mut edges, mut bent) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        for slot in 0..rows {
            let mut edge = self.basis.edge(slot).to_vec();
            refill(&mut self.scratch, n, 0.0);
            hessian.multiply(&edge, false, &mut self.scratch);
            self.basis.project(&self.scratch, &mut edge);
            edges.push(edge);
            bent.push(self.scratch.clone());
        }
        let null_space: Vec<&[f64]> = self.basis.null_space().collect();
        Inverse {
            null_space: Mat::from_fn(free.len(), null_space.len(), |i, c| null_space[c][free[i]]),
            edges: Mat::from_fn(free.len(), rows, |i, slot| edges[slot][free[i]]),
            edge_curvature: Mat::from_fn(rows, rows, |a, b| dot(&edges[a], &bent[b])),
            active: self.active.iter().map(|&k| describe(k)).collect(),
            soft_normals: Mat::from_fn(soft.len(), free.len(), |s, i| soft[s].normal[i]),
            soft: soft.iter().map(|row| (row.place, row.softness)).collect(),
            is_condensed,
        }
    }
}

impl Inverse {
    /// Each row of `rhs` is one right-hand side, in the order of the basis. So every product below is transposed.
    pub fn solve(&self, rhs: MatMut<'_, f64>) {
        let (free, width) = (self.edges.nrows(), rhs.nrows());
        if width > MOST_AT_ONCE {
            let work = width * free * rhs.ncols();
            let (first, second) = rhs.split_at_row_mut(width / 2);
            let mut halves = [first, second];
            return in_chunks(&mut halves, 1, work, |_, half| self.solve(half[0].as_mut()));
        }
        let (mut x, mut rows) = rhs.split_at_col_mut(free);
        let gather = |places: &[(usize, f64)], factor: fn(f64) -> f64| {
            Mat::from_fn(width, places.len(), |w, r| factor(places[r].1) * rows[(w, places[r].0 - free)])
        };
        let (targets, mut soft) = (gather(&self.active, |_| 1.0), gather(&self.soft, |_| -1.0));
        if self.is_condensed {
            add_product(x.as_mut(), gather(&self.soft, f64::recip).as_ref(), self.soft_normals.as_ref(), 1.0);
        }
        let (mut along, mut multipliers) =
            (Mat::zeros(width, self.null_space.ncols()), Mat::zeros(width, self.active.len()));
        add_product(along.as_mut(), x.as_ref(), self.null_space.as_ref(), 1.0);
        add_product(multipliers.as_mut(), x.as_ref(), self.edges.as_ref(), 1.0);
        set_product(x.as_mut(), along.as_ref(), self.null_space.transpose());
        add_product(x.as_mut(), targets.as_ref(), self.edges.transpose(), 1.0);
        add_product(soft.as_mut(), x.as_ref(), self.soft_normals.transpose(), 1.0);
        scale_columns(&mut soft, &self.soft, f64::recip);
        // With a trace of δ on the active rows too, a variable that they pin has a large but finite price.
        let mut give = multipliers.clone();
        scale_columns(&mut give, &self.active, |softness| softness);
        add_product(x.as_mut(), give.as_ref(), self.edges.transpose(), 1.0);
        add_product(multipliers.as_mut(), targets.as_ref(), self.edge_curvature.as_ref(), -1.0);
        if !self.active.is_empty() && !self.soft.is_empty() {
            let mut combinations = Mat::zeros(self.soft.len(), self.active.len());
            add_product(combinations.as_mut(), self.soft_normals.as_ref(), self.edges.as_ref(), 1.0);
            add_product(multipliers.as_mut(), soft.as_ref(), combinations.as_ref(), -1.0);
        }
        for (places, values) in [(&self.active, &multipliers), (&self.soft, &soft)] {
            for (&(place, _), column) in places.iter().zip(values.col_iter()) {
                rows.as_mut().col_mut(place - free).copy_from(column);
            }
        }
    }
}

fn add_product(out: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>, factor: f64) {
    meter::record(out.nrows() * out.ncols() * left.ncols());
    spo_linalg::add_product(out, left, right, factor);
}

fn scale_columns(matrix: &mut Mat<f64>, rows: &[(usize, f64)], factor: fn(f64) -> f64) {
    for (c, row) in rows.iter().enumerate() {
        matrix.col_as_slice_mut(c).iter_mut().for_each(|entry| *entry *= factor(row.1));
    }
}

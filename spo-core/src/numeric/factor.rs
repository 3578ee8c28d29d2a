//! Factorisations by faer, with workspaces that are kept between calls.

use super::refill;
use super::sparse::SparseColumns;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt;
use faer::linalg::lu::partial_pivoting as lu;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::Solve;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Accum, MatMut, MatRef, Par};

/// Whether a system of this size and this many entries is cheaper to factor as a sparse matrix.
pub(crate) fn prefers_sparse(size: usize, entries: usize) -> bool {
    size > 120 && entries < size * size / 10
}

/// Scratch memory that only grows.
#[derive(Default)]
struct Arena(Option<MemBuffer>);

impl Arena {
    fn stack(&mut self, need: StackReq) -> &mut MemStack {
        if !self.0.as_mut().is_some_and(|buffer| MemStack::new(buffer).can_hold(need)) {
            self.0 = None;
        }
        MemStack::new(self.0.get_or_insert_with(|| MemBuffer::new(need.and(need))))
    }
}

/// Compressed columns: offsets, rows and values.
#[derive(Default)]
struct Compressed(Vec<usize>, Vec<usize>, Vec<f64>);

impl Compressed {
    fn new(size: usize, entries: &[(usize, usize, f64)], columns: &mut SparseColumns) -> Self {
        columns.gather(size, entries.iter().copied());
        let (offsets, rows, values) = columns.compress();
        Self(offsets, rows, values)
    }

    fn view(&self) -> SparseColMatRef<'_, usize, f64> {
        let size = self.0.len() - 1;
        SparseColMatRef::new(SymbolicSparseColMatRef::new_checked(size, size, &self.0, None, &self.1), &self.2)
    }
}

/// A symmetric matrix that should be positive definite.
#[derive(Default)]
pub(crate) struct Cholesky {
    size: usize,
    values: Vec<f64>,
    inverse_root: Vec<f64>,
    arena: Arena,
}

impl Cholesky {
    /// A zeroed matrix by columns, whose lower triangle the other methods read and overwrite.
    pub fn matrix(&mut self, size: usize) -> &mut [f64] {
        self.size = size;
        refill(&mut self.values, size * size, 0.0);
        &mut self.values
    }

    /// Returns whether the matrix is positive definite.
    pub fn factor(&mut self) -> bool {
        let (n, matrix) = (self.size, MatMut::from_column_major_slice_mut(&mut self.values, self.size, self.size));
        let stack = self.arena.stack(llt::factor::cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        llt::factor::cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default()).is_ok()
    }

    /// The upper triangular Z with ZᵀAZ = I, by columns. `None` unless the matrix is positive definite.
    pub fn inverse_root(&mut self) -> Option<&[f64]> {
        self.factor().then(|| {
            let n = self.size;
            refill(&mut self.inverse_root, n * n, 0.0);
            let transposed = MatMut::from_row_major_slice_mut(&mut self.inverse_root, n, n);
            invert_lower_triangular(transposed, MatRef::from_column_major_slice(&self.values, n, n), Par::Seq);
            &self.inverse_root[..]
        })
    }

    /// The lower triangle of the inverse. `None` unless the matrix is positive definite.
    pub fn inverse(&mut self) -> Option<Vec<f64>> {
        let n = self.size;
        let (root, mut inverse) = (MatRef::from_column_major_slice(self.inverse_root()?, n, n), vec![0.0; n * n]);
        let out = MatMut::from_column_major_slice_mut(&mut inverse, n, n);
        let [lower, upper] = [BlockStructure::TriangularLower, BlockStructure::TriangularUpper];
        matmul(out, lower, Accum::Replace, root, upper, root.transpose(), lower, 1.0, Par::Seq);
        Some(inverse)
    }
}

/// A square matrix without symmetry, solved by LU with pivoting.
#[derive(Default)]
pub(crate) struct General {
    values: Vec<f64>,
    permutation: [Vec<usize>; 2],
    columns: SparseColumns,
    arena: Arena,
}

impl General {
    /// A zeroed matrix by columns, for [`solve_dense`](Self::solve_dense).
    pub fn dense(&mut self, size: usize) -> &mut [f64] {
        refill(&mut self.values, size * size, 0.0);
        &mut self.values
    }

    /// Returns false if the matrix is singular.
    pub fn solve_dense(&mut self, rhs: &mut [f64]) -> bool {
        let n = rhs.len();
        self.permutation.iter_mut().for_each(|order| refill(order, n, 0));
        let need = lu::factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default());
        let stack = self.arena.stack(need.or(lu::solve::solve_in_place_scratch::<usize, f64>(n, 1, Par::Seq)));
        let ([forward, inverse], mut matrix) =
            (&mut self.permutation, MatMut::from_column_major_slice_mut(&mut self.values, n, n));
        let (_, order) =
            lu::factor::lu_in_place(matrix.as_mut(), forward, inverse, Par::Seq, stack, Default::default());
        lu::solve::solve_in_place(
            matrix.as_ref(),
            matrix.as_ref(),
            order,
            MatMut::from_column_major_slice_mut(rhs, n, 1),
            Par::Seq,
            stack,
        );
        rhs.iter().all(|x| x.is_finite())
    }

    /// Returns false if the matrix is singular.
    pub fn solve_sparse(&mut self, entries: &[(usize, usize, f64)], rhs: &mut [f64]) -> bool {
        let n = rhs.len();
        let Ok(factors) = Compressed::new(n, entries, &mut self.columns).view().sp_lu() else { return false };
        factors.solve_in_place(MatMut::from_column_major_slice_mut(rhs, n, 1));
        rhs.iter().all(|x| x.is_finite())
    }
}

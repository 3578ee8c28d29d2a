//! Dense factorisations, with workspaces that are kept between calls.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt;
use faer::linalg::lu::partial_pivoting as lu;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, MatMut, MatRef, Par};

fn zeroed(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.clear();
    buffer.resize(len, 0.0);
    buffer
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

/// A symmetric matrix that should be positive definite.
#[derive(Default)]
pub struct Cholesky {
    size: usize,
    values: Vec<f64>,
    inverse_root: Vec<f64>,
    arena: Arena,
}

impl Cholesky {
    /// A zeroed matrix by columns, whose lower triangle the other methods read and overwrite.
    pub fn matrix(&mut self, size: usize) -> &mut [f64] {
        self.size = size;
        zeroed(&mut self.values, size * size)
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
            let transposed = MatMut::from_row_major_slice_mut(zeroed(&mut self.inverse_root, n * n), n, n);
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
pub struct Lu {
    values: Vec<f64>,
    permutation: [Vec<usize>; 2],
    arena: Arena,
}

impl Lu {
    /// A zeroed matrix by columns, for [`solve`](Self::solve).
    pub fn matrix(&mut self, size: usize) -> &mut [f64] {
        zeroed(&mut self.values, size * size)
    }

    /// Returns false if the matrix is singular.
    pub fn solve(&mut self, rhs: &mut [f64]) -> bool {
        let n = rhs.len();
        self.permutation.iter_mut().for_each(|order| order.resize(n, 0));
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
}

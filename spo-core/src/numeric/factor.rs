//! Factorisations of equilibrated Newton systems, dense or sparse, with workspaces that are kept between calls.

use super::refill;
use super::sparse::SparseColumns;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::{lblt, llt};
use faer::linalg::lu::partial_pivoting as lu;
use faer::linalg::solvers::Solve;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{self as sparse, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef, linalg::SupernodalThreshold};
use faer::{ColMut, ColRef, Conj, MatMut, MatRef, Par, Side};

/// A smaller pivot of a matrix with a unit diagonal is rounding error.
const LEAST_PIVOT: f64 = 1e-14;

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

#[derive(Default, PartialEq)]
enum Kind {
    #[default]
    Definite,
    Indefinite,
    Sparse,
}

/// A symmetric matrix that should have some number of positive eigenvalues, and the rest negative.
#[derive(Default)]
pub(crate) struct Symmetric {
    kind: Kind,
    size: usize,
    values: Vec<f64>,
    subdiagonal: Vec<f64>,
    permutation: [Vec<usize>; 2],
    upper: Compressed,
    symbolic: Option<SymbolicCholesky<usize>>,
    columns: SparseColumns,
    residual: Vec<f64>,
    original: Vec<f64>,
    arena: Arena,
}

impl Symmetric {
    /// A zeroed matrix by columns, whose lower triangle [`factor_dense`](Self::factor_dense) reads.
    pub fn dense(&mut self, size: usize) -> &mut [f64] {
        self.size = size;
        refill(&mut self.values, size * size, 0.0);
        &mut self.values
    }

    /// Returns whether the matrix has exactly `positive` positive eigenvalues and no zero one.
    pub fn factor_dense(&mut self, positive: usize) -> bool {
        let n = self.size;
        let matrix = MatMut::from_column_major_slice_mut(&mut self.values, n, n);
        if positive == n {
            self.kind = Kind::Definite;
            let stack =
                self.arena.stack(llt::factor::cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
            let outcome =
                llt::factor::cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default());
            return outcome.is_ok() && self.values.iter().step_by(n + 1).all(|root| root * root > LEAST_PIVOT);
        }
        self.kind = Kind::Indefinite;
        refill(&mut self.subdiagonal, n, 0.0);
        self.permutation.iter_mut().for_each(|order| refill(order, n, 0));
        let ([forward, inverse], subdiagonal) = (&mut self.permutation, ColMut::from_slice_mut(&mut self.subdiagonal));
        let stack =
            self.arena.stack(lblt::factor::cholesky_in_place_scratch::<usize, f64>(n, Par::Seq, Default::default()));
        lblt::factor::cholesky_in_place(
            matrix,
            subdiagonal.as_diagonal_mut(),
            forward,
            inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        let (mut k, mut found) = (0, 0);
        while k < n {
            // Bunch and Kaufman choose a 2 × 2 pivot only if it has one eigenvalue of each sign.
            let (pivot, is_pair) = (self.values[k * (n + 1)], self.subdiagonal[k] != 0.0);
            if !(pivot + self.subdiagonal[k]).is_finite() || !is_pair && pivot == 0.0 {
                return false;
            }
            found += usize::from(is_pair || pivot > 0.0);
            k += 1 + usize::from(is_pair);
        }
        found == positive
    }

    /// Factors the upper triangle without pivoting, which is stable only for a regularised KKT matrix.
    ///
    /// Returns the inertia's verdict, or the bytes needed if they exceed `memory_limit`.
    pub fn factor_sparse(
        &mut self,
        size: usize,
        upper: &[(usize, usize, f64)],
        positive: usize,
        memory_limit: usize,
    ) -> Result<bool, f64> {
        (self.kind, self.size) = (Kind::Sparse, size);
        let matrix = Compressed::new(size, upper, &mut self.columns);
        if (&matrix.0, &matrix.1) != (&self.upper.0, &self.upper.1) {
            let params = sparse::CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
                ..Default::default()
            };
            self.symbolic =
                sparse::factorize_symbolic_cholesky(matrix.view().symbolic(), Side::Upper, Default::default(), params)
                    .ok();
        }
        self.upper = matrix;
        let needed =
            self.symbolic.as_ref().map_or(8.0 * (size as f64).powi(2), |symbolic| 16.0 * symbolic.len_val() as f64);
        let symbolic = self.symbolic.as_ref().filter(|_| needed <= memory_limit as f64).ok_or(needed)?;
        refill(&mut self.values, symbolic.len_val(), 0.0);
        let stack = self.arena.stack(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()));
        let (matrix, plain) = (self.upper.view(), Default::default());
        let is_factored = symbolic
            .factorize_numeric_ldlt(&mut self.values, matrix, Side::Upper, plain, Par::Seq, stack, Default::default())
            .is_ok();
        let SymbolicCholeskyRaw::Simplicial(pattern) = symbolic.raw() else { return Ok(false) };
        let pivots = pattern.col_ptr()[..size].iter().map(|&start| self.values[start]);
        Ok(is_factored && pivots.clone().all(f64::is_finite) && pivots.filter(|&pivot| pivot > 0.0).count() == positive)
    }

    /// Solves for `width` right-hand sides, stored row by row.
    pub fn solve(&mut self, rhs: &mut [f64], width: usize) {
        if rhs.is_empty() {
            return;
        }
        if self.kind != Kind::Sparse || width > 1 {
            return self.substitute(rhs, width);
        }
        // Without pivoting, some digits are lost, and one round of refinement wins them back.
        self.original.clear();
        self.original.extend_from_slice(rhs);
        self.substitute(rhs, 1);
        let mut residual = std::mem::take(&mut self.residual);
        for _ in 0..2 {
            residual.clone_from(&self.original);
            let Compressed(offsets, rows, values) = &self.upper;
            for (j, k) in (0..self.size).flat_map(|j| (offsets[j]..offsets[j + 1]).map(move |k| (j, k))) {
                residual[rows[k]] -= values[k] * rhs[j];
                residual[j] -= if rows[k] == j { 0.0 } else { values[k] * rhs[rows[k]] };
            }
            self.substitute(&mut residual, 1);
            rhs.iter_mut().zip(&residual).for_each(|(x, correction)| *x += correction);
        }
        self.residual = residual;
    }

    fn substitute(&mut self, rhs: &mut [f64], width: usize) {
        let n = self.size;
        let rhs = match width {
            1 => MatMut::from_column_major_slice_mut(rhs, n, 1),
            _ => MatMut::from_row_major_slice_mut(rhs, n, width),
        };
        if let (Kind::Sparse, Some(symbolic)) = (&self.kind, &self.symbolic) {
            let stack = self.arena.stack(symbolic.solve_in_place_scratch::<f64>(width, Par::Seq));
            return LdltRef::new(symbolic, &self.values).solve_in_place_with_conj(Conj::No, rhs, Par::Seq, stack);
        }
        let factors = MatRef::from_column_major_slice(&self.values, n, n);
        let stack = self.arena.stack(lblt::solve::solve_in_place_scratch::<usize, f64>(n, width, Par::Seq));
        if self.kind == Kind::Definite {
            return llt::solve::solve_in_place(factors, rhs, Par::Seq, stack);
        }
        let (order, subdiagonal) = (
            PermRef::new_checked(&self.permutation[0], &self.permutation[1], n),
            ColRef::from_slice(&self.subdiagonal),
        );
        lblt::solve::solve_in_place(
            factors,
            factors.diagonal(),
            subdiagonal.as_diagonal(),
            order,
            rhs,
            Par::Seq,
            stack,
        );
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

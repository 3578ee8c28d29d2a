//! Square sparse matrices, as compressed columns whose rows rise.

use faer::MatMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::amd;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

fn pattern<'a>(offsets: &'a [usize], rows: &'a [usize]) -> SymbolicSparseColMatRef<'a, usize> {
    let size = offsets.len() - 1;
    SymbolicSparseColMatRef::new_checked(size, size, offsets, None, rows)
}

/// The columns in an order of approximate minimum degree. `None` if there is no memory for it.
pub fn minimum_degree_order(offsets: &[usize], rows: &[usize]) -> Option<Vec<usize>> {
    let pattern = pattern(offsets, rows);
    let mut buffer = MemBuffer::try_new(amd::order_scratch::<usize>(pattern.ncols(), rows.len())).ok()?;
    let [mut order, mut inverse] = [(); 2].map(|()| vec![0; pattern.ncols()]);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), MemStack::new(&mut buffer)).ok()?;
    Some(order)
}

/// Solves in place, by LU with pivoting. Returns false if the matrix is singular.
pub fn solve_sparse(offsets: &[usize], rows: &[usize], values: &[f64], rhs: &mut [f64]) -> bool {
    let Ok(factors) = SparseColMatRef::new(pattern(offsets, rows), values).sp_lu() else { return false };
    factors.solve_in_place(MatMut::from_column_major_slice_mut(rhs, offsets.len() - 1, 1));
    rhs.iter().all(|x| x.is_finite())
}

//! Numerical building blocks that know nothing of models: vector kernels, matrices and factorisations.

pub(crate) mod conjugate;
pub(crate) mod dense;
pub mod math;
pub(crate) mod matrix;
pub(crate) mod meter;
mod order;
pub(crate) mod scaling;
pub(crate) mod sparse;
pub(crate) mod updated;

pub(crate) use order::{collect_best, select_best, sort_best, sort_on};

pub(crate) use spo_engine::vector::{assign, max_abs, refill};

use rayon::prelude::*;

/// Multiply-adds above which a pass is shared between threads.
pub(crate) const PARALLEL_WORK: usize = 1 << 19;
/// Each thread gets a shared pass in at least this many turns, so that the others take over from one that falls behind.
const TURNS: usize = 16;
/// The bytes of the smallest page of memory.
const PAGE: usize = 4096;

/// Whether a system of this size and this many entries is cheaper to factor as a sparse matrix.
pub(crate) fn prefers_sparse(size: usize, entries: usize) -> bool {
    size > 120 && entries < size * size / 10
}

/// Whether a pass of `work` multiply-adds should be shared between threads.
pub(crate) fn worth_sharing(work: usize) -> bool {
    work >= PARALLEL_WORK && rayon::current_num_threads() > 1
}

/// Runs `task(start, chunk)` over consecutive chunks of `items`, on several threads if `work` is large.
///
/// The chunks do not depend on the number of threads, so neither does the result.
pub(crate) fn in_chunks<T: Send>(items: &mut [T], size: usize, work: usize, task: impl Fn(usize, &mut [T]) + Sync) {
    let size = size.max(1);
    if items.len() > size && worth_sharing(work) {
        let longest = items.len().div_ceil(size * TURNS * rayon::current_num_threads());
        items.par_chunks_mut(size).enumerate().with_max_len(longest).for_each(|(k, chunk)| task(k * size, chunk));
    } else {
        items.chunks_mut(size).enumerate().for_each(|(k, chunk)| task(k * size, chunk));
    }
}

/// Empties `buffer` and makes room for `len` items. The first write to a page of fresh memory costs as much as thousands
/// of multiply-adds, so the threads share those writes.
pub(crate) fn make_room<T: Default + Send>(buffer: &mut Vec<T>, len: usize) {
    buffer.clear();
    let (fresh, bytes) = (buffer.capacity() < len, len * size_of::<T>());
    buffer.reserve(len);
    if fresh && worth_sharing(bytes / 8) {
        in_chunks(&mut buffer.spare_capacity_mut()[..len], PAGE * 64 / size_of::<T>(), bytes, |_, part| {
            part.iter_mut().step_by(PAGE / size_of::<T>()).for_each(|item| _ = item.write(T::default()));
        });
    }
}

pub(crate) fn clamp(value: f64, [lower, upper]: [f64; 2]) -> f64 {
    value.clamp(lower, upper)
}

/// Signed distance of `value` beyond `[lower, upper]`. NaN stays NaN.
pub(crate) fn excess(value: f64, lower: f64, upper: f64) -> f64 {
    value - value.clamp(lower, upper)
}

/// What it costs to move a variable from `x` to zero and refit the rest: x²/2k, where k is its entry on the diagonal of
/// the inverse KKT matrix. It stays finite for a variable that the rows pin, which an exceeded limit may have to drop.
pub(crate) fn drop_cost(x: f64, freedom: f64) -> f64 {
    if x == 0.0 { 0.0 } else { (0.5 * x / freedom * x).min(f64::MAX.sqrt()) }
}

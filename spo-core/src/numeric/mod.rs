//! Numerical building blocks that know nothing of models: vector kernels, matrices and factorisations.

pub(crate) mod conjugate;
pub(crate) mod dense;
pub mod math;
pub(crate) mod matrix;
pub(crate) mod meter;
mod order;
pub(crate) mod scaling;
pub(crate) mod sparse;
pub(crate) mod sparse_factor;
pub(crate) mod updated;

pub(crate) use order::{collect_best, select_best, sort_best, sort_on};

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

/// Makes `buffer` hold `len` copies of `value`, keeping its allocation.
pub(crate) fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    buffer.clear();
    buffer.resize(len, value);
}

/// Makes `buffer` hold `items`, keeping its allocation.
pub(crate) fn assign<T>(buffer: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    buffer.clear();
    buffer.extend(items);
}

/// The largest absolute value.
pub(crate) fn max_abs(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, v| largest.max(v.abs()))
}

pub(crate) fn clamp(value: f64, [lower, upper]: [f64; 2]) -> f64 {
    value.clamp(lower, upper)
}

/// Signed distance of `value` beyond `[lower, upper]`. NaN stays NaN.
pub(crate) fn excess(value: f64, lower: f64, upper: f64) -> f64 {
    value - value.clamp(lower, upper)
}

//! Numerical building blocks that know nothing of models: vector kernels, matrices and factorisations.

pub(crate) mod conjugate;
pub(crate) mod dense;
pub(crate) mod factor;
pub mod math;
pub(crate) mod matrix;
pub(crate) mod meter;
pub(crate) mod scaling;
pub(crate) mod sparse;
pub(crate) mod sparse_factor;
pub(crate) mod updated;

/// Multiply-adds above which a pass is shared between threads.
pub(crate) const PARALLEL_WORK: usize = 1 << 19;

/// Whether a pass of `work` multiply-adds should be shared between threads.
pub(crate) fn worth_sharing(work: usize) -> bool {
    work >= PARALLEL_WORK && rayon::current_num_threads() > 1
}

/// Runs `task(start, chunk)` over consecutive chunks of `items`, on several threads if `work` is large.
///
/// The chunks do not depend on the number of threads, so neither does the result.
pub(crate) fn in_chunks<T: Send>(items: &mut [T], size: usize, work: usize, task: impl Fn(usize, &mut [T]) + Sync) {
    use rayon::prelude::*;
    let size = size.max(1);
    if items.len() > size && worth_sharing(work) {
        items.par_chunks_mut(size).enumerate().for_each(|(k, chunk)| task(k * size, chunk));
    } else {
        items.chunks_mut(size).enumerate().for_each(|(k, chunk)| task(k * size, chunk));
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

/// Fills `ranked` with the `count` highest of many scores, as [`select_best`] would, without storing them all.
pub(crate) fn collect_best(scores: impl Iterator<Item = (f64, usize)>, count: usize, ranked: &mut Vec<(f64, usize)>) {
    ranked.clear();
    let mut least = f64::NEG_INFINITY;
    scores.for_each(|entry| {
        if entry.0 > least || ranked.len() < count {
            ranked.push(entry);
            if ranked.len() > 2 * count {
                select_best(ranked, count);
                least = ranked[count].0;
                ranked.truncate(count);
            }
        }
    });
    select_best(ranked, count);
    ranked.truncate(count);
}

/// The `count` highest scores, in no order. Ties go to the lower index, so that the choice repeats.
pub(crate) fn select_best(ranked: &mut [(f64, usize)], count: usize) -> &mut [(f64, usize)] {
    if count < ranked.len() {
        ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    }
    let count = count.min(ranked.len());
    &mut ranked[..count]
}

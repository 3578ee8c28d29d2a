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

use rayon::prelude::*;
use std::ops::Range;

/// A search for the best few is split while it has this many items for each of them.
const LEAST_PART: usize = 16;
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

/// The `count` highest scores of some items, as [`select_best`] would choose them, without storing them all.
///
/// The indices must rise with the items. Only the order of the result depends on the number of threads.
pub(crate) fn collect_best(
    items: Range<usize>,
    count: usize,
    score: &(impl Fn(usize) -> Option<(f64, usize)> + Sync),
) -> Vec<(f64, usize)> {
    let mut ranked = Vec::new();
    // Each part fills a list of its own, which only a part much longer than the list repays.
    if items.len() > LEAST_PART * count && worth_sharing(items.len()) {
        let middle = items.start + items.len() / 2;
        let halves = [items.start..middle, middle..items.end];
        ranked = halves.into_par_iter().flat_map_iter(|half| collect_best(half, count, score)).collect();
    } else {
        let mut least = f64::NEG_INFINITY;
        items.filter_map(score).for_each(|entry| {
            if entry.0 > least || ranked.len() < count {
                ranked.push(entry);
                if ranked.len() > 2 * count {
                    select_best(&mut ranked, count);
                    least = ranked[count].0;
                    ranked.truncate(count);
                }
            }
        });
    }
    select_best(&mut ranked, count);
    ranked.truncate(count);
    ranked
}

/// The `count` highest scores, in no order. Ties go to the lower index, so that the choice repeats.
pub(crate) fn select_best(ranked: &mut [(f64, usize)], count: usize) -> &mut [(f64, usize)] {
    if count < ranked.len() {
        ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    }
    let count = count.min(ranked.len());
    &mut ranked[..count]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_are_collected_as_a_sort_finds_them_on_any_number_of_threads() {
        let score = |k: usize| (!k.is_multiple_of(5)).then(|| ((k * 7919 % 1009) as f64, k));
        for (len, count, threads) in [(0, 3, 1), (9, 0, 1), (9, 20, 1), (5000, 40, 1), (PARALLEL_WORK + 1, 1500, 3)] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let mut found = pool.install(|| collect_best(0..len, count, &score));
            let mut all: Vec<_> = (0..len).filter_map(score).collect();
            for list in [&mut found, &mut all] {
                list.sort_by_key(|&(score, k)| (-score as i64, k));
            }
            all.truncate(count);
            assert_eq!(found, all);
        }
    }
}

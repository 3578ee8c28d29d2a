//! Sorting and selection, through a few shared routines. Each further kind of sort would add a second to a cold build.

use super::worth_sharing;
use rayon::prelude::*;
use std::cmp::{Ordering, Reverse};
use std::ops::Range;

/// A search for the best few is split while it has this many items for each of them.
const LEAST_PART: usize = 16;

/// What items can be sorted on.
pub(crate) trait Key {
    /// A whole number that is in the same order.
    fn rank(self) -> u64;
}

impl Key for usize {
    fn rank(self) -> u64 {
        self as u64
    }
}

impl Key for u32 {
    fn rank(self) -> u64 {
        self.into()
    }
}

impl Key for bool {
    fn rank(self) -> u64 {
        self.into()
    }
}

impl Key for f64 {
    /// The order is that of `total_cmp`.
    fn rank(self) -> u64 {
        if self.is_sign_negative() { !self.to_bits() } else { self.to_bits() | 1 << 63 }
    }
}

impl<K: Key> Key for Reverse<K> {
    fn rank(self) -> u64 {
        !self.0.rank()
    }
}

/// Sorts by rising key. Equal items keep their order.
pub(crate) fn sort_on<T, K: Key>(items: &mut [T], key: impl Fn(&T) -> K) {
    if !items.is_sorted_by_key(|item| key(item).rank()) {
        items.sort_by_cached_key(|item| key(item).rank());
    }
}

/// Ties go to the lower index, so that a choice repeats.
fn best_first(a: &(f64, usize), b: &(f64, usize)) -> Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

/// Sorts scores with their indices, the highest first.
pub(crate) fn sort_best(ranked: &mut [(f64, usize)]) {
    ranked.sort_unstable_by(best_first);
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

/// The `count` highest scores, in no order. The next best is left just behind them.
pub(crate) fn select_best(ranked: &mut [(f64, usize)], count: usize) -> &mut [(f64, usize)] {
    if count < ranked.len() {
        ranked.select_nth_unstable_by(count, best_first);
    }
    let count = count.min(ranked.len());
    &mut ranked[..count]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::PARALLEL_WORK;

    #[test]
    fn numbers_are_sorted_totally_and_equals_keep_their_order() {
        let values = [2.0, -0.0, f64::NAN, -3.5, 0.0, f64::NEG_INFINITY, 2.0, 1e-310, -1e-310, f64::INFINITY];
        let (mut rising, mut falling): (Vec<usize>, Vec<usize>) = ((0..10).collect(), (0..10).collect());
        sort_on(&mut rising, |&k| values[k]);
        sort_on(&mut falling, |&k| Reverse(values[k]));
        assert_eq!(rising, [5, 3, 8, 1, 4, 7, 0, 6, 9, 2]);
        assert_eq!(falling, [2, 9, 0, 6, 7, 4, 1, 8, 3, 5]);
    }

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

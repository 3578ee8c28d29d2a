//! Counts multiply-adds between two looks at the clock, in this crate's own tests. Elsewhere it compiles to nothing.

#[cfg(test)]
thread_local! {
    /// The work so far, that at the last look, and the most between two looks.
    static WORK: std::cell::Cell<[usize; 3]> = const { std::cell::Cell::new([0; 3]) };
}

/// Notes that a kernel is about to do this much work.
#[inline(always)]
pub(crate) fn record(_work: usize) {
    #[cfg(test)]
    WORK.with(|work| work.update(|[total, seen, most]| [total + _work, seen, most.max(total + _work - seen)]));
}

/// Notes a look at the clock.
#[inline(always)]
pub(crate) fn look() {
    #[cfg(test)]
    WORK.with(|work| work.update(|[total, _, most]| [total, total, most]));
}

/// The work on this thread since [`take_longest`] was last called.
#[cfg(test)]
pub(crate) fn total() -> usize {
    WORK.get()[0]
}

/// The most work between two looks on this thread. It starts the count afresh.
#[cfg(test)]
pub(crate) fn take_longest() -> usize {
    WORK.take()[2]
}

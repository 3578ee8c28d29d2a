//! Counts multiply-adds between two looks at the clock, in this crate's own tests. Elsewhere it compiles to nothing.

#[cfg(test)]
thread_local! {
    /// The work since the last look, and the most that there has been.
    static WORK: std::cell::Cell<(usize, usize)> = const { std::cell::Cell::new((0, 0)) };
}

/// Notes that a kernel is about to do this much work.
#[inline(always)]
pub(crate) fn record(_work: usize) {
    #[cfg(test)]
    WORK.with(|work| work.update(|(since, most)| (since + _work, most.max(since + _work))));
}

/// Notes a look at the clock.
#[inline(always)]
pub(crate) fn look() {
    #[cfg(test)]
    WORK.with(|work| work.update(|(_, most)| (0, most)));
}

/// The most work between two looks on this thread since the last call.
#[cfg(test)]
pub(crate) fn take_longest() -> usize {
    WORK.take().1
}

//! The limit on what one model, solve or file may allocate.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering};

static LIMIT: AtomicUsize = AtomicUsize::new(4_000_000_000);

/// Sets, for the whole process, how many bytes one model, solve or file may need beyond the data that it is given.
///
/// The default is 4 GB. Work that would need more is refused with [`Error::Memory`] before it allocates.
/// [`Solver::memory_limit`](crate::Solver::memory_limit) overrides it for one solver.
pub fn set_memory_limit(bytes: usize) {
    LIMIT.store(bytes, Ordering::Relaxed);
}

pub(crate) fn limit() -> usize {
    LIMIT.load(Ordering::Relaxed)
}

/// Sizes are floats so that an absurd product cannot overflow.
pub(crate) fn require(needed: f64, limit: usize, what: impl FnOnce() -> String) -> Result<()> {
    if needed <= limit as f64 { Ok(()) } else { Err(Error::Memory { what: what(), needed, limit }) }
}

/// A dense system needs its Hessian and its factors.
pub(crate) fn require_dense(size: usize, limit: usize) -> Result<()> {
    require(16.0 * (size as f64).powi(2), limit, || format!("a dense Newton system of size {size}"))
}

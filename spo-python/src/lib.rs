//! The native half of the Python package `spo`. `python/spo/_native.pyi` has its types.

mod arrays;
mod errors;
mod model;
mod settings;
mod subset;
mod worker;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::{model::Model, subset::fit_subset};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// See `spo.set_memory_limit`.
    #[pyo3::pyfunction]
    fn set_memory_limit(bytes: usize) {
        spo_core::set_memory_limit(bytes);
    }
}

//! The kernels beside hand-written code, the solvers, and their growth. `docs/performance.md` has the results.
//!
//! Run with `RAYON_NUM_THREADS=1 cargo bench --bench speed`, optionally followed by `-- NAME`.

mod engine;
mod growth;
mod kernels;
mod models;
mod solvers;

/// Gives each benchmark's peak allocation.
#[global_allocator]
static ALLOCATOR: divan::AllocProfiler = divan::AllocProfiler::system();

fn main() {
    divan::main();
}

//! What spo takes from faer. Depend on `spo-core`: this crate's items may change in any release.
//!
//! faer is generic, so its machine code is made in the crate that calls it. No function here is generic, so that
//! happens once, while the compiler is still checking `spo-core` on one core. All run on the calling thread.

mod factor;
mod products;
mod sparse;
mod spectral;

pub use factor::{Cholesky, Lu};
pub use faer::{Mat, MatMut, MatRef};
pub use products::{add_product, product, set_product, subtract_lower_product};
pub use sparse::{minimum_degree_order, solve_sparse};
pub use spectral::{right_singular, symmetric_eigen};

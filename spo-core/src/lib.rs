//! x
mod compiled;
mod error;
mod memory;
mod numeric;
mod problem;
pub use compiled::{IntoIndexMatrix, IntoVector};
pub use error::Error;
pub use memory::set_memory_limit;
pub use numeric::{matrix::Matrix, sparse::SparseColumns};
pub use problem::*;

/// Declares a model, and generates a type that implements [`Problem`].
#[macro_export]
macro_rules! sparse_problem {
    ($($model:tt)*) => {
        $crate::__private::expand! { $crate; $($model)* }
    };
}

/// What only emitted code uses. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::compiled::{Builder, Kernel, Model, Param, Product, Shape, Strip};
    pub use crate::numeric::math;
    pub use crate::problem::whole::At;
    pub use spo_macros::expand;

    pub type Vector = nalgebra::DVector<f64>;
    pub type Dense = nalgebra::DMatrix<f64>;
    pub type Numbers = Vec<f64>;
    pub type Outcome<T> = Result<T, crate::Error>;
    pub type BoxedEvaluator<'a> = Box<dyn crate::Evaluator + 'a>;
}
pub mod prelude {
    pub use crate::{Problem, sparse_problem};
    pub use nalgebra::{DMatrix, DVector};
    pub use nalgebra_sparse::CscMatrix;
}

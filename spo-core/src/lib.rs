//! Sparse optimisation: minimise a function while few things are nonzero, under any constraints.
//!
//! Write the model as algebra in [`sparse_problem!`], which differentiates it at compile time, and [`solve`] it:
//!
//! ```
//! use spo_core::prelude::*;
//!
//! sparse_problem! {
//!     /// The best `k` columns for a least-squares fit.
//!     pub struct BestSubset {
//!         param a[m, n], y[m], k: usize;
//!         var w[n], b;
//!         minimize sumsq(a * w + b - y);
//!         subject to { l0(w) <= k; }
//!     }
//! }
//!
//! let a = DMatrix::from_fn(30, 8, |i, j| ((i * (j + 1)) as f64).sin());
//! let y = 2.0 * a.column(3) - a.column(6);
//! let solution = solve(&BestSubset::new(a, y, 2)?)?;
//! assert_eq!(solution.support(), [3, 6]);
//! # Ok::<(), spo_core::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | choose a method, an effort or a time limit | [`Solver`] |
//! | prove an answer optimal | [`Method::BranchAndBound`] |
//! | check the optimality conditions at a point | [`report`] |
//! | solve for many prices or limits, and choose one | [`select`] |
//! | write a model by hand | [`Problem`], [`check_derivatives`] |
//! | hand a model to another solver | [`reformulation`] |
//!
//! # Features
//!
//! None is on by default. `io` reads data files, `plot` draws SVG plots, `progress` shows a progress bar, `serde`
//! serialises solutions and paths, and `text` reads models at run time.
//!
//! The theory and the Newton methods are from C. Kanzow, A. Schwartz and F. Weiß, "The Sparse(st) Optimization
//! Problem: Reformulations, Optimality, Stationarity, and Numerical Results" (2022).

mod compiled;
mod context;
mod error;
#[cfg(feature = "io")]
pub mod io;
mod local;
mod memory;
mod methods;
mod numeric;
#[cfg(any(feature = "io", feature = "plot"))]
mod output;
#[cfg(feature = "plot")]
pub mod plot;
mod presolve;
mod problem;
mod progress;
pub mod reformulation;
pub mod report;
pub mod select;
mod settings;
mod solution;
mod solver;
#[cfg(feature = "serde")]
mod stored;
mod table;
#[cfg(feature = "text")]
pub mod text;
mod verify;

pub use compiled::{IntoIndexMatrix, IntoVector};
pub use error::Error;
pub use memory::set_memory_limit;
pub use numeric::{matrix::Matrix, sparse::SparseColumns};
pub use problem::{Curvature, Evaluator, Lifting, Problem, Structure, StructureBuilder, WrongEntry, check_derivatives};
pub use progress::{Control, Progress};
pub use settings::{Complementarity, Effort, Method, NewtonSettings};
pub use solution::{Shaped, Solution, Status, Warning};
pub use solver::{Solver, solve};
pub use {nalgebra, nalgebra_sparse};

/// What a program that declares and solves a model needs.
pub mod prelude {
    // The unnamed import keeps the trait's methods in scope where the user has a `Problem` of their own.
    pub use crate::Problem as _;
    pub use crate::{Effort, Method, Problem, Solution, Solver, Status, solve, sparse_problem};
    pub use nalgebra::{DMatrix, DVector};
    pub use nalgebra_sparse::CscMatrix;
}

/// Declares a model, and generates a type that implements [`Problem`].
///
/// ```
/// use spo_core::prelude::*;
///
/// sparse_problem! {
///     /// Few assets, low risk.
///     pub struct Portfolio {
///         param q[n, n], mean[n], target, rho;
///         var x[n] >= 0;
///         minimize 0.5 * dot(x, q * x) + rho * l0(x);
///         subject to {
///             budget: sum(x) == 1;
///             payout: dot(mean, x) >= target;
///         }
///     }
/// }
///
/// let mut problem = Portfolio::new(DMatrix::identity(3, 3), [0.1, 0.2, 0.3], 0.25, 1.0)?;
/// assert_eq!(solve(&problem)?.support(), [2]);
/// problem.set_rho(0.1)?;
/// assert_eq!(solve(&problem)?.support(), [1, 2]);
/// # Ok::<(), spo_core::Error>(())
/// ```
///
#[doc = include_str!("../../docs/language.md")]
#[macro_export]
macro_rules! sparse_problem {
    ($($model:tt)*) => {
        $crate::__private::expand! { $crate; $($model)* }
    };
}

/// What only emitted code and the command use. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::compiled::{Builder, Kernel, Law, Model, Param, Product, Role, Shape, Strip};
    pub use crate::numeric::math;
    pub use crate::problem::whole::At;
    pub use crate::table::{Table, number, plain};
    pub use spo_macros::expand;

    pub type Vector = nalgebra::DVector<f64>;
    pub type Dense = nalgebra::DMatrix<f64>;
    pub type Numbers = Vec<f64>;
    pub type Outcome<T> = Result<T, crate::Error>;
    pub type BoxedEvaluator<'a> = Box<dyn crate::Evaluator + 'a>;
}

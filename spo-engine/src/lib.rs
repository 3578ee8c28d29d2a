//! spo's continuous engine. Depend on `spo-core`: this crate's items may change in any release.
//!
//! An [`Engine`] holds a sparse linear or convex quadratic [`Program`], and solves it again after each change. It knows
//! nothing of counts or of models.
//!
//! ```
//! use spo_engine::{Engine, Limits, Matrix, Program};
//!
//! // Maximise x + 2y, with x + y ≤ 4 and both from 0 to 3.
//! let matrix = Matrix::from_triplets(1, 2, [(0, 0, 1.0), (0, 1, 1.0)].into_iter());
//! let bounds = vec![[0.0, 3.0], [0.0, 3.0], [f64::NEG_INFINITY, 4.0]];
//! let mut engine = Engine::new(Program::linear(vec![-1.0, -2.0], matrix, bounds));
//! engine.solve(&Limits::NONE)?;
//! assert_eq!(engine.solution().levels, [1.0, 3.0, 4.0]);
//!
//! engine.set_bounds(1, [0.0, 0.0]);
//! engine.solve(&Limits::NONE)?;
//! assert_eq!(engine.solution().levels, [3.0, 0.0, 3.0]);
//! # Ok::<(), spo_engine::Stop>(())
//! ```

mod active_set;
mod cold;
mod convexity;
mod engine;
mod interior;
mod ldl;
mod lines;
mod lu;
mod matrix;
mod presolve;
mod program;
mod scaling;
mod simplex;
pub mod vector;

pub use active_set::Sensitivity;
pub use cold::Effort;
pub use convexity::{is_dense_semidefinite, is_semidefinite};
pub use engine::Engine;
pub use interior::{Derivatives, NonlinearProgram, solve_nonlinear};
pub use matrix::{Entry, Matrix};
pub use program::{FREE, Limits, Program, Side, Solution, Stop, is_inequality};

//! Primal-dual interior-point methods, for quadratic and for nonlinear programs, on one Newton system.

mod filter;
mod newton;
mod nonlinear;
mod quadratic;

pub use nonlinear::{Derivatives, NonlinearProgram, solve_nonlinear};
pub(crate) use quadratic::Interior;

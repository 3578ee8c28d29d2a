//! The smooth problem on a fixed support, which every method builds on.

mod gram;
mod pivoting;
mod quadratic;
mod relaxed;
mod restricted;

pub(crate) use gram::{Gram, GramEvaluator};
pub(crate) use pivoting::Pivoting;
pub(crate) use quadratic::{Hessian, MOST_DENSE, Subproblem};
pub(crate) use relaxed::{Envelope, Relaxation};
pub(crate) use restricted::{Exit, Request, Restricted};

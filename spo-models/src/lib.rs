//! The models behind the command `spo`, its examples and its Python package. These items may change in any release.

pub mod portfolio;
#[cfg(feature = "subset")]
pub mod subset;

use spo_core::{Solution, Status};

/// Whether the time limit or an observer ended the solve.
pub fn is_cut_short(solution: &Solution) -> bool {
    matches!(solution.status, Status::Cancelled | Status::TimeLimit)
}

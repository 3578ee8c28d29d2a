//! The models behind the command `spo`, its examples and its Python package. These items may change in any release.

pub mod portfolio;
#[cfg(feature = "subset")]
pub mod subset;

//! spo's continuous engine. Depend on `spo-core`: this crate's items may change in any release.

mod active_set;
mod convexity;
mod ldl;
mod lines;
mod lu;
mod matrix;
mod presolve;
mod program;
mod scaling;
mod simplex;
mod vector;

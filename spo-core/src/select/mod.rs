//! Choosing a price or a limit: paths, cross-validation and information criteria, for any model.
//!
//! ```
//! use spo_core::prelude::*;
//! use spo_core::select::{Criterion, CrossValidation, Grid, Likelihood};
//!
//! sparse_problem! {
//!     struct Fit { param a[m, n], y[m], k: usize; var w[n]; minimize sumsq(a * w - y); subject to { l0(w) <= k; } }
//! }
//! let a = DMatrix::from_fn(60, 8, |i, j| ((i * (j + 1)) as f64).sin());
//! let y = 2.0 * a.column(3) - a.column(6) + DVector::from_fn(60, |i, _| 0.1 * ((i * i) as f64).cos());
//! let (solver, grid) = (Solver::new().effort(Effort::Fast), Grid::limits(0..=6));
//!
//! let path = solver.path(&Fit::new(a.clone(), y.clone(), 6)?, &grid)?;
//! assert_eq!(path.choose(Criterion::Bic, Likelihood::gaussian(60))?.solution.support(), [3, 6]);
//!
//! let on_rows = |rows: &[usize]| Fit::new(a.select_rows(rows), y.select_rows(rows), 6);
//! let validation = CrossValidation::new(60).folds(5).run(&solver, &grid, on_rows)?;
//! assert_eq!(validation.one_standard_error().solution.support(), [3, 6]);
//! # Ok::<(), spo_core::Error>(())
//! ```

mod criteria;
mod folds;
mod grid;
mod path;
mod validation;

pub use criteria::{Criterion, Likelihood};
pub use folds::CrossValidation;
pub use grid::{Grid, Knob};
pub use path::{Path, PathPoint};
pub use validation::Validation;

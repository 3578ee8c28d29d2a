//! The run-time half of `sparse_problem!`.
//!
//! The macro splits every function of a model into affine maps z = A·x + c and scalar kernels φ(z), which it
//! differentiates. Emitted code describes the maps to a [`Builder`] and hands it the kernels. The result is an
//! [`Assembly`], whose evaluator forms Aᵀφ′ and Aᵀ diag(φ″) A from the user's own matrices.
//!
//! A sum inside a nonlinear function, or one that many rows share, is a function of its own: a *node*. Other maps
//! read its rows as they read variables. So are corners, running sums and determinants. An assembly with corners or
//! counted expressions is evaluated as it is written, and solved through a second, smooth one: see `lift`.

mod assemble;
mod assembly;
mod block;
mod builder;
mod curvature;
mod evaluate;
mod kernel;
mod lift;
mod param;
mod shape;

pub use assembly::Role;
pub use builder::{Builder, Product, Strip};
pub use kernel::Kernel;
pub use param::{IntoIndexMatrix, IntoVector, Param};
pub use shape::{Law, Shape};
#[cfg(feature = "text")]
pub(crate) use {
    builder::{Row, Source},
    param::entry_name,
};

use crate::error::Result;
use crate::problem::{Curvature, Evaluator, Lifting, Structure};
use assembly::Assembly;
use std::fmt;
use std::sync::Arc;

/// What describes a model: emitted code, or the interpreter.
type Describe = Arc<dyn Fn(&mut Builder<'_>) -> Result<()> + Send + Sync>;

/// The one field of a generated type. Clones share everything.
#[derive(Clone)]
pub struct Model {
    params: Vec<Param>,
    describe: Describe,
    assembly: Arc<Assembly>,
    lifting: Option<Arc<Lifting>>,
}

impl Model {
    /// Checks the params and builds the model's functions.
    pub fn new(params: Vec<Param>, describe: fn(&mut Builder<'_>) -> Result<()>) -> Result<Self> {
        Self::described(params, Arc::new(describe))
    }

    pub(crate) fn described(params: Vec<Param>, describe: Describe) -> Result<Self> {
        // Emitted code runs on one thread, so the others check large data meanwhile. A fault in the data comes first.
        let (large, small): (Vec<_>, Vec<_>) = params.iter().partition(|param| param.is_large());
        small.into_iter().try_for_each(Param::check)?;
        let mut builder = Builder::new(&params);
        let (checked, described) = match large.is_empty() {
            true => (Ok(()), describe(&mut builder)),
            false => rayon::join(|| large.into_iter().try_for_each(Param::check), || describe(&mut builder)),
        };
        checked.and(described)?;
        let (written, switches) = builder.finish()?;
        let (assembly, lifting) = lift::complete(written, switches)?;
        Ok(Self { params, describe, assembly, lifting: lifting.map(Arc::new) })
    }

    /// Replaces one param. On an error the model stays as it was.
    pub fn set(&mut self, position: usize, param: Param) -> Result<()> {
        let mut params = self.params.clone();
        params[position] = param;
        *self = Self::described(params, Arc::clone(&self.describe))?;
        Ok(())
    }

    /// See [`Problem::structure`](crate::Problem::structure).
    pub fn structure(&self) -> &Structure {
        &self.assembly.structure
    }

    /// See [`Problem::objective_curvature`](crate::Problem::objective_curvature).
    pub fn objective_curvature(&self) -> Curvature {
        self.assembly.objective_curvature()
    }

    /// See [`Problem::constraint_curvature`](crate::Problem::constraint_curvature).
    pub fn constraint_curvature(&self, row: usize) -> Curvature {
        self.assembly.constraint_curvature(row)
    }

    /// See [`Problem::lifting`](crate::Problem::lifting).
    pub fn lifting(&self) -> Option<&Lifting> {
        self.lifting.as_deref()
    }

    /// See [`Problem::ridge`](crate::Problem::ridge).
    pub fn ridge(&self, out: &mut [f64]) {
        self.assembly.ridge(out);
    }

    /// See [`Problem::evaluator`](crate::Problem::evaluator).
    pub fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(evaluate::AssemblyEvaluator::new(&self.assembly))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.params.iter().map(|param| (&param.name, param.summary()))).finish()
    }
}

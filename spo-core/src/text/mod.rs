//! Models from text, at run time. Needs the feature `text`.
//!
//! The language, its checks, its derivatives and its messages are those of [`sparse_problem!`](crate::sparse_problem).
//! The text is what stands between the braces of a `struct` there.
//!
//! ```
//! use spo_core::prelude::*;
//! use spo_core::text::{Data, Model};
//!
//! let model = Model::parse("param y[n], k: usize; var x[n]; minimize sumsq(x - y); subject to { l0(x) <= k; }")?;
//! let problem = model.build(Data::new().with("y", vec![3.0, 0.5, -2.0]).with("k", 2))?;
//! assert_eq!(solve(&problem)?.support(), [0, 2]);
//! # Ok::<(), spo_core::Error>(())
//! ```

mod data;
mod interpret;

pub use data::{Data, Param, Value};

use crate::compiled;
use crate::error::{Error, Result};
use crate::problem::{Curvature, Evaluator, Lifting, Problem, Structure};
use interpret::Program;
use spo_lang::text::{Compiled, STACK_BYTES, compile};
use std::fmt;
use std::sync::Arc;

/// A checked and differentiated model, still without data. It prints as its tidied text.
#[derive(Clone)]
pub struct Model {
    text: String,
    params: Vec<Param>,
    program: Arc<Program>,
}

impl Model {
    /// Reads a model from its statements.
    ///
    /// # Errors
    /// [`Error::Text`], with every mistake that was found.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_named("model", text)
    }

    /// The same, where messages give `origin`, such as the name of a file, before the line and the column.
    pub fn parse_named(origin: &str, text: &str) -> Result<Self> {
        let Compiled { text, params, plan } = on_deep_stack(|| compile(origin, text).map_err(Error::Text))?;
        let params = params.into_iter().zip(&plan.bounds_only).map(|(param, &only)| Param::new(param, only)).collect();
        Ok(Self { text, params, program: Arc::new(Program::new(plan)) })
    }

    /// Its params, in their declared order.
    pub fn params(&self) -> &[Param] {
        &self.params
    }

    /// The param with this name.
    ///
    /// # Errors
    /// If there is none. The message lists those that there are.
    pub fn param(&self, name: &str) -> Result<&Param> {
        self.params.iter().find(|param| param.name() == name).ok_or_else(|| {
            Error::Data(format!("the model has no param `{name}`; it has {}", data::list(self.params.iter())))
        })
    }

    /// Gives the model its data, as the `new` of a macro's type does. Matrices are not copied.
    ///
    /// # Errors
    /// If a param is missing or unknown, or if a shape, an index, a value or a bound does not fit the model.
    pub fn build(&self, data: Data) -> Result<Instance> {
        let (params, program) = (data.bind(self)?, Arc::clone(&self.program));
        let describe = move |builder: &mut compiled::Builder<'_>| match program.is_deep() {
            true => on_deep_stack(|| program.describe(builder)),
            false => program.describe(builder),
        };
        compiled::Model::described(params, Arc::new(describe)).map(Instance)
    }
}

/// The front end and the interpreter recurse as deeply as the language's limits allow, whatever the caller's stack.
fn on_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Error::Usage(format!("a thread cannot be started: {error}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text.trim_end())
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Model").field(&self.text).finish()
    }
}

/// A [`Model`] with its data, ready to be solved. Clones share everything.
#[derive(Debug, Clone)]
pub struct Instance(compiled::Model);

impl Problem for Instance {
    crate::__through_evaluator!();

    fn structure(&self) -> &Structure {
        self.0.structure()
    }

    fn objective_curvature(&self) -> Curvature {
        self.0.objective_curvature()
    }

    fn constraint_curvature(&self, row: usize) -> Curvature {
        self.0.constraint_curvature(row)
    }

    fn ridge(&self, out: &mut [f64]) {
        self.0.ridge(out);
    }

    fn lifting(&self) -> Option<&Lifting> {
        self.0.lifting()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.0.evaluator()
    }
}

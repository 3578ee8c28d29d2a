//! The entry point: the settings, and what a user can ask for.

mod run;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::local::Restricted;
use crate::methods::search::Memory;
use crate::methods::{Start, interruption, newton};
use crate::problem::Problem;
use crate::problem::lifting::smooth_form;
use crate::progress::{self, Control, Observer, Progress, Watch};
use crate::settings::{Effort, Method, NewtonSettings, require_nonnegative};
use crate::solution::{Solution, Status, read};
use crate::verify::{self, Claim, Ending};
use nalgebra::DVector;
use std::borrow::Borrow;
use std::sync::Arc;
use std::time::Duration;

/// The relative gap that mixed-integer solvers commonly stop at.
const DEFAULT_GAP: f64 = 1e-4;
/// The longest ranked list. Each new entry is compared with all the others.
const MOST_RANKED: usize = 10_000;

/// Solves a problem with the default settings.
///
/// # Errors
/// As for [`Solver::solve`].
pub fn solve(problem: &dyn Problem) -> Result<Solution> {
    Solver::new().solve(problem)
}

/// Settings for solving. Each is optional, and one solver serves any number of problems.
///
/// ```
/// # use spo_core::prelude::*;
/// # sparse_problem! { struct Model { var x[3]; minimize sumsq(x - 1) + 0.5 * l0(x); } }
/// let solver = Solver::new().effort(Effort::Thorough).time_limit(std::time::Duration::from_secs(5));
/// assert_eq!(solver.solve(&Model::new()?)?.objective, 1.5);
/// # Ok::<(), spo_core::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Solver {
    pub(crate) method: Method,
    pub(crate) effort: Effort,
    start: Option<DVector<f64>>,
    named_starts: Vec<(String, Vec<f64>)>,
    pub(crate) seed: u64,
    time_limit: Option<Duration>,
    threads: Option<usize>,
    memory_limit: Option<usize>,
    newton: NewtonSettings,
    gap: Option<f64>,
    assume_convex: bool,
    observers: Vec<Observer>,
    log: bool,
    #[cfg(feature = "progress")]
    progress_bar: bool,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut out = f.debug_struct("Solver");
        out.field("method", &self.method).field("effort", &self.effort).field("seed", &self.seed);
        out.field("time_limit", &self.time_limit).finish_non_exhaustive()
    }
}

impl Solver {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the support is chosen. [`Method::Search`] by default.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// How long the search looks. [`Effort::Balanced`] by default.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Where to begin: a flat `DVector`, a `Vec` or an earlier `&Solution`. It is moved within the bounds.
    ///
    /// The search never returns a worse point than a feasible start. Without counts, it finds the minimum near it.
    pub fn start(self, x: impl Into<DVector<f64>>) -> Self {
        Self { start: Some(x.into()), ..self }
    }

    /// Where one variable begins, by its declared name: its entries, those of a matrix column by column.
    ///
    /// The others begin at zero, or where [`start`](Self::start) puts them.
    ///
    /// ```
    /// # use spo_core::prelude::*;
    /// sparse_problem! { struct Model { var w[2], b; minimize sumsq(w * w - 1) + (b * b - 4)^2; } }
    /// let solver = Solver::new().start_variable("w", [0.9, -1.2]).start_variable("b", [-3.0]);
    /// assert!((solver.solve(&Model::new()?)?.x - DVector::from_vec(vec![1.0, -1.0, -2.0])).amax() < 1e-9);
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    pub fn start_variable(mut self, name: &str, values: impl IntoIterator<Item = impl Borrow<f64>>) -> Self {
        self.named_starts.push((name.into(), values.into_iter().map(|value| *value.borrow()).collect()));
        self
    }

    /// After this long, the solve returns the best feasible point so far. No limit by default.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The seed of the search's random choices. 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How many threads share large passes over the data. By default, rayon's current pool does.
    ///
    /// The answer is the same for any number. To hold a model's `new` to them too, call it in [`build`](Self::build).
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Makes a model on this solver's [`threads`](Self::threads). By itself, `new` uses rayon's current pool.
    ///
    /// ```
    /// # use spo_core::prelude::*;
    /// sparse_problem! { struct Near { param c[n]; var x[n]; minimize sumsq(x - c) + l0(x); } }
    ///
    /// let solver = Solver::new().threads(1);
    /// let model = solver.build(|| Near::new([3.0, 0.5]))?;
    /// assert_eq!(solver.solve(&model)?.objective, 1.25);
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    pub fn build<P: Send>(&self, make: impl FnOnce() -> Result<P> + Send) -> Result<P> {
        self.on_threads(make)
    }

    /// The most bytes that a solve may need beyond its model. See [`set_memory_limit`](crate::set_memory_limit).
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// The settings of the Newton drivers.
    pub fn newton(self, newton: NewtonSettings) -> Self {
        Self { newton, ..self }
    }

    /// The relative gap at which branch and bound calls an answer optimal. 1e-4 by default.
    pub fn gap(self, gap: f64) -> Self {
        Self { gap: Some(gap), ..self }
    }

    /// Declares that the minimised objective and the feasible set are convex, where the macro cannot show it.
    ///
    /// Branch and bound then takes the model. If the claim is false, so may its bounds be.
    pub fn assume_convex(self) -> Self {
        Self { assume_convex: true, ..self }
    }

    /// Calls `observer` as the solve goes on. It may be called from several threads, and may stop the solve.
    pub fn observer(mut self, observer: impl Fn(&Progress) -> Control + Send + Sync + 'static) -> Self {
        self.observers.push(Arc::new(observer));
        self
    }

    /// Prints a line to standard error whenever the objective or the bound moves.
    pub fn log(self, log: bool) -> Self {
        Self { log, ..self }
    }

    /// Shows a progress bar once the work has taken half a second. Nothing is drawn unless standard error is a
    /// terminal. Needs the feature `progress`.
    #[cfg(feature = "progress")]
    pub fn progress_bar(self, progress_bar: bool) -> Self {
        Self { progress_bar, ..self }
    }

    /// Finds a feasible point with a low objective.
    ///
    /// # Errors
    /// If no feasible point is found, if the model appears unbounded or is nowhere defined, if the method does not
    /// apply to it, if it needs too much memory, or if a setting is not valid.
    pub fn solve(&self, problem: &dyn Problem) -> Result<Solution> {
        self.on_problem(problem, |restricted| {
            let start = self.given_start(restricted.context)?;
            self.run(restricted, start, Memory::default()).map(|solved| solved.0)
        })
    }

    /// The `count` best distinct supports, the best first, each with its best point. There may be fewer.
    ///
    /// The search lists the best that it meets, and branch and bound proves the list. The status and the bound of an
    /// entry speak of the supports that are not ahead of it. A support whose further variables would stay zero, or add
    /// nothing to the fit, is the same answer as the smaller one.
    ///
    /// ```
    /// # use spo_core::prelude::*;
    /// sparse_problem! { struct Model { param y[n]; var x[n]; minimize sumsq(x - y); subject to { l0(x) <= 2; } } }
    /// let ranked = Solver::new().ranked(&Model::new([3.0, 1.0, 2.0, 0.5])?, 2)?;
    /// assert_eq!((ranked[0].support(), ranked[1].support()), (&[0, 2][..], &[0, 1][..]));
    /// # Ok::<(), spo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), and if `count` is not from 1 to 10,000 or the method is a Newton driver.
    pub fn ranked(&self, problem: &dyn Problem, count: usize) -> Result<Vec<Solution>> {
        if !(1..=MOST_RANKED).contains(&count) {
            return Err(Error::Usage(format!("`count` is {count}, but must be from 1 to {MOST_RANKED}")));
        }
        if self.operator().is_some() {
            let advice = "use `Method::Search` or `Method::BranchAndBound`";
            return Err(Error::Unsupported(format!(
                "a Newton driver finds one support, and cannot rank them; {advice}"
            )));
        }
        let structure = problem.structure();
        let bytes = 8.0 * count as f64 * (structure.variable_count() + structure.constraint_count()) as f64;
        crate::memory::require(bytes, self.memory(), || format!("a list of {count} solutions"))?;
        self.on_problem(problem, |restricted| {
            let start = self.given_start(restricted.context)?;
            self.run_ranked(restricted, start, Memory::default(), count).map(|solved| solved.0)
        })
    }

    /// The paper's start: the solution of the model with ρ‖x‖₁ in place of ρ‖x‖₀, valued by the model as it is.
    ///
    /// Its status is [`Status::Stalled`], since it is not meant to be stationary for the model itself.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve) with a Newton driver.
    pub fn l1_start(&self, problem: &dyn Problem) -> Result<Solution> {
        self.on_problem(problem, |mut restricted| {
            newton::require_priced_form(
                restricted.context.counts,
                restricted.context.lift,
                "the ℓ1 start takes",
                "use `Solver::solve`",
            )?;
            let point = newton::surrogate(&mut restricted)?;
            let status = interruption(restricted.context).unwrap_or(Status::Stalled);
            let claim = Claim::new(point, Ending::Stopped(status), restricted.steps);
            verify::conclude(restricted.context, &mut restricted.evaluator, claim)
        })
    }

    /// Runs `work` with a restricted solver for the model as it is declared.
    pub(crate) fn on_problem<T: Send>(
        &self,
        problem: &dyn Problem,
        work: impl FnOnce(Restricted<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        self.session(|watch| {
            let (problem, lift) = smooth_form(problem)?;
            let mut evaluator = problem.evaluator();
            let mut context =
                Context::new(problem, &problem.structure().counts, watch, self.memory(), &mut *evaluator)?;
            context.lift = lift;
            work(Restricted::new(&context, &mut *evaluator))
        })
    }

    pub(crate) fn memory(&self) -> usize {
        self.memory_limit.unwrap_or_else(crate::memory::limit)
    }

    /// The user's start, if there is one.
    pub(crate) fn given_start(&self, context: &Context<'_>) -> Result<Start> {
        if self.start.is_none() && self.named_starts.is_empty() {
            return Ok(Start::Afresh);
        }
        let declared = context.declared();
        let mut x = self.start.as_ref().map_or_else(|| vec![0.0; declared.variable_count()], |x| x.as_slice().to_vec());
        declared.check_point(&x, "the start")?;
        for (name, values) in &self.named_starts {
            let len = read::<DVector<f64>>(&declared.variables, &x, name, "variable")?.len();
            if values.len() != len {
                return Err(Error::Usage(format!(
                    "the start of `{name}` has {} entries, but the variable has {len}",
                    values.len()
                )));
            }
            x[declared.variable_range(name).unwrap_or_default()].copy_from_slice(values);
        }
        declared.check_point(&x, "the start")?;
        x.iter_mut().enumerate().for_each(|(j, value)| *value = declared.clamp(j, *value));
        Ok(Start::Given(context.point_at(&context.lifted(&x))))
    }

    /// Checks the settings, and runs `work` on the chosen threads under one clock.
    pub(crate) fn session<T: Send>(&self, work: impl FnOnce(&Watch) -> Result<T> + Send) -> Result<T> {
        self.newton.check()?;
        require_nonnegative("gap", self.gap.unwrap_or_default())?;
        let mut observers = self.observers.clone();
        observers.extend(self.log.then(progress::log));
        #[cfg(feature = "progress")]
        observers.extend(self.progress_bar.then(progress::bar));
        let watch = Watch::new(self.method.stage(), self.time_limit, observers);
        self.on_threads(|| work(&watch))
    }

    fn on_threads<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        match self.threads {
            None => work(),
            Some(threads @ 1..=1024) => {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                pool.map_err(|error| Error::Usage(format!("{threads} threads cannot be started: {error}")))?
                    .install(work)
            }
            Some(threads) => Err(Error::Usage(format!("`threads` is {threads}, but must be from 1 to 1024"))),
        }
    }
}

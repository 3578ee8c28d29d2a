//! Classes that some columns separate. The loss then has no least point, and rounding would choose among the fits.

use super::{Choice, Fit, Subset, Task, model};
use spo_core::{Control, Effort, Error, Solver};

/// A ridge that decides among separating fits to seven digits, and moves any other fit by far less than its noise.
const STEADYING_RIDGE: f64 = 1e-4;
/// With a mean loss below this, no row of any weight to speak of is on the wrong side.
const SEPARATED: f64 = 1e-9;
/// A separating fit is doubled until its mean loss is below this, but only so often.
const VANISHED: f64 = 1e-12;
const MOST_DOUBLINGS: usize = 10;

impl Subset {
    fn may_diverge(&self) -> bool {
        self.task.loss.has_classes() && self.task.ridge == 0.0
    }

    /// The same task with a trace of a ridge, where it needs one to be sure of a least point.
    pub(super) fn steadied(&self) -> Result<Option<Self>, Error> {
        let task = self.may_diverge().then(|| Task { ridge: STEADYING_RIDGE, ..self.task.clone() });
        task.map(|task| Ok(Self { model: model::parse(&task)?, scales: self.scales.clone(), task })).transpose()
    }

    /// [`best`](Self::best), and whether it separates the classes. Such a fit is the one that a small ridge picks,
    /// stretched until its loss vanishes.
    pub fn settled(
        &self,
        solver: &dyn Fn() -> Solver,
        size: usize,
        choice: Option<&Choice>,
    ) -> Result<(Fit, bool), Error> {
        let (may_diverge, floor) = (self.may_diverge(), SEPARATED * self.mass());
        let watchful = solver().observer(move |progress| match progress.objective {
            Some(objective) if may_diverge && objective < floor => Control::Stop,
            _ => Control::Continue,
        });
        let first = self.best(watchful, size, choice)?;
        let Some(steadied) = self.steadied()?.filter(|_| first.loss < SEPARATED) else { return Ok((first, false)) };
        for solver in [solver().effort(Effort::Fast), solver()] {
            let mut solution = steadied.best(solver.method(spo_core::Method::Search), size, None)?.solution;
            for _ in 0..MOST_DOUBLINGS {
                solution.x *= 2.0;
                let fit = self.fit(solution.clone())?;
                if fit.loss < VANISHED {
                    return Ok((fit, true));
                }
            }
        }
        // The first solve was cut short from here, so it is finished for a status of its own.
        Ok((self.best(solver().effort(Effort::Fast).start(&first.solution), size, None)?, true))
    }
}

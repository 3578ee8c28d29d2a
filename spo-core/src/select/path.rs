//! Solving along a grid, with each point starting from its neighbours.

use super::grid::{Choice, Dial, Grid, Knob, MOST_POINTS, caps};
use crate::context::{Context, Point};
use crate::error::{Error, Result};
use crate::local::Restricted;
use crate::memory;
use crate::methods::Start;
use crate::methods::search::Memory;
use crate::numeric::sort_on;
use crate::problem::lifting::{Lift, smooth_form};
use crate::problem::{Evaluator, Problem};
use crate::progress::Watch;
use crate::settings::{Effort, Method};
use crate::solution::Solution;
use crate::solver::Solver;
use crate::table::{Table, number};
use rustc_hash::FxHashSet;
use std::fmt;

/// The answer for one price or limit.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct PathPoint {
    /// The price or the limit.
    pub setting: f64,
    /// Its objective has the prices of this setting.
    pub solution: Solution,
}

/// Answers along a [`Grid`], in the grid's order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// What the settings are.
    pub knob: Knob,
    /// One for each setting that has a feasible point.
    pub points: Vec<PathPoint>,
    /// The settings for which none was found, such as a limit of 0 under a budget.
    pub infeasible: Vec<f64>,
    /// How many variables are under a count.
    pub(crate) candidates: usize,
}

impl Path {
    /// [`Solution::label`] for every point.
    pub fn label<S: AsRef<str>>(&mut self, variable: &str, names: &[S]) -> Result<()> {
        let Some((first, rest)) = self.points.split_first_mut() else { return Ok(()) };
        first.solution.label(variable, names)?;
        rest.iter_mut().for_each(|point| point.solution.details.labels.clone_from(&first.solution.details.labels));
        Ok(())
    }

    pub(crate) fn heading(&self) -> &'static str {
        if self.knob == Knob::Price { "price" } else { "limit" }
    }
}

/// A row for each point, with the variables that entered and left.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut table, mut before) = (Table::new(&[self.heading(), "nonzeros", "loss", "change"], 0b1000), Vec::new());
        for PathPoint { setting, solution } in &self.points {
            let last = std::mem::replace(&mut before, solution.nonzeros().into_iter().map(|entry| entry.0).collect());
            let only = |sign: char, these: &[String], those: &[String]| -> Vec<String> {
                let those: FxHashSet<&String> = those.iter().collect();
                these.iter().filter(|name| !those.contains(name)).map(|name| format!("{sign}{name}")).collect()
            };
            let changes = [only('+', &before, &last), only('-', &last, &before)].concat();
            let more = if changes.len() > 6 { format!(" and {} more", changes.len() - 6) } else { String::new() };
            table.row([
                number(*setting),
                before.len().to_string(),
                number(solution.smooth_objective()),
                changes[..changes.len().min(6)].join(" ") + &more,
            ]);
        }
        write!(f, "{table}")?;
        let infeasible: Vec<String> = self.infeasible.iter().copied().map(number).collect();
        if infeasible.is_empty() {
            Ok(())
        } else {
            write!(f, "\nno feasible point for {} {}", self.heading(), infeasible.join(", "))
        }
    }
}

impl Solver {
    /// Solves for every setting of `grid`. The time limit is for the whole path.
    ///
    /// Each point starts from its neighbours' answers, in both directions. With the search, the objective never rises
    /// as the limit does.
    ///
    /// # Errors
    /// If the grid does not suit the model, if no setting has a feasible point, and otherwise as for
    /// [`solve`](Self::solve).
    pub fn path(&self, problem: &dyn Problem, grid: &Grid) -> Result<Path> {
        self.session(|watch| {
            let (knob, settings) = resolve(self, problem, grid, watch)?;
            trace(self, problem, knob, &settings, watch)
        })
    }
}

/// The settings that a grid stands for.
pub(super) fn resolve(solver: &Solver, problem: &dyn Problem, grid: &Grid, watch: &Watch) -> Result<(Knob, Vec<f64>)> {
    let counts = &smooth_form(problem)?.0.structure().counts;
    let (knob, settings) = match (&grid.0, &caps(counts)[..]) {
        (Choice::Given(knob, settings), _) => (*knob, settings.clone()),
        (Choice::Auto, &[cap]) => {
            let (limit, weights) = (&counts.limits[cap], counts.weights.entries().iter());
            let total: f64 = weights.filter(|entry| entry.0 == cap).map(|entry| entry.1).sum();
            (
                Knob::Limit,
                (0..=(limit.cap.min(total.ceil()) as usize).min(MOST_POINTS)).map(|limit| limit as f64).collect(),
            )
        }
        (Choice::Auto, _) => (Knob::Price, choose_prices(solver, problem, 30, watch)?),
        (&Choice::Prices(count), _) => {
            (Knob::Price, choose_prices(solver, problem, count.min(MOST_POINTS + 1), watch)?)
        }
    };
    if !(1..=MOST_POINTS).contains(&settings.len()) {
        return Err(Error::Usage(format!("a grid must have from 1 to {MOST_POINTS} settings")));
    }
    match settings.iter().find(|setting| !(setting.is_finite() && **setting >= 0.0)) {
        Some(price) => {
            Err(Error::Usage(format!("the grid has the price {price}; a price must be finite and at least 0")))
        }
        None => Ok((knob, settings)),
    }
}

/// Finds by quick solves, a decade at a time, a price that leaves the least support and one that admits `count` more.
fn choose_prices(solver: &Solver, problem: &dyn Problem, count: usize, watch: &Watch) -> Result<Vec<f64>> {
    let quick = solver.clone().method(Method::Search).effort(Effort::Fast);
    let mut tracer = Tracer::new(&quick, problem, Knob::Price, watch)?;
    let mut last = tracer.solve(1e200, None, Start::Warm)?;
    let (sparsest, size) = (last.smooth_objective(), tracer.dial.weight(&tracer.support(&last)));
    let (mut price, mut top) = (1e3 * if sparsest == 0.0 { 1.0 } else { sparsest.abs() }, None);
    let enough = (last.size() + count).min(tracer.candidates);
    for _ in 0..24 {
        last = tracer.solve(price, Some(&last), Start::Warm)?;
        let added = tracer.dial.weight(&tracer.support(&last)) - size;
        // Above the average gain of the first variables to enter, none of them pays.
        top = top.or((added > 0.0).then(|| (1.05 * (sparsest - last.smooth_objective()).abs() / added).max(price)));
        if last.size() >= enough || top.is_some_and(|top| price < 1e-6 * top) || watch.should_stop() {
            break;
        }
        price /= if top.is_some() { 3.0 } else { 10.0 };
    }
    let top = top.map_or(1.0, |top| 2.0 * top);
    let ratio = (price / top).clamp(1e-7, 0.1);
    Ok((0..count).map(|k| top * ratio.powf(k as f64 / (count - 1).max(1) as f64)).collect())
}

/// Solves one model at one setting after another, keeping what does not depend on the setting.
struct Tracer<'t> {
    solver: &'t Solver,
    problem: &'t dyn Problem,
    lift: Option<&'t dyn Lift>,
    evaluator: Box<dyn Evaluator + 't>,
    watch: Watch,
    dial: Dial,
    memory: Memory,
    candidates: usize,
}

impl<'t> Tracer<'t> {
    fn new(solver: &'t Solver, problem: &'t dyn Problem, knob: Knob, watch: &Watch) -> Result<Self> {
        let (problem, lift) = smooth_form(problem)?;
        let dial = Dial::new(&problem.structure().counts, knob)?;
        let is_counted = |&j: &usize| dial.counts.is_named(j);
        let candidates = (0..problem.structure().variable_count()).filter(is_counted).count();
        Ok(Self {
            solver,
            problem,
            lift,
            evaluator: problem.evaluator(),
            watch: watch.within("path", 0, 1),
            dial,
            memory: Memory::default(),
            candidates,
        })
    }

    /// The counted variables of the smooth problem that are not zero in a solution.
    fn support(&self, solution: &Solution) -> Vec<usize> {
        let Some(x) = self.lift.map(|lift| lift.lift(solution.x.as_slice())) else {
            return solution.support().to_vec();
        };
        (0..x.len()).filter(|&j| x[j] != 0.0 && self.dial.counts.is_named(j)).collect()
    }

    fn solve(&mut self, setting: f64, from: Option<&Solution>, warm: fn(Point) -> Start) -> Result<Solution> {
        self.dial.set(setting);
        let mut context =
            Context::new(self.problem, &self.dial.counts, &self.watch, self.solver.memory(), &mut *self.evaluator)?;
        context.lift = self.lift;
        let start = match from {
            // A Newton driver never leaves the support of its start, so a neighbour is of no use to it.
            Some(from) if matches!(self.solver.method, Method::Search | Method::BranchAndBound) => {
                let (mut point, known) =
                    (context.point_at(&context.lifted(from.x.as_slice())), &from.details.multipliers);
                point.multipliers[..known.len()].copy_from_slice(known);
                warm(point)
            }
            _ => self.solver.given_start(&context)?,
        };
        // At a price of zero nothing is optional, so what was learnt of the optional variables does not carry over.
        let memory = if context.optional.is_empty() { Memory::default() } else { std::mem::take(&mut self.memory) };
        let (solution, memory) = self.solver.run(Restricted::new(&context, &mut *self.evaluator), start, memory)?;
        if !context.optional.is_empty() {
            self.memory = memory;
        }
        Ok(solution)
    }
}

pub(super) fn trace(
    solver: &Solver,
    problem: &dyn Problem,
    knob: Knob,
    settings: &[f64],
    watch: &Watch,
) -> Result<Path> {
    let (structure, count) = (problem.structure(), settings.len());
    memory::require(8.0 * count as f64 * structure.variable_count() as f64, solver.memory(), || {
        format!("a path of {count} points")
    })?;
    let mut tracer = Tracer::new(solver, problem, knob, watch)?;
    // From the densest setting to the sparsest.
    let mut order: Vec<usize> = (0..count).collect();
    sort_on(&mut order, |&k| if knob == Knob::Price { settings[k] } else { -settings[k] });
    let mut answers: Vec<Option<Solution>> = vec![None; count];
    let (mut failure, mut last) = (None, None);
    let warm = if solver.effort == Effort::Fast { Start::Nearby } else { Start::Warm };
    for (done, &k) in order.iter().enumerate() {
        tracer.watch = watch.within("path", done, count);
        match tracer.solve(settings[k], last.and_then(|last: usize| answers[last].as_ref()), warm) {
            Ok(solution) => (answers[k], last) = (Some(solution), Some(k)),
            Err(error @ Error::Infeasible { .. }) => failure = failure.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    if solver.method == Method::Search {
        order.reverse();
        pass_back(&mut tracer, settings, &order, &mut answers)?;
    }
    let infeasible = settings.iter().zip(&answers).filter(|entry| entry.1.is_none()).map(|entry| *entry.0).collect();
    let points: Vec<PathPoint> = settings
        .iter()
        .zip(answers)
        .filter_map(|(&setting, solution)| Some(PathPoint { setting, solution: solution? }))
        .collect();
    match failure {
        Some(error) if points.is_empty() => Err(error),
        _ => Ok(Path { knob, points, infeasible, candidates: tracer.candidates }),
    }
}

/// Offers each answer to the next denser setting, for which it is feasible too.
fn pass_back(
    tracer: &mut Tracer<'_>,
    settings: &[f64],
    order: &[usize],
    answers: &mut [Option<Solution>],
) -> Result<()> {
    let (sign, mut has_improved) = (tracer.problem.structure().sign(), false);
    for pair in order.windows(2) {
        let Some(sparser) = &answers[pair[0]] else { continue };
        // Where one support is part of the other, the descent down from the denser has been this way already.
        let is_known = |denser: &Solution| {
            let outer = tracer.support(denser);
            let is_nested = tracer.support(sparser).iter().all(|j| outer.binary_search(j).is_ok());
            is_nested && !has_improved && sign * denser.smooth_objective() <= sign * sparser.smooth_objective()
        };
        if answers[pair[1]].as_ref().is_some_and(is_known) {
            continue;
        }
        // Under an exact count, a sparser answer is not feasible after all.
        let offered = match tracer.solve(settings[pair[1]], Some(sparser), Start::Nearby) {
            Err(Error::Infeasible { .. }) => continue,
            outcome => outcome?,
        };
        let current = answers[pair[1]].as_ref();
        let is_better = current.is_none_or(|current| sign * offered.objective < sign * current.objective);
        has_improved = is_better && current.is_none_or(|current| tracer.support(current) != tracer.support(&offered));
        if is_better {
            answers[pair[1]] = Some(offered);
        }
    }
    Ok(())
}

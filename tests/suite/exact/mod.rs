//! Every status, bound and error of every method, against an oracle in exact arithmetic.

mod arrangement;
mod draw;
mod oracle;
mod wider;

use crate::common::{METHODS, cases};
use draw::Case;
use oracle::{Candidates, Truth};
use spo_core::{Error, prelude::*};

/// The default relative gap.
const GAP: f64 = 1e-4;

fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.into()) }
}

impl Case {
    /// How far the rounding of the solver's data and of its arithmetic may move an objective of this size.
    fn blur(&self, value: f64) -> f64 {
        let data = (self.exact.constant as f64).max(1.0);
        1e-9 * value.abs() + 1e-11 * data + 1e-13 * self.shift * data.sqrt()
    }

    /// Checks a point against the exact model's rows, bounds and limit, and returns its support.
    fn support_if_feasible(&self, solution: &Solution) -> Result<u32, String> {
        let x: Vec<f64> = solution.x.iter().zip(&self.scales).map(|(x, scale)| x * scale).collect();
        let is_within = |value: f64, [lower, upper]: oracle::Range, slack: f64| {
            lower.is_none_or(|lower| value >= lower as f64 - slack)
                && upper.is_none_or(|upper| value <= upper as f64 + slack)
        };
        require(x.iter().zip(&self.exact.bounds).all(|(&x, &range)| is_within(x, range, 1e-14)), "a bound is broken")?;
        for (row, range) in &self.exact.rows {
            let terms = row.iter().zip(&x).map(|(&a, x)| a as f64 * x);
            let slack = 1e-7 + 1e-12 * terms.clone().map(f64::abs).sum::<f64>();
            require(is_within(terms.sum(), *range, slack), "a row is broken")?;
        }
        let support: u32 = (0..self.exact.counted).filter(|&j| x[j] != 0.0).map(|j| 1 << j).sum();
        require(support.count_ones() as usize <= self.exact.limit, "the limit is broken").map(|()| support)
    }

    /// Whether the result is a proof, or what is false about it.
    fn judge(&self, method: Method, candidates: &Candidates, result: &Result<Solution, Error>) -> Result<bool, String> {
        let truth = candidates.best();
        let solution = match result {
            Ok(solution) => solution,
            Err(Error::Infeasible { proved: true, .. }) => {
                return require(truth == Truth::Infeasible, "it is feasible").map(|()| true);
            }
            Err(Error::Unbounded { .. }) => {
                return require(truth == Truth::Unbounded, "it is not unbounded").map(|()| true);
            }
            Err(Error::Infeasible { .. }) => {
                // Only the Newton drivers, which never leave the support of their start, may miss a feasible point.
                let is_local = !matches!(method, Method::Search | Method::BranchAndBound);
                let is_excused = truth == Truth::Infeasible || is_local;
                return require(is_excused, "it has a feasible point").map(|()| false);
            }
            Err(Error::Unsupported(_)) => return Ok(false),
            Err(error) => return Err(format!("the error is not one that such a model can have: {error}")),
        };
        let (support, objective) = (self.support_if_feasible(solution)?, solution.objective / self.unit);
        // Nearly equal columns have large weights, whose terms cancel in the residuals.
        let terms = solution.x.iter().zip(&self.scales).enumerate();
        let terms: f64 =
            terms.map(|(j, (x, scale))| (self.exact.quadratic[j][j] as f64).abs().sqrt() * (x * scale).abs()).sum();
        let blur = |value: f64| self.blur(value) + f64::from(self.exact.has_floor) * 1e-15 * terms * value.abs().sqrt();
        require(solution.warnings.is_empty(), "there is a warning")?;
        if solution.status == Status::Stationary && self.is_convex {
            let smooth = solution.smooth_objective() / self.unit;
            let is_least = |least: f64| (smooth - least).abs() <= 1e-7 * least.abs() + blur(least);
            require(
                matches!(candidates.best_on(support), Truth::Optimum(least) if is_least(least)),
                "it is not stationary",
            )?;
        }
        let is_optimal = solution.status == Status::Optimal;
        let Truth::Optimum(optimum) = truth else {
            let is_silent = truth == Truth::Unbounded && !is_optimal && solution.lower_bound.is_none();
            return require(is_silent, "it has no optimum").map(|()| false);
        };
        require(objective >= optimum - 1e-7 * optimum.abs() - blur(optimum), "the objective is below the optimum")?;
        let highest = optimum + 1e-3 * self.blur(optimum);
        require(
            solution.lower_bound.is_none_or(|bound| bound / self.unit <= highest),
            "the bound is above the optimum",
        )?;
        let is_closed = objective - optimum <= GAP * objective.abs() + self.blur(optimum);
        require(is_closed || !is_optimal, "it is not optimal").map(|()| is_optimal)
    }
}

#[derive(Default)]
struct Tally {
    convex: usize,
    unproved: Vec<u64>,
    faults: Vec<String>,
}

fn examine(seed: u64, tally: &mut Tally) {
    let case = draw::case(seed);
    let candidates = case.exact.candidates();
    for method in METHODS {
        // The least effort leaves branch and bound the most to find for itself.
        let effort = if method == Method::Search && seed.is_multiple_of(8) { Effort::Balanced } else { Effort::Fast };
        let result = Solver::new().method(method).effort(effort).seed(seed).solve(&*case.problem);
        let verdict = case.judge(method, &candidates, &result);
        if case.is_convex && method == Method::BranchAndBound {
            tally.convex += 1;
            tally.unproved.extend((verdict != Ok(true)).then_some(seed));
        }
        let brief = || result.as_ref().map(|found| (found.status, found.objective / case.unit, found.x.as_slice()));
        let fault = |fault| format!("seed {seed}, {method:?}: {fault}: {:?}, truly {:?}", brief(), candidates.best());
        tally.faults.extend(verdict.err().map(fault));
    }
}

#[test]
fn no_claim_is_false_and_nearly_every_convex_model_is_proved() {
    // Here presolve rounds a constant upwards, at an optimum of zero.
    examine_all(cases(1000), &[3041], examine);
}

/// Examines the first `total` seeds, and the `rare` ones however few that is.
fn examine_all(total: u64, rare: &[u64], examine: fn(u64, &mut Tally)) {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let share = |first: usize| {
        let mut tally = Tally::default();
        (0..total)
            .chain(rare.iter().copied().filter(|&seed| seed >= total))
            .skip(first)
            .step_by(threads)
            .for_each(|seed| examine(seed, &mut tally));
        tally
    };
    let tallies: Vec<Tally> = std::thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|first| scope.spawn(move || share(first))).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let faults: Vec<&str> = tallies.iter().flat_map(|tally| &tally.faults).map(String::as_str).collect();
    let unproved: Vec<u64> = tallies.iter().flat_map(|tally| &tally.unproved).copied().collect();
    let convex: usize = tallies.iter().map(|tally| tally.convex).sum();
    println!(
        "{total} models, {} false claims; {} of {convex} convex ones unproved: {unproved:?}",
        faults.len(),
        unproved.len()
    );
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(1000 * unproved.len() <= convex);
}

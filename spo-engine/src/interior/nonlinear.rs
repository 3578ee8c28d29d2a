//! A barrier method for a smooth nonlinear program, with inertia correction and a filter line search.
//!
//! See Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for large-scale
//! nonlinear programming" (2006). It has no restoration phase: where the line search fails, the caller takes over.

use super::filter::{Filter, Merit};
use super::newton::{Iterate, NewtonSystem, Rhs, Step};
use crate::cold::Effort;
use crate::matrix::Matrix;
use crate::program::{Limits, Program, Solution, Stop};
use crate::scaling::Scaling;
use crate::vector::{assign, larger, max_abs};

const MOST_ITERATIONS: usize = 500;
/// The barrier parameter μ starts at the first, and the solve ends at the last.
const FIRST_BARRIER: f64 = 0.1;
const LAST_BARRIER: f64 = 1e-9;
/// It falls by this factor or to this power, once the error is within so many times μ.
const BARRIER_FALL: f64 = 0.2;
const BARRIER_POWER: f64 = 1.5;
const BARRIER_ERROR: f64 = 10.0;
/// The start is moved this far inside its bounds, as a share of their size or of their distance.
const PUSH: f64 = 0.01;
/// A step goes at least this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.99;
/// The line search gives up at this share of the longest step.
const SHORTEST: f64 = 1e-7;
/// The proximal weights where the inertia is right.
const LEAST_PROXIMAL: f64 = 1e-14;
/// Where it is wrong, the Hessian's shift starts at the first, or at the last one over the fall, and rises to the most.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFT_FALL: f64 = 3.0;
const SHIFT_RISE: f64 = 8.0;
const MOST_SHIFT: f64 = 1e20;
/// A product sλ is kept within this factor of μ.
const WIDEST_PRODUCT: f64 = 1e10;
/// Multipliers above this size relax the test of stationarity in proportion.
const LARGE_MULTIPLIER: f64 = 100.0;

/// The derivatives of a nonlinear program at one point.
#[derive(Debug, Clone, Default)]
pub struct Derivatives {
    /// Of the objective.
    pub gradient: Vec<f64>,
    /// Of the rows.
    pub jacobian: Matrix,
    /// The upper triangle of the Lagrangian's, as `(row, column, value)`. Repeated positions add up.
    pub hessian: Vec<(usize, usize, f64)>,
}

/// Minimise f(x), with x and the rows c(x) within bounds.
pub trait NonlinearProgram {
    /// Moves to `x`, writes c(x), and returns f(x). Outside the domain, some of them are not finite.
    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> f64;

    /// Writes the derivatives at the last point, with these multipliers of the rows. Returns false if it cannot.
    fn differentiate(&mut self, multipliers: &[f64], out: &mut Derivatives) -> bool;
}

/// Takes the `variables` with which the levels of `point` begin to a local minimum, and guesses what is active there.
///
/// # Errors
/// If the method stalls or the limits end it. `point` is then the last iterate.
pub fn solve_nonlinear(
    program: &mut dyn NonlinearProgram,
    variables: usize,
    bounds: &[[f64; 2]],
    point: &mut Solution,
    effort: &mut Effort,
    limits: &Limits<'_>,
) -> Result<(), Stop> {
    let mut method = Barrier::new(program, variables, bounds, &point.levels)?;
    let end = method.run(effort, limits);
    *point = method.solution();
    effort.work += method.system.ldl.work;
    end
}

/// A program in the units that its linearisation at the start suggests.
struct Scaled<'p> {
    program: &'p mut dyn NonlinearProgram,
    scaling: Scaling,
    bounds: Vec<[f64; 2]>,
    derivatives: Derivatives,
    unscaled: Vec<f64>,
}

impl Scaled<'_> {
    /// Sets the rows' values, and returns the objective.
    fn evaluate(&mut self, iterate: &mut Iterate) -> f64 {
        let (x, rows) = iterate.levels.split_at_mut(iterate.variable_count);
        x.iter_mut().zip(&self.bounds).for_each(|(x, &[lower, upper])| *x = x.clamp(lower, upper));
        assign(&mut self.unscaled, x.iter().zip(&self.scaling.units).map(|(x, unit)| x * unit));
        let objective = self.program.evaluate(&self.unscaled, rows);
        rows.iter_mut().zip(&self.scaling.units[x.len()..]).for_each(|(row, unit)| *row /= unit);
        objective / self.scaling.objective_unit
    }

    fn differentiate(&mut self, iterate: &Iterate) -> Result<(), Stop> {
        let objective_unit = self.scaling.objective_unit;
        let (columns, rows) = self.scaling.units.split_at(iterate.variable_count);
        let multipliers = iterate.multipliers[columns.len()..].iter().zip(rows);
        assign(&mut self.unscaled, multipliers.map(|(y, unit)| y * objective_unit / unit));
        if !self.program.differentiate(&self.unscaled, &mut self.derivatives) {
            return Err(Stop::Stalled);
        }
        let Derivatives { gradient, jacobian, hessian } = &mut self.derivatives;
        gradient.iter_mut().zip(columns).for_each(|(slope, unit)| *slope *= unit / objective_unit);
        hessian.iter_mut().for_each(|(i, j, value)| *value *= columns[*i] * columns[*j] / objective_unit);
        assign(&mut self.unscaled, rows.iter().map(|unit| unit.recip()));
        jacobian.scale(&self.unscaled, columns);
        Ok(())
    }
}

struct Barrier<'p> {
    scaled: Scaled<'p>,
    iterate: Iterate,
    objective: f64,
    barrier: f64,
    /// The last shift of the Hessian that was not zero.
    shift: f64,
    system: NewtonSystem,
    dual_residual: Vec<f64>,
    changes: Vec<f64>,
    step: Step,
}

/// The nearest point that is well inside bounds.
fn pushed_inside(level: f64, [lower, upper]: [f64; 2]) -> f64 {
    let margin = |bound: f64| if bound.is_finite() { PUSH * bound.abs().max(1.0).min(upper - lower) } else { 0.0 };
    level.max(lower + margin(lower)).min(upper - margin(upper))
}

impl<'p> Barrier<'p> {
    fn new(program: &'p mut dyn NonlinearProgram, n: usize, bounds: &[[f64; 2]], start: &[f64]) -> Result<Self, Stop> {
        let mut derivatives = Derivatives::default();
        let mut rows = vec![0.0; bounds.len() - n];
        program.evaluate(&start[..n], &mut rows);
        rows.fill(0.0);
        program.differentiate(&rows, &mut derivatives).then_some(()).ok_or(Stop::Stalled)?;
        let diagonal = derivatives.hessian.iter().copied().filter(|entry| entry.0 == entry.1);
        let mut linearised = Program {
            cost: derivatives.gradient.clone(),
            hessian: Matrix::from_triplets(n, n, diagonal),
            matrix: derivatives.jacobian.clone(),
            bounds: bounds.to_vec(),
        };
        let scaling = Scaling::apply(&mut linearised);
        let mut iterate = Iterate::new(n, &linearised.bounds);
        (0..n).for_each(|j| iterate.levels[j] = pushed_inside(start[j] / scaling.units[j], linearised.bounds[j]));
        let mut scaled = Scaled { program, scaling, bounds: linearised.bounds, derivatives, unscaled: Vec::new() };
        let objective = scaled.evaluate(&mut iterate);
        for bound in &mut iterate.bounds {
            let k = bound.constraint;
            let level = if k < n { iterate.levels[k] } else { pushed_inside(iterate.levels[k], scaled.bounds[k]) };
            bound.slack = bound.sign * (bound.value - level);
            bound.multiplier = bound.slack.recip().min(1.0);
        }
        iterate.sum_multipliers();
        let method = Self {
            scaled,
            iterate,
            objective,
            barrier: FIRST_BARRIER,
            shift: 0.0,
            system: NewtonSystem::default(),
            dual_residual: Vec::new(),
            changes: Vec::new(),
            step: Step::default(),
        };
        let merit = method.merit(&method.iterate, objective);
        (merit.violation + merit.barrier).is_finite().then_some(method).ok_or(Stop::Stalled)
    }

    fn run(&mut self, effort: &mut Effort, limits: &Limits<'_>) -> Result<(), Stop> {
        let mut filter = Filter::new(self.merit(&self.iterate, self.objective).violation);
        for _ in 0..MOST_ITERATIONS {
            limits.check()?;
            effort.interior_iterations += 1;
            self.linearise()?;
            while self.error() <= BARRIER_ERROR * self.barrier {
                if self.barrier == LAST_BARRIER {
                    self.barrier = 0.0;
                    return self.compute_step(limits);
                }
                self.barrier = LAST_BARRIER.max((BARRIER_FALL * self.barrier).min(self.barrier.powf(BARRIER_POWER)));
                filter.clear();
            }
            self.compute_step(limits)?;
            self.search_line(&mut filter, limits)?;
        }
        Err(Stop::Stalled)
    }

    fn solution(&self) -> Solution {
        let mut solution = self.iterate.solution(&self.step);
        self.scaled.scaling.unscale(&mut solution);
        solution
    }

    fn linearise(&mut self) -> Result<(), Stop> {
        self.scaled.differentiate(&self.iterate)?;
        let Derivatives { gradient, jacobian, hessian } = &self.scaled.derivatives;
        let y = &self.iterate.multipliers[gradient.len()..];
        let slopes: Vec<f64> = gradient.iter().enumerate().map(|(j, slope)| slope + jacobian.dot(j, y)).collect();
        self.iterate.dual_residual(slopes.into_iter(), &mut self.dual_residual);
        self.system.load(hessian.iter().copied(), jacobian);
        Ok(())
    }

    /// The largest residual of the KKT conditions for the current μ.
    fn error(&self) -> f64 {
        let iterate = &self.iterate;
        let mean =
            iterate.multipliers.iter().map(|multiplier| multiplier.abs()).sum::<f64>() / iterate.levels.len() as f64;
        let products = iterate.bounds.iter().map(|bound| (bound.slack * bound.multiplier - self.barrier).abs());
        let dual = products.fold(max_abs(&self.dual_residual), larger) / (mean / LARGE_MULTIPLIER).max(1.0);
        iterate.primal_residuals().map(|residual| residual.abs()).fold(dual, larger)
    }

    fn merit(&self, iterate: &Iterate, objective: f64) -> Merit {
        Merit {
            violation: iterate.primal_residuals().map(f64::abs).sum(),
            barrier: objective - self.barrier * iterate.bounds.iter().map(|bound| bound.slack.ln()).sum::<f64>(),
        }
    }

    /// Newton's step, with the Hessian shifted until the inertia is that of a minimum.
    fn compute_step(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        assign(
            &mut self.changes,
            self.iterate.bounds.iter().map(|bound| self.barrier - bound.slack * bound.multiplier),
        );
        let rhs = Rhs { dual_residual: &self.dual_residual, changes: &self.changes };
        let mut shift = 0.0;
        while !self.system.factor_and_solve(
            &self.iterate,
            [LEAST_PROXIMAL + shift, LEAST_PROXIMAL],
            rhs,
            &mut self.step,
            limits,
        )? {
            shift = match shift {
                0.0 if self.shift == 0.0 => FIRST_SHIFT,
                0.0 => self.shift / SHIFT_FALL,
                ..MOST_SHIFT => SHIFT_RISE * shift,
                _ => return Err(Stop::Stalled),
            };
        }
        self.shift = if shift > 0.0 { shift } else { self.shift };
        Ok(())
    }

    /// Backtracks from the longest step, which also gets one second-order correction.
    fn search_line(&mut self, filter: &mut Filter, limits: &Limits<'_>) -> Result<(), Stop> {
        let share = TO_BOUNDARY.max(1.0 - self.barrier);
        let current = self.merit(&self.iterate, self.objective);
        let rise: f64 = self.scaled.derivatives.gradient.iter().zip(&self.step.unknowns).map(|(g, d)| g * d).sum();
        let widening: f64 = self.iterate.bounds.iter().zip(&self.step.slacks).map(|(bound, s)| s / bound.slack).sum();
        let slope = rise - self.barrier * widening;
        let longest = self.iterate.lengths(&self.step, share).primal;
        let mut length = longest;
        while length >= SHORTEST * longest {
            limits.check()?;
            let (trial, objective) = try_step(&mut self.scaled, &self.iterate, &self.step, length);
            let merit = self.merit(&trial, objective);
            if filter.accepts(current, merit, length, slope) {
                self.accept(trial, objective, length, share);
                return Ok(());
            }
            if length == longest && merit.violation >= current.violation && merit.violation.is_finite() {
                let corrected = self.correct(&trial, length);
                let corrected_length = self.iterate.lengths(&corrected, share).primal;
                let (trial, objective) = try_step(&mut self.scaled, &self.iterate, &corrected, corrected_length);
                if filter.accepts(current, self.merit(&trial, objective), length, slope) {
                    self.step = corrected;
                    self.accept(trial, objective, corrected_length, share);
                    return Ok(());
                }
            }
            length *= 0.5;
        }
        Err(Stop::Stalled)
    }

    /// The step again, for rows that are off by what their curvature added on the way to `trial`.
    fn correct(&mut self, trial: &Iterate, length: f64) -> Step {
        let n = trial.variable_count;
        let mut rates = vec![0.0; trial.levels.len() - n];
        self.scaled.derivatives.jacobian.accumulate(&self.step.unknowns[..n], &mut rates);
        let mut curved = self.iterate.clone();
        for ((level, reached), rate) in curved.levels[n..].iter_mut().zip(&trial.levels[n..]).zip(rates) {
            *level += (reached - *level) / length - rate;
        }
        let mut corrected = Step::default();
        self.system.solve(&curved, Rhs { dual_residual: &self.dual_residual, changes: &self.changes }, &mut corrected);
        corrected
    }

    fn accept(&mut self, trial: Iterate, objective: f64, length: f64, share: f64) {
        let dual_length = self.iterate.lengths(&self.step, share).dual;
        self.iterate = trial;
        self.objective = objective;
        self.iterate.advance_dual(&self.step, dual_length, length);
        for bound in &mut self.iterate.bounds {
            let central = self.barrier / bound.slack;
            bound.multiplier = bound.multiplier.max(central / WIDEST_PRODUCT).min(central * WIDEST_PRODUCT);
        }
        self.iterate.sum_multipliers();
    }
}

/// The iterate after a primal step, and its objective.
fn try_step(scaled: &mut Scaled<'_>, from: &Iterate, step: &Step, length: f64) -> (Iterate, f64) {
    let mut trial = from.clone();
    trial.advance_primal(step, length);
    let objective = scaled.evaluate(&mut trial);
    (trial, objective)
}

//! Mehrotra's predictor-corrector method for a convex quadratic program, with Gondzio's centrality correctors.
//!
//! The proximal terms let it take degenerate and rank-deficient programs as they are. See Schwan, Jiang, Kuhn and
//! Jones, "PIQP: a proximal interior-point quadratic programming solver" (2023).

use super::newton::{Bound, Iterate, Lengths, NewtonSystem, Rhs, Step};
use crate::ldl::Ldl;
use crate::program::{Limits, Program, Solution, Stop};
use crate::vector::{assign, larger, max_abs};

const MOST_ITERATIONS: usize = 300;
/// It gives up after this many iterations in which neither the error nor the residuals have fallen to this share of their best.
const MOST_IDLE: usize = 30;
const PROGRESS: f64 = 0.8;
/// An iterate that has grown to this in a scaled program is taken to diverge.
const DIVERGED: f64 = 1e20;
/// A step goes this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.995;
/// The proximal weights start at the most. One falls by this factor whenever it holds back this share of its residual.
const MOST_PROXIMAL: f64 = 1e-9;
const LEAST_PROXIMAL: f64 = 1e-22;
const PROXIMAL_FALL: f64 = 0.03;
const HELD_BACK: f64 = 0.01;
/// A residual below this share of the error does not matter yet.
const MATTERS: f64 = 1e-4;
/// The first slacks and multipliers are this many times their estimates. A start that is too small costs many short
/// steps, and one that is too large only one or two.
const START_MARGINS: [f64; 2] = [2.0, 30.0];
/// At the start, a bound further away than this many least slacks gets a multiplier to match.
const FAR: f64 = 1e2;
/// A corrector aims at a step that is longer by this, and keeps the products within this factor of μ.
const CORRECTOR_GAIN: f64 = 0.2;
const CENTRALITY: f64 = 10.0;
/// Correctors are tried while the step is shorter than this, and at most so many.
const LONG_STEP: f64 = 0.7;
const MOST_CORRECTORS: usize = 2;

pub(crate) struct Interior<'p> {
    program: &'p Program,
    iterate: Iterate,
    system: NewtonSystem,
    dual_residual: Vec<f64>,
    /// What the step should add to each product sλ.
    changes: Vec<f64>,
    affine: Step,
    step: Step,
    trial: Step,
    /// ρ and δ. Then, for the dual and the primal residual, the size that it is measured against and its share of that.
    proximal: [f64; 2],
    sizes: [f64; 2],
    errors: [f64; 2],
    /// The largest of the relative residuals and the relative gap.
    pub error: f64,
    pub iterations: usize,
}

impl<'p> Interior<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut system = NewtonSystem::default();
        system.load(program.hessian.triplets().filter(|entry| entry.0 <= entry.1), &program.matrix);
        Self {
            program,
            iterate: Iterate::new(program.variable_count(), &program.bounds),
            system,
            dual_residual: Vec::new(),
            changes: Vec::new(),
            affine: Step::default(),
            step: Step::default(),
            trial: Step::default(),
            proximal: [MOST_PROXIMAL; 2],
            sizes: [1.0; 2],
            errors: [1.0; 2],
            error: f64::INFINITY,
            iterations: 0,
        }
    }

    /// The factor, whose order suits any working set too.
    pub fn ldl(&mut self) -> &mut Ldl {
        &mut self.system.ldl
    }

    /// The iterate, with a guess of what is active.
    pub fn solution(&self) -> Solution {
        self.iterate.solution(&self.affine)
    }

    /// Iterates at least once, until the error is within `tolerance`. It may be called again with a smaller one.
    pub fn run(&mut self, tolerance: f64, limits: &Limits<'_>) -> Result<(), Stop> {
        if self.iterations == 0 {
            self.start(limits)?;
        }
        let mut best = [f64::INFINITY; 2];
        let mut idle = 0;
        loop {
            limits.check()?;
            self.iterations += 1;
            self.take_step(limits)?;
            self.measure();
            if self.error <= tolerance {
                return Ok(());
            }
            idle += 1;
            for (best, error) in best.iter_mut().zip([self.error, self.errors[0].max(self.errors[1])]) {
                if error < PROGRESS * *best {
                    *best = error;
                    idle = 0;
                }
            }
            let size = max_abs(&self.iterate.levels).max(max_abs(&self.iterate.multipliers));
            if idle > MOST_IDLE || self.iterations > MOST_ITERATIONS || size > DIVERGED || self.error.is_nan() {
                return Err(Stop::Stalled);
            }
        }
    }

    /// Solves with a quadratic pull towards the bounds in place of them, and then moves well inside (Mehrotra, 1992).
    fn start(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        let program = self.program;
        for (level, &[lower, upper]) in self.iterate.levels.iter_mut().zip(&program.bounds) {
            *level = 0f64.clamp(lower, upper);
        }
        program.fill_rows(&mut self.iterate.levels);
        self.measure();
        let levels = &self.iterate.levels;
        let pulls = self.iterate.bounds.iter().map(|bound| {
            let [lower, upper] = program.bounds[bound.constraint];
            let level = levels[bound.constraint];
            bound.sign * (level - level.clamp(lower, upper)) - bound.residual(levels)
        });
        assign(&mut self.changes, pulls);
        let rhs = Rhs { dual_residual: &self.dual_residual, changes: &self.changes };
        self.system.factor_and_solve(&self.iterate, [MOST_PROXIMAL.sqrt(); 2], rhs, &mut self.step, limits)?;
        self.iterate.advance_primal(&self.step, 1.0);
        program.fill_rows(&mut self.iterate.levels);
        let n = program.variable_count();
        self.iterate.multipliers[n..].copy_from_slice(&self.step.unknowns[n..]);
        self.measure();

        let Iterate { levels, multipliers, bounds, .. } = &mut self.iterate;
        multipliers.iter_mut().zip(&self.dual_residual).for_each(|(multiplier, residual)| *multiplier -= residual);
        let count = bounds.len().max(1) as f64;
        let violation = bounds.iter().map(|bound| -bound.distance(levels)).fold(0.0, larger);
        let mean_level = bounds.iter().map(|bound| levels[bound.constraint].abs()).sum::<f64>() / count;
        let mean_multiplier = bounds.iter().map(|bound| multipliers[bound.constraint].abs()).sum::<f64>() / count;
        let least_slack = START_MARGINS[0] * (violation + mean_level).max(1.0);
        let least_multiplier = START_MARGINS[1] * mean_multiplier.max(1.0);
        for bound in bounds {
            bound.slack = bound.distance(levels).max(0.0) + least_slack;
            let estimate = (bound.sign * multipliers[bound.constraint]).max(0.0) + least_multiplier;
            bound.multiplier = estimate * (FAR * least_slack / bound.slack).min(1.0);
        }
        multipliers[..n].fill(0.0);
        self.iterate.sum_multipliers();
        self.measure();
        Ok(())
    }

    /// Computes the dual residual and the error.
    fn measure(&mut self) {
        let program = self.program;
        let n = program.variable_count();
        let mut gradient = std::mem::take(&mut self.trial.unknowns);
        let Iterate { levels, multipliers, .. } = &self.iterate;
        assign(&mut gradient, (0..n).map(|j| program.cost[j] + program.hessian.dot(j, levels)));
        let objective: f64 = (0..n).map(|j| 0.5 * levels[j] * (program.cost[j] + gradient[j])).sum();
        let slope_size = max_abs(&gradient).max(max_abs(&multipliers[n..]));
        gradient.iter_mut().enumerate().for_each(|(j, slope)| *slope += program.matrix.dot(j, &multipliers[n..]));
        self.iterate.dual_residual(gradient.iter().copied(), &mut self.dual_residual);
        self.trial.unknowns = gradient;

        let iterate = &self.iterate;
        let level_size = 1.0 + max_abs(&iterate.levels[..n]);
        let near = |bound: &Bound| bound.residual(&iterate.levels).abs() / (level_size + bound.slack);
        let misses = iterate.equality_rows().iter().map(|&(k, value)| (iterate.levels[k] - value).abs() / level_size);
        let primal = iterate.bounds.iter().map(near).chain(misses).fold(0.0, larger);
        let dual = max_abs(&self.dual_residual) / (1.0 + slope_size);
        let gap: f64 = iterate.bounds.iter().map(|bound| bound.slack * bound.multiplier).sum();
        self.sizes = [1.0 + slope_size, level_size];
        self.errors = [dual, primal];
        self.error = larger(gap / (1.0 + objective.abs()), larger(primal, dual));
    }

    fn take_step(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.predict(limits)?;
        let iterate = &self.iterate;
        let gap = -self.changes.iter().sum::<f64>();
        let centring = (iterate.gap_after(&self.affine, iterate.lengths(&self.affine, 1.0)) / gap).powi(3).min(1.0);
        let target = centring * gap / iterate.bounds.len() as f64;
        let second_order = self.affine.slacks.iter().zip(&self.affine.multipliers);
        self.changes.iter_mut().zip(second_order).for_each(|(change, (s, l))| *change += target - s * l);
        self.system.solve(iterate, Rhs { dual_residual: &self.dual_residual, changes: &self.changes }, &mut self.step);
        let mut lengths = self.lengths(&self.step);
        for _ in 0..MOST_CORRECTORS {
            let Some(longer) = self.correct_centrality(lengths, target) else { break };
            lengths = longer;
        }
        self.iterate.advance_primal(&self.step, lengths.primal);
        self.iterate.advance_dual(&self.step, lengths.dual, lengths.dual);
        self.program.fill_rows(&mut self.iterate.levels);
        Ok(())
    }

    /// Factors, and computes the affine-scaling step.
    fn predict(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        assign(&mut self.changes, self.iterate.bounds.iter().map(|bound| -bound.slack * bound.multiplier));
        let rhs = Rhs { dual_residual: &self.dual_residual, changes: &self.changes };
        self.system.factor_and_solve(&self.iterate, self.proximal, rhs, &mut self.affine, limits)?;
        let (variables, rows) = self.affine.unknowns.split_at(self.program.variable_count());
        for (kind, step) in [variables, rows].into_iter().enumerate() {
            let held_back = self.proximal[kind] * max_abs(step) / self.sizes[kind];
            if held_back > HELD_BACK * self.errors[kind].max(MATTERS * self.error) {
                self.proximal[kind] = LEAST_PROXIMAL.max(PROXIMAL_FALL * self.proximal[kind]);
            }
        }
        Ok(())
    }

    fn lengths(&self, step: &Step) -> Lengths {
        let lengths = self.iterate.lengths(step, TO_BOUNDARY);
        // The Hessian ties the dual residual to x, so unequal lengths could raise it.
        let shorter = lengths.primal.min(lengths.dual);
        if self.program.is_linear() { lengths } else { Lengths { primal: shorter, dual: shorter } }
    }

    /// Pulls the outlying products of a longer step back towards `target`. Returns the new lengths if that helps.
    fn correct_centrality(&mut self, lengths: Lengths, target: f64) -> Option<Lengths> {
        if lengths.primal.min(lengths.dual) >= LONG_STEP {
            return None;
        }
        let [primal, dual] = [lengths.primal, lengths.dual].map(|length| (length + CORRECTOR_GAIN).min(1.0));
        let products = self.iterate.products_after(&self.step, Lengths { primal, dual });
        for (change, product) in self.changes.iter_mut().zip(products) {
            *change += (product.max(target / CENTRALITY).min(target * CENTRALITY) - product).max(-target * CENTRALITY);
        }
        self.system.solve(
            &self.iterate,
            Rhs { dual_residual: &self.dual_residual, changes: &self.changes },
            &mut self.trial,
        );
        let longer = self.lengths(&self.trial);
        (longer.primal + longer.dual > lengths.primal + lengths.dual + 0.1 * CORRECTOR_GAIN).then(|| {
            std::mem::swap(&mut self.step, &mut self.trial);
            longer
        })
    }
}

//! The revised simplex method for bounded variables, dual and primal.
//!
//! Each row has a slack that equals its level, so the equations are [A −I] v = 0 and all data is in the bounds. It
//! follows Koberstein, "The dual simplex method: techniques for a fast and stable implementation" (2005).

mod basis;
mod crossover;
mod dual;
mod dual_ratio;
mod primal;

use crate::lu::{Density, Lu};
use crate::matrix::Matrix;
use crate::program::{Limits, Program, Side, Solution, Stop};
use crate::vector::{SparseVector, assign, excess};
use dual_ratio::Candidate;

/// A level or a reduced cost may be this far on the wrong side while the optimum is sought.
const TOLERANCE: f64 = 1e-7;
/// The optimum is then polished to this, with at most so many more pivots and one for every so many rows.
const FINE_TOLERANCE: f64 = 1e-12;
const POLISHING_PIVOTS: usize = 50;
const ROWS_PER_POLISHING_PIVOT: usize = 5;
/// Each method may leave a little for the other to clean up. They take at most this many turns.
const MOST_TURNS: usize = 12;
/// A solve that takes this many pivots for each constraint is taken to cycle.
const MOST_PIVOTS: usize = 200;
/// Pivots between two looks at the clock.
const PIVOTS_PER_LOOK: usize = 8;

/// The running densities of the solves, by kind.
#[derive(Clone, Copy, Default)]
struct Densities {
    row: Density,
    column: Density,
    edge: Density,
    other: Density,
}

#[derive(Clone)]
pub(crate) struct Simplex {
    /// [A −I], and its transpose.
    columns: Matrix,
    rows: Matrix,
    /// The program's own costs and bounds, and those that the methods work with, which may be shifted.
    true_cost: Vec<f64>,
    true_bounds: Vec<[f64; 2]>,
    cost: Vec<f64>,
    bounds: Vec<[f64; 2]>,

    sides: Vec<Side>,
    levels: Vec<f64>,
    reduced_costs: Vec<f64>,
    /// The variable at each position of the basis.
    basis: Vec<usize>,
    lu: Lu,
    is_factored: bool,
    /// For each basic variable, the squared norm of its row of B⁻¹: its dual steepest-edge weight.
    edge_weights: Vec<f64>,
    /// The positions whose variable may be infeasible, and whether each position is among them.
    suspects: Vec<usize>,
    is_suspect: Vec<bool>,

    /// ρ = B⁻ᵀe for the leaving position, the pivot row ρᵀ[A −I], and the pivot column B⁻¹a.
    inverse_row: SparseVector,
    pivot_row: SparseVector,
    pivot_column: SparseVector,
    scratch: SparseVector,
    candidates: Vec<Candidate>,
    group_ends: Vec<usize>,
    densities: Densities,

    tolerance: f64,
    rng: fastrand::Rng,
    /// The pivots so far, and the count at which the current solve gives up.
    pub pivots: usize,
    last_pivot: usize,
    /// The solve gives up once its work exceeds this.
    work_limit: usize,
}

impl Simplex {
    /// At the basis of slacks. The Hessian is ignored.
    pub fn new(program: &Program) -> Self {
        let n = program.variable_count();
        let m = program.row_count();
        let mut columns = program.matrix.clone();
        (0..m).for_each(|i| columns.push([(i, -1.0)]));
        let mut cost = program.cost.clone();
        cost.resize(n + m, 0.0);
        Self {
            rows: columns.transpose(),
            columns,
            true_cost: cost.clone(),
            true_bounds: program.bounds.clone(),
            cost,
            bounds: program.bounds.clone(),
            sides: [vec![Side::Lower; n], vec![Side::Basic; m]].concat(),
            levels: vec![0.0; n + m],
            reduced_costs: vec![0.0; n + m],
            basis: (n..n + m).collect(),
            lu: Lu::default(),
            is_factored: false,
            edge_weights: vec![1.0; n + m],
            suspects: Vec::new(),
            is_suspect: vec![false; m],
            inverse_row: SparseVector::zeros(m),
            pivot_row: SparseVector::zeros(n + m),
            pivot_column: SparseVector::zeros(m),
            scratch: SparseVector::zeros(m),
            candidates: Vec::new(),
            group_ends: Vec::new(),
            densities: Densities::default(),
            tolerance: TOLERANCE,
            rng: fastrand::Rng::with_seed(0),
            pivots: 0,
            last_pivot: 0,
            work_limit: usize::MAX,
        }
    }

    fn variable_count(&self) -> usize {
        self.sides.len() - self.basis.len()
    }

    /// For a program with other rows at its end. The edges keep their weights.
    pub fn carry_over(mut self, program: &Program) -> Self {
        self.edge_weights.resize(program.bounds.len(), 1.0);
        Self { edge_weights: self.edge_weights, ..Self::new(program) }
    }

    /// The pivots, and the entries visited, since this was last called.
    pub fn take_counts(&mut self) -> (usize, usize) {
        (std::mem::take(&mut self.pivots), std::mem::take(&mut self.lu.work))
    }

    pub fn set_bounds(&mut self, k: usize, bounds: [f64; 2]) {
        self.true_bounds[k] = bounds;
    }

    pub fn set_cost(&mut self, j: usize, cost: f64) {
        self.true_cost[j] = cost;
    }

    /// Takes up the basis of a solution. One with too many or too few basic variables is mended.
    pub fn load(&mut self, start: &Solution) {
        self.levels.copy_from_slice(&start.levels);
        let is_basic = |side: &Side| *side == Side::Basic;
        let is_same = self.sides.iter().map(is_basic).eq(start.sides.iter().map(is_basic));
        self.sides.copy_from_slice(&start.sides);
        if is_same {
            return;
        }
        let m = self.basis.len();
        assign(&mut self.basis, (0..self.sides.len()).filter(|&k| is_basic(&start.sides[k])));
        self.basis.drain(..self.basis.len().saturating_sub(m)).for_each(|k| self.sides[k] = Side::Between);
        let slacks = (0..self.sides.len()).rev().filter(|&k| !is_basic(&start.sides[k]));
        self.basis.extend(slacks.take(m - self.basis.len()).inspect(|&k| self.sides[k] = Side::Basic));
        self.is_factored = false;
    }

    pub fn write(&self, solution: &mut Solution) {
        solution.levels.clone_from(&self.levels);
        solution.sides.clone_from(&self.sides);
        assign(&mut solution.multipliers, self.reduced_costs.iter().map(|cost| -cost));
    }

    /// Solves from the current basis, or stalls once the entries that it has visited exceed `work_limit`.
    pub fn solve(&mut self, work_limit: usize, limits: &Limits<'_>) -> Result<(), Stop> {
        self.work_limit = work_limit;
        self.tolerance = TOLERANCE;
        self.last_pivot = self.pivots + MOST_PIVOTS * (self.sides.len() + 10);
        self.restore(limits)?;
        self.alternate(limits)?;
        self.polish(limits)
    }

    /// Runs the dual and the primal method in turn, until the basis is feasible for both with the true data.
    fn alternate(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        for turn in 0..MOST_TURNS {
            if !self.is_primal_feasible() {
                if turn == 0 && self.tolerance == TOLERANCE {
                    self.dual_phase_one(limits)?;
                }
                self.dual_phase_two(limits)?;
            } else if self.is_dual_feasible() {
                return Ok(());
            } else {
                self.primal(limits)?;
            }
            self.restore(limits)?;
        }
        Err(Stop::Stalled)
    }

    /// Takes an optimal basis to the fine tolerance, or leaves it as it is if rounding stands in the way.
    fn polish(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.tolerance = FINE_TOLERANCE;
        if !self.is_primal_feasible() || !self.is_dual_feasible() {
            let mut optimum = Solution::default();
            self.write(&mut optimum);
            self.last_pivot = self.pivots + POLISHING_PIVOTS + self.basis.len() / ROWS_PER_POLISHING_PIVOT;
            if self.alternate(&Limits { cutoff: f64::INFINITY, ..*limits }).is_err() {
                self.tolerance = TOLERANCE;
                self.restore(limits)?;
                if !self.is_primal_feasible() || !self.is_dual_feasible() {
                    self.load(&optimum);
                    self.restore(limits)?;
                }
            }
        }
        Ok(())
    }

    /// Drops all shifts, and computes the basic solution of the true data to full accuracy.
    fn restore(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.cost.copy_from_slice(&self.true_cost);
        self.bounds.copy_from_slice(&self.true_bounds);
        if !self.is_factored {
            self.factor(limits)?;
        }
        (0..self.sides.len()).for_each(|k| self.place(k));
        self.compute_levels();
        self.compute_reduced_costs();
        Ok(())
    }

    /// How far a level may lie beyond a bound.
    #[inline]
    fn slack_at(&self, level: f64) -> f64 {
        /// A level is known to this share of itself at best.
        const ROUNDING: f64 = 1e-13;
        self.tolerance + ROUNDING * level.abs()
    }

    /// How far a variable lies beyond its bounds, with a sign. Zero within the tolerance.
    #[inline]
    fn infeasibility(&self, k: usize) -> f64 {
        let excess = excess(self.levels[k], self.bounds[k]);
        if excess.abs() > self.slack_at(self.levels[k]) { excess } else { 0.0 }
    }

    /// How fast the objective falls as a nonbasic variable moves in a way that it can.
    #[inline]
    fn dual_infeasibility(&self, k: usize) -> f64 {
        match self.sides[k] {
            Side::Basic => 0.0,
            _ if self.is_fixed(k) => 0.0,
            Side::Lower => -self.reduced_costs[k],
            Side::Upper => self.reduced_costs[k],
            Side::Between => self.reduced_costs[k].abs(),
        }
    }

    #[inline]
    fn is_fixed(&self, k: usize) -> bool {
        self.bounds[k][0] == self.bounds[k][1]
    }

    fn is_primal_feasible(&self) -> bool {
        self.basis.iter().all(|&k| self.infeasibility(k) == 0.0 && self.levels[k].is_finite())
    }

    fn is_dual_feasible(&self) -> bool {
        (0..self.sides.len()).all(|k| self.dual_infeasibility(k) <= self.tolerance)
    }

    /// Counts a pivot against the limits.
    fn count_pivot(&mut self, limits: &Limits<'_>) -> Result<(), Stop> {
        self.pivots += 1;
        if self.pivots > self.last_pivot || self.lu.work > self.work_limit {
            return Err(Stop::Stalled);
        }
        if self.pivots.is_multiple_of(PIVOTS_PER_LOOK) { limits.check() } else { Ok(()) }
    }
}

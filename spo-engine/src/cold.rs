//! The first solve of a program: presolve, the choice of a method, and the crossover to an exact working set.

use crate::active_set::{ActiveSet, Kind};
use crate::interior::Interior;
use crate::matrix::Matrix;
use crate::presolve::Presolved;
use crate::program::{Limits, Program, Solution, Stop};
use crate::simplex::Simplex;

/// The simplex method gets this much work before the interior-point method is even considered.
const SIMPLEX_HEAD_START: usize = 20_000_000;
/// An interior-point solve and its crossover cost about so many factorisations, and this for each entry of the factor.
const FACTORISATIONS: f64 = 30.0;
const COST_PER_ENTRY: f64 = 400.0;
/// The crossover is tried at each of these errors in turn, with at most so many changes of the working set.
const CROSSOVERS: [(f64, usize); 4] = [(1e-8, 4), (1e-11, 8), (1e-14, 12), (1e-17, 12)];
/// The same for the last try, once the interior-point method can go no further.
const LAST_CROSSOVER: usize = 60;
/// A point with a larger error says too little of what is active.
const MOST_ERROR: f64 = 1e-3;

/// What solves have spent.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effort {
    /// Pivots of the simplex method.
    pub pivots: usize,
    /// Iterations of the interior-point method.
    pub interior_iterations: usize,
    /// Working sets of the active-set method.
    pub working_sets: usize,
    /// About the nanoseconds that all this took. It is counted and not timed, so it repeats.
    pub work: f64,
}

impl Effort {
    pub(crate) fn take_from_simplex(&mut self, simplex: &mut Simplex) {
        let (pivots, work) = simplex.take_counts();
        self.pivots += pivots;
        self.work += work as f64;
    }

    pub(crate) fn take_from_active_set(&mut self, active_set: &mut ActiveSet) {
        self.working_sets += std::mem::take(&mut active_set.rounds);
        self.work += std::mem::take(&mut active_set.kkt.ldl.work);
    }

    fn take_from_interior(&mut self, interior: &mut Interior<'_>) {
        self.interior_iterations += interior.iterations;
        self.work += std::mem::take(&mut interior.ldl().work);
    }
}

/// Whether a solve that ended so must not be followed by another attempt.
pub(crate) fn is_final(stop: &Stop) -> bool {
    matches!(stop, Stop::Interrupted | Stop::Memory { .. })
}

/// Writes a point that is optimal, or as near to that as the methods came, for the caller to finish.
pub(crate) fn solve(
    program: &Program,
    point: &mut Solution,
    effort: &mut Effort,
    limits: &Limits<'_>,
) -> Result<(), Stop> {
    let presolved = Presolved::new(program);
    let reduced = presolved.as_ref().map_or(program, |presolved| &presolved.program);
    // The reduced objective lacks a constant.
    let limits = &Limits { cutoff: f64::INFINITY, ..*limits };
    let mut found = Solution::zero(reduced.bounds.len());
    let end = if reduced.is_linear() {
        solve_linear(reduced, &mut found, effort, limits)
    } else {
        solve_quadratic(reduced, &mut found, effort, limits)
    };
    *point = match presolved {
        Some(presolved) => presolved.postsolve(&found, program),
        None => found,
    };
    end
}

/// The simplex method goes first, until it has spent what the interior-point method is expected to.
fn solve_linear(program: &Program, point: &mut Solution, effort: &mut Effort, limits: &Limits<'_>) -> Result<(), Stop> {
    let mut simplex = Simplex::new(program);
    let mut end = simplex.solve(SIMPLEX_HEAD_START, limits);
    if end == Err(Stop::Stalled) {
        let mut interior = Interior::new(program);
        let expected = interior
            .ldl()
            .analyse(limits)
            .map(|cost| FACTORISATIONS * cost.factorisation + COST_PER_ENTRY * cost.nonzeros);
        end = simplex.solve(expected.map_or(usize::MAX, |work| work as usize), limits);
        if end == Err(Stop::Stalled) {
            let _ = interior.run(CROSSOVERS[0].0, limits);
            effort.take_from_interior(&mut interior);
            limits.check()?;
            if interior.error <= MOST_ERROR {
                effort.take_from_simplex(&mut simplex);
                simplex = Simplex::new(program);
                simplex.cross_over(&interior.solution(), limits)?;
            }
            end = simplex.solve(usize::MAX, limits);
        }
    }
    effort.take_from_simplex(&mut simplex);
    simplex.write(point);
    end
}

fn solve_quadratic(
    program: &Program,
    point: &mut Solution,
    effort: &mut Effort,
    limits: &Limits<'_>,
) -> Result<(), Stop> {
    let mut active_set = ActiveSet::default();
    active_set.kkt.is_convex = true;
    let mut interior = Interior::new(program);
    let mut end = Err(Stop::Stalled);
    for (tolerance, rounds) in CROSSOVERS {
        let approach = interior.run(tolerance, limits);
        *point = interior.solution();
        if approach.as_ref().is_err_and(is_final) || interior.error > MOST_ERROR {
            end = approach;
            break;
        }
        let mut crossed = point.clone();
        active_set.kkt.ldl.inherit_order(interior.ldl());
        active_set.kkt.set_kind(Kind::Proximal);
        end = active_set.solve(program, &mut crossed, if approach.is_ok() { rounds } else { LAST_CROSSOVER }, limits);
        if end.is_ok() {
            *point = crossed;
        }
        if end != Err(Stop::Stalled) || approach.is_err() {
            break;
        }
    }
    effort.take_from_interior(&mut interior);
    effort.take_from_active_set(&mut active_set);
    end
}

/// Why a convex quadratic program has no optimum, by the simplex method. `point` becomes feasible if it is unbounded.
///
/// It is unbounded just if it is feasible and its linear part is unbounded along the null space of its Hessian.
pub(crate) fn diagnose(program: &Program, point: &mut Solution, effort: &mut Effort, limits: &Limits<'_>) -> Stop {
    let n = program.variable_count();
    let m = program.row_count();
    let limits = &Limits { cutoff: f64::INFINITY, ..*limits };
    let mut simplex = Simplex::new(&Program::linear(vec![0.0; n], program.matrix.clone(), program.bounds.clone()));
    let end = simplex.solve(usize::MAX, limits);
    effort.take_from_simplex(&mut simplex);
    if let Err(stop) = end {
        simplex.write(point);
        return stop;
    }
    let mut matrix = Matrix::new(m + n);
    for j in 0..n {
        let curved = program.hessian.column(j).iter().map(|&(i, value)| (m + i, value));
        matrix.push(program.matrix.column(j).iter().copied().chain(curved));
    }
    let cone = program.bounds.iter().map(|bounds| bounds.map(|bound| if bound.is_finite() { 0.0 } else { bound }));
    let bounds = cone.chain(std::iter::repeat_n([0.0; 2], n)).collect();
    let mut recession = Simplex::new(&Program::linear(program.cost.clone(), matrix, bounds));
    let end = recession.solve(usize::MAX, limits);
    effort.take_from_simplex(&mut recession);
    if matches!(end, Err(Stop::Unbounded { .. })) {
        simplex.write(point);
    }
    end.err().unwrap_or(Stop::Stalled)
}

//! The primal-dual active-set method for a quadratic program, on the sparse KKT matrix of the working set.
//!
//! It starts from any point and any working set: those of the last solve, or an interior point's. Newton's step leads
//! to the minimum on the working set. While that keeps leaving fewer constraints on the wrong side, all of them are
//! exchanged at once. Otherwise a ratio test stops at the first, as in a parametric method. See Júdice and Pires, "A
//! block principal pivoting algorithm" (1994), and Ferreau et al., "qpOASES" (2014).

mod kkt;
mod sensitivity;

pub(crate) use kkt::Kind;
pub use sensitivity::Sensitivity;

use crate::ldl::Part;
use crate::program::{Limits, Program, Side, Solution, Stop};
use crate::vector::{assign, excess, larger, max_abs, refill};
use kkt::Kkt;

/// A level or a multiplier may be on the wrong side by this share of the largest. Against rounding errors that would
/// make the method cycle, the share grows with each round, up to the most.
const LEAST_SLACK: f64 = 1e-15;
const SLACK_GROWTH: f64 = 2.0;
const MOST_SLACK: f64 = 1e-11;
/// Newton's step is refined at most so often, until the residuals are this share of their terms.
const MOST_REFINEMENTS: usize = 8;
const REFINED: f64 = 1e-14;
/// It also ends on a round that leaves this share of them.
const LEAST_GAIN: f64 = 0.5;
/// A start with no larger residuals needs no step.
const ACCURATE: f64 = 1e-13;
/// A residual that stays above this share shows that the equations of the working set have no solution.
const CONSISTENT: f64 = 1e-10;
/// The terms of any residual count as at least this share of the largest, whose rounding errors reach it.
const LEAST_TERMS: f64 = 1e-4;
/// Block exchanges may fail this many times in a row to set a new best.
const PATIENCE: usize = 3;
/// Along a direction without end, a rate below this share of the largest is rounding error.
const LEAST_RATE: f64 = 1e-9;

/// The largest residuals of the working set's equations, each as a share of its terms.
#[derive(Clone, Copy)]
struct Errors {
    stationarity: f64,
    feasibility: f64,
}

impl Errors {
    fn worst(self) -> f64 {
        self.stationarity.max(self.feasibility)
    }
}

/// A constraint that a step takes to the wrong side.
#[derive(Clone, Copy)]
struct Crossing {
    constraint: usize,
    /// The side that it goes to, and the share of the step at which it does.
    side: Side,
    length: f64,
}

#[derive(Clone, Default)]
pub(crate) struct ActiveSet {
    pub kkt: Kkt,
    /// The end of the step.
    target: Solution,
    residual: Vec<f64>,
    terms: Vec<f64>,
    /// The largest term of a slope, and the largest level, at the target.
    sizes: [f64; 2],
    crossings: Vec<Crossing>,
    pub rounds: usize,
}

impl ActiveSet {
    /// Takes `point` to the optimum, in at most so many changes of the working set.
    pub fn solve(
        &mut self,
        program: &Program,
        point: &mut Solution,
        rounds: usize,
        limits: &Limits<'_>,
    ) -> Result<(), Stop> {
        let mut slack = LEAST_SLACK;
        let mut fewest = usize::MAX;
        let mut failures = 0;
        for left in (0..rounds).rev() {
            limits.check()?;
            self.rounds += 1;
            project(program, point);
            let errors = self.find_target(program, point, slack, limits)?;
            slack = MOST_SLACK.min(SLACK_GROWTH * slack);
            let is_consistent = errors.worst() <= CONSISTENT;
            if self.crossings.is_empty() {
                std::mem::swap(point, &mut self.target);
                if is_consistent {
                    tidy(program, point);
                    return Ok(());
                }
                self.follow_null_direction(program, point, errors.feasibility > CONSISTENT)?;
                continue;
            }
            failures = if self.crossings.len() < fewest { 0 } else { failures + 1 };
            fewest = fewest.min(self.crossings.len());
            // A proximal step that misses its equations has run far along their null space, so its end says nothing.
            let is_wild = self.kkt.kind() == Kind::Proximal && !is_consistent;
            if failures <= PATIENCE && !is_wild {
                std::mem::swap(point, &mut self.target);
                self.crossings.iter().for_each(|crossing| point.sides[crossing.constraint] = crossing.side);
            } else if fewest <= left || is_wild {
                self.stop_at_first_crossing(point);
            } else {
                break;
            }
        }
        Err(Stop::Stalled)
    }

    /// Finds the minimum on the point's working set and the crossings on the way there, by the kind of factor that suits.
    fn find_target(
        &mut self,
        program: &Program,
        point: &Solution,
        slack: f64,
        limits: &Limits<'_>,
    ) -> Result<Errors, Stop> {
        self.kkt.select(program, &point.sides);
        if self.kkt.kind() == Kind::Careful && self.kkt.ldl.is_singular() {
            self.kkt.set_kind(Kind::Proximal);
        }
        if !self.kkt.is_convex {
            // A stationary start may be a saddle, which only the inertia shows.
            self.kkt.factor(program, limits)?;
        }
        self.target.clone_from(point);
        let mut errors = self.measure(program);
        let is_at_minimum = errors.worst() <= ACCURATE;
        if !is_at_minimum {
            errors = self.minimise(program, errors, limits)?;
        }
        self.find_crossings(program, point, slack);
        let may_gain = match self.kkt.kind() {
            Kind::Plain => true,
            Kind::Proximal => self.crossings.is_empty(),
            Kind::Careful => false,
        };
        if may_gain && !is_at_minimum && errors.worst() > REFINED {
            self.kkt.set_kind(Kind::Careful);
            self.kkt.factor(program, limits)?;
            // What is left is then either rounding error in dependent equations, or a matter for the careful factor.
            if errors.worst() > CONSISTENT || !self.kkt.ldl.is_singular() {
                errors = self.minimise(program, errors, limits)?;
                self.find_crossings(program, point, slack);
            }
        }
        Ok(errors)
    }

    /// Moves the target, which has these errors, to the minimum on the working set, as nearly as there is one.
    fn minimise(&mut self, program: &Program, mut errors: Errors, limits: &Limits<'_>) -> Result<Errors, Stop> {
        self.kkt.factor(program, limits)?;
        if self.kkt.kind() == Kind::Plain && self.kkt.ldl.is_singular() {
            self.kkt.set_kind(Kind::Proximal);
            self.kkt.factor(program, limits)?;
        }
        for round in 0..MOST_REFINEMENTS {
            self.take_newton_step(program);
            let last = std::mem::replace(&mut errors, self.measure(program));
            if errors.worst() <= REFINED || errors.worst() > LEAST_GAIN * last.worst() && round > 0 {
                break;
            }
        }
        let is_finite = self.target.levels.iter().chain(&self.target.multipliers).all(|value| value.is_finite());
        if is_finite { Ok(errors) } else { Err(Stop::Stalled) }
    }

    fn take_newton_step(&mut self, program: &Program) {
        self.kkt.solve(&mut self.residual, Part::Regular);
        for (&k, change) in self.kkt.members().iter().zip(&self.residual) {
            let values =
                if k < program.variable_count() { &mut self.target.levels } else { &mut self.target.multipliers };
            values[k] += change;
        }
    }

    /// Completes the target from its x and y, and computes the right-hand side of the Newton system there.
    fn measure(&mut self, program: &Program) -> Errors {
        let n = program.variable_count();
        let Solution { levels, multipliers, sides } = &mut self.target;
        let (bound_multipliers, y) = multipliers.split_at_mut(n);
        levels[n..].fill(0.0);
        refill(&mut self.terms, levels.len(), 0.0);
        for j in 0..n {
            let mut slope = program.cost[j];
            let mut terms = slope.abs();
            for &(i, entry) in program.hessian.column(j) {
                slope += entry * levels[i];
                terms += (entry * levels[i]).abs();
            }
            for &(i, entry) in program.matrix.column(j) {
                slope += entry * y[i];
                terms += (entry * y[i]).abs();
                levels[n + i] += entry * levels[j];
                self.terms[n + i] += (entry * levels[j]).abs();
            }
            bound_multipliers[j] = -slope;
            self.terms[j] = terms;
        }
        let miss = |&k: &usize| match sides[k].bound(program.bounds[k]) {
            Some(bound) => bound - levels[k],
            None => std::mem::take(&mut bound_multipliers[k]),
        };
        assign(&mut self.residual, self.kkt.members().iter().map(miss));
        let largest_level = max_abs(&levels[..n]);
        // Where the objective vanishes at the optimum, so do its terms. A scaled Hessian is about one.
        self.sizes = [max_abs(&self.terms[..n]).max(largest_level.min(1.0)), largest_level];
        let floors = self.sizes.map(|size| LEAST_TERMS * size + f64::MIN_POSITIVE);
        let mut errors = [0.0; 2];
        for (&k, residual) in self.kkt.members().iter().zip(&self.residual) {
            let kind = usize::from(k >= n);
            errors[kind] = larger(errors[kind], residual.abs() / (self.terms[k] + floors[kind]));
        }
        self.kkt.ldl.work += 4.0 * (program.matrix.nonzeros() + program.hessian.nonzeros() + 3 * levels.len()) as f64;
        Errors { stationarity: errors[0], feasibility: errors[1] }
    }

    /// Lists the constraints that are on the wrong side at the target.
    fn find_crossings(&mut self, program: &Program, point: &Solution, slack: f64) {
        let [multiplier_noise, level_noise] = self.sizes.map(|size| slack * size);
        self.crossings.clear();
        for (constraint, &bounds) in program.bounds.iter().enumerate().filter(|(_, bounds)| bounds[0] < bounds[1]) {
            let level = self.target.levels[constraint];
            let multiplier = self.target.multipliers[constraint];
            let (side, overshoot, change) = match point.sides[constraint] {
                Side::Lower if multiplier > multiplier_noise => {
                    (Side::Basic, multiplier, multiplier - point.multipliers[constraint])
                }
                Side::Upper if multiplier < -multiplier_noise => {
                    (Side::Basic, multiplier, multiplier - point.multipliers[constraint])
                }
                Side::Basic if excess(level, bounds).abs() > level_noise => {
                    (Side::at(level > bounds[1]), excess(level, bounds), level - point.levels[constraint])
                }
                _ => continue,
            };
            let length = if overshoot / change > 0.0 { (1.0 - overshoot / change).max(0.0) } else { 0.0 };
            self.crossings.push(Crossing { constraint, side, length });
        }
    }

    /// The ratio test: moves towards the target as far as the first crossing, and makes that exchange.
    fn stop_at_first_crossing(&mut self, point: &mut Solution) {
        let Some(first) = self.crossings.iter().min_by(|a, b| a.length.total_cmp(&b.length)) else { return };
        let ends = self.target.levels.iter().chain(&self.target.multipliers);
        for (value, end) in point.levels.iter_mut().chain(&mut point.multipliers).zip(ends) {
            *value += first.length * (end - *value);
        }
        point.sides[first.constraint] = first.side;
    }

    /// Where the equations have no solution, the factor's step lies in their null space: of the multipliers if the rows
    /// contradict each other, and else of the variables. It is followed until something blocks it.
    fn follow_null_direction(&mut self, program: &Program, point: &mut Solution, is_dual: bool) -> Result<(), Stop> {
        let n = program.variable_count();
        let members = self.kkt.members().iter().zip(&mut self.residual);
        members.filter(|member| (*member.0 >= n) != is_dual).for_each(|member| *member.1 = 0.0);
        self.kkt.solve(&mut self.residual, Part::Null);
        let mut rates = vec![0.0; point.levels.len()];
        let members = self.kkt.members().iter().zip(&self.residual);
        members.filter(|member| (*member.0 >= n) == is_dual).for_each(|(&k, &rate)| rates[k] = rate);
        if is_dual {
            (0..n).for_each(|j| rates[j] = -program.matrix.dot(j, &rates[n..]));
        } else {
            program.fill_rows(&mut rates);
        }
        let least = LEAST_RATE * max_abs(&rates);
        let crossing = |constraint: usize| {
            let rate = rates[constraint];
            let [lower, upper] = program.bounds[constraint];
            let (side, room) = match point.sides[constraint] {
                Side::Basic if !is_dual => {
                    (Side::at(rate > 0.0), if rate > 0.0 { upper } else { lower } - point.levels[constraint])
                }
                side if is_dual && lower < upper && side == Side::at(rate < 0.0) => {
                    (Side::Basic, -point.multipliers[constraint])
                }
                _ => return None,
            };
            (rate.abs() > least && room.is_finite()).then(|| Crossing {
                constraint,
                side,
                length: (room / rate).max(0.0),
            })
        };
        assign(&mut self.crossings, (0..rates.len()).filter_map(crossing));
        // With nothing in the way there may be no optimum, which the simplex method decides with a certificate.
        let first = self.crossings.iter().min_by(|a, b| a.length.total_cmp(&b.length)).ok_or(Stop::Stalled)?;
        let values = if is_dual { &mut point.multipliers } else { &mut point.levels };
        values.iter_mut().zip(rates).for_each(|(value, rate)| *value += first.length * rate);
        point.sides[first.constraint] = first.side;
        Ok(())
    }
}

/// Puts each variable within its bounds or on its active one, and gives each multiplier the sign that its side allows.
fn project(program: &Program, point: &mut Solution) {
    let constraints = point.sides.iter_mut().zip(&mut point.levels).zip(&mut point.multipliers).zip(&program.bounds);
    for (((side, level), multiplier), &[lower, upper]) in constraints {
        (*side, *level, *multiplier) = match *side {
            _ if lower == upper => (Side::at(*multiplier > 0.0), lower, *multiplier),
            Side::Lower if lower.is_finite() => (Side::Lower, lower, multiplier.min(0.0)),
            Side::Upper if upper.is_finite() => (Side::Upper, upper, multiplier.max(0.0)),
            _ => (Side::Basic, level.clamp(lower, upper), 0.0),
        };
    }
    program.fill_rows(&mut point.levels);
}

/// Clears what the slack has let pass, and sets the active rows exactly on their bounds.
fn tidy(program: &Program, point: &mut Solution) {
    project(program, point);
    for ((level, side), &bounds) in point.levels.iter_mut().zip(&point.sides).zip(&program.bounds) {
        *level = side.bound(bounds).unwrap_or(*level);
    }
}

//! The Newton step, from a system no larger than the support and the constraints.
//!
//! y, γ and the multipliers of a variable's bounds couple only to that variable. Eliminating them leaves one row for
//! it: a multiple of its row of the Hessian, plus a diagonal entry. Where that multiple is zero the variable's step is
//! known, and it leaves the system. A variable at x = 0, y = 1 never moves, and is not stored at all.

use super::operator::{Linearised, Operator, Pair, Relation};
use crate::context::{Context, Point};
use crate::error::Result;
use crate::local::Hessian;
use crate::numeric::sparse::{SparseColumns, compressed};
use crate::numeric::{assign, prefers_sparse, refill};
use crate::problem::Evaluator;
use crate::settings::NewtonSettings;
use spo_linalg::{Lu, solve_sparse};

/// The unknowns that belong to one variable.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Unknowns {
    pub x: f64,
    pub y: f64,
    pub gamma: f64,
    /// The multipliers of the lower and the upper bound.
    pub bounds: [f64; 2],
}

/// One of the paper's constraints g ≤ 0 or h = 0, as `sign * (row − bound)`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Side {
    pub row: usize,
    pub sign: f64,
    pub bound: f64,
    pub is_equality: bool,
    pub multiplier: f64,
}

pub(super) struct Newton<'n> {
    context: &'n Context<'n>,
    evaluator: &'n mut dyn Evaluator,
    operator: Operator,
    settings: &'n NewtonSettings,
    pub variables: Vec<usize>,
    pub unknowns: Vec<Unknowns>,
    pub sides: Vec<Side>,
    /// For T_C, the sign that makes each variable the nonnegative part of its split.
    orientation: Vec<f64>,
    /// The steps of `unknowns`, and those of the sides' multipliers.
    pub changes: Vec<Unknowns>,
    pub side_changes: Vec<f64>,
    /// ∇ₓL, and each row's value and total multiplier.
    gradient: Vec<f64>,
    rows: Vec<f64>,
    multipliers: Vec<f64>,
    jacobian: SparseColumns,
    hessian: Hessian,
    has_matrices: bool,
    system: System,
}

/// The reduced linear system and its buffers.
#[derive(Default)]
struct System {
    /// For each variable, the factor on its row of the Hessian, and its place in the system.
    weights: Vec<f64>,
    places: Vec<usize>,
    /// The sides of row i are `side_starts[i]..side_starts[i + 1]`.
    side_starts: Vec<usize>,
    linearised: Vec<Linearised>,
    dx: Vec<f64>,
    /// H dx + Jᵀ dλ, and a vector over the rows.
    response: Vec<f64>,
    by_row: Vec<f64>,
    diagonal: Vec<f64>,
    rhs: Vec<f64>,
    entries: Vec<(usize, usize, f64)>,
    factors: Lu,
}

impl<'n> Newton<'n> {
    /// Starts at y = 1 and zero multipliers, as the paper does.
    pub fn new(
        context: &'n Context<'n>,
        evaluator: &'n mut dyn Evaluator,
        operator: Operator,
        settings: &'n NewtonSettings,
        start: &Point,
    ) -> Self {
        let (structure, mut system, mut sides) = (context.structure, System::default(), Vec::new());
        for (row, (&lower, &upper)) in structure.row_lower.iter().zip(&structure.row_upper).enumerate() {
            system.side_starts.push(sides.len());
            let side = |sign: f64, bound: f64| Side { row, sign, bound, is_equality: lower == upper, multiplier: 0.0 };
            sides.extend(
                [side(1.0, upper), side(-1.0, lower)]
                    .into_iter()
                    .take(if lower == upper { 1 } else { 2 })
                    .filter(|side| side.bound.is_finite()),
            );
        }
        system.side_starts.push(sides.len());
        let mut start = start.clone();
        context.drop_zeros(&mut start);
        let is_split = operator == Operator::Complementary;
        Self {
            context,
            evaluator,
            operator,
            settings,
            unknowns: start.values.iter().map(|&x| Unknowns { x, y: 1.0, ..Unknowns::default() }).collect(),
            orientation: start.values.iter().map(|&x| if is_split && x < 0.0 { -1.0 } else { 1.0 }).collect(),
            variables: start.variables,
            sides,
            changes: Vec::new(),
            side_changes: Vec::new(),
            gradient: Vec::new(),
            rows: Vec::new(),
            multipliers: Vec::new(),
            jacobian: SparseColumns::default(),
            hessian: Hessian::default(),
            has_matrices: false,
            system,
        }
    }

    /// The iterate, with priced variables below `threshold` taken as zero.
    pub fn point(&self, threshold: f64) -> Point {
        let values =
            self.unknowns.iter().map(|unknowns| if unknowns.x.is_finite() { unknowns.x } else { 0.0 }).collect();
        let mut point = Point { variables: self.variables.clone(), values, ..self.context.origin() };
        point.retain(|j, x| x.abs() >= threshold || !self.context.is_optional(j));
        point
    }

    /// Evaluates the model at the iterate. Returns its objective with small entries rounded, or `None` if not finite.
    pub fn evaluate(&mut self) -> Option<f64> {
        assign(&mut self.system.dx, self.unknowns.iter().map(|unknowns| unknowns.x));
        let smooth = self.evaluator.move_to(&self.variables, &self.system.dx);
        assign(&mut self.rows, self.evaluator.constraints().iter().copied());
        refill(&mut self.multipliers, self.rows.len(), 0.0);
        self.sides.iter().for_each(|side| self.multipliers[side.row] += side.sign * side.multiplier);
        self.evaluator.weigh(1.0, &self.multipliers);
        refill(&mut self.gradient, self.variables.len(), 0.0);
        self.evaluator.gradient(&self.variables, &mut self.gradient);
        let kept =
            self.variables.iter().zip(&self.system.dx).filter(|entry| entry.1.abs() >= self.settings.zero_threshold);
        let objective = smooth + kept.map(|entry| self.context.counts.prices[*entry.0]).sum::<f64>();
        self.gradient
            .iter()
            .chain(&self.rows)
            .chain([&objective])
            .all(|value| value.is_finite())
            .then(|| self.context.shown(objective))
    }

    /// The complementarity of a variable's two bounds. Zero as a bound of a priced variable is not among them: T_C
    /// holds it through φ(x, y), and the other operators only test it at the end, as in the paper.
    fn bound_terms(&self, k: usize) -> [Option<Linearised>; 2] {
        let (j, Unknowns { x, bounds, .. }, structure) = (self.variables[k], self.unknowns[k], self.context.structure);
        [(structure.lower[j], 1.0, bounds[0]), (structure.upper[j], -1.0, bounds[1])].map(
            |(bound, inward, multiplier)| {
                let is_row = bound.is_finite() && (bound != 0.0 || !self.context.is_optional(j));
                is_row.then(|| self.settings.complementarity.linearise(inward * (x - bound), multiplier, inward))
            },
        )
    }

    /// `drift` is the sum of the row's gradient, which only the derivative at a kink needs.
    fn side_term(&self, side: &Side, drift: f64) -> Linearised {
        let value = side.sign * (self.rows[side.row] - side.bound);
        if side.is_equality {
            return Linearised { value, by_a: -1.0, by_b: 0.0 };
        }
        self.settings.complementarity.linearise(-value, side.multiplier, -side.sign * drift)
    }

    /// The paper's residual of S-stationarity.
    pub fn stationarity(&self) -> f64 {
        let variable = |k: usize| {
            let (j, Unknowns { x, bounds, .. }) = (self.variables[k], self.unknowns[k]);
            if x.abs() < self.settings.zero_threshold && self.context.is_optional(j) {
                return 0.0;
            }
            let unmet: f64 = self.bound_terms(k).iter().flatten().map(|term| term.value.powi(2)).sum();
            (self.gradient[k] - bounds[0] + bounds[1]).powi(2)
                + (x - self.context.structure.clamp(j, x)).powi(2)
                + unmet
        };
        let sides = self.sides.iter().map(|side| self.side_term(side, 0.0).value.powi(2));
        (0..self.variables.len()).map(variable).chain(sides).sum::<f64>().sqrt()
    }

    /// The pair of a priced variable, in the orientation of its split.
    fn pair(&self, k: usize) -> Option<Pair> {
        let (j, Unknowns { x, y, gamma, .. }) = (self.variables[k], self.unknowns[k]);
        let (x, rho) = (self.orientation[k] * x, self.context.counts.prices[j]);
        let y = if self.operator == Operator::Reduced { 1.0 - gamma * x / rho } else { y };
        let complementarity = match self.operator {
            Operator::Complementary => self.settings.complementarity.linearise(x, y, 1.0),
            _ => Linearised { value: x * y, by_a: y, by_b: x },
        };
        self.context.is_optional(j).then_some(Pair { x, y, gamma, rho, complementarity })
    }

    /// A variable's stationarity residual, and the relations of its three terms: γy, and the two bounds.
    fn terms(&self, k: usize) -> (f64, [Relation; 3]) {
        let (pair, sign, bounds) = (self.pair(k), self.orientation[k], self.unknowns[k].bounds);
        let paired = pair
            .map(|pair| pair.relation())
            .map_or(Relation::ABSENT, |own| Relation { offset: sign * own.offset, ..own });
        let [lower, upper] = self.bound_terms(k);
        let bound = |term: Option<Linearised>, inward: f64| {
            term.map_or(Relation::ABSENT, |term| Relation {
                weight: term.by_b,
                slope: term.by_a,
                offset: inward * term.value,
            })
        };
        let residual = self.gradient[k] + pair.map_or(0.0, |pair| sign * pair.gamma * pair.y) - bounds[0] + bounds[1];
        (residual, [paired, bound(lower, 1.0), bound(upper, -1.0)])
    }

    /// Returns false if the system is singular, or if time runs out.
    pub fn compute_step(&mut self) -> Result<bool> {
        if !(self.has_matrices && self.context.is_quadratic_program()) {
            self.evaluator.jacobian(&self.variables, &mut self.jacobian);
            self.has_matrices = self.hessian.evaluate(self.context, self.evaluator, &self.variables, true)?;
        }
        let mut system = std::mem::take(&mut self.system);
        let is_solved = self.has_matrices && self.solve_system(&mut system)?;
        if is_solved {
            self.recover(&mut system);
        }
        self.system = system;
        Ok(is_solved
            && self
                .changes
                .iter()
                .all(|change| (change.x + change.y + change.gamma + change.bounds[0] + change.bounds[1]).is_finite()))
    }

    /// Eliminates, and fills the right-hand side. Returns the number of variables that stay in the system.
    fn reduce(&self, system: &mut System) -> usize {
        let n = self.variables.len();
        [&mut system.weights, &mut system.dx, &mut system.response]
            .into_iter()
            .for_each(|buffer| refill(buffer, n, 0.0));
        refill(&mut system.places, n, usize::MAX);
        system.rhs.clear();
        system.diagonal.clear();
        for k in 0..n {
            let (residual, [pair, lower, upper]) = self.terms(k);
            let Relation { weight, slope, offset } = pair.plus(lower).plus(upper);
            let size = (weight * self.hessian.diagonal[k]).abs().max(slope.abs());
            if (weight * self.hessian.diagonal[k]).abs() < 1e-18 * slope.abs()
                && (weight * residual).abs() <= 1e-18 * offset.abs()
                || weight == 0.0
            {
                system.dx[k] = -offset / slope;
                continue;
            }
            let scale = 1.0 / if size > 0.0 { size } else { weight };
            (system.weights[k], system.places[k]) = (scale * weight, system.rhs.len());
            system.diagonal.push(scale * slope);
            system.rhs.push(-scale * (weight * residual + offset));
        }
        let free = system.rhs.len();
        self.hessian.accumulate(&system.dx, &mut system.response);
        (0..n)
            .filter(|&k| system.places[k] != usize::MAX)
            .for_each(|k| system.rhs[system.places[k]] -= system.weights[k] * system.response[k]);
        refill(&mut system.by_row, self.rows.len(), 0.0);
        self.jacobian.entries().iter().for_each(|&(row, value)| system.by_row[row] += value);
        assign(&mut system.linearised, self.sides.iter().map(|side| self.side_term(side, system.by_row[side.row])));
        system.by_row.fill(0.0);
        self.jacobian.accumulate(&system.dx, &mut system.by_row);
        for (side, term) in self.sides.iter().zip(&system.linearised) {
            system.rhs.push(side.sign * term.by_a * system.by_row[side.row] - term.value);
            system.diagonal.push(term.by_b);
        }
        free
    }

    fn solve_system(&mut self, system: &mut System) -> Result<bool> {
        let free = self.reduce(system);
        let System { weights, places, side_starts, linearised, diagonal, rhs, entries, factors, .. } = system;
        let assemble = |visit: &mut dyn FnMut(usize, usize, f64)| {
            for (row, k, value) in self.jacobian.triplets().filter(|entry| places[entry.1] != usize::MAX) {
                for (s, term) in (side_starts[row]..side_starts[row + 1]).zip(&linearised[side_starts[row]..]) {
                    visit(places[k], free + s, weights[k] * self.sides[s].sign * value);
                    visit(free + s, places[k], -term.by_a * self.sides[s].sign * value);
                }
            }
            diagonal.iter().enumerate().for_each(|(place, &value)| visit(place, place, value));
        };
        let size = rhs.len();
        if prefers_sparse(size, self.hessian.stored() + 4 * self.jacobian.entries().len()) {
            entries.clear();
            self.hessian.for_each_weighted(places, weights, |i, j, value| entries.push((i, j, value)));
            assemble(&mut |i, j, value| entries.push((i, j, value)));
            let (offsets, rows, values) = compressed(size, entries);
            return Ok(solve_sparse(&offsets, &rows, &values, rhs));
        }
        crate::memory::require_dense(size, self.context.memory_limit)?;
        let matrix = factors.matrix(size);
        self.hessian.for_each_weighted(places, weights, |i, j, value| matrix[j * size + i] += value);
        assemble(&mut |i, j, value| matrix[j * size + i] += value);
        Ok(factors.solve(rhs))
    }

    /// Finds the steps of everything that was eliminated.
    fn recover(&mut self, system: &mut System) {
        let free = system.rhs.len() - self.sides.len();
        system
            .dx
            .iter_mut()
            .zip(&system.places)
            .filter(|entry| *entry.1 != usize::MAX)
            .for_each(|(dx, &place)| *dx = system.rhs[place]);
        assign(&mut self.side_changes, system.rhs[free..].iter().copied());
        system.by_row.fill(0.0);
        self.sides
            .iter()
            .zip(&self.side_changes)
            .for_each(|(side, change)| system.by_row[side.row] += side.sign * change);
        system.response.fill(0.0);
        self.hessian.accumulate(&system.dx, &mut system.response);
        let mut changes = std::mem::take(&mut self.changes);
        let change = |(k, &dx): (usize, &f64)| {
            let ((residual, relations), pair, bounds) = (self.terms(k), self.pair(k), self.bound_terms(k));
            let is_present = [pair.is_some(), bounds[0].is_some(), bounds[1].is_some()];
            // The term that its own relation determines worst is what the stationarity equation has left over.
            let firmness = |&t: &usize| (relations[t].weight / relations[t].slope).abs();
            let loosest = (0..3).filter(|&t| is_present[t]).min_by(|a, b| firmness(a).total_cmp(&firmness(b)));
            let mut terms: [f64; 3] =
                std::array::from_fn(|t| if Some(t) == loosest { 0.0 } else { relations[t].change(dx) });
            let left_over =
                -residual - system.response[k] - self.jacobian.dot(k, &system.by_row) - terms.iter().sum::<f64>();
            loosest.into_iter().for_each(|t| terms[t] = left_over);
            let (y, gamma) =
                pair.map_or((0.0, 0.0), |pair| pair.recover(self.orientation[k] * dx, self.orientation[k] * terms[0]));
            Unknowns { x: dx, y, gamma, bounds: [-terms[1], terms[2]] }
        };
        assign(&mut changes, system.dx.iter().enumerate().map(change));
        self.changes = changes;
    }

    /// The Euclidean length of the step in x.
    pub fn step_length(&self) -> f64 {
        self.changes.iter().map(|change| change.x * change.x).sum::<f64>().sqrt()
    }

    pub fn take_step(&mut self) {
        for (at, by) in self.unknowns.iter_mut().zip(&self.changes) {
            *at = Unknowns {
                x: at.x + by.x,
                y: at.y + by.y,
                gamma: at.gamma + by.gamma,
                bounds: [0, 1].map(|b| at.bounds[b] + by.bounds[b]),
            };
        }
        self.sides.iter_mut().zip(&self.side_changes).for_each(|(side, change)| side.multiplier += change);
    }
}

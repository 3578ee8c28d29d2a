//! The KKT matrix of a working set, and its factor.

use crate::ldl::{Ldl, Part, Pivoting};
use crate::program::{Limits, Program, Side, Stop};
use crate::scaling::{median, power_of_two};
use crate::vector::{assign, refill};

/// The pivot threshold of the usual indefinite solvers.
const THRESHOLD: f64 = 0.01;
/// A careful factor shrinks the Hessian beside the rows by its square. Pivoting then eliminates a variable by its row, as a null-space
/// method does, and does not square the rows' condition number (Björck's scaling of the augmented system).
const TILT: f64 = 1.0 / 128.0;
/// What is left of a column below this is rounding error.
const NEGLIGIBLE: f64 = 1e-13;
/// It replaces a zero pivot. A force along a flat direction, or against a dependent row, then has a huge response.
const REPLACEMENT: f64 = 1e-11;

/// The weight of the proximal terms, beside entries of about one, and the pivot threshold that goes with them.
const PROXIMAL: f64 = 1e-7;
const PROXIMAL_THRESHOLD: f64 = 1e-9;

/// How the matrix is factored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// As it is.
    #[default]
    Plain,
    /// With small proximal terms. Where the point or its multipliers are not unique, a step then leads to the nearest.
    Proximal,
    /// As it is, but slowly and to more digits.
    Careful,
}

/// The matrix [H Aᵀ; A 0] on the free variables and the active rows, which are its *members*.
#[derive(Clone, Default)]
pub(crate) struct Kkt {
    pub ldl: Ldl,
    members: Vec<usize>,
    /// How many of the members are variables.
    variables: usize,
    /// A lasting number for each constraint, by which the factor keeps its order from program to program. It may be empty.
    pub labels: Vec<usize>,
    is_factored: bool,
    kind: Kind,
    /// Whether the Hessian is known to be semidefinite, so that a pivot of the wrong sign is only rounding error.
    pub is_convex: bool,
    /// The factor on each variable. That on each row is its inverse.
    tilt: f64,
    /// The place of each constraint among the members, and the next members while they are compared with the last.
    places: Vec<usize>,
    selected: Vec<usize>,
}

impl Kkt {
    /// The free variables and then the active rows, by their numbers among the constraints.
    pub fn members(&self) -> &[usize] {
        &self.members
    }

    /// Says that the program's matrices have changed.
    pub fn forget(&mut self) {
        self.is_factored = false;
    }

    pub fn set_kind(&mut self, kind: Kind) {
        self.is_factored &= std::mem::replace(&mut self.kind, kind) == kind;
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Takes up the working set of these sides, which holds every equality. The factor is kept if that is the same.
    pub fn select(&mut self, program: &Program, sides: &[Side]) {
        let n = program.variable_count();
        let is_member = |&k: &usize| match program.bounds[k] {
            _ if k < n => sides[k] == Side::Basic,
            [lower, upper] => sides[k].is_active() || lower == upper,
        };
        assign(&mut self.selected, (0..sides.len()).filter(is_member));
        if self.selected != self.members {
            std::mem::swap(&mut self.members, &mut self.selected);
            self.is_factored = false;
        }
        self.variables = self.members.partition_point(|&k| k < n);
    }

    /// Factors, unless that is done.
    pub fn factor(&mut self, program: &Program, limits: &Limits<'_>) -> Result<(), Stop> {
        if !self.is_factored {
            self.assemble(program);
            let threshold = if self.kind == Kind::Proximal { PROXIMAL_THRESHOLD } else { THRESHOLD };
            let rule =
                Pivoting { threshold, negligible: NEGLIGIBLE, replacement: REPLACEMENT, variables: self.variables };
            self.ldl.factor(&rule, limits)?;
            self.is_factored = true;
        }
        if self.is_convex || self.ldl.positive_pivots() >= self.variables { Ok(()) } else { Err(Stop::NotConvex) }
    }

    fn assemble(&mut self, program: &Program) {
        let n = program.variable_count();
        refill(&mut self.places, program.bounds.len(), usize::MAX);
        self.members.iter().enumerate().for_each(|(place, &k)| self.places[k] = place);
        let variables = &self.members[..self.variables];
        let curvatures = variables.iter().flat_map(|&j| program.hessian.column(j).iter().find(|entry| entry.0 == j));
        self.tilt = if self.kind == Kind::Careful { TILT } else { 1.0 }
            / power_of_two(median(curvatures.map(|entry| entry.1)).unwrap_or(1.0).sqrt());
        assign(&mut self.ldl.labels, self.members.iter().map(|&k| self.labels.get(k).copied().unwrap_or(k)));
        self.ldl.entries.clear();
        for (column, &j) in variables.iter().enumerate() {
            let curved =
                program.hessian.column(j).iter().map(|&(i, value)| (self.places[i], self.tilt * self.tilt * value));
            let rows = program.matrix.column(j).iter().map(|&(i, value)| (self.places[n + i], value));
            let below = curved.chain(rows).filter(|entry| (column..usize::MAX).contains(&entry.0));
            self.ldl.entries.extend(below.map(|(row, value)| (row, column, value)));
        }
        if self.kind == Kind::Proximal {
            let weight = |place: usize| if place < self.variables { PROXIMAL } else { -PROXIMAL };
            self.ldl.entries.extend((0..self.members.len()).map(|place| (place, place, weight(place))));
        }
    }

    /// The factor by which a member's row and column of the matrix were multiplied.
    #[inline(always)]
    pub fn scale(&self, place: usize) -> f64 {
        if place < self.variables { self.tilt } else { 1.0 / self.tilt }
    }

    /// Solves in place for one right-hand side, by members.
    pub fn solve(&mut self, vector: &mut [f64], part: Part) {
        vector.iter_mut().enumerate().for_each(|(place, value)| *value *= self.scale(place));
        self.ldl.solve(vector, part);
        vector.iter_mut().enumerate().for_each(|(place, value)| *value *= self.scale(place));
    }
}

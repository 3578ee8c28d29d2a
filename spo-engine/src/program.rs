//! A program, its solution, and the ways in which a solve can end.

use crate::matrix::Matrix;

/// No bounds.
pub const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Whether bounds leave a range with at least one end.
pub fn is_inequality([lower, upper]: [f64; 2]) -> bool {
    lower < upper && (lower.is_finite() || upper.is_finite())
}

/// Minimise cᵀx + ½ xᵀHx, with x and Ax within bounds.
///
/// The n variables and the m rows are numbered together as *constraints*, the variables first.
#[derive(Debug, Clone, Default)]
pub struct Program {
    /// c.
    pub cost: Vec<f64>,
    /// H, with both triangles. It has n columns, which are empty in a linear program.
    pub hessian: Matrix,
    /// A.
    pub matrix: Matrix,
    /// The lower and the upper bound of each constraint. Either may be infinite.
    pub bounds: Vec<[f64; 2]>,
}

impl Program {
    /// A program without a Hessian.
    pub fn linear(cost: Vec<f64>, matrix: Matrix, bounds: Vec<[f64; 2]>) -> Self {
        let hessian = Matrix::from_triplets(cost.len(), cost.len(), std::iter::empty());
        Self { cost, hessian, matrix, bounds }
    }

    /// n.
    pub fn variable_count(&self) -> usize {
        self.cost.len()
    }

    /// m.
    pub fn row_count(&self) -> usize {
        self.matrix.height()
    }

    /// Whether the Hessian is zero.
    pub fn is_linear(&self) -> bool {
        self.hessian.nonzeros() == 0
    }

    /// The objective at the variables with which `levels` begins.
    pub fn objective(&self, levels: &[f64]) -> f64 {
        let term = |(j, cost): (usize, &f64)| levels[j] * (cost + 0.5 * self.hessian.dot(j, levels));
        self.cost.iter().enumerate().map(term).sum()
    }

    /// Sets the levels of the rows from those of the variables.
    pub(crate) fn fill_rows(&self, levels: &mut [f64]) {
        let (x, rows) = levels.split_at_mut(self.variable_count());
        rows.fill(0.0);
        self.matrix.accumulate(x, rows);
    }
}

/// Where a constraint stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// It is free to move, and has no multiplier. In a linear program, it is in the basis.
    Basic,
    /// It is active at its lower bound.
    Lower,
    /// It is active at its upper bound.
    Upper,
    /// It is outside the basis but at no bound: a superbasic variable.
    Between,
}

impl Side {
    /// The lower or the upper side.
    pub fn at(is_upper: bool) -> Self {
        if is_upper { Self::Upper } else { Self::Lower }
    }

    /// The bound at which it is active, if it is.
    pub fn bound(self, [lower, upper]: [f64; 2]) -> Option<f64> {
        match self {
            Self::Lower => Some(lower),
            Self::Upper => Some(upper),
            Self::Basic | Self::Between => None,
        }
    }

    /// Whether it is at a bound.
    pub fn is_active(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }
}

/// A primal and dual point, with an entry for each constraint.
///
/// At an optimum c + Hx + Aᵀy + z = 0, where z and y are the multipliers of the variables and of the rows.
#[derive(Debug, Default, PartialEq)]
pub struct Solution {
    /// x, and then Ax.
    pub levels: Vec<f64>,
    /// z, and then y. One is positive only at an upper bound, and negative only at a lower one.
    pub multipliers: Vec<f64>,
    /// The basis, or the working set.
    pub sides: Vec<Side>,
}

impl Clone for Solution {
    fn clone(&self) -> Self {
        Self { levels: self.levels.clone(), multipliers: self.multipliers.clone(), sides: self.sides.clone() }
    }

    /// Keeps the allocations, which the derived one would not.
    fn clone_from(&mut self, source: &Self) {
        self.levels.clone_from(&source.levels);
        self.multipliers.clone_from(&source.multipliers);
        self.sides.clone_from(&source.sides);
    }
}

impl Solution {
    /// The origin for this many constraints, none of which is active.
    pub fn zero(size: usize) -> Self {
        Self { levels: vec![0.0; size], multipliers: vec![0.0; size], sides: vec![Side::Basic; size] }
    }

    /// Drops the last constraints, or adds inactive ones.
    pub(crate) fn resize(&mut self, size: usize) {
        self.levels.resize(size, 0.0);
        self.multipliers.resize(size, 0.0);
        self.sides.resize(size, Side::Basic);
    }

    /// The rate at which the optimum rises with a constraint's level.
    pub fn reduced_cost(&self, k: usize) -> f64 {
        -self.multipliers[k]
    }
}

/// Why a solve ended without an optimum.
#[derive(Debug, Clone, PartialEq)]
pub enum Stop {
    /// No point meets the constraints.
    Infeasible {
        /// A multiplier y for each row, such that yᵀAx exceeds what the rows' bounds allow for every x within its bounds.
        /// All are zero if the bounds of one constraint cross.
        farkas: Vec<f64>,
    },
    /// The objective falls without end from the solution, which is feasible.
    Unbounded {
        /// The direction of the variables.
        ray: Vec<f64>,
    },
    /// The optimum is proved to be above [`Limits::cutoff`].
    Cutoff,
    /// The objective curves downwards along some direction that the constraints allow.
    NotConvex,
    /// Rounding kept the method from reaching its tolerances.
    Stalled,
    /// [`Limits::should_stop`] said so.
    Interrupted,
    /// A factor would take more than [`Limits::memory`].
    Memory {
        /// The bytes that it would take.
        needed: f64,
    },
}

/// What a solve may spend.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    /// It is asked every millisecond or so, inside factorisations too.
    pub should_stop: &'a dyn Fn() -> bool,
    /// The most bytes for one factor.
    pub memory: usize,
    /// The dual simplex method ends once the optimum is sure to be above this.
    pub cutoff: f64,
}

impl Limits<'_> {
    /// No limits.
    pub const NONE: Self = Self { should_stop: &|| false, memory: usize::MAX, cutoff: f64::INFINITY };

    pub(crate) fn check(&self) -> Result<(), Stop> {
        if (self.should_stop)() { Err(Stop::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn require(&self, needed: f64) -> Result<(), Stop> {
        if needed > self.memory as f64 { Err(Stop::Memory { needed }) } else { Ok(()) }
    }
}

//! A built model: its functions as affine maps and kernels.

use super::block::{Affine, Block, Origin};
use super::kernel::Kernel;
use super::shape::Shape;
use crate::problem::Structure;
use std::ops::Range;
use std::sync::OnceLock;

/// A dense block with fewer rows is too short for its place among the rows to matter.
const LEAST_PARTIAL: usize = 32;

/// What a function is for. All but the first two are *nodes*, whose rows other functions read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// To be minimised.
    Objective,
    /// To be held within bounds.
    Constraint,
    /// A sum inside a nonlinear function, or one that many rows share.
    Sum,
    /// The largest of its pieces, as a shift of exponents.
    Peak,
    /// A sum in which each row also has the one before, among those made for the same indices.
    Running,
    /// The same for a peak.
    RunningPeak,
    /// The largest of its pieces, as a corner.
    Largest,
    /// The root of its one piece, which is a sum of squares.
    Norm,
    /// The logarithm of a determinant. Its pieces are the matrix column by column, and the weights of outer products.
    LogDet,
    /// Affine expressions under a count or with a gap.
    Counted,
}

impl Role {
    /// Whether it only shifts exponents, so that its derivative counts as zero.
    pub(super) fn is_peak(self) -> bool {
        matches!(self, Self::Peak | Self::RunningPeak)
    }

    pub(super) fn is_running(self) -> bool {
        matches!(self, Self::Running | Self::RunningPeak)
    }

    /// Whether the derivatives by its pieces are not those of their kernel.
    pub(super) fn overrides_kernels(self) -> bool {
        matches!(self, Self::Largest | Self::LogDet)
    }
}

/// How the rows and pieces of a node hang together.
#[derive(Clone, Default)]
pub(super) struct Arrangement {
    /// The rows at which a running sum or peak starts afresh.
    pub starts: Vec<usize>,
    /// For each row of a shifted running sum, its peak's node and row.
    pub shifts: Vec<(usize, usize)>,
    /// For each row of a determinant, its matrix.
    pub matrices: Vec<Determinant>,
}

/// A matrix as a weighted sum: first of a unit entry for each place, and then of outer products.
#[derive(Clone)]
pub(super) struct Determinant {
    /// The first of the pieces, which are those weights.
    pub first: usize,
    pub size: usize,
    /// Those of the outer products, one after another.
    pub vectors: Vec<f64>,
}

impl Determinant {
    pub fn pieces(&self) -> Range<usize> {
        self.first..self.first + self.size * self.size + self.vectors.len() / self.size.max(1)
    }
}

/// A vector function: an affine map, plus kernels that add into its rows.
pub(super) struct Function {
    pub role: Role,
    /// The user's words for it.
    pub text: String,
    pub affine: Affine,
    pub terms: Range<usize>,
    pub arrangement: Arrangement,
}

impl Function {
    /// Whether each row has a piece in one of `terms`.
    pub fn is_covered_by<'t>(&self, terms: impl Iterator<Item = &'t Term>) -> bool {
        let mut is_covered = vec![false; self.affine.height()];
        terms.flat_map(|term| &term.targets).for_each(|&target| is_covered[target as usize] = true);
        !is_covered.contains(&false)
    }
}

/// A kernel, used once for each row of its inputs.
pub(super) struct Term {
    pub function: usize,
    pub kernel: Kernel,
    pub inputs: Vec<Affine>,
    pub constants: Vec<f64>,
    /// The function's row that each use adds into. One entry stands for all.
    pub targets: Vec<u32>,
    /// Whether no input depends on a node, so that the Hessian is a product of blocks.
    pub is_direct: bool,
    /// Whether it is direct, and no dense block covers only a part of its rows, as those of one class do.
    pub is_flat: bool,
    /// Whether a variable reaches few rows, as in a ridge, so that only those need evaluating.
    pub is_local: bool,
    /// For each input, the `(term, input)` that has computed the same values before.
    pub twins: Vec<Option<(usize, usize)>>,
}

impl Term {
    pub fn new(
        (function, role): (usize, Role),
        kernel: Kernel,
        inputs: Vec<Affine>,
        constants: Vec<f64>,
        mut targets: Vec<u32>,
        earlier: &[Self],
    ) -> Self {
        if targets.iter().all(|&target| target == targets[0]) {
            targets = vec![targets[0]];
        }
        let is_direct = !inputs.iter().any(Affine::reads_nodes);
        let is_partial = |block: &Block| {
            block.matrix.as_dense().is_some()
                && (LEAST_PARTIAL..=inputs[0].height() / 2).contains(&block.matrix.nrows())
        };
        let is_flat = is_direct && !inputs.iter().flat_map(Affine::on_variables).any(is_partial);
        let is_sparse = |block: &Block| block.origin == Origin::Variables && block.matrix.as_sparse().is_some();
        let is_local = !role.overrides_kernels()
            && targets.len() == 1
            && inputs.iter().flat_map(|input| &input.blocks).all(is_sparse);
        let twin = |input: &Affine| {
            let mut whole = earlier.iter().enumerate().filter(|(_, term)| !term.is_local);
            whole.find_map(|(t, term)| Some((t, term.inputs.iter().position(|other| other.same(input))?)))
        };
        let twins = inputs.iter().map(twin).collect();
        Self { function, kernel, inputs, constants, targets, is_direct, is_flat, is_local, twins }
    }

    pub fn height(&self) -> usize {
        self.constants.len() / self.kernel.constants
    }

    #[inline]
    pub fn target(&self, row: usize) -> usize {
        self.targets[row.min(self.targets.len() - 1)] as usize
    }
}

pub(super) struct Assembly {
    pub structure: Structure,
    /// Each after all that it reads.
    pub functions: Vec<Function>,
    pub terms: Vec<Term>,
    pub objective: usize,
    /// Each constraint's function, and its place among the rows.
    pub constraints: Vec<(usize, Range<usize>)>,
    /// The functions through which derivatives pass.
    pub nodes: Vec<usize>,
    pub shapes: OnceLock<Vec<Shape>>,
}

impl Assembly {
    pub fn new(structure: Structure, functions: Vec<Function>, terms: Vec<Term>) -> Self {
        let with =
            |pick: fn(&Function) -> bool| (0..functions.len()).filter(|&f| pick(&functions[f])).collect::<Vec<_>>();
        let place = |next: &mut usize, f: usize| {
            Some((f, std::mem::replace(next, *next + functions[f].affine.height())..*next))
        };
        let constraints = with(|function| function.role == Role::Constraint).into_iter().scan(0, place).collect();
        let objective = with(|function| function.role == Role::Objective)[0];
        let nodes = with(|function| {
            use Role::*;
            matches!(function.role, Sum | Running | Largest | Norm | LogDet) && function.affine.height() > 0
        });
        Self { structure, functions, terms, objective, constraints, nodes, shapes: OnceLock::new() }
    }
}

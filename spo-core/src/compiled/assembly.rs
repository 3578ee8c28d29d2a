//! A built model: its functions as affine maps and kernels, and what follows from their shapes.

use super::block::{Affine, Block, Origin, Rows};
use super::kernel::Kernel;
use super::shape::Shape;
use crate::problem::{Curvature, Structure};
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
}

/// A vector function: an affine map, plus kernels that add into its rows.
pub(super) struct Function {
    pub role: Role,
    pub affine: Affine,
    pub terms: Range<usize>,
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
        function: usize,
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
        let is_local = targets.len() == 1 && inputs.iter().flat_map(|input| &input.blocks).all(is_sparse);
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
    shapes: OnceLock<Vec<Shape>>,
}

impl Assembly {
    pub fn new(structure: Structure, functions: Vec<Function>, terms: Vec<Term>) -> Self {
        let with_role = |role| (0..functions.len()).filter(|&f| functions[f].role == role).collect::<Vec<_>>();
        let constraints =
            with_role(Role::Constraint).into_iter().zip(structure.rows.iter().map(|named| named.1)).collect();
        let (objective, nodes) = (with_role(Role::Objective)[0], with_role(Role::Sum));
        Self { structure, functions, terms, objective, constraints, nodes, shapes: OnceLock::new() }
    }

    pub fn curvature(&self, function: usize) -> Curvature {
        self.shapes()[function].curvature
    }

    /// For each function, what holds for all of its rows.
    fn shapes(&self) -> &[Shape] {
        self.shapes.get_or_init(|| {
            let mut shapes = Vec::new();
            for function in &self.functions {
                let terms = self.terms[function.terms.clone()].iter().map(|term| self.term_shape(term, &shapes));
                let total = terms.fold(self.affine_shape(&function.affine, &shapes), Shape::plus);
                shapes.push(if function.role == Role::Peak { Shape::between(-1.0, 1.0) } else { total });
            }
            shapes
        })
    }

    fn term_shape(&self, term: &Term, nodes: &[Shape]) -> Shape {
        let inputs: Vec<Shape> = term.inputs.iter().map(|input| self.affine_shape(input, nodes)).collect();
        // Labels such as ±1 repeat, so remembering two rows saves nearly all of the work.
        let (mut shape, mut recent) = (Shape::number(0.0), [&[][..]; 2]);
        for constants in term.constants.chunks(term.kernel.constants) {
            if !recent.contains(&constants) {
                recent = [constants, recent[0]];
                shape = shape.plus(term.kernel.shape(&inputs, constants));
            }
        }
        shape
    }

    fn affine_shape(&self, affine: &Affine, nodes: &[Shape]) -> Shape {
        affine.blocks.iter().fold(signs(affine.offset.iter().copied()), |shape, block| {
            let origin = match block.origin {
                Origin::Node(node) | Origin::Peak(node) => nodes[node],
                Origin::Variables => {
                    let mut lower =
                        self.structure.lower[block.first..].iter().step_by(block.stride).take(block.columns.len());
                    Shape::with(Curvature::AFFINE, lower.all(|&bound| bound >= 0.0))
                }
            };
            if origin == Shape::with(Curvature::AFFINE, false) {
                return shape.plus(origin);
            }
            let scales = match &block.rows {
                Rows::Run { scale, .. } => Shape::number(*scale),
                Rows::Mapped { to, .. } => signs(to.iter().map(|line| line.1)),
            };
            shape.plus(signs(block.matrix.values().iter().copied()).times(scales).times(origin))
        })
    }

    /// Collects the convex quadratic terms of the objective whose every row reads one variable.
    pub fn ridge(&self, out: &mut [f64]) {
        out.fill(0.0);
        if !self.curvature(self.objective).is_convex() {
            return;
        }
        for term in &self.terms[self.functions[self.objective].terms.clone()] {
            let [input] = &term.inputs[..] else { continue };
            let [block] = &input.blocks[..] else { continue };
            let is_small = block.origin == Origin::Variables && block.matrix.values().len() <= term.height();
            if !is_small || !self.term_shape(term, self.shapes()).curvature.is_quadratic() {
                continue;
            }
            let mut outputs = vec![0.0; 3 * term.height()];
            term.kernel.run(&input.offset, &term.constants, &mut outputs);
            let (mut readers, mut found) = (vec![0; term.height()], Vec::new());
            for j in (block.first..).step_by(block.stride).take(block.columns.len()) {
                block.for_each(j, |row, value| {
                    readers[row] += 1;
                    found.push((row, j, value * value * outputs[2 * term.height() + row]));
                });
            }
            found.into_iter().filter(|entry| readers[entry.0] == 1).for_each(|(_, j, weight)| out[j] += weight);
        }
    }
}

/// The shape of a constant that may be any of `values`.
fn signs(values: impl Iterator<Item = f64>) -> Shape {
    let (mut low, mut high) = (0.0f64, 0.0f64);
    for value in values {
        (low, high) = (low.min(value), high.max(value));
        if low < 0.0 && high > 0.0 {
            break;
        }
    }
    Shape::between(low, high)
}

//! What follows from the shapes of an assembly's functions: their curvature, and the objective's ridge.

use super::assembly::{Assembly, Function, Role, Term};
use super::block::{Affine, Origin, Rows};
use super::shape::Shape;
use crate::problem::Curvature;

impl Assembly {
    pub fn curvature(&self, function: usize) -> Curvature {
        self.shapes()[function].curvature
    }

    /// For each function, what holds for all of its rows.
    pub fn shapes(&self) -> &[Shape] {
        self.shapes.get_or_init(|| {
            let mut shapes = Vec::new();
            for function in &self.functions {
                shapes.push(self.function_shape(function, &shapes));
            }
            shapes
        })
    }

    fn function_shape(&self, function: &Function, nodes: &[Shape]) -> Shape {
        let terms: Vec<(&Term, Shape)> =
            self.terms[function.terms.clone()].iter().map(|term| (term, self.term_shape(term, nodes))).collect();
        let total = terms.iter().fold(self.affine_shape(&function.affine, nodes), |total, term| total.plus(term.1));
        match function.role {
            Role::Peak | Role::RunningPeak => Shape::between(-1.0, 1.0),
            Role::Largest => {
                let nonnegative = terms.iter().filter(|term| term.1.nonnegative).map(|term| term.0);
                total.corner(function.is_covered_by(nonnegative))
            }
            Role::LogDet if total.curvature.is_constant() => Shape::between(-1.0, 1.0),
            Role::LogDet => Shape::with(Curvature::CONCAVE, false),
            _ => total,
        }
    }

    /// The curvature of a row among all constraints.
    pub fn constraint_curvature(&self, row: usize) -> Curvature {
        let found = self.constraints.iter().find(|(_, rows)| rows.contains(&row));
        found.map_or(Curvature::UNKNOWN, |&(function, _)| self.curvature(function))
    }

    /// That of the objective with the sign that the user gave it.
    pub fn objective_curvature(&self) -> Curvature {
        self.curvature(self.objective).times(self.structure.sign())
    }

    /// The quadratic terms in a sum of `(function, weight)`, if all else in it is convex.
    pub fn quadratic_terms(&self, functions: impl Iterator<Item = (usize, f64)>) -> Option<Vec<usize>> {
        let mut quadratic = Vec::new();
        for (function, weight) in functions.map(|(f, weight)| (&self.functions[f], weight)) {
            self.affine_shape(&function.affine, self.shapes()).curvature.times(weight).is_convex().then_some(())?;
            for t in function.terms.clone() {
                let curvature = self.term_shape(&self.terms[t], self.shapes()).curvature;
                if curvature.is_quadratic() && self.terms[t].is_direct {
                    quadratic.push(t);
                } else if !curvature.times(weight).is_convex() {
                    return None;
                }
            }
        }
        Some(quadratic)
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

    pub fn affine_shape(&self, affine: &Affine, nodes: &[Shape]) -> Shape {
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

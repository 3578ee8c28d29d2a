//! Plans how an expression is added to a row: constants, entries, matrix products, kernels and counts.

use super::{Kernel, Planner, Step, Strip};
use crate::differentiate::derivatives;
use crate::graph::{Id, Loop, Op, Symbols};
use crate::lower::{Part, Parts, Product, Term, Vector};

/// What an expression is added to.
pub(super) enum Target {
    /// A row of a function, with the kernels that the function has so far.
    Function(Vec<usize>),
    /// A row of a kernel's input, which takes only what is affine.
    Input,
    /// A limit, which takes only counts and constants.
    Limit,
}

impl Target {
    pub fn kernels(&self) -> &[usize] {
        if let Self::Function(kernels) = self { kernels } else { &[] }
    }
}

impl Planner {
    /// `scope` holds the indices of the enclosing loops.
    pub(super) fn add(&mut self, id: Id, target: &mut Target, scope: Symbols) -> Vec<Step> {
        let parts = self.lowering.parts(id);
        self.add_parts(&parts, target, scope)
    }

    pub(super) fn add_parts(&mut self, parts: &Parts, target: &mut Target, scope: Symbols) -> Vec<Step> {
        let mut steps = Vec::new();
        if self.is_exhausted() {
            return steps;
        }
        if self.lowering.graph.as_number(parts.constant) != Some(0.0) {
            let constant = self.data(parts.constant, scope);
            steps.push(if matches!(target, Target::Limit) { Step::Spend(constant) } else { Step::Constant(constant) });
        }
        let (readable, nonlinear): (Vec<Part>, Vec<Part>) =
            parts.parts.iter().partition(|part| self.lowering.is_readable(part.atom));
        for part in readable {
            match self.lowering.graph[part.atom].op {
                Op::Nonzero => {
                    steps.extend(self.members(self.lowering.graph[part.atom].args[0], scope));
                    steps.push(Step::Count(self.data(part.weight, scope)));
                }
                Op::Sum(_) => steps.extend(self.add_sum(part, target, scope)),
                _ => steps.push(self.add_entry(part, scope)),
            }
        }
        for term in self.lowering.terms(&nonlinear) {
            steps.push(self.add_term(&term, target, scope));
        }
        steps
    }

    fn add_entry(&mut self, part: Part, scope: Symbols) -> Step {
        Step::Entry(self.entry(part.atom, scope), self.data(part.weight, scope))
    }

    fn add_sum(&mut self, part: Part, target: &mut Target, scope: Symbols) -> Vec<Step> {
        let Some((over, body)) = self.lowering.graph.as_loop(part.atom) else { return Vec::new() };
        let inner = self.lowering.scaled_parts(part.weight, body);
        let (mut products, mut rest) = (Vec::new(), Vec::new());
        for piece in inner.parts {
            let term = self.lowering.graph.mul(piece.weight, piece.atom);
            match self.lowering.as_product(over, term) {
                Some(product) => products.push(product),
                None => rest.push(piece),
            }
        }
        // A sum that ignores an enclosing index is computed once, and a nonlinear one cannot be part of an input.
        let node = &self.lowering.graph[part.atom];
        let is_nonlinear = rest.iter().any(|piece| !self.lowering.is_readable(piece.atom));
        if !node.counts && (scope & !node.free != 0 || is_nonlinear && matches!(target, Target::Input)) {
            return vec![self.add_entry(part, scope)];
        }
        let zero = self.lowering.graph.number(0.0);
        let constant = if inner.constant == zero { zero } else { self.lowering.graph.sum_over(over, inner.constant) };
        let mut steps = self.add_parts(&Parts { constant, parts: Vec::new() }, target, scope);
        steps.extend(products.iter().map(|product| self.add_product(product, over, scope)));
        if !rest.is_empty() {
            let rest = Parts { constant: zero, parts: rest };
            let passes = self.in_loops(&[over], scope, |planner, scope| planner.add_parts(&rest, target, scope));
            let is_kernels = scope == 0 && rest.parts.iter().all(|piece| !self.lowering.is_readable(piece.atom));
            steps.extend(if is_kernels { self.unless_zero(part.weight, passes) } else { passes });
        }
        steps
    }

    /// Kernels whose weights are all zero would be described row by row, and then dropped. A ridge of zero is common.
    fn unless_zero(&mut self, weight: Id, steps: Vec<Step>) -> Vec<Step> {
        let graph = &mut self.lowering.graph;
        // Only a scalar param can be read where the loop is empty.
        let is_scalar = |&id: &Id| matches!(graph[id].op, Op::Param(_)) && graph[id].args.is_empty();
        let Some(param) = graph.factors(weight).into_iter().find(is_scalar) else { return steps };
        let zero = graph.number(0.0);
        vec![Step::If(graph.node(Op::Compare("!="), &[param, zero]), steps)]
    }

    fn add_product(&mut self, product: &Product, over: Loop, scope: Symbols) -> Step {
        let (first, last) = match product.vector {
            Vector::Entries(first, last) => (self.entry(first, scope), Some(self.entry(last, scope))),
            Vector::Computed(entry) => (self.vector(entry, over), None),
        };
        Step::Product { strip: self.strip(product, over, scope), first, last, factor: self.data(product.factor, scope) }
    }

    fn strip(&mut self, product: &Product, over: Loop, scope: Symbols) -> Strip {
        let place = [product.line, product.start, self.lowering.graph.length(over.start, over.end)];
        Strip { param: product.param, transposed: product.transposed, place: place.map(|id| self.data(id, scope)) }
    }

    fn add_term(&mut self, term: &Term, target: &mut Target, scope: Symbols) -> Step {
        let (number, outputs) =
            (self.kernels.len(), derivatives(&mut self.lowering.graph, term.body, term.inputs.len()));
        self.document(term, &outputs);
        self.pieces += self.lowering.graph.reachable(&outputs).len();
        self.kernels.push(Kernel {
            // The function has no number until all that it reads has one.
            function: usize::MAX,
            inputs: term.inputs.len(),
            constants: term.constants.len(),
            outputs,
            is_square: self.lowering.is_residual_square(term.body),
        });
        if let Target::Function(kernels) = target {
            kernels.push(number);
        }
        let inputs = term.inputs.iter().map(|&input| self.add(input, &mut Target::Input, scope)).collect();
        Step::Term(number, self.all_data(&term.constants, scope), inputs)
    }

    fn members(&mut self, id: Id, scope: Symbols) -> Vec<Step> {
        match self.lowering.graph.as_loop(id) {
            Some((over, body)) => self.in_loops(&[over], scope, |planner, scope| planner.members(body, scope)),
            None if self.lowering.graph[id].op == Op::Add => {
                self.lowering.graph[id].args.clone().into_iter().flat_map(|half| self.members(half, scope)).collect()
            }
            None => vec![Step::Member(self.entry(id, scope))],
        }
    }
}

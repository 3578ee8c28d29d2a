//! Splits nonlinear expressions into small kernels φ(z; c) over affine inputs z and data c.

use super::{Lowering, Part};
use crate::graph::{Id, Op};
use std::collections::HashMap;

/// A wider kernel is cut into several, since its Hessian grows with the square of this.
const MOST_INPUTS: usize = 10;

/// `constants[0] * body`, where the body is written over `Input` and `Constant` nodes.
pub struct Term {
    pub body: Id,
    pub inputs: Vec<Id>,
    pub constants: Vec<Id>,
}

/// The inputs and constants that have been found in an expression so far.
#[derive(Default)]
struct Found {
    inputs: Vec<Id>,
    constants: Vec<Id>,
    done: HashMap<Id, Id>,
}

fn position_or_push(list: &mut Vec<Id>, skip: usize, id: Id) -> usize {
    list.iter().skip(skip).position(|&known| known == id).map(|k| k + skip).unwrap_or_else(|| {
        list.push(id);
        list.len() - 1
    })
}

impl Lowering {
    /// One term for each set of inputs among nonlinear parts, so that parts of one loss share their matrix passes.
    pub fn terms(&mut self, parts: &[Part]) -> Vec<Term> {
        let mut groups: Vec<(Vec<Id>, Vec<Part>)> = Vec::new();
        for part in parts {
            let part = Part { atom: self.narrow(part.atom), ..*part };
            let mut inputs = self.term(part).inputs;
            inputs.sort();
            match groups.iter_mut().find(|group| group.0 == inputs) {
                Some(group) => group.1.push(part),
                None => groups.push((inputs, vec![part])),
            }
        }
        let term = |(_, parts): (_, Vec<Part>)| {
            let whole = if let [only] = parts[..] {
                only
            } else {
                Part { weight: self.graph.number(1.0), atom: self.assemble(&parts) }
            };
            self.term(whole)
        };
        groups.into_iter().map(term).collect()
    }

    fn term(&mut self, part: Part) -> Term {
        let mut found = Found { constants: vec![part.weight], ..Found::default() };
        Term { body: self.extract(part.atom, &mut found), inputs: found.inputs, constants: found.constants }
    }

    /// Whether a kernel is the square of something that is not just an input.
    pub fn is_residual_square(&self, body: Id) -> bool {
        let node = &self.graph[body];
        node.op == Op::Pow
            && self.graph.as_number(node.args[1]) == Some(2.0)
            && !matches!(self.graph[node.args[0]].op, Op::Input(_))
    }

    /// Rewrites `id` over the term's inputs and constants.
    ///
    /// An input is as large as it can be while affine, but a data factor around it stays in the kernel. So the input
    /// of `softplus(-y[i] * z[i])` is the user's own matrix times the variables, with no row rescaled.
    fn extract(&mut self, id: Id, term: &mut Found) -> Id {
        if let Some(&done) = term.done.get(&id) {
            return done;
        }
        let parts = self.parts(id);
        let (readable, nonlinear): (Vec<Part>, Vec<Part>) =
            parts.parts.iter().partition(|part| self.is_readable(part.atom));
        let result = if self.graph.as_number(id).is_some() {
            id
        } else if !self.graph[id].varies {
            self.graph.node(Op::Constant(position_or_push(&mut term.constants, 1, id)), &[])
        } else if nonlinear.is_empty() && self.graph.split_factor(id).is_none() {
            self.graph.node(Op::Input(position_or_push(&mut term.inputs, 0, id)), &[])
        } else if self.graph[id].op == Op::Add {
            let linear = self.assemble(&readable);
            let mut pieces = vec![self.graph.add(linear, parts.constant)];
            pieces.extend(nonlinear.iter().map(|part| self.graph.mul(part.weight, part.atom)));
            let pieces: Vec<Id> = pieces.into_iter().map(|piece| self.extract(piece, term)).collect();
            self.graph.add_all(&pieces)
        } else {
            let args: Vec<Id> = self.graph[id].args.clone().into_iter().map(|arg| self.extract(arg, term)).collect();
            self.graph.rebuild(self.graph[id].op.clone(), &args)
        };
        term.done.insert(id, result);
        result
    }

    /// Sets subexpressions apart until no kernel has too many inputs. Code size then follows the text.
    fn narrow(&mut self, id: Id) -> Id {
        if !self.graph[id].varies || self.is_readable(id) {
            return id;
        }
        if let Some(&done) = self.narrowed.get(&id) {
            return done;
        }
        let mut result = id;
        if self.input_count(id) > MOST_INPUTS {
            let op = self.graph[id].op.clone();
            let mut args: Vec<Id> = self.graph[id].args.clone().into_iter().map(|arg| self.narrow(arg)).collect();
            result = self.graph.rebuild(op.clone(), &args);
            if self.input_count(result) > MOST_INPUTS {
                for arg in &mut args {
                    if self.input_count(*arg) > 1 {
                        *arg = self.graph.node(Op::Apart, &[*arg]);
                    }
                }
                result = self.graph.rebuild(op, &args);
            }
        }
        self.narrowed.insert(id, result);
        result
    }

    fn input_count(&mut self, id: Id) -> usize {
        self.term(Part { weight: id, atom: id }).inputs.len()
    }
}

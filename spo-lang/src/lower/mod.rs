//! Finds the structure of an expression: its weighted parts, its matrix products and its kernels.

mod kernels;
mod products;

pub use kernels::Term;
pub use products::{Product, Vector};

use crate::graph::{Graph, Id, Op};
use std::collections::HashMap;
use std::rc::Rc;

/// `weight * atom`, where the weight is data.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub weight: Id,
    pub atom: Id,
}

/// An expression as a constant plus weighted atoms, each atom once.
#[derive(Debug, Clone)]
pub struct Parts {
    pub constant: Id,
    pub parts: Vec<Part>,
}

pub struct Lowering {
    pub graph: Graph,
    /// For each variable, whether it is symmetric, so that its entries are not evenly spaced.
    symmetric: Vec<bool>,
    parts: HashMap<Id, Rc<Parts>>,
    narrowed: HashMap<Id, Id>,
}

impl Lowering {
    pub fn new(graph: Graph, symmetric: Vec<bool>) -> Self {
        Self { graph, symmetric, parts: HashMap::new(), narrowed: HashMap::new() }
    }

    /// Whether an affine map can read the atom: a variable, or a value that can be computed apart.
    pub fn is_readable(&self, atom: Id) -> bool {
        !matches!(self.graph[atom].op, Op::Add | Op::Mul | Op::Div | Op::Pow | Op::Call(_))
    }

    pub fn parts(&mut self, id: Id) -> Rc<Parts> {
        if let Some(known) = self.parts.get(&id) {
            return known.clone();
        }
        let (zero, one) = (self.graph.number(0.0), self.graph.number(1.0));
        let parts = match (&self.graph[id].op, &self.graph[id].args[..], self.graph.split_factor(id)) {
            _ if !self.graph[id].varies => Parts { constant: id, parts: Vec::new() },
            (_, _, Some((factor, rest))) => self.scaled_parts(factor, rest),
            (Op::Add, &[a, b], _) => {
                let (mut sum, other) = (Parts::clone(&self.parts(a)), self.parts(b));
                sum.constant = self.graph.add(sum.constant, other.constant);
                for part in &other.parts {
                    match sum.parts.iter_mut().find(|known| known.atom == part.atom) {
                        Some(known) => known.weight = self.graph.add(known.weight, part.weight),
                        None => sum.parts.push(*part),
                    }
                }
                sum.parts.retain(|part| part.weight != zero);
                sum
            }
            _ => Parts { constant: zero, parts: vec![Part { weight: one, atom: id }] },
        };
        self.parts.entry(id).insert_entry(Rc::new(parts)).get().clone()
    }

    /// The parts of `factor * id`.
    pub fn scaled_parts(&mut self, factor: Id, id: Id) -> Parts {
        let inner = self.parts(id);
        let parts =
            inner.parts.iter().map(|part| Part { weight: self.graph.mul(factor, part.weight), ..*part }).collect();
        Parts { parts, constant: self.graph.mul(factor, inner.constant) }
    }

    /// The sum of weighted atoms.
    pub fn assemble(&mut self, parts: &[Part]) -> Id {
        let terms: Vec<Id> = parts.iter().map(|part| self.graph.mul(part.weight, part.atom)).collect();
        self.graph.add_all(&terms)
    }
}

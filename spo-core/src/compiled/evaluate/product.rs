//! The Hessian times a vector: forward to every kernel's inputs, through φ″, and back to the variables.
//!
//! No product of two data matrices is formed, so dᵀHd keeps the digits that a formed Hessian has lost.

use super::first::Adjoints;
use super::second::Bends;
use super::values::Values;
use crate::compiled::assembly::{Assembly, Term};
use crate::compiled::block::{Affine, Origin, Scratch};
use crate::numeric::math::scaled;
use crate::numeric::refill;

/// A vector that has `values` at `variables`, and is zero elsewhere.
#[derive(Clone, Copy)]
pub(super) struct Direction<'d> {
    pub variables: &'d [usize],
    pub values: &'d [f64],
}

pub(super) struct Products<'a> {
    assembly: &'a Assembly,
    /// The derivative of each node's rows along the direction.
    nodes: Vec<Vec<f64>>,
    /// The same for the inputs of one term, one run of rows after another.
    inputs: Vec<f64>,
    bent: Vec<f64>,
    adjoints: Adjoints<'a>,
    scratch: Scratch,
}

impl<'a> Products<'a> {
    pub fn new(assembly: &'a Assembly) -> Self {
        Self {
            assembly,
            nodes: vec![Vec::new(); assembly.functions.len()],
            inputs: Vec::new(),
            bent: Vec::new(),
            adjoints: Adjoints::new(assembly),
            scratch: Scratch::default(),
        }
    }

    /// Adds the rows `on` of the product with the Hessian of `terms` to `out`.
    pub fn add<'v>(
        &mut self,
        values: &Values<'_>,
        terms: impl Iterator<Item = Bends<'v>>,
        direction: Direction<'_>,
        on: &[usize],
        out: &mut [f64],
    ) {
        self.push_nodes(values, direction);
        self.adjoints.clear();
        for bends in terms {
            let (term, height) = (bends.term, bends.term.height());
            self.push_inputs(values, term, direction);
            for (k, input) in term.inputs.iter().enumerate() {
                refill(&mut self.bent, height, 0.0);
                if let Some(curved) = bends.determinants() {
                    curved.multiply(&self.inputs, &mut self.bent);
                }
                for (l, tangents) in self.inputs.chunks(height).enumerate() {
                    let rows = self.bent.iter_mut().zip(tangents).zip(bends.get(k, l));
                    rows.for_each(|((bent, &tangent), &second)| *bent += scaled(tangent, second));
                }
                self.adjoints.pull(values, input, (bends.factor(), &self.bent), on, out);
            }
        }
        self.adjoints.sweep(values, on, out);
    }

    fn push_nodes(&mut self, values: &Values<'_>, direction: Direction<'_>) {
        let assembly = self.assembly;
        for &node in &assembly.nodes {
            let (function, mut rows) = (&assembly.functions[node], std::mem::take(&mut self.nodes[node]));
            refill(&mut rows, function.affine.height(), 0.0);
            self.push(values, &function.affine, direction, &mut rows);
            for t in function.terms.clone() {
                let term = &assembly.terms[t];
                self.push_inputs(values, term, direction);
                for (k, tangents) in self.inputs.chunks(term.height()).enumerate() {
                    for (row, (&tangent, &slope)) in tangents.iter().zip(values.output(t, 1 + k)).enumerate() {
                        rows[term.target(row)] += scaled(tangent, slope);
                    }
                }
            }
            for (i, &carry) in values.carries[node].iter().enumerate().skip(1) {
                rows[i] += scaled(carry, rows[i - 1]);
            }
            self.nodes[node] = rows;
        }
    }

    fn push_inputs(&mut self, values: &Values<'_>, term: &Term, direction: Direction<'_>) {
        let mut inputs = std::mem::take(&mut self.inputs);
        refill(&mut inputs, term.inputs.len() * term.height(), 0.0);
        for (input, out) in term.inputs.iter().zip(inputs.chunks_mut(term.height())) {
            self.push(values, input, direction, out);
        }
        self.inputs = inputs;
    }

    /// Adds the derivative of a map along the direction to `out`.
    fn push(&mut self, values: &Values<'_>, map: &Affine, direction: Direction<'_>, out: &mut [f64]) {
        for block in &map.blocks {
            let (entries, tangents) = match block.origin {
                Origin::Variables => (direction.variables, direction.values),
                Origin::Node(node) => (&values.counting[..], &self.nodes[node][..]),
                Origin::Peak(_) => continue,
            };
            block.apply(entries, tangents, out, &mut self.scratch);
        }
    }
}

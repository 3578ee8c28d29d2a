//! Writes each kernel and its derivatives into the documentation of the model's type.

use super::Planner;
use crate::graph::Id;
use crate::lower::Term;

const HEADING: &str =
    "\n# Derived formulas\n\nEach function is affine but for these kernels, which are summed over their indices.\n";

impl Planner {
    pub(super) fn document(&mut self, term: &Term, outputs: &[Id]) {
        let inputs = 0..term.inputs.len();
        let definitions = inputs.clone().map(|k| format!("z{k}")).zip(&term.inputs);
        let definitions = definitions.chain((0..).map(|k| format!("c{k}")).zip(&term.constants));
        let pairs = inputs.clone().flat_map(|l| (0..=l).map(move |k| format!("∂²φ/∂z{k}∂z{l}")));
        let derivatives = ["φ".into()].into_iter().chain(inputs.map(|k| format!("∂φ/∂z{k}"))).chain(pairs).zip(outputs);
        let heading = if self.formulas.is_empty() { HEADING } else { "" };
        self.formulas += &format!("{heading}\nIn {}, c0 · φ with\n\n```text\n", self.title);
        for (name, &id) in definitions.chain(derivatives) {
            if self.lowering.graph.as_number(id) != Some(0.0) {
                self.formulas += &format!("{name} = {}\n", self.lowering.graph.formula(id, &self.names));
            }
        }
        self.formulas += "```\n";
    }
}

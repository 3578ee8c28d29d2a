//! Checks that the model presses every corner down, so that its helper may stand anywhere above it.

use crate::compiled::assembly::{Assembly, Role, Term};
use crate::compiled::block::{Affine, Origin};
use crate::compiled::shape::{Shape, either};
use crate::error::{Error, Result};

/// Whether a rise of some value may harm the model, and whether it may help.
type Effect = [bool; 2];

/// The effect of an input that may move a value up, and that may move it down.
fn through([harms, helps]: Effect, [up, down]: [bool; 2]) -> Effect {
    either([harms && up, helps && up], [helps && down, harms && down])
}

struct Sweep<'a> {
    assembly: &'a Assembly,
    /// For each row of each function. Empty for a node that depends on no corner.
    effects: Vec<Vec<Effect>>,
}

pub(super) fn check(assembly: &Assembly) -> Result<()> {
    let (mut sweep, structure) = (Sweep { assembly, effects: Vec::new() }, &assembly.structure);
    let is_corner = |role: Role| matches!(role, Role::Largest | Role::Norm);
    for function in &assembly.functions {
        let mut maps =
            assembly.terms[function.terms.clone()].iter().flat_map(|term| &term.inputs).chain([&function.affine]);
        let matters = is_corner(function.role) || maps.any(|map| sweep.reads_corner(map));
        let effect = [function.role == Role::Objective, false];
        sweep.effects.push(vec![effect; if matters { function.affine.height() } else { 0 }]);
    }
    for (f, rows) in &assembly.constraints {
        let effects = sweep.effects[*f].iter_mut().zip(rows.clone());
        effects
            .for_each(|(effect, i)| *effect = [structure.row_upper[i].is_finite(), structure.row_lower[i].is_finite()]);
    }
    for (f, function) in assembly.functions.iter().enumerate().rev() {
        let mut effects = std::mem::take(&mut sweep.effects[f]);
        if is_corner(function.role) && effects.iter().any(|effect| effect[1]) {
            let way = if function.text.starts_with("min") { "smaller" } else { "larger" };
            return Err(Error::Data(format!(
                "with this data, the model may gain from making `{}` {way}: check the signs of its factors, and of what it stands inside",
                function.text
            )));
        }
        for i in (1..effects.len())
            .rev()
            .filter(|i| function.role.is_running() && function.arrangement.starts.binary_search(i).is_err())
        {
            effects[i - 1] = either(effects[i - 1], effects[i]);
        }
        if !effects.is_empty() {
            sweep.push(&function.affine, &effects);
            assembly.terms[function.terms.clone()].iter().for_each(|term| sweep.push_term(term, &effects));
        }
    }
    Ok(())
}

impl Sweep<'_> {
    fn reads_corner(&self, map: &Affine) -> bool {
        map.blocks.iter().any(|block| matches!(block.origin, Origin::Node(node) if !self.effects[node].is_empty()))
    }

    /// Carries the effects of a map's rows back to the nodes that it reads.
    fn push(&mut self, map: &Affine, effects: &[Effect]) {
        for block in &map.blocks {
            let Origin::Node(node) = block.origin else { continue };
            for (entry, effect) in self.effects[node].iter_mut().enumerate() {
                block.for_each(entry, |row, factor| {
                    *effect = either(*effect, through(effects[row], [factor > 0.0, factor < 0.0]))
                });
            }
        }
    }

    fn push_term(&mut self, term: &Term, effects: &[Effect]) {
        let shapes: Vec<Shape> =
            term.inputs.iter().map(|input| self.assembly.affine_shape(input, self.assembly.shapes())).collect();
        for (k, input) in term.inputs.iter().enumerate() {
            if self.reads_corner(input) {
                let mut marked = shapes.clone();
                marked[k].trend = [true, false];
                let rows = term.constants.chunks(term.kernel.constants).enumerate();
                let effect =
                    |(row, constants)| through(effects[term.target(row)], term.kernel.shape(&marked, constants).trend);
                self.push(input, &rows.map(effect).collect::<Vec<_>>());
            }
        }
    }
}

//! The smooth assembly: a helper for each corner and each norm, and the rows of all helpers.

use super::switches::Definitions;
use crate::compiled::assemble::Entry;
use crate::compiled::assembly::{Assembly, Function, Role, Term};
use crate::compiled::block::{Affine, Block, Origin};
use crate::compiled::kernel::Kernel;
use crate::error::{Error, Result};
use crate::problem::Structure;
use crate::problem::lifting::Helpers;
use std::ops::Range;
use std::sync::Arc;

/// Declares a helper for each row of a function under the user's text for it, and returns the first.
pub(super) fn declare_rows(function: &Function, structure: &mut Structure) -> Result<usize> {
    let (first, height, mut depth) = (structure.variable_count(), function.affine.height(), 0);
    let is_loose = function.text.chars().any(|c| {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        depth == 0 && " -".contains(c)
    });
    let name = if is_loose && height > 1 { format!("({})", function.text) } else { function.text.clone() };
    structure.declare(&name, &[height][..usize::from(height > 1)]).map(|()| first)
}

/// Returns the first helper of each function that has any, and all those of norms.
pub(super) fn declare(written: &Assembly, structure: &mut Structure) -> Result<(Vec<Option<usize>>, Range<usize>)> {
    let (mut helpers, mut first) = (vec![None; written.functions.len()], 0);
    for role in [Role::Largest, Role::Norm] {
        first = structure.variable_count();
        for (f, function) in written
            .functions
            .iter()
            .enumerate()
            .filter(|(_, function)| function.role == role && function.affine.height() > 0)
        {
            if !function.is_covered_by(written.terms[function.terms.clone()].iter()) {
                return Err(Error::Data(format!("`{}` is taken over no entries", function.text)));
            }
            helpers[f] = Some(declare_rows(function, structure)?);
        }
    }
    structure.lower[first..].fill(0.0);
    Ok((helpers, first..structure.variable_count()))
}

fn on_variables(offset: Vec<f64>, entries: &[Entry]) -> Affine {
    let block =
        (!entries.is_empty()).then(|| Block::of_entries(offset.len(), entries, |first| (Origin::Variables, first)));
    Affine { offset, blocks: block.into_iter().collect() }
}

/// A multiple of the helper that each row of a term goes to.
fn targets(term: &Term, first: usize, factor: f64) -> Affine {
    let entries: Vec<Entry> =
        (0..term.height()).map(|row| (row as u32, (first + term.target(row)) as u32, factor)).collect();
    on_variables(vec![0.0; term.height()], &entries)
}

/// The same map, reading helpers in place of corners.
fn redirect(map: &Affine, written: &Assembly, helpers: &[Option<usize>]) -> Affine {
    let mut map = map.clone();
    for block in &mut map.blocks {
        if let Origin::Node(node) = block.origin
            && let Some(first) = helpers[node].filter(|_| written.functions[node].role == Role::Largest)
        {
            (block.origin, block.first) = (Origin::Variables, first + block.first);
        }
    }
    map
}

/// `names` still lacks the rows.
pub(super) fn assemble(
    written: &Assembly,
    helpers: &[Option<usize>],
    definitions: &Definitions,
    mut structure: Structure,
    mut names: Helpers,
) -> Assembly {
    let (mut functions, mut terms, mut rows) = (Vec::new(), Vec::<Term>::new(), Vec::new());
    for (f, function) in written.functions.iter().enumerate() {
        let (first, is_gone) = (terms.len(), matches!(function.role, Role::Largest | Role::Counted));
        for term in &written.terms[function.terms.clone()] {
            let mut inputs: Vec<Affine> = term.inputs.iter().map(|input| redirect(input, written, helpers)).collect();
            let kernel = match (function.role, helpers[f]) {
                (Role::Largest, Some(helper)) => {
                    rows.extend(hold_above(inputs.swap_remove(0), term, helper, &mut structure, &mut names));
                    continue;
                }
                (_, Some(helper)) => {
                    inputs.push(targets(term, helper, 1.0));
                    Kernel::norm()
                }
                _ => term.kernel.clone(),
            };
            terms.push(Term::new(
                (f, function.role),
                kernel,
                inputs,
                term.constants.clone(),
                term.targets.clone(),
                &terms,
            ));
        }
        // What is known of a corner's sign must hold for its helper too, or the rules of convexity would lose it.
        if let Some(helper) = helpers[f].filter(|_| written.shapes()[f].nonnegative) {
            structure.lower[helper..][..function.affine.height()].iter_mut().for_each(|lower| *lower = lower.max(0.0));
        }
        let affine = if is_gone { Affine::default() } else { redirect(&function.affine, written, helpers) };
        let (text, arrangement) = (function.text.clone(), function.arrangement.clone());
        functions.push(Function { role: function.role, text, affine, terms: first..terms.len(), arrangement });
    }
    let (offsets, entries) = definitions.rows(&mut names.rows.1);
    structure.row_lower.resize(structure.row_lower.len() + offsets.len(), 0.0);
    structure.row_upper.resize(structure.row_lower.len(), 0.0);
    rows.extend((!offsets.is_empty()).then(|| on_variables(offsets, &entries)));
    let constraint = |affine| Function {
        role: Role::Constraint,
        text: String::new(),
        affine,
        terms: 0..0,
        arrangement: Default::default(),
    };
    functions.extend(rows.into_iter().map(constraint));
    Assembly::new(Structure { helpers: Arc::new(names), ..structure }, functions, terms)
}

/// The rows piece − helper ≤ 0. Pieces that are constant become bounds instead.
fn hold_above(
    mut pieces: Affine,
    term: &Term,
    first: usize,
    structure: &mut Structure,
    names: &mut Helpers,
) -> Option<Affine> {
    let helpers = (0..term.height()).map(|row| first + term.target(row));
    if pieces.blocks.is_empty() {
        helpers.zip(pieces.offset).for_each(|(j, value)| structure.lower[j] = structure.lower[j].max(value));
        return None;
    }
    names.rows.1.extend(helpers);
    structure.row_lower.resize(structure.row_lower.len() + term.height(), f64::NEG_INFINITY);
    structure.row_upper.resize(structure.row_lower.len(), 0.0);
    pieces.blocks.extend(targets(term, first, -1.0).blocks);
    Some(pieces)
}

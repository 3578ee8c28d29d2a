//! From the drafts to an assembly.

use super::Builder;
use crate::compiled::assemble::Draft;
use crate::compiled::assembly::{Assembly, Function, Term};
use crate::compiled::lift::Switches;
use crate::error::Result;

impl Builder<'_> {
    /// The model as it is written, and its counts and gaps, which are still to be given variables.
    pub(in crate::compiled) fn finish(mut self) -> Result<(Assembly, Switches)> {
        self.structure.check_bounds()?;
        let expanded: f64 = self.maps.iter().map(Draft::expanded_entries).sum();
        self.at("the model");
        self.allocate(64.0 * expanded)?;
        let starts: Vec<usize> = self.variables.iter().map(|variable| variable.start).collect();
        let peaks: Vec<bool> = self.functions.iter().map(|function| function.role.is_peak()).collect();
        let mut assemble = |map: usize| std::mem::take(&mut self.maps[map]).assemble(&starts, &peaks);
        let (mut functions, mut terms) = (Vec::new(), Vec::new());
        for draft in self.functions {
            let (first, role) = (terms.len(), draft.role);
            for term in draft.terms.iter().filter_map(|&term| self.terms[term].take()) {
                if term.constants.iter().step_by(term.kernel.constants).any(|&weight| weight != 0.0) {
                    let inputs = (term.first_map..term.first_map + term.kernel.inputs).map(&mut assemble).collect();
                    terms.push(Term::new(
                        (functions.len(), role),
                        term.kernel,
                        inputs,
                        term.constants,
                        term.targets,
                        &terms,
                    ));
                }
            }
            let (affine, terms) = (assemble(draft.map), first..terms.len());
            functions.push(Function { role, text: draft.text, affine, terms, arrangement: draft.arrangement });
        }
        self.switches.declared = self.structure.variable_count();
        let symmetric = self.variables.iter().filter(|variable| variable.is_symmetric);
        self.switches.symmetric.extend(symmetric.map(|variable| (variable.start, variable.shape[0])));
        Ok((Assembly::new(self.structure, functions, terms), self.switches))
    }
}

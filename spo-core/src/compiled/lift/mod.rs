//! Lifts a model that is not smooth as written to one that is.
//!
//! | In the text | In the lifted model |
//! |---|---|
//! | A corner, the largest of some pieces | A helper, and a row that holds it above each piece |
//! | A norm | A helper t, and the smooth function (‖v‖²/t + t)/2, whose least value it is |
//! | A counted expression | A counted helper, and a row that defines it |
//! | An entry with ranges on both sides of zero, or several on one | A helper for each range, of which one at most is nonzero |
//! | A symmetric variable | Its lower triangle, with the rest fixed at zero |
//!
//! Both assemblies share the user's matrices. Presolve later takes most helpers out again, as it does those that a user
//! wrote.

mod corners;
mod pressure;
mod ranges;
mod snap;
mod switches;

pub(super) use switches::Switches;

use super::assembly::{Assembly, Role};
use super::evaluate::AssemblyEvaluator;
use crate::error::Result;
use crate::problem::counts::CountsBuilder;
use crate::problem::lifting::{Helpers, Lift};
use crate::problem::{Curvature, Evaluator, Lifting, Problem, Structure};
use snap::Ties;
use std::sync::Arc;
use switches::Definitions;

struct Lifted {
    written: Arc<Assembly>,
    smooth: Assembly,
    form: Option<String>,
    /// For each function that is a corner or a norm, its first helper.
    helpers: Vec<Option<usize>>,
    definitions: Definitions,
    ties: Ties,
    /// The first entry and the size of each symmetric variable.
    symmetric: Vec<(usize, usize)>,
}

/// Checks what only the data shows of a model's corners and matrices, gives it its counts, and lifts it if need be.
pub(super) fn complete(mut written: Assembly, switches: Switches) -> Result<(Arc<Assembly>, Option<Lifting>)> {
    let (n, symmetric) = (written.structure.variable_count(), switches.symmetric.clone());
    if written.functions.iter().any(|function| function.role == Role::LogDet) {
        let (mut evaluator, mut rng) = (AssemblyEvaluator::new(&written), fastrand::Rng::with_seed(0));
        evaluator.move_to(&(0..n).collect::<Vec<_>>(), &(0..n).map(|_| 1.0 + rng.f64()).collect::<Vec<_>>());
        evaluator.check_symmetry()?;
    }
    let form = form(&written);
    let expressions = switches.expressions(&written)?;
    let mut structure = std::mem::take(&mut written.structure);
    let helpers = corners::declare(&written, &mut structure)?;
    let (definitions, counts) = switches.resolve(&written, expressions, &mut structure)?;
    if structure.variable_count() == n && symmetric.is_empty() && helpers.0.iter().all(Option::is_none) {
        written.structure = Structure { counts, ..structure };
        return Ok((Arc::new(written), None));
    }
    written.structure = declared(&structure, n, &symmetric);
    mirrors(&symmetric).for_each(|(_, above)| (structure.lower[above], structure.upper[above]) = (0.0, 0.0));
    pressure::check(&written)?;
    let names = Helpers {
        norms: helpers.1,
        parts: definitions.parts.clone(),
        rows: (structure.constraint_count(), Vec::new()),
    };
    let smooth = corners::assemble(&written, &helpers.0, &definitions, Structure { counts, ..structure }, names);
    let form = form.or_else(|| (!definitions.parts.1.is_empty()).then(|| "gaps".into()));
    let (ties, written) = (Ties::new(&written, &helpers.0)?, Arc::new(written));
    let lifted = Lifted { written: written.clone(), smooth, form, helpers: helpers.0, definitions, ties, symmetric };
    Ok((written, Some(Lifting(Box::new(lifted)))))
}

fn form(written: &Assembly) -> Option<String> {
    written.functions.iter().filter(|function| function.affine.height() > 0).find_map(|function| match function.role {
        Role::Largest | Role::Norm => Some(format!("the corner `{}`", function.text)),
        Role::Counted => Some(format!("a count or a gap of the expression `{}`", function.text)),
        _ => None,
    })
}

/// The user's own part of a structure that has helpers from variable `n` on, and no rows for them yet.
fn declared(lifted: &Structure, n: usize, symmetric: &[(usize, usize)]) -> Structure {
    let mut structure = Structure { needs_lifting: true, counts: CountsBuilder::default().build(n), ..lifted.clone() };
    let count = lifted.variables.iter().take_while(|(_, range)| range.end <= n).count();
    Arc::make_mut(&mut structure.variables).0.truncate(count);
    for bounds in [&mut structure.lower, &mut structure.upper] {
        bounds.truncate(n);
        mirrors(symmetric).for_each(|(below, above)| bounds[above] = bounds[below]);
    }
    structure
}

/// Each entry below the diagonal of a symmetric variable, and its image above.
fn mirrors(symmetric: &[(usize, usize)]) -> impl Iterator<Item = (usize, usize)> + '_ {
    symmetric
        .iter()
        .flat_map(|&(first, n)| (0..n).flat_map(move |i| (0..i).map(move |j| (first + i + n * j, first + j + n * i))))
}

impl Lifted {
    /// Gives each corner's helper its value, and each norm's the zero at which it is exact.
    fn tighten(&self, lifted: &mut [f64]) {
        if self.helpers.iter().all(Option::is_none) {
            return;
        }
        let (mut evaluator, n) = (AssemblyEvaluator::new(&self.written), self.written.structure.variable_count());
        evaluator.move_to(&(0..n).collect::<Vec<_>>(), &lifted[..n]);
        for (f, first) in self.helpers.iter().enumerate().filter_map(|(f, first)| Some((f, (*first)?))) {
            let is_norm = self.written.functions[f].role == Role::Norm;
            lifted[first..]
                .iter_mut()
                .zip(evaluator.rows(f))
                .for_each(|(helper, &value)| *helper = if is_norm { 0.0 } else { value });
        }
    }
}

impl Lift for Lifted {
    fn declared(&self) -> &Structure {
        &self.written.structure
    }

    fn declared_evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(AssemblyEvaluator::new(&self.written))
    }

    fn form(&self) -> Option<&str> {
        self.form.as_deref()
    }

    fn lift(&self, x: &[f64]) -> Vec<f64> {
        let mut lifted = x.to_vec();
        lifted.resize(self.smooth.structure.variable_count(), 0.0);
        mirrors(&self.symmetric).for_each(|(_, above)| lifted[above] = 0.0);
        self.definitions.fill(&self.smooth.structure, &mut lifted);
        self.tighten(&mut lifted);
        lifted
    }

    fn polish(&self, lifted: &mut [f64], apexes: bool) {
        self.ties.snap(&self.definitions, &self.smooth.structure, lifted, apexes);
        self.tighten(lifted);
    }

    fn project(&self, lifted: &[f64]) -> Vec<f64> {
        let mut x = lifted[..self.written.structure.variable_count()].to_vec();
        mirrors(&self.symmetric).for_each(|(below, above)| x[above] = x[below]);
        x
    }
}

impl Problem for Lifted {
    crate::__through_evaluator!();

    fn structure(&self) -> &Structure {
        &self.smooth.structure
    }

    fn objective_curvature(&self) -> Curvature {
        self.smooth.objective_curvature()
    }

    fn constraint_curvature(&self, row: usize) -> Curvature {
        self.smooth.constraint_curvature(row)
    }

    fn ridge(&self, out: &mut [f64]) {
        self.smooth.ridge(out);
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(AssemblyEvaluator::new(&self.smooth))
    }
}

//! Resolves names and shapes, enforces the rules of the language, and writes the model into the expression graph.

mod calls;
mod constraints;
mod corners;
mod counts;
mod declarations;
mod expressions;
mod indexing;
mod matrices;
mod scope;
mod value;

use crate::diagnostics::{Checked, Diagnostics, Place, Reported};
use crate::graph::{Graph, Id, Loop, Names};
use crate::syntax;
use corners::Pressure;
use scope::Scope;
use std::fmt::Display;
use value::{Sign, Site};

/// A model without mistakes. Vectors and matrices are expressions over the axis symbols.
pub struct Model {
    pub graph: Graph,
    pub names: Names,
    pub size_checks: Vec<SizeCheck>,
    pub variables: Vec<Variable>,
    pub maximize: bool,
    /// To be minimised.
    pub objective: Id,
    pub constraints: Vec<Constraint>,
    /// The text of each call that makes a corner or a determinant.
    pub calls: Vec<String>,
}

/// A side of a param that must equal `size`, for a `reason` that the user can read.
pub struct SizeCheck {
    pub param: usize,
    pub axis: usize,
    pub size: Id,
    pub reason: String,
}

pub struct Variable {
    pub sizes: Vec<Id>,
    pub is_symmetric: bool,
    pub bounds: [Option<Id>; 2],
    /// The ranges that it must lie in one of, if it has several.
    pub choices: Vec<[Id; 2]>,
}

/// `lower <= body <= upper` for every pass of `family` and every entry of `sizes`.
#[derive(Clone)]
pub struct Constraint {
    pub name: String,
    pub family: Vec<Loop>,
    pub sizes: Vec<Id>,
    pub body: Id,
    pub bounds: [Option<Id>; 2],
    /// Whether its body has counts and data alone.
    pub is_limit: bool,
    /// In place of bounds, the ranges that its body must lie in one of.
    pub choices: Vec<[Id; 2]>,
}

struct Checker<'a> {
    graph: Graph,
    scope: Scope,
    /// Each call that makes a corner or a determinant.
    calls: Vec<Site>,
    /// For each variable, whether the text may give it, or an expression of it, a gap.
    may_have_gap: Vec<bool>,
    diagnostics: &'a mut Diagnostics,
}

impl Checker<'_> {
    fn fail<T>(&mut self, place: impl Into<Place>, problem: impl Display, help: impl Display) -> Checked<T> {
        Err(self.diagnostics.report(place, problem, help))
    }

    fn objective(&mut self, model: &syntax::Model) -> Checked<Id> {
        let mut first = None;
        for objective in &model.objectives {
            let value = self.scalar_objective(objective);
            if first.is_some() {
                let help = "a model has exactly one; add the two with weights, or make one a constraint";
                first = Some(self.fail(objective.keyword, "this is a second objective", help));
            }
            first.get_or_insert(value);
        }
        first.unwrap_or_else(|| {
            self.scope.excuse_all();
            self.fail(
                model.name.span(),
                format!("`{}` has no objective", model.name),
                "add `minimize …;` or `maximize …;`",
            )
        })
    }

    fn scalar_objective(&mut self, objective: &syntax::Objective) -> Checked<Id> {
        let value = self.value(&objective.expr)?;
        if !value.sizes.is_empty() {
            let problem = format!("the objective is {}, but must be a scalar", value.kind());
            return self.fail(objective.expr.place, problem, "reduce it with `sum(…)`, `sumsq(…)` or `dot(…, …)`");
        }
        let value = if objective.maximize { self.negate(value) } else { value };
        let help = if objective.maximize {
            "subtract it: `maximize f - rho * l0(x)`"
        } else {
            "add it: `minimize f + rho * l0(x)`"
        };
        self.refuse_count(
            &value,
            |count| count.sign == Sign::Negative,
            "this count has the wrong sign: it would reward nonzeros",
            help,
        )?;
        self.refuse_upturned_corners(value.body, Pressure::Down)?;
        Ok(self.graph.real(value.body))
    }

    fn refuse_unused(&mut self, model: &syntax::Model) -> Checked<()> {
        let mut outcome = Ok(());
        for name in model.variables.iter().map(|variable| &variable.name) {
            if !self.scope.is_used(&name.text) {
                let help = "use it in the objective or in a constraint, or remove it";
                outcome = self.fail(name.place, format!("the variable `{}` is never used", name.text), help);
            }
        }
        outcome
    }
}

/// Every statement is checked, whatever the others do.
pub fn check(model: &syntax::Model, diagnostics: &mut Diagnostics) -> Result<Model, Reported> {
    let has_gaps = model.constraints.iter().any(|constraint| constraint.choices.len() > 1) || !model.unread.is_empty();
    let may_have_gap = model.variables.iter().map(|variable| has_gaps || !variable.choices.is_empty()).collect();
    let mut checker = Checker {
        graph: Graph::default(),
        scope: Scope::new(&model.unread),
        calls: Vec::new(),
        may_have_gap,
        diagnostics,
    };
    let (sizes, size_checks) = checker.params(&model.params);
    // A constant that a `let` names may serve as a size or a bound, so those come before the variables.
    let (constants, others) = split_lets(model);
    constants.into_iter().for_each(|(name, expr)| checker.define(name, expr));
    let shapes = checker.declare_variables(&model.variables);
    others.into_iter().for_each(|(name, expr)| checker.define(name, expr));
    let variables: Vec<_> =
        model.variables.iter().zip(shapes).map(|(variable, sizes)| checker.bounds(variable, sizes)).collect();
    let objective = checker.objective(model);
    let constraints = checker.constraints(&model.constraints);
    let mut used = checker.refuse_unused(model);
    if model.variables.is_empty() && model.unread.is_empty() && checker.diagnostics.last().is_none() {
        used = checker.fail(
            model.name.span(),
            format!("`{}` has no variables", model.name),
            "declare them with `var x[n];`",
        );
    }
    used?;
    // A mistake that parsing or a declaration recovered from leaves the model incomplete.
    checker.diagnostics.last().map_or(Ok(()), Err)?;
    let texts = |declarations: &[syntax::Declaration]| declarations.iter().map(|d| d.name.text.clone()).collect();
    Ok(Model {
        names: Names { params: texts(&model.params), variables: texts(&model.variables), sizes },
        size_checks: size_checks?,
        variables: variables.into_iter().collect::<Checked<_>>()?,
        maximize: model.objectives.iter().any(|objective| objective.maximize),
        objective: objective?,
        constraints: constraints?,
        calls: checker.calls.into_iter().map(|call| call.text).collect(),
        graph: checker.graph,
    })
}

/// The `let`s that mention no variable, directly or through another, and then the rest.
fn split_lets(model: &syntax::Model) -> (Vec<&syntax::Let>, Vec<&syntax::Let>) {
    let mut varying: Vec<&str> = model.variables.iter().map(|variable| variable.name.text.as_str()).collect();
    model.lets.iter().partition(|(name, expr)| {
        let text = format!("{} {expr}", name.text);
        let varies = text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| varying.contains(&word));
        varying.extend(varies.then_some(name.text.as_str()));
        !varies
    })
}

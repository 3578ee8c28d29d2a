//! Params, the sizes that they bind, and variables with their bounds.

use super::scope::Meaning;
use super::value::{Site, Value};
use super::{Checker, SizeCheck, Variable};
use crate::diagnostics::Checked;
use crate::graph::{Id, Op, Symbol};
use crate::syntax::{Choice, Declaration, Expr, ExprKind};

/// The name of each `(param, axis)` that binds a size.
type BoundSizes = Vec<((usize, usize), String)>;

impl Checker<'_> {
    /// A declared name whose entries are `op`. Until its sizes are checked, literals stand in for them.
    fn entries(&mut self, declaration: &Declaration, op: Op, sizes: Option<Vec<Id>>) -> Checked<Value> {
        declaration.broken.map_or(Ok(()), Err)?;
        let axes: Vec<Id> =
            Symbol::AXES[..declaration.sizes.len()].iter().map(|&axis| self.graph.symbol(axis)).collect();
        let variable = matches!(op, Op::Variable(_)).then_some(declaration.name.place);
        let sizes = sizes.unwrap_or_else(|| vec![self.graph.whole(i64::MAX); axes.len()]);
        Ok(Value { sizes, variable, ..Value::data(self.graph.node(op, &axes)) })
    }

    fn sizes(&mut self, declaration: &Declaration) -> Checked<Vec<Id>> {
        let sizes: Vec<_> = declaration.sizes.iter().map(|size| self.size(size)).collect();
        sizes.into_iter().collect()
    }

    fn size(&mut self, expr: &Expr) -> Checked<Id> {
        let size = self.whole_number(expr, "a size")?;
        match self.graph.as_whole(size) {
            Some(..0) => self.fail(expr.place, format!("the size `{expr}` is negative"), "a size is at least 0"),
            _ => Ok(size),
        }
    }

    /// A name that is not declared is bound where it first stands alone as a param's size, and checked elsewhere.
    pub(super) fn params(&mut self, params: &[Declaration]) -> (BoundSizes, Checked<Vec<SizeCheck>>) {
        let op = |k: usize| if params[k].is_whole { Op::WholeParam(k) } else { Op::Param(k) };
        for (k, param) in params.iter().enumerate() {
            let value = self.entries(param, op(k), None);
            let _ = self.declare(&param.name, Meaning::Param, value);
        }
        let sides = || {
            params
                .iter()
                .enumerate()
                .flat_map(|(k, p)| p.sizes.iter().enumerate().map(move |(axis, size)| (k, axis, size)))
        };
        let mut bound = BoundSizes::new();
        for (k, axis, size) in sides() {
            if let ExprKind::Name(name) = &size.kind
                && self.scope.meaning(&name.text).is_none()
            {
                let value = Value::data(self.graph.node(Op::Size(k, axis), &[]));
                let _ = self.declare(name, Meaning::Size, Ok(value));
                bound.push(((k, axis), name.text.clone()));
            }
        }
        let mut checks = Ok(Vec::new());
        for (k, param) in params.iter().enumerate() {
            let sizes = self.sizes(param);
            let value = sizes.clone().and_then(|sizes| self.entries(param, op(k), Some(sizes)));
            self.scope.set_value(&param.name.text, value);
            checks = checks.and_then(|mut checks: Vec<SizeCheck>| {
                let unbound =
                    sizes?.into_iter().enumerate().filter(|&(axis, size)| self.graph[size].op != Op::Size(k, axis));
                checks.extend(unbound.map(|(axis, size)| SizeCheck {
                    param: k,
                    axis,
                    size,
                    reason: reason(params, &bound, k, axis),
                }));
                Ok(checks)
            });
        }
        (bound, checks)
    }

    /// Returns the sizes of each variable.
    pub(super) fn declare_variables(&mut self, variables: &[Declaration]) -> Vec<Checked<Vec<Id>>> {
        // All names come first, so that a variable used as a size is called that, and not unknown.
        for (k, variable) in variables.iter().enumerate() {
            let value = self.entries(variable, Op::Variable(k), None);
            let _ = self.declare(&variable.name, Meaning::Variable, value);
        }
        let shape = |(k, variable): (usize, &Declaration)| {
            let sizes = self.sizes(variable);
            let value = sizes.clone().and_then(|sizes| self.entries(variable, Op::Variable(k), Some(sizes)));
            self.scope.set_value(&variable.name.text, value);
            sizes
        };
        variables.iter().enumerate().map(shape).collect()
    }

    pub(super) fn bounds(&mut self, variable: &Declaration, mut sizes: Checked<Vec<Id>>) -> Checked<Variable> {
        let [lower, upper] = [&variable.lower, &variable.upper]
            .map(|bound| bound.as_ref().map(|bound| self.bound(variable, bound, &mut sizes)));
        let bounds = [lower.transpose()?, upper.transpose()?];
        if let ([Some(Some(lower)), Some(Some(upper))], Some(expr)) =
            (bounds.map(|b| b.map(|b| self.graph.as_number(b))), &variable.upper)
            && lower > upper
        {
            let problem = format!("the bounds of `{}` are crossed: {lower} is above {upper}", variable.name.text);
            return self.fail(expr.place, problem, "write the lower bound first");
        }
        let choices = self.choices(&variable.choices, |checker, end| checker.bound(variable, end, &mut sizes))?;
        let mut sizes = sizes?;
        if variable.is_symmetric {
            let &[height, width] = &sizes[..] else {
                let (name, help) = (&variable.name, "only a square matrix can be: `var p[n, n]: symmetric`");
                return self.fail(name.place, format!("`{}` cannot be symmetric", name.text), help);
            };
            sizes = vec![self.agree(height, width, &Site::new(variable.name.place, variable))?; 2];
        }
        Ok(Variable { sizes, is_symmetric: variable.is_symmetric, bounds, choices })
    }

    /// The ends of each range, which `end` checks.
    pub(super) fn choices(
        &mut self,
        choices: &[Choice],
        mut end: impl FnMut(&mut Self, &Expr) -> Checked<Id>,
    ) -> Checked<Vec<[Id; 2]>> {
        let range = |choice: &Choice| {
            let first = end(self, &choice.first)?;
            let Some(expr) = &choice.last else { return Ok([first; 2]) };
            let last = end(self, expr)?;
            match self.graph.as_number(first).zip(self.graph.as_number(last)) {
                Some((lower, upper)) if lower > upper => self.fail(
                    expr.place,
                    format!("the range `{choice}` is crossed: {lower} is above {upper}"),
                    "write the lower end first",
                ),
                _ => Ok([first, last]),
            }
        };
        choices.iter().map(range).collect()
    }

    fn bound(&mut self, variable: &Declaration, expr: &Expr, sizes: &mut Checked<Vec<Id>>) -> Checked<Id> {
        let (name, value) = (&variable.name.text, self.value(expr)?);
        if let Some(place) = value.varying() {
            let help = format!("move it to `subject to {{ … }}`, as a constraint between `{name}` and `{expr}`");
            return self.fail(place, "a variable cannot be used as a bound", help);
        }
        if !value.sizes.is_empty() && value.sizes.len() != variable.sizes.len() {
            let problem = format!("this bound is {}, which `{name}` is not", value.kind());
            return self.fail(expr.place, problem, "a bound is a scalar, or has the shape of its variable");
        }
        *sizes = Ok(self.broadcast(&sizes.clone()?, &value.sizes, &Site::new(expr.place, variable))?);
        Ok(self.graph.real(value.body))
    }
}

/// Says where the expected size of a param's side comes from.
fn reason(params: &[Declaration], bound: &BoundSizes, param: usize, axis: usize) -> String {
    let text = params[param].sizes[axis].to_string();
    let mentioned = bound
        .iter()
        .filter(|(_, name)| text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name));
    mentioned.fold(format!("it is declared as `{}`", params[param]), |reason, &((source, axis), ref name)| {
        let side = if params[source].sizes.len() == 1 { "entries" } else { ["rows", "columns"][axis] };
        format!("{reason}, and `{name}` is the number of {side} of `{}`", params[source].name.text)
    })
}

//! The functions of the language.

use super::Checker;
use super::value::{Sign, Site, Value};
use crate::diagnostics::{Checked, nearest};
use crate::graph::{Function, Id, Loop, Op, Symbol};
use crate::syntax::{Expr, Generator, Name};

/// Every function beyond the smooth ones of one argument, with its form. After "…", any number may follow.
const FORMS: [(&str, &[&str]); 21] = [
    ("sum", &["v"]),
    ("sumsq", &["v"]),
    ("dot", &["u", "v"]),
    ("logsumexp", &["v"]),
    ("huber", &["r", "delta"]),
    ("l0", &["x", "…"]),
    ("nonzero", &["x[i]", "…"]),
    ("abs", &["v"]),
    ("min", &["u", "…"]),
    ("max", &["u", "…"]),
    ("norm1", &["v"]),
    ("norm2", &["v"]),
    ("transpose", &["a"]),
    ("diff", &["v"]),
    ("cumsum", &["v"]),
    ("diag", &["v"]),
    ("identity", &["n"]),
    ("trace", &["a"]),
    ("hadamard", &["a", "b"]),
    ("logdet", &["a"]),
    ("div", &["i", "j"]),
];
/// Those that make one number of all entries, and of all passes of a loop.
const REDUCTIONS: [&str; 7] = ["sum", "sumsq", "logsumexp", "max", "min", "norm1", "norm2"];
const COUNTS: [&str; 2] = ["l0", "nonzero"];

impl Checker<'_> {
    pub(super) fn call(&mut self, name: &Name, arguments: &[Expr], whole: &Expr) -> Checked<Value> {
        let values = self.values(arguments);
        let form = self.form(name)?;
        let (values, function) = (values?, name.text.as_str());
        if if form.contains(&"…") { values.is_empty() } else { values.len() != form.len() } {
            let wanted = match form {
                [_, "…"] => "at least 1 argument",
                [_] => "1 argument",
                _ => "2 arguments",
            };
            let problem = format!("`{function}` takes {wanted}, not {}", values.len());
            return self.fail(name.place, problem, format!("write `{function}({})`", form.join(", ")));
        }
        if !matches!(function, "sum" | "dot" | "transpose" | "hadamard") {
            values.iter().try_for_each(|value| self.refuse_counts(value, &format!("inside `{function}`")))?;
        }
        let (site, first, argument) = (Site::new(name.place, whole), values[0].clone(), &arguments[0]);
        match function {
            _ if COUNTS.contains(&function) => self.count(name, values.into_iter().zip(arguments), &[]),
            "max" | "min" if values.len() > 1 => self.extreme(function == "max", &values, &site),
            _ if REDUCTIONS.contains(&function) => Ok(self.reduce(function, first, &[], &site)),
            "dot" => self.dot(first, &values[1], &site),
            "hadamard" => self.hadamard(first, &values[1], &site),
            "transpose" => self.transpose(first, argument),
            "diff" => self.diff(first, argument, &site),
            "cumsum" => self.cumsum(first, argument, &site),
            "diag" => self.diag(first, argument, &site),
            "identity" => self.whole_number(argument, "a size").map(|size| self.identity(size)),
            "trace" => self.diagonal(first, argument, &site).map(|diagonal| self.reduce("sum", diagonal, &[], &site)),
            "logdet" => self.logdet(&first, argument, &site),
            "div" => self.whole_division(Op::Quotient, [(first, argument), (values[1].clone(), &arguments[1])]),
            _ => self.entrywise(function, &values, &site),
        }
    }

    /// The arguments that a function takes.
    fn form(&mut self, name: &Name) -> Checked<&'static [&'static str]> {
        let known = || Function::smooth().map(|function| (function.name(), &["x"][..])).chain(FORMS);
        if let Some((_, form)) = known().find(|known| known.0 == name.text) {
            return Ok(form);
        }
        let help = match name.text.as_str() {
            declared if self.scope.meaning(declared).is_some() => {
                let _ = self.look_up(name);
                format!("index it as `{declared}[…]`, or multiply as `{declared} * (…)`")
            }
            "log" => "the natural logarithm is `ln`".into(),
            "pow" | "powi" | "powf" => "write a power as `x^2`".into(),
            "norm" => "the norms are `norm1(v)`, `norm2(v)` and `max(abs(v))`, and `l0(x)` counts nonzeros".into(),
            "mean" => "write `sum(v) / n`".into(),
            other => match nearest(other, known().map(|known| known.0)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("the functions are {}", known().map(|known| known.0).collect::<Vec<_>>().join(", ")),
            },
        };
        self.fail(name.place, format!("unknown function `{}`", name.text), help)
    }

    /// One of the reductions, over all entries of a value and all passes of some loops.
    fn reduce(&mut self, function: &str, value: Value, loops: &[Loop], site: &Site) -> Value {
        let axes: Vec<Loop> =
            Symbol::AXES.into_iter().zip(&value.sizes).map(|(axis, &size)| self.graph.whole_loop(axis, size)).collect();
        let (call, entry) = (self.register(site), self.graph.real(value.body));
        let entry = match function {
            "sumsq" => self.graph.powi(entry, 2.0),
            "logsumexp" => self.graph.call(Function::Exp, entry),
            "norm1" => self.absolute(entry, call),
            // A power could be rewritten, and the root of the sum would then no longer be a norm.
            "norm2" => self.graph.call(Function::Square, entry),
            _ => self.signed(function != "min", entry),
        };
        let total = axes.iter().chain(loops.iter().rev()).fold(entry, |body, &over| match function {
            "max" | "min" => self.graph.bind(over, body, |symbol| Op::Largest(symbol, call), &[]),
            _ => self.graph.sum(over, body),
        });
        let body = match function {
            "logsumexp" => self.graph.stable_ln(total),
            "norm2" => self.graph.rebuild(Op::Norm(call), &[total]),
            _ => self.signed(function != "min", total),
        };
        Value { sizes: Vec::new(), body, sign: if function == "sum" { value.sign } else { Sign::Unknown }, ..value }
    }

    pub(super) fn comprehension(
        &mut self,
        name: &Name,
        body: &Expr,
        generators: &[Generator],
        whole: &Expr,
    ) -> Checked<Value> {
        let (checked, function) = (self.within_loops(generators, |checker| checker.value(body)), name.text.as_str());
        if !REDUCTIONS.contains(&function) && !COUNTS.contains(&function) {
            let help = format!("these can: {}, {}", REDUCTIONS.join(", "), COUNTS.join(", "));
            return self.fail(name.place, format!("`{function}` cannot run over a loop"), help);
        }
        let ((loops, mut value), site) = (checked?, Site::new(name.place, whole));
        if function != "sum" {
            self.refuse_counts(&value, &format!("inside `{function}`"))?;
            return match COUNTS.contains(&function) {
                true => self.count(name, std::iter::once((value, body)), &loops),
                false => Ok(self.reduce(function, value, &loops, &site)),
            };
        }
        // Unlike the others, `sum` adds vectors entry by entry.
        let sizes = std::mem::take(&mut value.sizes);
        if sizes.iter().any(|&size| loops.iter().any(|over| self.graph.depends_on(size, over.symbol))) {
            return self.fail(
                body.place,
                "the terms of this sum have different sizes",
                format!("reduce each first: `sum({body})`"),
            );
        }
        Ok(Value { sizes, ..self.reduce(function, value, &loops, &site) })
    }

    fn dot(&mut self, u: Value, v: &Value, site: &Site) -> Checked<Value> {
        if u.sizes.is_empty() || u.sizes.len() != v.sizes.len() {
            let problem = format!("`dot` is given {} and {}", u.kind(), v.kind());
            return self.fail(site.place, problem, "it takes two vectors; write other products with `*`");
        }
        self.hadamard(u, v, site).map(|products| self.reduce("sum", products, &[], site))
    }

    pub(super) fn hadamard(&mut self, a: Value, b: &Value, site: &Site) -> Checked<Value> {
        self.refuse_varying_weights(&a, b)?;
        let (sizes, body) = (self.broadcast(&a.sizes, &b.sizes, site)?, self.graph.mul(a.body, b.body));
        Ok(a.multiplied(b, sizes, body))
    }

    fn entrywise(&mut self, name: &str, values: &[Value], site: &Site) -> Checked<Value> {
        let (first, last) = (&values[0], &values[values.len() - 1]);
        let sizes = self.broadcast(&first.sizes, &last.sizes, site)?;
        let arguments: Vec<Id> = values.iter().map(|value| self.graph.real(value.body)).collect();
        let body = match Function::smooth().find(|function| function.name() == name) {
            Some(Function::Ln) => self.graph.stable_ln(arguments[0]),
            Some(function) => self.graph.call(function, arguments[0]),
            None if name == "abs" => {
                let call = self.register(site);
                self.absolute(arguments[0], call)
            }
            None => {
                if let Some(place) = last.variable {
                    return self.fail(
                        place,
                        "a variable cannot be the threshold of `huber`",
                        "use a positive literal or a param",
                    );
                }
                let threshold = self.graph.node(Op::Threshold, &arguments[1..]);
                self.graph.node(Op::Call(Function::Huber), &[arguments[0], threshold])
            }
        };
        Ok(Value { sign: Sign::Unknown, ..first.clone().joined(last, sizes, body) })
    }
}

//! The functions of the language.

use super::Checker;
use super::value::{Sign, Site, Value};
use crate::diagnostics::{Checked, nearest};
use crate::graph::{Function, Id, Op, Symbol};
use crate::syntax::{Expr, Generator, Name};

/// Every function beyond the smooth ones of one argument, with its form.
const FORMS: [(&str, &[&str]); 12] = [
    ("sum", &["v"]),
    ("sumsq", &["v"]),
    ("dot", &["u", "v"]),
    ("logsumexp", &["v"]),
    ("huber", &["r", "delta"]),
    ("l0", &["x"]),
    ("nonzero", &["x[i]"]),
    ("transpose", &["a"]),
    ("abs", &["v"]),
    ("min", &["u", "v"]),
    ("max", &["u", "v"]),
    ("div", &["i", "j"]),
];

impl Checker<'_> {
    pub(super) fn call(&mut self, name: &Name, arguments: &[Expr], whole: &Expr) -> Checked<Value> {
        let values = self.values(arguments);
        let form = self.form(name)?;
        let (values, function) = (values?, name.text.as_str());
        if matches!(function, "abs" | "min" | "max") && values.iter().any(|value| value.variable.is_some()) {
            return self.refuse_kink(name, arguments);
        }
        if values.len() != form.len() {
            let problem = format!(
                "`{function}` takes {} argument{}, not {}",
                form.len(),
                if form.len() == 1 { "" } else { "s" },
                values.len()
            );
            return self.fail(name.place, problem, format!("write `{function}({})`", form.join(", ")));
        }
        if !matches!(function, "sum" | "dot" | "transpose") {
            values.iter().try_for_each(|value| self.refuse_counts(value, &format!("inside `{function}`")))?;
        }
        let (site, first) = (Site::new(name.place, whole), values[0].clone());
        Ok(match function {
            "sum" | "sumsq" | "logsumexp" => {
                let body = self.reduce(function, first.body, |checker, body| checker.sum_entries(&first.sizes, body));
                Value {
                    sizes: Vec::new(),
                    body,
                    sign: if function == "sum" { first.sign } else { Sign::Unknown },
                    ..first
                }
            }
            "dot" => self.dot(first, &values[1], &site)?,
            "l0" | "nonzero" => self.count(name, &first, &arguments[0])?,
            "transpose" => self.transpose(first, &arguments[0])?,
            "div" => self.whole_division(Op::Quotient, [(first, &arguments[0]), (values[1].clone(), &arguments[1])])?,
            _ => self.entrywise(function, &values, &site)?,
        })
    }

    /// The arguments that a function takes.
    fn form(&mut self, name: &Name) -> Checked<&'static [&'static str]> {
        let smooth = Function::smooth().map(|function| (function.name(), &["x"][..]));
        let known = || smooth.clone().chain(FORMS);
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
            "norm" | "norm2" => "`sumsq(v)` is the squared norm, and `l0(x)` counts nonzeros".into(),
            "mean" => "write `sum(v) / n`".into(),
            other => match nearest(other, known().map(|known| known.0)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("the functions are {}", known().map(|known| known.0).collect::<Vec<_>>().join(", ")),
            },
        };
        self.fail(name.place, format!("unknown function `{}`", name.text), help)
    }

    fn refuse_kink<T>(&mut self, name: &Name, arguments: &[Expr]) -> Checked<T> {
        let sides = |relation| arguments.iter().map(|e| format!("t {relation} {e};")).collect::<Vec<_>>().join(" ");
        let (constraints, direction) = match (name.text.as_str(), arguments) {
            ("abs", [only]) => (format!("-t <= {only} <= t;"), "down"),
            ("min", _) => (sides("<="), "up"),
            _ => (sides(">="), "down"),
        };
        let help = format!(
            "write a new variable `t` in its place and add `{constraints}`; that is exact where the model pushes `t` {direction}"
        );
        self.fail(name.place, format!("`{}` of a variable is not smooth", name.text), help)
    }

    /// One of the three reductions, given how to add up.
    fn reduce(&mut self, function: &str, body: Id, add_up: impl FnOnce(&mut Self, Id) -> Id) -> Id {
        let body = match function {
            "sumsq" => self.graph.powi(body, 2.0),
            "logsumexp" => self.graph.call(Function::Exp, body),
            _ => body,
        };
        let sum = add_up(self, body);
        if function == "logsumexp" { self.graph.stable_ln(sum) } else { sum }
    }

    pub(super) fn comprehension(&mut self, name: &Name, body: &Expr, generators: &[Generator]) -> Checked<Value> {
        let checked = self.within_loops(generators, |checker| checker.value(body));
        let function = name.text.as_str();
        if !matches!(function, "sum" | "sumsq" | "logsumexp") {
            return self.fail(
                name.place,
                format!("`{function}` cannot run over a loop"),
                "`sum`, `sumsq` and `logsumexp` can",
            );
        }
        let (loops, mut value) = checked?;
        if function != "sum" {
            self.refuse_counts(&value, &format!("inside `{function}`"))?;
            value.sign = Sign::Unknown;
        }
        // `sum` adds vectors entry by entry; the other two reduce everything to a scalar.
        let reduced = if function == "sum" { Vec::new() } else { std::mem::take(&mut value.sizes) };
        if value.sizes.iter().any(|&size| loops.iter().any(|over| self.graph.depends_on(size, over.symbol))) {
            return self.fail(
                body.place,
                "the terms of this sum have different sizes",
                format!("reduce each first: `sum({body})`"),
            );
        }
        let total = self.reduce(function, value.body, |checker, body| {
            let body = checker.sum_entries(&reduced, body);
            loops.iter().rev().fold(body, |body, &over| checker.graph.sum(over, body))
        });
        Ok(Value { body: total, ..value })
    }

    fn dot(&mut self, u: Value, v: &Value, site: &Site) -> Checked<Value> {
        if u.sizes.is_empty() || u.sizes.len() != v.sizes.len() {
            let problem = format!("`dot` is given {} and {}", u.kind(), v.kind());
            return self.fail(site.place, problem, "it takes two vectors; write other products with `*`");
        }
        self.refuse_varying_weights(&u, v)?;
        let (sizes, product) = (self.broadcast(&u.sizes, &v.sizes, site)?, self.graph.mul(u.body, v.body));
        let body = self.sum_entries(&sizes, product);
        Ok(u.multiplied(v, Vec::new(), body))
    }

    fn count(&mut self, name: &Name, value: &Value, argument: &Expr) -> Checked<Value> {
        if !matches!(self.graph[value.body].op, Op::Variable(_)) {
            let help =
                format!("declare a variable `z`, add the constraint `z == {argument};` and count `{}(z)`", name.text);
            return self.fail(argument.place, format!("`{}` counts a variable or a slice of one", name.text), help);
        }
        let body = if name.text == "l0" {
            let entry = self.graph.node(Op::Nonzero, &[value.body]);
            self.sum_entries(&value.sizes, entry)
        } else {
            let members = self.sum_entries(&value.sizes, value.body);
            self.graph.node(Op::Nonzero, &[members])
        };
        Ok(Value { counts: vec![(name.place, Sign::Positive)], ..Value::data(body) })
    }

    fn transpose(&mut self, value: Value, argument: &Expr) -> Checked<Value> {
        let &[height, width] = &value.sizes[..] else {
            return self.fail(
                argument.place,
                format!("`{argument}` is {}, not a matrix", value.kind()),
                "an inner product is `dot(u, v)`",
            );
        };
        let [row, column] = Symbol::AXES;
        let swap = [(row, self.graph.symbol(column)), (column, self.graph.symbol(row))];
        Ok(Value { sizes: vec![width, height], body: self.graph.substitute(value.body, &swap), ..value })
    }

    fn entrywise(&mut self, name: &str, values: &[Value], site: &Site) -> Checked<Value> {
        let others = [Function::Huber, Function::Abs, Function::Min, Function::Max];
        let function =
            Function::smooth().chain(others).find(|function| function.name() == name).unwrap_or(Function::Exp);
        let (first, last) = (&values[0], &values[values.len() - 1]);
        let sizes = self.broadcast(&first.sizes, &last.sizes, site)?;
        let mut arguments: Vec<Id> = values.iter().map(|value| self.graph.real(value.body)).collect();
        if function == Function::Huber {
            if let Some(place) = last.variable {
                return self.fail(
                    place,
                    "a variable cannot be the threshold of `huber`",
                    "use a positive literal or a param",
                );
            }
            arguments[1] = self.graph.node(Op::Threshold, &arguments[1..]);
        }
        let body = match (function, &values.iter().map(|value| value.body).collect::<Vec<_>>()[..]) {
            (Function::Ln, _) => self.graph.stable_ln(arguments[0]),
            // Of whole numbers, the result is whole too, and may end a range: max(a, b) = b + max(a − b, 0).
            (Function::Min | Function::Max, &[a, b]) if self.graph.is_whole(a) && self.graph.is_whole(b) => {
                let excess = self.graph.length(b, a);
                if function == Function::Max { self.graph.add(b, excess) } else { self.graph.sub(a, excess) }
            }
            _ => self.graph.node(Op::Call(function), &arguments),
        };
        Ok(Value { sign: Sign::Unknown, ..first.clone().joined(last, sizes, body) })
    }
}

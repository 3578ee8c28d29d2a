//! Operators, conditions and loops.

use super::Checker;
use super::scope::Meaning;
use super::value::{Sign, Site, Value};
use crate::diagnostics::Checked;
use crate::graph::{Id, Loop, MOST_LOOPS, Op, Symbol};
use crate::syntax::{Expr, ExprKind, Generator, Level, Operator};

/// The longest chain of operations, with every `let` written out. It keeps later stages within the stack.
const MOST_DEPTH: u32 = 256;
/// The most distinct operations in one model.
const MOST_NODES: usize = 200_000;

impl Checker<'_> {
    pub(super) fn value(&mut self, expr: &Expr) -> Checked<Value> {
        let value = match &expr.kind {
            &ExprKind::Whole(value) => Value::data(self.graph.whole(value)),
            &ExprKind::Real(value) => Value::data(self.graph.number(value)),
            ExprKind::Name(name) => self.look_up(name)?,
            ExprKind::Parenthesized(inner) => self.value(inner)?,
            ExprKind::Negate(operand) => self.value(operand).map(|value| self.negate(value))?,
            ExprKind::Power(base, exponent) => self.power(expr, base, exponent)?,
            ExprKind::Chain(level @ (Level::Sum | Level::Product), first, rest) => {
                self.chain(expr, *level, first, rest)?
            }
            ExprKind::Chain(..) | ExprKind::Not(_) => {
                self.scope.excuse_all();
                let help = "a comparison stands alone in `subject to { … }`, or after `if` in a sum";
                return self.fail(expr.place, format!("`{expr}` is a condition, not a number"), help);
            }
            ExprKind::Index(base, subscripts) => self.index(base, subscripts, expr)?,
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr)?,
            ExprKind::Comprehension(name, body, generators) => self.comprehension(name, body, generators, expr)?,
            ExprKind::Broken(reported) => return Err(*reported),
        };
        self.refuse_excess(&value, expr)?;
        Ok(value)
    }

    fn refuse_excess(&mut self, value: &Value, expr: &Expr) -> Checked<()> {
        let depth = value.sizes.iter().chain([&value.body]).map(|&id| self.graph[id].depth).max().unwrap_or(0);
        let problem = if depth > MOST_DEPTH {
            format!("this expression chains more than {MOST_DEPTH} operations, counting those of its `let`s")
        } else if self.graph[value.body].loops > MOST_LOOPS {
            format!("this expression nests more than {MOST_LOOPS} sums and matrix products")
        } else if self.graph.node_count() > MOST_NODES {
            format!("the model has more than {MOST_NODES} operations once its `let`s are written out")
        } else {
            return Ok(());
        };
        self.fail(expr.place, problem, "make an inner part a variable of its own, and define it by an equality")
    }

    /// Checks every expression, even after one has failed.
    pub(super) fn values<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Checked<Vec<Value>> {
        let values: Vec<_> = exprs.into_iter().map(|expr| self.value(expr)).collect();
        values.into_iter().collect()
    }

    fn power(&mut self, expr: &Expr, base: &Expr, exponent: &Expr) -> Checked<Value> {
        let values = self.values([base, exponent])?;
        values.iter().try_for_each(|value| self.refuse_counts(value, "in a power"))?;
        let sizes = self.broadcast(&values[0].sizes, &values[1].sizes, &Site::new(expr.place, expr))?;
        let body = self.graph.pow(values[0].body, values[1].body);
        Ok(Value { sign: Sign::Unknown, ..values[0].clone().joined(&values[1], sizes, body) })
    }

    fn chain(&mut self, expr: &Expr, level: Level, first: &Expr, rest: &[(Operator, Expr)]) -> Checked<Value> {
        let values = self.values([first].into_iter().chain(rest.iter().map(|link| &link.1)))?;
        let mut site = Site::new(expr.place, expr);
        let (mut total, mut addends) = (values[0].clone(), vec![values[0].body]);
        for ((operator, operand), value) in rest.iter().zip(values.into_iter().skip(1)) {
            site.place = operator.place;
            total = match operator.text {
                "*" => self.multiply(total, &value, &site)?,
                "/" => self.divide(total, &value, &site)?,
                "%" => self.whole_division(Op::Remainder, [(total, first), (value, operand)])?,
                sign => {
                    let value = if sign == "-" { self.negate(value) } else { value };
                    addends.push(value.body);
                    let sizes = self.broadcast(&total.sizes, &value.sizes, &site)?;
                    total.joined(&value, sizes, value.body)
                }
            };
            self.refuse_excess(&total, expr)?;
        }
        Ok(if level == Level::Sum { Value { body: self.graph.add_all(&addends), ..total } } else { total })
    }

    fn divide(&mut self, top: Value, bottom: &Value, site: &Site) -> Checked<Value> {
        self.refuse_counts(bottom, "in a denominator")?;
        self.refuse_varying_weights(&top, bottom)?;
        let real = self.graph.real(bottom.body);
        if self.graph.as_number(real) == Some(0.0) {
            return self.fail(site.place, format!("`{}` divides by zero", site.text), "correct the denominator");
        }
        let (sizes, body) = (self.broadcast(&top.sizes, &bottom.sizes, site)?, self.graph.stable_div(top.body, real));
        Ok(top.multiplied(bottom, sizes, body))
    }

    pub(super) fn whole_division(&mut self, op: Op, operands: [(Value, &Expr); 2]) -> Checked<Value> {
        let [a, b] = operands.map(|(value, expr)| self.require_whole(&value, expr, "an operand of `%` or `div`"));
        Ok(Value::data(self.graph.node(op, &[a?, b?])))
    }

    /// A whole scalar made of data. `role` says what it serves as.
    pub(super) fn whole_number(&mut self, expr: &Expr, role: &str) -> Checked<Id> {
        let value = self.value(expr)?;
        self.require_whole(&value, expr, role)
    }

    fn require_whole(&mut self, value: &Value, expr: &Expr, role: &str) -> Checked<Id> {
        self.require_scalar_data(value, expr, role)?;
        if self.graph.is_whole(value.body) {
            return Ok(value.body);
        }
        let help = match expr.to_string().contains('/') {
            true => "`/` gives a real number; `div(i, 2)` rounds down",
            false => "use whole literals, loop indices, sizes, and params declared `: usize`",
        };
        self.fail(expr.place, format!("`{expr}` is a real number, but {role} must be whole"), help)
    }

    fn require_scalar_data(&mut self, value: &Value, expr: &Expr, role: &str) -> Checked<()> {
        if let Some(place) = value.varying() {
            let help = "it must be known before the solve: use a literal, a loop index or a param";
            return self.fail(place, format!("a variable cannot be used as {role}"), help);
        }
        if !value.sizes.is_empty() {
            let problem = format!("`{expr}` is {}, but {role} must be a scalar", value.kind());
            return self.fail(expr.place, problem, "index it, as in `v[i]`");
        }
        Ok(())
    }

    fn condition(&mut self, expr: &Expr) -> Checked<Id> {
        match &expr.kind {
            ExprKind::Parenthesized(inner) => self.condition(inner),
            ExprKind::Not(operand) => self.condition(operand).map(|operand| self.graph.node(Op::Not, &[operand])),
            ExprKind::Chain(level @ (Level::And | Level::Or), first, rest) => {
                let parts: Vec<_> =
                    [&**first].into_iter().chain(rest.iter().map(|link| &link.1)).map(|e| self.condition(e)).collect();
                let parts = parts.into_iter().collect::<Checked<Vec<_>>>()?;
                Ok(self.connect(if *level == Level::And { &Op::And } else { &Op::Or }, &parts))
            }
            ExprKind::Chain(Level::Comparison, first, rest) => self.comparison(first, rest),
            _ => {
                self.value(expr)?;
                self.fail(
                    expr.place,
                    format!("`{expr}` is a number, not a condition"),
                    format!("compare it, as in `{expr} > 0`"),
                )
            }
        }
    }

    /// Joins conditions into a balanced tree.
    fn connect(&mut self, op: &Op, parts: &[Id]) -> Id {
        match parts {
            [] => self.graph.node(Op::Always, &[]),
            [only] => *only,
            _ => {
                let (left, right) = parts.split_at(parts.len() / 2);
                let halves = [self.connect(op, left), self.connect(op, right)];
                self.graph.node(op.clone(), &halves)
            }
        }
    }

    fn comparison(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Checked<Id> {
        let exprs: Vec<&Expr> = [first].into_iter().chain(rest.iter().map(|link| &link.1)).collect();
        let values = self.values(exprs.iter().copied())?;
        values
            .iter()
            .zip(exprs)
            .try_for_each(|(value, expr)| self.require_scalar_data(value, expr, "part of a condition"))?;
        let mut parts = Vec::new();
        for ((operator, _), pair) in rest.iter().zip(values.windows(2)) {
            self.refuse_misspelt(*operator)?;
            let mut sides = [pair[0].body, pair[1].body];
            if !sides.iter().all(|&side| self.graph.is_whole(side)) {
                sides = sides.map(|side| self.graph.real(side));
            }
            parts.push(self.graph.node(Op::Compare(operator.text), &sides));
        }
        Ok(self.connect(&Op::And, &parts))
    }

    pub(super) fn refuse_misspelt(&mut self, operator: Operator) -> Checked<()> {
        let meant = match operator.text {
            "=" => "==",
            "=<" => "<=",
            "=>" => ">=",
            _ => return Ok(()),
        };
        self.fail(operator.place, format!("`{}` is not a comparison", operator.text), format!("write `{meant}`"))
    }

    /// Checks `inner` with the indices of `generators` in scope, and returns their loops, outermost first.
    pub(super) fn within_loops<T>(
        &mut self,
        generators: &[Generator],
        inner: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<(Vec<Loop>, T)> {
        let (names, depth) = (self.scope.len(), self.scope.loops);
        if let Some(excess) = generators.get((MOST_LOOPS as usize).saturating_sub(depth)) {
            self.scope.excuse_all();
            return self.fail(
                excess.index.place,
                format!("more than {MOST_LOOPS} loops are nested here"),
                "flatten the indices into a `usize` param",
            );
        }
        let loops: Vec<_> = generators.iter().map(|generator| self.open_loop(generator)).collect();
        let result = inner(self);
        self.scope.truncate(names);
        self.scope.loops = depth;
        Ok((loops.into_iter().collect::<Checked<_>>()?, result?))
    }

    fn open_loop(&mut self, generator: &Generator) -> Checked<Loop> {
        let [start, end] = [&generator.start, &generator.end].map(|expr| self.whole_number(expr, "the end of a range"));
        let symbol = Symbol::of_loop(self.scope.loops);
        self.scope.loops += 1;
        let index = Value::data(self.graph.symbol(symbol));
        let declared = self.declare(&generator.index, Meaning::Index, Ok(index));
        let filters: Vec<_> = generator.filters.iter().map(|filter| self.condition(filter)).collect();
        let filter = self.connect(&Op::And, &filters.into_iter().collect::<Checked<Vec<_>>>()?);
        let beyond = self.graph.whole(generator.inclusive.into());
        declared?;
        Ok(Loop { symbol, start: start?, end: self.graph.add(end?, beyond), filter })
    }
}

//! Parses expressions, with the precedence of mathematics.

use super::tokens::Cursor;
use super::{Expr, ExprKind, Generator, Level, MOST_NESTING, Subscript};
use crate::diagnostics::Checked;
use proc_macro2::{Delimiter, Group, Literal, TokenTree};

/// From the loosest to the tightest. Slips such as `=` are parsed, so that the check can explain them.
const LEVELS: [(Level, &[&str]); 5] = [
    (Level::Or, &["||"]),
    (Level::And, &["&&"]),
    (Level::Comparison, &["==", "<=", ">=", "<", ">", "!=", "=", "=<", "=>"]),
    (Level::Sum, &["+", "-"]),
    (Level::Product, &["*", "/", "%"]),
];

impl Cursor<'_> {
    pub fn expression(&mut self) -> Checked<Expr> {
        self.chain(0)
    }

    /// An expression that stops before any comparison.
    pub fn arithmetic(&mut self) -> Checked<Expr> {
        self.chain(3)
    }

    fn chain(&mut self, tightness: usize) -> Checked<Expr> {
        let Some(&(level, operators)) = LEVELS.get(tightness) else { return self.signed() };
        let first = self.chain(tightness + 1)?;
        let mut rest = Vec::new();
        while let Some(operator) = self.take_any(operators) {
            rest.push((operator, self.chain(tightness + 1)?));
        }
        let place = first.place.to(self.previous());
        Ok(if rest.is_empty() { first } else { Expr { kind: ExprKind::Chain(level, first.into(), rest), place } })
    }

    /// Every level of nesting passes through here.
    fn signed(&mut self) -> Checked<Expr> {
        self.descend()?;
        let start = self.here();
        let kind = match self.take_any(&["-", "+", "!"]).map(|operator| operator.text) {
            Some("-") => self.signed().map(|operand| ExprKind::Negate(operand.into())),
            Some("!") => self.signed().map(|operand| ExprKind::Not(operand.into())),
            Some(_) => self.signed().map(|operand| operand.kind),
            None => self.power(),
        };
        self.depth -= 1;
        Ok(Expr { kind: kind?, place: start.to(self.previous()) })
    }

    fn descend(&mut self) -> Checked<()> {
        if self.depth >= MOST_NESTING {
            let problem = format!("this expression is nested more than {MOST_NESTING} levels deep");
            return Err(self.diagnostics.report(self.here(), problem, "name an inner part with `let`"));
        }
        self.depth += 1;
        Ok(())
    }

    fn power(&mut self) -> Checked<ExprKind> {
        let depth = self.depth;
        let base = self.indexed();
        self.depth = depth;
        let base = base?;
        match self.take_any(&["^", "**", "."]) {
            Some(operator) if operator.text == "^" => Ok(ExprKind::Power(base.into(), self.signed()?.into())),
            Some(operator) if operator.text == "**" => {
                Err(self.diagnostics.report(operator.place, "`**` is not an operator", "write a power as `x^2`"))
            }
            Some(operator) => Err(self.diagnostics.report(
                operator.place,
                "a model has no methods or fields",
                "write `exp(x)`, `x^2` or `dot(u, v)`, and take sizes from the `param` line",
            )),
            None => Ok(base.kind),
        }
    }

    fn indexed(&mut self) -> Checked<Expr> {
        let start = self.here();
        let mut expr = Expr { kind: self.primary()?, place: start.to(self.previous()) };
        while let Some(group) = self.take_group(Delimiter::Bracket) {
            self.descend()?;
            let subscripts = self.enter(&group).list(Cursor::subscript)?;
            expr = Expr { kind: ExprKind::Index(expr.into(), subscripts), place: start.to(self.previous()) };
        }
        Ok(expr)
    }

    fn primary(&mut self) -> Checked<ExprKind> {
        if let Some(name) = self.take_name() {
            let Some(group) = self.take_group(Delimiter::Parenthesis) else { return Ok(ExprKind::Name(name)) };
            let mut inner = self.enter(&group);
            if inner.is_done() {
                return Ok(ExprKind::Call(name, Vec::new()));
            }
            let first = inner.expression()?;
            if inner.take_word("for") {
                return Ok(ExprKind::Comprehension(name, first.into(), inner.generators()?));
            }
            let rest = if inner.take(",") { inner.list(Cursor::expression)? } else { Vec::new() };
            inner.finish("an operator, `,` or `for`")?;
            return Ok(ExprKind::Call(name, std::iter::once(first).chain(rest).collect()));
        }
        // An expression that another macro passes in comes in a group without delimiters.
        if let Some(group) = self.take_group(Delimiter::Parenthesis).or_else(|| self.take_group(Delimiter::None)) {
            return self.parenthesized(&group);
        }
        match self.peek(0).cloned() {
            Some(TokenTree::Literal(literal)) => self.number(literal),
            _ => Err(self.expected("an expression", "an expression starts with a number, a name, `-` or `(`")),
        }
    }

    fn parenthesized(&mut self, group: &Group) -> Checked<ExprKind> {
        let mut inner = self.enter(group);
        let expr = inner.expression()?;
        inner.finish("an operator or `)`")?;
        let is_atom = matches!(expr.kind, ExprKind::Name(_) | ExprKind::Whole(_) | ExprKind::Real(_));
        Ok(if is_atom { expr.kind } else { ExprKind::Parenthesized(expr.into()) })
    }

    fn number(&mut self, literal: Literal) -> Checked<ExprKind> {
        self.position += 1;
        let (digits, suffix) = match syn::Lit::new(literal.clone()) {
            syn::Lit::Int(whole) => (whole.base10_digits().to_string(), whole.suffix().to_string()),
            syn::Lit::Float(real) => (real.base10_digits().to_string(), real.suffix().to_string()),
            _ => Default::default(),
        };
        let help = match (digits.parse::<i64>(), digits.parse::<f64>(), suffix.as_str()) {
            (Ok(whole), _, "" | "usize") => return Ok(ExprKind::Whole(whole)),
            (_, Ok(real), "" | "f64") if real.is_finite() => return Ok(ExprKind::Real(real)),
            (_, Ok(real), _) if real.is_finite() => format!("write a product with `*`: `{digits} * {suffix}`"),
            _ => "write a finite number, such as `2`, `0.5` or `1e-3`".into(),
        };
        Err(self.diagnostics.report(literal.span(), format!("`{literal}` is not a number that a model can use"), help))
    }

    fn subscript(&mut self) -> Checked<Subscript> {
        let start = if matches!(self.operator_at(0), Some(".." | "..=")) { None } else { Some(self.arithmetic()?) };
        match (self.take_any(&["..", "..="]), start) {
            (None, Some(index)) => Ok(Subscript::One(index)),
            (range, start) => {
                let inclusive = range.is_some_and(|range| range.text == "..=");
                let is_open = !inclusive && (self.is_done() || self.operator_at(0) == Some(","));
                Ok(Subscript::Slice { start, end: if is_open { None } else { Some(self.arithmetic()?) }, inclusive })
            }
        }
    }

    /// Items between commas, to the end of the group.
    pub fn list<T>(&mut self, item: fn(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = Vec::new();
        while !self.is_done() {
            items.push(item(self)?);
            if !self.take(",") {
                self.finish("an operator or `,`")?;
            }
        }
        Ok(items)
    }

    /// `i in 0..m for j in 0..i if c`, to the end of the group. A comma may stand for `for`.
    pub fn generators(&mut self) -> Checked<Vec<Generator>> {
        const FORM: &str = "a loop reads `i in 0..n`";
        let mut generators = Vec::new();
        loop {
            let index = self.take_name().ok_or_else(|| self.expected("the name of an index", FORM))?;
            if !self.take_word("in") {
                return Err(self.expected("`in`", FORM));
            }
            let start = self.arithmetic()?;
            let inclusive = self.take_any(&["..", "..="]).ok_or_else(|| self.expected("`..`", FORM))?.text == "..=";
            let (end, mut filters) = (self.arithmetic()?, Vec::new());
            while self.take_word("if") {
                filters.push(self.expression()?);
            }
            generators.push(Generator { index, start, end, inclusive, filters });
            if !(self.take(",") | self.take_word("for")) {
                return self.finish("`for`, `if` or the end of the loop").map(|()| generators);
            }
        }
    }
}

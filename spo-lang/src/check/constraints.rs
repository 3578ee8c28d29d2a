//! Constraints, their families, and limits on counts.

use super::value::{Count, Sign, Site, Value};
use super::{Checker, Constraint};
use crate::diagnostics::Checked;
use crate::graph::Id;
use crate::syntax::{self, Expr, ExprKind, Level, Operator};

impl Checker<'_> {
    pub(super) fn constraints(&mut self, constraints: &[syntax::Constraint]) -> Checked<Vec<Constraint>> {
        let mut checked = Vec::new();
        for (k, constraint) in constraints.iter().enumerate() {
            if let Some(name) = &constraint.name
                && constraints[..k].iter().flat_map(|earlier| &earlier.name).any(|earlier| earlier.text == name.text)
            {
                checked.push(self.fail(
                    name.place,
                    format!("`{}` already names a constraint", name.text),
                    "choose another name",
                ));
            }
            checked.push(self.constraint(constraint));
        }
        Ok(checked.into_iter().collect::<Checked<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn constraint(&mut self, constraint: &syntax::Constraint) -> Checked<Vec<Constraint>> {
        let (family, mut parts) =
            self.within_loops(&constraint.family, |checker| match constraint.choices.is_empty() {
                true => checker.relation(&constraint.relation),
                false => checker.membership(constraint).map(|part| vec![part]),
            })?;
        let text = Site::new(constraint.relation.place, &constraint.statement()).text;
        for part in &mut parts {
            // The brackets keep a position from reading as part of the text.
            let unnamed = || if part.sizes.is_empty() { text.clone() } else { format!("({text})") };
            part.name = constraint.name.as_ref().map_or_else(unnamed, |name| name.text.clone()) + &part.name;
            part.family.clone_from(&family);
        }
        parts.iter().try_for_each(|part| self.refuse_upturned_corners(part.body, self.pressure(part)))?;
        Ok(parts)
    }

    /// The rows of a relation. Each part's name holds only its suffix.
    fn relation(&mut self, expr: &Expr) -> Checked<Vec<Constraint>> {
        let (first, rest) = match &expr.kind {
            ExprKind::Parenthesized(inner) => return self.relation(inner),
            ExprKind::Chain(Level::Comparison, first, rest) => (first, rest),
            ExprKind::Chain(Level::And | Level::Or, _, rest) => {
                self.scope.excuse_all();
                return self.fail(
                    rest[0].0.place,
                    "constraints cannot be joined by logic",
                    "write each on its own, ended by `;`",
                );
            }
            _ => {
                self.value(expr)?;
                return self.fail(
                    expr.place,
                    "this constraint compares nothing",
                    format!("write `{expr} == …`, with `==`, `<=` or `>=`"),
                );
            }
        };
        let values = self.values([&**first].into_iter().chain(rest.iter().map(|link| &link.1)));
        let operators: Vec<_> = rest.iter().map(|link| self.refuse_operator(link.0)).collect();
        operators.into_iter().collect::<Checked<()>>()?;
        let (mut values, operator) = (values?, rest[0].0);
        let site = Site::new(operator.place, expr);
        if let Some((odd, _)) = rest
            .iter()
            .enumerate()
            .skip(1)
            .find(|(k, link)| *k > 1 || link.0.text != operator.text || operator.text == "==")
            .map(|found| found.1)
        {
            return self.fail(
                odd.place,
                "these comparisons do not form a range",
                "write `lo <= e <= hi`, or one constraint for each",
            );
        }
        if operator.text == ">=" {
            values.reverse();
        }
        match &values[..] {
            [lower, middle, upper] if lower.varying().or(upper.varying()).is_none() && middle.counts.is_empty() => {
                let sizes = self.broadcast(&lower.sizes, &middle.sizes, &site)?;
                let sizes = self.broadcast(&sizes, &upper.sizes, &site)?;
                let [lower, body, upper] = [lower, middle, upper].map(|value| self.graph.real(value.body));
                Ok(vec![Constraint::new(sizes, body, [Some(lower), Some(upper)])])
            }
            [lower, middle, upper] => {
                let below = Constraint { name: ".lower".into(), ..self.pair(lower, middle, false, &site)? };
                Ok(vec![below, Constraint { name: ".upper".into(), ..self.pair(middle, upper, false, &site)? }])
            }
            [left, right] if operator.text == "==" && !(left.counts.is_empty() && right.counts.is_empty()) => {
                Ok(vec![self.pair(left, right, false, &site)?, self.pair(right, left, false, &site)?])
            }
            pair => Ok(vec![self.pair(&pair[0], &pair[1], operator.text == "==", &site)?]),
        }
    }

    fn refuse_operator(&mut self, operator: Operator) -> Checked<()> {
        match operator.text {
            "<" | ">" => {
                let help = format!(
                    "write `{}=`, with a margin if you need one; a minimum is not attained on an open set",
                    operator.text
                );
                self.fail(operator.place, format!("a constraint cannot be strict, as `{}` is", operator.text), help)
            }
            "!=" => {
                self.fail(operator.place, "a constraint cannot use `!=`", "solve once with `<=` and once with `>=`")
            }
            _ => self.refuse_misspelt(operator),
        }
    }

    /// `small - large <= 0`, or `== 0`.
    fn pair(&mut self, small: &Value, large: &Value, is_equality: bool, site: &Site) -> Checked<Constraint> {
        let (sizes, negated) = (self.broadcast(&small.sizes, &large.sizes, site)?, self.negate(large.clone()));
        let body = self.graph.add(small.body, negated.body);
        let difference = small.clone().joined(&negated, sizes, self.graph.real(body));
        let is_large = |count: &Count| count.sign == Sign::Negative;
        if difference.variable.is_some() {
            let help = "write it as in `sum(x) + fee * l0(x) <= 1`, or use a switch `var z in 0 | 1` in its place";
            self.refuse_count(
                &difference,
                is_large,
                "beside variables, a count must be on the small side of `<=`",
                help,
            )?;
        }
        let help = "a tiny value would count for free: give a least size, as in `var x[n] in 0 | lo..=hi`, or hold the count down with `<=`";
        self.refuse_count(
            &difference,
            |count| is_large(count) && !count.may_have_gap,
            "a count that is held up or fixed needs a gap",
            help,
        )?;
        let (zero, is_limit) =
            (Some(self.graph.number(0.0)), difference.variable.is_none() && !difference.counts.is_empty());
        Ok(Constraint {
            is_limit,
            ..Constraint::new(difference.sizes, difference.body, [zero.filter(|_| is_equality), zero])
        })
    }

    /// `e in lo..=hi`, or `e in 0 | lo..=hi`.
    fn membership(&mut self, constraint: &syntax::Constraint) -> Checked<Constraint> {
        let (value, site) =
            (self.value(&constraint.relation)?, Site::new(constraint.relation.place, &constraint.statement()));
        self.refuse_counts(&value, "before `in`")?;
        let mut sizes = value.sizes.clone();
        let choices = self.choices(&constraint.choices, |checker, expr| {
            let end = checker.value(expr)?;
            if let Some(place) = end.varying() {
                return checker.fail(
                    place,
                    "a variable cannot end a range after `in`",
                    "subtract it on the left, or write `lo <= e <= hi`",
                );
            }
            sizes = checker.broadcast(&sizes, &end.sizes, &site)?;
            Ok(checker.graph.real(end.body))
        })?;
        if let [range] = choices[..] {
            return Ok(Constraint::new(sizes, self.graph.real(value.body), range.map(Some)));
        }
        let body = self.counted(&value, &constraint.relation, "a gap")?;
        Ok(Constraint { choices, ..Constraint::new(sizes, body, [None; 2]) })
    }
}

impl Constraint {
    fn new(sizes: Vec<Id>, body: Id, bounds: [Option<Id>; 2]) -> Self {
        Self { name: String::new(), family: Vec::new(), sizes, body, bounds, is_limit: false, choices: Vec::new() }
    }
}

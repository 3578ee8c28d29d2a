//! Constraints, their families, and limits on counts.

use super::value::{Site, Value};
use super::{Checker, Constraint};
use crate::diagnostics::Checked;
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
            self.within_loops(&constraint.family, |checker| checker.relation(&constraint.relation))?;
        let text = Site::new(constraint.relation.place, &constraint.relation).text;
        for part in &mut parts {
            // The brackets keep a position from reading as part of the text.
            let unnamed = || if part.sizes.is_empty() { text.clone() } else { format!("({text})") };
            part.name = constraint.name.as_ref().map_or_else(unnamed, |name| name.text.clone()) + &part.name;
            part.family.clone_from(&family);
        }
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
                Ok(vec![Constraint {
                    name: String::new(),
                    family: Vec::new(),
                    sizes,
                    body,
                    bounds: [Some(lower), Some(upper)],
                }])
            }
            [lower, middle, upper] => {
                let below = Constraint { name: ".lower".into(), ..self.pair(lower, middle, false, &site)? };
                Ok(vec![below, Constraint { name: ".upper".into(), ..self.pair(middle, upper, false, &site)? }])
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
        if let Some(&(place, _)) = difference.counts.first() {
            let help =
                "a count can only be held down, as in `l0(x) <= k`: an entry may be as close to zero as it likes";
            if is_equality {
                return self.fail(place, "a count cannot be fixed by `==`", help);
            }
            self.refuse_negative_counts(&difference, "this count is on the large side of its limit", help)?;
            if let Some(place) = difference.variable {
                return self.fail(
                    place,
                    "a limit on counts cannot also hold a variable",
                    "compare counts with data only",
                );
            }
        }
        let zero = Some(self.graph.number(0.0));
        let Value { sizes, body, .. } = difference;
        Ok(Constraint {
            name: String::new(),
            family: Vec::new(),
            sizes,
            body,
            bounds: [zero.filter(|_| is_equality), zero],
        })
    }
}

//! Writes a model back as text, for messages and for the generated documentation.

use super::{Choice, Constraint, Declaration, Expr, ExprKind, Generator, Model, Subscript};
use std::fmt::{self, Display, Formatter};

fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn dots(inclusive: bool) -> &'static str {
    if inclusive { "..=" } else { ".." }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.kind {
            ExprKind::Whole(value) => write!(f, "{value}"),
            ExprKind::Real(value) => write!(f, "{value:?}"),
            ExprKind::Name(name) => f.write_str(&name.text),
            ExprKind::Parenthesized(inner) => write!(f, "({inner})"),
            ExprKind::Negate(operand) => write!(f, "-{operand}"),
            ExprKind::Not(operand) => write!(f, "!{operand}"),
            ExprKind::Power(base, exponent) => write!(f, "{base}^{exponent}"),
            ExprKind::Chain(_, first, rest) => {
                write!(f, "{first}")?;
                rest.iter().try_for_each(|(operator, operand)| write!(f, " {} {operand}", operator.text))
            }
            ExprKind::Index(base, subscripts) => write!(f, "{base}[{}]", joined(subscripts, ", ")),
            ExprKind::Call(name, arguments) => write!(f, "{}({})", name.text, joined(arguments, ", ")),
            ExprKind::Comprehension(name, body, loops) => {
                write!(f, "{}({body} for {})", name.text, joined(loops, " for "))
            }
            ExprKind::Broken(_) => f.write_str("…"),
        }
    }
}

impl Display for Subscript {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(index) => write!(f, "{index}"),
            Self::Slice { start, end, inclusive } => {
                write!(f, "{}{}{}", joined(start, ""), dots(*inclusive), joined(end, ""))
            }
        }
    }
}

impl Display for Generator {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}{}{}", self.index.text, self.start, dots(self.inclusive), self.end)?;
        self.filters.iter().try_for_each(|filter| write!(f, " if {filter}"))
    }
}

impl Display for Choice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.first)?;
        self.last.iter().try_for_each(|last| write!(f, "..={last}"))
    }
}

fn membership(choices: &[Choice]) -> String {
    if choices.is_empty() { String::new() } else { format!(" in {}", joined(choices, " | ")) }
}

impl Constraint {
    /// What follows its name.
    pub fn statement(&self) -> String {
        format!("{}{}", self.relation, membership(&self.choices))
    }
}

impl Display for Declaration {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name.text)?;
        if !self.sizes.is_empty() {
            write!(f, "[{}]", joined(&self.sizes, ", "))?;
        }
        write!(f, "{}{}", if self.is_symmetric { ": symmetric" } else { "" }, membership(&self.choices))?;
        match (&self.lower, &self.upper) {
            (Some(lower), Some(upper)) => write!(f, " in {lower}..={upper}"),
            (Some(lower), None) => write!(f, " >= {lower}"),
            (None, Some(upper)) => write!(f, " <= {upper}"),
            (None, None) => f.write_str(if self.is_whole { ": usize" } else { "" }),
        }
    }
}

impl Display for Constraint {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) if self.family.is_empty() => write!(f, "{}: ", name.text)?,
            Some(name) => write!(f, "{}[{}]: ", name.text, joined(&self.family, ", "))?,
            None => {}
        }
        f.write_str(&self.statement())
    }
}

impl Display for Model {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (keyword, declarations) in [("param", &self.params), ("var", &self.variables)] {
            if !declarations.is_empty() {
                writeln!(f, "{keyword} {};", joined(declarations, ", "))?;
            }
        }
        self.lets.iter().try_for_each(|(name, expr)| writeln!(f, "let {} = {expr};", name.text))?;
        for objective in &self.objectives {
            writeln!(f, "{} {};", if objective.maximize { "maximize" } else { "minimize" }, objective.expr)?;
        }
        if !self.constraints.is_empty() {
            writeln!(f, "subject to {{\n    {};\n}}", joined(&self.constraints, ";\n    "))?;
        }
        Ok(())
    }
}

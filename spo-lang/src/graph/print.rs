//! Writes expressions as formulas for the generated documentation.

use super::{Graph, Id, Op, Symbol};

/// A larger formula would not be read.
const MOST_PRINTED: u32 = 160;

/// The user's names, by position.
pub struct Names {
    pub params: Vec<String>,
    pub variables: Vec<String>,
    /// The name of each `(param, axis)` that binds a size.
    pub sizes: Vec<((usize, usize), String)>,
}

fn index_name(symbol: Symbol) -> String {
    match Symbol::AXES.iter().position(|&axis| axis == symbol) {
        Some(axis) => ["row", "column"][axis].into(),
        None if symbol.0 >= Symbol::of_loop(0).0 => format!("t{}", symbol.0 - Symbol::of_loop(0).0),
        None => format!("i{}", symbol.0),
    }
}

impl Graph {
    pub(crate) fn formula(&self, id: Id, names: &Names) -> String {
        if self[id].size > MOST_PRINTED { "(too long to show)".into() } else { self.print(id, 0, names) }
    }

    /// Brackets the text if it binds less tightly than `context`.
    fn print(&self, id: Id, context: u8, names: &Names) -> String {
        let args = &self[id].args;
        let arg = |k: usize, context| self.print(args[k], context, names);
        let list = || (0..args.len()).map(|k| arg(k, 0)).collect::<Vec<_>>().join(", ");
        let indexed = |name: &str| if args.is_empty() { name.into() } else { format!("{name}[{}]", list()) };
        let (tightness, text) = match &self[id].op {
            Op::Whole(value) => (if *value < 0 { 2 } else { 4 }, value.to_string()),
            Op::Number(bits) => (if f64::from_bits(*bits) < 0.0 { 2 } else { 4 }, f64::from_bits(*bits).to_string()),
            Op::Symbol(symbol) => (4, index_name(*symbol)),
            &Op::Size(param, axis) => (
                4,
                names.sizes.iter().find(|size| size.0 == (param, axis)).map_or("size".into(), |size| size.1.clone()),
            ),
            Op::WholeParam(param) | Op::Param(param) => (4, indexed(&names.params[*param])),
            Op::Variable(variable) => (4, indexed(&names.variables[*variable])),
            Op::Input(k) => (4, format!("z{k}")),
            Op::Constant(k) => (4, format!("c{k}")),
            Op::Real
            | Op::Length
            | Op::Agree(_)
            | Op::Within(_)
            | Op::Threshold
            | Op::Apart
            | Op::Counted(_)
            | Op::Remembered => {
                return arg(0, context);
            }
            Op::Product { .. } => unreachable!("formulas are printed before their data is planned"),
            Op::Always => (4, "true".into()),
            Op::Compare(operator) => (1, format!("{} {operator} {}", arg(0, 1), arg(1, 1))),
            Op::And => (0, format!("{} && {}", arg(0, 1), arg(1, 1))),
            Op::Or => (0, format!("{} || {}", arg(0, 1), arg(1, 1))),
            Op::Not => (3, format!("!{}", arg(0, 4))),
            Op::Add | Op::WholeAdd => (1, format!("{} + {}", arg(0, 1), arg(1, 1)).replace("+ -", "- ")),
            Op::Mul | Op::WholeMul if self.as_number(args[0]) == Some(-1.0) || self.as_whole(args[0]) == Some(-1) => {
                (2, format!("-{}", arg(1, 2)))
            }
            Op::Mul | Op::WholeMul => (2, format!("{} * {}", arg(0, 2), arg(1, 2))),
            Op::Div => (2, format!("{} / {}", arg(0, 2), arg(1, 3))),
            Op::Remainder => (2, format!("{} % {}", arg(0, 2), arg(1, 3))),
            Op::Pow => (3, format!("{}^{}", arg(0, 4), arg(1, 4))),
            Op::ScaledPow => (2, format!("{} * {}^{}", arg(0, 2), arg(1, 4), arg(2, 4))),
            Op::Quotient => (4, format!("div({})", list())),
            Op::Same => (1, format!("{} == {}", arg(0, 1), arg(1, 1))),
            Op::Larger(_) => (4, format!("max({})", list())),
            Op::Norm(_) => (4, format!("sqrt({})", list())),
            Op::LogDet(indices, _) => (4, format!("logdet({} for {})", arg(1, 0), indices.map(index_name).join(", "))),
            op @ (Op::Running(symbol) | Op::RunningPeak(symbol)) => {
                let name = if matches!(op, Op::Running(_)) { ["sum", "rescaled_sum"][args.len() - 5] } else { "max" };
                (4, format!("{name}({} for {} in 0..={})", arg(3, 0), index_name(*symbol), arg(4, 0)))
            }
            Op::Nonzero => (4, format!("nonzero({})", list())),
            Op::Call(function) => (4, format!("{}({})", function.name(), list())),
            op @ (Op::Sum(symbol) | Op::Peak(symbol) | Op::Largest(symbol, _)) => {
                let name = if matches!(op, Op::Sum(_)) { "sum" } else { "max" };
                let filter = if self[args[2]].op == Op::Always { String::new() } else { format!(" if {}", arg(2, 0)) };
                (
                    4,
                    format!(
                        "{name}({} for {} in {}..{}{filter})",
                        arg(3, 0),
                        index_name(*symbol),
                        arg(0, 0),
                        arg(1, 0)
                    ),
                )
            }
        };
        if tightness < context { format!("({text})") } else { text }
    }
}

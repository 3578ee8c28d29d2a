//! Parses params and variables, and the alternatives after `in`.

use super::tokens::{Cursor, identifiers};
use super::{Choice, Declaration, Model};
use crate::diagnostics::Checked;
use proc_macro2::Delimiter;

impl Cursor<'_> {
    pub fn declarations(&mut self, model: &mut Model, is_param: bool, shared_docs: &[syn::Attribute]) -> Checked<()> {
        loop {
            let docs = [shared_docs, &self.docs()].concat();
            let help = "declare names as in `param a[m, n], k: usize;` or `var x[n] >= 0, b;`";
            let name = self.take_name().ok_or_else(|| self.expected("a name", help))?;
            let mut declaration = Declaration::new(docs, name);
            let start = self.position;
            declaration.broken = self.details(&mut declaration, is_param).err();
            if declaration.broken.is_some() {
                self.skip_until(&[",", ";"]);
                identifiers(self.since(start), &mut model.unread);
            }
            if is_param { &mut model.params } else { &mut model.variables }.push(declaration);
            if !self.take(",") {
                if self.word().is_none() || self.at_statement() {
                    return Ok(());
                }
                self.diagnostics.report(
                    self.previous(),
                    "this declaration is not followed by `,` or `;`",
                    "add `,` after it",
                );
            } else if self.operator_at(0) == Some(";") {
                return Ok(());
            }
        }
    }

    /// What follows a declared name: sizes, a type, bounds.
    fn details(&mut self, declaration: &mut Declaration, is_param: bool) -> Checked<()> {
        if let Some(group) = self.take_group(Delimiter::Bracket) {
            declaration.sizes = self.enter(&group).list(Cursor::arithmetic)?;
            if !(1..=2).contains(&declaration.sizes.len()) {
                let problem = format!("`{}` has {} sizes", declaration.name.text, declaration.sizes.len());
                return Err(self.diagnostics.report(
                    group.span(),
                    problem,
                    "a vector has one size and a matrix has two",
                ));
            }
        }
        if self.take(":") && !self.take_word("f64") {
            declaration.is_whole = is_param && self.take_word("usize");
            declaration.is_symmetric = !is_param && self.take_word("symmetric");
            if !declaration.is_whole && !declaration.is_symmetric {
                let (wanted, help) = match is_param {
                    true => ("`usize` or `f64`", "data is real, or `usize` for counts and indices"),
                    false => ("`f64` or `symmetric`", "variables are real; a switch reads `var z[n] in 0 | 1`"),
                };
                return Err(self.expected(wanted, help));
            }
        }
        loop {
            let place = self.here();
            let operator = if self.take_word("in") {
                Some("in")
            } else {
                self.take_any(&[">=", "<=", ">", "<", "=", "=="]).map(|op| op.text)
            };
            let (problem, help) = match operator {
                None => return Ok(()),
                Some(_) if is_param => {
                    ("a param has no bound or value here", "pass its value to `new`, or name a constant with `let`")
                }
                Some(">=") if declaration.lower.is_none() => {
                    declaration.lower = Some(self.arithmetic()?);
                    continue;
                }
                Some("<=") if declaration.upper.is_none() => {
                    declaration.upper = Some(self.arithmetic()?);
                    continue;
                }
                Some("in")
                    if declaration.lower.is_none() && declaration.upper.is_none() && declaration.choices.is_empty() =>
                {
                    declaration.choices = self.choices()?;
                    if declaration.choices.len() == 1
                        && let Some(Choice { first, last }) = declaration.choices.pop()
                    {
                        (declaration.lower, declaration.upper) = (Some(first), last);
                    }
                    continue;
                }
                Some(">" | "<") => {
                    ("a bound cannot be strict", "write `>=` or `<=`; a minimum is not attained on an open set")
                }
                Some("=" | "==") => {
                    ("a variable has no value here", "fix it by a constraint, or give a start with `Solver::start`")
                }
                Some(_) => ("this variable has that bound already", "keep one, and write the other as a constraint"),
            };
            return Err(self.diagnostics.report(place, problem, help));
        }
    }

    /// `0 | lo..=hi`.
    pub fn choices(&mut self) -> Checked<Vec<Choice>> {
        let mut choices = Vec::new();
        while choices.is_empty() || self.take("|") {
            let first = self.arithmetic()?;
            let last = if self.take("..=") { Some(self.arithmetic()?) } else { None };
            if self.operator_at(0) == Some("..")
                || last.is_none() && choices.is_empty() && self.operator_at(0) != Some("|")
            {
                return Err(self.expected("`..=`", "bounds include both ends: `in 0..=1`"));
            }
            choices.push(Choice { first, last });
        }
        Ok(choices)
    }
}

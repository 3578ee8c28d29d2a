//! The names of a model, and which variables have been used.

use super::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Reported, nearest};
use crate::syntax::Name;
use std::collections::{BTreeSet, HashMap};

pub type Uses = BTreeSet<String>;

#[derive(Clone)]
pub enum Meaning {
    Param,
    Size,
    Variable,
    /// With the variables that it uses.
    Let(Uses),
    Index,
}

impl Meaning {
    fn noun(&self) -> &'static str {
        match self {
            Self::Param => "a param",
            Self::Size => "a size",
            Self::Variable => "a variable",
            Self::Let(_) => "a `let`",
            Self::Index => "the index of an enclosing loop",
        }
    }
}

pub struct Scope {
    /// Inner names come last. A name whose declaration is broken stays known, so that its uses are silent.
    entries: Vec<(String, Meaning, Checked<Value>)>,
    used: Uses,
    /// Names from unreadable statements, which count as used.
    unread: Uses,
    /// Set when a mistake makes it pointless to look for unused variables.
    all_excused: bool,
    /// Unknown names, each reported once.
    unknown: HashMap<String, Reported>,
    /// How many loops enclose the expression being checked.
    pub loops: usize,
}

impl Scope {
    pub fn new(unread: &[String]) -> Self {
        let unread = unread.iter().cloned().collect();
        Self { entries: Vec::new(), used: Uses::new(), unread, all_excused: false, unknown: HashMap::new(), loops: 0 }
    }

    fn find(&self, name: &str) -> Option<&(String, Meaning, Checked<Value>)> {
        self.entries.iter().rev().find(|entry| entry.0 == name)
    }

    pub fn meaning(&self, name: &str) -> Option<&Meaning> {
        self.find(name).map(|entry| &entry.1)
    }

    pub fn is_used(&self, name: &str) -> bool {
        let is_sound_variable = matches!(self.find(name), Some((_, Meaning::Variable, Ok(_))));
        self.all_excused || !is_sound_variable || self.used.contains(name) || self.unread.contains(name)
    }

    pub fn excuse_all(&mut self) {
        self.all_excused = true;
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Forgets the names declared since the scope had this length.
    pub fn truncate(&mut self, len: usize) {
        self.entries.truncate(len);
    }

    pub fn set_value(&mut self, name: &str, value: Checked<Value>) {
        self.entries
            .iter_mut()
            .rev()
            .find(|entry| entry.0 == name && entry.2.is_ok())
            .into_iter()
            .for_each(|entry| entry.2 = value.clone());
    }

    fn mark_used(&mut self, name: &str) {
        match self.meaning(name).cloned() {
            Some(Meaning::Let(uses)) => self.used.extend(uses),
            _ => drop(self.used.insert(name.into())),
        }
    }
}

impl Checker<'_> {
    /// After a clash the name means nothing, since either declaration may be the one that was meant.
    pub(super) fn declare(&mut self, name: &Name, meaning: Meaning, value: Checked<Value>) -> Checked<()> {
        let outcome = match self.scope.meaning(&name.text) {
            Some(known) => {
                let verb = if matches!(meaning, Meaning::Index) { "shadows" } else { "is already" };
                let problem = format!("`{}` {verb} {}", name.text, known.noun());
                self.scope.unread.insert(name.text.clone());
                self.fail(name.place, problem, "choose another name")
            }
            None => Ok(()),
        };
        self.scope.entries.push((name.text.clone(), meaning, outcome.and(value)));
        outcome
    }

    /// Declares a `let`. Its variables count as used only once it is.
    pub(super) fn define(&mut self, name: &Name, expr: &crate::syntax::Expr) {
        let outer = std::mem::take(&mut self.scope.used);
        let value = self.value(expr);
        let uses = std::mem::replace(&mut self.scope.used, outer);
        if self.declare(name, Meaning::Let(uses.clone()), value).is_err() {
            self.scope.used.extend(uses);
        }
    }

    pub(super) fn look_up(&mut self, name: &Name) -> Checked<Value> {
        self.scope.mark_used(&name.text);
        if let Some((_, _, value)) = self.scope.find(&name.text) {
            let mut value = value.clone()?;
            value.variable = value.variable.map(|_| name.place);
            value.counts.iter_mut().for_each(|count| count.place = name.place);
            return Ok(value);
        }
        if name.text == "pi" {
            return Ok(Value::data(self.graph.number(std::f64::consts::PI)));
        }
        if let Some(reported) = self
            .scope
            .unknown
            .get(&name.text)
            .copied()
            .or(self.diagnostics.last().filter(|_| self.scope.unread.contains(&name.text)))
        {
            return Err(reported);
        }
        let help = match nearest(&name.text, self.scope.entries.iter().map(|entry| entry.0.as_str())).map(String::from)
        {
            Some(meant) => {
                self.scope.mark_used(&meant);
                format!("did you mean `{meant}`?")
            }
            None => format!(
                "declare it, as in `param {0};` or `param {0}: usize;`, before the `let`s that use it",
                name.text
            ),
        };
        let reported = self.diagnostics.report(name.place, format!("unknown name `{}`", name.text), help);
        self.scope.unknown.insert(name.text.clone(), reported);
        Err(reported)
    }
}

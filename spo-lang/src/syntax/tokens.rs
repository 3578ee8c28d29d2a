//! A cursor over one level of token trees.

use super::{Name, Operator};
use crate::diagnostics::{Checked, Diagnostics, Place, Reported};
use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};
use std::fmt::Display;

/// Longer operators come before their prefixes.
const OPERATORS: &[&str] = &[
    "..=", "..", "==", "<=", ">=", "!=", "=<", "=>", "&&", "||", "**", "+", "-", "*", "/", "%", "^", "<", ">", "=",
    "!", "|", ",", ";", ":", ".",
];

pub const STATEMENT_KEYWORDS: [&str; 6] = ["param", "var", "let", "minimize", "maximize", "subject"];

pub struct Cursor<'a> {
    trees: Vec<TokenTree>,
    pub position: usize,
    /// Where to point when something is missing at the end.
    end: Span,
    pub depth: usize,
    pub diagnostics: &'a mut Diagnostics,
}

impl<'a> Cursor<'a> {
    pub fn new(stream: TokenStream, end: Span, diagnostics: &'a mut Diagnostics) -> Self {
        Self { trees: stream.into_iter().collect(), position: 0, end, depth: 0, diagnostics }
    }

    /// A cursor over the inside of a group.
    pub fn enter(&mut self, group: &Group) -> Cursor<'_> {
        Cursor { depth: self.depth, ..Cursor::new(group.stream(), group.span_close(), self.diagnostics) }
    }

    pub fn peek(&self, ahead: usize) -> Option<&TokenTree> {
        self.trees.get(self.position + ahead)
    }

    pub fn is_done(&self) -> bool {
        self.peek(0).is_none()
    }

    pub fn here(&self) -> Place {
        self.peek(0).map_or(self.end, TokenTree::span).into()
    }

    pub fn previous(&self) -> Place {
        self.trees[..self.position].last().map_or(self.end, TokenTree::span).into()
    }

    /// The tokens from `start` up to the cursor.
    pub fn since(&self, start: usize) -> TokenStream {
        self.trees[start..self.position].iter().cloned().collect()
    }

    /// The operator that starts `ahead` tokens on.
    pub fn operator_at(&self, ahead: usize) -> Option<&'static str> {
        OPERATORS.iter().copied().find(|text| {
            text.chars().enumerate().all(|(k, expected)| {
                let joined = |p: &proc_macro2::Punct| k + 1 == text.len() || p.spacing() == Spacing::Joint;
                matches!(self.peek(ahead + k), Some(TokenTree::Punct(p)) if p.as_char() == expected && joined(p))
            })
        })
    }

    pub fn take_any(&mut self, wanted: &[&str]) -> Option<Operator> {
        let (text, first) = (self.operator_at(0).filter(|text| wanted.contains(text))?, self.here());
        self.position += text.len();
        Some(Operator { text, place: first.to(self.previous()) })
    }

    pub fn take(&mut self, operator: &str) -> bool {
        self.take_any(&[operator]).is_some()
    }

    pub fn word(&self) -> Option<String> {
        let Some(TokenTree::Ident(ident)) = self.peek(0) else { return None };
        Some(ident.to_string().trim_start_matches("r#").into())
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        let found = self.word().is_some_and(|found| found == word);
        self.position += usize::from(found);
        found
    }

    pub fn at_statement(&self) -> bool {
        self.word().is_some_and(|word| STATEMENT_KEYWORDS.contains(&word.as_str()))
    }

    pub fn take_name(&mut self) -> Option<Name> {
        let text = self.word().filter(|word| !self.at_statement() && !["for", "if", "in"].contains(&word.as_str()))?;
        self.position += 1;
        Some(Name { text, place: self.previous() })
    }

    pub fn take_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        let Some(TokenTree::Group(group)) = self.peek(0) else { return None };
        let group = (group.delimiter() == delimiter).then(|| group.clone())?;
        self.position += 1;
        Some(group)
    }

    /// Reports that `wanted` should have come next.
    pub fn expected(&mut self, wanted: &str, help: impl Display) -> Reported {
        let found = match (self.operator_at(0), self.peek(0)) {
            (Some(operator), _) => format!(", found `{operator}`"),
            (_, Some(TokenTree::Group(_)) | None) => String::new(),
            (_, Some(token)) => format!(", found `{token}`"),
        };
        self.diagnostics.report(self.here(), format!("expected {wanted}{found}"), help)
    }

    /// Requires that nothing is left inside a group.
    pub fn finish(&mut self, wanted: &str) -> Checked<()> {
        if self.is_done() { Ok(()) } else { Err(self.expected(wanted, "write a product with `*`, as in `2 * x`")) }
    }
}

/// Every identifier in `stream`, at any depth.
pub fn identifiers(stream: TokenStream, out: &mut Vec<String>) {
    let mut pending = vec![stream];
    while let Some(stream) = pending.pop() {
        for tree in stream {
            match tree {
                TokenTree::Ident(ident) => out.push(ident.to_string()),
                TokenTree::Group(group) => pending.push(group.stream()),
                _ => {}
            }
        }
    }
}

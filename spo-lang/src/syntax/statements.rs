//! Parses models statement by statement, and carries on after one that is broken.

use super::tokens::{Cursor, STATEMENT_KEYWORDS, identifiers};
use super::{Constraint, Expr, ExprKind, Model, Objective};
use crate::diagnostics::{Checked, Diagnostics, Reported, nearest};
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::parse::Parser;

const MODEL_FORM: &str = "a model reads `pub struct Name { param …; var …; minimize …; }`";

/// Every model whose name can be read.
pub fn parse(text: TokenStream, diagnostics: &mut Diagnostics) -> Vec<Model> {
    let mut cursor = Cursor::new(text, Span::call_site(), diagnostics);
    let mut models = Vec::new();
    while let Ok(model) = cursor.model() {
        models.push(model);
        if cursor.is_done() {
            break;
        }
    }
    models
}

impl Cursor<'_> {
    fn attributes(&mut self) -> Vec<syn::Attribute> {
        let mut attributes = Vec::new();
        while let (Some(TokenTree::Punct(hash)), Some(TokenTree::Group(_))) = (self.peek(0), self.peek(1))
            && hash.as_char() == '#'
        {
            self.position += 2;
            match syn::Attribute::parse_outer.parse2(self.since(self.position - 2)) {
                Ok(parsed) => attributes.extend(parsed),
                Err(error) => drop(self.diagnostics.report(self.previous(), error, "an attribute reads `#[name(…)]`")),
            }
        }
        attributes
    }

    /// The doc comments before a statement or a name.
    pub fn docs(&mut self) -> Vec<syn::Attribute> {
        let (docs, others): (Vec<_>, Vec<_>) = self.attributes().into_iter().partition(|a| a.path().is_ident("doc"));
        for other in others {
            self.diagnostics.report(
                other.bracket_token.span.join(),
                "only doc comments may stand here",
                "put attributes before `struct`",
            );
        }
        docs
    }

    fn model(&mut self) -> Checked<Model> {
        let attributes = self.attributes();
        let start = self.position;
        while !self.is_done() && self.position < start + 2 && self.word().is_none_or(|word| word == "pub") {
            self.position += 1;
        }
        let visibility = syn::parse2(self.since(start)).map_err(|_| {
            self.position = start;
            self.expected("`struct`", MODEL_FORM)
        })?;
        if !self.take_word("struct") {
            return Err(self.expected("`struct`", MODEL_FORM));
        }
        let name = syn::parse2(self.peek(0).cloned().into_iter().collect())
            .map_err(|_| self.expected("a name", MODEL_FORM))?;
        self.position += 1;
        let body = self.take_group(Delimiter::Brace).ok_or_else(|| self.expected("`{`", MODEL_FORM))?;
        let (params, variables, lets, objectives, constraints, unread) = Default::default();
        let mut model =
            Model { attributes, visibility, name, params, variables, lets, objectives, constraints, unread };
        self.enter(&body).statements(&mut model, Cursor::statement);
        Ok(model)
    }

    fn statements(&mut self, model: &mut Model, statement: fn(&mut Self, &mut Model) -> Checked<()>) {
        while !self.is_done() {
            let start = self.position;
            if !self.take(";") && statement(self, model).is_err() {
                self.position = self.position.max(start + 1);
                self.skip_until(&[";"]);
                identifiers(self.since(start), &mut model.unread);
            }
        }
    }

    pub fn skip_until(&mut self, stops: &[&str]) {
        while !self.is_done() && !self.at_statement() && !self.operator_at(0).is_some_and(|op| stops.contains(&op)) {
            self.position += 1;
        }
    }

    /// A missing `;` is reported, and parsing goes on as if it were there when a statement clearly follows.
    fn semicolon(&mut self, next_is_statement: bool) -> Checked<()> {
        if self.take(";") {
            return Ok(());
        }
        if self.is_done() || next_is_statement {
            self.diagnostics.report(self.previous(), "this statement does not end in `;`", "add `;` after it");
            return Ok(());
        }
        Err(self.expected("an operator or `;`", "end each statement with `;`, and write a product with `*`"))
    }

    /// The keyword that starts a statement, or the one that was meant.
    fn keyword(&mut self) -> Checked<&'static str> {
        let word = self.word().unwrap_or_default();
        let meant = match word.as_str() {
            "min" => Some("minimize"),
            "max" => Some("maximize"),
            "variable" | "variables" => Some("var"),
            "parameter" | "parameters" => Some("param"),
            "constraints" | "subject_to" | "st" => Some("subject"),
            word => STATEMENT_KEYWORDS
                .into_iter()
                .find(|&known| known == word)
                .or_else(|| nearest(word, STATEMENT_KEYWORDS)),
        };
        let help = "a statement starts with `param`, `var`, `let`, `minimize`, `maximize` or `subject to`";
        let keyword = meant.ok_or_else(|| self.expected("a statement", help))?;
        if keyword != word {
            let whole = if keyword == "subject" { "subject to" } else { keyword };
            self.diagnostics.report(
                self.here(),
                format!("unknown statement `{word}`"),
                format!("did you mean `{whole}`?"),
            );
        } else if keyword == "subject" && !matches!(self.peek(1), Some(TokenTree::Ident(to)) if to == "to") {
            self.diagnostics.report(self.here(), "`subject` must be followed by `to`", "write `subject to { … }`");
        }
        self.position += 1;
        Ok(keyword)
    }

    fn statement(&mut self, model: &mut Model) -> Checked<()> {
        let (docs, place) = (self.docs(), self.here());
        match self.keyword()? {
            keyword @ ("param" | "var") => self.declarations(model, keyword == "param", &docs)?,
            "let" => {
                const FORM: &str = "a named expression reads `let r = a * x - y;`";
                let name = self.take_name().ok_or_else(|| self.expected("a name", FORM))?;
                let expr = if self.take("=") { self.expression() } else { Err(self.expected("`=`", FORM)) };
                return self.keep(expr, |expr| model.lets.push((name, expr)));
            }
            "subject" => {
                self.take_word("to");
                let body = self.take_group(Delimiter::Brace);
                let body = body.ok_or_else(|| self.expected("`{`", "constraints stand inside `subject to { … }`"))?;
                self.enter(&body).statements(model, Cursor::constraint);
                return Ok(());
            }
            keyword => {
                let (expr, maximize) = (self.expression(), keyword == "maximize");
                return self.keep(expr, |expr| model.objectives.push(Objective { keyword: place, maximize, expr }));
            }
        }
        self.semicolon(self.at_statement())
    }

    /// Ends a statement, and keeps its expression even if broken, so that it does not also count as missing.
    fn keep(&mut self, expr: Checked<Expr>, store: impl FnOnce(Expr)) -> Checked<()> {
        let expr = expr.and_then(|expr| self.semicolon(self.at_statement()).map(|()| expr));
        let outcome = expr.as_ref().map(|_| ()).map_err(|&reported| reported);
        store(expr.unwrap_or_else(|reported: Reported| Expr { kind: ExprKind::Broken(reported), place: self.here() }));
        outcome
    }

    /// Whether `name:` or `name[…]:` comes next.
    fn at_label(&self) -> bool {
        let has_family =
            matches!(self.peek(1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket);
        self.word().is_some() && self.operator_at(1 + usize::from(has_family)) == Some(":")
    }

    fn constraint(&mut self, model: &mut Model) -> Checked<()> {
        self.docs();
        let (mut name, mut family) = (None, Vec::new());
        if self.at_label() {
            name = self.take_name();
            if let Some(group) = self.take_group(Delimiter::Bracket) {
                family = self.enter(&group).generators()?;
            }
            self.take(":");
        }
        let relation = self.expression()?;
        let choices = if self.take_word("in") { self.choices()? } else { Vec::new() };
        let is_whole = !choices.is_empty() || matches!(relation.kind, ExprKind::Chain(super::Level::Comparison, ..));
        // Another comparison before the next `;` is another constraint, not the rest of this one.
        let ahead = (0..).take_while(|&k| self.peek(k).is_some() && self.operator_at(k) != Some(";"));
        let follows = ahead.into_iter().any(|k| matches!(self.operator_at(k), Some("==" | "<=" | ">=")));
        self.semicolon(is_whole && follows)?;
        model.constraints.push(Constraint { name, family, relation, choices });
        Ok(())
    }
}

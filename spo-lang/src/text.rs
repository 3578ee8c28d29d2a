//! A model from a string, at run time. Its mistakes are written out as the compiler would show them.

use crate::Diagnostics;
use crate::plan::Plan;
use crate::syntax::MOST_NESTING;
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use std::ops::Range;

/// The longest text. It has room for the most operations that a model may have.
pub const MOST_BYTES: usize = 4_000_000;
/// The stack that [`compile`] needs for any text, in an unoptimised build too.
pub const STACK_BYTES: usize = 32 << 20;
/// Further mistakes are only counted.
const MOST_SHOWN: usize = 20;

/// A sound model, free of spans.
pub struct Compiled {
    /// Its statements, tidily printed.
    pub text: String,
    /// In their declared order.
    pub params: Vec<Declared>,
    /// How to build it.
    pub plan: Plan,
}

/// A param. See [`Param`](crate::Param).
pub struct Declared {
    /// Such as `a`.
    pub name: String,
    /// Such as `a[m, n]`.
    pub declaration: String,
    /// The line and the column of its name, from 1.
    pub place: (usize, usize),
    /// How many sizes it has.
    pub rank: usize,
    /// Whether it is declared `: usize`.
    pub is_whole: bool,
}

/// Checks and plans what stands between the braces of a model, or one whole `struct`. `origin` names it in messages.
///
/// The lexer keeps every text that a thread has given it, so call this on a thread of its own.
pub fn compile(origin: &str, text: &str) -> Result<Compiled, String> {
    if text.len() > MOST_BYTES {
        return Err(format!("{origin} has {} bytes, and a model may have {MOST_BYTES}", text.len()));
    }
    // A blank for a character that would act on a terminal. Each keeps its length in bytes, and so its place.
    let blank = |c: char| c.is_control() && !c.is_ascii_whitespace();
    let shown: String = text.chars().map(|c| if blank(c) { " ".repeat(c.len_utf8()) } else { c.into() }).collect();
    let mut diagnostics = Diagnostics::default();
    let mut models = lex(text, &mut diagnostics).map_or(Vec::new(), |tokens| crate::compile(tokens, &mut diagnostics));
    if let Some(second) = models.get(1) {
        diagnostics.report(second.name.span(), "a text holds one model", "give each model a file of its own");
    }
    let mistakes: Vec<_> = diagnostics.errors().iter().map(|e| (e.span().byte_range(), e.to_string())).collect();
    match models.pop() {
        Some(crate::Model { text, params, plan: Some(plan), .. }) if mistakes.is_empty() => {
            let declared = |crate::Param { name, declaration, span, rank, is_whole, .. }| Declared {
                place: (span.start().line, span.start().column + 1),
                name,
                declaration,
                rank,
                is_whole,
            };
            Ok(Compiled { text, params: params.into_iter().map(declared).collect(), plan })
        }
        _ => Err(render(origin, &shown, &mistakes)),
    }
}

/// The tokens of a whole `struct`.
fn lex(text: &str, diagnostics: &mut Diagnostics) -> Option<TokenStream> {
    // The last token stands for the closing brace, at which the parser points when something is missing at the end.
    let mut trees: Vec<TokenTree> = match format!("{text}\n_").parse::<TokenStream>() {
        Ok(tokens) => tokens.into_iter().collect(),
        Err(error) => {
            report_unreadable(text, error.span(), diagnostics);
            return None;
        }
    };
    let end = trees.pop()?.span();
    if let Some(span) = too_deep(&trees) {
        let problem = format!("this expression is nested more than {MOST_NESTING} levels deep");
        diagnostics.report(span, problem, "name an inner part with `let`");
        return None;
    }
    let first_word = trees.iter().find(|tree| matches!(tree, TokenTree::Ident(_))).map(ToString::to_string);
    if matches!(first_word.as_deref(), Some("pub" | "struct")) {
        return Some(trees.into_iter().collect());
    }
    let mut body = Group::new(Delimiter::Brace, trees.into_iter().collect());
    body.set_span(end);
    Some(quote::quote!(struct Model #body))
}

fn report_unreadable(text: &str, span: Span, diagnostics: &mut Diagnostics) {
    let (before, rest) = text.split_at_checked(span.byte_range().start).unwrap_or((text, ""));
    let (problem, help) = match rest.chars().next().unwrap_or(' ') {
        _ if before.rsplit('\n').next().is_some_and(|line| line.contains('#')) => {
            ("this cannot stand in a model".into(), "a comment starts with `//`")
        }
        open @ ('(' | '[' | '{') => (format!("this `{open}` is never closed"), "add its closing bracket"),
        close @ (')' | ']' | '}') => {
            (format!("this `{close}` closes nothing"), "look for a missing or a wrong bracket")
        }
        '/' => ("this comment is never closed".into(), "end it with `*/`"),
        '0'..='9' => ("this is not a number".into(), "numbers read `2`, `0.5` or `1e-3`"),
        other => (format!("{other:?} cannot stand in a model"), "operators are plain ASCII, as in `a * x - y <= 1`"),
    };
    diagnostics.report(span, problem, help);
}

/// A bracket far past the limit on nesting. The parser finds any other, but reads attributes by recursion.
fn too_deep(trees: &[TokenTree]) -> Option<Span> {
    let mut pending: Vec<(TokenTree, usize)> = trees.iter().map(|tree| (tree.clone(), 0)).collect();
    while let Some((tree, depth)) = pending.pop() {
        match tree {
            TokenTree::Group(group) if depth > 2 * MOST_NESTING => return Some(group.span_open()),
            TokenTree::Group(group) => pending.extend(group.stream().into_iter().map(|tree| (tree, depth + 1))),
            _ => {}
        }
    }
    None
}

/// Each mistake with its line marked. The first lacks its `error: `, as any message does.
fn render(origin: &str, text: &str, mistakes: &[(Range<usize>, String)]) -> String {
    let end = text.trim_end().len();
    let one = |(range, message): &(Range<usize>, String)| {
        let (problem, help) = message.split_once("\nhelp: ").unwrap_or((message, ""));
        let mark = AnnotationKind::Primary.span(range.start.min(end)..range.end.min(end));
        let snippet = Snippet::source(text).path(origin).annotation(mark);
        let group = Level::ERROR.primary_title(problem).element(snippet).element(Level::HELP.message(help));
        Renderer::plain().render(&[group])
    };
    let mut shown: Vec<String> = mistakes.iter().take(MOST_SHOWN).map(one).collect();
    shown.extend((mistakes.len() > MOST_SHOWN).then(|| format!("and {} more mistakes", mistakes.len() - MOST_SHOWN)));
    shown.join("\n\n").trim_start_matches("error: ").into()
}

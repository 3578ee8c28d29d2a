//! The procedural macro behind `spo_core::sparse_problem!`. Depend on `spo-core`, which documents and re-exports it.
//!
//! `spo-lang` checks and differentiates each model, and plans how to build it. This crate writes the type, its
//! documentation, and the plan as code.

mod emit;
#[cfg(test)]
mod fuzz;

use proc_macro2::{TokenStream, TokenTree};
use spo_lang::Diagnostics;

/// Expands models. The input is the path of `spo-core`, a `;`, and the user's text.
#[doc(hidden)]
#[proc_macro]
pub fn expand(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let mut tokens = TokenStream::from(input).into_iter();
    let core = tokens.by_ref().take_while(|t| !matches!(t, TokenTree::Punct(p) if p.as_char() == ';')).collect();
    expand_models(&core, tokens.collect()).into()
}

/// A model with mistakes still gets its type, so that no second error follows where the type is used.
fn expand_models(core: &TokenStream, text: TokenStream) -> TokenStream {
    let mut diagnostics = Diagnostics::default();
    let mut out = TokenStream::new();
    for model in spo_lang::compile(text, &mut diagnostics) {
        out.extend(emit::emit(core, &model, &mut diagnostics));
    }
    out.extend(diagnostics.into_errors());
    out
}

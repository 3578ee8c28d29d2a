//! The procedural macro behind `spo_core::sparse_problem!`. Depend on `spo-core`, which documents and re-exports it.
//!
//! A model passes through five stages, a module each:
//!
//! 1. `syntax` parses it into a tree that keeps its spans.
//! 2. `check` resolves names and shapes, and writes every function entry by entry into an expression `graph`.
//! 3. `lower` splits those expressions into affine maps and small kernels.
//! 4. `differentiate` derives each kernel twice.
//! 5. `emit` writes the type, its documentation, and the code that describes the model to `spo-core`.

mod check;
mod diagnostics;
mod differentiate;
mod emit;
mod graph;
mod lower;
mod syntax;
#[cfg(test)]
mod tests;

use diagnostics::Diagnostics;
use proc_macro2::{TokenStream, TokenTree};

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
    for model in syntax::parse(text, &mut diagnostics) {
        let checked = check::check(&model, &mut diagnostics);
        out.extend(emit::emit(core, &model, checked, &mut diagnostics));
    }
    out.extend(diagnostics.into_errors());
    out
}

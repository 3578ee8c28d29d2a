//! Collects mistakes, so that one compile shows all of them.

use proc_macro2::{Ident, Span, TokenStream};
use std::fmt::Display;

/// A run of the user's tokens. Stable Rust cannot join spans, but an error can cover two.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub first: Span,
    pub last: Span,
}

impl Place {
    pub fn to(self, end: Self) -> Self {
        Self { first: self.first, last: end.last }
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self { first: span, last: span }
    }
}

/// Proof that a mistake has been reported, so that whatever depends on it can stay silent.
#[derive(Debug, Clone, Copy)]
pub struct Reported(());

pub type Checked<T> = Result<T, Reported>;

/// The mistakes that have been found.
#[derive(Default)]
pub struct Diagnostics {
    errors: Vec<syn::Error>,
}

impl Diagnostics {
    pub(crate) fn report(&mut self, place: impl Into<Place>, problem: impl Display, help: impl Display) -> Reported {
        let Place { first, last } = place.into();
        let ends = [first, last].map(|span| Ident::new("here", span));
        self.errors.push(syn::Error::new_spanned(quote::quote!(#(#ends)*), format!("{problem}\nhelp: {help}")));
        Reported(())
    }

    /// Proof of a mistake, if there has been one.
    pub(crate) fn last(&self) -> Option<Reported> {
        self.errors.last().map(|_| Reported(()))
    }

    /// Reports that a model is past the limit on code.
    pub fn report_too_large(&mut self, model: &Ident) {
        let help = "make a repeated part a variable of its own, and define it by an equality";
        self.report(model.span(), "this model expands to too much code", help);
    }

    #[cfg(feature = "text")]
    pub(crate) fn errors(&self) -> &[syn::Error] {
        &self.errors
    }

    /// A `compile_error!` for each.
    pub fn into_errors(self) -> TokenStream {
        self.errors.into_iter().map(syn::Error::into_compile_error).collect()
    }
}

/// The candidate that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |candidate: &str| strsim::damerau_levenshtein(&word.to_lowercase(), &candidate.to_lowercase());
    let close = candidates
        .into_iter()
        .filter(|&c| distance(c) <= word.len().max(c.len()).div_ceil(3) && distance(c) < c.len().max(word.len()));
    close.min_by_key(|&candidate| distance(candidate))
}

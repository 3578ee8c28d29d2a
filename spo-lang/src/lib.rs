//! The front end of spo's modelling language. Depend on `spo-core`: this crate's items may change in any release.
//!
//! A model passes through five stages, a module each:
//!
//! 1. `syntax` parses it into a tree that keeps its spans.
//! 2. `check` resolves names and shapes, and writes every function entry by entry into an expression [`graph`].
//! 3. `lower` splits those expressions into affine maps and small kernels.
//! 4. `differentiate` derives each kernel twice.
//! 5. [`plan`] puts all of that into a plain value, which a back end turns into code, or runs.

mod check;
mod diagnostics;
mod differentiate;
pub mod graph;
mod lower;
pub mod plan;
mod syntax;
#[cfg(test)]
mod tests;
#[cfg(feature = "text")]
pub mod text;

pub use diagnostics::Diagnostics;

use proc_macro2::TokenStream;

/// One model of a text.
pub struct Model {
    /// Those before `struct`, doc comments included.
    pub attributes: Vec<syn::Attribute>,
    /// That of its type.
    pub visibility: syn::Visibility,
    /// The name of its type.
    pub name: syn::Ident,
    /// Its statements, tidily printed.
    pub text: String,
    /// In their declared order.
    pub params: Vec<Param>,
    /// `None` if the model has a mistake.
    pub plan: Option<plan::Plan>,
}

/// A declared param.
pub struct Param {
    /// Such as `a`.
    pub name: String,
    /// Such as `a[m, n]`.
    pub declaration: String,
    /// That of its name.
    pub span: proc_macro2::Span,
    /// Its doc comments.
    pub docs: Vec<syn::Attribute>,
    /// How many sizes it has.
    pub rank: usize,
    /// Whether it is declared `: usize`.
    pub is_whole: bool,
    /// Whether its declaration has a mistake.
    pub is_broken: bool,
}

/// Every model of a text whose name can be read. Mistakes go to `diagnostics`.
pub fn compile(text: TokenStream, diagnostics: &mut Diagnostics) -> Vec<Model> {
    let parsed = syntax::parse(text, diagnostics);
    let compile_one = |model: syntax::Model| {
        let plan = check::check(&model, diagnostics).ok().and_then(|checked| {
            let plan = plan::plan(checked);
            plan.is_none().then(|| diagnostics.report_too_large(&model.name));
            plan
        });
        let param = |param: &syntax::Declaration| Param {
            name: param.name.text.clone(),
            declaration: param.to_string(),
            span: param.name.place.first,
            docs: param.docs.clone(),
            rank: param.sizes.len(),
            is_whole: param.is_whole,
            is_broken: param.broken.is_some(),
        };
        let (text, params) = (model.to_string(), model.params.iter().map(param).collect());
        Model { attributes: model.attributes, visibility: model.visibility, name: model.name, text, params, plan }
    };
    parsed.into_iter().map(compile_one).collect()
}

//! Writes the generated type. Every path is absolute and every local is hygienic.

mod data;
mod kernel;
mod steps;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use spo_lang::{Diagnostics, Model, Param};

/// A local of the emitted code. Hygiene hides it from the user's locals, and the prefix from their constants.
fn local(name: impl std::fmt::Display) -> Ident {
    Ident::new(&format!("spo_{name}"), Span::mixed_site())
}

pub fn emit(core: &TokenStream, model: &Model, diagnostics: &mut Diagnostics) -> TokenStream {
    let (private, Model { attributes, visibility, name, text, plan, .. }) = (quote!(#core::__private), model);
    let code = plan.as_ref().map(|plan| steps::describe(&private, plan));
    if matches!(code, Some(None)) {
        diagnostics.report_too_large(name);
    }
    let (formulas, bounds_only) = plan.as_ref().map_or(("", &[][..]), |plan| (&plan.formulas, &plan.bounds_only));
    let conditions: Vec<_> = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg")).collect();
    let docs = format!("\n\n# Model\n\n```text\n{text}```\n{formulas}");
    let methods = methods(core, model, bounds_only, &code.flatten().unwrap_or_default());
    let out = local("out");
    let row = local("row");
    quote! {
        #(#attributes)*
        #[doc = #docs]
        #visibility struct #name {
            model: #private::Model,
        }

        #(#conditions)*
        #[automatically_derived]
        #[allow(deprecated)]
        impl #core::Problem for #name {
            #core::__through_evaluator!();

            fn structure(&self) -> &#core::Structure {
                self.model.structure()
            }
            fn objective_curvature(&self) -> #core::Curvature {
                self.model.objective_curvature()
            }
            fn constraint_curvature(&self, #row: ::core::primitive::usize) -> #core::Curvature {
                self.model.constraint_curvature(#row)
            }
            fn ridge(&self, #out: &mut [::core::primitive::f64]) {
                self.model.ridge(#out);
            }
            fn lifting(&self) -> ::core::option::Option<&#core::Lifting> {
                self.model.lifting()
            }
            fn evaluator(&self) -> #private::BoxedEvaluator<'_> {
                self.model.evaluator()
            }
        }

        #(#conditions)*
        #[allow(deprecated, dead_code, non_snake_case, unused_parens, unused_variables, unused_braces)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery)]
        impl #name {
            #methods
        }
    }
}

/// `new`, and a setter for each param.
fn methods(core: &TokenStream, model: &Model, bounds_only: &[bool], describe: &TokenStream) -> TokenStream {
    let (private, builder) = (quote!(#core::__private), local("builder"));
    let (mut arguments, mut values, mut setters) = (Vec::new(), Vec::new(), TokenStream::new());
    let mut list = String::from("Builds the model from its params, which it checks and then owns.\n");
    for (k, param) in model.params.iter().enumerate() {
        let (text, argument) = (&param.name, argument_name(&model.params, k));
        let ((ty, constructor), declaration) = (param_type(core, param), &param.declaration);
        let bound = bounds_only.get(k).is_some_and(|&only| only).then(|| quote!(.bound()));
        let value = match param.is_broken {
            false => quote!(#private::Param::#constructor(#text, #argument) #bound),
            true => quote!(#private::Param::whole(#text, 0)),
        };
        if model.params[..k].iter().all(|earlier| earlier.name != *text) {
            let (setter, docs) = (Ident::new(&format!("set_{text}"), Span::call_site()), &param.docs);
            let summary = format!(
                "Replaces `{declaration}`.\n\n# Errors\nAs for [`new`](Self::new). The model then stays as it was."
            );
            setters.extend(quote! {
                #(#docs)*
                #[doc = ""]
                #[doc = #summary]
                pub fn #setter(&mut self, #argument: #ty) -> ::core::result::Result<(), #core::Error> {
                    self.model.set(#k, #value)
                }
            });
        }
        list += &format!("\n- `{declaration}`");
        arguments.push(quote!(#argument: #ty));
        values.push(value);
    }
    list += "\n\n# Errors\nIf a size, an index, a value or a bound does not fit the model.";
    quote! {
        #[doc = #list]
        pub fn new(#(#arguments),*) -> ::core::result::Result<Self, #core::Error> {
            let #builder = #private::Model::new(::core::convert::From::from([#(#values),*]), |#builder| {
                #describe
                ::core::result::Result::Ok(())
            });
            ::core::result::Result::Ok(Self { model: #builder? })
        }

        #setters
    }
}

/// The user's name where Rust takes it as a fresh binding: not a keyword, and not `None` or a constant.
fn argument_name(params: &[Param], k: usize) -> Ident {
    let text = &params[k].name;
    let is_first = params[..k].iter().all(|earlier| earlier.name != *text);
    let is_plain = syn::parse_str::<Ident>(text).is_ok()
        && text != "gen"
        && !text.starts_with("spo_")
        && !text.contains(char::is_uppercase);
    if is_first && is_plain { Ident::new(text, Span::mixed_site()) } else { local(format!("{k}_{text}")) }
}

/// The type of a param's argument, and the constructor of `Param` that takes it.
fn param_type(core: &TokenStream, param: &Param) -> (TokenStream, Ident) {
    let (kind, scalar) = if param.is_whole { ("whole", quote!(usize)) } else { ("real", quote!(f64)) };
    let (suffix, ty) = match param.rank {
        0 | 1 if param.is_broken => ("", quote!(impl ::core::marker::Sized)),
        0 => ("", quote!(::core::primitive::#scalar)),
        1 => ("_vector", quote!(impl #core::IntoVector<::core::primitive::#scalar>)),
        _ if param.is_whole => ("_matrix", quote!(impl #core::IntoIndexMatrix)),
        _ => ("_matrix", quote!(impl ::core::convert::Into<#core::Matrix>)),
    };
    (ty, Ident::new(&format!("{kind}{suffix}"), Span::call_site()))
}

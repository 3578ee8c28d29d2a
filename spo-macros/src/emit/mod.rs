//! Writes the generated type. Every path is absolute and every local is hygienic.

mod data;
mod describe;
mod kernel;
mod rows;

use crate::check;
use crate::diagnostics::{Checked, Diagnostics};
use crate::syntax::{Declaration, Model};
use describe::Description;
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

/// A local of the emitted code. Hygiene hides it from the user's locals, and the prefix from their constants.
fn local(name: impl std::fmt::Display) -> Ident {
    Ident::new(&format!("spo_{name}"), Span::mixed_site())
}

pub fn emit(
    core: &TokenStream,
    model: &Model,
    checked: Checked<check::Model>,
    diagnostics: &mut Diagnostics,
) -> TokenStream {
    let private = quote!(#core::__private);
    let described = checked.and_then(|checked| {
        describe::describe(&private, checked).ok_or_else(|| {
            let help = "make a repeated part a variable of its own, and define it by an equality";
            diagnostics.report(model.name.span(), "this model expands to too much code", help)
        })
    });
    let Description { code, formulas, bounds_only } = described.unwrap_or_default();
    let Model { attributes, visibility, name, .. } = model;
    let conditions: Vec<_> = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg")).collect();
    let docs = format!("\n\n# Model\n\n```text\n{model}```\n{formulas}");
    let methods = methods(core, model, &bounds_only, &code);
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
        let (text, argument) = (&param.name.text, argument_name(&model.params, k));
        let (ty, constructor) = param_type(core, param);
        let bound = bounds_only.get(k).is_some_and(|&only| only).then(|| quote!(.bound()));
        let value = match param.broken {
            None => quote!(#private::Param::#constructor(#text, #argument) #bound),
            Some(_) => quote!(#private::Param::whole(#text, 0)),
        };
        if model.params[..k].iter().all(|earlier| earlier.name.text != *text) {
            let (setter, docs) = (Ident::new(&format!("set_{text}"), Span::call_site()), &param.docs);
            let summary =
                format!("Replaces `{param}`.\n\n# Errors\nAs for [`new`](Self::new). The model then stays as it was.");
            setters.extend(quote! {
                #(#docs)*
                #[doc = ""]
                #[doc = #summary]
                pub fn #setter(&mut self, #argument: #ty) -> ::core::result::Result<(), #core::Error> {
                    self.model.set(#k, #value)
                }
            });
        }
        list += &format!("\n- `{param}`");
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
fn argument_name(params: &[Declaration], k: usize) -> Ident {
    let text = &params[k].name.text;
    let is_first = params[..k].iter().all(|earlier| earlier.name.text != *text);
    let is_plain = syn::parse_str::<Ident>(text).is_ok()
        && text != "gen"
        && !text.starts_with("spo_")
        && !text.contains(char::is_uppercase);
    if is_first && is_plain { Ident::new(text, Span::mixed_site()) } else { local(format!("{k}_{text}")) }
}

/// The type of a param's argument, and the constructor of `Param` that takes it.
fn param_type(core: &TokenStream, param: &Declaration) -> (TokenStream, Ident) {
    let (kind, scalar) = if param.is_whole { ("whole", quote!(usize)) } else { ("real", quote!(f64)) };
    let (suffix, ty) = match param.sizes.len() {
        0 | 1 if param.broken.is_some() => ("", quote!(impl ::core::marker::Sized)),
        0 => ("", quote!(::core::primitive::#scalar)),
        1 => ("_vector", quote!(impl #core::IntoVector<::core::primitive::#scalar>)),
        _ if param.is_whole => ("_matrix", quote!(impl #core::IntoIndexMatrix)),
        _ => ("_matrix", quote!(impl ::core::convert::Into<#core::Matrix>)),
    };
    (ty, Ident::new(&format!("{kind}{suffix}"), Span::call_site()))
}

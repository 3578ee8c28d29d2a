//! Emits expressions that hold no variable. They run once, when the model is built.

use super::local;
use super::steps::{Emitter, index, indices};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use spo_lang::graph::{Id, Loop, Op};
use std::collections::HashMap;

/// A larger subexpression is bound to a local, so that sharing in the graph stays sharing in the code.
const MOST_INLINE: u32 = 12;

#[derive(Default)]
struct Locals {
    code: TokenStream,
    known: HashMap<Id, Ident>,
}

impl Emitter<'_> {
    /// An `f64`, an `i64` or a `bool`.
    pub fn data(&mut self, id: Id) -> TokenStream {
        let mut locals = Locals::default();
        let (value, code) = (self.operation(id, &mut locals), locals.code);
        if code.is_empty() { value } else { quote!(({ #code #value })) }
    }

    /// Up to two indices as `[i64; 2]`.
    pub fn position(&mut self, indices: &[Id]) -> TokenStream {
        let indices: Vec<_> = indices.iter().map(|&index| self.data(index)).collect();
        padded(&indices)
    }

    fn operand(&mut self, id: Id, locals: &mut Locals) -> TokenStream {
        if self.plan.graph[id].size <= MOST_INLINE && self.plan.graph[id].loops == 0 {
            return self.operation(id, locals);
        }
        if !locals.known.contains_key(&id) {
            let (value, name) = (self.operation(id, locals), local(format!("t{}", id.0)));
            locals.code.extend(quote!(let #name = #value;));
            locals.known.insert(id, name);
        }
        let name = &locals.known[&id];
        quote!(#name)
    }

    fn operation(&mut self, id: Id, locals: &mut Locals) -> TokenStream {
        let (node, builder) = (self.plan.graph[id].clone(), self.builder.clone());
        if self.is_exhausted() {
            return TokenStream::new();
        }
        if let Some((over, body)) = self.plan.graph.as_loop(id) {
            return self.reduction(id, over, body);
        }
        if node.op == Op::Remembered {
            return self.remembered(id);
        }
        if let Op::And | Op::Or = node.op {
            // The right side may index out of range unless the left side has passed.
            let (left, right) = (self.operand(node.args[0], locals), self.data(node.args[1]));
            return if node.op == Op::And { quote!((#left && #right)) } else { quote!((#left || #right)) };
        }
        let args: Vec<_> = node.args.iter().map(|&arg| self.operand(arg, locals)).collect();
        let (at, whole) = (padded(&args), quote!(::core::primitive::i64));
        match node.op {
            Op::Whole(value) => {
                let literal = Literal::i64_suffixed(value);
                quote!((#literal))
            }
            Op::Symbol(symbol) => quote::ToTokens::into_token_stream(index(symbol)),
            Op::Size(param, axis) => quote!(#builder.size(#param, #axis)),
            Op::WholeParam(param) => quote!(#builder.whole(#param, #at)?),
            Op::WholeAdd => quote!(#whole::saturating_add(#(#args),*)),
            Op::WholeMul => quote!(#whole::saturating_mul(#(#args),*)),
            Op::Length => quote!(::core::cmp::Ord::max(#(#args),*, 0)),
            Op::Quotient => quote!(#builder.divide(#(#args),*)?.0),
            Op::Remainder => quote!(#builder.divide(#(#args),*)?.1),
            Op::Agree(text) => quote!(#builder.agree(#(#args),*, #text)?),
            Op::Within(text) => quote!(#builder.within(#(#args),*, #text)?),
            Op::Always => quote!(true),
            Op::Compare(operator) => {
                let (operator, left, right) = (operator.parse::<TokenStream>().unwrap_or_default(), &args[0], &args[1]);
                quote!((#left #operator #right))
            }
            Op::Same => {
                let (left, right) = (&args[0], &args[1]);
                quote!((if #left == #right { 1f64 } else { 0f64 }))
            }
            Op::Not => quote!((!#(#args)*)),
            Op::Real => quote!((#(#args)* as ::core::primitive::f64)),
            Op::Param(param) => quote!(#builder.real(#param, #at)?),
            Op::Threshold => quote!(#builder.threshold(#(#args),*)?),
            _ => self.arithmetic(id, &args),
        }
    }

    fn reduction(&mut self, id: Id, over: Loop, body: Id) -> TokenStream {
        let (node, total, value) = (&self.plan.graph[id], local("total"), self.data(body));
        let (start, code) = match node.op {
            Op::Sum(_) => (quote!(0f64), self.in_loop(over, &quote!(#total += #value;))),
            Op::Product { .. } => (quote!(0f64), self.data_product(id, over, &value)),
            Op::Running(_) => return self.running(id, over, &value),
            Op::Largest(..) => (
                quote!(::core::primitive::f64::NEG_INFINITY),
                self.in_loop(over, &quote!(#total = #total.max(#value);)),
            ),
            _ => (quote!(::core::primitive::f64::MIN), self.in_loop(over, &quote!(#total = #total.max(#value);))),
        };
        quote!(({ let mut #total = #start; #code #total }))
    }

    /// A call of the closure that computes a number once for each value of its indices.
    fn remembered(&mut self, id: Id) -> TokenStream {
        let (node, builder, total) = (&self.plan.graph[id], self.builder.clone(), local("total"));
        let (site, key, name) = (id.0, indices(node.free), local(format!("remembered{}", id.0)));
        if self.remembered.insert(id) {
            let value = self.data(node.args[0]);
            let body = quote! {
                match #builder.recall_number(#site, &[#(#key),*], 0) {
                    ::core::option::Option::Some(#total) => #total,
                    ::core::option::Option::None => {
                        let #total = #value;
                        #builder.keep_numbers(#site, &[#(#key),*], ::core::convert::From::from([#total]));
                        #total
                    }
                }
            };
            self.define(&name, node.free, &body);
        }
        self.call(&name, node.free)
    }

    /// One of the running sums of `item`, which are computed together.
    fn running(&mut self, id: Id, over: Loop, item: &TokenStream) -> TokenStream {
        let (graph, builder, private) = (&self.plan.graph, self.builder.clone(), self.private.clone());
        let key = indices(graph[graph[id].args[3]].free & !over.symbol.bit() | graph[over.end].free);
        let (site, sums, total, at) = (id.0, local("vector"), local("total"), local("at"));
        let (index, fill) =
            (self.data(graph[id].args[4]), self.in_loop(over, &quote!(#total += #item; #sums.push(#total);)));
        quote!(({
            let #at = #index;
            if #builder.recall_number(#site, &[#(#key),*], #at).is_none() {
                let (mut #sums, mut #total) = (#private::Numbers::new(), 0f64);
                #fill
                #builder.keep_numbers(#site, &[#(#key),*], #sums);
            }
            #builder.recall_number(#site, &[#(#key),*], #at).unwrap_or(::core::primitive::f64::NAN)
        }))
    }

    /// Sets the total from a matrix-vector product, which is computed for all lines at once.
    fn data_product(&mut self, id: Id, over: Loop, item: &TokenStream) -> TokenStream {
        let node = &self.plan.graph[id];
        let (&Op::Product { param, transposed, key, .. }, &[.., line, start, factor]) = (&node.op, &node.args[..])
        else {
            unreachable!("only a product is emitted as one")
        };
        let (site, key, vector, total, value) = (id.0, indices(key), local("vector"), local("total"), local("value"));
        let [line, start, factor, from, to] = [line, start, factor, over.start, over.end].map(|id| self.data(id));
        let fill = self.in_loop(over, &quote!(#vector.push(#item);));
        let (builder, private, len) =
            (&self.builder, &self.private, quote!(::core::primitive::i64::saturating_sub(#to, #from)));
        self.with_strip((param, transposed), [line, start, len], |strip, line| {
            quote! {
                #total = match #builder.recall_product(#site, &[#(#key),*], #strip, #line)? {
                    ::core::option::Option::Some(#value) => #value,
                    ::core::option::Option::None => {
                        let mut #vector = #private::Numbers::new();
                        #fill
                        #builder.keep_product(#site, &[#(#key),*], #strip, #line, &#vector)?
                    }
                } * #factor;
            }
        })
    }
}

fn padded(indices: &[TokenStream]) -> TokenStream {
    let zeros = (indices.len()..2).map(|_| quote!(0));
    quote!([#(#indices,)* #(#zeros,)*])
}

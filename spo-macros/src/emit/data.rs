//! Emits expressions that hold no variable. They run once, when the model is built.

use super::describe::{Emitter, index};
use super::local;
use crate::graph::{Id, Loop, Op, Symbols};
use crate::lower::{Product, Vector};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use std::collections::HashMap;

/// A larger subexpression is bound to a local, so that sharing in the graph stays sharing in the code.
const MOST_INLINE: u32 = 12;

#[derive(Default)]
struct Locals {
    code: TokenStream,
    known: HashMap<Id, Ident>,
}

impl Emitter {
    /// An `f64`, an `i64` or a `bool`. `scope` holds the indices of the enclosing loops.
    pub fn data(&mut self, id: Id, scope: Symbols) -> TokenStream {
        let mut locals = Locals::default();
        let (value, code) = (self.operation(id, scope, &mut locals), locals.code);
        if code.is_empty() { value } else { quote!(({ #code #value })) }
    }

    /// Up to two indices as `[i64; 2]`.
    pub fn position(&mut self, indices: &[Id], scope: Symbols) -> TokenStream {
        let indices: Vec<_> = indices.iter().map(|&index| self.data(index, scope)).collect();
        padded(&indices)
    }

    fn operand(&mut self, id: Id, scope: Symbols, locals: &mut Locals) -> TokenStream {
        if self.lowering.graph[id].size <= MOST_INLINE && self.lowering.graph[id].loops == 0 {
            return self.operation(id, scope, locals);
        }
        if !locals.known.contains_key(&id) {
            let (value, name) = (self.operation(id, scope, locals), local(format!("t{}", id.0)));
            locals.code.extend(quote!(let #name = #value;));
            locals.known.insert(id, name);
        }
        let name = &locals.known[&id];
        quote!(#name)
    }

    fn operation(&mut self, id: Id, scope: Symbols, locals: &mut Locals) -> TokenStream {
        let (node, builder) = (self.lowering.graph[id].clone(), self.builder.clone());
        if self.is_exhausted() {
            return TokenStream::new();
        }
        if let Some((over, body)) = self.lowering.graph.as_loop(id) {
            return self.reduction(id, over, body, scope);
        }
        if let Op::And | Op::Or = node.op {
            // The right side may index out of range unless the left side has passed.
            let (left, right) = (self.operand(node.args[0], scope, locals), self.data(node.args[1], scope));
            return if node.op == Op::And { quote!((#left && #right)) } else { quote!((#left || #right)) };
        }
        let args: Vec<_> = node.args.iter().map(|&arg| self.operand(arg, scope, locals)).collect();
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
            Op::Not => quote!((!#(#args)*)),
            Op::Real => quote!((#(#args)* as ::core::primitive::f64)),
            Op::Param(param) => quote!(#builder.real(#param, #at)?),
            Op::Threshold => quote!(#builder.threshold(#(#args),*)?),
            _ => self.arithmetic(id, &args),
        }
    }

    /// A sum or a peak of data. One that ignores an enclosing index is computed once.
    fn reduction(&mut self, id: Id, over: Loop, body: Id, scope: Symbols) -> TokenStream {
        let (node, builder, total) = (self.lowering.graph[id].clone(), self.builder.clone(), local("total"));
        if scope & !node.free != 0 {
            return self.shared(vec![id], node.free, |emitter, key| {
                let (site, value) = (emitter.fresh(), emitter.reduction(id, over, body, node.free));
                quote! {
                    match #builder.recall_number(#site, #key) {
                        ::core::option::Option::Some(#total) => #total,
                        ::core::option::Option::None => {
                            let #total = #value;
                            #builder.keep_numbers(#site, #key, ::core::convert::From::from([#total]));
                            #total
                        }
                    }
                }
            });
        }
        let is_sum = matches!(node.op, Op::Sum(_));
        let code = match self.lowering.as_product(over, body) {
            Some(product @ Product { vector: Vector::Computed(entry), .. }) if is_sum => {
                self.data_product(&product, entry, over, scope)
            }
            _ => {
                let value = self.data(body, scope | over.symbol.bit());
                let step = if is_sum { quote!(#total += #value;) } else { quote!(#total = #total.max(#value);) };
                self.in_loop(over, scope, &step)
            }
        };
        let start = if is_sum { quote!(0f64) } else { quote!(::core::primitive::f64::MIN) };
        quote!(({ let mut #total = #start; #code #total }))
    }

    /// Sets the total from a matrix-vector product, which is computed for all lines at once.
    fn data_product(&mut self, product: &Product, entry: Id, over: Loop, scope: Symbols) -> TokenStream {
        let (builder, private) = (self.builder.clone(), self.private.clone());
        let (site, vector, total, value) = (self.fresh(), local("vector"), local("total"), local("value"));
        let free = self.vector_indices(entry, over) | self.lowering.graph[product.start].free;
        let (key, item): (Vec<Ident>, _) =
            (crate::graph::Symbol::all_in(free).map(index).collect(), self.data(entry, free | over.symbol.bit()));
        let (fill, factor) =
            (self.in_loop(over, free, &quote!(#vector.push(#item);)), self.data(product.factor, scope));
        self.with_strip(product, over, scope, |strip, line| {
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

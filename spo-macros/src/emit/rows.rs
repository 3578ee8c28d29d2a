//! Emits the code that adds an expression to a row: constants, entries, matrix products, kernels and counts.

use super::describe::{Emitter, index};
use super::local;
use crate::graph::{Id, Loop, Op, Symbol, Symbols};
use crate::lower::{Part, Parts, Product, Term, Vector};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

/// What an expression is added to.
pub(super) enum Target {
    /// The current row of a function, which takes kernels. They are defined once the function is.
    Function { number: usize, kernels: TokenStream },
    /// A row of a kernel's input, which takes only what is affine.
    Input(Ident),
    /// The current limit, which takes only counts and constants.
    Limit,
}

impl Target {
    pub fn row(&self) -> Ident {
        if let Self::Input(row) = self { row.clone() } else { local("row") }
    }

    pub fn function(&self) -> Option<Ident> {
        if let Self::Function { number, .. } = self { Some(local(format!("function{number}"))) } else { None }
    }
}

impl Emitter {
    pub fn new_function(&mut self) -> Target {
        Target::Function { number: self.fresh(), kernels: TokenStream::new() }
    }

    /// Makes the function by a call of the builder, after every node that its rows read.
    pub fn define_function(&mut self, target: &Target, make: &TokenStream) -> Option<Ident> {
        if let (Target::Function { kernels, .. }, Some(function), builder) = (target, target.function(), &self.builder)
        {
            self.definitions.extend(quote!(let #function = #builder.#make; #kernels));
        }
        target.function()
    }

    /// `scope` holds the indices of the enclosing loops.
    pub fn add(&mut self, id: Id, target: &mut Target, scope: Symbols) -> TokenStream {
        let parts = self.lowering.parts(id);
        self.add_parts(&parts, target, scope)
    }

    fn add_parts(&mut self, parts: &Parts, target: &mut Target, scope: Symbols) -> TokenStream {
        let mut code = TokenStream::new();
        if self.is_exhausted() {
            return code;
        }
        if self.lowering.graph.as_number(parts.constant) != Some(0.0) {
            let (constant, row) = (self.data(parts.constant, scope), target.row());
            code.extend(match target {
                Target::Limit => self.call_with(&constant, |value| quote!(spend(#value))),
                _ => self.call_with(&constant, |value| quote!(add_constant(#row, #value))),
            });
        }
        let (readable, nonlinear): (Vec<Part>, Vec<Part>) =
            parts.parts.iter().partition(|part| self.lowering.is_readable(part.atom));
        for part in readable {
            code.extend(match self.lowering.graph[part.atom].op {
                Op::Nonzero => self.add_count(part, scope),
                Op::Sum(_) => self.add_sum(part, target, scope),
                _ => self.add_entry(part, target, scope),
            });
        }
        for term in self.lowering.terms(&nonlinear) {
            code.extend(self.add_term(&term, target, scope));
        }
        code
    }

    /// Calls the builder with a value that may itself have needed the builder.
    fn call_with(&self, value: &TokenStream, method: impl FnOnce(&Ident) -> TokenStream) -> TokenStream {
        let (builder, bound) = (&self.builder, local("value"));
        let method = method(&bound);
        quote!(let #bound = #value; #builder.#method?;)
    }

    /// The source and the position of a variable's entry, or of the node that computes `atom`.
    fn entry(&mut self, atom: Id, scope: Symbols) -> TokenStream {
        let (node, builder) = (self.lowering.graph[atom].clone(), self.builder.clone());
        match (node.op, self.lowering.graph.as_loop(atom)) {
            (Op::Variable(variable), _) => {
                let at = self.position(&node.args, scope);
                quote!(#builder.entry(#variable, #at)?)
            }
            (Op::Peak(_), Some((over, body))) => self.node(vec![atom], node.free, true, |emitter, target| {
                // Its kernel passes the exponent through.
                let (one, input) = (emitter.lowering.graph.number(1.0), emitter.lowering.graph.node(Op::Input(0), &[]));
                let term = Term { body: input, inputs: vec![emitter.as_input(body)], constants: vec![one] };
                let code = emitter.add_term(&term, target, node.free | over.symbol.bit());
                let code = emitter.in_loop(over, node.free, &code);
                emitter.in_new_row(target, &code)
            }),
            (op, _) => self.node(vec![atom], node.free, false, |emitter, target| {
                let code = emitter.add(if op == Op::Apart { node.args[0] } else { atom }, target, node.free);
                emitter.in_new_row(target, &code)
            }),
        }
    }

    /// An expression that an affine map can hold.
    fn as_input(&mut self, id: Id) -> Id {
        let is_affine = self.lowering.parts(id).parts.iter().all(|part| self.lowering.is_readable(part.atom));
        if is_affine { id } else { self.lowering.graph.node(Op::Apart, &[id]) }
    }

    fn in_new_row(&self, target: &Target, code: &TokenStream) -> TokenStream {
        let (builder, row, function) = (&self.builder, target.row(), target.function());
        quote!(let #row = #builder.row(#function)?; #code)
    }

    /// A call of the closure that makes a node's rows, once for each value of the indices `free`.
    fn node(
        &mut self,
        key: Vec<Id>,
        free: Symbols,
        is_peak: bool,
        rows: impl FnOnce(&mut Self, &mut Target) -> TokenStream,
    ) -> TokenStream {
        self.shared(key, free, |emitter, indices| {
            let mut target = emitter.new_function();
            let rows = rows(emitter, &mut target);
            let function = emitter.define_function(&target, &quote!(node(#is_peak)));
            let (builder, first) = (&emitter.builder, local("first"));
            quote! {
                match #builder.recall_row(#function, #indices) {
                    ::core::option::Option::Some(#first) => #first,
                    ::core::option::Option::None => {
                        let #first = #builder.keep_row(#function, #indices);
                        #rows
                        #first
                    }
                }
            }
        })
    }

    /// Defines a closure over the indices `free`, unless `key` has one, and calls it. `body` gets them as a slice.
    pub fn shared(
        &mut self,
        key: Vec<Id>,
        free: Symbols,
        body: impl FnOnce(&mut Self, &TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (builder, private) = (self.builder.clone(), self.private.clone());
        let indices: Vec<Ident> = Symbol::all_in(free).map(index).collect();
        if !self.closures.contains_key(&key) {
            let (body, name) = (body(self, &quote!(&[#(#indices),*])), local(format!("shared{}", self.fresh())));
            self.definitions.extend(quote! {
                let #name = |#builder: &mut #private::Builder<'_>, #(#indices: ::core::primitive::i64),*| {
                    #private::Outcome::Ok({ #body })
                };
            });
            self.closures.insert(key.clone(), name);
        }
        let name = &self.closures[&key];
        quote!(#name(#builder, #(#indices),*)?)
    }

    fn add_entry(&mut self, part: Part, target: &Target, scope: Symbols) -> TokenStream {
        let (entry, weight, row) = (self.entry(part.atom, scope), self.data(part.weight, scope), target.row());
        self.call_with(&quote!((#entry, #weight)), |pair| quote!(add(#row, #pair.0, #pair.1)))
    }

    fn add_sum(&mut self, part: Part, target: &mut Target, scope: Symbols) -> TokenStream {
        let Some((over, body)) = self.lowering.graph.as_loop(part.atom) else { return TokenStream::new() };
        let inner = self.lowering.scaled_parts(part.weight, body);
        let (mut products, mut rest) = (Vec::new(), Vec::new());
        for piece in inner.parts {
            let term = self.lowering.graph.mul(piece.weight, piece.atom);
            match self.lowering.as_product(over, term) {
                Some(product) => products.push(product),
                None => rest.push(piece),
            }
        }
        // A sum that ignores an enclosing index is computed once, and a nonlinear one cannot be part of an input.
        let node = &self.lowering.graph[part.atom];
        let is_nonlinear = rest.iter().any(|piece| !self.lowering.is_readable(piece.atom));
        if !node.counts && (scope & !node.free != 0 || is_nonlinear && target.function().is_none()) {
            return self.add_entry(part, target, scope);
        }
        let zero = self.lowering.graph.number(0.0);
        let constant = if inner.constant == zero { zero } else { self.lowering.graph.sum_over(over, inner.constant) };
        let mut code = self.add_parts(&Parts { constant, parts: Vec::new() }, target, scope);
        for product in products {
            code.extend(self.add_product(&product, over, target, scope));
        }
        if !rest.is_empty() {
            let body = self.add_parts(&Parts { constant: zero, parts: rest }, target, scope | over.symbol.bit());
            code.extend(self.in_loop(over, scope, &body));
        }
        code
    }

    /// Runs `code` with the product's strip and line bound to the returned locals, if the loop is not empty.
    pub fn with_strip(
        &mut self,
        product: &Product,
        over: Loop,
        scope: Symbols,
        code: impl FnOnce(&Ident, &Ident) -> TokenStream,
    ) -> TokenStream {
        let len = self.lowering.graph.length(over.start, over.end);
        let [len, start, at] = [len, product.start, product.line].map(|id| self.data(id, scope));
        let (private, param, transposed) = (&self.private, product.param, product.transposed);
        let (length, strip, line) = (local("len"), local("strip"), local("line"));
        let code = code(&strip, &line);
        quote! {
            let #length = #len;
            if #length > 0 {
                let (#strip, #line) = (#private::Strip { param: #param, transposed: #transposed, start: #start, len: #length }, #at);
                #code
            }
        }
    }

    /// The indices on which a vector computed over a loop depends.
    pub fn vector_indices(&self, entry: Id, over: Loop) -> Symbols {
        let graph = &self.lowering.graph;
        graph[entry].free & !over.symbol.bit() | graph[over.start].free | graph[over.end].free
    }

    fn add_product(&mut self, product: &Product, over: Loop, target: &Target, scope: Symbols) -> TokenStream {
        let (first, last) = match product.vector {
            Vector::Entries(first, last) => (self.entry(first, scope), Some(self.entry(last, scope))),
            Vector::Computed(entry) => {
                let (free, index) = (self.vector_indices(entry, over), self.lowering.graph.symbol(over.symbol));
                let first = self.node(vec![entry, index, over.start, over.end], free, false, |emitter, target| {
                    let code = emitter.add(entry, target, free | over.symbol.bit());
                    let code = emitter.in_new_row(target, &code);
                    emitter.in_loop(over, free, &code)
                });
                (first, None)
            }
        };
        let (factor, row, value) = (self.data(product.factor, scope), target.row(), local("value"));
        let (builder, private) = (self.builder.clone(), self.private.clone());
        self.with_strip(product, over, scope, |strip, line| {
            let last = last.map_or(quote!(#value.0.1 + #strip.len as ::core::primitive::usize - 1), |last| quote!(#last.1));
            quote! {
                let #value = (#first, #factor);
                #builder.add_product(#row, #private::Product { strip: #strip, line: #line, first: #value.0, last: #last }, #value.1)?;
            }
        })
    }

    fn add_term(&mut self, term: &Term, target: &mut Target, scope: Symbols) -> TokenStream {
        let (number, kernel, builder) = (self.fresh(), self.kernel(term), self.builder.clone());
        let (row, function) = (target.row(), target.function());
        if let Target::Function { kernels, .. } = target {
            kernels.extend(quote!(#builder.term(#function, #number, #kernel);));
        }
        let constants: Vec<_> = term.constants.iter().map(|&constant| self.data(constant, scope)).collect();
        let rows: Vec<Ident> = (0..term.inputs.len()).map(|k| local(format!("input{k}"))).collect();
        let inputs: Vec<_> = term
            .inputs
            .iter()
            .zip(&rows)
            .map(|(&input, row)| self.add(input, &mut Target::Input(row.clone()), scope))
            .collect();
        let value = local("value");
        quote! {
            let #value = [#(#constants),*];
            let [#(#rows),*] = #builder.add_term(#row, #number, &#value)?;
            #(#inputs)*
        }
    }

    fn add_count(&mut self, part: Part, scope: Symbols) -> TokenStream {
        let (members, weight) =
            (self.members(self.lowering.graph[part.atom].args[0], scope), self.data(part.weight, scope));
        let count = self.call_with(&weight, |weight| quote!(count(#weight)));
        quote!(#members #count)
    }

    fn members(&mut self, id: Id, scope: Symbols) -> TokenStream {
        let (node, builder) = (self.lowering.graph[id].clone(), self.builder.clone());
        if let Op::Variable(variable) = node.op {
            let at = self.position(&node.args, scope);
            return quote!(#builder.member(#variable, #at)?;);
        }
        let Some((over, body)) = self.lowering.graph.as_loop(id) else { return TokenStream::new() };
        let inner = self.members(body, scope | over.symbol.bit());
        self.in_loop(over, scope, &inner)
    }
}

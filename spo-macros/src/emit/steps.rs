//! Emits the steps of a plan as calls of `spo_core`'s builder.

use super::local;
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use spo_lang::graph::{Id, Loop, Op, Symbol, Symbols};
use spo_lang::plan::{Entry, MOST_PIECES, Plan, Role, Step, Strip};
use std::collections::HashSet;

pub(super) struct Emitter<'p> {
    pub plan: &'p Plan,
    /// The path of `spo_core::__private`.
    pub private: TokenStream,
    pub builder: Ident,
    /// Closures, each after those that it calls.
    definitions: TokenStream,
    /// The data that has a closure.
    pub remembered: HashSet<Id>,
    /// The function whose steps are being emitted.
    function: usize,
    pieces: usize,
}

/// The body that describes a model to the builder. `None` if the code would be too large.
pub(super) fn describe(private: &TokenStream, plan: &Plan) -> Option<TokenStream> {
    let (builder, definitions, remembered) = (local("builder"), TokenStream::new(), HashSet::new());
    let mut emitter = Emitter {
        plan,
        private: private.clone(),
        builder: builder.clone(),
        definitions,
        remembered,
        function: 0,
        pieces: 0,
    };
    let mut code: TokenStream = plan.maximize.then(|| quote!(#builder.maximize();)).into_iter().collect();
    for (number, function) in plan.functions.iter().enumerate() {
        let (role, text) = (Ident::new(&format!("{:?}", function.role), Span::call_site()), &function.text);
        code.extend(quote!(#builder.function(#private::Role::#role, #text);));
        emitter.define_function(number);
    }
    for (number, kernel) in plan.kernels.iter().enumerate() {
        let (function, kernel) = (kernel.function, emitter.kernel(kernel));
        code.extend(quote!(#builder.term(#function, #number, #kernel);));
    }
    for statement in &plan.statements {
        let (title, steps) = (&statement.title, emitter.steps(&statement.steps));
        code.extend(quote!(#builder.at(#title); #steps));
    }
    let definitions = emitter.definitions;
    (emitter.pieces <= MOST_PIECES).then(|| quote!(#definitions #code))
}

pub(super) fn indices(set: Symbols) -> Vec<Ident> {
    Symbol::all_in(set).map(index).collect()
}

pub(super) fn index(symbol: Symbol) -> Ident {
    local(format!("i{}", symbol.0))
}

impl Emitter<'_> {
    /// Counts one more piece of code. Once there are too many, emission stops descending.
    pub fn is_exhausted(&mut self) -> bool {
        self.pieces += 1;
        self.pieces > MOST_PIECES
    }

    /// Defines a closure over the builder and some indices.
    pub fn define(&mut self, name: &Ident, over: Symbols, body: &TokenStream) {
        let (builder, private, indices) = (&self.builder, &self.private, indices(over));
        self.definitions.extend(quote! {
            let #name = |#builder: &mut #private::Builder<'_>, #(#indices: ::core::primitive::i64),*| {
                #private::Outcome::Ok({ #body })
            };
        });
    }

    pub fn call(&self, name: &Ident, over: Symbols) -> TokenStream {
        let (builder, indices) = (&self.builder, indices(over));
        quote!(#name(#builder, #(#indices),*)?)
    }

    /// That of a node gives its first row for some indices, and makes the rows only once.
    fn define_function(&mut self, number: usize) {
        let (function, builder, first) = (&self.plan.functions[number], self.builder.clone(), local("first"));
        self.function = number;
        let (rows, key) = (self.steps(&function.steps), indices(function.indices));
        let body = match function.role {
            Role::Objective | Role::Constraint => rows,
            _ => quote! {
                match #builder.recall_row(#number, &[#(#key),*]) {
                    ::core::option::Option::Some(#first) => #first,
                    ::core::option::Option::None => {
                        let #first = #builder.keep_row(#number, &[#(#key),*]);
                        #rows
                        #first
                    }
                }
            },
        };
        self.define(&local(format!("function{number}")), function.indices, &body);
    }

    fn call_function(&self, number: usize) -> TokenStream {
        self.call(&local(format!("function{number}")), self.plan.functions[number].indices)
    }

    pub fn in_loop(&mut self, over: Loop, body: &TokenStream) -> TokenStream {
        let (start, end, index, builder) =
            (self.data(over.start), self.data(over.end), index(over.symbol), self.builder.clone());
        let filter = (self.plan.graph[over.filter].op != Op::Always).then(|| self.data(over.filter));
        let body = filter.map_or_else(|| body.clone(), |filter| quote!(if (#filter) { #body }));
        quote!(for #index in #builder.range(#start, #end)? { #body })
    }

    fn steps(&mut self, steps: &[Step]) -> TokenStream {
        steps.iter().map(|step| self.step(step)).collect()
    }

    /// A call of the builder. Its arguments are bound first, since they may need the builder too.
    fn invoke(&self, method: &str, arguments: &[TokenStream]) -> TokenStream {
        let (builder, method) = (&self.builder, Ident::new(method, Span::call_site()));
        let names: Vec<Ident> = (0..arguments.len()).map(|k| local(format!("argument{k}"))).collect();
        quote!({ #(let #names = #arguments;)* #builder.#method(#(#names),*)? })
    }

    /// Steps on the row that `make` gives.
    fn on_row(&mut self, make: &TokenStream, steps: &[Step]) -> TokenStream {
        let (row, steps) = (local("row"), self.steps(steps));
        quote!({ let #row = #make; #steps })
    }

    fn step(&mut self, step: &Step) -> TokenStream {
        let (row, function) = (quote::ToTokens::into_token_stream(local("row")), self.function);
        let (method, arguments, on_result): (_, _, Option<&[Step]>) = match step {
            Step::Loop(over, body) => {
                let body = self.steps(body);
                return self.in_loop(*over, &body);
            }
            Step::If(condition, body) => {
                let (condition, body) = (self.data(*condition), self.steps(body));
                return quote!(if (#condition) { #body });
            }
            Step::Function(number) => {
                let call = self.call_function(*number);
                return quote!(#call;);
            }
            Step::Limit(name, indices, body) => {
                let arguments = [quote!(#name), self.list(indices)];
                let (start, body) = (self.invoke("limit", &arguments), self.steps(body));
                return quote!(#start; #body);
            }
            Step::Product { strip, first, last, factor } => return self.product(strip, first, last.as_ref(), *factor),
            Step::Term(kernel, constants, inputs) => return self.term(*kernel, constants, inputs),
            Step::ExpectSize((param, axis), size, reason) => {
                ("expect_size", vec![quote!(#param), quote!(#axis), self.data(*size), quote!(#reason)], None)
            }
            Step::Variable(name, sizes, symmetric) => {
                ("variable", vec![quote!(#name), self.list(sizes), quote!(#symmetric)], None)
            }
            Step::Domain(entry, ranges) => {
                let ranges: Vec<_> = ranges.iter().map(|range| self.bounds(range.map(Some))).collect();
                ("domain", vec![self.entry(entry), quote!(&[#(#ranges),*])], None)
            }
            Step::Shift(peak) => ("shift", vec![quote!(#function), self.entry(peak)], None),
            Step::Matrix(size) => ("matrix", vec![quote!(#function), self.data(*size)], None),
            Step::Gram(Strip { param, transposed, place }) => {
                let (place, builder) = (place.map(|id| self.data(id)), self.builder.clone());
                return self.with_strip(
                    (*param, *transposed),
                    place,
                    |strip, _| quote!(#builder.gram(#function, #strip)?;),
                );
            }
            Step::Bound(k, at, bounds) => ("bound", vec![quote!(#k), self.position(at), self.bounds(*bounds)], None),
            Step::Shape(number, sides) => {
                let sides: Vec<_> = sides.iter().map(|side| self.position(side)).collect();
                ("shape_constraint", vec![quote!(#number), quote!(&[#(#sides),*])], None)
            }
            Step::Row(body) => ("row", vec![quote!(#function)], Some(body)),
            Step::BoundedRow(bounds, body) => {
                ("bounded_row", vec![quote!(#function), self.bounds(*bounds)], Some(body))
            }
            Step::Piece(number, body) => ("piece", vec![quote!(#function), row, quote!(#number)], Some(body)),
            Step::Spend(value) => ("spend", vec![self.data(*value)], None),
            Step::Constant(value) => ("add_constant", vec![row, self.data(*value)], None),
            Step::Entry(entry, weight) => ("add", vec![row, self.entry(entry), self.data(*weight)], None),
            Step::Member(entry) => ("member", vec![self.entry(entry)], None),
            Step::Count(weight) => ("count", vec![self.data(*weight)], None),
        };
        let call = self.invoke(method, &arguments);
        on_result.map_or_else(|| quote!(#call;), |body| self.on_row(&call, body))
    }

    fn list(&mut self, values: &[Id]) -> TokenStream {
        let values: Vec<_> = values.iter().map(|&value| self.data(value)).collect();
        quote!(&[#(#values),*])
    }

    fn bounds(&mut self, bounds: [Option<Id>; 2]) -> TokenStream {
        let [lower, upper] = [(bounds[0], quote!(NEG_INFINITY)), (bounds[1], quote!(INFINITY))]
            .map(|(bound, open)| bound.map_or(quote!(::core::primitive::f64::#open), |bound| self.data(bound)));
        quote!([#lower, #upper])
    }

    fn entry(&mut self, entry: &Entry) -> TokenStream {
        match entry {
            Entry::Variable(variable, at) => {
                let (at, builder) = (self.position(at), &self.builder);
                quote!(#builder.entry(#variable, #at)?)
            }
            Entry::Node(number, None) => self.call_function(*number),
            Entry::Node(number, Some(after)) => {
                let (first, after) = (self.call_function(*number), self.data(*after));
                self.invoke("after", &[first, after])
            }
        }
    }

    /// Runs `code` with the strip and its line bound to the locals that it is given, if the strip is not empty.
    pub fn with_strip(
        &self,
        (param, transposed): (usize, bool),
        place: [TokenStream; 3],
        code: impl FnOnce(&Ident, &Ident) -> TokenStream,
    ) -> TokenStream {
        let ([at, start, len], private) = (place, &self.private);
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

    fn product(&mut self, strip: &Strip, first: &Entry, last: Option<&Entry>, factor: Id) -> TokenStream {
        let (first, last, factor) = (self.entry(first), last.map(|last| self.entry(last)), self.data(factor));
        let (place, row, value) = (strip.place.map(|id| self.data(id)), local("row"), local("value"));
        let (builder, private) = (&self.builder, &self.private);
        self.with_strip((strip.param, strip.transposed), place, |strip, line| {
            let last = last.map_or(quote!(#value.0.1 + #strip.len as ::core::primitive::usize - 1), |last| quote!(#last.1));
            quote! {
                let #value = (#first, #factor);
                #builder.add_product(#row, #private::Product { strip: #strip, line: #line, first: #value.0, last: #last }, #value.1)?;
            }
        })
    }

    fn term(&mut self, kernel: usize, constants: &[Id], inputs: &[Vec<Step>]) -> TokenStream {
        let (row, rows): (_, Vec<Ident>) =
            (local("row"), (0..inputs.len()).map(|k| local(format!("input{k}"))).collect());
        let arguments = [quote!(#row), quote!(#kernel), self.list(constants)];
        let call = self.invoke("add_term", &arguments);
        let inputs = inputs.iter().zip(&rows).map(|(steps, row)| self.on_row(&quote!(#row), steps));
        quote!(let [#(#rows),*] = #call; #(#inputs)*)
    }
}

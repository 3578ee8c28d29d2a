//! Emits the body that describes a model to `spo_core`'s builder, statement by statement.

use super::local;
use super::rows::Target;
use crate::check::{Constraint, Model, Variable};
use crate::graph::{Id, Loop, Names, Op, Symbol, Symbols};
use crate::lower::Lowering;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::HashMap;

/// The most pieces of code that one model may expand to.
const MOST_PIECES: usize = 400_000;

#[derive(Default)]
pub struct Description {
    pub code: TokenStream,
    /// Markdown that shows the kernels and their derivatives.
    pub formulas: String,
    /// For each param, whether it serves only as a bound.
    pub bounds_only: Vec<bool>,
}

pub(super) struct Emitter {
    pub lowering: Lowering,
    pub names: Names,
    /// The path of `spo_core::__private`.
    pub private: TokenStream,
    pub builder: Ident,
    /// Functions and closures, each after those that it uses. They come before the statement being emitted.
    pub definitions: TokenStream,
    /// The closure that computes each shared expression, by the expression and the range that it runs over.
    pub closures: HashMap<Vec<Id>, Ident>,
    pub formulas: String,
    /// The statement being emitted, for the documentation.
    pub statement: String,
    numbers: usize,
    pieces: usize,
}

/// `None` if the code would be too large.
pub fn describe(private: &TokenStream, model: Model) -> Option<Description> {
    let bounds_only = bounds_only(&model);
    let Model { graph, names, size_checks, variables, maximize, objective, constraints } = model;
    let mut emitter = Emitter {
        lowering: Lowering::new(graph),
        names,
        private: private.clone(),
        builder: local("builder"),
        definitions: TokenStream::new(),
        closures: HashMap::new(),
        formulas: String::new(),
        statement: String::new(),
        numbers: 0,
        pieces: 0,
    };
    let builder = emitter.builder.clone();
    let mut code: TokenStream = maximize.then(|| quote!(#builder.maximize();)).into_iter().collect();
    for check in size_checks {
        let (param, axis, size, reason) = (check.param, check.axis, emitter.data(check.size, 0), check.reason);
        code.extend(quote!(#builder.expect_size(#param, #axis, #size, #reason)?;));
    }
    for (k, variable) in variables.iter().enumerate() {
        code.extend(
            emitter
                .statement(format!("the declaration of `{}`", emitter.names.variables[k]), |e| e.variable(k, variable)),
        );
    }
    // Prices come before limits, since the builder gives each count to the last limit.
    let title = if maximize { "the negated objective" } else { "the objective" };
    code.extend(emitter.statement(title.into(), |e| e.objective(objective)));
    for constraint in &constraints {
        code.extend(emitter.statement(format!("the constraint `{}`", constraint.name), |e| e.constraint(constraint)));
    }
    let heading =
        "\n# Derived formulas\n\nEach function is affine but for these kernels, which are summed over their indices.\n";
    let formulas = if emitter.formulas.is_empty() { String::new() } else { format!("{heading}{}", emitter.formulas) };
    (emitter.pieces <= MOST_PIECES).then_some(Description { code, formulas, bounds_only })
}

fn bounds_only(model: &Model) -> Vec<bool> {
    let reads = |roots: Vec<Id>| {
        let mut read = vec![false; model.names.params.len()];
        for id in model.graph.reachable(&roots) {
            if let Op::Param(param) = model.graph[id].op {
                read[param] = true;
            }
        }
        read
    };
    let bounds = model.variables.iter().flat_map(|v| v.bounds).chain(model.constraints.iter().flat_map(|c| c.bounds));
    let bodies = model.constraints.iter().map(|constraint| constraint.body).chain([model.objective]);
    reads(bounds.flatten().collect())
        .into_iter()
        .zip(reads(bodies.collect()))
        .map(|(bound, body)| bound && !body)
        .collect()
}

pub(super) fn index(symbol: Symbol) -> Ident {
    local(format!("i{}", symbol.0))
}

impl Emitter {
    /// A number that nothing else in this model has.
    pub fn fresh(&mut self) -> usize {
        self.numbers += 1;
        self.numbers - 1
    }

    /// Counts one more piece of code. Once there are too many, emission stops descending.
    pub fn is_exhausted(&mut self) -> bool {
        self.pieces += 1;
        self.pieces > MOST_PIECES
    }

    fn statement(&mut self, title: String, emit: impl FnOnce(&mut Self) -> TokenStream) -> TokenStream {
        self.statement.clone_from(&title);
        let (code, builder, title) = (emit(self), &self.builder, title.replace("negated ", ""));
        let definitions = std::mem::take(&mut self.definitions);
        quote!(#definitions #builder.at(#title); #code)
    }

    /// `body` inside a loop. `scope` holds the indices outside it.
    pub fn in_loop(&mut self, over: Loop, scope: Symbols, body: &TokenStream) -> TokenStream {
        let (start, end, index) = (self.data(over.start, scope), self.data(over.end, scope), index(over.symbol));
        let body = if self.lowering.graph[over.filter].op == Op::Always {
            body.clone()
        } else {
            let filter = self.data(over.filter, scope | over.symbol.bit());
            quote!(if (#filter) { #body })
        };
        let builder = &self.builder;
        quote!(for #index in #builder.range(#start, #end)? { #body })
    }

    /// `body` inside loops, the outermost first. It is emitted with all of their indices in scope.
    fn in_loops(
        &mut self,
        loops: &[Loop],
        scope: Symbols,
        body: impl FnOnce(&mut Self, Symbols) -> TokenStream,
    ) -> TokenStream {
        let Some((&outer, rest)) = loops.split_first() else { return body(self, scope) };
        let inner = self.in_loops(rest, scope | outer.symbol.bit(), body);
        self.in_loop(outer, scope, &inner)
    }

    /// The loops over a shape, the row first.
    fn axes(&mut self, sizes: &[Id]) -> Vec<Loop> {
        Symbol::AXES.into_iter().zip(sizes).map(|(axis, &size)| self.lowering.graph.whole_loop(axis, size)).collect()
    }

    /// Binds the two bounds to locals, and returns them as arguments.
    fn bounds(&mut self, bounds: [Option<Id>; 2], scope: Symbols) -> (TokenStream, TokenStream) {
        let [lower, upper] = [(bounds[0], quote!(NEG_INFINITY)), (bounds[1], quote!(INFINITY))]
            .map(|(bound, open)| bound.map_or(quote!(::core::primitive::f64::#open), |bound| self.data(bound, scope)));
        let pair = local("bounds");
        (quote!(let #pair = (#lower, #upper);), quote!(#pair.0, #pair.1))
    }

    fn variable(&mut self, k: usize, variable: &Variable) -> TokenStream {
        let (builder, name) = (self.builder.clone(), self.names.variables[k].clone());
        let sizes: Vec<_> = variable.sizes.iter().map(|&size| self.data(size, 0)).collect();
        let mut loops = self.axes(&variable.sizes);
        let indices: Vec<Id> = loops.iter().map(|over| self.lowering.graph.symbol(over.symbol)).collect();
        loops.reverse();
        let bounds = (variable.bounds != [None, None]).then(|| {
            self.in_loops(&loops, 0, |emitter, scope| {
                let (at, (bind, bounds)) = (emitter.position(&indices, scope), emitter.bounds(variable.bounds, scope));
                quote!(#bind #builder.bound(#k, #at, #bounds)?;)
            })
        });
        quote!(#builder.variable(#name, &[#(#sizes),*])?; #bounds)
    }

    fn objective(&mut self, body: Id) -> TokenStream {
        let (builder, mut target) = (self.builder.clone(), self.new_function());
        let code = self.add(body, &mut target, 0);
        let (function, row) = (self.define_function(&target, &quote!(objective())), target.row());
        quote!(let #row = #builder.row(#function)?; #code)
    }

    fn constraint(&mut self, constraint: &Constraint) -> TokenStream {
        let (builder, name, graph) = (self.builder.clone(), &constraint.name, &self.lowering.graph);
        let is_plain =
            |over: &Loop| graph[over.filter].op == Op::Always && graph[over.start].free | graph[over.end].free == 0;
        let is_limit = graph[constraint.body].counts;
        let is_regular =
            constraint.family.iter().all(is_plain) && constraint.sizes.iter().all(|&size| graph[size].free == 0);
        // In a regular family the first index runs fastest, as in a matrix, after those of a vector constraint.
        let mut shape = self.axes(&constraint.sizes);
        let family = constraint.family.iter().copied();
        if is_regular {
            shape.extend(family)
        } else {
            shape.extend(family.rev())
        }
        let loops: Vec<Loop> = shape.iter().rev().copied().collect();
        if is_limit {
            let indices =
                constraint.family.iter().chain(&shape[..constraint.sizes.len()]).map(|over| index(over.symbol));
            return self.in_loops(&loops, 0, |emitter, scope| {
                let code = emitter.add(constraint.body, &mut Target::Limit, scope);
                quote!(#builder.limit(#name, &[#(#indices),*])?; #code)
            });
        }
        let mut target = self.new_function();
        let rows = self.in_loops(&loops, 0, |emitter, scope| {
            let (code, (bind, bounds)) =
                (emitter.add(constraint.body, &mut target, scope), emitter.bounds(constraint.bounds, scope));
            let (function, row) = (emitter.define_function(&target, &quote!(constraint())), target.row());
            quote!(#bind let #row = #builder.bounded_row(#function, #bounds)?; #code)
        });
        let side = |over: &Loop| {
            let length = self.lowering.graph.length(over.start, over.end);
            self.position(&[over.start, length], 0)
        };
        let (sides, function): (Vec<_>, _) =
            (shape.iter().filter(|_| is_regular).map(side).collect(), target.function());
        quote!(#rows #builder.name_constraint(#function, #name, &[#(#sides),*]);)
    }
}

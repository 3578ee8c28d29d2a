//! Emits a kernel three ways: as straight-line code with its derivatives, as its rule of convexity, and as formulas.

use super::describe::Emitter;
use super::local;
use crate::differentiate::derivatives;
use crate::graph::{Id, Op};
use crate::lower::Term;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::quote;

fn temporary(id: Id) -> Ident {
    local(format!("t{}", id.0))
}

impl Emitter {
    /// An expression that makes the `Kernel`.
    pub fn kernel(&mut self, term: &Term) -> TokenStream {
        let outputs = derivatives(&mut self.lowering.graph, term.body, term.inputs.len());
        self.document(term, &outputs);
        let (inputs, constants) = (local("inputs"), local("constants"));
        let mut steps = TokenStream::new();
        for id in self.lowering.graph.reachable(&outputs) {
            if !self.is_exhausted() {
                let (name, value) = (temporary(id), self.step(id));
                steps.extend(quote!(let #name = #value;));
            }
        }
        let rules = self.lowering.graph.reachable(&[term.body]).into_iter().map(|id| self.rule(id));
        let (k, c, private) = (term.inputs.len(), term.constants.len(), &self.private);
        let (is_square, results, shape) = (
            self.lowering.is_residual_square(term.body),
            outputs.iter().map(|&id| temporary(id)),
            temporary(term.body),
        );
        quote! {
            #private::Kernel::new(
                #is_square,
                #[inline(always)]
                |#inputs: [::core::primitive::f64; #k], #constants: [::core::primitive::f64; #c]| { #steps [#(#results),*] },
                |#inputs, #constants| { #(#rules)* #shape },
            )
        }
    }

    /// One operation of a kernel, on the temporaries of its arguments.
    fn step(&self, id: Id) -> TokenStream {
        let (inputs, constants) = (local("inputs"), local("constants"));
        match self.lowering.graph[id].op {
            Op::Input(k) => quote!(#inputs[#k]),
            Op::Constant(k) => quote!(#constants[#k]),
            _ => {
                let args =
                    self.lowering.graph[id].args.iter().map(|&arg| quote::ToTokens::into_token_stream(temporary(arg)));
                self.arithmetic(id, &args.collect::<Vec<_>>())
            }
        }
    }

    /// A real operation on emitted arguments.
    pub fn arithmetic(&self, id: Id, args: &[TokenStream]) -> TokenStream {
        let (graph, private) = (&self.lowering.graph, &self.private);
        match (&graph[id].op, args) {
            (&Op::Number(bits), _) => {
                let literal = Literal::f64_suffixed(f64::from_bits(bits));
                quote!((#literal))
            }
            (Op::Add, [a, b]) => quote!((#a + #b)),
            (Op::Mul, [a, b]) => quote!((#a * #b)),
            (Op::Div, [a, b]) => quote!((#a / #b)),
            (Op::Pow, [base, exponent]) => match graph.as_number(graph[id].args[1]) {
                Some(2.0) => quote!(#private::math::square(#base)),
                Some(small) if small.fract() == 0.0 && small.abs() <= 16.0 => {
                    let exponent = small as i32;
                    quote!(::core::primitive::f64::powi(#base, #exponent))
                }
                _ => quote!(#private::math::pow(#base, #exponent)),
            },
            (Op::ScaledPow, [factor, base, exponent]) => {
                quote!(#private::math::scaled(#factor, #private::math::pow(#base, #exponent)))
            }
            (Op::Call(function), _) => {
                let name = Ident::new(function.name(), Span::call_site());
                quote!(#private::math::#name(#(#args),*))
            }
            (op, _) => unreachable!("{op:?} is an input, an index or a sum, which its own emitter handles"),
        }
    }

    /// Binds a node's temporary to its `Shape`. A data node's number is kept beside it, for data that builds on it.
    fn rule(&self, id: Id) -> TokenStream {
        let (node, name, private) = (&self.lowering.graph[id], temporary(id), &self.private);
        let number = |id: Id| local(format!("n{}", id.0));
        if !node.varies {
            let args: Vec<_> = node.args.iter().map(|&arg| quote::ToTokens::into_token_stream(number(arg))).collect();
            let (value, number) =
                (if args.is_empty() { self.step(id) } else { self.arithmetic(id, &args) }, number(id));
            return quote!(let #number = #value; let #name = #private::Shape::number(#number););
        }
        let (method, count) = match node.op {
            Op::Add => ("plus", 2),
            Op::Mul => ("times", 2),
            Op::Div => ("over", 2),
            Op::Pow => ("pow", 2),
            Op::Call(function) => (function.convexity_rule(), 1),
            _ => {
                let input = self.step(id);
                return quote!(let #name = #input;);
            }
        };
        let (method, args) =
            (Ident::new(method, Span::call_site()), node.args[..count].iter().map(|&arg| temporary(arg)));
        quote!(let #name = #private::Shape::#method(#(#args),*);)
    }

    fn document(&mut self, term: &Term, outputs: &[Id]) {
        if matches!(self.lowering.graph[term.body].op, Op::Input(_)) {
            return;
        }
        let inputs = 0..term.inputs.len();
        let definitions = inputs.clone().map(|k| format!("z{k}")).zip(&term.inputs);
        let definitions = definitions.chain((0..).map(|k| format!("c{k}")).zip(&term.constants));
        let pairs = inputs.clone().flat_map(|l| (0..=l).map(move |k| format!("∂²φ/∂z{k}∂z{l}")));
        let derivatives = ["φ".into()].into_iter().chain(inputs.map(|k| format!("∂φ/∂z{k}"))).chain(pairs).zip(outputs);
        self.formulas += &format!("\nIn {}, c0 · φ with\n\n```text\n", self.statement);
        for (name, &id) in definitions.chain(derivatives) {
            if self.lowering.graph.as_number(id) != Some(0.0) {
                self.formulas += &format!("{name} = {}\n", self.lowering.graph.formula(id, &self.names));
            }
        }
        self.formulas += "```\n";
    }
}

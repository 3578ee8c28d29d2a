//! Emits a kernel twice: as straight-line code with its derivatives, and as its rule of convexity.

use super::local;
use super::steps::Emitter;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::quote;
use spo_lang::graph::{Code, Id, Op};
use spo_lang::plan::Kernel;

fn temporary(id: Id) -> Ident {
    local(format!("t{}", id.0))
}

impl Emitter<'_> {
    /// An expression that makes the `Kernel`.
    pub fn kernel(&self, kernel: &Kernel) -> TokenStream {
        let (graph, inputs, constants) = (&self.plan.graph, local("inputs"), local("constants"));
        let steps = graph.reachable(&kernel.outputs).into_iter().map(|id| {
            let (name, value) = (temporary(id), self.assignment(id));
            quote!(let #name = #value;)
        });
        let rules = graph.reachable(&kernel.outputs[..1]).into_iter().map(|id| self.rule(id));
        let (k, c, is_square, private) = (kernel.inputs, kernel.constants, kernel.is_square, &self.private);
        let (results, shape) = (kernel.outputs.iter().map(|&id| temporary(id)), temporary(kernel.outputs[0]));
        quote! {
            #private::Kernel::new(
                #is_square,
                #[inline(always)]
                |#inputs: [::core::primitive::f64; #k], #constants: [::core::primitive::f64; #c]| { #(#steps)* [#(#results),*] },
                |#inputs, #constants| { #(#rules)* #shape },
            )
        }
    }

    /// One operation of a kernel, on the temporaries of its arguments.
    fn assignment(&self, id: Id) -> TokenStream {
        let (inputs, constants) = (local("inputs"), local("constants"));
        match self.plan.graph[id].op {
            Op::Input(k) => quote!(#inputs[#k]),
            Op::Constant(k) => quote!(#constants[#k]),
            _ => {
                let args =
                    self.plan.graph[id].args.iter().map(|&arg| quote::ToTokens::into_token_stream(temporary(arg)));
                self.arithmetic(id, &args.collect::<Vec<_>>())
            }
        }
    }

    /// A real operation on emitted arguments.
    pub fn arithmetic(&self, id: Id, args: &[TokenStream]) -> TokenStream {
        let (graph, private) = (&self.plan.graph, &self.private);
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
                match function.code() {
                    Code::Std => quote!(::core::primitive::f64::#name(#(#args),*)),
                    Code::Core => quote!(#private::math::#name(#(#args),*)),
                }
            }
            (op, _) => unreachable!("{op:?} is an input, an index or a sum, which its own emitter handles"),
        }
    }

    /// Binds a node's temporary to its `Shape`. A data node's number is kept beside it, for data that builds on it.
    fn rule(&self, id: Id) -> TokenStream {
        let (node, name, private) = (&self.plan.graph[id], temporary(id), &self.private);
        let number = |id: Id| local(format!("n{}", id.0));
        if !node.varies {
            let args: Vec<_> = node.args.iter().map(|&arg| quote::ToTokens::into_token_stream(number(arg))).collect();
            let (value, number) =
                (if args.is_empty() { self.assignment(id) } else { self.arithmetic(id, &args) }, number(id));
            return quote!(let #number = #value; let #name = #private::Shape::number(#number););
        }
        let method = match node.op {
            Op::Add => "plus",
            Op::Mul => "times",
            Op::Div => "over",
            Op::Pow => "pow",
            Op::Call(function) => {
                let laws = function.laws().iter().map(|law| Ident::new(&format!("{law:?}"), Span::call_site()));
                let argument = temporary(node.args[0]);
                return quote!(let #name = #argument.apply(&[#(#private::Law::#laws),*]););
            }
            _ => {
                let input = self.assignment(id);
                return quote!(let #name = #input;);
            }
        };
        let (method, args) = (Ident::new(method, Span::call_site()), node.args.iter().map(|&arg| temporary(arg)));
        quote!(let #name = #private::Shape::#method(#(#args),*);)
    }
}

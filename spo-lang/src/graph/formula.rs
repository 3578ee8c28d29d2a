//! Nodes with arithmetic operators, so that the table of functions reads as algebra.

use super::{Function, Graph, Id, Op};
use std::cell::RefCell;
use std::ops::{Add, Div, Mul};

#[derive(Clone, Copy)]
pub(crate) struct Formula<'g> {
    graph: &'g RefCell<Graph>,
    id: Id,
}

impl Formula<'_> {
    fn then(self, build: impl FnOnce(&mut Graph) -> Id) -> Self {
        Self { id: build(&mut self.graph.borrow_mut()), ..self }
    }

    pub fn call(self, function: Function) -> Self {
        self.then(|graph| graph.call(function, self.id))
    }

    /// Another function of the same arguments as this call.
    pub fn with(self, function: Function) -> Self {
        self.then(|graph| graph.node(Op::Call(function), &graph[self.id].args.clone()))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Formula<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.then(|graph| graph.$method(self.id, other.id))
            }
        }

        impl<'g> $trait<Formula<'g>> for f64 {
            type Output = Formula<'g>;
            fn $method(self, other: Formula<'g>) -> Formula<'g> {
                other.then(|graph| graph.number(self)).$method(other)
            }
        }
    )*};
}

operators!(Add add, Mul mul, Div div);

impl Graph {
    /// The derivative of `call`, a call of `function`, by its first argument.
    pub(crate) fn slope(&mut self, function: Function, call: Id) -> Id {
        let (argument, graph) = (self[call].args[0], RefCell::new(std::mem::take(self)));
        let slope = function.slope(Formula { graph: &graph, id: argument }, Formula { graph: &graph, id: call }).id;
        *self = graph.into_inner();
        slope
    }
}

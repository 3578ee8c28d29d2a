//! Symbolic first and second derivatives of a kernel.
//!
//! The gradient comes from one reverse sweep, and each Hessian column from a forward sweep over the gradient. Equal
//! subexpressions are one node, so the result has about `inputs` times the size of the kernel.

use crate::graph::{Function, Graph, Id, Op};
use std::collections::HashMap;

/// The value, each first derivative, and the second derivatives of the pairs k ≤ l by rising l.
pub fn derivatives(graph: &mut Graph, body: Id, inputs: usize) -> Vec<Id> {
    let inputs: Vec<Id> = (0..inputs).map(|k| graph.node(Op::Input(k), &[])).collect();
    let gradient = reverse(graph, body, &inputs);
    let mut outputs = [&[body], &gradient[..]].concat();
    for (l, &input) in inputs.iter().enumerate() {
        outputs.extend(forward(graph, &gradient[..=l], input));
    }
    outputs
}

fn reverse(graph: &mut Graph, body: Id, inputs: &[Id]) -> Vec<Id> {
    let zero = graph.number(0.0);
    let mut adjoints = HashMap::from([(body, graph.number(1.0))]);
    for id in graph.reachable(&[body]).into_iter().rev() {
        let Some(&adjoint) = adjoints.get(&id) else { continue };
        for (argument, partial) in partials(graph, id) {
            let share = graph.mul(adjoint, partial);
            let total = graph.add(adjoints.get(&argument).copied().unwrap_or(zero), share);
            adjoints.insert(argument, total);
        }
    }
    inputs.iter().map(|input| adjoints.get(input).copied().unwrap_or(zero)).collect()
}

fn forward(graph: &mut Graph, roots: &[Id], input: Id) -> Vec<Id> {
    let mut tangents = HashMap::from([(input, graph.number(1.0))]);
    for id in graph.reachable(roots) {
        if graph[id].args.iter().any(|argument| tangents.contains_key(argument)) {
            let moving = partials(graph, id)
                .into_iter()
                .filter_map(|(argument, partial)| Some((partial, *tangents.get(&argument)?)));
            let shares: Vec<Id> = moving.map(|(partial, tangent)| graph.mul(partial, tangent)).collect();
            tangents.insert(id, graph.add_all(&shares));
        }
    }
    roots.iter().map(|root| tangents.get(root).copied().unwrap_or_else(|| graph.number(0.0))).collect()
}

/// The derivative of a node by each of its varying arguments.
fn partials(graph: &mut Graph, id: Id) -> Vec<(Id, Id)> {
    let one = graph.number(1.0);
    let mut partials = match (graph[id].op.clone(), &graph[id].args.clone()[..]) {
        _ if !graph[id].varies => Vec::new(),
        (Op::Add, &[a, b]) => vec![(a, one), (b, one)],
        (Op::Mul, &[a, b]) => vec![(a, b), (b, a)],
        (Op::Div, &[a, b]) => {
            let inverse = graph.div(one, b);
            let share = graph.mul(id, inverse);
            vec![(a, inverse), (b, graph.neg(share))]
        }
        (Op::Pow, &[base, exponent]) if graph[exponent].varies => {
            let lower = graph.sub(exponent, one);
            let (power, ln) = (graph.pow(base, lower), graph.call(Function::LnOrZero, base));
            vec![(base, graph.mul(exponent, power)), (exponent, graph.mul(id, ln))]
        }
        (Op::Pow, &[base, exponent]) => vec![(base, power_slope(graph, one, base, exponent))],
        (Op::ScaledPow, &[factor, base, exponent]) => vec![(base, power_slope(graph, factor, base, exponent))],
        (Op::Call(function), args) => vec![(args[0], graph.slope(function, id))],
        _ => Vec::new(),
    };
    partials.retain(|&(argument, _)| graph[argument].varies);
    partials
}

/// The derivative of `factor * base^exponent` by its base.
fn power_slope(graph: &mut Graph, factor: Id, base: Id, exponent: Id) -> Id {
    let one = graph.number(1.0);
    let (factor, lower) = (graph.mul(factor, exponent), graph.sub(exponent, one));
    if graph.as_number(factor).is_some() {
        let power = graph.pow(base, lower);
        return graph.mul(factor, power);
    }
    graph.node(Op::ScaledPow, &[factor, base, lower])
}

//! Runs a kernel one operation at a time on a block of rows, so that the choice of operation is paid once a block.

use super::arithmetic::{Operation, Runner};
use crate::compiled::{Kernel, Law, Shape};
use crate::numeric::dense::vectorised;
use crate::numeric::math::scaled;
use rustc_hash::FxHashMap;
use spo_lang::graph::{self, Function, Graph, Id, Op};
use spo_lang::plan;
use std::cell::RefCell;

/// Rows to a block. The registers of a usual kernel then fit the first level of cache.
const LANES: usize = 128;

/// Fills the register that has its own position.
enum Instruction {
    Number(f64),
    Input(usize),
    Constant(usize),
    Apply(Operation, [usize; 3]),
}

/// The instructions that compute some nodes. The first loads the kernel's weight.
struct Tape {
    instructions: Vec<Instruction>,
    registers: FxHashMap<Id, usize>,
}

impl Tape {
    fn new(graph: &Graph, roots: &[Id]) -> Self {
        let (mut instructions, mut registers) = (vec![Instruction::Constant(0)], FxHashMap::default());
        let mut decays = FxHashMap::default();
        for id in graph.reachable(roots) {
            let mut from = [0; 3];
            from.iter_mut().zip(&graph[id].args).for_each(|(register, arg)| *register = registers[arg]);
            let mut with_decay = |operation| {
                let decay = *decays.entry(from[0]).or_insert_with(|| {
                    instructions.push(Instruction::Apply(Operation::Decay, from));
                    instructions.len() - 1
                });
                Instruction::Apply(operation, [from[0], decay, 0])
            };
            let instruction = match graph[id].op {
                Op::Number(bits) => Instruction::Number(f64::from_bits(bits)),
                Op::Input(k) => Instruction::Input(k),
                Op::Constant(k) => Instruction::Constant(k),
                Op::Call(Function::Softplus) => with_decay(Operation::Softplus),
                Op::Call(Function::Sigmoid) => with_decay(Operation::Sigmoid),
                Op::Call(Function::SigmoidSlope) => with_decay(Operation::SigmoidSlope),
                _ => Instruction::Apply(Operation::of(graph, id), from),
            };
            registers.insert(id, instructions.len());
            instructions.push(instruction);
        }
        Self { instructions, registers }
    }
}

pub(super) fn new(graph: &Graph, kernel: &plan::Kernel) -> Kernel {
    let Tape { instructions, registers } = Tape::new(graph, &kernel.outputs);
    let outputs = kernel.outputs.iter().map(|id| registers[id]).collect();
    let (code, rules) = (Code { instructions, outputs, width: kernel.constants }, Rules::new(graph, kernel.outputs[0]));
    let run = move |inputs: &[f64], constants: &[f64], out: &mut [f64]| {
        thread_local!(static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
        REGISTERS.with_borrow_mut(|registers| {
            vectorised(
                #[inline(always)]
                || code.run(inputs, constants, out, registers),
            );
        });
    };
    Kernel::from_parts([kernel.inputs, kernel.constants], kernel.is_square, run, move |z, c| rules.shape(z, c))
}

struct Code {
    instructions: Vec<Instruction>,
    outputs: Vec<usize>,
    /// How many constants a row has.
    width: usize,
}

impl Code {
    #[inline(always)]
    fn run(&self, inputs: &[f64], constants: &[f64], out: &mut [f64], registers: &mut Vec<f64>) {
        let rows = constants.len() / self.width;
        let stride = rows.min(LANES);
        registers.resize(registers.len().max(stride * self.instructions.len()), 0.0);
        for start in (0..rows).step_by(LANES) {
            let len = stride.min(rows - start);
            for (position, instruction) in self.instructions.iter().enumerate() {
                let (earlier, rest) = registers.split_at_mut(position * stride);
                let target = &mut rest[..len];
                match *instruction {
                    Instruction::Number(value) if start == 0 => target.fill(value),
                    Instruction::Number(_) => {}
                    Instruction::Input(k) => target.copy_from_slice(&inputs[k * rows + start..][..len]),
                    Instruction::Constant(k) => {
                        let by_row = constants[start * self.width..].chunks_exact(self.width);
                        target.iter_mut().zip(by_row).for_each(|(lane, row)| *lane = row[k]);
                    }
                    Instruction::Apply(operation, [a, b, c]) => {
                        let lanes = |register: usize| &earlier[register * stride..][..len];
                        operation.apply(Block { target, arguments: [lanes(a), lanes(b), lanes(c)] });
                    }
                }
            }
            for (k, &register) in self.outputs.iter().enumerate() {
                let (weights, values) = (&registers[..len], &registers[register * stride..][..len]);
                for ((out, &weight), &value) in out[k * rows + start..][..len].iter_mut().zip(weights).zip(values) {
                    *out = scaled(weight, value);
                }
            }
        }
    }
}

struct Block<'b> {
    target: &'b mut [f64],
    arguments: [&'b [f64]; 3],
}

impl Runner for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self, operation: impl Fn(f64, f64, f64) -> f64) {
        let [a, b, c] = self.arguments;
        for (((out, &a), &b), &c) in self.target.iter_mut().zip(a).zip(b).zip(c) {
            *out = operation(a, b, c);
        }
    }
}

/// How the [`Shape`] of a node follows from those of its first two arguments.
enum Rule {
    Input(usize),
    /// Its number is computed, from numbers alone.
    Data(Instruction),
    Binary(fn(Shape, Shape) -> Shape, [usize; 2]),
    Call(Vec<Law>, usize),
}

/// The kernel's value a second time, over shapes.
struct Rules(Vec<Rule>);

impl Rules {
    fn new(graph: &Graph, value: Id) -> Self {
        let nodes = graph.reachable(&[value]);
        let rule = |&id: &Id| {
            let mut from = [0; 3];
            from.iter_mut().zip(&graph[id].args).for_each(|(k, arg)| *k = nodes.partition_point(|node| node < arg));
            let binary = |rule| Rule::Binary(rule, [from[0], from[1]]);
            match graph[id].op {
                Op::Input(k) => Rule::Input(k),
                Op::Number(bits) => Rule::Data(Instruction::Number(f64::from_bits(bits))),
                Op::Constant(k) => Rule::Data(Instruction::Constant(k)),
                _ if !graph[id].varies => Rule::Data(Instruction::Apply(Operation::of(graph, id), from)),
                Op::Add => binary(Shape::plus),
                Op::Mul => binary(Shape::times),
                Op::Div => binary(Shape::over),
                Op::Pow => binary(Shape::pow),
                Op::Call(function) => Rule::Call(function.laws().iter().copied().map(law).collect(), from[0]),
                ref op => unreachable!("{op:?} is not part of a kernel's value"),
            }
        };
        Self(nodes.iter().map(rule).collect())
    }

    fn shape(&self, inputs: &[Shape], constants: &[f64]) -> Shape {
        let mut done: Vec<(Shape, f64)> = Vec::with_capacity(self.0.len());
        for rule in &self.0 {
            let data = |number: f64| (Shape::number(number), number);
            done.push(match *rule {
                Rule::Input(k) | Rule::Data(Instruction::Input(k)) => (inputs[k], f64::NAN),
                Rule::Data(Instruction::Number(value)) => data(value),
                Rule::Data(Instruction::Constant(k)) => data(constants[k]),
                Rule::Data(Instruction::Apply(operation, from)) => data(operation.value(from.map(|k| done[k].1))),
                Rule::Binary(rule, [a, b]) => (rule(done[a].0, done[b].0), f64::NAN),
                Rule::Call(ref laws, argument) => (done[argument].0.apply(laws), f64::NAN),
            });
        }
        done[done.len() - 1].0
    }
}

fn law(law: graph::Law) -> Law {
    macro_rules! same {
        ($($name:ident)*) => { match law { $(graph::Law::$name => Law::$name),* } };
    }
    same!(Convex Concave Rising Even Nonnegative Exponential Logarithm)
}

//! The real operations of the graph, with the rounding of emitted code.

use crate::numeric::math;
use spo_lang::graph::{Function, Graph, Id, Op};

/// The macro writes whole powers up to this one as products.
const MOST_WHOLE_POWER: f64 = 16.0;

/// A function of up to three numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operation {
    Add,
    Mul,
    Div,
    Pow,
    WholePow(i32),
    ScaledPow,
    Call(Function),
    /// See [`math::decay`]. The next three take it as their second argument, so that a kernel computes it once.
    Decay,
    Softplus,
    Sigmoid,
    SigmoidSlope,
}

/// What runs an operation: on one row, or on many in a loop that is compiled for each.
pub(super) trait Runner {
    type Output;
    fn run(self, operation: impl Fn(f64, f64, f64) -> f64) -> Self::Output;
}

impl Runner for [f64; 3] {
    type Output = f64;

    #[inline(always)]
    fn run(self, operation: impl Fn(f64, f64, f64) -> f64) -> f64 {
        operation(self[0], self[1], self[2])
    }
}

impl Operation {
    /// That of a node which is arithmetic on its arguments.
    #[inline]
    pub fn of(graph: &Graph, id: Id) -> Self {
        match graph[id].op {
            Op::Add => Self::Add,
            Op::Mul => Self::Mul,
            Op::Div => Self::Div,
            Op::Pow => match graph.as_number(graph[id].args[1]) {
                Some(2.0) => Self::Call(Function::Square),
                Some(small) if small.fract() == 0.0 && small.abs() <= MOST_WHOLE_POWER => Self::WholePow(small as i32),
                _ => Self::Pow,
            },
            Op::ScaledPow => Self::ScaledPow,
            Op::Call(function) => Self::Call(function),
            ref op => unreachable!("{op:?} is an input, an index or a sum, which the caller handles"),
        }
    }

    #[inline(always)]
    pub fn apply<R: Runner>(self, runner: R) -> R::Output {
        macro_rules! arms {
            ($($pattern:pat => |$a:tt, $b:tt, $c:tt| $value:expr,)*) => {
                match self { $($pattern => runner.run(#[inline(always)] |$a, $b, $c| $value),)* }
            };
        }
        use Function as F;
        arms! {
            Self::Add => |a, b, _| a + b,
            Self::Mul => |a, b, _| a * b,
            Self::Div => |a, b, _| a / b,
            Self::Pow => |a, b, _| math::pow(a, b),
            Self::WholePow(exponent) => |a, _, _| a.powi(exponent),
            Self::ScaledPow => |factor, a, b| math::scaled(factor, math::pow(a, b)),
            Self::Decay => |t, _, _| math::decay(t),
            Self::Softplus => |t, decay, _| math::softplus_from(t, decay),
            Self::Sigmoid => |t, decay, _| math::sigmoid_from(t, decay),
            Self::SigmoidSlope => |_, decay, _| math::sigmoid_slope_from(decay),
            Self::Call(F::Exp) => |x, _, _| math::exp(x),
            Self::Call(F::Ln) => |x, _, _| math::ln(x),
            Self::Call(F::Sqrt) => |x, _, _| x.sqrt(),
            Self::Call(F::Sin) => |x, _, _| x.sin(),
            Self::Call(F::Cos) => |x, _, _| x.cos(),
            Self::Call(F::Tan) => |x, _, _| x.tan(),
            Self::Call(F::Atan) => |x, _, _| x.atan(),
            Self::Call(F::Sinh) => |x, _, _| x.sinh(),
            Self::Call(F::Cosh) => |x, _, _| x.cosh(),
            Self::Call(F::Tanh) => |x, _, _| x.tanh(),
            Self::Call(F::Softplus) => |x, _, _| math::softplus(x),
            Self::Call(F::Sigmoid) => |x, _, _| math::sigmoid(x),
            Self::Call(F::SigmoidSlope) => |x, _, _| math::sigmoid_slope(x),
            Self::Call(F::Huber) => |x, delta, _| math::huber(x, delta),
            Self::Call(F::HuberSlope) => |x, delta, _| math::huber_slope(x, delta),
            Self::Call(F::HuberBend) => |x, delta, _| math::huber_bend(x, delta),
            Self::Call(F::Entropy) => |x, _, _| math::entropy(x),
            Self::Call(F::LnOrZero) => |x, _, _| math::ln_or_zero(x),
            Self::Call(F::Nonnegative) => |x, _, _| math::nonnegative(x),
            Self::Call(F::Square) => |x, _, _| math::square(x),
            Self::Call(F::Ramp) => |x, _, _| math::ramp(x),
            Self::Call(F::RampSlope) => |x, _, _| math::ramp_slope(x),
            Self::Call(F::RampSquare) => |x, _, _| math::ramp_square(x),
            Self::Call(F::Abs) => |x, _, _| x.abs(),
            Self::Call(F::Max) => |a, b, _| a.max(b),
        }
    }

    /// Its value on one row.
    pub fn value(self, arguments: [f64; 3]) -> f64 {
        self.apply(arguments)
    }
}

//! Random expressions go as text through parsing, checking, lowering and differentiation. The result must agree with
//! second-order forward differentiation of the same tree, which shares no code with those stages.

use crate::diagnostics::Diagnostics;
use crate::differentiate::derivatives;
use crate::graph::{Function, Graph, Id, Op};
use crate::lower::{Lowering, Part};
use fastrand::Rng;

const X: [f64; 3] = [0.7, -0.4, 1.3];
const PARAM: f64 = 1.5;

/// A value with its gradient and its Hessian.
#[derive(Clone, Copy, Default)]
struct Jet(f64, [f64; 3], [[f64; 3]; 3]);

impl Jet {
    fn variable(k: usize) -> Self {
        Self(X[k], std::array::from_fn(|i| f64::from(i == k)), [[0.0; 3]; 3])
    }

    /// The chain rule, for a function of `inner` with the given value, slopes and bends.
    fn compose(inner: &[Self], value: f64, slopes: &[f64], bend: impl Fn(usize, usize) -> f64) -> Self {
        let all = || 0..inner.len();
        let second = |i: usize, j: usize| {
            all()
                .map(|k| {
                    slopes[k] * inner[k].2[i][j]
                        + all().map(|l| bend(k, l) * inner[k].1[i] * inner[l].1[j]).sum::<f64>()
                })
                .sum()
        };
        Self(
            value,
            std::array::from_fn(|i| all().map(|k| slopes[k] * inner[k].1[i]).sum()),
            std::array::from_fn(|i| std::array::from_fn(|j| second(i, j))),
        )
    }

    fn map(self, [value, slope, bend]: [f64; 3]) -> Self {
        Self::compose(&[self], value, &[slope], |_, _| bend)
    }

    fn plus(self, other: Self, factor: f64) -> Self {
        Self::compose(&[self, other], self.0 + factor * other.0, &[1.0, factor], |_, _| 0.0)
    }

    fn times(self, other: Self) -> Self {
        Self::compose(&[self, other], self.0 * other.0, &[other.0, self.0], |k, l| f64::from(k != l))
    }

    fn pow(self, p: f64) -> Self {
        let term = |factor: f64, exponent: f64| if factor == 0.0 { 0.0 } else { factor * self.0.powf(exponent) };
        self.map([term(1.0, p), term(p, p - 1.0), term(p * (p - 1.0), p - 2.0)])
    }

    fn call(self, name: &str) -> Self {
        let (x, s) = (self.0, 1.0 / (1.0 + (-self.0).exp()));
        self.map(match name {
            "exp" => [x.exp(); 3],
            "ln" => [x.ln(), 1.0 / x, -1.0 / (x * x)],
            "sqrt" => return self.pow(0.5),
            "sin" => [x.sin(), x.cos(), -x.sin()],
            "cos" => [x.cos(), -x.sin(), -x.cos()],
            "tan" => [x.tan(), x.cos().powi(-2), 2.0 * x.sin() / x.cos().powi(3)],
            "atan" => [x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)],
            "sinh" => [x.sinh(), x.cosh(), x.sinh()],
            "cosh" => [x.cosh(), x.sinh(), x.cosh()],
            "tanh" => [x.tanh(), x.cosh().powi(-2), -2.0 * x.sinh() / x.cosh().powi(3)],
            "softplus" => [x.exp().ln_1p(), s, s * (1.0 - s)],
            "sigmoid" => [s, s * (1.0 - s), s * (1.0 - s) * (1.0 - 2.0 * s)],
            _ if x.abs() <= 0.6 => [x * x / 2.0, x, 1.0],
            _ => [0.6 * (x.abs() - 0.3), 0.6 * x.signum(), 0.0],
        })
    }

    fn entries(self) -> impl Iterator<Item = f64> {
        [self.0].into_iter().chain(self.1).chain(self.2.into_iter().flatten())
    }
}

/// The text of an expression and its jet. `None` near a pole or the edge of a domain, where rounding decides.
fn random(rng: &mut Rng, depth: usize) -> Option<(String, Jet)> {
    let constant = |value: f64| Jet(value, Default::default(), Default::default());
    if depth == 0 || rng.f64() < 0.1 {
        let k = rng.usize(..8);
        return Some(
            [("p".into(), constant(PARAM)), ("1".into(), constant(1.0)), ("0.25".into(), constant(0.25))]
                .get(k)
                .cloned()
                .unwrap_or((format!("x[{}]", k % 3), Jet::variable(k % 3))),
        );
    }
    let ((s, a), (t, b)) = (random(rng, depth - 1)?, random(rng, depth - 1)?);
    let away = |jet: Jet| (jet.0.abs() > 0.05).then_some(jet);
    let (one, function) = (constant(1.0), rng.choice(Function::smooth().collect::<Vec<_>>())?.name());
    let (text, jet) = match rng.usize(..16) {
        0 | 1 => (format!("({s} + {t})"), a.plus(b, 1.0)),
        2 => (format!("({s} - {t})"), a.plus(b, -1.0)),
        3 | 4 => (format!("({s} * {t})"), a.times(b)),
        5 => (format!("({s} / {t})"), a.times(away(b)?.pow(-1.0))),
        6 => rng
            .choice([0.0, 1.0, 2.0, 3.0, -2.0, 0.5])
            .and_then(|p| Some((format!("(-{s}^{p})"), constant(0.0).plus(away(a)?.pow(p), -1.0))))?,
        7 => (format!("({s}^(2 * p))"), a.pow(2.0 * PARAM)),
        8 => (format!("({s}^{t})"), away(a)?.call("ln").times(b).call("exp")),
        9 => (format!("ln(1 + exp({s}))"), one.plus(a.call("exp"), 1.0).call("ln")),
        10 => (format!("({t} / (exp({s}) + 1))"), b.times(one.plus(a.call("exp"), 1.0).pow(-1.0))),
        11 => (format!("({s} * ln({s}))"), a.times(away(a)?.call("ln"))),
        12 => (format!("huber({s}, 0.6)"), a.call("huber")),
        _ => (format!("{function}({s})"), away(a)?.call(function)),
    };
    jet.entries().all(|entry| entry.abs() < 1e3).then_some((text, jet))
}

/// What emitted code would compute for a node.
fn evaluate(graph: &Graph, id: Id, inputs: &[Jet], constants: &[f64]) -> f64 {
    let arg = |k: usize| evaluate(graph, graph[id].args[k], inputs, constants);
    let of = |name: &str, order: usize| {
        Jet(arg(0), [1.0, 0.0, 0.0], Default::default()).call(name).entries().nth([0, 1, 4][order]).unwrap()
    };
    match graph[id].op {
        Op::Number(bits) => f64::from_bits(bits),
        Op::Param(_) => PARAM,
        Op::Input(k) => inputs[k].0,
        Op::Constant(k) => constants[k],
        Op::Threshold | Op::Call(Function::Nonnegative) => arg(0),
        Op::Add => arg(0) + arg(1),
        Op::Mul => arg(0) * arg(1),
        Op::Div => arg(0) / arg(1),
        Op::Pow => arg(0).powf(arg(1)),
        Op::ScaledPow => arg(0) * arg(1).powf(arg(2)),
        Op::Call(Function::Entropy) => arg(0) * arg(0).ln(),
        Op::Call(Function::LnOrZero) => arg(0).ln(),
        Op::Call(Function::SigmoidSlope) => of("sigmoid", 1),
        Op::Call(Function::HuberSlope) => of("huber", 1),
        Op::Call(Function::HuberBend) => of("huber", 2),
        Op::Call(function) => of(function.name(), 0),
        ref other => panic!("{other:?} is in a kernel"),
    }
}

/// The jet of a lowered expression: its affine parts, plus its kernels by their derived formulas.
fn lowered(lowering: &mut Lowering, id: Id) -> Jet {
    let parts = lowering.parts(id);
    let mut jet = Jet(evaluate(&lowering.graph, parts.constant, &[], &[]), Default::default(), Default::default());
    let (readable, nonlinear): (Vec<Part>, Vec<Part>) =
        parts.parts.iter().partition(|part| lowering.is_readable(part.atom));
    for Part { weight, atom } in readable {
        let argument = lowering.graph[atom].args[0];
        let entry = lowering
            .graph
            .as_whole(argument)
            .map_or_else(|| lowered(lowering, argument), |k| Jet::variable(k as usize));
        jet = jet.plus(entry, evaluate(&lowering.graph, weight, &[], &[]));
    }
    for term in lowering.terms(&nonlinear) {
        let inputs: Vec<Jet> = term.inputs.iter().map(|&input| lowered(lowering, input)).collect();
        let constants: Vec<f64> =
            term.constants.iter().map(|&constant| evaluate(&lowering.graph, constant, &[], &[])).collect();
        let outputs = derivatives(&mut lowering.graph, term.body, inputs.len());
        let outputs: Vec<f64> =
            outputs.into_iter().map(|output| evaluate(&lowering.graph, output, &inputs, &constants)).collect();
        let bend = |k: usize, l: usize| outputs[1 + inputs.len() + k.max(l) * (k.max(l) + 1) / 2 + k.min(l)];
        jet = jet.plus(Jet::compose(&inputs, outputs[0], &outputs[1..], bend), constants[0]);
    }
    jet
}

#[test]
fn symbolic_derivatives_agree_with_forward_differentiation() {
    let mut compared = 0;
    for seed in super::cases(12_000) {
        let Some((text, expected)) = random(&mut Rng::with_seed(seed), 1 + seed as usize % 4) else { continue };
        let (source, mut diagnostics) =
            (format!("struct M {{ param p; var x[3]; minimize {text} + 0 * x[0]; }}"), Diagnostics::default());
        let syntax = crate::syntax::parse(source.parse().unwrap(), &mut diagnostics);
        let model = crate::check::check(&syntax[0], &mut diagnostics).unwrap_or_else(|_| panic!("{text} is refused"));
        let found = lowered(&mut Lowering::new(model.graph, vec![false]), model.objective);
        let agrees = found
            .entries()
            .zip(expected.entries())
            .all(|(found, expected)| (found - expected).abs() <= 1e-7 * (1.0 + expected.abs()));
        assert!(
            agrees,
            "{text}: {:?} != {:?}",
            found.entries().collect::<Vec<_>>(),
            expected.entries().collect::<Vec<_>>()
        );
        compared += 1;
    }
    assert!(compared > 5000, "{compared}");
}

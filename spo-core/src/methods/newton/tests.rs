//! The tuned step against the step from the whole Jacobian as the paper prints it, and the rate of convergence.

use super::operator::Operator::{self, Complementary, Full, Reduced};
use super::step::Newton;
use crate::prelude::*;
use crate::settings::NewtonSettings;

crate::sparse_problem! {
    struct Model {
        param a[m, n], y[m], rho;
        var x[n], b <= 0.4;
        minimize sum(softplus(a * x + b)) + 2 * sumsq(x - y[..n]) + b^2 + rho * l0(x);
        subject to { ball: sumsq(x) + b^2 <= 4; plane: sum(x) + sin(b) == 0.5; }
    }
}

const N: usize = 4;
const RHO: f64 = 0.3;
const START: [f64; N + 1] = [0.9, -0.7, 0.0, 0.5, 0.1];

fn model() -> Model {
    Model::new(DMatrix::from_fn(6, N, |i, j| ((i * 5 + j * j) as f64).sin()), [1.5, -1.2, 0.1, 0.8, 0.0, 0.0], RHO)
        .unwrap()
}

/// The paper's iteration with every unknown kept: x (or x⁺ and x⁻), y, γ, then b and the three multipliers.
struct Printed {
    operator: Operator,
    /// The number of priced unknowns.
    n: usize,
    z: DVector<f64>,
}

impl Printed {
    fn new(operator: Operator) -> Self {
        let parts = |sign: f64| START[..N].iter().map(move |x| (sign * x).max(0.0));
        let x: Vec<f64> =
            if operator == Complementary { parts(1.0).chain(parts(-1.0)).collect() } else { START[..N].to_vec() };
        let n = x.len();
        Self { operator, n, z: [x, vec![1.0; n], vec![0.0; n], vec![START[N], 0.0, 0.0, 0.0]].concat().into() }
    }

    /// The matrix that maps the unknowns to the model's variables.
    fn to_variables(&self) -> DMatrix<f64> {
        DMatrix::from_fn(N + 1, self.z.len(), |j, k| match (j, k) {
            (N, k) => f64::from(k == 3 * self.n),
            _ => f64::from(k == j) - f64::from(k == j + N && self.n > N),
        })
    }

    fn step(&mut self, model: &Model) {
        let (n, size, map, z) = (self.n, self.z.len(), self.to_variables(), self.z.clone());
        let (x, [b, ball, plane, bound]) = (&map * &z, [0, 1, 2, 3].map(|k| 3 * n + k));
        let (rows, jacobian, multipliers) =
            (model.constraints(&x), model.jacobian(&x) * &map, z.rows(ball, 2).into_owned());
        let mut t = map.tr_mul(&model.gradient(&x)) + jacobian.tr_mul(&multipliers);
        let mut h = map.tr_mul(&((model.hessian(&x) + model.constraint_hessian(&x, &multipliers)) * &map));
        let fischer = |a: f64, b: f64| (a.hypot(b) - a - b, a / a.hypot(b) - 1.0, b / a.hypot(b) - 1.0);
        h.columns_mut(ball, 2).copy_from(&jacobian.transpose());
        let (slack, upper) = (fischer(-rows[0], z[ball]), fischer(0.4 - z[b], z[bound]));
        h.set_row(ball, &(-slack.1 * jacobian.row(0)));
        h.set_row(plane, &jacobian.row(1));
        (t[ball], h[(ball, ball)], t[plane]) = (slack.0, slack.2, rows[1]);
        (t[b], h[(b, bound)], t[bound], h[(bound, b)], h[(bound, bound)]) =
            (t[b] + z[bound], 1.0, upper.0, -upper.1, upper.2);
        for (i, y, g) in (0..n).map(|i| (i, n + i, 2 * n + i)) {
            if self.operator == Reduced {
                let cross = 1.0 - 2.0 * z[g] * z[i] / RHO;
                (t[i], t[g]) = (t[i] + z[g] * (1.0 - z[g] * z[i] / RHO), z[i] * (1.0 - z[g] * z[i] / RHO));
                (h[(i, i)], h[(i, g)], h[(g, i)], h[(g, g)], h[(y, y)]) =
                    (h[(i, i)] - z[g] * z[g] / RHO, cross, cross, -z[i] * z[i] / RHO, 1.0);
            } else {
                (t[i], h[(i, y)], h[(i, g)]) = (t[i] + z[g] * z[y], z[g], z[y]);
                (t[y], h[(y, i)], h[(y, y)], h[(y, g)]) = (RHO * (z[y] - 1.0) + z[g] * z[i], z[g], RHO, z[i]);
                (t[g], h[(g, i)], h[(g, y)]) =
                    if self.operator == Full { (z[i] * z[y], z[y], z[i]) } else { fischer(z[i], z[y]) };
            }
        }
        assert_eq!(h.shape(), (size, size));
        self.z -= h.lu().solve(&t).unwrap();
    }
}

/// Runs the tuned iteration, and calls `visit` after each step with the flat point and the residual.
fn tuned(operator: Operator, steps: usize, mut visit: impl FnMut(&Newton<'_>, DVector<f64>) + Send) {
    let outcome = Solver::new().on_problem(&model(), |mut restricted| {
        let settings = NewtonSettings::new();
        let mut newton = Newton::new(
            restricted.context,
            &mut restricted.evaluator,
            operator,
            &settings,
            &restricted.context.point_at(&START),
        );
        newton.evaluate();
        for _ in 0..steps {
            assert!(newton.compute_step()?);
            newton.take_step();
            newton.evaluate();
            visit(&newton, newton.point(0.0).dense(N + 1));
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn the_tuned_step_is_the_printed_step() {
    for operator in [Full, Reduced, Complementary] {
        let (mut printed, model) = (Printed::new(operator), model());
        tuned(operator, 5, |newton, x| {
            printed.step(&model);
            let (n, z) = (printed.n, &printed.z);
            let mut pairs: Vec<(f64, f64)> =
                x.iter().copied().zip((printed.to_variables() * z).iter().copied()).collect();
            pairs.extend(newton.sides.iter().map(|side| side.multiplier).zip(z.rows(3 * n + 1, 2).iter().copied()));
            for (&j, unknowns) in newton.variables.iter().zip(&newton.unknowns) {
                let i = if n > N && START[j] < 0.0 { j + N } else { j };
                pairs.push(if j == N { (unknowns.bounds[1], z[3 * n + 3]) } else { (unknowns.gamma, z[2 * n + i]) });
                pairs.extend((j < N && operator != Reduced).then(|| (unknowns.y, z[n + i])));
            }
            assert!(
                pairs.iter().all(|(found, expected)| (found - expected).abs() <= 1e-8 * (1.0 + expected.abs())),
                "{operator:?}: {pairs:?}"
            );
        });
    }
}

#[test]
fn the_rate_is_quadratic_near_a_regular_solution() {
    for operator in [Full, Reduced, Complementary] {
        let mut residuals = Vec::new();
        tuned(operator, 25, |newton, _| residuals.push(newton.stationarity()));
        let close: Vec<&[f64]> = residuals.windows(2).filter(|pair| (1e-7..1e-2).contains(&pair[0])).collect();
        assert!(
            !close.is_empty() && close.iter().all(|pair| pair[1] <= 50.0 * pair[0] * pair[0]),
            "{operator:?}: {residuals:?}"
        );
        assert!(residuals[24] < 1e-12);
    }
}

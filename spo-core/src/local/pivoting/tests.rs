use super::*;
use crate::local::Envelope;
use crate::problem::{Curvature, Problem, Structure};
use crate::progress::Watch;
use nalgebra::{DMatrix, DVector};

const N: usize = 12;
const RIDGE: f64 = 0.3;

/// ½xᵀQx + cᵀx in a box, with a budget and a least payout.
struct Programme(Structure, DMatrix<f64>, DVector<f64>, DMatrix<f64>);

impl Problem for Programme {
    fn structure(&self) -> &Structure {
        &self.0
    }
    fn value(&self, x: &DVector<f64>) -> f64 {
        0.5 * x.dot(&(&self.1 * x)) + self.2.dot(x)
    }
    fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
        &self.1 * x + &self.2
    }
    fn hessian(&self, _: &DVector<f64>) -> DMatrix<f64> {
        self.1.clone()
    }
    fn constraints(&self, x: &DVector<f64>) -> DVector<f64> {
        &self.3 * x
    }
    fn jacobian(&self, _: &DVector<f64>) -> DMatrix<f64> {
        self.3.clone()
    }
    fn objective_curvature(&self) -> Curvature {
        Curvature::QUADRATIC
    }
    fn constraint_curvature(&self, _: usize) -> Curvature {
        Curvature::AFFINE
    }
}

fn programme(rng: &mut fastrand::Rng, payout: f64) -> Programme {
    let data = DMatrix::from_fn(2 * N, N, |_, _| rng.f64() - 0.3);
    let builder = Structure::builder().variable("x", &[N]).price_each(0..N, 1.0).bounds(0..N, -0.4..=0.6);
    let structure =
        builder.constraint("budget", 1, 1.0..=1.0).constraint("payout", 1, payout..=f64::INFINITY).build().unwrap();
    let rows = DMatrix::from_fn(2, N, |i, _| if i == 0 { 1.0 } else { rng.f64() });
    Programme(
        structure,
        data.tr_mul(&data) + DMatrix::identity(N, N) * RIDGE,
        DVector::from_fn(N, |_, _| 4.0 * rng.f64() - 2.0),
        rows,
    )
}

/// Solves for a run of prices and allowed sets, each from the last, and hands over each end.
fn each_solve(model: &Programme, rng: &mut fastrand::Rng, check: impl Fn(&Point, &[usize], f64, Pivoted)) {
    let (watch, mut evaluator) = (Watch::new("bound", None, Vec::new()), model.evaluator());
    let context = Context::new(model, &model.0.counts, &watch, usize::MAX, &mut *evaluator).unwrap();
    let gram = Gram::new(&context, &mut *evaluator, &context.variables()).unwrap();
    let (mut pivoting, mut relaxation, mut point) = (Pivoting::new(&gram), Relaxation::default(), context.origin());
    for _ in 0..20 {
        let (price, allowed): (f64, Vec<usize>) = (0.05 * rng.f64(), (0..N).filter(|&j| j < 6 || rng.bool()).collect());
        relaxation.envelopes = vec![[0.4, 0.6].map(|reach| Envelope::perspective(price, RIDGE, [0.0, reach])); N];
        point.retain(|j, _| allowed.contains(&j));
        let pivoted = pivoting.solve(&context, &mut relaxation, &mut point, &allowed).unwrap();
        check(&point, &allowed, price, pivoted);
    }
}

#[test]
fn each_end_meets_the_optimality_conditions() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..30 {
        let model = programme(&mut rng, 0.55);
        each_solve(&model, &mut rng, |point, allowed, price, pivoted| {
            let (x, y) = (point.dense(N), DVector::from_column_slice(&point.multipliers));
            let (slopes, rows) = (model.gradient(&x) + model.3.tr_mul(&y), model.constraints(&x));
            assert!((pivoted.value - model.value(&x)).abs() < 1e-12 && !pivoted.is_strained);
            assert!(
                (rows[0] - 1.0).abs() < 1e-6
                    && rows[1] > 0.55 - 1e-6
                    && y[1] <= 0.0
                    && (y[1] * (rows[1] - 0.55)).abs() < 1e-6
            );
            // The least of ridge·v²/2z + price·z over the shares z that admit v, less the ridge itself.
            let term = |v: f64| {
                let z = (v.abs() * (0.5 * RIDGE / price).sqrt()).max(v / 0.6).max(-v / 0.4).min(1.0);
                if v == 0.0 { 0.0 } else { 0.5 * RIDGE * v * v * (1.0 / z - 1.0) + price * z }
            };
            for (&j, step) in allowed.iter().flat_map(|j| [(j, 1e-6), (j, -1e-6)]) {
                let change = slopes[j] * step + term(x[j] + step) - term(x[j]);
                assert!(change > -1e-11 || !(-0.4..=0.6).contains(&(x[j] + step)), "x[{j}] gains {change}");
            }
        });
    }
}

#[test]
fn rows_that_cannot_be_met_are_reported() {
    let mut rng = fastrand::Rng::with_seed(4);
    each_solve(&programme(&mut rng, 10.0), &mut rng, |_, _, _, pivoted| assert!(pivoted.is_strained));
}

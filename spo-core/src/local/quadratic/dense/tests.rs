//! The active-set method against the optimality conditions, which prove a convex programme solved.

use super::*;
use crate::local::quadratic::Hessian;
use nalgebra::{DMatrix, DVector};

const INFINITY: f64 = f64::INFINITY;

struct Data {
    hessian: DMatrix<f64>,
    gradient: DVector<f64>,
    jacobian: DMatrix<f64>,
    rows: DVector<f64>,
    bounds: Vec<[f64; 2]>,
    slopes: Vec<[f64; 2]>,
}

impl Data {
    /// Whole numbers, so that ties and dependent rows are common. A step of ones is feasible, and every step bounded.
    fn random(rng: &mut fastrand::Rng) -> Self {
        let (n, m, rank) = (rng.usize(1..8), rng.usize(..25), rng.usize(..6));
        let mut whole = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| f64::from(rng.i32(-2..=2)));
        let (root, gradient, jacobian, rows) = (whole(rank, n), whole(n, 1), whole(m, n), whole(m, 1));
        let mut bounds: Vec<[f64; 2]> = (0..n).map(|_| [-f64::from(rng.u8(..3)), f64::from(rng.u8(1..4))]).collect();
        let mut slopes = Vec::new();
        for i in 0..m {
            let (is_elastic, widths) = (rng.bool(), [0.0, 1.0, INFINITY]);
            let centre = if is_elastic { 0.0 } else { rows[i] + jacobian.row(i).sum() };
            bounds.push([centre - widths[rng.usize(..3)], centre + widths[rng.usize(..3)]]);
            slopes.push([(); 2].map(|()| if is_elastic { f64::from(rng.u8(1..4)) } else { INFINITY }));
        }
        Self {
            hessian: root.tr_mul(&root),
            gradient: gradient.column(0).into(),
            jacobian,
            rows: rows.column(0).into(),
            bounds,
            slopes,
        }
    }

    fn solve(&self, guess: impl FnMut(&[f64; 2]) -> Side) -> (Outcome, ActiveSet) {
        let (n, mut formed) = (self.gradient.len(), Hessian::default());
        formed.select(self.hessian.as_slice(), n, 0..n);
        let (ones, zeros) = (vec![1.0; self.bounds.len()], vec![0.0; n]);
        let program = Program {
            gradient: self.gradient.as_slice(),
            jacobian: self.jacobian.as_slice(),
            rows: self.rows.as_slice(),
            bounds: &self.bounds,
            slopes: &self.slopes,
            point: &zeros,
            scales: &ones[..n],
            weights: &ones,
            magnitude: 1.0,
        };
        let accurate = &mut |x: &[f64], out: &mut [f64]| formed.multiply(None, x, out);
        let mut method = ActiveSet { sides: self.bounds.iter().map(guess).collect(), ..ActiveSet::default() };
        let mut hessian = Operator { formed: &formed, added: &zeros, accurate };
        (method.solve(&program, &mut hessian, &Watch::new("search", None, Vec::new())), method)
    }
}

#[test]
fn from_any_guess_it_ends_at_a_kkt_point() {
    for seed in 0..3000 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let data = Data::random(rng);
        let (outcome, found) = data.solve(|bounds| match rng.usize(..4) {
            0 if bounds[0].is_finite() => Side::Lower,
            1 if bounds[1].is_finite() => Side::Upper,
            _ => Side::Free,
        });
        assert_eq!(outcome, Outcome::Optimal, "seed {seed}");
        let n = data.gradient.len();
        let (step, multipliers) =
            (DVector::from_column_slice(&found.levels[..n]), DVector::from_column_slice(&found.multipliers[n..]));
        let (slopes, rows) = (
            &data.gradient + &data.hessian * &step + data.jacobian.tr_mul(&multipliers),
            &data.rows + &data.jacobian * &step,
        );
        let variables = step.iter().zip(&slopes).map(|(&level, slope)| (level, -slope, [INFINITY; 2]));
        let rows = rows.iter().zip(&multipliers).zip(&data.slopes).map(|((&level, &y), &slopes)| (level, y, slopes));
        for ((level, multiplier, [below, above]), &[lower, upper]) in variables.chain(rows).zip(&data.bounds) {
            let slope_at = |level: f64| {
                if level < lower {
                    -below
                } else if level > upper {
                    above
                } else {
                    0.0
                }
            };
            let subgradients = slope_at(level - 1e-9) - 1e-8..=slope_at(level + 1e-9) + 1e-8;
            assert!(subgradients.contains(&multiplier), "seed {seed}: {multiplier} at {level}");
        }
    }
}

#[test]
fn it_tells_a_ray_from_a_contradiction_and_from_a_saddle() {
    let mut data = Data {
        hessian: DMatrix::from_row_slice(2, 2, &[1.0, -1.0, -1.0, 1.0]),
        gradient: DVector::repeat(2, -1.0),
        jacobian: DMatrix::from_row_slice(2, 2, &[1.0, -1.0, -2.0, 2.0]),
        rows: DVector::zeros(2),
        bounds: vec![[-INFINITY, INFINITY], [-INFINITY, INFINITY], [1.0, INFINITY], [-5.0, INFINITY]],
        slopes: Vec::new(),
    };
    let (outcome, found) = data.solve(|_| Side::Free);
    assert!(
        outcome == Outcome::Ray
            && found.direction[0] > 0.0
            && (found.direction[1] / found.direction[0] - 1.0).abs() < 1e-14
    );
    data.bounds[3][0] = 0.0;
    assert_eq!(data.solve(|_| Side::Free).0, Outcome::Infeasible);
    data.hessian[(0, 0)] = 0.5;
    assert_eq!(data.solve(|_| Side::Free).0, Outcome::NotConvex);
}

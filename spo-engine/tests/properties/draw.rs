//! Seeded programs whose truth is planted, as plain lists that the checks can read without the engine.

use fastrand::Rng;
use spo_engine::{Matrix, Program};

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone)]
pub struct Case {
    pub cost: Vec<f64>,
    /// `(row, column, value)`. Repeated positions add up.
    pub hessian: Vec<(usize, usize, f64)>,
    pub rows: Vec<Vec<(usize, f64)>>,
    /// Of the variables and then of the rows.
    pub bounds: Vec<[f64; 2]>,
    /// A feasible point, which is optimal as drawn.
    pub planted: Vec<f64>,
}

fn whole(rng: &mut Rng) -> f64 {
    f64::from(rng.choice([-3, -2, -1, 1, 1, 2, 4]).unwrap())
}

/// Bounds that hold `level`, and a multiplier that they allow there. Many are active without one.
fn bounds_around(level: f64, rng: &mut Rng) -> ([f64; 2], f64) {
    let pull = if rng.bool() { 0.0 } else { whole(rng).abs() };
    let room = rng.choice([1.0, 5.0, INFINITY, INFINITY, 1e30]).unwrap();
    match rng.usize(..10) {
        0 | 1 => ([level, level], pull * whole(rng)),
        2..=4 => ([level, level + room], -pull),
        5 => ([level - room, level], pull),
        6 => ([-INFINITY, INFINITY], 0.0),
        _ => ([level - 2.0, level + room], 0.0),
    }
}

impl Case {
    /// Primal and dual degenerate, with dependent rows and, if `is_curved`, a singular Hessian.
    pub fn solvable(is_curved: bool, rng: &mut Rng) -> Self {
        let n = rng.usize(20..300);
        let sparse = |rng: &mut Rng| -> Vec<(usize, f64)> {
            let first = rng.usize(..n);
            let stride = rng.usize(1..=n / 7);
            (0..rng.usize(1..7)).map(|k| ((first + k * stride) % n, whole(rng))).collect()
        };
        let mut rows: Vec<_> = (0..rng.usize(n / 4..2 * n)).map(|_| sparse(rng)).collect();
        rows.push((0..n).map(|j| (j, 1.0)).collect());
        for _ in 0..rows.len() / 8 {
            let sum = [rng.choice(&rows).unwrap().clone(), rng.choice(&rows).unwrap().clone()].concat();
            rows.push(sum);
        }
        let mut hessian = Vec::new();
        for _ in 0..if is_curved { rng.usize(1..n) } else { 0 } {
            let root = sparse(rng);
            hessian.extend(root.iter().flat_map(|a| root.iter().map(move |b| (a.0, b.0, a.1 * b.1))));
        }
        let planted: Vec<f64> = (0..n).map(|_| if rng.bool() { 0.0 } else { whole(rng) }).collect();
        let mut case = Self { cost: vec![0.0; n], hessian, rows, bounds: Vec::new(), planted };
        let (bounds, multipliers): (_, Vec<f64>) =
            case.levels(&case.planted).iter().map(|&level| bounds_around(level, rng)).unzip();
        case.bounds = bounds;
        case.cost = case.lagrangian_gradient(&case.planted, &multipliers).iter().map(|sum| -sum.value).collect();
        case
    }

    /// Adds a row that asks for more than a sum of other rows allows.
    pub fn make_infeasible(&mut self, rng: &mut Rng) {
        let n = self.cost.len();
        let levels = self.levels(&self.planted);
        let mut sum = Vec::new();
        let mut most = 0.0;
        for _ in 0..rng.usize(1..9) {
            let i = rng.usize(..self.rows.len());
            self.bounds[n + i][1] = levels[n + i];
            sum.extend(&self.rows[i]);
            most += levels[n + i];
        }
        self.rows.push(sum);
        self.bounds.push([most + 0.01, INFINITY]);
    }

    /// Adds two variables that cancel in every row, and gain together.
    pub fn make_unbounded(&mut self, rng: &mut Rng) {
        let n = self.cost.len();
        for _ in 0..5 {
            let entry = whole(rng);
            rng.choice(&mut self.rows).unwrap().extend([(n, entry), (n + 1, -entry)]);
        }
        if !self.hessian.is_empty() {
            self.hessian.extend([(n, n, 1.0), (n, n + 1, -1.0), (n + 1, n, -1.0), (n + 1, n + 1, 1.0)]);
        }
        self.cost.extend([2.0, -3.0]);
        self.planted.extend([0.0; 2]);
        self.bounds.splice(n..n, [[0.0, INFINITY]; 2]);
    }

    /// A unit for each constraint and then for the objective, over this many powers of ten.
    pub fn units(&self, spread: f64, rng: &mut Rng) -> Vec<f64> {
        (0..=self.bounds.len()).map(|_| 10f64.powf(spread * (rng.f64() - 0.5))).collect()
    }

    /// The program in which each level is counted in its unit.
    pub fn program(&self, units: &[f64]) -> Program {
        let n = self.cost.len();
        let objective = units[self.bounds.len()];
        let plain = self.rows.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |&(j, value)| (i, j, value)));
        let matrix = Matrix::from_triplets(self.rows.len(), n, plain);
        let entries = matrix.triplets().map(|(i, j, value)| (i, j, value * units[j] / units[n + i]));
        let hessian = Matrix::from_triplets(n, n, self.hessian.iter().copied());
        let curvatures = hessian.triplets().map(|(i, j, value)| (i, j, value * (units[i] * units[j]) / objective));
        Program {
            cost: self.cost.iter().zip(units).map(|(cost, unit)| cost * unit / objective).collect(),
            hessian: Matrix::from_triplets(n, n, curvatures),
            matrix: Matrix::from_triplets(self.rows.len(), n, entries),
            bounds: self.bounds.iter().zip(units).map(|(bounds, unit)| bounds.map(|bound| bound / unit)).collect(),
        }
    }
}

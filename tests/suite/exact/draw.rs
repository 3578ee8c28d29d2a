//! Seeded models with whole data, and the same models in awkward units as the solver gets them.

use super::oracle::{Model, Range};
use fastrand::Rng;
use spo_core::{Matrix, prelude::*};

/// Each form with a limit and without, since the Newton drivers take none.
macro_rules! forms {
    ($($fit:ident, $form:ident: { $($limit:tt)* })*) => {$(
        sparse_problem! {
            struct $fit {
                param a[m, n], y[m], cost[n], c[p, n], low[p], high[p], floor[n], cap[n], unit, rho, counted: usize, k: usize;
                var x[n] in floor..=cap;
                minimize unit * sumsq(a * x - y) + dot(cost, x) + rho * l0(x[..counted]);
                subject to { low <= c * x <= high; $($limit)* }
            }
            struct $form {
                param q[n, n], shift, cost[n], c[p, n], low[p], high[p], floor[n], cap[n], unit, rho, counted: usize, k: usize;
                var x[n] in floor..=cap;
                minimize unit * dot(x, q * x) + shift + dot(cost, x) + rho * l0(x[..counted]);
                subject to { low <= c * x <= high; $($limit)* }
            }
        }
    )*};
}

forms! {
    PricedFit, PricedForm: {}
    LimitedFit, LimitedForm: { l0(x[..counted]) <= k; }
}

pub struct Case {
    pub exact: Model,
    pub problem: Box<dyn Problem>,
    pub is_convex: bool,
    /// The solver's objective is the exact one times this.
    pub unit: f64,
    /// The exact model's variables are the solver's times these.
    pub scales: Vec<f64>,
    /// What was added to the response, for the intercept to take away again.
    pub shift: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Least squares with nothing but counts.
    Regression,
    Constrained,
    Linear,
    Sparsest,
    /// A semidefinite matrix that the user has formed.
    Form,
    Indefinite,
    /// With two helper variables of the sorts that presolve takes out, or nearly so.
    Helpers,
}

fn whole(rows: usize, columns: usize, most: i64, rng: &mut Rng) -> DMatrix<i64> {
    let zeros = [0.0, 0.0, 0.4][rng.usize(..3)];
    DMatrix::from_fn(rows, columns, |_, _| if rng.f64() < zeros { 0 } else { rng.i64(-most..=most) })
}

/// Makes some columns zero, copies, sums, or large and nearly equal.
fn spoil_columns(a: &mut DMatrix<i64>, may_be_near: bool, rng: &mut Rng) {
    for _ in 0..rng.usize(..3) {
        let [j, p, q] = [(); 3].map(|()| rng.usize(..a.ncols()));
        let column = match rng.usize(..5) {
            0 => a.column(j) * 0,
            1 => a.column(p) + a.column(q),
            2 if may_be_near && a.amax() <= 200 => a.column(p) * 10i64.pow(rng.u32(2..=5)) + a.column(j),
            _ => a.column(p) * [1, 1, -2][rng.usize(..3)],
        };
        a.set_column(j, &column);
    }
}

fn range(rng: &mut Rng) -> Range {
    let (end, width) = (rng.i64(-3..=3), rng.i64(1..=4));
    match rng.usize(..8) {
        0 | 1 => [Some(0), None],
        2 => [Some(end), None],
        3 => [None, Some(end)],
        4 => [Some(end), Some(end + width)],
        5 => [Some(-width), Some(width)],
        _ => [None; 2],
    }
}

/// Rows that a sparse point nearly always meets, often with equality, and perhaps a redundant one.
fn rows(count: usize, bounds: &[Range], rng: &mut Rng) -> Vec<(Vec<i64>, Range)> {
    let within = |[lower, upper]: Range, x: i64| x.clamp(lower.unwrap_or(-9), upper.unwrap_or(9));
    let point: Vec<i64> = bounds.iter().map(|&range| within(range, rng.i64(-2..=2) * i64::from(rng.bool()))).collect();
    let mut c = whole(count, bounds.len(), 3, rng);
    if count > 0 && rng.bool() {
        let repeated = c.row(0) * rng.i64(-2..=2) + c.row(count - 1) * i64::from(rng.bool());
        c = c.insert_row(count, 0);
        c.set_row(count, &repeated);
    }
    let row = |row: Vec<i64>| {
        let value = row.iter().zip(&point).map(|(a, x)| a * x).sum::<i64>() + i64::from(rng.f64() < 0.1);
        let [lower, upper] = [value - rng.i64(0..=1), value + rng.i64(0..=2)].map(Some);
        (row, [[Some(value); 2], [Some(value); 2], [lower, None], [None, upper], [lower, upper]][rng.usize(..5)])
    };
    c.row_iter().map(|entries| entries.iter().copied().collect()).map(row).collect()
}

/// Gives the last two variables rows and bounds as an excess, an absolute value, a size or a state has them.
fn add_helpers(model: &mut Model, cost: &mut DMatrix<i64>, rng: &mut Rng) {
    let n = model.bounds.len();
    for helper in n - 2..n {
        let (sign, entry, end) = ([1, 1, -1][rng.usize(..3)], rng.i64(1..=2), rng.i64(-2..=2));
        let row = |factor: i64, others: &[i64]| -> Vec<i64> {
            (0..n).map(|j| if j == helper { sign * entry } else { factor * others.get(j).unwrap_or(&0) }).collect()
        };
        let mut others: Vec<i64> = (0..helper).map(|_| rng.i64(-2..=2)).collect();
        let (rest, shape) = (rng.i64(-1..=1) * i64::from(rng.bool()), rng.usize(..4));
        (cost[helper], model.bounds[helper]) = (sign * rng.i64(0..=3), [None; 2]);
        match shape {
            0 => {
                model.bounds[helper][usize::from(sign < 0)] = Some(rest);
                model.rows.push((row(1, &others), [Some(end), rng.bool().then_some(end)]));
            }
            1 => model.rows.extend(
                [(1, end), (-rng.i64(1..=2), rest)].map(|(factor, end)| (row(factor, &others), [Some(end), None])),
            ),
            2 => {
                others = (0..helper).map(|j| i64::from(j == helper % 2)).collect();
                model.rows.extend([1, -rng.i64(1..=2)].map(|factor| (row(factor, &others), [Some(0), None])));
                model.rows.extend((helper + 1 == n).then(|| (row(0, &others), [None, Some(end + 2)])));
            }
            _ => model.rows.push((row(1, &others), [Some(end); 2])),
        }
    }
}

pub fn case(seed: u64) -> Case {
    use Kind::*;
    let rng = &mut Rng::with_seed(seed);
    let kinds =
        [Regression, Regression, Regression, Constrained, Constrained, Linear, Sparsest, Form, Indefinite, Helpers];
    let kind = kinds[rng.usize(..kinds.len())];
    let counted = match kind {
        Regression => rng.usize(2..=6),
        Helpers => 2,
        _ => rng.usize(2..=4),
    };
    let has_intercept = kind == Regression && rng.bool();
    let is_linear = matches!(kind, Linear | Sparsest) || kind == Helpers && rng.bool();
    let n = counted + usize::from(has_intercept) + 2 * usize::from(kind == Helpers);
    let m = if is_linear { 0 } else { rng.usize(1..=7) };
    let most = [1, 3, 3, 50][rng.usize(..4)];
    let (mut a, y) = (whole(m, n, most, rng), whole(m, 1, 2 * most, rng));
    spoil_columns(&mut a, matches!(kind, Regression | Constrained), rng);
    if has_intercept {
        a.column_mut(counted).fill(1);
    }
    if kind == Helpers {
        a.columns_mut(counted, 2).fill(0);
    }
    let has_cost = matches!(kind, Linear | Form | Indefinite | Helpers)
        || kind == Constrained && a.amax() <= 200 && rng.f64() < 0.2;
    let mut cost = whole(n, 1, 3 * i64::from(has_cost), rng);
    let bend = whole(n, n, 2 * i64::from(kind == Indefinite), rng);
    let (q, is_bounded) = (a.tr_mul(&a) + &bend + bend.transpose(), kind != Regression && rng.f64() < 0.7);
    let bounds: Vec<Range> = (0..n).map(|_| if is_bounded { range(rng) } else { [None; 2] }).collect();
    let row_count = if matches!(kind, Regression | Helpers) { 0 } else { rng.usize(usize::from(m == 0)..=2) };
    let is_limited = kind != Sparsest && rng.bool();
    let mut exact = Model {
        quadratic: q.row_iter().map(|row| row.iter().copied().collect()).collect(),
        linear: Vec::new(),
        constant: y.dot(&y),
        rows: rows(row_count, &bounds, rng),
        bounds,
        counted,
        price: if is_limited && rng.f64() < 0.7 { 0 } else { rng.i64(1..=most * most) },
        limit: if is_limited { rng.usize(..counted) + usize::from(kind != Regression) } else { counted },
        has_floor: !has_cost,
    };
    if kind == Helpers {
        add_helpers(&mut exact, &mut cost, rng);
    }
    exact.linear = (&cost - a.tr_mul(&y) * 2).iter().copied().collect();

    let units = |count: usize, share: f64, rng: &mut Rng| -> Vec<f64> {
        let is_scaled = rng.f64() < share;
        (0..count).map(|_| if is_scaled { 10f64.powi(rng.i32(-8..=8)) } else { 1.0 }).collect()
    };
    let (mut scales, row_units, unit) = (units(n, 0.6, rng), units(exact.rows.len(), 0.4, rng), units(1, 0.2, rng)[0]);
    scales[counted..][..usize::from(has_intercept)].fill(1.0);
    let shift = if has_intercept && rng.bool() { 10f64.powi(rng.i32(3..=7)) } else { 0.0 };
    let ends = |ranges: &mut dyn Iterator<Item = (Range, f64)>| -> (Vec<f64>, Vec<f64>) {
        let end = |end: Option<i64>, infinity: f64, unit: f64| end.map_or(infinity, |end| end as f64 * unit);
        ranges.map(|([low, high], unit)| (end(low, f64::NEG_INFINITY, unit), end(high, f64::INFINITY, unit))).unzip()
    };
    let (floor, cap) = ends(&mut exact.bounds.iter().zip(&scales).map(|(&range, scale)| (range, 1.0 / scale)));
    let (low, high) = ends(&mut exact.rows.iter().zip(&row_units).map(|(row, &unit)| (row.1, unit)));
    let c = DMatrix::from_fn(exact.rows.len(), n, |i, j| exact.rows[i].0[j] as f64 * row_units[i] * scales[j]);
    let costs = |cost: &[i64]| DVector::from_fn(n, |j, _| cost[j] as f64 * unit * scales[j]);
    // Only a sparse matrix shows that the helpers' columns are empty.
    let is_sparse = kind == Helpers || rng.f64() < 0.2;
    let stored =
        |matrix: DMatrix<f64>| -> Matrix { if is_sparse { CscMatrix::from(&matrix).into() } else { matrix.into() } };
    let (rho, k) = (exact.price as f64 * unit, exact.limit);
    macro_rules! build {
        ($priced:ident, $limited:ident, $($first:expr),*) => {
            if is_limited {
                Box::new($limited::new($($first,)* c, low, high, floor, cap, unit, rho, counted, k).unwrap()) as Box<dyn Problem>
            } else {
                Box::new($priced::new($($first,)* c, low, high, floor, cap, unit, rho, counted, k).unwrap())
            }
        };
    }
    let problem = if matches!(kind, Form | Indefinite) {
        let q = stored(DMatrix::from_fn(n, n, |i, j| q[(i, j)] as f64 * (scales[i] * scales[j])));
        build!(PricedForm, LimitedForm, q, exact.constant as f64 * unit, costs(&exact.linear))
    } else {
        let a = stored(DMatrix::from_fn(m, n, |i, j| a[(i, j)] as f64 * scales[j]));
        build!(PricedFit, LimitedFit, a, DVector::from_fn(m, |i, _| y[i] as f64 + shift), costs(cost.as_slice()))
    };
    Case { exact, problem, is_convex: kind != Indefinite, unit, scales, shift }
}

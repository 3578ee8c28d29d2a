//! Counts of expressions, fees, gaps, least counts, implications and corners, a few at a time, against the arrangement.

use super::arrangement::{Affine, Function, Model, combined};
use super::oracle::Truth;
use super::{GAP, Tally, examine_all, require};
use crate::common::cases;
use fastrand::Rng;
use spo_core::{Error, prelude::*};

sparse_problem! {
    /// Each loop up to an entry of `has` switches a form on or off.
    struct Wider {
        param a[m, n], y[m], cost[n], g[2, n], h[2], held[n], ends[n, 4], s, rho, k: usize, has[15]: usize;
        var x[n] in -ends[.., 3]..=-ends[.., 2] | 0 | ends[.., 0]..=ends[.., 1];
        let e = g * x - h;
        minimize sumsq(a * x - y) + dot(cost, x)
            + sum(rho * l0(x) for i in 0..has[0])
            + sum(rho * l0(e) for i in 0..has[1])
            + sum(rho * nonzero(x[0], x[1] - held[1]) for i in 0..has[2])
            + sum(2 * norm1(e) for i in 0..has[3])
            + sum(3 * max(max(e), 0) - min(x[0] / s, 1) for i in 0..has[4])
            + sum(norm1(x - held) / s + rho * l0(held - x) for i in 0..has[5]);
        subject to {
            budget[i in 0..has[6]]: sum(x) / s + l0(x - held) <= k;
            jumps[i in 0..has[7]]: l0(diff(x)) <= 1 - k % 2;
            least[i in 0..has[8]]: k <= l0(x);
            exact[i in 0..has[9]]: l0(x) == k;
            needs[i in 0..has[10]]: nonzero(x[0]) <= nonzero(x[j] for j in 1..n);
            apart[i in 0..has[11]]: x[0] - x[1] in -9 * s..=-2 * s | 0 | s..=9 * s;
            ball[i in 0..has[12]]: norm1(x) <= k * s;
            near[i in 0..has[13]]: abs(e) <= k;
            level[i in 0..has[14]]: cumsum(x)[1] == k * s;
        }
    }
}

/// The exact model, and the same with its variables in other units, which is the last value.
fn case(seed: u64) -> (Model, Wider, f64) {
    let rng = &mut Rng::with_seed(seed);
    let (n, m, k, rho) = ([2, 2, 2, 3][rng.usize(..4)], rng.usize(..4), rng.i64(1..=3), rng.i64(1..=6));
    let mut has = [0; 15];
    (0..rng.usize(1..=3)).for_each(|_| has[rng.usize(..15)] = 1);
    let mut affine = |count: usize| -> Vec<Affine> {
        (0..count).map(|_| (0..=n).map(|j| rng.i64(-3..=3) * if j == n { 2 } else { 1 }).collect()).collect()
    };
    let (residuals, e, mut cost) = (affine(m), affine(2), affine(1).remove(0));
    let held: Vec<i64> = (0..n).map(|_| rng.i64(-2..=2)).collect();
    let has_gaps = has[8..=10].contains(&1) || rng.f64() < 0.4;
    let mut side = || {
        let (least, width) = (if has_gaps { rng.i64(1..=2) } else { 0 }, rng.i64(0..=3));
        if rng.f64() < 0.3 { [0, 0] } else { [least, least + width] }
    };
    let ends: Vec<[i64; 4]> = (0..n).map(|_| [side(), side()].concat().try_into().unwrap()).collect();
    cost[n] = 0;

    let unit = |j: usize| -> Affine { (0..=n).map(|l| i64::from(l == j)).collect() };
    let scaled = |factor: i64, affine: &Affine| combined(&vec![0; n + 1], factor, affine);
    let (x, one): (Vec<Affine>, _) = ((0..n).map(unit).collect(), unit(n));
    let trades: Vec<Affine> = (0..n).map(|j| combined(&x[j], -held[j], &one)).collect();
    let each = |weight: i64, entries: &[Affine]| -> Vec<_> {
        entries.iter().map(|entry| (weight, vec![entry.clone()])).collect()
    };
    let sizes = |weight: i64, entries: &[Affine]| -> Vec<_> {
        entries.iter().map(|entry| vec![scaled(weight, entry), scaled(-weight, entry)]).collect()
    };
    let row = |affine: Affine, corners: Vec<Vec<Affine>>, counts| Function {
        corners: [vec![vec![affine]], corners].concat(),
        counts,
    };
    let (total, jumps): (Affine, Vec<Affine>) = (
        x.iter().fold(scaled(-k, &one), |sum, x| combined(&sum, 1, x)),
        (1..n).map(|j| combined(&x[j], -1, &x[j - 1])).collect(),
    );
    let domain = |(x, &[a, b, c, d]): (&Affine, &[i64; 4])| (x.clone(), vec![[-d, -c], [0, 0], [a, b]]);
    let mut exact = Model {
        residuals,
        objective: row(cost.clone(), Vec::new(), Vec::new()),
        rows: Vec::new(),
        domains: x.iter().zip(&ends).map(domain).collect(),
    };
    for form in (0..15).filter(|&form| has[form] == 1) {
        let Model { objective, rows, domains, .. } = &mut exact;
        match form {
            0 => objective.counts.extend(each(rho, &x)),
            1 => objective.counts.extend(each(rho, &e)),
            2 => objective.counts.push((rho, vec![x[0].clone(), trades[1].clone()])),
            3 => objective.corners.extend(sizes(2, &e)),
            4 => objective.corners.extend([
                vec![scaled(3, &e[0]), scaled(3, &e[1]), scaled(0, &one)],
                vec![scaled(-1, &x[0]), scaled(-1, &one)],
            ]),
            5 => {
                objective.corners.extend(sizes(1, &trades));
                objective.counts.extend(each(rho, &trades));
            }
            6 => rows.push(row(total.clone(), Vec::new(), each(1, &trades))),
            7 => rows.push(row(scaled(k % 2 - 1, &one), Vec::new(), each(1, &jumps))),
            8 => rows.push(row(scaled(k, &one), Vec::new(), each(-1, &x))),
            9 => rows.extend([1, -1].map(|sign| row(scaled(-sign * k, &one), Vec::new(), each(sign, &x)))),
            10 => rows.push(row(scaled(0, &one), Vec::new(), vec![(1, x[..1].to_vec()), (-1, x[1..].to_vec())])),
            11 => domains.push((combined(&x[0], -1, &x[1]), vec![[-9, -2], [0, 0], [1, 9]])),
            12 => rows.push(row(scaled(-k, &one), sizes(1, &x), Vec::new())),
            13 => rows.extend(sizes(1, &e).into_iter().map(|size| row(scaled(-k, &one), vec![size], Vec::new()))),
            _ => domains.push((combined(&x[0], 1, &x[1]), vec![[k, k]])),
        }
    }

    // Powers of two keep the data exact, as a count of `x - held` needs.
    let s = if rng.bool() { 1.0 } else { 2f64.powi(rng.i32(-26..=26)) };
    let matrix = |rows: &[Affine]| DMatrix::from_fn(rows.len(), n, |i, j| rows[i][j] as f64 / s);
    let targets = |rows: &[Affine]| -> Vec<f64> { rows.iter().map(|row| -row[n] as f64).collect() };
    let (cost, held): (Vec<f64>, Vec<f64>) = (0..n).map(|j| (cost[j] as f64 / s, held[j] as f64 * s)).unzip();
    let (ends, r) = (DMatrix::from_fn(n, 4, |j, end| ends[j][end] as f64 * s), &exact.residuals);
    let problem =
        Wider::new(matrix(r), targets(r), cost, matrix(&e), targets(&e), held, ends, s, rho as f64, k as usize, has);
    (exact, problem.unwrap(), s)
}

/// The objective of the exact model in floating point, if the point is feasible but for rounding.
fn worth(exact: &Model, x: &[f64]) -> Option<f64> {
    let at = |affine: &Affine| affine.iter().zip(x.iter().chain(&[1.0])).map(|(&a, x)| a as f64 * x).sum::<f64>();
    // An expression of two terms must be exactly zero to count as zero.
    let is_nonzero = |affine: &Affine| {
        let is_short =
            affine.iter().filter(|&&a| a != 0).count() <= 2 && affine[..x.len()].iter().all(|a| a.abs() <= 1);
        at(affine).abs() > if is_short { 0.0 } else { 1e-11 }
    };
    let value = |function: &Function| {
        let corners = function.corners.iter().map(|pieces| pieces.iter().map(at).fold(f64::MIN, f64::max));
        corners.sum::<f64>()
            + function
                .counts
                .iter()
                .filter(|group| group.1.iter().any(is_nonzero))
                .map(|group| group.0 as f64)
                .sum::<f64>()
    };
    let is_within = |(k, (affine, ranges)): (usize, &(Affine, Vec<[i64; 2]>))| {
        let slack = if k < x.len() { 0.0 } else { 1e-8 };
        ranges.iter().any(|&[lower, upper]| (lower as f64 - slack..=upper as f64 + slack).contains(&at(affine)))
    };
    let is_feasible =
        exact.domains.iter().enumerate().all(is_within) && exact.rows.iter().all(|row| value(row) <= 1e-8);
    is_feasible
        .then(|| value(&exact.objective) + exact.residuals.iter().map(|residual| at(residual).powi(2)).sum::<f64>())
}

/// Whether the result is a proof, or what is false about it.
fn judge(exact: &Model, truth: Truth, unit: f64, result: &Result<Solution, Error>) -> Result<bool, String> {
    let (solution, optimum) = match (result, truth) {
        (Ok(solution), Truth::Optimum(optimum)) => (solution, optimum),
        (Err(Error::Infeasible { proved, .. }), _) => {
            return require(truth == Truth::Infeasible, "it is feasible").map(|()| *proved);
        }
        _ => return Err("the model has no such result".into()),
    };
    let (worth, blur) = (
        worth(exact, (&solution.x / unit).as_slice()).ok_or("the point is not feasible")?,
        1e-8 * (1.0 + optimum.abs()),
    );
    require((worth - solution.objective).abs() <= blur, "the objective is not that of the text")?;
    require(solution.warnings.is_empty() && worth >= optimum - blur, "there is a warning, or the point is too good")?;
    require(solution.lower_bound.is_none_or(|bound| bound <= optimum + 1e-3 * blur), "the bound is above the optimum")?;
    let is_optimal = solution.status == Status::Optimal;
    require(!is_optimal || worth - optimum <= GAP * worth.abs() + blur, "it is not optimal").map(|()| is_optimal)
}

fn examine(seed: u64, tally: &mut Tally) {
    let (exact, problem, unit) = case(seed);
    let truth = exact.best();
    for (method, effort) in [(Method::Search, Effort::Balanced), (Method::BranchAndBound, Effort::Fast)] {
        let result = Solver::new().method(method).effort(effort).seed(seed).solve(&problem);
        let verdict = judge(&exact, truth, unit, &result);
        if method == Method::BranchAndBound {
            tally.convex += 1;
            tally.unproved.extend((verdict != Ok(true)).then_some(seed));
        }
        let brief = || result.as_ref().map(|found| (found.status, found.objective, (&found.x / unit).data));
        tally.faults.extend(
            verdict.err().map(|fault| format!("seed {seed}, {method:?}: {fault}: {:?}, truly {truth:?}", brief())),
        );
    }
}

#[test]
fn no_claim_about_the_wider_forms_is_false_and_nearly_all_are_proved() {
    // In these, a variable with several ranges is also exactly where a counted expression is zero.
    examine_all(cases(1000), &[7759, 8018], examine);
}

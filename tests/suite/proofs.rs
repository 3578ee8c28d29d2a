//! Branch and bound on models that are large enough for several lanes, new diagonals and long runs of pivots.

use crate::common::*;
use spo_core::prelude::*;

sparse_problem! {
    struct Ridged {
        param a[m, n], y[m], ridge, rho, k: usize;
        var w[n];
        minimize sumsq(a * w - y) + ridge * sumsq(w) + rho * l0(w);
        subject to { l0(w) <= k; }
    }

    struct BuyIn {
        param q[n, n], least;
        var x[n] in 0 | least..=1;
        minimize dot(x, q * x);
        subject to { sum(x) == 1; }
    }

    struct Fewest {
        param a[m, n], y[m], ripple;
        var x[n];
        minimize l0(x);
        subject to { abs(a * x - y) <= ripple; }
    }

    struct Capped {
        param a[m, n], y[m], radius;
        var w[n];
        minimize l0(w);
        subject to { norm2(a * w - y) <= radius; }
    }
}

fn prover() -> Solver {
    Solver::new().method(Method::BranchAndBound).effort(Effort::Fast)
}

/// Columns that share a common factor, and a response that none explains, so that many supports are nearly as good.
fn hard_data(rows: usize, columns: usize, seed: u64) -> (DMatrix<f64>, DVector<f64>) {
    (
        noise(rows, columns, seed) + vector(rows, seed + 1) * vector(columns, seed + 2).transpose(),
        vector(rows, seed + 3),
    )
}

/// For each size up to `most`, the least ridged sum of squares over all supports of that size.
fn best_fits(a: &DMatrix<f64>, y: &DVector<f64>, ridge: f64, most: usize) -> Vec<f64> {
    let n = a.ncols();
    let mut moments = a.clone().insert_column(n, 0.0);
    moments.set_column(n, y);
    let mut moments = moments.tr_mul(&moments);
    (0..n).for_each(|j| moments[(j, j)] += ridge);
    /// `rest` holds the moments of the later columns and the response, with the chosen ones projected out.
    fn visit(rest: &DMatrix<f64>, best: &mut [f64]) {
        let last = rest.nrows() - 1;
        best[0] = best[0].min(rest[(last, last)]);
        for j in (0..last).filter(|_| best.len() > 1).collect::<Vec<_>>() {
            let (later, column) = (rest.view_range(j + 1.., j + 1..), rest.view_range(j + 1.., j));
            visit(&(later - column * column.transpose() / rest[(j, j)]), &mut best[1..]);
        }
    }
    let mut best = vec![f64::INFINITY; most + 1];
    visit(&moments, &mut best);
    best
}

#[test]
fn large_trees_prove_the_optimum_of_all_supports() {
    for seed in 0..cases(4) {
        let ((a, y), ridge) = (hard_data(45, 30, 10 * seed), [0.0, 0.3][seed as usize % 2]);
        let fits = best_fits(&a, &y, ridge, 5);
        for rho in [0.0, 0.4] {
            let optimum = fits.iter().enumerate().map(|(k, fit)| fit + rho * k as f64).fold(f64::INFINITY, f64::min);
            let proved = prover().gap(1e-8).solve(&Ridged::new(a.clone(), y.clone(), ridge, rho, 5).unwrap()).unwrap();
            assert_eq!(proved.status, Status::Optimal, "{proved}");
            close(proved.objective, optimum);
            assert!(proved.lower_bound.unwrap() <= optimum * (1.0 + 1e-12));
        }
    }
}

#[test]
fn a_finished_proof_is_the_same_on_any_number_of_threads() {
    let (a, y) = hard_data(60, 44, 7);
    let model = Ridged::new(a, y, 0.0, 0.0, 7).unwrap();
    let [one, two, five] = [1, 2, 5].map(|threads| prover().threads(threads).ranked(&model, 3).unwrap());
    assert!(one[0].iterations > 2000, "only {} nodes, which one lane takes alone", one[0].iterations);
    assert!(one.iter().all(|entry| entry.status == Status::Optimal));
    assert_eq!((&one, &one), (&two, &five));
}

#[test]
fn a_gap_tightens_the_relaxation() {
    // Each of 40 like assets would hold a fortieth. With a buy-in of a quarter, any four are best, at a risk of 1/4.
    let proved = prover().gap(0.02).solve(&BuyIn::new(DMatrix::identity(40, 40), 0.25).unwrap()).unwrap();
    close(proved.objective, 0.25);
    assert_eq!(proved.status, Status::Optimal);
    assert!(proved.iterations < 100, "{} nodes, of the 91,390 supports that tie", proved.iterations);
}

#[test]
fn a_bound_on_a_count_is_whole() {
    let (a, y) = (DMatrix::identity(6, 6), point(&[3.0, 0.1, -2.0, 0.0, 0.4, 0.6]));
    let proved = prover().solve(&Fewest::new(a, y, 0.5).unwrap()).unwrap();
    assert_eq!((proved.status, proved.support()), (Status::Optimal, &[0, 2, 5][..]));
    close(proved.lower_bound.unwrap(), 3.0);
}

#[test]
fn a_cap_on_a_norm_is_proved_as_it_is_written() {
    let (a, y) = hard_data(20, 10, 3);
    let fits = best_fits(&a, &y, 0.0, 4);
    let radius = (0.5 * (fits[3] + fits[4])).sqrt();
    let proved = prover().solve(&Capped::new(a, y, radius).unwrap()).unwrap();
    assert_eq!((proved.status, proved.objective), (Status::Optimal, 4.0));
}

//! The factor against matrices that are built from known eigenvalue signs and null vectors.

use super::*;

fn factored(size: usize, variables: usize, entries: Vec<(usize, usize, f64)>) -> Ldl {
    let mut ldl = Ldl { entries, labels: (0..size).collect(), ..Ldl::default() };
    let rule = Pivoting { threshold: 0.01, negligible: 1e-13, replacement: 1e-11, variables };
    assert_eq!(ldl.factor(&rule, &Limits::NONE), Ok(()));
    ldl
}

fn product(ldl: &Ldl, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    for &(i, j, value) in &ldl.entries {
        out[i] += value * x[j];
        out[j] += if i == j { 0.0 } else { value * x[i] };
    }
    out
}

/// [H Aᵀ; A 0] with a diagonally dominant square part in A has m negative eigenvalues, even if H is zero on that part.
/// Returns its factor, and one column of its inverse with that column's number.
fn solved_saddle_point(n: usize, rng: &mut fastrand::Rng) -> (Ldl, usize, Vec<f64>) {
    let m = rng.usize(1..=n);
    let mut entries: Vec<_> = (m..n).map(|j| (j, j, 0.1 + rng.f64())).collect();
    for i in 0..m {
        entries.push((i, n + i, 4.0));
        entries.extend((0..5).map(|_| (rng.usize(..n), n + i, rng.f64() - 0.5)));
    }
    let mut ldl = factored(n + m, n, entries);
    assert_eq!(ldl.positive_pivots(), n);
    let j = rng.usize(..n + m);
    let unit: Vec<f64> = (0..n + m).map(|k| f64::from(k == j)).collect();
    let mut column = unit.clone();
    ldl.solve_refined(&mut column, 3, 1e-13);
    assert!(product(&ldl, &column).iter().zip(&unit).all(|(a, b)| (a - b).abs() < 1e-12), "size {n}");
    (ldl, j, column)
}

/// The larger ones run out of room for delayed pivots, so some are forced.
#[test]
fn refined_solves_and_the_inertia_are_right_for_saddle_point_matrices() {
    let mut rng = fastrand::Rng::with_seed(2);
    (2..300).step_by(7).for_each(|n| drop(solved_saddle_point(n, &mut rng)));
}

#[test]
fn entries_of_the_inverse_are_right_where_no_pivot_is_forced() {
    let mut rng = fastrand::Rng::with_seed(3);
    for n in 2..60 {
        let (ldl, j, column) = solved_saddle_point(n, &mut rng);
        let mut inverse = SelectedInverse::new(&ldl).unwrap();
        assert!([j, 0, n].iter().all(|&i| (inverse.entry(i, j).unwrap() - column[i]).abs() < 1e-9), "size {n}");
    }
}

#[test]
fn a_budget_row_causes_little_fill_and_its_copy_gives_a_null_vector() {
    let n = 20_000;
    // A zero pivot is recognised in a scaled matrix, so the rows have about unit length.
    let entry = 0.007;
    let mut ldl = factored(n + 2, n, (0..n).flat_map(|j| [(j, j, 1.0), (j, n, entry), (j, n + 1, entry)]).collect());
    assert!(ldl.nonzeros() < 5 * n && ldl.positive_pivots() == n);
    let mut x = [vec![0.0; n], vec![1.0; 2]].concat();
    ldl.solve(&mut x, Part::Regular);
    assert!(x[..n].iter().all(|x| (entry * x * n as f64 - 1.0).abs() < 1e-9));
    let mut null = [vec![0.0; n], vec![1.0, 2.0]].concat();
    ldl.solve(&mut null, Part::Null);
    assert!(null[n] != 0.0 && product(&ldl, &null).iter().all(|entry| entry.abs() <= 1e-9 * null[n].abs()));
}

//! What the generated type offers: checks of data, setters, names, curvature and hygiene.

use crate::common::*;
use spo_core::{Curvature, Structure, check_derivatives, prelude::*};

#[test]
fn bad_data_is_named_with_its_position_and_values() {
    let a = noise(20, 8, 1);
    refused(Subset::new(a.clone(), vector(19, 1), 2), &["`y`", "`a`", "19", "20", "`m`"]);
    refused(Subset::new(a.clone(), planted(20, &[(17, f64::NAN)]), 2), &["y[17]", "NaN"]);
    let infinite = a.map_with_location(|i, j, v| if (i, j) == (3, 5) { f64::INFINITY } else { v });
    refused(Subset::new(CscMatrix::from(&infinite), vector(20, 1), 2), &["a[3, 5]", "inf", "only a bound"]);
    refused(Priced::new(a, vector(20, 1), -0.5), &["w[0]", "negative price", "-0.5"]);
    refused(Portfolio::new(noise(3, 4, 1), vector(3, 1), 0.0, 1.0), &["`q`", "4 columns", "3"]);

    sparse_problem! {
        struct Model {
            param pick[p]: usize, low[n], high[n], c[r], scale, delta;
            var x[n] in low..=high;
            let shifted = x - c;
            minimize sum(x[pick[k]] for k in 0..p) + huber(shifted[pick[0] + 1], delta) / scale;
        }
    }
    let new = |pick: usize, high: f64, r: usize, scale: f64, delta: f64| {
        Model::new([0, pick], [0.0; 3], [1.0, high, f64::INFINITY], vec![0.0; r], scale, delta)
    };
    assert!(new(2, 1.0, 3, 1.0, 1.0).is_ok());
    refused(new(3, 1.0, 3, 1.0, 1.0), &["objective", "x[3]", "3 entries"]);
    refused(new(2, -1.0, 3, 1.0, 1.0), &["x[1]", "crossed", "-1"]);
    refused(new(2, 1.0, 4, 1.0, 1.0), &["x - c", "3", "4"]);
    refused(new(2, 1.0, 3, 0.0, 1.0), &["objective", "inf"]);
    refused(new(2, 1.0, 3, 1.0, -2.0), &["huber", "-2"]);
}

#[test]
fn a_setter_changes_the_model_or_leaves_it_whole() {
    let mut problem = Priced::new(DMatrix::identity(3, 3), [3.0, 2.0, 1.0], 1.0).unwrap();
    let copy = solve(&problem).unwrap();
    refused(problem.set_y([1.0]), &["`y`", "1", "3"]);
    refused(problem.set_rho(f64::NAN), &["rho", "NaN"]);
    assert_eq!(solve(&problem).unwrap(), copy);
    problem.set_rho(3.0).unwrap();
    assert_eq!((copy.support(), solve(&problem).unwrap().support()), (&[0, 1][..], &[0][..]));
}

#[test]
fn variables_and_multipliers_are_read_by_name_in_their_shape() {
    sparse_problem! {
        struct Model {
            param c[2, 3];
            var b, w[2, 3];
            maximize b - sumsq(w);
            subject to { cap: 2 * b <= 1; floor[i in 0..2, j in 0..3]: w[i, j] >= c[i, j]; tail[t in 1..3]: w[0, t] <= 9; }
        }
    }
    let c = DMatrix::from_row_slice(2, 3, &[1.0, -2.0, 3.0, 4.0, 5.0, -6.0]);
    let problem = Model::new(c.clone()).unwrap();
    let mut solution = solve(&problem).unwrap();
    approx::assert_abs_diff_eq!(solution.variable::<DMatrix<f64>>("w").unwrap(), c.map(|v| v.max(0.0)), epsilon = 1e-9);
    approx::assert_abs_diff_eq!(
        solution.multiplier::<DMatrix<f64>>("floor").unwrap(),
        c.map(|v| 2.0 * v.max(0.0)),
        epsilon = 1e-9
    );
    close(solution.multiplier("cap").unwrap(), 0.5);
    close(solution.objective, 0.5 - 51.0);
    assert_eq!([2, 8].map(|row| problem.structure().constraint_name(row)), ["floor[1, 0]", "tail[2]"]);
    refused(solution.variable::<f64>("w"), &["`w`", "[2, 3]"]);
    refused(solution.variable::<f64>("z"), &["`z`", "`b`, `w`"]);
    solution.label("b", &["rate\u{1b}[2J"]).unwrap();
    assert!(solution.to_string().contains("rate [2J") && solution.to_string().contains("w[1, 1]"));
    assert!(problem.value(&point(&[1.0])).is_nan() && problem.gradient(&point(&[1.0]))[0].is_nan());
}

#[test]
fn curvature_is_reported() {
    sparse_problem! {
        struct Model {
            param a[m, n], s;
            var x[n], p >= 0;
            minimize s * sumsq(a * x);
            subject to {
                sum(a * x) <= 1; logsumexp(a * x) <= 1; sum(softplus(x)) + sum(huber(x, 1)) + sum(exp(x))^2 <= 1;
                p^3 + 1 / p + p * ln(p) <= 1; ln(p) + sqrt(sum(x)) <= 1; x[0] * p <= 1; sin(p) <= 1; x[0]^3 <= 1; s <= 1;
            }
        }
    }
    let model = |s: f64| Model::new(noise(3, 2, 1), s).unwrap();
    assert_eq!(model(2.0).objective_curvature(), Curvature::QUADRATIC.and(Curvature::CONVEX));
    assert_eq!(model(-2.0).objective_curvature(), Curvature::QUADRATIC.and(Curvature::CONCAVE));
    let (convex, unknown) = (Curvature::CONVEX, Curvature::UNKNOWN);
    let expected = [
        Curvature::AFFINE,
        convex,
        convex,
        convex,
        Curvature::CONCAVE,
        Curvature::QUADRATIC,
        unknown,
        unknown,
        Curvature::CONSTANT,
    ];
    assert_eq!(std::array::from_fn(|row| model(2.0).constraint_curvature(row)), expected);
}

#[test]
fn the_checker_names_each_wrong_entry_of_a_hand_written_problem() {
    struct Hand(Structure, f64);
    impl Problem for Hand {
        fn structure(&self) -> &Structure {
            &self.0
        }
        fn value(&self, x: &DVector<f64>) -> f64 {
            (x[0] - 1.0).powi(2) + x[0] * x[1] + x[1] * x[1]
        }
        fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
            point(&[2.0 * (x[0] - 1.0) + x[1], x[0] + 2.0 * x[1]])
        }
        fn hessian(&self, _: &DVector<f64>) -> DMatrix<f64> {
            DMatrix::from_row_slice(2, 2, &[2.0, self.1, 1.0, 2.0])
        }
    }
    let structure = || Structure::builder().variable("x", &[2]).limit("one", 0..2, 1);
    let (right, x) = (Hand(structure().build().unwrap(), 1.0), point(&[0.3, -0.7]));
    assert_eq!(check_derivatives(&right, &x).unwrap(), []);
    assert_eq!(solve(&right).unwrap().x, point(&[1.0, 0.0]));
    let wrong = check_derivatives(&Hand(structure().build().unwrap(), 1.001), &x).unwrap();
    assert!(matches!(&wrong[..], [entry] if entry.to_string().starts_with("hessian (x[0], x[1])")), "{wrong:?}");
    refused(
        solve(&Hand(structure().constraint("row", 1, 0.0..=0.0).build().unwrap(), 1.0)),
        &["`constraints`", "0 × 1", "1 × 1"],
    );
    refused(structure().price_each(0..usize::MAX, 1.0).build(), &["variable 2"]);
}

/// Nothing is imported here, and the usual names mean something else.
#[no_implicit_prelude]
#[allow(dead_code, non_camel_case_types, non_upper_case_globals)]
#[deny(missing_docs, clippy::pedantic)]
pub mod hostile {
    struct f64;
    struct usize;
    struct Vec;
    struct Ok;
    struct Result;
    struct Problem;
    const builder: u8 = 0;
    const row: u8 = 0;
    const value: u8 = 0;
    const point: u8 = 0;
    mod core {}
    mod spo_core {}

    ::spo_core::sparse_problem! {
        /// Attributes pass through.
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        pub(crate) struct Model {
            /// A documented param.
            param model[self], None, yield, new: usize, sum;
            var spo_builder[self], x;
            minimize sumsq(spo_builder - sum * model) + (x - None * yield)^2 + sum(x for i in 0..new);
        }

        #[cfg(any())]
        struct Model { var x; minimize x; }
    }
}

#[test]
fn names_do_not_collide() {
    let problem = hostile::Model::new([1.0, 2.0], 2.0, 3.0, 0, 2.0).unwrap();
    approx::assert_abs_diff_eq!(solve(&problem.clone()).unwrap().x, point(&[2.0, 4.0, 6.0]), epsilon = 1e-12);
    assert!(format!("{problem:?}").contains("yield"));
}

#[test]
fn the_logarithm_of_several_exponentials_is_stable_and_convex() {
    sparse_problem! { struct Model { var x[4]; minimize ln(exp(x[0]) + exp(x[1]) + 2 * exp(x[2]) + exp(x[3]) + 1); } }
    let problem = Model::new().unwrap();
    assert!(problem.objective_curvature().is_convex());
    close(problem.value(&point(&[0.0; 4])), 6f64.ln());
    close(problem.value(&point(&[900.0, -900.0, 900.0, 0.0])), 900.0 + 3f64.ln());
}

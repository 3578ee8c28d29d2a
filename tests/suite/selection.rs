//! Paths, cross-validation, criteria, stored forms and plots.

use crate::common::*;
use spo_core::select::{Criterion, CrossValidation, Grid, Knob, Likelihood, Path};
use spo_core::{plot::Plot, prelude::*};

fn data() -> (DMatrix<f64>, DVector<f64>) {
    let a = noise(120, 25, 1) + noise(120, 1, 2) * noise(1, 25, 3);
    let y = &a * planted(25, &[(3, 2.0), (11, -1.5), (20, 1.0)]) + 0.3 * vector(120, 4);
    (a, y)
}

fn fast() -> Solver {
    Solver::new().effort(Effort::Fast)
}

#[test]
fn a_path_over_limits_has_every_size_and_its_loss_never_rises() {
    let (a, y) = data();
    for (solver, slack) in [(fast(), 1.02), (Solver::new(), 1.0 + 1e-9)] {
        let path = solver.path(&Subset::new(a.clone(), y.clone(), 12).unwrap(), &Grid::auto()).unwrap();
        assert!(path.points.iter().map(|point| point.solution.support().len()).eq(0..=12));
        assert!(path.points.is_sorted_by(|a, b| a.solution.objective >= b.solution.objective));
        for (k, point) in path.points.iter().enumerate() {
            assert!(
                point.solution.objective
                    <= slack * solve(&Subset::new(a.clone(), y.clone(), k).unwrap()).unwrap().objective
            );
        }
    }
}

#[test]
fn given_prices_are_used_exactly_and_in_order() {
    let ((a, y), prices) = (data(), [0.3, 1e3, 0.0, 0.017, 25.0]);
    let path = Solver::new().path(&Priced::new(a.clone(), y.clone(), 7.0).unwrap(), &Grid::prices(prices)).unwrap();
    assert!(path.knob == Knob::Price && path.points.iter().map(|point| point.setting).eq(prices));
    for point in &path.points {
        close(
            point.solution.objective,
            solve(&Priced::new(a.clone(), y.clone(), point.setting).unwrap()).unwrap().objective,
        );
    }
    refused(fast().path(&Priced::new(a.clone(), y.clone(), 1.0).unwrap(), &Grid::prices([1.0, -2.0])), &["-2"]);
    refused(fast().path(&Priced::new(a, y, 1.0).unwrap(), &Grid::limits(0..usize::MAX)), &["from 1 to"]);
}

#[test]
fn the_library_chooses_prices_from_an_empty_support_to_a_large_one() {
    let (a, y) = data();
    let path = fast().path(&Logistic::new(a, y.map(f64::signum), 0.01, 0.0).unwrap(), &Grid::auto_prices(12)).unwrap();
    let sizes: Vec<usize> = path.points.iter().map(|point| point.solution.support().len()).collect();
    assert!(sizes.len() == 12 && sizes[0] == 0 && sizes[11] >= 10 && sizes.contains(&3), "{path}");
}

#[test]
fn settings_without_a_feasible_point_are_listed() {
    let problem = Portfolio::new(covariance(10, 1), vector(10, 2), 0.0, 1.0).unwrap();
    let path = fast().path(&problem, &Grid::limits(0..4)).unwrap();
    assert_eq!((&path.infeasible[..], path.points.len()), (&[0.0][..], 3));
    refused(fast().path(&problem, &Grid::limits([0])), &["budget"]);
}

#[test]
fn cross_validation_and_the_criteria_find_the_planted_size() {
    let ((a, y), grid) = (data(), Grid::limits(0..=10));
    let on_rows = |rows: &[usize]| Subset::new(a.select_rows(rows), y.select_rows(rows), 0);
    let folds = CrossValidation::new(120).folds(5).seed(3);
    let validation = folds.run(&fast(), &grid, on_rows).unwrap();
    assert_eq!(validation.one_standard_error().solution.support(), [3, 11, 20]);
    assert!(validation.minimum().setting >= 3.0 && validation.to_string().contains("one standard error"));
    assert_eq!(folds.run(&fast().threads(1), &grid, on_rows).unwrap(), validation);

    // With no columns, the prediction is the mean of the other folds.
    let by_hand = folds.split().unwrap().into_iter().map(|held| {
        let held = y.select_rows(&held);
        held.add_scalar(-(y.sum() - held.sum()) / 96.0).norm_squared() / 24.0 / 5.0
    });
    close(validation.mean[0], by_hand.sum());
    let by_size = folds
        .run_with_loss(&fast(), &grid, on_rows, |solution, _| solution.support().len().abs_diff(7) as f64)
        .unwrap();
    assert_eq!(by_size.minimum().setting, 7.0);

    let (path, gaussian) = (&validation.path, Likelihood::gaussian(120));
    assert_eq!(path.choose(Criterion::ExtendedBic(1.0), gaussian).unwrap().setting, 3.0);
    let (rss, third) =
        (path.points[3].solution.objective, |criterion, likelihood| path.criterion(criterion, likelihood).unwrap()[3]);
    close(third(Criterion::Aic, Likelihood::negative_log(120)), 2.0 * rss + 8.0);
    close(third(Criterion::Bic, gaussian), 120.0 * (rss / 120.0).ln() + 4.0 * 120f64.ln());
    close(third(Criterion::ExtendedBic(0.5), gaussian) - third(Criterion::Bic, gaussian), 2300f64.ln());
    refused(CrossValidation::new(3).folds(4).split(), &["3 rows", "4 folds"]);
}

#[test]
fn stratified_folds_share_out_a_rare_class() {
    let labels: Vec<f64> = (0..50).map(|row| f64::from(row % 10 == 0)).collect();
    let folds = CrossValidation::new(50).folds(5).stratify(&labels).split().unwrap();
    assert!(folds.iter().all(|fold| fold.len() == 10 && fold.iter().filter(|&&row| labels[row] == 1.0).count() == 1));
}

fn small_path() -> (Portfolio, Path) {
    let problem = Portfolio::new(DMatrix::identity(2, 2), [0.0, 1.0], 0.75, 1.0).unwrap();
    let mut path = fast().path(&problem, &Grid::limits(0..3)).unwrap();
    path.label("x", &["<b>&\"cash\"", "gold"]).unwrap();
    (problem, path)
}

#[test]
fn a_stored_path_comes_back_whole_and_starts_a_solve() {
    let (problem, path) = small_path();
    let text = serde_json::to_string(&path).unwrap();
    let back: Path = serde_json::from_str(&text).unwrap();
    assert_eq!(back, path);
    close(back.points[1].solution.multiplier("payout").unwrap(), 0.5);
    let started =
        Solver::new().start(&back.points[1].solution).time_limit(std::time::Duration::ZERO).solve(&problem).unwrap();
    assert!(started.objective <= back.points[1].solution.objective + 2.0 + 1e-12);
    let damaged = |from: &str, to: &str| serde_json::from_str::<Path>(&text.replace(from, to)).unwrap_err().to_string();
    assert!(damaged("\"format\":2", "\"format\":3").contains("format 3"));
    assert!(damaged("\"shape\":[2]", "\"shape\":[1]").contains("only 1"));
    assert!(damaged("\"shape\":[2]", "\"shape\":[999999999999999]").contains("memory limit"));
}

#[test]
fn format_one_stays_readable() {
    let stored: Path = serde_json::from_str(include_str!("../stored/path-format-1.json")).unwrap();
    let last = &stored.points[1].solution;
    assert_eq!(
        (stored.knob, &stored.infeasible[..], last.support(), last.name(1)),
        (Knob::Limit, &[0.0][..], &[0, 1][..], "gold".into())
    );
    close(last.variable::<DVector<f64>>("x").unwrap()[0], 0.25);
    close(last.multiplier("payout").unwrap(), 0.5);
}

#[test]
fn format_two_stays_readable() {
    let stored: Path = serde_json::from_str(include_str!("../stored/path-format-2.json")).unwrap();
    let jumps = stored.points[1].solution.nonzeros();
    assert_eq!((jumps.len(), jumps[0].0.as_str()), (1, "diff(x)[1]"));
    close(jumps[0].1, 4.0);
    let gaussian = Likelihood::gaussian(4);
    let [aic, bic] =
        [Criterion::Aic, Criterion::Bic].map(|criterion| stored.criterion(criterion, gaussian).unwrap()[1]);
    close(aic - bic, 2.0 * (2.0 - 4f64.ln()));
}

#[test]
fn both_formats_are_read_where_fields_have_no_names() {
    for (text, jumps) in
        [(include_str!("../stored/path-format-1.json"), 0), (include_str!("../stored/path-format-2.json"), 1)]
    {
        let named = &serde_json::from_str::<serde_json::Value>(text).unwrap()["points"][1]["solution"];
        let fields = "format status objective lower_bound upper_bound iterations nonzeros warnings details expressions";
        let unnamed: Vec<_> = fields.split(' ').filter_map(|field| named.get(field).cloned()).collect();
        let solution: Solution = serde_json::from_value(unnamed.into()).unwrap();
        assert_eq!(solution, serde_json::from_value(named.clone()).unwrap());
        assert_eq!(solution.nonzeros().len() - solution.support().len(), jumps);
    }
}

#[test]
fn names_stay_plain_text_in_a_plot() {
    let path = small_path().1;
    let svg = Plot::coefficients(&path).above(Plot::loss(&path)).to_svg().unwrap();
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<b>") && svg.contains("Loss against size"));
    for extreme in [0.0, 1e-300, 1e300, f64::NAN] {
        let plot = Plot::lines("", "", "", [("a".into(), vec![(extreme, extreme), (-extreme, extreme)])]);
        assert!(!plot.to_svg().unwrap().contains("NaN"));
    }
}

#[test]
fn folds_keep_a_group_together_or_are_given() {
    let subjects: Vec<usize> = (0..60).map(|row| row * row % 23).collect();
    let folds = CrossValidation::new(60).folds(4).group(&subjects).split().unwrap();
    let fold_of = |row: usize| folds.iter().position(|fold| fold.contains(&row)).unwrap();
    assert!((0..60).all(|a| (0..60).all(|b| subjects[a] != subjects[b] || fold_of(a) == fold_of(b))));
    assert!(folds.concat().len() == 60 && folds.iter().all(|fold| (12..=18).contains(&fold.len())), "{folds:?}");
    refused(CrossValidation::new(60).folds(13).group(&subjects).split(), &["12 groups", "13 folds"]);
    refused(CrossValidation::new(61).group(&subjects).split(), &["60 labels", "61 rows"]);
    refused(CrossValidation::new(3).splits([(vec![0], vec![3])]).split(), &["row 3", "3 rows"]);

    // With no column, the fit is the mean of the kept rows: 1.5 misses 4 by 2.5, and 3 misses 8 by 5.
    let (a, y) = (noise(4, 1, 1), point(&[1.0, 2.0, 4.0, 8.0]));
    let given = CrossValidation::new(4).splits([(vec![0, 1], vec![2]), (vec![1, 2], vec![3])]);
    let on_rows = |rows: &[usize]| Subset::new(a.select_rows(rows), y.select_rows(rows), 0);
    close(given.run(&Solver::new(), &Grid::limits([0]), on_rows).unwrap().mean[0], (6.25 + 25.0) / 2.0);
}

//! The picture of a selection.

use super::{Selection, Table};
use spo_core::plot::Plot;
use spo_models::subset::{Fit, Subset};
use std::cmp::Reverse;
use std::collections::BTreeMap;

pub fn draw(table: &Table, selection: &Selection, subset: &Subset) -> Plot {
    let (fits, smallest) = (&selection.by_size, subset.task().forced.len());
    let along = |value: &dyn Fn(&Fit) -> f64| {
        (smallest..).zip(fits).map(|(size, fit)| (size as f64, value(fit))).collect::<Vec<_>>()
    };
    let mut uses = BTreeMap::new();
    fits.iter().flat_map(|fit| &fit.terms).for_each(|term| *uses.entry(term.0).or_insert(0) += 1);
    let mut features: Vec<usize> = uses.keys().copied().collect();
    // The first series get the colours and the names.
    features.sort_by_key(|feature| Reverse(uses[feature]));
    let height = |fit: &Fit, feature: usize| match fit
        .standard_terms
        .iter()
        .find(|term| term.0 == feature)
        .map(|term| &term.1[..])
    {
        None => 0.0,
        Some(&[only]) => only,
        Some(by_class) => by_class.iter().map(|value| value * value).sum::<f64>().sqrt(),
    };
    let series = features.into_iter().map(|feature| (table.names[feature].clone(), along(&|fit| height(fit, feature))));
    let axis =
        if subset.task().loss.outputs() > 1 { "norm per standard deviation" } else { "effect per standard deviation" };
    let loss = Plot::lines("Loss against size", "size", "mean loss", [("loss".into(), along(&|fit| fit.loss))]);
    let plot = Plot::lines("Coefficient path, standardised", "size", axis, series).above(loss);
    selection.choice.iter().fold(plot, |plot, choice| {
        let mut validation = choice.validation.clone();
        validation.path.points.iter_mut().for_each(|point| point.setting += smallest as f64);
        Plot::validation(&validation).above(plot)
    })
}

//! The settings of a path, and the counts that each one stands for.

use crate::error::{Error, Result};
use crate::problem::counts::{Counts, Limit};

/// What a path varies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Knob {
    /// The price of a nonzero.
    Price,
    /// The cap of a limit.
    Limit,
}

/// The prices or the limits along a path. They replace the model's own, so its param for that may have any value.
///
/// | The model has | A price ρ | A limit k |
/// |---|---|---|
/// | prices | scales them so that the highest is ρ | replaces them by a limit of k on their number |
/// | one limit | replaces it by the price ρ for each unit of weight | becomes its cap |
/// | both | scales the prices, and keeps the limit | becomes the cap, and keeps the prices |
#[derive(Debug, Clone, PartialEq)]
pub struct Grid(pub(super) Choice);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Choice {
    Given(Knob, Vec<f64>),
    Prices(usize),
    Auto,
}

/// The most points on a path.
pub(super) const MOST_POINTS: usize = 100_000;

impl Grid {
    /// Exactly these prices, in this order.
    pub fn prices(prices: impl IntoIterator<Item = f64>) -> Self {
        Self(Choice::Given(Knob::Price, prices.into_iter().take(MOST_POINTS + 1).collect()))
    }

    /// Exactly these limits, in this order.
    pub fn limits(limits: impl IntoIterator<Item = usize>) -> Self {
        Self(Choice::Given(Knob::Limit, limits.into_iter().take(MOST_POINTS + 1).map(|limit| limit as f64).collect()))
    }

    /// This many prices, falling geometrically from one that empties the support to one that admits about as many.
    pub fn auto_prices(count: usize) -> Self {
        Self(Choice::Prices(count))
    }

    /// For a model with one limit, every whole limit from 0 to its own. For any other, 30 prices.
    pub fn auto() -> Self {
        Self(Choice::Auto)
    }
}

/// The model's counts, rearranged so that one number sets them.
pub(super) struct Dial {
    pub counts: Counts,
    /// The prices at a setting of one. Empty where the knob is the limit.
    unit_prices: Vec<f64>,
    /// The limits that the knob sets, each with the sign of its cap.
    caps: Vec<(usize, f64)>,
}

/// The user's limits that only hold counts down. Least counts and implications are left as they are.
pub(super) fn caps(counts: &Counts) -> Vec<usize> {
    let mut is_cap: Vec<bool> = counts.limits.iter().map(|limit| !limit.is_inner).collect();
    counts.weights.entries().iter().filter(|entry| entry.1 < 0.0).for_each(|entry| is_cap[entry.0] = false);
    (0..is_cap.len()).filter(|&k| is_cap[k]).collect()
}

impl Dial {
    pub fn new(model: &Counts, knob: Knob) -> Result<Self> {
        let (mut counts, groups, caps) = (model.clone(), 0..model.prices.len(), caps(model));
        let highest = model.prices.iter().fold(0.0, |highest: f64, &price| highest.max(price));
        if !model.mentioned.contains(&true) {
            return Err(Error::Unsupported(
                "a path needs a model with a count, such as `rho * l0(x)` or `l0(x) <= k`".into(),
            ));
        }
        if caps.len() > 1 && (knob == Knob::Limit || highest == 0.0) {
            let problem = format!("the model has {} limits, and a path cannot tell which to vary", caps.len());
            return Err(Error::Unsupported(format!(
                "{problem}; give it a price and vary that, or loop over its setter"
            )));
        }
        // An exact count is two limits of one name.
        let sides = |cap: usize| {
            (cap..model.limits.len().min(cap + 2)).filter(move |&k| model.limits[k].name == model.limits[cap].name)
        };
        let (unit_prices, caps) = match (knob, caps.first()) {
            (Knob::Price, _) if highest > 0.0 => {
                (model.prices.iter().map(|price| price / highest).collect(), Vec::new())
            }
            (Knob::Price, None) => {
                (model.mentioned.iter().map(|&is_counted| f64::from(is_counted)).collect(), Vec::new())
            }
            (Knob::Price, Some(&cap)) => {
                let renumbered = |(k, group, weight): (usize, usize, f64)| {
                    (sides(cap).all(|side| side != k))
                        .then(|| (k - sides(cap).filter(|&side| side < k).count(), group, weight))
                };
                counts.limits.drain(cap..cap + sides(cap).count());
                counts.weights.gather(groups.len(), model.weights.triplets().filter_map(renumbered));
                let weight = |group: usize| {
                    model.weights.column(group).iter().find(|entry| entry.0 == cap).map_or(0.0, |entry| entry.1)
                };
                (groups.map(weight).collect(), Vec::new())
            }
            (Knob::Limit, None) => {
                let (cap, counted) = (model.limits.len(), groups.clone().filter(|&group| model.mentioned[group]));
                counts.prices.fill(0.0);
                counts.limits.push(Limit::new("the path's limit".into(), 0.0));
                counts
                    .weights
                    .gather(groups.len(), model.weights.triplets().chain(counted.map(|group| (cap, group, 1.0))));
                (Vec::new(), vec![(cap, 1.0)])
            }
            (Knob::Limit, Some(&cap)) => (Vec::new(), sides(cap).zip([1.0, -1.0]).collect()),
        };
        Ok(Self { counts, unit_prices, caps })
    }

    pub fn set(&mut self, setting: f64) {
        self.caps.iter().for_each(|&(k, sign)| self.counts.limits[k].cap = sign * setting);
        self.counts.prices.iter_mut().zip(&self.unit_prices).for_each(|(price, unit)| *price = setting * unit);
    }

    /// What a support weighs at a price of one.
    pub fn weight(&self, support: &[usize]) -> f64 {
        self.counts
            .groups_on(support.iter().copied())
            .into_iter()
            .map(|group| self.unit_prices.get(group).unwrap_or(&1.0))
            .sum()
    }
}

//! Information criteria along a path.

use super::path::{Path, PathPoint};
use crate::error::{Error, Result};

/// −2 ln L plus a penalty on the d nonzero variables, for m observations. Lower is better.
///
/// Each counted expression that is zero ties two variables or fixes one, and so lowers d by one.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Criterion {
    /// 2d.
    Aic,
    /// d ln m.
    Bic,
    /// d ln m + 2γ ln C(p, k), for k nonzeros among p counted variables (Chen and Chen, 2008). γ is from 0 to 1.
    ExtendedBic(f64),
}

/// The user's statement of how the smooth objective is a likelihood. A ridge in it counts as part of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Likelihood {
    observations: usize,
    is_gaussian: bool,
}

impl Likelihood {
    /// The objective is −ln L, or ln L under `maximize`, up to a constant.
    pub fn negative_log(observations: usize) -> Self {
        Self { observations, is_gaussian: false }
    }

    /// The objective is a multiple of the residual sum of squares, with Gaussian noise of unknown variance.
    pub fn gaussian(observations: usize) -> Self {
        Self { observations, is_gaussian: true }
    }
}

impl Path {
    /// The criterion at each point, up to a constant.
    ///
    /// # Errors
    /// If there are no observations, if γ is outside 0 to 1, or if a sum of squares is negative.
    pub fn criterion(&self, criterion: Criterion, likelihood: Likelihood) -> Result<Vec<f64>> {
        let m = likelihood.observations as f64;
        let (each, gamma) = match criterion {
            _ if m == 0.0 => return Err(Error::Usage("a likelihood needs at least one observation".into())),
            Criterion::Aic => (2.0, 0.0),
            Criterion::Bic => (m.ln(), 0.0),
            Criterion::ExtendedBic(gamma @ 0.0..=1.0) => (m.ln(), gamma),
            Criterion::ExtendedBic(gamma) => {
                return Err(Error::Usage(format!("γ is {gamma}, but must be from 0 to 1")));
            }
        };
        let score = |PathPoint { solution, .. }: &PathPoint| {
            let loss = if solution.details.maximize { -1.0 } else { 1.0 } * solution.smooth_objective();
            if likelihood.is_gaussian && loss < 0.0 {
                return Err(Error::Usage(format!("the objective is {loss}, so it is not a sum of squares")));
            }
            let deviance = if likelihood.is_gaussian { m * (loss / m).max(f64::MIN_POSITIVE).ln() } else { 2.0 * loss };
            let choices: f64 =
                (0..solution.size()).map(|k| (self.candidates.saturating_sub(k) as f64 / (k + 1) as f64).ln()).sum();
            let freedom = solution.x.iter().filter(|&&x| x != 0.0).count().saturating_sub(solution.expressions.ties);
            Ok(deviance + each * freedom as f64 + 2.0 * gamma * choices)
        };
        self.points.iter().map(score).collect()
    }

    /// The point with the lowest criterion.
    ///
    /// # Errors
    /// As for [`criterion`](Self::criterion), and if the path has no points.
    pub fn choose(&self, criterion: Criterion, likelihood: Likelihood) -> Result<&PathPoint> {
        let scored = self.points.iter().zip(self.criterion(criterion, likelihood)?);
        scored
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|best| best.0)
            .ok_or_else(|| Error::Usage("the path has no points".into()))
    }
}

//! Portfolio instances: generated, or read from the files of Frangioni and Gentile or of the OR-Library.

use super::Failure;
use super::random::Random;
use spo_core::prelude::*;
use std::path::Path;

pub struct Market {
    pub covariance: DMatrix<f64>,
    pub mean: DVector<f64>,
    /// The required return.
    pub target: f64,
    /// A price of a position that suits the covariance's units.
    pub price: f64,
}

impl Market {
    /// Asks for the return of the upper quartile, at a price that leaves about a dozen positions.
    fn with_defaults(covariance: DMatrix<f64>, mean: DVector<f64>) -> Self {
        let mut sorted = mean.as_slice().to_vec();
        sorted.sort_by(f64::total_cmp);
        Self {
            target: sorted[3 * (sorted.len() - 1) / 4],
            price: 1e-3 * covariance.diagonal().mean(),
            covariance,
            mean,
        }
    }

    /// Five common factors, and a risk of each asset's own.
    pub fn generate(assets: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let loadings = random.matrix(assets, 5).add_scalar(0.3);
        let own = DVector::from_fn(assets, |_, _| 100.0 + 900.0 * random.0.f64());
        let mean = DVector::from_fn(assets, |_, _| 0.002 + 0.008 * random.0.f64());
        Self::with_defaults(10.0 * &loadings * loadings.transpose() + DMatrix::from_diagonal(&own), mean)
    }

    /// A `.mat` file is Frangioni and Gentile's, and any other the OR-Library's.
    pub fn read(path: &Path) -> Result<Self, Failure> {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mat")) {
            frangioni_gentile(path)
        } else {
            or_library(path)
        }
    }
}

/// The numbers of a file, each with its line. `//` and `#` start a comment.
fn numbers(path: &Path) -> Result<Vec<(f64, usize)>, Failure> {
    let (text, mut numbers) = (spo_core::io::read_text(path)?, Vec::new());
    for (line, content) in (1..).zip(text.lines()) {
        for token in content
            .split("//")
            .next()
            .and_then(|content| content.split('#').next())
            .unwrap_or_default()
            .split_whitespace()
        {
            let value = token.parse::<f64>().ok().filter(|value| value.is_finite());
            numbers.push((
                value.ok_or_else(|| format!("{}, line {line}: {token:?} is not a finite number", path.display()))?,
                line,
            ));
        }
    }
    Ok(numbers)
}

/// The covariance, and beside it the returns (`.txt`) and the required return (`.rho`). A size line is optional.
fn frangioni_gentile(path: &Path) -> Result<Market, Failure> {
    let entries = numbers(path)?;
    let n = entries.len().isqrt();
    let table = |entries: Vec<(f64, usize)>, count: usize, path: &Path| {
        let has_size = entries.len() == count + 1 && entries[0].0 == n as f64;
        let values: Vec<f64> = entries.into_iter().skip(has_size.into()).map(|entry| entry.0).collect();
        if values.len() == count && n > 0 {
            Ok(values)
        } else {
            Err(format!("{}: there are {} numbers, but {n} assets need {count}", path.display(), values.len()))
        }
    };
    let covariance = DMatrix::from_row_slice(n, n, &table(entries, n * n, path)?);
    let [returns, required] = ["txt", "rho"].map(|extension| path.with_extension(extension));
    let mean = table(numbers(&returns)?, 2 * n, &returns)?.into_iter().step_by(2).collect::<Vec<_>>().into();
    let target =
        numbers(&required)?.first().ok_or_else(|| format!("{}: the required return is missing", required.display()))?.0;
    Ok(Market { covariance, mean, target, price: 1.0 })
}

/// The number of assets, the mean and the deviation of each, and then `i j correlation` for every pair.
fn or_library(path: &Path) -> Result<Market, Failure> {
    let (entries, name) = (numbers(path)?, path.display());
    let size = entries.first().map_or(0.0, |entry| entry.0);
    if size < 1.0 || size.fract() != 0.0 || entries.len() as f64 != 1.0 + 2.0 * size + 1.5 * size * (size + 1.0) {
        let form = "an OR-Library file has n, then n means with deviations, then `i j correlation` for each of the n(n + 1)/2 pairs";
        return Err(format!("{name}: it begins with {size} and has {} numbers, but {form}", entries.len()).into());
    }
    let n = size as usize;
    let (assets, pairs) = entries[1..].split_at(2 * n);
    let mut covariance = DMatrix::repeat(n, n, f64::NAN);
    for pair in pairs.chunks(3) {
        let index = |value: f64| (value.fract() == 0.0 && (1.0..=size).contains(&value)).then(|| value as usize - 1);
        let (i, j) = index(pair[0].0)
            .zip(index(pair[1].0))
            .filter(|&place| covariance[place].is_nan())
            .ok_or_else(|| format!("{name}, line {}: this is not a new pair of assets from 1 to {n}", pair[0].1))?;
        covariance[(i, j)] = pair[2].0 * assets[2 * i + 1].0 * assets[2 * j + 1].0;
        covariance[(j, i)] = covariance[(i, j)];
    }
    Ok(Market::with_defaults(covariance, DVector::from_fn(n, |i, _| assets[2 * i].0)))
}

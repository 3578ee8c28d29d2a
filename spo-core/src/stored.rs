//! The stored form of solutions and paths. `docs/data.md` describes it.
//!
//! A change to these types, or to any that they hold, is a new format: raise [`FORMAT`] and keep reading the old one.

use crate::memory;
use crate::select::{Knob, Path, PathPoint};
use crate::solution::{Details, Solution, Status, Warning};
use nalgebra::DVector;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::borrow::Cow;

const FORMAT: u32 = 1;

/// It is the first field, so a later format is named as such before any of its fields can confuse the reader.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "u32")]
struct Format(u32);

impl TryFrom<u32> for Format {
    type Error = String;

    fn try_from(format: u32) -> Result<Self, String> {
        if format == FORMAT {
            Ok(Self(format))
        } else {
            Err(format!("this is format {format}, but this version of spo reads format {FORMAT}"))
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredSolution<'s> {
    format: Format,
    status: Status,
    objective: f64,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    iterations: usize,
    /// `(flat index, value)`.
    nonzeros: Vec<(usize, f64)>,
    warnings: Cow<'s, [Warning]>,
    details: Cow<'s, Details>,
}

impl Serialize for Solution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let &Self { status, objective, lower_bound, upper_bound, iterations, .. } = self;
        let nonzeros = self.x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        let (warnings, details) = (Cow::Borrowed(&self.warnings[..]), Cow::Borrowed(&self.details));
        StoredSolution {
            format: Format(FORMAT),
            status,
            objective,
            lower_bound,
            upper_bound,
            iterations,
            nonzeros,
            warnings,
            details,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Solution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredSolution {
            status, objective, lower_bound, upper_bound, iterations, nonzeros, warnings, details, ..
        } = StoredSolution::deserialize(deserializer)?;
        let [n, m] =
            [&details.variables, &details.rows].map(|layout| layout.iter().last().map_or(0, |(_, range)| range.end));
        memory::require(8.0 * n as f64, memory::limit(), || format!("a stored solution of {n} variables"))
            .map_err(D::Error::custom)?;
        let indices = nonzeros.iter().map(|entry| entry.0).chain(details.support.iter().copied());
        if let Some(index) = indices.chain(details.labels.iter().map(|label| label.0)).find(|&index| index >= n) {
            return Err(D::Error::custom(format!("the solution names variable {index}, but has only {n}")));
        }
        if details.multipliers.len() != m {
            return Err(D::Error::custom(format!(
                "the solution has {} multipliers for {m} constraints",
                details.multipliers.len()
            )));
        }
        let mut x = DVector::zeros(n);
        nonzeros.into_iter().for_each(|(index, value)| x[index] = value);
        Ok(Self {
            x,
            objective,
            iterations,
            status,
            lower_bound,
            upper_bound,
            warnings: warnings.into_owned(),
            details: details.into_owned(),
        })
    }
}

#[derive(Serialize, Deserialize)]
struct StoredPath<'s> {
    format: Format,
    knob: Knob,
    candidates: usize,
    infeasible: Cow<'s, [f64]>,
    points: Cow<'s, [PathPoint]>,
}

impl Serialize for Path {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (infeasible, points) = (Cow::Borrowed(&self.infeasible[..]), Cow::Borrowed(&self.points[..]));
        StoredPath { format: Format(FORMAT), knob: self.knob, candidates: self.candidates, infeasible, points }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Path {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredPath { knob, candidates, infeasible, points, .. } = StoredPath::deserialize(deserializer)?;
        Ok(Self { knob, candidates, infeasible: infeasible.into_owned(), points: points.into_owned() })
    }
}

//! The stored form of solutions and paths. `docs/data.md` describes it.
//!
//! A change to these types, or to any that they hold, is a new format: raise [`FORMAT`] and keep reading the old one.

use crate::memory;
use crate::select::{Knob, Path, PathPoint};
use crate::solution::{Details, Expressions, Solution, Status, Warning};
use nalgebra::DVector;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error as _, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::borrow::Cow;

/// Format 1 is the same, but for the `expressions` of a solution.
const FORMAT: u32 = 2;

/// It is the first field, so a later format is named as such before any of its fields can confuse the reader.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "u32")]
struct Format(u32);

impl TryFrom<u32> for Format {
    type Error = String;

    fn try_from(format: u32) -> Result<Self, String> {
        if (1..=FORMAT).contains(&format) {
            Ok(Self(format))
        } else {
            Err(format!("this is format {format}, but this version of spo reads formats 1 to {FORMAT}"))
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
    #[serde(default)]
    expressions: Cow<'s, Expressions>,
}

const FIELDS: &[&str] = &[
    "format",
    "status",
    "objective",
    "lower_bound",
    "upper_bound",
    "iterations",
    "nonzeros",
    "warnings",
    "details",
    "expressions",
];

/// Where fields have no names, as in a binary format, only the format's number says how many follow.
struct AnyFormat;

impl<'de> Visitor<'de> for AnyFormat {
    type Value = StoredSolution<'static>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a stored solution")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        StoredSolution::deserialize(MapAccessDeserializer::new(map))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(fields: &mut A) -> Result<T, A::Error> {
            fields.next_element()?.ok_or_else(|| A::Error::custom("the stored solution ends early"))
        }
        let format: Format = next(&mut fields)?;
        Ok(StoredSolution {
            status: next(&mut fields)?,
            objective: next(&mut fields)?,
            lower_bound: next(&mut fields)?,
            upper_bound: next(&mut fields)?,
            iterations: next(&mut fields)?,
            nonzeros: next(&mut fields)?,
            warnings: next(&mut fields)?,
            details: next(&mut fields)?,
            expressions: if format.0 == 1 { Cow::default() } else { next(&mut fields)? },
            format,
        })
    }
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
            expressions: Cow::Borrowed(&self.expressions),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Solution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredSolution {
            status,
            objective,
            lower_bound,
            upper_bound,
            iterations,
            nonzeros,
            warnings,
            details,
            expressions,
            ..
        } = deserializer.deserialize_struct("StoredSolution", FIELDS, AnyFormat)?;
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
            expressions: expressions.into_owned(),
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

//! A saved fit. `docs/command.md` gives its format, and every later release must read it.

use crate::output::{Outcome, in_file};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use spo_core::io::{Column, read_text, write_whole};
use spo_models::subset::Loss;
use std::path::Path;

pub const FORMAT: u64 = 1;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LossName {
    Squares,
    Logistic,
    Multinomial,
    Poisson,
    Quantile,
}

impl LossName {
    pub fn with(self, classes: usize, quantile: Option<f64>) -> Loss {
        match self {
            Self::Squares => Loss::Squares,
            Self::Logistic => Loss::Logistic,
            Self::Multinomial => Loss::Multinomial(classes),
            Self::Poisson => Loss::Poisson,
            Self::Quantile => Loss::Quantile(quantile.unwrap_or(0.5)),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct SavedFit {
    pub format: u64,
    pub target: String,
    pub loss: LossName,
    pub quantile: Option<f64>,
    /// Empty unless the loss is logistic or multinomial.
    pub classes: Vec<String>,
    /// One for each score.
    pub intercept: Vec<f64>,
    pub columns: Vec<SavedColumn>,
}

/// A chosen column.
#[derive(Serialize, Deserialize)]
pub struct SavedColumn {
    pub name: String,
    pub levels: Vec<String>,
    pub unit: Option<String>,
    /// A list for each of its features, with a number for each score.
    pub coefficients: Vec<Vec<f64>>,
}

impl SavedColumn {
    pub fn column(&self) -> Column {
        Column::new(&self.name, self.levels.clone(), self.unit.clone())
    }
}

impl SavedFit {
    pub fn loss(&self) -> Loss {
        self.loss.with(self.classes.len(), self.quantile)
    }

    pub fn write(&self, path: &Path) -> Outcome<()> {
        Ok(write_whole(path, serde_json::to_string_pretty(self)? + "\n")?)
    }

    pub fn read(path: &Path) -> Outcome<Self> {
        #[derive(Deserialize)]
        struct Head {
            format: u64,
        }
        let text = read_text(path)?;
        let broken = |error: serde_json::Error| {
            in_file(path, format!("this is not a fit as `spo select --save` writes it: {error}"))
        };
        let format = serde_json::from_str::<Head>(&text).map_err(broken)?.format;
        if format != FORMAT {
            return Err(in_file(path, format!("the fit has format {format}, and this release reads format {FORMAT}")));
        }
        let fit: Self = serde_json::from_str(&text).map_err(broken)?;
        fit.fault().map_or(Ok(()), |cause| Err(in_file(path, cause)))?;
        Ok(fit)
    }

    fn fault(&self) -> Option<String> {
        let (loss, classes) = (self.loss(), self.classes.len());
        let is_classed = match loss {
            Loss::Logistic => classes == 2,
            Loss::Multinomial(_) => classes >= 2,
            _ => classes == 0,
        };
        if !is_classed || self.intercept.len() != loss.outputs() {
            return Some(format!("{classes} classes and {} intercepts do not suit its loss", self.intercept.len()));
        }
        let is_whole = |saved: &&SavedColumn| {
            saved.coefficients.len() == saved.column().width()
                && saved.coefficients.iter().all(|row| row.len() == loss.outputs())
        };
        let broken = self.columns.iter().find(|saved| !is_whole(saved))?;
        Some(format!("the column `{}` has the wrong number of coefficients", broken.name))
    }
}

//! A solution in the user's units, and its loss on any rows.

use super::{Loss, Subset, likeliest};
use spo_core::nalgebra::{DMatrix, DVector};
use spo_core::{Error, Matrix, Solution};

/// A feature, and its coefficient for each score.
type Term = (usize, Vec<f64>);

/// The fit of one subset.
#[derive(Debug, Clone)]
pub struct Fit {
    /// The groups that are in, in order.
    pub chosen: Vec<usize>,
    /// The features whose coefficients are not zero, in order and in their own units.
    pub terms: Vec<Term>,
    /// The same for one standard deviation of each feature.
    pub standard_terms: Vec<Term>,
    standard_intercept: Vec<f64>,
    /// One for each score.
    pub intercept: Vec<f64>,
    /// The mean loss of a row.
    pub loss: f64,
    /// As the solver gave it, on the standard scale.
    pub solution: Solution,
}

/// A column of scores for each row of `features`.
pub fn scores(features: &Matrix, terms: &[Term], intercept: &[f64]) -> DMatrix<f64> {
    let mut scores = DMatrix::from_fn(intercept.len(), features.nrows(), |output, _| intercept[output]);
    for (feature, coefficients) in terms {
        let mut add = |row: usize, value: f64| {
            let own = &mut scores.as_mut_slice()[row * intercept.len()..];
            own.iter_mut().zip(coefficients).for_each(|(score, coefficient)| *score += coefficient * value);
        };
        if let Some(dense) = features.as_dense() {
            dense.column(*feature).iter().enumerate().for_each(|(row, &value)| add(row, value));
        } else if let Some(column) = features.as_sparse().map(|sparse| sparse.col(*feature)) {
            column.row_indices().iter().zip(column.values()).for_each(|(&row, &value)| add(row, value));
        }
    }
    scores
}

impl Subset {
    /// The terms and the intercept on the standard scale.
    fn read(&self, solution: &Solution) -> Result<(Vec<Term>, Vec<f64>), Error> {
        let (w, outputs): (DMatrix<f64>, _) = (solution.variable("w")?, self.task.loss.outputs());
        // Only the differences between the classes' scores matter, so they are given about their mean.
        let centred = |values: DVector<f64>| -> Vec<f64> {
            values
                .add_scalar(if matches!(self.task.loss, Loss::Multinomial(_)) { -values.mean() } else { 0.0 })
                .data
                .into()
        };
        let terms = (0..w.nrows()).filter(|&j| w.row(j).iter().any(|&value| value != 0.0));
        let intercept = if self.task.has_intercept { solution.variable("b")? } else { DVector::zeros(outputs) };
        Ok((terms.map(|j| (j, centred(w.row(j).transpose()))).collect(), centred(intercept)))
    }

    /// The mean loss of a solution on some rows. That of a row counts as at most `ceiling`.
    pub(super) fn loss_on(
        &self,
        solution: &Solution,
        rows: impl Iterator<Item = usize>,
        ceiling: f64,
    ) -> Result<f64, Error> {
        let ((terms, intercept), task) = (self.read(solution)?, &self.task);
        let (scores, (mut total, mut mass)) = (scores(&task.features, &terms, &intercept), (0.0, 0.0));
        for row in rows {
            let weight = self.weight(row);
            if weight > 0.0 {
                total += weight * task.loss.of_row(scores.column(row).as_slice(), task.response[row]).min(ceiling);
                mass += weight;
            }
        }
        Ok(if mass > 0.0 { total / mass } else { 0.0 })
    }

    /// The mean loss of the best constant prediction.
    pub fn null_loss(&self) -> f64 {
        let task = &self.task;
        let mut rows: Vec<(f64, f64)> =
            (0..task.response.len()).map(|row| (task.response[row], self.weight(row))).collect();
        let mass = self.mass();
        let mean = |rows: &[(f64, f64)], term: &dyn Fn(f64) -> f64| {
            rows.iter().map(|&(y, weight)| weight * term(y)).sum::<f64>() / mass
        };
        let share = |class: usize| mean(&rows, &|y| f64::from(y == class as f64));
        let scores = match task.loss {
            Loss::Squares => vec![mean(&rows, &|y| y)],
            Loss::Poisson => vec![mean(&rows, &|y| y).ln()],
            Loss::Logistic => vec![(share(1) / share(0)).ln()],
            Loss::Multinomial(classes) => (0..classes).map(|class| share(class).ln()).collect(),
            Loss::Quantile(tau) => {
                rows.sort_by(|a, b| a.0.total_cmp(&b.0));
                let mut below = 0.0;
                let reaches = |row: &&(f64, f64)| {
                    below += row.1;
                    below >= tau * mass
                };
                vec![rows.iter().find(reaches).unwrap_or(&rows[rows.len() - 1]).0]
            }
        };
        mean(&rows, &|y| task.loss.of_row(&scores, y))
    }

    /// How many rows are of the class that a fit finds likeliest.
    pub fn classified_correctly(&self, fit: &Fit) -> usize {
        let scores = scores(&self.task.features, &fit.standard_terms, &fit.standard_intercept);
        let is_right = |&(scores, &y): &(&[f64], &f64)| likeliest(&self.task.loss.predict(scores)) as f64 == y;
        scores.as_slice().chunks(scores.nrows()).zip(&self.task.response).filter(is_right).count()
    }

    fn weight(&self, row: usize) -> f64 {
        self.task.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub(super) fn fit(&self, solution: Solution) -> Result<Fit, Error> {
        let ((standard_terms, standard_intercept), task) = (self.read(&solution)?, &self.task);
        let (mut terms, mut intercept) = (standard_terms.clone(), standard_intercept.clone());
        for (feature, coefficients) in &mut terms {
            for (coefficient, intercept) in coefficients.iter_mut().zip(&mut intercept) {
                *coefficient /= self.scales[*feature].spread;
                *intercept -= *coefficient * self.scales[*feature].centre;
            }
        }
        let has_term = |feature: &usize| terms.binary_search_by_key(feature, |term| term.0).is_ok();
        let is_in =
            |group: &usize| task.forced.binary_search(group).is_ok() || task.groups[*group].iter().any(has_term);
        let chosen = (0..task.groups.len()).filter(is_in).collect();
        let loss = self.loss_on(&solution, 0..task.response.len(), f64::INFINITY)?;
        Ok(Fit { chosen, terms, standard_terms, standard_intercept, intercept, loss, solution })
    }
}

//! A selection as text, and as JSON.

use super::{Arguments, Rule, Selection, Table, is_cut_short};
use crate::output::{figure, json, lines};
use serde_json::{Map, Value, json};
use spo_core::__private::{Table as Grid, number};
use spo_core::{Status, Warning};
use spo_models::subset::{self, Choice, Fit, Loss, Subset};

/// A row of the table lists this many columns. A larger subset is given by how it differs from another.
const MOST_LISTED: usize = 8;

pub struct Report<'r> {
    pub arguments: &'r Arguments,
    pub table: &'r Table,
    pub subset: &'r Subset,
    pub selection: &'r Selection,
}

impl Report<'_> {
    fn names(&self, fit: &Fit) -> Vec<&str> {
        fit.chosen.iter().map(|&group| &self.table.columns[group].name[..]).collect()
    }

    fn listed(&self, fit: &Fit, other: Option<&Fit>) -> String {
        let Some(other) = other.filter(|_| fit.chosen.len() > MOST_LISTED) else { return self.names(fit).join(", ") };
        let only = |sign: char, these: &Fit, those: &Fit| -> Vec<String> {
            let groups = these.chosen.iter().filter(|group| those.chosen.binary_search(group).is_err());
            groups.map(|&group| format!("{sign}{}", self.table.columns[group].name)).collect()
        };
        [only('+', fit, other), only('-', other, fit)].concat().join(", ")
    }

    /// Cross-validation, if any fold was finished.
    fn choice(&self) -> Option<&Choice> {
        self.selection.choice.as_ref().filter(|choice| choice.validation.folds > 0)
    }

    /// The mean and the standard error for a size.
    fn held_out(&self, size: usize) -> Option<(f64, f64)> {
        let (validation, k) = self.choice().map(|choice| (&choice.validation, size - choice.smallest))?;
        Some((*validation.mean.get(k)?, validation.standard_error[k]))
    }

    fn sizes(&self) -> impl Iterator<Item = (usize, &Fit)> {
        (self.subset.task().forced.len()..).zip(&self.selection.by_size)
    }

    /// The share of the intercept's loss that a loss saves. For least squares that is R².
    fn explained(&self, loss: f64) -> f64 {
        1.0 - loss / self.selection.null_loss.max(f64::MIN_POSITIVE)
    }

    fn warnings(&self) -> Vec<String> {
        let Selection { best, choice, .. } = self.selection;
        let warning = |warning: &Warning| match warning {
            Warning::Diverging { .. } if self.table.classes.is_empty() => {
                "the coefficients diverge; --ridge keeps them finite.".into()
            }
            Warning::Diverging { .. } => {
                "these columns separate the classes, so the coefficients diverge; --ridge keeps them finite.".into()
            }
            other => other.to_string(),
        };
        let mut warnings: Vec<String> = best.solution.warnings.iter().map(warning).collect();
        if let Some(choice) = choice.as_ref().filter(|choice| choice.is_at_edge && self.arguments.k.is_none()) {
            let largest = choice.size(subset::Rule::Minimum);
            let advice =
                if largest < self.arguments.max_k { "more rows, or --k, would allow more" } else { "raise --max-k" };
            warnings.push(format!(
                "the best size, {largest}, is the largest one tried, so a larger one may be better; {advice}."
            ));
        }
        match choice.as_ref().filter(|choice| choice.validation.was_interrupted).map(|choice| choice.validation.folds) {
            Some(0) => {
                warnings.push("the work was cut short before any fold was done, so the size is not validated.".into())
            }
            Some(folds) => {
                warnings.push(format!("the work was cut short, and the held-out figures are from {folds} folds."))
            }
            None => {}
        }
        warnings
            .extend(is_cut_short(best).then(|| "the search was cut short, and this is its best answer so far.".into()));
        warnings
    }

    fn summary(&self) -> String {
        let (Table { target, classes, rows, .. }, best) = (self.table, &self.selection.best);
        let share = self.explained(best.loss);
        let held_out = self.held_out(self.selection.size).map(|held_out| self.explained(held_out.0));
        let held_out = held_out.map_or(String::new(), |share| format!(", and {share:.4} on held-out rows"));
        let right = || format!("{} of {rows} rows are classified correctly", self.subset.classified_correctly(best));
        match self.subset.task().loss {
            Loss::Squares => format!("Least squares for {target}: R² = {share:.4}{held_out}."),
            Loss::Poisson => {
                format!("Log of the mean of {target}: the share of deviance explained is {share:.4}{held_out}.")
            }
            Loss::Quantile(tau) => {
                format!("The {tau} quantile of {target}: the share of loss explained is {share:.4}{held_out}.")
            }
            loss => {
                let what = match loss {
                    Loss::Logistic => format!("Log odds that {target} is {}, not {}", classes[1], classes[0]),
                    _ => format!("Scores of the {} classes of {target}", classes.len()),
                };
                format!("{what}: {}. The share of deviance explained is {share:.4}{held_out}.", right())
            }
        }
    }

    fn by_size(&self) -> Grid {
        let (mut grid, mut before) =
            (Grid::new(&["size", "loss", "held-out loss", "standard error", "", "columns"], 0b110000), None);
        for (size, fit) in self.sizes() {
            let (mean, error) =
                self.held_out(size).map(|(mean, error)| (number(mean), number(error))).unwrap_or_default();
            let mark = if size == self.selection.size { "*" } else { "" };
            grid.row([
                size.to_string(),
                number(fit.loss),
                mean,
                error,
                mark.into(),
                self.listed(fit, before.replace(fit)),
            ]);
        }
        grid
    }

    fn coefficients(&self) -> Grid {
        let best = &self.selection.best;
        let heads = if best.intercept.len() > 1 {
            self.table.classes.iter().map(String::as_str).collect()
        } else {
            vec!["coefficient"]
        };
        let mut grid = Grid::new(&[&["column"], &heads[..]].concat(), 1);
        let terms = best.terms.iter().map(|(feature, values)| (&self.table.names[*feature][..], values));
        for (name, values) in terms.chain([("(intercept)", &best.intercept)]) {
            grid.row([name.to_string()].into_iter().chain(values.iter().map(|&value| figure(value))));
        }
        grid
    }

    pub fn text(&self) -> String {
        let (Table { rows, dropped_rows, columns, notes, .. }, Selection { size, best, runners_up, .. }) =
            (self.table, self.selection);
        let first = format!(
            "{rows} rows, {} candidate columns; {dropped_rows} dropped rows had a missing cell.",
            columns.len()
        );
        let mut parts = vec![lines([first].into_iter().chain(notes.iter().cloned()))];
        parts.extend((!self.selection.by_size.is_empty()).then(|| self.by_size().to_string()));
        let verdict = self.choice().filter(|_| self.arguments.k.is_none()).map(|choice| match self.arguments.rule {
            Rule::Min => format!("Cross-validation chose k = {size}, which has the least held-out loss."),
            Rule::OneSe => {
                let least = choice.size(subset::Rule::Minimum);
                format!("Cross-validation chose k = {size}, the smallest within one standard error of the best, k = {least}.")
            }
        });
        let proof = (best.solution.status == Status::Optimal)
            .then(|| "It is proved that no subset of this size fits better.".into());
        parts
            .extend([lines(verdict.into_iter().chain([self.summary()]).chain(proof)), self.coefficients().to_string()]);
        if !runners_up.is_empty() {
            let mut grid = Grid::new(&["loss", "columns"], 0b10);
            runners_up.iter().for_each(|fit| grid.row([number(fit.loss), self.listed(fit, Some(best))]));
            parts.push(format!("Runners-up:\n{grid}"));
        }
        let warnings = lines(self.warnings().into_iter().map(|warning| format!("warning: {warning}")));
        parts.extend((!warnings.is_empty()).then_some(warnings));
        parts.join("\n\n")
    }

    /// A number, or one for each class by its name.
    fn scores(&self, values: &[f64]) -> Value {
        match values {
            [only] => json!(only),
            _ => self
                .table
                .classes
                .iter()
                .cloned()
                .zip(values.iter().map(|value| json!(value)))
                .collect::<Map<_, _>>()
                .into(),
        }
    }

    fn fit(&self, fit: &Fit) -> Value {
        let term = |(feature, values): &(usize, Vec<f64>)| (self.table.names[*feature].clone(), self.scores(values));
        let coefficients: Map<_, _> = fit.terms.iter().map(term).collect();
        json!({ "intercept": self.scores(&fit.intercept), "coefficients": coefficients, "columns": self.names(fit), "loss": fit.loss })
    }

    fn sized(&self, size: usize, fit: &Fit) -> Value {
        let (mut object, (mean, error)) = (self.fit(fit), self.held_out(size).unzip());
        (object["k"], object["held_out_loss"], object["standard_error"]) = (json!(size), json!(mean), json!(error));
        object["score"] = json!(self.explained(fit.loss));
        object["held_out_score"] = json!(mean.map(|loss| self.explained(loss)));
        object
    }

    pub fn json(&self) -> String {
        let (table, Selection { size, best, runners_up, .. }) = (self.table, self.selection);
        let more = [
            ("status", json!(format!("{:?}", best.solution.status))),
            ("target", json!(table.target)),
            ("loss_name", json!(table.loss_name)),
            ("classes", json!(table.classes)),
            ("rows", json!(table.rows)),
            ("dropped_rows", json!(table.dropped_rows)),
            ("sizes", self.sizes().map(|(size, fit)| self.sized(size, fit)).collect()),
            ("runners_up", runners_up.iter().map(|fit| self.fit(fit)).collect()),
            ("notes", json!(table.notes)),
            ("warnings", json!(self.warnings())),
        ];
        let mut object = self.sized(*size, best);
        more.into_iter().for_each(|(key, value)| object[key] = value);
        json(&object)
    }
}

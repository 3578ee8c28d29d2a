//! The losses: as text for a model, and as numbers for rows that it has not seen.

/// Up to this many classes fit into one kernel, whose Hessian takes a third of the time of one through a sum.
const MOST_WRITTEN_OUT: usize = 10;

/// How a prediction is judged. A *score* is the intercept plus the weighted features.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Loss {
    /// The score is the response's mean.
    Squares,
    /// The response is 0 or 1, and the score is the log odds of 1.
    Logistic,
    /// The response is one of so many classes, counted from 0, each with a score of its own.
    Multinomial(usize),
    /// The response is a count, and the score is the logarithm of its mean.
    Poisson,
    /// The score is this quantile of the response.
    Quantile(f64),
}

impl Loss {
    /// How many scores a row has.
    pub fn outputs(self) -> usize {
        if let Self::Multinomial(classes) = self { classes } else { 1 }
    }

    /// Whether the response is a class.
    pub fn has_classes(self) -> bool {
        matches!(self, Self::Logistic | Self::Multinomial(_))
    }

    /// Why a value cannot be a response, if it cannot.
    pub fn objection(self, y: f64) -> Option<&'static str> {
        match self {
            _ if !y.is_finite() => Some("a response must be a finite number"),
            Self::Poisson if y < 0.0 => Some("the Poisson loss takes counts, which are not negative"),
            _ if self.has_classes() && !(y >= 0.0 && y.fract() == 0.0 && y < self.outputs().max(2) as f64) => {
                Some("that is not the number of a class")
            }
            _ => None,
        }
    }

    /// The sum over rows in the modelling language. It reads the names that `model.rs` declares.
    pub(super) fn text(self, is_weighted: bool, has_intercept: bool) -> String {
        let (score, weight) =
            (if has_intercept { "(a * w + b)" } else { "(a * w)" }, if is_weighted { "weight * " } else { "" });
        match self {
            Self::Squares => format!("sum({weight}({score} - y)^2)"),
            Self::Logistic => format!("sum({weight}softplus((1 - 2 * y) * {score}))"),
            Self::Poisson => format!("sum({weight}(exp({score}) - y * {score}))"),
            Self::Quantile(_) => format!("sum({weight}max(tau * (y - {score}), (tau - 1) * (y - {score})))"),
            Self::Multinomial(classes) => {
                let score = |class: &str| {
                    format!("(a * w)[i, {class}]")
                        + &if has_intercept { format!(" + b[{class}]") } else { String::new() }
                };
                let exponentials: Vec<String> =
                    (0..classes).map(|class| format!("exp({})", score(&class.to_string()))).collect();
                let total = match classes <= MOST_WRITTEN_OUT {
                    true => format!("ln({})", exponentials.join(" + ")),
                    false => format!("logsumexp({})", score("..")),
                };
                // Adding one number to every class's weight changes nothing. The last terms choose the weights that sum to
                // zero, and curve that direction about as much as the others, so that members price their group well.
                let (weight, mass) = if is_weighted { ("weight[i] * ", "sum(weight)") } else { ("", "m") };
                let level =
                    format!("sumsq(sum(w[j, ..]) for j in 0..n){}", if has_intercept { " + sum(b)^2" } else { "" });
                format!(
                    "sum({weight}({total} - ({})) for i in 0..m) + {mass} / (4 * classes^2) * ({level})",
                    score("y[i]")
                )
            }
        }
    }

    /// What scores predict: a value, or the probability of each class.
    pub fn predict(self, scores: &[f64]) -> Vec<f64> {
        match self {
            Self::Squares | Self::Quantile(_) => scores.to_vec(),
            Self::Poisson => vec![scores[0].exp()],
            Self::Logistic => Self::Multinomial(2).predict(&[0.0, scores[0]]),
            Self::Multinomial(_) => {
                let peak = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let total: f64 = scores.iter().map(|score| (score - peak).exp()).sum();
                scores.iter().map(|score| (score - peak).exp() / total).collect()
            }
        }
    }

    /// That of one row, which is zero for a perfect prediction: the squared error, the log loss, the deviance or the
    /// pinball loss.
    pub(super) fn of_row(self, scores: &[f64], y: f64) -> f64 {
        let score = scores[0];
        match self {
            Self::Squares => (y - score).powi(2),
            Self::Quantile(tau) => (tau * (y - score)).max((tau - 1.0) * (y - score)),
            Self::Poisson => 2.0 * (score.exp() - y + if y > 0.0 { y * (y.ln() - score) } else { 0.0 }),
            Self::Logistic => Self::Multinomial(2).of_row(&[0.0, score], y),
            Self::Multinomial(_) => {
                let peak = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                scores.iter().map(|score| (score - peak).exp()).sum::<f64>().ln() + (peak - scores[y as usize])
            }
        }
    }
}

/// The position of the likeliest class. Of equals, the first.
pub fn likeliest(probabilities: &[f64]) -> usize {
    (0..probabilities.len()).rev().max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
}

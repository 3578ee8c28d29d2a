//! `spo portfolio`.

mod dates;
mod market;

use crate::options::{Reading, Solving};
use crate::output::{Outcome, check_outputs, in_file, json, lines};
use clap::Args;
use market::Market;
use serde_json::{Map, json};
use spo_core::__private::{Table, number};
use spo_core::nalgebra::DVector;
use spo_core::plot::Plot;
use spo_core::{Method, Solution, Solver, Status};
use spo_models::{is_cut_short, portfolio::Portfolio};
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    /// A table with a column for each asset, and perhaps one of dates
    file: PathBuf,
    /// Hold at most this many assets [default: any number]
    #[arg(long)]
    k: Option<usize>,
    /// The least expected return for one period of the table, such as 0.001 [default: none, which gives the least risk]
    #[arg(long, value_name = "RETURN", allow_negative_numbers = true)]
    target: Option<f64>,
    /// The least weight of an asset that is held, such as 0.05
    #[arg(long, value_name = "WEIGHT", default_value_t = 0.0, value_parser = weight)]
    buy_in: f64,
    /// The greatest weight of an asset
    #[arg(long, value_name = "WEIGHT", value_parser = weight)]
    max_weight: Option<f64>,
    /// What is held now: a table of assets with their weights or values
    #[arg(long, value_name = "FILE")]
    holdings: Option<PathBuf>,
    /// Change at most this many of the holdings
    #[arg(long, value_name = "N", requires = "holdings")]
    trades: Option<usize>,
    /// The table holds prices [default: detected]
    #[arg(long, conflicts_with_all = ["returns", "percent"])]
    prices: bool,
    /// The table holds returns, with 0.01 for one per cent [default: detected]
    #[arg(long)]
    returns: bool,
    /// The table holds returns in per cent
    #[arg(long)]
    percent: bool,
    /// The column of dates [default: detected]
    #[arg(long, value_name = "NAME")]
    date: Option<String>,
    /// Columns to leave out, separated by commas
    #[arg(long, value_name = "NAMES")]
    ignore: Vec<String>,
    /// Refuse a row with a missing cell, instead of dropping it
    #[arg(long)]
    refuse_missing: bool,
    /// Draw the efficient frontier, with and without these rules
    #[arg(long, value_name = "OUT.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reading: Reading,
}

fn weight(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|weight| (0.0..=1.0).contains(weight)).ok_or("a weight is from 0 to 1, such as 0.05")
}

/// Names the rules that cannot hold, where that needs no solver.
fn check(portfolio: &Portfolio, target: Option<f64>) -> Result<(), String> {
    let Portfolio { k, buy_in, cap, ref mean, .. } = *portfolio;
    // Five weights of 0.2 are a whole, whatever their rounding.
    let fills = |count: usize| count as f64 * buy_in <= 1.0 + 1e-9 && count as f64 * cap.min(1.0) >= 1.0 - 1e-9;
    if !(1..=k).any(fills) || buy_in > cap {
        return Err(format!("no {k} or fewer weights from {buy_in} to {} add up to 1", cap.min(1.0)));
    }
    match target {
        Some(target) if target.is_nan() || target > mean.max() => {
            Err(format!("no portfolio has the return {target}: the best asset has {} a period", number(mean.max())))
        }
        _ => Ok(()),
    }
}

pub fn run(arguments: &Arguments) -> Outcome<String> {
    let inputs: Vec<_> = [&arguments.file].into_iter().chain(&arguments.holdings).map(PathBuf::as_path).collect();
    check_outputs(&[("--plot", arguments.plot.as_deref())], &inputs)?;
    let mut market = Market::read(arguments)?;
    let (assets, held) =
        (market.assets.len(), arguments.holdings.as_ref().map(|path| market.holdings(path)).transpose()?);
    let free = Portfolio::new(std::mem::take(&mut market.covariance), market.mean.clone(), assets);
    let portfolio = Portfolio {
        k: arguments.k.map_or(assets, |k| k.min(assets)),
        buy_in: arguments.buy_in,
        cap: arguments.max_weight.unwrap_or(f64::INFINITY),
        trades: held.clone().zip(arguments.trades),
        ..free.clone()
    };
    check(&portfolio, arguments.target).map_err(|cause| in_file(&arguments.file, cause))?;
    let solver = arguments.solving.begin();
    let first = portfolio.trades.iter().fold(solver(), |solver: Solver, trades| solver.start(trades.0.clone()));
    let solution = portfolio.safest(&first, arguments.target).map_err(|error| in_file(&arguments.file, error))?;
    let mut frontier = Vec::new();
    if let Some(path) = arguments.plot.as_ref().filter(|_| !is_cut_short(&solution)) {
        let search = || solver().method(Method::Search);
        frontier = portfolio.frontier(&search)?;
        let point = |name: &str, weights| (name.to_string(), vec![portfolio.figures(weights)]);
        let lines = [("under the rules".into(), frontier.clone()), ("without them".into(), free.frontier(&search)?)];
        let series = lines
            .into_iter()
            .chain([point("chosen", &solution.x)])
            .chain(held.iter().map(|held| point("held now", held)));
        Plot::lines("Efficient frontier", "standard deviation", "expected return", series).save(path)?;
    }
    let report = Report { market: &market, portfolio: &portfolio, solution: &solution, held: held.as_ref() };
    Ok(if arguments.json { report.json(&frontier) } else { report.text() })
}

struct Report<'r> {
    market: &'r Market,
    portfolio: &'r Portfolio,
    solution: &'r Solution,
    held: Option<&'r DVector<f64>>,
}

impl Report<'_> {
    fn json(&self, frontier: &[(f64, f64)]) -> String {
        let by_name = |values: &DVector<f64>| -> Map<_, _> {
            self.market
                .assets
                .iter()
                .zip(values)
                .filter(|entry| *entry.1 != 0.0)
                .map(|(name, value)| (name.clone(), json!(value)))
                .collect()
        };
        let (weights, (deviation, mean)) = (&self.solution.x, self.portfolio.figures(&self.solution.x));
        json(&json!({
            "status": format!("{:?}", self.solution.status),
            "weights": by_name(weights),
            "trades": self.held.map(|held| by_name(&(weights - held))),
            "return": mean,
            "deviation": deviation,
            "periods": self.market.periods,
            "frontier": frontier.iter().map(|point| json!({ "deviation": point.0, "return": point.1 })).collect::<Vec<_>>(),
            "notes": self.market.notes,
        }))
    }

    fn text(&self) -> String {
        let (Market { assets, periods, notes, .. }, weights) = (self.market, &self.solution.x);
        let figures = |what: &str, weights| {
            let (deviation, mean) = self.portfolio.figures(weights);
            format!(
                "{what}: expected return {}, standard deviation {}, for one period.",
                number(mean),
                number(deviation)
            )
        };
        let mut rows: Vec<usize> =
            (0..assets.len()).filter(|&j| weights[j] != 0.0 || self.held.is_some_and(|held| held[j] != 0.0)).collect();
        rows.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let mut table = Table::new(&["asset", "weight", "held", "trade"][..if self.held.is_some() { 4 } else { 2 }], 1);
        for j in rows {
            let trade =
                |held: f64| if held == weights[j] { String::new() } else { format!("{:+.4}", weights[j] - held) };
            let change = self.held.into_iter().flat_map(|held| [format!("{:.4}", held[j]), trade(held[j])]);
            table.row([assets[j].clone(), format!("{:.4}", weights[j])].into_iter().chain(change));
        }
        let verdict = match self.solution.status {
            Status::Optimal => Some("It is proved that no portfolio under these rules has less risk.".into()),
            _ => is_cut_short(self.solution)
                .then(|| "warning: the work was cut short, and this is its best answer so far.".into()),
        };
        let head = lines(
            [format!("{} assets, {periods} returns of each.", assets.len())].into_iter().chain(notes.iter().cloned()),
        );
        let tail = [figures("Chosen", weights)]
            .into_iter()
            .chain(self.held.map(|held| figures("Held now", held)))
            .chain(verdict);
        format!("{head}\n\n{table}\n\n{}", lines(tail))
    }
}

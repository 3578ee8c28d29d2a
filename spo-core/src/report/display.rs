//! The report as a short table.

use super::{Report, SecondOrder, Verdict};
use crate::numeric::sort_on;
use crate::table::{Table, number};
use std::fmt;

/// The most constraints that are listed.
const MOST_LISTED: usize = 12;

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Holds => "holds",
            Self::Fails => "FAILS",
            Self::Undecided => "undecided",
            Self::NotApplicable => "not applicable",
        })
    }
}

impl SecondOrder {
    fn detail(&self) -> String {
        match (self.verdict, self.smallest_eigenvalue) {
            (_, Some(value)) => format!("smallest eigenvalue {}", number(value)),
            (Verdict::Undecided, _) => "too many faces, a failed decomposition, or a corner".into(),
            (Verdict::NotApplicable, _) => "the point is not S-stationary".into(),
            _ => String::new(),
        }
    }
}

fn some_of(names: &[String]) -> String {
    let more = if names.len() > 4 { format!(" and {} more", names.len() - 4) } else { String::new() };
    names[..names.len().min(4)].join(", ") + &more
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let violated: Vec<String> = self.constraints.iter().filter(|c| !c.holds).map(|c| c.name.clone()).collect();
        let labelled = |label: &str, names: &[String]| {
            if names.is_empty() { String::new() } else { format!("{label} {}", some_of(names)) }
        };
        let mut conditions = Table::new(&["condition", "verdict", "detail"], 0b111);
        let rows = [
            ("feasible", self.feasible, labelled("violated:", &violated)),
            ("S-stationary", self.stationary, format!("residual {:.1e}", self.residual)),
            ("SP-LICQ", self.licq, labelled("dependent:", &self.dependent)),
            ("second-order necessary", self.necessary.verdict, self.necessary.detail()),
            ("SP-SOSC", self.sufficient.verdict, self.sufficient.detail()),
            ("strong SP-SOSC", self.strong_sufficient.verdict, self.strong_sufficient.detail()),
        ];
        rows.into_iter().for_each(|(name, verdict, detail)| conditions.row([name.into(), verdict.to_string(), detail]));
        write!(f, "objective {}\n{conditions}", number(self.objective))?;

        let mut listed: Vec<_> = self.constraints.iter().filter(|c| c.is_active || !c.holds).collect();
        sort_on(&mut listed, |constraint| constraint.holds);
        let mut active = Table::new(&["active constraint", "violation", "multiplier"], 1);
        for c in listed.iter().take(MOST_LISTED) {
            active.row([
                c.name.clone(),
                number(if c.holds { 0.0 } else { c.violation }),
                c.multiplier.map(number).unwrap_or_default(),
            ]);
        }
        if listed.len() > MOST_LISTED {
            active.row([format!("… {} more", listed.len() - MOST_LISTED), String::new(), String::new()]);
        }
        let mut moves = Table::new(&["best single move", "change", ""], 0b101);
        for found in &self.moves {
            let parts = [labelled("drop", &found.dropped), labelled("add", &found.added)];
            let name = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
            moves.row([name, number(found.change), if found.improves { "better" } else { "" }.into()]);
        }
        [(listed.is_empty(), active), (self.moves.is_empty(), moves)]
            .iter()
            .filter(|part| !part.0)
            .try_for_each(|part| write!(f, "\n\n{}", part.1))
    }
}

//! Makes `x[i] - data` and `x[i] - x[j]` exactly zero where the solver has them zero up to rounding.

use super::switches::Definitions;
use crate::compiled::assembly::{Assembly, Role};
use crate::compiled::evaluate::AssemblyEvaluator;
use crate::error::Result;
use crate::numeric::max_abs;
use crate::problem::Structure;

/// A map that stores more than this many entries for each row has no short rows worth looking for.
const MOST_STORED: usize = 4;
/// A norm is at its apex if each entry, and its helper, are below this share of the largest variable.
const APEX: f64 = 1e-7;

/// What it takes for an expression to be zero.
#[derive(Clone, Copy)]
enum Tie {
    Value(usize, f64),
    Equal(usize, usize),
}

impl Tie {
    fn of(entries: &[(usize, f64)], offset: f64) -> Option<Self> {
        match *entries {
            [(j, factor)] => Some(Self::Value(j, -offset / factor + 0.0)),
            [(i, first), (j, second)] if first == -second && offset == 0.0 => Some(Self::Equal(i, j)),
            _ => None,
        }
    }

    fn miss(self, x: &[f64]) -> f64 {
        match self {
            Self::Value(j, value) => (x[j] - value).abs(),
            Self::Equal(i, j) => (x[i] - x[j]).abs(),
        }
    }
}

/// The ties within norms, each with the helper of its norm.
pub(super) struct Ties(Vec<(usize, Tie)>);

impl Ties {
    pub fn new(written: &Assembly, helpers: &[Option<usize>]) -> Result<Self> {
        let (mut ties, mut evaluator) = (Vec::new(), None);
        for norm in written.terms.iter().filter(|term| written.functions[term.function].role == Role::Norm) {
            for (square, owners) in written.squares_in(norm) {
                let map = &square.inputs[0];
                let stored: usize = map.blocks.iter().map(|block| block.matrix.values().len()).sum();
                if square.is_direct && square.inputs.len() == 1 && stored <= MOST_STORED * map.height() {
                    let rows =
                        evaluator.get_or_insert_with(|| AssemblyEvaluator::new(written)).entries(map, "norm2")?;
                    let tie = |(row, owner): (usize, usize)| {
                        Some((helpers[norm.function]? + owner, Tie::of(rows.column(row), map.offset[row])?))
                    };
                    ties.extend(owners.into_iter().enumerate().filter_map(tie));
                }
            }
        }
        Ok(Self(ties))
    }

    pub fn snap(&self, definitions: &Definitions, structure: &Structure, x: &mut [f64], apexes: bool) {
        let defined = |(is_zero, (k, carriers)): (bool, (usize, &std::ops::Range<usize>))| {
            let (carried, offset) = (x[carriers.clone()].iter().sum::<f64>(), definitions.expressions.offsets[k]);
            // A variable with several ranges is exactly the part that carries it.
            (if is_zero { carried == 0.0 } else { carried != 0.0 && offset == 0.0 })
                .then(|| Tie::of(definitions.expressions.entries.column(k), offset - carried))?
        };
        // Later ties win, and a zero that is counted on matters more than the last bit of a part.
        let carriers = [false, true]
            .into_iter()
            .flat_map(|is_zero| definitions.carriers.iter().enumerate().map(move |entry| (is_zero, entry)));
        // Where every norm is at its apex, no variable is left to give the scale. The caller checks the objective.
        let largest = max_abs(x);
        let tiny = if largest <= APEX { largest } else { APEX * largest };
        let at_apex = self.0.iter().filter(|(helper, tie)| apexes && x[*helper] <= tiny && tie.miss(x) <= tiny);
        let ties: Vec<Tie> = carriers.filter_map(defined).chain(at_apex.map(|tie| tie.1)).collect();
        let mut parents: Vec<usize> = (0..x.len()).collect();
        for tie in &ties {
            if let &Tie::Equal(i, j) = tie {
                let (first, second) = (root(&mut parents, i), root(&mut parents, j));
                parents[first.max(second)] = first.min(second);
            }
        }
        // Equal variables take the value of the one that can least be moved: by a bound, a zero or a tie to data.
        let mut values = x.to_vec();
        for (j, &own) in x.iter().enumerate() {
            let first = root(&mut parents, j);
            values[first] = if own == 0.0 || values[first] == 0.0 { 0.0 } else { structure.nearest(j, values[first]) };
        }
        for tie in ties {
            if let Tie::Value(j, value) = tie {
                values[root(&mut parents, j)] = structure.nearest(j, value);
            }
        }
        (0..x.len()).for_each(|j| x[j] = values[root(&mut parents, j)]);
    }
}

fn root(parents: &mut [usize], mut j: usize) -> usize {
    while parents[j] != j {
        parents[j] = parents[parents[j]];
        j = parents[j];
    }
    j
}

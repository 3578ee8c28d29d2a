//! Exact prices of switching each variable on or off, from a sparse factor.
//!
//! Give a free variable j of the support the vector bⱼ = eⱼ, and any other its column bⱼ of the KKT matrix K. With
//! M = H − BᵀK⁻¹B, where H counts only between variables of the second kind, switching j changes the objective by
//! −q²/2Mⱼⱼ, where q is its value or its slope. Each later switch sees M and q after one step of Gaussian elimination.

use crate::context::Point;
use crate::local::Restricted;
use crate::numeric::refill;
use crate::numeric::sparse::SparseColumns;
use crate::problem::Evaluator;

/// A variable that meets more of the basis than this is not a link of a chain.
const MOST_COUPLINGS: usize = 24;

/// Variables that share a solve are this many apart. A bend's effect falls to a quarter at each bend after it.
const PROBES: usize = 16;

pub(super) type Probes = [f64; PROBES];

/// The q and the Mⱼⱼ of one variable.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Toggle {
    pub slope: f64,
    pub curvature: f64,
}

impl Toggle {
    /// After `first` has been switched, with this entry of M between them.
    pub fn after(self, first: Self, coupling: f64) -> Self {
        let ratio = coupling / first.curvature;
        Self { slope: self.slope - ratio * first.slope, curvature: self.curvature - ratio * coupling }
    }

    pub fn change(self) -> f64 {
        -0.5 * self.slope * self.slope / self.curvature
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Off,
    Free,
    /// In the support, but on a bound.
    Held,
}

/// The Lagrangian's second derivatives along each optional variable, by its place in the context's list.
#[derive(Default)]
pub(super) struct Couplings {
    /// With the model's variables, and after them the rows.
    columns: SparseColumns,
    pub diagonal: Vec<f64>,
}

impl Couplings {
    /// At the evaluator's point. `None` unless they are sparse.
    pub fn new(restricted: &mut Restricted<'_>) -> Option<Self> {
        let (context, mut entries, mut jacobian) = (restricted.context, Vec::new(), SparseColumns::default());
        let (variables, first, n) = (context.variables(), context.always.len(), context.structure.variable_count());
        let budget = MOST_COUPLINGS * MOST_COUPLINGS * variables.len();
        restricted.evaluator.hessian_entries(&variables, budget, &mut entries).then_some(())?;
        restricted.evaluator.jacobian(&context.optional, &mut jacobian);
        restricted.work += 60.0 * (variables.len() + entries.len()) as f64;
        let mut couplings = Self { diagonal: vec![0.0; context.optional.len()], ..Self::default() };
        entries
            .iter()
            .filter(|entry| entry.0 == entry.1 && entry.0 >= first)
            .for_each(|entry| couplings.diagonal[entry.0 - first] += entry.2);
        let crossed =
            entries.iter().filter(|entry| entry.0 != entry.1).flat_map(|&(a, b, value)| [(a, b, value), (b, a, value)]);
        let crossed = crossed.filter(|entry| entry.1 >= first).map(|(a, b, value)| (variables[a], b - first, value));
        couplings
            .columns
            .gather(context.optional.len(), crossed.chain(jacobian.triplets().map(|(i, k, value)| (n + i, k, value))));
        (0..context.optional.len()).all(|k| couplings.columns.column(k).len() <= MOST_COUPLINGS).then_some(couplings)
    }
}

/// For each optional variable, by its place in the context's list.
pub(super) struct Prices {
    pub standings: Vec<Standing>,
    pub values: Vec<f64>,
    pub toggles: Vec<Toggle>,
    /// The vectors b, over the basis.
    vectors: SparseColumns,
}

impl Prices {
    /// The restricted solve must be linearised at the point. `None` if the inverse is too costly.
    pub fn new(restricted: &mut Restricted<'_>, couplings: &Couplings, point: &Point) -> Option<Self> {
        let (context, size) = (restricted.context, point.values.len());
        let (n, count) = (context.structure.variable_count(), context.optional.len());
        let (mut places, x) = (vec![None; n + point.multipliers.len()], point.dense(n));
        for (place, &k) in restricted.subproblem.basis().iter().enumerate() {
            places[if k < size { point.variables[k] } else { n + k - size }] = Some(place);
        }
        let (mut slopes, mut vectors, mut standings) =
            (vec![0.0; count], SparseColumns::default(), Vec::with_capacity(count));
        restricted.evaluator.gradient(&context.optional, &mut slopes);
        for (k, &j) in context.optional.iter().enumerate() {
            match places[j] {
                Some(place) => vectors.push([(place, 1.0)]),
                None => vectors
                    .push(couplings.columns.column(k).iter().filter_map(|&(id, value)| Some((places[id]?, value)))),
            }
            standings
                .push(places[j].map_or(if x[j] == 0.0 { Standing::Off } else { Standing::Held }, |_| Standing::Free));
        }
        let forms = restricted.subproblem.inverse_forms(&vectors)?;
        let toggle = |k: usize| match standings[k] {
            Standing::Free => Toggle { slope: x[context.optional[k]], curvature: -forms[k] },
            _ => Toggle { slope: slopes[k], curvature: couplings.diagonal[k] - forms[k] },
        };
        let (toggles, values) = ((0..count).map(toggle).collect(), context.optional.iter().map(|&j| x[j]).collect());
        Some(Self { standings, values, toggles, vectors })
    }

    /// K⁻¹ times the sums of the vectors of some variables, which take turns among the lanes.
    pub fn probe(&self, restricted: &mut Restricted<'_>, places: &[usize], out: &mut Vec<Probes>) {
        refill(out, restricted.subproblem.basis().len(), [0.0; PROBES]);
        for (mark, &k) in places.iter().enumerate() {
            self.vectors.column(k).iter().for_each(|&(place, value)| out[place][mark % PROBES] += value);
        }
        restricted.subproblem.solve_lanes(out);
    }

    /// The entry of M between a variable and the one at `mark` among those probed. Any H between them is left out.
    #[inline]
    pub fn coupling(&self, k: usize, probes: &[Probes], mark: usize) -> f64 {
        self.vectors.column(k).iter().fold(0.0, |sum, &(place, value)| sum - value * probes[place][mark % PROBES])
    }
}

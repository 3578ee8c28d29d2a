//! How a solution answers small forces: solves with the KKT matrix of its working set, in the program's own units.

use super::kkt::Kkt;
use crate::ldl::{Part, SelectedInverse};
use crate::matrix::Entry;
use crate::scaling::Scaling;
use pulp::Arch;

/// The factored matrix K = [H Aᵀ; A 0] on a working set. Vectors have an entry for each of its members, in their order.
pub struct Sensitivity<'e> {
    kkt: &'e mut Kkt,
    /// K⁻¹ is the inverse of the factored matrix, with its rows and columns times these.
    scales: Vec<f64>,
}

impl<'e> Sensitivity<'e> {
    pub(crate) fn new(kkt: &'e mut Kkt, scaling: &Scaling, variable_count: usize) -> Self {
        let root = scaling.objective_unit.sqrt();
        let unit = |k: usize| if k < variable_count { scaling.units[k] / root } else { root / scaling.units[k] };
        let scales = kkt.members().iter().enumerate().map(|(place, &k)| unit(k) * kkt.scale(place)).collect();
        Self { kkt, scales }
    }

    /// The size of K.
    pub fn size(&self) -> usize {
        self.scales.len()
    }

    /// The entries of the factors, as a measure of the work of one solve.
    pub fn nonzeros(&self) -> usize {
        self.kkt.ldl.nonzeros()
    }

    /// Multiplies by K⁻¹ in place. With `refines`, a round of iterative refinement follows.
    pub fn solve(&mut self, vector: &mut [f64], refines: bool) {
        vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
        if refines {
            self.kkt.ldl.solve_refined(vector, 1, 0.0);
        } else {
            self.kkt.ldl.solve(vector, Part::Whole);
        }
        vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
    }

    /// The same without refinement, for vectors that are stored side by side.
    pub fn solve_lanes<const LANES: usize>(&mut self, vectors: &mut [[f64; LANES]]) {
        self.kkt.ldl.work += (LANES * self.nonzeros()) as f64;
        Arch::new().dispatch(
            #[inline(always)]
            || {
                vectors
                    .iter_mut()
                    .zip(&self.scales)
                    .for_each(|(lanes, scale)| *lanes = lanes.map(|value| value * scale));
                self.kkt.ldl.solve_lanes(vectors);
                vectors
                    .iter_mut()
                    .zip(&self.scales)
                    .for_each(|(lanes, scale)| *lanes = lanes.map(|value| value * scale));
            },
        );
    }

    /// bᵀK⁻¹b for each of some short vectors b. `None` if that takes much more work than the factorisation did.
    pub fn inverse_forms<V: Iterator<Item = Entry> + Clone>(
        &mut self,
        vectors: impl Iterator<Item = V>,
    ) -> Option<Vec<f64>> {
        /// The nanoseconds that the selected inverse takes for each entry of the factors.
        const ENTRY_COST: f64 = 20.0;
        self.kkt.ldl.work += ENTRY_COST * self.nonzeros() as f64;
        let mut inverse = SelectedInverse::new(&self.kkt.ldl)?;
        let form = |vector: V| {
            let mut pairs = vector.clone().flat_map(|a| vector.clone().map(move |b| (a, b)));
            pairs.try_fold(0.0, |sum, ((i, a), (j, b))| {
                Some(sum + a * self.scales[i] * inverse.entry(i, j)? * self.scales[j] * b)
            })
        };
        vectors.map(form).collect()
    }
}

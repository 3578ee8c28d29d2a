//! The curvature of the Lagrangian on the critical subspace and the critical cone.
//!
//! On a cone, the least curvature is attained inside some face, where it is that face's smallest eigenvalue. So trying
//! every face decides the test. That is exponential in the number of active inequalities with a zero multiplier.

use super::first_order::{Active, FirstOrder, SMALL, null_space, unit};
use super::{SecondOrder, Verdict};
use crate::context::{Context, Point};
use nalgebra::{DMatrix, DVector};
use spo_linalg::{MatRef, symmetric_eigen};

/// The most multiply-adds, roughly, for trying the faces.
const MOST_WORK: f64 = 3e8;
const MOST_WEAK: usize = 12;

/// The least curvature on a set of directions, and a unit direction that has it.
type Least = Option<(f64, DVector<f64>)>;

/// A decomposition did not converge, or met a number that is not finite.
#[derive(Debug, Clone, Copy)]
struct Failed;

/// The Hessian and the constraints under one scaling of the variables.
struct Geometry<'g> {
    hessian: DMatrix<f64>,
    scales: DVector<f64>,
    strong: Vec<&'g Active>,
    weak: Vec<&'g Active>,
}

impl<'g> Geometry<'g> {
    fn new(first: &'g FirstOrder, scales: DVector<f64>) -> Self {
        let hessian =
            DMatrix::from_fn(scales.len(), scales.len(), |i, j| scales[i] * first.hessian[(i, j)] * scales[j]);
        let (strong, weak) = first.active.iter().partition(|active| active.is_strong);
        Self { hessian, scales, strong, weak }
    }

    fn normal(&self, active: &Active) -> DVector<f64> {
        unit(active.gradient.component_mul(&self.scales))
    }

    /// On the subspace where the strong constraints, and the weak ones that `is_held` picks, stay active.
    fn on_face(&self, is_held: impl Fn(usize) -> bool) -> Result<Least, Failed> {
        let held = self.weak.iter().enumerate().filter(|weak| is_held(weak.0)).map(|weak| weak.1);
        let normals: Vec<DVector<f64>> = self.strong.iter().chain(held).map(|active| self.normal(active)).collect();
        let basis =
            null_space(&DMatrix::from_fn(normals.len(), self.scales.len(), |a, k| normals[a][k])).ok_or(Failed)?;
        let reduced = basis.tr_mul(&(&self.hessian * &basis));
        if reduced.is_empty() {
            return Ok(None);
        }
        let size = reduced.nrows();
        let eigen = symmetric_eigen(MatRef::from_column_major_slice(reduced.as_slice(), size, size));
        let (values, vectors) = eigen.ok_or(Failed)?;
        Ok(Some((values[0], basis * DVector::from_column_slice(vectors.col_as_slice(0)))))
    }

    /// The face's least curvature, if its direction or the opposite one lies in the cone.
    fn within_cone(&self, (value, direction): (f64, DVector<f64>)) -> Least {
        let is_inside =
            |d: &DVector<f64>| self.weak.iter().all(|active| active.side * self.normal(active).dot(d) <= SMALL);
        [-&direction, direction].into_iter().find(is_inside).map(|direction| (value, direction))
    }

    /// The least curvature found on the cone, and whether every face was tried.
    fn on_cone(&self) -> (Least, bool) {
        let count = self.weak.len();
        let is_complete =
            count == 0 || count <= MOST_WEAK && f64::from(1 << count) * (self.scales.len() as f64).powi(3) <= MOST_WORK;
        let faces: Vec<Result<Least, Failed>> = match is_complete {
            true => (0..1usize << count).map(|mask| self.on_face(|k| mask >> k & 1 == 1)).collect(),
            false => vec![self.on_face(|_| false), self.on_face(|_| true)],
        };
        let is_complete = is_complete && faces.iter().all(Result::is_ok);
        (
            faces.into_iter().filter_map(|face| self.within_cone(face.ok()??)).min_by(|a, b| a.0.total_cmp(&b.0)),
            is_complete,
        )
    }
}

/// The necessary condition, SP-SOSC and strong SP-SOSC. Verdicts come from scaled variables, and figures from the user's.
pub(super) fn examine(first: &FirstOrder, point: &Point, len: usize, is_stationary: bool) -> [SecondOrder; 3] {
    if !is_stationary {
        return std::array::from_fn(|_| SecondOrder {
            verdict: Verdict::NotApplicable,
            smallest_eigenvalue: None,
            direction: None,
        });
    }
    let (scaled, plain) = (Geometry::new(first, first.scales.clone()), Geometry::new(first, first.scales.map(|_| 1.0)));
    let rounding = 1e-3 * SMALL * scaled.hessian.amax();
    let (subspace, (cone, is_complete)) = (scaled.on_face(|_| false), scaled.on_cone());
    let passes = |least: &Least, floor: f64| least.as_ref().is_none_or(|least| least.0 > floor);
    let judge = |least: &Least, floor: f64, is_complete: bool, figure: Least| {
        let verdict =
            if passes(least, floor) && !is_complete && !subspace.as_ref().is_ok_and(|least| passes(least, floor)) {
                Verdict::Undecided
            } else {
                Verdict::of(passes(least, floor))
            };
        let direction = least.as_ref().filter(|_| verdict == Verdict::Fails).map(|least| {
            let values = unit(least.1.component_mul(&first.scales)).data.into();
            Point { variables: point.variables.clone(), values, ..Point::default() }.dense(len)
        });
        SecondOrder {
            verdict,
            smallest_eigenvalue: figure.filter(|_| is_complete || verdict == Verdict::Fails).map(|least| least.0),
            direction,
        }
    };
    let on_plain_cone = plain.on_cone().0;
    [
        judge(&cone, -rounding - f64::MIN_POSITIVE, is_complete, on_plain_cone.clone()),
        judge(&cone, rounding, is_complete, on_plain_cone),
        judge(&subspace.clone().ok().flatten(), rounding, subspace.is_ok(), plain.on_face(|_| false).ok().flatten()),
    ]
}

impl SecondOrder {
    /// In the user's variables. Curvature is measured with the helpers, so its figure would mean nothing to them.
    pub(super) fn projected(self, context: &Context<'_>, is_at_apex: bool) -> Self {
        let Some(lift) = context.lift else { return self };
        let direction = self.direction.map(|direction| DVector::from_vec(lift.project(direction.as_slice())));
        // A helper alone may move freely, and a norm at its apex bends in a way that no Hessian shows.
        let is_known = direction.as_ref().is_none_or(|direction| direction.amax() > SMALL && !is_at_apex);
        Self {
            verdict: if is_known { self.verdict } else { Verdict::Undecided },
            smallest_eigenvalue: self.smallest_eigenvalue.filter(|_| lift.form().is_none()),
            direction: direction.filter(|_| is_known).map(unit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_decomposition_decides_nothing() {
        let first = FirstOrder {
            active: Vec::new(),
            multipliers: Vec::new(),
            residual: 0.0,
            is_stationary: true,
            // Scaling overflows this matrix, whose eigenvalues have both signs.
            hessian: DMatrix::from_row_slice(2, 2, &[0.0, f64::MAX, f64::MAX, 0.0]),
            scales: DVector::repeat(2, 4.0),
        };
        let point = Point { variables: vec![0, 1], values: vec![1.0; 2], ..Point::default() };
        assert_eq!(examine(&first, &point, 2, true).map(|condition| condition.verdict), [Verdict::Undecided; 3]);
        assert!(null_space(&DMatrix::repeat(2, 2, f64::NAN)).is_none());
    }
}

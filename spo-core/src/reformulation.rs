//! The smooth reformulations SPOlin and SPOsq of a priced model, for any solver of nonlinear programs.
//!
//! Each priced variable xⱼ gets a partner yⱼ and the constraint xⱼyⱼ = 0, and its price ρⱼ[xⱼ ≠ 0] is replaced:
//!
//! | | In place of the price | Global minima |
//! |---|---|---|
//! | SPOlin | ρⱼ(1 − yⱼ), with yⱼ ≤ 1 | those of the model, with the same value |
//! | SPOsq | ρⱼyⱼ(yⱼ − 2)/2 | those of the model at *half* its prices, less Σρⱼ/2 |
//!
//! Both have the model's local minima, and their KKT points are its S-stationary points.
//!
//! ```
//! use spo_core::{prelude::*, reformulation::Reformulation};
//!
//! sparse_problem! { struct Model { var x[2]; minimize (x[0] - 2)^2 + (x[1] - 0.5)^2 + l0(x); } }
//! let model = Model::new()?;
//! let (solution, smooth) = (solve(&model)?, Reformulation::spo_lin(&model)?);
//! let lifted = smooth.lift(&solution.x)?;
//! assert_eq!(lifted.point.as_slice(), [2.0, 0.0, 0.0, 1.0]);
//! assert_eq!(smooth.value(&lifted.point), solution.objective);
//! # Ok::<(), spo_core::Error>(())
//! ```

use crate::error::{Error, Result};
use crate::methods::newton::require_priced_form;
use crate::problem::Evaluator;
use crate::problem::counts::CountsBuilder;
use crate::problem::lifting::smooth_form;
use crate::problem::structure::Named;
use crate::problem::{Curvature, Problem, Structure};
use crate::solver::Solver;
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// A model without counts in (x, y).
///
/// Its variables are the model's, then `spo.y`: one for each priced variable, in order. Its constraints are the
/// model's, then `spo.complementarity`. Its derivatives are whole, dense matrices.
pub struct Reformulation<'a> {
    model: &'a dyn Problem,
    structure: Structure,
    /// Each priced variable, with its price.
    priced: Vec<(usize, f64)>,
    is_linear: bool,
}

/// A priced variable's number among them, its flat index, its signed price and its y.
type Pair = (usize, usize, f64, f64);

/// A KKT point of a [`Reformulation`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct KktPoint {
    /// (x, y), where yⱼ is 1 if xⱼ is zero, and 0 otherwise.
    pub point: DVector<f64>,
    /// Those of the model's constraints, then γ, in the Lagrangian of the minimised objective.
    pub multipliers: DVector<f64>,
    /// The multipliers of SPOlin's bounds y ≤ 1. They are zero for SPOsq, which has no such bounds.
    pub sigma: DVector<f64>,
}

impl<'a> Reformulation<'a> {
    /// SPOlin. It is an error if the model has limits, or counts of groups.
    pub fn spo_lin(model: &'a dyn Problem) -> Result<Self> {
        Self::new(model, true)
    }

    /// SPOsq. It is an error if the model has limits, or counts of groups.
    pub fn spo_sq(model: &'a dyn Problem) -> Result<Self> {
        Self::new(model, false)
    }

    fn new(model: &'a dyn Problem, is_linear: bool) -> Result<Self> {
        let mut structure = model.structure().clone();
        let (smooth, lift) = smooth_form(model)?;
        require_priced_form(&smooth.structure().counts, lift, "the reformulations take", "solve the model itself")?;
        if lift.is_some() {
            return Err(Error::Unsupported(
                "the reformulations take no symmetric variables; solve the model itself".into(),
            ));
        }
        let n = structure.variable_count();
        let priced: Vec<(usize, f64)> =
            structure.counts.prices[..n].iter().copied().enumerate().filter(|entry| entry.1 > 0.0).collect();
        structure.declare("spo.y", &[priced.len()])?;
        structure.upper[n..].fill(if is_linear { 1.0 } else { f64::INFINITY });
        Arc::make_mut(&mut structure.rows).0.push(Named {
            name: "spo.complementarity".into(),
            shape: vec![priced.len()],
            origin: Vec::new(),
        });
        let rows = structure.constraint_count() + priced.len();
        structure.row_lower.resize(rows, 0.0);
        structure.row_upper.resize(rows, 0.0);
        structure.counts = CountsBuilder::default().build(n + priced.len());
        Ok(Self { model, structure, priced, is_linear })
    }

    /// The KKT point above an S-stationary point of the model. It is an error if `x` is not S-stationary.
    pub fn lift(&self, x: &DVector<f64>) -> Result<KktPoint> {
        let (multipliers, slopes) = Solver::new().on_problem(self.model, |mut restricted| {
            let (point, measured, first) = crate::report::examine(&mut restricted, x)?;
            if let Some((name, violation)) = measured.worst(restricted.context, &point) {
                return Err(Error::Usage(format!(
                    "the point is not S-stationary: `{name}` is violated by {violation:.3e}"
                )));
            }
            if !first.is_stationary {
                return Err(Error::Usage(format!(
                    "the point is not S-stationary: its residual is {:.3e}",
                    first.residual
                )));
            }
            let (priced, mut slopes): (Vec<usize>, _) =
                (self.priced.iter().map(|entry| entry.0).collect(), vec![0.0; self.priced.len()]);
            restricted.evaluator.gradient(&priced, &mut slopes);
            Ok((first.multipliers, slopes))
        })?;
        let y = self.priced.iter().map(|&(j, _)| f64::from(x[j] == 0.0));
        let gamma =
            self.priced.iter().zip(slopes).map(|(&(j, price), slope)| if x[j] == 0.0 { -slope } else { price / x[j] });
        Ok(KktPoint {
            point: x.iter().copied().chain(y.clone()).collect::<Vec<_>>().into(),
            multipliers: multipliers.into_iter().chain(gamma).collect::<Vec<_>>().into(),
            sigma: y
                .zip(&self.priced)
                .map(|(y, entry)| f64::from(self.is_linear) * y * entry.1)
                .collect::<Vec<_>>()
                .into(),
        })
    }

    fn sizes(&self) -> (usize, usize) {
        (self.model.structure().variable_count(), self.model.structure().constraint_count())
    }

    /// x, and the priced variables. A wrong length gives NaN.
    fn split(&self, point: &DVector<f64>) -> (DVector<f64>, Vec<Pair>) {
        let (n, fits) = (self.sizes().0, point.len() == self.structure.variable_count());
        let entry = |k: usize| if fits { point[k] } else { f64::NAN };
        let pairs =
            self.priced.iter().enumerate().map(|(k, &(j, price))| (k, j, self.structure.sign() * price, entry(n + k)));
        (DVector::from_fn(n, |j, _| entry(j)), pairs.collect())
    }
}

impl Problem for Reformulation<'_> {
    fn structure(&self) -> &Structure {
        &self.structure
    }

    fn value(&self, point: &DVector<f64>) -> f64 {
        let (x, pairs) = self.split(point);
        pairs.into_iter().fold(self.model.value(&x), |total, (.., price, y)| {
            total + price * if self.is_linear { 1.0 - y } else { 0.5 * y * (y - 2.0) }
        })
    }

    fn gradient(&self, point: &DVector<f64>) -> DVector<f64> {
        let (x, pairs) = self.split(point);
        let by_y = pairs.into_iter().map(|(.., price, y)| price * if self.is_linear { -1.0 } else { y - 1.0 });
        self.model.gradient(&x).iter().copied().chain(by_y).collect::<Vec<_>>().into()
    }

    fn hessian(&self, point: &DVector<f64>) -> DMatrix<f64> {
        let ((x, pairs), total) = (self.split(point), self.structure.variable_count());
        let mut hessian = self.model.hessian(&x).resize(total, total, 0.0);
        pairs
            .into_iter()
            .filter(|_| !self.is_linear)
            .for_each(|(k, _, price, _)| hessian[(x.len() + k, x.len() + k)] = price);
        hessian
    }

    fn constraints(&self, point: &DVector<f64>) -> DVector<f64> {
        let (x, pairs) = self.split(point);
        self.model
            .constraints(&x)
            .iter()
            .copied()
            .chain(pairs.into_iter().map(|(_, j, _, y)| x[j] * y))
            .collect::<Vec<_>>()
            .into()
    }

    fn jacobian(&self, point: &DVector<f64>) -> DMatrix<f64> {
        let ((x, pairs), (n, m)) = (self.split(point), self.sizes());
        let mut jacobian = self.model.jacobian(&x).resize(m + pairs.len(), n + pairs.len(), 0.0);
        pairs.into_iter().for_each(|(k, j, _, y)| (jacobian[(m + k, j)], jacobian[(m + k, n + k)]) = (y, x[j]));
        jacobian
    }

    fn constraint_hessian(&self, point: &DVector<f64>, multipliers: &DVector<f64>) -> DMatrix<f64> {
        let ((x, pairs), (n, m)) = (self.split(point), self.sizes());
        let multiplier = |i: usize| multipliers.get(i).copied().unwrap_or(f64::NAN);
        let own = DVector::from_fn(m, |i, _| multiplier(i));
        let mut hessian = self.model.constraint_hessian(&x, &own).resize(n + pairs.len(), n + pairs.len(), 0.0);
        pairs
            .into_iter()
            .for_each(|(k, j, ..)| (hessian[(j, n + k)], hessian[(n + k, j)]) = (multiplier(m + k), multiplier(m + k)));
        hessian
    }

    fn objective_curvature(&self) -> Curvature {
        let own = if self.is_linear {
            Curvature::AFFINE
        } else {
            Curvature::QUADRATIC.and(Curvature::CONVEX).times(self.structure.sign())
        };
        self.model.objective_curvature().plus(own)
    }

    fn constraint_curvature(&self, row: usize) -> Curvature {
        if row < self.sizes().1 { self.model.constraint_curvature(row) } else { Curvature::QUADRATIC }
    }
}

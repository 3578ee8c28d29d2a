//! Bridges between whole vectors and matrices and the [`Evaluator`], in both directions.

use super::{Evaluator, Problem};
use crate::error::{Error, Result};
use crate::memory;
use crate::numeric::sparse::SparseColumns;
use nalgebra::{DMatrix, DVector};

/// The evaluator of a problem that gives only whole derivatives. Each is computed once at a point.
pub(super) struct Whole<'a, P: ?Sized> {
    problem: &'a P,
    x: DVector<f64>,
    constraints: DVector<f64>,
    weight: f64,
    multipliers: DVector<f64>,
    gradient: Option<DVector<f64>>,
    jacobian: Option<DMatrix<f64>>,
    hessian: Option<DMatrix<f64>>,
}

impl<'a, P: Problem + ?Sized> Whole<'a, P> {
    pub fn new(problem: &'a P) -> Self {
        let structure = problem.structure();
        let rows = DVector::zeros(structure.constraint_count());
        let x = DVector::zeros(structure.variable_count());
        let weight = structure.sign();
        Self {
            problem,
            x,
            constraints: rows.clone(),
            weight,
            multipliers: rows,
            gradient: None,
            jacobian: None,
            hessian: None,
        }
    }

    fn whole_jacobian(&mut self) -> &DMatrix<f64> {
        self.jacobian.get_or_insert_with(|| self.problem.jacobian(&self.x))
    }
}

impl<P: Problem + ?Sized> Evaluator for Whole<'_, P> {
    fn move_to(&mut self, variables: &[usize], values: &[f64]) -> f64 {
        self.x.fill(0.0);
        variables.iter().zip(values).for_each(|(&j, &value)| self.x[j] = value);
        (self.gradient, self.jacobian, self.hessian) = (None, None, None);
        self.constraints = self.problem.constraints(&self.x);
        self.problem.structure().sign() * self.problem.value(&self.x)
    }

    fn constraints(&self) -> &[f64] {
        self.constraints.as_slice()
    }

    fn weigh(&mut self, objective: f64, multipliers: &[f64]) {
        let weight = self.problem.structure().sign() * objective;
        if weight != self.weight || multipliers != self.multipliers.as_slice() {
            (self.weight, self.hessian) = (weight, None);
            self.multipliers.copy_from_slice(multipliers);
        }
    }

    fn gradient(&mut self, on: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        if self.weight != 0.0 {
            let gradient = self.gradient.get_or_insert_with(|| self.problem.gradient(&self.x));
            out.iter_mut().zip(on).for_each(|(o, &j)| *o = self.weight * gradient[j]);
        }
        if self.multipliers.iter().any(|&m| m != 0.0) {
            let jacobian = self.jacobian.get_or_insert_with(|| self.problem.jacobian(&self.x));
            out.iter_mut().zip(on).for_each(|(o, &j)| *o += jacobian.column(j).dot(&self.multipliers));
        }
    }

    fn jacobian(&mut self, on: &[usize], out: &mut SparseColumns) {
        let jacobian = self.whole_jacobian();
        out.clear();
        on.iter().for_each(|&j| out.push(jacobian.column(j).iter().copied().enumerate()));
    }

    fn hessian(&mut self, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        let hessian = self.hessian.get_or_insert_with(|| {
            let constraints = self.problem.constraint_hessian(&self.x, &self.multipliers);
            if self.weight == 0.0 { constraints } else { constraints + self.weight * self.problem.hessian(&self.x) }
        });
        let entries = columns.iter().flat_map(|&j| rows.iter().map(move |&i| (i, j)));
        out.iter_mut().zip(entries).for_each(|(o, entry)| *o = hessian[entry]);
    }

    fn column_cost(&self) -> f64 {
        100.0 * self.x.len() as f64
    }

    fn prepare(&mut self, memory_limit: usize) -> Result<()> {
        let (n, m) = (self.x.len(), self.multipliers.len());
        memory::require(8.0 * n as f64 * (3 * n + m) as f64, memory_limit, || format!("a whole {n} × {n} Hessian"))?;
        let structure = self.problem.structure();
        check_shapes(self.problem, &DVector::from_fn(n, |j, _| structure.nearest_zero(j)))
    }
}

/// Refuses a hand-written problem whose results do not have the sizes that its structure declares.
pub(super) fn check_shapes<P: Problem + ?Sized>(problem: &P, x: &DVector<f64>) -> Result<()> {
    let (n, m) = (problem.structure().variable_count(), problem.structure().constraint_count());
    let shapes = [
        ("gradient", problem.gradient(x).shape(), (n, 1)),
        ("hessian", problem.hessian(x).shape(), (n, n)),
        ("constraints", problem.constraints(x).shape(), (m, 1)),
        ("jacobian", problem.jacobian(x).shape(), (m, n)),
        ("constraint_hessian", problem.constraint_hessian(x, &DVector::zeros(m)).shape(), (n, n)),
    ];
    match shapes.into_iter().find(|(_, found, expected)| found != expected) {
        Some((method, found, expected)) => Err(Error::Data(format!(
            "`{method}` returns {} × {} entries, but the problem's structure calls for {} × {}",
            found.0, found.1, expected.0, expected.1
        ))),
        None => Ok(()),
    }
}

/// Whole vectors and matrices at one point, for a problem that has its own evaluator.
pub struct At<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    everything: Vec<usize>,
    sign: f64,
    value: f64,
}

impl<'a> At<'a> {
    /// Evaluates `problem` at `x`. A point of the wrong length counts as NaN.
    pub fn new<P: Problem + ?Sized>(problem: &'a P, x: &DVector<f64>) -> Self {
        let (mut evaluator, sign) = (problem.evaluator(), problem.structure().sign());
        let everything: Vec<usize> = (0..problem.structure().variable_count()).collect();
        let value = if x.len() == everything.len() {
            evaluator.move_to(&everything, x.as_slice())
        } else {
            evaluator.move_to(&everything, &vec![f64::NAN; everything.len()]) + f64::NAN
        };
        let sign = if x.len() == everything.len() { sign } else { f64::NAN };
        Self { evaluator, everything, sign, value }
    }

    /// See [`Problem::value`].
    pub fn value(self) -> f64 {
        self.sign * self.value + 0.0
    }

    /// See [`Problem::gradient`].
    pub fn gradient(mut self) -> DVector<f64> {
        let mut out = DVector::zeros(self.everything.len());
        self.evaluator.gradient(&self.everything, out.as_mut_slice());
        out * self.sign
    }

    /// See [`Problem::hessian`].
    pub fn hessian(mut self) -> DMatrix<f64> {
        self.weighted_hessian() * self.sign
    }

    /// See [`Problem::constraints`].
    pub fn constraints(self) -> DVector<f64> {
        DVector::from_column_slice(self.evaluator.constraints())
    }

    /// See [`Problem::jacobian`].
    pub fn jacobian(mut self) -> DMatrix<f64> {
        let mut columns = SparseColumns::default();
        self.evaluator.jacobian(&self.everything, &mut columns);
        let mut out = DMatrix::zeros(self.evaluator.constraints().len(), self.everything.len());
        columns.triplets().for_each(|(i, j, value)| out[(i, j)] = value);
        out * self.sign.abs()
    }

    /// See [`Problem::constraint_hessian`].
    pub fn constraint_hessian(mut self, multipliers: &DVector<f64>) -> DMatrix<f64> {
        if multipliers.len() != self.evaluator.constraints().len() {
            return DMatrix::repeat(self.everything.len(), self.everything.len(), f64::NAN);
        }
        self.evaluator.weigh(0.0, multipliers.as_slice());
        self.weighted_hessian() * self.sign.abs()
    }

    fn weighted_hessian(&mut self) -> DMatrix<f64> {
        let mut out = DMatrix::zeros(self.everything.len(), self.everything.len());
        self.evaluator.hessian(&self.everything, &self.everything, out.as_mut_slice());
        out
    }
}

/// Implements the whole-vector methods of [`Problem`] through the type's own `evaluator`.
#[doc(hidden)]
#[macro_export]
macro_rules! __through_evaluator {
    () => {
        fn value(&self, spo_point: &$crate::__private::Vector) -> ::core::primitive::f64 {
            $crate::__private::At::new(self, spo_point).value()
        }
        fn gradient(&self, spo_point: &$crate::__private::Vector) -> $crate::__private::Vector {
            $crate::__private::At::new(self, spo_point).gradient()
        }
        fn hessian(&self, spo_point: &$crate::__private::Vector) -> $crate::__private::Dense {
            $crate::__private::At::new(self, spo_point).hessian()
        }
        fn constraints(&self, spo_point: &$crate::__private::Vector) -> $crate::__private::Vector {
            $crate::__private::At::new(self, spo_point).constraints()
        }
        fn jacobian(&self, spo_point: &$crate::__private::Vector) -> $crate::__private::Dense {
            $crate::__private::At::new(self, spo_point).jacobian()
        }
        fn constraint_hessian(
            &self,
            spo_point: &$crate::__private::Vector,
            spo_multipliers: &$crate::__private::Vector,
        ) -> $crate::__private::Dense {
            $crate::__private::At::new(self, spo_point).constraint_hessian(spo_multipliers)
        }
    };
}

//! Tests a problem's derivatives against central differences.

use super::Problem;
use super::whole::check_shapes;
use crate::error::{Error, Result};
use crate::memory;
use nalgebra::{DMatrix, DVector};
use std::fmt;

/// A derivative that disagrees with central differences.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct WrongEntry {
    /// The [`Problem`] method that returned it.
    pub method: &'static str,
    /// Its row, by name: a variable, a constraint, or `objective`.
    pub row: String,
    /// Its column: the variable by which it differentiates.
    pub column: String,
    /// What the problem returned.
    pub found: f64,
    /// What the differences give.
    pub expected: f64,
}

impl fmt::Display for WrongEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, row, column, found, expected } = self;
        write!(f, "{method} ({row}, {column}) is {found:e}, but differences give {expected:e}")
    }
}

/// Compares the gradient, the Jacobian and both Hessians at `x` with central differences, and names each wrong entry.
///
/// An empty list means that all agree. Choose a point inside the model's domain with no special symmetry.
pub fn check_derivatives<P: Problem + ?Sized>(problem: &P, x: &DVector<f64>) -> Result<Vec<WrongEntry>> {
    let structure = problem.structure();
    let n = structure.variable_count();
    structure.check_point(x.as_slice(), "the point")?;
    memory::require(24.0 * (n as f64).powi(2), memory::limit(), || format!("a whole {n} × {n} Hessian"))?;
    check_shapes(problem, x)?;
    if !(problem.value(x).is_finite() && problem.constraints(x).iter().all(|c| c.is_finite())) {
        return Err(Error::Usage("the model is NaN or infinite at the point; check it at another".into()));
    }
    // Unequal multipliers keep errors in two constraints from cancelling.
    let multipliers = DVector::from_fn(structure.constraint_count(), |i, _| 1.0 + (0.618 * i as f64).fract());
    let variable = |j| structure.variable_name(j);
    let mut wrong = Vec::new();
    let mut compare = |method, row: &dyn Fn(usize) -> String, found: DMatrix<f64>, of: &Function<'_>| {
        for j in 0..n {
            for (i, expected) in disagreements(of, x, j, found.column(j).as_slice()) {
                wrong.push(WrongEntry { method, row: row(i), column: variable(j), found: found[(i, j)], expected });
            }
        }
    };
    let gradient = DMatrix::from_row_slice(1, n, problem.gradient(x).as_slice());
    compare("gradient", &|_| "objective".into(), gradient, &|x| DVector::repeat(1, problem.value(x)));
    compare("hessian", &variable, problem.hessian(x), &|x| problem.gradient(x));
    compare("jacobian", &|i| structure.constraint_name(i), problem.jacobian(x), &|x| problem.constraints(x));
    let weighted = |x: &DVector<f64>| problem.jacobian(x).tr_mul(&multipliers);
    compare("constraint_hessian", &variable, problem.constraint_hessian(x, &multipliers), &weighted);
    Ok(wrong)
}

type Function<'a> = dyn Fn(&DVector<f64>) -> DVector<f64> + 'a;

/// The rows in which `found` matches no difference quotient by variable `j`, each with the steadiest quotient.
fn disagreements(function: &Function<'_>, x: &DVector<f64>, j: usize, found: &[f64]) -> Vec<(usize, f64)> {
    // Several steps, because no single one suits every unit of the variable.
    let steps = [1e-5 * x[j].abs(), 1e-7 * x[j].abs(), 1e-4, 1e-6].into_iter().filter(|&step| step > 0.0);
    let mut best = vec![(f64::INFINITY, f64::NAN); found.len()];
    for step in steps {
        let at = |offset: f64| {
            let mut moved = x.clone();
            moved[j] += offset;
            function(&moved)
        };
        let (ahead, behind, wide) = (at(step), at(-step), at(2.0 * step) - at(-2.0 * step));
        for (i, best) in best.iter_mut().enumerate() {
            let quotient = (ahead[i] - behind[i]) / (2.0 * step);
            let rounding = 16.0 * f64::EPSILON * (ahead[i].abs() + behind[i].abs()) / step;
            let error = rounding + (wide[i] / (4.0 * step) - quotient).abs();
            if error < best.0 {
                *best = (error, quotient);
            }
        }
    }
    let largest = best.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
    let agrees = |i: usize, (error, quotient): (f64, f64)| {
        (found[i] - quotient).abs() <= 10.0 * error + 1e-6 * quotient.abs() + 1e-9 * largest
    };
    best.into_iter().enumerate().filter(|&(i, entry)| !agrees(i, entry)).map(|(i, entry)| (i, entry.1)).collect()
}

//! A running error analysis of the Lagrangian: each sum is off by ε times the size of its terms, and the adjoints say
//! what that costs.

use super::first::Adjoints;
use super::values::Values;

use crate::compiled::block::{Affine, Origin};
use crate::numeric::assign;
use crate::numeric::math::scaled;

/// The adjoints must have been swept for the Lagrangian in question.
pub(super) fn rounding_error(values: &Values<'_>, adjoints: &Adjoints<'_>) -> f64 {
    let (assembly, mut sizes, mut total) = (values.assembly, Vec::new(), 0.0);
    let functions = assembly.functions.iter().zip(&adjoints.rows).enumerate();
    for (f, (function, weights)) in functions.filter(|(_, (function, _))| !function.role.is_peak()) {
        term_sizes(values, &function.affine, values.offset(f), &mut sizes);
        total += weights.iter().zip(&sizes).map(|(&weight, &size)| scaled(weight, size).abs()).sum::<f64>();
        for t in function.terms.clone() {
            let term = &assembly.terms[t];
            let weighted = |(row, error): (usize, f64)| scaled(weights[term.target(row)], error).abs();
            total += values.output(t, 0).iter().copied().enumerate().map(weighted).sum::<f64>();
            for (k, input) in term.inputs.iter().enumerate() {
                term_sizes(values, input, &input.offset, &mut sizes);
                let derivatives = values.output(t, 1 + k).iter().zip(values.output(t, term.kernel.second(k, k)));
                // The second-order part is all that is left at an exact fit.
                let errors = derivatives
                    .zip(&sizes)
                    .map(|((slope, bend), &size)| scaled(size, slope.abs() + f64::EPSILON * size * bend.abs()));
                total += errors.enumerate().map(weighted).sum::<f64>();
            }
        }
    }
    f64::EPSILON * total
}

/// For each row of a map, the sum of the absolute values of its terms.
pub(super) fn term_sizes(values: &Values<'_>, map: &Affine, offset: &[f64], out: &mut Vec<f64>) {
    assign(out, offset.iter().map(|constant| constant.abs()));
    for block in &map.blocks {
        let (entries, x) = match block.origin {
            Origin::Variables => values.point(),
            Origin::Node(node) | Origin::Peak(node) => (&values.counting[..], &values.rows[node][..]),
        };
        for (&j, x) in entries.iter().zip(x).filter(|entry| *entry.1 != 0.0) {
            block.for_each(j, |row, value| out[row] += (value * x).abs());
        }
    }
}

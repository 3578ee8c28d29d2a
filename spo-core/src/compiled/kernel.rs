//! An emitted scalar function with its derivatives, run over many rows at once.

use super::shape::Shape;
use crate::numeric::math::scaled;
use std::sync::Arc;

/// Rows computed between two copies to the outputs.
#[cfg(any(not(debug_assertions), test))]
const LANES: usize = 64;

type Run = dyn Fn(&[f64], &[f64], &mut [f64]) + Send + Sync;
#[cfg(any(debug_assertions, test))]
type Row<'r> = dyn Fn(&[f64], &[f64], &mut [f64]) + 'r;
type Classify = dyn Fn(&[Shape], &[f64]) -> Shape + Send + Sync;

/// A weighted function φ(z; c) of a few inputs and constants.
///
/// Its outputs are the value, each first derivative, and the second derivatives of the pairs k ≤ l by rising l.
#[derive(Clone)]
pub struct Kernel {
    pub(super) inputs: usize,
    /// Per row, the weight included.
    pub(super) constants: usize,
    /// Whether φ is the square of a nonlinear residual.
    pub(super) is_square: bool,
    run: Arc<Run>,
    classify: Arc<Classify>,
}

impl Kernel {
    /// Wraps the emitted formulas. `outputs` must be an `#[inline(always)]` closure, for the loop to vectorise.
    pub fn new<const K: usize, const C: usize, const O: usize>(
        is_square: bool,
        outputs: impl Fn([f64; K], [f64; C]) -> [f64; O] + Send + Sync + 'static,
        shape: fn([Shape; K], [f64; C]) -> Shape,
    ) -> Self {
        // Unoptimised copies of the loop for each instruction set would be slow to compile and slow to run.
        #[cfg(debug_assertions)]
        let run = move |inputs: &[f64], constants: &[f64], out: &mut [f64]| {
            let row = |z: &[f64], c: &[f64], results: &mut [f64]| results.copy_from_slice(&outputs(array(z), array(c)));
            run_row_by_row(&row, [K, C, O], inputs, constants, out);
        };
        #[cfg(not(debug_assertions))]
        let run = move |inputs: &[f64], constants: &[f64], out: &mut [f64]| {
            crate::numeric::dense::vectorised(
                #[inline(always)]
                || run_rows(&outputs, inputs, constants.as_chunks().0, out),
            );
        };
        Self::from_parts([K, C], is_square, run, move |inputs, constants| shape(array(inputs), array(constants)))
    }

    /// From the numbers of inputs and constants, a loop that is as [`run`](Self::run), and the shape without the weight.
    pub(crate) fn from_parts(
        [inputs, constants]: [usize; 2],
        is_square: bool,
        run: impl Fn(&[f64], &[f64], &mut [f64]) + Send + Sync + 'static,
        shape: impl Fn(&[Shape], &[f64]) -> Shape + Send + Sync + 'static,
    ) -> Self {
        Self { inputs, constants, is_square, run: Arc::new(run), classify: Arc::new(shape) }
    }

    /// Passes its input through.
    pub(super) fn identity() -> Self {
        Self::new(false, |[z], [_]| [z, 1.0, 0.0], |[z], _| z)
    }

    /// The norm of a vector from its sum of squares. At zero, the subgradient zero stands for its derivative.
    pub(super) fn root() -> Self {
        Self::new(false, |[squares], [_]| root(squares), |[squares], _| squares.norm())
    }

    /// The same as the least of (s/t + t)/2 over its second input t, a function that is smooth and convex for t > 0.
    /// Where t is zero, it is the norm itself.
    pub(super) fn norm() -> Self {
        let outputs = |[s, t]: [f64; 2], [_]: [f64; 1]| match root(s) {
            [norm, slope, bend] if t == 0.0 => [norm, slope, 0.0, bend, 0.0, 0.0],
            _ => [0.5 * (s / t + t), 0.5 / t, 0.5 - 0.5 * s / t / t, 0.0, -0.5 / t / t, s / t / t / t],
        };
        Self::new(false, outputs, |[squares, _], _| squares.norm())
    }

    pub(super) fn outputs(&self) -> usize {
        (self.inputs + 1) * (self.inputs + 2) / 2
    }

    /// The output that holds the derivative by inputs `k` and `l`.
    pub(super) fn second(&self, k: usize, l: usize) -> usize {
        1 + self.inputs + k.max(l) * (k.max(l) + 1) / 2 + k.min(l)
    }

    /// `inputs` and `out` hold one run of rows after another; `constants` holds row after row.
    pub(super) fn run(&self, inputs: &[f64], constants: &[f64], out: &mut [f64]) {
        (self.run)(inputs, constants, out);
    }

    pub(super) fn shape(&self, inputs: &[Shape], constants: &[f64]) -> Shape {
        Shape::number(constants[0]).times((self.classify)(inputs, constants))
    }
}

fn root(squares: f64) -> [f64; 3] {
    let norm = squares.sqrt();
    if norm == 0.0 { [0.0; 3] } else { [norm, 0.5 / norm, -0.25 / norm / squares] }
}

fn array<T: Copy, const N: usize>(values: &[T]) -> [T; N] {
    *values.first_chunk().expect("a kernel is given as many values as it was made for")
}

/// The loop of a debug build. It is not generic, so it is as optimised as this crate is.
#[cfg(any(debug_assertions, test))]
fn run_row_by_row(row: &Row<'_>, [k, c, o]: [usize; 3], inputs: &[f64], constants: &[f64], out: &mut [f64]) {
    let (rows, mut buffer) = (constants.len() / c, [0.0; 128]);
    let (z, results) = buffer[..k + o].split_at_mut(k);
    for (r, constants) in constants.chunks(c).enumerate() {
        z.iter_mut().enumerate().for_each(|(k, z)| *z = inputs[k * rows + r]);
        row(z, constants, results);
        results.iter().enumerate().for_each(|(k, &value)| out[k * rows + r] = scaled(constants[0], value));
    }
}

/// Results go through a buffer on the stack, which the compiler knows to overlap no input.
#[cfg(any(not(debug_assertions), test))]
#[inline(always)]
fn run_rows<const K: usize, const C: usize, const O: usize>(
    outputs: &impl Fn([f64; K], [f64; C]) -> [f64; O],
    inputs: &[f64],
    constants: &[[f64; C]],
    out: &mut [f64],
) {
    let rows = constants.len();
    let (mut weights, mut results) = ([0.0; LANES], [[0.0; LANES]; O]);
    for start in (0..rows).step_by(LANES) {
        let len = (rows - start).min(LANES);
        let constants = &constants[start..][..len];
        let mut arguments = [&inputs[..0]; K];
        for (k, lanes) in arguments.iter_mut().enumerate() {
            *lanes = &inputs[k * rows + start..][..len];
        }
        // Two things would keep this loop scalar: a bounds check, which survives beside an iterator, and the branch on
        // a zero weight, into which the compiler moves the whole formula.
        for lane in 0..len {
            let mut z = [0.0; K];
            z.iter_mut().zip(&arguments).for_each(|(z, lanes)| *z = lanes[lane]);
            weights[lane] = constants[lane][0];
            for (lanes, value) in results.iter_mut().zip(outputs(z, constants[lane])) {
                lanes[lane] = value;
            }
        }
        for (k, lanes) in results.iter().enumerate() {
            for ((out, &weight), &value) in out[k * rows + start..][..len].iter_mut().zip(&weights).zip(lanes) {
                *out = scaled(weight, value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vectorised_loop_agrees_with_the_plain_one() {
        let outputs = |[a, b]: [f64; 2], [_, c]: [f64; 2]| [a * b + c, a / b, c - b];
        for rows in [1, LANES - 1, LANES, 2 * LANES + 3] {
            let values: Vec<f64> = (0..2 * rows).map(|k| (k % 7) as f64).collect();
            let (mut plain, mut wide) = (vec![f64::NAN; 3 * rows], vec![f64::NAN; 3 * rows]);
            run_row_by_row(
                &|z, c, results| results.copy_from_slice(&outputs(array(z), array(c))),
                [2, 2, 3],
                &values,
                &values,
                &mut plain,
            );
            run_rows(&outputs, &values, values.as_chunks().0, &mut wide);
            assert!(plain.iter().zip(&wide).all(|(a, b)| a.to_bits() == b.to_bits()));
        }
    }
}

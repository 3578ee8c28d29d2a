//! SIMD kernels over dense columns, with the instruction set chosen at run time.
//!
//! The solvers touch scattered columns of the user's matrix. These kernels read them where they lie, where a
//! general matrix product would first have to gather and pack them.

use super::meter;
use pulp::{Arch, Simd, WithSimd};
use std::ops::Range;

/// Runs `task` compiled for the best instruction set of this processor. It must be an `#[inline(always)]` closure.
#[inline(always)]
pub(crate) fn vectorised<T>(task: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(task)
}

/// `out += factor * x`.
pub(crate) fn axpy(factor: f64, x: &[f64], out: &mut [f64]) {
    meter::record(out.len());
    vectorised(
        #[inline(always)]
        || out.iter_mut().zip(x).for_each(|(o, x)| *o += factor * x),
    );
}

/// `out += Σ factor * column`, reading and writing `out` once for four columns.
pub(crate) fn combine<'a>(mut columns: impl Iterator<Item = (f64, &'a [f64])>, out: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || loop {
            match [columns.next(), columns.next(), columns.next(), columns.next()] {
                [Some((p, a)), Some((q, b)), Some((r, c)), Some((s, d))] => {
                    for ((((o, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                        *o += (p * a + q * b) + (r * c + s * d);
                    }
                }
                rest => {
                    for (factor, column) in rest.into_iter().flatten() {
                        out.iter_mut().zip(column).for_each(|(o, x)| *o += factor * x);
                    }
                    return;
                }
            }
        },
    );
}

/// The sum of `values`, in a fixed order that vectorises.
pub(crate) fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<16>();
    if chunks.is_empty() {
        return rest.iter().fold(0.0, |total, v| total + v);
    }
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = [0.0; 16];
            for chunk in chunks {
                lanes = std::array::from_fn(|k| lanes[k] + chunk[k]);
            }
            lanes.iter().chain(rest).sum()
        },
    )
}

/// Whether no value is NaN or infinite.
pub(crate) fn all_finite(values: &[f64]) -> bool {
    vectorised(
        #[inline(always)]
        || values.iter().fold(true, |finite, v| finite & (v.abs() < f64::INFINITY)),
    )
}

/// The sum of `product` over the entries that both have, in a fixed order that vectorises.
#[inline(always)]
fn sum_pairs(x: &[f64], y: &[f64], product: impl Fn(f64, f64) -> f64) -> f64 {
    let len = x.len().min(y.len());
    let ((xs, x_rest), (ys, y_rest)) = (x[..len].as_chunks::<16>(), y[..len].as_chunks::<16>());
    let rest = x_rest.iter().zip(y_rest).fold(0.0, |total, (&x, &y)| total + product(x, y));
    if xs.is_empty() {
        return rest;
    }
    meter::record(len);
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = [0.0; 16];
            for (x, y) in xs.iter().zip(ys) {
                lanes = std::array::from_fn(|k| lanes[k] + product(x[k], y[k]));
            }
            let halves: [f64; 4] = std::array::from_fn(|k| (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]));
            (halves[0] + halves[1]) + (halves[2] + halves[3]) + rest
        },
    )
}

/// `xᵀy`.
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    sum_pairs(x, y, |x, y| x * y)
}

/// `|x|ᵀ|y|`: the size of the terms of `xᵀy`.
pub(crate) fn absolute_dot(x: &[f64], y: &[f64]) -> f64 {
    sum_pairs(x, y, |x, y| (x * y).abs())
}

/// `Σ weights ∘ x ∘ y`, in a fixed order that vectorises.
pub(crate) fn weighted_dot(weights: &[f64], x: &[f64], y: &[f64]) -> f64 {
    meter::record(weights.len());
    let [(ws, w_rest), (xs, x_rest), (ys, y_rest)] = [weights, x, y].map(|all| all[..weights.len()].as_chunks::<16>());
    let rest = w_rest.iter().zip(x_rest).zip(y_rest).map(|((w, x), y)| w * x * y);
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = [0.0; 16];
            for ((w, x), y) in ws.iter().zip(xs).zip(ys) {
                lanes = std::array::from_fn(|k| lanes[k] + w[k] * x[k] * y[k]);
            }
            lanes.into_iter().chain(rest).sum()
        },
    )
}

/// The product of `x` with each of `columns`, which lie one after another.
pub(crate) fn column_products(columns: &[f64], x: &[f64], out: &mut Vec<f64>) {
    meter::record(columns.len());
    let lanes = columns.chunks(x.len().max(1)).enumerate().map(|(output, column)| Lane { column, output });
    super::refill(out, lanes.len(), 0.0);
    inner_products::<false>(lanes, Panel::vector(x), 1.0, |_| 0, out);
}

/// One column of the left factor of [`inner_products`], and the output that it belongs to.
#[derive(Clone, Copy)]
pub(crate) struct Lane<'a> {
    pub column: &'a [f64],
    pub output: usize,
}

/// The right factor of [`inner_products`]: `width` columns of `len` entries, `stride` apart.
#[derive(Clone, Copy)]
pub(crate) struct Panel<'a> {
    pub values: &'a [f64],
    pub len: usize,
    pub stride: usize,
    pub width: usize,
}

impl<'a> Panel<'a> {
    pub fn vector(values: &'a [f64]) -> Self {
        Self { values, len: values.len(), stride: values.len(), width: 1 }
    }

    #[inline(always)]
    pub fn column(&self, k: usize) -> &'a [f64] {
        &self.values[k * self.stride..][..self.len]
    }
}

/// `out[lane.output * width + k] += factor * lane.columnᵀ panel[k]`, with the column squared if `SQUARE`.
///
/// `first_needed(output)` is the first panel column wanted for that output, which halves a symmetric product.
pub(crate) fn inner_products<'a, const SQUARE: bool>(
    lanes: impl Iterator<Item = Lane<'a>> + Clone,
    panel: Panel<'_>,
    factor: f64,
    first_needed: impl Fn(usize) -> usize,
    out: &mut [f64],
) {
    Arch::new().dispatch(InnerProducts::<_, _, SQUARE> { lanes, panel, factor, first_needed, out });
}

/// A window on this marks the last few lanes of a vector.
const TAIL: [f64; 16] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];

struct InnerProducts<'p, 'o, I, F, const SQUARE: bool> {
    lanes: I,
    panel: Panel<'p>,
    factor: f64,
    first_needed: F,
    out: &'o mut [f64],
}

impl<'a, I, F, const SQUARE: bool> WithSimd for InnerProducts<'_, '_, I, F, SQUARE>
where
    I: Iterator<Item = Lane<'a>> + Clone,
    F: Fn(usize) -> usize,
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // Four columns of this many rows stay in the first cache while the panel streams from the second.
        let height = if self.panel.width > 4 { 768 } else { usize::MAX };
        for top in (0..self.panel.len).step_by(height) {
            let rows = top..self.panel.len.min(top.saturating_add(height));
            let mut lanes = self.lanes.clone();
            loop {
                match [lanes.next(), lanes.next(), lanes.next(), lanes.next()] {
                    [Some(a), Some(b), Some(c), Some(d)] => self.strip(simd, [a, b, c, d], &rows),
                    [Some(a), Some(b), Some(c), None] => self.strip(simd, [a, b, c], &rows),
                    [Some(a), Some(b), None, _] => self.strip(simd, [a, b], &rows),
                    [Some(a), None, ..] => self.strip(simd, [a], &rows),
                    [None, ..] => break,
                }
            }
        }
    }
}

impl<I, F: Fn(usize) -> usize, const SQUARE: bool> InnerProducts<'_, '_, I, F, SQUARE> {
    #[inline(always)]
    fn strip<S: Simd, const M: usize>(&mut self, simd: S, mut lanes: [Lane<'_>; M], rows: &Range<usize>) {
        for lane in &mut lanes {
            lane.column = &lane.column[rows.clone()];
        }
        let (top, mut k) = (rows.start, (self.first_needed)(lanes[0].output));
        while k < self.panel.width {
            k += match self.panel.width - k {
                4.. if !SQUARE && S::REGISTER_COUNT >= 32 => self.tile::<S, M, 4>(simd, lanes, top, k),
                2.. if !SQUARE => self.tile::<S, M, 2>(simd, lanes, top, k),
                _ => self.tile::<S, M, 1>(simd, lanes, top, k),
            };
        }
    }

    /// An M × N block of products, accumulated in registers. Returns N.
    #[inline(always)]
    fn tile<S: Simd, const M: usize, const N: usize>(
        &mut self,
        simd: S,
        lanes: [Lane<'_>; M],
        top: usize,
        first: usize,
    ) -> usize {
        let len = lanes[0].column.len();
        let steps = S::as_simd_f64s(lanes[0].column).0.len();
        let (mut left, mut right) = ([(&[][..], &[][..]); M], [(&[][..], &[][..]); N]);
        for (split, lane) in left.iter_mut().zip(&lanes) {
            let (head, tail) = S::as_simd_f64s(lane.column);
            *split = (&head[..steps], tail);
        }
        for (k, split) in right.iter_mut().enumerate() {
            let (head, tail) = S::as_simd_f64s(&self.panel.column(first + k)[top..top + len]);
            *split = (&head[..steps], tail);
        }
        let mut sums = [[simd.splat_f64s(0.0); N]; M];
        macro_rules! accumulate {
            (|$side:ident| $load:expr) => {
                for (row, $side) in sums.iter_mut().zip(&left) {
                    let a = $load;
                    let a = if SQUARE { simd.mul_f64s(a, a) } else { a };
                    for (sum, $side) in row.iter_mut().zip(&right) {
                        *sum = simd.mul_add_e_f64s(a, $load, *sum);
                    }
                }
            };
        }
        for step in 0..steps {
            accumulate!(|side| side.0[step]);
        }
        let rest = left[0].1.len();
        if rest > 0 && steps > 0 {
            // The last full vector overlaps the one before, and is masked. A partial load would be a call.
            let (start, zero) = (len - S::F64_LANES, simd.splat_f64s(0.0));
            let last = |column: &[f64]| S::as_simd_f64s(&column[start..][..S::F64_LANES]).0[0];
            let is_new = simd.less_than_f64s(zero, S::as_simd_f64s(&TAIL[TAIL.len() / 2 - S::F64_LANES + rest..]).0[0]);
            let mut ends = [zero; N];
            for (k, end) in ends.iter_mut().enumerate() {
                *end = simd.select_f64s(is_new, last(&self.panel.column(first + k)[top..]), zero);
            }
            for (row, lane) in sums.iter_mut().zip(&lanes) {
                let a = simd.select_f64s(is_new, last(lane.column), zero);
                let a = if SQUARE { simd.mul_f64s(a, a) } else { a };
                for (sum, &end) in row.iter_mut().zip(&ends) {
                    *sum = simd.mul_add_e_f64s(a, end, *sum);
                }
            }
        } else if rest > 0 {
            accumulate!(|side| simd.partial_load_f64s(side.1));
        }
        for (row, lane) in sums.iter().zip(&lanes) {
            let out = &mut self.out[lane.output * self.panel.width + first..][..N];
            for (o, &sum) in out.iter_mut().zip(row) {
                *o += self.factor * simd.reduce_sum_f64s(sum);
            }
        }
        N
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_agree_with_a_plain_loop_at_every_edge() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (len, count, width) in [(0, 2, 2), (1, 1, 1), (7, 5, 3), (33, 7, 9), (1601, 6, 7)] {
            let mut draw = |n: usize| (0..n).map(|_| rng.f64() - 0.5).collect::<Vec<_>>();
            let (left, right) = (draw(len * count), draw(len * width));
            let panel = Panel { values: &right, len, stride: len, width };
            let lanes = (0..count).map(|output| Lane { column: &left[output * len..][..len], output });
            let (mut plain, mut squared) = (vec![0.0; count * width], vec![0.0; count * width]);
            inner_products::<false>(lanes.clone(), panel, 2.0, |_| 0, &mut plain);
            inner_products::<true>(lanes.clone(), panel, 1.0, |_| 0, &mut squared);
            for (lane, k) in lanes.flat_map(|lane| (0..width).map(move |k| (lane, k))) {
                let squares: Vec<f64> = lane.column.iter().map(|v| v * v).collect();
                assert!((plain[lane.output * width + k] - 2.0 * dot(lane.column, panel.column(k))).abs() < 1e-11);
                assert!((squared[lane.output * width + k] - dot(&squares, panel.column(k))).abs() < 1e-11);
            }
        }
    }
}

//! Affine maps as sums of blocks, and the products that derivatives need of a block.

use crate::numeric::dense::{Lane, Panel, combine, inner_products, vectorised, weighted_dot};
use crate::numeric::matrix::{DenseView, Matrix, SparseView, View};
use crate::numeric::sparse::{Positions, Scatter};
use crate::numeric::{in_chunks, meter, refill};
use std::ops::Range;

/// Sparse matrices up to this many entries get a transposed copy, through which single rows are read.
const MOST_TRANSPOSED: usize = 1 << 22;
/// Starting on a sparse column costs as much as this many of its entries.
const SHORT_COLUMN: usize = 6;
/// Panel columns that a sparse column meets at once.
const STRIP: usize = 16;

/// z = offset + Σ blocks.
#[derive(Clone, Default)]
pub(super) struct Affine {
    pub offset: Vec<f64>,
    pub blocks: Vec<Block>,
}

impl Affine {
    pub fn height(&self) -> usize {
        self.offset.len()
    }

    pub fn on_variables(&self) -> impl Iterator<Item = &Block> + Clone {
        self.blocks.iter().filter(|block| block.origin == Origin::Variables)
    }

    pub fn reads_nodes(&self) -> bool {
        self.blocks.iter().any(|block| matches!(block.origin, Origin::Node(_)))
    }

    /// How many entries the column of variable `j` has, nodes aside.
    pub fn column_len(&self, j: usize) -> usize {
        self.on_variables().filter_map(|block| Some(block.matrix.column_len(block.column_of(j)?))).sum()
    }

    pub fn same(&self, other: &Self) -> bool {
        let same = |(a, b): (&Block, &Block)| {
            (a.origin, a.first, a.stride, &a.columns, &a.rows) == (b.origin, b.first, b.stride, &b.columns, &b.rows)
                && a.matrix.same(&b.matrix)
        };
        self.blocks.len() == other.blocks.len()
            && self.offset == other.offset
            && self.blocks.iter().zip(&other.blocks).all(same)
    }
}

/// What a block multiplies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Variables,
    Node(usize),
    /// A node that only shifts exponents for safety, so that its derivative counts as zero.
    Peak(usize),
}

/// Where the rows of a block's matrix go in its map.
#[derive(Clone, PartialEq)]
pub(super) enum Rows {
    /// All of them, in order, with one factor.
    Run { start: usize, scale: f64 },
    /// `to` gives each a row and a factor, which is zero if it goes nowhere. `from` is the inverse.
    Mapped { to: Vec<(u32, f64)>, from: Vec<u32> },
}

/// Some columns of a matrix, times the entries `first`, `first + stride`, … of an origin.
#[derive(Clone)]
pub(super) struct Block {
    pub matrix: Matrix,
    pub columns: Range<usize>,
    pub origin: Origin,
    pub first: usize,
    pub stride: usize,
    pub rows: Rows,
}

/// Buffers that the products of a block reuse.
#[derive(Default)]
pub(super) struct Scratch {
    by_matrix_row: Vec<f64>,
    by_matrix_column: Vec<f64>,
    strip: Vec<[f64; STRIP]>,
}

/// How a transposed product is weighted, and which of its entries are needed.
#[derive(Clone, Copy)]
pub(super) struct Pull<'a> {
    pub factor: f64,
    /// Whether the block's entries are squared.
    pub square: bool,
    /// For a symmetric result, the position of each panel column among the outputs. Entries below the diagonal are
    /// then left unfinished.
    pub triangle: Option<&'a [usize]>,
    /// The row at which the panel starts. Only a block that is [whole and dense](Block::as_whole_dense) takes a part.
    pub top: usize,
}

impl Pull<'_> {
    pub fn times(factor: f64) -> Self {
        Self { factor, square: false, triangle: None, top: 0 }
    }
}

impl Block {
    /// The matrix column that entry `j` of the origin multiplies.
    #[inline(always)]
    pub fn column_of(&self, j: usize) -> Option<usize> {
        let offset = j.checked_sub(self.first)?;
        let k =
            if self.stride == 1 { offset } else { offset.is_multiple_of(self.stride).then(|| offset / self.stride)? };
        (k < self.columns.len()).then(|| self.columns.start + k)
    }

    /// Visits the `(row, value)` entries of the column for entry `j` of the origin.
    #[inline]
    pub fn for_each(&self, j: usize, mut visit: impl FnMut(usize, f64)) {
        let Some(column) = self.column_of(j) else { return };
        meter::record(self.matrix.column_len(column));
        match &self.rows {
            Rows::Run { start, scale } => self.matrix.for_each_in_column(column, |i, v| visit(start + i, scale * v)),
            Rows::Mapped { to, .. } => self.matrix.for_each_in_column(column, |i, v| {
                if to[i].1 != 0.0 {
                    visit(to[i].0 as usize, to[i].1 * v);
                }
            }),
        }
    }

    /// The matrix, if it is sparse and its rows are the map's own.
    #[inline]
    pub fn as_plain_sparse(&self) -> Option<SparseView<'_>> {
        match (self.matrix.view(), &self.rows) {
            (View::Sparse(sparse), Rows::Run { start: 0, scale: 1.0 }) => Some(sparse),
            _ => None,
        }
    }

    /// The matrix and its factor, if it is dense and its rows are all those of a map of this height.
    pub fn as_whole_dense(&self, height: usize) -> Option<(DenseView<'_>, f64)> {
        match (self.matrix.view(), &self.rows) {
            (View::Dense(dense), &Rows::Run { scale, .. }) if self.matrix.nrows() == height => Some((dense, scale)),
            _ => None,
        }
    }

    /// The matrix row behind a row of the map, and its factor.
    #[inline]
    fn line_of(&self, row: usize) -> Option<(usize, f64)> {
        match &self.rows {
            Rows::Run { start, scale } => {
                row.checked_sub(*start).filter(|&i| i < self.matrix.nrows()).map(|i| (i, *scale))
            }
            Rows::Mapped { to, from } => to.get(from[row] as usize).map(|line| (from[row] as usize, line.1)),
        }
    }

    /// The entry in a row of the map and a column of the matrix.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.line_of(row).map_or(0.0, |(i, scale)| scale * self.matrix.get(i, column))
    }

    /// `out += B x`, where x has `values` at `entries`.
    pub fn apply(&self, entries: &[usize], values: &[f64], out: &mut [f64], scratch: &mut Scratch) {
        let nonzeros = entries.iter().zip(values).filter(|(_, value)| **value != 0.0);
        let View::Dense(dense) = self.matrix.view() else {
            return nonzeros.for_each(|(&j, x)| self.for_each(j, |row, value| out[row] += x * value));
        };
        let columns = nonzeros.filter_map(|(&j, &x)| Some((x, dense.column(self.column_of(j)?))));
        let height = self.matrix.nrows();
        meter::record(height * entries.len().min(self.columns.len()));
        let product = |scale: f64, out: &mut [f64]| {
            in_chunks(out, 3072, height * entries.len().min(self.columns.len()) * 4, |top, out| {
                combine(columns.clone().map(|(x, column)| (scale * x, &column[top..])), out);
            });
        };
        match &self.rows {
            Rows::Run { start, scale } => product(*scale, &mut out[*start..][..height]),
            Rows::Mapped { to, .. } => {
                refill(&mut scratch.by_matrix_row, height, 0.0);
                product(1.0, &mut scratch.by_matrix_row);
                to.iter().zip(&scratch.by_matrix_row).for_each(|(&(row, scale), z)| out[row as usize] += scale * z);
            }
        }
    }

    /// `out += factor * weights ∘ B[.., j]`, on the rows from [`top`](Pull::top) on.
    pub fn add_weighted_column(&self, j: usize, (factor, weights): (f64, &[f64]), top: usize, out: &mut [f64]) {
        match (self.column_of(j), self.matrix.view(), &self.rows) {
            (Some(column), View::Dense(dense), &Rows::Run { start, scale }) => vectorised(
                #[inline(always)]
                || {
                    let rows = out[start..].iter_mut().zip(&weights[start + top..]).zip(&dense.column(column)[top..]);
                    rows.for_each(|((o, w), v)| *o += (factor * scale) * (w * v));
                },
            ),
            _ => self.for_each(j, |row, value| out[row] += factor * weights[row] * value),
        }
    }

    /// `out[j] += factor * Σ weights ∘ B[.., j] ∘ other[.., j]`.
    pub fn add_crossed(&self, other: &Self, (factor, weights): (f64, &[f64]), on: &[usize], out: &mut [f64]) {
        let whole = self.as_whole_dense(weights.len()).zip(other.as_whole_dense(weights.len()));
        for (&j, entry) in on.iter().zip(out) {
            let Some((own, theirs)) = self.column_of(j).zip(other.column_of(j)) else { continue };
            if let Some(((a, p), (b, q))) = whole {
                *entry += factor * p * q * weighted_dot(weights, a.column(own), b.column(theirs));
                continue;
            }
            let is_shorter = self.matrix.column_len(own) < other.matrix.column_len(theirs);
            let (short, long, column) = if is_shorter { (self, other, theirs) } else { (other, self, own) };
            short.for_each(j, |row, value| *entry += factor * weights[row] * value * long.get(row, column));
        }
    }

    /// `out += B[.., on]ᵀ panel`, stored row by row.
    pub fn pull(&self, panel: Panel<'_>, how: Pull<'_>, on: &[usize], out: &mut [f64], scratch: &mut Scratch) {
        let Some(span) = self.span(on) else { return };
        let (len, width) = (self.matrix.nrows(), panel.width);
        let (skipped, out, on) = (span.start, &mut out[span.start * width..span.end * width], &on[span]);
        let power = |scale: f64| if how.square { scale * scale } else { scale };
        let (panel, factor) = match &self.rows {
            &Rows::Run { start, scale } => {
                (Panel { values: &panel.values[start..], len: len.min(panel.len), ..panel }, how.factor * power(scale))
            }
            Rows::Mapped { to, .. } => {
                scratch.by_matrix_row.clear();
                for column in (0..width).map(|k| panel.column(k)) {
                    let pick = |&(row, scale): &(u32, f64)| {
                        if scale == 0.0 { 0.0 } else { power(scale) * column[row as usize] }
                    };
                    scratch.by_matrix_row.extend(to.iter().map(pick));
                }
                (Panel { values: &scratch.by_matrix_row, len, stride: len, width }, how.factor)
            }
        };
        let how = Pull { factor, ..how };
        let per_column = panel.len.min(self.matrix.values().len() / self.matrix.ncols()) + 1;
        let work = on.len().min(self.columns.len()) * per_column * (width + 3);
        meter::record(work / (width + 3) * width);
        match self.matrix.view() {
            View::Dense(dense) => {
                in_chunks(out, width * (16384 / panel.len.max(1)).max(16).next_multiple_of(4), work, |start, out| {
                    let start = start / width;
                    let lanes = Lanes {
                        block: self,
                        dense,
                        top: how.top,
                        on: on[start..][..out.len() / width].iter().enumerate(),
                    };
                    let needed = |output| {
                        how.triangle.map_or(0, |places| places.partition_point(|&p| p < skipped + start + output))
                    };
                    if how.square {
                        inner_products::<true>(lanes, panel, factor, needed, out);
                    } else {
                        inner_products::<false>(lanes, panel, factor, needed, out);
                    }
                })
            }
            View::Sparse(_) if width == 1 && self.is_quicker_by_rows(on.len()) => {
                self.pull_by_rows(panel.column(0), how, on, out, &mut scratch.by_matrix_column)
            }
            View::Sparse(sparse) if width == 1 => in_chunks(out, 512, 8 * work, |start, out| {
                for (o, &j) in out.iter_mut().zip(&on[start..]) {
                    if let Some(column) = self.column_of(j) {
                        *o += factor * sparse_dot(sparse.column(column), panel.column(0), how.square);
                    }
                }
            }),
            View::Sparse(sparse) => self.pull_strips(sparse, panel, how, (skipped, on), out, &mut scratch.strip),
        }
    }

    /// The places in `on` from the first entry that the block multiplies to the last.
    fn span(&self, on: &[usize]) -> Option<Range<usize>> {
        let extent = self.columns.len() * self.stride;
        let is_within = |j: &usize| j.wrapping_sub(self.first) < extent;
        // An intercept's block is asked for every other variable too, so the usual answer is found without a branch.
        let meets = |chunk: &[usize]| chunk.iter().fold(false, |found, j| found | is_within(j));
        let start = vectorised(
            #[inline(always)]
            || on.chunks(64).position(meets),
        )? * 64;
        Some(start..on.iter().rposition(is_within)? + 1)
    }

    /// Columns of a few entries each cost a mispredicted branch, which a walk along the rows does not.
    fn is_quicker_by_rows(&self, wanted: usize) -> bool {
        let stored = self.matrix.values().len();
        stored <= MOST_TRANSPOSED && stored + self.matrix.ncols() / 2 < SHORT_COLUMN * wanted
    }

    fn pull_by_rows(&self, vector: &[f64], how: Pull<'_>, on: &[usize], out: &mut [f64], sums: &mut Vec<f64>) {
        let (by_row, power) = (self.matrix.transposed(), |entry: f64| if how.square { entry * entry } else { entry });
        refill(sums, self.matrix.ncols(), 0.0);
        for (i, &value) in vector.iter().enumerate() {
            by_row.for_each_in_column(i, |column, entry| sums[column] += power(entry) * value);
        }
        out.iter_mut().zip(on).for_each(|(o, &j)| *o += self.column_of(j).map_or(0.0, |c| how.factor * sums[c]));
    }

    /// Stores the panel by rows, so that each entry of a sparse column meets many panel columns in one load.
    fn pull_strips(
        &self,
        sparse: SparseView<'_>,
        panel: Panel<'_>,
        how: Pull<'_>,
        (skipped, on): (usize, &[usize]),
        out: &mut [f64],
        strip: &mut Vec<[f64; STRIP]>,
    ) {
        strip.resize(panel.len, [0.0; STRIP]);
        for first in (0..panel.width).step_by(STRIP) {
            let count = STRIP.min(panel.width - first);
            for (top, rows) in (0..).step_by(128).zip(strip.chunks_mut(128)) {
                for k in 0..count {
                    rows.iter_mut().zip(&panel.column(first + k)[top..]).for_each(|(row, &value)| row[k] = value);
                }
            }
            let outputs = how
                .triangle
                .map_or(on.len(), |places| (places[first + count - 1] + 1).saturating_sub(skipped).min(on.len()));
            let work = 8 * outputs * (self.matrix.values().len() / self.matrix.ncols() + 1);
            let strip = &strip[..];
            in_chunks(&mut out[..outputs * panel.width], 256 * panel.width, work, |start, out| {
                for (out, &j) in out.chunks_mut(panel.width).zip(&on[start / panel.width..]) {
                    let Some(column) = self.column_of(j) else { continue };
                    let sums = strip_sums(sparse.column(column), strip);
                    out[first..][..count].iter_mut().zip(sums).for_each(|(o, sum)| *o += how.factor * sum);
                }
            });
        }
    }

    /// `out += B[.., on]ᵀ y` for a vector with few entries.
    pub fn pull_sparse(&self, y: &Scatter, on: &Positions, out: &mut [f64], scratch: &mut Scratch) {
        let lines = y.iter().filter_map(|(row, value)| self.line_of(row).map(|(i, scale)| (i, scale * value)));
        let (stored, wanted) = (self.matrix.values().len(), on.members());
        let rows_are_shorter = y.touched().len() * self.matrix.ncols() < wanted.len() * self.matrix.nrows();
        match self.matrix.view() {
            View::Dense(dense) => {
                let Some(span) = self.span(wanted) else { return };
                for (i, value) in lines {
                    for (o, &j) in out[span.clone()].iter_mut().zip(&wanted[span.clone()]) {
                        *o += self.column_of(j).map_or(0.0, |column| value * dense.column(column)[i]);
                    }
                }
            }
            View::Sparse(_) if rows_are_shorter && stored <= MOST_TRANSPOSED => lines.for_each(|(i, value)| {
                self.matrix.transposed().for_each_in_column(i, |column, entry| {
                    if self.columns.contains(&column)
                        && let Some(k) = on.get(self.first + (column - self.columns.start) * self.stride)
                    {
                        out[k] += value * entry;
                    }
                });
            }),
            View::Sparse(_) => self.pull(Panel::vector(y.dense()), Pull::times(1.0), wanted, out, scratch),
        }
    }
}

/// The dense columns for some entries of a block's origin. An adapter's closure would not be inlined into the kernel.
#[derive(Clone)]
struct Lanes<'a> {
    block: &'a Block,
    dense: DenseView<'a>,
    top: usize,
    on: std::iter::Enumerate<std::slice::Iter<'a, usize>>,
}

impl<'a> Iterator for Lanes<'a> {
    type Item = Lane<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Lane<'a>> {
        loop {
            let (output, &j) = self.on.next()?;
            if let Some(column) = self.block.column_of(j) {
                return Some(Lane { column: &self.dense.column(column)[self.top..], output });
            }
        }
    }
}

#[inline(always)]
fn sparse_dot((rows, values): (&[usize], &[f64]), dense: &[f64], square: bool) -> f64 {
    let product = |&i: &usize, &v: &f64| (if square { v * v } else { v }) * dense[i];
    // Four sums hide the latency of the additions.
    let ((rows, last_rows), (values, last_values)) = (rows.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (i, v) in rows.iter().zip(values) {
        sums = std::array::from_fn(|k| sums[k] + product(&i[k], &v[k]));
    }
    last_rows.iter().zip(last_values).fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (i, v)| sum + product(i, v))
}

fn strip_sums((rows, values): (&[usize], &[f64]), strip: &[[f64; STRIP]]) -> [f64; STRIP] {
    vectorised(
        #[inline(always)]
        || {
            let mut sums = [0.0; STRIP];
            for (&i, value) in rows.iter().zip(values) {
                sums.iter_mut().zip(&strip[i]).for_each(|(sum, y)| *sum += value * y);
            }
            sums
        },
    )
}

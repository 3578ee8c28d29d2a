//! Turns the rows that emitted code described into blocks.
//!
//! Emitted code names one inner product at a time, whichever way the model spelt it. Here the products that run over
//! the rows of one matrix become one block that borrows that matrix, and everything else becomes small owned blocks.

use super::block::{Affine, Block, Origin, Pull, Rows, Scratch};
use super::builder::{Source, Strip};
use crate::numeric::dense::Panel;
use crate::numeric::matrix::{Matrix, View};
use crate::numeric::sort_on;
use crate::numeric::sparse::{Scatter, SparseColumns};
use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

/// `(row of the map, entry of the source, factor)`.
pub(super) type Entry = (u32, u32, f64);
/// `(row of the matrix, row of the map, factor)`.
type Line = (u32, u32, f64);

/// Inner products that differ only in the row of the matrix share this.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ProductKey {
    pub strip: Strip,
    pub source: Source,
    pub first: usize,
    pub last: usize,
}

impl ProductKey {
    fn stride(&self) -> usize {
        ((self.last - self.first) / (self.strip.len as usize - 1).max(1)).max(1)
    }
}

struct Products {
    key: ProductKey,
    /// With the strips as its rows.
    matrix: Matrix,
    lines: Vec<Line>,
}

impl Products {
    /// Whether the lines pair many rows of the matrix with rows of the map one to one, and outweigh a block's upkeep.
    /// A small matrix that is applied at each of many time steps does not.
    fn is_block(&self, height: usize) -> bool {
        let is_large = 32 * self.lines.len() >= height || self.lines.len() * self.key.strip.len as usize >= 4 * height;
        let distinct = |field: fn(&Line) -> u32| {
            self.lines.is_sorted_by(|a, b| field(a) < field(b)) || {
                let mut seen: Vec<usize> = self.lines.iter().map(|line| field(line) as usize).collect();
                seen.sort_unstable();
                seen.is_sorted_by(|a, b| a < b)
            }
        };
        is_large && 4 * self.lines.len() >= self.matrix.nrows() && distinct(|line| line.0) && distinct(|line| line.1)
    }

    fn rows(&self, height: usize) -> Rows {
        let (_, start, scale) = self.lines[0];
        let in_step = self.lines.iter().zip(0..).all(|(&line, k)| line == (k, start + k, scale));
        if in_step && self.lines.len() == self.matrix.nrows() {
            return Rows::Run { start: start as usize, scale };
        }
        let (mut to, mut from) = (vec![(0, 0.0); self.matrix.nrows()], vec![u32::MAX; height]);
        for &(line, row, factor) in &self.lines {
            (to[line as usize], from[row as usize]) = ((row, factor), line);
        }
        Rows::Mapped { to, from }
    }

    fn into_block(self, origin: Origin, first: usize, rows: Rows) -> Block {
        let columns = self.key.strip.start as usize..(self.key.strip.start + self.key.strip.len) as usize;
        Block { matrix: self.matrix, columns, origin, first, stride: self.key.stride(), rows }
    }

    /// Adds up products that all fall into one row, such as the linear part of a Poisson loss, in one fast pass.
    fn collapse(self, row: u32, out: &mut Vec<Entry>) {
        let mut weights = vec![0.0; self.matrix.nrows()];
        self.lines.iter().for_each(|&(line, _, factor)| weights[line as usize] += factor);
        let entries: Vec<usize> = (self.key.first..=self.key.last).step_by(self.key.stride()).collect();
        let (mut sums, first) = (vec![0.0; entries.len()], self.key.first);
        let block = self.into_block(Origin::Variables, first, Rows::Run { start: 0, scale: 1.0 });
        block.pull(Panel::vector(&weights), Pull::times(1.0), &entries, &mut sums, &mut Scratch::default());
        out.extend(entries.into_iter().zip(sums).map(|(entry, sum)| (row, entry as u32, sum)));
    }

    /// Writes the products out entry by entry, adding up those that fall into one row.
    fn expand(mut self, height: usize, column: &mut Scatter, out: &mut Vec<Entry>) {
        let row = self.lines[0].1;
        if 4 * self.lines.len() >= self.matrix.nrows() && self.lines.iter().all(|line| line.1 == row) {
            return self.collapse(row, out);
        }
        sort_on(&mut self.lines, |line| line.0);
        for k in 0..self.key.strip.len as usize {
            let j = self.key.strip.start as usize + k;
            column.reset(height);
            match self.matrix.view() {
                View::Sparse(sparse) if sparse.column(j).0.len() < self.lines.len() => {
                    self.matrix.for_each_in_column(j, |i, value| {
                        let from = self.lines.partition_point(|line| (line.0 as usize) < i);
                        let same = self.lines[from..].iter().take_while(|line| line.0 as usize == i);
                        same.for_each(|&(_, row, factor)| column.add(row as usize, factor * value));
                    });
                }
                _ => {
                    for &(i, row, factor) in &self.lines {
                        column.add(row as usize, factor * self.matrix.get(i as usize, j));
                    }
                }
            }
            let entry = (self.key.first + k * self.key.stride()) as u32;
            out.extend(column.iter().filter(|e| e.1 != 0.0).map(|(row, value)| (row as u32, entry, value)));
        }
    }
}

/// An affine map under construction.
#[derive(Default)]
pub(super) struct Draft {
    pub offset: Vec<f64>,
    entries: Vec<(Source, Vec<Entry>)>,
    products: Vec<Products>,
    by_key: FxHashMap<ProductKey, usize>,
}

impl Draft {
    pub fn height(&self) -> usize {
        self.offset.len()
    }

    #[inline]
    pub fn push_row(&mut self) -> usize {
        self.offset.push(0.0);
        self.offset.len() - 1
    }

    #[inline]
    pub fn entries_of(&mut self, source: Source) -> &mut Vec<Entry> {
        let k = self.entries.iter().position(|known| known.0 == source).unwrap_or_else(|| {
            self.entries.push((source, Vec::new()));
            self.entries.len() - 1
        });
        &mut self.entries[k].1
    }

    #[inline]
    pub fn lines_of(&mut self, key: ProductKey, matrix: &Matrix) -> &mut Vec<Line> {
        let k = match self.products.last() {
            Some(last) if last.key == key => self.products.len() - 1,
            _ => *self.by_key.entry(key).or_insert_with(|| {
                let matrix = if key.strip.transposed { matrix.transposed() } else { matrix };
                self.products.push(Products { key, matrix: matrix.clone(), lines: Vec::new() });
                self.products.len() - 1
            }),
        };
        &mut self.products[k].lines
    }

    /// About how many entries the products that form no block will be written out as.
    pub fn expanded_entries(&self) -> f64 {
        let loose = self.products.iter().filter(|products| !products.is_block(self.height()));
        loose.fold(0.0, |total, Products { key, matrix, lines }| {
            let fill = matrix.values().len() as f64 / (matrix.nrows() as f64 * matrix.ncols() as f64);
            total + key.strip.len as f64 * (fill * lines.len() as f64).min(self.height() as f64)
        })
    }

    /// `starts` holds each variable's flat offset, and `peaks` says which functions have no derivative.
    pub fn assemble(mut self, starts: &[usize], peaks: &[bool]) -> Affine {
        let height = self.height();
        let locate = |source, entry| match source {
            Source::Variable(variable) => (Origin::Variables, starts[variable] + entry),
            Source::Node(node) if peaks[node] => (Origin::Peak(node), entry),
            Source::Node(node) => (Origin::Node(node), entry),
        };
        let (mut blocks, mut column) = (Vec::new(), Scatter::default());
        for products in std::mem::take(&mut self.products) {
            let key = products.key;
            if products.is_block(height) {
                let ((origin, first), rows) = (locate(key.source, key.first), products.rows(height));
                blocks.push(products.into_block(origin, first, rows));
            } else {
                products.expand(height, &mut column, self.entries_of(key.source));
            }
        }
        for (source, entries) in self.entries.into_iter().filter(|(_, entries)| !entries.is_empty()) {
            blocks.push(Block::of_entries(height, &entries, |low| locate(source, low)));
        }
        Affine { offset: self.offset, blocks }
    }
}

impl Block {
    /// A block that owns some entries, of which there must be any. `locate` gives the origin of the lowest column.
    pub fn of_entries(height: usize, entries: &[Entry], locate: impl FnOnce(usize) -> (Origin, usize)) -> Self {
        let (low, high) = entries.iter().fold((u32::MAX, 0), |(low, high), e| (low.min(e.1), high.max(e.1)));
        let ((origin, first), matrix) = (locate(low as usize), owned(height, (high - low) as usize + 1, low, entries));
        Self { columns: 0..matrix.ncols(), matrix, origin, first, stride: 1, rows: Rows::Run { start: 0, scale: 1.0 } }
    }
}

fn owned(height: usize, width: usize, first: u32, entries: &[Entry]) -> Matrix {
    let triplets = entries.iter().map(|&(row, entry, value)| (row as usize, (entry - first) as usize, value));
    if 2 * entries.len() > height.saturating_mul(width) {
        let mut dense = DMatrix::zeros(height, width);
        triplets.for_each(|(row, column, value)| dense[(row, column)] += value);
        return dense.into();
    }
    let mut columns = SparseColumns::default();
    columns.gather(width, triplets);
    columns.into_matrix(height).into()
}

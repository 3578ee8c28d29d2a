//! What only nodes need: their rows by loop indices, their pieces, running sums and matrices.

use super::{Builder, Row, Source, Strip};
use crate::compiled::assembly::{Determinant, Role};
use crate::compiled::kernel::Kernel;
use crate::error::Result;

impl Builder<'_> {
    /// The first row that a node made for these loop indices.
    #[inline]
    pub fn recall_row(&self, node: usize, key: &[i64]) -> Option<(Source, usize)> {
        self.functions[node].known.get(key).map(|&index| (Source::Node(node), index))
    }

    /// Notes that the next row of a node is the first for these loop indices.
    pub fn keep_row(&mut self, node: usize, key: &[i64]) -> (Source, usize) {
        let function = &mut self.functions[node];
        let index = self.maps[function.map].height();
        function.known.insert(key.into(), index);
        function.arrangement.starts.extend(function.role.is_running().then_some(index));
        (Source::Node(node), index)
    }

    /// The row of a running node that is so many after its first. The index has been checked.
    #[inline]
    pub fn after(&self, (source, first): (Source, usize), index: i64) -> Result<(Source, usize)> {
        Ok((source, first + index as usize))
    }

    /// Gives `target`, a row of `function`, one more piece. Those with one number form a term.
    #[inline]
    pub fn piece(&mut self, function: usize, target: Row, number: usize) -> Result<Row> {
        let known = self.functions[function].pieces.iter().find(|piece| piece.0 == number).map(|piece| piece.1);
        let term = known.unwrap_or(self.terms.len());
        if known.is_none() {
            let kernel = if self.functions[function].role == Role::Norm { Kernel::root() } else { Kernel::identity() };
            self.term(function, term, kernel);
            self.functions[function].pieces.push((number, term));
        }
        self.add_term(target, term, &[1.0]).map(|[row]| row)
    }

    /// Gives the last row of a running sum the peak by which its term is shifted.
    pub fn shift(&mut self, function: usize, (peak, row): (Source, usize)) -> Result<()> {
        let Source::Node(peak) = peak else { unreachable!("a peak is a node") };
        self.functions[function].arrangement.shifts.push((peak, row));
        Ok(())
    }

    /// Begins the matrix of the last row of a determinant.
    pub fn matrix(&mut self, function: usize, size: i64) -> Result<()> {
        self.allocate(48.0 * (size as f64).powi(2))?;
        let matrices = &mut self.functions[function].arrangement.matrices;
        let first = matrices.last().map_or(0, |last| last.pieces().end);
        matrices.push(Determinant { first, size: size.max(0) as usize, vectors: Vec::new() });
        Ok(())
    }

    /// Gives that matrix an outer product for each index of a strip, of the param's entries across it.
    pub fn gram(&mut self, function: usize, strip: Strip) -> Result<()> {
        let size = self.functions[function].arrangement.matrices.last().map_or(0, |last| last.size);
        if size == 0 {
            return Err(self.fault("`logdet` is given an empty matrix".into()));
        }
        self.allocate(24.0 * size as f64 * strip.len as f64)?;
        let matrix = self.strip_matrix(strip, size as i64 - 1)?;
        let along = strip.start as usize..(strip.start + strip.len) as usize;
        let entries = along
            .flat_map(|k| (0..size).map(move |i| if strip.transposed { matrix.get(k, i) } else { matrix.get(i, k) }));
        self.functions[function]
            .arrangement
            .matrices
            .last_mut()
            .into_iter()
            .for_each(|last| last.vectors.extend(entries.clone()));
        Ok(())
    }
}

//! The long columns of a Hessian, Zᵀ diag(φ″) Z′, as products with panels of weighted columns.
//!
//! Dense data is taken in bands of rows, so that a panel is used in the cache of the core that made it. Threads take
//! fixed shares of the bands, and their sums are added in order.

use crate::compiled::block::{Affine, Block, Pull, Scratch};
use crate::numeric::dense::Panel;
use crate::numeric::{in_chunks, refill};

/// The most rows of a band, and the most columns of a panel. Together they fill half of a second-level cache.
const BAND: usize = 480;
const WIDEST: usize = 60;
/// A panel of up to this many columns is bound by reading the data, which is quickest in whole columns.
const NARROW: usize = 4;
/// The most entries of a panel that is not banded, and of the shares' sums.
const MOST_ENTRIES: usize = 1 << 21;
/// More threads than this split a band by the rows of the result.
const MOST_SHARES: usize = 8;

/// factor · leftᵀ Σ diag(weights) block, over the `(block, weights)` of `right`.
pub(super) struct Factors<'f, R> {
    pub left: &'f Affine,
    pub factor: f64,
    pub right: R,
}

#[derive(Default)]
pub(super) struct Panels(Vec<Share>);

#[derive(Default)]
struct Share {
    panel: Vec<f64>,
    /// Its part of the product, row by row.
    sums: Vec<f64>,
    scratch: Scratch,
}

impl Panels {
    /// Adds the columns at `places` to a block of the Hessian. Of a `symmetric` one, only the upper triangle.
    pub fn add<'f>(
        &mut self,
        factors: &Factors<'f, impl Iterator<Item = (&'f Block, &'f [f64])> + Clone + Sync>,
        [rows, columns]: [&[usize]; 2],
        places: &[usize],
        symmetric: bool,
        out: &mut [f64],
    ) {
        let (height, right) = (factors.left.height(), &factors.right);
        let mut blocks = factors.left.on_variables().chain(right.clone().map(|pair| pair.0));
        let has_bands = places.len() > NARROW && blocks.all(|block| block.as_whole_dense(height).is_some());
        let widest = if has_bands { WIDEST } else { (MOST_ENTRIES / height).clamp(NARROW, WIDEST) };
        for places in places.chunks(widest) {
            let (width, how) = (places.len(), Pull { triangle: symmetric.then_some(places), ..Pull::times(1.0) });
            let (shares, band) = if has_bands { layout(height, rows.len() * width) } else { (1, height) };
            self.0.resize_with(self.0.len().max(shares), Share::default);
            in_chunks(&mut self.0[..shares], 1, height * width * rows.len(), |number, share| {
                let Share { panel, sums, scratch } = &mut share[0];
                refill(sums, rows.len() * width, 0.0);
                let tops = (0..height).step_by(band);
                let each = tops.len().div_ceil(shares);
                for top in tops.skip(number * each).take(each) {
                    let len = band.min(height - top);
                    panel.resize(panel.len().max(len * width), 0.0);
                    let values = &mut panel[..len * width];
                    in_chunks(values, len, 4 * len * width, |start, column| {
                        column.fill(0.0);
                        let j = columns[places[start / len]];
                        for (block, weights) in right.clone() {
                            block.add_weighted_column(j, (factors.factor, weights), top, column);
                        }
                    });
                    for block in factors.left.on_variables() {
                        block.pull(Panel { values, len, stride: len, width }, Pull { top, ..how }, rows, sums, scratch);
                    }
                }
            });
            let (first, others) = self.0[..shares].split_at_mut(1);
            let sums = &mut first[0].sums;
            others.iter().for_each(|other| sums.iter_mut().zip(&other.sums).for_each(|(sum, part)| *sum += part));
            for (c, &place) in places.iter().enumerate() {
                let column = out[place * rows.len()..][..rows.len()].iter_mut();
                column.zip(sums.chunks_exact(width)).for_each(|(o, row)| *o += row[c]);
            }
        }
    }
}

/// The number of shares for a product with so many entries, and the rows of a band, so that the shares are even.
fn layout(height: usize, entries: usize) -> (usize, usize) {
    let bands = height.div_ceil(BAND);
    let shares = bands.next_power_of_two().min(MOST_SHARES).min((MOST_ENTRIES / entries).max(1));
    // Only the last band ends within a vector.
    (shares, height.div_ceil(bands.next_multiple_of(shares)).next_multiple_of(8))
}

//! Equilibration that cancels units exactly.

use super::sparse::SparseColumns;

/// A dense matrix needs two sweeps. A chain would need many, but gains little from them.
const MOST_SWEEPS: usize = 30;
/// The sweeps end once no scale changes by more than this many binary digits.
const SETTLED: f64 = 0.1;
/// Sizes within this factor of each other are in the same units, or as good as.
const WIDEST_SPREAD: f64 = 1e5;

/// For each row, a weight that makes its largest entry one after the columns have been scaled. Zero for an empty row.
///
/// The columns' scales minimise the sum of the squared logarithms of the scaled entries (Curtis and Reid), with
/// `constants` as one more column that is not scaled. Unlike scaling by largest entries, that has one answer whatever
/// units the rows and the columns come in.
pub(crate) fn row_weights(matrix: &SparseColumns, constants: &[f64]) -> Vec<f64> {
    let mut largest = vec![0.0f64; constants.len()];
    matrix
        .entries()
        .iter()
        .filter(|entry| entry.1.is_finite())
        .for_each(|&(i, value)| largest[i] = largest[i].max(value.abs()));
    let plain: Vec<f64> =
        largest.iter().map(|size| if size.recip().is_normal() { size.recip() } else { 0.0 }).collect();
    if is_balanced(matrix, constants, &plain) {
        return plain;
    }
    let logarithms: Vec<Option<f64>> = matrix.entries().iter().map(|entry| logarithm(entry.1)).collect();
    let entries = || matrix.triplets().zip(&logarithms).filter_map(|((i, j, _), &size)| Some((i, j, size?)));
    let (mut rows, mut columns) = (vec![0.0; constants.len()], vec![0.0; matrix.width()]);
    for _ in 0..MOST_SWEEPS {
        let fixed = constants.iter().enumerate().filter_map(|(i, &constant)| Some((i, logarithm(constant)?)));
        set_means(&mut rows, entries().map(|(i, j, size)| (i, size - columns[j])).chain(fixed));
        if set_means(&mut columns, entries().map(|(i, j, size)| (j, size - rows[i]))) <= SETTLED {
            break;
        }
    }
    rows.fill(f64::NEG_INFINITY);
    entries().for_each(|(i, j, size)| rows[i] = rows[i].max(size - columns[j]));
    rows.into_iter().map(|size| Some((-size).exp2()).filter(|weight| weight.is_normal()).unwrap_or(0.0)).collect()
}

/// Whether the columns are of comparable sizes, with these weights and without, and the weighted constants too. Columns
/// are then left as they are: along a chain, the least squares of logarithms would make their scales drift.
fn is_balanced(matrix: &SparseColumns, constants: &[f64], weights: &[f64]) -> bool {
    let is_even = |sizes: &mut dyn Iterator<Item = f64>| {
        let (least, most) = sizes
            .filter(|size| size.is_normal())
            .fold((f64::INFINITY, 0.0f64), |(a, b), size| (a.min(size), b.max(size)));
        most <= WIDEST_SPREAD * least
    };
    let size = |k: usize, weight: &dyn Fn(usize) -> f64| {
        matrix.column(k).iter().fold(0.0f64, |size, &(i, value)| size.max((weight(i) * value).abs()))
    };
    is_even(&mut (0..matrix.width()).map(|k| size(k, &|_| 1.0)))
        && is_even(&mut (0..matrix.width()).map(|k| size(k, &|i| weights[i])))
        && is_even(&mut constants.iter().zip(weights).map(|(constant, weight)| constant * weight))
}

/// The entries of a dense symmetric matrix, scaled to a unit diagonal. An empty row gets a one too.
pub(crate) fn unit_diagonal(matrix: &[f64]) -> impl Iterator<Item = f64> + '_ {
    let n = matrix.len().isqrt();
    let roots: Vec<f64> = matrix.iter().step_by(n + 1).map(|entry| entry.sqrt()).collect();
    matrix.iter().enumerate().map(move |(k, &entry)| match entry {
        0.0 => f64::from(k % n == k / n),
        _ => entry / roots[k % n] / roots[k / n],
    })
}

/// log₂|value| to within 0.05, read from its bits. `None` for zero and for what is not finite.
fn logarithm(value: f64) -> Option<f64> {
    value.is_normal().then(|| value.abs().to_bits() as f64 / (1u64 << 52) as f64 - 1023.0)
}

/// Sets each entry to the mean of the values for its index, and returns the largest change.
fn set_means(means: &mut [f64], values: impl Iterator<Item = (usize, f64)>) -> f64 {
    let mut sums = vec![(0.0, 0.0); means.len()];
    values.for_each(|(k, value)| sums[k] = (sums[k].0 + value, sums[k].1 + 1.0));
    let changes = means.iter_mut().zip(sums).filter(|entry| entry.1.1 > 0.0);
    changes.fold(0.0, |largest, (mean, (sum, count))| largest.max((std::mem::replace(mean, sum / count) - *mean).abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_follow_the_units_of_rows_and_ignore_those_of_columns() {
        let weights = |rows: [f64; 3], columns: [f64; 3]| {
            let entries = [(0, 0, 1.0), (1, 0, 2.0), (1, 1, 1.0), (2, 1, 3.0), (2, 2, 1.0)];
            let mut matrix = SparseColumns::default();
            matrix.gather(3, entries.into_iter().map(|(i, j, value)| (i, j, rows[i] * value * columns[j])));
            let weights = row_weights(&matrix, &rows);
            [0, 1, 2].map(|i| weights[i] * rows[i])
        };
        let (plain, scaled) = (weights([1.0; 3], [1.0; 3]), weights([1e5, 1.0, 1e-7], [1e-8, 1.0, 1e8]));
        assert!(plain.iter().zip(scaled).all(|(a, b)| (0.3..3.0).contains(&(a / b))), "{plain:?} {scaled:?}");
    }
}

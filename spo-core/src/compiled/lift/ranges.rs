//! Unions of closed ranges.

use crate::numeric::sort_on;

/// Disjoint, and in rising order.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Ranges(pub Vec<[f64; 2]>);

impl Ranges {
    pub fn new(ranges: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let mut ranges: Vec<[f64; 2]> =
            ranges.into_iter().filter(|range| range[0] <= range[1]).map(|range| range.map(|end| end + 0.0)).collect();
        sort_on(&mut ranges, |range| range[0]);
        ranges.dedup_by(|next, kept| {
            let touches = next[0] <= kept[1];
            kept[1] = if touches { kept[1].max(next[1]) } else { kept[1] };
            touches
        });
        Self(ranges)
    }

    pub fn intersect(&self, other: &Self) -> Self {
        Self::new(self.0.iter().flat_map(|a| other.0.iter().map(|b| [a[0].max(b[0]), a[1].min(b[1])])))
    }

    /// The values of `factor` times a member, plus `offset`.
    pub fn mapped(&self, factor: f64, offset: f64) -> Self {
        let ends = self.0.iter().map(|range| range.map(|end| factor * end + offset));
        Self::new(ends.map(|[a, b]| [a.min(b), a.max(b)]))
    }

    /// The least range that holds them all. `None` if there are none.
    pub fn hull(&self) -> Option<[f64; 2]> {
        Some([self.0.first()?[0], self.0.last()?[1]])
    }

    pub fn holds_zero(&self) -> bool {
        self.0.iter().any(|range| range[0] <= 0.0 && 0.0 <= range[1])
    }

    /// All but a zero that stands alone.
    pub fn nonzero(&self) -> impl Iterator<Item = [f64; 2]> + '_ {
        self.0.iter().copied().filter(|&range| range != [0.0; 2])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_that_touch_merge_and_an_intersection_keeps_a_lone_zero() {
        assert_eq!(Ranges::new([[2.0, 3.0], [0.0, 0.0], [0.0, 1.0], [2.5, 2.7]]).0, [[0.0, 1.0], [2.0, 3.0]]);
        let two_sided = Ranges::new([[-2.0, -1.0], [0.0, 0.0], [1.0, 2.0]]);
        assert_eq!(two_sided.intersect(&Ranges::new([[-1.5, 0.5]])).mapped(-2.0, 0.0).0, [[0.0, 0.0], [2.0, 3.0]]);
        assert_eq!(two_sided.intersect(&Ranges::new([[0.2, 0.5]])).hull(), None);
    }
}

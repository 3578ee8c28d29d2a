//! The optimum of a small model with corners, counts and gaps, in exact arithmetic. It uses nothing of the library.
//!
//! Every place where the model changes lies on a hyperplane. Some minimum is the only stationary point of one piece of
//! the objective on an intersection of those. So it is enough to evaluate the model, as it is written, at all such points.

use super::oracle::{Truth, solve};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

/// The coefficients, and last the constant.
pub type Affine = Vec<i64>;

/// The largest of each list of pieces, plus a weight for each group that has a nonzero.
#[derive(Debug, Clone, Default)]
pub struct Function {
    pub corners: Vec<Vec<Affine>>,
    pub counts: Vec<(i64, Vec<Affine>)>,
}

#[derive(Debug, Clone, Default)]
pub struct Model {
    /// The objective has the square of each.
    pub residuals: Vec<Affine>,
    pub objective: Function,
    /// Each is at most zero.
    pub rows: Vec<Function>,
    /// Each lies in one of its ranges. They must bound every variable.
    pub domains: Vec<(Affine, Vec<[i64; 2]>)>,
}

pub fn combined(a: &Affine, factor: i64, b: &Affine) -> Affine {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// The point has its common denominator last, which is also that of the value.
fn at(affine: &Affine, point: &[BigInt]) -> BigInt {
    affine.iter().zip(point).map(|(a, x)| x * a).sum()
}

impl Function {
    fn at(&self, point: &[BigInt]) -> BigInt {
        let corners = self.corners.iter().filter_map(|pieces| pieces.iter().map(|piece| at(piece, point)).max());
        let counts = self.counts.iter().filter(|group| group.1.iter().any(|member| !at(member, point).is_zero()));
        corners.sum::<BigInt>() + &point[point.len() - 1] * counts.map(|group| group.0).sum::<i64>()
    }

    /// Every affine function that it equals somewhere, with or without the counts.
    fn pieces(&self, len: usize, with_counts: bool) -> Vec<Affine> {
        let constant = |value: i64| [vec![0; len - 1], vec![value]].concat();
        let counts = self.counts.iter().filter(|_| with_counts).map(|group| vec![constant(0), constant(group.0)]);
        self.corners.iter().cloned().chain(counts).fold(vec![constant(0)], |sums, pieces| {
            let mut sums: Vec<Affine> =
                sums.iter().flat_map(|sum| pieces.iter().map(|piece| combined(sum, 1, piece))).collect();
            sums.sort();
            sums.dedup();
            sums
        })
    }
}

impl Model {
    fn hyperplanes(&self, len: usize) -> Vec<Affine> {
        let mut planes: Vec<Affine> = self.rows.iter().flat_map(|row| row.pieces(len, true)).collect();
        for function in self.rows.iter().chain([&self.objective]) {
            planes.extend(function.counts.iter().flat_map(|group| group.1.clone()));
            for pieces in &function.corners {
                planes.extend(
                    (0..pieces.len())
                        .flat_map(|k| pieces[..k].iter().map(move |other| combined(&pieces[k], -1, other))),
                );
            }
        }
        for (affine, ranges) in &self.domains {
            planes.extend(ranges.iter().flatten().map(|end| [&affine[..len - 1], &[affine[len - 1] - end]].concat()));
        }
        planes.retain(|plane| plane[..len - 1].iter().any(|&a| a != 0));
        planes.sort();
        planes.dedup();
        planes
    }

    /// The objective at a point, if it is feasible.
    fn value(&self, point: &[BigInt]) -> Option<BigRational> {
        let unit = &point[point.len() - 1];
        let is_within = |(affine, ranges): &(Affine, Vec<[i64; 2]>)| {
            let value = at(affine, point);
            ranges.iter().any(|&[lower, upper]| unit * lower <= value && value <= unit * upper)
        };
        (self.domains.iter().all(is_within) && self.rows.iter().all(|row| !row.at(point).is_positive())).then(|| {
            let squares: BigInt = self.residuals.iter().map(|residual| at(residual, point).pow(2)).sum();
            BigRational::new_raw(squares + self.objective.at(point) * unit, unit.pow(2))
        })
    }

    /// The only stationary point of the squares plus `piece` on some hyperplanes, if there is just one.
    fn stationary_point(&self, piece: &Affine, planes: &[&Affine]) -> Option<Vec<BigInt>> {
        let n = piece.len() - 1;
        let twice =
            |j: usize, l: usize| self.residuals.iter().map(|residual| 2 * residual[j] * residual[l]).sum::<i64>();
        let slope = |j: usize| {
            (0..n)
                .map(|l| twice(j, l))
                .chain(planes.iter().map(|plane| plane[j]))
                .chain([-twice(j, n) - piece[j]])
                .collect()
        };
        let level = |plane: &&Affine| [&plane[..n], &vec![0; planes.len()], &[-plane[n]]].concat();
        let system = (0..n).map(slope).chain(planes.iter().map(level));
        let (solved, denominator) =
            solve(system.map(|row: Vec<i64>| row.into_iter().map(BigInt::from).collect()).collect())?;
        Some(solved.into_iter().take(n).chain([denominator]).collect())
    }

    pub fn best(&self) -> Truth {
        let len = self.domains[0].0.len();
        let (planes, pieces) = (self.hyperplanes(len), self.objective.pieces(len, false));
        let (mut chosen, mut values) = (vec![Vec::<usize>::new()], Vec::new());
        while let Some(set) = chosen.pop() {
            let (on, is_vertex): (Vec<&Affine>, _) = (set.iter().map(|&k| &planes[k]).collect(), set.len() == len - 1);
            let points = pieces
                .iter()
                .take(if is_vertex { 1 } else { usize::MAX })
                .filter_map(|piece| self.stationary_point(piece, &on));
            values.extend(points.filter_map(|point| self.value(&point)));
            let later = set.last().map_or(0, |last| last + 1)..planes.len();
            chosen.extend(later.filter(|_| !is_vertex).map(|k| [&set[..], &[k]].concat()));
        }
        values.into_iter().min().map_or(Truth::Infeasible, |value| Truth::Optimum(value.to_f64().unwrap()))
    }
}

#[test]
fn the_arrangement_agrees_with_models_solved_on_paper() {
    // (x − 3)² + |x| is least at 2.5, and a price of 7 on x ≠ 2 moves that to 2.
    let mut model = Model {
        residuals: vec![vec![1, -3]],
        objective: Function { corners: vec![vec![vec![1, 0], vec![-1, 0]]], counts: Vec::new() },
        rows: Vec::new(),
        domains: vec![(vec![1, 0], vec![[-9, 9]])],
    };
    assert_eq!(model.best(), Truth::Optimum(2.75));
    model.objective.counts.push((7, vec![vec![1, -2]]));
    assert_eq!(model.best(), Truth::Optimum(3.0));
    model.domains[0].1 = vec![[0, 0], [4, 9]];
    assert_eq!(model.best(), Truth::Optimum(12.0));
    // x + 5 · [x ≠ 0] ≤ 8 leaves only zero, which a least count of one then rules out.
    model.rows.push(Function { corners: vec![vec![vec![1, -8]]], counts: vec![(5, vec![vec![1, 0]])] });
    assert_eq!(model.best(), Truth::Optimum(16.0));
    model.rows.push(Function { corners: vec![vec![vec![0, 1]]], counts: vec![(-1, vec![vec![1, 0]])] });
    assert_eq!(model.best(), Truth::Infeasible);
}

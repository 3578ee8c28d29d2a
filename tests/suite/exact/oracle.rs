//! The optimum of a small quadratic model with whole data, in exact arithmetic. It uses nothing of the library.
//!
//! Some minimum lies on a face of the feasible set on which it is the only stationary point. So trying every face finds
//! it, whether or not the model is convex. Being zero is one more way for a variable to be fixed, which covers every
//! support.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

/// Minimise xᵀQx + cᵀx + constant + price · (nonzeros among the first `counted`), with at most `limit` of those.
#[derive(Debug, Clone, Default)]
pub struct Model {
    pub quadratic: Vec<Vec<i64>>,
    pub linear: Vec<i64>,
    pub constant: i64,
    pub bounds: Vec<Range>,
    pub rows: Vec<(Vec<i64>, Range)>,
    pub counted: usize,
    pub price: i64,
    pub limit: usize,
    /// Whether the objective is known to have a floor, which spares the search for rays.
    pub has_floor: bool,
}

pub type Range = [Option<i64>; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Truth {
    Infeasible,
    Unbounded,
    Optimum(f64),
}

/// Every feasible point that is the only stationary one on its face.
pub struct Candidates {
    /// The nonzeros as bits, the smooth objective, and whether the point touches the far box.
    points: Vec<(u32, BigRational, bool)>,
    price: i64,
}

/// Stands in for an infinite bound. No bounded model with such small data has a minimum near it.
fn far() -> BigInt {
    BigInt::from(10).pow(40)
}

impl Model {
    pub fn candidates(&self) -> Candidates {
        let mut found = Candidates { points: Vec::new(), price: self.price };
        self.fix(&mut Vec::new(), &mut found);
        found
    }

    /// Chooses a value or none for each variable, and then for each row.
    fn fix(&self, fixed: &mut Vec<Option<BigInt>>, found: &mut Candidates) {
        let (n, k) = (self.bounds.len(), fixed.len());
        let nonzeros = fixed.iter().take(self.counted).filter(|value| !value.as_ref().is_some_and(Zero::is_zero));
        let free = fixed.iter().take(n).filter(|value| value.is_none()).count();
        if nonzeros.count() > self.limit || fixed.iter().skip(n).flatten().count() > free {
            return;
        }
        let mut values: Vec<BigInt> = match k.checked_sub(n) {
            Some(i) if i == self.rows.len() => return found.points.extend(self.stationary_point(fixed)),
            Some(i) => self.rows[i].1.iter().flatten().map(|&bound| bound.into()).collect(),
            None => self.ends(k).into_iter().flatten().chain([BigInt::zero()]).collect(),
        };
        values.sort();
        values.dedup();
        for choice in values.into_iter().map(Some).chain([None]) {
            fixed.push(choice);
            self.fix(fixed, found);
            fixed.pop();
        }
    }

    fn ends(&self, j: usize) -> [Option<BigInt>; 2] {
        let end = |bound: Option<i64>, sign: i32| bound.map(BigInt::from).or((!self.has_floor).then(|| far() * sign));
        [end(self.bounds[j][0], -1), end(self.bounds[j][1], 1)]
    }

    fn stationary_point(&self, fixed: &[Option<BigInt>]) -> Option<(u32, BigRational, bool)> {
        let n = self.bounds.len();
        let free: Vec<usize> = (0..n).filter(|&j| fixed[j].is_none()).collect();
        let active: Vec<usize> = (0..self.rows.len()).filter(|&i| fixed[n + i].is_some()).collect();
        let known = |row: &[i64]| row.iter().zip(fixed).filter_map(|(a, x)| Some(x.as_ref()? * a)).sum::<BigInt>();
        let slope = |&j: &usize| -> Vec<BigInt> {
            let entries =
                free.iter().map(|&l| 2 * self.quadratic[j][l]).chain(active.iter().map(|&i| self.rows[i].0[j]));
            entries.map(BigInt::from).chain([known(&self.quadratic[j]) * -2 - self.linear[j]]).collect()
        };
        let level = |&i: &usize| -> Vec<BigInt> {
            let entries = free.iter().map(|&l| self.rows[i].0[l]).chain(active.iter().map(|_| 0));
            entries.map(BigInt::from).chain(fixed[n + i].iter().map(|bound| bound - known(&self.rows[i].0))).collect()
        };
        let (solved, denominator) = solve(free.iter().map(slope).chain(active.iter().map(level)).collect())?;
        let mut solved = solved.into_iter();
        let x: Vec<BigInt> =
            fixed[..n].iter().filter_map(|x| x.as_ref().map(|x| x * &denominator).or_else(|| solved.next())).collect();

        let times = |row: &[i64]| row.iter().zip(&x).map(|(a, x)| x * a).sum::<BigInt>();
        let is_within = |value: &BigInt, [lower, upper]: [Option<BigInt>; 2]| {
            lower.is_none_or(|lower| lower * &denominator <= *value)
                && upper.is_none_or(|upper| *value <= upper * &denominator)
        };
        let is_feasible = (0..n).all(|j| is_within(&x[j], self.ends(j)))
            && self.rows.iter().all(|(row, range)| is_within(&times(row), range.map(|end| end.map(BigInt::from))));
        is_feasible.then(|| {
            let form: BigInt = self.quadratic.iter().zip(&x).map(|(row, x)| times(row) * x).sum();
            let value = form + (times(&self.linear) + &denominator * self.constant) * &denominator;
            let support = (0..self.counted).filter(|&j| !x[j].is_zero()).map(|j| 1 << j).sum();
            let is_far = x.iter().any(|x| x.abs() * 1_000_000 > far() * &denominator);
            (support, BigRational::new_raw(value, denominator.pow(2)), is_far)
        })
    }
}

/// Fraction-free Gauss-Jordan elimination (Bareiss) on an augmented matrix: the numerators, and a positive denominator.
pub fn solve(mut matrix: Vec<Vec<BigInt>>) -> Option<(Vec<BigInt>, BigInt)> {
    let (size, mut last) = (matrix.len(), BigInt::from(1));
    for k in 0..size {
        let found = (k..size).find(|&i| !matrix[i][k].is_zero())?;
        matrix.swap(k, found);
        let pivot = matrix[k].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|row| row.0 != k) {
            (k + 1..=size).for_each(|j| row[j] = (&row[j] * &pivot[k] - &row[k] * &pivot[j]) / &last);
        }
        last = pivot[k].clone();
    }
    Some((matrix.iter().map(|row| &row[size] * last.signum()).collect(), last.abs()))
}

impl Candidates {
    /// Over all supports, prices included.
    pub fn best(&self) -> Truth {
        self.least(u32::MAX, self.price)
    }

    /// Of the smooth objective, with only these counted variables nonzero.
    pub fn best_on(&self, support: u32) -> Truth {
        self.least(support, 0)
    }

    fn least(&self, allowed: u32, price: i64) -> Truth {
        let within = self.points.iter().filter(|point| point.0 & !allowed == 0);
        let total = |(support, value, _): &(u32, BigRational, bool)| {
            BigRational::new_raw(value.numer() + value.denom() * price * support.count_ones(), value.denom().clone())
        };
        match within.map(|point| (total(point), point.2)).min() {
            None => Truth::Infeasible,
            // A far point can win by a constant alone, if growing lets it do without some other variable.
            Some((value, true)) if value < BigRational::from(-far().sqrt()) => Truth::Unbounded,
            Some((value, _)) => Truth::Optimum(value.to_f64().unwrap()),
        }
    }
}

#[test]
fn the_oracle_agrees_with_models_solved_on_paper() {
    // (x − 3)² + (y − 1)², with x + y = 2.
    let mut model = Model {
        quadratic: vec![vec![1, 0], vec![0, 1]],
        linear: vec![-6, -2],
        constant: 10,
        bounds: vec![[None; 2]; 2],
        rows: vec![(vec![1, 1], [Some(2); 2])],
        counted: 2,
        price: 5,
        limit: 2,
        has_floor: false,
    };
    assert_eq!(
        (model.candidates().best(), model.candidates().best_on(0b10)),
        (Truth::Optimum(7.0), Truth::Optimum(10.0))
    );
    model.bounds[1][0] = Some(1);
    assert_eq!(model.candidates().best(), Truth::Optimum(14.0));
    model.limit = 0;
    assert_eq!(model.candidates().best(), Truth::Infeasible);
    (model.limit, model.quadratic) = (2, vec![vec![1, 1], vec![1, 1]]);
    (model.bounds[1][0], model.linear[1]) = (None, -5);
    assert_eq!(model.candidates().best(), Truth::Unbounded);
}

//! Solves the relaxation of a quadratic programme with few active rows by pivots, from the solution of a similar one.
//!
//! Each envelope is quadratic between its breakpoints: zero, its knees and its bounds. A variable is *free* in one such
//! piece, or rests on a breakpoint. Newton's step on the free ones is followed to the first breakpoint, where the factor
//! is updated. The factor outlives the solve, so the next node of a tree pays only for what differs.
//!
//! It may give up, and the caller then turns to [`Relaxation::solve`]. Its answer needs no trust either, since a bound
//! follows from any point.

mod rows;
#[cfg(test)]
mod tests;

use super::relaxed::{KINK_MARGIN, Piece};
use super::{Gram, GramEvaluator, Relaxation};
use crate::context::{Context, Point};
use crate::numeric::updated::UpdatedCholesky;
use crate::numeric::{assign, clamp, refill, select_best};
use crate::problem::Evaluator;
use rows::Rows;

/// With more free variables, blocked factorisations beat updates.
const MOST_FREE: usize = 600;
/// A pivot below this share of its diagonal entry has too few digits left. It is raised, which damps a flat direction.
const LEAST_PIVOT: f64 = 1e-10;
/// A step, or the gain of a release, is rounding error below this share of the point's squared size.
const NEGLIGIBLE: f64 = 1e-20;
/// A round releases at most one variable for every so many free ones, but at least this many.
const BATCH: (usize, usize) = (3, 4);
/// Rounds that only refine against the true gradient.
const MOST_REFINEMENTS: usize = 2;
/// Solves take a handful of rounds. Beyond these counts of rounds, and of pivots in one, they are taken to cycle.
const MOST_ROUNDS: usize = 60;
const MOST_PIVOTS: usize = 2 * MOST_FREE;
/// Updates between two looks at the clock.
const UPDATES_PER_LOOK: usize = 32;

/// A free variable.
#[derive(Clone, Copy)]
struct Member {
    j: usize,
    piece: Piece,
    /// The slope of the relaxed Lagrangian, which the steps bring to zero.
    residual: f64,
    /// Whether its pivot was raised.
    is_damped: bool,
}

/// The end of a solve.
pub(crate) struct Pivoted {
    /// The smooth objective without envelopes or corners, and the size of the terms that it was summed from.
    pub value: f64,
    pub terms: f64,
    /// Newton's decrement, unless the factor is damped.
    pub decrement: Option<f64>,
    /// Whether the rows seem impossible to meet.
    pub is_strained: bool,
}

pub(crate) struct Pivoting<'g> {
    pub evaluator: GramEvaluator<'g>,
    /// Roughly the nanoseconds spent, for the caller to take.
    pub work: f64,
    factor: UpdatedCholesky,
    /// In the factor's order, each with its place in the Gram matrix.
    members: Vec<Member>,
    places: Vec<usize>,
    /// By place.
    values: Vec<f64>,
    is_free: Vec<bool>,
    wanted: Vec<Option<Piece>>,
    rows: Rows,
    step: Vec<f64>,
    slopes: Vec<f64>,
    entering: Vec<(f64, usize)>,
    updates: usize,
}

impl<'g> Pivoting<'g> {
    pub fn new(gram: &'g Gram) -> Self {
        let size = gram.diagonal.len();
        Self {
            evaluator: GramEvaluator::new(gram),
            work: 0.0,
            factor: UpdatedCholesky::default(),
            members: Vec::new(),
            places: Vec::new(),
            values: vec![0.0; size],
            is_free: vec![false; size],
            wanted: vec![None; size],
            rows: Rows::default(),
            step: Vec::new(),
            slopes: Vec::new(),
            entering: Vec::new(),
            updates: 0,
        }
    }

    /// As [`Relaxation::solve`], which also sets the gradient. The point is left anywhere if this gives up.
    pub fn solve(
        &mut self,
        context: &Context<'_>,
        relaxation: &mut Relaxation,
        point: &mut Point,
        candidates: &[usize],
    ) -> Option<Pivoted> {
        self.load(context, relaxation, point, candidates)?;
        let (mut refinements, mut energy) = (0, self.evaluate(context, relaxation, point, candidates, false)?.0);
        let mut size = self.newton_step();
        for _ in 0..MOST_ROUNDS {
            if size > NEGLIGIBLE * energy {
                self.follow(context, relaxation)?;
            }
            let has_new_rows;
            (energy, has_new_rows) = self.evaluate(context, relaxation, point, candidates, true)?;
            let has_changed = self.release(context, relaxation, candidates, energy)? || has_new_rows;
            size = Some(self.newton_step()).filter(|size| size.is_finite())?;
            refinements = if has_changed { 0 } else { refinements + 1 };
            if !has_changed && (size <= NEGLIGIBLE * energy || refinements > MOST_REFINEMENTS) {
                let [value, terms] = self.evaluator.objective(point, self.slopes.iter().copied());
                let decrement = (!self.members.iter().any(|member| member.is_damped)).then_some(size);
                (point.objective, point.violation) = (value, 0.0);
                return Some(Pivoted { value, terms, decrement, is_strained: self.rows.are_strained(energy) });
            }
        }
        None
    }

    /// After a solve, the diagonal of the KKT matrix's inverse. Its variables are the first of the point, in order.
    ///
    /// Returns whether the matrix is well enough conditioned for five digits of it to be right.
    pub fn freedoms(&mut self, out: &mut Vec<f64>) -> bool {
        self.factor.inverse_diagonal(out);
        self.rows.pin(&self.factor, out);
        self.work += (out.len().pow(3) / 24) as f64;
        let inflation =
            out.iter().zip(&self.places).map(|(freedom, &place)| freedom * self.evaluator.gram.diagonal[place]);
        inflation.sum::<f64>() < 0.1 / LEAST_PIVOT
    }

    /// Moves the point within its bounds, and brings the factor to the variables that lie inside a piece.
    fn load(
        &mut self,
        context: &Context<'_>,
        relaxation: &Relaxation,
        point: &Point,
        candidates: &[usize],
    ) -> Option<()> {
        let (gram, structure) = (self.evaluator.gram, context.structure);
        candidates.iter().for_each(|&j| self.values[gram.place(j)] = 0.0);
        point.entries().for_each(|(j, x)| self.values[gram.place(j)] = x);
        self.rows.load(context, gram, &point.multipliers);
        self.entering.clear();
        for &j in candidates {
            let place = gram.place(j);
            let x = clamp(self.values[place], relaxation.range(structure, j));
            self.values[place] = x;
            if x != 0.0 || !relaxation.has_kink(j) {
                self.wanted[place] = relaxation.piece(structure, j, x, true).filter(|piece| piece.ends[0] < x);
                self.entering.extend(self.wanted[place].map(|_| (x.abs(), j)));
            }
        }
        let stays = |this: &Self, k: usize| {
            let Member { piece, is_damped, .. } = this.members[k];
            this.wanted[this.places[k]].filter(|wanted| wanted.bend == piece.bend && !is_damped)
        };
        // A removal costs as much as two or three borders, so a factor that has little to keep is begun afresh.
        if 3 * (0..self.members.len()).filter(|&k| stays(self, k).is_none()).count() > self.members.len() {
            self.places.drain(..).for_each(|place| self.is_free[place] = false);
            self.members.clear();
            self.factor.clear();
        }
        for k in (0..self.members.len()).rev() {
            match stays(self, k) {
                Some(piece) => self.members[k].piece = piece,
                None => self.remove(k),
            }
        }
        let mut loaded = (self.entering.len() <= MOST_FREE).then_some(());
        for k in 0..self.entering.len() {
            let j = self.entering[k].1;
            let piece = self.wanted[gram.place(j)].take().filter(|_| !self.is_free[gram.place(j)]);
            loaded = loaded.and_then(|()| piece.map_or(Some(()), |piece| self.push(context, j, piece, 0.0)));
        }
        loaded
    }

    /// Frees a variable. Gives up if it is flat, or if it adds a flat direction that no breakpoint ends.
    fn push(&mut self, context: &Context<'_>, j: usize, piece: Piece, residual: f64) -> Option<()> {
        let (gram, place) = (self.evaluator.gram, self.evaluator.gram.place(j));
        let (column, diagonal) = (gram.column(place), gram.diagonal[place]);
        self.count_update(context).filter(|()| diagonal > 0.0 && self.members.len() < MOST_FREE)?;
        assign(&mut self.step, self.places.iter().map(|&other| column[other]));
        let is_damped = !self.factor.push(&mut self.step, diagonal + piece.bend, LEAST_PIVOT * diagonal);
        self.members.push(Member { j, piece, residual, is_damped });
        self.places.push(place);
        self.is_free[place] = true;
        (!is_damped || piece.ends.iter().any(|end| end.is_finite())).then_some(())
    }

    fn remove(&mut self, k: usize) {
        self.factor.remove(k);
        self.members.remove(k);
        self.is_free[self.places.remove(k)] = false;
    }

    /// `None` if time has run out.
    fn count_update(&mut self, context: &Context<'_>) -> Option<()> {
        self.updates += 1;
        self.work += ((self.members.len() + 40) * self.members.len() / 4) as f64;
        (!self.updates.is_multiple_of(UPDATES_PER_LOOK) || !context.watch.should_stop()).then_some(())
    }

    /// Writes the point, the free variables first, and reads its true residuals. With `is_whole`, also the gradient of
    /// every candidate. Returns the point's squared size in the Hessian's diagonal, and whether a row became active.
    /// Gives up if too many are.
    fn evaluate(
        &mut self,
        context: &Context<'_>,
        relaxation: &mut Relaxation,
        point: &mut Point,
        candidates: &[usize],
        is_whole: bool,
    ) -> Option<(f64, bool)> {
        let gram = self.evaluator.gram;
        let rests = |j: &usize| self.values[gram.place(*j)] != 0.0 && !self.is_free[gram.place(*j)];
        assign(
            &mut point.variables,
            self.members.iter().map(|member| member.j).chain(candidates.iter().copied().filter(rests)),
        );
        assign(&mut point.values, point.variables.iter().map(|&j| self.values[gram.place(j)]));
        self.rows.write_multipliers(&mut point.multipliers);
        self.evaluator.stand_at(point.entries());
        self.evaluator.weigh(1.0, &point.multipliers);
        refill(&mut self.slopes, point.values.len(), 0.0);
        if is_whole {
            refill(&mut relaxation.gradient, candidates.len(), 0.0);
            self.evaluator.gradient(candidates, &mut relaxation.gradient);
            self.step.resize(self.values.len(), 0.0);
            candidates.iter().zip(&relaxation.gradient).for_each(|(&j, &slope)| self.step[gram.place(j)] = slope);
            self.slopes.iter_mut().zip(&point.variables).for_each(|(slope, &j)| *slope = self.step[gram.place(j)]);
            self.work += (candidates.len() * (40 + point.values.len() / 2)) as f64;
        } else {
            self.evaluator.gradient(&point.variables, &mut self.slopes);
        }
        for ((member, slope), &x) in self.members.iter_mut().zip(&self.slopes).zip(&point.values) {
            member.residual = slope + member.piece.slope(x);
        }
        let energy = point.entries().map(|(j, x)| gram.diagonal[gram.place(j)] * x * x).sum();
        let has_new_rows = self.rows.read(context, gram, self.evaluator.constraints(), &relaxation.fees, energy);
        (!self.rows.are_too_many()).then_some((energy, has_new_rows))
    }

    /// Frees the resting variables that gain most by moving. Returns whether there were any.
    fn release(
        &mut self,
        context: &Context<'_>,
        relaxation: &Relaxation,
        candidates: &[usize],
        energy: f64,
    ) -> Option<bool> {
        let gram = self.evaluator.gram;
        let descent = |this: &Self, k: usize| {
            let (j, slope) = (candidates[k], relaxation.gradient[k]);
            let x = this.values[gram.place(j)];
            let pays = |is_up: bool| {
                let piece = relaxation.piece(context.structure, j, x, is_up)?;
                let (residual, margin) = (slope + piece.slope(x), KINK_MARGIN * piece.slope(x).abs());
                (if is_up { residual < -margin } else { residual > margin }).then_some((piece, residual))
            };
            match x {
                0.0 if slope.abs() <= relaxation.envelopes[j][usize::from(slope < 0.0)].slope => None,
                0.0 => pays(slope < 0.0),
                _ => pays(true).or_else(|| pays(false)),
            }
        };
        let mut entering = std::mem::take(&mut self.entering);
        let gain = |(k, &j): (usize, &usize)| {
            let residual = (!self.is_free[gram.place(j)]).then(|| descent(self, k))??.1;
            Some((residual * residual / gram.diagonal[gram.place(j)], k)).filter(|gain| gain.0 > NEGLIGIBLE * energy)
        };
        assign(&mut entering, candidates.iter().enumerate().filter_map(gain));
        for &(_, k) in &*select_best(&mut entering, (self.members.len() / BATCH.0).max(BATCH.1)) {
            let (piece, residual) = descent(self, k)?;
            self.push(context, candidates[k], piece, residual)?;
        }
        self.entering = entering;
        Some(!self.entering.is_empty())
    }

    /// Returns its squared size in the Hessian.
    fn newton_step(&mut self) -> f64 {
        assign(&mut self.step, self.members.iter().map(|member| -member.residual));
        self.factor.forward(&mut self.step);
        let size = self.rows.constrain(self.evaluator.gram, &self.factor, &self.places, &mut self.step);
        self.factor.backward(&mut self.step);
        self.work += ((2 + self.rows.len()) * (self.members.len() + 40) * self.members.len() / 6) as f64;
        size
    }

    /// Follows Newton's step, and bends it at each breakpoint, until a whole one is taken.
    fn follow(&mut self, context: &Context<'_>, relaxation: &Relaxation) -> Option<()> {
        for _ in 0..MOST_PIVOTS {
            let mut blocked = (1.0, None);
            for (k, ((member, &place), &step)) in self.members.iter().zip(&self.places).zip(&self.step).enumerate() {
                let room = member.piece.ends[usize::from(step > 0.0)] - self.values[place];
                if room.abs() < blocked.0 * step.abs() {
                    blocked = (room / step, Some(k));
                }
            }
            let row =
                self.rows.first_change(self.evaluator.gram, &self.places, &self.step).filter(|row| row.0 < blocked.0);
            let share = row.map_or(blocked.0, |row| row.0);
            for ((member, &place), step) in self.members.iter_mut().zip(&self.places).zip(&self.step) {
                self.values[place] = clamp(self.values[place] + share * step, member.piece.ends);
                member.residual *= 1.0 - share;
            }
            self.rows.advance(share);
            match (row, blocked.1) {
                (Some((_, i)), _) => self.rows.switch(i),
                (None, Some(k)) => self.cross(context, relaxation, k)?,
                (None, None) => return Some(()),
            }
            self.count_update(context)?;
            self.newton_step();
        }
        None
    }

    /// Rests a variable on the breakpoint that it has reached, or passes it on to the next piece if there is no kink.
    fn cross(&mut self, context: &Context<'_>, relaxation: &Relaxation, k: usize) -> Option<()> {
        let (Member { j, piece, residual, .. }, is_up) = (self.members[k], self.step[k] > 0.0);
        let x = piece.ends[usize::from(is_up)];
        self.values[self.places[k]] = x;
        self.remove(k);
        let is_smooth = x != 0.0 && !relaxation.envelopes[j][usize::from(x > 0.0)].is_sharp;
        let next = relaxation.piece(context.structure, j, x, is_up).filter(|_| is_smooth);
        next.map_or(Some(()), |next| self.push(context, j, next, residual))
    }
}

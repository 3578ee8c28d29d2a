//! The dual ratio test, with bound flipping and Harris's tolerance.
//!
//! The dual objective rises along the step with a slope that starts at the leaving variable's infeasibility. Each
//! breakpoint that is passed flips a boxed variable to its other bound, and lowers that slope.

use super::Simplex;
use crate::program::Side;

/// The least pivot, for a new factor and for one that has gathered rounding errors over this many updates.
const LEAST_PIVOT_WHEN_NEW: f64 = 1e-9;
const LEAST_PIVOT_WHEN_WORN: f64 = 1e-7;
const WORN_UPDATES: usize = 10;
/// A shorter step is taken if the longest has no pivot of this share of the largest, or of one.
const STABLE_SHARE: f64 = 0.1;
/// With more candidates than this, a coarse pass first leaves out those that the step cannot reach.
const MOST_UNSIEVED: usize = 30;
/// Each round of that pass reaches this many times as far as the last.
const SIEVE_GROWTH: f64 = 10.0;

/// A nonbasic variable whose reduced cost the step takes towards the wrong sign.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub variable: usize,
    /// How far its reduced cost is from zero, and how fast the step takes it there.
    room: f64,
    rate: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub entering: usize,
    /// So many of the first candidates flip.
    pub flips: usize,
}

impl Simplex {
    /// Chooses from the pivot row. `None` if nothing limits the dual step.
    pub(super) fn dual_ratio_test(&mut self, infeasibility: f64) -> Option<Choice> {
        self.collect_candidates(infeasibility.signum());
        if self.candidates.len() > MOST_UNSIEVED {
            self.pass_breakpoints(infeasibility.abs(), SIEVE_GROWTH);
        }
        self.pass_breakpoints(infeasibility.abs(), 1.0);
        let largest = self.candidates.iter().map(|candidate| candidate.rate).fold(0.0, f64::max);
        self.group_ends.windows(2).rev().find_map(|ends| {
            let best = self.candidates[ends[0]..ends[1]].iter().max_by(|a, b| a.rate.total_cmp(&b.rate))?;
            (best.rate >= STABLE_SHARE * largest.min(1.0)).then_some(Choice { entering: best.variable, flips: ends[0] })
        })
    }

    fn collect_candidates(&mut self, direction: f64) {
        let least_pivot = if self.lu.updates() < WORN_UPDATES { LEAST_PIVOT_WHEN_NEW } else { LEAST_PIVOT_WHEN_WORN };
        self.candidates.clear();
        for (variable, entry) in self.pivot_row.entries() {
            let sign =
                if self.sides[variable] == Side::Between { direction * entry.signum() } else { self.inwards(variable) };
            let rate = sign * direction * entry;
            if rate > least_pivot && !self.is_fixed(variable) {
                self.candidates.push(Candidate { variable, room: sign * self.reduced_costs[variable], rate });
            }
        }
    }

    /// Orders the candidates in groups that Harris's test cannot tell apart, and keeps them up to the group at which
    /// the slope turns negative. With a `growth` above one, each group reaches that many times further.
    fn pass_breakpoints(&mut self, mut slope: f64, growth: f64) {
        let mut passed = 0;
        self.group_ends.clear();
        self.group_ends.push(0);
        while slope > 0.0 && passed < self.candidates.len() {
            let relaxed_ratio = |candidate: &Candidate| (candidate.room + self.tolerance).max(0.0) / candidate.rate;
            let reach = growth * self.candidates[passed..].iter().map(relaxed_ratio).fold(f64::INFINITY, f64::min);
            let first = passed;
            for place in first..self.candidates.len() {
                let Candidate { variable, room, rate } = self.candidates[place];
                if room <= reach * rate * (1.0 + 4.0 * f64::EPSILON) {
                    let [lower, upper] = self.bounds[variable];
                    slope -= if self.sides[variable] == Side::Between { f64::INFINITY } else { rate * (upper - lower) };
                    self.candidates.swap(passed, place);
                    passed += 1;
                }
            }
            if passed == first {
                break;
            }
            self.group_ends.push(passed);
        }
        self.candidates.truncate(passed);
    }
}

//! Runs the steps of a plan as calls of the builder.

use super::Machine;
use crate::compiled::{Product, Row, Source, Strip};
use crate::error::Result;
use spo_lang::graph::{Id, Loop};
use spo_lang::plan::{self, Entry, Statement, Step};

/// Where steps add: the function that is being made, and its current row.
#[derive(Clone, Copy, Default)]
struct Place {
    function: usize,
    row: Row,
}

/// The first of some steps that is a loop.
fn first_loop(steps: &[Step]) -> Option<(Loop, &[Step])> {
    steps.iter().find_map(|step| if let Step::Loop(over, body) = step { Some((*over, &body[..])) } else { None })
}

impl Machine<'_, '_> {
    pub(super) fn statement(&mut self, statement: &Statement) -> Result<()> {
        self.builder.at(statement.title.clone());
        self.steps(&statement.steps, Place::default())
    }

    fn steps(&mut self, steps: &[Step], place: Place) -> Result<()> {
        steps.iter().try_for_each(|step| self.step(step, place))
    }

    /// The steps that run for each entry of a model. The others are apart, which keeps this one's frame small.
    fn step(&mut self, step: &Step, place: Place) -> Result<()> {
        let Place { function, row } = place;
        match step {
            Step::Loop(over, body) => {
                let nest = std::iter::successors(Some((*over, &body[..])), |outer| first_loop(outer.1));
                self.foresee(nest.map(|nested| nested.0))?;
                self.each(*over, |machine| machine.steps(body, place))
            }
            Step::If(condition, body) => {
                if self.holds(*condition)? {
                    self.steps(body, place)
                } else {
                    Ok(())
                }
            }
            Step::Row(body) => self.builder.row(function).and_then(|row| self.steps(body, Place { function, row })),
            Step::BoundedRow(bounds, body) => {
                let bounds = self.bounds(*bounds)?;
                self.builder.bounded_row(function, bounds).and_then(|row| self.steps(body, Place { function, row }))
            }
            Step::Piece(number, body) => {
                self.builder.piece(function, row, *number).and_then(|row| self.steps(body, Place { function, row }))
            }
            Step::Constant(value) => self.real(*value).and_then(|value| self.builder.add_constant(row, value)),
            Step::Entry(entry, weight) => {
                let (entry, weight) = (self.entry(entry)?, self.real(*weight)?);
                self.builder.add(row, entry, weight)
            }
            Step::Product { strip, first, last, factor } => {
                self.add_product(row, strip, (first, last.as_ref()), *factor)
            }
            Step::Term(kernel, constants, inputs) => self.add_term(place, *kernel, constants, inputs),
            Step::Member(entry) => self.entry(entry).and_then(|entry| self.builder.member(entry)),
            Step::Count(weight) => self.real(*weight).and_then(|weight| self.builder.count(weight)),
            Step::Bound(variable, at, bounds) => {
                let (at, bounds) = (self.position(at)?, self.bounds(*bounds)?);
                self.builder.bound(*variable, at, bounds)
            }
            _ => self.rare_step(step, place),
        }
    }

    #[inline(never)]
    fn rare_step(&mut self, step: &Step, place: Place) -> Result<()> {
        let function = place.function;
        match step {
            Step::Function(number) => self.function(*number),
            Step::ExpectSize((param, axis), size, reason) => {
                self.whole(*size).and_then(|size| self.builder.expect_size(*param, *axis, size, reason))
            }
            Step::Variable(name, sizes, is_symmetric) => {
                let sides = self.position(sizes)?;
                self.builder.variable(name, &sides[..sizes.len()], *is_symmetric)
            }
            Step::Domain(entry, ranges) => {
                let entry = self.entry(entry)?;
                let ranges = ranges.iter().map(|range| self.bounds(range.map(Some))).collect::<Result<Vec<_>>>()?;
                self.builder.domain(entry, &ranges)
            }
            Step::Shape(number, sides) => {
                let sides = sides.iter().map(|side| self.position(side)).collect::<Result<Vec<_>>>()?;
                self.builder.shape_constraint(*number, &sides)
            }
            Step::Limit(name, indices, body) => {
                let indices = indices.iter().map(|&index| self.whole(index)).collect::<Result<Vec<_>>>()?;
                self.builder.limit(name, &indices).and_then(|()| self.steps(body, place))
            }
            Step::Spend(value) => self.real(*value).and_then(|value| self.builder.spend(value)),
            Step::Shift(peak) => self.entry(peak).and_then(|peak| self.builder.shift(function, peak)),
            Step::Matrix(size) => self.whole(*size).and_then(|size| self.builder.matrix(function, size)),
            Step::Gram(strip) => self.strip(strip)?.map_or(Ok(()), |(strip, _)| self.builder.gram(function, strip)),
            _ => unreachable!("`step` runs the others"),
        }
    }

    fn function(&mut self, function: usize) -> Result<()> {
        self.steps(&self.plan.functions[function].steps, Place { function, ..Place::default() })
    }

    fn bounds(&mut self, [lower, upper]: [Option<Id>; 2]) -> Result<[f64; 2]> {
        Ok([
            lower.map_or(Ok(f64::NEG_INFINITY), |id| self.real(id))?,
            upper.map_or(Ok(f64::INFINITY), |id| self.real(id))?,
        ])
    }

    #[inline]
    fn entry(&mut self, entry: &Entry) -> Result<(Source, usize)> {
        match *entry {
            Entry::Variable(variable, ref at) => self.position(at).and_then(|at| self.builder.entry(variable, at)),
            Entry::Node(node, None) => self.first_row(node),
            Entry::Node(node, Some(after)) => {
                let (first, after) = (self.first_row(node)?, self.whole(after)?);
                self.builder.after(first, after)
            }
        }
    }

    /// A node makes its rows once for each value of its indices.
    fn first_row(&mut self, node: usize) -> Result<(Source, usize)> {
        let key = self.key(self.plan.functions[node].indices);
        if let Some(first) = self.builder.recall_row(node, &key) {
            return Ok(first);
        }
        let first = self.builder.keep_row(node, &key);
        self.function(node).map(|()| first)
    }

    /// The strip and its line, unless it is empty.
    fn strip(&mut self, &plan::Strip { param, transposed, place }: &plan::Strip) -> Result<Option<(Strip, i64)>> {
        let ([line, start, _], len) = (place, self.whole(place[2])?);
        if len <= 0 {
            return Ok(None);
        }
        Ok(Some((Strip { param, transposed, start: self.whole(start)?, len }, self.whole(line)?)))
    }

    fn add_product(&mut self, row: Row, strip: &plan::Strip, ends: (&Entry, Option<&Entry>), factor: Id) -> Result<()> {
        let Some((strip, line)) = self.strip(strip)? else { return Ok(()) };
        let (first, factor) = (self.entry(ends.0)?, self.real(factor)?);
        let last = ends.1.map_or(Ok(first.1 + strip.len as usize - 1), |last| self.entry(last).map(|last| last.1))?;
        self.builder.add_product(row, Product { strip, line, first, last }, factor)
    }

    fn add_term(&mut self, place: Place, kernel: usize, constants: &[Id], inputs: &[Vec<Step>]) -> Result<()> {
        self.stack.clear();
        for &constant in constants {
            let value = self.real(constant)?;
            self.stack.push(value);
        }
        let first = self.builder.use_term(place.row, kernel, &self.stack)?;
        inputs
            .iter()
            .enumerate()
            .try_for_each(|(k, steps)| self.steps(steps, Place { row: first.of_input(k), ..place }))
    }
}

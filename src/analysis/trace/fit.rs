//! Searches for parameter values that make a run match. Nothing here needs to be sound, since each find is checked.

use std::collections::BTreeMap;
use std::rc::Rc;

use rug::Rational;

use super::{Attempt, Matcher, Standard};
use crate::algebra::{Real, Symbol, Variable};
use crate::analysis::concrete::{Paths, Point};
use crate::analysis::{Simulation, Stop};
use crate::interval::{Interval, point};
use crate::numeric::solve_linear;
use crate::syntax::Diagnostic;

pub(super) const MOST_STARTS: usize = 24;
const MOST_ITERATIONS: usize = 30;
/// The fit takes in this many rows past the first that does not match.
const LOOKAHEAD: usize = 3;

pub(super) type Values = Vec<(Symbol, Real)>;

impl Matcher<'_> {
    /// The values in the first row, where the trace has them and the model allows them.
    pub(super) fn first_guess(&self, start: &Simulation) -> Values {
        let paths = Paths::new(&start.tree);
        let mut leaves = paths.leaves();
        // A case with an event in the first moment has extreme values, and is the last resort.
        let is_calm = |leaf: &usize| start.tree.nodes[*leaf].stop == Some(Stop::TimeLimit);
        if leaves.iter().any(is_calm) {
            leaves.retain(is_calm);
        }
        let guesses = leaves.into_iter().filter_map(|leaf| self.guess(&paths, start, leaf));
        let fit = |values: &Values| {
            let at = Rc::new(Point::exact(values.clone()));
            self.follower(start).follow(&at, Standard::Sure, 0).merit()
        };
        let rated = guesses.take(MOST_STARTS).map(|values| (fit(&values), values));
        rated
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
            .map(|(_, values)| values)
            .unwrap_or_default()
    }

    fn guess(&self, paths: &Paths, simulation: &Simulation, leaf: usize) -> Option<Values> {
        let (node, first) = (&paths.tree.nodes[leaf], &self.table.rows[0]);
        let typical = paths.domain(leaf).typical()?.values().to_vec();
        let recorded = |(parameter, value): &(Symbol, Real)| {
            let Some(Variable::Parameter { depth: 1, slot }) = parameter.as_variable() else { return None };
            let column = self.table.columns.iter().position(|(_, name)| *name == simulation.legend.slot_name(slot))?;
            let (cell, range) = (first.values[column]?, node.region.range(parameter));
            Some(decimal(cell.clamp(range.inf(), range.sup()), 15).unwrap_or(value.clone()))
        };
        let given: Values =
            typical.iter().map(|pair| (pair.0.clone(), recorded(pair).unwrap_or(pair.1.clone()))).collect();
        // The first row may lie on an open end of a range, or a rounding error beyond a closed one.
        let toward_typical = |share: Real| {
            let moved = |((parameter, from), (_, to)): (&(Symbol, Real), &(Symbol, Real))| {
                (parameter.clone(), from + (to - from) * &share)
            };
            given.iter().zip(&typical).map(moved).collect::<Values>()
        };
        let shares = [Real::zero(), Real::ratio(1, 1 << 40), Real::ratio(1, 1 << 20), Real::one()];
        shares
            .into_iter()
            .map(toward_typical)
            .find(|values| Point::exact(values.clone()).satisfies(&node.condition()) == Some(true))
    }

    /// Improves on `best`, from the `most` cases of `general` that fit best.
    pub(super) fn search(&self, general: &Simulation, mut best: Attempt, most: usize) -> Result<Attempt, Diagnostic> {
        let follower = self.follower(general);
        let (leaves, ranges) = (follower.paths.leaves(), ranges(&follower.paths));
        let cases = leaves.iter().step_by(leaves.len().div_ceil(4 * MOST_STARTS).max(1));
        let mut starts: Vec<(usize, Values)> = Vec::new();
        for typical in
            cases.take_while(|_| !self.deadline.has_passed()).filter_map(|&leaf| follower.paths.domain(leaf).typical())
        {
            // A case may have parameters that arise only after the departure of `best`.
            let extended: BTreeMap<Symbol, Real> = typical.values().iter().chain(&best.parameters).cloned().collect();
            for point in [Point::exact(Vec::from_iter(extended)), typical].map(Rc::new) {
                if point.values() != best.parameters && starts.iter().all(|(_, known)| known != point.values()) {
                    starts.push((follower.follow(&point, Standard::Possible, 0).rows, point.values().to_vec()));
                }
            }
        }
        starts.sort_by_key(|(rows, _)| std::cmp::Reverse(*rows));
        for (_, start) in starts.into_iter().take(most) {
            if best.fit.departure.is_some() && !self.deadline.has_passed() {
                let found = self.descend(self.attempt(start)?, &ranges)?;
                best = if found.is_better_than(&best) { found } else { best };
            }
        }
        Ok(best)
    }

    /// The same run with fewer digits, where that matches as well.
    pub(super) fn rounded(&self, best: Attempt) -> Result<Attempt, Diagnostic> {
        for digits in [2, 4, 6, 9].into_iter().filter(|_| !best.parameters.is_empty() && !self.deadline.has_passed()) {
            let short = |(parameter, value): &(Symbol, Real)| {
                Some((parameter.clone(), decimal(value.tight_bounds().mid(), digits)?))
            };
            let Some(values) = best.parameters.iter().map(short).collect() else { break };
            let attempt = self.attempt(values)?;
            let is_as_close = attempt.fit.largest_error <= 2.0 * best.fit.largest_error + 0.01 * self.tolerance;
            if attempt.fit.rows >= best.fit.rows && attempt.fit.leaf.is_some() && is_as_close {
                return Ok(attempt);
            }
        }
        Ok(best)
    }

    /// Gauss and Newton's method.
    pub(super) fn descend(
        &self,
        mut best: Attempt,
        ranges: &BTreeMap<Symbol, Interval>,
    ) -> Result<Attempt, Diagnostic> {
        let (mut current, mut has_matched) = (best.clone(), false);
        for _ in 0..MOST_ITERATIONS {
            // One step more after the first match takes the values from the edge of the tolerance to its middle.
            if self.deadline.has_passed() || has_matched {
                break;
            }
            has_matched = current.fit.departure.is_none();
            // Rows beyond an event can hide the way to the first row that departs, so that one is then tried alone.
            let next = match self.step(&current, ranges, LOOKAHEAD)? {
                None if !has_matched => self.step(&current, ranges, 1)?,
                found => found,
            };
            let Some(next) = next else { break };
            current = next;
            if current.is_better_than(&best) {
                best = current.clone();
            }
        }
        Ok(best)
    }

    /// `None` if no step makes the squares of the residuals clearly smaller.
    fn step(
        &self,
        from: &Attempt,
        ranges: &BTreeMap<Symbol, Interval>,
        lookahead: usize,
    ) -> Result<Option<Attempt>, Diagnostic> {
        let count = (from.fit.rows + lookahead).min(self.table.rows.len());
        let residuals =
            |attempt: &Attempt| Some(self.follower(&attempt.simulation).residuals(attempt.fit.leaf?, count));
        let Some(here) = residuals(from).filter(|_| !from.parameters.is_empty()) else { return Ok(None) };
        let origin: Vec<f64> = from.parameters.iter().map(|(_, value)| value.tight_bounds().mid()).collect();
        let moved = |change: &dyn Fn(usize) -> f64| {
            let value = |(place, (parameter, old)): (usize, &(Symbol, Real))| {
                let range = ranges.get(parameter).copied().unwrap_or(Interval::ENTIRE);
                let new = decimal((origin[place] + change(place)).clamp(range.inf(), range.sup()), 13);
                (parameter.clone(), new.filter(|_| change(place) != 0.0).unwrap_or(old.clone()))
            };
            self.attempt(from.parameters.iter().enumerate().map(value).collect())
        };
        let mut slopes = Vec::new();
        for (axis, (parameter, _)) in from.parameters.iter().enumerate() {
            let shift = 1e-7 * origin[axis].abs().max(1e-3);
            let has_room = ranges.get(parameter).is_none_or(|range| point(origin[axis] + 2.0 * shift).subset(*range));
            let shift = if has_room { shift } else { -shift };
            let there = residuals(&moved(&|place| if place == axis { shift } else { 0.0 })?).unwrap_or(here.clone());
            // A row that passes to the other side of an event says nothing about the slope.
            let slope =
                |(there, here): (&f64, &f64)| if (there - here).abs() < 1e-2 { (there - here) / shift } else { 0.0 };
            slopes.push(there.iter().zip(&here).map(slope).collect::<Vec<f64>>());
        }
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let normal = |(axis, slope): (usize, &Vec<f64>)| {
            let mut row: Vec<f64> = slopes.iter().map(|other| dot(slope, other)).chain([-dot(slope, &here)]).collect();
            row[axis] = row[axis] * (1.0 + 1e-7) + 1e-14;
            row
        };
        let Some(direction) = solve_linear(slopes.iter().enumerate().map(normal).collect(), slopes.len()) else {
            return Ok(None);
        };
        for length in [1.0, 0.5, 0.1] {
            let next = moved(&|place| length * direction[place])?;
            if residuals(&next).is_some_and(|there| dot(&there, &there) < 0.98 * dot(&here, &here)) {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }
}

/// For each parameter, an interval that holds its values in all cases.
pub(super) fn ranges(paths: &Paths) -> BTreeMap<Symbol, Interval> {
    let mut ranges: BTreeMap<Symbol, Interval> = BTreeMap::new();
    for node in &paths.tree.nodes {
        for parameter in &node.phase.parameters {
            let range = ranges.entry(parameter.clone()).or_insert(Interval::EMPTY);
            *range = range.convex_hull(node.region.range(parameter));
        }
    }
    ranges
}

/// `value` to this many significant digits.
pub(super) fn decimal(value: f64, digits: usize) -> Option<Real> {
    let text = format!("{value:.*e}", digits - 1).replace('.', "");
    let (mantissa, exponent) = text.split_once('e')?;
    let exponent = exponent.parse::<i32>().ok()? + 1 - digits as i32;
    let unit = rug::ops::Pow::pow(Rational::from(10), exponent);
    Some(Real::from(mantissa.parse::<Rational>().ok()? * unit))
}

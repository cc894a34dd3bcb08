//! Narrows a box until its constraints have little more to say. No step removes a solution.

use std::collections::VecDeque;

use super::expression::{Code, factor};
use super::{Constraint, ConstraintProblem, halves, is_narrow};
use crate::interval::{Interval, between, point};

/// A variable wakes its constraints if no more than this share of its width is left. Slower progress is left to the
/// relaxation and to bisection.
const WAKING_SHARE: f64 = 0.9;
/// Splitting looks at this many slices from each end, none thinner than this share of the range.
const MOST_SLICES: usize = 24;
const THINNEST_SLICE: f64 = 1.0 / 64.0;
/// Elimination makes constraints dense. One with more variables than this is left to those that it came from.
const MOST_VARIABLES_TO_PROPAGATE: usize = 8;

/// A box with its constraints, and a trail by which changes are undone.
pub(super) struct Network {
    pub ranges: Vec<Interval>,
    pub constraints: Vec<Compiled>,
    steps: Vec<Contractor>,
    /// For each variable, the steps that read it.
    readers: Vec<Vec<usize>>,
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
    /// For each constraint, whether it holds throughout the box.
    is_retired: Vec<bool>,
    trail: Vec<Change>,
    values: Vec<Interval>,
    /// The operations that have been evaluated, which is what limits a search.
    pub work: usize,
}

pub(super) struct Compiled {
    pub code: Code,
    pub other_form: Option<Code>,
    pub target: Interval,
}

#[derive(Clone, Copy)]
enum Contractor {
    /// Narrows each variable of a constraint by rearranging the constraint for it.
    Indexical(usize),
    /// Narrows one variable that cannot be isolated, by splitting and interval Newton.
    Shave { constraint: usize, variable: usize },
}

enum Change {
    Narrowed(usize, Interval),
    Retired(usize),
}

/// The box holds no solution.
pub(super) struct Empty;

impl Network {
    pub(super) fn new(ranges: Vec<Interval>, problem: &ConstraintProblem) -> Network {
        let compile = |constraint: &Constraint| Compiled {
            code: Code::new(&constraint.value),
            other_form: constraint.other_form.as_ref().map(Code::new),
            target: constraint.target,
        };
        let constraints: Vec<Compiled> = problem.constraints.iter().map(compile).collect();
        let (mut steps, mut readers) = (Vec::new(), vec![Vec::new(); ranges.len()]);
        for (constraint, compiled) in constraints.iter().enumerate() {
            let variables = compiled.code.variables();
            let has_substitutes = constraint < problem.own_constraints && problem.variables > problem.own_variables;
            if has_substitutes && variables.len() > MOST_VARIABLES_TO_PROPAGATE {
                continue;
            }
            let tangled = variables.iter().filter(|(_, is_isolated)| !is_isolated);
            let shaves = tangled.map(|&(variable, _)| Contractor::Shave { constraint, variable });
            for step in std::iter::once(Contractor::Indexical(constraint)).chain(shaves) {
                variables.iter().for_each(|(variable, _)| readers[*variable].push(steps.len()));
                steps.push(step);
            }
        }
        // The cheap steps go first, since they bound the variables that the others would have to search.
        let mut queue: Vec<usize> = (0..steps.len()).collect();
        queue.sort_by_key(|&step| match steps[step] {
            Contractor::Indexical(constraint) => constraints[constraint].code.variables().len(),
            Contractor::Shave { .. } => usize::MAX,
        });
        let (is_queued, is_retired) = (vec![true; steps.len()], vec![false; constraints.len()]);
        let (queue, trail, values) = (queue.into(), Vec::new(), Vec::new());
        Network { ranges, constraints, steps, readers, queue, is_queued, is_retired, trail, values, work: 0 }
    }

    pub(super) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn undo(&mut self, mark: usize) {
        for change in self.trail.drain(mark..).rev() {
            match change {
                Change::Narrowed(variable, before) => self.ranges[variable] = before,
                Change::Retired(constraint) => self.is_retired[constraint] = false,
            }
        }
        self.queue.drain(..).for_each(|step| self.is_queued[step] = false);
    }

    /// Returns whether that was progress enough to wake the variable's constraints.
    pub(super) fn narrow(&mut self, variable: usize, range: Interval) -> Result<bool, Empty> {
        let (before, after) = (self.ranges[variable], self.ranges[variable].intersection(range));
        if after.is_empty() {
            return Err(Empty);
        }
        if after == before {
            return Ok(false);
        }
        self.trail.push(Change::Narrowed(variable, before));
        self.ranges[variable] = after;
        let ends = |range: Interval| (range.inf().is_finite(), range.sup().is_finite());
        let has_shrunk = after.wid().is_finite() && after.wid() <= WAKING_SHARE * before.wid();
        let is_progress = ends(after) != ends(before) || (has_shrunk && !is_narrow(before));
        if is_progress {
            self.wake(variable);
        }
        Ok(is_progress)
    }

    pub(super) fn wake(&mut self, variable: usize) {
        for &step in &self.readers[variable] {
            if !std::mem::replace(&mut self.is_queued[step], true) {
                self.queue.push_back(step);
            }
        }
    }

    /// Works off the queue, or stops early when `work` passes `limit`.
    pub(super) fn propagate(&mut self, limit: usize) -> Result<(), Empty> {
        while self.work < limit
            && let Some(step) = self.queue.pop_front()
        {
            let outcome = match self.steps[step] {
                Contractor::Indexical(constraint) | Contractor::Shave { constraint, .. }
                    if self.is_retired[constraint] =>
                {
                    Ok(())
                }
                Contractor::Indexical(constraint) => self.project(constraint),
                Contractor::Shave { constraint, variable } => self.shave(constraint, variable),
            };
            // A step does not wake itself.
            self.is_queued[step] = false;
            outcome?;
        }
        Ok(())
    }

    fn evaluate(&mut self, constraint: usize) -> Interval {
        let value = self.constraints[constraint].code.evaluate(&self.ranges, &mut self.values);
        self.work += self.values.len();
        value
    }

    fn project(&mut self, constraint: usize) -> Result<(), Empty> {
        let value = self.evaluate(constraint);
        let Compiled { code, target, .. } = &self.constraints[constraint];
        if !value.is_empty() && value.subset(*target) && code.is_smooth(&self.values) {
            self.is_retired[constraint] = true;
            self.trail.push(Change::Retired(constraint));
            return Ok(());
        }
        let mut narrowed = Vec::new();
        if !code.project(*target, &mut self.values, |variable, range| narrowed.push((variable, range))) {
            return Err(Empty);
        }
        narrowed.into_iter().try_for_each(|(variable, range)| self.narrow(variable, range).map(drop))
    }

    /// Leaves one interval, from the leftmost to the rightmost slice on which the constraint may hold.
    fn shave(&mut self, constraint: usize, variable: usize) -> Result<(), Empty> {
        let whole = self.ranges[variable];
        let hull = self.outermost(constraint, variable, whole, false).and_then(|low| {
            let high = self.outermost(constraint, variable, between(low, whole.sup()), true)?;
            Some(between(low, high))
        });
        self.ranges[variable] = whole;
        self.narrow(variable, hull.ok_or(Empty)?).map(drop)
    }

    /// A bound on the solutions in `whole`, or `None` if there are none. Overwrites the variable's range.
    fn outermost(&mut self, constraint: usize, variable: usize, whole: Interval, is_upper: bool) -> Option<f64> {
        let outer_end = |slice: Interval| if is_upper { slice.sup() } else { slice.inf() };
        let mut slices = vec![whole];
        for _ in 0..MOST_SLICES {
            let slice = slices.pop()?;
            if self.may_hold(constraint, variable, point(outer_end(slice))) && outer_end(slice).is_finite() {
                return Some(outer_end(slice));
            }
            let rest = self.newton(constraint, variable, slice);
            let is_thin =
                rest.is_common_interval() && whole.is_common_interval() && rest.wid() <= THINNEST_SLICE * whole.wid();
            match halves(rest).filter(|_| !is_thin) {
                _ if rest.is_empty() => {}
                _ if rest.is_common_interval() && rest.wid() < 0.5 * slice.wid() && !is_thin => slices.push(rest),
                Some([lower, upper]) => slices.extend(if is_upper { [lower, upper] } else { [upper, lower] }),
                None => return Some(outer_end(rest)),
            }
        }
        slices.pop().map(outer_end)
    }

    fn may_hold(&mut self, constraint: usize, variable: usize, slice: Interval) -> bool {
        self.ranges[variable] = slice;
        !self.evaluate(constraint).disjoint(self.constraints[constraint].target)
    }

    /// By the mean value theorem, a solution x in the slice has f(x) - f(m) = f'(y) (x - m) for some y in it.
    fn newton(&mut self, constraint: usize, variable: usize, slice: Interval) -> Interval {
        if !self.may_hold(constraint, variable, slice) {
            return Interval::EMPTY;
        }
        let Compiled { code, target, .. } = &self.constraints[constraint];
        if !slice.is_common_interval() || !code.is_smooth(&self.values) {
            return slice;
        }
        let (mut slope, middle, target) = (point(0.0), point(slice.mid()), *target);
        code.gradient(&self.values, |other, part| slope += if other == variable { part } else { point(0.0) });
        self.ranges[variable] = middle;
        (middle + factor(target - self.evaluate(constraint), slope, slice - middle)).intersection(slice)
    }
}

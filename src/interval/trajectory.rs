//! Follows a set of solutions until something that is watched may change.
//!
//! Invariant: up to `cleared`, every solution exists, the caller's test has passed on signs that hold at each instant
//! after the start, and `ranges` holds every value of the ranged nodes. Time is only ever cleared by an enclosure over a
//! whole stretch, so no crossing is missed. A crossing is only reported for a function that is strictly monotone
//! between two opposite signs, so none is doubled or made up.

use std::cmp::Ordering;

use super::Interval;
use super::ball::Ball;
use super::crossing::{self, Crossing};
use super::subdivide::FlowProblem;
use super::tape::Node;
use super::taylor_model::{Axis, TaylorModel};
use super::taylor_step::{Breakdown, TaylorStepper};

/// How often one step may be cut while it is searched.
const SEARCH_LIMIT: usize = 2000;
/// How often a step is halved to bound an output near an extreme.
const RANGE_DEPTH: usize = 7;
/// The tail that is accepted, against the usual one, to bring the whole of a crossing into one step.
const BOLDNESS: f64 = 1e3;

/// A function whose sign matters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watched {
    pub node: Node,
    /// The sign just after the start, if it is known. Not zero.
    pub sign: Option<Ordering>,
    /// How many of the value and its first derivatives are exactly zero at the start.
    pub zeros: usize,
}

/// A stretch of time before which nothing changed, and in which each solution makes each of the crossings once.
#[derive(Debug)]
pub(crate) struct Window {
    /// The sign of each watched function throughout the window, or until its crossing.
    pub signs: Vec<Option<Ordering>>,
    /// Not empty, and in no particular order.
    pub crossings: Vec<Crossing>,
}

/// Why the solutions cannot be followed further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stall {
    Breakdown(Breakdown),
    /// This watched function comes near zero, where it may touch, cross or turn back.
    Touch(usize),
    /// This watched function goes through zero, but not for all solutions within one step.
    PartialCrossing(usize),
    Interrupted,
}

/// What the caller decides.
pub(crate) trait SignObserver {
    /// Whether nothing happens at an instant with these signs, whatever those are that are not given.
    fn is_quiet(&self, signs: &[Option<Ordering>]) -> bool;

    /// Asked before each step, with the number of steps so far and a time up to which all is quiet.
    fn gives_up(&self, steps: usize, time: f64) -> bool;
}

pub(super) struct Trajectory<'a> {
    stepper: TaylorStepper<'a>,
    watched: &'a [Watched],
    outputs: &'a [Node],
    ranged: &'a [Node],
    ranges: Vec<Interval>,
    /// The signs at `cleared`, or just after it if that is the start.
    signs: Vec<Option<Ordering>>,
    /// The signs over the stretch that was last tried.
    trial: Vec<Option<Ordering>>,
    /// How far into the current step all is known, or `None` if no step is prepared.
    cleared: Option<f64>,
    quiet_until: f64,
    steps: usize,
}

impl<'a> Trajectory<'a> {
    pub fn new(problem: &'a FlowProblem, start: &[TaylorModel]) -> Self {
        let FlowProblem { tape, watched, outputs, ranged, .. } = problem;
        let observed = watched.iter().map(|watched| watched.node).chain(outputs.iter().chain(ranged).copied());
        Self {
            stepper: TaylorStepper::new(tape, start, observed),
            watched,
            outputs,
            ranged,
            ranges: vec![Interval::EMPTY; ranged.len()],
            signs: watched.iter().map(|watched| watched.sign).collect(),
            trial: vec![None; watched.len()],
            cleared: None,
            quiet_until: 0.0,
            steps: 0,
        }
    }

    /// For each ranged node, all its values so far. Empty before the first step.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    /// A time up to which all is quiet, after the last window was found or not.
    pub fn reached(&self) -> f64 {
        self.quiet_until
    }

    pub fn cost(&self) -> u64 {
        self.steps as u64 * self.stepper.cost_of_a_step()
    }

    /// The parameter that does most to widen what stalled.
    pub fn widest_axis(&self, stall: Stall) -> Option<Axis> {
        match stall {
            Stall::Touch(index) | Stall::PartialCrossing(index) => {
                self.stepper.widest_axis(Some(self.watched[index].node))
            }
            _ => None,
        }
        .or_else(|| self.stepper.widest_axis(None))
    }

    /// Goes on to the next window. To call it again is to say that nothing happened in the last one.
    pub fn next_window(&mut self, observer: &impl SignObserver) -> Result<Window, Stall> {
        let mut boldness = 1.0;
        loop {
            let from = match self.cleared {
                Some(time) => time,
                None if observer.gives_up(self.steps, self.quiet_until) => return Err(Stall::Interrupted),
                None => {
                    self.steps += 1;
                    self.stepper.prepare(boldness).map_err(Stall::Breakdown)?;
                    0.0
                }
            };
            let length = self.stepper.length();
            let before = self.clear(from, observer);
            self.pass(from, before);
            self.quiet_until = (self.stepper.elapsed() + Ball::exact(before)).low().max(0.0);
            if before < length {
                // Failing a window, a step that starts just before the trouble may hold the whole of it.
                match self.find_window(before, observer) {
                    Ok(window) => return Ok(window),
                    Err(_) if before > 0.01 * length => boldness = 1.0,
                    Err(_) if boldness == 1.0 => boldness = BOLDNESS,
                    Err(stall) => return Err(stall),
                }
            } else {
                boldness = 1.0;
            }
            if before > 0.0 {
                self.stepper.advance(before);
            }
            self.cleared = None;
        }
    }

    /// The shortest stretch of time that is worth looking at, `time` into the step.
    fn resolution(&self, time: f64) -> f64 {
        let share = if self.stepper.is_point() { 1e-13 } else { 1e-6 };
        share * time.max(1e-3 * self.stepper.length())
    }

    /// Goes as far into the step as all stays quiet, and returns that time.
    fn clear(&mut self, mut from: f64, observer: &impl SignObserver) -> f64 {
        let length = self.stepper.length();
        let mut stride = length - from;
        for _ in 0..SEARCH_LIMIT {
            if from >= length {
                break;
            }
            let to = if stride >= length - from { length } else { from + stride };
            if self.try_signs(from, to, observer) {
                self.signs.copy_from_slice(&self.trial);
                (from, stride) = (to, 1.5 * (to - from));
            } else if to - from > self.resolution(from) {
                stride = 0.25 * (to - from);
            } else {
                break;
            }
        }
        from
    }

    /// Puts the signs over a stretch that starts at `cleared` in `trial`, and tells whether they are quiet.
    fn try_signs(&mut self, from: f64, to: f64, observer: &impl SignObserver) -> bool {
        for index in 0..self.watched.len() {
            self.trial[index] = self.sign_over(index, from, to);
        }
        observer.is_quiet(&self.trial)
    }

    fn sign_over(&mut self, index: usize, from: f64, to: f64) -> Option<Ordering> {
        let Watched { node, zeros, .. } = self.watched[index];
        let times = Ball::between(from, to);
        // With the root at the start divided out, what is left has the same sign at all later times.
        let tube = self.stepper.tube(node);
        let skipped = if self.stepper.elapsed() == Ball::ZERO { zeros.min(tube.len() - 1) } else { 0 };
        if let Some(sign) = times.horner(&tube[skipped..]).sign() {
            return Some(sign);
        }
        let slope = times.horner(self.stepper.tube_slope(node));
        match slope.sign() {
            Some(trend) if self.signs[index] == Some(trend) => Some(trend),
            Some(trend) if self.signs[index].is_none() && self.stepper.value_at(node, from).sign() == Some(trend) => {
                Some(trend)
            }
            Some(trend) => self.stepper.value_at(node, to).sign().filter(|sign| *sign != trend),
            None => {
                let middle = self.stepper.value_at(node, times.mid());
                slope.mul_add(Ball::new(0.0, times.radius()), middle).sign()
            }
        }
    }

    /// Lengthens a stretch from `from` until the functions that are on their way through zero have all got through.
    fn find_window(&mut self, from: f64, observer: &impl SignObserver) -> Result<Window, Stall> {
        let length = self.stepper.length();
        let mut stride = 4.0 * self.resolution(from);
        let (mut found, mut stall) = (None, None);
        loop {
            let to = (from + stride).min(length);
            self.try_signs(from, to, observer);
            let (mut crossed, mut is_under_way) = (Vec::new(), false);
            for index in 0..self.watched.len() {
                let (node, None) = (self.watched[index].node, self.trial[index]) else { continue };
                let trend = Ball::between(from, to).horner(self.stepper.tube_slope(node)).sign();
                if trend.is_none() || self.signs[index] != trend.map(Ordering::reverse) {
                    stall = self.blame(stall, Stall::Touch(index), observer);
                } else if self.stepper.value_at(node, to).sign() == trend {
                    crossed.push(index);
                    self.trial[index] = self.signs[index];
                } else {
                    is_under_way = true;
                    stall = self.blame(stall, Stall::PartialCrossing(index), observer);
                }
            }
            if !crossed.is_empty() && observer.is_quiet(&self.trial) {
                found = Some((to, crossed, self.trial.clone()));
            }
            if to == length || (found.is_some() && !is_under_way) {
                break;
            }
            stride *= if self.stepper.is_point() { 4.0 } else { 1.3 };
        }
        let Some((to, crossed, signs)) = found else {
            return Err(stall.unwrap_or(Stall::Breakdown(Breakdown::TooWide)));
        };
        let nodes: Vec<_> = crossed.iter().map(|&index| (index, self.watched[index].node)).collect();
        let (crossings, last) = crossing::locate(&mut self.stepper, &nodes, self.outputs, from, to);
        self.pass(from, last);
        self.signs.copy_from_slice(&signs);
        for index in crossed {
            self.signs[index] = signs[index].map(Ordering::reverse);
        }
        Ok(Window { signs, crossings })
    }

    /// Keeps the first stall whose function matters: were its sign alone in doubt, all would not be quiet.
    fn blame(&self, first: Option<Stall>, next: Stall, observer: &impl SignObserver) -> Option<Stall> {
        let (Stall::Touch(index) | Stall::PartialCrossing(index)) = next else { return first };
        let mut signs = self.signs.clone();
        signs[index] = None;
        first.or((!observer.is_quiet(&signs)).then_some(next))
    }

    /// Records that a stretch of the step has been lived through.
    fn pass(&mut self, from: f64, to: f64) {
        self.cleared = Some(to);
        for index in 0..self.ranged.len() {
            self.extend_range(index, from, to, RANGE_DEPTH);
        }
    }

    fn extend_range(&mut self, index: usize, from: f64, to: f64, depth: usize) {
        let (node, times) = (self.ranged[index], Ball::between(from, to));
        let mut range = times.horner(self.stepper.tube(node));
        if range.low() >= self.ranges[index].inf() && range.high() <= self.ranges[index].sup() {
            return;
        }
        let value_at = |time| Ball::exact(time).horner(self.stepper.tube(node));
        let slope = times.horner(self.stepper.tube_slope(node));
        if slope.sign().is_some() {
            range = value_at(from).hull(value_at(to));
        } else {
            let middle = value_at(times.mid());
            range = range.or_tighter(slope.mul_add(Ball::new(0.0, times.radius()), middle));
            let excess = (self.ranges[index].inf() - range.low()).max(range.high() - self.ranges[index].sup());
            let is_close = excess < 1e-5 * self.ranges[index].wid();
            if depth > 0 && !is_close && range.radius() > 1.01 * middle.radius() + 1e-9 * range.mid().abs() {
                self.extend_range(index, from, times.mid(), depth - 1);
                return self.extend_range(index, times.mid(), to, depth - 1);
            }
        }
        self.ranges[index] = self.ranges[index].convex_hull(range.interval());
    }
}

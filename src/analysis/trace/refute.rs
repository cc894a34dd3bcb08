//! Proves that no run matches, by cutting the parameter values into boxes in each of which every run departs.
//!
//! The boxes cover all values, and each is dropped only if interval arithmetic shows a departure for all of its runs.

use std::collections::BinaryHeap;
use std::rc::Rc;

use super::fit::{decimal, ranges};
use super::{Attempt, Matcher, Standard};
use crate::algebra::Symbol;
use crate::analysis::Simulation;
use crate::analysis::concrete::{Point, window};
use crate::interval::{Interval, between, point};
use crate::syntax::Diagnostic;

const MOST_BOXES: usize = 4000;
/// How often the middle of a box may be simulated, because it promises a better run.
const MOST_ATTEMPTS: usize = 30;

impl Matcher<'_> {
    /// `general` has all runs. Improves `best` on the way, if it can.
    pub(super) fn refute(&self, general: &Simulation, best: &mut Attempt) -> Result<bool, Diagnostic> {
        let follower = self.follower(general);
        let (parameters, whole): (Vec<Symbol>, Vec<Interval>) = ranges(&follower.paths).into_iter().unzip();
        let follow = |sides: &[Interval], standard| {
            follower.follow(&Rc::new(Point::boxed(parameters.iter().cloned().zip(sides.iter().copied()))), standard, 0)
        };
        let middle = |side: &Interval| window(*side).0.midpoint(window(*side).1);
        let mut boxes = vec![whole.clone()];
        // The box whose middle matches for longest is cut first.
        let mut waiting = BinaryHeap::from_iter((!follow(&whole, Standard::Possible).is_excluded).then_some((0, 0)));
        let mut attempts = 0;
        while let Some((_, number)) = waiting.pop() {
            let sides = boxes[number].clone();
            let share = |axis: &usize| {
                let (low, high) = window(whole[*axis]);
                if sides[*axis].is_common_interval() {
                    sides[*axis].wid() / (high - low)
                } else {
                    1.0 / (1.0 + sides[*axis].mig())
                }
            };
            let axis = (0..sides.len()).filter(|axis| share(axis) > 1e-13).max_by(|a, b| share(a).total_cmp(&share(b)));
            let Some(axis) = axis.filter(|_| boxes.len() < MOST_BOXES && !self.deadline.has_passed()) else {
                return Ok(false);
            };
            let cut = middle(&sides[axis]);
            for side in [between(sides[axis].inf(), cut), between(cut, sides[axis].sup())] {
                let mut half = sides.clone();
                half[axis] = side;
                if follow(&half, Standard::Possible).is_excluded {
                    continue;
                }
                let centre: Vec<Interval> = half.iter().map(|side| point(middle(side))).collect();
                let rows = follow(&centre, Standard::Possible).rows;
                if rows > best.fit.rows && attempts < MOST_ATTEMPTS {
                    attempts += 1;
                    let values = parameters
                        .iter()
                        .zip(&centre)
                        .filter_map(|(name, at)| Some((name.clone(), decimal(at.mid(), 13)?)));
                    let attempt = self.attempt(values.collect())?;
                    if attempt.is_better_than(best) {
                        *best = attempt;
                    }
                    if best.fit.departure.is_none() {
                        return Ok(false);
                    }
                }
                waiting.push((rows, boxes.len()));
                boxes.push(half);
            }
        }
        Ok(true)
    }
}

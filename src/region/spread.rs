//! Regions whose conditions are not algebraic, and which the solver can therefore not sample.

use std::sync::Arc;

use super::Region;
use crate::algebra::{Formula, Real, Signs, Symbol};
use crate::interval::Interval;

/// How many points are looked at.
const POINTS: usize = 400;
/// How many of them are corners, at most.
const CORNERS: usize = 64;

impl Region {
    /// A region that includes this one, without the conditions that cannot be written down.
    pub(crate) fn exact_part(self: &Arc<Region>) -> Arc<Region> {
        let mut region = self.clone();
        if !self.relations.iter().all(Formula::is_exact) {
            Arc::make_mut(&mut region).relations.retain(Formula::is_exact);
        }
        region
    }

    /// Rational points of the box around this region that enclosures do not rule out: its middle, then corners and
    /// points spread over it in turn. Nothing is promised of them.
    pub(crate) fn spread(&self, parameters: &[Symbol]) -> Vec<Vec<(Symbol, Real)>> {
        let corners = CORNERS.min(1 << parameters.len().min(CORNERS.ilog2() as usize));
        let share = |number: usize, side: usize| match number {
            0 => 0.5,
            // The factor is odd, so it takes the corners in an order in which all sides change early.
            _ if number % 2 == 1 && number / 2 < corners => {
                1e-6 + (1.0 - 2e-6) * ((number / 2 * 0x9e37_79b9) >> (side % 32) & 1) as f64
            }
            // Multiples of independent irrational numbers fill a cube evenly.
            _ => (number as f64 * (2.0 + side as f64 * std::f64::consts::E).sqrt()).fract(),
        };
        let point = |number: usize| {
            let value = |(side, parameter): (usize, &Symbol)| {
                let (range, share) = (self.range(parameter), share(number, side));
                let distance = range.wid() * 1e-3f64.min(0.5 * share.min(1.0 - share));
                let value = Real::near(range.inf() + share * range.wid(), distance);
                let only = || self.domain(parameter).members().ok()?.into_iter().next();
                Some((parameter.clone(), value.or_else(only)?))
            };
            parameters.iter().enumerate().map(value).collect::<Option<Vec<_>>>()
        };
        (0..POINTS).filter_map(point).filter(|point| self.may_contain(point)).collect()
    }

    fn may_contain(&self, point: &[(Symbol, Real)]) -> bool {
        self.formula().truth(&|value| Signs::of_interval(bounds_at(value, point)).only()) != Some(false)
    }
}

/// A parameter that has no value at the point may have any.
pub(super) fn bounds_at(value: &Real, point: &[(Symbol, Real)]) -> Interval {
    let given = |variable: &Symbol| point.iter().find(|(known, _)| known == variable);
    value.bounds(&|variable| given(variable).map_or(Interval::ENTIRE, |(_, value)| value.tight_bounds()))
}

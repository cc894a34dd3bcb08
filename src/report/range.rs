//! Bounds on a value over a region of parameters, and throughout a phase.

use crate::algebra::{Real, Symbol, Univariate};
use crate::interval::{Interval, between, horner, point};
use crate::region::Region;

/// A phase is cut into this many slices, where a value is not seen to be monotonic.
const SLICES: u32 = 32;

pub(super) fn of_value(value: &Real, region: &Region) -> Interval {
    let bounds = region.tight_bounds(value);
    if bounds.is_empty() { Interval::ENTIRE } else { bounds }
}

/// For a function of the local time. `last` is its limit at the end of the phase.
pub(super) fn over_phase(value: &Real, duration: Option<&Real>, last: Option<&Real>, region: &Region) -> Interval {
    let time = Symbol::local_time();
    if !value.depends_on(&time) {
        return of_value(value, region);
    }
    let longest = duration.map_or(f64::INFINITY, |duration| of_value(duration, region).sup().max(0.0));
    let Some(polynomial) = Univariate::of(value, &time) else {
        return sliced(longest, |slice| {
            value.bounds(&|variable| if *variable == time { slice } else { region.range(variable) })
        });
    };
    let coefficients: Vec<Interval> =
        polynomial.coefficients().iter().map(|coefficient| of_value(coefficient, region)).collect();
    let slope = |(&coefficient, power): (&Interval, i32)| coefficient * point(f64::from(power));
    let slopes: Vec<Interval> = coefficients.iter().zip(0..).skip(1).map(slope).collect();
    let ends = last.map(|last| coefficients[0].convex_hull(of_value(last, region)));
    match (ends, coefficients.as_slice()) {
        (Some(ends), [_, _]) => ends,
        (Some(ends), _) if is_one_signed(horner(&slopes, between(0.0, longest))) => ends,
        // A parabola takes its extremes at the ends and at its vertex.
        (Some(ends), &[constant, linear, quadratic]) if is_one_signed(quadratic) && value.variables().len() == 1 => {
            ends.convex_hull(constant - linear.sqr() / (point(4.0) * quadratic))
        }
        _ => sliced(longest, |slice| horner(&coefficients, slice)),
    }
}

fn is_one_signed(interval: Interval) -> bool {
    interval.inf() >= 0.0 || interval.sup() <= 0.0
}

/// Neighbouring slices share their computed end, so together they cover the phase whatever the rounding.
fn sliced(longest: f64, on_slice: impl Fn(Interval) -> Interval) -> Interval {
    let slices = if longest.is_finite() { SLICES } else { 1 };
    let cut = |number: u32| if number == 0 { 0.0 } else { longest * (f64::from(number) / f64::from(slices)) };
    let bounds = (0..slices)
        .map(|number| on_slice(between(cut(number), cut(number + 1))))
        .fold(Interval::EMPTY, Interval::convex_hull);
    if bounds.is_empty() { Interval::ENTIRE } else { bounds }
}

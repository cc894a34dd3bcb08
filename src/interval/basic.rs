//! Ways to make an interval that is sure to contain a given number.

use inari::Interval;
use rug::{Float, Rational, float::Round};

/// The interval from `low` to `high`, or the whole line if they do not describe one.
pub(crate) fn between(low: f64, high: f64) -> Interval {
    Interval::try_from((low, high)).unwrap_or(Interval::ENTIRE)
}

pub(crate) fn point(value: f64) -> Interval {
    between(value, value)
}

/// The narrowest interval of doubles that contains `value`.
pub(crate) fn enclose(value: &Rational) -> Interval {
    if let Some(small) = value.numer().to_i32().filter(|_| *value.denom() == 1) {
        return point(f64::from(small));
    }
    let rounded = |direction| Float::with_val_round(f64::MANTISSA_DIGITS, value, direction).0.to_f64_round(direction);
    between(rounded(Round::Down), rounded(Round::Up))
}

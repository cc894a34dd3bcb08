//! Ways to make an interval that is sure to contain a given number.

use inari::Interval;
use rug::{Float, Rational, float::Round};

use crate::model::Function;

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

/// Contains the value of `function` at each member of `argument` in its domain.
pub(crate) fn image(function: Function, argument: Interval) -> Interval {
    match function {
        Function::Exp => argument.exp(),
        Function::Log => argument.ln(),
        Function::Sin => argument.sin(),
        Function::Cos => argument.cos(),
        Function::Tan => argument.tan(),
        Function::Asin => argument.asin(),
        Function::Acos => argument.acos(),
        Function::Atan => argument.atan(),
        Function::Sinh => argument.sinh(),
        Function::Cosh => argument.cosh(),
        Function::Tanh => argument.tanh(),
        Function::Asinh => argument.asinh(),
        Function::Acosh => argument.acosh(),
        Function::Atanh => argument.atanh(),
    }
}

/// The polynomial with these coefficients, lowest first, by Horner's rule.
pub(crate) fn horner(coefficients: &[Interval], at: Interval) -> Interval {
    coefficients.iter().rev().copied().reduce(|higher, coefficient| higher * at + coefficient).unwrap_or(point(0.0))
}

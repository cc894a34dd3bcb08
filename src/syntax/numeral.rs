//! The exact value of a decimal numeral.

use rug::ops::Pow;
use rug::{Integer, Rational};

use super::{Problem, Span, limits};

/// Reads `12`, `12.50` or `1e-3`. `None` if it is longer than [`limits::DIGITS`].
pub(crate) fn value(text: &str) -> Option<Rational> {
    if let Ok(small) = text.parse::<u64>() {
        return Some(small.into());
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<i32>().ok().filter(|it| it.unsigned_abs() as usize <= limits::DIGITS);
    let exponent = exponent.filter(|_| mantissa.len() <= limits::DIGITS)?;
    let digits: Integer = format!("{whole}{fraction}").parse().expect("the lexer lets only digits through");
    Some(Rational::from(10).pow(exponent - fraction.len() as i32) * digits)
}

pub(super) fn read(text: &str, span: Span) -> Result<Rational, Problem> {
    let too_long = || Problem::new(span, format!("this number is longer than the limit of {} digits", limits::DIGITS));
    value(text).ok_or_else(too_long)
}

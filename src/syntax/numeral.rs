//! The exact value of a decimal numeral, and what long numbers cost.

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

/// The shortest numeral for exactly this value, with its sign, if it needs at most so many places after the point.
pub(crate) fn decimal(value: &Rational, places: usize) -> Option<String> {
    let scaled = value.clone().abs() * Integer::from(10).pow(places as u32);
    let digits = (*scaled.denom() == 1).then(|| format!("{:0>1$}", scaled.numer().to_string(), places + 1))?;
    let (whole, fraction) = digits.split_at(digits.len() - places);
    let text = format!("{}{whole}.{}", if *value < 0 { "-" } else { "" }, fraction.trim_end_matches('0'));
    Some(text.trim_end_matches('.').to_owned())
}

/// How many parts of an expansion a number counts for.
pub(crate) fn parts(value: &Rational) -> usize {
    1 + bits(value) / 64
}

fn bits(value: &Rational) -> usize {
    (value.numer().significant_bits() + value.denom().significant_bits()) as usize
}

/// The digits of the constants that a file has made so far.
#[derive(Default)]
pub(crate) struct Digits(usize);

impl Digits {
    pub(super) fn read(&mut self, text: &str, span: Span) -> Result<Rational, Problem> {
        let value = value(text).ok_or_else(|| Problem::new(span, too_long()))?;
        self.count(&value, span).map(|()| value)
    }

    pub(crate) fn count(&mut self, value: &Rational, span: Span) -> Result<(), Problem> {
        self.0 += bits(value) * 3 / 10;
        if self.0 <= limits::ALL_DIGITS {
            return Ok(());
        }
        Err(Problem::new(
            span,
            format!("the numbers up to here pass the limit of {} digits in all", limits::ALL_DIGITS),
        ))
    }
}

pub(crate) fn too_long() -> String {
    format!("this number is longer than the limit of {} digits", limits::DIGITS)
}

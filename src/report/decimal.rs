//! Exact values for a person to read: a short formula, with a decimal beside it.

use rug::Float;
use rug::float::Round;

use super::range;
use crate::algebra::{Printer, Real, Symbol, Univariate};
use crate::interval::Interval;
use crate::region::Region;

/// A longer formula is left to the JSON report.
const LONGEST_FORMULA: usize = 110;
/// A value of a greater size is not even printed to see whether it is short.
const LARGEST_PRINTED: u64 = 400;
const DIGITS: i32 = 4;

/// `= 13/5*sqrt(2) ≈ 3.677`, or only one of the two parts. It starts with the relation, to follow a name.
pub(super) fn equation(value: &Real, region: &Region, printer: &mut Printer) -> String {
    if !value.is_exact() {
        return format!("in {}", enclosure(range::of_value(value, region)));
    }
    let formula = short_formula(value, printer);
    if value.is_constant() {
        let is_whole = value.as_rational().is_some_and(|rational| *rational.denom() == 1);
        return match formula {
            Some(formula) if is_whole => format!("= {formula}"),
            Some(formula) if is_short_decimal(value) => format!("= {formula} = {}", approximately(value)),
            Some(formula) => format!("= {formula} ≈ {}", approximately(value)),
            None => format!("≈ {}", approximately(value)),
        };
    }
    if let Some(formula) = formula {
        return format!("= {formula}");
    }
    match Univariate::of(value, &Symbol::local_time()).filter(|_| value.variables() == [Symbol::local_time()]) {
        Some(polynomial) => format!("≈ {}", rounded_polynomial(&polynomial, &printer.local_time)),
        None if value.has_unknowns() => "= a long formula".to_owned(),
        None => {
            let bounds = range::of_value(value, region);
            format!("= a long formula, between {} and {}", outward(bounds.inf(), false), outward(bounds.sup(), true))
        }
    }
}

/// `[low, high]`, rounded outward, with enough digits to show where the two ends part.
pub(super) fn enclosure(bounds: Interval) -> String {
    let agreeing = (bounds.mag() / bounds.wid()).log10();
    let digits = if agreeing.is_nan() { DIGITS as usize } else { (agreeing + 3.0).clamp(DIGITS.into(), 16.0) as usize };
    let end = |end: f64, direction| {
        let text = Float::with_val(f64::MANTISSA_DIGITS, end).to_string_radix_round(10, Some(digits), direction);
        // Without an exponent where that is short. The digits stay as they are.
        match text.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
            Some((digits, power @ -4..=-1)) => {
                let (sign, digits) = digits.strip_prefix('-').map_or(("", digits), |rest| ("-", rest));
                format!("{sign}0.{}{}", "0".repeat((-power - 1) as usize), digits.replace('.', ""))
            }
            _ => text,
        }
    };
    format!("[{}, {}]", end(bounds.inf() + 0.0, Round::Down), end(bounds.sup(), Round::Up))
}

/// Whether [`decimal`] shows all its digits.
fn is_short_decimal(value: &Real) -> bool {
    value
        .as_rational()
        .is_some_and(|number| number.to_f64().abs() < 1e8 && number.denom().to_u32().is_some_and(|it| 1000 % it == 0))
}

fn short_formula(value: &Real, printer: &mut Printer) -> Option<String> {
    (value.size() <= LARGEST_PRINTED).then(|| printer.real(value)).filter(|formula| formula.len() <= LONGEST_FORMULA)
}

fn rounded_polynomial(polynomial: &Univariate, time: &str) -> String {
    let terms = polynomial.coefficients().iter().enumerate().filter(|(_, coefficient)| !coefficient.is_zero());
    let term = |(power, coefficient): (usize, &Real)| match power {
        0 => approximately(coefficient),
        1 => format!("{}*{time}", approximately(coefficient)),
        _ => format!("{}*{time}^{power}", approximately(coefficient)),
    };
    terms.map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- ")
}

pub(super) fn approximately(constant: &Real) -> String {
    let bounds = constant.tight_bounds();
    if bounds.is_common_interval() { decimal(bounds.mid()) } else { "a number beyond the range of doubles".to_owned() }
}

/// Four significant digits, and at least three after the point where that is short.
pub(super) fn decimal(value: f64) -> String {
    let magnitude = value.abs().log10().floor();
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    if !(-4.0..9.0).contains(&magnitude) {
        return format!("{value:.3e}");
    }
    let places = (DIGITS - 1 - magnitude as i32).max(3) as usize;
    format!("{value:.places$}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A decimal that is not on the wrong side of a bound.
pub(super) fn outward(bound: f64, is_upper: bool) -> String {
    let mut moved = bound;
    loop {
        let text = decimal(moved);
        let shown: f64 = text.parse().unwrap_or(bound);
        if !bound.is_finite() || if is_upper { shown >= bound } else { shown <= bound } {
            return text;
        }
        moved += (moved.abs() * 1e-5).max(f64::MIN_POSITIVE) * if is_upper { 1.0 } else { -1.0 };
    }
}

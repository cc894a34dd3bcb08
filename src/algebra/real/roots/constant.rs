//! Exact signs and reciprocals of values that have no variables.
//!
//! A sign is read off an enclosure where one excludes zero. Zero itself is only ever concluded by algebra, which
//! does not need the defining polynomials of the roots to be minimal.

use rug::Rational;

use super::critical::sign_of_sum_with_root;
use crate::algebra::real::enclosure::mpfr::MpfrInterval;
use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Root, Sign, Signs, Symbol, Undecided, Univariate};
use crate::interval::Interval;

/// Tried before any exact test, in bits.
const FIRST_PRECISIONS: [u32; 2] = [128, 512];
/// A value that has no exact zero test is given up at this precision.
const LAST_PRECISION: u32 = 8192;

/// The oracle for values without parameters.
pub(crate) struct Constants;

impl Oracle for Constants {
    fn test(&mut self, value: &Real, signs: Signs) -> Decided<bool> {
        Ok(signs.contains(self.sign(value)?))
    }

    fn possible(&mut self, value: &Real) -> Decided<Signs> {
        self.sign(value).map(Signs::from)
    }

    fn bounds(&self, value: &Real) -> Interval {
        value.bounds(&|_| Interval::ENTIRE)
    }

    fn sign(&mut self, value: &Real) -> Decided<Sign> {
        if let Some(rational) = value.as_rational() {
            return Ok(rational.cmp0().into());
        }
        if !value.is_constant() {
            return Err(Undecided::unsupported("a value that should be a constant depends on a parameter"));
        }
        if let Some(sign) = Signs::of_interval(self.bounds(value)).only() {
            return Ok(sign);
        }
        Ok(sign_of(value.numerator())? * value.denominator().map_or(Ok(Sign::Positive), sign_of)?)
    }
}

fn sign_of(value: &Polynomial) -> Decided<Sign> {
    let Some(symbol) = value.greatest_symbol() else {
        return Ok(value.as_rational().map_or(Sign::Zero, |rational| rational.cmp0().into()));
    };
    if value.is_zero_by_construction() {
        return Ok(Sign::Zero);
    }
    let sign_at = |bits| MpfrInterval::of_polynomial(value, bits)?.sign();
    if let Some(sign) = FIRST_PRECISIONS.into_iter().find_map(sign_at) {
        return Ok(sign);
    }
    let last_precision = match symbol.kind() {
        Kind::Sqrt(radicand) => return sign_of_sum_with_root(value, symbol, radicand, &mut sign_of),
        Kind::Root(root) if vanishes_at(value, symbol, root)? => return Ok(Sign::Zero),
        Kind::Root(_) if symbol.is_exact() => 16 * LAST_PRECISION,
        _ if value.coefficients(symbol).iter().all(|part| sign_of(part) == Ok(Sign::Zero)) => return Ok(Sign::Zero),
        _ => LAST_PRECISION,
    };
    let finer = std::iter::successors(Some(2048), |bits| Some(bits * 4)).take_while(|&bits| bits <= last_precision);
    finer.into_iter().find_map(sign_at).ok_or(Undecided::NearZero)
}

/// The value is zero exactly if the root is one of its common divisor with the defining polynomial. That divisor
/// has no multiple root and no other root in the isolating interval, so it then changes sign across it.
fn vanishes_at(value: &Polynomial, symbol: &Symbol, root: &Root) -> Decided<bool> {
    let common = Univariate::of_root(root).gcd(&Univariate::of_polynomial(value, symbol), &mut Constants)?;
    let sign_at = |end: &Option<Real>| Constants.sign(&common.at(end.as_ref().ok_or(Undecided::NearZero)?));
    Ok(sign_at(&root.low)? != sign_at(&root.high)?)
}

/// The reciprocal of an algebraic number as a polynomial in the same symbols. `None` for zero.
pub(crate) fn reciprocal_of_number(value: &Polynomial) -> Option<Polynomial> {
    let Some(symbol) = value.greatest_symbol() else {
        return value.as_rational().filter(|rational| **rational != 0).map(|rational| rational.clone().recip().into());
    };
    match symbol.kind() {
        Kind::Sqrt(radicand) => {
            let (plain, multiple) = value.split_at_sqrt(symbol);
            let conjugate = &(&plain + &plain) - value;
            let norm = &(&plain * &plain) - &(&(&multiple * &multiple) * radicand);
            match reciprocal_of_number(&norm) {
                Some(scale) => Some(&conjugate * &scale),
                // The value or its conjugate is zero. In the second case the value is twice its plain part.
                None if sign_of(value).ok()? == Sign::Zero || sign_of(&conjugate).ok()? != Sign::Zero => None,
                None => reciprocal_of_number(&(&plain + &plain)),
            }
        }
        Kind::Root(root) if sign_of(value).ok()? != Sign::Zero => {
            let inverse = Univariate::of_polynomial(value, symbol).inverse_at_root(Univariate::of_root(root)).ok()?;
            inverse.at(&symbol.clone().into()).as_polynomial().cloned()
        }
        _ => None,
    }
}

/// The rational with the least denominator, and then the least magnitude, strictly between two constants.
/// A missing end is infinitely far.
pub(crate) fn simplest_rational_between(low: Option<&Real>, high: Option<&Real>) -> Decided<Rational> {
    let inner_end = |end: &Real, bits: u32, is_low: bool| match end.as_rational() {
        Some(rational) => Some(rational.clone()),
        None => MpfrInterval::of(end, bits)?.ends().map(|(below, above)| if is_low { above } else { below }),
    };
    let attempt = |bits: u32| {
        let low = low.map_or(Some(None), |low| inner_end(low, bits, true).map(Some))?;
        let high = high.map_or(Some(None), |high| inner_end(high, bits, false).map(Some))?;
        (low.is_none() || high.is_none() || low < high).then(|| simplest(low, high))
    };
    [64, 256, 2048, 16 * LAST_PRECISION].into_iter().find_map(attempt).ok_or(Undecided::NearZero)
}

/// Follows the continued fractions of the two ends until they part.
fn simplest(low: Option<Rational>, high: Option<Rational>) -> Rational {
    if high.as_ref().is_some_and(|high| *high <= 0) {
        return -simplest(high.map(|high| -high), low.map(|low| -low));
    }
    let Some(mut low) = low.filter(|low| *low >= 0) else { return Rational::new() };
    let (mut high, mut wholes) = (high, Vec::new());
    let last = loop {
        let whole = low.clone().floor();
        let next = Rational::from(&whole + 1);
        let Some(limit) = high.filter(|high| *high <= next) else { break next };
        let fraction = low - &whole;
        (low, high) = ((limit - &whole).recip(), (fraction != 0).then(|| fraction.recip()));
        wholes.push(whole);
    };
    wholes.into_iter().rev().fold(last, |tail, whole| whole + tail.recip())
}

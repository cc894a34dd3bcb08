//! Exact division and common factors of polynomials, with algebraic numbers as coefficients.
//!
//! These keep values short and nothing more. A quotient is returned only if multiplying back gives the dividend, and
//! a common factor is used only through such a quotient, so a factor that is missed or wrong does no harm.

use super::polynomial::subtract_multiple;
use super::roots::constant::reciprocal_of_number;
use crate::algebra::{Polynomial, Symbol};

impl Polynomial {
    pub(crate) fn exact_quotient(&self, divisor: &Polynomial) -> Option<Polynomial> {
        if self.is_zero() || divisor.is_one() {
            return Some(self.clone());
        }
        if divisor.is_number() {
            return Some(self * &reciprocal_of_number(divisor)?);
        }
        let symbol = divisor.greatest_symbol()?;
        let (mut remainder, divisor) = (self.coefficients(symbol), divisor.coefficients(symbol));
        let (leading, lower) = divisor.split_last()?;
        let mut quotient = vec![Polynomial::default(); remainder.len().checked_sub(lower.len())?];
        for power in (0..quotient.len()).rev() {
            quotient[power] = remainder.pop()?.exact_quotient(leading)?;
            subtract_multiple(&mut remainder[power..], &quotient[power], lower);
        }
        remainder.iter().all(Polynomial::is_zero).then(|| Polynomial::from_coefficients(&quotient, symbol))
    }

    /// A common factor, which is the greatest unless roots of parameters hide one.
    pub(crate) fn common_factor(&self, other: &Polynomial) -> Polynomial {
        if self.is_zero() || other.is_zero() {
            return monic(if self.is_zero() { other } else { self });
        }
        if self.is_number() || other.is_number() {
            return Polynomial::one();
        }
        if self == other {
            return monic(self);
        }
        let (ours, theirs) = (self.symbols(), other.symbols());
        for (first, first_symbols, second, second_symbols) in
            [(self, &ours, other, &theirs), (other, &theirs, self, &ours)]
        {
            let cannot_be_shared = |symbol: &&Symbol| {
                !symbol.is_number() && (symbol.degree().is_some() || !second_symbols.contains(symbol))
            };
            if let Some(symbol) = first_symbols.iter().rfind(cannot_be_shared) {
                return factor_of_all(second.clone(), &first.coefficients(symbol));
            }
        }
        let symbol = ours.last().expect("it is not a number");
        let (our_content, mut dividend) = split_content(self.coefficients(symbol));
        let (their_content, mut divisor) = split_content(other.coefficients(symbol));
        while divisor.len() > 1 {
            let remainder = pseudo_remainder(dividend, &divisor);
            (dividend, divisor) = (divisor, split_content(remainder).1);
        }
        let content = our_content.common_factor(&their_content);
        if divisor.is_empty() {
            monic(&(&content * &Polynomial::from_coefficients(&dividend, symbol)))
        } else {
            content
        }
    }

    /// What is left of a multiple of this polynomial after taking away a multiple of `divisor`, of lower degree in
    /// `symbol`. It is zero wherever both are.
    pub(crate) fn pseudo_remainder(&self, divisor: &Polynomial, symbol: &Symbol) -> Polynomial {
        let remainder = pseudo_remainder(self.coefficients(symbol), &divisor.coefficients(symbol));
        Polynomial::from_coefficients(&remainder, symbol)
    }
}

fn monic(polynomial: &Polynomial) -> Polynomial {
    polynomial.exact_quotient(&polynomial.leading_number()).unwrap_or_else(|| polynomial.clone())
}

fn factor_of_all(first: Polynomial, rest: &[Polynomial]) -> Polynomial {
    let mut by_length: Vec<&Polynomial> = rest.iter().filter(|part| !part.is_zero()).collect();
    by_length.sort_by_key(|part| part.terms().len());
    by_length.into_iter().fold(first, |common, part| common.common_factor(part))
}

/// The factor that all coefficients share, and the coefficients without it, scaled to keep their numbers small.
fn split_content(coefficients: Vec<Polynomial>) -> (Polynomial, Vec<Polynomial>) {
    let Some(leading) = coefficients.last() else { return (Polynomial::one(), coefficients) };
    let content = factor_of_all(Polynomial::default(), &coefficients);
    let scale = reciprocal_of_number(&leading.leading_number()).unwrap_or_else(Polynomial::one);
    match coefficients.iter().map(|coefficient| (coefficient * &scale).exact_quotient(&content)).collect() {
        Some(divided) => (content, divided),
        None => (Polynomial::one(), coefficients),
    }
}

fn pseudo_remainder(mut dividend: Vec<Polynomial>, divisor: &[Polynomial]) -> Vec<Polynomial> {
    let Some((leading, lower)) = divisor.split_last() else { return dividend };
    while dividend.len() > lower.len() {
        let top = dividend.pop().expect("it is longer than the divisor's tail");
        if top.is_zero() {
            continue;
        }
        if !leading.is_one() {
            dividend.iter_mut().for_each(|coefficient| *coefficient = &*coefficient * leading);
        }
        let lowest = dividend.len() - lower.len();
        subtract_multiple(&mut dividend[lowest..], &top, lower);
    }
    while dividend.last().is_some_and(Polynomial::is_zero) {
        dividend.pop();
    }
    dividend
}

//! Builds terms, computing what is rational, so that an undefined or enormous constant is caught where it is written.
//!
//! No variable is ever folded away: `0*x'` still mentions `x'`, which matters to continuity.

use rug::ops::Pow;
use rug::{Integer, Rational};

use super::{Function, Term};
use crate::syntax::{limits, numeral};

/// Why a constant has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Undefined(&'static str),
    TooManyDigits,
    ExponentTooLarge,
}

impl Fault {
    pub(super) fn message(self) -> String {
        match self {
            Fault::Undefined(cause) => cause.to_owned(),
            Fault::TooManyDigits => numeral::too_long(),
            Fault::ExponentTooLarge => format!("this exponent is beyond the limit of {}", limits::EXPONENT),
        }
    }
}

impl Term {
    /// With the numbers that a substitution has brought together combined, so that `n - 1` does not grow with each
    /// recursive call. What has no value stays as it is written.
    pub(crate) fn refolded(&self) -> Term {
        let flattened = |operands: &[Term]| {
            let parts = operands.iter().flat_map(|operand| match (operand.refolded(), self) {
                (Term::Sum(parts), Term::Sum(_)) | (Term::Product(parts), Term::Product(_)) => parts,
                (other, _) => vec![other],
            });
            parts.collect()
        };
        let folded = match self {
            Term::Negation(inner) => Ok(negation(inner.refolded())),
            Term::Sum(terms) => sum(flattened(terms)),
            Term::Product(factors) => product(flattened(factors)),
            Term::Quotient(top, bottom) => quotient(top.refolded(), bottom.refolded()),
            Term::Power(base, exponent) => power(base.refolded(), exponent.refolded()),
            Term::Apply(function, argument) => apply(*function, argument.refolded()),
            _ => Ok(self.clone()),
        };
        folded.unwrap_or_else(|_| self.clone())
    }
}

const DIVISION_BY_ZERO: Fault = Fault::Undefined("division by zero");

fn bits(value: &Rational) -> u32 {
    value.numer().significant_bits().max(value.denom().significant_bits())
}

fn checked(value: Rational) -> Result<Rational, Fault> {
    if bits(&value) > limits::BITS { Err(Fault::TooManyDigits) } else { Ok(value) }
}

/// A numeral as the lexer accepts it: `12`, `12.50` or `1e-3`.
pub(super) fn numeral(text: &str) -> Result<Term, Fault> {
    Ok(Term::Number(checked(numeral::value(text).ok_or(Fault::TooManyDigits)?)?))
}

pub(super) fn negation(term: Term) -> Term {
    match term {
        Term::Number(value) => Term::Number(-value),
        Term::Negation(inner) => *inner,
        other => Term::Negation(other.into()),
    }
}

pub(super) fn sum(terms: Vec<Term>) -> Result<Term, Fault> {
    gather(terms, 0, |total, value| total + value, Term::Sum)
}

pub(super) fn product(factors: Vec<Term>) -> Result<Term, Fault> {
    gather(factors, 1, |total, value| total * value, Term::Product)
}

/// Combines the numbers among the operands, in the place of the first.
fn gather(
    operands: Vec<Term>,
    neutral: i32,
    combine: fn(Rational, Rational) -> Rational,
    join: fn(Vec<Term>) -> Term,
) -> Result<Term, Fault> {
    let mut kept = Vec::with_capacity(operands.len());
    let mut constant = None;
    for operand in operands {
        constant = match (operand, constant) {
            (Term::Number(value), None) => Some((kept.len(), value)),
            (Term::Number(value), Some((place, total))) => Some((place, checked(combine(total, value))?)),
            (other, constant) => {
                kept.push(other);
                constant
            }
        };
    }
    if let Some((place, value)) = constant.filter(|(_, value)| *value != neutral) {
        kept.insert(place, Term::Number(value));
    }
    Ok(if kept.len() > 1 { join(kept) } else { kept.pop().unwrap_or_else(|| Term::Number(neutral.into())) })
}

pub(super) fn quotient(top: Term, bottom: Term) -> Result<Term, Fault> {
    match bottom {
        _ if is_zero(&bottom) => Err(DIVISION_BY_ZERO),
        Term::Number(value) => product(vec![Term::Number(value.recip()), top]),
        other => Ok(Term::Quotient(top.into(), other.into())),
    }
}

pub(super) fn is_zero(term: &Term) -> bool {
    match term {
        Term::Number(value) => *value == 0,
        Term::Negation(inner) => is_zero(inner),
        Term::Product(factors) => factors.iter().any(is_zero),
        _ => false,
    }
}

pub(super) fn euler() -> Term {
    Term::Apply(Function::Exp, Term::Number(1.into()).into())
}

pub(super) fn power(base: Term, exponent: Term) -> Result<Term, Fault> {
    match (&base, &exponent) {
        (Term::Number(base), Term::Number(exponent)) => {
            if let Some(value) = rational_power(base, exponent)? {
                return Ok(Term::Number(value));
            }
        }
        (_, Term::Number(exponent)) if exponent.clone().abs() > limits::EXPONENT => {
            return Err(Fault::ExponentTooLarge);
        }
        _ if base == euler() => return apply(Function::Exp, exponent),
        _ => {}
    }
    Ok(Term::Power(base.into(), exponent.into()))
}

/// `None` if the power is irrational. An odd root of a negative number is the real one.
fn rational_power(base: &Rational, exponent: &Rational) -> Result<Option<Rational>, Fault> {
    if *base == 0 {
        return if *exponent < 0 { Err(DIVISION_BY_ZERO) } else { Ok(Some(i32::from(*exponent == 0).into())) };
    }
    if *base < 0 && exponent.denom().is_even() {
        return Err(Fault::Undefined("an even root of a negative number is not real"));
    }
    if bits(base) == 1 {
        return Ok(Some(if exponent.numer().is_even() { 1.into() } else { base.clone() }));
    }
    if exponent.clone().abs() * (bits(base) - 1) > limits::BITS {
        return Err(Fault::TooManyDigits);
    }
    let degree = exponent.denom().to_u32().filter(|&degree| degree <= bits(base));
    let Some((degree, times)) = degree.zip(exponent.numer().to_i32()) else { return Ok(None) };
    let root = |value: &Integer| Some(value.clone().root_rem(Integer::new(), degree)).filter(|(_, rest)| *rest == 0);
    match (root(base.numer()), root(base.denom())) {
        (Some((top, _)), Some((bottom, _))) => checked(Rational::from((top, bottom)).pow(times)).map(Some),
        _ => Ok(None),
    }
}

pub(super) fn apply(function: Function, argument: Term) -> Result<Term, Fault> {
    use Function::*;
    let Term::Number(value) = &argument else {
        let is_one = function == Log && argument == euler();
        return Ok(if is_one { Term::Number(1.into()) } else { Term::Apply(function, argument.into()) });
    };
    let undefined = |cause| Err(Fault::Undefined(cause));
    match function {
        Log if *value <= 0 => undefined("zero and negative numbers have no logarithm"),
        Asin | Acos if *value < -1 || *value > 1 => undefined("`asin` and `acos` need an argument from -1 to 1"),
        Atanh if *value <= -1 || *value >= 1 => undefined("`atanh` needs an argument strictly between -1 and 1"),
        Acosh if *value < 1 => undefined("`acosh` needs an argument of at least 1"),
        Log | Acos | Acosh if *value == 1 => Ok(Term::Number(0.into())),
        Exp | Cos | Cosh if *value == 0 => Ok(Term::Number(1.into())),
        Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh if *value == 0 => Ok(argument),
        _ => Ok(Term::Apply(function, argument.into())),
    }
}

pub(super) fn logarithm(base: Term, argument: Term) -> Result<Term, Fault> {
    if let (Term::Number(base), Term::Number(value)) = (&base, &argument)
        && *base > 1
    {
        let guess = (value.to_f64().ln() / base.to_f64().ln()).round();
        if let Some(guess) = Rational::from_f64(guess)
            && rational_power(base, &guess).is_ok_and(|power| power.as_ref() == Some(value))
        {
            return Ok(Term::Number(guess));
        }
    }
    quotient(apply(Function::Log, argument)?, apply(Function::Log, base)?)
}

pub(super) fn absolute(term: Term) -> Term {
    match term {
        Term::Number(value) => Term::Number(value.abs()),
        other => Term::Abs(other.into()),
    }
}

pub(super) fn floor(term: Term) -> Term {
    match term {
        Term::Number(value) => Term::Number(value.floor()),
        other => Term::Floor(other.into()),
    }
}

/// The least or the greatest of at least one term, as a balanced tree.
pub(super) fn extreme(mut terms: Vec<Term>, greatest: bool) -> Term {
    if terms.len() == 1 {
        return terms.remove(0);
    }
    let later = terms.split_off(terms.len() / 2);
    match (extreme(terms, greatest), extreme(later, greatest)) {
        (Term::Number(left), Term::Number(right)) => {
            Term::Number(if (left > right) == greatest { left } else { right })
        }
        (left, right) if greatest => Term::Max(left.into(), right.into()),
        (left, right) => Term::Min(left.into(), right.into()),
    }
}

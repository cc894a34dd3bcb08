//! Exact real values: quotients of polynomials over symbols.
//!
//! Invariant: a denominator is not zero wherever the value is in use. Whoever divides establishes that.

pub(crate) mod derivative;
pub(crate) mod enclosure;
pub(crate) mod formula;
pub(crate) mod function;
pub(crate) mod gcd;
pub(crate) mod polynomial;
pub(crate) mod radical;
pub(crate) mod roots;
pub(crate) mod sign;
pub(crate) mod substitute;
pub(crate) mod symbol;
pub(crate) mod univariate;

use std::iter::{Product, Sum};
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use rug::Rational;

use super::{Decided, Kind, Oracle, Polynomial, Symbol, Undecided, Variable};
use roots::constant::reciprocal_of_number;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Real(Arc<Fraction>);

#[derive(Default, PartialEq, Eq, Hash)]
struct Fraction {
    numerator: Polynomial,
    denominator: Option<Polynomial>,
}

impl Real {
    pub(crate) fn zero() -> Real {
        Real::default()
    }

    pub(crate) fn one() -> Real {
        Real::from(1)
    }

    pub(crate) fn ratio(numerator: i64, denominator: i64) -> Real {
        Rational::from((numerator, denominator)).into()
    }

    pub(crate) fn variable(variable: Variable) -> Real {
        Symbol::variable(variable).into()
    }

    pub(crate) fn pi() -> Real {
        Symbol::new(Kind::Pi).into()
    }

    pub(crate) fn numerator(&self) -> &Polynomial {
        &self.0.numerator
    }

    pub(crate) fn denominator(&self) -> Option<&Polynomial> {
        self.0.denominator.as_ref()
    }

    /// A polynomial that has the same sign.
    pub(crate) fn cleared(&self) -> Polynomial {
        self.denominator().map_or_else(|| self.numerator().clone(), |denominator| self.numerator() * denominator)
    }

    /// Whether it is written as zero. Other values may be zero too.
    pub(crate) fn is_zero(&self) -> bool {
        self.numerator().is_zero()
    }

    pub(crate) fn as_polynomial(&self) -> Option<&Polynomial> {
        self.denominator().is_none().then(|| self.numerator())
    }

    pub(crate) fn as_rational(&self) -> Option<&Rational> {
        self.as_polynomial()?.as_rational()
    }

    pub(crate) fn occurrences(&self) -> impl Iterator<Item = &Symbol> {
        self.numerator().occurrences().chain(self.denominator().into_iter().flat_map(Polynomial::occurrences))
    }

    /// The symbols that stand in it, in ascending order.
    pub(crate) fn symbols(&self) -> Vec<Symbol> {
        sorted(self.occurrences().collect())
    }

    /// The variables on which it depends, under roots and functions too, in ascending order.
    pub(crate) fn variables(&self) -> Vec<Symbol> {
        sorted(self.occurrences().flat_map(Symbol::variables).collect())
    }

    pub(crate) fn unknowns(&self) -> Vec<Symbol> {
        sorted(self.occurrences().flat_map(Symbol::variables).filter(|symbol| symbol.has_unknowns()).collect())
    }

    pub(crate) fn depends_on(&self, variable: &Symbol) -> bool {
        self.occurrences().any(|symbol| symbol.depends_on(variable))
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.occurrences().all(Symbol::is_constant)
    }

    pub(crate) fn has_unknowns(&self) -> bool {
        self.occurrences().any(Symbol::has_unknowns)
    }

    pub(crate) fn is_algebraic(&self) -> bool {
        self.occurrences().all(Symbol::is_algebraic)
    }

    pub(crate) fn size(&self) -> u64 {
        self.numerator().size() + self.denominator().map_or(0, Polynomial::size)
    }

    pub(crate) fn pow(&self, exponent: u32) -> Real {
        match self.denominator() {
            None => self.numerator().pow(exponent).into(),
            Some(denominator) => Real::tidied(self.numerator().pow(exponent), denominator.pow(exponent)),
        }
    }

    /// Divides, after making sure that the divisor is not zero. One with unknowns is checked when they get values.
    pub(crate) fn divided(&self, divisor: &Real, oracle: &mut dyn Oracle) -> Decided<Real> {
        if divisor.is_zero() || (!divisor.has_unknowns() && oracle.is_zero(divisor)?) {
            return Err(Undecided::DIVISION_BY_ZERO);
        }
        Ok(self.over(divisor))
    }

    /// Divides by a value that the caller knows not to be zero.
    pub(crate) fn over(&self, divisor: &Real) -> Real {
        let inverted = divisor.denominator().cloned().unwrap_or_else(Polynomial::one);
        self * &Real::tidied(inverted, divisor.numerator().clone())
    }

    /// The quotient without common factors. The caller knows that the denominator is not zero.
    pub(crate) fn fraction(numerator: Polynomial, denominator: Polynomial) -> Real {
        let (numerator, denominator) = cancel(numerator, denominator);
        Real::tidied(numerator, denominator)
    }

    /// Moves numbers, and square roots that are factors, out of the denominator.
    fn tidied(mut numerator: Polynomial, mut denominator: Polynomial) -> Real {
        if numerator.is_zero() {
            return Real::zero();
        }
        if !denominator.is_number() {
            let (common, _) = denominator.common_monomial();
            let is_root = |symbol: &Symbol| !symbol.is_number() && matches!(symbol.kind(), Kind::Sqrt(_));
            if let Some((root, _)) = common.into_iter().find(|(symbol, _)| is_root(symbol)) {
                // A factor of the denominator is not zero.
                let root = Polynomial::from(root);
                return Real::fraction(&numerator * &root, &denominator * &root);
            }
        }
        let leading = denominator.leading_number();
        if !leading.is_one()
            && let Some(scale) = reciprocal_of_number(&leading)
        {
            numerator = &numerator * &scale;
            denominator = if denominator.is_number() { Polynomial::one() } else { &denominator * &scale };
        }
        Real(Arc::new(Fraction { numerator, denominator: (!denominator.is_one()).then_some(denominator) }))
    }

    fn combine(&self, other: &Real, operation: fn(&Polynomial, &Polynomial) -> Polynomial) -> Real {
        let (left, right) = (self.numerator(), other.numerator());
        match (self.denominator(), other.denominator()) {
            (None, None) => operation(left, right).into(),
            (Some(below), None) => Real::tidied(operation(left, &(right * below)), below.clone()),
            (None, Some(below)) => Real::tidied(operation(&(left * below), right), below.clone()),
            (Some(ours), Some(theirs)) => {
                let (our_part, their_part) = cancel(ours.clone(), theirs.clone());
                Real::fraction(operation(&(left * &their_part), &(right * &our_part)), ours * &their_part)
            }
        }
    }
}

fn sorted(mut symbols: Vec<&Symbol>) -> Vec<Symbol> {
    symbols.sort();
    symbols.dedup();
    symbols.into_iter().cloned().collect()
}

/// Both without their common factor, which is not zero because it divides the denominator.
fn cancel(numerator: Polynomial, denominator: Polynomial) -> (Polynomial, Polynomial) {
    if denominator.is_number() {
        return (numerator, denominator);
    }
    if denominator.occurrences().any(|symbol| !symbol.is_number() && symbol.degree().is_some())
        && let Some(quotient) = numerator.exact_quotient(&denominator)
    {
        return (quotient, Polynomial::one());
    }
    let common = numerator.common_factor(&denominator);
    match (numerator.exact_quotient(&common), denominator.exact_quotient(&common)) {
        (Some(above), Some(below)) => (above, below),
        _ => (numerator, denominator),
    }
}

impl From<Polynomial> for Real {
    fn from(numerator: Polynomial) -> Real {
        Real(Arc::new(Fraction { numerator, denominator: None }))
    }
}

impl From<Rational> for Real {
    fn from(value: Rational) -> Real {
        Polynomial::from(value).into()
    }
}

impl From<i64> for Real {
    fn from(value: i64) -> Real {
        Rational::from(value).into()
    }
}

impl From<Symbol> for Real {
    fn from(symbol: Symbol) -> Real {
        Polynomial::from(symbol).into()
    }
}

impl Add for &Real {
    type Output = Real;
    fn add(self, other: &Real) -> Real {
        match (self.is_zero(), other.is_zero()) {
            (true, _) => other.clone(),
            (_, true) => self.clone(),
            _ => self.combine(other, |left, right| left + right),
        }
    }
}

impl Sub for &Real {
    type Output = Real;
    fn sub(self, other: &Real) -> Real {
        if other.is_zero() { self.clone() } else { self.combine(other, |left, right| left - right) }
    }
}

impl Mul for &Real {
    type Output = Real;
    fn mul(self, other: &Real) -> Real {
        if self.denominator().is_none() && other.denominator().is_none() {
            return (self.numerator() * other.numerator()).into();
        }
        let below = |value: &Real| value.denominator().cloned().unwrap_or_else(Polynomial::one);
        let (our_top, their_bottom) = cancel(self.numerator().clone(), below(other));
        let (their_top, our_bottom) = cancel(other.numerator().clone(), below(self));
        let (numerator, denominator) = (&our_top * &their_top, &our_bottom * &their_bottom);
        // Two roots that meet give their radicand, which may cancel.
        let has_root =
            |part: &Polynomial| part.occurrences().any(|symbol| !symbol.is_number() && symbol.degree().is_some());
        if has_root(&our_top) && has_root(&their_top) {
            Real::fraction(numerator, denominator)
        } else {
            Real::tidied(numerator, denominator)
        }
    }
}

impl Neg for &Real {
    type Output = Real;
    fn neg(self) -> Real {
        Real(Arc::new(Fraction { numerator: -self.numerator(), denominator: self.denominator().cloned() }))
    }
}

impl Neg for Real {
    type Output = Real;
    fn neg(self) -> Real {
        -&self
    }
}

macro_rules! by_value {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator<Real> for Real {
            type Output = Real;
            fn $method(self, other: Real) -> Real {
                (&self).$method(&other)
            }
        }
        impl $operator<&Real> for Real {
            type Output = Real;
            fn $method(self, other: &Real) -> Real {
                (&self).$method(other)
            }
        }
        impl $operator<Real> for &Real {
            type Output = Real;
            fn $method(self, other: Real) -> Real {
                self.$method(&other)
            }
        }
    )*};
}
by_value!(Add add, Sub sub, Mul mul);

impl Sum for Real {
    fn sum<I: Iterator<Item = Real>>(values: I) -> Real {
        values.reduce(|sum, value| sum + value).unwrap_or_default()
    }
}

impl Product for Real {
    fn product<I: Iterator<Item = Real>>(values: I) -> Real {
        values.reduce(|product, value| product * value).unwrap_or_else(Real::one)
    }
}

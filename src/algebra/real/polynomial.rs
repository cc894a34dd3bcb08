//! Sparse polynomials over symbols, with rational coefficients.
//!
//! Invariant: terms stand in descending lexicographic order, no coefficient is zero, and no root symbol has a power
//! that its defining equation could lower.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use rug::{Integer, Rational};
use smallvec::SmallVec;

use crate::algebra::{Kind, Real, Symbol};
use crate::budget;

/// Symbols with positive powers, the greatest symbol first.
pub(crate) type Monomial = SmallVec<[(Symbol, u32); 2]>;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Polynomial {
    terms: Vec<(Monomial, Rational)>,
}

/// What handling one term costs, in multiplications of machine words.
const WORK_PER_TERM: u64 = 15;

impl Polynomial {
    pub(crate) fn one() -> Polynomial {
        Rational::from(1).into()
    }

    pub(crate) fn term(monomial: Monomial, coefficient: Rational) -> Polynomial {
        Polynomial { terms: if coefficient == 0 { Vec::new() } else { vec![(monomial, coefficient)] } }
    }

    /// The sum of terms whose monomials are reduced already.
    fn collect(mut terms: Vec<(Monomial, Rational)>) -> Polynomial {
        terms.sort_by(|left, right| right.0.cmp(&left.0));
        terms.dedup_by(|later, kept| {
            let alike = later.0 == kept.0;
            if alike {
                kept.1 += &later.1;
            }
            alike
        });
        terms.retain(|(_, coefficient)| *coefficient != 0);
        Polynomial { terms }
    }

    pub(crate) fn terms(&self) -> &[(Monomial, Rational)] {
        &self.terms
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub(crate) fn is_one(&self) -> bool {
        self.as_rational().is_some_and(|value| *value == 1)
    }

    pub(crate) fn as_rational(&self) -> Option<&Rational> {
        static ZERO: std::sync::LazyLock<Rational> = std::sync::LazyLock::new(Rational::new);
        match self.terms.as_slice() {
            [] => Some(&ZERO),
            [(monomial, coefficient)] if monomial.is_empty() => Some(coefficient),
            _ => None,
        }
    }

    pub(crate) fn occurrences(&self) -> impl Iterator<Item = &Symbol> {
        self.terms.iter().flat_map(|(monomial, _)| monomial.iter().map(|(symbol, _)| symbol))
    }

    /// The symbols that stand in it, in ascending order.
    pub(crate) fn symbols(&self) -> Vec<Symbol> {
        let mut symbols: Vec<&Symbol> = self.occurrences().collect();
        symbols.sort();
        symbols.dedup();
        symbols.into_iter().cloned().collect()
    }

    pub(crate) fn greatest_symbol(&self) -> Option<&Symbol> {
        self.occurrences().next()
    }

    /// Whether it is an algebraic number.
    pub(crate) fn is_number(&self) -> bool {
        self.greatest_symbol().is_none_or(Symbol::is_number)
    }

    pub(crate) fn degree_in_unknowns(&self) -> u32 {
        let of_monomial = |monomial: &Monomial| monomial.iter().filter(|it| it.0.has_unknowns()).map(|it| it.1).sum();
        self.terms().iter().map(|(monomial, _)| of_monomial(monomial)).max().unwrap_or(0)
    }

    pub(crate) fn total_degree(&self) -> u32 {
        self.terms.iter().map(|(monomial, _)| monomial.iter().map(|(_, power)| power).sum()).max().unwrap_or(0)
    }

    /// The coefficients of the powers of `symbol`, from the constant term up. The last is not zero.
    pub(crate) fn coefficients(&self, symbol: &Symbol) -> Vec<Polynomial> {
        let mut coefficients: Vec<Polynomial> = Vec::new();
        for (monomial, coefficient) in &self.terms {
            let mut rest = monomial.clone();
            let place = rest.iter().position(|(other, _)| other == symbol);
            let power = place.map_or(0, |place| rest.remove(place).1 as usize);
            if coefficients.len() <= power {
                coefficients.resize_with(power + 1, Polynomial::default);
            }
            // Taking the same power of one symbol out of two monomials keeps their order.
            coefficients[power].terms.push((rest, coefficient.clone()));
        }
        coefficients
    }

    pub(crate) fn from_coefficients(coefficients: &[Polynomial], symbol: &Symbol) -> Polynomial {
        let base = Polynomial::from(symbol.clone());
        coefficients.iter().rev().fold(Polynomial::default(), |higher, coefficient| &(&higher * &base) + coefficient)
    }

    /// `(a, b)` such that this is `a + b * root`, for a square root symbol.
    pub(crate) fn split_at_sqrt(&self, root: &Symbol) -> (Polynomial, Polynomial) {
        let mut parts = self.coefficients(root).into_iter();
        (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
    }

    /// The algebraic number that multiplies the greatest monomial in the other symbols.
    pub(crate) fn leading_number(&self) -> Polynomial {
        let numbers_from = |monomial: &Monomial| monomial.partition_point(|(symbol, _)| !symbol.is_number());
        let Some((first, _)) = self.terms.first() else { return Polynomial::default() };
        let leading = &first[..numbers_from(first)];
        let terms = self.terms.iter().take_while(|(monomial, _)| monomial[..numbers_from(monomial)] == *leading);
        let number = |monomial: &Monomial| monomial[leading.len()..].iter().cloned().collect();
        Polynomial { terms: terms.map(|(monomial, coefficient)| (number(monomial), coefficient.clone())).collect() }
    }

    pub(crate) fn scaled(&self, factor: &Rational) -> Polynomial {
        if *factor == 0 {
            return Polynomial::default();
        }
        let scale = |(monomial, coefficient): &(Monomial, Rational)| (monomial.clone(), (coefficient * factor).into());
        Polynomial { terms: self.terms.iter().map(scale).collect() }
    }

    /// `(c, p)` such that this is `c * p`, where `p` has coprime integer coefficients, the first of them positive.
    pub(crate) fn primitive(&self) -> (Rational, Polynomial) {
        let Some((_, first)) = self.terms.first() else { return (Rational::from(1), Polynomial::default()) };
        if let [(monomial, coefficient)] = self.terms.as_slice() {
            return (coefficient.clone(), Polynomial::term(monomial.clone(), 1.into()));
        }
        let (mut numerator, mut denominator) = (Integer::new(), Integer::from(1));
        for (_, coefficient) in &self.terms {
            numerator.gcd_mut(coefficient.numer());
            denominator.lcm_mut(coefficient.denom());
        }
        let content = Rational::from((if *first < 0 { -numerator } else { numerator }, denominator));
        let primitive = self.scaled(&content.clone().recip());
        (content, primitive)
    }

    /// `(m, p)` such that this is `m * p`, where `m` is the largest monomial that stands in every term.
    pub(crate) fn common_monomial(&self) -> (Monomial, Polynomial) {
        let power_in = |monomial: &Monomial, symbol: &Symbol| {
            monomial.iter().find(|(other, _)| other == symbol).map_or(0, |(_, power)| *power)
        };
        let mut common = self.terms.first().map(|(monomial, _)| monomial.clone()).unwrap_or_default();
        for (monomial, _) in &self.terms {
            common.retain(|(symbol, power)| {
                *power = power_in(monomial, symbol).min(*power);
                *power > 0
            });
        }
        let mut rest = self.clone();
        for (monomial, _) in &mut rest.terms {
            monomial.retain(|(symbol, power)| {
                *power -= power_in(&common, symbol);
                *power > 0
            });
        }
        (common, rest)
    }

    /// The derivative with respect to `symbol`, with all other symbols held fixed.
    pub(crate) fn formal_derivative(&self, symbol: &Symbol) -> Polynomial {
        let lowered = |(monomial, coefficient): &(Monomial, Rational)| {
            let place = monomial.iter().position(|(other, _)| other == symbol)?;
            let mut monomial = monomial.clone();
            let coefficient = Rational::from(coefficient * monomial[place].1);
            monomial[place].1 -= 1;
            monomial.retain(|(_, power)| *power > 0);
            Some((monomial, coefficient))
        };
        Polynomial { terms: self.terms.iter().filter_map(lowered).collect() }
    }

    pub(crate) fn pow(&self, exponent: u32) -> Polynomial {
        match exponent {
            0 => Polynomial::one(),
            1 => self.clone(),
            _ => {
                let half = self.pow(exponent / 2);
                let even = &half * &half;
                if exponent.is_multiple_of(2) { even } else { &even * self }
            }
        }
    }

    /// Its size in machine words, as a measure of the work that it causes.
    pub(crate) fn size(&self) -> u64 {
        let words =
            |value: &Rational| u64::from(value.numer().significant_bits() + value.denom().significant_bits()) / 64;
        self.terms.iter().map(|(_, coefficient)| WORK_PER_TERM + words(coefficient)).sum()
    }

    fn combine(&self, other: &Polynomial, subtract: bool) -> Polynomial {
        budget::spend(self.size() + other.size());
        let signed = |(monomial, coefficient): &(Monomial, Rational)| {
            (monomial.clone(), if subtract { Rational::from(-coefficient) } else { coefficient.clone() })
        };
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let (mut left, mut right) = (self.terms.as_slice(), other.terms.as_slice());
        while let ([first, left_rest @ ..], [second, right_rest @ ..]) = (left, right) {
            match first.0.cmp(&second.0) {
                Ordering::Greater => {
                    terms.push(first.clone());
                    left = left_rest;
                }
                Ordering::Less => {
                    terms.push(signed(second));
                    right = right_rest;
                }
                Ordering::Equal => {
                    let sum: Rational =
                        if subtract { (&first.1 - &second.1).into() } else { (&first.1 + &second.1).into() };
                    if sum != 0 {
                        terms.push((first.0.clone(), sum));
                    }
                    (left, right) = (left_rest, right_rest);
                }
            }
        }
        terms.extend(left.iter().cloned().chain(right.iter().map(signed)));
        Polynomial { terms }
    }

    /// Lowers the powers of root symbols by their equations, the greatest symbol first.
    fn reduced(self) -> Polynomial {
        let excessive = |(symbol, power): &&(Symbol, u32)| symbol.degree().is_some_and(|degree| *power >= degree);
        let all_powers = self.terms.iter().flat_map(|(monomial, _)| monomial.iter());
        let Some((symbol, _)) = all_powers.filter(excessive).max() else { return self };
        let equation = match symbol.kind() {
            Kind::Sqrt(radicand) => vec![-radicand, Polynomial::default()],
            Kind::Root(root) => root.coefficients[..root.coefficients.len() - 1].to_vec(),
            _ => unreachable!("only roots have a degree"),
        };
        let mut coefficients = self.coefficients(symbol);
        while coefficients.len() > equation.len() {
            let top = coefficients.pop().expect("it is longer than the equation");
            let lowest = coefficients.len() - equation.len();
            subtract_multiple(&mut coefficients[lowest..], &top, &equation);
        }
        let mut terms = Vec::new();
        for (power, coefficient) in coefficients.into_iter().enumerate() {
            let factor: Monomial = (power > 0).then(|| (symbol.clone(), power as u32)).into_iter().collect();
            let raised = |(monomial, coefficient): (Monomial, Rational)| (product(&monomial, &factor), coefficient);
            terms.extend(coefficient.reduced().terms.into_iter().map(raised));
        }
        Polynomial::collect(terms)
    }
}

/// One step of a long division, on lists of coefficients.
pub(super) fn subtract_multiple<T>(from: &mut [T], factor: &T, parts: &[T])
where
    for<'a> &'a T: Sub<Output = T> + Mul<Output = T>,
{
    for (coefficient, part) in from.iter_mut().zip(parts) {
        *coefficient = &*coefficient - &(factor * part);
    }
}

fn product(left: &Monomial, right: &Monomial) -> Monomial {
    let mut factors = left.clone();
    for (symbol, power) in right {
        match factors.binary_search_by(|(other, _)| symbol.cmp(other)) {
            Ok(place) => {
                // Powers are stored densely elsewhere, so a huge one is a huge value.
                factors[place].1 += power;
                budget::spend(u64::from(factors[place].1).pow(2));
            }
            Err(place) => factors.insert(place, (symbol.clone(), *power)),
        }
    }
    factors
}

impl From<Rational> for Polynomial {
    fn from(value: Rational) -> Polynomial {
        Polynomial::term(Monomial::new(), value)
    }
}

impl From<Symbol> for Polynomial {
    fn from(symbol: Symbol) -> Polynomial {
        Polynomial::term(smallvec::smallvec![(symbol, 1)], 1.into())
    }
}

impl Add for &Polynomial {
    type Output = Polynomial;
    fn add(self, other: &Polynomial) -> Polynomial {
        self.combine(other, false)
    }
}

impl Sub for &Polynomial {
    type Output = Polynomial;
    fn sub(self, other: &Polynomial) -> Polynomial {
        self.combine(other, true)
    }
}

impl Neg for &Polynomial {
    type Output = Polynomial;
    fn neg(self) -> Polynomial {
        &Polynomial::default() - self
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;
    fn mul(self, other: &Polynomial) -> Polynomial {
        budget::spend(self.size().saturating_mul(other.size()));
        if let Some(factor) = other.as_rational() {
            return self.scaled(factor);
        }
        if let Some(factor) = self.as_rational() {
            return other.scaled(factor);
        }
        let mut terms = Vec::with_capacity(self.terms.len() * other.terms.len());
        for (left, first) in &self.terms {
            terms.extend(other.terms.iter().map(|(right, second)| (product(left, right), (first * second).into())));
        }
        Polynomial::collect(terms).reduced()
    }
}

impl fmt::Debug for Polynomial {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        Real::from(self.clone()).fmt(out)
    }
}

//! Square roots and powers, written with as few and as simple symbols as can be found.

use rug::{Integer, Rational};

use super::polynomial::Monomial;
use super::roots::root_symbol;
use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Sign, Signs, Symbol, Undecided, Univariate, real_roots};
use crate::model::Function;

/// Integers under a square root are split into their prime factors below this bound, and one cofactor.
const TRIAL_DIVISION_BOUND: u32 = 2000;
/// Roots of a higher order are written with `exp` and `log`.
const HIGHEST_ROOT_ORDER: u32 = 32;
/// Denesting is tried through this many roots, since its work doubles with each.
const DEEPEST_DENESTING: usize = 3;

impl Real {
    /// The non-negative square root. That of a value with unknowns is checked when they get values.
    pub(crate) fn sqrt(&self, oracle: &mut dyn Oracle) -> Decided<Real> {
        if self.is_zero() {
            return Ok(Real::zero());
        }
        if self.has_unknowns() {
            let root = plain_sqrt(&self.cleared());
            return Ok(self.denominator().map_or(root.clone(), |below| root.over(&plain_sqrt(&(below * below)))));
        }
        if !oracle.test(self, Signs::NON_NEGATIVE)? {
            return Err(Undecided::Undefined("the square root of a negative number"));
        }
        let Some(denominator) = self.denominator() else { return sqrt_of_polynomial(self.numerator(), oracle) };
        let signed = |part: &Polynomial, sign: Sign| if sign == Sign::Negative { -part } else { part.clone() };
        let sign = oracle.sign(&denominator.clone().into())?;
        let (above, below) = (signed(self.numerator(), sign), signed(denominator, sign));
        Ok(sqrt_of_polynomial(&above, oracle)?.over(&sqrt_of_polynomial(&below, oracle)?))
    }

    pub(crate) fn abs(&self, oracle: &mut dyn Oracle) -> Decided<Real> {
        let is_never_positive = oracle.possible(self)?.is_within(Signs::NON_POSITIVE);
        Ok(if !is_never_positive && oracle.test(self, Signs::NON_NEGATIVE)? { self.clone() } else { -self })
    }

    /// An odd root of a negative number is the real one.
    pub(crate) fn power(&self, exponent: &Real, oracle: &mut dyn Oracle) -> Decided<Real> {
        let small = |rational: &Rational| {
            Some((rational.numer().to_i32()?, rational.denom().to_u32().filter(|&order| order <= HIGHEST_ROOT_ORDER)?))
        };
        let Some((power, order)) = exponent.as_rational().and_then(small) else {
            return (exponent * self.apply(Function::Log, oracle)?).apply(Function::Exp, oracle);
        };
        let raised = self.root(order, oracle)?.pow(power.unsigned_abs());
        if power < 0 { Real::one().divided(&raised, oracle) } else { Ok(raised) }
    }

    fn root(&self, order: u32, oracle: &mut dyn Oracle) -> Decided<Real> {
        if order == 1 {
            return Ok(self.clone());
        }
        if order.is_multiple_of(2) {
            return self.sqrt(oracle)?.root(order / 2, oracle);
        }
        let mut coefficients = vec![Real::zero(); order as usize + 1];
        (coefficients[0], coefficients[order as usize]) = (-self, Real::one());
        let equation = Univariate::new(coefficients);
        if self.is_constant() {
            Ok(real_roots(&equation, oracle)?.remove(0))
        } else {
            root_symbol(&equation, 1, None, None, oracle)
        }
    }
}

impl Polynomial {
    /// A polynomial in variables alone, with constant coefficients, that is zero wherever this one is.
    pub(crate) fn without_radicals(&self) -> Option<Polynomial> {
        let Some(symbol) =
            self.occurrences().filter(|symbol| !symbol.is_constant() && symbol.as_variable().is_none()).max()
        else {
            return Some(self.clone());
        };
        let Kind::Sqrt(radicand) = symbol.kind() else { return None };
        self.norm(symbol, radicand).without_radicals()
    }

    /// The product with its conjugate in a square root. It is zero wherever this polynomial is.
    pub(crate) fn norm(&self, root: &Symbol, radicand: &Polynomial) -> Polynomial {
        let (plain, multiple) = self.split_at_sqrt(root);
        &(&plain * &plain) - &(&(&multiple * &multiple) * radicand)
    }
}

/// For a polynomial that is not negative.
fn sqrt_of_polynomial(radicand: &Polynomial, oracle: &mut dyn Oracle) -> Decided<Real> {
    let (common, mut rest) = radicand.common_monomial();
    let mut outside = Real::one();
    for (symbol, power) in common {
        // Only a factor that is never zero may be taken out, or the rest could be negative where it is.
        let factor = Real::from(symbol.clone());
        let signs = if power > 1 || !symbol.is_constant() { oracle.possible(&factor)? } else { Signs::ANY };
        let taken = if signs.contains(Sign::Zero) { 0 } else { power / 2 };
        if taken > 0 {
            outside = outside * factor.pow(taken).abs(oracle)?;
        }
        rest = &rest * &Polynomial::from(symbol).pow(power - 2 * taken);
    }
    if let Some(rational) = rest.as_rational() {
        return Ok(outside * sqrt_of_rational(rational));
    }
    Ok(outside
        * match some_sqrt(&rest, DEEPEST_DENESTING) {
            Some(root) => Real::from(root).abs(oracle)?,
            None => plain_sqrt(&rest),
        })
}

/// Takes out the rational content, and leaves the rest under one symbol.
fn plain_sqrt(radicand: &Polynomial) -> Real {
    let (content, primitive) = radicand.primitive();
    let primitive = if content < 0 { -&primitive } else { primitive };
    let outside = sqrt_of_rational(&content.abs());
    if primitive.is_one() { outside } else { outside * Real::from(Symbol::new(Kind::Sqrt(primitive))) }
}

fn sqrt_of_rational(value: &Rational) -> Real {
    let below = sqrt_of_integer(value.denom().clone());
    (&sqrt_of_integer(value.numer().clone()) * &below).scaled(&Rational::from((1, value.denom()))).into()
}

/// One symbol for each prime, so that equal products of roots are written alike.
fn sqrt_of_integer(mut value: Integer) -> Polynomial {
    let root_of = |radicand: Integer| Polynomial::from(Symbol::new(Kind::Sqrt(Rational::from(radicand).into())));
    let mut root = Polynomial::one();
    let mut is_square = value.is_perfect_square();
    for prime in std::iter::once(2).chain((3..TRIAL_DIVISION_BOUND).step_by(2)) {
        if is_square {
            break;
        }
        if value.is_divisible_u(prime) {
            let power = value.remove_factor_mut(&Integer::from(prime));
            root = root.scaled(&Integer::from(Integer::u_pow_u(prime, power / 2)).into());
            if power % 2 == 1 {
                root = &root * &root_of(prime.into());
            }
            is_square = value.is_perfect_square();
        }
    }
    if is_square { root.scaled(&value.sqrt().into()) } else { &root * &root_of(value) }
}

/// A polynomial whose square is `value`, of either sign, that needs no new symbol but roots of integers.
fn some_sqrt(value: &Polynomial, depth: usize) -> Option<Polynomial> {
    let Some(symbol) = value.greatest_symbol() else {
        return value
            .as_rational()
            .filter(|value| **value >= 0)
            .map(|value| sqrt_of_rational(value).numerator().clone());
    };
    let candidate = match symbol.kind() {
        Kind::Sqrt(radicand) => denested(value, symbol, radicand, depth.checked_sub(1)?)?,
        _ => sqrt_by_coefficients(value, symbol, depth)?,
    };
    (&candidate * &candidate == *value).then_some(candidate)
}

/// If `a + b r` is `(x + y r)^2`, then its norm is the square of `n = x^2 - y^2 r^2`, and `x^2 = (a + n) / 2`.
fn denested(value: &Polynomial, root: &Symbol, radicand: &Polynomial, depth: usize) -> Option<Polynomial> {
    let (plain, multiple) = value.split_at_sqrt(root);
    let norm_root = some_sqrt(&value.norm(root, radicand), depth)?;
    if norm_root.occurrences().any(|symbol| symbol >= root && !value.occurrences().any(|known| known == symbol)) {
        return None;
    }
    let half = Rational::from((1, 2));
    [&plain + &norm_root, &plain - &norm_root].into_iter().find_map(|twice_square| {
        let first = some_sqrt(&twice_square.scaled(&half), depth).filter(|first| !first.is_zero())?;
        let second = multiple.scaled(&half).exact_quotient(&first)?;
        Some(&first + &(&second * &Polynomial::from(root.clone())))
    })
}

/// Matches coefficients from the highest power of `symbol` down.
fn sqrt_by_coefficients(value: &Polynomial, symbol: &Symbol, depth: usize) -> Option<Polynomial> {
    let coefficients = value.coefficients(symbol);
    if coefficients.len().is_multiple_of(2) {
        return None;
    }
    let degree = coefficients.len() / 2;
    let leading = some_sqrt(coefficients.last()?, depth)?;
    let power = |exponent: usize| {
        Polynomial::term(
            (exponent > 0).then(|| (symbol.clone(), exponent as u32)).into_iter().collect::<Monomial>(),
            1.into(),
        )
    };
    let mut root = &leading * &power(degree);
    for exponent in (0..degree).rev() {
        let missing =
            (value - &(&root * &root)).coefficients(symbol).into_iter().nth(degree + exponent).unwrap_or_default();
        root = &root + &(&missing.exact_quotient(&(&leading + &leading))? * &power(exponent));
    }
    Some(root)
}

//! Polynomials in one indeterminate, whose coefficients are exact values.

use super::polynomial::subtract_multiple;
use crate::algebra::{Constants, Decided, Oracle, Polynomial, Real, Root, Sign, Symbol};

/// Coefficients from the constant term up. The last is not written as zero, but it may be zero unless `trimmed`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Univariate(Vec<Real>);

impl Real {
    /// The value of `variable` that makes this zero, if it is linear in it with a rational coefficient.
    pub(crate) fn solved_for(&self, variable: &Symbol) -> Option<Real> {
        self.as_bound_on(variable).map(|(_, zero)| zero)
    }

    /// The same, after the sign of that coefficient.
    pub(crate) fn as_bound_on(&self, variable: &Symbol) -> Option<(Sign, Real)> {
        let line = Univariate::line(self, variable)?;
        Some((line.leading().as_rational()?.cmp0().into(), line.zero_of_line()))
    }
}

impl Univariate {
    pub(crate) fn new(mut coefficients: Vec<Real>) -> Univariate {
        while coefficients.last().is_some_and(Real::is_zero) {
            coefficients.pop();
        }
        Univariate(coefficients)
    }

    /// `value` as a polynomial in `variable`, if it is one.
    pub(crate) fn of(value: &Real, variable: &Symbol) -> Option<Univariate> {
        let in_denominator =
            value.denominator().is_some_and(|below| below.occurrences().any(|s| s.depends_on(variable)));
        if in_denominator || value.occurrences().any(|symbol| symbol != variable && symbol.depends_on(variable)) {
            return None;
        }
        let divided = |above: Polynomial| match value.denominator() {
            Some(below) => Real::fraction(above, below.clone()),
            None => above.into(),
        };
        Some(Univariate(value.numerator().coefficients(variable).into_iter().map(divided).collect()))
    }

    /// The same, if its degree is one.
    pub(crate) fn line(value: &Real, variable: &Symbol) -> Option<Univariate> {
        Univariate::of(value, variable).filter(|line| line.degree() == 1)
    }

    /// Treats `symbol` as the indeterminate, whatever else depends on it.
    pub(crate) fn of_polynomial(polynomial: &Polynomial, symbol: &Symbol) -> Univariate {
        Univariate(polynomial.coefficients(symbol).into_iter().map(Real::from).collect())
    }

    pub(crate) fn of_root(root: &Root) -> Univariate {
        Univariate(root.coefficients.iter().cloned().map(Real::from).collect())
    }

    pub(crate) fn coefficients(&self) -> &[Real] {
        &self.0
    }

    pub(crate) fn coefficient(&self, power: usize) -> Real {
        self.0.get(power).cloned().unwrap_or_default()
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Zero for the zero polynomial too.
    pub(crate) fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub(crate) fn leading(&self) -> Real {
        self.coefficient(self.degree())
    }

    /// For degree one, and a leading coefficient that the caller knows not to be zero.
    pub(crate) fn zero_of_line(&self) -> Real {
        -self.coefficient(0).over(&self.leading())
    }

    pub(crate) fn at(&self, point: &Real) -> Real {
        if point.is_zero() {
            return self.coefficient(0);
        }
        self.0.iter().rev().cloned().reduce(|higher, coefficient| higher * point + coefficient).unwrap_or_default()
    }

    pub(crate) fn derivative(&self) -> Univariate {
        Univariate(self.0.iter().zip(0..).skip(1).map(|(coefficient, power)| coefficient * Real::from(power)).collect())
    }

    /// The antiderivative whose value at zero is `start`.
    pub(crate) fn integral(&self, start: Real) -> Univariate {
        let raised = self.0.iter().zip(1..).map(|(coefficient, power)| coefficient * Real::ratio(1, power));
        Univariate::new(std::iter::once(start).chain(raised).collect())
    }

    pub(crate) fn scaled(&self, factor: &Real) -> Univariate {
        Univariate::new(self.0.iter().map(|coefficient| coefficient * factor).collect())
    }

    /// The same as a polynomial in the square of the indeterminate, if no odd power is written in it.
    pub(crate) fn in_square(&self) -> Option<Univariate> {
        let is_even = self.0.iter().skip(1).step_by(2).all(Real::is_zero);
        is_even.then(|| Univariate::new(self.0.iter().step_by(2).cloned().collect()))
    }

    /// Without the leading coefficients that are zero.
    pub(crate) fn trimmed(mut self, oracle: &mut dyn Oracle) -> Decided<Univariate> {
        while !self.is_zero() && oracle.is_zero(&self.leading())? {
            self.0.pop();
        }
        Ok(self)
    }

    /// For a trimmed polynomial that is not zero.
    pub(crate) fn monic(&self) -> Univariate {
        let mut monic = self.scaled(&Real::one().over(&self.leading()));
        monic.0.truncate(self.degree());
        monic.0.resize(self.degree(), Real::zero());
        monic.0.push(Real::one());
        monic
    }

    /// Quotient and remainder, by a trimmed divisor that is not zero.
    pub(crate) fn divided(&self, divisor: &Univariate) -> (Univariate, Univariate) {
        let scale = Real::one().over(&divisor.leading());
        let mut remainder = self.0.clone();
        let mut quotient = vec![Real::zero(); remainder.len().saturating_sub(divisor.degree())];
        for power in (0..quotient.len()).rev() {
            quotient[power] = remainder.pop().unwrap_or_default() * &scale;
            subtract_multiple(&mut remainder[power..], &quotient[power], &divisor.0);
        }
        (Univariate::new(quotient), Univariate::new(remainder))
    }

    /// The monic greatest common divisor. This polynomial is trimmed and not zero.
    pub(crate) fn gcd(&self, other: &Univariate, oracle: &mut dyn Oracle) -> Decided<Univariate> {
        let (mut first, mut second) = (self.monic(), other.clone().trimmed(oracle)?);
        while !second.is_zero() {
            let divisor = second.monic();
            (second, first) = (first.divided(&divisor).1.trimmed(oracle)?, divisor);
        }
        Ok(first)
    }

    /// A polynomial that equals the reciprocal of this one at every root of `modulus` at which this one is not zero.
    /// All coefficients are constants, and `modulus` has no multiple root.
    pub(crate) fn inverse_at_root(&self, modulus: Univariate) -> Decided<Univariate> {
        let modulus = modulus.divided(&modulus.gcd(self, &mut Constants)?).0;
        // Euclid's algorithm. Each remainder is its multiplier times this polynomial, modulo `modulus`.
        let mut earlier = (modulus, Univariate::default());
        let mut later = (self.clone().trimmed(&mut Constants)?, Univariate(vec![Real::one()]));
        while later.0.degree() > 0 {
            let (quotient, remainder) = earlier.0.divided(&later.0);
            let next = (remainder.trimmed(&mut Constants)?, earlier.1.minus_product(&quotient, &later.1));
            earlier = std::mem::replace(&mut later, next);
        }
        Ok(later.1.scaled(&Real::one().divided(&later.0.leading(), &mut Constants)?))
    }

    fn minus_product(&self, left: &Univariate, right: &Univariate) -> Univariate {
        let mut result = self.0.clone();
        result.resize(result.len().max(left.0.len() + right.0.len()), Real::zero());
        for (shift, first) in left.0.iter().enumerate() {
            subtract_multiple(&mut result[shift..], first, &right.0);
        }
        Univariate::new(result)
    }
}

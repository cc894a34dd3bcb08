//! The built-in functions of exact values. A result that is algebraic for a known reason is written as such.

use rug::Rational;

use crate::algebra::{Constants, Decided, Kind, Oracle, Real, Signs, Symbol, Undecided, Univariate, real_roots};
use crate::model::Function;

/// The cosine of `k Pi / n` is written with roots if `n` is a power of two up to 16 times an odd number up to this.
const LARGEST_ODD_DIVISION: u32 = 15;
/// An exponential of a multiple of a logarithm is written as a power up to this one.
const HIGHEST_POWER: u32 = 12;
/// `floor` tells apart at most this many values that a parameter can give it.
const MOST_FLOOR_CASES: f64 = 1000.0;

impl Real {
    /// An argument with unknowns is checked against the function's domain when they get values.
    pub(crate) fn apply(&self, function: Function, oracle: &mut dyn Oracle) -> Decided<Real> {
        if function == Function::Tan {
            return self.apply(Function::Sin, oracle)?.divided(&self.apply(Function::Cos, oracle)?, oracle);
        }
        if let Some((value, signs, fault)) = self.domain(function)
            && !value.has_unknowns()
            && !oracle.test(&value, signs)?
        {
            return Err(Undecided::Undefined(fault));
        }
        Ok(self
            .known_value(function, oracle)?
            .unwrap_or_else(|| Symbol::new(Kind::Apply(function, self.clone())).into()))
    }

    pub(crate) fn floor(&self, oracle: &mut dyn Oracle) -> Decided<Real> {
        if let Some(rational) = self.as_rational() {
            return Ok(rational.clone().floor().into());
        }
        if self.has_unknowns() {
            return Ok(Symbol::new(Kind::Floor(self.clone())).into());
        }
        let bounds = if self.is_constant() { self.tight_bounds() } else { oracle.bounds(self) };
        let lowest = Rational::from_f64(bounds.inf()).filter(|_| bounds.wid() <= MOST_FLOOR_CASES);
        let lowest = lowest.ok_or_else(|| Undecided::Limit("`floor` can take too many values here".to_owned()))?;
        let mut whole = Real::from(lowest.floor());
        while oracle.test(&(self - &whole - Real::one()), Signs::NON_NEGATIVE)? {
            whole = whole + Real::one();
        }
        Ok(whole)
    }

    /// For a function that is not defined everywhere: a value, the signs that it must have, and the fault otherwise.
    pub(crate) fn domain(&self, function: Function) -> Option<(Real, Signs, &'static str)> {
        let inside_unit = || Real::one() - self.pow(2);
        Some(match function {
            Function::Log => (self.clone(), Signs::POSITIVE, "the logarithm of a number that is not positive"),
            Function::Asin | Function::Acos => (inside_unit(), Signs::NON_NEGATIVE, "an arc sine or cosine beyond 1"),
            Function::Acosh => (self - Real::one(), Signs::NON_NEGATIVE, "`acosh` of a number below 1"),
            Function::Atanh => (inside_unit(), Signs::POSITIVE, "`atanh` of a number that is not between -1 and 1"),
            _ => return None,
        })
    }

    fn known_value(&self, function: Function, oracle: &mut dyn Oracle) -> Decided<Option<Real>> {
        use Function::{Acos, Acosh, Asin, Asinh, Atan, Atanh, Cos, Cosh, Exp, Log, Sin, Sinh, Tanh};
        let is_one = self.as_rational().is_some_and(|value| *value == 1);
        let hypotenuse = |side: &Real, oracle: &mut dyn Oracle| (Real::one() + side.pow(2)).sqrt(oracle);
        Ok(match (function, self.as_application()) {
            (Exp | Cosh, _) if self.is_zero() => Some(Real::one()),
            (Sinh | Tanh | Asinh | Atanh, _) if self.is_zero() => Some(Real::zero()),
            (Log | Acosh, _) if is_one => Some(Real::zero()),
            (Exp, Some((Log, inner)))
            | (Log, Some((Exp, inner)))
            | (Sin, Some((Asin, inner)))
            | (Cos, Some((Acos, inner)))
                if !inner.has_unknowns() =>
            {
                Some(inner)
            }
            (Exp, _) => self.exponential_of_logarithm(oracle)?,
            (Cosh | Sinh, _) => self.exponential_of_logarithm(oracle)?.map(|rising| {
                let falling = Real::one().over(&rising);
                (if function == Cosh { rising + falling } else { rising - falling }) * Real::ratio(1, 2)
            }),
            (Sin, Some((Acos, inner))) | (Cos, Some((Asin, inner))) => Some((Real::one() - inner.pow(2)).sqrt(oracle)?),
            (Sin, Some((Atan, inner))) => Some(inner.over(&hypotenuse(&inner, oracle)?)),
            (Cos, Some((Atan, inner))) => Some(Real::one().over(&hypotenuse(&inner, oracle)?)),
            (Cos, _) => self.as_multiple_of_pi().map_or(Ok(None), cosine_of_turn)?,
            (Sin, _) => {
                self.as_multiple_of_pi().map_or(Ok(None), |turn| cosine_of_turn(Rational::from((1, 2)) - turn))?
            }
            (Asin | Acos | Atan, _) if self.is_constant() && self.is_algebraic() => self.known_angle(function)?,
            _ => None,
        })
    }

    /// `exp(k/2 * log(v) + rest)` as `sqrt(v)^k * exp(rest)`, if it has such a term. The times of events in linear
    /// flows are logarithms, and this keeps the states at those times algebraic.
    fn exponential_of_logarithm(&self, oracle: &mut dyn Oracle) -> Decided<Option<Real>> {
        let Some(sum) = self.as_polynomial().filter(|_| !self.has_unknowns()) else { return Ok(None) };
        for (monomial, weight) in sum.terms() {
            if let [(symbol, 1)] = &monomial[..]
                && let Kind::Apply(Function::Log, base) = symbol.kind()
                && *weight.denom() <= 2
                && *weight.numer().as_abs() <= HIGHEST_POWER
            {
                let weight = Real::from(weight.clone());
                let rest = self - &weight * Real::from(symbol.clone());
                return Ok(Some(base.power(&weight, oracle)? * rest.apply(Function::Exp, oracle)?));
            }
        }
        Ok(None)
    }

    fn as_application(&self) -> Option<(Function, Real)> {
        let symbol = self.numerator().greatest_symbol()?;
        let Kind::Apply(function, argument) = symbol.kind() else { return None };
        (*self == symbol.clone().into()).then(|| (*function, argument.clone()))
    }

    fn as_multiple_of_pi(&self) -> Option<Rational> {
        self.is_constant().then(|| self.over(&Real::pi()).as_rational().cloned())?
    }

    /// Guesses a multiple of `Pi / 24` from an approximation, and confirms it exactly. The guess lies in the range of
    /// the inverse function, on which the function is one to one.
    fn known_angle(&self, inverse: Function) -> Decided<Option<Real>> {
        let near = self.tight_bounds().mid();
        let (function, angle) = match inverse {
            Function::Asin => (Function::Sin, near.asin()),
            Function::Acos => (Function::Cos, near.acos()),
            _ => (Function::Tan, near.atan()),
        };
        let steps = angle * 24.0 / std::f64::consts::PI;
        if steps.is_nan() || (steps - steps.round()).abs() > 1e-6 {
            return Ok(None);
        }
        let guess = Real::pi() * Real::ratio(steps.round() as i64, 24);
        let Ok(value) = guess.apply(function, &mut Constants) else { return Ok(None) };
        Ok(Constants.is_zero(&(value - self))?.then_some(guess))
    }
}

/// The cosine of `turn * Pi`, if it is simple enough to write with roots.
fn cosine_of_turn(turn: Rational) -> Decided<Option<Real>> {
    let within_circle: Rational = (turn / 2u32).fract_floor(rug::Integer::new()).0 * 2u32;
    let turn = if within_circle > 1 { 2u32 - within_circle } else { within_circle };
    let is_simple = |division: &u32| {
        division.trailing_zeros() <= 4 && division >> division.trailing_zeros() <= LARGEST_ODD_DIVISION
    };
    let (Some(steps), Some(division)) = (turn.numer().to_u32(), turn.denom().to_u32().filter(is_simple)) else {
        return Ok(None);
    };
    if division.is_multiple_of(2) {
        let Some(doubled) = cosine_of_turn(turn * 2u32)? else { return Ok(None) };
        let magnitude = ((Real::one() + doubled) * Real::ratio(1, 2)).sqrt(&mut Constants)?;
        return Ok(Some(if 2 * steps > division { -magnitude } else { magnitude }));
    }
    // For odd n, the distinct roots of T_n(x) = 1 are cos(k Pi / n) for the even k below n, in descending order.
    let (mut earlier, mut chebyshev) = (Real::one(), Real::from(Symbol::local_time()));
    for _ in 1..division {
        let next = Real::from(2) * Real::from(Symbol::local_time()) * &chebyshev - &earlier;
        earlier = std::mem::replace(&mut chebyshev, next);
    }
    let equation = Univariate::of_polynomial((chebyshev - Real::one()).numerator(), &Symbol::local_time());
    let even_steps = if steps.is_multiple_of(2) { steps } else { division - steps };
    let root = real_roots(&equation, &mut Constants)?.into_iter().nth_back(even_steps as usize / 2);
    Ok(root.map(|root| if steps.is_multiple_of(2) { root } else { -root }))
}

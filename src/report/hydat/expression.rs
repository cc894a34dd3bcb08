//! Exact values in the syntax that webHydLa evaluates.
//!
//! Its parser reports no errors. It stops at a decimal point, misreads most unary minus signs, and lets `^` associate
//! to the left. So numbers are fractions of unsigned integers, negation is `(-1)*`, and every power is in parentheses.

use std::collections::HashMap;

use rug::Rational;

use crate::algebra::{Kind, Polynomial, Real, Symbol, Variable};
use crate::model::Function;

/// The syntax has no names for parts, so nested roots multiply in length.
const LONGEST_EXPRESSION: usize = 200_000;
/// A larger integer would overflow the doubles that webHydLa computes with.
const MOST_BITS: u32 = 900;

/// Why a value cannot be written.
pub(super) type Obstacle = &'static str;

#[derive(Default)]
pub(super) struct Expressions {
    pub parameters: HashMap<Variable, String>,
    /// In parentheses.
    pub local_time: String,
    /// Whether some number had to be rounded.
    pub has_rounded: bool,
}

impl Expressions {
    pub(super) fn real(&mut self, value: &Real) -> Result<String, Obstacle> {
        let exact = self.quotient(value);
        if exact.is_err() && value.is_constant() { self.rounded(value) } else { exact }
    }

    fn quotient(&mut self, value: &Real) -> Result<String, Obstacle> {
        let above = self.polynomial(value.numerator())?;
        let Some(below) = value.denominator() else { return Ok(above) };
        Ok(format!("({above})/({})", self.polynomial(below)?))
    }

    fn polynomial(&mut self, polynomial: &Polynomial) -> Result<String, Obstacle> {
        let (mut terms, mut length) = (Vec::new(), 0);
        for (monomial, coefficient) in polynomial.terms() {
            let mut factors = Vec::new();
            if *coefficient != 1 || monomial.is_empty() {
                factors.push(fraction(coefficient).map_or_else(|| self.rounded(&coefficient.clone().into()), Ok)?);
            }
            for (symbol, power) in monomial {
                let base = self.symbol(symbol)?;
                factors.push(if *power == 1 { base } else { format!("({base}^{power})") });
            }
            length += factors.iter().map(String::len).sum::<usize>();
            if length > LONGEST_EXPRESSION {
                return Err("its formula is too long to be written without names for its parts");
            }
            terms.push(factors.join("*"));
        }
        Ok(if terms.is_empty() { "0".to_owned() } else { terms.join("+") })
    }

    /// The text binds as tightly as a name.
    fn symbol(&mut self, symbol: &Symbol) -> Result<String, Obstacle> {
        Ok(match symbol.kind() {
            Kind::Variable(Variable::LocalTime) => self.local_time.clone(),
            Kind::Variable(variable) => self.parameters.get(variable).ok_or("it is not determined")?.clone(),
            Kind::Pi => "Pi".to_owned(),
            Kind::Sqrt(radicand) => format!("(({})^(1/2))", self.polynomial(radicand)?),
            Kind::Apply(Function::Exp, argument) => format!("(E^({}))", self.real(argument)?),
            Kind::Apply(function, argument) => format!("({}[{}])", name(*function), self.real(argument)?),
            Kind::Floor(argument) => format!("(Floor[{}])", self.real(argument)?),
            _ if symbol.is_constant() => self.rounded(&symbol.clone().into())?,
            Kind::Enclosed(_) | Kind::Moving(_) => return Err("it has no formula, only an enclosure"),
            Kind::Root(_) => return Err("it needs the root of a polynomial, for which webHydLa has no function"),
        })
    }

    fn rounded(&mut self, constant: &Real) -> Result<String, Obstacle> {
        self.has_rounded = true;
        let bounds = Some(constant.tight_bounds()).filter(|bounds| bounds.is_common_interval());
        let middle = bounds.map(|bounds| if bounds.mag() < 1e-250 { 0.0 } else { bounds.mid() });
        middle.and_then(Rational::from_f64).as_ref().and_then(fraction).ok_or("it is beyond the range of doubles")
    }
}

fn fraction(number: &Rational) -> Option<String> {
    let size = number.clone().abs();
    let fits = size.numer().significant_bits().max(size.denom().significant_bits()) <= MOST_BITS;
    fits.then(|| match (*number < 0, *size.denom() == 1) {
        (false, true) => size.to_string(),
        (false, false) => format!("({size})"),
        (true, _) if size == 1 => "(-1)".to_owned(),
        (true, _) => format!("((-1)*{size})"),
    })
}

fn name(function: Function) -> String {
    let name = format!("{function:?}");
    match name.strip_prefix('A') {
        Some(direct) => format!("Arc{}{}", direct[..1].to_uppercase(), &direct[1..]),
        None => name,
    }
}

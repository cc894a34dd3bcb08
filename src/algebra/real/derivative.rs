//! Derivatives of exact values.

use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Symbol, Univariate};
use crate::model::Function;

impl Real {
    /// The derivative with respect to a variable, where it exists. That of `floor` is taken between its jumps.
    pub(crate) fn derivative(&self, variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Real> {
        let above = of_polynomial(self.numerator(), variable, oracle)?;
        let Some(denominator) = self.denominator() else { return Ok(above) };
        let below = of_polynomial(denominator, variable, oracle)?;
        Ok((above - self * below).over(&denominator.clone().into()))
    }
}

fn of_polynomial(polynomial: &Polynomial, variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Real> {
    let mut sum = Real::zero();
    for symbol in polynomial.symbols().iter().filter(|symbol| symbol.depends_on(variable)) {
        sum = sum + Real::from(polynomial.formal_derivative(symbol)) * of_symbol(symbol, variable, oracle)?;
    }
    Ok(sum)
}

fn of_symbol(symbol: &Symbol, variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Real> {
    let value = Real::from(symbol.clone());
    Ok(match symbol.kind() {
        Kind::Variable(_) => Real::one(),
        Kind::Enclosed(_) | Kind::Moving(_) => return Err(crate::algebra::Undecided::no_formula()),
        Kind::Pi | Kind::Floor(_) => Real::zero(),
        Kind::Sqrt(radicand) => of_polynomial(radicand, variable, oracle)?.over(&(Real::from(2) * value)),
        Kind::Root(root) => {
            let rates = root.coefficients.iter().map(|coefficient| of_polynomial(coefficient, variable, oracle));
            let drift = Univariate::new(rates.collect::<Decided<_>>()?).at(&value);
            -drift.over(&Univariate::of_root(root).derivative().at(&value))
        }
        Kind::Apply(function, argument) => {
            slope(*function, argument, value, oracle)? * argument.derivative(variable, oracle)?
        }
    })
}

/// The derivative of `function` at `argument`, where it has `value`.
fn slope(function: Function, argument: &Real, value: Real, oracle: &mut dyn Oracle) -> Decided<Real> {
    let (one, square) = (Real::one(), argument.pow(2));
    Ok(match function {
        Function::Exp => value,
        Function::Log => one.over(argument),
        Function::Sin => argument.apply(Function::Cos, oracle)?,
        Function::Cos => -argument.apply(Function::Sin, oracle)?,
        Function::Tan => one + value.pow(2),
        Function::Asin => one.over(&(&one - square).sqrt(oracle)?),
        Function::Acos => -one.over(&(&one - square).sqrt(oracle)?),
        Function::Atan => one.over(&(&one + square)),
        Function::Sinh => argument.apply(Function::Cosh, oracle)?,
        Function::Cosh => argument.apply(Function::Sinh, oracle)?,
        Function::Tanh => one - value.pow(2),
        Function::Asinh => one.over(&(square + &one).sqrt(oracle)?),
        Function::Acosh => one.over(&(square - &one).sqrt(oracle)?),
        Function::Atanh => one.over(&(&one - square)),
    })
}

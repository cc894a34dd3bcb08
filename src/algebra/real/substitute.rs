//! Replacing symbols by values.

use std::collections::HashMap;

use super::roots::root_symbol;
use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Symbol, Undecided, Univariate, real_roots};

/// A simultaneous replacement. Roots and functions of what is replaced are computed afresh, and remembered, so one
/// substitution is used under one oracle.
#[derive(Clone, Debug, Default)]
pub(crate) struct Substitution {
    /// `None` marks a symbol that is known to stay.
    images: HashMap<Symbol, Option<Real>>,
}

impl FromIterator<(Symbol, Real)> for Substitution {
    fn from_iter<I: IntoIterator<Item = (Symbol, Real)>>(pairs: I) -> Substitution {
        Substitution { images: pairs.into_iter().map(|(symbol, value)| (symbol, Some(value))).collect() }
    }
}

impl Real {
    pub(crate) fn substitute(&self, variable: &Symbol, value: &Real, oracle: &mut dyn Oracle) -> Decided<Real> {
        if !self.depends_on(variable) {
            return Ok(self.clone());
        }
        match Univariate::of(self, variable).filter(|_| self.denominator().is_none()) {
            Some(polynomial) => Ok(polynomial.at(value)),
            None => Substitution::from_iter([(variable.clone(), value.clone())]).apply(self, oracle),
        }
    }
}

impl Substitution {
    /// Also replaces the variables that `other` replaces. For a substitution that has not been applied yet.
    pub(crate) fn extend(&mut self, other: &Substitution) {
        let variables = other.images.iter().filter(|(symbol, _)| symbol.as_variable().is_some());
        self.images.extend(variables.map(|(variable, image)| (variable.clone(), image.clone())));
    }

    /// Fails with [`Undecided::Undefined`] if the result has no real value.
    pub(crate) fn apply(&mut self, value: &Real, oracle: &mut dyn Oracle) -> Decided<Real> {
        let above = self.polynomial(value.numerator(), oracle)?;
        let Some(denominator) = value.denominator() else { return Ok(above.unwrap_or_else(|| value.clone())) };
        let numerator = || above.clone().unwrap_or_else(|| value.numerator().clone().into());
        match self.polynomial(denominator, oracle)? {
            Some(below) => numerator().divided(&below, oracle),
            None if above.is_some() => Ok(numerator().over(&denominator.clone().into())),
            None => Ok(value.clone()),
        }
    }

    /// `None` if nothing changes.
    fn polynomial(&mut self, polynomial: &Polynomial, oracle: &mut dyn Oracle) -> Decided<Option<Real>> {
        let mut changes = Vec::new();
        for symbol in polynomial.symbols() {
            if let Some(image) = self.symbol(&symbol, oracle)? {
                changes.push((symbol, image));
            }
        }
        Ok((!changes.is_empty()).then(|| replaced(polynomial, &changes)))
    }

    fn symbol(&mut self, symbol: &Symbol, oracle: &mut dyn Oracle) -> Decided<Option<Real>> {
        if let Some(known) = self.images.get(symbol) {
            return Ok(known.clone());
        }
        if symbol.is_constant() || symbol.as_variable().is_some() {
            return Ok(None);
        }
        let mut changes = false;
        for mentioned in symbol.kind().mentioned() {
            changes |= self.symbol(&mentioned, oracle)?.is_some();
        }
        let image = if changes { Some(self.rebuilt(symbol, oracle)?) } else { None };
        self.images.insert(symbol.clone(), image.clone());
        Ok(image)
    }

    fn rebuilt(&mut self, symbol: &Symbol, oracle: &mut dyn Oracle) -> Decided<Real> {
        match symbol.kind() {
            Kind::Sqrt(radicand) => self.apply(&radicand.clone().into(), oracle)?.sqrt(oracle),
            Kind::Apply(function, argument) => self.apply(argument, oracle)?.apply(*function, oracle),
            Kind::Floor(argument) => self.apply(argument, oracle)?.floor(oracle),
            Kind::Root(root) => {
                let coefficients =
                    root.coefficients.iter().map(|coefficient| self.apply(&coefficient.clone().into(), oracle));
                let equation = Univariate::new(coefficients.collect::<Decided<_>>()?);
                if equation.coefficients().iter().any(Real::has_unknowns) {
                    let mut end = |end: &Option<Real>| end.as_ref().map(|end| self.apply(end, oracle)).transpose();
                    let (low, high) = (end(&root.low)?, end(&root.high)?);
                    return root_symbol(&equation, root.index, low, high, oracle);
                }
                let missing = Undecided::Undefined("a root that does not exist");
                real_roots(&equation, oracle)?.into_iter().nth(root.index - 1).ok_or(missing)
            }
            Kind::Enclosed(_) | Kind::Moving(_) => Err(Undecided::no_formula()),
            Kind::Variable(_) | Kind::Pi => Ok(symbol.clone().into()),
        }
    }
}

/// Horner's rule in each replaced symbol in turn.
fn replaced(polynomial: &Polynomial, changes: &[(Symbol, Real)]) -> Real {
    match changes.split_last() {
        Some(((symbol, image), rest)) if polynomial.as_rational().is_none() => {
            let coefficients = polynomial.coefficients(symbol);
            let needed = if image.is_zero() { &coefficients[..1] } else { &coefficients };
            Univariate::new(needed.iter().map(|coefficient| replaced(coefficient, rest)).collect()).at(image)
        }
        _ => polynomial.clone().into(),
    }
}

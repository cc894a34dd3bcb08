//! Sums of terms p(t) exp(a t) cos(b t) and p(t) exp(a t) sin(b t), which is what linear flows are made of.
//!
//! The rates a and b are algebraic numbers, so equal ones are always recognised, and b is never negative. Terms with
//! different rates are independent functions: a sum is zero throughout only if all its coefficients are.

mod non_splitting;
mod roots;
mod solve;

pub(crate) use roots::{Instant, Roots};
pub(crate) use solve::solve_linear;

use super::{Constants, Decided, Kind, Oracle, Polynomial, Real, Sign, Symbol, Univariate};
use crate::model::Function;

/// Beyond this many terms a formula helps nobody.
const MOST_MODES: usize = 24;

/// A function of the local time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Modes(Vec<Mode>);

#[derive(Clone, Debug)]
struct Mode {
    growth: Real,
    frequency: Real,
    cosine: Univariate,
    /// Zero if the frequency is.
    sine: Univariate,
}

impl Modes {
    /// `value` as such a sum, if it can be seen to be one. Unknowns are read as `known` says.
    pub(crate) fn of(
        value: &Real,
        known: &dyn Fn(&Symbol) -> Option<Modes>,
        oracle: &mut dyn Oracle,
    ) -> Decided<Option<Modes>> {
        let Some(mut sum) = Modes::expanded(value, known, oracle)? else { return Ok(None) };
        // Expanding `cosh` or `sin` of a sum hides that an event has just made the value zero. Subtracting that zero
        // in its expanded form shows it again.
        let (time, start) = (Symbol::local_time(), sum.at_start());
        if !start.is_exact() && !start.numerator().is_zero_by_construction() && value.unknowns() == [time.clone()] {
            let written = value.substitute(&time, &Real::zero(), oracle)?;
            if written.is_zero() || written.numerator().is_zero_by_construction() {
                Modes::constant(-start).0.into_iter().try_for_each(|mode| sum.add(mode))?;
            }
        }
        Ok(Some(sum))
    }

    fn expanded(
        value: &Real,
        known: &dyn Fn(&Symbol) -> Option<Modes>,
        oracle: &mut dyn Oracle,
    ) -> Decided<Option<Modes>> {
        let below = Real::from(value.denominator().cloned().unwrap_or_else(Polynomial::one));
        if below.has_unknowns() {
            return Ok(None);
        }
        let mut sum = Modes::default();
        for (monomial, coefficient) in value.numerator().terms() {
            let mut term = Modes::constant(Real::from(coefficient.clone()).over(&below));
            for (symbol, power) in monomial {
                let Some(factor) = Modes::of_symbol(symbol, known, oracle)? else { return Ok(None) };
                for _ in 0..*power {
                    term = term.times(&factor)?;
                    if term.0.len() > MOST_MODES {
                        return Ok(None);
                    }
                }
            }
            term.0.into_iter().try_for_each(|mode| sum.add(mode))?;
        }
        Ok(Some(sum))
    }

    fn of_symbol(
        symbol: &Symbol,
        known: &dyn Fn(&Symbol) -> Option<Modes>,
        oracle: &mut dyn Oracle,
    ) -> Decided<Option<Modes>> {
        let (function, argument) = match symbol.kind() {
            _ if !symbol.has_unknowns() => return Ok(Some(Modes::constant(symbol.clone().into()))),
            _ if *symbol == Symbol::local_time() => {
                return Ok(Some(Modes::polynomial(vec![Real::zero(), Real::one()])));
            }
            Kind::Apply(function, argument) => (*function, argument),
            _ => return Ok(known(symbol)),
        };
        let line = Modes::expanded(argument, known, oracle)?.and_then(|modes| modes.as_polynomial());
        let Some(line) = line.filter(|line| line.degree() <= 1 && is_rate(&line.coefficient(1))) else {
            return Ok(None);
        };
        let (start, rate) = (line.coefficient(0), line.coefficient(1));
        let mut at_start = |function| start.apply(function, oracle);
        let mode = |growth: &Real, frequency: &Real, cosine: Real, sine: Real| Mode {
            growth: growth.clone(),
            frequency: frequency.clone(),
            cosine: Univariate::new(vec![cosine]),
            sine: Univariate::new(vec![sine]),
        };
        let (zero, half) = (Real::zero(), Real::ratio(1, 2));
        let modes = match function {
            Function::Exp => vec![mode(&rate, &zero, at_start(Function::Exp)?, Real::zero())],
            Function::Cos => vec![mode(&zero, &rate, at_start(Function::Cos)?, -at_start(Function::Sin)?)],
            Function::Sin => vec![mode(&zero, &rate, at_start(Function::Sin)?, at_start(Function::Cos)?)],
            Function::Cosh | Function::Sinh => {
                let rising = at_start(Function::Exp)?;
                let falling = if function == Function::Cosh { half.over(&rising) } else { -half.over(&rising) };
                vec![mode(&rate, &zero, rising * half, Real::zero()), mode(&-&rate, &zero, falling, Real::zero())]
            }
            _ => return Ok(None),
        };
        Modes::sum(modes).map(Some)
    }

    fn polynomial(coefficients: Vec<Real>) -> Modes {
        let cosine = Univariate::new(coefficients);
        let mode = Mode { growth: Real::zero(), frequency: Real::zero(), cosine, sine: Univariate::default() };
        Modes(if mode.cosine.is_zero() { Vec::new() } else { vec![mode] })
    }

    fn constant(value: Real) -> Modes {
        Modes::polynomial(vec![value])
    }

    fn sum(modes: impl IntoIterator<Item = Mode>) -> Decided<Modes> {
        let mut sum = Modes::default();
        modes.into_iter().try_for_each(|mode| sum.add(mode))?;
        Ok(sum)
    }

    pub(crate) fn as_polynomial(&self) -> Option<Univariate> {
        match self.0.as_slice() {
            [] => Some(Univariate::default()),
            [mode] if mode.growth.is_zero() && mode.frequency.is_zero() => Some(mode.cosine.clone()),
            _ => None,
        }
    }

    /// The function as a formula in the local time.
    pub(crate) fn formula(&self, oracle: &mut dyn Oracle) -> Decided<Real> {
        self.at(&Instant::plain(Symbol::local_time().into()), oracle)
    }

    pub(crate) fn at(&self, instant: &Instant, oracle: &mut dyn Oracle) -> Decided<Real> {
        let mut sum = Real::zero();
        for mode in &self.0 {
            let (cosine, sine) = instant.turn(&mode.frequency, oracle)?;
            let wave = mode.cosine.at(&instant.time) * cosine + mode.sine.at(&instant.time) * sine;
            if !wave.is_zero() {
                sum = sum + wave * instant.growth(&mode.growth, oracle)?;
            }
        }
        Ok(sum)
    }

    /// The sign on some interval just after an instant. Such a sum solves a linear equation whose order is its
    /// number of coefficients, so if that many derivatives are zero, all are.
    pub(crate) fn sign_after(&self, instant: &Instant, is_root: bool, oracle: &mut dyn Oracle) -> Decided<Sign> {
        let mut derivative = if is_root { self.derivative() } else { self.clone() };
        for _ in 0..self.0.iter().map(Mode::order).sum() {
            let value = derivative.at(instant, oracle)?;
            match oracle.sign(&value)? {
                Sign::Zero => derivative = derivative.derivative(),
                sign => return Ok(sign),
            }
        }
        Ok(Sign::Zero)
    }

    fn at_start(&self) -> Real {
        self.0.iter().map(|mode| mode.cosine.coefficient(0)).sum()
    }

    fn derivative(&self) -> Modes {
        let of_mode = |Mode { growth, frequency, cosine, sine }: &Mode| Mode {
            cosine: added(&added(&cosine.derivative(), &cosine.scaled(growth)), &sine.scaled(frequency)),
            sine: added(&added(&sine.derivative(), &sine.scaled(growth)), &cosine.scaled(&-frequency)),
            growth: growth.clone(),
            frequency: frequency.clone(),
        };
        Modes(self.0.iter().map(of_mode).filter(|mode| !mode.is_zero()).collect())
    }

    /// Adds a term, whose frequency may be negative.
    fn add(&mut self, mut mode: Mode) -> Decided<()> {
        match Constants.sign(&mode.frequency)? {
            Sign::Negative => (mode.frequency, mode.sine) = (-&mode.frequency, mode.sine.scaled(&Real::from(-1))),
            Sign::Zero => (mode.frequency, mode.sine) = (Real::zero(), Univariate::default()),
            Sign::Positive => {}
        }
        if let Some(place) = self.place_of(&mode)? {
            let known = self.0.remove(place);
            mode = Mode { cosine: added(&known.cosine, &mode.cosine), sine: added(&known.sine, &mode.sine), ..known };
        }
        if !mode.is_zero() {
            self.0.push(mode);
        }
        Ok(())
    }

    fn place_of(&self, mode: &Mode) -> Decided<Option<usize>> {
        for (place, known) in self.0.iter().enumerate() {
            if Constants.compare(&known.growth, &mode.growth)? == Sign::Zero
                && Constants.compare(&known.frequency, &mode.frequency)? == Sign::Zero
            {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    /// Products of waves are sums of waves at the sum and at the difference of their frequencies.
    fn times(&self, other: &Modes) -> Decided<Modes> {
        let mut product = Modes::default();
        for (left, right) in self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right))) {
            for side in [1, -1].map(Real::from) {
                let (half, turned) = (Real::ratio(1, 2), right.sine.scaled(&side));
                let cosine = added(
                    &multiplied(&left.cosine, &right.cosine),
                    &multiplied(&left.sine, &turned).scaled(&Real::from(-1)),
                );
                let sine = added(&multiplied(&left.sine, &right.cosine), &multiplied(&left.cosine, &turned));
                product.add(Mode {
                    growth: &left.growth + &right.growth,
                    frequency: &left.frequency + &right.frequency * side,
                    cosine: cosine.scaled(&half),
                    sine: sine.scaled(&half),
                })?;
            }
        }
        Ok(product)
    }
}

impl Mode {
    fn is_zero(&self) -> bool {
        self.cosine.is_zero() && self.sine.is_zero()
    }

    fn degree(&self) -> usize {
        self.cosine.degree().max(self.sine.degree())
    }

    /// The order of the linear equation that it solves.
    fn order(&self) -> usize {
        (self.degree() + 1) * if self.frequency.is_zero() { 1 } else { 2 }
    }
}

/// Whether a value is a number written with square roots at most.
fn is_rate(value: &Real) -> bool {
    fn is_radical(symbol: &Symbol) -> bool {
        matches!(symbol.kind(), Kind::Sqrt(radicand) if radicand.occurrences().all(is_radical))
    }
    value.occurrences().all(is_radical)
}

fn added(left: &Univariate, right: &Univariate) -> Univariate {
    let powers = 0..=left.degree().max(right.degree());
    Univariate::new(powers.map(|power| left.coefficient(power) + right.coefficient(power)).collect())
}

fn multiplied(left: &Univariate, right: &Univariate) -> Univariate {
    let coefficient =
        |power: usize| (0..=power).map(|part| left.coefficient(part) * right.coefficient(power - part)).sum();
    Univariate::new((0..=left.degree() + right.degree()).map(coefficient).collect())
}

//! Enclosures of constants at any precision.
//!
//! Every lower end is rounded down and every upper end up, by MPFR, so the true value stays inside. `None` means
//! that this precision was not enough, for example to keep a divisor away from zero.

use std::cmp::Ordering;

use rug::float::{Constant, Round};
use rug::ops::AssignRound;
use rug::{Float, Rational};

use crate::algebra::{Constants, Kind, Oracle, Polynomial, Real, Root, Sign, Symbol, Univariate};
use crate::budget;
use crate::interval::{Interval, between};
use crate::model::Function;

#[derive(Clone, Debug)]
pub(crate) struct MpfrInterval {
    low: Float,
    high: Float,
}

fn rounded<T>(bits: u32, value: T, direction: Round) -> Float
where
    Float: AssignRound<T, Round = Round, Ordering = Ordering>,
{
    Float::with_val_round(bits, value, direction).0
}

impl MpfrInterval {
    pub(crate) fn of(value: &Real, bits: u32) -> Option<MpfrInterval> {
        let numerator = MpfrInterval::of_polynomial(value.numerator(), bits)?;
        match value.denominator() {
            None => Some(numerator),
            Some(denominator) => Some(numerator.times(&MpfrInterval::of_polynomial(denominator, bits)?.reciprocal()?)),
        }
    }

    pub(crate) fn of_polynomial(polynomial: &Polynomial, bits: u32) -> Option<MpfrInterval> {
        budget::spend(polynomial.size() + polynomial.terms().len() as u64 * u64::from(bits));
        let mut sum = MpfrInterval::between(&Rational::new(), &Rational::new(), bits);
        for (monomial, coefficient) in polynomial.terms() {
            let mut term = MpfrInterval::between(coefficient, coefficient, bits);
            for (symbol, power) in monomial {
                let factor = MpfrInterval::of_symbol(symbol, bits)?;
                term = (0..*power).fold(term, |product, _| product.times(&factor));
            }
            sum = sum.plus(&term);
        }
        (sum.low.is_finite() && sum.high.is_finite()).then_some(sum)
    }

    pub(crate) fn sign(&self) -> Option<Sign> {
        if self.low > 0 { Some(Sign::Positive) } else { (self.high < 0).then_some(Sign::Negative) }
    }

    pub(crate) fn ends(&self) -> Option<(Rational, Rational)> {
        Some((self.low.to_rational()?, self.high.to_rational()?))
    }

    pub(crate) fn to_interval(&self) -> Interval {
        between(self.low.to_f64_round(Round::Down), self.high.to_f64_round(Round::Up))
    }

    fn between(low: &Rational, high: &Rational, bits: u32) -> MpfrInterval {
        MpfrInterval { low: rounded(bits, low, Round::Down), high: rounded(bits, high, Round::Up) }
    }

    fn bits(&self) -> u32 {
        self.low.prec()
    }

    /// Each precision is remembered apart, so that an enclosure does not depend on what was asked before.
    fn of_symbol(symbol: &Symbol, bits: u32) -> Option<MpfrInterval> {
        let bits = std::iter::successors(Some(128), |bits| Some(bits * 4)).find(|&enough| enough >= bits)?;
        if let Some(known) = symbol.cached_precise().lock().ok()?.iter().find(|known| known.bits() == bits) {
            return Some(known.clone());
        }
        let found = budget::uncounted(|| MpfrInterval::of_definition(symbol, bits))?;
        symbol.cached_precise().lock().ok()?.push(found.clone());
        Some(found)
    }

    fn of_definition(symbol: &Symbol, bits: u32) -> Option<MpfrInterval> {
        Some(match symbol.kind() {
            _ if !symbol.is_exact() => {
                let bounds = Real::from(symbol.clone()).tight_bounds();
                MpfrInterval::between(&Rational::from_f64(bounds.inf())?, &Rational::from_f64(bounds.sup())?, bits)
            }
            Kind::Pi => MpfrInterval {
                low: rounded(bits, Constant::Pi, Round::Down),
                high: rounded(bits, Constant::Pi, Round::Up),
            },
            Kind::Sqrt(radicand) => {
                let MpfrInterval { low, high } = MpfrInterval::of_polynomial(radicand, bits)?;
                MpfrInterval { low: low.max(&Float::new(bits)), high }.rising(Float::sqrt_round)?
            }
            Kind::Root(root) => MpfrInterval::of_root(root, bits)?,
            Kind::Apply(function, argument) => MpfrInterval::of(argument, bits)?.apply(*function)?,
            Kind::Variable(_) | Kind::Floor(_) | Kind::Enclosed(_) | Kind::Moving(_) => return None,
        })
    }

    /// Bisects the isolating interval. Each half is chosen by an exact sign.
    fn of_root(root: &Root, bits: u32) -> Option<MpfrInterval> {
        let polynomial = Univariate::of_root(root);
        let (mut low, mut high) =
            (root.low.as_ref()?.as_rational()?.clone(), root.high.as_ref()?.as_rational()?.clone());
        let sign_at = |point: &Rational| Constants.sign(&polynomial.at(&point.clone().into())).ok();
        let sign_below = sign_at(&low)?;
        for _ in 0..bits {
            let middle: Rational = Rational::from(&low + &high) / 2;
            match sign_at(&middle)? {
                Sign::Zero => return Some(MpfrInterval::between(&middle, &middle, bits)),
                sign if sign == sign_below => low = middle,
                _ => high = middle,
            }
        }
        Some(MpfrInterval::between(&low, &high, bits))
    }

    fn plus(&self, other: &MpfrInterval) -> MpfrInterval {
        let bits = self.bits();
        MpfrInterval {
            low: rounded(bits, &self.low + &other.low, Round::Down),
            high: rounded(bits, &self.high + &other.high, Round::Up),
        }
    }

    fn times(&self, other: &MpfrInterval) -> MpfrInterval {
        let corners = |direction| {
            [(&self.low, &other.low), (&self.low, &other.high), (&self.high, &other.low), (&self.high, &other.high)]
                .map(|(left, right)| rounded(self.bits(), left * right, direction))
        };
        let ([first_low, lows @ ..], [first_high, highs @ ..]) = (corners(Round::Down), corners(Round::Up));
        MpfrInterval { low: lows.iter().fold(first_low, Float::min), high: highs.iter().fold(first_high, Float::max) }
    }

    fn reciprocal(self) -> Option<MpfrInterval> {
        self.sign()?;
        self.falling(Float::recip_round)
    }

    /// The image under a function that does not fall anywhere on this interval.
    fn rising(mut self, function: fn(&mut Float, Round) -> Ordering) -> Option<MpfrInterval> {
        function(&mut self.low, Round::Down);
        function(&mut self.high, Round::Up);
        (self.low.is_finite() && self.high.is_finite()).then_some(self)
    }

    fn falling(self, function: fn(&mut Float, Round) -> Ordering) -> Option<MpfrInterval> {
        MpfrInterval { low: self.high, high: self.low }.rising(function)
    }

    /// The image under a function whose slope is at most 1.
    fn gentle(self, function: fn(&mut Float, Round) -> Ordering) -> Option<MpfrInterval> {
        let width = rounded(self.bits(), &self.high - &self.low, Round::Up);
        let at_low = MpfrInterval { low: self.low.clone(), high: self.low }.rising(function)?;
        Some(at_low.plus(&MpfrInterval { low: -width.clone(), high: width }))
    }

    fn apply(self, function: Function) -> Option<MpfrInterval> {
        match function {
            Function::Exp => self.rising(Float::exp_round),
            Function::Log => self.rising(Float::ln_round),
            Function::Sin => self.gentle(Float::sin_round),
            Function::Cos => self.gentle(Float::cos_round),
            Function::Tan => Some(self.clone().apply(Function::Sin)?.times(&self.apply(Function::Cos)?.reciprocal()?)),
            Function::Asin => self.rising(Float::asin_round),
            Function::Acos => self.falling(Float::acos_round),
            Function::Atan => self.rising(Float::atan_round),
            Function::Sinh => self.rising(Float::sinh_round),
            Function::Cosh => {
                let (growing, half) = (self.apply(Function::Exp)?, Rational::from((1, 2)));
                Some(growing.clone().reciprocal()?.plus(&growing).times(&MpfrInterval::between(&half, &half, 2)))
            }
            Function::Tanh => self.rising(Float::tanh_round),
            Function::Asinh => self.rising(Float::asinh_round),
            Function::Acosh => self.rising(Float::acosh_round),
            Function::Atanh => self.rising(Float::atanh_round),
        }
    }
}

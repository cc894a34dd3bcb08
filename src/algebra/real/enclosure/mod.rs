//! Enclosures of exact values in double precision, over a box of values for their variables.
//!
//! An enclosure contains the value at each point of the box at which the value is defined.

pub(crate) mod compile;
pub(crate) mod enclosed;
pub(crate) mod motion;
pub(crate) mod mpfr;

use std::collections::HashMap;

use crate::algebra::{Kind, Polynomial, Real, Root, Symbol, TaylorModels};
use crate::budget;
use crate::interval::{Interval, between, enclose, horner, image, point};
use mpfr::MpfrInterval;

/// A constant is evaluated at these precisions until its enclosure is as narrow as doubles allow.
const PRECISIONS: [u32; 4] = [96, 384, 1536, 6144];
/// The effort of enclosing one term.
const PER_TERM: u64 = 250;

impl Real {
    /// A quick enclosure. `range` gives one for each variable.
    pub(crate) fn bounds(&self, range: &dyn Fn(&Symbol) -> Interval) -> Interval {
        let plain = self.plain_bounds(range);
        // Nothing else will tell the sign of such a value, so it is worth keeping track of what its parts share.
        let is_opaque = !self.is_exact() || !(self.is_algebraic() || self.is_constant());
        if is_opaque && !self.has_unknowns() {
            plain.intersection(TaylorModels::new(range).real(self).range())
        } else {
            plain
        }
    }

    pub(crate) fn plain_bounds(&self, range: &dyn Fn(&Symbol) -> Interval) -> Interval {
        Evaluation { range, known: HashMap::new() }.real(self)
    }

    /// An enclosure of a constant that cancellation has not widened, as far as that can be had.
    pub(crate) fn tight_bounds(&self) -> Interval {
        if let Some(value) = self.as_rational() {
            return enclose(value);
        }
        if !self.is_exact() {
            return self.bounds(&|_| Interval::ENTIRE);
        }
        let mut best = Interval::ENTIRE;
        for precise in PRECISIONS.into_iter().filter_map(|bits| MpfrInterval::of(self, bits)) {
            best = precise.to_interval();
            if best.sup() <= best.inf().next_up().next_up() {
                break;
            }
        }
        best
    }
}

struct Evaluation<'a> {
    range: &'a dyn Fn(&Symbol) -> Interval,
    known: HashMap<Symbol, Interval>,
}

impl Evaluation<'_> {
    fn real(&mut self, value: &Real) -> Interval {
        let numerator = self.polynomial(value.numerator());
        value.denominator().map_or(numerator, |denominator| numerator / self.polynomial(denominator))
    }

    fn polynomial(&mut self, polynomial: &Polynomial) -> Interval {
        budget::charge(PER_TERM * polynomial.terms().len() as u64);
        let mut terms = polynomial.terms().iter().map(|(monomial, coefficient)| {
            monomial
                .iter()
                .fold(enclose(coefficient), |product, (symbol, power)| product * raised(self.symbol(symbol), *power))
        });
        let first = terms.next().unwrap_or(point(0.0));
        terms.fold(first, |sum, term| sum + term)
    }

    fn symbol(&mut self, symbol: &Symbol) -> Interval {
        if symbol.is_constant() && symbol.is_exact() {
            return *symbol
                .cached_bounds()
                .get_or_init(|| budget::uncounted(|| Real::from(symbol.clone()).tight_bounds()));
        }
        if let Some(known) = self.known.get(symbol) {
            return *known;
        }
        let found = match symbol.kind() {
            Kind::Variable(_) => return (self.range)(symbol),
            Kind::Pi => Interval::PI,
            Kind::Enclosed(enclosed) => enclosed.range(),
            Kind::Moving(moving) => moving.path().range,
            Kind::Sqrt(radicand) => self.polynomial(radicand).sqrt(),
            Kind::Root(root) => self.root(root),
            Kind::Apply(function, argument) => image(*function, self.real(argument)),
            Kind::Floor(argument) => self.real(argument).floor(),
        };
        self.known.insert(symbol.clone(), found);
        found
    }

    /// Starts from Cauchy's bound and the isolating ends, and shaves off slices in which the polynomial is not zero.
    fn root(&mut self, root: &Root) -> Interval {
        let coefficients: Vec<Interval> =
            root.coefficients.iter().map(|coefficient| self.polynomial(coefficient)).collect();
        let largest = coefficients.iter().map(|coefficient| coefficient.mag()).fold(0.0, f64::max);
        let reach = (point(largest) + point(1.0)).sup();
        let mut low = root.low.as_ref().map_or(-reach, |low| self.real(low).inf().max(-reach));
        let mut high = root.high.as_ref().map_or(reach, |high| self.real(high).sup().min(reach));
        let may_vanish = |low: f64, high: f64| {
            let value = horner(&coefficients, between(low, high));
            value.is_empty() || value.contains(0.0)
        };
        let mut slice = (high - low) / 2.0;
        for _ in 0..100 {
            if !(slice > 0.0 && slice.is_finite()) {
                break;
            }
            let (inner_low, inner_high) = ((low + slice).min(high), (high - slice).max(low));
            if !may_vanish(low, inner_low) {
                low = inner_low;
            } else if !may_vanish(inner_high, high) {
                high = inner_high;
            } else {
                slice /= 2.0;
            }
        }
        between(low, high)
    }
}

fn raised(base: Interval, power: u32) -> Interval {
    match power {
        1 => base,
        _ if power.is_multiple_of(2) => raised(base, power / 2).sqr(),
        _ => raised(base, power - 1) * base,
    }
}

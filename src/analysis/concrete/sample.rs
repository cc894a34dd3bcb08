//! Chooses parameter values for which a run exists: typical ones, random ones, and those on its boundaries.

use fastrand::Rng;
use rug::{Integer, Rational};

use super::Point;
use crate::algebra::{Constants, Formula, Real, Signs, Substitution, Symbol};
use crate::allowance;
use crate::budget;
use crate::interval::Interval;
use crate::region::Region;

/// Draws from the box around a case, before the solver is asked for a point of it.
const DRAWS: usize = 40;
/// An open end of a range is approached this closely, as a share of the range.
const INSET: f64 = 1e-7;

/// The parameter values in `region` that meet `proviso`.
pub(crate) struct Domain<'a> {
    pub region: &'a Region,
    pub proviso: Formula,
    pub parameters: Vec<Symbol>,
}

impl Domain<'_> {
    /// A point that is easy to write, near the middle.
    pub(crate) fn typical(&self) -> Option<Point> {
        let middle = [0.3, 0.01].into_iter().find_map(|grain| self.at_shares(grain, || 0.5));
        middle.or_else(|| self.solved(Formula::TRUE))
    }

    pub(crate) fn random(&self, random: &mut Rng) -> Option<Point> {
        (0..DRAWS).find_map(|_| self.at_shares(1e-3, || random.f64())).or_else(|| self.typical())
    }

    /// About `count` points that reach into the corners.
    pub(crate) fn spread(&self, count: usize) -> Vec<Point> {
        let (dimension, mut random) = (self.parameters.len(), Rng::with_seed(0));
        let corners = 2usize.saturating_pow(dimension as u32);
        let candidate = |number: usize| {
            let mut axis = 0;
            self.at_shares(INSET, || {
                axis += 1;
                let share = match dimension {
                    1 => number as f64 / (count.max(2) - 1) as f64,
                    _ if corners <= count && number < corners => (number >> (axis - 1) & 1) as f64,
                    _ if random.bool() => f64::from(random.u8(0..2)),
                    _ => random.f64(),
                };
                share.clamp(INSET, 1.0 - INSET)
            })
        };
        let tries = if dimension > 1 { 8 * count } else { count * dimension };
        let mut points: Vec<Point> = (0..tries).filter_map(candidate).take(count).chain(self.typical()).collect();
        points.dedup_by(|a, b| a.values() == b.values());
        points
    }

    /// A point on each boundary that belongs to it.
    pub(crate) fn boundaries(self) -> impl Iterator<Item = Point> {
        let condition = self.condition().exact_part();
        let closed = condition.atoms().into_iter().filter(|(_, signs)| Signs::ZERO.is_within(*signs));
        let equations: Vec<Formula> = closed.map(|(value, _)| Formula::equal(value, &Real::zero())).collect();
        equations.into_iter().take_while(|_| budget::check().is_ok()).filter_map(move |it| self.solved(it))
    }

    fn condition(&self) -> Formula {
        Formula::all([self.region.formula(), self.proviso.clone()])
    }

    /// Places each parameter at a share of its range, rounded to about `grain` of that range.
    fn at_shares(&self, grain: f64, mut share: impl FnMut() -> f64) -> Option<Point> {
        let mut pins = self.region.pins().unwrap_or_default();
        let (mut values, mut pinned) = (Vec::new(), Vec::new());
        for parameter in self.parameters.iter().cloned() {
            let itself = Real::from(parameter.clone());
            let value = budget::guarded(|| pins.apply(&itself, &mut Constants)).ok()?;
            if value == itself {
                let (low, high) = window(self.region.range(&parameter));
                values.push((parameter, rounded(low + share() * (high - low), grain * (high - low))?));
            } else {
                pinned.push((parameter, value));
            }
        }
        let mut chosen: Substitution = values.iter().cloned().collect();
        for (parameter, value) in pinned {
            values.push((parameter, budget::guarded(|| chosen.apply(&value, &mut Constants)).ok()?));
        }
        Some(Point::exact(values)).filter(|point| point.satisfies(&self.condition()) == Some(true))
    }

    /// The solver knows little of enclosures, so its point may still turn out to lie outside.
    fn solved(&self, wanted: Formula) -> Option<Point> {
        let sample = || match self.region.restricted(&Formula::all([self.proviso.clone(), wanted]))? {
            Some(region) => region.sample(self.parameters.iter().cloned().collect()),
            None => Ok(None),
        };
        let values = budget::limited(allowance::SAMPLE, || budget::guarded(sample)).ok().flatten();
        values.map(Point::exact).filter(|point| point.satisfies(&self.condition()) != Some(false))
    }
}

/// The range itself, or a finite part of it next to the end that it has.
pub(crate) fn window(range: Interval) -> (f64, f64) {
    match (range.inf(), range.sup()) {
        (low, high) if low.is_finite() && high.is_finite() => (low, high),
        (low, _) if low.is_finite() => (low, low + 2.0 * low.abs().max(1.0)),
        (_, high) if high.is_finite() => (high - 2.0 * high.abs().max(1.0), high),
        _ => (-2.0, 2.0),
    }
}

/// The nearest multiple of the greatest power of ten that is at most `grain`.
fn rounded(value: f64, grain: f64) -> Option<Real> {
    let exponent = grain.log10().floor().clamp(-300.0, 300.0) as i32;
    let power = Rational::from(Integer::from(Integer::u_pow_u(10, exponent.unsigned_abs())));
    let unit = if exponent < 0 { power.recip() } else { power };
    Some(Real::from((Rational::from_f64(value)? / &unit).round() * unit))
}

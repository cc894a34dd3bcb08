//! Chooses parameter values for which a run exists: typical ones, random ones, and those on its boundaries.

use std::time::Duration;

use fastrand::Rng;
use rug::{Integer, Rational};

use super::{Paths, Point};
use crate::algebra::{Constants, Formula, Real, Signs, Substitution, Symbol, budget};
use crate::interval::Interval;

/// Draws from the box around a case, before the solver is asked for a point of it.
const DRAWS: usize = 40;
const SOLVER_EFFORT: Duration = Duration::from_secs(2);
/// An open end of a range is approached this closely, as a share of the range.
const INSET: f64 = 1e-7;

impl Paths<'_> {
    /// A point that is easy to write, near the middle of the case of `leaf`.
    pub(crate) fn typical(&self, leaf: usize) -> Option<Point> {
        let middle = [0.3, 0.01].into_iter().find_map(|grain| self.at_shares(leaf, grain, || 0.5));
        middle.or_else(|| self.solved(leaf, Formula::TRUE))
    }

    pub(crate) fn random(&self, leaf: usize, random: &mut Rng) -> Option<Point> {
        (0..DRAWS).find_map(|_| self.at_shares(leaf, 1e-3, || random.f64())).or_else(|| self.typical(leaf))
    }

    /// About `count` points that reach into the corners of the case of `leaf`.
    pub(crate) fn spread(&self, leaf: usize, count: usize) -> Vec<Point> {
        let (dimension, mut random) = (self.parameters(leaf).len(), Rng::with_seed(leaf as u64));
        let corners = 2usize.saturating_pow(dimension as u32);
        let mut candidate = |number: usize| {
            let mut axis = 0;
            self.at_shares(leaf, INSET, || {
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
        (0..tries).filter_map(&mut candidate).take(count).chain(self.typical(leaf)).collect()
    }

    /// A point on each boundary that belongs to the case of `leaf`.
    pub(crate) fn boundaries(&self, leaf: usize) -> Vec<Point> {
        let condition = self.tree.nodes[leaf].condition();
        let closed = condition.atoms().into_iter().filter(|(_, signs)| Signs::ZERO.is_within(*signs));
        closed.filter_map(|(value, _)| self.solved(leaf, Formula::equal(value, &Real::zero()))).collect()
    }

    /// Places each parameter at a share of its range, rounded to about `grain` of that range.
    fn at_shares(&self, leaf: usize, grain: f64, mut share: impl FnMut() -> f64) -> Option<Point> {
        let node = &self.tree.nodes[leaf];
        let mut pins = node.region.pins().unwrap_or_default();
        let mut values: Vec<(Symbol, Real)> = Vec::new();
        let mut pinned = Vec::new();
        for parameter in self.parameters(leaf) {
            let itself = Real::from(parameter.clone());
            let value = pins.apply(&itself, &mut Constants).ok()?;
            if value == itself {
                let (low, high) = window(node.region.range(&parameter));
                values.push((parameter, rounded(low + share() * (high - low), grain * (high - low))?));
            } else {
                pinned.push((parameter, value));
            }
        }
        let mut chosen = values.iter().cloned().collect::<Substitution>();
        for (parameter, value) in pinned {
            values.push((parameter, chosen.apply(&value, &mut Constants).ok()?));
        }
        Some(Point::exact(values)).filter(|point| point.satisfies(&node.condition()) == Some(true))
    }

    fn solved(&self, leaf: usize, wanted: Formula) -> Option<Point> {
        let node = &self.tree.nodes[leaf];
        let sample = || match node.region.restricted(&Formula::all([node.proviso.clone(), wanted]))? {
            Some(region) => region.sample(self.parameters(leaf).into_iter().collect()),
            None => Ok(None),
        };
        budget::within(Some(SOLVER_EFFORT), || budget::guarded(sample)).ok().flatten().map(Point::exact)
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

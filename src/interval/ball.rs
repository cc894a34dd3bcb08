//! Midpoint-radius arithmetic in round-to-nearest, on one number or on four at once.
//!
//! Why it is sound. Let u = 2^-53. A sum, product or fused multiply-add that rounds to the finite double z is off by
//! at most u [z] + 2^-1075, where [z] is |z| rounded down to a power of two. Midpoints are computed as they come, and
//! u [z] joins the radius for each rounding. A radius
//! is a sum of products of two non-negative doubles, so after fewer than 2^20 roundings it falls short of its exact
//! value by less than a factor 1 + 2^-32 and a term 2^-1054. [`upper`] makes up for both.
//!
//! A ball with an infinite or NaN part says nothing, not even that the value exists. Every operation passes that on,
//! because u [z] is part of each radius and no radius goes through `max` or `min`.

use std::{
    array,
    cmp::Ordering,
    ops::{Add, Mul, Neg, Sub},
};

use rug::Rational;

use super::{Interval, between, enclose};

/// The greatest relative error of one rounding.
pub(super) const ROUNDOFF: f64 = f64::EPSILON / 2.0;
/// Covers underflow, and is large enough to keep radii out of the slow subnormal range.
const TINY: f64 = 1e-290;
const INFLATION: f64 = 1.0 + 1.0 / (1u64 << 31) as f64;

/// How many doubles one vector register holds.
pub(super) const LANES: usize = 4;

/// An upper bound on the exact value of a rounded sum of products of non-negative numbers.
#[inline(always)]
pub(super) fn upper(rounded: f64) -> f64 {
    rounded.mul_add(INFLATION, TINY)
}

/// The greatest power of two that is at most |z|. Zero for a subnormal, and infinite for NaN.
#[inline(always)]
const fn binade(z: f64) -> f64 {
    f64::from_bits(z.to_bits() & f64::INFINITY.to_bits())
}

/// `N` independent balls, laid out so that the compiler gives each operation one vector instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Balls<const N: usize> {
    mid: [f64; N],
    radius: [f64; N],
}

pub(crate) type Ball = Balls<1>;

impl<const N: usize> Balls<N> {
    pub const ZERO: Self = Self::exact(0.0);
    pub const ONE: Self = Self::exact(1.0);
    pub const UNDEFINED: Self = Self::new(f64::NAN, f64::NAN);

    pub const fn new(mid: f64, radius: f64) -> Self {
        Self { mid: [mid; N], radius: [radius; N] }
    }

    pub const fn exact(value: f64) -> Self {
        Self::new(value, 0.0)
    }

    /// Encloses a number of which `nearest` is the correctly rounded value.
    pub const fn rounded(nearest: f64) -> Self {
        Self::new(nearest, binade(nearest) * ROUNDOFF + TINY)
    }

    #[inline(always)]
    pub fn splat(ball: Ball) -> Self {
        Self::new(ball.mid(), ball.radius())
    }

    #[inline(always)]
    pub fn from_lanes(lanes: [Ball; N]) -> Self {
        Self { mid: lanes.map(Ball::mid), radius: lanes.map(Ball::radius) }
    }

    #[inline(always)]
    pub fn lane(&self, index: usize) -> Ball {
        Ball::new(self.mid[index], self.radius[index])
    }

    /// `self * factor + addend`, with one rounding.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        let mut sum = Accumulator::new(addend);
        sum.add_product(self, factor);
        sum.total()
    }

    #[inline(always)]
    pub fn widened(self, by: f64) -> Self {
        Self { mid: self.mid, radius: array::from_fn(|lane| upper(self.radius[lane] + by)) }
    }

    /// The polynomial with these coefficients, lowest first, at `self`.
    #[inline(always)]
    pub fn horner(self, coefficients: &[Ball]) -> Self {
        let Some((highest, rest)) = coefficients.split_last() else { return Self::ZERO };
        let mut value = Self::splat(*highest);
        for next in rest.iter().rev() {
            value = value.mul_add(self, Self::splat(*next));
        }
        value
    }
}

impl Ball {
    pub fn between(low: f64, high: f64) -> Self {
        let mid = 0.5 * low + 0.5 * high;
        // If either end is NaN or infinite then so is `mid`, whatever `max` drops.
        Self::new(mid, upper((mid - low).max(high - mid) + 0.0 * mid))
    }

    pub fn enclosing(interval: Interval) -> Self {
        if interval.is_common_interval() { Self::new(interval.mid(), interval.rad()) } else { Self::UNDEFINED }
    }

    /// Tighter than an interval, whose middle is half a unit in the last place from a number that is no double.
    pub fn of_rational(value: &Rational) -> Self {
        let around = |mid: f64| {
            let exact = Rational::from_f64(mid);
            exact.map_or(Self::UNDEFINED, |exact| Self::new(mid, enclose(&(exact - value)).mag()))
        };
        let bounds = enclose(value);
        if bounds.is_singleton() {
            Self::exact(bounds.inf())
        } else {
            around(bounds.inf()).or_tighter(around(bounds.sup()))
        }
    }

    /// Encloses the quotient of two integers.
    pub const fn ratio(numerator: i32, denominator: i32) -> Self {
        let quotient = numerator as f64 / denominator as f64;
        if denominator.count_ones() == 1 && denominator > 0 { Self::exact(quotient) } else { Self::rounded(quotient) }
    }

    #[inline(always)]
    pub fn mid(self) -> f64 {
        self.mid[0]
    }

    #[inline(always)]
    pub fn radius(self) -> f64 {
        self.radius[0]
    }

    pub fn low(self) -> f64 {
        -(-self).high()
    }

    pub fn high(self) -> f64 {
        if self.radius() == 0.0 { self.mid() } else { (self.mid() + self.radius()).next_up() }
    }

    /// An upper bound on the absolute value.
    #[inline(always)]
    pub fn magnitude(self) -> f64 {
        upper(self.mid().abs() + self.radius())
    }

    pub fn is_finite(self) -> bool {
        self.mid().is_finite() && self.radius().is_finite()
    }

    /// The sign of every member, if they share one that is not zero.
    pub fn sign(self) -> Option<Ordering> {
        (self.is_finite() && self.mid().abs() > self.radius()).then(|| self.mid().total_cmp(&0.0))
    }

    pub fn interval(self) -> Interval {
        if self.is_finite() { between(self.low(), self.high()) } else { Interval::ENTIRE }
    }

    pub fn hull(self, other: Self) -> Self {
        if !(self.is_finite() && other.is_finite()) {
            return Self::UNDEFINED;
        }
        Self::between(self.low().min(other.low()), self.high().max(other.high()))
    }

    /// The better of two enclosures of the same values.
    pub fn or_tighter(self, other: Self) -> Self {
        if other.is_finite() && (!self.is_finite() || other.radius() < self.radius()) { other } else { self }
    }
}

/// A sum of products that is rounded outward once, at the end.
#[derive(Clone, Copy)]
pub(super) struct Accumulator<const N: usize> {
    mid: [f64; N],
    /// The sum of the binades of all rounded partial sums.
    drift: [f64; N],
    /// The radius, in two parts so that neither addition waits for the other.
    radius: [[f64; N]; 2],
}

impl<const N: usize> Accumulator<N> {
    #[inline(always)]
    pub fn new(start: Balls<N>) -> Self {
        Self { mid: start.mid, drift: [0.0; N], radius: [start.radius, [TINY; N]] }
    }

    /// Uses |xy - ab| <= |x - a| (|b| + |y - b|) + |a| |y - b|.
    #[inline(always)]
    pub fn add_product(&mut self, left: Balls<N>, right: Balls<N>) {
        let [first, second] = self.radius;
        self.mid = array::from_fn(|lane| left.mid[lane].mul_add(right.mid[lane], self.mid[lane]));
        self.drift = array::from_fn(|lane| self.drift[lane] + binade(self.mid[lane]));
        self.radius = [
            array::from_fn(|lane| left.mid[lane].abs().mul_add(right.radius[lane], first[lane])),
            array::from_fn(|lane| left.radius[lane].mul_add(right.mid[lane].abs() + right.radius[lane], second[lane])),
        ];
    }

    #[inline(always)]
    pub fn total(self) -> Balls<N> {
        let [first, second] = self.radius;
        let radius = array::from_fn(|lane| upper(self.drift[lane].mul_add(ROUNDOFF, first[lane]) + second[lane]));
        Balls { mid: self.mid, radius }
    }
}

impl<const N: usize> Add for Balls<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let mid: [f64; N] = array::from_fn(|lane| self.mid[lane] + other.mid[lane]);
        let radius = |lane: usize| upper(binade(mid[lane]).mul_add(ROUNDOFF, self.radius[lane] + other.radius[lane]));
        Self { mid, radius: array::from_fn(radius) }
    }
}

impl<const N: usize> Neg for Balls<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { mid: array::from_fn(|lane| -self.mid[lane]), radius: self.radius }
    }
}

impl<const N: usize> Sub for Balls<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const N: usize> Mul for Balls<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.mul_add(other, Self::ZERO)
    }
}

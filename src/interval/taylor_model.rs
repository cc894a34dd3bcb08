//! Numbers known by enclosures that remember what they depend on.
//!
//! A `TaylorModel` is a Taylor model in the parameters, plus a linear part in noise symbols. A noise symbol is an unknown in
//! [-1, 1] that stands for errors made so far; forms that share it are wrong in step, which is what keeps a bounce
//! from widening the set. Invariant: for each value of the parameters in their ranges there is one value of all
//! noise symbols at which every form is within its error of the number that it stands for.

use std::{
    collections::BTreeMap,
    mem, slice,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use super::Interval;
use super::ball::{Ball, upper};
use super::elementary::Primitive;
use super::polynomial::{Basis, BoundedPolynomial};
use super::series::Coefficient;
use super::zonotope::Zonotope;

/// How many noise symbols are kept for each form when they are condensed.
const NOISE_KEPT: usize = 8;

/// A parameter with the range that is mapped to [-1, 1]. With another range it is another variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub key: u128,
    pub range: Interval,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Noise(u64);

impl Noise {
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TaylorModel {
    /// Sorted. They are the variables of `polynomial`.
    pub(crate) axes: Arc<[Axis]>,
    pub(super) polynomial: BoundedPolynomial,
    pub(crate) noise: Vec<(Noise, f64)>,
}

impl TaylorModel {
    pub fn constant(value: Ball) -> Self {
        Self { axes: Arc::new([]), polynomial: BoundedPolynomial::constant(Basis::of(0), value), noise: Vec::new() }
    }

    pub fn parameter(axis: Axis) -> Self {
        if !axis.range.is_common_interval() || axis.range.wid() <= 8.0 * f64::EPSILON * axis.range.mag() {
            return Self::constant(Ball::enclosing(axis.range));
        }
        Self {
            axes: Arc::new([axis]),
            polynomial: BoundedPolynomial::spanning(Ball::enclosing(axis.range)),
            noise: vec![],
        }
    }

    /// The parameters on which any of the forms depends.
    pub fn axes_of<'a>(forms: impl IntoIterator<Item = &'a Self>) -> Vec<Axis> {
        let mut axes: Vec<Axis> = forms.into_iter().flat_map(|form| form.axes.iter().copied()).collect();
        axes.sort_by_key(|axis| (axis.key, axis.range.inf().to_bits(), axis.range.sup().to_bits()));
        axes.dedup();
        axes
    }

    /// The whole line if nothing is known.
    pub fn range(&self) -> Interval {
        self.ball().interval()
    }

    pub(crate) fn ball(&self) -> Ball {
        self.polynomial.range().widened(self.noise_radius())
    }

    fn noise_radius(&self) -> f64 {
        upper(self.noise.iter().map(|(_, weight)| weight.abs()).sum())
    }

    /// The sum of `constant` and of the forms times their weights.
    pub fn sum(constant: Ball, terms: &[(Ball, &Self)]) -> Self {
        let (axes, polynomials) = Self::align(terms.iter().map(|(_, form)| *form));
        let mut polynomial = BoundedPolynomial::constant(Basis::of(axes.len()), Ball::ZERO);
        polynomial.set_sum(constant, terms.iter().map(|(weight, _)| *weight).zip(&polynomials));
        Self::with_noise(axes, polynomial, terms)
    }

    /// (P + M)(Q + N) = PQ + (Q + N) M + P N, where the factors of M and N are taken over their ranges.
    pub fn product(&self, other: &Self) -> Self {
        let (axes, polynomials) = Self::align([self, other].into_iter());
        let mut polynomial = polynomials[0].clone();
        polynomial.set_convolution(slice::from_ref(&polynomials[0]), slice::from_ref(&polynomials[1]));
        let whole = other.polynomial.rough_range().widened(other.noise_radius());
        Self::with_noise(axes, polynomial, &[(whole, self), (self.polynomial.rough_range(), other)])
    }

    /// f(P + N) = f(P) + f'(somewhere in the range) N. Nothing is known of the result unless f is smooth there.
    pub fn apply(&self, primitive: Primitive) -> Self {
        let mut series = [Ball::ZERO; 2];
        primitive.expand(self.ball(), &mut series);
        let mut polynomial = self.polynomial.clone();
        polynomial.set_image(primitive, &self.polynomial, &mut [polynomial.clone(), polynomial.clone()]);
        Self::with_noise(self.axes.clone(), polynomial, &[(series[1], self)])
    }

    /// The same number with its error as a noise symbol, so that all its uses are wrong in step.
    pub fn sealed(mut self) -> Self {
        self.noise.push((Noise::fresh(), mem::take(&mut self.polynomial.error)));
        self
    }

    /// Keeps the noise symbols of the forms few, by wrapping the least of them in a box that is turned to fit. What
    /// the forms share with each other survives that; what they share with others through those symbols does not.
    pub fn condense(forms: &mut [Self]) {
        let (mut noise, kept) = (Self::noise_vectors(forms), NOISE_KEPT * (forms.len() + 1));
        if noise.len() <= 2 * kept {
            return;
        }
        let totals: Vec<f64> = forms.iter().map(Self::noise_radius).collect();
        let share = |vector: &[f64]| vector.iter().zip(&totals).map(|(entry, total)| entry.abs() / total).sum::<f64>();
        noise.sort_by(|left, right| share(&right.1).total_cmp(&share(&left.1)));
        let least = noise.drain(kept..).flat_map(|(_, vector)| vector).collect();
        let wrapped = Zonotope::new(Vec::new(), least, &vec![0.0; forms.len()], 0);
        let fresh: Vec<Noise> = forms.iter().map(|_| Noise::fresh()).collect();
        for (place, form) in forms.iter_mut().enumerate() {
            let row: Vec<Ball> = (0..fresh.len()).map(|other| Ball::exact(f64::from(other == place))).collect();
            let old = noise.iter().map(|(symbol, vector)| (*symbol, vector[place]));
            form.noise = old.chain(fresh.iter().copied().zip(wrapped.images(&row))).collect();
            form.polynomial.add_error(wrapped.spill(&row));
        }
    }

    /// Each noise symbol with its coefficients in all the forms.
    pub(crate) fn noise_vectors(forms: &[Self]) -> Vec<(Noise, Vec<f64>)> {
        let mut vectors = BTreeMap::new();
        for (place, form) in forms.iter().enumerate() {
            for &(symbol, coefficient) in &form.noise {
                vectors.entry(symbol).or_insert_with(|| vec![0.0; forms.len()])[place] = coefficient;
            }
        }
        vectors.into_iter().collect()
    }

    /// The same number where each parameter is within `range` of its key.
    pub fn narrowed(&self, range: &dyn Fn(u128) -> Interval) -> Self {
        let narrow = |axis: &Axis| {
            let range = axis.range.intersection(range(axis.key));
            Axis { range: if range.is_empty() { axis.range } else { range }, ..*axis }
        };
        if self.axes.iter().all(|axis| narrow(axis) == *axis) {
            return self.clone();
        }
        // Each old variable is a polynomial of degree one in the new.
        let old_variable = |axis: &Axis| {
            let old = Ball::enclosing(axis.range);
            let offset = Self::sum(Ball::exact(-old.mid()), &[(Ball::ONE, &Self::parameter(narrow(axis)))]);
            Self::sum(Ball::ZERO, &[(Primitive::Reciprocal.of(Ball::exact(old.radius())), &offset)])
        };
        let (axes, variables) = Self::align(self.axes.iter().map(old_variable).collect::<Vec<_>>().iter());
        Self { axes, polynomial: self.polynomial.composed(&variables), noise: self.noise.clone() }
    }

    /// The same polynomial and noise with no error: a new quantity near this one.
    pub(crate) fn without_error(mut self) -> Self {
        self.polynomial.error = 0.0;
        self
    }

    /// Adds to `polynomial` the noise parts of the forms, times their weights.
    fn with_noise(axes: Arc<[Axis]>, mut polynomial: BoundedPolynomial, terms: &[(Ball, &Self)]) -> Self {
        let parts = terms
            .iter()
            .flat_map(|(weight, form)| form.noise.iter().map(move |(symbol, part)| (*symbol, *weight, *part)));
        let mut parts: Vec<_> = parts.collect();
        parts.sort_by_key(|(symbol, ..)| *symbol);
        let mut error = 0.0;
        let sum = |parts: &[(Noise, Ball, f64)]| {
            let sum = parts.iter().fold(Ball::ZERO, |sum, (_, weight, part)| weight.mul_add(Ball::exact(*part), sum));
            error += sum.radius();
            (parts[0].0, sum.mid())
        };
        let noise = parts.chunk_by(|left, right| left.0 == right.0).map(sum).collect();
        polynomial.add_error(error);
        Self { axes, polynomial, noise }
    }

    /// The axes of all the forms, and their polynomials in those.
    pub(super) fn align<'a>(forms: impl Iterator<Item = &'a Self> + Clone) -> (Arc<[Axis]>, Vec<BoundedPolynomial>) {
        let axes = Self::axes_of(forms.clone());
        let lift = |form: &Self| {
            if form.axes.len() == axes.len() {
                return form.polynomial.clone();
            }
            let places: Vec<_> = (0..axes.len()).filter(|&place| form.axes.contains(&axes[place])).collect();
            form.polynomial.lifted(Basis::of(axes.len()), &places)
        };
        let polynomials = forms.map(lift).collect();
        (axes.into(), polynomials)
    }
}

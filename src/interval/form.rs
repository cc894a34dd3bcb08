//! Numbers known by enclosures that remember what they depend on.
//!
//! A `Form` is a Taylor model in the parameters, plus a linear part in noise symbols. A noise symbol is an unknown in
//! [-1, 1] that stands for errors made so far; forms that share it are wrong in step, which is what keeps a bounce
//! from widening the set. Invariant: for each value of the parameters in their ranges there is one value of all
//! noise symbols at which every form is within its error of the number that it stands for.

use std::{
    collections::BTreeMap,
    slice,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use super::{
    Interval,
    ball::{Ball, upper},
    elementary::Primitive,
    polynomial::{Basis, Polynomial},
    series::Coefficient,
};

/// A parameter with the range that is mapped to [-1, 1]. With another range it is another variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub key: usize,
    pub range: Interval,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Noise(u64);

impl Noise {
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Form {
    /// Sorted. They are the variables of `polynomial`.
    pub(super) axes: Arc<[Axis]>,
    pub(super) polynomial: Polynomial,
    pub(super) noise: Vec<(Noise, f64)>,
}

impl Form {
    pub fn constant(value: Ball) -> Self {
        Self { axes: Arc::new([]), polynomial: Polynomial::constant(Basis::of(0), value), noise: Vec::new() }
    }

    pub fn parameter(axis: Axis) -> Self {
        Self { axes: Arc::new([axis]), polynomial: Polynomial::spanning(Ball::enclosing(axis.range)), noise: vec![] }
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The whole line if nothing is known.
    pub fn range(&self) -> Interval {
        self.ball().interval()
    }

    pub(super) fn ball(&self) -> Ball {
        self.polynomial.range().widened(self.noise_radius())
    }

    fn noise_radius(&self) -> f64 {
        upper(self.noise.iter().map(|(_, weight)| weight.abs()).sum())
    }

    /// The sum of `constant` and of the forms times their weights.
    pub fn sum(constant: Ball, terms: &[(Ball, &Self)]) -> Self {
        let (axes, polynomials) = Self::align(terms.iter().map(|(_, form)| *form));
        let mut polynomial = Polynomial::constant(Basis::of(axes.len()), Ball::ZERO);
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

    /// f(P + N) = f(P) + f'(somewhere in the range) N. Where f is not smooth, only a range is kept, and that takes
    /// for granted that the argument lies in the domain.
    pub fn apply(&self, primitive: Primitive) -> Self {
        let mut series = [Ball::ZERO; 2];
        primitive.expand(self.ball(), &mut series);
        let mut polynomial = self.polynomial.clone();
        polynomial.set_image(primitive, &self.polynomial, &mut [polynomial.clone(), polynomial.clone()]);
        let image = Self::with_noise(self.axes.clone(), polynomial, &[(series[1], self)]);
        if image.ball().is_finite() {
            image
        } else {
            Self::constant(Ball::enclosing(primitive.of_interval(self.range())))
        }
    }

    /// The same polynomial and noise with no error: a new quantity near this one.
    pub(super) fn without_error(mut self) -> Self {
        self.polynomial.error = 0.0;
        self
    }

    /// Adds to `polynomial` the noise parts of the forms, times their weights.
    fn with_noise(axes: Arc<[Axis]>, mut polynomial: Polynomial, terms: &[(Ball, &Self)]) -> Self {
        let mut sums = BTreeMap::new();
        for (weight, form) in terms {
            for &(symbol, coefficient) in &form.noise {
                let sum = sums.entry(symbol).or_insert(Ball::ZERO);
                *sum = weight.mul_add(Ball::exact(coefficient), *sum);
            }
        }
        polynomial.add_error(sums.values().map(|sum| sum.radius()).sum());
        Self { axes, polynomial, noise: sums.into_iter().map(|(symbol, sum)| (symbol, sum.mid())).collect() }
    }

    /// The axes of all the forms, and their polynomials in those.
    pub(super) fn align<'a>(forms: impl Iterator<Item = &'a Self> + Clone) -> (Arc<[Axis]>, Vec<Polynomial>) {
        let mut axes: Vec<Axis> = forms.clone().flat_map(|form| form.axes.iter().copied()).collect();
        axes.sort_by_key(|axis| (axis.key, axis.range.inf().to_bits(), axis.range.sup().to_bits()));
        axes.dedup();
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

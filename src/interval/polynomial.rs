//! Taylor models: polynomials in variables that range over [-1, 1], with a bound on what they leave out.
//!
//! Invariant: at each point of the cube, the quantity that a `BoundedPolynomial` stands for is within `error` of the
//! polynomial's exact value. No monomial exceeds 1 there, so a term that is dropped, and the rounding error of a
//! coefficient, each add their absolute value to `error`.

use std::{
    collections::HashMap,
    mem, slice,
    sync::{LazyLock, Mutex, PoisonError},
};

use super::{
    ball::{Ball, ROUNDOFF, upper},
    elementary::Primitive,
    series::Coefficient,
};

const HIGHEST_DEGREE: usize = 8;

/// The monomials in some number of variables, by rising degree.
#[derive(Debug)]
pub(super) struct Basis {
    variables: usize,
    degree: usize,
    /// Each is the sorted list of its factors.
    monomials: Vec<Vec<usize>>,
    positions: HashMap<Vec<usize>, usize>,
    /// Where each degree starts, and last the number of monomials.
    starts: Vec<usize>,
    /// For each monomial, the positions of its products with the first monomials, as far as the degree allows.
    products: Vec<Vec<u32>>,
    /// Whether the monomial is a square, and so never negative.
    is_square: Vec<bool>,
}

impl Basis {
    pub fn of(variables: usize) -> &'static Self {
        static BASES: LazyLock<Mutex<HashMap<usize, &'static Basis>>> = LazyLock::new(Mutex::default);
        let mut bases = BASES.lock().unwrap_or_else(PoisonError::into_inner);
        bases.entry(variables).or_insert_with(|| Box::leak(Box::new(Self::new(variables))))
    }

    pub fn is_constant(&self) -> bool {
        self.variables == 0
    }

    fn new(variables: usize) -> Self {
        // The degree keeps a product within a few thousand multiplications.
        let degree = match variables {
            0 => 0,
            1 => HIGHEST_DEGREE,
            2 => 6,
            3 => 5,
            4..=7 => 4,
            8..=12 => 3,
            13..=30 => 2,
            _ => 1,
        };
        let (mut monomials, mut starts) = (vec![Vec::new()], vec![0, 1]);
        for lower in 0..degree {
            for index in starts[lower]..starts[lower + 1] {
                for variable in monomials[index].last().copied().unwrap_or(0)..variables {
                    monomials.push([&monomials[index][..], &[variable]].concat());
                }
            }
            starts.push(monomials.len());
        }
        let positions: HashMap<_, _> = monomials.iter().cloned().zip(0..).collect();
        let products_of = |left: &Vec<usize>| {
            let position = |right: &Vec<usize>| {
                let mut product = [&left[..], right].concat();
                product.sort_unstable();
                positions[&product] as u32
            };
            monomials[..starts[degree - left.len() + 1]].iter().map(position).collect()
        };
        let products = monomials.iter().map(products_of).collect();
        let is_square = monomials.iter().map(|all| all.chunks(2).all(|two| two.get(1) == Some(&two[0]))).collect();
        Self { variables, degree, monomials, positions, starts, products, is_square }
    }
}

#[derive(Debug)]
pub(super) struct BoundedPolynomial {
    basis: &'static Basis,
    terms: Vec<f64>,
    pub error: f64,
}

impl Clone for BoundedPolynomial {
    fn clone(&self) -> Self {
        Self { basis: self.basis, terms: self.terms.clone(), error: self.error }
    }

    /// Reuses the memory.
    fn clone_from(&mut self, source: &Self) {
        self.terms.clone_from(&source.terms);
        (self.basis, self.error) = (source.basis, source.error);
    }
}

impl BoundedPolynomial {
    pub fn constant(basis: &'static Basis, value: Ball) -> Self {
        let mut terms = vec![0.0; basis.monomials.len()];
        terms[0] = value.mid();
        Self { basis, terms, error: value.radius() }
    }

    /// The polynomial of degree one, in one variable, whose range is `range`.
    pub fn spanning(range: Ball) -> Self {
        let mut line = Self::constant(Basis::of(1), Ball::exact(range.mid()));
        line.terms[1] = range.radius();
        line
    }

    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// The value in the middle of the cube.
    pub fn centre(&self) -> f64 {
        self.terms[0]
    }

    /// A bound on the distance from [`Self::centre`].
    pub fn deviation(&self) -> f64 {
        upper(norm(&self.terms[1..]) + self.error)
    }

    pub fn add_error(&mut self, error: f64) {
        self.error = upper(self.error + error);
    }

    /// The same quantity in a larger basis, where variable `i` is called `places[i]`. The places rise.
    pub fn lifted(&self, basis: &'static Basis, places: &[usize]) -> Self {
        let mut lifted = Self::constant(basis, Ball::ZERO);
        let mut dropped = 0.0;
        for (monomial, &term) in self.basis.monomials.iter().zip(&self.terms) {
            let renamed: Vec<_> = monomial.iter().map(|&variable| places[variable]).collect();
            match basis.positions.get(&renamed) {
                Some(&position) => lifted.terms[position] = term,
                None => dropped += term.abs(),
            }
        }
        lifted.error = upper(self.error + dropped);
        lifted
    }

    /// The quantity where its variables have the given values, which share a basis and stay within [-1, 1].
    pub fn composed(&self, values: &[Self]) -> Self {
        let Some(mut result) = values.first().cloned() else { return self.clone() };
        let mut monomials = vec![Self::constant(result.basis, Ball::ONE)];
        for (last, others) in self.basis.monomials.iter().filter_map(|monomial| monomial.split_last()) {
            result.set_convolution(slice::from_ref(&monomials[self.basis.positions[others]]), &values[*last..=*last]);
            monomials.push(result.clone());
        }
        result.set_sum(Ball::new(0.0, self.error), self.terms.iter().map(|term| Ball::exact(*term)).zip(&monomials));
        result
    }

    /// An estimate of the value at a point of the cube.
    pub fn estimate(&self, point: &[f64]) -> f64 {
        let monomials = self.basis.monomials.iter();
        monomials.zip(&self.terms).map(|(all, term)| all.iter().fold(*term, |value, &one| value * point[one])).sum()
    }

    /// For each variable, the sum of the absolute values of the terms that it occurs in.
    pub fn influences(&self) -> Vec<f64> {
        let mut influences = vec![0.0; self.basis.variables];
        for (monomial, term) in self.basis.monomials.iter().zip(&self.terms) {
            monomial.iter().for_each(|&variable| influences[variable] += term.abs());
        }
        influences
    }

    /// A quick enclosure, which contains [`Self::centre`].
    pub fn rough_range(&self) -> Ball {
        Ball::new(self.centre(), self.deviation())
    }

    pub fn range(&self) -> Ball {
        let rough = self.rough_range();
        if self.basis.variables == 0 || !rough.is_finite() {
            return rough;
        }
        Ball::between(-self.highest(-1.0), self.highest(1.0))
    }

    /// An upper bound on `sign` times the quantity: the better of a bound term by term and one from the corner that
    /// the linear terms point to. Away from that corner the value can only rise along a variable whose linear term
    /// does not outweigh the derivative of the others, and by at most twice the excess.
    fn highest(&self, sign: f64) -> f64 {
        let Basis { variables, monomials, is_square, .. } = self.basis;
        let (mut termwise, mut at_corner, mut excess) = (0.0, 0.0, 0.0);
        let linear = &self.terms[1..=*variables];
        // Variables past these are rare, and their bases have degree one, where nothing bends.
        let mut bending = [0.0; 32];
        for ((monomial, is_square), term) in monomials.iter().zip(is_square).zip(&self.terms).skip(1) {
            let term = sign * term;
            termwise += if *is_square { term.max(0.0) } else { term.abs() };
            at_corner += monomial.iter().fold(term, |value, &variable| value * (sign * linear[variable]).signum());
            if monomial.len() > 1 {
                monomial.iter().for_each(|&variable| bending[variable] += term.abs());
            }
        }
        for (bending, linear) in bending.iter().zip(linear) {
            excess += 2.0 * (upper(*bending) - linear.abs()).max(0.0);
        }
        let rounding = self.terms.len() as f64 * ROUNDOFF * self.deviation();
        let from_corner = Ball::new(at_corner, upper(excess + rounding)).high();
        (Ball::new(sign * self.centre(), self.error) + Ball::exact(upper(termwise).min(from_corner))).high()
    }

    fn norms_by_degree(&self) -> [f64; HIGHEST_DEGREE + 1] {
        let mut norms = [0.0; HIGHEST_DEGREE + 1];
        for (sum, ends) in norms.iter_mut().zip(self.basis.starts.windows(2)) {
            *sum = norm(&self.terms[ends[0]..ends[1]]);
        }
        norms
    }
}

/// The sum of the absolute values, rounded, in four strands so that it vectorises.
fn norm(terms: &[f64]) -> f64 {
    let (chunks, rest) = terms.as_chunks::<4>();
    let strands = chunks.iter().fold([0.0; 4], |sums, chunk| std::array::from_fn(|at| sums[at] + chunk[at].abs()));
    strands.iter().sum::<f64>() + rest.iter().map(|term| term.abs()).sum::<f64>()
}

impl Coefficient for BoundedPolynomial {
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>) {
        self.terms.fill(0.0);
        self.terms[0] = constant.mid();
        let (mut error, mut drift) = (constant.radius(), 0.0);
        for (weight, term) in terms {
            for (sum, coefficient) in self.terms.iter_mut().zip(&term.terms) {
                *sum = coefficient.mul_add(weight.mid(), *sum);
            }
            drift += norm(&self.terms);
            error += weight.magnitude() * term.error + weight.radius() * norm(&term.terms);
        }
        self.error = upper(drift.mul_add(ROUNDOFF, error));
    }

    fn set_convolution(&mut self, left: &[Self], right: &[Self]) {
        let Basis { degree, products, .. } = self.basis;
        self.terms.fill(0.0);
        let (mut error, mut size) = (0.0, 0.0);
        for (left, right) in left.iter().zip(right.iter().rev()) {
            for (&factor, positions) in left.terms.iter().zip(products).filter(|(factor, _)| **factor != 0.0) {
                for (&position, term) in positions.iter().zip(&right.terms) {
                    let sum = &mut self.terms[position as usize];
                    *sum = factor.mul_add(*term, *sum);
                }
            }
            let (left_norms, right_norms) = (left.norms_by_degree(), right.norms_by_degree());
            let mut too_high = 0.0;
            for left_degree in 1..=*degree {
                too_high += right_norms[degree + 1 - left_degree];
                error += left_norms[left_degree] * too_high;
            }
            let (left_norm, right_norm) = (norm(&left_norms), norm(&right_norms));
            error += left.error * (right_norm + right.error) + left_norm * right.error;
            size += left_norm * right_norm;
        }
        // A monomial has at most 2^degree divisors, so that many products of each pair meet in one coefficient.
        let roundings = (left.len() * self.terms.len().min(1 << degree)) as f64;
        self.error = upper(size.mul_add(roundings * ROUNDOFF, error));
    }

    /// Taylor's theorem about the centre, with the last coefficient taken over the whole range.
    fn set_image(&mut self, primitive: Primitive, argument: &Self, [offset, product]: &mut [Self; 2]) {
        if primitive == Primitive::Square {
            return self.set_convolution(slice::from_ref(argument), slice::from_ref(argument));
        }
        let length = self.basis.degree + 2;
        let (mut at_centre, mut over_range) = ([Ball::ZERO; HIGHEST_DEGREE + 2], [Ball::ZERO; HIGHEST_DEGREE + 2]);
        primitive.expand(Ball::exact(argument.centre()), &mut at_centre[..length]);
        primitive.expand(argument.range(), &mut over_range[..length]);
        offset.clone_from(argument);
        offset.terms[0] = 0.0;
        self.set_constant(over_range[length - 1]);
        for coefficient in at_centre[..length - 1].iter().rev() {
            product.set_convolution(slice::from_ref(self), slice::from_ref(offset));
            let constant = Ball::new(product.terms[0], product.error) + *coefficient;
            (product.terms[0], product.error) = (constant.mid(), constant.radius());
            mem::swap(self, product);
        }
        if !(self.rough_range().is_finite() && self.error <= over_range[0].radius()) {
            self.set_constant(over_range[0]);
        }
    }
}

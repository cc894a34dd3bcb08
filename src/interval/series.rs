//! Taylor coefficients in time of every node of a tape, by automatic differentiation, in any arithmetic.

use std::{array, mem};

use super::{
    ball::{Accumulator, Ball, Balls, LANES},
    elementary::Primitive,
    tape::{Node, Operation, Tape},
};

/// An arithmetic. Results are written in place, so that kinds of numbers that own memory need not allocate.
pub(super) trait Coefficient: Clone {
    /// The sum of `constant` and of the terms times their weights.
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>)
    where
        Self: 'a;

    /// The sum of the products of `left` with `right` reversed. They have the same length.
    fn set_convolution(&mut self, left: &[Self], right: &[Self]);

    fn set_image(&mut self, primitive: Primitive, argument: &Self, scratch: &mut [Self; 2]);

    #[inline(always)]
    fn set_multiple(&mut self, weight: Ball, term: &Self) {
        self.set_sum(Ball::ZERO, [(weight, term)].into_iter());
    }

    fn set_constant(&mut self, constant: Ball) {
        self.set_sum(constant, [].into_iter());
    }
}

pub(super) struct Series<C> {
    /// How many coefficients each node has.
    length: usize,
    table: Vec<C>,
    /// Where a result is made before it is swapped into the table.
    result: C,
    scratch: [C; 2],
}

impl<C: Coefficient> Series<C> {
    pub fn new(tape: &Tape, length: usize, zero: C) -> Self {
        let mut table = vec![zero.clone(); tape.operations.len() * length];
        if length > 1 {
            table[tape.time().0 * length + 1].set_constant(Ball::ONE);
        }
        Self { length, table, result: zero.clone(), scratch: [zero.clone(), zero] }
    }

    #[inline(always)]
    pub fn row(&self, node: Node) -> &[C] {
        &self.table[node.0 * self.length..][..self.length]
    }

    /// The value of a state or of the time at the point of expansion.
    pub fn input(&mut self, node: Node) -> &mut C {
        &mut self.table[node.0 * self.length]
    }

    /// The Taylor polynomial of a node at the time whose powers are given, plus a constant. Small terms are added first.
    pub fn evaluate(&mut self, node: Node, plus: Ball, powers: &[Ball]) -> &C {
        let row = &self.table[node.0 * self.length..][..self.length];
        self.result.set_sum(plus, powers.iter().copied().zip(row).rev());
        &self.result
    }

    /// Moves the point of expansion of a state along its Taylor polynomial.
    pub fn advance(&mut self, state: Node, plus: Ball, powers: &[Ball]) -> &mut C {
        self.evaluate(state, plus, powers);
        mem::swap(&mut self.result, &mut self.table[state.0 * self.length]);
        self.input(state)
    }

    /// Fills the table from the inputs.
    pub fn expand(&mut self, tape: &Tape) {
        let Self { length, table, result, scratch } = self;
        let length = *length;
        for order in 0..length {
            let inverse = Ball::ratio(1, order.max(1) as i32);
            if order > 0 {
                for (state, rate) in tape.rates.iter().enumerate() {
                    match order {
                        1 => result.clone_from(&table[rate.0 * length]),
                        _ => result.set_multiple(inverse, &table[rate.0 * length + order - 1]),
                    }
                    mem::swap(result, &mut table[state * length + order]);
                }
            }
            for (index, operation) in tape.operations.iter().enumerate().skip(tape.dimension() + 1) {
                let at = |node: &Node| &table[node.0 * length + order];
                let so_far = |node: &Node| &table[node.0 * length..][..=order];
                match operation {
                    Operation::Input => continue,
                    Operation::Linear { terms, .. } if order > 0 && terms.is_empty() => continue,
                    Operation::Linear { constant, terms } => {
                        let constant = if order == 0 { *constant } else { Ball::ZERO };
                        result.set_sum(constant, terms.iter().map(|(weight, node)| (*weight, at(node))));
                    }
                    Operation::Product(left, right) => result.set_convolution(so_far(left), so_far(right)),
                    Operation::Rate(node) => result.set_multiple(Ball::exact(order as f64), at(node)),
                    Operation::Apply { primitive, argument, .. } if order == 0 => {
                        result.set_image(*primitive, at(argument), scratch);
                    }
                    Operation::Apply { primitive: Primitive::Square, argument, .. } => {
                        result.set_convolution(so_far(argument), so_far(argument));
                    }
                    Operation::Apply { rate, slope, .. } => {
                        scratch[0].set_convolution(&so_far(rate)[1..], &so_far(slope)[..order]);
                        result.set_multiple(inverse, &scratch[0]);
                    }
                }
                mem::swap(result, &mut table[index * length + order]);
            }
        }
    }
}

impl<const N: usize> Coefficient for Balls<N> {
    #[inline(always)]
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>) {
        let mut sum = Accumulator::new(Self::splat(constant));
        for (weight, term) in terms {
            sum.add_product(*term, Self::splat(weight));
        }
        *self = sum.total();
    }

    #[inline(always)]
    fn set_convolution(&mut self, left: &[Self], right: &[Self]) {
        let mut sum = Accumulator::new(Self::ZERO);
        for (left, right) in left.iter().zip(right.iter().rev()) {
            sum.add_product(*left, *right);
        }
        *self = sum.total();
    }

    fn set_image(&mut self, primitive: Primitive, argument: &Self, _: &mut [Self; 2]) {
        *self = Self::from_lanes(array::from_fn(|lane| primitive.of(argument.lane(lane))));
    }
}

/// A value with its derivatives in four directions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dual {
    pub value: Ball,
    pub slopes: Balls<LANES>,
}

impl Dual {
    pub const ZERO: Self = Self { value: Ball::ZERO, slopes: Balls::ZERO };

    /// State number `state`, when the directions are the states of group number `group`.
    pub fn seed(value: Ball, state: usize, group: usize) -> Self {
        let unit = |lane| if group * LANES + lane == state { Ball::ONE } else { Ball::ZERO };
        Self { value, slopes: Balls::from_lanes(array::from_fn(unit)) }
    }
}

impl Coefficient for Dual {
    #[inline(always)]
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>) {
        let (mut value, mut slopes) = (Accumulator::new(constant), Accumulator::new(Balls::ZERO));
        for (weight, term) in terms {
            value.add_product(term.value, weight);
            slopes.add_product(term.slopes, Balls::splat(weight));
        }
        *self = Self { value: value.total(), slopes: slopes.total() };
    }

    #[inline(always)]
    fn set_convolution(&mut self, left: &[Self], right: &[Self]) {
        let (mut value, mut slopes) = (Accumulator::new(Ball::ZERO), Accumulator::new(Balls::ZERO));
        for (left, right) in left.iter().zip(right.iter().rev()) {
            value.add_product(left.value, right.value);
            slopes.add_product(left.slopes, Balls::splat(right.value));
            slopes.add_product(right.slopes, Balls::splat(left.value));
        }
        *self = Self { value: value.total(), slopes: slopes.total() };
    }

    fn set_image(&mut self, primitive: Primitive, argument: &Self, _: &mut [Self; 2]) {
        let mut series = [Ball::ZERO; 2];
        primitive.expand(argument.value, &mut series);
        *self = Self { value: series[0], slopes: argument.slopes * Balls::splat(series[1]) };
    }
}

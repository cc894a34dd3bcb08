//! Numbers of about twice the precision of a double, for the few operations whose rounding would set the width.
//!
//! Why it is sound. The error of a rounded sum is a double that Knuth's two-sum finds, and that of a product is
//! found by one fused multiply-add, but for underflow, which every ball allows for. Both go into `rest`, as does any
//! overflow, for it makes them NaN.

use super::{
    ball::{Accumulator, Ball},
    elementary::Primitive,
    series::Coefficient,
};

/// The sum of a double and a much smaller ball.
#[derive(Clone, Copy, Debug)]
pub(super) struct Compensated {
    pub leading: f64,
    pub rest: Ball,
}

impl Compensated {
    pub fn of(ball: Ball) -> Self {
        Self { leading: ball.mid(), rest: Ball::new(0.0, ball.radius()) }
    }

    pub fn ball(self) -> Ball {
        Ball::new(self.leading, self.rest.magnitude())
    }

    /// Makes the number exact, with as much as possible in `leading`, and returns the radius that it had.
    pub fn take_error(&mut self) -> f64 {
        let (error, (leading, rest)) = (self.rest.radius(), two_sum(self.leading, self.rest.mid()));
        *self = Self { leading, rest: Ball::exact(rest) };
        error
    }

    #[inline(always)]
    fn dot(start: Self, pairs: impl Iterator<Item = (Self, Self)>) -> Self {
        let (mut leading, mut rest) = (start.leading, Accumulator::new(start.rest));
        for (left, right) in pairs {
            let product = left.leading * right.leading;
            let carry;
            (leading, carry) = two_sum(leading, product);
            rest.add_product(Ball::rounded(carry + left.leading.mul_add(right.leading, -product)), Ball::ONE);
            rest.add_product(Ball::exact(left.leading), right.rest);
            rest.add_product(left.rest, right.ball());
        }
        Self { leading, rest: rest.total() }
    }
}

/// The rounded sum, and what it lacks.
#[inline(always)]
fn two_sum(left: f64, right: f64) -> (f64, f64) {
    let sum = left + right;
    let from_right = sum - left;
    (sum, (left - (sum - from_right)) + (right - from_right))
}

impl Coefficient for Compensated {
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>) {
        *self = Self::dot(Self::of(constant), terms.map(|(weight, term)| (Self::of(weight), *term)));
    }

    fn set_convolution(&mut self, left: &[Self], right: &[Self]) {
        *self = Self::dot(Self::of(Ball::ZERO), left.iter().copied().zip(right.iter().rev().copied()));
    }

    fn set_image(&mut self, primitive: Primitive, argument: &Self, _: &mut [Self; 2]) {
        match primitive {
            Primitive::Square => self.set_convolution(&[*argument], &[*argument]),
            _ => *self = Self::of(primitive.of(argument.ball())),
        }
    }
}

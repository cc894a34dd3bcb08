//! The smooth functions on balls, with no call to MPFR or to the system's mathematical library.
//!
//! Why it is sound. Each kernel is an identity, then a Taylor polynomial whose last coefficient is a ball that also
//! holds the tail, all in ball arithmetic. The tail bounds need a small argument, which is checked and not assumed.
//! The result is undefined unless the function is smooth on the whole argument.

use std::f64::consts;

use super::ball::{Ball, upper};
use crate::model::Function;

/// A function of one argument that the tape and the Taylor models know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Primitive {
    Square,
    SquareRoot,
    Reciprocal,
    Named(Function),
}

/// What the nearest doubles lack of the constants.
const LN_2_REST: Ball = Ball::new(2.319_046_813_846_299_6e-17, 1e-32);
const HALF_PI_REST: Ball = Ball::new(6.123_233_995_736_766e-17, 1e-32);
const HALF_PI: Ball = Ball::rounded(consts::FRAC_PI_2);
const HALF: Ball = Ball::exact(0.5);
const TWO: Ball = Ball::exact(2.0);

/// Beyond this relative radius, two evaluations at the ends are tighter than one of the whole ball.
const THIN: f64 = 1e-9;

/// The coefficients 1/(first + stride k)!, and last a ball for the tail, which is at most twice its first term.
const fn factorial_series<const N: usize>(first: usize, stride: usize) -> [Ball; N] {
    let mut series = [Ball::ONE; N];
    // Factorials up to 22! are doubles.
    let (mut factorial, mut reached, mut index) = (1.0, 1, 0);
    while index < N {
        while reached < first + stride * index {
            reached += 1;
            factorial *= reached as f64;
        }
        if index + 1 == N {
            series[index] = Ball::new(0.0, 2.0 / factorial);
        } else if reached > 1 {
            series[index] = Ball::rounded(1.0 / factorial);
        }
        index += 1;
    }
    series
}

const EXP_SERIES: [Ball; 16] = factorial_series(0, 1);
const COS_SERIES: [Ball; 11] = factorial_series(0, 2);
const SIN_SERIES: [Ball; 10] = factorial_series(1, 2);
/// The coefficients 1/(2k + 1) of atanh(z)/z in z^2. The tail is below its first term over 1 - z^2.
const ODD_SERIES: [Ball; 14] = {
    let mut series = [Ball::ONE; 14];
    let mut index = 1;
    while index < 13 {
        series[index] = Ball::ratio(1, 2 * index as i32 + 1);
        index += 1;
    }
    series[13] = Ball::new(0.0, 0.1);
    series
};

impl Primitive {
    pub(crate) fn of(self, x: Ball) -> Ball {
        if !x.is_finite() {
            return Ball::UNDEFINED;
        }
        match self {
            Self::Square => even(x, |x| x * x),
            Self::SquareRoot => monotone(x, square_root),
            Self::Reciprocal if x.sign().is_none() => Ball::UNDEFINED,
            Self::Reciprocal => monotone(x, reciprocal),
            Self::Named(Function::Exp) => monotone(x, exp),
            Self::Named(Function::Log) => monotone(x, log),
            Self::Named(Function::Sin) => wave(x, 0),
            Self::Named(Function::Cos) => wave(x, 1),
            Self::Named(Function::Tan) if wave(x, 1).sign().is_none() => Ball::UNDEFINED,
            Self::Named(Function::Tan) => monotone(x, |x| sine(x, 0) * reciprocal(sine(x, 1))),
            Self::Named(Function::Asin) => monotone(x, asin),
            Self::Named(Function::Acos) => HALF_PI - monotone(x, asin),
            Self::Named(Function::Atan) => monotone(x, |x| odd(x, atan)),
            Self::Named(Function::Sinh) => monotone(x, |x| (exp(x) - exp(-x)) * HALF),
            Self::Named(Function::Cosh) => even(x, |x| (exp(x) + exp(-x)) * HALF),
            Self::Named(Function::Tanh) => monotone(x, |x| odd(x, tanh)),
            Self::Named(Function::Asinh) => monotone(x, |x| odd(x, |x| log(x + square_root(x.mul_add(x, Ball::ONE))))),
            Self::Named(Function::Acosh) => monotone(x, |x| log(x + square_root(x.mul_add(x, -Ball::ONE)))),
            Self::Named(Function::Atanh) => monotone(x, |x| (log(Ball::ONE + x) - log(Ball::ONE - x)) * HALF),
        }
    }

    /// Encloses f(x), f'(x), f''(x)/2, ... in `series`, which has two places or more.
    pub(super) fn expand(self, x: Ball, series: &mut [Ball]) {
        use Function::{Acos, Acosh, Asin, Asinh, Atan, Atanh, Cos, Cosh, Exp, Log, Sin, Sinh, Tan, Tanh};
        let named = |function| Self::Named(function).of(x);
        series[0] = self.of(x);
        match self {
            Self::Square => {
                series[1] = x * TWO;
                for (order, coefficient) in series.iter_mut().enumerate().skip(2) {
                    *coefficient = if order == 2 { Ball::ONE } else { Ball::ZERO };
                }
            }
            Self::SquareRoot => expand_power([x, Ball::ONE, Ball::ZERO], 1, series),
            Self::Reciprocal => expand_power([x, Ball::ONE, Ball::ZERO], -2, series),
            Self::Named(Exp) => expand_second_order(series[0], 1, series),
            Self::Named(Sin) => expand_second_order(named(Cos), -1, series),
            Self::Named(Cos) => expand_second_order(-named(Sin), -1, series),
            Self::Named(Sinh) => expand_second_order(named(Cosh), 1, series),
            Self::Named(Cosh) => expand_second_order(named(Sinh), 1, series),
            Self::Named(Tan) => expand_tangent(1, series),
            Self::Named(Tanh) => expand_tangent(-1, series),
            Self::Named(Log) => expand_integral([x, Ball::ONE, Ball::ZERO], -2, 1, series),
            Self::Named(Asin) => expand_integral(quadratic(x, 1.0, -1.0), -1, 1, series),
            Self::Named(Acos) => expand_integral(quadratic(x, 1.0, -1.0), -1, -1, series),
            Self::Named(Atan) => expand_integral(quadratic(x, 1.0, 1.0), -2, 1, series),
            Self::Named(Asinh) => expand_integral(quadratic(x, 1.0, 1.0), -1, 1, series),
            Self::Named(Acosh) => expand_integral(quadratic(x, -1.0, 1.0), -1, 1, series),
            Self::Named(Atanh) => expand_integral(quadratic(x, 1.0, -1.0), -2, 1, series),
        }
    }
}

/// The Taylor coefficients of `constant + sign x^2`.
fn quadratic(x: Ball, constant: f64, sign: f64) -> [Ball; 3] {
    let sign = Ball::exact(sign);
    [Primitive::Square.of(x).mul_add(sign, Ball::exact(constant)), x * TWO * sign, sign]
}

/// Continues the series of w = q^(halves/2) from its first term, by q w' = (halves/2) q' w.
fn expand_power(q: [Ball; 3], halves: i32, series: &mut [Ball]) {
    let inverse = Primitive::Reciprocal.of(q[0]);
    for order in 1..series.len() {
        let term = |back: usize| {
            let weight = Ball::ratio(halves * back as i32 - 2 * (order - back) as i32, 2 * order as i32);
            weight * q[back] * series[order - back]
        };
        series[order] = inverse * if order > 1 { term(1) + term(2) } else { term(1) };
    }
}

/// Continues the series of a function whose derivative is `sign q^(halves/2)`, for `halves` of -1 or -2.
fn expand_integral(q: [Ball; 3], halves: i32, sign: i32, series: &mut [Ball]) {
    series[1] = Primitive::Reciprocal.of(if halves == -1 { Primitive::SquareRoot.of(q[0]) } else { q[0] });
    expand_power(q, halves, &mut series[1..]);
    for (order, coefficient) in series.iter_mut().enumerate().skip(1) {
        *coefficient = *coefficient * Ball::ratio(sign, order as i32);
    }
}

/// Continues the series of a solution of y'' = sign y.
fn expand_second_order(slope: Ball, sign: i32, series: &mut [Ball]) {
    series[1] = slope;
    for order in 2..series.len() {
        series[order] = series[order - 2] * Ball::ratio(sign, (order * (order - 1)) as i32);
    }
}

/// Continues the series of a solution of y' = 1 + sign y^2.
fn expand_tangent(sign: i32, series: &mut [Ball]) {
    series[1] = Primitive::Square.of(series[0]).mul_add(Ball::exact(sign.into()), Ball::ONE);
    for order in 2..series.len() {
        let square = (0..order).fold(Ball::ZERO, |sum, index| series[index].mul_add(series[order - 1 - index], sum));
        series[order] = square * Ball::ratio(sign, order as i32);
    }
}

/// For a function that is monotone on `x` if it is defined at both ends.
fn monotone(x: Ball, kernel: impl Fn(Ball) -> Ball) -> Ball {
    if x.radius() <= THIN * x.mid().abs() {
        return kernel(x);
    }
    kernel(Ball::exact(x.low())).hull(kernel(Ball::exact(x.high())))
}

/// For an even function that grows with |x|.
fn even(x: Ball, kernel: impl Fn(Ball) -> Ball) -> Ball {
    if x.sign().is_some() { monotone(x, kernel) } else { kernel(Ball::ZERO).hull(kernel(Ball::exact(x.magnitude()))) }
}

fn odd(x: Ball, kernel: impl Fn(Ball) -> Ball) -> Ball {
    if x.mid() < 0.0 { -kernel(-x) } else { kernel(x) }
}

/// The series at `x`, provided that |x| <= `limit`.
fn series_within(limit: f64, x: Ball, series: &[Ball]) -> Ball {
    if x.magnitude() <= limit { x.horner(series) } else { Ball::UNDEFINED }
}

/// Uses |1/x - 1/m| <= (r / (|m| - r)) / |m|.
fn reciprocal(x: Ball) -> Ball {
    if x.sign().is_none() {
        return Ball::UNDEFINED;
    }
    let size = x.mid().abs();
    Ball::rounded(1.0 / x.mid()).widened(upper(x.radius() / (size - x.radius())) / size)
}

/// Uses |sqrt(x) - sqrt(m)| = |x - m| / (sqrt(x) + sqrt(m)).
fn square_root(x: Ball) -> Ball {
    if x.sign().is_none() || x.mid() < 0.0 {
        return Ball::UNDEFINED;
    }
    let root = x.mid().sqrt();
    Ball::rounded(root).widened(x.radius() / (root + (x.mid() - x.radius()).sqrt()))
}

/// 2^exponent, for an exponent of a normal double.
fn power_of_two(exponent: i64) -> Ball {
    Ball::exact(f64::from_bits(((exponent + 1023) as u64) << 52))
}

fn exp(x: Ball) -> Ball {
    if x.is_finite() && x.high() < -690.0 {
        return Ball::new(0.0, 1e-299);
    }
    let doublings = (x.mid() * consts::LOG2_E).round_ties_even();
    if !(-1022.0..=1023.0).contains(&doublings) {
        return Ball::UNDEFINED;
    }
    let back = Ball::exact(-doublings);
    let rest = back.mul_add(LN_2_REST, back.mul_add(Ball::exact(consts::LN_2), x));
    series_within(0.5, rest, &EXP_SERIES) * power_of_two(doublings as i64)
}

/// Uses log(f) = 2 atanh((f - 1)/(f + 1)), with f scaled to be near 1.
fn log(x: Ball) -> Ball {
    let doublings = ((x.mid() * consts::SQRT_2).to_bits() >> 52) as i64 - 1023;
    if x.sign().is_none() || !(-1022..=1022).contains(&doublings) {
        return Ball::UNDEFINED;
    }
    let scale = power_of_two(-doublings);
    let z = x.mul_add(scale, -Ball::ONE) * reciprocal(x.mul_add(scale, Ball::ONE));
    let doublings = Ball::exact(doublings as f64);
    let near_one = (z * TWO).mul_add(series_within(0.25, z * z, &ODD_SERIES), doublings * LN_2_REST);
    doublings.mul_add(Ball::exact(consts::LN_2), near_one)
}

/// sin(x + quarters Pi/2), for a thin `x`.
fn sine(x: Ball, quarters: i64) -> Ball {
    let turned = (x.mid() * consts::FRAC_2_PI).round_ties_even();
    let back = Ball::exact(-turned);
    let rest = back.mul_add(HALF_PI_REST, back.mul_add(Ball::exact(consts::FRAC_PI_2), x));
    if !(turned.abs() < 1e15 && rest.magnitude() < 0.99) {
        return if x.is_finite() { Ball::new(0.0, 1.0) } else { Ball::UNDEFINED };
    }
    let quarters = turned as i64 + quarters;
    let square = -(rest * rest);
    let value = if quarters & 1 == 0 { rest * square.horner(&SIN_SERIES) } else { square.horner(&COS_SERIES) };
    if quarters & 2 == 0 { value } else { -value }
}

/// sin(x + quarters Pi/2), by sin(m + d) = sin(m) cos(d) + cos(m) sin(d), 1 - d^2/2 <= cos(d) and |sin(d)| <= |d|.
fn wave(x: Ball, quarters: i64) -> Ball {
    if x.radius() <= THIN {
        return sine(x, quarters);
    }
    let (mid, offset) = (Ball::exact(x.mid()), Ball::new(0.0, x.radius()));
    let cosine = Ball::between((offset * offset).mul_add(HALF, Ball::ONE).low(), 1.0);
    let value = sine(mid, quarters).mul_add(cosine, sine(mid, quarters + 1) * offset);
    if value.is_finite() { Ball::between(value.low().max(-1.0), value.high().min(1.0)) } else { Ball::new(0.0, 1.0) }
}

/// For `x` not far below zero. Halves the angle twice, by atan(x) = 2 atan(x / (1 + sqrt(1 + x^2))).
fn atan(x: Ball) -> Ball {
    let halve = |x: Ball| x * reciprocal(Ball::ONE + square_root(x.mul_add(x, Ball::ONE)));
    let small = |x: Ball| {
        let z = halve(halve(x));
        z * Ball::exact(4.0) * series_within(0.25, -(z * z), &ODD_SERIES)
    };
    if x.low() > 1.0 { HALF_PI - small(reciprocal(x)) } else { small(x) }
}

fn asin(x: Ball) -> Ball {
    odd(x * reciprocal(square_root((-x).mul_add(x, Ball::ONE))), atan)
}

fn tanh(x: Ball) -> Ball {
    let decay = exp(-x);
    (-decay).mul_add(decay, Ball::ONE) * reciprocal(decay.mul_add(decay, Ball::ONE))
}

//! Encloses the solution of an equation as a function of whatever the equation depends on.
//!
//! Why it is sound. If f(s) = 0, then for any guess g the mean value theorem gives s = g - f(g) / f'(between). The
//! guess is a form, found by iteration with no claim on it; the better it is, the smaller the error of the result.

use super::ball::Ball;
use super::elementary::Primitive;
use super::taylor_model::TaylorModel;

const MOST_ITERATIONS: usize = 12;

/// A guess at a zero, and how far the zero is from it.
pub(super) struct Correction {
    pub guess: TaylorModel,
    pub shift: Ball,
    /// Contains the guess and the zero.
    pub between: Ball,
}

/// For a smooth function that has a zero in `bracket`. `slope` estimates its derivative at a form, and `slopes`
/// encloses the derivative over a ball.
pub(super) fn correct(
    value: &dyn Fn(&TaylorModel) -> TaylorModel,
    slope: &dyn Fn(&TaylorModel) -> TaylorModel,
    slopes: &dyn Fn(Ball) -> Ball,
    bracket: Ball,
) -> Correction {
    let middle = TaylorModel::constant(Ball::exact(bracket.mid()));
    let (mut guess, mut residual) = (middle.clone(), value(&middle));
    for _ in 0..MOST_ITERATIONS {
        let step = residual.product(&slope(&guess).without_error().apply(Primitive::Reciprocal));
        let next = TaylorModel::sum(Ball::ZERO, &[(Ball::ONE, &guess), (-Ball::ONE, &step)]).without_error();
        let next_residual = value(&next);
        let gain = next_residual.ball().magnitude() / residual.ball().magnitude();
        if gain < 1.0 {
            (guess, residual) = (next, next_residual);
        }
        if !(0.0..0.9).contains(&gain) {
            break;
        }
    }
    let mut correction = Correction { guess: middle, shift: Ball::new(0.0, bracket.radius()), between: bracket };
    let mut between = bracket.hull(guess.ball());
    // Each bound on the shift narrows the stretch over which the derivative is needed.
    for _ in 0..2 {
        let shift = -residual.ball() * Primitive::Reciprocal.of(slopes(between));
        if shift.is_finite() && shift.magnitude() < correction.shift.magnitude() {
            between = between.or_tighter(guess.ball().widened(shift.magnitude()));
            correction = Correction { guess: guess.clone(), shift, between };
        }
    }
    correction
}

/// The zero in `bracket` of a smooth function, which is given with its derivative.
pub(crate) fn refine_zero(
    value: &dyn Fn(&TaylorModel) -> TaylorModel,
    slope: &dyn Fn(&TaylorModel) -> TaylorModel,
    bracket: Ball,
) -> TaylorModel {
    let Correction { guess, shift, .. } =
        correct(value, slope, &|ball| slope(&TaylorModel::constant(ball)).ball(), bracket);
    TaylorModel::sum(shift, &[(Ball::ONE, &guess)])
}

/// The root in `bracket` of the polynomial with these coefficients, lowest first.
pub(crate) fn refine_root(coefficients: &[TaylorModel], bracket: Ball) -> TaylorModel {
    let derivative = differentiate(coefficients);
    refine_zero(&|at| horner(coefficients, at), &|at| horner(&derivative, at), bracket)
}

pub(super) fn differentiate(coefficients: &[TaylorModel]) -> Vec<TaylorModel> {
    let scaled =
        |(order, term): (usize, &TaylorModel)| TaylorModel::sum(Ball::ZERO, &[(Ball::exact(order as f64), term)]);
    coefficients.iter().enumerate().skip(1).map(scaled).collect()
}

pub(super) fn horner(coefficients: &[TaylorModel], at: &TaylorModel) -> TaylorModel {
    let step =
        |value: TaylorModel, term| TaylorModel::sum(Ball::ZERO, &[(Ball::ONE, &value.product(at)), (Ball::ONE, term)]);
    coefficients.iter().rev().fold(TaylorModel::constant(Ball::ZERO), step)
}

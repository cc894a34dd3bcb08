//! The centre of a set of states, and the Taylor series in time about it.

use std::mem;

use super::{
    ball::Ball,
    compensated::Compensated,
    polynomial::{Basis, BoundedPolynomial},
    series::{Coefficient, Series},
    tape::{Node, Tape},
};

/// How many terms of the series about a point are computed with extra precision. Later ones are too small to matter.
const LEADING_TERMS: usize = 3;

/// The states are exact: whoever moves them takes over their errors.
pub(super) enum Centre {
    Point {
        leading: Series<Compensated>,
        whole: Series<Ball>,
    },
    /// Polynomials in the parameters.
    Wide(Series<BoundedPolynomial>),
}

impl Centre {
    /// The errors of `states` are left out.
    pub fn new(tape: &Tape, order: usize, basis: &'static Basis, states: Vec<BoundedPolynomial>) -> Self {
        let mut centre = if basis.is_constant() {
            let leading = Series::new(tape, LEADING_TERMS, Compensated::of(Ball::ZERO));
            Self::Point { leading, whole: Series::new(tape, order, Ball::ZERO) }
        } else {
            Self::Wide(Series::new(tape, order, BoundedPolynomial::constant(basis, Ball::ZERO)))
        };
        for (state, mut polynomial) in (0..).map(Node).zip(states) {
            polynomial.error = 0.0;
            match &mut centre {
                Self::Point { leading, .. } => {
                    *leading.input(state) = Compensated::of(Ball::exact(polynomial.centre()))
                }
                Self::Wide(series) => *series.input(state) = polynomial,
            }
        }
        centre
    }

    pub fn range(&self, state: Node) -> Ball {
        match self {
            Self::Point { leading, .. } => leading.row(state)[0].ball(),
            Self::Wide(series) => series.row(state)[0].range(),
        }
    }

    pub fn expand(&mut self, tape: &Tape, now: Ball) {
        match self {
            Self::Point { leading, whole } => {
                *leading.input(tape.time()) = Compensated::of(now);
                leading.expand(tape);
                for input in (0..=tape.dimension()).map(Node) {
                    *whole.input(input) = leading.row(input)[0].ball();
                }
                *whole.input(tape.time()) = now;
                whole.expand(tape);
            }
            Self::Wide(series) => {
                series.input(tape.time()).set_constant(now);
                series.expand(tape);
            }
        }
    }

    pub fn coefficient(&self, node: Node, order: usize) -> BoundedPolynomial {
        match self {
            Self::Point { whole, .. } => BoundedPolynomial::constant(Basis::of(0), whole.row(node)[order]),
            Self::Wide(series) => series.row(node)[order].clone(),
        }
    }

    /// The range of the Taylor polynomial of a node, at the time whose powers are given.
    pub fn value_at(&mut self, node: Node, powers: &[Ball]) -> Ball {
        match self {
            Self::Point { whole, .. } => *whole.evaluate(node, Ball::ZERO, powers),
            Self::Wide(series) => series.evaluate(node, Ball::ZERO, powers).range(),
        }
    }

    /// Moves a state along its Taylor polynomial, and returns a bound on the error of doing so.
    pub fn advance(&mut self, state: Node, powers: &[Ball]) -> f64 {
        match self {
            Self::Point { leading, whole } => {
                let mut rest = Ball::ZERO;
                rest.set_sum(Ball::ZERO, powers.iter().copied().zip(whole.row(state)).skip(LEADING_TERMS).rev());
                leading.advance(state, rest, powers).take_error()
            }
            Self::Wide(series) => mem::take(&mut series.advance(state, Ball::ZERO, powers).error),
        }
    }
}

//! The time at which each solution crosses a surface, and the outputs there, as functions of where it started.
//!
//! Why it is sound. For one solution, let G be the Taylor polynomial in time of the watched function, and X that of
//! an output. At the true crossing s, |G(s)| is at most the tail. For any guess g, the mean value theorem gives
//! s - g = (G(s) - G(g)) / G'(between) and X(s) = X(g) + X'(between) (s - g). The guess is a form, found by Newton's
//! method with no claim on it; the better it is, the less of the dependence on the start is lost to the error.

use super::{ball::Ball, elementary::Primitive, form::Form, step::Stepper, tape::Node};

const NEWTON_STEPS: usize = 6;

#[derive(Debug)]
pub(crate) struct Crossing {
    /// The position of the function among those watched.
    pub watched: usize,
    /// The time since the start.
    pub time: Form,
    pub outputs: Vec<Form>,
}

/// Locates the zeros of functions that are strictly monotone from `from` to `to` in the step, and change sign there.
/// Also returns a time of the step that is strictly after all of them.
pub(super) fn locate(
    stepper: &mut Stepper,
    crossed: &[(usize, Node)],
    outputs: &[Node],
    from: f64,
    to: f64,
) -> (Vec<Crossing>, f64) {
    let nodes: Vec<_> = crossed.iter().map(|(_, node)| *node).chain(outputs.iter().copied()).collect();
    let series = stepper.forms(&nodes);
    let (surfaces, output_series) = series.split_at(crossed.len());
    let window = Ball::between(from, to);
    let tail = |node: Node| {
        let tube = stepper.tube(node);
        (1..tube.len()).fold(tube[tube.len() - 1], |tail, _| tail * Ball::exact(to))
    };
    let mut last = from;
    let mut locate_one = |(&(watched, node), surface): (&(usize, Node), &Vec<Form>)| {
        let slope = |node: Node, times: Ball| times.horner(stepper.tube_slope(node));
        let shift_from = |guess: &Form| {
            let between = window.hull(guess.ball());
            (between, (tail(node) - evaluate(surface, guess).ball()) * Primitive::Reciprocal.of(slope(node, between)))
        };
        let mut guess = newton(surface, window.mid());
        let (mut between, mut shift) = shift_from(&guess);
        if !(shift.is_finite() && shift.radius() < window.radius()) {
            // The middle of the window is a guess that cannot fail.
            guess = Form::constant(Ball::exact(window.mid()));
            (between, shift) = (window, Ball::new(0.0, window.radius()));
        }
        last = last.max((guess.ball() + shift).high().next_up().min(to));
        let value = |(&output, series): (&Node, &Vec<Form>)| {
            Form::sum(slope(output, between).mul_add(shift, tail(output)), &[(Ball::ONE, &evaluate(series, &guess))])
        };
        Crossing {
            watched,
            time: Form::sum(stepper.elapsed() + shift, &[(Ball::ONE, &guess)]),
            outputs: outputs.iter().zip(output_series).map(value).collect(),
        }
    };
    let crossings = crossed.iter().zip(surfaces).map(&mut locate_one).collect();
    (crossings, last)
}

/// An approximate zero of the polynomial, with no error of its own.
fn newton(series: &[Form], start: f64) -> Form {
    let scaled = |(order, term): (usize, &Form)| Form::sum(Ball::ZERO, &[(Ball::exact(order as f64), term)]);
    let derivative: Vec<_> = series.iter().enumerate().skip(1).map(scaled).collect();
    let mut guess = Form::constant(Ball::exact(start));
    for _ in 0..NEWTON_STEPS {
        let value = evaluate(series, &guess);
        let is_as_good_as_it_gets = value.ball().magnitude() < 1.1 * value.polynomial.error;
        if is_as_good_as_it_gets {
            break;
        }
        let inverse = evaluate(&derivative, &guess).without_error().apply(Primitive::Reciprocal);
        guess = Form::sum(Ball::ZERO, &[(Ball::ONE, &guess), (-Ball::ONE, &value.product(&inverse))]).without_error();
    }
    guess
}

fn evaluate(series: &[Form], time: &Form) -> Form {
    let step = |value: Form, term| Form::sum(Ball::ZERO, &[(Ball::ONE, &value.product(time)), (Ball::ONE, term)]);
    series.iter().rev().fold(Form::constant(Ball::ZERO), step)
}

//! The time at which each solution crosses a surface, and the outputs there, as functions of where it started.
//!
//! Why it is sound. For one solution, the watched function is a polynomial in time plus a number within the bound on
//! its tail, so the crossing s is a zero of one of the polynomials that `newton` allows for. If X is the polynomial
//! of an output and g the guess at s, then X(s) = X(g) + X'(between) (s - g).

use super::ball::Ball;
use super::newton::{Correction, correct, differentiate, horner};
use super::tape::Node;
use super::taylor_model::TaylorModel;
use super::taylor_step::TaylorStepper;

#[derive(Debug)]
pub(crate) struct Crossing {
    /// The position of the function among those watched.
    pub watched: usize,
    /// The time since the start.
    pub time: TaylorModel,
    pub outputs: Vec<TaylorModel>,
}

/// Locates the zeros of functions that are strictly monotone from `from` to `to` in the step, and change sign there.
/// Also returns a time of the step that is strictly after all of them.
pub(super) fn locate(
    stepper: &mut TaylorStepper,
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
    let mut locate_one = |(&(watched, node), surface): (&(usize, Node), &Vec<TaylorModel>)| {
        let slope = |node: Node, times: Ball| times.horner(stepper.tube_slope(node));
        let derivative = differentiate(surface);
        let value = |time: &TaylorModel| TaylorModel::sum(tail(node), &[(Ball::ONE, &horner(surface, time))]);
        let Correction { guess, shift, between } =
            correct(&value, &|time| horner(&derivative, time), &|times| slope(node, times), window);
        last = last.max((guess.ball() + shift).high().next_up().min(to));
        let value = |(&output, series): (&Node, &Vec<TaylorModel>)| {
            TaylorModel::sum(
                slope(output, between).mul_add(shift, tail(output)),
                &[(Ball::ONE, &horner(series, &guess))],
            )
        };
        Crossing {
            watched,
            time: TaylorModel::sum(stepper.elapsed() + shift, &[(Ball::ONE, &guess)]),
            outputs: outputs.iter().zip(output_series).map(value).collect(),
        }
    };
    let crossings = crossed.iter().zip(surfaces).map(&mut locate_one).collect();
    (crossings, last)
}

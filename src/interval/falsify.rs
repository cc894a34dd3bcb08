//! Plain floating-point runs, to guess which parameter values drive a function furthest. Nothing here is proved.

use super::ball::Ball;
use super::elementary::Primitive;
use super::series::{Coefficient, Series};
use super::subdivide::FlowProblem;
use super::tape::{Node, Tape};
use super::taylor_model::{Axis, TaylorModel};

const ORDER: usize = 12;
const TOLERANCE: f64 = 1e-9;
const STEP_LIMIT: usize = 5000;
/// How far a run goes on past the time of interest.
const STEPS_BEYOND: usize = 8;
const SAMPLES_PER_STEP: usize = 16;
/// The distances, in the cube of parameters, at which the search tries each axis in turn.
const STRIDES: [f64; 7] = [1.0, 2.0, 1.0, 0.5, 0.25, 0.125, 0.0625];

/// How low `sign` times `node` seems to get soon after the time `from`, and at which values of the parameters.
pub(crate) fn lowest_point(problem: &FlowProblem, node: Node, sign: f64, from: f64) -> (f64, Vec<(Axis, f64)>) {
    let FlowProblem { tape, start, .. } = problem;
    let (axes, polynomials) = TaylorModel::align(start.iter());
    let mut series = Series::new(tape, ORDER, 0.0);
    let mut score = |point: &[f64]| {
        for (state, polynomial) in polynomials.iter().enumerate() {
            *series.input(Node(state)) = polynomial.estimate(point);
        }
        lowest_value(&mut series, tape, node, sign, from)
    };
    let mut best = vec![0.0; axes.len()];
    let mut lowest = score(&best);
    for stride in STRIDES {
        for axis in 0..axes.len() {
            let here = best[axis];
            for there in [here - stride, here + stride].into_iter().filter(|there| there.abs() <= 1.0) {
                let mut point = best.clone();
                point[axis] = there;
                let value = score(&point);
                if value < lowest {
                    (best, lowest) = (point, value);
                }
            }
        }
    }
    (lowest, axes.iter().zip(best).map(|(axis, share)| (*axis, axis.range.mid() + share * axis.range.rad())).collect())
}

fn lowest_value(series: &mut Series<f64>, tape: &Tape, node: Node, sign: f64, from: f64) -> f64 {
    let at = |row: &[f64], time: f64| row.iter().rev().fold(0.0, |value: f64, term| value.mul_add(time, *term));
    let (mut now, mut lowest) = (0.0, f64::INFINITY);
    let mut steps_left = STEPS_BEYOND;
    for _ in 0..STEP_LIMIT {
        *series.input(tape.time()) = now;
        series.expand(tape);
        let allowed = |node: Node, order: usize| {
            let row = series.row(node);
            (TOLERANCE * (1.0 + row[0].abs()) / row[order].abs()).powf(1.0 / order as f64)
        };
        let nodes = (0..tape.dimension()).map(Node).chain([node]);
        let length =
            nodes.map(|node| allowed(node, ORDER - 1).min(allowed(node, ORDER - 2))).fold(1.0 + from, f64::min);
        let times = (1..=SAMPLES_PER_STEP).map(|sample| length * sample as f64 / SAMPLES_PER_STEP as f64);
        lowest = times
            .filter(|time| now + time >= from)
            .map(|time| sign * at(series.row(node), time))
            .fold(lowest, f64::min);
        for state in (0..tape.dimension()).map(Node) {
            *series.input(state) = at(series.row(state), length);
        }
        now += length;
        steps_left -= usize::from(now > from);
        if steps_left == 0 {
            break;
        }
    }
    lowest
}

impl Coefficient for f64 {
    fn set_sum<'a>(&mut self, constant: Ball, terms: impl Iterator<Item = (Ball, &'a Self)>) {
        *self = terms.fold(constant.mid(), |sum, (weight, term)| term.mul_add(weight.mid(), sum));
    }

    fn set_convolution(&mut self, left: &[Self], right: &[Self]) {
        *self = left.iter().zip(right.iter().rev()).fold(0.0, |sum, (left, right)| left.mul_add(*right, sum));
    }

    fn set_image(&mut self, primitive: Primitive, argument: &Self, _: &mut [Self; 2]) {
        *self = primitive.of(Ball::exact(*argument)).mid();
    }
}

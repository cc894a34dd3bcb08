//! Enclosures of functions along a flow at given times.

use super::ball::Ball;
use super::tape::{Node, Tape};
use super::taylor_model::TaylorModel;
use super::taylor_step::TaylorStepper;
use super::{Interval, between};

/// For each node, its values over each of `times`, which ascend. They are unbounded from where the flow is lost.
pub(crate) fn sample(tape: &Tape, start: &[TaylorModel], nodes: &[Node], times: &[Interval]) -> Vec<Vec<Interval>> {
    let mut columns = vec![vec![Interval::EMPTY; times.len()]; nodes.len()];
    let mut stepper = TaylorStepper::new(tape, start, nodes.iter().copied());
    // All times before this one lie wholly in the steps that are done.
    let mut first = 0;
    while times.get(first).is_some_and(|time| time.is_common_interval()) && stepper.prepare(1.0).is_ok() {
        let (elapsed, step) = (stepper.elapsed().interval(), between(0.0, stepper.length()));
        for (place, time) in times.iter().enumerate().skip(first) {
            let within = (*time - elapsed).intersection(step);
            if within.is_empty() {
                continue;
            }
            let within = Ball::enclosing(within);
            for (column, &node) in columns.iter_mut().zip(nodes) {
                let slope = within.horner(stepper.tube_slope(node));
                let value = slope.mul_add(Ball::new(0.0, within.radius()), stepper.value_at(node, within.mid()));
                column[place] = column[place].convex_hull(value.interval());
            }
        }
        first += times[first..].iter().take_while(|time| (**time - elapsed).sup() <= step.sup()).count();
        stepper.advance(step.sup());
    }
    for column in &mut columns {
        column[first..].fill(Interval::ENTIRE);
        column.iter_mut().filter(|value| value.is_empty()).for_each(|value| *value = Interval::ENTIRE);
    }
    columns
}

use std::{cmp::Ordering, f64::consts::PI};

use proptest::prelude::*;

use super::arithmetic::primitives;
use crate::interval::ball::Ball;
use crate::interval::crossing::Crossing;
use crate::interval::elementary::Primitive;
use crate::interval::falsify::lowest_point;
use crate::interval::subdivide::FlowProblem;
use crate::interval::tape::{Node, Tape};
use crate::interval::taylor_model::{Axis, TaylorModel};
use crate::interval::taylor_step::Breakdown;
use crate::interval::trajectory::{SignObserver, Stall, Trajectory, Watched};
use crate::interval::{Interval, between, point};
use crate::model::Function;

/// Stops at every zero.
struct AnyZero;

impl SignObserver for AnyZero {
    fn is_quiet(&self, signs: &[Option<Ordering>]) -> bool {
        signs.iter().all(Option::is_some)
    }

    fn gives_up(&self, steps: usize, _: f64) -> bool {
        steps > 100_000
    }
}

fn exact(value: f64) -> Ball {
    Ball::exact(value)
}

/// Each rate is a list of monomials: a coefficient and the states to multiply.
fn polynomial_field(rates: &[&[(Ball, &[usize])]]) -> Tape {
    let mut tape = Tape::new(rates.len());
    for (state, monomials) in rates.iter().enumerate() {
        let mut monomial = |&(weight, factors): &(Ball, &[usize])| {
            let one = tape.constant(exact(1.0));
            let node = factors.iter().map(|&factor| Node(factor)).reduce(|left, right| tape.product(left, right));
            (weight, node.unwrap_or(one))
        };
        let terms: Vec<_> = monomials.iter().map(&mut monomial).collect();
        let rate = tape.sum(Ball::ZERO, terms);
        tape.set_rate(state, rate);
    }
    tape
}

fn oscillator() -> Tape {
    polynomial_field(&[&[(exact(1.0), &[1])], &[(exact(-1.0), &[0])]])
}

fn van_der_pol() -> Tape {
    polynomial_field(&[&[(exact(1.0), &[1])], &[(exact(1.0), &[1]), (exact(-1.0), &[0, 0, 1]), (exact(-1.0), &[0])]])
}

fn pendulum() -> Tape {
    let mut tape = Tape::new(2);
    let sine = tape.apply(Primitive::Named(Function::Sin), tape.state(0));
    let pull = tape.sum(exact(0.0), vec![(exact(-1.0), sine)]);
    tape.set_rate(0, tape.state(1));
    tape.set_rate(1, pull);
    tape
}

fn points(values: &[f64]) -> Vec<TaylorModel> {
    values.iter().map(|&value| TaylorModel::constant(exact(value))).collect()
}

fn boxed(ranges: &[(f64, f64)]) -> Vec<TaylorModel> {
    ranges
        .iter()
        .enumerate()
        .map(|(key, &(low, high))| TaylorModel::parameter(Axis { key: key as u128, range: between(low, high) }))
        .collect()
}

/// Watches `node - level`, which starts with this sign.
fn level(tape: &mut Tape, node: Node, level: f64, sign: Ordering) -> Watched {
    Watched { node: tape.sum(exact(-level), vec![(exact(1.0), node)]), sign: Some(sign), zeros: 0 }
}

fn states(tape: &Tape) -> Vec<Node> {
    (0..tape.dimension()).map(Node).collect()
}

/// The crossings up to and including the time `end`, and the stall if that was not reached.
fn crossings(
    tape: &Tape,
    start: &[TaylorModel],
    watched: &[Watched],
    end: f64,
) -> (Vec<Crossing>, Option<(Stall, f64)>) {
    let mut tape = tape.clone();
    let time = tape.time();
    let watched = [watched, &[level(&mut tape, time, end, Ordering::Less)]].concat();
    let outputs = states(&tape);
    let problem = FlowProblem { tape, start: start.to_vec(), watched: watched.clone(), outputs, ranged: Vec::new() };
    let mut trajectory = Trajectory::new(&problem, start);
    let mut found: Vec<Crossing> = Vec::new();
    while found.last().is_none_or(|last| last.watched + 1 < watched.len()) {
        match trajectory.next_window(&AnyZero) {
            Ok(window) => found.extend(window.crossings),
            Err(stall) => return (found, Some((stall, trajectory.reached()))),
        }
    }
    (found, None)
}

fn state_at(tape: &Tape, start: &[TaylorModel], end: f64) -> Vec<Interval> {
    let (found, stall) = crossings(tape, start, &[], end);
    assert_eq!(stall, None);
    found[0].outputs.iter().map(TaylorModel::range).collect()
}

#[track_caller]
fn assert_encloses(range: Interval, exact: Interval, width: f64) {
    assert!(!range.disjoint(exact) && range.wid() <= width, "{range:e} against {exact:e}, width {:e}", range.wid());
}

// The decimal values in the next three tests are from mpmath's Taylor integrator at 45 digits.
#[test]
fn the_lorenz_attractor_is_followed_for_twenty_time_units() {
    let tape = polynomial_field(&[
        &[(exact(10.0), &[1]), (exact(-10.0), &[0])],
        &[(exact(28.0), &[0]), (exact(-1.0), &[0, 2]), (exact(-1.0), &[1])],
        &[(exact(1.0), &[0, 1]), (Ball::of_rational(&(-8, 3).into()), &[2])],
    ]);
    assert_encloses(state_at(&tape, &points(&[15.0, 15.0, 36.0]), 10.0)[1], point(-11.341_403_153_690_43), 2.3e-7);
    assert_encloses(state_at(&tape, &points(&[15.0, 15.0, 36.0]), 20.0)[2], point(39.038_325_167_739_24), 5.9e-4);
}

#[test]
fn a_limit_cycle_keeps_its_enclosure_narrow() {
    assert_encloses(
        state_at(&van_der_pol(), &points(&[2.0, 0.0]), 100.0)[1],
        point(-0.114_192_175_392_572_56),
        2.5e-12,
    );
}

#[test]
fn a_pendulum_is_not_wrapped() {
    assert_encloses(state_at(&pendulum(), &points(&[1.0, 0.0]), 100.0)[1], point(0.410_593_457_294_924_5), 3.4e-12);
}

#[test]
fn a_wide_box_stays_below_a_level_that_it_nears() {
    let mut tape = van_der_pol();
    let watched = level(&mut tape, Node(1), 2.75, Ordering::Less);
    let (found, stall) = crossings(&tape, &boxed(&[(1.25, 1.55), (2.35, 2.45)]), &[watched], 7.0);
    assert_eq!((found.len(), stall), (1, None));
}

#[test]
fn a_box_in_seven_dimensions_is_carried_whole() {
    let tenths = |count: f64| Ball::rounded(count / 10.0);
    let mut tape = polynomial_field(&[
        &[(tenths(14.0), &[2]), (tenths(-9.0), &[0])],
        &[(tenths(25.0), &[4]), (tenths(-15.0), &[1])],
        &[(tenths(6.0), &[6]), (tenths(-8.0), &[1, 2])],
        &[(tenths(20.0), &[]), (tenths(-13.0), &[2, 3])],
        &[(tenths(7.0), &[0]), (tenths(-10.0), &[3, 4])],
        &[(tenths(3.0), &[0]), (tenths(-31.0), &[5])],
        &[(tenths(18.0), &[5]), (tenths(-15.0), &[1, 6])],
    ]);
    let watched = level(&mut tape, Node(3), 5.0, Ordering::Less);
    let start = boxed(&[1.2, 1.05, 1.5, 2.4, 1.0, 0.1, 0.45].map(|mid| (mid - 0.1, mid + 0.1)));
    let (found, stall) = crossings(&tape, &start, &[watched], 20.0);
    assert_eq!((found.len(), stall), (1, None));
}

#[test]
fn two_crossings_in_one_step_are_both_found() {
    let mut tape = oscillator();
    let height = 1.0 - 1e-9;
    let watched = level(&mut tape, Node(0), height, Ordering::Less);
    let (found, stall) = crossings(&tape, &points(&[0.0, 1.0]), &[watched], 3.0);
    assert_eq!((found.len(), stall), (3, None));
    assert_encloses(found[0].time.range(), point(height).asin(), 1e-9);
    assert_encloses(found[1].time.range(), Interval::PI - point(height).asin(), 1e-9);
}

#[test]
fn a_touch_is_not_decided() {
    let mut tape = oscillator();
    let watched = level(&mut tape, Node(0), 1.0, Ordering::Less);
    let (found, stall) = crossings(&tape, &points(&[0.0, 1.0]), &[watched], 3.0);
    let (stall, reached) = stall.unwrap();
    assert!(found.is_empty() && matches!(stall, Stall::Touch(0) | Stall::PartialCrossing(0)));
    assert!((PI / 2.0 - 1e-6..PI / 2.0).contains(&reached));
}

#[test]
fn a_box_of_which_part_crosses_stalls_and_the_scout_finds_that_part() {
    let mut tape = oscillator();
    let watched = level(&mut tape, Node(0), 1.0, Ordering::Less);
    let start = [TaylorModel::constant(exact(0.0)), boxed(&[(0.9, 1.01)]).remove(0)];
    let (found, stall) = crossings(&tape, &start, &[watched], 3.0);
    assert!(found.is_empty() && stall.unwrap().1 <= (1.0 / 1.01f64).asin());
    let problem = FlowProblem { tape, start: start.to_vec(), watched: vec![], outputs: vec![], ranged: vec![] };
    let (lowest, point) = lowest_point(&problem, watched.node, -1.0, 1.4);
    assert!(lowest < 0.0 && point[0].1 > 1.0);
}

#[test]
fn leaving_a_surface_is_not_a_crossing() {
    // cos(t) - 1 has a double zero at the start, and sin(t) a simple one.
    let mut tape = oscillator();
    let double = Watched { zeros: 2, ..level(&mut tape, Node(0), 1.0, Ordering::Less) };
    let simple = Watched { node: Node(1), sign: Some(Ordering::Less), zeros: 1 };
    let (found, stall) = crossings(&tape, &points(&[1.0, 0.0]), &[double, simple], 4.0);
    assert_eq!((found.len(), found[0].watched, stall), (2, 1, None));
    assert_encloses(found[0].time.range(), Interval::PI, 1e-13);
}

#[test]
fn a_blow_up_is_approached_but_not_passed() {
    let tape = polynomial_field(&[&[(exact(1.0), &[0, 0])]]);
    let (stall, reached) = crossings(&tape, &points(&[1.0]), &[], 2.0).1.unwrap();
    assert_eq!(stall, Stall::Breakdown(Breakdown::BlowUp));
    assert!((0.9999..1.0).contains(&reached));
}

#[test]
fn the_edge_of_a_domain_is_named() {
    let mut tape = Tape::new(1);
    let rest = tape.sum(exact(1.0), vec![(exact(-1.0), tape.time())]);
    let rate = tape.apply(Primitive::SquareRoot, rest);
    tape.set_rate(0, rate);
    let (stall, reached) = crossings(&tape, &points(&[0.0]), &[], 2.0).1.unwrap();
    assert_eq!(stall, Stall::Breakdown(Breakdown::Domain(Primitive::SquareRoot)));
    assert!((0.9999..1.0).contains(&reached));
}

#[test]
fn every_function_follows_its_argument() {
    for primitive in primitives() {
        let start = if primitive == Primitive::Named(Function::Acosh) { 1.25 } else { 0.25 };
        let mut tape = polynomial_field(&[&[(exact(1.0), &[0])]]);
        let image = tape.apply(primitive, Node(0));
        let time = tape.time();
        let (watched, outputs) = ([level(&mut tape, time, 1.0, Ordering::Less)], [image]);
        for (start, width) in [(points(&[start]), 1e-12), (boxed(&[(start, start + 1e-3)]), 0.1)] {
            let problem = FlowProblem {
                tape: tape.clone(),
                start: start.clone(),
                watched: watched.to_vec(),
                outputs: outputs.to_vec(),
                ranged: vec![],
            };
            let window = problem.run(&[], &AnyZero).end.unwrap();
            let exact = primitive.of_interval(point(start[0].range().mid()) * point(1.0).exp());
            assert_encloses(window.crossings[0].outputs[0].range(), exact, width);
        }
    }
}

#[test]
fn the_range_of_a_phase_is_close_to_its_extremes() {
    let mut tape = oscillator();
    let time = tape.time();
    let watched = vec![level(&mut tape, time, 4.0, Ordering::Less)];
    let problem = FlowProblem { tape, start: points(&[0.0, 1.0]), watched, outputs: vec![], ranged: vec![Node(0)] };
    let range = problem.run(&[], &AnyZero).ranges[0];
    let exact = between(0.0, 4.0).sin();
    assert!(exact.subset(range) && range.wid() < exact.wid() + 1e-3);
}

#[test]
fn a_box_that_is_too_wide_is_swept_in_pieces() {
    // The amplitude is the start, so x stays below 2.001, and the period grows with it.
    let mut tape = pendulum();
    let time = tape.time();
    let watched = vec![level(&mut tape, Node(0), 2.001, Ordering::Less), level(&mut tape, time, 30.0, Ordering::Less)];
    let start = vec![boxed(&[(0.5, 2.0)]).remove(0), TaylorModel::constant(Ball::ZERO)];
    let problem = FlowProblem { tape, start, watched, outputs: vec![], ranged: vec![Node(0)] };
    let whole = problem.run(&[], &AnyZero);
    assert!(whole.end.is_err());
    assert!(problem.sweep(&whole, 1, &AnyZero, &mut |_| false).is_none());
    let pieces = problem.sweep(&whole, 1, &AnyZero, &mut |_| true).unwrap();
    let range = pieces.iter().fold(Interval::EMPTY, |range, piece| range.convex_hull(piece.ranges[0]));
    assert!(between(-2.0, 2.0).subset(range));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, failure_persistence: None, ..ProptestConfig::default() })]

    /// x' = r x (1 - x) has the solution 1 / (1 + (1/x0 - 1) exp(-r t)).
    #[test]
    fn logistic_growth_is_enclosed_at_each_point_of_a_box(
        rate in 0.2..3.0f64, low in 0.05..0.4f64, share in 0.0..0.2f64, at in -1.0..1.0f64, end in 5.0..9.0f64,
    ) {
        let mut tape = polynomial_field(&[&[(exact(rate), &[0]), (exact(-rate), &[0, 0])]]);
        let half = level(&mut tape, Node(0), 0.5, Ordering::Less);
        let start = boxed(&[(low, low * (1.0 + share))]);
        let range = start[0].axes[0].range;
        let odds = point(1.0) / (point(range.mid()) + point(range.rad()) * point(at)) - point(1.0);
        let (found, stall) = crossings(&tape, &start, &[half], end / rate);
        prop_assert_eq!((found.len(), stall), (2, None));
        let last = point(1.0) / (point(1.0) + odds * (-point(rate) * point(end / rate)).exp());
        for (form, exact) in [(&found[0].time, odds.ln() / point(rate)), (&found[1].outputs[0], last)] {
            let slack = form.noise.iter().map(|(_, weight)| weight.abs()).sum::<f64>() + form.polynomial.error;
            prop_assert!((form.polynomial.estimate(&[at]) - exact.mid()).abs() <= slack + 1e-14 * exact.mag());
            prop_assert!(slack < 1e-3);
        }
    }

    /// x' = a x - w y, y' = w x + a y turns at the rate w and grows at the rate a.
    #[test]
    fn a_spiral_crosses_an_axis_once_in_each_half_turn(growth in -0.5..0.5f64, turn in 0.5..5.0f64, laps in 1..9u8) {
        let (a, w) = (point(growth), point(turn));
        let tape = polynomial_field(&[
&[(exact(growth), &[0]), (exact(-turn), &[1])], &[(exact(turn), &[0]), (exact(growth), &[1])]]);
        let axis = Watched { node: Node(1), sign: Some(Ordering::Greater), zeros: 1 };
        let (found, stall) = crossings(&tape, &points(&[1.0, 0.0]), &[axis], (f64::from(laps) + 0.5) * PI / turn);
        prop_assert_eq!((found.len(), stall), (usize::from(laps) + 1, None));
        for (count, crossing) in (1..=laps).zip(&found) {
            let time = point(count.into()) * Interval::PI / w;
            assert_encloses(crossing.time.range(), time, 1e-9);
            let size = (a * time).exp();
            assert_encloses(crossing.outputs[0].range().abs(), size, 1e-9 * size.sup());
        }
    }
}

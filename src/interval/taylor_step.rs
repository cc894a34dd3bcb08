//! One validated Taylor step of a set of states.
//!
//! Invariant: for each value of the parameters, the state at `elapsed` is c + z, where c is the value of the centre
//! polynomials and z is in the zonotope. With T the Taylor polynomial of a node in time, the node is then
//!
//! ```text
//!     T(c + z) + tail  =  T(c) + T'(somewhere in the hull) z + tail
//! ```
//!
//! T(c) is computed in Taylor models, and T' in balls over the hull of the set.
//!
//! The tail. Let p be the order and f_p(x) the Taylor coefficient p of a node along the solution through x. The tail
//! at time t is the integral over s < t of p (t - s)^(p-1) f_p(x(s)). The step is cut into four slices, one for each
//! vector lane. If slice i starts at the share a_i of the step and |f_p| <= M_i on it, then the tail is at most
//! E t^p and its derivative at most p E t^(p-1), where E is the sum of (1 - a_i)^(p-1) M_i. The M_i are taken over
//! the range of T on the slice, widened by a margin. If E t^p stays below that margin for every state, then no
//! solution can be the first to leave those ranges, so all solutions exist throughout the step and obey the bound.

use std::{array, iter, sync::Arc};

use super::ball::{Ball, Balls, LANES, upper};
use super::centre::Centre;
use super::elementary::Primitive;
use super::polynomial::Basis;
use super::series::{Dual, Series};
use super::tape::{Node, Operation, Tape};
use super::taylor_model::{Axis, Noise, TaylorModel};
use super::zonotope::Zonotope;

/// The order for a set that is a point but for errors, and for one that depends on parameters.
const POINT_ORDER: usize = 24;
const WIDE_ORDER: usize = 10;
/// The tail that a step aims at, as a share of the size of a value.
const PRECISION: f64 = 2e-18;
/// The same as a share of the spread of the value over the set.
const SPREAD_SHARE: f64 = 1e-6;
/// How far a step may miss its aim.
const MARGIN: f64 = 16.0;
/// Early slices weigh most in the tail, so they are the narrowest.
const SLICE_ENDS: [f64; LANES + 1] = [0.0, 0.125, 0.25, 0.5, 1.0];
/// The bits of a double up to its ninth binary digit.
const LEADING_DIGITS: u64 = !0 << 44;
/// How many errors of a wide set stay unwrapped.
const QUEUE_CAPACITY: usize = 256;

/// Why no step could be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Breakdown {
    /// The argument of this function comes too near a point where it is not smooth.
    Domain(Primitive),
    /// A value or a derivative grows so fast that the steps shrink to nothing.
    BlowUp,
    /// The errors have outgrown the values.
    TooWide,
}

pub(crate) struct TaylorStepper<'a> {
    tape: &'a Tape,
    /// The states and all other nodes that have a tube.
    tracked: Vec<Node>,
    order: usize,
    axes: Arc<[Axis]>,
    centre: Centre,
    errors: Zonotope,
    /// Those of its named segments.
    symbols: Vec<Noise>,
    /// The series over the hull of the set, with derivatives by four states in each.
    slopes: Vec<Series<Dual>>,
    slices: Series<Balls<LANES>>,
    slice_weights: [f64; LANES],
    /// For each tracked node, a polynomial in time that encloses it during the step; then the same for its derivative.
    tubes: Vec<Ball>,
    tube_slopes: Vec<Ball>,
    /// The size of each tracked node in the last step, and the tail that this allows.
    sizes: Vec<f64>,
    tolerances: Vec<f64>,
    /// The ratio of the step that the tail allowed to the step that the coefficients suggested.
    caution: f64,
    /// Exact unless a step was cut short, as the lengths of steps have few digits.
    elapsed: Ball,
    length: f64,
    powers: Vec<Ball>,
    jacobian: Vec<Ball>,
    row: Vec<Ball>,
    fresh_errors: Vec<f64>,
}

impl<'a> TaylorStepper<'a> {
    pub fn new(tape: &'a Tape, start: &[TaylorModel], observed: impl Iterator<Item = Node>) -> Self {
        let dimension = tape.dimension();
        assert_eq!(start.len(), dimension);
        let mut tracked: Vec<_> = (0..dimension).map(Node).chain(observed).collect();
        tracked.sort_unstable();
        tracked.dedup();
        let (axes, polynomials) = TaylorModel::align(start.iter());
        let start_errors: Vec<_> = polynomials.iter().map(|polynomial| polynomial.error).collect();
        let (symbols, named): (Vec<_>, Vec<_>) = TaylorModel::noise_vectors(start).into_iter().unzip();
        let (order, capacity) = if axes.is_empty() { (POINT_ORDER, 0) } else { (WIDE_ORDER, QUEUE_CAPACITY) };
        let centre = Centre::new(tape, order, Basis::of(axes.len()), polynomials);
        let weight = |slice: usize| upper((1..order).fold(1.0, |power, _| power * (1.0 - SLICE_ENDS[slice])));
        Self {
            tape,
            order,
            axes,
            centre,
            errors: Zonotope::new(named.concat(), Vec::new(), &start_errors, capacity),
            symbols,
            slopes: (0..dimension.div_ceil(LANES).max(1)).map(|_| Series::new(tape, order, Dual::ZERO)).collect(),
            slices: Series::new(tape, order + 1, Balls::ZERO),
            slice_weights: array::from_fn(weight),
            tubes: vec![Ball::ZERO; tape.operations.len() * (order + 1)],
            tube_slopes: vec![Ball::ZERO; tape.operations.len() * order],
            sizes: vec![1.0; tracked.len()],
            tolerances: vec![0.0; tracked.len()],
            tracked,
            caution: 0.9,
            elapsed: Ball::ZERO,
            length: 1.0,
            powers: vec![Ball::ONE; order + 1],
            jacobian: vec![Ball::ZERO; dimension * dimension],
            row: vec![Ball::ZERO; dimension],
            fresh_errors: vec![0.0; dimension],
        }
    }

    /// The time at which the step starts.
    pub fn elapsed(&self) -> Ball {
        self.elapsed
    }

    /// How long the tubes are valid.
    pub fn length(&self) -> f64 {
        self.length
    }

    pub fn is_point(&self) -> bool {
        self.axes.is_empty()
    }

    /// As effort.
    pub fn cost_of_a_step(&self) -> u64 {
        let terms = self.centre.coefficient(self.tape.time(), 0).size();
        1000 * (self.tape.operations.len() * (2 + terms / 6)) as u64
    }

    /// The parameter with the greatest share in the width of a node, or else in those of the states.
    pub fn widest_axis(&self, node: Option<Node>) -> Option<Axis> {
        let mut shares = vec![0.0; self.axes.len()];
        let states = (0..self.tape.dimension()).map(Node).filter(|_| node.is_none());
        for influences in states.chain(node).map(|node| self.centre.coefficient(node, 0).influences()) {
            shares.iter_mut().zip(influences).for_each(|(share, influence)| *share += influence);
        }
        let shares = self.axes.iter().zip(shares).filter(|(_, share)| node.is_none() || *share > 0.0);
        shares.max_by(|left, right| left.1.total_cmp(&right.1)).map(|(axis, _)| *axis)
    }

    /// Coefficients in the time since the start of the step. The last is the bound on the tail.
    pub fn tube(&self, node: Node) -> &[Ball] {
        &self.tubes[node.0 * (self.order + 1)..][..=self.order]
    }

    pub fn tube_slope(&self, node: Node) -> &[Ball] {
        &self.tube_slopes[node.0 * self.order..][..self.order]
    }

    /// Expands about the current set and proves a step. A `boldness` above 1 buys a longer step with a larger tail.
    pub fn prepare(&mut self, boldness: f64) -> Result<(), Breakdown> {
        self.expand();
        self.set_tolerances(boldness);
        let suggested = self.suggested_length();
        let mut length = (self.caution * suggested).min(4.0 * boldness * self.length);
        while length > 1e-14 * self.elapsed.mid() && length > 1e-100 {
            length = f64::from_bits(length.to_bits() & LEADING_DIGITS);
            let miss = self.bound_tails(length, boldness);
            let correction = miss.powf(-1.0 / self.order as f64);
            if miss < MARGIN {
                self.length = length;
                self.caution = (length / suggested * correction.min(2.0)).clamp(0.05, 1.0);
                self.differentiate_tubes();
                return Ok(());
            }
            length *= if miss.is_finite() { correction.clamp(0.25, 0.9) } else { 0.25 };
        }
        let is_swamped =
            |(state, error): (usize, &f64)| *error > 0.1 * self.centre.range(Node(state)).mid().abs() + 0.1;
        Err(match self.domain_fault(1e-6) {
            Some(primitive) => Breakdown::Domain(primitive),
            None if self.errors.hull().iter().enumerate().any(is_swamped) && self.sizes.iter().all(|s| *s < 1e100) => {
                Breakdown::TooWide
            }
            None => Breakdown::BlowUp,
        })
    }

    /// Computes the series about the centre and over the hull, and from them the tubes but for their tails.
    fn expand(&mut self) {
        let (tape, now) = (self.tape, self.elapsed);
        for state in 0..tape.dimension() {
            let hull = self.centre.range(Node(state)).widened(self.errors.hull()[state]);
            for (group, series) in self.slopes.iter_mut().enumerate() {
                *series.input(Node(state)) = Dual::seed(hull, state, group);
            }
        }
        for series in &mut self.slopes {
            series.input(tape.time()).value = now;
            series.expand(tape);
        }
        self.centre.expand(tape, now);
        for &node in &self.tracked {
            let tube = &mut self.tubes[node.0 * (self.order + 1)..][..self.order];
            tube.iter_mut().zip(self.slopes[0].row(node)).for_each(|(term, dual)| *term = dual.value);
            let Centre::Wide(series) = &self.centre else { continue };
            for (order, (term, polynomial)) in tube.iter_mut().zip(series.row(node)).enumerate() {
                let slope = |state: usize| self.slopes[state / LANES].row(node)[order].slopes.lane(state % LANES);
                let errors = self.errors.hull().iter().enumerate();
                let reach = errors.map(|(state, error)| slope(state).magnitude() * error).sum();
                let range = if order < 2 { polynomial.range() } else { polynomial.rough_range() };
                *term = term.or_tighter(range.widened(reach));
            }
        }
    }

    /// A value that passes through zero is measured against the others, lest the steps shrink for its sake.
    fn set_tolerances(&mut self, boldness: f64) {
        let floor = 1e-3 * self.sizes.iter().fold(1e-250, |largest: f64, size| largest.max(*size)).min(1.0);
        for index in 0..self.tracked.len() {
            let spread = self.tube(self.tracked[index])[0].radius();
            self.tolerances[index] = boldness * (PRECISION * self.sizes[index].max(floor) + SPREAD_SHARE * spread);
        }
    }

    /// The length at which the tail would meet the tolerance if the last coefficients were a guide to it.
    fn suggested_length(&self) -> f64 {
        let length_by = |order: usize| {
            let nodes = self.tracked.iter().zip(&self.tolerances);
            let miss = nodes.map(|(node, tolerance)| self.tube(*node)[order].magnitude() / tolerance);
            miss.fold(1e-280, f64::max).powf(-1.0 / order as f64)
        };
        length_by(self.order - 1).min(length_by(self.order - 2)).max(1e-30)
    }

    /// Bounds the tails for a step of this length, and returns the worst ratio of a tail to its tolerance.
    /// The bounds hold if that is below [`MARGIN`].
    fn bound_tails(&mut self, length: f64, boldness: f64) -> f64 {
        let (order, dimension) = (self.order, self.tape.dimension());
        let shares = Balls::from_lanes(array::from_fn(|slice| Ball::between(SLICE_ENDS[slice], SLICE_ENDS[slice + 1])));
        let times = shares * Balls::exact(length);
        for index in 0..self.tracked.len() {
            let (node, tube) = (self.tracked[index], self.tube(self.tracked[index]));
            self.sizes[index] = (0..3).rev().fold(0.0, |size, order| size * length + tube[order].mid().abs());
            if index < dimension {
                *self.slices.input(node) = times.horner(&self.tube(node)[..order]);
            }
        }
        self.set_tolerances(boldness);
        for state in 0..dimension {
            let range = self.slices.input(Node(state));
            *range = range.widened(2.0 * MARGIN * self.tolerances[state]);
        }
        *self.slices.input(self.tape.time()) = times + Balls::splat(self.elapsed);
        self.slices.expand(self.tape);
        let power = (0..order).fold(1.0, |power, _| upper(power * length));
        let mut worst: f64 = 0.0;
        for (&node, tolerance) in self.tracked.iter().zip(&self.tolerances) {
            let last = self.slices.row(node)[order];
            let tail = upper((0..LANES).map(|slice| self.slice_weights[slice] * last.lane(slice).magnitude()).sum());
            self.tubes[node.0 * (order + 1) + order] = Ball::new(0.0, tail);
            let miss = upper(tail * power) / tolerance;
            let is_defined = miss.is_finite() && self.tube(node).iter().all(|term| term.is_finite());
            worst = if is_defined { worst.max(miss) } else { f64::INFINITY };
        }
        // A function may be undefined although its derivatives are not, as the logarithm of a negative number is.
        if self.domain_fault(0.0).is_some() { f64::INFINITY } else { worst }
    }

    /// The first function that is undefined on a slice, or within `slack` of one, although its argument is of moderate size.
    fn domain_fault(&self, slack: f64) -> Option<Primitive> {
        self.tape.operations.iter().enumerate().find_map(|(index, operation)| {
            let Operation::Apply { primitive, argument, .. } = operation else { return None };
            let value = |node: Node, slice| self.slices.row(node)[0].lane(slice);
            let image = |slice| match slack {
                0.0 => value(Node(index), slice),
                _ => primitive.of(value(*argument, slice).widened(slack)),
            };
            let fails = |slice| !image(slice).is_finite() && value(*argument, slice).magnitude() < 1e100;
            (0..LANES).any(fails).then_some(*primitive)
        })
    }

    fn differentiate_tubes(&mut self) {
        for node in &self.tracked {
            let tube = &self.tubes[node.0 * (self.order + 1)..][1..=self.order];
            for (order, (slope, term)) in self.tube_slopes[node.0 * self.order..].iter_mut().zip(tube).enumerate() {
                *slope = *term * Ball::exact((order + 1) as f64);
            }
        }
    }

    fn set_powers(&mut self, time: Ball) {
        self.powers[1] = time;
        for order in 2..=self.order {
            self.powers[order] = self.powers[order / 2] * self.powers[order - order / 2];
        }
    }

    /// Puts the derivatives of a node by the states in `row`, and returns its tail, at the time of `powers`.
    fn linearise(&mut self, node: Node) -> f64 {
        for (series, entries) in self.slopes.iter_mut().zip(self.row.chunks_mut(LANES)) {
            let slopes = series.evaluate(node, Ball::ZERO, &self.powers[..self.order]).slopes;
            entries.iter_mut().enumerate().for_each(|(lane, entry)| *entry = slopes.lane(lane));
        }
        (self.tube(node)[self.order] * self.powers[self.order]).magnitude()
    }

    /// Encloses a node at one time of the step. Slower than its tube, and tighter on a wide set.
    pub fn value_at(&mut self, node: Node, time: f64) -> Ball {
        self.set_powers(Ball::exact(time));
        let tail = self.linearise(node);
        let centre = self.centre.value_at(node, &self.powers[..self.order]);
        centre.widened(tail + self.errors.reach(&self.row))
    }

    /// Moves the set to a time of the step.
    pub fn advance(&mut self, time: f64) {
        self.set_powers(Ball::exact(time));
        let dimension = self.tape.dimension();
        for state in 0..dimension {
            let tail = self.linearise(Node(state));
            self.jacobian[state * dimension..][..dimension].copy_from_slice(&self.row);
            let error = self.centre.advance(Node(state), &self.powers[..self.order]);
            self.fresh_errors[state] = upper(error + tail);
        }
        self.errors.map(&self.jacobian, &mut self.fresh_errors);
        let (before, after) = (self.elapsed.mid(), self.elapsed.mid() + time);
        // Taking the larger term from a rounded sum is exact, so this test tells whether the sum was.
        let is_exact = after - before.max(time) == before.min(time);
        self.elapsed =
            if is_exact { Ball::new(after, self.elapsed.radius()) } else { self.elapsed + Ball::exact(time) };
    }

    /// The Taylor coefficients of the nodes, without the tail, as forms that share their noise symbols.
    pub fn forms(&mut self, nodes: &[Node]) -> Vec<Vec<TaylorModel>> {
        self.errors.condense();
        let count = self.errors.images(&self.row).count();
        let symbols: Vec<_> = self.symbols.iter().copied().chain(iter::repeat_with(Noise::fresh)).take(count).collect();
        let mut form = |node: Node, order: usize| {
            for (state, entry) in self.row.iter_mut().enumerate() {
                *entry = self.slopes[state / LANES].row(node)[order].slopes.lane(state % LANES);
            }
            let mut polynomial = self.centre.coefficient(node, order);
            polynomial.add_error(self.errors.spill(&self.row));
            let noise = symbols.iter().copied().zip(self.errors.images(&self.row)).collect();
            TaylorModel { axes: self.axes.clone(), polynomial, noise }
        };
        nodes.iter().map(|&node| (0..self.order).map(|order| form(node, order)).collect()).collect()
    }
}

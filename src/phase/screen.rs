//! Keeps the guards that are plainly false out of the exact work on a phase.
//!
//! Among n bodies that may collide there are about n^2 guards, and few are near to holding. The others sleep, at the
//! price of some operations on doubles each.
//!
//! Why it is sound. A guard sleeps only while ball arithmetic, on enclosures of all that it reads, shows it to have a
//! value and to be false. It falls asleep on the values of the state. A set of modules that does not keep one of those
//! values wakes it, and so does a flow under which it is not shown false from the start to the end, both included.

use std::cell::Cell;

use super::course::Course;
use super::maximal::Adoption;
use super::{Memory, Node, NodeId, PhaseKind, Program, State, flow};
use crate::algebra::{Oracle, Real, Sign, Signs, Symbol, Univariate};
use crate::interval::{Ball, Primitive};
use crate::model::{Guard, Slot, Term};
use crate::region::Case;

/// With fewer constraints than this, all stay awake.
const FEWEST_SCREENED: usize = 24;
/// Where a phase has no end in sight, the search for its first guards starts at this time.
const FAR_AHEAD: f64 = 1e12;
/// That search ends when it has narrowed the time to this factor, or after so many tries.
const NARROW_ENOUGH: f64 = 1.1;
const MOST_TRIES: usize = 60;
/// A short list has at most one in so many of the sleepers.
const SHORT_LIST: usize = 8;

/// The constraints that stand in a phase whatever the guards do, in all modules.
pub(super) struct Screen {
    pub awake: Vec<NodeId>,
    /// Asks.
    pub asleep: Vec<NodeId>,
    /// Includes the slots that sleeping asks read, and that the phase could change.
    relied_on: Vec<Slot>,
    kind: PhaseKind,
}

impl Screen {
    pub(super) fn new(program: &Program, state: &State, case: &Case) -> Screen {
        let awake = standing(program, &state.memory);
        let mut screen = Screen { awake, asleep: Vec::new(), relied_on: Vec::new(), kind: state.kind };
        if screen.awake.len() < FEWEST_SCREENED {
            return screen;
        }
        let enclose = |value: &Real| Ball::enclosing(case.bounds(value));
        let mut ranges = Ranges::new(enclose(&state.time), state.values.iter().map(|(slot, it)| (*slot, enclose(it))));
        ranges.notes_left_limits = state.kind == PhaseKind::Interval;
        let nodes = program.nodes();
        (screen.asleep, screen.awake) = screen.awake.iter().partition(|id| ranges.is_off(&nodes[id.0]));
        screen.relied_on = state.values.keys().copied().filter(|&slot| ranges.was_read(slot)).collect();
        screen
    }

    /// The sleeping asks that read a slot which is not known to have the value that it has in the state.
    pub(super) fn disturbed(&self, program: &Program, is_kept: impl Fn(Slot) -> bool) -> Vec<NodeId> {
        let changed: Vec<Slot> = self.relied_on.iter().copied().filter(|&slot| !is_kept(slot)).collect();
        if changed.is_empty() {
            return Vec::new();
        }
        let nodes = program.nodes();
        let is_disturbed = |id: &NodeId| self.changeable(&nodes[id.0]).any(|slot| changed.binary_search(slot).is_ok());
        self.asleep.iter().copied().filter(is_disturbed).collect()
    }

    /// The sleeping asks that some set of modules could disturb.
    pub(super) fn light_sleepers(&self, program: &Program) -> Vec<NodeId> {
        let nodes = program.nodes();
        self.asleep.iter().copied().filter(|id| self.changeable(&nodes[id.0]).next().is_some()).collect()
    }

    /// The asks of the adopted modules that are still asleep.
    pub(super) fn sleepers_under<S>(&self, adoption: &Adoption<S>, program: &Program) -> Vec<NodeId> {
        let (mut sleepers, mut awake, nodes) = (self.asleep.clone(), adoption.solution.asks.clone(), program.nodes());
        let is_dropped = |ask: &NodeId| adoption.dropped.iter().any(|lost| lost.module == nodes[ask.0].module);
        awake.sort();
        sleepers.retain(|ask| awake.binary_search(ask).is_err() && !is_dropped(ask));
        sleepers
    }

    /// A point phase cannot change a left limit.
    fn changeable<'n>(&self, ask: &'n Node) -> impl Iterator<Item = &'n Slot> {
        ask.current.iter().chain(if self.kind == PhaseKind::Interval { ask.left.as_slice() } else { &[] })
    }
}

fn standing(program: &Program, memory: &Memory) -> Vec<NodeId> {
    let initial = if memory.has_started { &[] } else { program.top.now.as_slice() };
    initial.iter().chain(&program.top.always).chain(&memory.latched).copied().collect()
}

/// The values of an interval phase that are polynomials in the local time, with their coefficients enclosed.
pub(super) struct Forecast {
    start: Ball,
    polynomials: Vec<(Slot, Vec<Ball>)>,
}

impl Forecast {
    /// `None` unless the flow is a polynomial. Others are too costly to follow for want of a guard that ends them.
    pub(super) fn of(course: &Course, start: &Real, case: &mut Case) -> Option<Forecast> {
        let values = flow::polynomial_values(course, case).ok()?;
        let (time, enclose) = (Symbol::local_time(), |value: &Real| Ball::enclosing(case.bounds(value)));
        let polynomial = |(slot, value): (&Slot, &Real)| {
            Some((*slot, Univariate::of(value, &time)?.coefficients().iter().map(enclose).collect()))
        };
        Some(Forecast { start: enclose(start), polynomials: values.iter().filter_map(polynomial).collect() })
    }

    /// Picks about `wanted` of the `sleepers` that may hold first, none of them later than the local time `end`.
    pub(super) fn stirring(&self, program: &Program, sleepers: &[NodeId], end: f64, wanted: usize) -> Stirring {
        // A pass over all sleepers is long unless it is broken off, so the last steps are taken on a short list.
        if sleepers.len() > SHORT_LIST * SHORT_LIST * wanted {
            let listed = self.narrow(program, sleepers, end, sleepers.len() / SHORT_LIST);
            return self.narrow(program, &listed.asks, listed.until, wanted);
        }
        self.narrow(program, sleepers, end, wanted)
    }

    fn narrow(&self, program: &Program, sleepers: &[NodeId], end: f64, wanted: usize) -> Stirring {
        let nodes = program.nodes();
        let look = |until: f64, most: usize| {
            let times = Ball::between(0.0, until);
            let values = self.polynomials.iter().map(|(slot, coefficients)| (*slot, times.horner(coefficients)));
            let ranges = Ranges::new(self.start + times, values);
            let asks = sleepers.iter().copied().filter(|id| !ranges.is_off(&nodes[id.0])).take(most).collect();
            Stirring { asks, until }
        };
        let (mut none_until, mut many_until, mut tried) = (0.0, end, end);
        for _ in 0..MOST_TRIES {
            let found = look(tried, wanted + 1);
            match found.asks.len() {
                0 if tried < end => none_until = tried,
                count if count > wanted => many_until = tried,
                _ => return found,
            }
            if many_until <= none_until * NARROW_ENOUGH || none_until >= FAR_AHEAD {
                break;
            }
            tried = match many_until {
                f64::INFINITY => FAR_AHEAD,
                _ if none_until > 0.0 => (none_until * many_until).sqrt(),
                _ => many_until / 8.0,
            };
        }
        look(many_until, usize::MAX)
    }
}

/// The other sleepers are false up to and at the local time `until`. `asks` is empty only if that is the end.
pub(super) struct Stirring {
    pub asks: Vec<NodeId>,
    pub until: f64,
}

/// Enclosures of the time and of some slots, each with whether it has been read.
struct Ranges {
    time: Ball,
    /// By variable, and then by order.
    slots: Vec<(Ball, Cell<bool>)>,
    orders: usize,
    notes_left_limits: bool,
}

impl Ranges {
    fn new(time: Ball, values: impl Iterator<Item = (Slot, Ball)>) -> Ranges {
        let values: Vec<(Slot, Ball)> = values.collect();
        let count = |part: fn(&Slot) -> usize| values.iter().map(|(slot, _)| part(slot) + 1).max().unwrap_or(0);
        let orders = count(|slot| slot.order);
        let mut slots = vec![(Ball::UNDEFINED, Cell::new(false)); orders * count(|slot| slot.variable.0)];
        values.iter().for_each(|(slot, range)| slots[slot.variable.0 * orders + slot.order].0 = *range);
        Ranges { time, slots, orders, notes_left_limits: false }
    }

    fn entry(&self, slot: Slot) -> Option<&(Ball, Cell<bool>)> {
        self.slots.get(slot.variable.0 * self.orders + slot.order).filter(|_| slot.order < self.orders)
    }

    fn was_read(&self, slot: Slot) -> bool {
        self.entry(slot).is_some_and(|(_, was_read)| was_read.get())
    }

    fn is_off(&self, node: &Node) -> bool {
        node.is_ask() && self.truths(&node.condition).is_some_and(|(may_hold, _)| !may_hold)
    }

    /// Whether the guard may hold, and whether it may fail. `None` unless all its parts are smooth.
    fn truths(&self, guard: &Guard) -> Option<(bool, bool)> {
        match guard {
            Guard::Compare(comparison) => {
                let difference = self.value(&comparison.left) - self.value(&comparison.right);
                let truth = difference.sign().map(|sign| Signs::from(comparison.relation).contains(Sign::from(sign)));
                difference.is_finite().then_some((truth != Some(false), truth != Some(true)))
            }
            Guard::Not(inner) => self.truths(inner).map(|(may_hold, may_fail)| (may_fail, may_hold)),
            Guard::And(parts) => parts.iter().try_fold((true, false), |(all_hold, some_fails), part| {
                self.truths(part).map(|(may_hold, may_fail)| (all_hold && may_hold, some_fails || may_fail))
            }),
            Guard::Or(parts) => parts.iter().try_fold((false, true), |(some_holds, all_fail), part| {
                self.truths(part).map(|(may_hold, may_fail)| (some_holds || may_hold, all_fail && may_fail))
            }),
            Guard::Exists(..) => None,
        }
    }

    fn value(&self, term: &Term) -> Ball {
        match term {
            Term::Current(slot) | Term::LeftLimit(slot) => {
                let Some((range, was_read)) = self.entry(*slot) else { return Ball::UNDEFINED };
                was_read.set(was_read.get() || self.notes_left_limits || matches!(term, Term::Current(_)));
                *range
            }
            Term::Number(value) => match (value.numer().to_i32(), value.denom().to_i32()) {
                (Some(numerator), Some(denominator)) => Ball::ratio(numerator, denominator),
                _ => Ball::of_rational(value),
            },
            Term::Time => self.time,
            Term::Pi => Ball::rounded(std::f64::consts::PI),
            Term::Negation(inner) => -self.value(inner),
            Term::Sum(terms) => terms.iter().fold(Ball::ZERO, |sum, term| sum + self.value(term)),
            Term::Product(terms) => terms.iter().fold(Ball::ONE, |product, term| product * self.value(term)),
            Term::Quotient(above, below) => self.value(above) * Primitive::Reciprocal.of(self.value(below)),
            Term::Power(base, exponent) => self.power(self.value(base), exponent),
            Term::Apply(function, argument) => Primitive::Named(*function).of(self.value(argument)),
            Term::Abs(argument) => {
                let range = self.value(argument);
                range.sign().map_or(range.hull(-range), |sign| if sign.is_lt() { -range } else { range })
            }
            Term::Min(left, right) | Term::Max(left, right) => self.value(left).hull(self.value(right)),
            Term::Floor(_) | Term::Count(_) => Ball::UNDEFINED,
        }
    }

    fn power(&self, base: Ball, exponent: &Term) -> Ball {
        let Term::Number(exponent) = exponent else { return Ball::UNDEFINED };
        match (exponent.numer().to_u8(), exponent.denom().to_u8()) {
            (Some(2), Some(1)) => Primitive::Square.of(base),
            (Some(times @ 1..), Some(1)) => (1..times).fold(base, |power, _| power * base),
            (Some(1), Some(2)) => Primitive::SquareRoot.of(base),
            _ => Ball::UNDEFINED,
        }
    }
}

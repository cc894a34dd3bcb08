//! Judges guards as they are written, in ball arithmetic. A ball that is not finite says nothing, and stays so.

use std::cell::Cell;

use crate::algebra::{Sign, Signs};
use crate::interval::{Ball, Primitive};
use crate::model::{Guard, Slot, Term};
use crate::phase::Node;

/// Enclosures of the time and of some slots, each with whether it has been read.
pub(crate) struct Ranges {
    time: Ball,
    /// By variable, and then by order.
    slots: Vec<(Ball, Cell<bool>)>,
    orders: usize,
    /// Whether reading a left limit counts as reading the slot.
    pub notes_left_limits: bool,
}

impl Ranges {
    pub(crate) fn new(time: Ball, values: impl Iterator<Item = (Slot, Ball)>) -> Ranges {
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

    pub(crate) fn was_read(&self, slot: Slot) -> bool {
        self.entry(slot).is_some_and(|(_, was_read)| was_read.get())
    }

    /// Whether the node is an ask whose guard has a value and is false throughout the ranges.
    pub(crate) fn is_off(&self, node: &Node) -> bool {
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

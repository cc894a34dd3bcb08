//! Values just after the start of an interval phase, before its flow is known.
//!
//! The unknowns below a variable's highest derivative are its states, which start from the last point phase. All
//! others are solved in terms of states and time, or are free. The sign that a value has just after the start is
//! that of its first derivative along the flow that is not zero at the start.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::uniqueness;
use crate::algebra::{
    Decided, Formula, Kind, Oracle, Real, Reasons, Sign, Signs, Store, Substitution, Symbol, Undecided,
    sign_by_radicals,
};
use crate::model::{Slot, VariableId};
use crate::phase::evaluate::{slot_of, unknown};
use crate::phase::point::Orders;
use crate::phase::timeline::crossings::leading_derivative;
use crate::region::Case;

#[derive(Clone, Default)]
pub(crate) struct Germs {
    pub store: Store,
    pub orders: Orders,
    /// The start values of the states, and in a solution also those that are continuous by default.
    pub starts: BTreeMap<Slot, (Real, Reasons)>,
    /// The parameters among `starts` that stand for values which the point phase left open, and that no equation fixes.
    pub open_starts: Vec<Symbol>,
    /// Constraints on states and time that hold at first, and may stop holding.
    pub invariants: Vec<(Formula, Reasons)>,
    /// Equations on states and time that the flow keeps by itself, or has been made to keep.
    pub identities: Vec<Real>,
    /// The conditions under which the values taken for `floor`, and the solutions of equations, stay right.
    pub breaks: RefCell<Vec<Formula>>,
    /// The variables whose order was raised, because an equation is implicit in them.
    pub implicit: Vec<VariableId>,
    /// In a solution, an unknown for which the equations may allow several values at one time.
    pub ambiguous: Option<Slot>,
    /// The floors whose values are being worked out.
    pub pending_floors: RefCell<Vec<Symbol>>,
}

impl Germs {
    pub(crate) fn order(&self, slot: Slot) -> usize {
        self.orders.get(&slot.variable).map_or(0, |(order, _)| *order)
    }

    /// Whether an unknown is neither a state nor the time.
    pub(crate) fn is_algebraic(&self, unknown: &Symbol) -> bool {
        slot_of(unknown).is_some_and(|slot| slot.order >= self.order(slot))
    }

    /// A slot in terms of the unsolved unknowns.
    pub(crate) fn value(&self, slot: Slot, reasons: &mut Reasons, case: &mut Case) -> Decided<Real> {
        let symbol = unknown(slot);
        if slot.order > self.order(slot) && self.store.solution(&symbol).is_none() {
            let lower = Slot { order: slot.order - 1, ..slot };
            let below = self.value(lower, reasons, case)?;
            if below != unknown(lower).into() {
                return self.rate(&below, reasons, case);
            }
        }
        self.reduce(&symbol.into(), reasons, case)
    }

    pub(crate) fn reduce(&self, value: &Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Real> {
        let mut value = self.store.reduce(value, reasons, case)?;
        while let Some((symbol, argument)) = innermost_floor(&value.symbols()) {
            let Some(at_start) = self.at_start(&argument, reasons, case)? else { break };
            let mut whole = at_start.floor(case)?;
            if self.pending_floors.borrow().contains(&symbol) {
                return Err(Undecided::unsupported("the flow starts at a jump of a `floor` that it depends on"));
            }
            self.pending_floors.borrow_mut().push(symbol.clone());
            let sign = self.sign(&(&argument - &whole), reasons, case);
            self.pending_floors.borrow_mut().pop();
            match sign? {
                None => break,
                Some(Sign::Negative) => whole = whole - Real::one(),
                Some(_) => {}
            }
            let excess = argument - &whole;
            let within = [
                Formula::atom(excess.clone(), Signs::NON_NEGATIVE),
                Formula::atom(excess - Real::one(), Signs::NEGATIVE),
            ];
            self.breaks.borrow_mut().push(Formula::all(within));
            value = Substitution::from_iter([(symbol, whole)]).apply(&value, case)?;
        }
        Ok(value)
    }

    /// The derivative along the flow of a reduced value.
    pub(crate) fn rate(&self, value: &Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Real> {
        let mut rate = Real::zero();
        for symbol in value.unknowns() {
            let speed = match slot_of(&symbol) {
                Some(slot) => self.value(slot.derivative(), reasons, case)?,
                None => Real::one(),
            };
            rate = rate + value.derivative(&symbol, case)? * speed;
        }
        Ok(rate)
    }

    /// The limit of a reduced value at the start. `None` if it depends on something free.
    pub(crate) fn at_start(&self, value: &Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Option<Real>> {
        let mut replacements = Vec::new();
        for symbol in value.unknowns() {
            let start = match slot_of(&symbol).map(|slot| self.starts.get(&slot)) {
                None => Real::zero(),
                Some(None) => return Ok(None),
                Some(Some((start, why))) => {
                    reasons.add(why);
                    start.clone()
                }
            };
            replacements.push((symbol, start));
        }
        Substitution::from_iter(replacements).apply(value, case).map(Some)
    }

    /// Decides the atoms of a reduced formula that do not depend on something free.
    pub(crate) fn judge(&self, formula: &Formula, reasons: &mut Reasons, case: &mut Case) -> Decided<Formula> {
        formula.try_map(&mut |value, signs| {
            Ok(match self.leading(value, reasons, case)? {
                Some(leading) => case.test(&leading, signs)?.into(),
                None => Formula::Atom(value.clone(), signs),
            })
        })
    }

    pub(crate) fn sign(&self, value: &Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Option<Sign>> {
        self.leading(value, reasons, case)?.map(|leading| case.sign(&leading)).transpose()
    }

    /// A value without unknowns that has the sign which a reduced value has just after the start.
    pub(crate) fn leading(&self, value: &Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Option<Real>> {
        let is_moving_root = |symbol: &Symbol| symbol.has_unknowns() && matches!(symbol.kind(), Kind::Sqrt(_));
        let has_moving_denominator =
            value.denominator().is_some_and(|below| below.occurrences().any(Symbol::has_unknowns));
        if !has_moving_denominator && !value.occurrences().any(is_moving_root) {
            return self.first_derivative_not_zero(value.clone(), reasons, case);
        }
        // Roots and quotients need not be smooth at the start, but their parts are.
        let mut is_free = false;
        let sign = sign_by_radicals(value, &Symbol::has_unknowns, &mut |part| {
            let leading = self.first_derivative_not_zero(part.clone().into(), reasons, case)?;
            is_free |= leading.is_none();
            leading.map_or(Ok(Sign::Positive), |leading| case.sign(&leading))
        });
        if is_free { Ok(None) } else { Ok(Some(Real::from(sign? as i64 - 1))) }
    }

    fn first_derivative_not_zero(&self, value: Real, reasons: &mut Reasons, case: &mut Case) -> Decided<Option<Real>> {
        let at_start = |value: &Real, reasons: &mut Reasons, case: &mut Case| self.at_start(value, reasons, case);
        let rate = |value: &Real, reasons: &mut Reasons, case: &mut Case| {
            let rate = self.rate(value, reasons, case)?;
            // A rate that is not zero settles the sign for every solution. The next derivative needs a smooth flow.
            if uniqueness::is_singular_at_start(self, &rate, case)?
                && let Some(start) = self.at_start(&rate, reasons, case)?
                && case.is_zero(&start)?
            {
                return Err(uniqueness::singular_start());
            }
            Ok(rate)
        };
        Ok(leading_derivative(value, reasons, at_start, rate, case)?.map(|(_, leading)| leading))
    }
}

/// A `floor` of unknowns, with its argument, that has no other inside it.
fn innermost_floor(symbols: &[Symbol]) -> Option<(Symbol, Real)> {
    symbols.iter().filter(|symbol| symbol.has_unknowns() && symbol.as_variable().is_none()).find_map(|symbol| {
        innermost_floor(&symbol.kind().mentioned()).or_else(|| match symbol.kind() {
            Kind::Floor(argument) => Some((symbol.clone(), argument.clone())),
            _ => None,
        })
    })
}

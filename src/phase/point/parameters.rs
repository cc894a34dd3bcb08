//! Turns the values that a point phase leaves open into parameters.

use std::collections::{BTreeMap, BTreeSet};

use super::{continuous_slots, orders};
use crate::algebra::{
    Decided, Formula, Oracle, Real, Sign, Signs, Store, Substitution, Symbol, Undecided, Univariate, Variable,
    eliminate,
};
use crate::model::Slot;
use crate::phase::evaluate::{is_requirement, slot_of, unknown};
use crate::phase::maximal::closure::Solution;
use crate::phase::{Gaps, Program, State, Values};
use crate::region::Case;

/// A solution of a point phase, in terms of the unknowns that it leaves open.
#[derive(Clone, PartialEq)]
pub(crate) struct OpenValues {
    pub values: Values,
    /// The slots that become parameters.
    pub open: BTreeSet<Slot>,
    /// On the unknowns of those slots.
    pub range: Formula,
    /// From the left limits that were left free, and that this solution uses.
    pub gaps: Gaps,
}

impl OpenValues {
    /// A slot becomes a parameter if it is bounded, or if a later phase or the user needs a name for its value.
    pub(crate) fn of(
        solution: &Solution<Store>,
        program: &Program,
        state: &State,
        named: impl Iterator<Item = Slot>,
    ) -> Decided<OpenValues> {
        let store = &solution.system;
        let mut values: Values =
            store.solutions().filter_map(|(symbol, value)| Some((slot_of(symbol)?, value.clone()))).collect();
        let left_limit_of = |symbol: &Symbol| {
            if let Some(Variable::LeftLimit(slot)) = symbol.as_variable() { Some(slot) } else { None }
        };
        let entangled = store.entangled();
        let used_left_limit =
            entangled.iter().chain(store.solutions().map(|(symbol, _)| symbol)).find_map(left_limit_of);
        let not_linear = || Undecided::unsupported("a left limit without a value is used in a nonlinear constraint");
        let mut range = Formula::all(store.delayed().iter().map(|(formula, _)| formula.clone()));
        for symbol in entangled.iter().filter(|symbol| left_limit_of(symbol).is_some()) {
            range = eliminate(&range, symbol).ok_or_else(not_linear)?;
        }
        let mut open = range.unknowns();
        let is_kept = |slot: &Slot| solution.agenda.as_ref().is_none_or(|agenda| agenda.keeps(slot.variable, program));
        if solution.agenda.is_some() {
            values.retain(|slot, _| is_kept(slot));
            // The interval phase may start from such a value, and must know what it is tied to.
            let starts = values.iter().filter(|(slot, _)| program.has_derivative(**slot));
            open.extend(starts.flat_map(|(_, value)| value.unknowns()));
        }
        let constrained = values.keys().copied().chain(entangled.iter().filter_map(slot_of));
        let tied = constrained.filter(|&slot| program.is_differentiated(slot));
        let orders = orders(program, &solution.tells, false);
        for slot in continuous_slots(&orders).map(|(slot, _)| slot).filter(is_kept).chain(tied).chain(named) {
            open.extend(values.get(&slot).map_or_else(|| vec![unknown(slot)], Real::unknowns));
        }
        let open: BTreeSet<Slot> = open.iter().map(slot_of).collect::<Option<_>>().ok_or_else(not_linear)?;
        values.retain(|slot, _| !program.is_scratch(slot.variable));
        // Continuity ties a value to a left limit of which the bounds are lost. If the tells alone determine it, the
        // two may also conflict.
        let is_lost = |slot: &Slot| state.memory.bounded.contains(&slot.variable) && !state.values.contains_key(slot);
        let is_told = |slot: &Slot| values.get(slot).is_some_and(|value| !value.has_unknowns());
        let slots = state.memory.bounded.iter().flat_map(|&variable| program.slots_of(variable));
        let by_default = slots.filter(|slot| is_lost(slot) && program.is_differentiated(*slot)).find(|it| !is_told(it));
        let missing_runs = continuous_slots(&orders).map(|(slot, _)| slot).find(|slot| is_lost(slot) && is_told(slot));
        let extra_runs = used_left_limit.filter(|_| !state.memory.lacks_left_limits).or(by_default).or(missing_runs);
        values.extend(open.iter().map(|&slot| (slot, unknown(slot).into())));
        Ok(OpenValues { values, open, range, gaps: Gaps { missing_runs, extra_runs, may_switch: None } })
    }

    /// A parameter names the value of its slot on every branch. So where a sibling has made it, a branch that
    /// determines the value applies to that value of the parameter only.
    pub(crate) fn share_parameters(siblings: &mut [&mut OpenValues]) {
        let all: BTreeSet<Slot> = siblings.iter().flat_map(|sibling| sibling.open.iter().copied()).collect();
        for sibling in siblings {
            for &slot in &all {
                let is_open = |symbol: &Symbol| slot_of(symbol).is_some_and(|slot| sibling.open.contains(&slot));
                let is_known = |value: &&Real| value.unknowns().iter().all(is_open);
                if let Some(value) =
                    sibling.values.get(&slot).filter(is_known).filter(|_| !sibling.open.contains(&slot))
                {
                    sibling.range = Formula::all([sibling.range.clone(), Formula::equal(&unknown(slot).into(), value)]);
                    sibling.open.insert(slot);
                }
            }
        }
    }

    /// For each open value that has both a lower and an upper bound of its own, the point `share` of the way between
    /// the first two. Whether that meets the whole range is left to [`OpenValues::named`].
    pub(crate) fn along_ranges(&self, share: &Real, case: &mut Case) -> Decided<Values> {
        let mut picked = Values::new();
        for &slot in &self.open {
            let (mut low, mut high) = (None, None);
            for part in self.range.conjuncts() {
                let Formula::Atom(value, signs) = part else { continue };
                let line = Univariate::line(value, &unknown(slot)).filter(|_| value.unknowns().len() == 1);
                let Some(line) = line else { continue };
                let (slope, end) = (case.sign(&line.leading())?, || line.zero_of_line());
                match ((*signs * slope) & Signs::NON_ZERO).only() {
                    Some(Sign::Positive) => low = low.or_else(|| Some(end())),
                    Some(Sign::Negative) => high = high.or_else(|| Some(end())),
                    _ => {}
                }
            }
            picked.extend(low.zip(high).map(|(low, high): (Real, Real)| (slot, (high - &low) * share + low)));
        }
        Ok(picked)
    }

    /// Narrows the case to the range, and returns the values in terms of `parameter`. `None` if nothing is left.
    pub(crate) fn named(&self, parameter: &dyn Fn(Slot) -> Real, case: &mut Case) -> Decided<Option<Values>> {
        if self.open.is_empty() && self.range == Formula::TRUE {
            return Ok(Some(self.values.clone()));
        }
        let mut naming: Substitution = self.open.iter().map(|&slot| (unknown(slot), parameter(slot))).collect();
        // A requirement bounds nothing: where the bounds allow a value that does not meet it, the run is undecided.
        let (requirements, bounds): (Vec<_>, Vec<_>) = self.range.conjuncts().iter().partition(|it| is_requirement(it));
        for part in bounds {
            let is_met = match part.substitute(&mut naming, case) {
                Ok(Formula::Atom(value, signs)) => case.assume(&value, signs)?,
                Err(Undecided::Undefined(_)) => false,
                other => case.holds(&other?)?,
            };
            if !is_met {
                return Ok(None);
            }
        }
        requirements.into_iter().try_for_each(|part| part.substitute(&mut naming, case).map(drop))?;
        let named = self.values.iter().map(|(slot, value)| Ok((*slot, naming.apply(value, case)?)));
        named.collect::<Decided<BTreeMap<_, _>>>().map(Some)
    }
}

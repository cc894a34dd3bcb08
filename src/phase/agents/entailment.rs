//! Whether the store of a phase entails a condition. There is no case split on a value that the store leaves open,
//! and a comparison of a variable of which the store says nothing is never entailed.

use std::collections::BTreeSet;

use super::execute::Label;
use crate::algebra::{
    Decided, Failure, Formula, Oracle, Real, Reasons, Sign, Store, Symbol, Undecided, Univariate, cell_members,
    eliminate,
};
use crate::model::Slot;
use crate::phase::evaluate::{slot_of, unknown};
use crate::phase::interval::IntervalSolver;
use crate::phase::interval::germ::Germs;
use crate::phase::interval::ivp::Watch;
use crate::phase::maximal::closure::PhaseSolver;
use crate::phase::point::{PointSolver, groups};
use crate::phase::{Culprit, NodeId, Trigger};
use crate::region::Case;

/// What agents need of a phase's constraints, beyond what modules do.
pub(crate) trait Entailing: PhaseSolver {
    fn store<'s>(&self, system: &'s Self::System) -> &'s Store;

    /// A condition in terms of the unsolved unknowns.
    fn residue(&self, system: &Self::System, ask: NodeId, reasons: &mut Reasons, case: &mut Case) -> Decided<Formula>;

    /// Whether only the delayed constraints restrict this unsolved unknown.
    fn is_free(&self, system: &Self::System, unknown: &Symbol) -> bool;

    /// Whether a formula without free unknowns is known to hold.
    fn holds(&self, system: &Self::System, formula: &Formula, reasons: &mut Reasons, case: &mut Case) -> Decided<bool>;

    /// The system in which the derivatives that are not fixed yet start as at the preceding point, if there are any.
    fn anticipated(&self, system: &Self::System, case: &mut Case) -> Decided<Option<Self::System>>;

    /// The solutions, for `label` in ascending order. `None` if they leave a labelled value open, unless `is_final`.
    fn labelled(
        &self,
        solutions: Vec<Self::System>,
        label: &Label,
        is_final: bool,
        case: &mut Case,
    ) -> Result<Option<Vec<Self::System>>, Failure>;
}

/// The tells on which it rests, if one solution entails the condition.
pub(super) fn entailment<M: Entailing>(
    solver: &M,
    solution: &M::System,
    ask: NodeId,
    case: &mut Case,
) -> Decided<Option<Reasons>> {
    let mut reasons = Reasons::default();
    let residue = solver.residue(solution, ask, &mut reasons, case)?;
    let demand = entailed_when(solver, solution, &residue, &mut reasons, case)?;
    Ok(solver.holds(solution, &demand, &mut reasons, case)?.then_some(reasons))
}

/// `formula` with the comparisons that a delayed constraint states in the same form taken as true.
pub(super) fn without_told(formula: &Formula, store: &Store, reasons: &mut Reasons) -> Formula {
    formula.map(&mut |value, signs| {
        let states = |told: &Formula| match told {
            Formula::Atom(known, theirs) if known == value => theirs.is_within(signs),
            Formula::Atom(known, theirs) => (*theirs * Sign::Negative).is_within(signs) && (known + value).is_zero(),
            _ => false,
        };
        let Some((_, why)) = store.delayed().iter().find(|(told, _)| states(told)) else {
            return Formula::Atom(value.clone(), signs);
        };
        reasons.add(why);
        Formula::TRUE
    })
}

/// The condition on the other unknowns under which all values that the store allows the free ones satisfy `formula`.
fn entailed_when<M: Entailing>(
    solver: &M,
    system: &M::System,
    formula: &Formula,
    reasons: &mut Reasons,
    case: &mut Case,
) -> Decided<Formula> {
    let (store, is_free) = (solver.store(system), |unknown: &Symbol| solver.is_free(system, unknown));
    let bounded: BTreeSet<Symbol> = store.delayed().iter().flat_map(|(bound, _)| bound.unknowns()).collect();
    let formula = without_told(formula, store, reasons).map(&mut |value, signs| {
        let has_value = value.unknowns().iter().all(|unknown| !is_free(unknown) || bounded.contains(unknown));
        if has_value { Formula::Atom(value.clone(), signs) } else { Formula::FALSE }
    });
    if !formula.unknowns().iter().any(is_free) {
        return Ok(formula);
    }
    // The last constraint ends up in the last group.
    let constraints = store.delayed().iter().cloned().chain([(!&formula, Reasons::default())]).collect();
    let (exception, why) = groups(constraints, &is_free).pop().expect("there is a constraint");
    reasons.add(&why);
    let (free, others): (Vec<Symbol>, Vec<Symbol>) = exception.unknowns().into_iter().partition(is_free);
    if others.is_empty() {
        return Ok((!case.is_solvable(&exception)?).into());
    }
    let exception = free.iter().try_fold(exception, |exception, unknown| eliminate(&exception, unknown));
    exception.map(|exception| !&exception).ok_or_else(|| {
        Undecided::unsupported("a condition is not linear in a value that the interval phase only bounds")
    })
}

/// A comparison is not entailed where one of its sides has no value.
fn where_defined(formula: &Formula) -> Formula {
    formula.map(&mut |value, signs| {
        Formula::all([value.definedness(&Symbol::has_unknowns), Formula::Atom(value.clone(), signs)])
    })
}

impl Entailing for PointSolver<'_> {
    fn store<'s>(&self, store: &'s Store) -> &'s Store {
        store
    }

    fn residue(&self, store: &Store, ask: NodeId, reasons: &mut Reasons, case: &mut Case) -> Decided<Formula> {
        where_defined(&self.formula(store, &self.program.node(ask).condition, reasons, case)?).settled(case)
    }

    fn is_free(&self, _: &Store, _: &Symbol) -> bool {
        true
    }

    fn holds(&self, _: &Store, formula: &Formula, _: &mut Reasons, case: &mut Case) -> Decided<bool> {
        Ok(formula.settled(case)? == Formula::TRUE)
    }

    fn anticipated(&self, _: &Store, _: &mut Case) -> Decided<Option<Store>> {
        Ok(None)
    }

    fn labelled(
        &self,
        solutions: Vec<Store>,
        label: &Label,
        is_final: bool,
        case: &mut Case,
    ) -> Result<Option<Vec<Store>>, Failure> {
        let is_open = |store: &Store| label.slots.iter().any(|slot| value_in(store, *slot).has_unknowns());
        if !is_final && solutions.iter().any(is_open) {
            return Ok(None);
        }
        if label.wants_all {
            return Ok(Some(solutions));
        }
        let mut ordered: Vec<Store> = Vec::new();
        for mut store in solutions {
            label.slots.iter().try_for_each(|slot| take_least(&mut store, *slot, case))?;
            let (mut low, mut high) = (0, ordered.len());
            while low < high {
                let middle = (low + high) / 2;
                if precedes(&store, &ordered[middle], label, case)? { high = middle } else { low = middle + 1 }
            }
            ordered.insert(low, store);
        }
        Ok(Some(ordered))
    }
}

fn value_in(store: &Store, slot: Slot) -> Real {
    store.solution(&unknown(slot)).map_or_else(|| unknown(slot).into(), |(value, _)| value.clone())
}

/// Enclosed values that overlap count as a tie, as they do in a bisection.
fn precedes(first: &Store, second: &Store, label: &Label, case: &mut Case) -> Decided<bool> {
    for &slot in &label.slots {
        match case.compare(&value_in(first, slot), &value_in(second, slot)) {
            Ok(Sign::Zero) | Err(Undecided::NearZero) => {}
            sign => return Ok(sign? == Sign::Negative),
        }
    }
    Ok(false)
}

/// Gives a slot the least value that the store allows.
fn take_least(store: &mut Store, slot: Slot, case: &mut Case) -> Result<(), Failure> {
    let value = value_in(store, slot);
    if !value.has_unknowns() {
        return Ok(());
    }
    let none = || Undecided::unsupported("`label` finds no first solution: a value has a range without a least member");
    let mut constraints = store.delayed().to_vec();
    constraints.push((Formula::equal(&unknown(slot).into(), &value), Reasons::default()));
    let (range, reasons) = range_of(constraints, &unknown(slot)).ok_or_else(none)?;
    let values: Vec<&Real> = range.atoms().into_iter().map(|(value, _)| value).collect();
    for (cell, member) in cell_members(&values, &unknown(slot), case)?.into_iter().enumerate() {
        let is_allowed = range.evaluate(&mut |value, signs| {
            value.substitute(&unknown(slot), &member, case).and_then(|value| case.test(&value, signs))
        })?;
        match (is_allowed, cell % 2 == 1) {
            (true, true) => return store.tell(Formula::equal(&value, &member), reasons, case),
            (true, false) => break,
            (false, _) => {}
        }
    }
    Err(none().into())
}

/// What the constraints say of one unknown, if the others can be eliminated.
fn range_of(constraints: Vec<(Formula, Reasons)>, wanted: &Symbol) -> Option<(Formula, Reasons)> {
    let (group, reasons) = groups(constraints, &|_| true).into_iter().find(|(group, _)| group.depends_on(wanted))?;
    let others = group.unknowns().into_iter().filter(|other| other != wanted);
    Some((others.into_iter().try_fold(group, |group, other| eliminate(&group, &other))?, reasons))
}

impl Entailing for IntervalSolver<'_> {
    fn store<'s>(&self, germs: &'s Germs) -> &'s Store {
        &germs.store
    }

    fn residue(&self, germs: &Germs, ask: NodeId, reasons: &mut Reasons, case: &mut Case) -> Decided<Formula> {
        where_defined(&self.formula(germs, &self.program.node(ask).condition, reasons, case)?).settled(case)
    }

    fn is_free(&self, germs: &Germs, unknown: &Symbol) -> bool {
        germs.is_algebraic(unknown)
    }

    fn holds(&self, germs: &Germs, formula: &Formula, reasons: &mut Reasons, case: &mut Case) -> Decided<bool> {
        Ok(germs.judge(formula, reasons, case)? == Formula::TRUE)
    }

    fn anticipated(&self, germs: &Germs, case: &mut Case) -> Decided<Option<Germs>> {
        let mut expected: Option<Germs> = None;
        for (&slot, before) in &self.state.values {
            let known = expected.as_ref().unwrap_or(germs);
            let Some(&(_, tell)) = germs.orders.get(&slot.variable).filter(|it| (1..=slot.order).contains(&it.0))
            else {
                continue;
            };
            // A derivative that is solved in terms of one free value is not fixed either, and gives that its start.
            let mut reasons = Culprit::Continuity(tell).reasons();
            let value = known.value(slot, &mut reasons, case)?;
            let mut open = value.unknowns();
            open.retain(|unknown| slot_of(unknown).is_some_and(|slot| !known.starts.contains_key(&slot)));
            let [unknown] = open.as_slice() else { continue };
            let Some(line) = Univariate::line(&value, unknown) else { continue };
            let mut at_start = |power| known.at_start(&line.coefficient(power), &mut reasons, case);
            if let (Some(offset), Some(slope), Some(free)) = (at_start(0)?, at_start(1)?, slot_of(unknown))
                && !case.is_zero(&slope)?
            {
                let start = (before - offset).over(&slope);
                expected.get_or_insert_with(|| germs.clone()).starts.insert(free, (start, reasons));
            }
        }
        Ok(expected)
    }

    fn labelled(&self, solutions: Vec<Germs>, _: &Label, _: bool, _: &mut Case) -> Result<Option<Vec<Germs>>, Failure> {
        Ok(Some(solutions))
    }
}

impl IntervalSolver<'_> {
    /// A phase ends where a condition changes among entailed, refuted and neither.
    pub(crate) fn entailment_watches(&self, germs: &Germs, ask: NodeId, case: &mut Case) -> Decided<Vec<Watch>> {
        let reasons = &mut Reasons::default();
        let residue = self.residue(germs, ask, reasons, case)?;
        let is_two_valued = !residue.unknowns().iter().any(|unknown| germs.is_algebraic(unknown));
        let sides = std::iter::once(residue.clone()).chain((!is_two_valued).then(|| !&residue));
        let watch = |side: Formula| {
            let formula = entailed_when(self, germs, &side, reasons, case)?;
            Ok(Watch { truth: self.holds(germs, &formula, reasons, case)?, formula, trigger: Trigger::Guard(ask) })
        };
        sides.map(watch).collect()
    }
}

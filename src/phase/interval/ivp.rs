//! What an interval phase has to follow: its differential equation, its values, and all that could end it.

use std::collections::{BTreeMap, BTreeSet};

use super::germ::Germs;
use super::{IntervalSolver, uniqueness};
use crate::algebra::{Decided, Formula, Reasons, Signs, StateVariable, Symbol, Undecided, consistent, eliminate};
use crate::model::{ModuleId, Slot, VariableId};
use crate::phase::evaluate::{slot_of, unknown};
use crate::phase::maximal::Adoption;
use crate::phase::maximal::closure::{Assumptions, PhaseSolver, Solution};
use crate::phase::point::continuous_slots;
use crate::phase::program::Consequent;
use crate::phase::{Culprit, Gaps, NodeId, Trigger, Values};
use crate::region::Case;

/// All values here are written in the symbols of `states` and the local time.
pub(crate) struct InitialValueProblem {
    pub states: Vec<StateVariable>,
    pub values: Values,
    /// These, and `free_bounds`, also depend on free unknowns.
    pub free_values: Values,
    pub free_bounds: Formula,
    pub watches: Vec<Watch>,
    /// Told constraints that the flow is known to keep.
    pub identities: Vec<Formula>,
    pub gaps: Gaps,
}

/// The phase ends at the infimum of the times at which `formula` does not have the truth that it starts with.
#[derive(Clone)]
pub(crate) struct Watch {
    pub formula: Formula,
    /// Just after the start.
    pub truth: bool,
    pub trigger: Trigger,
}

impl IntervalSolver<'_> {
    /// The guards of the `woken` asks, and `extra`, are watched too.
    pub(crate) fn ivp(
        &self,
        adoption: &Adoption<Germs>,
        woken: &[NodeId],
        extra: Vec<Watch>,
        case: &mut Case,
    ) -> Decided<InitialValueProblem> {
        let (solution, germs) = (&adoption.solution, &adoption.solution.system);
        let states = determined_states(germs, case)?;
        for state in &states {
            if uniqueness::is_singular_at_start(germs, &state.rate, case)? {
                return Err(uniqueness::singular_start());
            }
        }
        let determined: BTreeSet<Symbol> =
            states.iter().map(|state| state.symbol.clone()).chain([Symbol::local_time()]).collect();
        let free_slot = |unknowns: &mut dyn Iterator<Item = Symbol>| {
            unknowns.filter(|symbol| !determined.contains(symbol)).find_map(|symbol| slot_of(&symbol))
        };
        let mut ivp = InitialValueProblem {
            states,
            values: Values::new(),
            free_values: Values::new(),
            free_bounds: Formula::all(germs.store.delayed().iter().map(|(formula, _)| formula.clone())),
            watches: extra,
            identities: Vec::new(),
            gaps: Gaps::default(),
        };
        let assumed = adoption.assumptions.keys().flat_map(|&ask| self.program.node(ask).slots().collect::<Vec<_>>());
        let variables: BTreeSet<VariableId> =
            germs.orders.keys().copied().chain(assumed.map(|slot| slot.variable)).collect();
        let is_kept =
            |variable: &VariableId| solution.agenda.as_ref().is_none_or(|it| it.keeps(*variable, self.program));
        for slot in variables.into_iter().filter(is_kept).flat_map(|variable| self.program.slots_of(variable)) {
            let value = germs.value(slot, &mut Reasons::default(), case)?;
            if free_slot(&mut value.unknowns().into_iter()).is_none() {
                ivp.values.insert(slot, value);
            } else {
                if slot.order < germs.order(slot) {
                    ivp.gaps.extra_runs.get_or_insert(slot);
                }
                ivp.free_values.insert(slot, value);
            }
        }
        if let Some(slot) = self.slot_that_needs_assuming(solution, &adoption.assumptions, case)? {
            ivp.gaps = Gaps { missing_runs: Some(slot), extra_runs: Some(slot), may_switch: None };
        }
        for &ask in solution.asks.iter().chain(woken) {
            if solution.agenda.is_some() {
                ivp.watches.extend(self.entailment_watches(germs, ask, case)?);
                continue;
            }
            let formula = self.formula(germs, &self.program.node(ask).condition, &mut Reasons::default(), case)?;
            ivp.watches.push(Watch { formula, truth: solution.fired.contains(&ask), trigger: Trigger::Guard(ask) });
        }
        for (formula, reasons) in &germs.invariants {
            let tell = Culprit::all(reasons).find(|culprit| !matches!(culprit, Culprit::Continuity(_)));
            let formula = formula.try_map_values(|value| germs.reduce(value, &mut Reasons::default(), case))?;
            // Enclosures could never show that a conserved quantity stays on the edge of its bound.
            if let Formula::Atom(value, _) = &formula
                && germs.rate(value, &mut Reasons::default(), case).is_ok_and(|rate| rate.is_zero())
                && value.is_defined_everywhere()
            {
                ivp.identities.push(formula);
                continue;
            }
            ivp.watches.push(Watch {
                formula,
                truth: true,
                trigger: tell.map_or(Trigger::Break, |tell| Trigger::Constraint(tell.node())),
            });
        }
        for identity in &germs.identities {
            let identity = Formula::atom(germs.store.reduce(identity, &mut Reasons::default(), case)?, Signs::ZERO);
            ivp.identities.extend(identity.unknowns().is_subset(&determined).then_some(identity));
        }
        for lost in &adoption.dropped {
            self.watch_return(lost.module, adoption, &determined, &mut ivp, case)?;
        }
        let values_and_rates = ivp.values.values().chain(ivp.states.iter().map(|state| &state.rate));
        let domains: Vec<Formula> = values_and_rates.map(|value| value.definedness(&Symbol::has_unknowns)).collect();
        for domain in &domains {
            if germs.judge(domain, &mut Reasons::default(), case)? == Formula::FALSE {
                return Err(Undecided::Undefined("a function that leaves its domain"));
            }
        }
        let breaks = germs.breaks.borrow().clone();
        for formula in breaks.into_iter().chain(domains) {
            let formula = formula.try_map_values(|value| germs.store.reduce(value, &mut Reasons::default(), case))?;
            ivp.watches.push(Watch { formula, truth: true, trigger: Trigger::Break });
        }
        let resting = ivp.states.iter().filter(|state| state.rate.is_zero());
        let mut at_rest = resting.map(|state| (state.symbol.clone(), state.start.clone())).collect();
        let mut watches = Vec::new();
        for mut watch in std::mem::take(&mut ivp.watches) {
            if free_slot(&mut watch.formula.unknowns().into_iter()).is_some() {
                watch.formula = watch.formula.substitute(&mut at_rest, case)?.settled(case)?;
            }
            match free_slot(&mut watch.formula.unknowns().into_iter()) {
                None if watch.formula.has_unknowns() => watches.push(watch),
                None => {}
                // Left open by a free variable, an assertion passes. `verify` is the one to say that it is not proved.
                Some(_) if matches!(watch.trigger, Trigger::Assertion(_)) => {}
                Some(_) if self.is_forced(&watch, &ivp.free_bounds, &adoption.assumptions, case)? => {}
                Some(slot) => ivp.gaps = Gaps { missing_runs: Some(slot), extra_runs: Some(slot), may_switch: None },
            }
        }
        Ok(InitialValueProblem { watches, ..ivp })
    }

    /// Whether the bounds on the free unknowns, which do not rest on an assumption, keep a watch as it is.
    fn is_forced(&self, watch: &Watch, bounds: &Formula, assumptions: &Assumptions, case: &mut Case) -> Decided<bool> {
        let changed = if watch.truth { !&watch.formula } else { watch.formula.clone() };
        Ok(assumptions.is_empty() && !case.is_solvable(&Formula::all([bounds.clone(), changed]))?)
    }

    /// A slot in a guard whose assumed truth does not follow from the tells that it switched on.
    fn slot_that_needs_assuming(
        &self,
        solution: &Solution<Germs>,
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Decided<Option<Slot>> {
        if assumptions.is_empty() {
            return Ok(None);
        }
        let plain = self.system(&solution.tells, &Assumptions::new(), None, case);
        let plain =
            consistent(plain.and_then(|germs| self.solutions(&germs, &solution.tells, case)))?.unwrap_or_default();
        for &ask in assumptions.keys() {
            for germs in &plain {
                if self.judge(germs, ask, case)?.truth().is_none() {
                    let guard = self.program.node(ask);
                    let is_open = |slot: &Slot| {
                        germs
                            .value(*slot, &mut Reasons::default(), case)
                            .is_ok_and(|value| value.unknowns().iter().any(|symbol| germs.is_algebraic(symbol)))
                    };
                    return Ok(guard.slots().find(is_open).or(guard.slots().next()));
                }
            }
        }
        Ok(None)
    }

    /// Watches for the time at which a dropped module, with those dropped above it, fits the flow and adds to it.
    fn watch_return(
        &self,
        module: ModuleId,
        adoption: &Adoption<Germs>,
        determined: &BTreeSet<Symbol>,
        ivp: &mut InitialValueProblem,
        case: &mut Case,
    ) -> Decided<()> {
        let germs = &adoption.solution.system;
        let mut modules = self.program.with_superiors(module);
        modules.retain(|module| adoption.dropped.iter().any(|lost| lost.module == *module));
        let (mut fits, mut adds) = (vec![ivp.free_bounds.clone()], Vec::new());
        for id in self.program.standing(&self.state.memory) {
            if modules.contains(&self.program.node(id).module) {
                let (its_fit, its_addition) = self.effect(id, germs, determined, case)?;
                fits.push(its_fit);
                adds.push(its_addition);
            }
        }
        let formula = Formula::all([Formula::any(adds), Formula::all(fits)]);
        let free: Vec<Symbol> = formula.unknowns().into_iter().filter(|symbol| !determined.contains(symbol)).collect();
        let formula = free.iter().try_fold(formula, |formula, symbol| eliminate(&formula, symbol));
        match formula.map(|formula| Ok((germs.judge(&formula, &mut Reasons::default(), case)?, formula))).transpose()? {
            Some((at_first, formula)) if at_first == Formula::FALSE => {
                ivp.watches.push(Watch { formula, truth: false, trigger: Trigger::Return(module) })
            }
            // Only its continuity, or a guard on what is free, keeps it out, and it could return at any time.
            _ => ivp.gaps.missing_runs = ivp.gaps.missing_runs.or(free.iter().find_map(slot_of)),
        }
        Ok(())
    }

    /// When a node is satisfied, and when it constrains something free or latches a consequent.
    fn effect(
        &self,
        id: NodeId,
        germs: &Germs,
        determined: &BTreeSet<Symbol>,
        case: &mut Case,
    ) -> Decided<(Formula, Formula)> {
        let node = self.program.node(id);
        let condition = self.formula(germs, &node.condition, &mut Reasons::default(), case)?;
        let (fit, addition) = match &node.consequent {
            None => return Ok((condition.clone(), (!condition.unknowns().is_subset(determined)).into())),
            Some(Consequent::Template(_)) => (Formula::TRUE, Formula::TRUE),
            Some(Consequent::Fixed(block)) => {
                let effects = block.nodes().map(|inner| self.effect(inner, germs, determined, case));
                let (fits, additions): (Vec<_>, Vec<_>) = effects.collect::<Decided<_>>()?;
                let latches = block.always.iter().any(|inner| !self.state.memory.latched.contains(inner));
                (Formula::all(fits), Formula::any(additions.into_iter().chain([latches.into()])))
            }
        };
        Ok((Formula::any([!&condition, fit]), Formula::all([condition, addition])))
    }
}

/// The states whose rates depend on nothing free.
fn determined_states(germs: &Germs, case: &mut Case) -> Decided<Vec<StateVariable>> {
    let mut states: BTreeMap<Slot, StateVariable> = BTreeMap::new();
    for (slot, _) in continuous_slots(&germs.orders).filter(|(slot, _)| germs.store.solution(&unknown(*slot)).is_none())
    {
        let rate = germs.value(slot.derivative(), &mut Reasons::default(), case)?;
        states.insert(slot, StateVariable { symbol: unknown(slot), start: germs.starts[&slot].0.clone(), rate });
    }
    loop {
        let is_free = |symbol: Symbol| slot_of(&symbol).is_some_and(|slot| !states.contains_key(&slot));
        let is_loose = |slot: &Slot| states[slot].rate.unknowns().into_iter().any(is_free);
        let loose: Vec<Slot> = states.keys().copied().filter(is_loose).collect();
        if loose.is_empty() {
            return Ok(states.into_values().collect());
        }
        states.retain(|slot, _| !loose.contains(slot));
    }
}

//! One step of the semantics: all phases that can follow a state, each with the parameter values for which it does.

mod forecast;
mod interval_phase;
pub(super) mod parts;
mod point_phase;
mod switching;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::agents::{Entailing, extensions};
use super::evaluate::formula_of_guard;
use super::maximal::closure::GuardClosure;
use super::maximal::screen::Screen;
use super::maximal::{Adoption, Adoptions, maximal_sets};
use super::program::Agenda;
use super::{Branch, Memory, NodeId, Outcome, PhaseKind, Program, Slice, State};
use crate::algebra::{Decided, Formula, Real, Symbol, Variable};
use crate::budget;
use crate::model::{Comparison, Slot};
use crate::options::Engine;
use crate::region::{Case, Region, cases};

/// The effort of a step beside its arithmetic, and that for each value of its state.
const PER_STEP: u64 = 10_000;
const PER_VALUE: u64 = 3000;

#[derive(Clone)]
pub(crate) struct Stepper<'a> {
    pub program: &'a Program<'a>,
    /// Only the times before this are considered.
    pub time_limit: Option<Real>,
    /// Keeps only the runs that have these values at time 0.
    pub initial_values: Vec<(Slot, Real)>,
    /// Keeps only the runs in which these parameters have these values.
    pub pinned: HashMap<Variable, Real>,
    /// Keeps only the run that takes each open value this far from the lower to the upper end of its range.
    pub share_of_ranges: Option<Real>,
    /// Whether a run ends where one of the model's assertions fails.
    pub checks_assertions: bool,
    pub engine: Engine,
    /// A positive parameter that may be arbitrarily small, and with which the durations of phases shrink.
    pub scale: Option<Symbol>,
    /// If `program` is only this part of a system.
    pub slice: Option<&'a Slice<'a>>,
}

pub(crate) type WorkWithCopy<'a> = dyn Fn(&Stepper) + 'a;

impl<'a> Stepper<'a> {
    pub(crate) fn new(program: &'a Program<'a>) -> Stepper<'a> {
        Stepper {
            program,
            time_limit: None,
            initial_values: Vec::new(),
            pinned: HashMap::new(),
            share_of_ranges: None,
            checks_assertions: false,
            engine: Engine::Auto,
            scale: None,
            slice: None,
        }
    }

    /// A function that gives work on any thread an equal stepper, if the program allows that.
    pub(crate) fn for_other_threads(&self) -> Option<impl Fn(&WorkWithCopy) + Sync + use<'a>> {
        let Stepper {
            program,
            time_limit,
            initial_values,
            pinned,
            share_of_ranges,
            checks_assertions,
            engine,
            scale,
            slice: None,
        } = self.clone()
        else {
            return None;
        };
        let (make, values) = (program.maker()?, (time_limit, initial_values, pinned, share_of_ranges, scale));
        Some(move |work: &WorkWithCopy| {
            let (time_limit, initial_values, pinned, share_of_ranges, scale) = values.clone();
            let program = &make();
            work(&Stepper {
                program,
                time_limit,
                initial_values,
                pinned,
                share_of_ranges,
                checks_assertions,
                engine,
                scale,
                slice: None,
            })
        })
    }

    /// The branches cover `region`, except where the stepper is told to keep only some runs. They overlap where the
    /// model has a choice.
    pub(crate) fn step(&self, state: &State, region: &Arc<Region>) -> Vec<Branch> {
        STEPS_TAKEN.fetch_add(1, Ordering::Relaxed);
        budget::charge(PER_STEP + PER_VALUE * state.values.len() as u64);
        if let Some(slice) = self.slice.filter(|_| !state.memory.has_started) {
            return slice.first_phases(self, region);
        }
        let mut branches = match state.kind {
            PhaseKind::Point => self.point_phases(state, region),
            PhaseKind::Interval => self.interval_phases(state, region),
        };
        if let Some(slice) = self.slice {
            branches.iter_mut().for_each(|branch| slice.check(state, &mut branch.outcome));
        }
        branches
            .into_iter()
            .map(|branch| if Arc::ptr_eq(&branch.region, region) { branch } else { with_pins_applied(branch) })
            .collect()
    }

    fn parameter(&self, depth: usize, slot: Slot) -> Real {
        let variable = Variable::Parameter { depth, slot };
        let given = self.initial_values.iter().find(|(set, _)| depth == 1 && *set == slot).map(|(_, value)| value);
        given.or(self.pinned.get(&variable)).cloned().unwrap_or_else(|| Real::variable(variable))
    }

    /// The ways in which the constraints of a phase can hold, or else what stands against that.
    fn adoptions<M: Entailing>(
        &self,
        state: &State,
        solver: &M,
        screen: &Screen,
        case: &mut Case,
    ) -> Decided<Adoptions<M::System>> {
        match self.program.model.process {
            Some(_) => extensions(self.program, state, solver, case),
            None => maximal_sets(&GuardClosure { program: self.program, memory: &state.memory, solver, screen }, case),
        }
    }

    fn memory_after(&self, state: &State, fired: &[NodeId], agenda: &Option<Agenda>) -> Decided<Memory> {
        Ok(Memory { agenda: agenda.clone().unwrap_or_default(), ..self.program.remember(&state.memory, fired)? })
    }

    /// The assertions that this stepper checks, each with its place in the model.
    fn assertions(
        &self,
        compare: &mut dyn FnMut(&Comparison, &mut Case) -> Decided<Formula>,
        case: &mut Case,
    ) -> Decided<Vec<(usize, Formula)>> {
        let checked = self.program.model.assertions.iter().enumerate().filter(|_| self.checks_assertions);
        let mut formula = |guard| formula_of_guard(&guard, &mut |comparison, _, case| compare(comparison, case), case);
        checked
            .filter_map(|(place, assertion)| Some((place, assertion.property.as_guard()?)))
            .map(|(place, guard)| Ok((place, formula(guard)?)))
            .collect()
    }
}

static STEPS_TAKEN: AtomicU64 = AtomicU64::new(0);

/// By all steppers of the process, for a progress line.
pub(crate) fn steps_taken() -> u64 {
    STEPS_TAKEN.load(Ordering::Relaxed)
}

fn stuck_choices<S>(adoptions: &[Adoption<S>]) -> Vec<Outcome> {
    let conflicts: BTreeSet<_> = adoptions.iter().flat_map(|adoption| &adoption.stuck_choices).collect();
    conflicts.into_iter().cloned().map(Outcome::Stuck).collect()
}

/// Most phases change nothing that is remembered.
fn shared(memory: Memory, before: &Arc<Memory>) -> Arc<Memory> {
    if memory == **before { before.clone() } else { Arc::new(memory) }
}

/// Writes the values without the parameters that the region fixes. If that fails they stay as they are, and as true.
fn with_pins_applied(branch: Branch) -> Branch {
    let (Outcome::Phase(phase), Some(pins)) = (&branch.outcome, branch.region.pins()) else { return branch };
    let mut results = cases(&branch.region, |case| {
        let (mut phase, mut pins) = (phase.clone(), pins.clone());
        phase.try_map(&mut |value| pins.apply(value, case)).map(|()| phase)
    });
    match results.pop() {
        Some((_, Ok(phase))) if results.is_empty() => Branch { outcome: Outcome::Phase(phase), ..branch },
        _ => branch,
    }
}

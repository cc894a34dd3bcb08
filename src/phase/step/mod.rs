//! One step of the semantics: all phases that can follow a state, each with the parameter values for which it does.

pub(crate) mod forecast;
pub(crate) mod parts;
pub(crate) mod switching;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::agents::{Entailing, extensions};
use super::evaluate::formula_of_comparison;
use super::interval::ivp::Watch;
use super::maximal::closure::GuardClosure;
use super::program::Agenda;
use crate::budget;

use super::evaluate::unknown;
use super::interval::Interval;
use super::interval::germ::Germs;
use super::maximal::screen::Screen;
use super::maximal::{Adoption, Adoptions, maximal_sets};
use super::point::Point;
use super::point::parameters::OpenValues;
use super::{
    Branch, End, EndCause, Memory, NodeId, Outcome, Phase, PhaseKind, Program, Slice, State, Trigger, Values, Yield,
};
use crate::algebra::{Decided, Formula, Oracle, Real, Reasons, Signs, Symbol, Undecided, Variable};
use crate::model::{Comparison, Slot, Term};
use crate::options::Engine;
use crate::region::{Case, Region, cases, merged_cases};
use switching::FollowedPhase;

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

/// A point phase whose open values have no names yet.
#[derive(Clone, PartialEq)]
struct Draft {
    values: OpenValues,
    dropped: Vec<Yield>,
    fired: Vec<NodeId>,
    tells: Vec<NodeId>,
    agenda: Option<Agenda>,
}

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
            PhaseKind::Interval => {
                let found = merged_cases(region, |case| self.interval_phases(state, case));
                found
                    .into_iter()
                    .map(|(region, outcome)| Branch { region, outcome: outcome.unwrap_or_else(Outcome::Undecided) })
                    .collect()
            }
        };
        if let Some(slice) = self.slice {
            branches.iter_mut().for_each(|branch| slice.check(state, &mut branch.outcome));
        }
        branches
            .into_iter()
            .map(|branch| if Arc::ptr_eq(&branch.region, region) { branch } else { with_pins_applied(branch) })
            .collect()
    }

    pub(crate) fn parameter(&self, depth: usize, slot: Slot) -> Real {
        let variable = Variable::Parameter { depth, slot };
        let given = self.initial_values.iter().find(|(set, _)| depth == 1 && *set == slot).map(|(_, value)| value);
        given.or(self.pinned.get(&variable)).cloned().unwrap_or_else(|| Real::variable(variable))
    }

    fn point_phases(&self, state: &State, region: &Arc<Region>) -> Vec<Branch> {
        let mut branches = Vec::new();
        for (region, draft) in merged_cases(region, |case| self.drafts(state, case)) {
            let found = match draft {
                Ok(Ok(draft)) => {
                    merged_cases(&region, |case| Ok(self.point_phase(&draft, state, case)?.into_iter().collect()))
                }
                Ok(Err(stuck)) => vec![(region, Ok(stuck))],
                Err(reason) => vec![(region, Err(reason))],
            };
            branches.extend(
                found
                    .into_iter()
                    .map(|(region, outcome)| Branch { region, outcome: outcome.unwrap_or_else(Outcome::Undecided) }),
            );
        }
        branches
    }

    /// The ways in which the constraints of a phase can hold, or else what stands against that.
    pub(crate) fn adoptions<M: Entailing>(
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

    pub(crate) fn memory_after(&self, state: &State, fired: &[NodeId], agenda: &Option<Agenda>) -> Decided<Memory> {
        Ok(Memory { agenda: agenda.clone().unwrap_or_default(), ..self.program.remember(&state.memory, fired)? })
    }

    fn drafts(&self, state: &State, case: &mut Case) -> Decided<Vec<Result<Draft, Outcome>>> {
        let adoptions = match self.adoptions(
            state,
            &Point::new(self.program, state),
            &Screen::new(self.program, state, case),
            case,
        )? {
            Ok(adoptions) => adoptions,
            Err(culprits) => return Ok(vec![Err(Outcome::Stuck(culprits))]),
        };
        let (mut drafts, stuck) = (Vec::new(), stuck_choices(&adoptions));
        for Adoption { solution, dropped, .. } in adoptions {
            let named = self.initial_values.iter().filter(|_| !state.memory.has_started).map(|(slot, _)| *slot);
            drafts.push(Draft {
                values: OpenValues::of(&solution, self.program, state, named)?,
                dropped,
                fired: solution.fired,
                tells: if solution.agenda.is_some() { solution.tells } else { Vec::new() },
                agenda: solution.agenda,
            });
        }
        OpenValues::share_parameters(&mut drafts.iter_mut().map(|draft| &mut draft.values).collect::<Vec<_>>());
        Ok(drafts.into_iter().map(Ok).chain(stuck.into_iter().map(Err)).collect())
    }

    fn point_phase(&self, draft: &Draft, state: &State, case: &mut Case) -> Decided<Option<Outcome>> {
        let picked =
            self.share_of_ranges.as_ref().map_or(Ok(Values::new()), |share| draft.values.along_ranges(share, case))?;
        let parameter = |slot: Slot| picked.get(&slot).cloned().unwrap_or_else(|| self.parameter(state.depth, slot));
        let Some(all_values) = draft.values.named(&parameter, case)? else {
            return Ok(None);
        };
        for (slot, wanted) in self.initial_values.iter().filter(|_| !state.memory.has_started) {
            if !case.assume(&(&all_values[slot] - wanted), Signs::ZERO)? {
                return Ok(None);
            }
        }
        if self.engine == Engine::Exact && !all_values.values().all(Real::is_exact) {
            return Err(Undecided::unsupported("the solutions of a point phase have no formula, only enclosures"));
        }
        let mut leaves = |leaf: &Term, _: &mut Case| {
            Ok(match leaf {
                Term::Current(slot) => all_values.get(slot).cloned().unwrap_or_else(|| unknown(*slot).into()),
                Term::LeftLimit(slot) => {
                    state.values.get(slot).cloned().unwrap_or_else(|| Real::variable(Variable::LeftLimit(*slot)))
                }
                _ => state.time.clone(),
            })
        };
        let mut failed_assertion = self.program.first_abort(&draft.fired);
        for (place, formula) in
            self.assertions(&mut |comparison, case| formula_of_comparison(comparison, &mut leaves, case), case)?
        {
            if failed_assertion.is_none() && formula.settled(case)? == Formula::FALSE {
                failed_assertion = Some(place);
            }
        }
        let (free_values, values): (Values, Values) =
            all_values.into_iter().partition(|(_, value)| value.has_unknowns());
        let is_in_time = self.time_limit.as_ref().map_or(Ok(true), |limit| case.test(limit, Signs::POSITIVE))?;
        let mut next = State {
            kind: PhaseKind::Interval,
            depth: state.depth + 1,
            time: state.time.clone(),
            values: values.clone(),
            memory: shared(self.memory_after(state, &draft.fired, &draft.agenda)?, &state.memory),
        };
        if let Some(agenda) = &draft.agenda {
            // A local name that is out of reach may be made again, and must then have no past.
            next.values.retain(|slot, _| agenda.keeps(slot.variable, self.program));
        }
        let is_last = draft.agenda.as_ref().is_some_and(Agenda::is_empty);
        let parameters = draft
            .values
            .open
            .iter()
            .filter(|slot| !picked.contains_key(slot))
            .flat_map(|&slot| self.parameter(state.depth, slot).variables())
            .collect();
        Ok(Some(Outcome::Phase(Box::new(Phase {
            kind: PhaseKind::Point,
            start: state.time.clone(),
            values,
            free_values,
            free_bounds: Formula::TRUE,
            steady: Vec::new(),
            end: End::Instant,
            dropped: draft.dropped.clone(),
            fired: draft.fired.clone(),
            tells: draft.tells.clone(),
            parameters,
            gaps: draft.values.gaps.clone(),
            failed_assertion,
            is_last,
            next: (is_in_time && !is_last && failed_assertion.is_none()).then_some(next),
        }))))
    }

    fn interval_phases(&self, state: &State, case: &mut Case) -> Decided<Vec<Outcome>> {
        let solver =
            Interval { program: self.program, state, parameter: &|slot| self.parameter(state.depth - 1, slot) };
        let screen = Screen::new(self.program, state, case);
        match self.adoptions(state, &solver, &screen, case)? {
            Ok(adoptions) => {
                let phases = adoptions.iter().map(|it| self.interval_phase(&solver, it, &adoptions, &screen, case));
                phases.chain(stuck_choices(&adoptions).into_iter().map(Ok)).collect()
            }
            Err(mut culprits) => {
                culprits.extend(solver.sliding_surface(&culprits, case));
                Ok(vec![Outcome::Stuck(culprits)])
            }
        }
    }

    fn interval_phase(
        &self,
        solver: &Interval,
        adoption: &Adoption<Germs>,
        siblings: &[Adoption<Germs>],
        screen: &Screen,
        case: &mut Case,
    ) -> Decided<Outcome> {
        let (state, solution) = (solver.state, &adoption.solution);
        let (mut failed_assertion, mut watches, mut reasons) =
            (self.program.first_abort(&solution.fired), Vec::new(), Reasons::default());
        for (place, formula) in self.assertions(
            &mut |comparison, case| solver.comparison(&solution.system, comparison, &mut reasons, case),
            case,
        )? {
            if solution.system.judge(&formula, &mut reasons, case)? == Formula::FALSE {
                failed_assertion.get_or_insert(place);
            } else {
                watches.push(Watch { formula, truth: true, trigger: Trigger::Assertion(place) });
            }
        }
        let (ivp, mut flow) = self.follow(solver, adoption, screen, &watches, case)?;
        let gaps = FollowedPhase { stepper: self, solver, adoption, ivp: &ivp, flow: &flow }.gaps(siblings, case)?;
        let end_values = if let End::After { end_values, .. } = &mut flow.end { Some(end_values) } else { None };
        for values in end_values.into_iter().chain([&mut flow.values]) {
            values.retain(|slot, _| !self.program.is_scratch(slot.variable));
        }
        let next = match &flow.end {
            End::After { duration, end_values, cause: EndCause::Event(_) } if failed_assertion.is_none() => {
                let mut memory = self.memory_after(state, &solution.fired, &solution.agenda)?;
                if ivp.has_differentiated && solution.agenda.is_none() {
                    memory.differentiated = solution.tells.clone();
                }
                memory.bounded = flow.bounded_variables();
                let (time, memory) = (&state.time + duration, shared(memory, &state.memory));
                Some(State { kind: PhaseKind::Point, depth: state.depth + 1, time, values: end_values.clone(), memory })
            }
            _ => None,
        };
        Ok(Outcome::Phase(Box::new(Phase {
            kind: PhaseKind::Interval,
            start: state.time.clone(),
            values: flow.values,
            free_values: flow.free_values,
            free_bounds: flow.free_bounds,
            steady: flow.steady,
            end: flow.end,
            dropped: adoption.dropped.clone(),
            fired: solution.fired.clone(),
            tells: if solution.agenda.is_some() { solution.tells.clone() } else { Vec::new() },
            parameters: solution.system.open_starts.clone(),
            gaps,
            failed_assertion,
            is_last: false,
            next,
        })))
    }

    /// The assertions that this stepper checks, each with its place in the model.
    fn assertions(
        &self,
        compare: &mut dyn FnMut(&Comparison, &mut Case) -> Decided<Formula>,
        case: &mut Case,
    ) -> Decided<Vec<(usize, Formula)>> {
        let checked = self.program.model.assertions.iter().enumerate().filter(|_| self.checks_assertions);
        let mut formula = |guard| {
            super::evaluate::formula_of_guard(&guard, &mut |comparison, _, case| compare(comparison, case), case)
        };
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

//! The interval phases that can follow a state. The comments name the clauses of docs/semantics.md.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::switching::FollowedPhase;
use super::{Stepper, shared, stuck_choices};
use crate::algebra::{Decided, Formula, Real, Reasons};
use crate::options::Engine;
use crate::phase::flow::Flow;
use crate::phase::interval::IntervalSolver;
use crate::phase::interval::germ::Germs;
use crate::phase::interval::ivp::{InitialValueProblem, Watch};
use crate::phase::maximal::Adoption;
use crate::phase::maximal::screen::Screen;
use crate::phase::{Branch, End, EndCause, Outcome, Phase, PhaseKind, State, Trigger};
use crate::region::{Case, Region, merged_cases};
use crate::{allowance, budget};

impl Stepper<'_> {
    /// Where the numbers of the state have begun to swell, formulas get a short turn, and then enclosures take over.
    /// Formulas in parameters are left to the analysis, which [starts again](State::has_swollen) with enclosures.
    pub(super) fn interval_phases(&self, state: &State, region: &Arc<Region>) -> Vec<Branch> {
        let with = |engine: Engine| -> Vec<Branch> {
            let stepper = if engine == self.engine { self } else { &Stepper { engine, ..self.clone() } };
            merged_cases(region, |case| stepper.interval_outcomes(state, case)).into_iter().map(Branch::from).collect()
        };
        let values = || state.values.values().chain([&state.time]);
        let is_exact = values().all(Real::is_exact);
        let has_parameters = is_exact && !values().all(Real::is_constant);
        if self.engine != Engine::Auto || self.scale.is_some() || has_parameters || !values().any(Real::may_swell) {
            return with(self.engine);
        }
        let effort = if is_exact { allowance::SWELLING_PHASE } else { allowance::ENCLOSED_PHASE };
        budget::attempt(budget::scaled(effort), || with(Engine::Auto)).unwrap_or_else(|| {
            log::debug!("  phase {}: its formulas swell, so enclosures take over", state.depth);
            let mut enclosed = with(Engine::Interval);
            for branch in &mut enclosed {
                if let Outcome::Phase(phase) = &mut branch.outcome {
                    phase.is_handed_over = true;
                }
            }
            if enclosed.iter().any(Branch::is_undecided) { with(Engine::Auto) } else { enclosed }
        })
    }

    fn interval_outcomes(&self, state: &State, case: &mut Case) -> Decided<Vec<Outcome>> {
        // Tells, continuity and defaults: `IntervalSolver` solves them just after the start, by derivatives.
        let open_starts = RefCell::new(BTreeSet::new());
        let parameter = |slot| {
            let start = self.parameter(state.depth - 1, slot);
            open_starts.borrow_mut().extend(start.variables());
            start
        };
        let solver = IntervalSolver { program: self.program, state, parameter: &parameter };
        let screen = Screen::new(self.program, state, case);
        // Guards, support and maximality: as in a point phase.
        let adoptions = loop {
            let before = case.region().clone();
            let adoptions = self.adoptions(state, &solver, &screen, case)?;
            // No equation may fix a start value on which the case is split, whichever of the two came first.
            let is_newly_split =
                |start| case.region().formula().depends_on(start) && !before.formula().depends_on(start);
            if !open_starts.borrow().iter().any(is_newly_split) {
                break adoptions;
            }
        };
        match adoptions {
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
        solver: &IntervalSolver,
        adoption: &Adoption<Germs>,
        siblings: &[Adoption<Germs>],
        screen: &Screen,
        case: &mut Case,
    ) -> Decided<Outcome> {
        let (state, solution) = (solver.state, &adoption.solution);
        let (failed_assertion, watches) = self.assertions_at_start(solver, adoption, case)?;
        // Events: the flow is followed until something that is watched changes its truth.
        let (ivp, mut flow) = self.follow(solver, adoption, screen, &watches, case)?;
        // Open values: where a run could leave the flow before that, the phase says so.
        let gaps = FollowedPhase { stepper: self, solver, adoption, ivp: &ivp, flow: &flow }.gaps(siblings, case)?;
        flow.retain(|slot| !self.program.is_scratch(slot.variable));
        let next = if failed_assertion.is_none() { self.state_at_event(state, adoption, &ivp, &flow)? } else { None };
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
            is_handed_over: false,
            next,
        })))
    }

    /// The first that fails just after the start, and a watch for each that does not.
    fn assertions_at_start(
        &self,
        solver: &IntervalSolver,
        adoption: &Adoption<Germs>,
        case: &mut Case,
    ) -> Decided<(Option<usize>, Vec<Watch>)> {
        let (germs, mut reasons) = (&adoption.solution.system, Reasons::default());
        let (mut failed, mut watches) = (self.program.first_abort(&adoption.solution.fired), Vec::new());
        for (place, formula) in
            self.assertions(&mut |it, case| solver.comparison(germs, it, &mut reasons, case), case)?
        {
            if germs.judge(&formula, &mut reasons, case)? == Formula::FALSE {
                failed.get_or_insert(place);
            } else {
                watches.push(Watch { formula, truth: true, trigger: Trigger::Assertion(place) });
            }
        }
        Ok((failed, watches))
    }

    /// Its values are the left limits of the next point phase. `None` unless the flow ends with an event.
    fn state_at_event(
        &self,
        before: &State,
        adoption: &Adoption<Germs>,
        ivp: &InitialValueProblem,
        flow: &Flow,
    ) -> Decided<Option<State>> {
        let End::After { duration, end_values, cause: EndCause::Event(_) } = &flow.end else { return Ok(None) };
        let solution = &adoption.solution;
        let mut memory = self.memory_after(before, &solution.fired, &solution.agenda)?;
        ivp.note_left_limits(solution, self.program, &mut memory);
        let (time, memory) = (&before.time + duration, shared(memory, &before.memory));
        Ok(Some(State { kind: PhaseKind::Point, depth: before.depth + 1, time, values: end_values.clone(), memory }))
    }
}

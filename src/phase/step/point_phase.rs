//! The point phases that can follow a state. The comments name the clauses of docs/semantics.md, which follow the
//! declarative semantics of Ueda, Hosobe and Ishii.

use std::sync::Arc;

use super::{Stepper, shared, stuck_choices};
use crate::algebra::{Decided, Formula, Oracle, Real, Signs, Undecided, Variable};
use crate::model::{Slot, Term};
use crate::options::Engine;
use crate::phase::evaluate::{formula_of_comparison, unknown};
use crate::phase::maximal::Adoption;
use crate::phase::maximal::screen::Screen;
use crate::phase::point::PointSolver;
use crate::phase::point::parameters::OpenValues;
use crate::phase::program::Agenda;
use crate::phase::{Branch, End, NodeId, Outcome, Phase, PhaseKind, State, Values, Yield};
use crate::region::{Case, Region, merged_cases};

/// A solution of a maximal set of modules, whose open values have no names yet.
#[derive(Clone, PartialEq)]
struct PointSolution {
    values: OpenValues,
    dropped: Vec<Yield>,
    fired: Vec<NodeId>,
    tells: Vec<NodeId>,
    agenda: Option<Agenda>,
}

impl Stepper<'_> {
    /// The cases of the solutions are joined before their open values get names, which split them anew.
    pub(super) fn point_phases(&self, state: &State, region: &Arc<Region>) -> Vec<Branch> {
        let mut branches = Vec::new();
        for (region, solution) in merged_cases(region, |case| self.point_solutions(state, case)) {
            match solution {
                Ok(Ok(solution)) => {
                    let phase = |case: &mut Case| Ok(Vec::from_iter(self.point_phase(&solution, state, case)?));
                    branches.extend(merged_cases(&region, phase).into_iter().map(Branch::from));
                }
                Ok(Err(stuck)) => branches.push(Branch { region, outcome: stuck }),
                Err(reason) => branches.push(Branch { region, outcome: Outcome::Undecided(reason) }),
            }
        }
        branches
    }

    /// Each error is a run that is stuck.
    fn point_solutions(&self, state: &State, case: &mut Case) -> Decided<Vec<Result<PointSolution, Outcome>>> {
        // Tells, continuity and defaults: `PointSolver` solves them for one set of active constraints.
        let (solver, screen) = (PointSolver::new(self.program, state), Screen::new(self.program, state, case));
        // Guards and support: `GuardClosure` fires asks until none is left, which is the paper's closure under entailed
        // consequents. Maximality: `maximal_sets` keeps the solutions that no larger set of modules beats.
        let adoptions = match self.adoptions(state, &solver, &screen, case)? {
            Ok(adoptions) => adoptions,
            Err(culprits) => return Ok(vec![Err(Outcome::Stuck(culprits))]),
        };
        let (mut solutions, stuck) = (Vec::new(), stuck_choices(&adoptions));
        for Adoption { solution, dropped, .. } in adoptions {
            let named = self.given_at(state).map(|(slot, _)| *slot);
            solutions.push(PointSolution {
                values: OpenValues::of(&solution, self.program, state, named)?,
                dropped,
                fired: solution.fired,
                tells: if solution.agenda.is_some() { solution.tells } else { Vec::new() },
                agenda: solution.agenda,
            });
        }
        OpenValues::share_parameters(&mut solutions.iter_mut().map(|it| &mut it.values).collect::<Vec<_>>());
        Ok(solutions.into_iter().map(Ok).chain(stuck.into_iter().map(Err)).collect())
    }

    /// `None` if the stepper is told to keep no run with this solution.
    fn point_phase(&self, solution: &PointSolution, state: &State, case: &mut Case) -> Decided<Option<Outcome>> {
        // Open values: each becomes a parameter, and the case is narrowed to their range.
        let picked = match &self.share_of_ranges {
            Some(share) => solution.values.along_ranges(share, case)?,
            None => Values::new(),
        };
        let parameter = |slot: Slot| picked.get(&slot).cloned().unwrap_or_else(|| self.parameter(state.depth, slot));
        let Some(values) = solution.values.named(&parameter, case)? else { return Ok(None) };
        if !self.has_given_values(&values, state, case)? {
            return Ok(None);
        }
        if self.engine == Engine::Exact && !values.values().all(Real::is_exact) {
            return Err(Undecided::unsupported("the solutions of a point phase have no formula, only enclosures"));
        }
        // Runs: one ends at a failed assertion, and otherwise goes on with an interval phase.
        let failed_assertion = self.failed_assertion_at(&values, &solution.fired, state, case)?;
        let (free_values, values): (Values, Values) = values.into_iter().partition(|(_, value)| value.has_unknowns());
        let is_in_time = self.time_limit.as_ref().map_or(Ok(true), |limit| case.test(limit, Signs::POSITIVE))?;
        let is_last = solution.agenda.as_ref().is_some_and(Agenda::is_empty);
        let next = self.state_after_point(solution, &values, state)?;
        let open = solution.values.open.iter().filter(|slot| !picked.contains_key(slot));
        Ok(Some(Outcome::Phase(Box::new(Phase {
            kind: PhaseKind::Point,
            start: state.time.clone(),
            values,
            free_values,
            free_bounds: Formula::TRUE,
            steady: Vec::new(),
            end: End::Instant,
            dropped: solution.dropped.clone(),
            fired: solution.fired.clone(),
            tells: solution.tells.clone(),
            parameters: open.flat_map(|&slot| self.parameter(state.depth, slot).variables()).collect(),
            gaps: solution.values.gaps.clone(),
            failed_assertion,
            is_last,
            is_handed_over: false,
            next: (is_in_time && !is_last && failed_assertion.is_none()).then_some(next),
        }))))
    }

    /// The user's initial values, if this is time 0.
    fn given_at(&self, state: &State) -> impl Iterator<Item = &(Slot, Real)> {
        self.initial_values.iter().filter(|_| !state.memory.has_started)
    }

    /// Narrows the case to where `values` are those that the user has given.
    fn has_given_values(&self, values: &Values, state: &State, case: &mut Case) -> Decided<bool> {
        for (slot, wanted) in self.given_at(state) {
            if !case.assume(&(&values[slot] - wanted), Signs::ZERO)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// An abort comes first. An assertion that a free value leaves open does not fail.
    fn failed_assertion_at(
        &self,
        values: &Values,
        fired: &[NodeId],
        state: &State,
        case: &mut Case,
    ) -> Decided<Option<usize>> {
        let mut leaves = |leaf: &Term, _: &mut Case| {
            Ok(match leaf {
                Term::Current(slot) => values.get(slot).cloned().unwrap_or_else(|| unknown(*slot).into()),
                Term::LeftLimit(slot) => {
                    state.values.get(slot).cloned().unwrap_or_else(|| Real::variable(Variable::LeftLimit(*slot)))
                }
                _ => state.time.clone(),
            })
        };
        let mut failed = self.program.first_abort(fired);
        for (place, formula) in self.assertions(&mut |it, case| formula_of_comparison(it, &mut leaves, case), case)? {
            if failed.is_none() && formula.settled(case)? == Formula::FALSE {
                failed = Some(place);
            }
        }
        Ok(failed)
    }

    /// Latching: the memory takes in each `[]` in a consequent that has fired, which is the paper's closure under `[]`.
    fn state_after_point(&self, solution: &PointSolution, values: &Values, before: &State) -> Decided<State> {
        let memory = shared(self.memory_after(before, &solution.fired, &solution.agenda)?, &before.memory);
        let mut values = values.clone();
        if let Some(agenda) = &solution.agenda {
            // A local name that is out of reach may be made again, and must then have no past.
            values.retain(|slot, _| agenda.keeps(slot.variable, self.program));
        }
        Ok(State { kind: PhaseKind::Interval, depth: before.depth + 1, time: before.time.clone(), values, memory })
    }
}

//! Proves that an interval phase is not changed by a point phase that something else brings about.
//!
//! An event of one part of a model is a point phase for every part. There a module may be adopted that fits no interval,
//! as `n = n- + 1`, and after it the modules and the flow are chosen afresh. So parts are independent only if each takes
//! up its flow again wherever it is interrupted.
//!
//! Why it is sound. The flows are found from a state whose values are all symbols, so they include the flow of every
//! run. Each is interrupted at a state of further symbols, of which only this is known: every watch has its truth there
//! and just after, as it has at each instant inside an interval phase. No flow needs to be solved for that.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::algebra::graph::reachable;
use crate::algebra::{Decided, Formula, Oracle, Real, Reasons, Sign, Signs, Substitution, Symbol, Undecided, Variable};
use crate::model::{ModuleId, Slot};
use crate::phase::interval::IntervalSolver;
use crate::phase::interval::germ::Germs;
use crate::phase::interval::ivp::InitialValueProblem;
use crate::phase::maximal::closure::GuardClosure;
use crate::phase::maximal::screen::Screen;
use crate::phase::maximal::{Adoption, maximal_sets};
use crate::phase::program::Consequent;
use crate::phase::{Gaps, Memory, NodeId, Outcome, Phase, PhaseKind, Program, State, Stepper, Values, Yield};
use crate::region::{Case, Region, cases};

/// The proof is given up after this many cases.
const MOST_CASES: usize = 600;
/// The sign of a value just after an instant is sought among this many of its derivatives.
const MOST_DERIVATIVES: usize = 4;

/// The start of an interval phase.
struct Start {
    state: State,
    adoption: Adoption<Germs>,
    ivp: InitialValueProblem,
}

struct Check<'a> {
    program: &'a Program<'a>,
    symbols_made: usize,
    cases_seen: usize,
    /// The slots to which an interrupting point phase does not give their left limits.
    changed: BTreeSet<Slot>,
}

impl Program<'_> {
    /// Proves that a point phase leaves the future as it is inside every interval phase that has the modules and guards
    /// of `like` and starts with `memory`, on the runs from `origin` for the parameters of `region`. Returns the slots
    /// that may have other values at that one instant, which nothing remembers.
    pub(crate) fn ignores_interruptions(
        &self,
        (origin, region): (&State, &Arc<Region>),
        memory: &Arc<Memory>,
        like: &Phase,
    ) -> Option<BTreeSet<Slot>> {
        let nodes = self.nodes_within_reach(memory);
        if nodes.iter().any(|&id| self.node(id).is_copied()) {
            return None;
        }
        let mut check = Check { program: self, symbols_made: 0, cases_seen: 0, changed: BTreeSet::new() };
        let state = check.generic_state(origin, memory, &nodes);
        let mut is_found = false;
        for (region, starts) in check.cases(region, |check, case| check.starts(&state, case)) {
            let starts = match starts {
                // No run has an interval phase from such values.
                Err(Undecided::Undefined(_)) => continue,
                other => other.ok()?,
            };
            for start in starts.iter().filter(|start| start.adopts(&like.dropped, &like.fired)) {
                check.is_resumed_everywhere(start, &region).then_some(())?;
                is_found = true;
            }
        }
        let read = self.left_limits_read(memory);
        let is_remembered = |slot: &Slot| self.has_derivative(*slot) || read.contains(slot);
        (is_found && !check.changed.iter().any(is_remembered)).then_some(check.changed)
    }

    /// The slots whose left limits the constraints from `memory` on can read, as they are written or by continuity,
    /// or a property can.
    pub(crate) fn left_limits_read(&self, memory: &Memory) -> BTreeSet<Slot> {
        let mut read = self.observed_left_limits();
        for id in self.nodes_within_reach(memory) {
            let node = self.node(id);
            read.extend(&node.left);
            read.extend(node.slots().flat_map(|slot| (0..slot.order).map(move |order| Slot { order, ..slot })));
            if node.is_copied() {
                read.extend(self.named_slots());
            }
        }
        read
    }

    /// The standing constraints, and all that they can switch on without making copies.
    fn nodes_within_reach(&self, memory: &Memory) -> BTreeSet<NodeId> {
        reachable(self.standing(memory), |id| match &self.node(id).consequent {
            Some(Consequent::Fixed(block)) => block.nodes().collect(),
            _ => Vec::new(),
        })
    }
}

impl Start {
    fn adopts(&self, dropped: &[Yield], fired: &[NodeId]) -> bool {
        let modules = |yields: &[Yield]| yields.iter().map(|lost| lost.module).collect::<BTreeSet<ModuleId>>();
        modules(&self.adoption.dropped) == modules(dropped) && self.adoption.solution.fired == fired
    }

    /// Whether the flow could pass through `instant`, which replaces its states and its local time, without an event.
    fn may_pass(&self, instant: &mut Substitution, case: &mut Case) -> Decided<bool> {
        let watches = self.ivp.watches.iter().map(|watch| (&watch.formula, watch.truth));
        let identities = self.ivp.identities.iter().map(|identity| (identity, true));
        for (formula, truth) in identities.chain(watches) {
            let now = formula.evaluate(&mut |value, signs| {
                let there = instant.apply(value, case)?;
                case.test(&there, signs)
            });
            // What cannot be decided rules nothing out.
            if now == Ok(!truth) || self.truth_just_after(formula, instant, case) == Ok(!truth) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn truth_just_after(&self, formula: &Formula, instant: &mut Substitution, case: &mut Case) -> Decided<bool> {
        formula.evaluate(&mut |value, signs: Signs| {
            let mut derivative = value.clone();
            for _ in 0..=MOST_DERIVATIVES {
                let there = instant.apply(&derivative, case)?;
                if !case.is_zero(&there)? {
                    return case.test(&there, signs);
                }
                derivative = self.adoption.solution.system.rate(&derivative, &mut Reasons::default(), case)?;
                if derivative.is_zero() {
                    return Ok(signs.contains(Sign::Zero));
                }
            }
            Err(Undecided::NearZero)
        })
    }
}

impl Check<'_> {
    fn new_symbol(&mut self) -> Real {
        self.symbols_made += 1;
        Real::variable(Variable::Generic(self.symbols_made - 1))
    }

    fn cases<T>(
        &mut self,
        region: &Arc<Region>,
        mut work: impl FnMut(&mut Self, &mut Case) -> Decided<T>,
    ) -> Vec<(Arc<Region>, Decided<T>)> {
        cases(region, |case| {
            self.cases_seen += 1;
            if self.cases_seen > MOST_CASES {
                return Err(Undecided::Limit(format!("a part has more than {MOST_CASES} cases")));
            }
            work(self, case)
        })
    }

    /// Stands for every state before an interval phase that has `memory`, on the runs from `origin`.
    fn generic_state(&mut self, origin: &State, memory: &Arc<Memory>, nodes: &BTreeSet<NodeId>) -> State {
        let (program, constants) = (self.program, self.program.constants(origin));
        let variables: BTreeSet<_> = nodes.iter().flat_map(|&id| program.variables_in(id)).collect();
        let mut values = Values::new();
        for slot in variables.into_iter().flat_map(|variable| program.slots_of(variable)) {
            if slot.order == 0 && constants.contains_key(&slot.variable) {
                values.insert(slot, origin.values[&slot].clone());
            } else if program.is_carried_over(slot) {
                values.insert(slot, self.new_symbol());
            }
        }
        // Two phases on, no parameter has the name of one that `origin` mentions.
        let depth = origin.depth + 2;
        State { kind: PhaseKind::Interval, depth, time: self.new_symbol(), values, memory: memory.clone() }
    }

    fn starts(&self, state: &State, case: &mut Case) -> Decided<Vec<Start>> {
        let program = self.program;
        let parameter = |slot| Real::variable(Variable::Parameter { depth: state.depth - 1, slot });
        let (solver, screen) =
            (IntervalSolver { program, state, parameter: &parameter }, Screen::new(program, state, case));
        let guards = GuardClosure { program, memory: &state.memory, solver: &solver, screen: &screen };
        let mut starts = Vec::new();
        for adoption in maximal_sets(&guards, case)?.unwrap_or_default() {
            let ivp = solver.ivp(&adoption, &screen.sleepers_under(&adoption, program), Vec::new(), case)?;
            starts.push(Start { state: state.clone(), adoption, ivp });
        }
        Ok(starts)
    }

    fn is_resumed_everywhere(&mut self, start: &Start, region: &Arc<Region>) -> bool {
        let elapsed = self.new_symbol();
        let mut instant = vec![(Symbol::local_time(), elapsed.clone())];
        for state in &start.ivp.states {
            instant.push((
                state.symbol.clone(),
                if state.rate.is_zero() { state.start.clone() } else { self.new_symbol() },
            ));
        }
        let Ok(Some(later)) = region.restricted(&Formula::atom(elapsed.clone(), Signs::POSITIVE)) else { return false };
        let interrupted = self.cases(&Arc::new(later), |check, case| {
            check.interrupted(start, &mut instant.iter().cloned().collect(), &elapsed, case)
        });
        interrupted.into_iter().all(|(region, before)| match before {
            Ok(Some(before)) => self.is_resumed(start, &before, &elapsed, &region),
            Ok(None) => true,
            Err(_) => false,
        })
    }

    /// The state before a point phase at `instant`. `None` if that is not inside the interval phase.
    fn interrupted(
        &self,
        start: &Start,
        instant: &mut Substitution,
        elapsed: &Real,
        case: &mut Case,
    ) -> Decided<Option<State>> {
        if !start.may_pass(instant, case)? {
            return Ok(None);
        }
        let mut values = Values::new();
        for (slot, value) in &start.ivp.values {
            values.insert(*slot, instant.apply(value, case)?);
        }
        let (state, solution) = (&start.state, &start.adoption.solution);
        let mut memory = self.program.remember(&state.memory, &solution.fired)?;
        start.ivp.note_left_limits(solution, self.program, &mut memory);
        let (time, memory) = (&state.time + elapsed, Arc::new(memory));
        Ok(Some(State { kind: PhaseKind::Point, depth: state.depth + 1, time, values, memory }))
    }

    /// Whether every point phase from `before` is followed by the rest of the flow of `start`, and by no other.
    fn is_resumed(&mut self, start: &Start, before: &State, elapsed: &Real, region: &Arc<Region>) -> bool {
        Stepper::new(self.program).step(before, region).into_iter().all(|branch| {
            let Outcome::Phase(point) = branch.outcome else { return false };
            let Some(after) = &point.next else { return false };
            if point.gaps != Gaps::default() || after.memory.latched != before.memory.latched {
                return false;
            }
            let results = self.cases(&branch.region, |check, case| {
                for (slot, left_limit) in &before.values {
                    let change = point.values.get(slot).map(|value| case.possible(&(value - left_limit)));
                    check.changed.extend((change != Some(Ok(Signs::ZERO))).then_some(*slot));
                }
                match check.starts(after, case)?.as_slice() {
                    [only] => check.continues(start, only, before, elapsed, case),
                    _ => Ok(false),
                }
            });
            results.iter().all(|(_, is_resumed)| *is_resumed == Ok(true))
        })
    }

    /// Whether `later` has the modules, the guards and the equations of `earlier`, and starts where that has come to.
    fn continues(
        &mut self,
        earlier: &Start,
        later: &Start,
        reached: &State,
        elapsed: &Real,
        case: &mut Case,
    ) -> Decided<bool> {
        let (old, new) = (&earlier.ivp, &later.ivp);
        let symbols =
            |ivp: &InitialValueProblem| ivp.states.iter().map(|state| state.symbol.clone()).collect::<Vec<_>>();
        if !later.adopts(&earlier.adoption.dropped, &earlier.adoption.solution.fired)
            || (symbols(old) != symbols(new) || !old.values.keys().eq(new.values.keys()))
        {
            return Ok(false);
        }
        let time = Symbol::local_time();
        let mut differences = Vec::new();
        for state in &new.states {
            let left_limit = crate::phase::evaluate::slot_of(&state.symbol).and_then(|slot| reached.values.get(&slot));
            let Some(left_limit) = left_limit else { return Ok(false) };
            differences.push(&state.start - left_limit);
        }
        let rates = old.states.iter().zip(&new.states).map(|(old, new)| (&old.rate, &new.rate));
        for (old, new) in rates.chain(old.values.values().zip(new.values.values())) {
            differences.push(old.substitute(&time, &(elapsed + Real::from(time.clone())), case)? - new);
        }
        let mut anywhere = vec![(time, self.new_symbol())];
        for state in &new.states {
            anywhere.push((
                state.symbol.clone(),
                if state.rate.is_zero() { state.start.clone() } else { self.new_symbol() },
            ));
        }
        let mut anywhere: Substitution = anywhere.into_iter().collect();
        for difference in differences {
            let difference = anywhere.apply(&difference, case)?;
            if case.possible(&difference)? != Signs::ZERO {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

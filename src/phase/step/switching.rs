//! Finds out whether a run could leave an interval phase at an instant that is no event.
//!
//! The constraints are solved once more, from a state inside the phase whose time is a parameter. If that has several
//! results for some value of it, the run has a choice there. It is done only where the phase gives a reason to:
//! - the flow rests on the boundary of a guard that it was free to leave at the start, or it touches a boundary;
//! - an equation is not known to have only one solution, or an assumed guard reads a value that may jump;
//! - a dropped module constrains a value that rests on a module which could be dropped instead.
//!
//! In the first case the flow has several solutions, and nothing is proved. In the others a value would jump, and there
//! is a warning. So there is whenever the question cannot be decided.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::algebra::{Decided, Formula, Oracle, Real, Reasons, Sign, Signs, Substitution, Symbol, Undecided, Variable};
use crate::budget;
use crate::model::{ModuleId, Slot};
use crate::phase::evaluate::{slot_of, unknown};
use crate::phase::flow::Flow;
use crate::phase::interval::IntervalSolver;
use crate::phase::interval::germ::Germs;
use crate::phase::interval::ivp::InitialValueProblem;
use crate::phase::maximal::Adoption;
use crate::phase::maximal::screen::Screen;
use crate::phase::point::PointSolver;
use crate::phase::program::Consequent;
use crate::phase::{Culprit, End, Gaps, Memory, NodeId, PhaseKind, State, Stepper, Switch, Trigger, Values};
use crate::region::{Case, Region, cases};

/// An interval phase that has been followed to its end.
pub(crate) struct FollowedPhase<'a> {
    pub stepper: &'a Stepper<'a>,
    pub solver: &'a IntervalSolver<'a>,
    pub adoption: &'a Adoption<Germs>,
    pub ivp: &'a InitialValueProblem,
    pub flow: &'a Flow,
}

/// The values at some instants inside the phase, in terms of parameters that `region` bounds.
struct Inside {
    time: Real,
    values: Values,
    region: Arc<Region>,
}

impl FollowedPhase<'_> {
    /// The gaps of the initial value problem, and those found here. `siblings` are all the ways in which the phase could start.
    pub(crate) fn gaps(&self, siblings: &[Adoption<Germs>], case: &mut Case) -> Decided<Gaps> {
        let mut gaps = self.ivp.gaps.clone();
        if gaps.missing_runs.is_some() {
            return Ok(gaps);
        }
        if self.adoption.solution.agenda.is_some() {
            // Agents keep their extension until a condition changes, so only their equations leave a choice.
            return Ok(Gaps { may_switch: self.germs().ambiguous.map(Switch::Value), ..gaps });
        }
        let resting = self.resting_slot(case)?.map(|slot| (slot, None));
        let touching = self.flow.touches.iter().filter_map(|time| Some((self.watched_state()?, Some(time))));
        for (slot, time) in resting.into_iter().chain(touching) {
            match self.has_choice(&[PhaseKind::Interval], time, case)? {
                Some(true) => return Ok(Gaps { missing_runs: Some(slot), ..gaps }),
                Some(false) => {}
                None => gaps.may_switch = Some(Switch::Value(slot)),
            }
        }
        let is_adopted_by_sibling = |module: &ModuleId| {
            siblings.iter().any(|sibling| sibling.dropped.iter().all(|lost| lost.module != *module))
        };
        if let Some(module) = self.dropped().find(is_adopted_by_sibling) {
            return Ok(Gaps { may_switch: Some(Switch::Module(module)), ..gaps });
        }
        if let Some(switch) = self.suspect(case)? {
            // Enclosures solve these for numbers only, and take long to give up on parameters.
            let is_too_hard = self.germs().implicit.len() > 1 && self.germs().ambiguous.is_some();
            if is_too_hard || self.has_choice(&[PhaseKind::Point, PhaseKind::Interval], None, case)? != Some(false) {
                gaps.may_switch = Some(switch);
            }
        }
        Ok(gaps)
    }

    fn germs(&self) -> &Germs {
        &self.adoption.solution.system
    }

    fn dropped(&self) -> impl Iterator<Item = ModuleId> {
        self.adoption.dropped.iter().map(|lost| lost.module)
    }

    /// A state in a comparison of an assumed guard whose two sides stay equal. In the middle of the phase, continuity
    /// settles the other comparisons of states.
    fn resting_slot(&self, case: &mut Case) -> Decided<Option<Slot>> {
        for &ask in self.adoption.assumptions.keys() {
            let node = self.solver.program.node(ask);
            for comparison in node.condition.comparisons() {
                let mut state = None;
                comparison.for_each_slot(&mut |slot, _| {
                    state = state.or(Some(slot).filter(|slot| slot.order < self.germs().order(*slot)))
                });
                let Some(state) = state else { continue };
                let Ok(formula) = self.solver.comparison(self.germs(), comparison, &mut Reasons::default(), case)
                else {
                    continue;
                };
                let mut is_resting = formula.as_bool().is_some();
                for (value, _) in formula.atoms() {
                    is_resting |= self.germs().sign(value, &mut Reasons::default(), case)? == Some(Sign::Zero);
                }
                if is_resting {
                    return Ok(Some(state));
                }
            }
        }
        Ok(None)
    }

    /// A state that a guard or a bound reads.
    fn watched_state(&self) -> Option<Slot> {
        self.ivp.watches.iter().find_map(|watch| watch.formula.unknowns().iter().find_map(slot_of))
    }

    /// What might jump.
    fn suspect(&self, case: &mut Case) -> Decided<Option<Switch>> {
        let (germs, program) = (self.germs(), self.solver.program);
        let may_jump = |slot: &Slot| slot.order >= germs.order(*slot) || germs.implicit.contains(&slot.variable);
        let assumed = self.adoption.assumptions.keys().find_map(|&ask| program.node(ask).slots().find(may_jump));
        if let Some(slot) = germs.ambiguous.or(assumed) {
            return Ok(Some(Switch::Value(slot)));
        }
        for lost in self.adoption.dropped.iter().filter(|lost| !lost.is_below_dropped) {
            let above = program.with_superiors(lost.module);
            let is_rival = |module: &ModuleId| program.is_optional(*module) && !above.contains(module);
            if self.modules_behind(self.slots_told_by(lost.module), case)?.iter().any(is_rival) {
                return Ok(Some(Switch::Module(lost.module)));
            }
        }
        Ok(None)
    }

    fn slots_told_by(&self, module: ModuleId) -> Vec<Slot> {
        let program = self.solver.program;
        let standing = program.standing(&self.solver.state.memory);
        let mut waiting: Vec<NodeId> = standing.filter(|&id| program.node(id).module == module).collect();
        let mut slots = Vec::new();
        while let Some(id) = waiting.pop() {
            let node = program.node(id);
            match &node.consequent {
                None => slots.extend(node.slots()),
                Some(Consequent::Fixed(block)) => waiting.extend(block.nodes()),
                Some(Consequent::Template(_)) => return self.ivp.values.keys().copied().collect(),
            }
        }
        slots
    }

    /// The modules whose tells determine or bound these slots, or anything that they depend on.
    fn modules_behind(&self, mut waiting: Vec<Slot>, case: &mut Case) -> Decided<BTreeSet<ModuleId>> {
        let (germs, mut reasons, mut seen) = (self.germs(), Reasons::default(), BTreeSet::new());
        while let Some(slot) = waiting.pop() {
            if !seen.insert(slot) {
                continue;
            }
            waiting.extend(germs.value(slot, &mut reasons, case)?.unknowns().iter().filter_map(slot_of));
            waiting.extend((slot.order < germs.order(slot)).then_some(slot.derivative()));
            let bounds = germs.store.delayed().iter().chain(&germs.invariants);
            for (bound, why) in bounds.filter(|(bound, _)| bound.depends_on(&unknown(slot))) {
                reasons.add(why);
                waiting.extend(bound.unknowns().iter().filter_map(slot_of));
            }
        }
        Ok(Culprit::all(&reasons).map(|culprit| self.solver.program.node(culprit.node()).module).collect())
    }

    /// Whether a phase of one of these kinds could start in several ways at a local time, or else at some instant
    /// inside this one. `None` if that is not known. This splits no case of the caller.
    fn has_choice(&self, kinds: &[PhaseKind], time: Option<&Real>, case: &mut Case) -> Decided<Option<bool>> {
        let solution = &self.adoption.solution;
        let mut memory = self.stepper.memory_after(self.solver.state, &solution.fired, &None)?;
        self.ivp.note_left_limits(solution, self.solver.program, &mut memory);
        let (memory, mut answer) = (Arc::new(memory), Some(false));
        // The cases below mention the new symbols, so those are chosen before them.
        let first = self.first_unused_generic(case);
        let elapsed = time.cloned().unwrap_or_else(|| Real::variable(Variable::Generic(first)));
        let region = match time {
            Some(_) => Ok(Some(case.region().clone())),
            None => self.region_before_end(&elapsed, case),
        };
        let region = match region {
            Ok(Some(region)) => region,
            Ok(None) => return Ok(Some(false)),
            Err(_) => return budget::check().map(|()| None),
        };
        for (_, inside) in cases(&region, |case| self.inside(&elapsed, time.is_some(), first + 1, case)) {
            let Ok(inside) = inside else {
                answer = None;
                continue;
            };
            for (inside, &kind) in inside.iter().flat_map(|inside| kinds.iter().map(move |kind| (inside, kind))) {
                for (_, ways) in cases(&inside.region, |case| self.ways_to_start(inside, kind, &memory, case)) {
                    match ways {
                        Ok(0 | 1) => {}
                        Ok(_) => return Ok(Some(true)),
                        // A flow that is singular at the very point that it touches may leave it in several ways.
                        Err(reason)
                            if time.is_some() && reason == crate::phase::interval::uniqueness::singular_start() =>
                        {
                            return Ok(Some(true));
                        }
                        Err(_) => answer = None,
                    }
                }
            }
        }
        budget::check()?;
        Ok(answer)
    }

    fn ways_to_start(&self, inside: &Inside, kind: PhaseKind, memory: &Arc<Memory>, case: &mut Case) -> Decided<usize> {
        let (stepper, program, depth) = (self.stepper, self.solver.program, self.solver.state.depth);
        let state =
            &State { kind, depth, time: inside.time.clone(), values: inside.values.clone(), memory: memory.clone() };
        let screen = Screen::new(program, state, case);
        Ok(match kind {
            PhaseKind::Point => {
                stepper.adoptions(state, &PointSolver::new(program, state), &screen, case)?.map_or(0, |ways| ways.len())
            }
            PhaseKind::Interval => {
                let solver = IntervalSolver { program, state, parameter: &|slot| stepper.parameter(depth, slot) };
                stepper.adoptions(state, &solver, &screen, case)?.map_or(0, |ways| ways.len())
            }
        })
    }

    /// The case, with every local time inside the phase for `elapsed`. `None` if there is none.
    fn region_before_end(&self, elapsed: &Real, case: &mut Case) -> Decided<Option<Arc<Region>>> {
        let mut known = vec![Formula::atom(elapsed.clone(), Signs::POSITIVE)];
        if let End::After { duration, .. } = &self.flow.end {
            let end = if is_plain(duration) { Some(duration.clone()) } else { number(case.bounds(duration).sup()) };
            known.extend(end.map(|end| Formula::atom(end - elapsed, Signs::POSITIVE)));
        }
        Ok(case.region().restricted(&Formula::all(known))?.map(Arc::new))
    }

    /// Includes every state at the local time `elapsed`. A state without an algebraic formula is a generic symbol from
    /// the number `first` on, of which only its range and the watches are known. `None` if there is none.
    fn inside(&self, elapsed: &Real, is_one_instant: bool, first: usize, case: &mut Case) -> Decided<Option<Inside>> {
        let (fresh, mut known) = ((first..).map(|number| Real::variable(Variable::Generic(number))), Vec::new());
        let mut replacements = vec![(Symbol::local_time(), elapsed.clone())];
        for (state, stand_in) in self.ivp.states.iter().zip(fresh) {
            let trajectory = slot_of(&state.symbol).and_then(|slot| self.flow.values.get(&slot));
            let trajectory = trajectory.ok_or_else(|| Undecided::unsupported("a state has no trajectory"))?;
            let has_formula =
                is_plain(trajectory) || !trajectory.has_unknowns() || (is_one_instant && trajectory.is_exact());
            let value = if has_formula {
                trajectory.substitute(&Symbol::local_time(), elapsed, case)?
            } else {
                let range = case.bounds(trajectory);
                known.extend(number(range.inf()).map(|low| Formula::atom(&stand_in - low, Signs::NON_NEGATIVE)));
                known.extend(number(range.sup()).map(|high| Formula::atom(high - &stand_in, Signs::NON_NEGATIVE)));
                stand_in
            };
            replacements.push((state.symbol.clone(), value));
        }
        let mut substitution = Substitution::from_iter(replacements);
        for watch in self.ivp.watches.iter().filter(|watch| !matches!(watch.trigger, Trigger::Assertion(_))) {
            let formula = watch.formula.substitute(&mut substitution, case)?;
            let is_algebraic = formula.atoms().iter().all(|(value, _)| is_plain(value));
            known.extend(is_algebraic.then(|| if watch.truth { formula } else { !&formula }));
        }
        let mut values = Values::new();
        for (&slot, value) in &self.ivp.values {
            values.insert(slot, substitution.apply(value, case)?);
        }
        let (time, region) = (&self.solver.state.time + elapsed, case.region().restricted(&Formula::all(known))?);
        Ok(region.map(|region| Inside { time, values, region: Arc::new(region) }))
    }

    fn first_unused_generic(&self, case: &Case) -> usize {
        let (state, end) = (self.solver.state, &self.flow.end);
        let duration = if let End::After { duration, .. } = end { Some(duration) } else { None };
        let values = state.values.values().chain([&state.time]).chain(duration).flat_map(Real::variables);
        let after =
            |symbol: Symbol| if let Some(Variable::Generic(used)) = symbol.as_variable() { used + 1 } else { 0 };
        values.chain(case.region().formula().variables()).map(after).max().unwrap_or(0)
    }
}

fn is_plain(value: &Real) -> bool {
    value.is_exact() && value.is_algebraic()
}

/// `None` if it is infinite.
fn number(value: f64) -> Option<Real> {
    rug::Rational::from_f64(value).map(Real::from)
}

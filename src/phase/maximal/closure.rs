//! Guard closure: the solutions of one candidate set of modules, as docs/semantics.md defines them.
//!
//! Asks fire in rounds. Each round takes the first of these steps that has anything to do.
//! 1. Fire the guards that the active tells imply. Adding tells cannot change such a judgement.
//! 2. Fire the guards that hold by defaults which no other consequent can override.
//! 3. Assume the guards that are open, all of them, in every way that is consistent.
//! 4. Fire one guard that holds by a default, each in turn.
//!
//! Each step treats a set of guards alike, so the result does not depend on their order. A consequent may override a
//! default, so what has fired by default is judged again at the end.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::partial;
use super::screen::Screen;
use crate::algebra::graph::{reachable, tied_to};
use crate::algebra::{Decided, Failure, Formula, Reasons, Undecided, consistent};
use crate::budget;
use crate::model::{ModuleId, Slot, VariableId};
use crate::phase::program::{Agenda, Consequent};
use crate::phase::{Culprit, Memory, NodeId, Program};
use crate::region::Case;

/// Guards may switch each other on in a chain of this length within one phase.
const LONGEST_CHAIN: usize = 2000;
/// This many sets of firing asks are tried for one set of modules.
const MOST_BRANCHES: usize = 20_000;

/// The truth assumed for a guard that nothing determines.
pub(crate) type Assumptions = BTreeMap<NodeId, bool>;

/// The constraints of a point phase, or those just after the start of an interval phase.
pub(crate) trait PhaseSolver {
    type System: Clone;

    /// The tells with their continuity, and the assumptions. `earlier` is the system of the first so many tells.
    fn system(
        &self,
        tells: &[NodeId],
        assumptions: &Assumptions,
        earlier: Option<(Self::System, usize)>,
        case: &mut Case,
    ) -> Result<Self::System, Failure>;

    /// The system's solutions, each with the defaults that it admits. There is at least one.
    fn solutions(&self, system: &Self::System, tells: &[NodeId], case: &mut Case)
    -> Result<Vec<Self::System>, Failure>;

    /// Those parts of the solutions of `tells` in which the assumptions hold. No default yields to an assumption.
    /// `system` has both the tells and the assumptions.
    fn solutions_assuming(
        &self,
        system: &Self::System,
        tells: &[NodeId],
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Result<Vec<Self::System>, Failure>;

    /// What a tell or a guard says of the unknowns that the system has not solved.
    fn condition(&self, system: &Self::System, node: NodeId, case: &mut Case) -> Decided<Formula>;

    fn judge(&self, system: &Self::System, ask: NodeId, case: &mut Case) -> Decided<Judgement>;

    /// Whether the system gives a slot the value that it has in the state, at this instant or as its start.
    fn keeps(&self, system: &Self::System, slot: Slot) -> bool;

    /// Whether the ask is off whichever modules are adopted.
    fn is_always_off(&self, ask: NodeId) -> bool;

    /// Whether telling something of `written` can change the value that `read` has by default.
    fn can_override(&self, system: &Self::System, written: Slot, read: Slot) -> bool;
}

pub(crate) enum Judgement {
    True(Reasons),
    False,
    Open,
}

/// What becomes of a candidate set under each way of assuming its open guards. Any values meet one of the ways.
pub(crate) struct ClosureOutcome<S> {
    pub solved: BTreeMap<Assumptions, Vec<Solution<S>>>,
    pub conflicts: BTreeMap<Assumptions, Conflict>,
}

#[derive(Clone)]
pub(crate) struct Solution<S> {
    pub system: S,
    pub tells: Vec<NodeId>,
    /// The asks that exist in this phase, but for those that sleep.
    pub asks: Vec<NodeId>,
    pub fired: Vec<NodeId>,
    /// What a process hands to the next phase.
    pub agenda: Option<Agenda>,
}

/// Under the same assumptions, every candidate set below this one that keeps all `modules` is inconsistent too.
#[derive(Clone, Default)]
pub(crate) struct Conflict {
    pub modules: BTreeSet<ModuleId>,
    /// The constraints that contradict each other.
    pub culprits: BTreeSet<Culprit>,
}

impl Culprit {
    pub(crate) fn reasons(self) -> Reasons {
        Reasons::of(match self {
            Culprit::Tell(node) => 3 * node.0,
            Culprit::Continuity(node) => 3 * node.0 + 1,
            Culprit::Guard(node) | Culprit::Fault(node, _) | Culprit::Surface(node, _) => 3 * node.0 + 2,
        })
    }

    pub(crate) fn all(reasons: &Reasons) -> impl Iterator<Item = Culprit> {
        reasons
            .labels()
            .iter()
            .map(|label| [Culprit::Tell, Culprit::Continuity, Culprit::Guard][label % 3](NodeId(label / 3)))
    }

    pub(crate) fn node(self) -> NodeId {
        let (Culprit::Tell(node)
        | Culprit::Continuity(node)
        | Culprit::Guard(node)
        | Culprit::Fault(node, _)
        | Culprit::Surface(node, _)) = self;
        node
    }
}

impl Judgement {
    pub(crate) fn truth(&self) -> Option<bool> {
        match self {
            Judgement::True(_) => Some(true),
            Judgement::False => Some(false),
            Judgement::Open => None,
        }
    }
}

#[derive(Clone)]
enum Support {
    Entailed(Reasons),
    Default,
    Assumed,
}

/// A closure under way.
#[derive(Clone, Default)]
struct PartialClosure {
    tells: Vec<NodeId>,
    asks: Vec<NodeId>,
    undecided: Vec<NodeId>,
    assumptions: Assumptions,
    /// Those of a larger set. They come into force at the third step, where this set would make its own.
    inherited: Assumptions,
    /// The open guards of this round that are still to be assumed.
    open: Vec<NodeId>,
    /// The open guards that were found to be able to hold, in the round that opened them.
    admitted: BTreeSet<NodeId>,
    on: BTreeMap<NodeId, Support>,
    /// For what a consequent switched on, its ask.
    source: BTreeMap<NodeId, NodeId>,
    has_woken_sleepers: bool,
    /// Whether it has failed only because the defaults rule out the assumptions.
    is_refuted_by_default: bool,
}

impl PartialClosure {
    fn assuming_both_ways(&self, ask: NodeId) -> Vec<PartialClosure> {
        let mut branches = vec![self.clone(), self.clone()];
        branches[0].assumptions.insert(ask, true);
        branches[1].assumptions.insert(ask, false);
        branches
    }
}

enum Round<S> {
    Branches(Vec<PartialClosure>),
    Solved(Vec<Solution<S>>),
}

pub(crate) struct GuardClosure<'a, M> {
    pub program: &'a Program<'a>,
    pub memory: &'a Memory,
    pub solver: &'a M,
    pub screen: &'a Screen,
}

impl<M: PhaseSolver> GuardClosure<'_, M> {
    /// Only values that meet `assumptions` are considered. These may be about the guards of dropped modules too.
    pub(crate) fn close(
        &self,
        dropped: &BTreeSet<ModuleId>,
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Decided<ClosureOutcome<M::System>> {
        let mut first = PartialClosure { inherited: assumptions.clone(), ..PartialClosure::default() };
        for id in self.screen.awake.iter().copied().filter(|&id| self.is_adopted(id, dropped)) {
            self.activate(&mut first, id);
        }
        let (mut waiting, mut seen) = (vec![first], HashSet::new());
        let mut closure = ClosureOutcome { solved: BTreeMap::new(), conflicts: BTreeMap::new() };
        while let Some(mut progress) = waiting.pop() {
            if seen.len() > MOST_BRANCHES {
                return Err(Undecided::Limit("the guards of one phase can hold in too many ways".to_owned()));
            }
            let round = self.close_by_tells(&mut progress, dropped, case).and_then(|system| {
                let fired: Vec<NodeId> = progress.on.keys().copied().collect();
                let is_new = seen.insert((fired, progress.assumptions.clone(), progress.open.clone()));
                if is_new { self.next_round(&mut progress, &system, case) } else { Ok(Round::Branches(Vec::new())) }
            });
            match round {
                Ok(Round::Branches(branches)) => waiting.extend(branches.into_iter().rev()),
                Ok(Round::Solved(solutions)) => {
                    closure.solved.entry(progress.assumptions).or_insert_with(Vec::new).extend(solutions)
                }
                Err(Failure::Undecided(reason)) => return Err(reason),
                Err(Failure::Conflict(reasons)) => {
                    let assumptions = progress.assumptions.iter().chain(&progress.inherited);
                    let conflict =
                        closure.conflicts.entry(assumptions.map(|(&ask, &truth)| (ask, truth)).collect()).or_default();
                    self.explain(&progress, dropped, &reasons, conflict)
                }
            }
        }
        Ok(closure)
    }

    /// Whether some solution of the tells, with its defaults, gives the guards these truths. Yes, if that is beyond
    /// the solvers, which can only keep a run that would otherwise be left out.
    pub(crate) fn admits(&self, tells: &[NodeId], truths: &Assumptions, case: &mut Case) -> Decided<bool> {
        let system = self.solver.system(tells, truths, None, case);
        match consistent(system.and_then(|system| self.solver.solutions_assuming(&system, tells, truths, case))) {
            Err(Undecided::Unsupported(_) | Undecided::Undefined(_)) => Ok(true),
            solutions => Ok(solutions?.is_some()),
        }
    }

    fn is_adopted(&self, id: NodeId, dropped: &BTreeSet<ModuleId>) -> bool {
        !dropped.contains(&self.program.node(id).module)
    }

    fn activate(&self, progress: &mut PartialClosure, id: NodeId) {
        if self.program.node(id).is_ask() {
            progress.asks.push(id);
            progress.undecided.push(id);
        } else {
            progress.tells.push(id);
        }
    }

    fn switch_on(&self, progress: &mut PartialClosure, ask: NodeId, support: Support) -> Decided<()> {
        progress.on.insert(ask, support);
        for id in self.program.consequent(ask, self.memory)?.nodes().filter(|id| !self.memory.latched.contains(id)) {
            progress.source.insert(id, ask);
            self.activate(progress, id);
        }
        Ok(())
    }

    /// The first step, to its fixed point.
    fn close_by_tells(
        &self,
        progress: &mut PartialClosure,
        dropped: &BTreeSet<ModuleId>,
        case: &mut Case,
    ) -> Result<M::System, Failure> {
        let mut earlier = None;
        for _ in 0..LONGEST_CHAIN {
            budget::check()?;
            let (told, switched_on) = (progress.tells.len(), progress.on.len());
            let (tells, assumptions) = (&progress.tells, &progress.assumptions);
            let system = (self.solver.system(tells, assumptions, earlier.take(), case))
                .map_err(|failure| partial::in_any_order(failure, self.program, self.solver, tells, case))?;
            // More tells can only contradict a value that is kept, so one look is enough.
            if !std::mem::replace(&mut progress.has_woken_sleepers, true) {
                let mut woken = self.screen.disturbed(self.program, |slot| self.solver.keeps(&system, slot));
                woken.retain(|&ask| self.is_adopted(ask, dropped));
                woken.into_iter().for_each(|ask| self.activate(progress, ask));
                // The order of the runs must not depend on which guards have slept.
                progress.undecided.sort();
            }
            for ask in std::mem::take(&mut progress.undecided) {
                let support = match progress.assumptions.get(&ask) {
                    Some(true) => Some(Support::Assumed),
                    Some(false) => continue,
                    None => match self.solver.judge(&system, ask, case)? {
                        Judgement::True(reasons) => Some(Support::Entailed(reasons)),
                        Judgement::False => continue,
                        Judgement::Open => None,
                    },
                };
                match support {
                    Some(support) if self.is_supported(ask, &support, progress, told, case)? => {
                        self.switch_on(progress, ask, support)?
                    }
                    _ => progress.undecided.push(ask),
                }
            }
            if progress.on.len() == switched_on {
                debug_assert!(
                    case.never_refutes(|case| self.agrees_without_shortcuts(progress, &system, dropped, case))
                );
                return Ok(system);
            }
            earlier = Some((system, told));
        }
        Err(Undecided::Limit(format!("guards switch each other on more than {LONGEST_CHAIN} times in one phase"))
            .into())
    }

    /// Whether the guard can hold with the first `told` tells and their defaults. An assumption does not show that by
    /// itself: it may come from a larger set, or go against a default together with others.
    fn is_supported(
        &self,
        ask: NodeId,
        support: &Support,
        progress: &PartialClosure,
        told: usize,
        case: &mut Case,
    ) -> Decided<bool> {
        let is_plain = match support {
            Support::Entailed(reasons) => !Culprit::all(reasons).any(|culprit| matches!(culprit, Culprit::Guard(_))),
            _ => progress.admitted.contains(&ask),
        };
        Ok(is_plain || self.admits(&progress.tells[..told], &Assumptions::from([(ask, true)]), case)?)
    }

    /// Whether the tells, taken afresh, judge the guards as `system` does, which has taken them one round at a time,
    /// and whether they make no guard true that has slept.
    fn agrees_without_shortcuts(
        &self,
        progress: &PartialClosure,
        system: &M::System,
        dropped: &BTreeSet<ModuleId>,
        case: &mut Case,
    ) -> Decided<bool> {
        if progress.on.is_empty() && self.screen.asleep.is_empty() {
            return Ok(true);
        }
        let afresh = consistent(self.solver.system(&progress.tells, &progress.assumptions, None, case))?;
        let Some(afresh) = afresh else { return Ok(true) };
        for &ask in &progress.asks {
            let [ours, theirs] = [system, &afresh].map(|system| self.solver.judge(system, ask, case));
            if ours?.truth().zip(theirs?.truth()).is_some_and(|(ours, theirs)| ours != theirs) {
                return Ok(false);
            }
        }
        for &ask in self.screen.asleep.iter().filter(|&&ask| self.is_adopted(ask, dropped)) {
            if !progress.asks.contains(&ask) && self.solver.judge(&afresh, ask, case)?.truth() == Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The other steps. `system` has the tells and the assumptions.
    fn next_round(
        &self,
        progress: &mut PartialClosure,
        system: &M::System,
        case: &mut Case,
    ) -> Result<Round<M::System>, Failure> {
        let mut solutions = self.solver.solutions(system, &progress.tells, case)?;
        while let Some(ask) = progress.open.pop() {
            if progress.undecided.contains(&ask) {
                return Ok(Round::Branches(progress.assuming_both_ways(ask)));
            }
        }
        if !progress.assumptions.is_empty() && !progress.undecided.is_empty() {
            let plain = self.solver.system(&progress.tells, &Assumptions::new(), None, case)?;
            solutions = self.solver.solutions(&plain, &progress.tells, case)?;
        }
        let (mut holding, mut unsettled) = (Vec::new(), Vec::new());
        for &ask in &progress.undecided {
            let truths = solutions.iter().map(|solution| Ok(self.solver.judge(solution, ask, case)?.truth()));
            let truths = truths.collect::<Decided<BTreeSet<Option<bool>>>>()?;
            match truths.first().filter(|_| truths.len() == 1) {
                Some(Some(true)) => holding.push(ask),
                Some(Some(false)) => {}
                _ => unsettled.push(ask),
            }
        }
        let safe: Vec<NodeId> =
            holding.iter().copied().filter(|&ask| !self.is_exposed(ask, progress, system)).collect();
        if !safe.is_empty() {
            return Ok(Round::Branches(vec![self.fired_by_default(progress, &safe)?]));
        }
        if !progress.inherited.is_empty() {
            let mut further = progress.clone();
            further.assumptions = std::mem::take(&mut further.inherited);
            return Ok(Round::Branches(vec![further]));
        }
        for ask in unsettled.into_iter().rev() {
            if self.admits(&progress.tells, &Assumptions::from([(ask, true)]), case)? {
                progress.open.push(ask);
                progress.admitted.insert(ask);
            }
        }
        if let Some(ask) = progress.open.pop() {
            return Ok(Round::Branches(progress.assuming_both_ways(ask)));
        }
        if !holding.is_empty() {
            let branches = holding.into_iter().map(|ask| self.fired_by_default(progress, &[ask]));
            return Ok(Round::Branches(branches.collect::<Decided<_>>()?));
        }
        if !progress.assumptions.is_empty() {
            let assumed = self.solver.solutions_assuming(system, &progress.tells, &progress.assumptions, case);
            progress.is_refuted_by_default = assumed.is_err();
            solutions = assumed?;
        }
        self.conclude(progress, solutions, case)
    }

    fn fired_by_default(&self, progress: &PartialClosure, asks: &[NodeId]) -> Decided<PartialClosure> {
        let mut further = progress.clone();
        further.undecided.retain(|ask| !asks.contains(ask));
        asks.iter().try_for_each(|&ask| self.switch_on(&mut further, ask, Support::Default))?;
        Ok(further)
    }

    /// Keeps the solutions in which the guards that have fired by default still hold.
    fn conclude(
        &self,
        progress: &PartialClosure,
        solutions: Vec<M::System>,
        case: &mut Case,
    ) -> Result<Round<M::System>, Failure> {
        let (mut found, mut broken) = (Vec::new(), Reasons::default());
        'solutions: for system in solutions {
            for (&ask, _) in progress.on.iter().filter(|(_, support)| matches!(support, Support::Default)) {
                let assumed = progress.assumptions.get(&ask).copied();
                match if assumed.is_some() { assumed } else { self.solver.judge(&system, ask, case)?.truth() } {
                    Some(true) => {}
                    None => return Ok(Round::Branches(progress.assuming_both_ways(ask))),
                    Some(false) => {
                        broken.add(&Culprit::Guard(ask).reasons());
                        for (&tell, _) in progress.source.iter().filter(|(_, source)| **source == ask) {
                            broken.add(&Culprit::Tell(tell).reasons());
                        }
                        continue 'solutions;
                    }
                }
            }
            let (tells, asks) = (progress.tells.clone(), progress.asks.clone());
            found.push(Solution { system, tells, asks, fired: progress.on.keys().copied().collect(), agenda: None });
        }
        if found.is_empty() { Err(Failure::Conflict(broken)) } else { Ok(Round::Solved(found)) }
    }

    /// Whether the consequent of another undecided ask could change a value that this guard reads.
    fn is_exposed(&self, ask: NodeId, progress: &PartialClosure, system: &M::System) -> bool {
        let guard = self.program.node(ask);
        let reaches = |written: Slot| guard.slots().any(|read| self.solver.can_override(system, written, read));
        progress.undecided.iter().any(|&other| other != ask && self.may_write(other, &reaches))
    }

    /// Whether a tell in this node has a highest derivative that passes `test`.
    fn may_write(&self, id: NodeId, test: &dyn Fn(Slot) -> bool) -> bool {
        let node = self.program.node(id);
        match &node.consequent {
            Some(Consequent::Fixed(block)) => block.nodes().any(|inner| self.may_write(inner, test)),
            Some(Consequent::Template(_)) => true,
            None => {
                let is_highest = |slot: &Slot| {
                    !node.current.iter().any(|other| other.variable == slot.variable && other.order > slot.order)
                };
                node.slots().filter(is_highest).any(test)
            }
        }
    }

    /// Follows the culprits back through the guards that switched them on.
    fn explain(
        &self,
        progress: &PartialClosure,
        dropped: &BTreeSet<ModuleId>,
        reasons: &Reasons,
        conflict: &mut Conflict,
    ) {
        conflict.culprits.extend(Culprit::all(reasons));
        // An assumption stays when the module of its guard is dropped, so that module is no way out.
        let is_cause = |id: &NodeId| {
            !progress.assumptions.contains_key(id) || matches!(progress.on.get(id), Some(Support::Default))
        };
        let causes_in = |reasons| Culprit::all(reasons).map(Culprit::node).filter(is_cause);
        let mut rests_on_defaults = progress.is_refuted_by_default;
        let refuted = progress.assumptions.keys().copied().filter(|_| progress.is_refuted_by_default);
        let mut involved = reachable(causes_in(reasons).chain(refuted), |id| {
            let mut causes = Vec::from_iter(progress.source.get(&id).copied());
            match progress.on.get(&id) {
                Some(Support::Entailed(reasons)) => causes.extend(causes_in(reasons)),
                Some(Support::Default) => rests_on_defaults = true,
                Some(Support::Assumed) | None => {}
            }
            causes
        });
        if rests_on_defaults {
            // Dropping a module can let another guard override the default, so all that is connected may matter.
            let sleepers =
                self.screen.light_sleepers(self.program).into_iter().filter(|&id| self.is_adopted(id, dropped));
            involved = self.connected(involved, progress.tells.iter().chain(&progress.asks).copied().chain(sleepers));
        }
        conflict.modules.extend(involved.into_iter().map(|id| self.program.node(id).module));
    }

    /// `nodes`, and those of `others` that shared variables tie to them.
    fn connected(&self, mut nodes: BTreeSet<NodeId>, others: impl Iterator<Item = NodeId>) -> BTreeSet<NodeId> {
        let mut variables: BTreeSet<VariableId> = nodes.iter().flat_map(|&id| self.program.variables_in(id)).collect();
        let others = others.filter(|&id| !self.solver.is_always_off(id));
        nodes.extend(tied_to(&mut variables, others.map(|id| (id, self.program.variables_in(id)))));
        nodes
    }
}

//! Guard closure: which guards hold for one candidate set of modules, and whether the result is consistent.
//!
//! Guards are judged in three stages, and a later stage is used only when the earlier ones have nothing more to say.
//! 1. By the active tells. Adding tells cannot change such a judgement.
//! 2. By the defaults of continuity. A consequent may override a default, so a guard that another undecided
//!    consequent could reach is tried in each order, and all these guards are judged again at the end.
//! 3. Not at all: the guard is reported as open, and the caller assumes it both ways.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::agents::Agenda;
use super::program::Consequent;
use super::screen::Screen;
use super::{Culprit, Memory, NodeId, Program};
use crate::algebra::{Decided, Failure, Reasons, Undecided, budget};
use crate::model::{ModuleId, Slot, VariableId};
use crate::region::Case;

/// Guards may switch each other on in a chain of this length within one phase.
const LONGEST_CHAIN: usize = 2000;
/// This many orders of switching guards on by default are tried.
const MOST_ORDERS: usize = 4096;

/// The truth assumed for a guard that nothing determines.
pub(super) type Assumptions = BTreeMap<NodeId, bool>;

/// The constraints of a point phase, or those just after the start of an interval phase.
pub(super) trait Moment {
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

    fn judge(&self, system: &Self::System, ask: NodeId, case: &mut Case) -> Decided<Judgement>;

    /// Whether the system gives a slot the value that it has in the state, at this instant or as its start.
    fn keeps(&self, system: &Self::System, slot: Slot) -> bool;

    /// Whether the ask is off whichever modules are adopted.
    fn is_always_off(&self, ask: NodeId) -> bool;

    /// Whether telling something of `written` can change the value that `read` has by default.
    fn can_override(&self, system: &Self::System, written: Slot, read: Slot) -> bool;
}

pub(super) enum Judgement {
    True(Reasons),
    False,
    Open,
}

pub(super) enum Closure<S> {
    Solved(Vec<Solution<S>>),
    Conflict(Conflict),
    Open(NodeId),
}

#[derive(Clone)]
pub(super) struct Solution<S> {
    pub system: S,
    pub tells: Vec<NodeId>,
    /// The asks that exist in this phase, but for those that sleep.
    pub asks: Vec<NodeId>,
    pub fired: Vec<NodeId>,
    /// What a process hands to the next phase.
    pub agenda: Option<Agenda>,
}

/// Every candidate set below this one that keeps all `modules` is inconsistent too.
#[derive(Clone, Default)]
pub(super) struct Conflict {
    pub modules: BTreeSet<ModuleId>,
    /// The constraints that contradict each other.
    pub culprits: BTreeSet<Culprit>,
    /// The guards that switched them on, in the first stage.
    pub entailed: BTreeSet<NodeId>,
    /// The assumed guards that switched them on.
    pub assumed: BTreeSet<NodeId>,
}

impl Culprit {
    pub(super) fn reasons(self) -> Reasons {
        Reasons::of(match self {
            Culprit::Tell(node) => 3 * node.0,
            Culprit::Continuity(node) => 3 * node.0 + 1,
            Culprit::Guard(node) | Culprit::Fault(node, _) | Culprit::Surface(node, _) => 3 * node.0 + 2,
        })
    }

    pub(super) fn all(reasons: &Reasons) -> impl Iterator<Item = Culprit> {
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
    pub(super) fn truth(&self) -> Option<bool> {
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
struct Progress {
    tells: Vec<NodeId>,
    asks: Vec<NodeId>,
    undecided: Vec<NodeId>,
    on: BTreeMap<NodeId, Support>,
    /// For what a consequent switched on, its ask.
    source: BTreeMap<NodeId, NodeId>,
    has_woken_sleepers: bool,
}

pub(super) struct Closer<'a, M> {
    pub program: &'a Program<'a>,
    pub memory: &'a Memory,
    pub moment: &'a M,
    pub screen: &'a Screen,
}

impl<M: Moment> Closer<'_, M> {
    pub(super) fn close(
        &self,
        dropped: &BTreeSet<ModuleId>,
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Decided<Closure<M::System>> {
        let mut first = Progress::default();
        for id in self.screen.awake.iter().copied().filter(|&id| self.is_adopted(id, dropped)) {
            self.activate(&mut first, id);
        }
        let (mut waiting, mut seen) = (vec![first], HashSet::new());
        let (mut solutions, mut conflict) = (Vec::new(), None);
        while let Some(mut progress) = waiting.pop() {
            if seen.len() > MOST_ORDERS {
                return Err(Undecided::Limit(
                    "too many guards in one phase depend on each other's defaults".to_owned(),
                ));
            }
            let mut pursue = || {
                let system = self.close_by_tells(&mut progress, dropped, assumptions, case)?;
                if !seen.insert(progress.on.keys().copied().collect::<Vec<_>>()) {
                    return Ok(None);
                }
                self.close_by_defaults(&progress, &system, &mut waiting, &mut solutions, case)
            };
            match pursue() {
                Ok(None) => {}
                Ok(Some(open)) => return Ok(Closure::Open(open)),
                Err(Failure::Undecided(reason)) => return Err(reason),
                Err(Failure::Conflict(reasons)) => {
                    self.explain(&progress, dropped, &reasons, conflict.get_or_insert_default())
                }
            }
        }
        Ok(if solutions.is_empty() {
            Closure::Conflict(conflict.unwrap_or_default())
        } else {
            Closure::Solved(solutions)
        })
    }

    /// The constraints that stand in this phase and could matter, in all modules.
    pub(super) fn standing(&self) -> impl Iterator<Item = NodeId> {
        self.screen.awake.iter().copied().chain(self.screen.light_sleepers(self.program))
    }

    fn is_adopted(&self, id: NodeId, dropped: &BTreeSet<ModuleId>) -> bool {
        !dropped.contains(&self.program.node(id).module)
    }

    fn activate(&self, progress: &mut Progress, id: NodeId) {
        if self.program.node(id).is_ask() {
            progress.asks.push(id);
            progress.undecided.push(id);
        } else {
            progress.tells.push(id);
        }
    }

    fn switch_on(&self, progress: &mut Progress, ask: NodeId, support: Support) -> Decided<()> {
        progress.on.insert(ask, support);
        for id in self.program.consequent(ask, self.memory)?.nodes().filter(|id| !self.memory.latched.contains(id)) {
            progress.source.insert(id, ask);
            self.activate(progress, id);
        }
        Ok(())
    }

    /// The first stage, to its fixed point.
    fn close_by_tells(
        &self,
        progress: &mut Progress,
        dropped: &BTreeSet<ModuleId>,
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Result<M::System, Failure> {
        let mut earlier = None;
        for _ in 0..LONGEST_CHAIN {
            budget::check_time()?;
            let (told, switched_on) = (progress.tells.len(), progress.on.len());
            let system = self.moment.system(&progress.tells, assumptions, earlier.take(), case)?;
            // More tells can only contradict a value that is kept, so one look is enough.
            if !std::mem::replace(&mut progress.has_woken_sleepers, true) {
                let mut woken = self.screen.disturbed(self.program, |slot| self.moment.keeps(&system, slot));
                woken.retain(|&ask| self.is_adopted(ask, dropped));
                woken.into_iter().for_each(|ask| self.activate(progress, ask));
                // Which open guard is assumed first must not depend on which have slept.
                progress.undecided.sort();
            }
            for ask in std::mem::take(&mut progress.undecided) {
                match assumptions.get(&ask) {
                    Some(true) => self.switch_on(progress, ask, Support::Assumed)?,
                    Some(false) => {}
                    None => match self.moment.judge(&system, ask, case)? {
                        Judgement::True(reasons) => self.switch_on(progress, ask, Support::Entailed(reasons))?,
                        Judgement::False => {}
                        Judgement::Open => progress.undecided.push(ask),
                    },
                }
            }
            if progress.on.len() == switched_on {
                return Ok(system);
            }
            earlier = Some((system, told));
        }
        Err(Undecided::Limit(format!("guards switch each other on more than {LONGEST_CHAIN} times in one phase"))
            .into())
    }

    /// The second stage. Adds to `waiting` or to `found`, or returns an open guard.
    fn close_by_defaults(
        &self,
        progress: &Progress,
        system: &M::System,
        waiting: &mut Vec<Progress>,
        found: &mut Vec<Solution<M::System>>,
        case: &mut Case,
    ) -> Result<Option<NodeId>, Failure> {
        let solutions = self.moment.solutions(system, &progress.tells, case)?;
        let (mut holding, mut open) = (Vec::new(), None);
        for &ask in &progress.undecided {
            let truths = solutions.iter().map(|solution| Ok(self.moment.judge(solution, ask, case)?.truth()));
            let truths = truths.collect::<Decided<BTreeSet<Option<bool>>>>()?;
            match truths.first().filter(|_| truths.len() == 1) {
                Some(Some(true)) => holding.push(ask),
                Some(Some(false)) => {}
                _ => open = open.or(Some(ask)),
            }
        }
        if !holding.is_empty() {
            let safe: Vec<NodeId> =
                holding.iter().copied().filter(|&ask| !self.is_exposed(ask, progress, system)).collect();
            let choices =
                if safe.is_empty() { holding.into_iter().rev().map(|ask| vec![ask]).collect() } else { vec![safe] };
            for choice in choices {
                let mut further = progress.clone();
                further.undecided.retain(|ask| !choice.contains(ask));
                choice.into_iter().try_for_each(|ask| self.switch_on(&mut further, ask, Support::Default))?;
                waiting.push(further);
            }
            return Ok(None);
        }
        if open.is_some() {
            return Ok(open);
        }
        let (found_before, mut broken) = (found.len(), Reasons::default());
        'solutions: for system in solutions {
            for (&ask, _) in progress.on.iter().filter(|(_, support)| matches!(support, Support::Default)) {
                match self.moment.judge(&system, ask, case)? {
                    Judgement::True(_) => {}
                    Judgement::Open => return Ok(Some(ask)),
                    Judgement::False => {
                        broken.add(&Culprit::Guard(ask).reasons());
                        for (&tell, _) in progress.source.iter().filter(|(_, source)| **source == ask) {
                            broken.add(&Culprit::Tell(tell).reasons());
                        }
                        continue 'solutions;
                    }
                }
            }
            let fired = progress.on.keys().copied().collect();
            found.push(Solution {
                system,
                tells: progress.tells.clone(),
                asks: progress.asks.clone(),
                fired,
                agenda: None,
            });
        }
        if found.len() == found_before { Err(Failure::Conflict(broken)) } else { Ok(None) }
    }

    /// Whether the consequent of another undecided ask could change a value that this guard reads.
    fn is_exposed(&self, ask: NodeId, progress: &Progress, system: &M::System) -> bool {
        let guard = self.program.node(ask);
        let reaches = |written: Slot| guard.slots().any(|read| self.moment.can_override(system, written, read));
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
    fn explain(&self, progress: &Progress, dropped: &BTreeSet<ModuleId>, reasons: &Reasons, conflict: &mut Conflict) {
        conflict.culprits.extend(Culprit::all(reasons));
        let mut waiting: Vec<NodeId> = Culprit::all(reasons).map(Culprit::node).collect();
        let mut involved: BTreeSet<NodeId> = waiting.iter().copied().collect();
        let mut rests_on_defaults = false;
        while let Some(id) = waiting.pop() {
            let mut causes: Vec<NodeId> = progress.source.get(&id).copied().into_iter().collect();
            match progress.on.get(&id) {
                Some(Support::Entailed(reasons)) => {
                    conflict.entailed.insert(id);
                    causes.extend(Culprit::all(reasons).map(Culprit::node));
                }
                Some(Support::Assumed) => _ = conflict.assumed.insert(id),
                Some(Support::Default) => rests_on_defaults = true,
                None => {}
            }
            waiting.extend(causes.into_iter().filter(|&cause| involved.insert(cause)));
        }
        if rests_on_defaults {
            // Dropping a module can let another guard override the default, so all that is connected may matter.
            let sleepers =
                self.screen.light_sleepers(self.program).into_iter().filter(|&id| self.is_adopted(id, dropped));
            involved = self.connected(involved, progress.tells.iter().chain(&progress.asks).copied().chain(sleepers));
        }
        conflict.modules.extend(involved.into_iter().map(|id| self.program.node(id).module));
    }

    /// `nodes`, and those of `others` that shared variables tie to them.
    pub(super) fn connected(
        &self,
        mut nodes: BTreeSet<NodeId>,
        others: impl Iterator<Item = NodeId>,
    ) -> BTreeSet<NodeId> {
        let mut variables: BTreeSet<VariableId> = nodes.iter().flat_map(|&id| self.program.variables_in(id)).collect();
        let mut others: Vec<_> =
            others.filter(|&id| !self.moment.is_always_off(id)).map(|id| (id, self.program.variables_in(id))).collect();
        loop {
            let joining: Vec<_> = others.extract_if(.., |(_, theirs)| !theirs.is_disjoint(&variables)).collect();
            if joining.is_empty() {
                return nodes;
            }
            for (id, theirs) in joining {
                nodes.insert(id);
                variables.extend(theirs);
            }
        }
    }
}

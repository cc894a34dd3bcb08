//! Finds a maximal consistent set of modules, and the guards that hold with it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::equations::{Grounds, Tell, equation};
use super::moment::Moment;
use super::{Ending, Mode, TOO_MANY_COPIES};
use crate::model::{Comparison, ModuleId};
use crate::phase::{Memory, NodeId, Program};

const MOST_CANDIDATES: usize = 2000;

pub(super) struct Adoption<S> {
    pub solution: S,
    pub mode: Mode,
    pub fired: Vec<NodeId>,
    pub has_open_guard: bool,
    /// The guards and inequalities, also of dropped modules, at whose boundaries the mode may change.
    pub watched: Vec<Comparison>,
}

/// Of several maximal sets it takes the one of `preferred`.
pub(super) fn adopt<M: Moment>(
    program: &Program,
    memory: &Memory,
    moment: &M,
    preferred: &Mode,
) -> Result<Adoption<M::Solved>, Ending> {
    let (mut waiting, mut seen) = (VecDeque::from([BTreeSet::new()]), BTreeSet::new());
    let mut found: Vec<Adoption<M::Solved>> = Vec::new();
    while let Some(dropped) = waiting.pop_front() {
        if found.iter().any(|adoption| adoption.mode.dropped.is_subset(&dropped)) || !seen.insert(dropped.clone()) {
            continue;
        }
        if seen.len() > MOST_CANDIDATES {
            return Err(Ending::GaveUp("too many sets of modules compete"));
        }
        match (Closure { program, memory, moment, preferred, dropped: &dropped }).close(Fired::new())? {
            Ok(adoption) => {
                found.retain(|other| !dropped.is_subset(&other.mode.dropped));
                found.push(adoption);
            }
            Err(grounds) => {
                let optional = grounds.into_iter().filter(|&module| program.is_optional(module));
                waiting.extend(optional.map(|module| &dropped | &program.with_inferiors(module)));
            }
        }
    }
    found.into_iter().min_by_key(|adoption| adoption.mode.dropped != preferred.dropped).ok_or(Ending::Stuck)
}

/// The asks whose guards hold, each with the modules that this rests on.
type Fired = BTreeMap<NodeId, Grounds>;

struct Closure<'a, M> {
    program: &'a Program<'a>,
    memory: &'a Memory,
    moment: &'a M,
    preferred: &'a Mode,
    dropped: &'a BTreeSet<ModuleId>,
}

impl<M: Moment> Closure<'_, M> {
    /// Switches guards on until none is left that holds. The inner error is a conflict.
    fn close(&self, mut fired: Fired) -> Result<Result<Adoption<M::Solved>, Grounds>, Ending> {
        let mut by_default = false;
        loop {
            let (tells, asks, watched) = self.constraints(&fired)?;
            let solved = self.moment.solve(&tells, by_default);
            if let Some(grounds) = M::conflict(&solved, &tells) {
                return Ok(Err(grounds));
            }
            let grounds = |(ask, inherited): &(NodeId, Grounds)| {
                (*ask, inherited | &M::solution(&solved).grounds_of(&self.program.node(*ask)))
            };
            let judged = |(ask, _): &&(NodeId, Grounds)| M::judge(&solved, &self.program.node(*ask));
            let is_preferred =
                |(ask, _): &&(NodeId, Grounds)| self.preferred.fired.contains(&self.program.node(*ask).module);
            let (on, mut off): (Vec<_>, Vec<_>) = asks.iter().partition(|(ask, _)| fired.contains_key(ask));
            off.sort_by_key(|ask| !is_preferred(ask));
            // A consequent may override a default that another guard has read, so those are taken one at a time.
            let holding = off.iter().copied().filter(|ask| judged(ask) == Some(true));
            let holding: Fired = holding.take(if by_default { 1 } else { usize::MAX }).map(grounds).collect();
            if !holding.is_empty() || !by_default {
                by_default = holding.is_empty();
                fired.extend(holding);
                continue;
            }
            if let Some(ask) = on.iter().find(|ask| judged(ask) == Some(false)) {
                return Ok(Err(&fired[&ask.0] | &grounds(ask).1));
            }
            let mut modules: Vec<ModuleId> = fired.keys().map(|&ask| self.program.node(ask).module).collect();
            modules.sort();
            let is_lacking = |ask: &&(NodeId, Grounds)| {
                let module = self.program.node(ask.0).module;
                let count = |modules: &[ModuleId]| modules.iter().filter(|&&other| other == module).count();
                count(&modules) < count(&self.preferred.fired)
            };
            for ask in off.iter().copied().filter(|ask| judged(ask).is_none() && is_lacking(ask)) {
                if let Ok(adoption) = self.close(fired.clone().into_iter().chain([grounds(ask)]).collect())? {
                    return Ok(Ok(adoption));
                }
            }
            let has_open_guard = asks.iter().any(|ask| judged(&ask).is_none());
            let (mode, fired) = (Mode { dropped: self.dropped.clone(), fired: modules }, fired.into_keys().collect());
            return Ok(Ok(Adoption { solution: solved, mode, fired, has_open_guard, watched }));
        }
    }

    /// The tells and the asks that are in force, and what is to be watched.
    #[expect(clippy::type_complexity)]
    fn constraints(&self, fired: &Fired) -> Result<(Vec<Tell>, Vec<(NodeId, Grounds)>, Vec<Comparison>), Ending> {
        let (program, memory) = (self.program, self.memory);
        let once = program.top.now.iter().filter(|_| !memory.has_started);
        let lasting = once.chain(&program.top.always).chain(&memory.latched);
        let mut waiting: VecDeque<(NodeId, Grounds)> = lasting.map(|&id| (id, Grounds::new())).collect();
        let (mut tells, mut asks, mut watched, mut seen) = (Vec::new(), Vec::new(), Vec::new(), BTreeSet::new());
        while let Some((id, mut grounds)) = waiting.pop_front() {
            let node = program.node(id);
            if !seen.insert(id) || self.moment.is_undefined(&node) {
                continue;
            }
            grounds.insert(node.module);
            let tell = Tell { node: node.clone(), grounds };
            if node.is_ask() || equation(&tell).is_none() {
                watched.extend(node.condition.comparisons().into_iter().cloned());
            }
            if self.dropped.contains(&node.module) {
                continue;
            }
            // A run does not record the solution that it took, and following another would look like a mismatch.
            if program.is_choice(&node) {
                return Err(Ending::GaveUp("it does not follow a choice between guarded commands"));
            }
            if !node.is_ask() {
                tells.push(tell);
                continue;
            }
            let consequent = || program.consequent(id, memory).map_err(|_| TOO_MANY_COPIES);
            let is_undefined = |&id: &NodeId| !program.node(id).is_ask() && self.moment.is_undefined(&program.node(id));
            if !memory.has_started && consequent()?.now.iter().any(is_undefined) {
                continue;
            }
            if let Some(grounds) = fired.get(&id) {
                let block = consequent()?;
                waiting.extend(block.now.iter().chain(&block.always).map(|&inner| (inner, grounds.clone())));
            }
            asks.push((id, tell.grounds));
        }
        Ok((tells, asks, watched))
    }
}

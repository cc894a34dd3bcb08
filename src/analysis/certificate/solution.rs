//! The clauses of the semantics that make values a solution of a set of modules, as SMT-LIB.
//!
//! Clauses 1 to 3 of `docs/semantics.md` are stated in full. Those that speak of all other values, the maximality of
//! the defaults and of the modules, are stated for some other values only, and support is left out. As a premise that
//! lets through more than the runs, so what follows from it holds of the runs.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::writer::{Jet, ONE, Valuation, Writer, all, any, constant_jet, equal, implies, not, truth};
use crate::algebra::{Decided, Undecided};
use crate::model::{ModuleId, Slot, VariableId};
use crate::phase::{Node, NodeId, Phase, PhaseKind, Program, State};

/// A tell or an ask that a phase may have.
pub(super) struct Entry {
    pub id: NodeId,
    pub node: Rc<Node>,
    /// The ask that switches it on, unless it stands whatever the guards do.
    pub under: Option<NodeId>,
    /// Whether it is an ask that needs an undefined left limit.
    is_passed_over: bool,
}

/// The constraints of the phase that follows a state.
pub(super) struct Constraints<'a> {
    pub program: &'a Program<'a>,
    pub state: &'a State,
    /// An ask comes before what it switches on.
    pub entries: Vec<Entry>,
    /// For each variable that matters, its highest derivative that does.
    pub orders: BTreeMap<VariableId, usize>,
}

/// The values of the state, by their names in one script.
pub(super) struct Before {
    pub time: String,
    pub values: BTreeMap<Slot, String>,
}

/// Which modules are adopted and which asks fire, as Boolean terms.
#[derive(Clone)]
pub(super) struct Choice {
    pub adopted: Vec<String>,
    pub fires: BTreeMap<NodeId, String>,
}

/// A choice with its values.
pub(super) struct Candidate {
    pub choice: Choice,
    pub values: Valuation,
}

impl Choice {
    pub(super) fn is_active(&self, entry: &Entry) -> &str {
        entry.under.map_or(&self.adopted[entry.node.module.0], |ask| &self.fires[&ask])
    }

    pub(super) fn is_same(&self, other: &Choice) -> String {
        let modules = self.adopted.iter().zip(&other.adopted);
        all(modules.chain(self.fires.values().zip(other.fires.values())).map(|(ours, theirs)| equal(ours, theirs)))
    }

    pub(super) fn adopts_more_than(&self, other: &Choice) -> String {
        includes_strictly(self.adopted.iter().zip(&other.adopted))
    }
}

/// That the first Booleans of the pairs are a strict superset of the second.
fn includes_strictly<'a>(pairs: impl Iterator<Item = (&'a String, &'a String)> + Clone) -> String {
    let is_strict = any(pairs.clone().map(|(ours, theirs)| all([ours.clone(), not(theirs)])));
    all(pairs.map(|(ours, theirs)| implies(theirs, ours)).chain([is_strict]))
}

impl<'a> Constraints<'a> {
    /// A consequent that is copied each time is included only where one of `phases` has switched it on. Values that
    /// switch on another are then no listed phase, with it or without. `slots` matter beside those of the constraints.
    pub(super) fn new(
        program: &'a Program<'a>,
        state: &'a State,
        phases: &[&Phase],
        slots: impl Iterator<Item = Slot>,
    ) -> Decided<Constraints<'a>> {
        if program.model.process.is_some() {
            return Err(Undecided::unsupported("the agents of Hybrid CC are not written as constraints"));
        }
        let memory = &state.memory;
        let at_first = program.top.now.iter().filter(|_| !memory.has_started);
        let standing: BTreeSet<NodeId> = at_first.chain(&program.top.always).chain(&memory.latched).copied().collect();
        let mut constraints = Constraints { program, state, entries: Vec::new(), orders: BTreeMap::new() };
        let mut waiting: std::collections::VecDeque<_> = standing.iter().map(|&id| (id, None)).collect();
        while let Some((id, under)) = waiting.pop_front() {
            let node = program.node(id);
            let mut is_passed_over = node.is_ask() && constraints.needs_undefined(&node);
            if node.is_ask() && (!node.is_copied() || phases.iter().any(|phase| phase.fired.contains(&id))) {
                let block = program.consequent(id, memory)?;
                let mut tells = block.now.iter().map(|&inner| program.node(inner)).filter(|inner| !inner.is_ask());
                is_passed_over |= !node.is_copied() && tells.any(|tell| constraints.needs_undefined(&tell));
                let switched = block.now.iter().chain(&block.always).filter(|inner| !standing.contains(inner));
                waiting.extend(switched.map(|&inner| (inner, Some(id))));
            }
            constraints.entries.push(Entry { id, node, under, is_passed_over });
        }
        let mentioned = constraints.entries.iter().flat_map(|entry| entry.node.current.iter().chain(&entry.node.left));
        let valued = phases.iter().flat_map(|phase| phase.values.keys()).chain(state.values.keys());
        for slot in mentioned.chain(valued).copied().chain(slots) {
            let highest = constraints.orders.entry(slot.variable).or_default();
            *highest = slot.order.max(*highest);
        }
        Ok(constraints)
    }

    pub(super) fn is_point(&self) -> bool {
        self.state.kind == PhaseKind::Point
    }

    pub(super) fn is_undefined(&self, left_limit: Slot) -> bool {
        let memory = &self.state.memory;
        self.is_point()
            && !self.state.values.contains_key(&left_limit)
            && (memory.lacks_left_limits || !self.program.existed(left_limit.variable, memory))
    }

    fn needs_undefined(&self, node: &Node) -> bool {
        node.left.iter().any(|&slot| self.is_undefined(slot))
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.orders.iter().flat_map(|(&variable, &highest)| (0..=highest).map(move |order| Slot { variable, order }))
    }

    pub(super) fn tells(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.node.is_ask())
    }

    pub(super) fn asks(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.node.is_ask())
    }

    /// In a point phase a left limit that the state lacks may be anything.
    pub(super) fn before(&self, writer: &mut Writer) -> Before {
        let mut values = BTreeMap::new();
        for (&slot, value) in &self.state.values {
            values.insert(slot, writer.define(&format!("{} carried over", self.program.slot_name(slot)), value));
        }
        Before { time: writer.define("start of the phase", &self.state.time), values }
    }

    /// Any values at all, with jets of this length. `label` tells them from others in the script.
    pub(super) fn unknown_values(&self, writer: &mut Writer, before: &Before, length: usize, label: &str) -> Valuation {
        let mut current = BTreeMap::new();
        for (&variable, &highest) in &self.orders {
            let name = |order| format!("{} {label}", self.program.slot_name(Slot { variable, order }));
            let derivatives: Jet = (0..highest + length).map(|order| writer.declare(&name(order), "Real")).collect();
            current
                .extend((0..=highest).map(|order| (Slot { variable, order }, derivatives[order..][..length].to_vec())));
        }
        let mut time = constant_jet(before.time.clone(), length);
        time.iter_mut().skip(1).take(1).for_each(|rate| *rate = ONE.to_owned());
        let mut left_limit = |slot: Slot| {
            let is_read = self.entries.iter().any(|entry| entry.node.left.contains(&slot)) || !self.is_undefined(slot);
            let free =
                || is_read.then(|| writer.declare(&format!("{}- {label}", self.program.slot_name(slot)), "Real"));
            Some((slot, before.values.get(&slot).cloned().or_else(free)?))
        };
        let left = self.is_point().then(|| self.slots().filter_map(&mut left_limit).collect());
        Valuation { time, current, left, counts: Vec::new() }
    }

    /// Any candidate set, with any values that meet clauses 1 to 3.
    pub(super) fn unknown_solution(&self, writer: &mut Writer, before: &Before, length: usize) -> Decided<Candidate> {
        let (modules, values) = (&self.program.model.modules, self.unknown_values(writer, before, length, "now"));
        let mut adopted = vec![truth(true); modules.len()];
        for (index, module) in modules.iter().enumerate().filter(|(_, module)| !module.superiors.is_empty()) {
            adopted[index] = writer.declare(&format!("adopts {} (module {index})", module.name), "Bool");
        }
        let mut fires = BTreeMap::new();
        for ask in self.asks() {
            let text = self.program.model.locate(ask.node.span).text;
            fires.insert(ask.id, writer.declare(&format!("fires {text} (constraint {})", ask.id.0), "Bool"));
        }
        let superiors = modules.iter().zip(&adopted).flat_map(|(module, is_adopted)| {
            module.superiors.iter().map(|superior| implies(is_adopted, &adopted[superior.0]))
        });
        writer.assume("A module is adopted only with those above it.", &all(superiors));
        let candidate = Candidate { choice: Choice { adopted, fires }, values };
        for entry in &self.entries {
            let clause = self.clause(writer, entry, &candidate, before)?;
            let module = &modules[entry.node.module.0].name;
            writer.assume(&format!("{}, in {module}", self.program.model.locate(entry.node.span).text), &clause);
        }
        Ok(candidate)
    }

    pub(super) fn choice_of(&self, phase: &Phase) -> Choice {
        let adopted = (0..self.program.model.modules.len()).map(|module| truth(phase.is_adopted(ModuleId(module))));
        let fires = self.asks().map(|ask| (ask.id, truth(phase.fired.contains(&ask.id))));
        Choice { adopted: adopted.collect(), fires: fires.collect() }
    }

    /// What clauses 1 to 3 say of one constraint: an active tell holds, with the continuity that it implies, and an
    /// ask fires exactly if it is active and its guard holds.
    fn clause(&self, writer: &mut Writer, entry: &Entry, candidate: &Candidate, before: &Before) -> Decided<String> {
        let holds = self.holds(writer, entry, candidate)?;
        let is_active = candidate.choice.is_active(entry);
        if entry.node.is_ask() {
            return Ok(holds);
        }
        let differentiated = entry.node.current.iter().chain(entry.node.left.iter().filter(|_| !self.is_point()));
        let lower: BTreeSet<Slot> =
            differentiated.flat_map(|slot| (0..slot.order).map(|order| Slot { order, ..*slot })).collect();
        let continuity = lower.into_iter().filter_map(|slot| keeps(slot, &candidate.values, before));
        Ok(all([holds, implies(is_active, &all(continuity))]))
    }

    /// The same without continuity, as at an instant inside an interval phase.
    pub(super) fn holds(&self, writer: &mut Writer, entry: &Entry, candidate: &Candidate) -> Decided<String> {
        let is_active = candidate.choice.is_active(entry);
        let is_off = is_active == "false" || entry.is_passed_over;
        let condition = if is_off { truth(false) } else { writer.guard(&entry.node.condition, &candidate.values)? };
        Ok(match candidate.choice.fires.get(&entry.id) {
            Some(fires) => equal(fires, &all([is_active.to_owned(), condition])),
            None => implies(is_active, &condition),
        })
    }

    fn clauses<'e>(
        &self,
        writer: &mut Writer,
        entries: impl Iterator<Item = &'e Entry>,
        candidate: &Candidate,
        before: &Before,
    ) -> Decided<String> {
        let clauses = entries.map(|entry| self.clause(writer, entry, candidate, before));
        let all_hold = all(clauses.collect::<Decided<Vec<String>>>()?);
        Ok(writer.shortened(all_hold, "Bool"))
    }

    /// Clauses 1 to 3, and that no value has given up a default which it could keep with all else as it is.
    pub(super) fn is_solution(&self, writer: &mut Writer, candidate: &Candidate, before: &Before) -> Decided<String> {
        let plain = self.clauses(writer, self.entries.iter(), candidate, before)?;
        let is_solution = all([plain, self.keeps_each_default(writer, candidate, before)?]);
        Ok(writer.shortened(is_solution, "Bool"))
    }

    fn defaults(&self) -> impl Iterator<Item = Slot> {
        self.state.values.keys().copied().filter(|&slot| self.program.is_differentiated(slot))
    }

    /// Clause 4 for the other values that differ in one default.
    pub(super) fn keeps_each_default(
        &self,
        writer: &mut Writer,
        candidate: &Candidate,
        before: &Before,
    ) -> Decided<String> {
        let mut kept = Vec::new();
        for slot in self.defaults() {
            let mut restored = Candidate { choice: candidate.choice.clone(), values: candidate.values.clone() };
            for (lower, jet) in restored.values.current.iter_mut().filter(|(it, _)| it.variable == slot.variable) {
                let entry = slot.order.checked_sub(lower.order).and_then(|place| jet.get_mut(place));
                entry.into_iter().for_each(|entry| entry.clone_from(&before.values[&slot]));
            }
            let reads =
                |tell: &&Entry| tell.node.current.iter().chain(&tell.node.left).any(|it| it.variable == slot.variable);
            let could_keep = self.clauses(writer, self.tells().filter(reads), &restored, before)?;
            kept.extend(keeps(slot, &candidate.values, before).map(|keeps| implies(&could_keep, &keeps)));
        }
        Ok(all(kept))
    }

    /// Clause 4 for the other values `rival`.
    pub(super) fn keeps_no_fewer_defaults(
        &self,
        writer: &mut Writer,
        candidate: &Candidate,
        rival: &Valuation,
        before: &Before,
    ) -> Decided<String> {
        let kept = |values| self.defaults().filter_map(|slot| keeps(slot, values, before)).collect::<Vec<String>>();
        let keeps_more = includes_strictly(kept(rival).iter().zip(&kept(&candidate.values)));
        if keeps_more == "false" {
            return Ok(truth(true));
        }
        let rival = Candidate { choice: candidate.choice.clone(), values: rival.clone() };
        Ok(not(&all([self.clauses(writer, self.tells(), &rival, before)?, keeps_more])))
    }

    /// That `rival`, if it is a solution of a larger set, does not beat `candidate`: some guard holds in the candidate,
    /// and could hold under the tells of the rival, where it does not. `label` names the values that would show that.
    pub(super) fn is_not_beaten(
        &self,
        writer: &mut Writer,
        candidate: &Candidate,
        rival: &Candidate,
        (before, label): (&Before, &str),
    ) -> Decided<String> {
        let is_larger = rival.choice.adopts_more_than(&candidate.choice);
        if is_larger == "false" {
            return Ok(truth(true));
        }
        let is_idle = |ask: &&Entry| {
            let is_fixed = ask.is_passed_over || (self.is_point() && ask.node.current.is_empty());
            !is_fixed && rival.choice.is_active(ask) == "true" && rival.choice.fires[&ask.id] == "false"
        };
        let mut is_spared = truth(false);
        if self.asks().any(|ask| is_idle(&ask)) {
            let values = self.unknown_values(writer, before, rival.values.time.len(), label);
            let other = Candidate { choice: rival.choice.clone(), values };
            let mut guards = Vec::new();
            for ask in self.asks().filter(is_idle) {
                let [ours, theirs] = [candidate, &other].map(|it| writer.guard(&ask.node.condition, &it.values));
                guards.push(all([ours?, theirs?]));
            }
            is_spared = all([self.clauses(writer, self.tells(), &other, before)?, any(guards)]);
        }
        Ok(implies(&all([is_larger, self.is_solution(writer, rival, before)?]), &is_spared))
    }
}

/// `None` if the slot has no value to keep.
fn keeps(slot: Slot, values: &Valuation, before: &Before) -> Option<String> {
    Some(equal(&values.current.get(&slot)?[0], before.values.get(&slot)?))
}

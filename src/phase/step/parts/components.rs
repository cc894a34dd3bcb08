//! Splits a system into parts that share nothing after time 0 but their point phases.
//!
//! Two constraints belong together if they share a variable that can change, or are dropped together: they stand in
//! one optional module, or in optional modules of which one is above the other. A variable that a required constraint
//! keeps constant is only read by the others, so each part gets its own copy of that constraint.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::algebra::graph::components;
use crate::model::{Guard, Relation, Term, VariableId};
use crate::phase::{Memory, NodeId, Program, State};

/// What can tie two constraints together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Tie {
    Variable(VariableId),
    Module(crate::model::ModuleId),
}

/// Some of the standing constraints, with the variables that they have.
#[derive(Default, PartialEq)]
pub(crate) struct Part {
    nodes: BTreeSet<NodeId>,
    variables: BTreeSet<VariableId>,
}

impl Part {
    pub(crate) fn program<'m>(&self, whole: &Program<'m>) -> Program<'m> {
        whole.restricted(whole.top.always.iter().copied().filter(|id| self.nodes.contains(id)).collect(), true)
    }

    /// Its share of a state before an interval phase.
    pub(crate) fn state(&self, whole: &State) -> State {
        let mut state = whole.clone();
        state.values.retain(|slot, _| self.variables.contains(&slot.variable));
        let latched = state.memory.latched.intersection(&self.nodes).copied().collect();
        State { memory: Arc::new(Memory { latched, ..Memory::clone(&state.memory) }), ..state }
    }
}

impl<'m> Program<'m> {
    /// The parts, each with its share of a state before an interval phase. There is at least one.
    pub(crate) fn components(&self, state: &State) -> Vec<(Program<'m>, State)> {
        let parts = self.parts(state);
        if parts.len() < 2 {
            return vec![(self.restricted(self.top.always.clone(), false), state.clone())];
        }
        parts.iter().map(|part| (part.program(self), part.state(state))).collect()
    }

    /// The parts that have any of these variables, taken together. `None` if that is none of them, or all.
    pub(crate) fn part_with(&self, variables: &BTreeSet<VariableId>, state: &State) -> Option<Part> {
        let changing = variables - &self.constants(state).into_keys().collect();
        let (others, kept): (Vec<Part>, _) =
            self.parts(state).into_iter().partition(|it| it.variables.is_disjoint(&changing));
        let join = |first: Part, second: Part| Part {
            nodes: &first.nodes | &second.nodes,
            variables: &first.variables | &second.variables,
        };
        // A variable that no standing constraint has may still have a value from time 0.
        let own = Part { variables: variables.clone(), ..Part::default() };
        (!others.is_empty() && !kept.is_empty()).then(|| kept.into_iter().fold(own, join))
    }

    fn parts(&self, state: &State) -> Vec<Part> {
        let constants = self.constants(state);
        let keeps_a_constant = |id: &NodeId| constants.values().any(|keeper| keeper == id);
        let nodes: Vec<NodeId> = self.standing(&state.memory).filter(|id| !keeps_a_constant(id)).collect();
        let ties_of = |&id: &NodeId| {
            let variables = self.variables_in(id).into_iter().filter(|variable| !constants.contains_key(variable));
            let modules = self.with_superiors(self.node(id).module).into_iter().filter(|&it| self.is_optional(it));
            variables.map(Tie::Variable).chain(modules.map(Tie::Module)).collect()
        };
        let ties: Vec<BTreeSet<Tie>> = nodes.iter().map(ties_of).collect();
        let part = |group: Vec<usize>| {
            let variable = |tie: &Tie| if let Tie::Variable(variable) = tie { Some(*variable) } else { None };
            let own = group.iter().flat_map(|&place| &ties[place]).filter_map(variable);
            Part {
                nodes: group.iter().map(|&place| nodes[place]).chain(constants.values().copied()).collect(),
                variables: own.chain(constants.keys().copied()).collect(),
            }
        };
        let mut groups = components(&ties);
        groups.sort_by_key(|group| group.last().copied());
        groups.into_iter().map(part).collect()
    }

    /// The variables that keep for ever the values that they have in `state`, each with the tell that sees to it.
    pub(crate) fn constants(&self, state: &State) -> BTreeMap<VariableId, NodeId> {
        let standing = || self.standing(&state.memory);
        let mut constants = BTreeMap::new();
        while let Some(found) = standing().find_map(|id| Some((self.kept_constant(id, &constants, state)?, id))) {
            constants.extend([found]);
        }
        constants
    }

    /// The variable, not yet among `constants`, that a required tell `x' = 0` or `x = constant` keeps as it is.
    fn kept_constant(&self, id: NodeId, constants: &BTreeMap<VariableId, NodeId>, state: &State) -> Option<VariableId> {
        let node = self.node(id);
        let Guard::Compare(told) = &node.condition else { return None };
        let Term::Current(slot) = told.left else { return None };
        let mut is_fixed = !told.right.mentions_time();
        told.right.for_each_slot(&mut |read, _| is_fixed &= read.order == 0 && constants.contains_key(&read.variable));
        let is_kept = slot.order == 0 && is_fixed || slot.order == 1 && told.right == Term::Number(0.into());
        // A point phase leaves the higher derivatives open, so through those two parts could still meet.
        let is_kept = is_kept && !self.has_derivative(slot);
        let has_value = state.values.contains_key(&crate::model::Slot { order: 0, ..slot });
        let is_required_equation = !node.is_ask() && told.relation == Relation::Equal && !self.is_optional(node.module);
        (is_required_equation && is_kept && has_value && !constants.contains_key(&slot.variable))
            .then_some(slot.variable)
    }
}

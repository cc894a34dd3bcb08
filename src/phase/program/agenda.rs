//! What one phase hands to the next. Values are not part of it: every phase begins with an empty store.

use std::collections::{BTreeMap, BTreeSet};

use super::instances::{BindingsId, Instances, NameId, ScopeId, Task};
use crate::model::VariableId;
use crate::model::agent::AgentId;
use crate::phase::Program;

/// A definition, with the bindings around it.
pub(crate) type Closure = (AgentId, BindingsId);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Agenda {
    pub(crate) tasks: BTreeSet<Task>,
    pub(crate) definitions: BTreeMap<NameId, Closure>,
    pub(crate) objects: BTreeMap<NameId, Object>,
    /// The local names that the rest can still reach. Any other may be made again, so a run that repeats itself
    /// comes back to an equal agenda.
    pub(crate) locals: BTreeSet<NameId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Object {
    /// Its class, and then the ancestors.
    pub classes: Vec<NameId>,
    pub maker: AgentId,
    pub scope: Option<ScopeId>,
}

impl Agenda {
    /// Whether the run ends for want of anything to do.
    pub(crate) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Whether a variable is global, or can still be reached.
    pub(crate) fn keeps(&self, variable: VariableId, program: &Program) -> bool {
        program.instances.borrow().local_root_of(variable).is_none_or(|local| self.locals.contains(&local))
    }

    /// Removes what stands in a scope that has ended, and then what can no longer be reached.
    pub(crate) fn prune(&mut self, ended: &BTreeSet<ScopeId>, instances: &Instances) {
        let survives = |scope| instances.enclosing(scope).all(|scope| !ended.contains(&scope));
        self.tasks.retain(|task| survives(task.scope));
        self.objects.retain(|_, object| survives(object.scope));
        let named = self.objects.iter().flat_map(|(name, object)| object.classes.iter().chain([name]));
        let mut locals: BTreeSet<NameId> = named.filter_map(|name| instances.local_root(*name)).collect();
        let openers = self.scopes(instances).into_iter().map(|scope| instances.opener(scope));
        for task in self.tasks.iter().copied().chain(openers) {
            instances.add_locals_in(task.bindings, &mut locals);
        }
        let mut unreached = std::mem::take(&mut self.definitions);
        loop {
            let is_reached = |name: NameId| instances.local_root(name).is_none_or(|local| locals.contains(&local));
            let (reached, rest): (BTreeMap<_, _>, _) = unreached.into_iter().partition(|(name, _)| is_reached(*name));
            if reached.is_empty() {
                break;
            }
            reached.values().for_each(|(_, bindings)| instances.add_locals_in(*bindings, &mut locals));
            self.definitions.extend(reached);
            unreached = rest;
        }
        self.locals = locals;
    }

    /// Those that hold a task or an object, at any depth.
    pub(crate) fn scopes(&self, instances: &Instances) -> BTreeSet<ScopeId> {
        let innermost =
            self.tasks.iter().map(|task| task.scope).chain(self.objects.values().map(|object| object.scope));
        innermost.flat_map(|scope| instances.enclosing(scope)).collect()
    }
}

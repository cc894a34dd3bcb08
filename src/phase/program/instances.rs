//! The names, bindings and constraints that agents make as they run.
//!
//! They are shared by all runs, and numbered, so that what a phase hands on is small and can be compared.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;
use std::rc::Rc;
use std::sync::Arc;

use crate::algebra::{Decided, Undecided};
use crate::model::agent::{AgentId, Process, is_symbolic};
use crate::model::{Comparison, Guard, Model, ModuleId, Relation, Slot, Term, VariableId};
use crate::phase::{NodeId, Program};
use crate::syntax::{Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NameId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BindingsId(usize);

/// A `watching` or a `trap` that has been started, as the task that started it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ScopeId(usize);

/// An agent with values for its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Task {
    pub agent: AgentId,
    pub bindings: BindingsId,
    /// The innermost one that can remove it.
    pub scope: Option<ScopeId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Name(NameId),
    /// Over the variables of the program.
    Term(Term),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Name {
    /// A global name, or a property of an object.
    Member(Option<NameId>, Arc<str>),
    /// One of the names that an agent makes. Their generation tells them from the others of that agent that are in use.
    Local { text: Arc<str>, maker: AgentId, generation: usize },
}

/// What a node is made for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    Written(AgentId, BindingsId),
    LeftContinuity(AgentId, Slot),
    RightContinuity(AgentId, Slot),
    Absence(VariableId),
    Blame(AgentId),
}

/// Numbers things in the order in which they are first seen.
pub(crate) struct Numbering<T> {
    members: Vec<T>,
    numbers: HashMap<T, usize>,
}

#[derive(Default)]
pub(crate) struct Instances {
    names: Numbering<Name>,
    /// The values, and names that only keep equal calls apart.
    bindings: Numbering<(Rc<[Value]>, Vec<NameId>)>,
    scopes: Numbering<Task>,
    variables: HashMap<NameId, VariableId>,
    /// By variable.
    variable_names: Vec<NameId>,
    /// The executions of `new` whose names have been shown.
    shown: Numbering<(AgentId, usize)>,
    nodes: HashMap<Purpose, NodeId>,
    /// The signals and strings that the model names.
    pub(crate) named_signals: Vec<VariableId>,
    pub(crate) sampled: BTreeSet<Slot>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Numbering { members: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub(crate) fn number(&mut self, member: T) -> usize {
        *self.numbers.entry(member).or_insert_with_key(|member| {
            self.members.push(member.clone());
            self.members.len() - 1
        })
    }
}

impl Instances {
    pub(crate) fn of(model: &Model) -> Instances {
        let mut instances = Instances::default();
        for (text, variable) in model.named_variables().filter(|_| model.process.is_some()) {
            let name = text.split('.').fold(None, |owner, part| Some(instances.name(Name::Member(owner, part.into()))));
            instances.variables.extend(name.map(|name| (name, variable)));
            instances.variable_names.extend(name);
            instances.named_signals.extend(is_symbolic(text).then_some(variable));
        }
        instances
    }

    pub(crate) fn first_task(&mut self, process: &Process) -> Task {
        Task { agent: process.root(), bindings: BindingsId(self.bindings.number(Default::default())), scope: None }
    }

    pub(crate) fn name(&mut self, name: Name) -> NameId {
        NameId(self.names.number(name))
    }

    pub(crate) fn scope(&mut self, opener: Task) -> ScopeId {
        ScopeId(self.scopes.number(opener))
    }

    pub(crate) fn opener(&self, scope: ScopeId) -> Task {
        self.scopes.members[scope.0]
    }

    /// A scope and those around it.
    pub(crate) fn enclosing(&self, scope: Option<ScopeId>) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(scope, |&scope| self.opener(scope).scope)
    }

    pub(crate) fn extended(&mut self, outer: BindingsId, values: &[Value], token: Option<NameId>) -> BindingsId {
        let (before, tokens) = &self.bindings.members[outer.0];
        let extended = (before.iter().chain(values).cloned().collect(), tokens.iter().copied().chain(token).collect());
        BindingsId(self.bindings.number(extended))
    }

    /// The local name of which this is a property, or that it is.
    pub(crate) fn local_root(&self, mut name: NameId) -> Option<NameId> {
        loop {
            match &self.names.members[name.0] {
                Name::Member(owner, _) => name = (*owner)?,
                Name::Local { .. } => return Some(name),
            }
        }
    }

    pub(crate) fn local_root_of(&self, variable: VariableId) -> Option<NameId> {
        self.local_root(self.variable_names[variable.0])
    }

    pub(crate) fn add_locals_in(&self, bindings: BindingsId, locals: &mut BTreeSet<NameId>) {
        let (values, tokens) = &self.bindings.members[bindings.0];
        locals.extend(tokens);
        for value in values.iter() {
            match value {
                Value::Name(name) => locals.extend(self.local_root(*name)),
                Value::Term(term) => {
                    term.for_each_slot(&mut |slot, _| locals.extend(self.local_root_of(slot.variable)))
                }
            }
        }
    }

    fn last_part(&self, name: NameId) -> &Arc<str> {
        let (Name::Member(_, text) | Name::Local { text, .. }) = &self.names.members[name.0];
        text
    }

    pub(crate) fn is_symbolic(&self, name: NameId) -> bool {
        is_symbolic(self.last_part(name))
    }

    pub(crate) fn is_signal(&self, variable: VariableId) -> bool {
        self.is_symbolic(self.variable_names[variable.0])
    }

    /// The local names that are made together share a number: `x#1`, `y#1`, `x#2`.
    fn text(&mut self, name: NameId) -> String {
        match self.names.members[name.0].clone() {
            Name::Member(None, text) => text.to_string(),
            Name::Member(Some(owner), text) => format!("{}.{text}", self.text(owner)),
            Name::Local { text, maker, generation } => format!("{text}#{}", 1 + self.shown.number((maker, generation))),
        }
    }
}

impl Program<'_> {
    pub(crate) fn process(&self) -> &Process {
        self.model.process.as_ref().expect("only a model with a process runs agents")
    }

    /// A mistake in the program that shows only when it runs.
    pub(crate) fn mistake(&self, span: Span, what: &str) -> Undecided {
        let place = self.model.locate(span);
        Undecided::Unsupported(format!("{}:{}:{}: `{}` {what}", place.file, place.line, place.column, place.text))
    }

    fn resolve(&self, reference: usize, task: Task) -> Decided<Value> {
        let (reference, mut instances) = (&self.process().references[reference], self.instances.borrow_mut());
        let mut value = reference.binding.map(|place| instances.bindings.members[task.bindings.0].0[place].clone());
        for part in &reference.path {
            let owner = match value {
                Some(Value::Term(_)) => return Err(self.not_a_name(task)),
                Some(Value::Name(owner)) => Some(owner),
                None => None,
            };
            value = Some(Value::Name(instances.name(Name::Member(owner, part.clone()))));
        }
        Ok(value.expect("a reference has a binding or a path"))
    }

    pub(crate) fn resolve_name(&self, reference: usize, task: Task) -> Decided<NameId> {
        if let Value::Name(name) = self.resolve(reference, task)? { Ok(name) } else { Err(self.not_a_name(task)) }
    }

    pub(crate) fn not_a_name(&self, task: Task) -> Undecided {
        self.mistake(self.process().agent(task.agent).span, "gets a string or a number where it needs a name")
    }

    fn variable_of(&self, name: NameId) -> Decided<VariableId> {
        let mut instances = self.instances.borrow_mut();
        if let Some(variable) = instances.variables.get(&name) {
            return Ok(*variable);
        }
        let owners = std::iter::successors(Some(name), |name| match &instances.names.members[name.0] {
            Name::Member(owner, _) => *owner,
            Name::Local { .. } => None,
        });
        if owners.count() > limits::NESTING {
            return Err(Undecided::Limit(format!("objects are nested more than {} deep", limits::NESTING)));
        }
        let variable = self.add_variable(instances.text(name));
        self.mention(Slot { variable, order: self.process().order_of(instances.last_part(name)) });
        instances.variables.insert(name, variable);
        instances.variable_names.push(name);
        Ok(variable)
    }

    /// What to put for the references that `for_each_slot` visits.
    fn replacements(
        &self,
        task: Task,
        for_each_slot: impl FnOnce(&mut dyn FnMut(Slot, bool)),
    ) -> Decided<HashMap<VariableId, Term>> {
        let mut references = BTreeSet::new();
        for_each_slot(&mut |slot, _| _ = references.insert(slot.variable));
        let replacement = |reference: VariableId| match self.resolve(reference.0, task)? {
            Value::Name(name) => Ok((reference, Term::Current(Slot { variable: self.variable_of(name)?, order: 0 }))),
            Value::Term(term) => Ok((reference, term)),
        };
        references.into_iter().map(replacement).collect()
    }

    pub(crate) fn instantiate(&self, term: &Term, task: Task) -> Decided<Term> {
        let replacements = self.replacements(task, |mut visit| term.for_each_slot(&mut visit))?;
        term.substitute(&replacements).ok_or_else(|| self.too_large_to_differentiate(task))
    }

    fn too_large_to_differentiate(&self, task: Task) -> Undecided {
        self.mistake(self.process().agent(task.agent).span, "has an argument that is too large to differentiate")
    }

    pub(crate) fn argument(&self, term: &Term, task: Task) -> Decided<Value> {
        if let Term::Current(Slot { variable, order: 0 }) = term {
            return self.resolve(variable.0, task);
        }
        let term = self.instantiate(term, task)?.refolded();
        match term.measure() {
            (size, depth) if size <= limits::ARGUMENT_SIZE && depth <= limits::NESTING => Ok(Value::Term(term)),
            _ => Err(self.mistake(self.process().agent(task.agent).span, "builds an argument that is too large")),
        }
    }

    /// The tell or the condition of a task.
    pub(crate) fn written_node(&self, task: Task, guard: &Guard, is_ask: bool) -> Decided<NodeId> {
        self.node_for(Purpose::Written(task.agent, task.bindings), || {
            let guard = guard.substitute(&self.replacements(task, |mut visit| guard.for_each_slot(&mut visit))?);
            let guard = guard.ok_or_else(|| self.too_large_to_differentiate(task))?;
            let (agent, slots) = (self.process().agent(task.agent), guard.slots());
            self.add_node((agent.module, agent.span), guard, slots, is_ask)
        })
    }

    /// A tell that a value equals its left limit. It lists no slot, so that it makes no lower derivative continuous.
    pub(crate) fn left_continuity(&self, agent: AgentId, slot: Slot) -> Decided<NodeId> {
        let written = self.process().agent(agent);
        self.node_for(Purpose::LeftContinuity(agent, slot), || {
            let guard = equation(Term::Current(slot), Term::LeftLimit(slot), written.span);
            self.add_node((written.module, written.span), guard, Default::default(), false)
        })
    }

    /// A tell that says nothing, but lists the next derivative, and so makes this one start from its value.
    pub(crate) fn right_continuity(&self, agent: AgentId, slot: Slot) -> Decided<NodeId> {
        let written = self.process().agent(agent);
        self.node_for(Purpose::RightContinuity(agent, slot), || {
            let slots = [BTreeSet::from([slot.derivative()]), BTreeSet::new()];
            self.add_node((written.module, written.span), Guard::from(true), slots, false)
        })
    }

    pub(crate) fn absence(&self, variable: VariableId) -> Decided<NodeId> {
        let (slot, span) = (Slot { variable, order: 0 }, Span::default());
        self.node_for(Purpose::Absence(variable), || {
            let guard = equation(Term::Current(slot), Term::Number(0.into()), span);
            self.add_node((ModuleId(0), span), guard, [BTreeSet::from([slot]), BTreeSet::new()], false)
        })
    }

    /// A node that is never told, through which a report can point at an agent.
    pub(crate) fn placeholder(&self, agent: AgentId) -> Decided<NodeId> {
        let written = self.process().agent(agent);
        let make = || self.add_node((written.module, written.span), Guard::from(false), Default::default(), false);
        self.node_for(Purpose::Blame(agent), make)
    }

    fn node_for(&self, purpose: Purpose, make: impl FnOnce() -> Decided<NodeId>) -> Decided<NodeId> {
        if let Some(node) = self.instances.borrow().nodes.get(&purpose) {
            return Ok(*node);
        }
        let node = make()?;
        self.instances.borrow_mut().nodes.insert(purpose, node);
        Ok(node)
    }
}

fn equation(left: Term, right: Term, span: Span) -> Guard {
    Guard::Compare(Comparison { left, relation: Relation::Equal, right, span })
}

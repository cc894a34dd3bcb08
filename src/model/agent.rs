//! Agents: constraints that are run rather than weighed against each other, and that make new ones as they run.
//!
//! Their terms and guards are those of the core model, but a `VariableId` in them counts [`Process::references`].
//! Signals and strings are variables too: a signal is 1 where it is told, a string is the number that
//! [`Process::code`] gives it, and both are 0 in a phase that says nothing of them.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Comparison, Guard, ModuleId, Term};
use crate::syntax::Span;
pub(crate) use crate::syntax::hcc::tree::Mark;

/// The value of a signal that is present.
pub(crate) const PRESENT: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct AgentId(pub usize);

#[derive(Clone, Debug, Default)]
pub(crate) struct Process {
    /// An agent comes after its parts, so the last is the whole program.
    pub agents: Vec<Agent>,
    pub references: Vec<Reference>,
    pub strings: Vec<Arc<str>>,
    /// By the last part of a variable's name, the highest derivative whose left limit may be needed.
    pub orders: HashMap<Arc<str>, usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Agent {
    pub action: Action,
    /// Of the condition, if it has one.
    pub span: Span,
    /// The closure or class in which it is written.
    pub module: ModuleId,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    All(Vec<AgentId>),
    Tell(Comparison),
    Conditional(Trigger, Guard, AgentId),
    Hence(AgentId),
    /// Binds a fresh name for each of these.
    New(Vec<Arc<str>>, AgentId),
    /// Binds each object of the class in turn.
    ForAll {
        class: usize,
        body: AgentId,
    },
    Define {
        name: usize,
        procedure: Procedure,
    },
    Call {
        callee: usize,
        arguments: Vec<Term>,
    },
    Mark(Mark, Vec<Term>),
}

/// What a condition does to a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trigger {
    /// Runs it, if entailed in this phase.
    If,
    /// Runs it, if not entailed by the final store of this phase.
    Unless,
    /// Runs it in the first phase that entails the condition.
    When,
    /// Removes all that is left of it at the start of that phase.
    Watching,
    /// Removes all that is left of it at the end of that phase.
    Trap,
}

/// A closure, or a class. A call binds the object, if it makes one, and then the arguments.
#[derive(Clone, Debug)]
pub(crate) struct Procedure {
    /// For each parameter, whether it takes a real value.
    pub parameters: Vec<bool>,
    pub is_class: bool,
    pub base: Option<usize>,
    /// Whether a call may make fresh names in later phases, so that two equal calls do not amount to one.
    pub is_generative: bool,
    pub body: AgentId,
}

/// A name as it is written, such as `P.x`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reference {
    /// The place of its first part among the bindings around it, outermost first. `None` if it is global.
    pub binding: Option<usize>,
    /// The remaining parts.
    pub path: Vec<Arc<str>>,
}

impl Process {
    pub(crate) fn root(&self) -> AgentId {
        AgentId(self.agents.len() - 1)
    }

    pub(crate) fn agent(&self, id: AgentId) -> &Agent {
        &self.agents[id.0]
    }

    /// For a name with or without the objects before it.
    pub(crate) fn order_of(&self, name: &str) -> usize {
        name.rsplit('.').next().and_then(|last| self.orders.get(last)).copied().unwrap_or(0)
    }

    pub(crate) fn code(&self, string: &str) -> Option<usize> {
        self.strings.iter().position(|known| **known == *string).map(|place| place + PRESENT + 1)
    }

    pub(crate) fn string(&self, code: usize) -> Option<&str> {
        self.strings.get(code.checked_sub(PRESENT + 1)?).map(|string| &**string)
    }
}

/// Whether a name such as `A.Kick` belongs to something other than a real variable.
pub(crate) fn is_symbolic(name: &str) -> bool {
    name.rsplit('.').next().is_some_and(|last| last.starts_with(|first: char| first.is_ascii_uppercase()))
}

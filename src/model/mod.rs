//! The core model, to which every input language is lowered: modules of guarded constraints under priorities.

pub(crate) mod agent;
mod constant;
mod constraint;
mod derivative;
mod directives;
mod display;
mod fold;
mod hcc;
mod lower;
mod property;
mod read;
mod term;
#[cfg(test)]
mod tests;
mod undetermined;
mod walk;

pub(crate) use constant::Constant;
pub(crate) use constraint::{Comparison, Constraint, Guard, Relation};
pub use directives::HylagiFlag;
pub(crate) use directives::Limits;
pub(crate) use property::Property;
pub use property::{Goal, Question};
pub(crate) use term::{Function, Slot, Term};

use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VariableId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ModuleId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DefinitionId(pub usize);

/// A hybrid system, read and checked.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) variables: Vec<Variable>,
    pub(crate) modules: Vec<Module>,
    /// Only the definitions that a [`Constraint::Call`] names; all other calls are expanded already.
    pub(crate) definitions: Vec<Definition>,
    /// What a Hybrid CC model consists of. Its modules are then empty, and only name where an agent is written.
    pub(crate) process: Option<agent::Process>,
    /// One question for each place at which guarded commands can abort, and then one for each `ASSERT`.
    /// Their properties use no history and name no module.
    pub(crate) assertions: Vec<Question>,
    /// From the `#hylagi` comment.
    pub(crate) limits: Limits,
    origin: std::sync::Arc<read::Origin>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Unique among the variables that are not placeholders.
    pub name: String,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Global,
    /// Made by a `\x.` that stands under no guard, so that one copy serves the whole run.
    Local,
    /// Bound by an `Exists` or a [`Definition`], and replaced before it has a value.
    Placeholder,
    /// Bound by an `Exists` in guarded commands. It is only read in the phase that gives it a value, and is no part of
    /// the state.
    Scratch,
}

impl Role {
    /// Whether reports and properties know it by its name.
    pub(crate) fn is_named(self) -> bool {
        matches!(self, Role::Global | Role::Local)
    }
}

/// A constraint that is adopted or dropped as a whole.
#[derive(Clone, Debug)]
pub(crate) struct Module {
    /// As the user would write it, such as `FALL`, `HIT(a, b)` or `[](x' = 1)`. Unique.
    pub name: String,
    pub span: Span,
    pub body: Constraint,
    /// The modules written directly above this one. The relation has no cycle. A module with none is required.
    pub superiors: Vec<ModuleId>,
}

/// A recursive constraint definition, which is expanded only as a run needs it.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub parameters: Vec<VariableId>,
    pub body: Constraint,
    /// It has no `[]`, binds only scratch variables and calls only its like, so one expansion serves every phase.
    pub is_transient: bool,
}

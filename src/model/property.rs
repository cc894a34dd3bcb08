//! What a user asks of the runs of a model.

use super::{Comparison, ModuleId};

/// A property of a model, with what is asked of it.
#[derive(Clone, Debug)]
pub struct Question {
    /// The name from a spec file, or else the text of the property.
    pub(crate) name: String,
    pub(crate) goal: Goal,
    pub(crate) property: Property,
}

/// Whether a property is to hold always, or at least once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The property is to hold at every instant of every run.
    Assert,
    /// The property is to hold at some instant of some run.
    Reach,
}

/// A statement about an instant of a run and its past.
///
/// A list of modules stands for the instances of one definition, where the user gave its name without arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Property {
    Compare(Comparison),
    /// All of the modules are adopted.
    Adopted(Vec<ModuleId>),
    /// One of the modules is adopted and has a guard that holds.
    Fired(Vec<ModuleId>),
    Not(Box<Property>),
    /// True if empty.
    And(Vec<Property>),
    /// False if empty.
    Or(Vec<Property>),
    /// `text` is the premise as the user wrote it, for the warning that it never holds.
    Implies {
        premise: Box<Property>,
        conclusion: Box<Property>,
        text: String,
    },
    Prev(Box<Property>),
    Sofar(Box<Property>),
    Ever(Box<Property>),
    Since(Box<Property>, Box<Property>),
    After(Box<Property>, Box<Property>),
    For(Box<Property>, usize),
    /// The result operators stand only as the conclusion of an `Implies`, or of another result operator.
    Next(Box<Property>),
    Always(Box<Property>),
    Until(Box<Property>, Box<Property>),
    Atnext(Box<Property>, Box<Property>),
}

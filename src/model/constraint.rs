//! Comparisons, guards, and the constraints that modules are made of.

use super::{DefinitionId, Term, VariableId};
use crate::syntax::Span;
pub(crate) use crate::syntax::tree::Relation;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Comparison {
    pub left: Term,
    pub relation: Relation,
    pub right: Term,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Guard {
    Compare(Comparison),
    Not(Box<Guard>),
    /// True if empty.
    And(Vec<Guard>),
    /// False if empty.
    Or(Vec<Guard>),
    /// Some value of the placeholder, which occurs without primes, makes the guard true.
    Exists(VariableId, Box<Guard>),
}

impl From<bool> for Guard {
    fn from(truth: bool) -> Guard {
        if truth { Guard::And(Vec::new()) } else { Guard::Or(Vec::new()) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Constraint {
    Tell(Comparison),
    False(Span),
    /// Ends the run, and fails the assertion at this place among the model's.
    Abort {
        assertion: usize,
        span: Span,
    },
    /// True if empty.
    All(Vec<Constraint>),
    Always(Box<Constraint>),
    /// `span` covers the guard.
    Ask {
        guard: Guard,
        consequent: Box<Constraint>,
        span: Span,
    },
    /// Stands under a guard. The placeholder becomes a fresh variable each time that guard turns true.
    Exists(VariableId, Box<Constraint>),
    /// A recursive call. Every cycle of calls passes through an `Ask`.
    Call {
        definition: DefinitionId,
        arguments: Vec<Term>,
        span: Span,
    },
}

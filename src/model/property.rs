//! What a user asks of the runs of a model.

use super::{Comparison, Guard, ModuleId};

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
    /// The phase has a `Constraint::Abort` of this assertion.
    Aborts(usize),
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

impl Property {
    pub(crate) fn operands(&self) -> Vec<&Property> {
        use Property::*;
        match self {
            Compare(_) | Adopted(_) | Fired(_) | Aborts(_) => Vec::new(),
            And(parts) | Or(parts) => parts.iter().collect(),
            Not(only) | Prev(only) | Sofar(only) | Ever(only) | For(only, _) | Next(only) | Always(only) => vec![only],
            Implies { premise: first, conclusion: second, .. }
            | Since(first, second)
            | After(first, second)
            | Until(first, second)
            | Atnext(first, second) => vec![first, second],
        }
    }

    pub(crate) fn for_each_comparison<'a>(&'a self, visit: &mut impl FnMut(&'a Comparison)) {
        match self {
            Property::Compare(comparison) => visit(comparison),
            _ => self.operands().into_iter().for_each(|operand| operand.for_each_comparison(visit)),
        }
    }

    /// `None` if it uses history or names a module.
    pub(crate) fn as_guard(&self) -> Option<Guard> {
        let operands = || self.operands().into_iter().map(Property::as_guard).collect::<Option<Vec<Guard>>>();
        Some(match self {
            Property::Compare(comparison) => Guard::Compare(comparison.clone()),
            Property::Not(inner) => Guard::Not(inner.as_guard()?.into()),
            Property::And(_) => Guard::And(operands()?),
            Property::Or(_) => Guard::Or(operands()?),
            Property::Implies { premise, conclusion, .. } => {
                Guard::Or(vec![Guard::Not(premise.as_guard()?.into()), conclusion.as_guard()?])
            }
            _ => return None,
        })
    }
}

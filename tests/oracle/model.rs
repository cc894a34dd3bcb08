//! The part of HydLa that the oracle knows: linear terms, constant rates and finite choices.

use crate::number::{Line, Ratio};

/// Variables and modules are numbered by their places in the model.
#[derive(Clone, Debug)]
pub enum Term {
    Number(Ratio),
    Time,
    Current(usize),
    LeftLimit(usize),
    Operation(Box<Term>, char, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

#[derive(Clone, Debug)]
pub struct Comparison(pub Term, pub Relation, pub Term);

/// A guard, a property, or a condition of a report. The last four forms occur in properties only.
#[derive(Clone, Debug)]
pub enum Formula {
    Compare(Comparison),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Adopted(usize),
    Fired(usize),
    /// `count(M) >= N`
    Count(usize, u32),
    Ever(Box<Formula>),
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// The variable equals one of the terms.
    OneOf(usize, Vec<Term>),
    AtMost(usize, Ratio),
    Rate(usize, Ratio),
    /// The variable is the model's parameter.
    Parameter(usize),
    Ask(Formula),
    Always,
}

/// A node in the tree of a module. It stands after its parent, which is an ask or a `[]`.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub module: usize,
    pub parent: Option<usize>,
    pub kind: Kind,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub variables: Vec<String>,
    pub modules: Vec<String>,
    pub constraints: Vec<Constraint>,
    /// Each module with one above it, where `None` is `$TRUE`.
    pub priorities: Vec<(usize, Option<usize>)>,
    /// The variable whose initial value is open, with its closed range.
    pub parameter: Option<(usize, Ratio, Ratio)>,
}

/// A set of constraints, modules or variables, one bit for each.
pub type Set = u128;

pub fn has(set: Set, member: usize) -> bool {
    set >> member & 1 == 1
}

pub fn set_of(members: impl IntoIterator<Item = usize>) -> Set {
    members.into_iter().fold(0, |set, member| set | 1 << member)
}

pub fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..(Set::BITS - set.leading_zeros()) as usize).filter(move |&member| has(set, member))
}

pub fn is_subset(part: Set, whole: Set) -> bool {
    part & !whole == 0
}

/// What terms are evaluated in.
#[derive(Clone, Copy)]
pub struct Valuation<'a> {
    pub time: Line,
    pub current: &'a [Line],
    pub left: &'a [Line],
}

impl Term {
    pub fn value(&self, at: Valuation) -> Line {
        match self {
            Term::Number(number) => Line::constant(*number),
            Term::Time => at.time,
            Term::Current(variable) => at.current[*variable],
            Term::LeftLimit(variable) => at.left[*variable],
            Term::Operation(first, operator, second) => {
                let (a, b) = (first.value(at), second.value(at));
                let (value, slope) = match operator {
                    '+' => (a.value + b.value, a.slope + b.slope),
                    '-' => (a.value - b.value, a.slope - b.slope),
                    '*' if a.slope * b.slope == Ratio::ZERO => {
                        (a.value * b.value, a.slope * b.value + a.value * b.slope)
                    }
                    '/' if b.slope == Ratio::ZERO => (a.value / b.value, a.slope / b.value),
                    _ => panic!("{self:?} is not linear in time"),
                };
                Line { value, slope }
            }
        }
    }

    pub fn leaves(&self) -> Vec<&Term> {
        match self {
            Term::Operation(first, _, second) => [first.leaves(), second.leaves()].concat(),
            leaf => vec![leaf],
        }
    }
}

impl Comparison {
    pub fn holds(&self, at: Valuation) -> bool {
        let order = self.0.value(at).cmp(&self.2.value(at));
        match self.1 {
            Relation::Less => order.is_lt(),
            Relation::AtMost => order.is_le(),
            Relation::Equal => order.is_eq(),
            Relation::Unequal => order.is_ne(),
            Relation::AtLeast => order.is_ge(),
            Relation::Greater => order.is_gt(),
        }
    }

    /// The positive delay at which the truth may change.
    pub fn crossing(&self, at: Valuation) -> Option<Ratio> {
        self.0.value(at).crossing(self.2.value(at))
    }
}

impl Formula {
    /// The truth of a guard or a condition. `property.rs` has the other forms.
    pub fn holds(&self, at: Valuation) -> bool {
        match self {
            Formula::Compare(comparison) => comparison.holds(at),
            Formula::Not(inner) => !inner.holds(at),
            Formula::All(parts) => parts.iter().all(|part| part.holds(at)),
            Formula::Any(parts) => parts.iter().any(|part| part.holds(at)),
            _ => panic!("{self:?} is no guard"),
        }
    }

    pub fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Formula::Compare(comparison) => vec![comparison],
            Formula::Not(inner) | Formula::Ever(inner) => inner.comparisons(),
            Formula::All(parts) | Formula::Any(parts) => parts.iter().flat_map(Formula::comparisons).collect(),
            Formula::Adopted(_) | Formula::Fired(_) | Formula::Count(..) => Vec::new(),
        }
    }

    pub fn leaves(&self) -> Vec<&Term> {
        self.comparisons().into_iter().flat_map(|sides| [sides.0.leaves(), sides.2.leaves()].concat()).collect()
    }
}

impl Kind {
    pub fn leaves(&self) -> Vec<&Term> {
        match self {
            Kind::OneOf(_, terms) => terms.iter().flat_map(Term::leaves).collect(),
            Kind::Ask(guard) => guard.leaves(),
            _ => Vec::new(),
        }
    }
}

impl Model {
    pub fn select(&self, wanted: impl Fn(&Kind) -> bool) -> Set {
        set_of((0..self.constraints.len()).filter(|&index| wanted(&self.constraints[index].kind)))
    }

    pub fn asks(&self) -> Set {
        self.select(|kind| matches!(kind, Kind::Ask(_)))
    }

    /// The variables with a rate somewhere. They alone have left limits and defaults; the others are called open.
    pub fn state_variables(&self) -> Set {
        set_of(self.constraints.iter().filter_map(|constraint| match constraint.kind {
            Kind::Rate(variable, _) => Some(variable),
            _ => None,
        }))
    }

    pub fn all_modules(&self) -> Set {
        set_of(0..self.modules.len())
    }

    /// The sets that hold all required modules, and with each module those above it. Supersets come first.
    pub fn candidate_sets(&self) -> Vec<Set> {
        let optional = set_of(self.priorities.iter().map(|priority| priority.0));
        let respects =
            |set, &(weak, strong): &(usize, Option<usize>)| !has(set, weak) || strong.is_none_or(|m| has(set, m));
        let mut sets = vec![self.all_modules()];
        for module in members(optional) {
            sets = sets.into_iter().flat_map(|set| [set, set & !(1 << module)]).collect();
        }
        sets.retain(|&set| self.priorities.iter().all(|priority| respects(set, priority)));
        sets
    }
}

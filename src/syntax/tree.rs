//! Syntax trees. No tree is deeper than [`limits::NESTING`].

use std::sync::Arc;

use super::{Problem, Span, limits};

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Assert(Expression),
    Define(Sort, Call, Expression),
    Program(Expression),
}

/// What a definition defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    Constraint,
    Program,
    List,
}

/// A statement of a spec file.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub keyword: Identifier,
    pub name: Arc<str>,
    pub property: Expression,
}

#[derive(Clone, Debug)]
pub(crate) struct Identifier {
    pub text: Arc<str>,
    pub span: Span,
}

impl Identifier {
    /// Such a name is never a variable.
    pub fn is_capitalised(&self) -> bool {
        self.text.starts_with(|first: char| first.is_ascii_uppercase())
    }
}

/// Any use of a name: a variable, a constant, a function, a definition or a list.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub name: Identifier,
    pub arguments: Option<Vec<Expression>>,
}

impl Call {
    pub fn arguments(&self) -> &[Expression] {
        self.arguments.as_deref().unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub kind: Kind,
    pub span: Span,
    depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Call(Call),

    Number(Arc<str>),
    Negation(Box<Expression>),
    Sum(Box<Expression>, Vec<(Direction, Expression)>),
    Product(Box<Expression>, Vec<(Direction, Expression)>),
    Power(Box<Expression>, Box<Expression>),
    Derivative(Box<Expression>),
    LeftLimit(Box<Expression>),

    List(Vec<Expression>),
    Range(Box<Expression>, Box<Expression>),
    Comprehension(Box<Expression>, Vec<Condition>),
    Union(Vec<Expression>),
    Intersection(Vec<Expression>),
    Element(Box<Expression>, Box<Expression>),
    Length(Box<Expression>),

    Truth(bool),
    Commands(super::commands::Embedded),
    Chain(Box<Expression>, Vec<(Relation, Expression)>),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    Implies(Box<Expression>, Box<Expression>),
    Always(Box<Expression>),
    Exists(Identifier, Box<Expression>),
    TemporalPrefix(TemporalPrefix, Box<Expression>),
    TemporalInfix(TemporalInfix, Box<Expression>, Box<Expression>),

    Parallel(Vec<Expression>),
    /// Weakest first.
    Priority(Vec<Expression>),
}

/// Whether an operand is added or subtracted, multiplied or divided by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Direct,
    Inverse,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    Generator(Identifier, Expression),
    Filter(Expression),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TemporalPrefix {
    Prev,
    Sofar,
    Ever,
    Next,
}

impl TemporalPrefix {
    pub(super) fn named(word: &str) -> Option<TemporalPrefix> {
        match word {
            "prev" => Some(Self::Prev),
            "sofar" => Some(Self::Sofar),
            "ever" => Some(Self::Ever),
            "next" => Some(Self::Next),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TemporalInfix {
    Since,
    After,
    For,
    Until,
    Atnext,
}

impl TemporalInfix {
    pub(super) fn named(word: &str) -> Option<TemporalInfix> {
        match word {
            "since" => Some(Self::Since),
            "after" => Some(Self::After),
            "for" => Some(Self::For),
            "until" => Some(Self::Until),
            "atnext" => Some(Self::Atnext),
            _ => None,
        }
    }
}

impl Expression {
    pub(super) fn new(kind: Kind, span: Span) -> Result<Expression, Problem> {
        let mut depth = 1;
        kind.for_each_child(&mut |child| depth = depth.max(child.depth + 1));
        if depth > limits::NESTING { Err(Problem::too_deep(span)) } else { Ok(Expression { kind, span, depth }) }
    }

    /// One or more operands of an associative operator. A single one stands for itself.
    pub(super) fn joined(mut items: Vec<Expression>, kind: fn(Vec<Expression>) -> Kind) -> Result<Expression, Problem> {
        if items.len() == 1 {
            return Ok(items.remove(0));
        }
        let span = items[0].span.to(items[items.len() - 1].span);
        Expression::new(kind(items), span)
    }

    pub(super) fn spanning(self, span: Span) -> Expression {
        Expression { span, ..self }
    }

    /// The name, if this is one without arguments.
    pub fn identifier(&self) -> Option<&Identifier> {
        match &self.kind {
            Kind::Call(Call { name, arguments: None }) => Some(name),
            _ => None,
        }
    }
}

impl Kind {
    fn for_each_child(&self, visit: &mut impl FnMut(&Expression)) {
        use Kind::*;
        match self {
            Number(_) | Truth(_) | Commands(_) => {}
            Call(call) => call.arguments().iter().for_each(visit),
            Negation(only) | Derivative(only) | LeftLimit(only) | Length(only) | Not(only) | Always(only) => {
                visit(only)
            }
            Exists(_, only) | TemporalPrefix(_, only) => visit(only),
            Power(left, right)
            | Range(left, right)
            | Element(left, right)
            | Implies(left, right)
            | TemporalInfix(_, left, right) => {
                visit(left);
                visit(right);
            }
            List(all) | Union(all) | Intersection(all) | And(all) | Or(all) | Parallel(all) | Priority(all) => {
                all.iter().for_each(visit);
            }
            Sum(first, rest) | Product(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            Chain(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            Comprehension(member, conditions) => {
                visit(member);
                conditions.iter().for_each(|(Condition::Generator(_, it) | Condition::Filter(it))| visit(it));
            }
        }
    }
}

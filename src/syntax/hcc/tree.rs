//! Syntax trees of Hybrid CC. No tree is deeper than [`limits::NESTING`](crate::syntax::limits::NESTING).

use std::sync::Arc;

use crate::syntax::Span;
use crate::syntax::tree::{Identifier, Relation};

#[derive(Debug)]
pub(crate) struct Statement {
    pub form: SyntaxKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum SyntaxKind {
    Block(Vec<Statement>),
    Tell(Fact),
    Hence(Box<Statement>),
    Always(Box<Statement>),
    If { ask: Ask, then: Option<Box<Statement>>, otherwise: Option<Box<Statement>> },
    New(Vec<Identifier>, Box<Statement>),
    ForAll { class: Path, object: Identifier, body: Box<Statement> },
    Watching(Ask, Box<Statement>),
    Trap(Ask, Box<Statement>),
    When(Ask, Box<Statement>),
    Define(Box<Definition>),
    Call(Path, Vec<Expression>),
    Mark(Mark, Vec<Expression>),
}

#[derive(Debug)]
pub(crate) struct Definition {
    pub name: Path,
    pub parameters: Vec<Identifier>,
    /// `None` for a closure.
    pub properties: Option<Vec<Identifier>>,
    pub base: Option<Path>,
    pub body: Statement,
}

/// A statement that only lists variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Continuous { left: bool, right: bool },
    Sample,
    Label { all: bool },
}

#[derive(Debug)]
pub(crate) struct Ask {
    pub logic: Logic,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Logic {
    Fact(Fact),
    And(Vec<Logic>),
    Or(Vec<Logic>),
}

/// What can be both told and asked.
#[derive(Debug)]
pub(crate) enum Fact {
    Compare(Expression, Relation, Expression),
    Within { variable: Expression, low: Expression, high: Expression, span: Span },
    Signal(Path),
}

/// Names joined by dots. There is at least one, and all but the last are capitalised.
#[derive(Debug)]
pub(crate) struct Path(pub Vec<Identifier>);

#[derive(Debug)]
pub(crate) struct Expression {
    pub operation: Operation,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Operation {
    Number(Arc<str>),
    /// This and a capitalised path stand only as an argument, or as a side of an equation between two of them.
    String(Arc<str>),
    Name {
        path: Path,
        primes: usize,
    },
    Previous(Box<Expression>),
    Apply(Identifier, Box<Expression>),
    Negation(Box<Expression>),
    Sum(Vec<Expression>),
    /// The factors, and the divisors.
    Product(Vec<Expression>, Vec<Expression>),
    Power(Box<Expression>, Box<Expression>),
}

impl Path {
    pub fn last(&self) -> &Identifier {
        &self.0[self.0.len() - 1]
    }

    pub fn span(&self) -> Span {
        self.0[0].span.to(self.last().span)
    }
}

impl Expression {
    /// Whether it is a string, or names something that is not a real variable.
    pub fn is_symbolic(&self) -> bool {
        match &self.operation {
            Operation::Name { path, .. } => path.last().is_capitalised(),
            other => matches!(other, Operation::String(_)),
        }
    }
}

impl Statement {
    /// Visits this statement and all inside it.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        visit(self);
        match &self.form {
            SyntaxKind::Block(parts) => parts.iter().for_each(|part| part.for_each(visit)),
            SyntaxKind::If { then, otherwise, .. } => {
                then.iter().chain(otherwise).for_each(|part| part.for_each(visit))
            }
            SyntaxKind::Hence(body)
            | SyntaxKind::Always(body)
            | SyntaxKind::New(_, body)
            | SyntaxKind::ForAll { body, .. }
            | SyntaxKind::Watching(_, body)
            | SyntaxKind::Trap(_, body)
            | SyntaxKind::When(_, body) => body.for_each(visit),
            SyntaxKind::Define(definition) => definition.body.for_each(visit),
            SyntaxKind::Tell(_) | SyntaxKind::Call(..) | SyntaxKind::Mark(..) => {}
        }
    }
}

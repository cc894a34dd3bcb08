//! Guarded commands as syntax trees, with the type of each variable and the set of inputs.
//!
//! No expression and no nest of statements is deeper than [`limits::NESTING`].

mod check;
pub(super) mod embed;
mod graph;
pub(super) mod parser;

use std::collections::BTreeSet;

use rug::Rational;

pub(crate) use embed::Embedded;
pub(crate) use graph::{Graph, Instruction};
pub(crate) use parser::parse_commands;

use super::tree::{Identifier, Relation};
use super::{Problem, Span, limits};

/// A program whose types have been checked.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    /// In the order of their first use. Expressions name them by their place here.
    pub variables: Vec<Variable>,
    pub precondition: Option<Expression>,
    pub body: Vec<Statement>,
    pub postcondition: Option<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: Identifier,
    pub is_boolean: bool,
    /// Some path reads it before it is assigned.
    pub is_input: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub action: Action,
    /// For `if` and `do`, only the keyword.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Skip,
    Abort,
    /// The targets are distinct.
    Assign(Vec<(usize, Expression)>),
    If(Vec<Branch>),
    Do(Box<Loop>),
}

#[derive(Clone, Debug)]
pub(crate) struct Loop {
    pub invariant: Option<Expression>,
    pub bound: Option<Expression>,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub guard: Expression,
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub form: ExpressionKind,
    pub span: Span,
    depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum ExpressionKind {
    Number(Rational),
    Truth(bool),
    Variable(usize),
    /// The initial value of a variable.
    Old(usize),
    /// With as many operands as the operator takes.
    Apply(Operator, Vec<Expression>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Implies,
    Or,
    And,
    Not,
    Compare(Relation),
    Add,
    Subtract,
    Multiply,
    /// Of reals.
    Divide,
    /// Rounds so that the remainder is not negative.
    Div,
    Mod,
    Negate,
    Abs,
    Min,
    Max,
    Gcd,
}

impl Operator {
    pub fn divides(self) -> bool {
        matches!(self, Operator::Divide | Operator::Div | Operator::Mod)
    }

    pub fn gives_boolean(self) -> bool {
        matches!(self, Operator::Not | Operator::Compare(_)) || self.stops_at().is_some()
    }

    /// The value of the first operand for which the second is not evaluated.
    pub fn stops_at(self) -> Option<bool> {
        match self {
            Operator::Or => Some(true),
            Operator::And | Operator::Implies => Some(false),
            _ => None,
        }
    }
}

impl Statement {
    fn assignment(targets: Vec<(usize, Span)>, values: Vec<Expression>, span: Span) -> Result<Statement, Problem> {
        if targets.len() != values.len() {
            return Err(Problem::new(span, format!("{} value(s) for {} variable(s)", values.len(), targets.len())));
        }
        let mut seen = BTreeSet::new();
        if let Some((_, again)) = targets.iter().find(|(target, _)| !seen.insert(*target)) {
            return Err(Problem::new(*again, "one assignment sets this variable twice"));
        }
        let pairs = targets.into_iter().map(|(target, _)| target).zip(values).collect();
        Ok(Statement { action: Action::Assign(pairs), span })
    }

    pub fn branches(&self) -> &[Branch] {
        match &self.action {
            Action::If(branches) => branches,
            Action::Do(repeated) => &repeated.branches,
            _ => &[],
        }
    }

    /// Visits this statement and all inside it.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        visit(self);
        self.branches().iter().flat_map(|branch| &branch.body).for_each(|inner| inner.for_each(visit));
    }

    /// The variables that it may assign.
    pub fn targets(&self) -> BTreeSet<usize> {
        let mut targets = BTreeSet::new();
        self.for_each(&mut |statement| {
            if let Action::Assign(pairs) = &statement.action {
                targets.extend(pairs.iter().map(|(target, _)| *target));
            }
        });
        targets
    }
}

impl Expression {
    fn new(form: ExpressionKind, span: Span) -> Result<Expression, Problem> {
        let mut expression = Expression { form, span, depth: 1 };
        expression.depth += expression.operands().iter().map(|operand| operand.depth).max().unwrap_or(0);
        if expression.depth > limits::NESTING { Err(Problem::too_deep(span)) } else { Ok(expression) }
    }

    fn unary(operator: Operator, sign: Span, operand: Expression) -> Result<Expression, Problem> {
        let span = sign.to(operand.span);
        Expression::new(ExpressionKind::Apply(operator, vec![operand]), span)
    }

    fn binary(operator: Operator, left: Expression, right: Expression) -> Result<Expression, Problem> {
        let span = left.span.to(right.span);
        Expression::new(ExpressionKind::Apply(operator, vec![left, right]), span)
    }

    fn call(function: Operator, operands: Vec<Expression>, span: Span) -> Result<Expression, Problem> {
        let wanted = if function == Operator::Abs { 1 } else { 2 };
        if operands.len() != wanted {
            return Err(Problem::new(
                span,
                format!("this takes {wanted} argument(s), but is given {}", operands.len()),
            ));
        }
        Expression::new(ExpressionKind::Apply(function, operands), span)
    }

    fn spanning(self, span: Span) -> Expression {
        Expression { span, ..self }
    }

    pub fn operands(&self) -> &[Expression] {
        if let ExpressionKind::Apply(_, operands) = &self.form { operands } else { &[] }
    }

    /// The operands of a chain of `&&`.
    pub fn conjuncts(&self) -> Vec<&Expression> {
        match &self.form {
            ExpressionKind::Apply(Operator::And, operands) => operands.iter().flat_map(Expression::conjuncts).collect(),
            _ => vec![self],
        }
    }
}

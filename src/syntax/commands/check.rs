//! Infers which variables are booleans, and which are inputs.

use indexmap::IndexSet;

use super::{Action, Branch, Expression, ExpressionKind, Operator, Program, Statement, Variable};
use crate::syntax::Problem;
use crate::syntax::tree::Relation;

/// What the numbers of a program are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Numbers {
    Integers,
    Reals,
}

/// A type, as a class of a union-find structure. Variable `i` starts in class `i + 2`.
type Class = usize;
const NUMBER: Class = 0;
const BOOLEAN: Class = 1;

struct Checker<'a> {
    variables: &'a mut [Variable],
    numbers: Numbers,
    /// A parent is never greater than its child, so `NUMBER` and `BOOLEAN` stay roots.
    parents: Vec<Class>,
    /// The variables that every path to the present place assigns, in that order, so that a branch can be undone.
    assigned: IndexSet<usize>,
    /// Whether any path gets here without aborting.
    is_reached: bool,
    is_annotation: bool,
    /// Whether a run or a proof evaluates the present expression.
    is_read: bool,
}

pub(super) fn complete(mut program: Program, numbers: Numbers) -> Result<Program, Problem> {
    let count = program.variables.len();
    let mut checker = Checker {
        variables: &mut program.variables,
        numbers,
        parents: (0..count + 2).collect(),
        assigned: IndexSet::new(),
        is_reached: true,
        is_annotation: false,
        is_read: true,
    };
    checker.annotation(&program.precondition, BOOLEAN)?;
    checker.statements(&program.body)?;
    checker.annotation(&program.postcondition, BOOLEAN)?;
    for place in 0..count {
        checker.variables[place].is_boolean = checker.root(place + 2) == BOOLEAN;
    }
    Ok(program)
}

impl Checker<'_> {
    fn root(&mut self, mut class: Class) -> Class {
        while self.parents[class] != class {
            self.parents[class] = self.parents[self.parents[class]];
            class = self.parents[class];
        }
        class
    }

    fn statements(&mut self, statements: &[Statement]) -> Result<(), Problem> {
        for statement in statements {
            match &statement.action {
                Action::Skip => {}
                Action::Abort => self.is_reached = false,
                Action::Assign(pairs) => {
                    pairs.iter().try_for_each(|(target, value)| self.expect(value, target + 2))?;
                    self.assigned.extend(pairs.iter().map(|(target, _)| *target));
                }
                Action::If(branches) => match self.branches(branches)? {
                    Some(assigned) => self.assigned.extend(assigned),
                    None => self.is_reached = false,
                },
                Action::Do(repeated) => {
                    // In a HydLa model these are not used, so what they mention is no input.
                    self.is_read = self.numbers == Numbers::Integers;
                    self.annotation(&repeated.invariant, BOOLEAN)?;
                    self.annotation(&repeated.bound, NUMBER)?;
                    self.is_read = true;
                    self.branches(&repeated.branches)?;
                }
            }
        }
        Ok(())
    }

    /// Returns the further variables that are assigned after whichever branch is taken. `None` if all of them abort.
    fn branches(&mut self, branches: &[Branch]) -> Result<Option<IndexSet<usize>>, Problem> {
        let (before, is_reached, mut after_all) = (self.assigned.len(), self.is_reached, None::<IndexSet<usize>>);
        for Branch { guard, body } in branches {
            self.expect(guard, BOOLEAN)?;
            self.statements(body)?;
            let is_in_all = |place: &usize| after_all.as_ref().is_none_or(|all| all.contains(place));
            let after = self.assigned.drain(before..).filter(is_in_all).collect();
            if std::mem::replace(&mut self.is_reached, is_reached) {
                after_all = Some(after);
            }
        }
        Ok(after_all)
    }

    fn annotation(&mut self, annotation: &Option<Expression>, wanted: Class) -> Result<(), Problem> {
        self.is_annotation = true;
        annotation.iter().try_for_each(|expression| self.expect(expression, wanted))?;
        self.is_annotation = false;
        Ok(())
    }

    fn expect(&mut self, expression: &Expression, wanted: Class) -> Result<(), Problem> {
        let found = self.class(expression)?;
        let (found, wanted) = (self.root(found), self.root(wanted));
        if found != wanted && found.max(wanted) == BOOLEAN {
            let name = |class: Class| ["a number", "a boolean"][class];
            let help = matches!(expression.form, ExpressionKind::Variable(_)).then_some("a variable keeps one type");
            let message = format!("expected {}, found {}", name(wanted), name(found));
            return Err(Problem::new(expression.span, message).help_if(help));
        }
        self.parents[found.max(wanted)] = found.min(wanted);
        Ok(())
    }

    fn class(&mut self, expression: &Expression) -> Result<Class, Problem> {
        let refuse = |message: &str, help: &str| Err(Problem::new(expression.span, message).help(help));
        let (operator, operands) = match &expression.form {
            ExpressionKind::Number(value) if self.numbers == Numbers::Integers && *value.denom() != 1 => {
                return refuse("this is not an integer", "only a program that a HydLa guard runs has real numbers");
            }
            ExpressionKind::Number(_) => return Ok(NUMBER),
            ExpressionKind::Truth(_) => return Ok(BOOLEAN),
            ExpressionKind::Old(_) if !self.is_annotation => {
                return refuse("`old` can stand only in an annotation", "keep the initial value in a variable");
            }
            ExpressionKind::Variable(place) | ExpressionKind::Old(place) => {
                let is_unassigned = self.is_reached && !self.assigned.contains(place);
                let is_initial = is_unassigned || matches!(expression.form, ExpressionKind::Old(_));
                self.variables[*place].is_input |= self.is_read && is_initial;
                return Ok(place + 2);
            }
            ExpressionKind::Apply(operator, operands) => (operator, operands),
        };
        let (takes, gives) = match (operator, self.numbers) {
            (Operator::Divide, Numbers::Integers) => {
                return refuse("`/` divides real numbers", "integers are divided with `div`");
            }
            (Operator::Gcd, Numbers::Reals) => {
                return refuse("`gcd` needs integers", "the variables of a HydLa model are real");
            }
            (Operator::Compare(Relation::Equal | Relation::NotEqual), _) => {
                let left = self.class(&operands[0])?;
                return self.expect(&operands[1], left).map(|()| BOOLEAN);
            }
            (Operator::Implies | Operator::Or | Operator::And | Operator::Not, _) => (BOOLEAN, BOOLEAN),
            (Operator::Compare(_), _) => (NUMBER, BOOLEAN),
            _ => (NUMBER, NUMBER),
        };
        operands.iter().try_for_each(|operand| self.expect(operand, takes)).map(|()| gives)
    }
}

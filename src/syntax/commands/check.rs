//! Infers which variables are booleans, and which are inputs.

use super::{Action, Branch, Expression, Form, Operator, Program, Statement, Variable};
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
    /// The variables that every path to the present place assigns.
    assigned: Vec<bool>,
    is_annotation: bool,
}

pub(super) fn complete(mut program: Program, numbers: Numbers) -> Result<Program, Problem> {
    let count = program.variables.len();
    let mut checker = Checker {
        variables: &mut program.variables,
        numbers,
        parents: (0..count + 2).collect(),
        assigned: vec![false; count],
        is_annotation: false,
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
                Action::Abort => self.assigned.fill(true),
                Action::Assign(pairs) => {
                    pairs.iter().try_for_each(|(target, value)| self.expect(value, target + 2))?;
                    pairs.iter().for_each(|(target, _)| self.assigned[*target] = true);
                }
                Action::If(branches) => self.assigned = self.branches(branches)?,
                Action::Do(repeated) => {
                    self.annotation(&repeated.invariant, BOOLEAN)?;
                    self.annotation(&repeated.bound, NUMBER)?;
                    self.branches(&repeated.branches)?;
                }
            }
        }
        Ok(())
    }

    /// Returns the variables that are assigned after whichever branch is taken.
    fn branches(&mut self, branches: &[Branch]) -> Result<Vec<bool>, Problem> {
        let mut after_all = vec![true; self.assigned.len()];
        for Branch { guard, body } in branches {
            let before = self.assigned.clone();
            self.expect(guard, BOOLEAN)?;
            self.statements(body)?;
            let after = std::mem::replace(&mut self.assigned, before);
            after_all.iter_mut().zip(after).for_each(|(all, this)| *all &= this);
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
            let help = matches!(expression.form, Form::Variable(_)).then(|| "a variable keeps one type".to_owned());
            let message = format!("expected {}, found {}", name(wanted), name(found));
            return Err(Problem::new(expression.span, message).help_if(help));
        }
        self.parents[found.max(wanted)] = found.min(wanted);
        Ok(())
    }

    fn class(&mut self, expression: &Expression) -> Result<Class, Problem> {
        let refuse = |message: &str, help: &str| Err(Problem::new(expression.span, message).help(help));
        let (operator, operands) = match &expression.form {
            Form::Number(value) if self.numbers == Numbers::Integers && *value.denom() != 1 => {
                return refuse("this is not an integer", "only a program that a HydLa guard runs has real numbers");
            }
            Form::Number(_) => return Ok(NUMBER),
            Form::Truth(_) => return Ok(BOOLEAN),
            Form::Old(_) if !self.is_annotation => {
                return refuse("`old` can stand only in an annotation", "keep the initial value in a variable");
            }
            Form::Variable(place) | Form::Old(place) => {
                self.variables[*place].is_input |= !self.assigned[*place] || matches!(expression.form, Form::Old(_));
                return Ok(place + 2);
            }
            Form::Apply(operator, operands) => (operator, operands),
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

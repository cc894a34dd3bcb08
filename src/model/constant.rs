//! Constants as reports write them, which may contain `root(k, c0, ..., cn)`. A model has no such term.

use super::{Function, Term};
use crate::syntax::tree::{Direction, Expression, Kind};
use crate::syntax::{Problem, Source};

#[derive(Clone, Debug)]
pub(crate) enum Constant {
    /// One without a root.
    Term(Term),
    /// The index, from 1, and the coefficients from the constant one up.
    Root(usize, Vec<Constant>),
    Sum(Vec<(Direction, Constant)>),
    Product(Vec<(Direction, Constant)>),
    Power(Box<Constant>, Box<Constant>),
    Apply(Function, Box<Constant>),
}

/// Lowers a part that has no root.
type Lower<'a, 'e> = dyn FnMut(&'e Expression) -> Result<Term, Problem> + 'a;

impl Constant {
    pub(super) fn read<'e>(whole: &'e Expression, source: &Source, lower: &mut Lower<'_, 'e>) -> Result<Self, Problem> {
        if !source.text(whole.span).contains("root") {
            return lower(whole).map(Constant::Term);
        }
        let mut read = |part: &'e Expression| Constant::read(part, source, lower);
        Ok(match &whole.kind {
            Kind::Negation(operand) => Constant::Sum(vec![(Direction::Inverse, read(operand)?)]),
            Kind::Sum(first, rest) | Kind::Product(first, rest) => {
                let mut operands = vec![(Direction::Direct, read(first)?)];
                for (direction, operand) in rest {
                    operands.push((*direction, read(operand)?));
                }
                if matches!(whole.kind, Kind::Sum(..)) { Constant::Sum(operands) } else { Constant::Product(operands) }
            }
            Kind::Power(base, exponent) => Constant::Power(read(base)?.into(), read(exponent)?.into()),
            Kind::Call(call) => {
                let arguments = call.arguments().iter().map(read).collect::<Result<_, _>>()?;
                Constant::call(&call.name.text, arguments).ok_or_else(|| misplaced_root(whole))?
            }
            _ => return Err(misplaced_root(whole)),
        })
    }

    fn call(name: &str, mut arguments: Vec<Constant>) -> Option<Constant> {
        match (name, arguments.as_slice()) {
            ("root", [Constant::Term(Term::Number(index)), _, _, ..]) if *index.denom() == 1 && *index > 0 => {
                Some(Constant::Root(index.numer().to_usize()?, arguments.split_off(1)))
            }
            ("sqrt", [_]) => {
                Some(Constant::Power(arguments.pop()?.into(), Constant::Term(Term::Number((1, 2).into())).into()))
            }
            (_, [_]) => Some(Constant::Apply(Function::named(name)?, arguments.pop()?.into())),
            _ => None,
        }
    }
}

fn misplaced_root(expression: &Expression) -> Problem {
    Problem::new(expression.span, "expected a constant")
        .help("`root(2, -3, 0, 1)` is the second smallest root of -3 + 0*x + 1*x^2")
}

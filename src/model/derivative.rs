//! What a prime or a left limit means on a parameter whose argument is a compound term: both carry over to its variables.

use super::fold::negation;
use super::{Function, Term};
use crate::syntax::limits;

pub(super) fn left_limit(mut term: Term) -> Term {
    term.for_each_leaf_mut(&mut |leaf| {
        if let Term::Current(slot) = *leaf {
            *leaf = Term::LeftLimit(slot);
        }
    });
    term
}

/// Whether it can jump while its variables do not, so that neither a prime nor a left limit sees that.
pub(super) fn has_own_jumps(term: &Term) -> bool {
    term.contains(&|part| matches!(part, Term::Floor(_) | Term::Count(_)) && !part.is_constant())
}

/// `None` if the term is too large.
pub(super) fn within_limit(term: &Term) -> Option<Term> {
    (term.measure().0 <= limits::DIFFERENTIATED_SIZE).then(|| of(term))
}

/// The derivative by time, wherever the term is smooth.
pub(super) fn of(term: &Term) -> Term {
    match term {
        _ if term.is_constant() => number(0),
        Term::Number(_) | Term::Pi | Term::Count(_) | Term::Floor(_) => number(0),
        Term::Time => number(1),
        Term::Current(slot) => Term::Current(slot.derivative()),
        Term::LeftLimit(slot) => Term::LeftLimit(slot.derivative()),
        Term::Negation(inner) => negation(of(inner)),
        Term::Sum(all) => sum(all.iter().map(of)),
        Term::Product(all) => sum((0..all.len()).map(|chosen| {
            product(all.iter().enumerate().map(|(index, it)| if index == chosen { of(it) } else { it.clone() }))
        })),
        Term::Quotient(top, bottom) if bottom.is_constant() => quotient(of(top), copy(bottom)),
        Term::Quotient(top, bottom) => {
            let crossed = sum([product([of(top), copy(bottom)]), negation(product([copy(top), of(bottom)]))]);
            quotient(crossed, square(bottom))
        }
        Term::Power(base, exponent) if exponent.is_constant() => {
            let lowered = match &**exponent {
                Term::Number(value) if *value == 1 => return of(base),
                Term::Number(value) => Term::Number(value.clone() - 1),
                other => sum([other.clone(), number(-1)]),
            };
            product([copy(exponent), Term::Power(base.clone(), lowered.into()), of(base)])
        }
        Term::Power(base, exponent) => {
            product([term.clone(), of(&product([copy(exponent), Term::Apply(Function::Log, base.clone())]))])
        }
        Term::Apply(function, inner) => product([outer_derivative(*function, inner), of(inner)]),
        Term::Abs(inner) => quotient(product([copy(inner), of(inner)]), term.clone()),
        // min and max are (a + b ∓ |a - b|)/2. Each derivative stands once, or a nest of them would double at each level.
        Term::Min(left, right) | Term::Max(left, right) => {
            let gap = sum([copy(left), negation(copy(right))]);
            let sign = quotient(gap.clone(), Term::Abs(gap.into()));
            let sign = if matches!(term, Term::Min(..)) { negation(sign) } else { sign };
            let (ours, theirs) = (sum([number(1), sign.clone()]), sum([number(1), negation(sign)]));
            quotient(sum([product([ours, of(left)]), product([theirs, of(right)])]), number(2))
        }
    }
}

/// Each has a value only where the function has one. The square of a root is there for its domain.
fn outer_derivative(function: Function, at: &Term) -> Term {
    let apply = |function| Term::Apply(function, at.clone().into());
    let reciprocal = |term| quotient(number(1), term);
    let root = |term: Term| Term::Power(term.into(), Term::Number((1, 2).into()).into());
    let one_minus_square = || sum([number(1), negation(square(at))]);
    match function {
        Function::Exp => apply(Function::Exp),
        Function::Log => reciprocal(square(&root(at.clone()))),
        Function::Sin => apply(Function::Cos),
        Function::Cos => negation(apply(Function::Sin)),
        Function::Tan => reciprocal(square(&apply(Function::Cos))),
        Function::Asin => reciprocal(root(one_minus_square())),
        Function::Acos => negation(reciprocal(root(one_minus_square()))),
        Function::Atan => reciprocal(sum([number(1), square(at)])),
        Function::Sinh => apply(Function::Cosh),
        Function::Cosh => apply(Function::Sinh),
        Function::Tanh => reciprocal(square(&apply(Function::Cosh))),
        Function::Asinh => reciprocal(root(sum([square(at), number(1)]))),
        Function::Acosh => reciprocal(product([-1, 1].map(|end| root(sum([copy(at), number(end)]))))),
        Function::Atanh => reciprocal(square(&root(one_minus_square()))),
    }
}

fn copy(term: &Term) -> Term {
    term.clone()
}

fn number(value: i32) -> Term {
    Term::Number(value.into())
}

fn square(term: &Term) -> Term {
    Term::Power(term.clone().into(), number(2).into())
}

fn quotient(top: Term, bottom: Term) -> Term {
    Term::Quotient(top.into(), bottom.into())
}

fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
    gather(terms, number(0), Term::Sum)
}

fn product(factors: impl IntoIterator<Item = Term>) -> Term {
    match gather(factors, number(1), Term::Product) {
        Term::Product(all) if all.contains(&number(0)) => number(0),
        other => other,
    }
}

fn gather(operands: impl IntoIterator<Item = Term>, neutral: Term, join: fn(Vec<Term>) -> Term) -> Term {
    let mut kept: Vec<Term> = operands.into_iter().filter(|operand| *operand != neutral).collect();
    if kept.len() > 1 { join(kept) } else { kept.pop().unwrap_or(neutral) }
}

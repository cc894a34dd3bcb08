//! Arithmetic, primes and left limits.

use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::fold::{self, Fault};
use crate::model::{Term, derivative};
use crate::syntax::tree::{Direction, Expression, Kind};
use crate::syntax::{Problem, Span, limits};

type Operands = [(Direction, Expression)];

impl<'a> Lowering<'a> {
    /// A term over symbols.
    pub(super) fn term(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Term> {
        match self.value(expression, scope, Wanted::Term)? {
            Value::Term(term) => Ok(term),
            other => Err(self.mismatch("a number", &other, expression.span)),
        }
    }

    /// A term or an infinity.
    pub(super) fn scalar(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Value<'a>> {
        match self.value(expression, scope, Wanted::Term)? {
            scalar @ (Value::Term(_) | Value::Infinity { .. }) => Ok(scalar),
            other => Err(self.mismatch("a number", &other, expression.span)),
        }
    }

    pub(super) fn folded(&mut self, outcome: std::result::Result<Term, Fault>, span: Span) -> Result<Term> {
        match outcome {
            Ok(term) => {
                if matches!(term, Term::Number(_)) {
                    self.spend(term.measure().0 - 1, span)?;
                }
                Ok(term)
            }
            // `n != 0 => y = 1/n` is sound for the argument 0. No run reads the value that stands in.
            Err(Fault::Undefined(_)) if self.false_guards > 0 => Ok(Term::Number(1.into())),
            Err(fault) => Err(Problem::new(span, fault.message())),
        }
    }

    pub(super) fn numeral(&mut self, text: &str, span: Span) -> Result<Term> {
        self.spend_text(text.len(), span)?;
        self.folded(fold::numeral(text), span)
    }

    pub(super) fn negation(&mut self, operand: &'a Expression, scope: &Scope<'a>) -> Result<Value<'a>> {
        Ok(match self.scalar(operand, scope)? {
            Value::Term(term) => Value::Term(fold::negation(term)),
            other => Value::Infinity { is_negative: matches!(other, Value::Infinity { is_negative: false }) },
        })
    }

    pub(super) fn sum(
        &mut self,
        first: &'a Expression,
        rest: &'a Operands,
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<Term> {
        let mut terms = Vec::with_capacity(rest.len() + 1);
        terms.push(self.term(first, scope)?);
        for (direction, operand) in rest {
            let term = self.term(operand, scope)?;
            terms.push(if *direction == Direction::Inverse { fold::negation(term) } else { term });
        }
        self.folded(fold::sum(terms), span)
    }

    pub(super) fn product(
        &mut self,
        first: &'a Expression,
        rest: &'a Operands,
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<Term> {
        let mut factors = vec![self.term(first, scope)?];
        let mut divisors = Vec::new();
        for (direction, operand) in rest {
            match (direction, self.term(operand, scope)?) {
                (Direction::Direct, factor) => factors.push(factor),
                (Direction::Inverse, divisor) if matches!(divisor, Term::Number(_)) || fold::is_zero(&divisor) => {
                    factors.push(self.folded(fold::quotient(Term::Number(1.into()), divisor), operand.span)?);
                }
                (Direction::Inverse, divisor) => divisors.push(divisor),
            }
        }
        // `x/2` reads better as `1/2*x` than as `x*(1/2)`.
        factors.sort_by_key(|factor| !matches!(factor, Term::Number(_)));
        let top = self.folded(fold::product(factors), span)?;
        if divisors.is_empty() {
            return Ok(top);
        }
        self.folded(fold::product(divisors).and_then(|bottom| fold::quotient(top, bottom)), span)
    }

    pub(super) fn power(
        &mut self,
        base: &'a Expression,
        exponent: &'a Expression,
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<Term> {
        let outcome = fold::power(self.term(base, scope)?, self.term(exponent, scope)?);
        self.folded(outcome, span)
    }

    pub(super) fn derivative(&mut self, operand: &'a Expression, span: Span, scope: &Scope<'a>) -> Result<Value<'a>> {
        if !takes_marks(operand) {
            let problem = Problem::new(span, "a prime can only follow a variable, a derivative or a list element");
            let is_limit = matches!(operand.kind, Kind::LeftLimit(_));
            return Err(problem.help_if(is_limit.then_some("the left limit of a derivative is written `x'-`")));
        }
        let term = self.term(operand, scope)?;
        self.note_jumps(&term, span);
        self.differentiated(&term, span).map(Value::Term)
    }

    fn note_jumps(&mut self, argument: &Term, span: Span) {
        if derivative::has_own_jumps(argument) {
            self.marks_on_jumps.insert(span);
        }
    }

    pub(super) fn differentiated(&mut self, term: &Term, span: Span) -> Result<Term> {
        let limit = limits::DIFFERENTIATED_SIZE;
        let too_large =
            || Problem::new(span, format!("the argument to differentiate is past the limit of {limit} parts"));
        let rate = derivative::within_limit(term).ok_or_else(too_large)?;
        self.charge_term(&rate, span).map(|()| rate)
    }

    pub(super) fn left_limit(&mut self, operand: &'a Expression, span: Span, scope: &Scope<'a>) -> Result<Value<'a>> {
        if !takes_marks(operand) {
            return Err(Problem::new(span, "only a variable, a derivative or a list element has a left limit")
                .help("a `-` before a sign is a left limit; to subtract a negative term, write `a - (-b)`"));
        }
        Ok(match self.scalar(operand, scope)? {
            Value::Term(term) => {
                self.note_jumps(&term, span);
                Value::Term(derivative::left_limit(term))
            }
            infinity => infinity,
        })
    }
}

/// This is judged before arguments are substituted, so `e-` is legal where `e` is bound to a number.
fn takes_marks(operand: &Expression) -> bool {
    matches!(operand.kind, Kind::Derivative(_) | Kind::Element(..))
        || operand.identifier().is_some_and(|name| !name.is_capitalised())
}

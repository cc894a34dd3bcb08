//! Expressions, tells and asks.

use super::{ProcessLowering, Result};
use crate::model::agent::PRESENT;
use crate::model::display::FUNCTION_NAMES;
use crate::model::fold::{self, Fault};
use crate::model::lower::no_such_function;
use crate::model::{Comparison, Function, Guard, Relation, Slot, Term, VariableId, derivative};
use crate::syntax::Problem;
use crate::syntax::hcc::tree::{Expression, Fact, Logic, Operation, Path};
use crate::syntax::tree::Identifier;

impl ProcessLowering<'_> {
    pub(super) fn guard(&mut self, logic: &Logic) -> Result<Guard> {
        let mut each = |parts: &[Logic]| parts.iter().map(|part| self.guard(part)).collect::<Result<_>>();
        Ok(match logic {
            Logic::And(parts) => Guard::And(each(parts)?),
            Logic::Or(parts) => Guard::Or(each(parts)?),
            Logic::Fact(fact) => Guard::And(self.comparisons(fact)?.into_iter().map(Guard::Compare).collect()),
        })
    }

    pub(super) fn comparisons(&mut self, fact: &Fact) -> Result<Vec<Comparison>> {
        let compare = |left, relation, right, span| Comparison { left, relation, right, span };
        Ok(match fact {
            Fact::Compare(left, relation, right) => {
                vec![compare(self.term(left)?, *relation, self.term(right)?, left.span.to(right.span))]
            }
            Fact::Within { variable, low, high, span } => vec![
                compare(self.term(variable)?, Relation::GreaterOrEqual, self.term(low)?, *span),
                compare(self.term(variable)?, Relation::LessOrEqual, self.term(high)?, *span),
            ],
            Fact::Signal(path) => {
                vec![compare(self.leaf(path, 0)?, Relation::Equal, Term::Number(PRESENT.into()), path.span())]
            }
        })
    }

    pub(super) fn terms(&mut self, expressions: &[Expression]) -> Result<Vec<Term>> {
        expressions.iter().map(|expression| self.term(expression)).collect()
    }

    fn leaf(&mut self, path: &Path, order: usize) -> Result<Term> {
        Ok(Term::Current(Slot { variable: VariableId(self.reference(path)?), order }))
    }

    fn term(&mut self, expression: &Expression) -> Result<Term> {
        let folded = match &expression.operation {
            Operation::Number(digits) => fold::numeral(digits),
            Operation::String(text) => {
                let code = *self.codes.entry(text.clone()).or_insert_with(|| {
                    self.process.strings.push(text.clone());
                    PRESENT + self.process.strings.len()
                });
                Ok(Term::Number(code.into()))
            }
            Operation::Name { path, primes } => Ok(self.leaf(path, *primes)?),
            Operation::Previous(variable) => Ok(derivative::left_limit(self.term(variable)?)),
            Operation::Apply(name, argument) => applied(name, self.term(argument)?)?,
            Operation::Negation(inner) => Ok(fold::negation(self.term(inner)?)),
            Operation::Sum(terms) => fold::sum(self.terms(terms)?),
            Operation::Product(factors, divisors) => {
                let (above, below) = (fold::product(self.terms(factors)?), fold::product(self.terms(divisors)?));
                above.and_then(|above| if divisors.is_empty() { Ok(above) } else { fold::quotient(above, below?) })
            }
            Operation::Power(base, exponent) => fold::power(self.term(base)?, self.term(exponent)?),
        };
        let term = folded.map_err(|fault| Problem::new(expression.span, fault.message()))?;
        if let Term::Number(value) = &term {
            self.digits.count(value, expression.span)?;
        }
        Ok(term)
    }
}

fn applied(name: &Identifier, argument: Term) -> Result<std::result::Result<Term, Fault>> {
    if &*name.text == "sqrt" {
        return Ok(fold::power(argument, Term::Number((1, 2).into())));
    }
    let Some(function) = Function::named(&name.text) else {
        let known = FUNCTION_NAMES.into_iter().map(|(known, _)| known).chain(["sqrt", "prev"]);
        return Err(no_such_function(name, known));
    };
    Ok(fold::apply(function, argument))
}

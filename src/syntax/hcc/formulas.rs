//! Parses asks, tells and expressions.

use super::lexer::Token;
use super::parser::{Parser, Result};
use super::tree::{Ask, Expression, Fact, Logic, Operation, Path};
use crate::syntax::tree::Relation;
use crate::syntax::{Problem, Span, limits};

pub(super) fn not_real(path: &Path) -> Problem {
    Problem::new(path.span(), format!("`{}` is not a real variable", path.last().text))
        .help("a real variable starts with a small letter; a capital marks a signal, string, closure, class or object")
}

impl Parser<'_> {
    pub(super) fn ask(&mut self) -> Result<Ask> {
        let start = self.span();
        let logic = self.disjunction()?;
        Ok(Ask { logic, span: self.since(start) })
    }

    fn disjunction(&mut self) -> Result<Logic> {
        self.nested(|this| this.joined("||", Logic::Or, |this| this.joined("&&", Logic::And, Self::simple_ask)))
    }

    fn joined(
        &mut self,
        joint: &'static str,
        join: fn(Vec<Logic>) -> Logic,
        part: fn(&mut Self) -> Result<Logic>,
    ) -> Result<Logic> {
        let mut parts = vec![part(self)?];
        while self.eat(joint) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn simple_ask(&mut self) -> Result<Logic> {
        if !self.is_at_grouped_ask() {
            return self.fact().map(Logic::Fact);
        }
        self.advance();
        let inner = self.disjunction()?;
        self.expect(")").map(|()| inner)
    }

    pub(super) fn fact(&mut self) -> Result<Fact> {
        let start = self.span();
        if self.is_at_symbolic() {
            return self.symbolic_fact();
        }
        let left = self.sum()?;
        if let Token::Relation(relation) = *self.peek(0) {
            self.advance();
            return Ok(Fact::Compare(left, relation, self.sum()?));
        }
        if !self.eat("in") {
            return Err(self.expected("an operator or a comparison"));
        }
        self.expect("[")?;
        let low = self.sum()?;
        self.expect(",")?;
        let high = self.sum()?;
        self.expect("]")?;
        Ok(Fact::Within { variable: left, low, high, span: self.since(start) })
    }

    fn symbolic_fact(&mut self) -> Result<Fact> {
        let start = self.span();
        let path = self.path()?;
        match self.peek(0) {
            Token::Relation(Relation::Equal) => self.advance(),
            Token::Relation(_) | Token::Fixed("'" | "in" | "+" | "-" | "*" | "/" | "^") => return Err(not_real(&path)),
            _ => return Ok(Fact::Signal(path)),
        }
        if !self.is_at_symbolic() {
            return Err(not_real(&path));
        }
        let left = Expression { span: start.to(path.span()), operation: Operation::Name { path, primes: 0 } };
        Ok(Fact::Compare(left, Relation::Equal, self.symbolic()?))
    }

    pub(super) fn symbolic(&mut self) -> Result<Expression> {
        let start = self.span();
        let operation = match self.peek(0).clone() {
            Token::String(text) => {
                self.advance();
                Operation::String(text)
            }
            _ => Operation::Name { path: self.path()?, primes: 0 },
        };
        Ok(self.made(operation, start))
    }

    fn made(&self, operation: Operation, start: Span) -> Expression {
        Expression { operation, span: self.since(start) }
    }

    pub(super) fn sum(&mut self) -> Result<Expression> {
        let start = self.span();
        let mut terms = vec![self.product()?];
        loop {
            let sign = self.span();
            if self.eat("+") {
                terms.push(self.product()?);
            } else if self.eat("-") {
                let term = self.product()?;
                terms.push(self.made(Operation::Negation(term.into()), sign));
            } else {
                return Ok(if terms.len() == 1 { terms.remove(0) } else { self.made(Operation::Sum(terms), start) });
            }
        }
    }

    fn product(&mut self) -> Result<Expression> {
        let start = self.span();
        let (mut factors, mut divisors) = (vec![self.factor()?], Vec::new());
        loop {
            if self.eat("*") {
                factors.push(self.factor()?);
            } else if self.eat("/") {
                divisors.push(self.factor()?);
            } else if factors.len() + divisors.len() == 1 {
                return Ok(factors.remove(0));
            } else {
                return Ok(self.made(Operation::Product(factors, divisors), start));
            }
        }
    }

    fn factor(&mut self) -> Result<Expression> {
        self.nested(|this| {
            let start = this.span();
            if this.eat("-") {
                let operand = this.factor()?;
                return Ok(this.made(Operation::Negation(operand.into()), start));
            }
            let base = this.primary()?;
            if !this.eat("^") {
                return Ok(base);
            }
            let exponent = this.factor()?;
            Ok(this.made(Operation::Power(base.into(), exponent.into()), start))
        })
    }

    fn primary(&mut self) -> Result<Expression> {
        let start = self.span();
        let operation = match (self.peek(0).clone(), self.peek(1)) {
            (Token::Number(digits), _) => {
                self.advance();
                Operation::Number(digits)
            }
            (Token::Fixed("("), _) => {
                self.advance();
                self.sum().and_then(|inner| self.expect(")").map(|()| inner.operation))?
            }
            (Token::Word(_), Token::Fixed("(")) => {
                let name = self.name()?;
                self.advance();
                let operation = match &*name.text {
                    "prev" => Operation::Previous(self.variable()?.into()),
                    _ => Operation::Apply(name, self.sum()?.into()),
                };
                self.expect(")").map(|()| operation)?
            }
            (Token::Word(_), _) => return self.variable(),
            _ => return Err(self.expected("an expression")),
        };
        if self.is_at("'") {
            return Err(Problem::new(self.span(), "a prime can only follow a variable or a derivative")
                .help("the left limit of a derivative is written `prev(x')`"));
        }
        Ok(self.made(operation, start))
    }

    pub(super) fn variable(&mut self) -> Result<Expression> {
        let (start, path, mut primes) = (self.span(), self.path()?, 0);
        if path.last().is_capitalised() {
            return Err(not_real(&path));
        }
        while self.eat("'") {
            primes += 1;
        }
        if primes > limits::NESTING {
            return Err(Problem::too_deep(self.since(start)));
        }
        Ok(self.made(Operation::Name { path, primes }, start))
    }
}

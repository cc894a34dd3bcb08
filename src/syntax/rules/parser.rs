//! Operator precedence parsing. Prolog's priorities are numbers in a table, which suits no LR grammar.

use std::sync::Arc;

use super::lexer::{self, Token};
use super::{ARGUMENT, Term, TermKind, infix, prefix};
use crate::syntax::{Problem, Source, Span, limits};

const CLAUSE: u16 = 1200;

/// The clauses, queries and directives of a file.
pub(crate) fn parse_rules(source: &Source) -> Result<Vec<Term>, Problem> {
    let (mut parser, mut terms) = (Parser::new(source)?, Vec::new());
    while *parser.peek() != Token::End {
        terms.push(parser.term(CLAUSE)?);
        parser.expect('.', "an operator or `.`")?;
    }
    Ok(terms)
}

/// One goal, with or without `?-` and the full stop.
pub(crate) fn parse_goal(source: &Source) -> Result<Term, Problem> {
    let mut parser = Parser::new(source)?;
    parser.at += usize::from(*parser.peek() == Token::Atom("?-".into()));
    let goal = parser.term(CLAUSE - 1)?;
    parser.eat('.');
    if *parser.peek() == Token::End { Ok(goal) } else { Err(parser.unexpected("an operator or the end of the goal")) }
}

struct Parser<'a> {
    source: &'a Source,
    tokens: Vec<(Token, Span)>,
    at: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn new(source: &'a Source) -> Result<Parser<'a>, Problem> {
        Ok(Parser { source, tokens: lexer::scan(source)?, at: 0, nesting: 0 })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at - 1].1)
    }

    fn eat(&mut self, mark: char) -> bool {
        let found = *self.peek() == Token::Mark(mark);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, mark: char, wanted: &str) -> Result<(), Problem> {
        if self.eat(mark) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn unexpected(&self, wanted: &str) -> Problem {
        let line = |span: Span| self.source.line_around(span.start).0;
        let before = self.at.checked_sub(1).map(|before| &self.tokens[before]);
        let help = match (before, self.peek()) {
            (_, Token::End) => return Problem::new(self.span(), format!("expected {wanted}, but the text ends here")),
            (_, Token::Atom(name)) if &**name == "//" => Some("a comment starts with `%`"),
            (Some((Token::Atom(name), _)), _) if &**name == "!" => {
                Some("\"not equal\" is `\\=`, or `=\\=` for numbers")
            }
            (Some((_, span)), _) if line(*span) < line(self.span()) => Some("is a `.` or a `,` missing before this?"),
            (_, Token::Atom(name)) if infix(name).is_some() => Some("these operators need parentheses between them"),
            (Some((Token::Atom(_), _)), Token::Mark('(')) => Some("no space may stand between a name and its `(`"),
            _ => None,
        };
        let message = format!("expected {wanted}, found `{}`", self.source.text(self.span()));
        Problem::new(self.span(), message).help_if(help)
    }

    fn build(form: TermKind, span: Span) -> Result<Term, Problem> {
        let term = Term::new(form, span);
        let too_long = || format!("this chain of operators is longer than the limit of {}", limits::OPERATOR_CHAIN);
        if term.depth > limits::OPERATOR_CHAIN { Err(Problem::new(span, too_long())) } else { Ok(term) }
    }

    /// Operators wait on a stack for their right operands, so a long conjunction costs no recursion.
    fn term(&mut self, highest: u16) -> Result<Term, Problem> {
        self.nesting += 1;
        if self.nesting > limits::NESTING {
            return Err(Problem::too_deep(self.span()));
        }
        let mut waiting: Vec<(Term, Arc<str>, [u16; 3])> = Vec::new();
        let (mut term, mut priority) = self.operand(highest)?;
        loop {
            let allowed = waiting.last().map_or(highest, |(_, _, [_, _, right])| *right);
            let name = match self.peek() {
                Token::Atom(name) => name.clone(),
                Token::Mark(',') => ",".into(),
                _ => "".into(),
            };
            if let Some(operator) = infix(&name).filter(|&[own, left, _]| own <= allowed && priority <= left) {
                self.at += 1;
                waiting.push((term, name, operator));
                (term, priority) = self.operand(operator[2])?;
            } else if let Some((left, name, [own, ..])) = waiting.pop() {
                let span = left.span.to(term.span);
                (term, priority) = (Self::build(TermKind::Compound(name, [left, term].into()), span)?, own);
            } else {
                self.nesting -= 1;
                return Ok(term);
            }
        }
    }

    /// A term without an infix operator at its top, and its priority.
    fn operand(&mut self, highest: u16) -> Result<(Term, u16), Problem> {
        let (token, start) = self.tokens[self.at].clone();
        if !self.starts_term() && !matches!(token, Token::Atom(_)) {
            return Err(self.unexpected("a term"));
        }
        self.at += 1;
        let is_joined = self.span().start == start.end;
        let operator = if let Token::Atom(name) = &token { prefix(name) } else { None };
        let form = match (token, self.peek().clone()) {
            (Token::Atom(name), Token::Number(value)) if &*name == "-" && is_joined => {
                self.at += 1;
                TermKind::Number(-value)
            }
            (Token::Atom(name) | Token::Quoted(name), Token::Mark('(')) if is_joined => {
                self.at += 1;
                let arguments = self.sequence()?;
                self.expect(')', "an operator, `,` or `)`")?;
                // As an operator takes one operand, `\+(a, b)` and `●(a, b)` can only mean a conjunction.
                let is_symbol =
                    operator.is_some_and(|it| it >= 900) && !self.source.text(start).starts_with(char::is_alphabetic);
                TermKind::Compound(
                    name,
                    if is_symbol { [Self::conjunction(arguments)?].into() } else { arguments.into() },
                )
            }
            (Token::Atom(name), _) if operator.is_some() && self.starts_term() => {
                let priority = operator.unwrap_or(highest).min(highest);
                let operand = self.term(priority)?;
                return Ok((Self::build(TermKind::Compound(name, [operand].into()), self.since(start))?, priority));
            }
            (Token::Atom(name), _) if &*name == "//" && highest == CLAUSE => {
                self.at -= 1;
                return Err(self.unexpected("a clause"));
            }
            (Token::Atom(name) | Token::Quoted(name), _) => TermKind::Compound(name, Arc::default()),
            (Token::Variable(name), _) => TermKind::Variable(name),
            (Token::Number(value), _) => TermKind::Number(value),
            (Token::Mark('('), _) => {
                let inner = self.term(CLAUSE)?;
                self.expect(')', "an operator or `)`")?;
                inner.form
            }
            _ if self.eat(']') => TermKind::Compound("[]".into(), Arc::default()),
            _ => {
                let mut parts = self.sequence()?;
                parts.push(if self.eat('|') { self.term(ARGUMENT)? } else { Term::compound("[]", Vec::new(), start) });
                self.expect(']', "an operator, `,`, `|` or `]`")?;
                TermKind::List(parts.into())
            }
        };
        Ok((Self::build(form, self.since(start))?, 0))
    }

    fn starts_term(&self) -> bool {
        match self.peek() {
            Token::Atom(name) => {
                let is_called =
                    matches!(&self.tokens[self.at + 1], (Token::Mark('('), next) if next.start == self.span().end);
                infix(name).is_none() || prefix(name).is_some() || is_called
            }
            Token::Mark(mark) => "([".contains(*mark),
            other => *other != Token::End,
        }
    }

    fn sequence(&mut self) -> Result<Vec<Term>, Problem> {
        let mut terms = vec![self.term(ARGUMENT)?];
        while self.eat(',') {
            terms.push(self.term(ARGUMENT)?);
        }
        Ok(terms)
    }

    fn conjunction(mut goals: Vec<Term>) -> Result<Term, Problem> {
        let last = goals.pop().expect("a sequence is not empty");
        goals.into_iter().try_rfold(last, |rest, goal| {
            let span = goal.span.to(rest.span);
            Self::build(TermKind::Compound(",".into(), [goal, rest].into()), span)
        })
    }
}

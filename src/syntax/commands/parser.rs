//! Reads guarded commands from HydLa's tokens, so that both languages have the same numbers, comments and symbols.

use std::collections::HashMap;
use std::sync::Arc;

use lalrpop_util::{ParseError, lalrpop_mod};
use rug::Rational;

use super::check::{self, Numbers};
use super::{Operator, Program, Variable};
use crate::syntax::numeral::Digits;
use crate::syntax::parser::complaint;
use crate::syntax::token::{Lexeme, Token as Hydla};
use crate::syntax::tree::{Identifier, Relation};
use crate::syntax::{Problem, Source, Span, lexer, limits};

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/commands.rs"
);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token {
    Name(usize),
    Number(Rational),
    Truth(bool),
    Relation(Relation),
    Multiplicative(Operator),
    Function(Operator),
    /// A keyword or a symbol, in its ASCII spelling.
    Fixed(&'static str),
}

/// A program over integers that fills a file.
pub(crate) fn parse_commands(source: &Source) -> Result<Program, Problem> {
    parse(&lexer::scan_commands(source)?, source, source.whole(), Numbers::Integers, &mut Digits::default())
}

pub(super) fn parse(
    lexemes: &[Lexeme],
    source: &Source,
    whole: Span,
    numbers: Numbers,
    digits: &mut Digits,
) -> Result<Program, Problem> {
    let mut names = Names { all: Vec::new(), places: HashMap::new(), digits };
    let tokens = names.tokens(lexemes, source)?;
    let feed = tokens.iter().map(|(token, span)| Ok((span.start, token.clone(), span.end)));
    let (precondition, body, postcondition) =
        grammar::ProgramParser::new().parse(feed).map_err(|error| explain(error, &tokens, source, whole))?;
    let variables = names.all.into_iter().map(|name| Variable { name, is_boolean: false, is_input: false }).collect();
    check::complete(Program { variables, precondition, body, postcondition }, numbers)
}

struct Names<'a> {
    all: Vec<Identifier>,
    places: HashMap<Arc<str>, usize>,
    digits: &'a mut Digits,
}

impl Names<'_> {
    fn tokens(&mut self, mut rest: &[Lexeme], source: &Source) -> Result<Vec<(Token, Span)>, Problem> {
        let (mut tokens, mut depth) = (Vec::new(), 0);
        while !rest.is_empty() {
            let (token, length) = self.token(rest, source)?;
            let span = rest[0].span.to(rest[length - 1].span);
            rest = &rest[length..];
            depth += match token {
                Token::Fixed("if" | "do") => 1,
                Token::Fixed("fi" | "od") => -1,
                _ => 0,
            };
            if depth > limits::NESTING as isize {
                return Err(Problem::too_deep(span));
            }
            if matches!(token, Token::Fixed("fi" | "od" | "[]" | "{post")) {
                drop_final_semicolon(&mut tokens);
            }
            tokens.push((token, span));
        }
        drop_final_semicolon(&mut tokens);
        Ok(tokens)
    }

    /// The first token, and the number of lexemes that make it.
    fn token(&mut self, lexemes: &[Lexeme], source: &Source) -> Result<(Token, usize), Problem> {
        let span = lexemes[0].span;
        let (spelling, length) = match (&lexemes[0].token, lexemes.get(1).map(|next| &next.token)) {
            (Hydla::Word(word), _) => return self.word(word, lexemes),
            (Hydla::Number(text), _) => return Ok((Token::Number(self.digits.read(text, span)?), 1)),
            (Hydla::Relation(Relation::Equal), Some(Hydla::Arrow)) => ("==>", 2),
            (Hydla::Relation(relation), _) => return Ok((Token::Relation(*relation), 1)),
            (Hydla::Times, _) => return Ok((Token::Multiplicative(Operator::Multiply), 1)),
            (Hydla::Divide, _) => return Ok((Token::Multiplicative(Operator::Divide), 1)),
            (Hydla::OpenBrace, next) => {
                let mut openings = ["{pre", "{post", "{inv", "{bound"].into_iter();
                let opening = openings.find(|opening| next.and_then(Hydla::word) == Some(&opening[1..]));
                let problem = || Problem::new(span, "expected `pre`, `post`, `inv` or `bound` after this");
                (opening.ok_or_else(|| problem().help("a comment starts with `//`"))?, 2)
            }
            (Hydla::Minus, Some(Hydla::Relation(Relation::Greater))) => ("->", 2),
            (Hydla::And, Some(Hydla::And)) => ("&&", 2),
            (Hydla::Bar, Some(Hydla::Bar)) => ("||", 2),
            (Hydla::Then, _) => ("->", 1),
            (Hydla::Arrow, _) => ("==>", 1),
            (Hydla::And, _) => ("&&", 1),
            (Hydla::Or, _) => ("||", 1),
            (Hydla::Not, _) => ("!", 1),
            (Hydla::Always, _) => ("[]", 1),
            (Hydla::Assign, _) => (":=", 1),
            (Hydla::Semicolon, _) => (";", 1),
            (Hydla::Comma, _) => (",", 1),
            (Hydla::Plus, _) => ("+", 1),
            (Hydla::Minus, _) => ("-", 1),
            (Hydla::OpenParenthesis, _) => ("(", 1),
            (Hydla::CloseParenthesis, _) => (")", 1),
            (Hydla::CloseBrace, _) => ("}", 1),
            (other, _) => {
                let help = match other {
                    Hydla::Bar => Some("branches are separated by `[]`, and \"or\" is `||`"),
                    Hydla::OpenBracket => Some("branches are separated by `[]`, without a space"),
                    Hydla::Power => Some("write the power as a product"),
                    Hydla::Stop => Some("statements are separated by `;`"),
                    _ => None,
                };
                let message = format!("`{}` has no meaning in guarded commands", source.snippet(span));
                return Err(Problem::new(span, message).help_if(help));
            }
        };
        Ok((Token::Fixed(spelling), length))
    }

    fn word(&mut self, word: &str, lexemes: &[Lexeme]) -> Result<(Token, usize), Problem> {
        if let Some(keyword) = ["skip", "abort", "if", "fi", "do", "od"].into_iter().find(|&keyword| keyword == word) {
            return Ok((Token::Fixed(keyword), 1));
        }
        let is_call = lexemes.get(1).is_some_and(|next| next.token == Hydla::OpenParenthesis);
        let token = match word {
            "true" | "false" => Token::Truth(word == "true"),
            "div" => Token::Multiplicative(Operator::Div),
            "mod" => Token::Multiplicative(Operator::Mod),
            "old" if is_call => Token::Fixed("old"),
            "abs" if is_call => Token::Function(Operator::Abs),
            "min" if is_call => Token::Function(Operator::Min),
            "max" if is_call => Token::Function(Operator::Max),
            "gcd" if is_call => Token::Function(Operator::Gcd),
            _ if is_call => {
                let problem = Problem::new(lexemes[0].span, format!("`{word}` is not a function"));
                return Err(problem.help("the functions are `abs`, `min`, `max`, `gcd` and `old`"));
            }
            _ => {
                let primes = lexemes[1..].iter().take_while(|next| next.token == Hydla::Prime).count();
                if primes > limits::NESTING {
                    return Err(Problem::too_deep(lexemes[primes].span));
                }
                let text: Arc<str> = format!("{word}{}", "'".repeat(primes)).into();
                let place = *self.places.entry(text.clone()).or_insert_with(|| {
                    self.all.push(Identifier { text, span: lexemes[0].span.to(lexemes[primes].span) });
                    self.all.len() - 1
                });
                return Ok((Token::Name(place), 1 + primes));
            }
        };
        Ok((token, 1))
    }
}

fn drop_final_semicolon(tokens: &mut Vec<(Token, Span)>) {
    tokens.pop_if(|(token, _)| *token == Token::Fixed(";"));
}

fn explain(
    error: ParseError<usize, Token, Problem>,
    tokens: &[(Token, Span)],
    source: &Source,
    whole: Span,
) -> Problem {
    let (found, expected) = match complaint(error) {
        Ok(complaint) => complaint,
        Err(problem) => return problem,
    };
    let expects = |terminal: &&str| expected.iter().any(|quoted| quoted.trim_matches('"') == *terminal);
    let closers = [":=", "->", ")", "}", ";", "[]", "fi", "od", "do"].into_iter().filter(expects);
    let wanted = match () {
        () if expects(&"skip") => "a statement".to_owned(),
        () if expects(&"number") => "an expression".to_owned(),
        () if expects(&"name") => "a name".to_owned(),
        () if expected.is_empty() => "the end of the program".to_owned(),
        () => closers.map(|closer| format!("`{closer}`")).collect::<Vec<_>>().join(" or "),
    };
    let Some((start, token, end)) = found else {
        let span = tokens.last().map_or(whole, |(_, span)| *span);
        return Problem::new(span, format!("expected {wanted}, but the program ends here"));
    };
    let span = Span { start, end };
    let help = match (&token, source.text(span)) {
        (Token::Relation(Relation::Equal), _) if expects(&":=") => Some("an assignment is written `x := 1`"),
        (Token::Relation(Relation::Equal), _) if expects(&"number") => Some("equality is written `=`"),
        (Token::Relation(_), _) if expects(&"&&") => Some("join two comparisons with `&&`"),
        (_, "then" | "else") => Some("a choice is written `if x > 0 -> y := 1 [] x <= 0 -> skip fi`"),
        (Token::Fixed("{inv"), _) if expects(&"do") => Some("`{inv ...}` comes before `{bound ...}`"),
        (Token::Name(_) | Token::Fixed("if" | "do" | "{inv" | "{bound"), _) if expects(&";") => {
            Some("is a `;` missing before this?")
        }
        _ => None,
    };
    Problem::new(span, format!("expected {wanted}, found `{}`", source.snippet(span))).help_if(help)
}

//! Cuts rules into tokens. Blanks, numbers and typeset characters are read as in HydLa.

use std::sync::Arc;

use rug::Rational;

use crate::syntax::lexer::{Lexer, check_name_length, is_blank, meaningless, unclosed_comment};
use crate::syntax::numeral::Digits;
use crate::syntax::{Problem, Source, Span};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Atom(Arc<str>),
    /// Never an operator.
    Quoted(Arc<str>),
    Variable(Arc<str>),
    Number(Rational),
    /// A bracket, a comma, a bar, or the full stop that ends a clause.
    Mark(char),
    End,
}

/// Longer spellings come before their prefixes. No other run of signs is an atom, so `X=-1` reads as it is meant.
const SYMBOLS: [&str; 25] = [
    "\\==", "=:=", "=\\=", ":-", "?-", "->", "\\+", "\\=", "==", "=<", "<=", ">=", "//", "**", "[]", "=", "<", ">",
    "+", "-", "*", "/", "^", ";", "!",
];

/// Whether the atom reads back without quotes.
pub(crate) fn is_bare_atom(name: &str) -> bool {
    SYMBOLS.contains(&name) || (name.starts_with(starts_atom) && name.chars().all(continues_name))
}

fn starts_atom(character: char) -> bool {
    character.is_alphabetic() && !character.is_uppercase()
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The last token is `End`.
pub(super) fn scan(source: &Source) -> Result<Vec<(Token, Span)>, Problem> {
    let (mut lexer, mut digits) = (Lexer::new(source, source.whole()), Digits::default());
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    while let Some(first) = lexer.peek(0) {
        let start = lexer.position();
        if first == '%' {
            lexer.skip_while(|character| character != '\n');
        } else if is_blank(first) {
            lexer.skip_while(is_blank);
        } else if lexer.eat("/*") {
            let opener = lexer.since(start);
            while !lexer.eat("*/") {
                lexer.advance().ok_or_else(|| unclosed_comment(opener))?;
            }
        } else {
            tokens.push((token(&mut lexer, first, &mut digits)?, lexer.since(start)));
        }
    }
    tokens.push((Token::End, tokens.last().map_or(source.whole(), |(_, span)| *span)));
    Ok(tokens)
}

fn token(lexer: &mut Lexer, first: char, digits: &mut Digits) -> Result<Token, Problem> {
    let start = lexer.position();
    if first.is_ascii_digit() {
        return digits.read(&lexer.numeral(), lexer.since(start)).map(Token::Number);
    }
    if first.is_alphabetic() || first == '_' {
        let name = lexer.take_while(continues_name);
        check_name_length(name.chars().count(), lexer.since(start))?;
        return Ok(match name.as_str() {
            _ if starts_atom(first) => Token::Atom(name.into()),
            "_" => Token::Variable(format!("_#{start}").into()),
            _ => Token::Variable(name.into()),
        });
    }
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| symbol.starts_with(first) && lexer.eat(symbol)) {
        return Ok(Token::Atom(symbol.into()));
    }
    lexer.advance();
    let refuse = |message: &str, help: &str| Err(Problem::new(lexer.since(start), message).help(help));
    let atom = match first {
        '.' if lexer.peek(0).is_some_and(|next| !is_blank(next) && !"%/".contains(next)) => {
            return refuse("a `.` ends a clause, so a space must follow it", "a number needs a digit before its point");
        }
        '(' | ')' | '[' | ']' | ',' | '|' | '.' => return Ok(Token::Mark(first)),
        '\'' | '"' => return quoted(lexer, start, first),
        '“' => return quoted(lexer, start, '”'),
        '~' | '¬' => "\\+",
        '●' => "prev",
        '■' => "sofar",
        '◆' => "ever",
        '○' | '◯' => "next",
        '□' | '◻' | '☐' => "always",
        '≤' | '≦' => "<=",
        '≥' | '≧' => ">=",
        '◇' | '◊' => {
            return refuse("\"eventually\" cannot be enforced", "for \"at some time so far\", use `◆` or `ever`");
        }
        '{' => {
            return refuse("constraints take no braces", "after `:- clp.`, `=` and the comparisons are constraints");
        }
        _ => return Err(meaningless(first, lexer.since(start))),
    };
    Ok(Token::Atom(atom.into()))
}

/// The rest of a quotation whose opening mark, at `start`, has been taken.
fn quoted(lexer: &mut Lexer, start: usize, closer: char) -> Result<Token, Problem> {
    let (opener, mut text) = (lexer.since(start), String::new());
    loop {
        let escaped = match (lexer.advance(), lexer.peek(0)) {
            (None | Some('\n'), _) => return Err(Problem::new(opener, "this quotation is not closed on its line")),
            (Some('\\'), Some('n')) => '\n',
            (Some('\\'), Some('t')) => '\t',
            (Some('\\'), Some(escaped @ ('\\' | '\'' | '"'))) => escaped,
            (Some(first), Some(second)) if first == closer && second == closer => closer,
            (Some(character), _) if character == closer => return Ok(Token::Quoted(text.into())),
            (Some(character), _) => {
                text.push(character);
                continue;
            }
        };
        lexer.advance();
        text.push(escaped);
    }
}

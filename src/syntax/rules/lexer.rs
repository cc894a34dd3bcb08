//! Cuts rules into tokens.

use std::sync::Arc;

use rug::Rational;

use crate::syntax::lexer::{check_name_length, is_blank, meaningless, plain};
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
    let whole = source.whole();
    let (offsets, characters) = source.text(whole).char_indices().map(|(at, it)| (whole.start + at, plain(it))).unzip();
    let mut lexer = Lexer { characters, offsets, at: 0, digits: Digits::default() };
    lexer.offsets.push(whole.end);
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    while let Some(first) = lexer.peek(0) {
        let start = lexer.at;
        if !lexer.skip_trivia(first)? {
            tokens.push((lexer.token(first)?, lexer.since(start)));
        }
    }
    tokens.push((Token::End, tokens.last().map_or(whole, |(_, span)| *span)));
    Ok(tokens)
}

struct Lexer {
    characters: Vec<char>,
    /// Of each character, and of the end.
    offsets: Vec<usize>,
    at: usize,
    digits: Digits,
}

impl Lexer {
    fn peek(&self, ahead: usize) -> Option<char> {
        self.characters.get(self.at + ahead).copied()
    }

    fn since(&self, start: usize) -> Span {
        Span { start: self.offsets[start], end: self.offsets[self.at] }
    }

    fn eat(&mut self, spelling: &str) -> bool {
        let found = spelling.chars().enumerate().all(|(ahead, wanted)| self.peek(ahead) == Some(wanted));
        self.at += if found { spelling.len() } else { 0 };
        found
    }

    fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.at += self.characters[self.at..].iter().take_while(|&&character| wanted(character)).count();
    }

    fn skip_trivia(&mut self, first: char) -> Result<bool, Problem> {
        let start = self.at;
        if self.eat("/*") {
            let unclosed = Problem::new(self.since(start), "this comment is never closed").help("add `*/`");
            self.at += self.characters[self.at..].windows(2).position(|pair| pair == ['*', '/']).ok_or(unclosed)? + 2;
        } else if first == '%' {
            self.skip_while(|character| character != '\n');
        } else {
            self.skip_while(is_blank);
        }
        Ok(self.at > start)
    }

    fn token(&mut self, first: char) -> Result<Token, Problem> {
        let start = self.at;
        if first.is_ascii_digit() {
            return self.number();
        }
        if first.is_alphabetic() || first == '_' {
            self.skip_while(continues_name);
            check_name_length(self.at - start, self.since(start))?;
            let name: String = self.characters[start..self.at].iter().collect();
            return Ok(match name.as_str() {
                _ if starts_atom(first) => Token::Atom(name.into()),
                "_" => Token::Variable(format!("_#{start}").into()),
                _ => Token::Variable(name.into()),
            });
        }
        if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| self.eat(symbol)) {
            return Ok(Token::Atom(symbol.into()));
        }
        self.at += 1;
        let refuse = |message: &str, help: &str| Err(Problem::new(self.since(start), message).help(help));
        let atom = match first {
            '.' if self.peek(0).is_some_and(|next| !is_blank(next) && !"%/".contains(next)) => {
                return refuse(
                    "a `.` ends a clause, so a space must follow it",
                    "a number needs a digit before its point",
                );
            }
            '(' | ')' | '[' | ']' | ',' | '|' | '.' => return Ok(Token::Mark(first)),
            '\'' | '"' => return self.quoted(first),
            '“' => return self.quoted('”'),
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
                return refuse(
                    "constraints take no braces",
                    "after `:- clp.`, `=` and the comparisons are constraints",
                );
            }
            _ => return Err(meaningless(first, self.since(start))),
        };
        Ok(Token::Atom(atom.into()))
    }

    fn number(&mut self) -> Result<Token, Problem> {
        let (start, is_digit) = (self.at, |character: char| character.is_ascii_digit());
        self.skip_while(is_digit);
        for marks in [&["."][..], &["e", "E", "e-", "E-", "e+", "E+"]] {
            if marks.iter().any(|mark| self.peek(mark.len()).is_some_and(is_digit) && self.eat(mark)) {
                self.skip_while(is_digit);
            }
        }
        let span = self.since(start);
        self.digits.read(&String::from_iter(&self.characters[start..self.at]), span).map(Token::Number)
    }

    fn quoted(&mut self, closer: char) -> Result<Token, Problem> {
        let (opener, mut text) = (self.since(self.at - 1), String::new());
        loop {
            let (character, length) = match (self.peek(0), self.peek(1)) {
                (None | Some('\n'), _) => return Err(Problem::new(opener, "this quotation is not closed on its line")),
                (Some('\\'), Some('n')) => ('\n', 2),
                (Some('\\'), Some('t')) => ('\t', 2),
                (Some('\\'), Some(escaped @ ('\\' | '\'' | '"'))) => (escaped, 2),
                (Some(first), Some(second)) if first == closer && second == closer => (closer, 2),
                (Some(character), _) => (character, 1),
            };
            self.at += length;
            if character == closer && length == 1 {
                return Ok(Token::Quoted(text.into()));
            }
            text.push(character);
        }
    }
}

//! Cuts a text into tokens, and collects the directives in its comments.

use std::sync::Arc;

use super::commands::embed;
use super::token::{Lexeme, Token};
use super::tree::{Relation, TemporalPrefix};
use super::{Problem, Source, Span, half_width, limits, nearest};

/// A `#word` and the rest of its line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Directive {
    pub kind: DirectiveKind,
    pub argument: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DirectiveKind {
    Define,
    Omit,
    Output,
    Hylagi,
}

/// Longer spellings come before their prefixes.
const SYMBOLS: &[(&str, Token)] = &[
    ("(", Token::OpenParenthesis),
    (")", Token::CloseParenthesis),
    (",", Token::Comma),
    ("'", Token::Prime),
    ("-", Token::Minus),
    ("+", Token::Plus),
    ("<=>", Token::Equivalence),
    ("<=", Token::Relation(Relation::LessOrEqual)),
    ("<<", Token::Below),
    ("<", Token::Relation(Relation::Less)),
    ("=>", Token::Arrow),
    ("=", Token::Relation(Relation::Equal)),
    (">=", Token::Relation(Relation::GreaterOrEqual)),
    (">", Token::Relation(Relation::Greater)),
    ("!=", Token::Relation(Relation::NotEqual)),
    ("!", Token::Not),
    ("&", Token::And),
    ("/\\", Token::And),
    ("/", Token::Divide),
    ("\\/", Token::Or),
    ("\\", Token::Exists),
    ("|", Token::Bar),
    ("**", Token::Power),
    ("*", Token::Times),
    ("^", Token::Power),
    ("[]", Token::Always),
    ("[", Token::OpenBracket),
    ("]", Token::CloseBracket),
    ("{", Token::OpenBrace),
    ("}", Token::CloseBrace),
    ("..", Token::Range),
    (".", Token::Stop),
    (":=", Token::Assign),
    (":", Token::Colon),
];

pub(super) fn printed_symbol(character: char) -> Option<Token> {
    Some(match character {
        '⇔' | '⟺' => Token::Equivalence,
        '⇒' | '⟹' => Token::Arrow,
        '∧' => Token::And,
        '∨' => Token::Or,
        '¬' => Token::Not,
        '□' | '◻' | '☐' => Token::Always,
        '∃' => Token::Exists,
        '∈' => Token::In,
        '≤' | '≦' | '⩽' => Token::Relation(Relation::LessOrEqual),
        '≥' | '≧' | '⩾' => Token::Relation(Relation::GreaterOrEqual),
        '≠' => Token::Relation(Relation::NotEqual),
        '≪' => Token::Below,
        '≔' => Token::Assign,
        '…' => Token::Range,
        '⁻' | '₋' => Token::LeftLimit,
        'π' => Token::Word("Pi".into()),
        '∞' => Token::Word("Infinity".into()),
        '●' => Token::TemporalPrefix(TemporalPrefix::Prev),
        '■' => Token::TemporalPrefix(TemporalPrefix::Sofar),
        '◆' => Token::TemporalPrefix(TemporalPrefix::Ever),
        '○' | '◯' => Token::TemporalPrefix(TemporalPrefix::Next),
        _ => return None,
    })
}

/// The ASCII character that a typesetter, a word processor or a Japanese keyboard has replaced.
fn plain(character: char) -> char {
    match character {
        '\0'..='~' => character,
        '’' | '‘' | '′' | '´' | 'ʼ' => '\'',
        '−' | '–' | '‐' | '‑' => '-',
        '×' | '·' | '⋅' | '∗' => '*',
        '÷' => '/',
        '¥' | '￥' => '\\',
        _ => half_width(character),
    }
}

pub(super) fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{1a}')
}

pub(super) fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

pub(super) fn scan(source: &Source, span: Span) -> Result<(Vec<Lexeme>, Vec<Directive>), Problem> {
    scan_with(Lexer::new(source, span))
}

pub(super) fn scan_commands(source: &Source) -> Result<Vec<Lexeme>, Problem> {
    Ok(scan_with(Lexer { command_braces: usize::MAX / 2, ..Lexer::new(source, source.whole()) })?.0)
}

fn scan_with(mut lexer: Lexer) -> Result<(Vec<Lexeme>, Vec<Directive>), Problem> {
    while let Some(first) = lexer.peek(0) {
        if !lexer.skip_trivia(first)? {
            lexer.token(first)?;
        }
    }
    Ok((lexer.lexemes, lexer.directives))
}

pub(super) struct Lexer<'a> {
    rest: &'a str,
    end: usize,
    lexemes: Vec<Lexeme>,
    directives: Vec<Directive>,
    /// How many braces must close before guarded commands end. Zero outside them.
    command_braces: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(source: &'a Source, span: Span) -> Lexer<'a> {
        Lexer { rest: source.text(span), end: span.end, lexemes: Vec::new(), directives: Vec::new(), command_braces: 0 }
    }

    pub(super) fn position(&self) -> usize {
        self.end - self.rest.len()
    }

    pub(super) fn since(&self, start: usize) -> Span {
        Span { start, end: self.position() }
    }

    pub(super) fn peek(&self, ahead: usize) -> Option<char> {
        self.rest.chars().nth(ahead).map(plain)
    }

    fn digit_at(&self, ahead: usize) -> bool {
        self.peek(ahead).is_some_and(|character| character.is_ascii_digit())
    }

    pub(super) fn advance(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        let first = characters.next();
        self.rest = characters.as_str();
        first.map(plain)
    }

    pub(super) fn eat(&mut self, spelling: &str) -> bool {
        let mut characters = self.rest.chars();
        let found = spelling.chars().all(|wanted| characters.next().map(plain) == Some(wanted));
        if found {
            self.rest = characters.as_str();
        }
        found
    }

    pub(super) fn skip_while(&mut self, wanted: impl Fn(char) -> bool) {
        self.rest = self.rest.trim_start_matches(|character| wanted(plain(character)));
    }

    pub(super) fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> String {
        let mut taken = String::new();
        while self.peek(0).is_some_and(&wanted) {
            taken.extend(self.advance());
        }
        taken
    }

    fn line_length(&self) -> usize {
        self.rest.find('\n').unwrap_or(self.rest.len())
    }

    /// Skips a blank, a comment, a directive or a line joint, and tells whether there was one.
    pub(super) fn skip_trivia(&mut self, first: char) -> Result<bool, Problem> {
        let start = self.position();
        match first {
            '/' if self.eat("//") => self.comment(self.line_length()),
            '/' if self.eat("/*") => {
                self.comment(self.rest.find("*/").ok_or_else(|| unclosed_comment(self.since(start)))?);
                self.eat("*/");
            }
            '#' if directive_kind(self.rest).is_some() => self.comment(self.line_length()),
            '#' if self.eat("#include") => return Err(Problem::new(self.since(start), "HydLa has no `#include`")),
            '\\' if self.rest.chars().skip(1).find(|&c| c == '\n' || !is_blank(c)) == Some('\n') => _ = self.advance(),
            // HyLaGI deletes a stray `#`.
            _ if first == '#' || is_blank(first) => _ = self.advance(),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn comment(&mut self, length: usize) {
        let mut start = self.position();
        for line in self.rest[..length].split_inclusive('\n') {
            let found = line.match_indices('#').find_map(|(at, _)| Some((at, directive_kind(&line[at..])?)));
            if let Some((at, (kind, width))) = found {
                let argument = Span { start: start + at + width, end: start + line.trim_end().len() };
                self.directives.push(Directive { kind, argument });
            }
            start += line.len();
        }
        self.rest = &self.rest[length..];
    }

    fn token(&mut self, first: char) -> Result<(), Problem> {
        let start = self.position();
        let follows_gcl = self.lexemes.last().is_some_and(|last| last.token.word() == Some(embed::KEYWORD));
        let token = if first.is_ascii_digit() {
            Token::Number(self.numeral().into())
        } else if is_word_character(first) {
            self.word(start)?
        } else if self.eat("$") {
            self.dollar_word(start)?
        } else if first == '"'
            && (follows_gcl || matches!(self.lexemes.last(), Some(Lexeme { token: Token::Relation(_), .. })))
        {
            Token::Word(format!("\"{}\"", self.string()?).into())
        } else if self.eat("″") || self.eat("”") {
            self.lexemes.push(Lexeme { token: Token::Prime, span: self.since(start) });
            Token::Prime
        } else if let Some((_, token)) = SYMBOLS.iter().find(|(spelling, _)| self.eat(spelling)) {
            token.clone()
        } else {
            self.advance();
            match first {
                '~' => Token::Not,
                ';' if self.command_braces > 0 => Token::Semicolon,
                '→' if self.command_braces > 0 => Token::Then,
                '▯' | '⫿' if self.command_braces > 0 => Token::Always,
                _ => printed_symbol(first).ok_or_else(|| stray_character(first, self.since(start)))?,
            }
        };
        match token {
            Token::OpenBrace if follows_gcl || self.command_braces > 0 => self.command_braces += 1,
            Token::CloseBrace => self.command_braces = self.command_braces.saturating_sub(1),
            _ => {}
        }
        self.lexemes.push(Lexeme { token, span: self.since(start) });
        Ok(())
    }

    pub(super) fn word(&mut self, start: usize) -> Result<Token, Problem> {
        let word = self.take_while(is_word_character);
        check_name_length(word.len(), self.since(start))?;
        Ok(Token::Word(word.into()))
    }

    pub(super) fn numeral(&mut self) -> String {
        let is_digit = |character: char| character.is_ascii_digit();
        let mut text = self.take_while(is_digit);
        if self.peek(0) == Some('.') && self.digit_at(1) {
            text.extend(self.advance());
            text += &self.take_while(is_digit);
        }
        let sign = usize::from(matches!(self.peek(1), Some('+' | '-')));
        if matches!(self.peek(0), Some('e' | 'E')) && self.digit_at(1 + sign) {
            for _ in 0..=sign {
                text.extend(self.advance());
            }
            text += &self.take_while(is_digit);
        }
        text
    }

    /// What stands between the quotation mark that is next and its partner.
    pub(super) fn string(&mut self) -> Result<Arc<str>, Problem> {
        let start = self.position();
        self.advance();
        let length = self.rest.find(['"', '”', '\n']).filter(|&length| !self.rest[length..].starts_with('\n'));
        let unclosed = || {
            Problem::new(self.since(start), "this string is not closed on its line")
                .help("a second derivative is written with two primes, as in `y''`")
        };
        let (text, rest) = self.rest.split_at(length.ok_or_else(unclosed)?);
        self.rest = rest;
        self.advance();
        Ok(text.into())
    }

    fn dollar_word(&mut self, start: usize) -> Result<Token, Problem> {
        let word = format!("${}", self.take_while(is_word_character));
        match word.as_str() {
            "$TRUE" => Ok(Token::Truth(true)),
            "$FALSE" => Ok(Token::Truth(false)),
            "$t" => Ok(Token::Word("t".into())),
            _ => Err(Problem::new(self.since(start), format!("`{word}` is not a built-in name"))
                .help("the names with a `$` are `$TRUE`, `$FALSE` and `$t`")
                .help_if(nearest(&word, ["$TRUE", "$FALSE"]))),
        }
    }
}

/// The directive with which a text begins, and the length of its keyword.
fn directive_kind(text: &str) -> Option<(DirectiveKind, usize)> {
    use DirectiveKind::*;
    [("#define", Define), ("#omit", Omit), ("#output", Output), ("#hylagi", Hylagi)]
        .into_iter()
        .find(|(keyword, _)| text.strip_prefix(keyword).is_some_and(|rest| !rest.starts_with(is_word_character)))
        .map(|(keyword, kind)| (kind, keyword.len()))
}

pub(super) fn unclosed_comment(opener: Span) -> Problem {
    Problem::new(opener, "this comment is never closed").help("add `*/`")
}

fn stray_character(character: char, span: Span) -> Problem {
    let help = match character {
        ';' | '。' => Some("a statement ends with `.`, and modules are separated by `,`"),
        '"' => Some("a second derivative is written with two primes, as in `y''`"),
        '%' => Some("a comment starts with `//`"),
        '→' => Some("a guard is followed by `=>`"),
        '√' => Some("write `sqrt(x)`"),
        '◇' | '◊' => Some("no bounded run can refute \"eventually\"; ask for `reach`, or use `ever` for the past"),
        _ => None,
    };
    mistyped(character, span).help_if(help)
}

/// With the help that suits both HydLa and Hybrid CC.
pub(super) fn mistyped(character: char, span: Span) -> Problem {
    meaningless(character, span).help_if(match character {
        '`' => Some("a derivative is written with a prime, as in `y'`"),
        '²' | '³' => Some("a power is written with `^`, as in `x^2`"),
        _ => character.is_alphabetic().then_some("names are made of ASCII letters, digits and `_`"),
    })
}

pub(super) fn check_name_length(characters: usize, span: Span) -> Result<(), Problem> {
    if characters <= limits::NAME_LENGTH {
        return Ok(());
    }
    Err(Problem::new(span, format!("this name is longer than the limit of {} characters", limits::NAME_LENGTH)))
}

pub(super) fn meaningless(character: char, span: Span) -> Problem {
    let shown = if character.is_control() { String::new() } else { format!("`{character}` ") };
    Problem::new(span, format!("the character {shown}(U+{:04X}) has no meaning here", u32::from(character)))
        .help_if((character == '\x1b').then_some("it starts a terminal's colour code; save the text without colours"))
}

//! Cuts Hybrid CC into tokens. Blanks, numbers and typeset characters are read as in HydLa.

use std::sync::Arc;

use crate::syntax::lexer::{Lexer, is_blank, is_word_character, mistyped, printed_symbol};
use crate::syntax::token::Token as HydlaToken;
use crate::syntax::tree::Relation;
use crate::syntax::{Problem, Source, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Word(Arc<str>),
    Number(Arc<str>),
    String(Arc<str>),
    Relation(Relation),
    /// A keyword or a punctuation mark.
    Fixed(&'static str),
    End,
}

pub(super) const KEYWORDS: [&str; 13] =
    ["hence", "always", "if", "then", "else", "unless", "new", "in", "forall", "do", "watching", "trap", "when"];

const PUNCTUATION: [&str; 17] = ["&&", "||", "(", ")", "[", "]", "{", "}", ",", ";", ".", "'", "+", "-", "*", "/", "^"];

/// Longer spellings come before their prefixes.
const RELATIONS: [(&str, Relation); 6] = [
    ("<=", Relation::LessOrEqual),
    (">=", Relation::GreaterOrEqual),
    ("!=", Relation::NotEqual),
    ("<", Relation::Less),
    (">", Relation::Greater),
    ("=", Relation::Equal),
];

/// The last token is [`Token::End`], with the span of the one before.
pub(super) fn scan(source: &Source) -> Result<Vec<(Token, Span)>, Problem> {
    let (mut lexer, mut tokens) = (Lexer::new(source, source.whole()), Vec::new());
    while let Some(first) = lexer.peek(0) {
        let start = lexer.position();
        if is_blank(first) || (first == '/' && matches!(lexer.peek(1), Some('/' | '*'))) {
            lexer.skip_trivia(first)?;
        } else if lexer.eat("″") || lexer.eat("”") {
            tokens.extend([(Token::Fixed("'"), lexer.since(start)), (Token::Fixed("'"), lexer.since(start))]);
        } else {
            tokens.push((token(&mut lexer, first)?, lexer.since(start)));
        }
    }
    tokens.push((Token::End, tokens.last().map_or(source.whole(), |(_, span)| *span)));
    Ok(tokens)
}

fn token(lexer: &mut Lexer, first: char) -> Result<Token, Problem> {
    let start = lexer.position();
    if let Some(mark) = PUNCTUATION.into_iter().find(|mark| lexer.eat(mark)) {
        return Ok(Token::Fixed(mark));
    }
    if let Some((_, relation)) = RELATIONS.into_iter().find(|(spelling, _)| lexer.eat(spelling)) {
        return Ok(Token::Relation(relation));
    }
    if matches!(first, '"' | '“') {
        return lexer.string().map(Token::String);
    }
    let shared = match first {
        '0'..='9' => return Ok(Token::Number(lexer.numeral().into())),
        _ if is_word_character(first) => Some(lexer.word(start)?),
        _ => lexer.advance().and_then(printed_symbol).filter(|symbol| symbol.word().is_none()),
    };
    Ok(match shared {
        Some(HydlaToken::Word(word)) => {
            KEYWORDS.into_iter().find(|keyword| **keyword == *word).map_or(Token::Word(word), Token::Fixed)
        }
        Some(HydlaToken::Relation(relation)) => Token::Relation(relation),
        Some(HydlaToken::And) => Token::Fixed("&&"),
        Some(HydlaToken::Or) => Token::Fixed("||"),
        Some(HydlaToken::In) => Token::Fixed("in"),
        _ => return Err(stray_character(first, lexer.since(start))),
    })
}

fn stray_character(character: char, span: Span) -> Problem {
    let help = match character {
        '&' => Some("\"and\" is written `&&` in an ask, and `,` between statements"),
        '|' => Some("\"or\" is written `||`"),
        '!' | '~' | '¬' => Some("an ask has no negation; write `unless c then A`"),
        '%' | '#' => Some("a comment starts with `//`"),
        _ => None,
    };
    mistyped(character, span).help_if(help)
}

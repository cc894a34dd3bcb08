//! The tokens of models and properties.

use std::sync::Arc;

use super::Span;
use super::tree::{Relation, TemporalInfix, TemporalPrefix};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Token {
    Word(Arc<str>),
    Number(Arc<str>),
    Truth(bool),
    Relation(Relation),
    TemporalPrefix(TemporalPrefix),
    Equivalence,
    Assign,
    Below,
    Arrow,
    And,
    Or,
    Not,
    Always,
    Exists,
    In,
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    Prime,
    LeftLimit,
    OpenParenthesis,
    CloseParenthesis,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    Comma,
    Stop,
    Range,

    // These two never reach the grammar in a valid text: `context` replaces them.
    Bar,
    Colon,

    // These stand only in guarded commands.
    Semicolon,
    Then,
    /// A whole program of them, in a model.
    Commands(super::commands::Embedded),

    // These come only from `context`.
    /// The name of a statement in a spec file, with its colon.
    Label(Arc<str>),
    TemporalInfix(TemporalInfix),
    Assert,
    /// `=>` in a property.
    Implies,
    Union,
    Intersection,
    SuchThat,
    OpenLength,
    CloseLength,
}

impl Token {
    pub fn word(&self) -> Option<&str> {
        match self {
            Token::Word(word) => Some(word),
            _ => None,
        }
    }

    pub fn opens(&self) -> bool {
        matches!(self, Token::OpenParenthesis | Token::OpenBracket | Token::OpenBrace)
    }

    pub fn closes(&self) -> bool {
        matches!(self, Token::CloseParenthesis | Token::CloseBracket | Token::CloseBrace)
    }

    pub fn starts_factor(&self) -> bool {
        matches!(self, Token::Word(_) | Token::Number(_) | Token::OpenParenthesis | Token::OpenBrace)
    }

    /// Whether an operator, and not an operand, must come next.
    pub fn ends_operand(&self) -> bool {
        use Token::*;
        self.closes() || matches!(self, Word(_) | Number(_) | Truth(_) | Prime | LeftLimit | CloseLength | Commands(_))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Lexeme {
    pub token: Token,
    pub span: Span,
}

//! From bytes to syntax trees, and the diagnostics that point back into the text.
//!
//! A text passes through `encoding`, `source`, `lexer`, `macros`, `context` (which settles the symbols that have
//! several meanings) and `parser`.

pub(crate) mod commands;
mod connectives;
mod context;
mod diagnostic;
mod encoding;
pub(crate) mod hcc;
mod lexer;
pub(crate) mod limits;
mod macros;
pub(crate) mod numeral;
mod parser;
pub(crate) mod rules;
mod source;
mod token;
pub(crate) mod tree;

pub use diagnostic::Diagnostic;
pub(crate) use diagnostic::{Problem, nearest};
pub(crate) use encoding::{decode, half_width};
pub(crate) use lexer::{Directive, DirectiveKind};
pub(crate) use macros::Macros;
pub(crate) use parser::{Vocabulary, parse_expression, parse_model, parse_spec};
pub(crate) use source::{Location, Source};

/// A range of bytes in a decoded source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The least span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

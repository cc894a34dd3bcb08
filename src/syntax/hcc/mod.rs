//! Hybrid CC, from text to a syntax tree.

mod formulas;
mod lexer;
mod parser;
pub(crate) mod tree;

pub(crate) use parser::parse;

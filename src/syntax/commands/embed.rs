//! Makes one token of each `gcl { ... }` and `gcl "FILE.gcl"` in a HydLa model.

use std::collections::hash_map::{Entry, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::Program;
use super::check::Numbers;
use super::parser::parse;
use crate::syntax::numeral::Digits;
use crate::syntax::token::{Lexeme, Token};
use crate::syntax::{Macros, Problem, Source, Span, lexer, limits};

pub(in crate::syntax) const KEYWORD: &str = "gcl";

/// A program that stands as a constraint.
#[derive(Clone, Debug)]
pub(crate) struct Embedded {
    pub program: Arc<Program>,
    /// `None` if it is written in the model's own file.
    pub file: Option<Arc<Source>>,
}

impl PartialEq for Embedded {
    fn eq(&self, other: &Embedded) -> bool {
        Arc::ptr_eq(&self.program, &other.program)
    }
}

impl Eq for Embedded {}

/// Adds the files that it reads to `files`, with spans that follow those of the model.
pub(in crate::syntax) fn embed(
    lexemes: Vec<Lexeme>,
    source: &Source,
    macros: &Macros,
    files: &mut Vec<Arc<Source>>,
) -> Result<Vec<Lexeme>, Problem> {
    if !lexemes.iter().any(|lexeme| lexeme.token.word() == Some(KEYWORD)) {
        return Ok(lexemes);
    }
    let (mut output, mut rest) = (Vec::new(), lexemes.as_slice());
    let (mut digits, mut programs) = (Digits::default(), HashMap::<usize, Arc<Program>>::new());
    while let [first, tail @ ..] = rest {
        let (embedded, length) = match (first.token.word(), tail.first()) {
            (Some(KEYWORD), Some(Lexeme { token: Token::OpenBrace, span })) => {
                let mut depth = 0;
                let closer = tail.iter().position(|lexeme| {
                    depth += i32::from(lexeme.token == Token::OpenBrace) - i32::from(lexeme.token == Token::CloseBrace);
                    depth == 0
                });
                let closer = closer.ok_or_else(|| Problem::new(*span, "this `{` is never closed"))?;
                let program = parse(&tail[1..closer], source, span.to(tail[closer].span), Numbers::Reals, &mut digits)?;
                (Embedded { program: program.into(), file: None }, closer + 2)
            }
            (Some(KEYWORD), Some(Lexeme { token: Token::Word(quoted), span })) if quoted.starts_with('"') => {
                let file = load(quoted.trim_matches('"'), *span, source, files)?;
                let program = match programs.entry(file.whole().start) {
                    Entry::Occupied(known) => known.get().clone(),
                    Entry::Vacant(place) => {
                        let lexemes = macros.expand(lexer::scan_commands(&file)?)?;
                        place.insert(parse(&lexemes, &file, file.whole(), Numbers::Reals, &mut digits)?.into()).clone()
                    }
                };
                (Embedded { program, file: Some(file) }, 2)
            }
            _ => {
                output.push(first.clone());
                rest = tail;
                continue;
            }
        };
        output.push(Lexeme { token: Token::Commands(embedded), span: first.span.to(rest[length - 1].span) });
        rest = &rest[length..];
    }
    Ok(output)
}

fn load(name: &str, span: Span, model: &Source, files: &mut Vec<Arc<Source>>) -> Result<Arc<Source>, Problem> {
    let path = Path::new(&model.name).with_file_name("").join(name);
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(KEYWORD)) {
        return Err(Problem::new(span, "the name of a file of guarded commands ends in `.gcl`"));
    }
    if let Some(known) = files.iter().find(|file| Path::new(&file.name) == path) {
        return Ok(known.clone());
    }
    let origin = files.last().map_or(model, |last| last).whole().end + 1;
    let file = Source::load(&path).and_then(|(name, bytes)| Source::decode(&name, &bytes, origin));
    let file = Arc::new(file.map_err(|it| Problem::new(span, it.message()).help_if(it.help()))?);
    if file.whole().end - model.whole().end > limits::EMBEDDED_BYTES {
        let limit = limits::EMBEDDED_BYTES >> 20;
        return Err(Problem::new(span, format!("the files of guarded commands pass the limit of {limit} MiB in all")));
    }
    files.push(file.clone());
    Ok(file)
}

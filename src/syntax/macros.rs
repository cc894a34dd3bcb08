//! `#define`. Macros replace whole tokens, and what they produce carries the span of their use.

use std::collections::HashMap;
use std::sync::Arc;

use super::token::{Lexeme, Token};
use super::{Directive, DirectiveKind, Problem, Source, Span, lexer, limits};

#[derive(Clone, Debug, Default)]
pub(crate) struct Macros(HashMap<Arc<str>, Result<Macro, Problem>>);

#[derive(Clone, Debug, PartialEq)]
struct Macro {
    parameters: Option<Vec<Token>>,
    body: Vec<Token>,
}

impl Macros {
    /// A faulty macro is reported only where it is used, because a comment may mention `#define` in passing.
    pub(super) fn collect(source: &Source, directives: &[Directive]) -> Macros {
        let mut macros: HashMap<Arc<str>, Result<Macro, Problem>> = HashMap::new();
        for directive in directives.iter().filter(|directive| directive.kind == DirectiveKind::Define) {
            let text = source.text(directive.argument).trim_start();
            let length = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len());
            let start = directive.argument.end - text.len();
            let name = &text[..length];
            let mut definition = Macro::read(source, Span { start: start + length, end: directive.argument.end });
            if macros.get(name).is_some_and(|earlier| earlier.as_ref().ok() != definition.as_ref().ok()) {
                let problem = Problem::new(Span { start, end: start + length }, format!("`{name}` is defined twice"));
                definition = Err(problem.help("a macro holds for the whole file, so remove one `#define`"));
            }
            macros.insert(name.into(), definition);
        }
        Macros(macros)
    }

    pub(super) fn expand(&self, lexemes: Vec<Lexeme>) -> Result<Vec<Lexeme>, Problem> {
        if self.0.is_empty() {
            return Ok(lexemes);
        }
        let allowance = limits::MACRO_TOKENS + lexemes.len();
        Expansion { macros: self, active: Vec::new(), allowance }.expand(&lexemes, 0)
    }
}

impl Macro {
    /// `span` begins right after the name, where a `(` opens the parameters.
    fn read(source: &Source, span: Span) -> Result<Macro, Problem> {
        let lexemes = lexer::scan(source, span)?.0;
        let tokens = |lexemes: &[Lexeme]| lexemes.iter().map(|lexeme| lexeme.token.clone()).collect();
        if !source.text(span).starts_with('(') {
            return Ok(Macro { parameters: None, body: tokens(&lexemes) });
        }
        let malformed = || Problem::new(span, "expected the macro's parameters, as in `#define F(a, b) a*b`");
        let (groups, length) = arguments(&lexemes).ok_or_else(malformed)?;
        if groups.len() > limits::PARAMETERS {
            return Err(Problem::new(span, format!("the limit is {} parameters", limits::PARAMETERS)));
        }
        let parameters = groups.iter().map(|group| match group {
            [Lexeme { token: word @ Token::Word(_), .. }] => Ok(word.clone()),
            _ => Err(malformed()),
        });
        Ok(Macro { parameters: Some(parameters.collect::<Result<_, _>>()?), body: tokens(&lexemes[length..]) })
    }
}

/// Splits a leading `(a, b, ...)` at its commas, and counts its tokens.
fn arguments(lexemes: &[Lexeme]) -> Option<(Vec<&[Lexeme]>, usize)> {
    let (mut groups, mut start, mut depth) = (Vec::new(), 1, 0);
    for (index, Lexeme { token, .. }) in lexemes.iter().enumerate() {
        depth += i32::from(token.opens()) - i32::from(token.closes());
        if (depth == 0 && index > 1) || (depth == 1 && *token == Token::Comma) {
            groups.push(&lexemes[start..index]);
            start = index + 1;
        }
        if depth == 0 {
            return Some((groups, index + 1));
        }
    }
    None
}

struct Expansion<'a> {
    macros: &'a Macros,
    /// As in C, a macro is not expanded inside itself.
    active: Vec<&'a str>,
    allowance: usize,
}

impl Expansion<'_> {
    fn expand(&mut self, mut rest: &[Lexeme], depth: usize) -> Result<Vec<Lexeme>, Problem> {
        let mut output = Vec::new();
        while let [first, tail @ ..] = rest {
            rest = tail;
            self.spend(1, first.span)?;
            let word = first.token.word().filter(|word| !self.active.contains(word));
            let Some((name, definition)) = word.and_then(|word| self.macros.0.get_key_value(word)) else {
                output.push(first.clone());
                continue;
            };
            let definition = definition.as_ref().map_err(Problem::clone)?;
            if depth == limits::NESTING {
                return Err(Problem::too_deep(first.span));
            }
            let (mut span, mut values) = (first.span, Vec::new());
            if let Some(parameters) = &definition.parameters {
                if rest.first().is_none_or(|next| next.token != Token::OpenParenthesis) {
                    output.push(first.clone());
                    continue;
                }
                let wanted = parameters.len();
                let (groups, length) = arguments(rest)
                    .filter(|(groups, _)| groups.len() == wanted)
                    .ok_or_else(|| Problem::new(span, format!("the macro `{name}` takes {wanted} argument(s)")))?;
                span = span.to(rest[length - 1].span);
                rest = &rest[length..];
                for group in groups {
                    values.push(self.expand(group, depth + 1)?);
                }
            }
            let body = self.instantiate(definition, &values, span)?;
            self.active.push(name);
            output.extend(self.expand(&body, depth + 1)?);
            self.active.pop();
        }
        Ok(output)
    }

    fn instantiate(&mut self, definition: &Macro, values: &[Vec<Lexeme>], span: Span) -> Result<Vec<Lexeme>, Problem> {
        let mut body = Vec::new();
        for token in &definition.body {
            let before = body.len();
            match definition.parameters.iter().flatten().position(|parameter| parameter == token) {
                Some(index) => body.extend(values[index].iter().map(|it| Lexeme { token: it.token.clone(), span })),
                None => body.push(Lexeme { token: token.clone(), span }),
            }
            self.spend((body.len() - before).max(1), span)?;
        }
        Ok(body)
    }

    fn spend(&mut self, tokens: usize, span: Span) -> Result<(), Problem> {
        let exceeded =
            || Problem::new(span, format!("macros expand past the limit of {} tokens", limits::MACRO_TOKENS));
        self.allowance = self.allowance.checked_sub(tokens).ok_or_else(exceeded)?;
        Ok(())
    }
}

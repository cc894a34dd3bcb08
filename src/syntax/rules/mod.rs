//! The rules language as syntax trees: Prolog terms over a fixed table of operators.

mod lexer;
mod parser;

use std::sync::Arc;

use rug::Rational;

pub(crate) use lexer::is_bare_atom;
pub(crate) use parser::{parse_goal, parse_rules};

use super::Span;

/// The priority of an argument or a list element.
pub(crate) const ARGUMENT: u16 = 999;

/// No term from the parser is deeper than [`super::limits::OPERATOR_CHAIN`]. A clone shares its parts.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub form: TermKind,
    pub span: Span,
    depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum TermKind {
    /// Each `_` has a name of its own, which starts with `_`.
    Variable(Arc<str>),
    Number(Rational),
    /// An atom has no arguments.
    Compound(Arc<str>, Arc<[Term]>),
    /// The elements, and last the tail. Flat, so that a long list is not a deep tree.
    List(Arc<[Term]>),
}

/// The priority of an infix operator, and the highest that its left and its right operand may have.
pub(crate) fn infix(name: &str) -> Option<[u16; 3]> {
    let (neither, left, right) = (|it| [it, it - 1, it - 1], |it| [it, it, it - 1], |it| [it, it - 1, it]);
    Some(match name {
        ":-" => neither(1200),
        ";" => right(1100),
        "->" => right(1050),
        "," => right(1000),
        "since" | "after" | "for" | "until" | "atnext" => neither(950),
        "=" | "\\=" | "==" | "\\==" | "is" | "<" | ">" | "=<" | "<=" | ">=" | "=:=" | "=\\=" => neither(700),
        "+" | "-" => left(500),
        "*" | "/" | "//" | "mod" | "rem" | "div" => left(400),
        "**" => neither(200),
        "^" => right(200),
        _ => return None,
    })
}

/// The priority of a prefix operator, which its operand may have too.
pub(crate) fn prefix(name: &str) -> Option<u16> {
    match name {
        ":-" | "?-" => Some(1200),
        "\\+" | "prev" | "sofar" | "ever" | "next" | "always" => Some(900),
        "-" | "+" => Some(200),
        _ => None,
    }
}

impl Term {
    pub fn new(form: TermKind, span: Span) -> Term {
        let mut term = Term { form, span, depth: 1 };
        term.depth += term.parts().iter().map(|part| part.depth).max().unwrap_or(0);
        term
    }

    pub fn compound(name: &str, arguments: Vec<Term>, span: Span) -> Term {
        Term::new(TermKind::Compound(name.into(), arguments.into()), span)
    }

    pub fn as_compound(&self) -> Option<(&str, &[Term])> {
        if let TermKind::Compound(name, arguments) = &self.form { Some((name, arguments)) } else { None }
    }

    pub fn parts(&self) -> &[Term] {
        if let TermKind::Compound(_, parts) | TermKind::List(parts) = &self.form { parts } else { &[] }
    }

    /// Visits this term and all inside it, from left to right.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        for part in self.parts() {
            part.for_each(visit);
        }
    }

    /// The first occurrence of each variable.
    pub fn variables(&self) -> Vec<(&Arc<str>, &Term)> {
        let (mut seen, mut variables) = (std::collections::HashSet::new(), Vec::new());
        self.for_each(&mut |term| match &term.form {
            TermKind::Variable(name) if seen.insert(name) => variables.push((name, term)),
            _ => {}
        });
        variables
    }
}

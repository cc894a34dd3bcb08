//! The built-in functions, under their HydLa and Mathematica names.

use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::display::FUNCTION_NAMES;
use crate::model::fold::{self, Fault};
use crate::model::{Function, Term};
use crate::syntax::tree::{Call, Identifier};
use crate::syntax::{Problem, Span, nearest};

#[derive(Clone, Copy, PartialEq)]
enum Builtin {
    Smooth(Function),
    Logarithm { base: i32 },
    Sqrt,
    Power,
    Abs,
    Floor,
    Ceiling,
    Min,
    Max,
    Sum,
    Product,
}

const OTHER_NAMES: [(&str, Builtin); 12] = [
    ("ln", Builtin::Smooth(Function::Log)),
    ("log2", Builtin::Logarithm { base: 2 }),
    ("log10", Builtin::Logarithm { base: 10 }),
    ("sqrt", Builtin::Sqrt),
    ("power", Builtin::Power),
    ("abs", Builtin::Abs),
    ("floor", Builtin::Floor),
    ("ceiling", Builtin::Ceiling),
    ("min", Builtin::Min),
    ("max", Builtin::Max),
    ("sum", Builtin::Sum),
    ("mul", Builtin::Product),
];

fn builtins() -> impl Iterator<Item = (&'static str, Builtin)> {
    FUNCTION_NAMES.into_iter().map(|(name, function)| (name, Builtin::Smooth(function))).chain(OTHER_NAMES)
}

/// Mathematica capitalises a name, and writes `ArcSin` for `asin`. A name in capitals throughout is left to modules.
fn builtin(name: &str) -> Option<Builtin> {
    if !name.contains(|letter: char| letter.is_ascii_lowercase()) {
        return None;
    }
    let name = name.to_ascii_lowercase().replacen("arc", "a", 1);
    builtins().find(|(known, _)| *known == name).map(|(_, builtin)| builtin)
}

pub(super) fn is_function(name: &str) -> bool {
    builtin(name).is_some()
}

impl<'a> Lowering<'a> {
    pub(super) fn function(&mut self, call: &'a Call, span: Span, scope: &Scope<'a>) -> Result<Term> {
        let Some(builtin) = builtin(&call.name.text) else {
            return match &*call.name.text {
                "count" => self.modules_named(call, span, scope).map(Term::Count),
                _ => Err(self.unknown_function(&call.name)),
            };
        };
        let takes_lists = matches!(builtin, Builtin::Min | Builtin::Max | Builtin::Sum | Builtin::Product);
        let mut terms = Vec::new();
        for argument in call.arguments() {
            let names_list = argument.identifier().is_some_and(|name| self.catalogue.list(name).is_some());
            match self.value(argument, scope, if takes_lists && names_list { Wanted::List } else { Wanted::Term })? {
                Value::Term(term) => terms.push(term),
                Value::List(list) if takes_lists => self.append_terms(&list, argument.span, &mut terms)?,
                other => return Err(self.mismatch("a number", &other, argument.span)),
            }
        }
        let given = terms.len();
        let outcome = evaluate(builtin, terms).ok_or_else(|| {
            Problem::new(span, format!("`{}` cannot be applied to {given} argument(s)", call.name.text))
        })?;
        self.folded(outcome, span)
    }

    fn append_terms(&mut self, list: &[Value<'a>], span: Span, terms: &mut Vec<Term>) -> Result<()> {
        self.spend(list.len(), span)?;
        for element in list {
            match self.copy(element, span)? {
                Value::Term(term) => terms.push(term),
                other => return Err(self.mismatch("a list of numbers", &other, span)),
            }
        }
        Ok(())
    }

    fn unknown_function(&self, name: &Identifier) -> Problem {
        let definitions = self.catalogue.entries.iter().map(|entry| &*entry.name.text);
        let known = builtins().map(|(name, _)| name).chain(["ASSERT", "count", "fired", "adopted"]);
        if matches!(&*name.text, "fired" | "adopted") {
            let message = format!("`{}` is true or false, and stands only in a property", name.text);
            return Problem::new(name.span, message).help("give a property with `--assert`, `--reach` or `--spec`");
        }
        no_such_function(name, known.map(|name| -> &str { name }).chain(definitions))
    }
}

pub(in crate::model) fn no_such_function<'k>(name: &Identifier, known: impl Iterator<Item = &'k str>) -> Problem {
    Problem::new(name.span, format!("there is no function `{}`", name.text))
        .help(format!("a product needs its `*`, as in `{}*(...)`", name.text))
        .help_if(nearest(&name.text, known))
}

/// `None` if the number of arguments is wrong.
fn evaluate(builtin: Builtin, mut terms: Vec<Term>) -> Option<std::result::Result<Term, Fault>> {
    Some(match (builtin, terms.len()) {
        (Builtin::Sum, _) => fold::sum(terms),
        (Builtin::Product, _) => fold::product(terms),
        (Builtin::Min | Builtin::Max, 1..) => Ok(fold::extreme(terms, builtin == Builtin::Max)),
        (Builtin::Smooth(Function::Log), 2) => fold::logarithm(terms.remove(0), terms.pop()?),
        (Builtin::Power, 2) => fold::power(terms.remove(0), terms.pop()?),
        (Builtin::Smooth(function), 1) => fold::apply(function, terms.pop()?),
        (Builtin::Logarithm { base }, 1) => fold::logarithm(Term::Number(base.into()), terms.pop()?),
        (Builtin::Sqrt, 1) => fold::power(terms.pop()?, Term::Number((1, 2).into())),
        (Builtin::Abs, 1) => Ok(fold::absolute(terms.pop()?)),
        (Builtin::Floor, 1) => Ok(fold::floor(terms.pop()?)),
        (Builtin::Ceiling, 1) => Ok(fold::negation(fold::floor(fold::negation(terms.pop()?)))),
        _ => return None,
    })
}

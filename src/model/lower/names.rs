//! The text of a value, with its arguments and list elements substituted.
//!
//! This text is the name and the identity of a module, so values of different meaning must never share one.

use std::collections::{BTreeMap, HashSet};

use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::display::{relation_symbol, term_text};
use crate::model::{Role, VariableId};
use crate::syntax::tree::{Expression, Identifier, Kind};
use crate::syntax::{Problem, Span, limits};

/// What tells apart variables of one name.
#[derive(Default)]
pub(super) struct Naming {
    /// The variables that are bound inside the text so far, outermost first.
    binders: Vec<VariableId>,
    /// The parameters of recursive definitions, whose arguments are known only in a run.
    pub parameters: HashSet<VariableId>,
    /// Whether the text is only to be compared.
    is_identity: bool,
}

impl<'a> Lowering<'a> {
    /// A text that two elements of lists share exactly if they are the same expression.
    pub(super) fn identity(&mut self, value: &Value<'a>, span: Span) -> Result<String> {
        let binders = std::mem::take(&mut self.naming.binders);
        let was_identity = std::mem::replace(&mut self.naming.is_identity, true);
        let text = self.describe(value, span);
        (self.naming.binders, self.naming.is_identity) = (binders, was_identity);
        text
    }

    /// Its name, after a `^` for each binder of that name which it is not captured by.
    fn symbol_text(&self, symbol: VariableId, span: Span) -> Result<String> {
        let (name, Naming { binders, parameters, is_identity }) = (self.symbols.name(symbol), &self.naming);
        if *is_identity && parameters.contains(&symbol) {
            return Err(Problem::new(span, format!("lists are made before the run, which gives `{name}` its value"))
                .help("a filter, `or` and `and` cannot compare a parameter of a recursive definition"));
        }
        if *is_identity && !self.symbols.is_global(symbol) && !binders.contains(&symbol) {
            return Ok(format!("{name}#{}", symbol.0));
        }
        let inner = binders.iter().rev().take_while(|binder| **binder != symbol);
        Ok("^".repeat(inner.filter(|binder| self.symbols.name(**binder) == name).count()) + name)
    }

    pub(super) fn describe(&mut self, value: &Value<'a>, span: Span) -> Result<String> {
        let text = match value {
            Value::Term(term) => {
                // Long names could make the text too large to be built first and charged afterwards.
                let mut bytes = 0;
                term.for_each_slot(&mut |slot, _| bytes += self.symbols.name(slot.variable).len() + slot.order);
                self.spend_text(bytes, span)?;
                let mut names = BTreeMap::new();
                term.for_each_slot(&mut |slot, _| {
                    names.entry(slot.variable).or_insert_with(|| self.symbol_text(slot.variable, span));
                });
                let names = names.into_iter().map(|(symbol, name)| Ok((symbol, name?)));
                let names = names.collect::<Result<BTreeMap<_, _>>>()?;
                term_text(term, &|symbol| &names[&symbol])
            }
            Value::Infinity { is_negative } => if *is_negative { "-Infinity" } else { "Infinity" }.to_owned(),
            Value::List(elements) => format!("{{{}}}", self.describe_all(elements, span)?),
            Value::Call(call) => {
                let name = &self.catalogue.entries[call.entry].name.text;
                match self.describe_all(&call.arguments, span)?.as_str() {
                    "" => name.to_string(),
                    arguments => format!("{name}({arguments})"),
                }
            }
            Value::Written(expression, scope) => self.nested(span, |this| this.describe_written(expression, scope))?,
        };
        self.spend_text(limits::PART_BYTES + text.len(), span)?;
        Ok(text)
    }

    fn describe_all(&mut self, values: &[Value<'a>], span: Span) -> Result<String> {
        let texts = values.iter().map(|value| self.describe_within(value, span, 1));
        Ok(texts.collect::<Result<Vec<_>>>()?.join(", "))
    }

    fn describe_written(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<String> {
        match &expression.kind {
            Kind::Truth(truth) => Ok(if *truth { "$TRUE" } else { "$FALSE" }.to_owned()),
            Kind::Commands(embedded) => self.describe_commands(embedded, expression.span, scope),
            Kind::Chain(first, rest) => {
                let mut text = self.describe_side(first, scope)?;
                for (relation, side) in rest {
                    text += &format!(" {} {}", relation_symbol(*relation), self.describe_side(side, scope)?);
                }
                Ok(text)
            }
            Kind::Not(inner) => Ok(format!("!({})", self.describe_part(inner, scope, 0)?)),
            Kind::Always(inner) => Ok(format!("[]({})", self.describe_part(inner, scope, 0)?)),
            Kind::Exists(name, inner) => {
                // An argument may bring in the time, which is written `t` too.
                let text = if &*name.text == "t" { "#t".into() } else { name.text.clone() };
                let symbol = self.symbols.fresh(&Identifier { text, ..*name }, Role::Placeholder);
                let scope = scope.with_symbol(name, symbol)?;
                self.naming.binders.push(symbol);
                let body = self.describe_part(inner, &scope, 0);
                self.naming.binders.pop();
                Ok(format!("\\{}.({})", self.symbols.name(symbol), body?))
            }
            Kind::Implies(guard, consequent) => {
                let least = tightness(&expression.kind);
                let guard = self.describe_part(guard, scope, least + 1)?;
                Ok(format!("{guard} => {}", self.describe_part(consequent, scope, least)?))
            }
            Kind::And(parts) => self.describe_joined(expression, parts, " & ", scope),
            Kind::Or(parts) => self.describe_joined(expression, parts, " | ", scope),
            Kind::Parallel(parts) => self.describe_joined(expression, parts, ", ", scope),
            Kind::Priority(parts) => self.describe_joined(expression, parts, " << ", scope),
            // No module holds these, and lowering one will say so.
            Kind::TemporalPrefix(..) | Kind::TemporalInfix(..) => self.quotation(expression.span),
            _ => self.describe_part(expression, scope, 0),
        }
    }

    fn describe_side(&mut self, side: &'a Expression, scope: &Scope<'a>) -> Result<String> {
        let value = self.scalar(side, scope)?;
        self.describe(&value, side.span)
    }

    fn describe_joined(
        &mut self,
        whole: &Expression,
        parts: &'a [Expression],
        joint: &str,
        scope: &Scope<'a>,
    ) -> Result<String> {
        let least = tightness(&whole.kind) + 1;
        Ok(parts.iter().map(|part| self.describe_part(part, scope, least)).collect::<Result<Vec<_>>>()?.join(joint))
    }

    fn describe_part(&mut self, part: &'a Expression, scope: &Scope<'a>, least: u8) -> Result<String> {
        let value = self.value(part, scope, Wanted::Formula)?;
        self.describe_within(&value, part.span, least)
    }

    /// In parentheses if it holds together less tightly than `least`.
    fn describe_within(&mut self, value: &Value<'a>, span: Span, least: u8) -> Result<String> {
        let text = self.describe(value, span)?;
        Ok(match value {
            Value::Written(inner, _) if tightness(&inner.kind) < least => format!("({text})"),
            _ => text,
        })
    }
}

fn tightness(kind: &Kind) -> u8 {
    match kind {
        Kind::Parallel(_) => 0,
        Kind::Priority(_) => 1,
        Kind::Implies(..) | Kind::Exists(..) => 2,
        Kind::Or(_) => 3,
        Kind::And(_) => 4,
        _ => 5,
    }
}

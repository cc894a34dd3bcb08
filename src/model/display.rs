//! Terms in HydLa's own notation. Modules are identified by this text, so it must read back as the same value.

use rug::Rational;

use super::{Function, Relation, Slot, Term, VariableId};
use crate::syntax::numeral;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Power,
    Atom,
}

pub(super) fn relation_symbol(relation: Relation) -> &'static str {
    match relation {
        Relation::Less => "<",
        Relation::LessOrEqual => "<=",
        Relation::Equal => "=",
        Relation::NotEqual => "!=",
        Relation::GreaterOrEqual => ">=",
        Relation::Greater => ">",
    }
}

pub(super) const FUNCTION_NAMES: [(&str, Function); 14] = [
    ("exp", Function::Exp),
    ("log", Function::Log),
    ("sin", Function::Sin),
    ("cos", Function::Cos),
    ("tan", Function::Tan),
    ("asin", Function::Asin),
    ("acos", Function::Acos),
    ("atan", Function::Atan),
    ("sinh", Function::Sinh),
    ("cosh", Function::Cosh),
    ("tanh", Function::Tanh),
    ("asinh", Function::Asinh),
    ("acosh", Function::Acosh),
    ("atanh", Function::Atanh),
];

impl Function {
    pub(super) fn named(name: &str) -> Option<Function> {
        FUNCTION_NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, function)| function)
    }

    pub(crate) fn name(self) -> &'static str {
        FUNCTION_NAMES.into_iter().find(|(_, function)| *function == self).expect("every function has a name").0
    }
}

pub(super) fn term_text<'a>(term: &Term, name_of: &dyn Fn(VariableId) -> &'a str) -> String {
    render(term, name_of).0
}

fn render<'a>(term: &Term, name_of: &dyn Fn(VariableId) -> &'a str) -> (String, Binding) {
    // Only the first operand may begin with a sign: `x - -1` would read as a left limit.
    let operand = |term: &Term, least: Binding, is_first: bool| match render(term, name_of) {
        (text, binding) if binding < least || (!is_first && text.starts_with('-')) => format!("({text})"),
        (text, _) => text,
    };
    let call = |name: &str, arguments: &[&Term]| {
        let arguments: Vec<String> = arguments.iter().map(|argument| term_text(argument, name_of)).collect();
        (format!("{name}({})", arguments.join(", ")), Binding::Atom)
    };
    let slot_text = |slot: &Slot| name_of(slot.variable).to_owned() + &"'".repeat(slot.order);
    match term {
        Term::Number(value) => number(value),
        Term::Pi => ("Pi".to_owned(), Binding::Atom),
        Term::Time => ("t".to_owned(), Binding::Atom),
        Term::Current(slot) => (slot_text(slot), Binding::Atom),
        Term::LeftLimit(slot) => (slot_text(slot) + "-", Binding::Power),
        Term::Count(modules) => (format!("count({modules:?})"), Binding::Atom),
        Term::Negation(inner) => (format!("-{}", operand(inner, Binding::Product, false)), Binding::Product),
        Term::Sum(all) => {
            let pieces = all.iter().enumerate().map(|(index, term)| {
                let text = operand(term, Binding::Product, true);
                match text.strip_prefix('-') {
                    _ if index == 0 => text,
                    Some(magnitude) => format!(" - {magnitude}"),
                    None => format!(" + {text}"),
                }
            });
            (pieces.collect(), Binding::Sum)
        }
        Term::Product(all) => {
            let pieces = all.iter().enumerate().map(|(index, factor)| match index {
                0 => operand(factor, Binding::Product, true),
                _ => operand(factor, Binding::Power, false),
            });
            (pieces.collect::<Vec<_>>().join("*"), Binding::Product)
        }
        Term::Quotient(top, bottom) => {
            let (top, bottom) = (operand(top, Binding::Product, true), operand(bottom, Binding::Power, false));
            (format!("{top}/{bottom}"), Binding::Product)
        }
        Term::Power(base, exponent) => match &**exponent {
            Term::Number(half) if *half == (1, 2) => call("sqrt", &[base]),
            _ => {
                let (base, exponent) = (operand(base, Binding::Atom, false), operand(exponent, Binding::Atom, false));
                (format!("{base}^{exponent}"), Binding::Power)
            }
        },
        Term::Apply(function, inner) => call(function.name(), &[inner]),
        Term::Abs(inner) => call("abs", &[inner]),
        Term::Floor(inner) => call("floor", &[inner]),
        Term::Min(left, right) => call("min", &[left, right]),
        Term::Max(left, right) => call("max", &[left, right]),
    }
}

/// A fraction or a decimal, whichever is shorter, since that is most likely what the user wrote.
fn number(value: &Rational) -> (String, Binding) {
    let fraction = value.to_string();
    if *value.denom() == 1 {
        return (fraction, Binding::Atom);
    }
    match numeral::decimal(value, fraction.len().min(40) - 1) {
        Some(decimal) if decimal.len() < fraction.len() => (decimal, Binding::Atom),
        _ => (fraction, Binding::Product),
    }
}

//! Terms of the rules language, and their constraints, as text.

use std::collections::HashMap;

use crate::algebra::{Formula, Printer, Real, Signs, Variable};
use crate::logic::rules::{Cell, Fact, Name, Names};
use crate::syntax::numeral;
use crate::syntax::rules::{ARGUMENT, infix, is_bare_atom, prefix};

/// A decimal that ends within this many places is written as one.
const MOST_PLACES: usize = 12;
/// The right operand of `=`.
const VALUE: u16 = 699;

pub(super) struct TermWriter<'a> {
    fact: &'a Fact,
    names: &'a Names,
    printer: Printer<'a>,
    /// By the addresses of unbound variables.
    variables: HashMap<u32, String>,
    quotes_atoms: bool,
}

/// A variable of a query that an answer says something of.
pub(super) struct Binding<'a> {
    pub name: &'a str,
    pub text: String,
    /// If it is a number without unknowns.
    pub value: Option<Real>,
}

enum Piece<'a> {
    Text(&'a str),
    /// With the highest priority that needs no parentheses.
    Term(Cell, u16),
    /// What follows an element of a list.
    Tail(Cell),
}

fn arguments(fact: &Fact) -> &[Cell] {
    fact.term.parts(fact.term.cells[0]).map_or(&[], |(_, arguments)| arguments)
}

impl<'a> TermWriter<'a> {
    /// The arguments of the fact are the values of `variables`. Each that is still open gives its name to its value.
    pub(super) fn new(
        fact: &'a Fact,
        variables: &[std::sync::Arc<str>],
        names: &'a Names,
        parameter: &'a dyn Fn(Variable) -> String,
    ) -> TermWriter<'a> {
        let (mut unbound, mut unknowns) = (HashMap::new(), HashMap::new());
        for (name, cell) in variables.iter().zip(arguments(fact)).rev() {
            match *cell {
                Cell::Variable(address) => _ = unbound.insert(address, name.to_string()),
                Cell::Real(place) => {
                    let value = &fact.term.reals[place as usize];
                    let itself = value.unknowns().into_iter().find(|unknown| Real::from(unknown.clone()) == *value);
                    unknowns.extend(itself.and_then(|unknown| Some((unknown.as_variable()?, name.to_string()))));
                }
                _ => {}
            }
        }
        let printer = Printer::new(move |variable| match variable {
            Variable::Current(slot) => {
                unknowns.get(&variable).cloned().unwrap_or_else(|| format!("_R{}", slot.variable.0 + 1))
            }
            other => parameter(other),
        });
        TermWriter { fact, names, printer, variables: unbound, quotes_atoms: !variables.is_empty() }
    }

    /// What `print` writes for the only argument.
    pub(super) fn printed(&mut self) -> String {
        arguments(self.fact).iter().map(|&cell| self.term(cell, u16::MAX)).collect()
    }

    pub(super) fn bindings<'v>(&mut self, variables: &'v [std::sync::Arc<str>]) -> Vec<Binding<'v>> {
        let fact = self.fact;
        let bindings = variables.iter().zip(arguments(fact)).map(|(name, &cell)| {
            let value = match cell {
                Cell::Small(value) => Some(i64::from(value).into()),
                Cell::Real(place) => Some(fact.term.reals[place as usize].clone()).filter(|it| !it.has_unknowns()),
                _ => None,
            };
            Binding { name, text: self.term(cell, VALUE), value }
        });
        bindings.filter(|binding| binding.text != binding.name).collect()
    }

    /// The linear constraints, and the delayed ones.
    pub(super) fn constraints(&mut self) -> [Vec<String>; 2] {
        let delayed: Vec<Formula> =
            self.fact.delayed.iter().map(|value| Formula::Atom(value.clone(), Signs::ZERO)).collect();
        [&self.fact.linear, &delayed]
            .map(|formulas| formulas.iter().map(|it| self.formula(it).replace("!=", "=\\=")).collect())
    }

    pub(super) fn formula(&mut self, formula: &Formula) -> String {
        self.printer.formula(formula)
    }

    /// For a person, with the two bounds of a parameter in one chain.
    pub(super) fn condition(&mut self, condition: &Formula) -> String {
        self.printer.chains_bounds = true;
        let text = self.formula(condition);
        self.printer.chains_bounds = false;
        text
    }

    /// The names that stand for long formulas in what has been written.
    pub(super) fn definitions(&self) -> &[(String, String)] {
        &self.printer.definitions
    }

    fn atom(&self, name: &str) -> String {
        if is_bare_atom(name) || !self.quotes_atoms {
            return name.to_owned();
        }
        format!("'{}'", name.replace('\\', "\\\\").replace('\'', "''").replace('\n', "\\n"))
    }

    /// With a list of pieces, since a term may be of any depth.
    fn term(&mut self, root: Cell, highest: u16) -> String {
        let (term, names) = (&self.fact.term, self.names);
        let (mut text, mut pieces) = (String::new(), vec![Piece::Term(root, highest)]);
        while let Some(piece) = pieces.pop() {
            let (cell, highest) = match piece {
                Piece::Term(cell, highest) => (cell, highest),
                Piece::Text(piece) => {
                    text += piece;
                    continue;
                }
                Piece::Tail(cell) => {
                    match term.parts(cell) {
                        Some((Name::NIL, [])) => {}
                        Some((Name::CONS, &[first, rest])) => {
                            pieces.extend([Piece::Tail(rest), Piece::Term(first, ARGUMENT), Piece::Text(", ")])
                        }
                        _ => pieces.extend([Piece::Term(cell, ARGUMENT), Piece::Text("|")]),
                    }
                    continue;
                }
            };
            let Some((name, arguments)) = term.parts(cell) else {
                text += &self.leaf(cell, highest);
                continue;
            };
            let spelling = names.text(name);
            let (priority, parts) = match (arguments, infix(spelling), prefix(spelling)) {
                (&[first, rest], ..) if name == Name::CONS => {
                    (0, vec![Piece::Text("["), Piece::Term(first, ARGUMENT), Piece::Tail(rest), Piece::Text("]")])
                }
                (&[left, right], Some([own, on_left, on_right]), _) => {
                    let space = if own > 400 || spelling.starts_with(char::is_alphabetic) { " " } else { "" };
                    let [before, name, after] =
                        [if spelling == "," { "" } else { space }, spelling, space].map(Piece::Text);
                    (own, vec![Piece::Term(left, on_left), before, name, after, Piece::Term(right, on_right)])
                }
                (&[only], _, Some(own)) if !matches!(only, Cell::Small(_) | Cell::Real(_)) => (
                    own,
                    vec![Piece::Text(spelling), Piece::Text(if own > 400 { " " } else { "" }), Piece::Term(only, own)],
                ),
                _ => {
                    text += &self.atom(spelling);
                    let separators = std::iter::once("(").chain(std::iter::repeat(", ")).map(Piece::Text);
                    let parts =
                        separators.zip(arguments).flat_map(|(separator, &it)| [separator, Piece::Term(it, ARGUMENT)]);
                    (0, parts.chain((!arguments.is_empty()).then_some(Piece::Text(")"))).collect())
                }
            };
            if priority > highest {
                text += "(";
                pieces.push(Piece::Text(")"));
            }
            pieces.extend(parts.into_iter().rev());
        }
        text
    }

    fn leaf(&mut self, cell: Cell, highest: u16) -> String {
        let text = match cell {
            Cell::Small(value) => value.to_string(),
            Cell::Real(place) => {
                let value = &self.fact.term.reals[place as usize];
                let decimal = value.as_rational().and_then(|rational| numeral::decimal(rational, MOST_PLACES));
                decimal.unwrap_or_else(|| self.printer.real(value))
            }
            Cell::Variable(address) => {
                let number = self.variables.len() + 1;
                return self.variables.entry(address).or_insert_with(|| format!("_G{number}")).clone();
            }
            _ => unreachable!("atoms and compounds are no leaves"),
        };
        if highest < VALUE && text.contains(['+', '-', '*', '/']) { format!("({text})") } else { text }
    }
}

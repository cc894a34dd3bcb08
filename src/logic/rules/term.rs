//! Terms as cells in one vector, so that no depth of a term can exhaust the stack.

use std::collections::HashMap;
use std::sync::Arc;

use crate::algebra::{Formula, Real};
use crate::syntax::Problem;
use crate::syntax::rules::{Term, TermKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Name(pub(super) u32);

#[derive(Clone, Debug)]
pub(crate) struct Names {
    texts: Vec<Arc<str>>,
    known: HashMap<Arc<str>, Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    /// The address of a cell, which is unbound if it holds its own address.
    Variable(u32),
    Atom(Name),
    Small(i32),
    /// A place among the reals. A variable under constraints is bound to a real with unknowns.
    Real(u32),
    /// The address of a functor, which its arguments follow.
    Compound(u32),
    Functor(Name, u16),
}

/// The machine's heap, or one term with its root in the first cell.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Block {
    pub cells: Vec<Cell>,
    pub reals: Vec<Real>,
}

/// A term with all that is known of its unknowns, which are numbered from 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Fact {
    pub term: Block,
    pub unknowns: usize,
    pub linear: Vec<Formula>,
    /// These are zero, and not linear.
    pub delayed: Vec<Real>,
}

impl Name {
    pub(crate) const NIL: Name = Name(0);
    pub(crate) const CONS: Name = Name(1);
    pub(super) const PLUS: Name = Name(2);
    pub(super) const MINUS: Name = Name(3);
    pub(super) const TIMES: Name = Name(4);
    pub(super) const DIVIDE: Name = Name(5);
    pub(super) const EQUAL: Name = Name(6);
    pub(super) const THEN: Name = Name(7);
    pub(super) const FAIL: Name = Name(8);
    pub(super) const TRUE: Name = Name(9);
}

impl Default for Names {
    fn default() -> Names {
        let mut names = Names { texts: Vec::new(), known: HashMap::new() };
        for text in ["[]", "[|]", "+", "-", "*", "/", "=", "->", "fail", "true"] {
            names.intern(text);
        }
        names
    }
}

impl Names {
    pub(crate) fn intern(&mut self, text: &str) -> Name {
        self.find(text).unwrap_or_else(|| {
            let name = Name(self.texts.len() as u32);
            self.texts.push(text.into());
            self.known.insert(text.into(), name);
            name
        })
    }

    pub(crate) fn find(&self, text: &str) -> Option<Name> {
        self.known.get(text).copied()
    }

    pub(crate) fn text(&self, name: Name) -> &str {
        &self.texts[name.0 as usize]
    }
}

impl Block {
    pub(super) fn of(term: &Term, names: &mut Names) -> Result<Block, Problem> {
        let mut block = Block { cells: vec![Cell::Variable(0)], reals: Vec::new() };
        block.cells[0] = block.compile(term, names, &mut HashMap::new())?;
        Ok(block)
    }

    /// A compound whose name does not matter.
    pub(crate) fn of_arguments(atoms: &[Name], numbers: &[Real]) -> Block {
        let mut block = Block { cells: vec![Cell::Variable(0)], reals: Vec::new() };
        let numbers = numbers.iter().map(|number| block.number(number.clone()));
        let arguments: Vec<Cell> = atoms.iter().copied().map(Cell::Atom).chain(numbers).collect();
        block.cells[0] = block.compound(Name::NIL, &arguments);
        block
    }

    fn compile(
        &mut self,
        term: &Term,
        names: &mut Names,
        variables: &mut HashMap<Arc<str>, Cell>,
    ) -> Result<Cell, Problem> {
        // A loop keeps the frames of an iterator off the stack, which a long chain of operators would fill.
        let mut parts = Vec::with_capacity(term.parts().len());
        for part in term.parts() {
            parts.push(self.compile(part, names, variables)?);
        }
        self.assemble(term, parts, names, variables)
    }

    fn assemble(
        &mut self,
        term: &Term,
        mut parts: Vec<Cell>,
        names: &mut Names,
        variables: &mut HashMap<Arc<str>, Cell>,
    ) -> Result<Cell, Problem> {
        Ok(match &term.form {
            TermKind::Variable(name) => *variables.entry(name.clone()).or_insert_with(|| self.variable()),
            TermKind::Number(value) => self.number(value.clone().into()),
            TermKind::Compound(..) if parts.len() > usize::from(u16::MAX) => {
                return Err(Problem::new(term.span, format!("the limit is {} arguments or variables", u16::MAX)));
            }
            TermKind::Compound(name, _) => self.compound(names.intern(name), &parts),
            TermKind::List(_) => {
                let tail = parts.pop().expect("a list has a tail");
                self.list(&parts, tail)
            }
        })
    }

    pub(super) fn variable(&mut self) -> Cell {
        let cell = Cell::Variable(self.cells.len() as u32);
        self.cells.push(cell);
        cell
    }

    pub(super) fn number(&mut self, value: Real) -> Cell {
        small(&value).map_or_else(
            || {
                self.reals.push(value);
                Cell::Real(self.reals.len() as u32 - 1)
            },
            Cell::Small,
        )
    }

    pub(super) fn compound(&mut self, name: Name, arguments: &[Cell]) -> Cell {
        if arguments.is_empty() {
            return Cell::Atom(name);
        }
        let address = self.cells.len() as u32;
        self.cells.push(Cell::Functor(name, arguments.len() as u16));
        self.cells.extend(arguments);
        Cell::Compound(address)
    }

    pub(super) fn list(&mut self, elements: &[Cell], tail: Cell) -> Cell {
        elements.iter().rfold(tail, |rest, &element| self.compound(Name::CONS, &[element, rest]))
    }

    /// Follows bindings to a term or to an unbound variable.
    pub(crate) fn resolve(&self, mut cell: Cell) -> Cell {
        while let Cell::Variable(address) = cell
            && self.cells[address as usize] != cell
        {
            cell = self.cells[address as usize];
        }
        cell
    }

    /// The name and the arguments of a resolved atom or compound.
    pub(crate) fn parts(&self, cell: Cell) -> Option<(Name, &[Cell])> {
        match cell {
            Cell::Atom(name) => Some((name, &[])),
            Cell::Compound(address) => match &self.cells[address as usize..] {
                [Cell::Functor(name, arity), rest @ ..] => Some((*name, &rest[..usize::from(*arity)])),
                _ => None,
            },
            _ => None,
        }
    }

    /// Adds a copy of a term with fresh variables, and returns its root.
    pub(super) fn append(&mut self, term: &Block) -> Cell {
        let (cells, reals) = (self.cells.len() as u32, self.reals.len() as u32);
        self.cells.extend(term.cells.iter().map(|&cell| match cell {
            Cell::Variable(address) => Cell::Variable(address + cells),
            Cell::Compound(address) => Cell::Compound(address + cells),
            Cell::Real(place) => Cell::Real(place + reals),
            other => other,
        }));
        self.reals.extend_from_slice(&term.reals);
        self.cells[cells as usize]
    }
}

pub(super) fn small(value: &Real) -> Option<i32> {
    value.as_rational().filter(|value| *value.denom() == 1)?.numer().to_i32()
}

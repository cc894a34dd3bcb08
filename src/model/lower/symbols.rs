//! The names that may become variables.
//!
//! While a term is being built, its `VariableId`s count symbols. A symbol becomes a variable of the model when a term
//! that mentions it is committed, so a name that only sits in a list or in an unused argument never does.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Result;
use crate::model::{Model, Role, Term, Variable, VariableId};
use crate::syntax::tree::Identifier;
use crate::syntax::{Problem, Span, nearest};

#[derive(Default)]
pub(super) struct Symbols {
    all: Vec<Symbol>,
    globals: HashMap<Arc<str>, VariableId>,
    /// For each variable, the index of its symbol.
    committed: Vec<usize>,
    /// The variables are those of a finished model.
    is_closed: bool,
}

struct Symbol {
    name: Identifier,
    role: Role,
    variable: Option<VariableId>,
}

impl Symbols {
    pub fn of(model: &Model) -> Symbols {
        let mut symbols = Symbols { is_closed: true, ..Symbols::default() };
        for (name, variable) in model.named_variables() {
            let symbol = symbols.global(&Identifier { text: name.into(), span: Span::default() });
            symbols.all[symbol.0].variable = Some(variable);
        }
        symbols
    }

    pub fn global(&mut self, name: &Identifier) -> VariableId {
        if let Some(&symbol) = self.globals.get(&name.text) {
            return symbol;
        }
        let symbol = self.fresh(name, Role::Global);
        self.globals.insert(name.text.clone(), symbol);
        symbol
    }

    pub fn fresh(&mut self, name: &Identifier, role: Role) -> VariableId {
        self.all.push(Symbol { name: name.clone(), role, variable: None });
        VariableId(self.all.len() - 1)
    }

    /// A symbol that stays in the terms which are committed, as a variable that no model has. The caller removes it.
    pub fn transient(&mut self, name: &Identifier) -> (VariableId, VariableId) {
        // The backslash keeps `HIT(k)` from naming the module of a global `k`.
        let symbol = self.fresh(&Identifier { text: format!("\\{}", name.text).into(), ..*name }, Role::Placeholder);
        (symbol, *self.all[symbol.0].variable.insert(VariableId(usize::MAX - symbol.0)))
    }

    pub fn name(&self, symbol: VariableId) -> &str {
        &self.all[symbol.0].name.text
    }

    pub fn is_global(&self, symbol: VariableId) -> bool {
        self.all[symbol.0].role == Role::Global
    }

    pub fn variable(&mut self, symbol: VariableId) -> Result<VariableId> {
        let Symbol { name, variable, .. } = &self.all[symbol.0];
        if let Some(variable) = variable {
            return Ok(*variable);
        }
        if self.is_closed {
            let is_known = |symbol: &&Symbol| symbol.variable.is_some() && symbol.role == Role::Global;
            let known = || self.all.iter().filter(is_known).map(|it| &*it.name.text);
            let listing = known().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
            return Err(Problem::new(name.span, format!("the model has no variable `{}`", name.text))
                .help_if((!listing.is_empty()).then(|| format!("its variables are {listing}")))
                .help_if(nearest(&name.text, known())));
        }
        self.committed.push(symbol.0);
        Ok(*self.all[symbol.0].variable.insert(VariableId(self.committed.len() - 1)))
    }

    /// Turns a term over symbols into a term over the model's variables.
    pub fn commit(&mut self, mut term: Term) -> Result<Term> {
        let mut outcome = Ok(());
        term.for_each_leaf_mut(&mut |leaf| {
            if let (Term::Current(slot) | Term::LeftLimit(slot), Ok(())) = (leaf, &outcome) {
                outcome = self.variable(slot.variable).map(|variable| slot.variable = variable);
            }
        });
        outcome.map(|()| term)
    }

    /// The variables, and where each is first written. A local whose name is taken becomes `x_2`, `x_3` and so on.
    pub fn finish(&self) -> (Vec<Variable>, Vec<Span>) {
        let symbols = || self.committed.iter().map(|&index| &self.all[index]);
        let globals = symbols().filter(|symbol| symbol.role == Role::Global);
        let mut taken: HashSet<String> = globals.map(|symbol| symbol.name.text.to_string()).collect();
        taken.insert("t".to_owned());
        let mut copies: HashMap<&str, usize> = HashMap::new();
        let variables = symbols().map(|Symbol { name: written, role, .. }| {
            let mut name = written.text.to_string();
            while *role == Role::Local && !taken.insert(name.clone()) {
                let copy = copies.entry(&written.text).or_insert(1);
                *copy += 1;
                name = format!("{}_{copy}", written.text);
            }
            (Variable { name, role: *role }, written.span)
        });
        variables.unzip()
    }
}

//! What reports call parameters, modules and constraints, and how they word the reasons that analyses give.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

use crate::algebra::{Printer, Real, Symbol, Variable};
use crate::analysis::{Coordinate, Tree};
use crate::model::agent::is_symbolic;
use crate::model::{Model, ModuleId, Slot};
use crate::phase::{Culprit, Fault, Legend, NodeId, Values};

pub(super) struct Names<'a> {
    pub model: &'a Model,
    pub legend: &'a Legend,
    /// By the depth at which they arise, and then by slot.
    pub parameters: BTreeMap<(usize, Slot), String>,
    /// Those of the proof that is being shown.
    pub generics: RefCell<BTreeMap<usize, String>>,
}

pub(super) fn parameters_of(tree: &Tree) -> impl Iterator<Item = Symbol> {
    let introduced = tree.nodes.iter().flat_map(|node| node.phase.parameters.iter().cloned());
    introduced.chain(tree.unstarted.iter().flat_map(|(region, _)| region.formula().variables()))
}

/// The value of `y'` at time 0 is called `dy0`, and that of `c` in phase 3 is called `c_3`.
fn parameter_name(legend: &Legend, depth: usize, slot: Slot) -> String {
    let stem = "d".repeat(slot.order)
        + &legend.variables[slot.variable.0].replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    match depth {
        1 if !stem.ends_with(|last: char| last.is_ascii_digit()) => format!("{stem}0"),
        1 => format!("{stem}_0"),
        _ => format!("{stem}_{depth}"),
    }
}

impl<'a> Names<'a> {
    pub(super) fn new(model: &'a Model, legend: &'a Legend, parameters: impl IntoIterator<Item = Symbol>) -> Names<'a> {
        let place = |symbol: Symbol| {
            let Variable::Parameter { depth, slot } = symbol.as_variable()? else { return None };
            Some(((depth, slot), String::new()))
        };
        let mut parameters: BTreeMap<(usize, Slot), String> = parameters.into_iter().filter_map(place).collect();
        let mut taken: HashSet<String> = legend.variables.iter().cloned().collect();
        for ((depth, slot), name) in &mut parameters {
            *name = parameter_name(legend, *depth, *slot);
            while !taken.insert(name.clone()) {
                name.push('_');
            }
        }
        Names { model, legend, parameters, generics: RefCell::default() }
    }

    pub(super) fn printer(&self) -> Printer<'_> {
        Printer::new(|variable| self.variable(variable))
    }

    pub(super) fn variable(&self, variable: Variable) -> String {
        match variable {
            Variable::Parameter { depth, slot } => {
                self.parameters.get(&(depth, slot)).cloned().unwrap_or_else(|| parameter_name(self.legend, depth, slot))
            }
            Variable::Current(slot) => self.slot(slot),
            Variable::LeftLimit(slot) => self.slot(slot) + "-",
            Variable::Generic(number) | Variable::Bound(number) => {
                self.generics.borrow().get(&number).cloned().unwrap_or_else(|| format!("u{number}"))
            }
            Variable::LocalTime => "t".to_owned(),
        }
    }

    pub(super) fn slot(&self, slot: Slot) -> String {
        self.legend.slot_name(slot)
    }

    /// Whether it is a signal or a string, whose value is only a code.
    pub(super) fn is_symbolic(&self, slot: Slot) -> bool {
        self.model.process.is_some() && is_symbolic(&self.legend.variables[slot.variable.0])
    }

    /// The signals that are present, and the strings that have a value, which comes with them.
    pub(super) fn signals(&self, values: &Values) -> Vec<(String, Option<&str>)> {
        let present = values.iter().filter(|(slot, value)| self.is_symbolic(**slot) && !value.is_zero());
        let string = |value: &Real| self.model.process.as_ref()?.string(value.as_rational()?.numer().to_usize()?);
        present.map(|(slot, value)| (self.slot(*slot), string(value))).collect()
    }

    pub(super) fn module(&self, module: ModuleId) -> &str {
        &self.model.modules[module.0].name
    }

    pub(super) fn modules(&self, modules: &[ModuleId]) -> String {
        modules.iter().map(|&module| self.module(module)).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn module_of(&self, node: NodeId) -> ModuleId {
        self.legend.nodes[node.0].0
    }

    /// The source text of a tell or a guard.
    pub(super) fn text(&self, node: NodeId) -> String {
        self.model.locate(self.legend.nodes[node.0].1).text
    }

    pub(super) fn coordinate(&self, coordinate: Coordinate) -> String {
        coordinate.name_by(&|slot| self.slot(slot))
    }

    /// For each culprit its place in the source, what it is, and its module.
    pub(super) fn conflict(&self, culprits: &[Culprit]) -> Vec<String> {
        let describe = |culprit: &Culprit| {
            let (module, span) = self.legend.nodes[culprit.node().0];
            let place = self.model.locate(span);
            let what = match culprit {
                Culprit::Fault(_, fault) => format!("{} {}", place.text, fault_text(*fault)),
                Culprit::Tell(_) => place.text,
                Culprit::Continuity(_) => format!("the continuity that {} implies", place.text),
                Culprit::Guard(_) => format!("the guard {}", place.text),
                Culprit::Surface(..) => return None,
            };
            Some(format!("{}:{}:{}: {what}, in {}", place.file, place.line, place.column, self.module(module)))
        };
        let mut lines: Vec<String> = culprits.iter().filter_map(describe).collect();
        lines.dedup();
        lines
    }

    /// The equation of the surface, and the modules that push a run against it from its two sides.
    pub(super) fn sliding(&self, culprits: &[Culprit]) -> Option<(String, Vec<&str>)> {
        let boundary = culprits.iter().find_map(|culprit| {
            if let Culprit::Surface(_, span) = culprit { Some(self.model.locate(*span).text) } else { None }
        })?;
        let surface =
            ["<=", ">=", "≤", "≥", "<", ">"].iter().fold(boundary, |text, relation| text.replace(relation, "="));
        let tells = culprits.iter().filter(|culprit| matches!(culprit, Culprit::Tell(_)));
        let mut pushing: Vec<ModuleId> = tells.map(|culprit| self.module_of(culprit.node())).collect();
        pushing.dedup();
        Some((surface, pushing.into_iter().map(|module| self.module(module)).collect()))
    }
}

fn fault_text(fault: Fault) -> &'static str {
    match fault {
        Fault::Unentailed => "is not entailed, so its default has to run",
        Fault::SelfDefeating => "is entailed if its default runs, and not otherwise",
        Fault::Chattering => "chatters: the flow that follows from its truth gives it the other truth",
        Fault::NoFirstInstant => "first holds on an open interval, so it has no first instant",
        Fault::Choice => "leaves a choice, and one way has results that cannot hold",
        Fault::NameTaken => "uses a name that a definition or an object has already",
    }
}

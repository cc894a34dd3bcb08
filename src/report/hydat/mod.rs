//! The tree of runs in HyLaGI's format, which webHydLa plots.

mod expression;
mod ranges;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::{Map, Value, json};

use super::export::{Export, leap_note};
use super::names::Names;
use crate::algebra::{Undecided, Variable};
use crate::analysis::{Node, Simulation, Stop, Tree};
use crate::clock;
use crate::model::{Model, Slot};
use crate::phase::PhaseKind;
use crate::syntax::Diagnostic;
use expression::{Expressions, Obstacle};
use ranges::{Range, alternatives};

impl Simulation {
    /// The runs as a `.hydat` file. `model` is the one that was simulated.
    ///
    /// # Errors
    /// If a value or a condition has no formula that webHydLa can evaluate.
    pub fn to_hydat(&self, model: &Model) -> Result<Export, Diagnostic> {
        let (names, tree) = (Names::new(model, &self.legend, []), &self.tree);
        let mut expressions = Expressions::default();
        let parameters = parameters(tree, &names, &mut expressions)?;
        let phases = tree.nodes.iter().enumerate().map(|(index, node)| match clock::is_time_up() {
            true => Err(Diagnostic::timeout("the .hydat file was made")),
            false => phase(index, node, &names, &mut expressions),
        });
        let phases = nested(tree, &phases.collect::<Result<Vec<_>, _>>()?);
        let slots: BTreeSet<Slot> = tree.nodes.iter().flat_map(|node| node.phase.values.keys().copied()).collect();
        let mut slots = Vec::from_iter(slots);
        slots.sort_by_key(|&slot| (slot.order, names.slot(slot)));
        let rest = json!({
            "name": Path::new(model.name()).file_stem().unwrap_or_default().to_string_lossy(),
            "parameters": parameters,
            "variables": slots.iter().map(|&slot| names.slot(slot)).collect::<Value>(),
        });
        let text = format!("{{\"first_phases\":[{phases}],{}\n", &rest.to_string()[1..]);
        Ok(Export { text, notes: notes(tree, &slots, &names, expressions.has_rounded) })
    }
}

/// Names each parameter after the first phase that has it, and returns their ranges.
fn parameters(tree: &Tree, names: &Names, expressions: &mut Expressions) -> Result<Map<String, Value>, Diagnostic> {
    let mut found: BTreeMap<Variable, (&Node, Vec<Range>)> = BTreeMap::new();
    for (index, node) in tree.nodes.iter().enumerate() {
        for variable in node.phase.parameters.iter().filter_map(|parameter| parameter.as_variable()) {
            let Variable::Parameter { slot, .. } = variable else { continue };
            let name = format!("p[{}, {}, {}]", names.legend.variables[slot.variable.0], slot.order, index + 1);
            expressions.parameters.entry(variable).or_insert(name);
            let cases = alternatives(&node.condition()).map_err(refusal("the condition", node))?;
            let ranges = cases.into_iter().map(|mut case| case.remove(&variable).unwrap_or_default());
            found.entry(variable).or_insert((node, Vec::new())).1.extend(ranges);
        }
    }
    let entry = |(variable, (node, ranges)): (Variable, (&Node, Vec<Range>))| {
        let range = Range::hull(&ranges).to_bounds(expressions).map_err(refusal("the condition", node))?;
        Ok((expressions.parameters[&variable].clone(), range))
    };
    found.into_iter().map(entry).collect()
}

/// Without its children.
fn phase(index: usize, node: &Node, names: &Names, expressions: &mut Expressions) -> Result<Value, Diagnostic> {
    let phase = &node.phase;
    let mut time = |time| expressions.real(time).map_err(refusal("the time", node));
    let (start, end) = (time(&phase.start)?, phase.end_time());
    let (kind, times) = match (phase.kind, &end) {
        (PhaseKind::Point, _) => ("PP", json!({ "time_point": start })),
        (_, Some(end)) => ("IP", json!({ "end_time": time(end)?, "start_time": start })),
        (_, None) => ("IP", json!({ "end_time": "Infinity", "start_time": start })),
    };
    expressions.local_time = if phase.start.is_zero() { "t".to_owned() } else { format!("(t+(-1)*({start}))") };
    let mut values = Map::new();
    for (&slot, value) in &phase.values {
        let text = expressions.real(value).map_err(refusal(&names.slot(slot), node))?;
        values.insert(names.slot(slot), json!({ "unique_value": text }));
    }
    let maps = parameter_maps(node, expressions).map_err(refusal("the condition", node))?;
    Ok(json!({
        "id": index + 1,
        "parameter_map": maps.first().cloned().unwrap_or_default(),
        "parameter_maps": maps,
        "simulation_state": state(node.stop.as_ref()),
        "time": times,
        "type": kind,
        "variable_map": values,
    }))
}

fn parameter_maps(node: &Node, expressions: &mut Expressions) -> Result<Vec<Map<String, Value>>, Obstacle> {
    let mut maps = Vec::new();
    for case in alternatives(&node.condition())? {
        let mut map = Map::new();
        for (variable, range) in case {
            let name = expressions.parameters.get(&variable).ok_or("it has a value that is not determined")?.clone();
            map.insert(name, range.to_json(expressions)?);
        }
        maps.push(map);
    }
    Ok(maps)
}

fn state(stop: Option<&Stop>) -> &'static str {
    match stop {
        None => "SIMULATED",
        Some(Stop::PhaseLimit | Stop::Zeno) => "STEP_LIMIT",
        Some(Stop::TimeLimit) => "TIME_LIMIT",
        Some(Stop::Assertion(_)) => "ASSERTION",
        Some(Stop::Inconsistent(_)) => "INCONSISTENCY",
        Some(Stop::Undecided(Undecided::Timeout)) => "TIME_OUT_REACHED",
        Some(Stop::Undecided(_)) => "SOME_ERROR",
    }
}

/// The roots, each with its descendants inside it. There is no recursion, since a run can be of any length.
fn nested(tree: &Tree, phases: &[Value]) -> String {
    let (children, mut text) = (tree.children(), String::new());
    let mut open = vec![(None, children[tree.nodes.len()].iter())];
    while let Some((node, waiting)) = open.last_mut() {
        if let Some(&child) = waiting.next() {
            text += if text.ends_with('}') { ",{\"children\":[" } else { "{\"children\":[" };
            open.push((Some(child), children[child].iter()));
        } else {
            text.extend(node.map(|index| format!("],{}", &phases[index].to_string()[1..])));
            open.pop();
        }
    }
    text
}

fn notes(tree: &Tree, slots: &[Slot], names: &Names, has_rounded: bool) -> Vec<String> {
    let mut notes = Vec::from_iter(leap_note(tree));
    let mut note = |applies: bool, text: &str| notes.extend(applies.then(|| text.to_owned()));
    let roots = tree.nodes.iter().filter(|node| node.parent.is_none()).count();
    note(has_rounded, "some numbers have no formula that webHydLa can evaluate, and are rounded to doubles");
    note(roots > 1, &format!("webHydLa draws only the first of the {roots} phases at time 0"));
    note(tree.nodes.len() == roots, "webHydLa draws nothing without an interval phase");
    note(!tree.unstarted.is_empty(), "the file cannot tell for which parameter values there is no run");
    let is_undrawn = |stop| !matches!(state(Some(stop)), "STEP_LIMIT" | "TIME_LIMIT");
    note(tree.stops().any(is_undrawn), "webHydLa omits the last phase of a run that fails, is stuck or is undecided");
    let partial = slots.iter().filter(|slot| tree.nodes.iter().any(|node| !node.phase.values.contains_key(slot)));
    let partial = partial.map(|&slot| names.slot(slot)).collect::<Vec<_>>().join(", ");
    note(!partial.is_empty(), &format!("webHydLa cannot plot what some phase leaves undetermined: {partial}"));
    notes
}

fn refusal(what: &str, node: &Node) -> impl Fn(Obstacle) -> Diagnostic + use<> {
    let subject = format!("cannot write {what} in phase {} as hydat", node.depth);
    move |obstacle| {
        let help = "fix the parameters with `--set`, stop earlier with `-p`, or use `--plot` or `--format csv`";
        Diagnostic::error(format!("{subject}: {obstacle}")).with_help(Some(help.to_owned()))
    }
}

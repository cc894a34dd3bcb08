//! Results as JSON, in format 1.

use serde_json::{Map, Value, json};

use super::names::{Names, parameters_of};
use super::repeats::repeats;
use super::runs::{switch_to_enclosures, switch_warning};
use super::settings::parameter_values;
use super::solver::solver;
use super::wording::fired_and_dropped;
use super::{range, verdicts};
use crate::algebra::{Printer, Real};
use crate::analysis::{
    Answer, Condition, Encoding, Node, Simulation, Status, Stop, Tree, Verdict, Verification, Witness,
};
use crate::interval::Interval;
use crate::model::Model;
use crate::phase::{Culprit, End, Phase, PhaseKind, Values};
use crate::region::Region;

pub(super) const FORMAT: u32 = 1;

impl Simulation {
    /// The report for a program. `model` is the one that was simulated.
    pub fn to_json(&self, model: &Model) -> String {
        let names = Names::new(model, &self.legend, parameters_of(&self.tree));
        let mut writer = Writer::new(&names);
        let unstarted = self.tree.unstarted.iter().map(|(region, stop)| {
            let mut entry = Map::from_iter([(
                "condition".to_owned(),
                writer.printer.formula(&region.formula().exact_part()).into(),
            )]);
            writer.stop(stop, &mut entry);
            Value::from(entry)
        });
        let unstarted: Vec<Value> = unstarted.collect();
        // As one `Value`, a large tree would take many times the memory of its text.
        let mut text = String::new();
        for (index, _) in repeats(&self.tree, &names).into_iter().enumerate().filter(|(_, is_repeat)| !is_repeat) {
            text.extend((!text.is_empty()).then_some(','));
            text += &writer.node(&self.tree, index).to_string();
        }
        // The definitions come first, and are known last.
        let head = writer.finish([]);
        text.insert_str(0, &format!("{},\"phases\":[", &head[..head.len() - "}\n".len()]));
        text + &format!("],\"unstarted\":{}}}\n", Value::from(unstarted))
    }
}

impl Encoding {
    /// The scripts inside a JSON report.
    pub fn to_json(&self) -> String {
        let is_complete = self.status() == Status::Fine;
        json!({ "format": FORMAT, "solver": solver(), "parameters": [], "complete": is_complete, "smtlib": self.to_text() }).to_string()
            + "\n"
    }
}

impl Verification {
    /// The report for a program. `model` is the one that was verified.
    pub fn to_json(&self, model: &Model) -> String {
        let names = Names::new(model, &self.legend, self.parameters());
        let mut writer = Writer::new(&names);
        let properties = self.answers.iter().map(|answer| writer.answer(answer, self)).collect();
        let time = self.bounds.time.as_ref().map(|time| writer.value(time, &Region::default()));
        writer.finish([("bounds", json!({ "phases": self.bounds.phases, "time": time })), ("properties", properties)])
    }
}

pub(super) fn parameters(names: &Names) -> Value {
    let parameters = names.parameters.iter();
    parameters
        .map(|((depth, slot), name)| json!({ "name": name, "variable": names.slot(*slot), "phase": depth }))
        .collect()
}

pub(super) struct Writer<'a> {
    pub names: &'a Names<'a>,
    pub printer: Printer<'a>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(names: &'a Names<'a>) -> Writer<'a> {
        Writer { names, printer: names.printer() }
    }

    pub(super) fn finish<const N: usize>(self, fields: [(&str, Value); N]) -> String {
        let mut report = Map::new();
        report.insert("format".to_owned(), FORMAT.into());
        report.insert("solver".to_owned(), solver());
        report.insert("parameters".to_owned(), parameters(self.names));
        report.insert("definitions".to_owned(), self.printer.definitions.into_iter().collect());
        report.extend(fields.map(|(key, value)| (key.to_owned(), value)));
        Value::from(report).to_string() + "\n"
    }

    pub(super) fn value(&mut self, value: &Real, region: &Region) -> Value {
        self.bounded(Some(value), range::of_value(value, region))
    }

    pub(super) fn values(&mut self, values: &Values, region: &Region) -> Value {
        let real = values.iter().filter(|(slot, _)| !self.names.is_symbolic(**slot));
        real.map(|(slot, value)| (self.names.slot(*slot), self.value(value, region))).collect()
    }

    /// An infinite bound becomes `null`.
    fn bounded(&mut self, value: Option<&Real>, bounds: Interval) -> Value {
        json!({ "exact": value.filter(|value| value.is_exact()).map(|value| self.printer.real(value)), "bounds": [bounds.inf() + 0.0, bounds.sup()] })
    }

    pub(super) fn phases(&mut self, tree: &Tree) -> Value {
        (0..tree.nodes.len()).map(|index| self.node(tree, index)).collect()
    }

    pub(super) fn node(&mut self, tree: &Tree, index: usize) -> Value {
        let mut entry = self.phase(index, &tree.nodes[index]);
        if let Some(reason) = switch_to_enclosures(tree, &tree.nodes[index]) {
            entry["enclosed"] = reason.into();
        }
        entry
    }

    fn phase(&mut self, index: usize, node: &Node) -> Value {
        let (phase, region, names) = (&node.phase, &node.region, self.names);
        let mut entry = Map::new();
        let mut put = |key: &str, value: Value| _ = entry.insert(key.to_owned(), value);
        put("id", (index + 1).into());
        put("parent", node.parent.map(|parent| parent + 1).into());
        put("kind", if phase.kind == PhaseKind::Point { "point" } else { "interval" }.into());
        put("condition", self.printer.formula(&node.condition().exact_part()).into());
        if node.is_only_possible() {
            put("possible", true.into());
        }
        if phase.kind == PhaseKind::Point {
            put("time", self.value(&phase.start, region));
            put("values", self.values(&phase.values, region));
        } else {
            put("start", self.value(&phase.start, region));
            put("end", phase.end_time().map(|end| self.value(&end, region)).into());
            self.printer.local_time = if phase.start.is_zero() || !phase.start.is_exact() {
                "t".to_owned()
            } else {
                format!("(t - {})", self.printer.short(&phase.start))
            };
            let (duration, end_values) = if let End::After { duration, end_values, .. } = &phase.end {
                (Some(duration), Some(end_values))
            } else {
                (None, None)
            };
            let values = phase.values.iter().filter(|(slot, _)| !names.is_symbolic(**slot)).map(|(slot, value)| {
                let bounds =
                    range::over_phase(value, duration, end_values.and_then(|end_values| end_values.get(slot)), region);
                // A formula in the absolute time needs one for the start.
                let has_formula = phase.start.is_exact() || !value.has_unknowns();
                (names.slot(*slot), self.bounded(Some(value).filter(|_| has_formula), bounds))
            });
            put("values", values.collect());
            if let Some(end_values) = end_values {
                put("final", self.values(end_values, region));
            }
        }
        if names.model.process.is_some() {
            let told = names.signals(&phase.values);
            put("signals", told.iter().filter(|(_, string)| string.is_none()).map(|(name, _)| &**name).collect());
            put("strings", told.into_iter().filter_map(|(name, string)| Some((name, string?))).collect());
        }
        let mut modules = self.modules_of(phase);
        put("fired", modules["fired"].take());
        put("dropped", modules["dropped"].take());
        if node.leap.is_some() {
            put("zeno", true.into());
        }
        if let Some(slot) = phase.gaps.missing_runs {
            put("incomplete", names.slot(slot).into());
        }
        if let Some(switch) = phase.gaps.may_switch {
            put("warnings", json!([switch_warning(switch, names)]));
        }
        if let Some(stop) = &node.stop {
            self.stop(stop, &mut entry);
        }
        entry.into()
    }

    pub(super) fn modules_of(&self, phase: &Phase) -> Value {
        let named = |modules: Vec<_>| modules.into_iter().map(|module| self.names.module(module)).collect::<Value>();
        let [fired, dropped] = fired_and_dropped(phase, self.names).map(named);
        json!({ "fired": fired, "dropped": dropped })
    }

    pub(super) fn sliding(&self, culprits: &[Culprit]) -> Value {
        self.names.sliding(culprits).map(|(surface, modules)| json!({ "surface": surface, "modules": modules })).into()
    }

    fn stop(&self, stop: &Stop, entry: &mut Map<String, Value>) {
        let detail = match stop {
            Stop::PhaseLimit | Stop::TimeLimit | Stop::Zeno => None,
            Stop::Assertion(place) => Some(("assertion", self.names.model.assertions[*place].name.as_str().into())),
            Stop::Inconsistent(culprits) => Some(("conflict", self.names.conflict(culprits).into())),
            Stop::Undecided(reason) => Some(("reason", reason.to_string().into())),
        };
        let fields = [("stop", Value::from(stop.word()))].into_iter().chain(detail);
        entry.extend(fields.map(|(key, value)| (key.to_owned(), value)));
    }

    fn answer(&mut self, answer: &Answer, verification: &Verification) -> Value {
        let (bounds, is_unbounded) = (&verification.bounds, verification.is_unbounded);
        let mut entry = json!({
            "name": answer.name,
            "verdict": answer.word(),
            "scope": if is_unbounded { "unbounded" } else { "bounded" },
            "condition": null,
            "witness": null,
            "warnings": answer.caveats.iter().map(|caveat| verdicts::caveat(caveat, bounds, self.names, &mut self.printer)).collect::<Value>(),
        });
        match &answer.verdict {
            Verdict::Never(reach) => {
                entry["condition"] = "false".into();
                entry["proof"] = verdicts::coverage(reach, bounds, &mut self.printer).into();
            }
            Verdict::Unknown(doubt) => {
                entry["reason"] = verdicts::doubt(doubt, self.names, &mut self.printer).into();
                entry["help"] = verdicts::advice(doubt, self.names).into();
            }
            Verdict::Sometimes { witness, condition } => {
                let whole_condition = condition.as_ref().map(Condition::formula);
                entry["condition"] = whole_condition.map(|condition| self.printer.formula(&condition)).into();
                entry["witness"] = self.witness(witness);
                entry["witness"]["command"] = super::command::reproducing(witness, verification, self.names).into();
            }
        }
        entry
    }

    fn witness(&mut self, witness: &Witness) -> Value {
        let nowhere = Region::default();
        let parameters = parameter_values(witness.parameters(), self);
        json!({
            "time": self.value(witness.time(), &nowhere),
            "parameters": parameters,
            "values": self.values(witness.values(), &nowhere),
            "phases": self.phases(witness.run()),
        })
    }
}

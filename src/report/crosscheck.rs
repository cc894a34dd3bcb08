//! The result of a cross-check, as text, JSON and CSV.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::csv::{as_text, number, written};
use super::decimal::decimal;
use super::json::Writer;
use super::names::{Names, parameters_of};
use super::settings::{assignments, parameter_values, settings};
use crate::algebra::Variable;
use crate::analysis::{Crosscheck, Difference, Parting, Sample, Side, Status};
use crate::interval::Interval;
use crate::model::Model;

const MOST_PARTINGS_TOLD: usize = 3;

impl Crosscheck {
    /// The report for a person. `model` is the one that was checked, and `command` is how the check was asked for,
    /// to which the report adds options that reproduce each finding.
    pub fn to_text(&self, model: &Model, command: &str) -> String {
        let names = self.names(model);
        let mut lines = vec![self.headline()];
        lines.extend(self.extent().map(|line| format!("  {line}")));
        let mut parted: Vec<(&Sample, &Parting)> =
            self.samples.iter().filter_map(|sample| Some((sample, sample.parting.as_ref()?))).collect();
        parted.sort_by_key(|(sample, _)| std::cmp::Reverse(sample.gravity()));
        for (sample, parting) in parted.iter().take(MOST_PARTINGS_TOLD) {
            let with = match assignments(&sample.parameters, &names) {
                text if text.is_empty() => text,
                text => {
                    format!(", with {text}{}", if sample.is_on_boundary { " (on a boundary of its case)" } else { "" })
                }
            };
            lines.extend([
                String::new(),
                format!("In phase {}, at t = {}{with}:", parting.depth, decimal(parting.time)),
            ]);
            lines.push(format!("  {}", description(parting, &names)));
            lines.push(format!("  {}", blame(parting)));
            lines.push(format!("  reproduce: {}", self.reproduction(sample, command, &names)));
        }
        if parted.len() > MOST_PARTINGS_TOLD {
            lines.push(format!("\n{} more samples part; `--format csv` lists all.", parted.len() - MOST_PARTINGS_TOLD));
        }
        lines.join("\n") + "\n"
    }

    /// The report for a program. The arguments are as for [`Crosscheck::to_text`].
    pub fn to_json(&self, model: &Model, command: &str) -> String {
        let names = self.names(model);
        let mut writer = Writer::new(&names);
        let mut entry = |sample: &Sample| {
            let shortfalls = sample
                .shortfalls
                .iter()
                .map(|it| json!({ "side": it.side.key(), "time": it.time, "reason": it.reason }));
            json!({
                "parameters": parameter_values(&sample.parameters, &mut writer),
                "boundary": sample.is_on_boundary,
                "verdict": word(sample.status()),
                "runs": sample.runs,
                "phases": sample.phases,
                "largest_error": sample.largest_error,
                "incomplete": shortfalls.collect::<Value>(),
                "mismatch": sample.parting.as_ref().map(|parting| {
                    let mut entry = mismatch(parting, &names);
                    entry["reproduce"] = self.reproduction(sample, command, &names).into();
                    entry
                }),
            })
        };
        let samples = self.samples.iter().map(&mut entry).collect();
        let (verdict, seed, tolerance) = (word(self.status()).into(), self.seed.into(), self.tolerance.into());
        writer.finish([("verdict", verdict), ("seed", seed), ("tolerance", tolerance), ("samples", samples)])
    }

    /// One row for each sample. `model` is the one that was checked.
    pub fn to_csv(&self, model: &Model) -> String {
        written(self.rows(&self.names(model)))
    }

    pub(super) fn names<'a>(&'a self, model: &'a Model) -> Names<'a> {
        Names::new(model, &self.symbolic.legend, parameters_of(&self.symbolic.tree))
    }

    pub(super) fn rows(&self, names: &Names) -> Vec<Vec<String>> {
        let own = ["boundary", "verdict", "phases", "largest error", "phase", "t", "difference"].map(str::to_owned);
        let row = |sample: &Sample| {
            let value = |&(depth, slot): &(usize, _)| {
                let found = sample
                    .parameters
                    .iter()
                    .find(|(name, _)| name.as_variable() == Some(Variable::Parameter { depth, slot }));
                found.map_or(String::new(), |(_, value)| number(value.tight_bounds()))
            };
            let mut cells: Vec<String> = names.parameters.keys().map(value).collect();
            cells.extend([
                sample.is_on_boundary.to_string(),
                word(sample.status()).to_owned(),
                sample.phases.to_string(),
            ]);
            cells.push(format!("{:.1e}", sample.largest_error));
            let told = |it: &Parting| [it.depth.to_string(), decimal(it.time), as_text(&description(it, names))];
            cells.extend(sample.parting.as_ref().map(told).unwrap_or_default());
            cells
        };
        std::iter::once(names.parameters.values().cloned().chain(own).collect())
            .chain(self.samples.iter().map(row))
            .collect()
    }

    pub(super) fn headline(&self) -> String {
        let count = |status| self.samples.iter().filter(|sample| sample.status() == status).count();
        let has_parameters = self.samples.iter().any(|sample| !sample.parameters.is_empty());
        let on = |count: usize| {
            if has_parameters { format!(" on {count} of {} samples", self.samples.len()) } else { String::new() }
        };
        match self.status() {
            Status::Finding if self.samples.iter().any(|sample| sample.gravity() > 1) => {
                "mismatch: elea contradicts itself, which is a bug in elea".to_owned()
            }
            Status::Finding => {
                format!("mismatch: the floating-point simulation goes wrong{}", on(count(Status::Finding)))
            }
            Status::Fine if self.samples.iter().all(|sample| sample.shortfalls.is_empty()) => {
                format!("agree: the symbolic tree, the enclosures and floating point agree{}", on(count(Status::Fine)))
            }
            Status::Fine => {
                format!("agree: the results agree{}, though one of the three ends early", on(count(Status::Fine)))
            }
            _ if self.samples.is_empty() && self.skipped > 0 => "unknown: no run was compared in time".to_owned(),
            _ if self.samples.is_empty() => "unknown: there is no run to compare".to_owned(),
            _ => "unknown: no results differ, but not all runs could be compared to their ends".to_owned(),
        }
    }

    /// What was compared, and what was not.
    fn extent(&self) -> impl Iterator<Item = String> {
        let mut lines = Vec::new();
        let boundaries = self.samples.iter().filter(|sample| sample.is_on_boundary).count();
        if self.samples.iter().any(|sample| !sample.parameters.is_empty()) {
            lines.push(format!("samples drawn with seed {}, {boundaries} of them on boundaries of cases", self.seed));
        }
        if let Some(phases) = self.samples.iter().map(|sample| sample.phases).max() {
            let runs: usize = self.samples.iter().map(|sample| sample.runs).sum();
            lines.push(format!("{runs} {} of up to {phases} phases", if runs == 1 { "run" } else { "runs" }));
            let error = self.samples.iter().map(|sample| sample.largest_error).fold(0.0, f64::max);
            lines.push(format!(
                "where floating point agrees, it is off by {error:.1e} at most; the tolerance is {:e}",
                self.tolerance
            ));
        }
        let mut shortfalls: BTreeMap<(Side, &str), (usize, f64)> = BTreeMap::new();
        for shortfall in self.samples.iter().flat_map(|sample| &sample.shortfalls) {
            let (count, time) = shortfalls.entry((shortfall.side, &shortfall.reason)).or_insert((0, shortfall.time));
            (*count, *time) = (*count + 1, time.min(shortfall.time));
        }
        for ((side, reason), (count, time)) in shortfalls {
            let place = if count == 1 {
                format!("one run at t = {}", decimal(time))
            } else {
                format!("{count} runs, first at t = {}", decimal(time))
            };
            lines.push(format!("{} cannot finish {place}: {reason}", side.name()));
        }
        lines.extend((self.skipped > 0).then(|| format!("the time ran out before {} more samples", self.skipped)));
        lines.into_iter()
    }

    /// Fixing the parameters would bypass the formulas in them, so a bug is reproduced by the seed.
    fn reproduction(&self, sample: &Sample, command: &str, names: &Names) -> String {
        match settings(&sample.parameters, names) {
            Some(settings) if sample.gravity() < 2 => format!("{command}{settings}"),
            _ if sample.parameters.is_empty() || command.contains(" --seed") => command.to_owned(),
            _ => format!("{command} --seed {}", self.seed),
        }
    }
}

impl Side {
    pub(super) fn name(self) -> &'static str {
        match self {
            Side::Symbolic => "the symbolic tree",
            Side::Enclosures => "the enclosures",
            Side::Floating => "floating point",
        }
    }

    fn key(self) -> &'static str {
        match self {
            Side::Symbolic => "symbolic",
            Side::Enclosures => "enclosures",
            Side::Floating => "floating-point",
        }
    }
}

pub(super) fn word(status: Status) -> &'static str {
    match status {
        Status::Fine => "agree",
        Status::Finding => "mismatch",
        Status::Undecided => "unknown",
    }
}

pub(super) fn description(parting: &Parting, names: &Names) -> String {
    let (reference, other) = (parting.reference.name(), parting.other.name());
    match &parting.difference {
        Difference::Value { name, reference: right, other: found } => {
            let what = if name == "t" { "the time of the event" } else { name };
            format!("{what} is {} in {reference}, and {} in {other}", enclosure(*right), enclosure(*found))
        }
        Difference::MissedEvent { modules, is_grazing } => {
            let why = if *is_grazing {
                ": it is a grazing event, where no step of the solver sees a change of sign"
            } else {
                ""
            };
            format!("floating point misses the event of {}{why}", names.modules(modules))
        }
        Difference::ExtraEvent { modules } => {
            format!("floating point has an event of {} that the model does not have", names.modules(modules))
        }
        Difference::NoPhase => format!("the run goes on in {reference}, and ends in {other}"),
    }
}

fn blame(parting: &Parting) -> &'static str {
    match (parting.other, &parting.difference) {
        (Side::Floating, Difference::Value { .. }) => {
            "The floating-point simulation is wrong here, by more than the tolerance. This is no fault of the model."
        }
        (Side::Floating, _) => "The floating-point simulation is wrong here, and other simulators may be too.",
        _ => "This is a bug in elea: both results claim to contain the true run. Please report it, and trust neither.",
    }
}

fn mismatch(parting: &Parting, names: &Names) -> Value {
    let mut entry = json!({
        "wrong": if parting.other == Side::Floating { "floating-point" } else { "elea" },
        "between": [parting.reference.key(), parting.other.key()],
        "phase": parting.depth,
        "time": parting.time,
        "variable": null,
        "message": description(parting, names),
    });
    let modules = |modules: &[_]| modules.iter().map(|&module| names.module(module)).collect::<Value>();
    entry["kind"] = Value::from(match &parting.difference {
        Difference::Value { name, reference, other } => {
            entry["variable"] = name.as_str().into();
            entry["values"] = json!([[reference.inf(), reference.sup()], [other.inf(), other.sup()]]);
            "value"
        }
        Difference::MissedEvent { modules: missed, is_grazing } => {
            (entry["modules"], entry["grazing"]) = (modules(missed), (*is_grazing).into());
            "missed-event"
        }
        Difference::ExtraEvent { modules: extra } => {
            entry["modules"] = modules(extra);
            "extra-event"
        }
        Difference::NoPhase => "no-phase",
    });
    entry
}

/// With all its digits, since two values may differ only in the last ones.
pub(super) fn enclosure(value: Interval) -> String {
    let is_narrow = value.wid() <= 1e-12 * value.mig().max(1.0);
    if is_narrow { number(value) } else { format!("within [{}, {}]", value.inf(), value.sup()) }
}

//! The runs of a simulation at one sample, in the model's own names and units, and whether two such sets are the same.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::disguise::Disguise;
use super::formula::{Sample, Scope};
use super::model::Slot;

/// What the evaluation of a long formula in doubles may lose.
const TOLERANCE: f64 = 1e-6;

#[derive(Debug)]
pub struct Run {
    phases: Vec<Phase>,
    stop: String,
    /// It may not exist at this sample.
    is_only_possible: bool,
}

#[derive(Debug)]
struct Phase {
    /// Of an interval phase, the time and the values at its end.
    time: Option<[f64; 2]>,
    values: BTreeMap<Slot, [f64; 2]>,
    fired: BTreeSet<String>,
    dropped: BTreeSet<String>,
}

pub fn runs_at(simulation: &Value, disguise: &Disguise, sample: &Sample) -> Vec<Run> {
    let scope = Scope::new(simulation, disguise, sample);
    let phase = |phase: &&Value| {
        let modules = |key: &str| {
            phase[key].as_array().unwrap().iter().map(|name| disguise.true_module(name.as_str().unwrap())).collect()
        };
        let (time, values) = if phase["kind"] == "point" { ("time", "values") } else { ("end", "final") };
        Phase {
            time: (!phase[time].is_null()).then(|| true_time(&phase[time], &scope, disguise)),
            values: true_values(&phase[values], &scope, disguise),
            fired: modules("fired"),
            dropped: modules("dropped"),
        }
    };
    let runs = crate::harness::runs(simulation).into_iter();
    runs.filter(|run| run.iter().all(|phase| scope.holds(&phase["condition"])))
        .map(|run| Run {
            phases: run.iter().map(phase).collect(),
            stop: run[run.len() - 1]["stop"].as_str().unwrap().to_owned(),
            is_only_possible: run.iter().any(|phase| phase["possible"] == true),
        })
        .collect()
}

pub fn true_time(time: &Value, scope: &Scope, disguise: &Disguise) -> [f64; 2] {
    scope.range(time).map(|end| end / disguise.time_scale.to_f64())
}

pub fn true_values(values: &Value, scope: &Scope, disguise: &Disguise) -> BTreeMap<Slot, [f64; 2]> {
    let entry = |(name, value): (&String, &Value)| {
        let slot = disguise.true_slot(name);
        let [first, second] = scope.range(value).map(|end| disguise.true_value(&slot, end));
        (slot, [first.min(second), first.max(second)])
    };
    values.as_object().into_iter().flatten().map(entry).collect()
}

pub fn meet(ours: [f64; 2], theirs: [f64; 2]) -> bool {
    let is_not_above = |low: f64, high: f64| low - high <= TOLERANCE * low.abs().max(1.0);
    is_not_above(ours[0], theirs[1]) && is_not_above(theirs[0], ours[1])
}

/// A run that is certain to be in one of the sets, and that the other excludes.
pub fn unmatched<'a>(ours: &'a [Run], theirs: &'a [Run]) -> Option<&'a Run> {
    let missing = |from: &'a [Run], among: &[Run]| {
        from.iter().find(|run| !run.is_only_possible && !among.iter().any(|other| run.may_be(other)))
    };
    missing(ours, theirs).or_else(|| missing(theirs, ours))
}

impl Run {
    pub fn is_decided(&self) -> bool {
        self.stop != "undecided"
    }

    /// The last phase of an undecided run may be cut short, and anything may follow it.
    fn may_be(&self, other: &Run) -> bool {
        let known = |run: &Run| run.phases.len() - usize::from(!run.is_decided());
        let may_go_on = |short: &Run, long: &Run| !short.is_decided() || known(short) >= known(long);
        self.phases[..known(self)].iter().zip(&other.phases[..known(other)]).all(|(ours, theirs)| ours.may_be(theirs))
            && may_go_on(self, other)
            && may_go_on(other, self)
            && (self.stop == other.stop || !self.is_decided() || !other.is_decided())
    }
}

impl Phase {
    fn may_be(&self, other: &Phase) -> bool {
        (&self.fired, &self.dropped) == (&other.fired, &other.dropped)
            && self.time.zip(other.time).map_or(self.time == other.time, |(ours, theirs)| meet(ours, theirs))
            && self.values.keys().eq(other.values.keys())
            && self.values.iter().all(|(slot, range)| meet(*range, other.values[slot]))
    }
}

//! Checks that the runs of `simulate` are exactly the oracle's.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::command::{Judgement, Objection, require};
use crate::graph::{Graph, Visit};
use crate::number::Ratio;
use crate::report::{Bindings, Observation, Report, exact, list};
use crate::search::Limits;

/// The last phases of all runs that look the same so far: in the report, by their places, and in the oracle.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Ends {
    reported: BTreeSet<(Option<usize>, Bindings)>,
    expected: BTreeSet<Option<Visit>>,
}

/// The phases that follow, by how they look and when they end.
type Continuations = BTreeMap<(Observation, Option<Ratio>), Ends>;

pub fn check(report: &Report, graph: &mut Graph, limits: Limits) -> Judgement {
    let is_open = |phase: &serde_json::Value| phase["stop"] == "undecided" || phase.get("incomplete").is_some();
    if list(&report.json["phases"]).iter().chain(list(&report.json["unstarted"])).any(is_open) {
        return Err(Objection::Undecided);
    }
    let start = Ends { reported: [(None, report.initial_bindings(graph.parameter))].into(), expected: [None].into() };
    let mut pending = vec![(start, 0, "the start".to_owned())];
    let mut seen = HashSet::new();
    while let Some((ends, depth, path)) = pending.pop() {
        let mut next = Continuations::new();
        let is_stuck = limits.phases != Some(depth) && add_expected(&mut next, graph, &ends, limits)?;
        let is_said_stuck = add_reported(&mut next, report, &ends)?;
        let parameter = graph.parameter.map_or(String::new(), |value| format!("with the parameter at {value}, "));
        for ((phase, end), ends) in next {
            let end = end.filter(|_| !phase.is_point).map_or(String::new(), |end| format!("; until {end}"));
            let path = format!("{path}\n  {}{end}", report.describe(&phase));
            require(!ends.reported.is_empty(), || format!("{parameter}this run is missing: {path}"))?;
            require(!ends.expected.is_empty(), || format!("{parameter}this is no run: {path}"))?;
            if seen.insert(ends.clone()) {
                pending.push((ends, depth + 1, path));
            }
        }
        require(is_stuck == is_said_stuck, || format!("{parameter}stuck should be {is_stuck} after {path}"))?;
    }
    Ok(())
}

/// Returns whether a run is stuck.
fn add_expected(next: &mut Continuations, graph: &mut Graph, ends: &Ends, limits: Limits) -> Result<bool, Objection> {
    let mut is_stuck = false;
    for &last in &ends.expected {
        if last.is_some_and(|last| graph.end(last).is_none_or(|end| !limits.admits_time(end))) {
            continue;
        }
        let visits = graph.after(last)?;
        is_stuck |= visits.is_empty();
        for visit in visits {
            let end = graph.end(visit).into_iter().chain(limits.time).min();
            next.entry((Observation::of(graph, visit), end)).or_default().expected.insert(Some(visit));
        }
    }
    Ok(is_stuck)
}

/// Returns whether a run is said to be stuck.
fn add_reported(next: &mut Continuations, report: &Report, ends: &Ends) -> Result<bool, Objection> {
    let (phases, mut is_stuck) = (list(&report.json["phases"]), false);
    let condition = |case: &serde_json::Value| case["condition"].as_str().expect("a condition").to_owned();
    for (last, bindings) in &ends.reported {
        is_stuck |= match last {
            Some(last) => phases[*last]["stop"] == "inconsistent",
            None => list(&report.json["unstarted"])
                .iter()
                .any(|case| !report.solutions(&condition(case), &[], bindings).is_empty()),
        };
        let id = last.map_or(&serde_json::Value::Null, |last| &phases[last]["id"]);
        for (place, phase) in phases.iter().enumerate().filter(|(_, phase)| phase["parent"] == *id) {
            let formulas: Result<Vec<&str>, _> = phase["values"].as_object().unwrap().values().map(exact).collect();
            for bindings in report.solutions(&condition(phase), &formulas?, bindings) {
                let end = phase.get("time").or(phase.get("end")).filter(|end| !end.is_null());
                let end = end.map(|end| report.number(end, &bindings)).transpose()?;
                for observation in report.observations(phase, &bindings)? {
                    next.entry((observation, end)).or_default().reported.insert((Some(place), bindings.clone()));
                }
            }
        }
    }
    Ok(is_stuck)
}

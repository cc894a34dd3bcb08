//! Checks all that `verify` says of one property: the verdict, the condition, the witness, and the reach of the proof.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::command::{Judgement, Objection, require};
use crate::graph::Graph;
use crate::number::{Line, Ratio};
use crate::property::{Memory, Property};
use crate::report::{Bindings, Observation, Report, list};
use crate::search::{Limits, Search, Truth};

/// How deep the oracle looks for runs that get stuck.
const STUCK_DEPTH: usize = 12;

/// The runs for one value of the parameter, and the search of them for the property.
pub struct Sample<'a, 'm> {
    pub graph: &'a mut Graph<'m>,
    pub search: &'a mut Search,
}

impl Sample<'_, '_> {
    pub fn truth(&mut self, limits: Limits) -> Truth {
        self.search.truth(self.graph, limits)
    }

    fn has_no_finding(&mut self, limits: Limits, claim: &str) -> Judgement {
        let Truth::Found(phases, time) = self.truth(limits) else { return Ok(()) };
        Err(Objection::Wrong(format!(
            "{claim}, but there is a finding in phase {phases}, from t = {time}{}",
            self.label()
        )))
    }

    fn label(&self) -> String {
        self.graph.parameter.map_or(String::new(), |value| format!(", with the parameter at {value}"))
    }
}

pub struct Answer<'a> {
    pub report: &'a Report<'a>,
    pub entry: &'a Value,
    pub property: &'a Property,
    pub limits: Limits,
}

impl Answer<'_> {
    pub fn check(&self, samples: &mut [Sample]) -> Judgement {
        match (self.entry["verdict"].as_str(), self.property.is_assertion) {
            (Some("unknown"), _) => return Err(Objection::Undecided),
            (Some("holds"), true) | (Some("unreachable"), false) => {
                samples.iter_mut().try_for_each(|sample| self.check_proof(sample))?;
            }
            (Some("violated"), true) | (Some("reachable"), false) => self.check_witness(samples)?,
            (verdict, _) => return Err(Objection::Wrong(format!("{verdict:?} is no verdict for this property"))),
        }
        samples.iter_mut().try_for_each(|sample| self.check_condition(sample))
    }

    fn check_condition(&self, sample: &mut Sample) -> Judgement {
        let Some(condition) = self.entry["condition"].as_str() else { return Ok(()) };
        if self.report.solutions(condition, &[], &self.report.initial_bindings(sample.graph.parameter)).is_empty() {
            return sample.has_no_finding(self.limits, &format!("the condition is `{condition}`"));
        }
        let is_absent = sample.truth(self.limits) == Truth::Absent;
        require(!is_absent, || format!("the condition is `{condition}`, but there is no finding{}", sample.label()))
    }

    /// A proof must be true within the limits that were asked for, and also as far as its own words reach.
    fn check_proof(&self, sample: &mut Sample) -> Judgement {
        let proof = self.entry["proof"].as_str().unwrap_or_default();
        let claim = format!("the verdict is {} \"{proof}\"", self.entry["verdict"]);
        let number_after = |words: &str| {
            let text = proof.split_once(words)?.1.split([' ', ';', ',']).next()?;
            Some(Ratio::from_decimal(text).unwrap_or_else(|| self.report.constant(text, &Bindings::new())))
        };
        let phases = number_after("the first ")
            .map(|count| count.numerator as usize)
            .or(proof.contains("first phase").then_some(1));
        let reach = Limits { phases, time: number_after("t < ").or_else(|| number_after("before t = ")) };
        sample.has_no_finding(self.limits, &claim)?;
        sample.has_no_finding(reach, &claim)?;
        if let (Some(time), Some(phases)) = (number_after("at least to t = "), phases) {
            let last = sample.graph.layers(phases)?.pop().unwrap();
            let least = last.into_iter().filter_map(|visit| sample.graph.end(visit)).min().unwrap_or(time);
            require(least >= time, || format!("{claim}, but a run only gets to t = {least}{}", sample.label()))?;
        }
        if let (true, Some(phases)) = (proof.contains("to its end"), self.limits.phases) {
            let beyond = sample.graph.layers(phases + 1)?.pop().unwrap();
            let goes_on = beyond.iter().any(|visit| reach.admits_time(visit.start));
            require(!goes_on || self.limits.time.is_some(), || {
                format!("{claim}, but a run goes on{}", sample.label())
            })?;
        }
        self.check_warnings(sample)
    }

    fn check_warnings(&self, sample: &mut Sample) -> Judgement {
        let graph = &mut *sample.graph;
        let depth = self.limits.phases.unwrap_or(STUCK_DEPTH).min(STUCK_DEPTH);
        let mut layers = graph.layers(depth)?;
        let mut is_stuck = layers[0].is_empty();
        layers.pop();
        for visit in layers.concat() {
            is_stuck |= graph.end(visit).is_some_and(|end| self.limits.admits_time(end))
                && graph.after(Some(visit))?.is_empty();
        }
        let warnings = self.entry["warnings"].to_string();
        let is_said = warnings.contains("stuck") || warnings.contains("no run");
        require(is_said || !is_stuck, || format!("a run gets stuck{}, but the warnings are {warnings}", sample.label()))
    }

    /// The witness must be a run that has a finding at its time, and no sample may have a shorter one.
    fn check_witness(&self, samples: &mut [Sample]) -> Judgement {
        let (witness, model, unbound) = (&self.entry["witness"], self.report.spelling.model, Bindings::new());
        let (phases, time) = (list(&witness["phases"]), self.report.number(&witness["time"], &unbound)?);
        let is_within = self.limits.admits_time(time) && self.limits.phases.is_none_or(|limit| phases.len() <= limit);
        require(is_within && !phases.is_empty(), || format!("the witness has {} phases and t = {time}", phases.len()))?;
        let mut parameter = None;
        if let Some((variable, low, high)) = model.parameter {
            let value =
                self.report.number(&phases[0]["values"][&self.report.spelling.variables[variable]], &unbound)?;
            let is_allowed =
                (low..=high).contains(&value) && (samples.len() > 1 || samples[0].graph.parameter == Some(value));
            require(is_allowed, || format!("the witness has the parameter at {value}"))?;
            parameter = Some(value);
        }
        let (mut graph, mut search) = (Graph::new(model, parameter), Search::new(self.property.clone()));
        let mut own = Sample { graph: &mut graph, search: &mut search };
        let shorter = Limits { phases: Some(phases.len() - 1), ..self.limits };
        let claim = format!("the witness has {} phases", phases.len());
        samples.iter_mut().try_for_each(|sample| sample.has_no_finding(shorter, &claim))?;
        match samples.iter_mut().find(|sample| sample.graph.parameter == parameter) {
            Some(sample) => self.replay(sample.graph, phases, time),
            None => {
                self.replay(own.graph, phases, time)?;
                own.has_no_finding(shorter, &claim)?;
                self.check_condition(&mut own)
            }
        }
    }

    fn replay(&self, graph: &mut Graph, phases: &[Value], time: Ratio) -> Judgement {
        let (mut frontier, mut showing) = (BTreeSet::from([(None, Memory::new())]), Vec::new());
        for (index, phase) in phases.iter().enumerate() {
            let observations = self.report.observations(phase, &Bindings::new())?;
            showing.clear();
            for (last, memory) in std::mem::take(&mut frontier) {
                for visit in graph
                    .after(last)?
                    .into_iter()
                    .filter(|&visit| observations.contains(&Observation::of(graph, visit)))
                {
                    let mut memory = memory.clone();
                    let findings = self.property.follow(graph.phase(visit), visit.start, &mut memory);
                    showing.extend(findings.iter().any(|finding| finding.contains(time)).then_some(visit));
                    frontier.insert((Some(visit), memory));
                }
            }
            let described = || self.report.describe(&observations[0]);
            require(!frontier.is_empty(), || {
                format!("no run has phase {} of the witness, {}", index + 1, described())
            })?;
        }
        let visit =
            *showing.first().ok_or_else(|| Objection::Wrong(format!("the witness has no finding at t = {time}")))?;
        self.check_values(&graph.phase(visit).values, time - visit.start)
    }

    fn check_values(&self, flow: &[Line], delay: Ratio) -> Judgement {
        for variable in crate::model::members(self.report.spelling.model.state_variables()) {
            let name = &self.report.spelling.variables[variable];
            let said = self.report.number(&self.entry["witness"]["values"][name], &Bindings::new())?;
            let value = flow[variable].after(delay).value;
            require(said == value, || format!("the witness says {name} = {said}, but its run has {value}"))?;
        }
        Ok(())
    }
}

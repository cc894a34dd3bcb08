//! The reports on guarded commands, as text and as JSON.

use serde_json::{Value, json};

use super::json::FORMAT;
use super::solver::solver;
use super::wording::counted;
use crate::analysis::Status;
use crate::logic::commands::{
    Breach, Commands, Correctness, Duty, Ending, Outcomes, Proof, Run, Searched, State, Verdict,
};
use crate::syntax::Span;

/// The text report lists this many choices of a run.
const MOST_CHOICES_SHOWN: usize = 40;

impl Commands {
    /// The inputs and the other variables, for a person.
    pub fn to_text(&self) -> String {
        let mut text = format!("{}: guarded commands\n", self.source.name);
        for (title, is_input) in [("Inputs", true), ("Other variables", false)] {
            let variables = self.program.variables.iter().filter(|variable| variable.is_input == is_input);
            let lines: String = variables.map(|it| format!("  {}: {}\n", it.name.text, sort(it.is_boolean))).collect();
            if !lines.is_empty() {
                text += &format!("\n{title}\n{lines}");
            }
        }
        text
    }

    /// The same for a script.
    pub fn to_json(&self) -> String {
        let variables = self.program.variables.iter();
        let variables =
            variables.map(|it| json!({ "name": *it.name.text, "type": sort(it.is_boolean), "input": it.is_input }));
        json!({ "format": FORMAT, "solver": solver(), "program": self.source.name, "variables": Value::from_iter(variables) }).to_string()
    }

    fn values(&self, state: &State) -> impl Iterator<Item = (&str, String)> {
        self.program.variables.iter().zip(state).filter_map(|(variable, value)| {
            let text =
                |value: &rug::Integer| if variable.is_boolean { (*value != 0).to_string() } else { value.to_string() };
            Some((&*variable.name.text, text(value.as_ref()?)))
        })
    }

    fn state_text(&self, state: &State) -> String {
        let values: Vec<String> = self.values(state).map(|(name, value)| format!("{name} = {value}")).collect();
        if values.is_empty() { "no values".to_owned() } else { values.join(", ") }
    }

    /// Integers are strings, because they may be of any length.
    fn state_json(&self, state: &State) -> Value {
        self.values(state)
            .map(|(name, value)| (name, value.parse::<bool>().map_or(value.into(), Value::from)))
            .collect()
    }

    fn place_text(&self, span: Span) -> String {
        let place = self.source.locate(span);
        format!("`{}` at {}:{}:{}", place.text, place.file, place.line, place.column)
    }

    fn place_json(&self, span: Span) -> Value {
        let place = self.source.locate(span);
        json!({ "line": place.line, "column": place.column, "text": place.text })
    }

    fn run_text(&self, run: &Run) -> Vec<String> {
        let ending = match run.ending {
            Ending::Normal => "ends".to_owned(),
            Ending::FalsePostcondition(span) => format!("ends, but not in the postcondition {}", self.place_text(span)),
            Ending::Abort(span) => format!("aborts: it reaches {}", self.place_text(span)),
            Ending::NoGuard(span) => format!("aborts: no guard holds in the {}", self.place_text(span)),
            Ending::ZeroDivisor(span) => format!("aborts: the divisor is zero in {}", self.place_text(span)),
            Ending::Repetition(span) => format!("need never end: a state repeats in the {}", self.place_text(span)),
        };
        let iterations = if run.iterations > 0 {
            format!(", after {}", counted(run.iterations, "iteration"))
        } else {
            String::new()
        };
        let mut lines = vec![ending, format!("with {}{iterations}", self.state_text(&run.state))];
        lines
            .extend(run.choices.iter().take(MOST_CHOICES_SHOWN).map(|&it| format!("choosing {}", self.place_text(it))));
        if run.choices.len() > MOST_CHOICES_SHOWN {
            lines.push(format!(
                "and {} more choices, which the JSON report lists",
                run.choices.len() - MOST_CHOICES_SHOWN
            ));
        }
        lines
    }

    fn run_json(&self, run: &Run) -> Value {
        let (ending, span) = match run.ending {
            Ending::Normal => ("normal", None),
            Ending::FalsePostcondition(span) => ("false-postcondition", Some(span)),
            Ending::Abort(span) => ("abort", Some(span)),
            Ending::NoGuard(span) => ("no-guard", Some(span)),
            Ending::ZeroDivisor(span) => ("zero-divisor", Some(span)),
            Ending::Repetition(span) => ("repeated-state", Some(span)),
        };
        json!({
            "inputs": self.state_json(&run.inputs),
            "choices": Value::from_iter(run.choices.iter().map(|&span| self.place_json(span))),
            "iterations": run.iterations,
            "ending": ending,
            "at": span.map(|span| self.place_json(span)),
            "state": self.state_json(&run.state),
        })
    }

    /// A name for the obligation, and a sentence about its breach.
    fn breach(&self, Breach { duty, span, .. }: &Breach) -> (&'static str, String) {
        let place = self.place_text(*span);
        let branch = |guard: &Span| format!("the branch {}", self.place_text(*guard));
        match duty {
            Duty::InvariantOnEntry => ("invariant-on-entry", format!("the invariant {place} does not hold on entry")),
            Duty::InvariantKept(guard) => {
                ("invariant-preserved", format!("the invariant {place} is not preserved by {}", branch(guard)))
            }
            Duty::BoundPositive => ("bound-positive", format!("the bound {place} is not positive while a guard holds")),
            Duty::BoundLowered(guard) => {
                ("bound-lowered", format!("the bound {place} is not lowered by {}", branch(guard)))
            }
            Duty::Postcondition => ("postcondition", format!("the invariants do not give the postcondition {place}")),
            Duty::NonZeroDivisor => ("non-zero-divisor", format!("the invariants allow a zero divisor in {place}")),
            Duty::SomeGuard => ("some-guard", format!("the invariants allow that no guard holds in the {place}")),
            Duty::NoAbort => ("no-abort", format!("the invariants allow a run to reach {place}")),
            Duty::NoRepetition | Duty::EndsInTime => ("termination", format!("the {place} may not end")),
        }
    }
}

fn sort(is_boolean: bool) -> &'static str {
    if is_boolean { "boolean" } else { "integer" }
}

impl Outcomes {
    /// An abort, a false postcondition and a repeated state are findings.
    pub fn status(&self) -> Status {
        match (self.runs.iter().any(Run::fails), &self.gap) {
            (true, _) => Status::Finding,
            (false, Some(_)) => Status::Undecided,
            (false, None) => Status::Fine,
        }
    }

    /// The report for a person.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        for (number, run) in (1..).zip(&self.runs) {
            text += &format!("outcome {number}: {}\n", self.commands.run_text(run).join("\n  "));
        }
        text + &self.gap.as_ref().map_or(String::new(), |reason| format!("there may be more outcomes: {reason}\n"))
    }

    /// The report for a program.
    pub fn to_json(&self) -> String {
        let outcomes = Value::from_iter(self.runs.iter().map(|run| self.commands.run_json(run)));
        let reason = self.gap.as_ref().map(ToString::to_string);
        json!({ "format": FORMAT, "solver": solver(), "outcomes": outcomes, "complete": reason.is_none(), "reason": reason }).to_string()
    }
}

impl Correctness {
    /// A refutation and a failed annotation are findings.
    pub fn status(&self) -> Status {
        match self.verdict {
            Verdict::Proved(_) | Verdict::HoldsWithinBounds(..) => Status::Fine,
            Verdict::Refuted(_) | Verdict::AnnotationFails(_) => Status::Finding,
            Verdict::Unknown(_) => Status::Undecided,
        }
    }

    fn word(&self) -> &'static str {
        match self.verdict {
            Verdict::Proved(_) => "proved",
            Verdict::Refuted(_) => "refuted",
            Verdict::AnnotationFails(_) => "annotation fails",
            Verdict::HoldsWithinBounds(..) => "holds within bounds",
            Verdict::Unknown(_) => "unknown",
        }
    }

    /// The report for a person.
    pub fn to_text(&self) -> String {
        let commands = &self.commands;
        let mut lines = vec![format!("{}: {}", commands.source.name, self.word())];
        if commands.given.iter().any(Option::is_some) {
            lines.push(format!("given {}", commands.state_text(&commands.given)));
        }
        match &self.verdict {
            Verdict::Proved(proof) => lines.push(String::from(match proof {
                Proof::Total => "from all inputs that meet the precondition, every run ends in the postcondition",
                Proof::Partial => "partial correctness only: a loop has no `{bound ...}`, so it is not proved to end",
                Proof::Vacuous => "warning: no input meets the precondition, so this says nothing",
            })),
            Verdict::Refuted(run) => {
                lines
                    .extend(commands.inputs().next().map(|_| format!("witness: {}", commands.state_text(&run.inputs))));
                lines.push(format!("a run {}", commands.run_text(run).join("\n  ")));
            }
            Verdict::AnnotationFails(breach) => lines.extend([
                commands.breach(breach).1,
                format!("in the state {}", commands.state_text(&breach.state)),
                "no failing run was found, so the program may still be right".to_owned(),
            ]),
            Verdict::HoldsWithinBounds(Searched { unrolled, small_inputs }, doubt) => {
                lines.extend(unrolled.map(|it| {
                    format!("for all inputs, no run fails within {} of each loop", counted(it, "iteration"))
                }));
                lines.extend(small_inputs.map(|(size, iterations)| {
                    format!(
                        "for inputs from -{size} to {size}, no run fails within {} in all",
                        counted(iterations, "iteration")
                    )
                }));
                lines.push(match doubt {
                    Some(reason) => format!("there is no proof beyond that: {reason}"),
                    None => "longer runs exist; for a proof, give each loop `{inv ...}` and `{bound ...}`".to_owned(),
                });
            }
            Verdict::Unknown(reason) => lines.push(reason.to_string()),
        }
        lines.join("\n  ") + "\n"
    }

    /// The report for a program.
    pub fn to_json(&self) -> String {
        let commands = &self.commands;
        let verdict = self.word().replace(' ', "-");
        let mut report = json!({ "format": FORMAT, "solver": solver(), "verdict": verdict, "given": commands.state_json(&commands.given) });
        match &self.verdict {
            Verdict::Proved(proof) => {
                report["correctness"] = if *proof == Proof::Partial { "partial" } else { "total" }.into();
                report["vacuous"] = (*proof == Proof::Vacuous).into();
            }
            Verdict::Refuted(run) => report["witness"] = commands.run_json(run),
            Verdict::AnnotationFails(breach) => {
                let (obligation, reason) = commands.breach(breach);
                (report["obligation"], report["reason"]) = (obligation.into(), reason.into());
                (report["at"], report["state"]) =
                    (commands.place_json(breach.span), commands.state_json(&breach.state));
            }
            Verdict::HoldsWithinBounds(Searched { unrolled, small_inputs }, doubt) => {
                let small = |(size, iterations)| json!({ "magnitude": size, "iterations": iterations });
                report["bounds"] = json!({ "unrolled": unrolled, "small_inputs": small_inputs.map(small) });
                report["reason"] = doubt.as_ref().map(ToString::to_string).into();
            }
            Verdict::Unknown(reason) => report["reason"] = reason.to_string().into(),
        }
        report.to_string()
    }
}

//! Verdicts on properties as text for a person.

use super::decimal::{equation, outward};
use super::names::Names;
use super::runs::{Page, switch_warning};
use crate::algebra::{Formula, Printer, Real, Symbol, Undecided};
use crate::analysis::{
    Answer, Bounds, Caveat, Condition, Coverage, Induction, SafetyProof, UnknownReason, Verdict, Verification, Witness,
};
use crate::model::{Goal, Model};
use crate::region::Region;

impl Verification {
    /// The report for a person. `model` is the one that was verified.
    pub fn to_text(&self, model: &Model) -> String {
        let names = Names::new(model, &self.legend, self.parameters());
        let mut page = Page::new(&names);
        for (place, answer) in self.answers.iter().enumerate() {
            page.margin.clear();
            if place > 0 && !page.text.ends_with("\n\n") {
                page.line("");
            }
            page.answer(answer, self);
        }
        page.text.trim_end().to_owned() + "\n"
    }

    pub(super) fn parameters(&self) -> Vec<Symbol> {
        let mut parameters = self.initial_parameters.clone();
        for answer in &self.answers {
            for caveat in &answer.caveats {
                parameters.extend(caveat.clone().time_mut().iter().flat_map(|time| time.variables()));
            }
            match &answer.verdict {
                Verdict::Sometimes { witness, condition } => {
                    parameters.extend(witness.parameters().iter().map(|(parameter, _)| parameter.clone()));
                    parameters.extend(condition.iter().flat_map(|condition| condition.with_run.variables()));
                }
                Verdict::Unknown(
                    UnknownReason::Undecided { time, .. }
                    | UnknownReason::Free { time, .. }
                    | UnknownReason::Gap { time, .. },
                ) => parameters.extend(time.variables()),
                _ => {}
            }
        }
        parameters
    }
}

impl Answer {
    pub(super) fn word(&self) -> &'static str {
        match (&self.verdict, self.goal) {
            (Verdict::Unknown(_), _) => "unknown",
            (Verdict::Never(_), Goal::Assert) => "holds",
            (Verdict::Never(_), _) => "unreachable",
            (Verdict::Sometimes { .. }, Goal::Assert) => "violated",
            (Verdict::Sometimes { .. }, _) => "reachable",
        }
    }
}

fn at_time(time: &Real, printer: &mut Printer) -> String {
    format!("t {}", equation(time, &Region::default(), printer))
}

pub(super) fn doubt(doubt: &UnknownReason, names: &Names, printer: &mut Printer) -> String {
    match doubt {
        UnknownReason::Undecided { reason, time } => {
            format!("at {} or in the phase that starts there, {reason}", at_time(time, printer))
        }
        UnknownReason::Free { slot, time } => {
            format!(
                "it depends on `{}`, which the model leaves undetermined in the phase at {}",
                names.slot(*slot),
                at_time(time, printer)
            )
        }
        UnknownReason::Gap { slot, time } => {
            format!(
                "the runs depend on `{}`, which the model leaves free from {}",
                names.slot(*slot),
                at_time(time, printer)
            )
        }
        UnknownReason::NoProof => "no proof was found".to_owned(),
        UnknownReason::OnlyBounded(phases) => {
            format!("no run of up to {phases} phases settles it, and no proof for all depths was found")
        }
        UnknownReason::Beyond { phases: 0, reason } => format!("the runs could not be unrolled: {reason}"),
        UnknownReason::Beyond { phases, reason } => {
            format!("no run of up to {phases} phases settles it, and then {reason}")
        }
    }
}

/// What the user can try.
pub(super) fn advice(doubt: &UnknownReason, names: &Names) -> Option<String> {
    match doubt {
        // A value that nothing holds between events is the commonest slip in a model.
        UnknownReason::Free { slot, .. } | UnknownReason::Gap { slot, .. } => {
            let name = names.slot(*slot);
            Some(format!("between events, `{name}` and all that drives it need equations; a rate of 0 keeps a value"))
        }
        UnknownReason::Undecided { reason, .. } | UnknownReason::Beyond { reason, .. } => {
            remedy(reason).map(str::to_owned)
        }
        UnknownReason::OnlyBounded(_) | UnknownReason::NoProof => Some(
            "`--timeout` with more seconds buys more effort, and `-p` or `-t` without `--unbounded` a bounded proof"
                .to_owned(),
        ),
    }
}

/// `None` where the reason itself names what is in the way.
pub(super) fn remedy(reason: &Undecided) -> Option<&'static str> {
    Some(match reason {
        Undecided::Timeout => {
            "raise `--timeout`, or ask for less with `-p`, `-t` or `--set`; `-v` shows where the time goes"
        }
        Undecided::OutOfEffort => "`--timeout` with many seconds buys more effort; `-v` shows where it goes",
        Undecided::TooLarge | Undecided::Solver(_) => "fix parameters with `--set`, or try `--engine interval`",
        Undecided::Enclosure { .. } => "narrow the initial values with `--set`, or stop earlier with `-t`",
        Undecided::NearZero => "move the model or the property off the exact boundary",
        Undecided::Undefined(_) => "guard the constraint, so that it is active only where it has a value",
        Undecided::Unsupported(_) | Undecided::Limit(_) => return None,
    })
}

pub(super) fn caveat(caveat: &Caveat, bounds: &Bounds, names: &Names, printer: &mut Printer) -> String {
    match caveat {
        Caveat::Zeno { time, region } => {
            let time = equation(time, region, printer);
            let limit = bounds
                .time
                .as_ref()
                .map_or(String::new(), |limit| format!(", so the time limit {} is not reached", printer.real(limit)));
            format!(
                "a run's events pile up at t {time}{limit}; the proof covers all of them, but not that Zeno time or any beyond"
            )
        }
        Caveat::MayBeZeno => {
            "whether events pile up is not known; if they do, the proof reaches the Zeno time only".to_owned()
        }
        Caveat::MayEnd => "whether a run gets stuck or aborts is not known; nothing is proved of it beyond".to_owned(),
        Caveat::LaterValues => {
            "a run that cannot take a value of `--set` ends before that phase, and nothing is proved of it beyond"
                .to_owned()
        }
        Caveat::NoRun => "the model has no run at all, so this says nothing".to_owned(),
        Caveat::Stuck { time, .. } => {
            format!("a run gets stuck at {}, and nothing is proved of it beyond", at_time(time, printer))
        }
        Caveat::Aborts { time } => {
            format!("a run aborts at {}, and nothing is proved of it beyond", at_time(time, printer))
        }
        Caveat::MaySwitch(switch) => switch_warning(*switch, names),
        Caveat::PremiseNeverHolds(premise) => {
            format!("`{premise}` never holds, so what it implies was never put to the test")
        }
    }
}

pub(super) fn coverage(proof: &SafetyProof, bounds: &Bounds, printer: &mut Printer) -> String {
    let slice = if proof.is_of_slice() { ", without the parts of the model that it does not depend on" } else { "" };
    extent(proof, bounds, printer) + slice
}

fn extent(proof: &SafetyProof, bounds: &Bounds, printer: &mut Printer) -> String {
    let before = bounds.time.as_ref().map_or(String::new(), |time| format!(" before t = {}", printer.real(time)));
    let shortest = match proof.coverage() {
        Coverage::Bounded { shortest } => shortest,
        Coverage::AllRuns => return format!("on all runs{before}, each followed to its end or its Zeno time"),
        Coverage::AnyDepth(method) => {
            let method = match method {
                Induction::Invariants | Induction::Steps(0) => "inferred invariants".to_owned(),
                Induction::Steps(events) => format!("{events}-induction with inferred invariants"),
                Induction::Horn => "invariants from Z3's Horn solver".to_owned(),
            };
            return format!("for any number of phases{before}, by {method}");
        }
    };
    let limits = limits(bounds.phases.filter(|_| shortest.is_some()), bounds, printer);
    let reach = shortest.filter(|_| !proof.is_of_slice()).map_or(String::new(), |time| {
        format!("; each run that this cuts off gets at least to t = {}", outward(time, false))
    });
    format!("on all runs, for {limits}{reach}")
}

fn limits(phases: Option<usize>, bounds: &Bounds, printer: &mut Printer) -> String {
    let phases = phases.map(|phases| format!("the first {phases} phases"));
    let time = bounds.time.as_ref().map(|time| format!("t < {}", printer.real(time)));
    phases.into_iter().chain(time).collect::<Vec<_>>().join(" and ")
}

impl Page<'_> {
    fn answer(&mut self, answer: &Answer, verification: &Verification) {
        let bounds = &verification.bounds;
        self.line(format!("{}: {}", answer.name, answer.word()));
        self.margin = "  ".to_owned();
        match &answer.verdict {
            Verdict::Never(reach) => {
                let reach = coverage(reach, bounds, &mut self.printer);
                self.line(format!("proved {reach}"));
                self.warnings(answer, bounds);
            }
            Verdict::Unknown(cause) => {
                let reason = doubt(cause, self.names, &mut self.printer);
                self.line(reason);
                self.help(cause);
            }
            Verdict::Sometimes { witness, condition } => {
                self.condition(condition.as_ref(), answer, verification);
                self.warnings(answer, bounds);
                self.witness(witness, super::command::reproducing(witness, verification, self.names));
            }
        }
    }

    fn warnings(&mut self, answer: &Answer, bounds: &Bounds) {
        for warning in &answer.caveats {
            let text = caveat(warning, bounds, self.names, &mut self.printer);
            self.line(format!("warning: {text}"));
            if let Caveat::Stuck { culprits, .. } = warning {
                self.culprits(culprits);
            }
        }
    }

    pub(super) fn help(&mut self, doubt: &UnknownReason) {
        advice(doubt, self.names).into_iter().for_each(|advice| self.line(format!("help: {advice}")));
    }

    fn condition(&mut self, condition: Option<&Condition>, answer: &Answer, verification: &Verification) {
        if self.names.parameters.keys().all(|(depth, _)| *depth > 1) {
            return;
        }
        let Some(Condition { with_run, without_run, .. }) = condition else {
            return self.line("for which other parameter values is not known");
        };
        if *with_run == Formula::TRUE {
            return self.line("for all parameter values");
        }
        let other_word = if answer.goal == Goal::Assert { "safe" } else { "unreachable" };
        for (word, part) in [(answer.word(), with_run), (other_word, without_run)] {
            let part = self.printer.formula(part);
            self.line(format!("{word} for {part}"));
        }
        // A longer run may yet go wrong, so the good side must not read as a proof for all time.
        let phases = verification.bounds.phases.filter(|_| !verification.is_unbounded);
        let limits = limits(phases, &verification.bounds, &mut self.printer);
        if !limits.is_empty() {
            self.line(format!("that is decided for {limits}"));
        }
    }

    fn witness(&mut self, witness: &Witness, command: Option<String>) {
        let nowhere = Region::default();
        let mut assigned =
            |name: String, value: &Real| format!("{name} {}", equation(value, &nowhere, &mut self.printer));
        let parameters = witness
            .parameters()
            .iter()
            .filter_map(|(parameter, value)| Some(assigned(self.names.variable(parameter.as_variable()?), value)));
        let parameters = parameters.collect::<Vec<_>>().join(", ");
        let is_shown = |slot: &crate::model::Slot| {
            slot.variable.0 < self.names.model.variables.len() && self.names.model.is_shown(*slot)
        };
        let values = witness
            .values()
            .iter()
            .filter(|(slot, _)| is_shown(slot))
            .map(|(slot, value)| assigned(self.names.slot(*slot), value));
        let values = values.collect::<Vec<_>>().join(", ");
        let time = at_time(witness.time(), &mut self.printer);
        self.line(format!("witness: {time}{}{parameters}", if parameters.is_empty() { "" } else { ", with " }));
        self.line(format!("there {values}"));
        command.into_iter().for_each(|command| self.line(format!("to see it again: {command}")));
        self.line("");
        self.margin = "    ".to_owned();
        self.tree(witness.run(), &[]);
    }
}

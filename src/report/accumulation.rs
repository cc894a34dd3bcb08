//! Verdicts on Zeno behaviour: as text with their proofs, and as JSON.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::decimal::{enclosure, equation};
use super::json::Writer;
use super::names::Names;
use super::runs::{Page, switch_warning};
use super::verdicts::{advice, doubt};
use super::wording::{fired_and_dropped, parameters_meeting};
use crate::algebra::{Printer, Real, Variable};
use crate::analysis::{
    Accumulation, Coordinate, Divergence, Diverging, Rate, Unsettled, ZenoAnalysis, ZenoProof, ZenoVerdict,
};
use crate::model::{Model, ModuleId};
use crate::phase::{Phase, PhaseKind};
use crate::region::Region;

impl ZenoAnalysis {
    /// The report for a person. `model` is the one that was analysed.
    pub fn to_text(&self, model: &Model) -> String {
        let names = self.names(model);
        let mut page = Page::new(&names);
        if let Some(boundary) = &self.boundary {
            let boundary = page.printer.formula(boundary);
            page.line(format!("Zeno exactly when {boundary}\n"));
        }
        for (region, verdict) in &self.cases {
            page.margin.clear();
            let condition = parameters_meeting(&region.formula(), |part| page.printer.formula(part));
            let condition = condition.map_or(String::new(), |condition| format!(" for {condition}"));
            page.line(format!("{}{condition}", verdict.word()));
            page.margin = "  ".to_owned();
            match verdict {
                ZenoVerdict::Zeno(accumulation) => page.accumulation(accumulation, region),
                ZenoVerdict::NonZeno(proof) => {
                    non_zeno_reasons(proof.arguments(), &names).into_iter().for_each(|reason| page.line(reason));
                    if let Some(halt) = proof.halt() {
                        let time = equation(&halt.time, region, &mut page.printer);
                        page.line(format!("A run gets stuck at t {time}, because these conflict:"));
                        page.culprits(&halt.culprits);
                    }
                    if let Some(switch) = proof.may_switch() {
                        page.line(format!("warning: {}", switch_warning(switch, &names)));
                    }
                }
                ZenoVerdict::Unknown(unsettled) => {
                    let (reason, seen) = (
                        doubt(&unsettled.reason, &names, &mut page.printer),
                        observation(unsettled, region, &mut page.printer),
                    );
                    page.line(format!("Not settled: {reason}."));
                    page.help(&unsettled.reason);
                    seen.into_iter().for_each(|seen| page.line(format!("Observed, not proved: {seen}.")));
                }
            }
            page.line("");
        }
        page.text.trim_end().to_owned() + "\n"
    }

    /// The report for a program. `model` is the one that was analysed.
    pub fn to_json(&self, model: &Model) -> String {
        let names = self.names(model);
        let mut writer = Writer::new(&names);
        let cases = self.cases.iter().map(|(region, verdict)| writer.zeno_case(region, verdict)).collect();
        writer.finish([("cases", cases)])
    }

    fn names<'a>(&'a self, model: &'a Model) -> Names<'a> {
        Names::new(model, &self.legend, self.parameters.iter().cloned())
    }
}

fn non_zeno_reasons(proofs: &[Arc<Diverging>], names: &Names) -> Vec<String> {
    let arguments: BTreeSet<Divergence> = proofs.iter().flat_map(|proof| proof.arguments.iter().copied()).collect();
    let stretch = |rounds: usize| {
        if rounds == 1 { "wait for an event".to_owned() } else { format!("stretch of {rounds} events") }
    };
    let reason = |argument: &Divergence| match *argument {
        Divergence::Dwell => "Some events of a cycle come a least time after the one before.".to_owned(),
        Divergence::EnclosedDwell => {
            "A cycle maps a box of states into itself, and each lap from there takes a least time.".to_owned()
        }
        Divergence::Exhausts(coordinate) => {
            format!(
                "Some events move {} by a least amount towards a bound, so finitely many fit in a finite time.",
                names.coordinate(coordinate)
            )
        }
        Divergence::NeverFaster(rounds) => {
            format!("In a cycle, each {} is no shorter than the last, or takes a least time.", stretch(rounds))
        }
        Divergence::Harmonic(rounds) => {
            format!("In a cycle, each {} shortens no faster than 1/n, so their sum diverges.", stretch(rounds))
        }
    };
    if arguments.is_empty() {
        vec!["Every run has finitely many events.".to_owned()]
    } else {
        arguments.iter().map(reason).collect()
    }
}

fn observation(unsettled: &Unsettled, region: &Region, printer: &mut Printer) -> Option<String> {
    let gap = |gap: &Real| {
        if gap.is_constant() {
            // No gap is zero, but one may be too small for a double.
            Some(super::decimal::approximately(gap)).filter(|text| text != "0").unwrap_or_else(|| "nearly 0".to_owned())
        } else {
            equation(gap, region, printer).trim_start_matches("= ").to_owned()
        }
    };
    let gaps = unsettled.last_gaps.iter().map(gap).collect::<Vec<_>>().join(", ");
    (!gaps.is_empty()).then(|| format!("after {} events, the last gaps between them were {gaps}", unsettled.events))
}

/// What the modules do in one phase of a lap.
fn happenings(phase: &Phase, names: &Names) -> String {
    let [fired, dropped] = fired_and_dropped(phase, names);
    let listed =
        |verb: &str, modules: &[ModuleId]| (!modules.is_empty()).then(|| format!("{verb} {}", names.modules(modules)));
    [listed("fired", &fired), listed("dropped", &dropped)].into_iter().flatten().collect::<Vec<_>>().join("; ")
}

/// Gives the generic symbols of a proof their names.
fn introduce(proof: &ZenoProof, names: &Names) {
    let is_alone = proof.generics.iter().filter(|generic| generic.stands_for.is_none()).count() == 1;
    for (place, generic) in proof.generics.iter().enumerate() {
        let Some(Variable::Generic(number)) = generic.symbol.as_variable() else { continue };
        let mut scale = if is_alone { "u".to_owned() } else { format!("u{}", place + 1) };
        while names.legend.variables.contains(&scale) {
            scale.push('_');
        }
        names
            .generics
            .borrow_mut()
            .insert(number, generic.stands_for.map_or(scale, |coordinate| names.coordinate(coordinate)));
    }
}

impl Page<'_> {
    fn accumulation(&mut self, accumulation: &Accumulation, region: &Region) {
        let (limit, names) = (&accumulation.limit.state, self.names);
        let time = equation(&limit.time, region, &mut self.printer);
        self.line(format!("Events pile up at t {time}"));
        let shown = names.legend.named.iter().filter(|slot| names.model.is_shown(**slot));
        let (known, lacking): (Vec<_>, Vec<_>) = shown.partition(|slot| limit.values.contains_key(slot));
        for &slot in known {
            let value = equation(&limit.values[&slot], region, &mut self.printer);
            self.line(format!("  the limit of {} {value}", names.slot(slot)));
        }
        let lacking_variables = lacking.into_iter().filter(|slot| slot.order == 0);
        let lacking: Vec<String> = lacking_variables.map(|slot| names.slot(*slot)).collect();
        if !lacking.is_empty() {
            self.line(format!("  no limit is proved for {}", lacking.join(", ")));
        }
        self.proof(&accumulation.proof, region);
    }

    fn lap(&mut self, phases: &[Arc<Phase>], region: &Region) {
        let names = self.names;
        for phase in phases {
            let lead = match phase.duration().filter(|_| phase.kind == PhaseKind::Interval) {
                Some(duration) if !duration.is_exact() => "flow".to_owned(),
                Some(duration) => format!(
                    "flow for a time {}",
                    equation(&duration, region, &mut self.printer).trim_start_matches("= ")
                ),
                None => "event".to_owned(),
            };
            let happenings = happenings(phase, names);
            self.line(format!("    {lead}{}{happenings}", if happenings.is_empty() { "" } else { ": " }));
        }
    }

    fn proof(&mut self, proof: &ZenoProof, region: &Region) {
        let names = self.names;
        introduce(proof, names);
        let (entered, set) = (equation(&proof.entered, region, &mut self.printer), self.printer.formula(&proof.set));
        self.line(format!("Proof. From t {entered} on, each lap starts in the set where {set} and"));
        let is_described = |(coordinate, _): &&(Coordinate, Real)| {
            proof.generics.iter().all(|generic| generic.stands_for != Some(*coordinate))
        };
        for (coordinate, value) in proof.position.iter().filter(is_described) {
            let value = equation(value, region, &mut self.printer);
            self.line(format!("    {} {value}", names.coordinate(*coordinate)));
        }
        self.line("  From there a lap is always completed, and ends in that set:");
        for lap in &proof.laps {
            if proof.laps.len() > 1 {
                let guard = self.printer.formula(&lap.guard);
                self.line(format!("  Where {guard}:"));
            }
            self.lap(&lap.phases, region);
        }
        let potential = equation(&proof.potential, region, &mut self.printer);
        match &proof.rate {
            Rate::Geometric(ratios) => {
                for (scale, ratio) in proof.generics.iter().zip(ratios) {
                    let (scale, ratio) = (self.printer.real(&scale.symbol.clone().into()), self.printer.real(ratio));
                    self.line(format!("  Each lap multiplies {scale} by {ratio}."));
                }
                self.line(format!("  The time that is left {potential}"));
            }
            Rate::Enclosed { ratio, pace } => {
                let scale = self.printer.real(&proof.generics[0].symbol.clone().into());
                let (ratio, pace) = (enclosure(*ratio), enclosure(*pace));
                self.line(format!("  By enclosures, each lap takes a time in {pace}*{scale} and multiplies {scale} by a ratio in {ratio}."));
            }
            Rate::Bounded => self.line(format!(
                "  Each lap takes no longer than it lowers the potential, which is never negative and {potential}"
            )),
        }
    }
}

impl Writer<'_> {
    fn zeno_case(&mut self, region: &Region, verdict: &ZenoVerdict) -> Value {
        let mut entry = json!({ "condition": self.printer.formula(&region.formula()), "verdict": verdict.word(), "time": null, "limit": null });
        match verdict {
            ZenoVerdict::Zeno(accumulation) => {
                let (limit, proof) = (&accumulation.limit.state, &accumulation.proof);
                entry["time"] = self.value(&limit.time, region);
                entry["limit"] = self.values(&limit.values, region);
                entry["cycle"] = proof.laps[0].phases.iter().map(|phase| self.modules_of(phase)).collect();
            }
            ZenoVerdict::NonZeno(proof) => {
                entry["reason"] = non_zeno_reasons(proof.arguments(), self.names).join(" ").into();
                if let Some(halt) = proof.halt() {
                    entry["stuck"] = json!({ "time": self.value(&halt.time, region), "conflict": self.names.conflict(&halt.culprits) });
                    entry["stuck"]["sliding"] = self.sliding(&halt.culprits);
                }
                if let Some(switch) = proof.may_switch() {
                    entry["warnings"] = json!([switch_warning(switch, self.names)]);
                }
            }
            ZenoVerdict::Unknown(unsettled) => {
                entry["reason"] = doubt(&unsettled.reason, self.names, &mut self.printer).into();
                entry["help"] = advice(&unsettled.reason, self.names).into();
                entry["observed"] = observation(unsettled, region, &mut self.printer).into();
            }
        }
        entry
    }
}

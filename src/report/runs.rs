//! Runs as text for a person. A phase that several runs share is shown once.

use std::fmt::Write;

use super::decimal::{enclosure, equation};
use super::names::{Names, parameters_of};
use super::range;
use super::repeats::repeats;
use super::wording::parameters_meeting;
use crate::algebra::{Formula, Printer, Real};
use crate::analysis::{Node, Simulation, Stop, Tree};
use crate::model::{Model, Slot};
use crate::phase::{Culprit, End, EndCause, Phase, PhaseKind, Switch, Trigger};
use crate::region::Region;

impl Simulation {
    /// The report for a person. `model` is the one that was simulated.
    pub fn to_text(&self, model: &Model) -> String {
        let names = Names::new(model, &self.legend, parameters_of(&self.tree));
        let mut page = Page::new(&names);
        let repeats = repeats(&self.tree, &names);
        page.tree(&self.tree, &repeats);
        page.summary(&self.tree, &repeats);
        page.text
    }
}

/// Why a phase has values without formulas, if it is the first of its run that does.
pub(super) fn switch_to_enclosures(tree: &Tree, node: &Node) -> Option<&'static str> {
    let mut earlier = std::iter::successors(node.parent, |&index| tree.nodes[index].parent);
    let phase = &node.phase;
    if phase.is_exact() || !earlier.all(|index| tree.nodes[index].phase.is_exact()) {
        return None;
    }
    Some(match phase.duration() {
        _ if phase.kind == PhaseKind::Point => "an equation has no solution in closed form",
        _ if phase.is_handed_over => "the exact numbers have outgrown their budget",
        _ if !phase.values.values().all(Real::is_exact) => "the flow is integrated numerically",
        Some(duration) if !duration.is_exact() => "the time of the event has no formula of moderate size",
        _ => "the exact numbers have outgrown their budget",
    })
}

pub(super) fn switch_warning(switch: Switch, names: &Names) -> String {
    let target = match switch {
        Switch::Value(slot) => format!("another solution for {}", names.slot(slot)),
        Switch::Module(module) => format!("a set of modules with {}", names.module(module)),
    };
    format!("between events a run may be able to change to {target}, and such runs are not followed")
}

/// A text report under way.
pub(super) struct Page<'a> {
    pub names: &'a Names<'a>,
    pub printer: Printer<'a>,
    pub text: String,
    /// Put before each line.
    pub margin: String,
    definitions_shown: usize,
    has_explained_local_time: bool,
}

impl<'a> Page<'a> {
    pub(super) fn new(names: &'a Names<'a>) -> Page<'a> {
        let mut printer = names.printer();
        printer.chains_bounds = true;
        Page {
            names,
            printer,
            text: String::new(),
            margin: String::new(),
            definitions_shown: 0,
            has_explained_local_time: false,
        }
    }

    /// Also shows the names that the line is the first to use.
    pub(super) fn line(&mut self, line: impl AsRef<str>) {
        let line = line.as_ref();
        _ = writeln!(self.text, "{}{line}", if line.is_empty() { "" } else { &self.margin });
        for (name, formula) in &self.printer.definitions[self.definitions_shown..] {
            _ = writeln!(self.text, "{}      where {name} = {formula}", self.margin);
        }
        self.definitions_shown = self.printer.definitions.len();
    }

    /// The nodes that are marked in `repeats` are left out, and the other cases keep the numbers that `--choose` takes.
    pub(super) fn tree(&mut self, tree: &Tree, repeats: &[bool]) {
        let children = tree.children();
        let everywhere = Region::default();
        let labelled = |label: &str, siblings: &[usize]| -> Vec<(usize, String, bool)> {
            let branch =
                |number: usize| if label.is_empty() { number.to_string() } else { format!("{label}.{number}") };
            let label_of = |number| if siblings.len() == 1 { label.to_owned() } else { branch(number) };
            siblings
                .iter()
                .enumerate()
                .rev()
                .filter(|(_, node)| repeats.get(**node) != Some(&true))
                .map(|(place, &node)| (node, label_of(place + 1), siblings.len() > 1))
                .collect()
        };
        let mut waiting = labelled("", &children[tree.nodes.len()]);
        while let Some((index, label, is_branch)) = waiting.pop() {
            let node = &tree.nodes[index];
            let news = node.region.beyond(node.parent.map_or(&everywhere, |parent| &tree.nodes[parent].region));
            let news = Formula::all([news, node.proviso.clone()]);
            let condition = parameters_meeting(&news, |part| self.printer.formula(part));
            if is_branch {
                self.line(format!(
                    "Case {label}{}",
                    condition.as_ref().map_or(String::new(), |condition| format!(": {condition}"))
                ));
                self.line("");
            }
            if node.leap.is_some() {
                self.line("Infinitely many events follow, and pile up at the time of the next phase. `elea zeno` shows the proof.\n");
            }
            if let Some(slot) =
                node.leap.as_ref().and_then(|leap| leap.unproved_limit).filter(|_| node.stop != Some(Stop::Zeno))
            {
                self.line(format!(
                    "Whether {} has a limit there is not known. The run goes on as if it had none.\n",
                    self.names.slot(slot)
                ));
            }
            self.phase(node, condition.filter(|_| !is_branch));
            if let Some(reason) = switch_to_enclosures(tree, node) {
                self.line(format!("  Enclosures start here: {reason}."));
            }
            if node
                .parent
                .and_then(|parent| tree.nodes[parent].leap.as_ref())
                .is_some_and(|leap| leap.is_ignored_by(&node.phase))
            {
                self.line("  No rule holds the run at its limit, so the model allows this flow to carry it beyond.");
            }
            if let Some(stop) = &node.stop {
                self.stop(stop, node.phase.end == End::Never || node.phase.is_last);
            }
            if node.lacks_member {
                self.line(
                    "  That is only possible: no parameter values are known to meet the conditions of this case.",
                );
            }
            self.line("");
            waiting.extend(labelled(&label, &children[index]));
        }
        for (region, stop) in &tree.unstarted {
            let condition = parameters_meeting(&region.formula(), |part| self.printer.formula(part));
            let condition = condition.map_or(String::new(), |condition| format!(" for {condition}"));
            self.line(format!("No phase at time 0{condition}"));
            self.stop(stop, false);
            self.line("");
        }
    }

    fn phase(&mut self, node: &Node, condition: Option<String>) {
        let (phase, region, names) = (&node.phase, &node.region, self.names);
        let heading = match (phase.kind, phase.end_time()) {
            (PhaseKind::Point, _) => format!("point at t {}", equation(&phase.start, region, &mut self.printer)),
            (_, Some(end)) => format!("interval until t {}", equation(&end, region, &mut self.printer)),
            (_, None) => "interval without end".to_owned(),
        };
        let uses_local_time = phase.kind == PhaseKind::Interval && !phase.start.is_zero();
        self.printer.local_time = if uses_local_time { "τ" } else { "t" }.to_owned();
        let note = if uses_local_time && !self.has_explained_local_time {
            "   (τ is the time since the phase began)"
        } else {
            ""
        };
        self.has_explained_local_time |= uses_local_time;
        self.line(format!("Phase {}: {heading}{note}", node.depth));
        if let Some(condition) = condition {
            self.line(format!("  for {condition}"));
        }
        let mut seen = std::collections::HashSet::new();
        for &ask in &phase.fired {
            let (module, guard) = (names.module(names.module_of(ask)), names.text(ask));
            // Agents and loops make many copies of one condition, and guarded commands add conditions without a text.
            if guard.is_empty() || !seen.insert((module, Some(guard.clone()).filter(|guard| !module.contains(guard)))) {
                continue;
            }
            self.line(if module.contains(&guard) {
                format!("  fired: {module}")
            } else {
                format!("  fired: {module}, since {guard}")
            });
        }
        for lost in &phase.dropped {
            let (module, others) = (names.module(lost.module), names.modules(&lost.to));
            self.line(match (lost.is_below_dropped, others.is_empty()) {
                (true, _) => format!("  dropped: {module} goes with {others}, which is above it"),
                (false, true) => format!("  dropped: {module} cannot hold"),
                (false, false) => format!("  dropped: {module} yields to {others}"),
            });
        }
        self.values(phase, region);
        if let End::After { cause: EndCause::Event(triggers), .. } = &phase.end {
            for reason in triggers.iter().filter_map(|trigger| self.unusual_end(*trigger)).collect::<Vec<_>>() {
                self.line(format!("  ends because {reason}"));
            }
        }
    }

    fn values(&mut self, phase: &Phase, region: &Region) {
        let names = self.names;
        let is_shown = |slot: &Slot| {
            let is_sampled = names.legend.sampled.is_empty() || names.legend.sampled.contains(slot);
            let is_listed = slot.variable.0 >= names.model.variables.len() || names.model.is_shown(*slot);
            is_sampled && is_listed && !names.is_symbolic(*slot)
        };
        let signals = names.signals(&phase.values).into_iter();
        let signals: Vec<String> = signals
            .map(|(name, string)| string.map_or(name.clone(), |string| format!("{name} = {string:?}")))
            .collect();
        if !signals.is_empty() {
            self.line(format!("  told: {}", signals.join(", ")));
        }
        let width =
            phase.values.keys().filter(|slot| is_shown(slot)).map(|&slot| names.slot(slot).len()).max().unwrap_or(0);
        for (&slot, value) in phase.values.iter().filter(|(slot, _)| is_shown(slot)) {
            let (duration, last) = match &phase.end {
                End::After { duration, end_values, .. } => (Some(duration), end_values.get(&slot)),
                _ => (None, None),
            };
            let equation = if value.is_exact() || !value.has_unknowns() {
                equation(value, region, &mut self.printer)
            } else {
                let last = last.map(|last| format!(", and at the end {}", equation(last, region, &mut self.printer)));
                format!(
                    "stays in {}{}",
                    enclosure(range::over_phase(value, duration, None, region)),
                    last.unwrap_or_default()
                )
            };
            self.line(format!("  {:width$} {equation}", names.slot(slot)));
        }
        let is_free = |slot: &Slot| slot.order == 0 && is_shown(slot) && !phase.values.contains_key(slot);
        let free: Vec<String> =
            names.legend.named.iter().copied().filter(is_free).map(|slot| names.slot(slot)).collect();
        if !free.is_empty() {
            let bounds = Some(&phase.free_bounds).filter(|bounds| **bounds != Formula::TRUE);
            let bounds = bounds.map_or(String::new(), |bounds| format!(" with {}", self.printer.formula(bounds)));
            self.line(format!("  undetermined: {} may be anything{bounds}", free.join(", ")));
        }
        if let Some(slot) = phase.gaps.missing_runs {
            self.line(format!(
                "  incomplete: {} is free and can change a guard at any time, which is not shown",
                names.slot(slot)
            ));
        }
        if let Some(switch) = phase.gaps.may_switch {
            self.line(format!("  warning: {}", switch_warning(switch, names)));
        }
    }

    /// A guard that changes is shown in the next phase anyway.
    fn unusual_end(&self, trigger: Trigger) -> Option<String> {
        match trigger {
            Trigger::Guard(_) => None,
            Trigger::Constraint(node) => Some(format!("{} stops holding, or changes its form", self.names.text(node))),
            Trigger::Return(module) => Some(format!("{} can be adopted again", self.names.module(module))),
            Trigger::Assertion(place) => {
                Some(format!("{} would stop holding on this flow", self.names.model.assertions[place].name))
            }
            Trigger::Break => Some("a function jumps or leaves its domain".to_owned()),
        }
    }

    fn stop(&mut self, stop: &Stop, is_endless: bool) {
        match stop {
            Stop::Zeno => {
                self.line("  The run ends at its Zeno time, with these limits. `--past-zeno` goes on from here.")
            }
            Stop::PhaseLimit => self.line("  The run reaches the phase limit."),
            Stop::TimeLimit if is_endless => self.line("  No event is left."),
            Stop::TimeLimit => self.line("  The run reaches the time limit."),
            Stop::Assertion(place) => {
                self.line(format!("  The assertion {} fails.", self.names.model.assertions[*place].name))
            }
            Stop::Undecided(reason) => {
                self.line(format!("  What follows is undecided: {reason}."));
                super::verdicts::remedy(reason).into_iter().for_each(|remedy| self.line(format!("  help: {remedy}")));
            }
            Stop::Inconsistent(culprits) if self.names.model.process.is_some() => {
                self.line("  The run aborts: the next phase has no extension.");
                self.culprits(culprits);
            }
            Stop::Inconsistent(culprits) => {
                self.line("  The run is stuck: no phase can follow, because these conflict and none may be dropped.");
                self.culprits(culprits);
            }
        }
    }

    pub(super) fn culprits(&mut self, culprits: &[Culprit]) {
        let names = self.names;
        names.conflict(culprits).into_iter().for_each(|culprit| self.line(format!("    {culprit}")));
        if let Some((surface, modules)) = names.sliding(culprits) {
            self.line(format!(
                "  This is sliding, not Zeno: on the surface {surface}, {} push against each other.",
                modules.join(" and ")
            ));
        }
    }

    fn summary(&mut self, tree: &Tree, repeats: &[bool]) {
        let mut endings: Vec<(&str, usize)> = Vec::new();
        let shown = tree.nodes.iter().zip(repeats).filter(|(_, is_repeat)| !**is_repeat);
        for stop in shown.filter_map(|(node, _)| node.stop.as_ref()).chain(tree.unstarted.iter().map(|(_, stop)| stop))
        {
            let ending = match stop {
                Stop::PhaseLimit => "stopped at the phase limit",
                Stop::TimeLimit => "followed to the time limit or the last event",
                Stop::Assertion(_) => "stopped by an assertion",
                Stop::Inconsistent(_) => "stuck",
                Stop::Zeno => "stopped at a Zeno time",
                Stop::Undecided(_) => "undecided",
            };
            match endings.iter_mut().find(|(known, _)| *known == ending) {
                Some((_, count)) => *count += 1,
                None => endings.push((ending, 1)),
            }
        }
        let total: usize = endings.iter().map(|(_, count)| count).sum();
        let endings: Vec<String> = endings
            .iter()
            .map(|(ending, count)| if total == 1 { (*ending).to_owned() } else { format!("{count} {ending}") })
            .collect();
        if total == 0 {
            return self.line("No run can take the values that were given.");
        }
        self.line(format!("{total} {}: {}.", if total == 1 { "run" } else { "runs" }, endings.join(", ")));
    }
}

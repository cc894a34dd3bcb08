//! The unrolling that `verify` asks Z3 about, written out with comments for other solvers and for people.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::proof::Basis;
use super::{SafetyProof, methods};
use crate::algebra::Decided;
use crate::analysis::graph::{Edge, Graph, Unrolling};
use crate::analysis::observe::Observer;
use crate::analysis::round::{Ending, Runner};
use crate::analysis::{Bounds, DEFAULT_PHASES, Status, prepare};
use crate::budget;
use crate::clock::Deadline;
use crate::model::{Goal, Model, ModuleId, Question};
use crate::options::Options;
use crate::phase::{NodeId, Phase, Program};
use crate::smt::{Script, applied, quoted};
use crate::syntax::Diagnostic;

const PREAMBLE: &str = "\
Phases are numbered from 1, and `|x @5|` is the value of x in point phase 5. A step is an interval phase and the point
phase that ends it. The condition of a step says for which values its guards hold, its event is the earliest, and
its set of modules is maximal, with the quantifier over the stronger sets eliminated.";

/// The runs of a model up to a number of phases, as SMT-LIB 2.
#[derive(Clone, Debug)]
pub struct Encoding {
    text: String,
    is_complete: bool,
}

/// Writes one script for each of the model's assertions and then for each of `questions`. A script is satisfiable
/// if some run violates its assertion or reaches its target. With no property, it asks for a run of full length.
///
/// # Errors
/// If `options` do not fit the model. A model that cannot be unrolled gives an encoding that says why.
pub fn encode(model: &Model, questions: &[Question], options: &Options) -> Result<Encoding, Diagnostic> {
    Deadline::after(options.timeout).bound(|| {
        let program = Program::new(model);
        let (stepper, bounds) = prepare(&program, options)?;
        let mut asked: Vec<Option<&Question>> = model.assertions.iter().chain(questions).map(Some).collect();
        if asked.is_empty() {
            asked.push(None);
        }
        let extent = extent(&Runner { stepper: &stepper, observer: &Observer::blind(&program) }, &bounds);
        let script_for = |question: Option<&Question>| {
            let observer = Observer::new_or_blind(&program, question);
            script(&Runner { stepper: &stepper, observer: &observer }, question, &extent).unwrap_or_else(|reason| {
                let mut script = Script::default();
                script.comment(&format!("The runs cannot be unrolled: {reason}."));
                (script.text().to_owned(), false)
            })
        };
        let (texts, complete): (Vec<String>, Vec<bool>) = asked.into_iter().map(script_for).unzip();
        Ok(Encoding { text: texts.join("(reset)\n\n"), is_complete: !complete.contains(&false) })
    })
}

impl Encoding {
    /// The scripts, separated by `(reset)`.
    pub fn to_text(&self) -> &str {
        &self.text
    }

    /// Undecided if some runs are missing from a script, or described only by bounds. A comment then says so.
    pub fn status(&self) -> Status {
        if self.is_complete { Status::Fine } else { Status::Undecided }
    }
}

/// How many phases a script has.
struct Extent {
    phases: usize,
    /// What `verify` would consider beyond them.
    shortfall: Option<&'static str>,
}

/// Without a limit on phases, a script must have as many as the longest run before the time limit. And no number of
/// them gets past a Zeno time.
fn extent(blind: &Runner, bounds: &Bounds) -> Extent {
    let cut_at = |shortfall| Extent { phases: bounds.phases.unwrap_or(DEFAULT_PHASES).max(1), shortfall };
    if bounds.phases.is_some() && !bounds.is_past_zeno {
        return cut_at(None);
    }
    match methods::follow_all_runs(blind, bounds).as_ref().map(SafetyProof::basis) {
        Some(Basis::Tree { has_leaps: true, .. }) => cut_at(Some("events pile up, and the runs have no last phase")),
        Some(Basis::Tree { phases, .. } | Basis::Unrolling { phases, .. }) => {
            Extent { phases: bounds.phases.unwrap_or(*phases).max(1), shortfall: None }
        }
        _ => cut_at(Some("some runs may go on after the last of these phases")),
    }
}

/// The text, and whether it describes the runs exactly.
fn script(runner: &Runner, question: Option<&Question>, extent: &Extent) -> Decided<(String, bool)> {
    let (program, graph, phases) = (runner.stepper.program, Graph::from_start(runner, &Arc::default())?, extent.phases);
    let mut paths = Unrolling::from_entries(runner.stepper, &graph);
    let (mut hits, mut doubts) = (Vec::new(), Vec::new());
    for round in 0..=phases / 2 {
        budget::check()?;
        paths.script.line("");
        paths.script.comment(&if round == 0 {
            "---- Phase 1".to_owned()
        } else {
            format!("---- Phases {} and {}", 2 * round, 2 * round + 1)
        });
        paths.extend(&|edge| Some(description(edge, program)));
        name_choices(&mut paths, round);
        hits.extend(paths.takes(round, &|edge| edge.is_hit() && edge.depth(round) <= phases));
        let is_open =
            |edge: &Edge| (edge.is_inconclusive() || edge.advance.gap().is_some()) && edge.depth(round) <= phases;
        doubts.extend(paths.takes(round, &is_open));
    }
    let has_doubts = !doubts.is_empty() && paths.is_possible(&applied("or", doubts, "false")) != Ok(false);
    let mut header = Script::default();
    header.comment(&format!("The runs of {}, up to {phases} phases.", program.model.name()));
    header.comment(&match question {
        Some(question) if question.goal == Goal::Assert => format!("sat: some run violates {}", question.name),
        Some(question) => format!("sat: some run reaches {}", question.name),
        None => "sat: some run has all these phases".to_owned(),
    });
    let is_exact = !has_doubts && !paths.script.is_relaxed();
    if !is_exact {
        header.comment("INCOMPLETE: some steps are undecided, depend on a free value, or are transcendental.");
    }
    extent.shortfall.iter().for_each(|shortfall| header.comment(&format!("INCOMPLETE: {shortfall}.")));
    if graph.may_switch().is_some() {
        header.comment("Runs that change to another solution inside an interval phase are not among these.");
    }
    header.comment("");
    header.comment(PREAMBLE);
    header.line(if paths.script.is_nonlinear() { "(set-logic QF_NRA)" } else { "(set-logic QF_LRA)" });
    let has_last_phase = |edge: &Edge| (phases / 2 * 2).max(1) + edge.advance.phases.len() > phases;
    let full_runs = Vec::from_iter(paths.takes(phases / 2, &has_last_phase));
    let goal = applied("or", if question.is_some() { hits } else { full_runs }, "false");
    paths.script.line("");
    paths.script.assert_term(&goal);
    Ok((format!("{}{}(check-sat)\n", header.text(), paths.script.text()), is_exact && extent.shortfall.is_none()))
}

fn module_name<'a>(module: ModuleId, program: &'a Program) -> &'a str {
    &program.model.modules[module.0].name
}

fn fired_modules(phase: &Phase, program: &Program) -> Vec<ModuleId> {
    let mut modules: Vec<ModuleId> = phase.fired.iter().map(|&ask| program.node(ask).module).collect();
    modules.dedup();
    modules
}

fn description(edge: &Edge, program: &Program) -> String {
    let describe = |phase: &Arc<Phase>| {
        let fired =
            fired_modules(phase, program).into_iter().map(|module| format!("{} fires", module_name(module, program)));
        let dropped = phase.dropped.iter().map(|lost| format!("{} is dropped", module_name(lost.module, program)));
        let happenings: Vec<String> = fired.chain(dropped).collect();
        let kind = format!("{:?}", phase.kind).to_lowercase();
        if happenings.is_empty() { kind } else { format!("{kind} ({})", happenings.join(", ")) }
    };
    let end = match edge.advance.end {
        _ if edge.is_inconclusive() => Some("undecided"),
        Ending::Continues(_) | Ending::Undecided => None,
        Ending::Stops => Some("the run ends"),
        Ending::Stuck(_) => Some("the run is stuck"),
        Ending::Hit(_) => Some("the property is settled here"),
    };
    edge.advance.phases.iter().map(describe).chain(end.map(str::to_owned)).collect::<Vec<_>>().join(", then ")
}

/// Says that a round takes one step at most, and defines a Boolean for each guard, optional module and latch.
fn name_choices(paths: &mut Unrolling, round: usize) {
    let (names, program) = (paths.names, paths.names.program);
    let source_of = |node: NodeId| {
        let place = program.model.locate(program.node(node).span);
        format!("{} (constraint {}, in {})", place.text, node.0, module_name(program.node(node).module, program))
    };
    let mut meanings: BTreeMap<(usize, String), Vec<String>> = BTreeMap::new();
    for &place in &paths.rounds[round] {
        for (offset, phase) in names.graph.edges[place].advance.phases.iter().enumerate() {
            let optional = program.model.modules.iter().enumerate().filter(|(_, module)| !module.superiors.is_empty());
            let adopted = optional
                .filter(|(index, _)| phase.is_adopted(ModuleId(*index)))
                .map(|(index, module)| format!("adopted {} (module {index})", module.name));
            let guards = phase.fired.iter().map(|&ask| format!("guard {}", source_of(ask)));
            let latched = phase
                .next
                .iter()
                .flat_map(|next| &next.memory.latched)
                .map(|&node| format!("latched {}", source_of(node)));
            for meaning in guards.chain(adopted).chain(latched) {
                meanings.entry(((2 * round).max(1) + offset, meaning)).or_default().push(names.edge(place, round));
            }
        }
    }
    let counted: Vec<String> =
        paths.rounds[round].iter().map(|&place| format!("(ite {} 1.0 0.0)", names.edge(place, round))).collect();
    paths.script.comment("At most one step is taken. What it says of the guards, modules and latches:");
    paths.script.assert_term(&format!("(<= {} 1.0)", applied("+", counted, "0.0")));
    for ((depth, meaning), steps) in meanings {
        paths.script.define(&quoted(&format!("{meaning} @{depth}")), "Bool", &applied("or", steps, "false"));
    }
}

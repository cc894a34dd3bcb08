//! Walks the tree of all runs, level by level.

use std::sync::Arc;
use std::time::Duration;

use super::deadline_margin::DeadlineMargin;
use super::frontier::{Frontier, with_frontier};
use super::observe::Observer;
use super::picks::Picks;
use super::round::{Position, Runner};
use super::zeno::{Lookahead, Onward};
use super::{Accumulation, Bounds, Node, Status, Stop, Tree, prepare};
use crate::algebra::Undecided;
use crate::allowance;
use crate::budget;
use crate::clock;
use crate::clock::Deadline;
use crate::jobs;
use crate::model::Model;
use crate::options::Options;
use crate::phase::{Branch, Legend, Outcome, Phase, Program, State};
use crate::region::Region;
use crate::schedule;
use crate::syntax::Diagnostic;

/// A tree may have this many phases, or more if one run is to be longer.
const MOST_PHASES: usize = 200_000;

/// All runs of a model, as a tree of phases.
#[derive(Clone, Debug)]
pub struct Simulation {
    pub(crate) tree: Tree,
    pub(crate) legend: Legend,
}

pub(crate) fn simulate(model: &Model, options: &Options) -> Result<Simulation, Diagnostic> {
    simulate_for_report(model, options, |_, _, _| Duration::ZERO)
}

/// `time_to_write` tells how long one of the last phases of a tree takes in a report. A timeout leaves time for that.
pub(crate) fn simulate_for_report(
    model: &Model,
    options: &Options,
    time_to_write: fn(&Model, &Legend, &Tree) -> Duration,
) -> Result<Simulation, Diagnostic> {
    let explore = || {
        let (program, before) = (Program::new(model), budget::spent());
        let (mut stepper, bounds) = prepare(&program, options)?;
        stepper.checks_assertions = !options.ignores_assertions;
        let picks = Picks::prepare(&options.picks, &mut stepper)?;
        let runner = Runner { stepper: &stepper, observer: &Observer::blind(&program) };
        let work = |runner: &Runner, leaf: &Leaf| leaf.expand(runner, &bounds, &picks, &options.leaps);
        let estimate = |tree: &Tree| time_to_write(model, &program.legend(), tree);
        let mut tree = with_frontier(&runner, &work, |frontier| {
            walk(frontier, &bounds, &options.choices, DeadlineMargin::new(&estimate))
        })?;
        budget::with_grace(|| tree.check_findings());
        log::info!("tree: ends after {}: {} phases", schedule::shown(budget::spent() - before), tree.nodes.len());
        Ok(Simulation { tree, legend: program.legend() })
    };
    let explore = || jobs::with_helpers(options.helpers, explore);
    let mut subdivision = allowance::SUBDIVISION.saturating_mul(clock::scale_for(options.timeout));
    Deadline::after(options.timeout).bound(|| budget::with_subdivision(&mut subdivision, explore))
}

/// A node whose children are yet to be found, with what its run carries along.
struct Leaf {
    node: Option<usize>,
    state: State,
    region: Arc<Region>,
    lookahead: Lookahead,
    /// A leap that was possible earlier, and waits for the phase that the user has named.
    postponed: Option<Onward>,
    choices_made: usize,
}

#[derive(Default)]
struct Children {
    branches: Vec<Branch>,
    /// For each branch that is a phase, the events that it leaps over, and whether the run goes on after them.
    leaps: Vec<Option<(Arc<Accumulation>, bool)>>,
    lookahead: Lookahead,
    postponed: Option<Onward>,
}

impl Leaf {
    /// If `leaps` names phases, a run leaps to a Zeno time at those only.
    fn expand(&self, runner: &Runner, bounds: &Bounds, picks: &Picks, leaps: &[usize]) -> Children {
        let position = Position { state: self.state.clone(), ..runner.start() };
        let mut children = Children { lookahead: self.lookahead.clone(), ..Children::default() };
        let mut ways_on = match &self.postponed {
            Some(leap) => vec![(self.region.clone(), leap.clone())],
            None => children.lookahead.onward(runner, &position, &self.region, bounds),
        };
        if !leaps.is_empty() {
            children.postponed = hold_to_schedule(&mut ways_on, self.state.depth, leaps);
        }
        for (region, onward) in ways_on {
            let (more, leap) = match onward {
                Onward::Successor => (picks.step(runner.stepper, &position.state, &region), None),
                Onward::GiveUp(reason) => (vec![Branch { region, outcome: Outcome::Undecided(reason) }], None),
                Onward::Leap { over, goes_on: true } => {
                    (picks.step(runner.stepper, &over.position_after(&position).state, &region), Some((over, true)))
                }
                Onward::Leap { over, goes_on: false } => (
                    vec![Branch { region, outcome: Outcome::Phase(Box::new(Phase::at_limit(&over.limit.state))) }],
                    Some((over, false)),
                ),
            };
            children.leaps.extend(more.iter().filter(|branch| is_phase(branch)).map(|_| leap.clone()));
            children.branches.extend(more);
        }
        children
    }

    fn give_up(&self, reason: Undecided) -> Children {
        let branch = Branch { region: self.region.clone(), outcome: Outcome::Undecided(reason) };
        Children { branches: vec![branch], ..Children::default() }
    }
}

/// Allows only a leap at one of the depths in `leaps`, and only a step elsewhere. Returns a leap that can wait.
///
/// A leap is offered only to a run that has no other way to its Zeno time, so it is as true from any later phase.
fn hold_to_schedule(ways_on: &mut [(Arc<Region>, Onward)], depth: usize, leaps: &[usize]) -> Option<Onward> {
    let is_leap = |onward: &Onward| matches!(onward, Onward::Leap { .. });
    if leaps.contains(&depth) {
        let reason = Undecided::Limit(format!("no Zeno time is known to which phase {depth} could leap"));
        for (_, onward) in ways_on.iter_mut().filter(|(_, onward)| !is_leap(onward)) {
            *onward = Onward::GiveUp(reason.clone());
        }
        return None;
    }
    let postponed = if let [(_, only)] = &*ways_on { Some(only.clone()).filter(is_leap) } else { None };
    ways_on.iter_mut().for_each(|(_, onward)| *onward = Onward::Successor);
    postponed
}

impl Children {
    /// Cases are numbered from 1.
    fn keep_only(&mut self, choice: usize, depth: usize) -> Result<(), Diagnostic> {
        let count = self.leaps.len();
        if !(1..=count).contains(&choice) {
            return Err(Diagnostic::error(format!(
                "phase {depth} has {count} cases, so case {choice} cannot be chosen"
            )));
        }
        self.branches.retain(is_phase);
        self.branches = vec![self.branches.swap_remove(choice - 1)];
        self.leaps = vec![self.leaps.swap_remove(choice - 1)];
        Ok(())
    }
}

fn walk(
    frontier: &mut Frontier<Leaf, Children>,
    bounds: &Bounds,
    choices: &[usize],
    mut margin: DeadlineMargin,
) -> Result<Tree, Diagnostic> {
    let most_phases = bounds.phases.unwrap_or(0).max(MOST_PHASES);
    let mut tree = Tree::default();
    let (state, region, lookahead) = (State::initial(), Arc::default(), Lookahead::default());
    frontier.push(Leaf { node: None, state, region, lookahead, postponed: None, choices_made: 0 });
    while let Some(leaf) = frontier.first() {
        let hindrance = if tree.nodes.len() >= most_phases {
            Some(Undecided::Limit(format!("the runs have more than {most_phases} phases in all")))
        } else {
            budget::check().err().or(margin.is_reached(&tree).then_some(Undecided::Timeout))
        };
        let mut children = match hindrance {
            None => frontier.finish(),
            Some(reason) => {
                frontier.skip();
                leaf.give_up(reason)
            }
        };
        let choice = choices.get(leaf.choices_made).filter(|_| children.leaps.len() > 1);
        choice.map_or(Ok(()), |&choice| children.keep_only(choice, leaf.state.depth))?;
        let choices_made = leaf.choices_made + usize::from(choice.is_some());
        for (child, leap) in tree.grow(leaf.node, children.branches, bounds.phases).zip(children.leaps) {
            let node = &mut tree.nodes[child];
            if leap.as_ref().is_some_and(|(_, goes_on)| !goes_on) {
                node.stop = Some(Stop::Zeno);
            }
            let lookahead = if leap.is_some() { Lookahead::default() } else { children.lookahead.clone() };
            node.leap = leap.map(|(over, _)| over);
            if let Some(state) = node.phase.next.take().filter(|_| node.stop.is_none()) {
                let (region, postponed) = (node.region.clone(), children.postponed.clone());
                frontier.push(Leaf { node: Some(child), state, region, lookahead, postponed, choices_made });
            }
        }
    }
    Ok(tree)
}

fn is_phase(branch: &Branch) -> bool {
    matches!(branch.outcome, Outcome::Phase(_))
}

impl Simulation {
    /// A failed assertion, a stuck run and one that ends at its Zeno time are findings, if some values have them.
    pub fn status(&self) -> Status {
        let of_stop = |stop: &Stop| match stop {
            Stop::Undecided(_) => Status::Undecided,
            _ if stop.is_finding() => Status::Finding,
            _ => Status::Fine,
        };
        let of_node = |node: &Node| {
            let has_gap = node.phase.gaps.missing_runs.is_some()
                || node.leap.as_ref().is_some_and(|leap| leap.unproved_limit.is_some());
            match node.stop.as_ref().map_or(Status::Fine, of_stop) {
                Status::Finding if !node.lacks_member => Status::Finding,
                Status::Fine if !has_gap => Status::Fine,
                _ => Status::Undecided,
            }
        };
        let unstarted = self.tree.unstarted.iter().map(|(_, stop)| of_stop(stop));
        self.tree.nodes.iter().map(of_node).chain(unstarted).max().unwrap_or(Status::Fine)
    }
}

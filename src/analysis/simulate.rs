//! Walks the tree of all runs, level by level.

use std::sync::Arc;
use std::time::Duration;

use super::frontier::{Frontier, with_frontier};
use super::observe::Observer;
use super::reserve::Reserve;
use super::round::{Position, Runner};
use super::zeno::{Lookout, Onward};
use super::{Accumulation, Bounds, SUBDIVISION_ALLOWANCE, Status, Stop, Tree, prepare};
use crate::algebra::{Undecided, budget};
use crate::jobs;
use crate::model::Model;
use crate::options::Options;
use crate::phase::{Branch, Legend, Outcome, Phase, Program, State};
use crate::region::Region;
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
        let program = Program::new(model);
        let (mut stepper, bounds) = prepare(&program, options)?;
        stepper.checks_assertions = true;
        let runner = Runner { stepper: &stepper, observer: &Observer::blind(&program) };
        let work = |runner: &Runner, front: &Front| front.expand(runner, &bounds);
        let estimate = |tree: &Tree| time_to_write(model, &program.legend(), tree);
        let tree = with_frontier(&runner, &work, |frontier| {
            walk(frontier, &bounds, &options.choices, Reserve::new(&estimate))
        })?;
        Ok(Simulation { tree, legend: program.legend() })
    };
    let explore = || jobs::with_helpers(options.helpers, explore);
    budget::within(options.timeout, || budget::with_subdivision(SUBDIVISION_ALLOWANCE, explore))
}

/// A node whose children are yet to be found, with what its run carries along.
struct Front {
    node: Option<usize>,
    state: State,
    region: Arc<Region>,
    lookout: Lookout,
    choices_made: usize,
}

#[derive(Default)]
struct Children {
    branches: Vec<Branch>,
    /// For each branch that is a phase, the events that it leaps over, and whether the run goes on after them.
    leaps: Vec<Option<(Arc<Accumulation>, bool)>>,
    lookout: Lookout,
}

impl Front {
    fn expand(&self, runner: &Runner, bounds: &Bounds) -> Children {
        let position = Position { state: self.state.clone(), ..runner.start() };
        let mut children = Children { lookout: self.lookout.clone(), ..Children::default() };
        for (region, onward) in children.lookout.onward(runner, &position, &self.region, bounds) {
            let (more, leap) = match onward {
                Onward::Step => (runner.stepper.step(&position.state, &region), None),
                Onward::GiveUp(reason) => (vec![Branch { region, outcome: Outcome::Undecided(reason) }], None),
                Onward::Leap { over, goes_on: true } => {
                    (runner.stepper.step(&over.position_after(&position).state, &region), Some((over, true)))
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
    frontier: &mut Frontier<Front, Children>,
    bounds: &Bounds,
    choices: &[usize],
    mut reserve: Reserve,
) -> Result<Tree, Diagnostic> {
    let most_phases = bounds.phases.unwrap_or(0).max(MOST_PHASES);
    let mut tree = Tree::default();
    let (state, region, lookout) = (State::initial(), Arc::default(), Lookout::default());
    frontier.push(Front { node: None, state, region, lookout, choices_made: 0 });
    while let Some(front) = frontier.first() {
        let hindrance = if tree.nodes.len() >= most_phases {
            Some(Undecided::Limit(format!("the runs have more than {most_phases} phases in all")))
        } else {
            reserve.is_reached(&tree).then_some(Undecided::Timeout)
        };
        let mut children = match hindrance {
            None => frontier.finish(),
            Some(reason) => {
                frontier.skip();
                front.give_up(reason)
            }
        };
        let choice = choices.get(front.choices_made).filter(|_| children.leaps.len() > 1);
        choice.map_or(Ok(()), |&choice| children.keep_only(choice, front.state.depth))?;
        let choices_made = front.choices_made + usize::from(choice.is_some());
        for (child, leap) in tree.grow(front.node, children.branches, bounds.phases).zip(children.leaps) {
            let node = &mut tree.nodes[child];
            if leap.as_ref().is_some_and(|(_, goes_on)| !goes_on) {
                node.stop = Some(Stop::Zeno);
            }
            let lookout = if leap.is_some() { Lookout::default() } else { children.lookout.clone() };
            node.leap = leap.map(|(over, _)| over);
            if let Some(state) = node.phase.next.take().filter(|_| node.stop.is_none()) {
                frontier.push(Front { node: Some(child), state, region: node.region.clone(), lookout, choices_made });
            }
        }
    }
    Ok(tree)
}

fn is_phase(branch: &Branch) -> bool {
    matches!(branch.outcome, Outcome::Phase(_))
}

impl Simulation {
    /// A failed assertion, a stuck run and one that ends at its Zeno time are findings.
    pub fn status(&self) -> Status {
        let of_stop = |stop: &Stop| match stop {
            Stop::Assertion(_) | Stop::Inconsistent(_) | Stop::Zeno => Status::Finding,
            Stop::Undecided(_) => Status::Undecided,
            Stop::PhaseLimit | Stop::TimeLimit => Status::Fine,
        };
        let has_gaps = self.tree.nodes.iter().any(|node| {
            node.phase.gaps.missing_runs.is_some()
                || node.leap.as_ref().is_some_and(|leap| leap.unproved_limit.is_some())
        });
        self.tree.stops().map(of_stop).chain(has_gaps.then_some(Status::Undecided)).max().unwrap_or(Status::Fine)
    }
}

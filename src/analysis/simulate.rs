//! Walks the tree of all runs, level by level.

use std::collections::VecDeque;
use std::sync::Arc;

use super::observe::Observer;
use super::round::Runner;
use super::zeno::{Lookout, Onward};
use super::{Bounds, SUBDIVISION_ALLOWANCE, Status, Stop, Tree, prepare};
use crate::algebra::{Undecided, budget};
use crate::model::Model;
use crate::options::Options;
use crate::phase::{Branch, Legend, Outcome, Phase, Program};
use crate::syntax::Diagnostic;

/// A tree may have this many phases, or more if one run is to be longer.
const MOST_PHASES: usize = 200_000;

/// All runs of a model, as a tree of phases.
#[derive(Clone, Debug)]
pub struct Simulation {
    pub(crate) tree: Tree,
    pub(crate) legend: Legend,
}

/// Finds all runs within the bounds. A run ends where one of the model's assertions fails.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn simulate(model: &Model, options: &Options) -> Result<Simulation, Diagnostic> {
    let explore = || {
        let program = Program::new(model);
        let (mut stepper, bounds) = prepare(&program, options)?;
        stepper.checks_assertions = true;
        let tree =
            walk(&Runner { stepper: &stepper, observer: &Observer::blind(&program) }, &bounds, &options.choices)?;
        Ok(Simulation { tree, legend: program.legend() })
    };
    budget::within(options.timeout, || budget::with_subdivision(SUBDIVISION_ALLOWANCE, explore))
}

/// A node whose children are yet to be found, with what its run carries along.
#[derive(Clone, Default)]
struct Front {
    node: Option<usize>,
    lookout: Lookout,
    choices_made: usize,
}

fn walk(runner: &Runner, bounds: &Bounds, choices: &[usize]) -> Result<Tree, Diagnostic> {
    let most_phases = bounds.phases.unwrap_or(0).max(MOST_PHASES);
    let (mut tree, mut waiting) = (Tree::default(), VecDeque::from([Front::default()]));
    while let Some(mut front) = waiting.pop_front() {
        let (mut position, mut region) = (runner.start(), Arc::default());
        if let Some(node) = front.node.map(|node| &tree.nodes[node]) {
            (position.state, region) =
                (node.phase.next.clone().expect("a node without a stop goes on"), node.region.clone());
        }
        let ways_on = if tree.nodes.len() < most_phases {
            front.lookout.onward(runner, &position, &region, bounds)
        } else {
            vec![(
                region,
                Onward::GiveUp(Undecided::Limit(format!("the runs have more than {most_phases} phases in all"))),
            )]
        };
        let (mut branches, mut leaps) = (Vec::new(), Vec::new());
        for (region, onward) in ways_on {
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
            leaps.extend(more.iter().filter(|branch| is_phase(branch)).map(|_| leap.clone()));
            branches.extend(more);
        }
        if let Some(&choice) = choices.get(front.choices_made).filter(|_| leaps.len() > 1) {
            let missing = || {
                Diagnostic::error(format!(
                    "phase {} has {} cases, so case {choice} cannot be chosen",
                    position.state.depth,
                    leaps.len()
                ))
            };
            branches = vec![
                choice
                    .checked_sub(1)
                    .and_then(|place| branches.into_iter().filter(is_phase).nth(place))
                    .ok_or_else(missing)?,
            ];
            leaps = vec![leaps.swap_remove(choice - 1)];
            front.choices_made += 1;
        }
        for (child, leap) in tree.grow(front.node, branches, bounds.phases).zip(leaps) {
            let node = &mut tree.nodes[child];
            if leap.as_ref().is_some_and(|(_, goes_on)| !goes_on) {
                node.stop = Some(Stop::Zeno);
            }
            let lookout = if leap.is_some() { Lookout::default() } else { front.lookout.clone() };
            node.leap = leap.map(|(over, _)| over);
            waiting.extend(node.stop.is_none().then_some(Front { node: Some(child), lookout, ..front }));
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

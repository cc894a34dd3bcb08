//! Walks the tree of all runs, level by level.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{SUBDIVISION_ALLOWANCE, Status, Stop, Tree, prepare};
use crate::algebra::{Undecided, budget};
use crate::model::Model;
use crate::options::Options;
use crate::phase::{Legend, Program, State};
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
    let walk = || {
        let program = Program::new(model);
        let (mut stepper, bounds) = prepare(&program, options)?;
        stepper.checks_assertions = true;
        let most_phases = bounds.phases.unwrap_or(0).max(MOST_PHASES);
        let mut tree = Tree::default();
        let mut waiting =
            VecDeque::from(tree.grow(None, stepper.step(&State::initial(), &Arc::default()), bounds.phases));
        while let Some(index) = waiting.pop_front() {
            if tree.nodes.len() >= most_phases {
                let reason = Undecided::Limit(format!("the runs have more than {most_phases} phases in all"));
                tree.nodes[index].stop = Some(Stop::Undecided(reason));
                continue;
            }
            let node = &tree.nodes[index];
            let branches = stepper.step(node.phase.next.as_ref().expect("a node without a stop goes on"), &node.region);
            waiting.extend(tree.grow(Some(index), branches, bounds.phases));
        }
        Ok(Simulation { tree, legend: program.legend() })
    };
    budget::within(options.timeout, || budget::with_subdivision(SUBDIVISION_ALLOWANCE, walk))
}

impl Simulation {
    /// A failed assertion and a stuck run are findings.
    pub fn status(&self) -> Status {
        let of_stop = |stop: &Stop| match stop {
            Stop::Assertion(_) | Stop::Inconsistent(_) => Status::Finding,
            Stop::Undecided(_) => Status::Undecided,
            Stop::PhaseLimit | Stop::TimeLimit => Status::Fine,
        };
        let has_gaps = self.tree.nodes.iter().any(|node| node.phase.gaps.missing_runs.is_some());
        self.tree.stops().map(of_stop).chain(has_gaps.then_some(Status::Undecided)).max().unwrap_or(Status::Fine)
    }
}

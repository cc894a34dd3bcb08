//! Walks the tree of all runs, level by level.

use std::fmt;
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
use crate::budget::{self, Effort, UNLIMITED};
use crate::clock;
use crate::clock::Deadline;
use crate::jobs;
use crate::model::Model;
use crate::options::{Engine, Options};
use crate::phase::{Branch, Legend, Outcome, Phase, Program, State};
use crate::region::Region;
use crate::schedule::{self, Entry};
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
    let walk = |engine: Engine, patience: Effort| {
        let mut subdivision = allowance::SUBDIVISION.saturating_mul(clock::scale_for(options.timeout));
        let explore = || explore(model, options, engine, patience, time_to_write);
        Walked(budget::with_subdivision(&mut subdivision, || jobs::with_helpers(options.helpers, explore)))
    };
    // The cases that the user has chosen by their numbers are those of the formulas.
    let patience =
        if options.engine == Engine::Auto && options.choices.is_empty() { allowance::SWOLLEN_PHASE } else { UNLIMITED };
    let patience = patience.saturating_mul(clock::scale_for(options.timeout));
    let enclosed = || budget::share(2, || walk(Engine::Interval, UNLIMITED)).if_decided();
    let methods = vec![
        Entry::in_one_turn("tree", || walk(options.engine, patience)),
        Entry::in_one_turn("tree with enclosures, since its formulas swell", enclosed),
        Entry::in_one_turn("tree, however its formulas swell", || walk(options.engine, UNLIMITED)),
    ];
    let last = Deadline::after(options.timeout).bound(|| schedule::run(methods)).pop();
    last.expect("the first method has a turn").0.map(|(simulation, _)| simulation)
}

/// A simulation, and whether it is final: it is not if another method may do better.
struct Walked(Result<(Simulation, bool), Diagnostic>);

impl Walked {
    fn if_decided(self) -> Walked {
        let is_undecided = |stop: &Stop| matches!(stop, Stop::Undecided(_));
        let judged = |(mut simulation, _): (Simulation, bool)| {
            simulation.tree.nodes.iter_mut().for_each(|node| node.phase.is_handed_over = true);
            let is_decided = !simulation.tree.stops().any(is_undecided);
            (simulation, is_decided)
        };
        Walked(self.0.map(judged))
    }
}

impl schedule::Outcome for Walked {
    fn is_settled(&self) -> bool {
        !matches!(self.0, Ok((_, false)))
    }

    fn may_improve(&self) -> bool {
        false
    }
}

impl fmt::Display for Walked {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
            Ok((simulation, true)) => write!(out, "it has {} phases", simulation.tree.nodes.len()),
            Ok((simulation, false)) => write!(out, "it gives up after {} phases", simulation.tree.nodes.len()),
            Err(error) => error.message().fmt(out),
        }
    }
}

/// Gives up at a phase that starts from swollen formulas and takes more effort than `patience`.
fn explore(
    model: &Model,
    options: &Options,
    engine: Engine,
    patience: Effort,
    time_to_write: fn(&Model, &Legend, &Tree) -> Duration,
) -> Result<(Simulation, bool), Diagnostic> {
    let program = Program::new(model);
    let (mut stepper, bounds) = prepare(&program, options)?;
    (stepper.engine, stepper.checks_assertions) = (engine, !options.ignores_assertions);
    let picks = Picks::prepare(&options.picks, &mut stepper)?;
    let runner = Runner { stepper: &stepper, observer: &Observer::blind(&program) };
    let work = |runner: &Runner, leaf: &Leaf| {
        let effort = if patience < UNLIMITED && leaf.state.has_swollen() { patience } else { UNLIMITED };
        budget::attempt(effort, || leaf.expand(runner, &bounds, &picks, &options.leaps))
    };
    let estimate = |tree: &Tree| time_to_write(model, &program.legend(), tree);
    let walk =
        |frontier: &mut Frontier<_, _>| walk(frontier, &bounds, &options.choices, DeadlineMargin::new(&estimate));
    let (mut tree, is_whole) = with_frontier(&runner, &work, walk)?;
    budget::with_grace(|| tree.check_findings());
    Ok((Simulation { tree, legend: program.legend() }, is_whole))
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
    frontier: &mut Frontier<Leaf, Option<Children>>,
    bounds: &Bounds,
    choices: &[usize],
    mut margin: DeadlineMargin,
) -> Result<(Tree, bool), Diagnostic> {
    let most_phases = bounds.phases.unwrap_or(0).max(MOST_PHASES);
    let (mut tree, mut has_swollen) = (Tree::default(), false);
    let (state, region, lookahead) = (State::initial(), Arc::default(), Lookahead::default());
    frontier.push(Leaf { node: None, state, region, lookahead, postponed: None, choices_made: 0 });
    while let Some(leaf) = frontier.first() {
        let hindrance = if has_swollen {
            Some(Undecided::TooLarge)
        } else if tree.nodes.len() >= most_phases {
            Some(Undecided::Limit(format!("the runs have more than {most_phases} phases in all")))
        } else {
            budget::check().err().or(margin.is_reached(&tree).then_some(Undecided::Timeout))
        };
        let mut children = match hindrance {
            None => frontier.finish().unwrap_or_else(|| {
                has_swollen = true;
                leaf.give_up(Undecided::TooLarge)
            }),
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
    Ok((tree, !has_swollen))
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

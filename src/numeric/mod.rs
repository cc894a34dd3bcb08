//! A plain simulation in floating point, as a second opinion for `crosscheck`.
//!
//! It works as ordinary simulators do, with tolerances, Newton's method and an ODE solver that looks for changes of
//! sign, so it can be wrong and proves nothing. It shares the numbered constraints of [`Program`] with the exact
//! engine, and none of the code that solves them.

mod adopt;
mod equations;
mod evaluate;
mod flow;
mod law;
mod moment;
mod replay;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use equations::solve_linear;
pub(crate) use replay::{Script, replay};

use crate::budget;
use crate::model::{ModuleId, Slot};
use crate::phase::{Memory, NodeId, Program};
use adopt::adopt;
use evaluate::Scope;
use flow::Flow;
use moment::{Instant, Onset};

pub(crate) type Numbers = BTreeMap<Slot, f64>;

/// Which of its runs to follow where a model has a choice. It cannot make the simulation do what the model forbids.
#[derive(Clone, Default)]
pub(crate) struct Choice {
    pub mode: Mode,
    /// Values for what the constraints leave open.
    pub parameters: Numbers,
    /// Where Newton's method starts, which picks among isolated solutions.
    pub guesses: Numbers,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mode {
    pub dropped: BTreeSet<ModuleId>,
    /// The module of each guard that holds, in order.
    pub fired: Vec<ModuleId>,
}

pub(crate) struct Simulated {
    pub stretches: Vec<Stretch>,
    pub end: Ending,
}

/// An instant at which some comparison is on its boundary, and the flow until the next one.
pub(crate) struct Stretch {
    pub time: f64,
    pub values: Numbers,
    pub mode: Mode,
    /// `None` if the simulation ends at the instant.
    pub flow: Option<(Mode, Flow)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    Horizon,
    /// No set of modules is consistent.
    Stuck,
    /// The method does not apply, for this reason.
    GaveUp(&'static str),
}

/// Follows one run for at most `most` stretches. `choices` gives one for the instant at a time, and one for after it.
pub(crate) fn simulate(
    program: &Program,
    horizon: f64,
    most: usize,
    choices: &dyn Fn(f64) -> [Choice; 2],
) -> Simulated {
    let mut stretches = Vec::new();
    let end = follow(program, horizon, most, choices, &mut stretches).err().unwrap_or(Ending::Horizon);
    Simulated { stretches, end }
}

fn follow(
    program: &Program,
    horizon: f64,
    most: usize,
    choices: &dyn Fn(f64) -> [Choice; 2],
    stretches: &mut Vec<Stretch>,
) -> Result<(), Ending> {
    let remember = |memory: &Memory, fired: &[NodeId]| program.remember(memory, fired).map_err(|_| TOO_MANY_COPIES);
    let (mut memory, mut before) = (Memory::default(), Scope::default());
    while stretches.len() < most {
        budget::check().map_err(|_| OUT_OF_TIME)?;
        let [at, after] = choices(before.time);
        let instant = Instant { program, before: &before, choice: &at, is_first: stretches.is_empty() };
        let point = adopt(program, &memory, &instant, &at.mode)?;
        memory = remember(&memory, &point.fired)?;
        let start = point.solution.scope;
        stretches.push(Stretch::at_instant(&start, point.mode));
        let interval = adopt(program, &memory, &Onset { program, start: &start, choice: &after }, &after.mode)?;
        if interval.has_open_guard {
            return Err(Ending::GaveUp("a guard depends on a value that it cannot compute"));
        }
        memory = remember(&memory, &interval.fired)?;
        let (flow, outcome) = Flow::follow(interval.solution, &interval.watched, horizon);
        stretches.last_mut().expect("it was just pushed").flow = Some((interval.mode, flow));
        let Some(limits) = outcome? else { return Ok(()) };
        before = limits;
    }
    Err(Ending::GaveUp("it meets far more boundaries than the run has events"))
}

const TOO_MANY_COPIES: Ending = Ending::GaveUp("recursion makes too many constraints");
const OUT_OF_TIME: Ending = Ending::GaveUp("the time allowed ran out");

impl Stretch {
    fn at_instant(scope: &Scope, mode: Mode) -> Stretch {
        Stretch { time: scope.time, values: scope.values.clone(), mode, flow: None }
    }

    pub(crate) fn end(&self) -> f64 {
        self.time + self.flow.as_ref().map_or(0.0, |(_, flow)| flow.duration())
    }

    /// A time outside the stretch counts as its nearer end.
    pub(crate) fn at(&self, time: f64) -> Numbers {
        self.flow.as_ref().map_or_else(|| self.values.clone(), |(_, flow)| flow.at(time - self.time).values)
    }

    /// Whether a watched comparison comes to its boundary at `time` and turns back.
    pub(crate) fn grazes(&self, time: f64) -> bool {
        self.flow.as_ref().is_some_and(|(_, flow)| flow.grazes(time - self.time))
    }
}

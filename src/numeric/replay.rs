//! Simulates a run whose constraints are given for each phase, as for Hybrid CC, where agents make them.
//!
//! Values, flows and the times of events are computed as for any model. Which agents run is taken on trust.

use std::rc::Rc;

use super::equations::{Grounds, Tell};
use super::evaluate::{Scope, truth};
use super::flow::Flow;
use super::moment::{Instant, Moment, Onset};
use super::{Choice, Ending, Mode, Simulated, Stretch};
use crate::phase::{Node, NodeId, Program};

/// One phase may pass this many boundaries at which nothing happens.
const MOST_CROSSINGS: usize = 2000;

/// What holds in a phase.
pub(crate) struct Script {
    pub choice: Choice,
    pub tells: Vec<NodeId>,
    /// For an interval phase, the conditions that end it by changing their truth.
    pub triggers: Vec<NodeId>,
}

/// `phases` start with a point phase.
pub(crate) fn replay(program: &Program, horizon: f64, phases: &[Script]) -> Simulated {
    let mut stretches = Vec::new();
    let end = follow(program, horizon, phases, &mut stretches).err().unwrap_or(Ending::Horizon);
    Simulated { stretches, end }
}

fn follow(program: &Program, horizon: f64, phases: &[Script], stretches: &mut Vec<Stretch>) -> Result<(), Ending> {
    let tells = |script: &Script| -> Vec<Tell> {
        script.tells.iter().map(|&id| Tell { node: program.node(id), grounds: Grounds::new() }).collect()
    };
    let mut before = Scope::default();
    for pair in phases.chunks(2) {
        // The constraints of the phase do not tell which values it leaves open.
        let choice = &Choice { parameters: pair[0].choice.guesses.clone(), ..pair[0].choice.clone() };
        let instant = Instant { program, before: &before, choice, is_first: stretches.is_empty() };
        let start = instant.solve(&tells(&pair[0]), true).scope;
        stretches.push(Stretch::at_instant(&start, choice.mode.clone()));
        let Some(script) = pair.get(1) else { break };
        let Some(limits) = interval(program, (script, &tells(script)), start, horizon, stretches)? else { break };
        before = limits;
    }
    Ok(())
}

/// The left limits at the event that ends it, or `None` if it reaches `horizon`.
fn interval(
    program: &Program,
    (script, tells): (&Script, &[Tell]),
    start: Scope,
    horizon: f64,
    stretches: &mut Vec<Stretch>,
) -> Result<Option<Scope>, Ending> {
    let law = |start: &Scope| Onset { program, start, choice: &script.choice }.solve(tells, false);
    let triggers: Vec<_> = script.triggers.iter().map(|&id| program.node(id)).collect();
    let watched: Vec<_> = triggers.iter().flat_map(|node| node.condition.comparisons()).cloned().collect();
    let (mut current, mode): (_, &Mode) = (law(&start), &script.choice.mode);
    let truths: Vec<Option<bool>> = triggers.iter().map(|node| Onset::judge(&current, node)).collect();
    if truths.contains(&None) {
        return Err(Ending::GaveUp("a condition depends on a value that it cannot compute"));
    }
    for _ in 0..MOST_CROSSINGS {
        let (flow, outcome) = Flow::follow(current, &watched, horizon);
        stretches.last_mut().expect("an instant comes before a flow").flow = Some((mode.clone(), flow));
        let Some(limits) = outcome? else { return Ok(None) };
        current = law(&limits);
        let at_limits = |node: &Node| truth(&node.condition, &|it| limits.difference(it).sign());
        let has_changed = |(node, before): (&Rc<Node>, &Option<bool>)| {
            at_limits(node) != *before || Onset::judge(&current, node) != *before
        };
        if triggers.iter().zip(&truths).any(has_changed) {
            return Ok(Some(limits));
        }
        stretches.push(Stretch::at_instant(&limits, mode.clone()));
    }
    Err(Ending::GaveUp("it meets far more boundaries than the run has events"))
}

//! Chooses properties and limits where a mistake would show: at values that runs just reach, and around their events.

use fastrand::Rng;

use crate::graph::{Graph, Visit};
use crate::model::{Model, members};
use crate::number::Ratio;
use crate::parse;
use crate::property::Property;

/// The values of the parameter that the oracle tries: the quarters of its range, and a third.
pub fn samples(model: &Model) -> Vec<Option<Ratio>> {
    let Some((_, low, high)) = model.parameter else { return vec![None] };
    [0, 3, 4, 6, 9, 12].map(|twelfths| Some(low + (high - low) * Ratio::new(twelfths, 12))).to_vec()
}

/// The phases of the first layers, as many of them as the oracle can compute.
fn visits(graph: &mut Graph, depth: usize) -> Vec<Visit> {
    graph.layers(depth).map_or_else(|_| visits(graph, depth / 2), |layers| layers.concat())
}

/// An assertion that is first broken where some variable takes its greatest value of the first `depth` phases.
pub fn record(graph: &mut Graph, depth: usize, random: &mut Rng) -> Property {
    let visits = visits(graph, depth);
    let peak = |variable: usize| {
        let value = |visit: &Visit| graph.phase(*visit).values[variable].value;
        let greatest = visits.iter().map(value).max().unwrap_or(Ratio::ZERO);
        (visits.iter().position(|visit| value(visit) == greatest), random.u8(..), variable, greatest)
    };
    let (_, _, variable, greatest) = members(graph.model.state_variables()).map(peak).max().expect("a state variable");
    read(graph.model, true, &format!("{} < {greatest}", graph.model.variables[variable]))
}

/// An assertion that excludes the state which, of those in the first `depth` phases, is the last to be reached.
pub fn last_new_state(graph: &mut Graph, depth: usize) -> Property {
    let (model, mut states) = (graph.model, Vec::new());
    for visit in visits(graph, depth) {
        let equation =
            |variable: usize| format!("{} = {}", model.variables[variable], graph.phase(visit).values[variable].value);
        let state = members(model.state_variables()).map(equation).collect::<Vec<_>>().join(" & ");
        if !states.contains(&state) {
            states.push(state);
        }
    }
    read(model, true, &format!("!({})", states.last().expect("a first phase")))
}

/// A property about the state variables and the modules.
pub fn on_states(graph: &mut Graph, random: &mut Rng) -> Property {
    let (model, visits) = (graph.model, visits(graph, [6, 12, 30][random.usize(..3)]));
    let variables: Vec<usize> = members(model.state_variables()).collect();
    let mut seen = || {
        let variable = variables[random.usize(..variables.len())];
        let values: Vec<Ratio> = visits.iter().map(|&visit| graph.phase(visit).values[variable].value).collect();
        let greatest = values.iter().max().copied().unwrap_or(Ratio::ZERO);
        (&model.variables[variable], random.choice(values).unwrap_or(Ratio::ZERO), greatest)
    };
    let ((x, a, greatest), (y, b, _)) = (seen(), seen());
    let asking =
        random.choice(members(model.asks()).collect::<Vec<_>>()).map_or(0, |ask| model.constraints[ask].module);
    let optional = random.choice(&model.priorities).map_or(0, |priority| priority.0);
    let (asking, optional, count) = (&model.modules[asking], &model.modules[optional], random.u32(1..=4));
    let (is_assertion, text) = match random.u32(..10) {
        0 | 1 => (true, format!("{x} <= {greatest}")),
        2 => (true, format!("{x} <= {a} | {y} < {b}")),
        3 => (false, format!("{x} = {a} & {y} = {b}")),
        4 => (false, format!("{x} > {a} & {x} < {a} + 1/4")),
        5 => (true, format!("fired({asking}) => {x} <= {a}")),
        6 => (false, format!("!adopted({optional}) & {x} >= {a}")),
        7 => (true, format!("count({asking}) >= {count} => {x} != {a}")),
        8 => (true, format!("ever {x} > {a} => {y} >= {b}")),
        _ => (true, format!("t >= {count} => {x} + {y} > {a}")),
    };
    read(model, is_assertion, &text)
}

/// A property about the modules and the open variables, at an instant at which these may be constrained.
pub fn on_open_values(model: &Model, random: &mut Rng) -> Property {
    let literal = |random: &mut Rng| match random.u32(..3) {
        0 => format!("adopted({})", model.modules[random.usize(..model.modules.len())]),
        1 => format!("fired({})", model.modules[random.usize(..model.modules.len())]),
        _ => format!("{} = {}", model.variables[random.usize(..model.variables.len())], random.u32(..2)),
    };
    let instant = if model.state_variables() == 0 { 0 } else { 1 };
    let (first, second, sign) = (literal(random), literal(random), ["", "!"][random.usize(..2)]);
    match random.bool() {
        true => read(model, true, &format!("t = {instant} => {first} | {sign}{second}")),
        false => read(model, false, &format!("t = {instant} & {first} & {sign}{second}")),
    }
}

pub fn read(model: &Model, is_assertion: bool, text: &str) -> Property {
    Property { is_assertion, formula: parse::formula(&mut model.clone(), text) }
}

/// The time of an early event.
pub fn event(graph: &mut Graph, random: &mut Rng) -> Ratio {
    let times: Vec<Ratio> =
        visits(graph, 10).iter().map(|visit| visit.start).filter(|&time| time > Ratio::ZERO).collect();
    random.choice(times).unwrap_or(Ratio::ONE)
}

/// Time limits on an instant and just beside it.
pub fn around(time: Ratio) -> Vec<Ratio> {
    let margin = Ratio::new(1, 100);
    [time - margin, time, time + margin].into_iter().filter(|&limit| limit > Ratio::ZERO).collect()
}

//! The obligations for a graph of rounds: that it describes every run, and that no path takes a bad edge.
//!
//! An edge that was pruned is simply not listed, so the solver has to see from the invariants that no run takes it.

use std::sync::Arc;

use super::writer::{Writer, all, any, equal};
use super::{Listed, Obligation, Source};
use crate::algebra::{Decided, Formula, Real, Undecided, Variable};
use crate::analysis::graph::{Edge, Graph, Naming, Unrolling, generic};
use crate::analysis::observe::History;
use crate::analysis::round::{Ending, Position, Runner};
use crate::budget;
use crate::phase::Phase;

/// That each round from an entry's position or from a location is an edge, and leads to its location. The entries of
/// a graph from time 0 are rounds from `start`; others are positions already.
pub(in crate::analysis) fn of_steps(
    runner: &Runner,
    graph: &Graph,
    start: Option<&Position>,
) -> Decided<Vec<Obligation>> {
    let (names, mut obligations) = (Naming { program: runner.stepper.program, graph }, Vec::new());
    let name_of = &|place| names.coordinate(place) + " before";
    let from = |source: Option<usize>| graph.edges.iter().filter(move |edge| edge.source == source);
    if let Some(Position { state, history }) = start {
        let listed: Vec<Listed> = from(None).filter_map(|edge| last_phase(edge, 0)).collect();
        let source = Source { runner, label: "at time 0".to_owned(), premise: Formula::TRUE, state, history, name_of };
        obligations.extend(source.is_followed_only_by(&listed)?);
    }
    let is_reached = |place: &usize| graph.edges.iter().any(|edge| edge.leads_to() == Some(*place));
    for place in (0..graph.locations.len()).filter(is_reached) {
        budget::check()?;
        let (location, edges) = (&graph.locations[place], from(Some(place)).collect::<Vec<&Edge>>());
        let (Position { state, history }, label) = (&location.position, format!("from mode {place}"));
        let flows = flows(&edges);
        let mut listed: Vec<Listed> =
            edges.iter().filter(|it| it.advance.midway.is_none()).filter_map(|it| last_phase(it, 0)).collect();
        listed.extend(flows.iter().map(Flow::listed));
        let source = Source { runner, label, premise: location.facts(), state, history, name_of };
        obligations.extend(source.is_followed_only_by(&listed)?);
        for (number, flow) in flows.iter().enumerate() {
            let Some(state) = &flow.phase.next else { continue };
            let label = format!("at event {} from mode {place}", number + 1);
            let premise = Formula::all([location.facts(), flow.listed().condition]);
            let listed: Vec<Listed> = flow.edges.iter().filter_map(|edge| last_phase(edge, 1)).collect();
            let source = Source { runner, label, premise, state, history: flow.history, name_of };
            obligations.extend(source.is_followed_only_by(&listed)?);
        }
    }
    for place in 0..graph.edges.len() {
        obligations.extend(arrival(runner, names, place)?);
    }
    Ok(obligations)
}

/// The edges that share an interval phase, and go on to its event.
struct Flow<'a> {
    phase: &'a Phase,
    history: &'a History,
    edges: Vec<&'a Edge>,
}

fn flows<'a>(edges: &[&'a Edge]) -> Vec<Flow<'a>> {
    let mut flows: Vec<Flow> = Vec::new();
    for &edge in edges {
        let (Some(history), Some(phase)) = (&edge.advance.midway, edge.advance.phases.first()) else { continue };
        match flows.iter_mut().find(|flow| *flow.phase == **phase && flow.history == history) {
            Some(flow) => flow.edges.push(edge),
            None => flows.push(Flow { phase, history, edges: vec![edge] }),
        }
    }
    // Where the doubt is in the interval phase, an edge of its own says so.
    flows.retain(|flow| {
        let is_its_own = |edge: &&Edge| {
            edge.advance.midway.is_none()
                && edge.is_inconclusive()
                && edge.advance.phases.iter().any(|it| **it == *flow.phase)
        };
        !(flow.edges.iter().all(|edge| edge.is_inconclusive()) && edges.iter().any(is_its_own))
    });
    flows
}

impl<'a> Flow<'a> {
    /// Its condition is what the guards of its edges say of the values before the event.
    fn listed(&self) -> Listed<'a> {
        let before_the_event = |edge: &&Edge| {
            let new = edge.advance.phases.get(1).map_or(&[][..], |point| &point.parameters);
            Formula::all(edge.guard.conjuncts().iter().filter(|it| !new.iter().any(|new| it.depends_on(new))).cloned())
        };
        let condition = Formula::any(self.edges.iter().map(before_the_event));
        Listed { condition, phase: Some(self.phase), history: Some(self.history), is_bad: false }
    }
}

/// The phase at this place in the edge, which ends with it. `None` if it is stuck there.
fn last_phase(edge: &Edge, place: usize) -> Option<Listed<'_>> {
    let history = if let Ending::Continues(next) = &edge.advance.end { Some(&next.history) } else { None };
    let phase = edge.advance.phases.get(place).map(Arc::as_ref);
    (!edge.is_stuck() || edge.is_bad()).then(|| Listed {
        condition: edge.guard.clone(),
        phase,
        history,
        is_bad: edge.is_bad(),
    })
}

/// That the position after an edge has the edge's updates, and is one that its location describes.
fn arrival(runner: &Runner, names: Naming, place: usize) -> Decided<Option<Obligation>> {
    let (graph, edge) = (names.graph, &names.graph.edges[place]);
    let next = match &edge.advance.end {
        Ending::Continues(next) if !edge.is_bad() => next,
        _ => return Ok(None),
    };
    let reached = next.coordinates(runner);
    let fits = |(target, updates): &&(usize, std::collections::BTreeMap<usize, Real>)| {
        let location = &graph.locations[*target];
        location.position.has_discrete_part_of(next)
            && updates.keys().eq(location.values.keys())
            && updates.len() == reached.len()
    };
    let misfit = || Undecided::Unsupported(format!("step {place} does not lead to a mode of its kind"));
    let (target, updates) = edge.target.as_ref().filter(fits).ok_or_else(misfit)?;
    let location = &graph.locations[*target];
    let premise =
        Formula::all(edge.source.map(|source| graph.locations[source].facts()).into_iter().chain([edge.guard.clone()]));
    let variables = reached.iter().flat_map(|(_, value)| value.variables()).chain(premise.variables());
    let mut writer = Writer::new(variables, names.program, &|place| names.coordinate(place) + " before");
    writer.assume_formula("What is known before the step, and its condition.", &premise);
    let (mut claims, mut after) = (Vec::new(), Vec::new());
    for (&place, update) in updates {
        let (_, value) =
            reached.iter().find(|(coordinate, _)| *coordinate == graph.coordinates[place]).ok_or_else(misfit)?;
        let name = writer.define(&(names.coordinate(place) + " after"), value);
        claims.extend((update != value).then(|| equal(&name, &writer.script.real(update))));
        after.push((place, name));
    }
    writer.script.forget(&|variable| matches!(variable.as_variable(), Some(Variable::Generic(_))));
    after.iter().for_each(|(place, name)| writer.script.call(generic(*place), name.clone()));
    for (place, name) in after.iter().filter(|(place, _)| location.values[place] != generic(*place).into()) {
        claims.push(equal(name, &writer.script.real(&location.values[place])));
    }
    claims.push(writer.script.formula(&location.facts()));
    Ok(writer.deny(format!("Successor {place} establishes the invariant of mode {target}."), &all(claims)))
}

/// That no path has a bad edge in its first `phases`, and unless it `is_cut_off`, that none is longer.
pub(in crate::analysis) fn of_unrolling(
    runner: &Runner,
    graph: &Graph,
    phases: usize,
    is_cut_off: bool,
) -> Decided<Vec<Obligation>> {
    let last = phases + usize::from(!is_cut_off);
    let is_denied = |edge: &Edge, round: usize| match edge.depth(round) <= phases {
        true => edge.is_bad(),
        false => !is_cut_off,
    };
    let paths = Unrolling::from_entries(runner.stepper, graph);
    let longer = if is_cut_off { "" } else { ", or has more" };
    let claim = format!("No path of steps has a hit or an undecided step in its first {phases} phases{longer}.");
    let mut obligations = of_steps(runner, graph, Some(&runner.start()))?;
    obligations.extend(of_paths(paths, last / 2, &is_denied, claim));
    Ok(obligations)
}

/// That no path has a bad edge: because there is none, or by induction with a history of so many `rounds`.
pub(in crate::analysis) fn of_induction(
    runner: &Runner,
    graph: &Graph,
    rounds: Option<usize>,
) -> Decided<Vec<Obligation>> {
    let mut obligations = of_steps(runner, graph, Some(&runner.start()))?;
    let Some(rounds) = rounds else {
        let is_listed = Undecided::unsupported("a step with a hit is left");
        return if graph.edges.iter().any(Edge::is_bad) { Err(is_listed) } else { Ok(obligations) };
    };
    let base = Unrolling::from_entries(runner.stepper, graph);
    let step = Unrolling::from_anywhere(base.names, |_| true);
    let claim = format!("No path of steps has a hit or an undecided step up to event {rounds}.");
    obligations.extend(of_paths(base, rounds, &|edge, _| edge.is_bad(), claim));
    let claim = format!("From any mode, none follows {rounds} steps without one.");
    obligations.extend(of_paths(step, rounds + 1, &|edge, round| edge.is_bad() && round > rounds, claim));
    Ok(obligations)
}

/// That no path takes an edge that `is_denied` in its round, up to the round `last`.
fn of_paths(
    paths: Unrolling,
    last: usize,
    is_denied: &dyn Fn(&Edge, usize) -> bool,
    claim: String,
) -> Option<Obligation> {
    let mut paths = paths.with_lemmas_to_prove();
    while paths.rounds.len() <= last {
        paths.extend(&|_| None);
    }
    let taken: Vec<String> =
        (0..=last).filter_map(|round| paths.takes(round, &|edge| is_denied(edge, round))).collect();
    let goal = any(taken);
    (goal != "false").then(|| Obligation { claim, script: paths.into_denial(&goal) })
}

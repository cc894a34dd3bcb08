//! An error that is planted in what elea has worked out must leave some obligation satisfiable.

use std::sync::Arc;

use super::{Obligation, of_induction, tree::of_advances};
use crate::algebra::{Formula, Real, Signs, Symbol};
use crate::analysis::graph::{Graph, generic};
use crate::analysis::observe::Observer;
use crate::analysis::round::{Advance, Coordinate, Ending, Position, Runner};
use crate::analysis::verify::proof::Basis;
use crate::analysis::{Verdict, verify};
use crate::model::{Goal, Model};
use crate::options::{Method, Options};
use crate::phase::{End, Phase, Program, Stepper};
use crate::smt;

const BALL: &str = "y = 5 & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-/2).";
/// The level is topped up by 1 or by 2 while it is at most 8, and falls by 1 otherwise.
const TANK: &str = "c = 0 & level = 0, [](c' = 1 & level' = 0) << (
    [](c- = 1 & level- <= 8 => c = 0 & (level - level- - 1)*(level - level- - 2) = 0),
    [](c- = 1 & level- > 8 => c = 0 & level = level- - 1)).";

fn failures(obligations: &[Obligation]) -> usize {
    assert!(!obligations.is_empty());
    obligations.iter().filter(|obligation| smt::is_satisfiable(&obligation.script).unwrap()).count()
}

fn with_runner(model: &str, assertion: &str, work: impl FnOnce(&Model, &Runner)) {
    let model = Model::parse("planted.hydla", model.as_bytes()).unwrap();
    let (question, program) = (model.question(Goal::Assert, assertion).unwrap(), Program::new(&model));
    work(&model, &Runner { stepper: &Stepper::new(&program), observer: &Observer::new(&program, &question) });
}

/// The position before the phase at this depth of the first run.
fn position(runner: &Runner, depth: usize) -> Position {
    (1..depth).fold(runner.start(), |position, _| match runner.advance(&position, &Arc::default()).remove(0).end {
        Ending::Continues(next) => next,
        _ => panic!("the run ends"),
    })
}

#[track_caller]
fn check_step(model: &str, assertion: &str, depth: usize, plant: impl FnOnce(&mut Vec<Advance>)) {
    with_runner(model, assertion, |_, runner| {
        let (from, region) = (position(runner, depth), Arc::default());
        let mut advances = runner.advance(&from, &region);
        assert_eq!(failures(&of_advances(runner, &from, &region, &advances).unwrap()), 0);
        plant(&mut advances);
        assert_ne!(failures(&of_advances(runner, &from, &region, &advances).unwrap()), 0);
    });
}

fn phase(advances: &mut [Advance]) -> &mut Phase {
    Arc::make_mut(&mut advances[0].phases[0])
}

fn nudge(value: &mut Real) {
    *value = &*value + Real::ratio(1, 1000);
}

#[test]
fn a_wrong_value_at_an_event_is_found() {
    check_step(BALL, "y <= 5", 3, |advances| phase(advances).values.values_mut().skip(1).for_each(nudge));
    check_step(BALL, "y <= 5", 3, |advances| {
        phase(advances).next.as_mut().unwrap().values.values_mut().for_each(nudge)
    });
}

#[test]
fn a_wrong_flow_is_found() {
    check_step(BALL, "y <= 5", 4, |advances| {
        let height = phase(advances).values.values_mut().next().unwrap();
        *height = &*height + Real::from(Symbol::local_time()).pow(3) * Real::ratio(1, 1000);
    });
}

#[test]
fn an_event_that_is_early_or_late_is_found() {
    // Everything else is as it would be at that time: y = 5 - 5 t^2.
    for time in [Real::ratio(1, 2), Real::from(2)] {
        check_step(BALL, "y <= 5", 2, |advances| {
            let phase = phase(advances);
            let at_end = |value: &Real| value.substitute(&Symbol::local_time(), &time, &mut crate::algebra::Constants);
            let values: crate::phase::Values =
                phase.values.iter().map(|(slot, it)| (*slot, at_end(it).unwrap())).collect();
            let (End::After { duration, end_values, .. }, Some(next)) = (&mut phase.end, &mut phase.next) else {
                panic!()
            };
            (*duration, *end_values, next.time, next.values) = (time.clone(), values.clone(), time.clone(), values);
        });
    }
}

#[test]
fn a_pruned_branch_is_found() {
    check_step(TANK, "level <= 10", 3, |advances| drop(advances.remove(0)));
    check_step(BALL, "y <= 5", 2, Vec::clear);
    let rivals = "(x = 1, x = 2) << $TRUE.";
    check_step(rivals, "x <= 2", 1, |advances| drop(advances.pop()));
}

#[test]
fn a_set_that_is_not_maximal_is_found() {
    let model = "x = 1, y = 2 << $TRUE.";
    check_step(model, "x = 1", 1, |advances| {
        let lost = crate::phase::Yield { module: crate::model::ModuleId(1), to: Vec::new(), is_below_dropped: false };
        phase(advances).dropped.push(lost);
    });
}

#[test]
fn an_overlooked_violation_is_found() {
    with_runner(BALL, "y <= 5", |model, runner| {
        let (from, region) = (position(runner, 4), Arc::default());
        let advances = runner.advance(&from, &region);
        // The second flight peaks at 5/4.
        for (assertion, expected) in [("y <= 5/4", 0), ("y < 5/4", 1)] {
            let question = model.question(Goal::Assert, assertion).unwrap();
            let runner = Runner { observer: &Observer::new(runner.stepper.program, &question), ..*runner };
            assert_eq!(failures(&of_advances(&runner, &from, &region, &advances).unwrap()), expected);
        }
    });
}

#[test]
fn errors_in_a_graph_are_found() {
    with_runner(TANK, "level <= 10", |model, runner| {
        let options = Options::default().unbounded(true).method(Method::Unrolling);
        let verification = verify(model, &[runner.observer.question.unwrap().clone()], &options).unwrap();
        let Verdict::Never(proof) = &verification.answers[0].verdict else { panic!("the level stays at most 10") };
        let Basis::Induction { graph, rounds } = proof.basis() else { panic!("the runs never end") };
        let with = |plant: &dyn Fn(&mut Graph)| {
            let mut graph = Graph::clone(graph);
            plant(&mut graph);
            failures(&of_induction(runner, &graph, *rounds).unwrap())
        };
        assert_eq!(with(&|_| {}), 0);
        let is_level = |it: &Coordinate| it.name(runner.stepper.program) == "level";
        let level = graph.coordinates.iter().position(is_level).unwrap();
        let below_ten = Formula::atom(Real::from(generic(level)) - Real::from(10), Signs::NEGATIVE);
        let wrong_invariant =
            |graph: &mut Graph| graph.locations.iter_mut().for_each(|it| it.invariants.push(below_ten.clone()));
        assert_ne!(with(&wrong_invariant), 0, "the level does reach 10");
        for place in 0..graph.edges.len() {
            assert_ne!(with(&|graph| drop(graph.edges.remove(place))), 0, "some run takes step {place}");
            let wrong_update =
                |graph: &mut Graph| nudge(graph.edges[place].target.as_mut().unwrap().1.get_mut(&level).unwrap());
            assert_ne!(with(&wrong_update), 0, "step {place}");
        }
    });
}

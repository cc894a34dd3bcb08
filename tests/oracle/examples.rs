//! Tests the oracle itself, without elea, on models whose runs docs/semantics.md states or that can be counted.

use std::collections::BTreeSet;

use crate::graph::{Graph, Visit};
use crate::model::Model;
use crate::number::Ratio;
use crate::search::{Limits, Search, Truth};
use crate::{parse, questions};

fn model(modules: &[&str], priorities: &[(usize, Option<usize>)]) -> Model {
    let mut model = Model { priorities: priorities.to_vec(), ..Model::default() };
    for (index, text) in modules.iter().enumerate() {
        parse::module(&mut model, &format!("M{index}"), text);
    }
    model
}

/// The values in the given phase of each run, in the order in which the variables first occur. For an open variable, 2
/// stands for all values but 0 and 1.
fn values(model: &Model, phase: usize) -> Vec<String> {
    let mut graph = Graph::new(model, None);
    let visits = graph.layers(phase).unwrap().pop().unwrap();
    let digits = |visit: Visit| graph.phase(visit).values.iter().map(|line| line.value.to_string()).collect::<String>();
    visits.into_iter().map(digits).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn a_module_yields_to_the_consequent_of_an_open_guard() {
    let open = model(&["x in {0, 1}", "y = 0", "(x = 1 => y = 1)"], &[(1, Some(2))]);
    assert_eq!(values(&open, 1), ["00", "11"]);
    let determined = model(&["x = 0", "(x = 1 => y = 1)", "y in {0, 1}"], &[(0, Some(1))]);
    assert_eq!(values(&determined, 1), ["00", "01"]);
}

#[test]
fn a_module_is_not_dropped_to_leave_a_guard_open() {
    let model = model(&["b = 1", "c = 0", "(b = 1 => c = 1)"], &[(0, None), (1, Some(2))]);
    assert_eq!(values(&model, 1), ["11"]);
}

#[test]
fn a_default_does_not_yield_to_turn_a_guard() {
    let model = model(&["x = 0", "[](x' = 1)", "[]((x = 1 => x = 0))"], &[(1, Some(2))]);
    assert_eq!(values(&model, 2), ["0"]);
    assert!(values(&model, 3).is_empty());
}

/// Five bottles fill a crate, so the fourth is full at the twentieth event, which is phase 41.
#[test]
fn limits_end_exactly_at_a_finding() {
    let modules = [
        "c = 0 & bottles = 0 & crates = 0",
        "[](c' = 1 & bottles' = 0 & crates' = 0)",
        "[]((c- = 1 & bottles- < 4 => c = 0 & bottles = bottles- + 1))",
        "[]((c- = 1 & bottles- = 4 => c = 0 & bottles = 0 & crates = crates- + 1))",
    ];
    let model = model(&modules, &[(1, Some(2)), (1, Some(3))]);
    let (mut graph, mut search) = (Graph::new(&model, None), Search::new(questions::read(&model, true, "crates < 4")));
    let mut truth =
        |phases, time: Option<i64>| search.truth(&mut graph, Limits { phases, time: time.map(Ratio::whole) });
    let found = Truth::Found(41, Ratio::whole(20));
    assert_eq!([truth(None, None), truth(Some(41), None), truth(None, Some(21))], [found; 3]);
    assert_eq!([truth(Some(40), None), truth(None, Some(20))], [Truth::Absent; 2]);
}

//! Temporal rules.

use crate::{answers, query};

const SIGNALS: &str =
    "a :- at(T), member(T, [0,1,3,4,5,7]).  b :- at(T), member(T, [1,4,6]).  g :- at(T), member(T, [2,6]).\n";

/// The truth of a goal at the instants 0 to 7.
fn truths(clauses: &str, goal: &str) -> String {
    let report = query(&format!("{SIGNALS}{clauses}"), &[goal, "--horizon", "7"]);
    (0..8).map(|instant| if answers(&report).any(|answer| answer["instant"] == instant) { '1' } else { '0' }).collect()
}

#[test]
fn operators_follow_their_truth_table() {
    for (goal, expected) in [
        ("prev a", "01101110"),
        ("prev \\+ a", "00010001"),
        ("\\+ prev a", "10010001"),
        ("sofar a", "11000000"),
        ("ever b", "01111111"),
        ("a since b", "01001100"),
        ("a after b", "01111101"),
        ("a for 2", "01001100"),
        ("a for 3", "00000100"),
        ("~ ●a", "10010001"),
        ("■a ; ◆(g, prev prev b)", "11000011"),
    ] {
        assert_eq!(truths("", goal), expected, "{goal}");
    }
    for (clause, expected) in [
        ("next r :- g.", "00010001"),
        ("always r :- g.", "00111111"),
        ("r until b :- g.", "00110000"),
        ("r atnext b :- g.", "00001010"),
        ("r until b.", "10110101"),
        ("r until b :- at(0).", "10000000"),
        ("○ □r :- g.", "00011111"),
        ("next (r atnext b) :- b.", "00001010"),
    ] {
        assert_eq!(truths(clause, "r"), expected, "{clause}");
    }
}

#[test]
fn only_what_is_called_runs() {
    let program = "ping :- at(3).  alarm :- prev prev prev prev ping, print(fired).";
    let events = query(program, &["alarm"])["events"].clone();
    assert_eq!(
        (events.as_array().unwrap().len(), &events[0]["printed"], &events[1]["instant"]),
        (2, &"fired".into(), &7.into())
    );
    assert!(query(program, &["ping"])["events"].as_array().unwrap().iter().all(|event| event.get("printed").is_none()));
}

#[test]
fn arguments_and_constraints_are_remembered() {
    let report = query("n(0) :- at(0).  n(K) :- prev n(J), K is J + 2.  ?- n(K).", &[]);
    let values: Vec<_> = answers(&report).map(|answer| answer["bindings"]["K"].as_str().unwrap().to_owned()).collect();
    assert_eq!(values, (0..=10).map(|instant| (2 * instant).to_string()).collect::<Vec<_>>());
    let present = "p(x) :- a.  p(y) :- \\+ g.";
    assert_eq!([truths(present, "sofar p(X)"), truths(present, "p(X) for 3, X = y")], ["11000000", "00000100"]);
    // The position is within t of the start.
    let walk = ":- clp.  x(0) :- at(0).  next x(X + D) :- x(X), -1 <= D, D <= 1.";
    assert_eq!([truths(walk, "x(3)"), truths(walk, "x(X), X < -3")], ["00011111", "00001111"]);
}

#[test]
fn recursion_within_an_instant_reaches_its_fixed_point() {
    let graph = "edge(1, 2) :- at(1).  edge(2, 1).  edge(2, 3).  edge(3, 4) :- g.
        seen(1) :- at(0).  seen(X) :- prev seen(X).  seen(Y) :- seen(X), edge(X, Y).";
    assert_eq!([truths(graph, "seen(3)"), truths(graph, "seen(4)")], ["01111111", "00111111"]);
}

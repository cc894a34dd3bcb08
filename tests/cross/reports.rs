//! What reports say where a result is partial: a choice that gets stuck, and cases that enclosures cannot settle.

use crate::assert_says;
use crate::common::Workspace;

/// From u0 > 1/2 the first branch breaks `u <= 1`, at the first tick. The second never does.
#[test]
fn a_guarded_command_whose_choice_cannot_hold_is_stuck_beside_its_rival() {
    for branches in ["true -> u := u + 1/2 [] true -> u := 0", "true -> u := 0 [] true -> u := u + 1/2"] {
        let workspace = Workspace::with_model(format!(
            "c = 0 & 0 <= u <= 1, [](u <= 1), [](c' = 1 & u' = 0) << [](c- = 1 => c = 0 & gcl {{ if {branches} fi }})."
        ));
        let stops = |start: &str| {
            let report =
                workspace.run(&["simulate", "model.hydla", "-p", "3", "--set", start, "--format", "json"]).json();
            let phases = report["phases"].as_array().unwrap();
            let mut stops: Vec<String> = phases.iter().filter_map(|it| Some(it["stop"].as_str()?.to_owned())).collect();
            stops.sort();
            stops
        };
        assert_eq!(stops("u=1/2"), ["phase-limit", "phase-limit"]);
        assert_eq!(stops("u=1"), ["inconsistent", "phase-limit"]);
        let verified = workspace.run(&["verify", "model.hydla", "--assert", "u <= 1", "-p", "3"]);
        assert_says(&verified.stdout, "warning: a run gets stuck at t = 1");
    }
}

/// At t = 1 the value x0/sqrt(1 + 2 x0^2) lies between 0.577 and 0.667, so the guard holds for some starts only.
#[test]
fn cases_that_read_alike_are_listed_once() {
    let workspace = Workspace::with_model(
        "1 <= x <= 2 & n = 0 & c = 0, [](x' = -x^3 & c' = 1), [](n' = 0) << [](c- = 1 & x- > 0.6 => n = 1).",
    );
    let mut report = workspace.run(&["simulate", "model.hydla", "-t", "3", "--format", "json"]).json();
    let phases = report["phases"].as_array_mut().unwrap();
    phases.iter_mut().for_each(|phase| _ = phase["id"].take());
    let last: Vec<_> = phases.iter().filter(|phase| phase.get("stop").is_some()).collect();
    for n in ["0", "1"] {
        assert!(last.iter().any(|phase| phase["values"]["n"]["exact"] == n), "no run ends with n = {n}");
    }
    assert!((1..last.len()).all(|place| !last[..place].contains(&last[place])), "{last:#?}");
    assert_says(&workspace.run(&["simulate", "model.hydla", "-t", "3"]).stdout, &format!("\n{} runs", last.len()));
}

/// The pendulum meets the wall between t = 2.19 and 2.27, depending on its start, by a time that has no formula.
#[test]
fn a_query_writes_no_enclosure_into_a_condition() {
    let workspace = Workspace::with_model(include_str!("../../examples/pendulum.hydla"));
    workspace.write("early.pl", "?- fired('WALL'), time(T), T < 2.22.");
    let arguments = ["query", "early.pl", "--model", "model.hydla", "-p", "4"];
    assert_says(&workspace.run(&arguments).stdout, ", for some or none of 9/10 <= th0 <= 11/10\n");
    let report = workspace.run(&[arguments.as_slice(), &["--format", "json"]].concat()).json();
    assert_eq!(report["events"][0]["condition"], "th0 >= 9/10 & th0 <= 11/10");
    assert_eq!(report["events"][0]["possible"], true);
}

/// The flow would take x past 1, and the jump at that instant keeps it from doing so.
#[test]
fn an_assertion_that_a_jump_saves_is_not_said_to_fail() {
    let workspace = Workspace::with_model("x = 0, [](x' = 4) << [](x- = 1 => x = 1/3). ASSERT(x <= 1).");
    let outcome = workspace.run(&["simulate", "model.hydla", "-p", "3"]);
    assert_eq!(outcome.status, Some(0));
    for phrase in ["x <= 1 would stop holding on this flow", "t = 1/4 = 0.25", "x = 1/3 ≈ 0.3333"] {
        assert_says(&outcome.stdout, phrase);
    }
}

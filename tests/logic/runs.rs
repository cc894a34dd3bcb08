//! Rules over the runs of a model.

use crate::common::{Outcome, Workspace};
use crate::{answers, example};

/// The ball is dropped from `y0` between 1 and 10, and first lands at sqrt(y0/5).
fn ask(goal: &[&str]) -> Outcome {
    let arguments = ["query", &example("bounces.pl"), "--model", &example("drop.hydla"), "--format", "json"];
    Workspace::with_model("").run(&[&arguments, goal].concat())
}

fn condition(goal: &[&str]) -> String {
    ask(goal).json()["queries"][0]["condition"].as_str().unwrap().to_owned()
}

#[test]
fn an_answer_comes_with_its_parameter_values() {
    assert_eq!(condition(&[]), "y0 >= 1 & y0 < 50000/9409");
    assert_eq!(condition(&["bounce(1), \\+ (time(T), T < 1)"]), "y0 >= 5 & y0 <= 10");
    assert_eq!(
        condition(&["bounce(1), prolog_call((value('y''', V), V < 8)), initial(y, H), H > 2"]),
        "y0 > 2 & y0 < 5"
    );
    // A comparison inside a remembered predicate splits the instants after it too.
    assert_eq!(condition(&["bounce(2), ever (bounce(1), time(T), T = 1)"]), "y0 = 5");
    // After one bounce the ball rises to 16/25 of its height.
    assert_eq!(condition(&["bounces(1), value_at(y, _, Y), Y >= 4"]), "y0 >= 25/4 & y0 <= 10");
}

#[test]
fn a_phase_is_an_instant() {
    let instants = |goal: &str| -> Vec<u64> {
        answers(&ask(&[goal, "--set", "y=5"]).json()).map(|answer| answer["instant"].as_u64().unwrap()).collect()
    };
    assert_eq!(instants("fired('BOUNCE', 'y- = 0')"), [2, 4, 6]);
    assert_eq!(instants("\\+ adopted('FALL')"), [2, 4, 6]);
    assert_eq!(instants("phase(interval), time(1), end_time(2.6), value(\"y'\", 8), end_value(\"y'\", -8)"), [3]);
    assert_eq!(instants("stop(phase_limit)"), [7]);
    assert_eq!(ask(&["bounce(9)"]).status, Some(1));
}

#[test]
fn a_misspelt_name_is_no_answer() {
    let outcome = ask(&["fired(bounce)"]);
    assert!(outcome.status == Some(2) && outcome.stderr.contains("did you mean `BOUNCE`?"), "{outcome:?}");
    assert!(ask(&["fired(BOUNCE)"]).stderr.contains("is a variable here"));
}

//! `crosscheck` without a trace.

use serde_json::Value;

use crate::common::{Outcome, Workspace};
use crate::{BALL, assert_near, assert_says, middle};

/// From height h, thrown up at 10, it peaks at h + 5 at time 1. So it just touches the roof if h is 10.
const ROOF: &str = "
ROOF <=> [](y- = 15 => n = n- + 1).
9 <= y <= 11, y' = 10, n = 0, [](y'' = -10), [](n' = 0) << ROOF.";

fn check(model: &str, more: &[&str]) -> Outcome {
    Workspace::with_model(model).run(&[&["crosscheck", "model.hydla", "--format", "json"], more].concat())
}

fn samples(outcome: &Outcome) -> Vec<Value> {
    outcome.json()["samples"].as_array().unwrap().clone()
}

#[test]
fn the_ball_agrees_on_seeded_samples_with_both_ends_of_its_range() {
    let heights = |seed: &str| {
        let outcome = check(BALL, &["-p", "12", "--samples", "6", "--seed", seed]);
        assert_eq!(outcome.status, Some(0), "{outcome:?}");
        assert!(samples(&outcome).iter().all(|sample| sample["incomplete"] == Value::Array(Vec::new())));
        samples(&outcome).iter().map(|sample| middle(&sample["parameters"]["y0"])).collect::<Vec<f64>>()
    };
    let first = heights("1");
    assert!(first.len() == 6 && first.contains(&9.0) && first.contains(&11.0), "{first:?}");
    assert!(first.iter().all(|height| (9.0..=11.0).contains(height)));
    assert_eq!(first, heights("1"));
    assert_ne!(first, heights("2"));
}

#[test]
fn all_three_agree_on_each_kind_of_model() {
    let models = [
        "th = 1, th' = 0, [](th'' = -sin(th)) << [](th- = -1/2 => th' = -19/20 * th'-).",
        "x = -2, []((x')^3 + x' = -x).",
        "x = 1, y = 0, [](x' + y' = 1 & x' - y' = x).",
        "[](x = floor(t)), z = 0, [](z' = x).",
        "x^2 = 2, [](x' = 1).",
        "x = 20, on = 0, [](x' = 5*on - x/2), [](on' = 0) << ([](x- = 7 => on = 1), [](x- = 9 => on = 0)).",
        "x = 0, z = 7, [](x' = 1 & z' = 0) << [](x- = 1 => x = 0).",
        "y = 0 & 0 <= x <= 3, ([](y' = 1 & x' = 0), [](y- = 2 => x = 1)) << $TRUE.",
        r"f = 0, [](f' = 1), [](g = 0) << [](f = 1 => \a.(a = 0 & [](a' = 1) & [](a = 2 => g = 1))).",
        "x = 0, c = 1, [](x' = c), [](c' = 0) << [](x- = 1 => 2 <= c <= 3).",
        "x = 1, [](x >= 0 => x' = -1), [](x < 0 => x' = -2).",
    ];
    for model in models {
        let outcome = check(model, &["-t", "5", "--samples", "4"]);
        assert_eq!(outcome.status, Some(0), "{model}: {outcome:?}");
        assert!(
            samples(&outcome).iter().all(|it| it["incomplete"] == Value::Array(Vec::new())),
            "{model}: {outcome:?}"
        );
    }
}

#[test]
fn all_three_agree_on_hybrid_cc() {
    let workspace = Workspace::with_model("");
    workspace.write("ball.hcc", include_str!("../../examples/ball.hcc"));
    let outcome = workspace.run(&["crosscheck", "ball.hcc", "-p", "8"]);
    assert_says(&outcome.stdout, "the symbolic tree, the enclosures and floating point agree");
}

#[test]
fn a_missed_grazing_event_is_blamed_on_floating_point_and_reproduced() {
    let workspace = Workspace::with_model(ROOF);
    let outcome = workspace.run(&["crosscheck", "model.hydla", "-t", "2", "--format", "json"]);
    assert_eq!(outcome.status, Some(1), "{outcome:?}");
    let parted: Vec<Value> = samples(&outcome).into_iter().filter(|sample| sample["verdict"] != "agree").collect();
    let [sample] = parted.as_slice() else { panic!("{parted:?}") };
    assert_eq!((&sample["parameters"]["y0"]["exact"], &sample["boundary"]), (&"10".into(), &true.into()));
    let mismatch = &sample["mismatch"];
    assert_eq!((&mismatch["wrong"], &mismatch["phase"]), (&"floating-point".into(), &3.into()));
    assert_near(mismatch["time"].as_f64().unwrap(), 1.0, 1e-6);

    let command = mismatch["reproduce"].as_str().unwrap().replace('"', "");
    let again = workspace.run(&command.split(' ').skip(1).collect::<Vec<_>>());
    assert_eq!(again.status, Some(1));
    assert_says(&again.stdout, "misses the event of ROOF: it is a grazing event");
    assert!(!again.stdout.contains("bug"));
}

#[test]
fn drift_beyond_the_tolerance_names_the_variable() {
    // The solution is exp(-t)/3, and each rounding error grows as exp(t).
    let model = "x = 1/3, [](x' = x - 2/3 * exp(-t)).";
    let outcome = check(model, &["-t", "60"]);
    let mismatch = &samples(&outcome)[0]["mismatch"];
    assert_eq!((&mismatch["wrong"], &mismatch["variable"]), (&"floating-point".into(), &"x".into()), "{outcome:?}");
}

#[test]
fn a_run_that_cannot_be_followed_is_not_called_agreeing() {
    assert_eq!(check("x = 1, [](x' = x^2).", &["-t", "2"]).status, Some(3));
    assert_eq!(check("x = 1 & x = 2.", &[]).status, Some(3));
}

//! Guarded commands as the consequent of a HydLa guard.

use serde_json::Value;

use crate::common::{Outcome, Workspace};
use crate::{example, run};

/// Runs the program once, at t = 1, with `x` rising from 0 at the rate 7/2 and `a` and `b` held at 0.
fn once(command: &str, program: &str) -> Outcome {
    let model = format!(
        "x = 0 & a = 0 & b = 0, [](x' = 7/2), ([](a' = 0), [](b' = 0)) << RUN. RUN <=> [](t = 1 => gcl {{ {program} }})."
    );
    run(command, "m.hydla", model, &["-p", "3", "--format", "json"])
}

/// `a` and `b` after each run of the program, or `abort`.
fn results(program: &str) -> Vec<String> {
    let report = once("simulate", program).json();
    let result = |phase: &Value| match phase["stop"].as_str()? {
        "phase-limit" => Some(["a", "b"].map(|name| phase["values"][name]["exact"].as_str().unwrap()).join(" ")),
        "assertion" => Some("abort".to_owned()),
        _ => panic!("{phase}"),
    };
    let mut results: Vec<String> = report["phases"].as_array().unwrap().iter().filter_map(result).collect();
    results.sort();
    results
}

#[test]
fn a_program_reads_left_limits_and_its_results_hold() {
    for (program, expected) in [
        ("a := x / 2; b := a + 0.25", "7/4 2"),
        ("a, b := 1, 2; a, b := b, a", "2 1"),
        ("a := x' + t; _k := a div -2; b := _k + a mod -2", "9/2 -3/2"),
        ("a := x > 3 && !(x > 4); if a = true -> b := 5 [] !a -> b := 6 fi", "1 5"),
        ("do a + 1 <= x -> a := a + 1 od", "3 0"),
        ("do a > 0 -> b := 7 od", "0 0"),
        ("a, b := 391, 299; do a > b -> a := a - b [] b > a -> b := b - a od", "23 23"),
        ("do a < 3 -> _j := 0; do _j < a -> _j, b := _j + 1, b + 1 od; a := a + 1 od", "3 3"),
        ("if b = 0 || 1/b > 0 -> a := 1 fi {post a = old(a) + 1}", "1 0"),
        (&"if a < 25 -> a := a + 1 [] a >= 25 -> b := b + 1 fi;".repeat(40), "25 15"),
        (&"a := a + a + 1;".repeat(60), "1152921504606846975 0"),
    ] {
        assert_eq!(results(program), [expected], "{program}");
    }
}

#[test]
fn each_choice_is_a_run() {
    // A branch that changes nothing keeps more modules, and must not win for that.
    assert_eq!(
        results("if true -> skip [] x < 0 -> a := 9 [] true -> a := 1 [] x > 0 -> abort fi"),
        ["0 0", "1 0", "abort"]
    );
    assert_eq!(
        results("do a < 2 -> a, b := a + 1, 2*b [] a < 2 -> a, b := a + 1, 2*b + 1 od"),
        ["2 0", "2 1", "2 2", "2 3"]
    );
}

#[test]
fn each_kind_of_abort_is_a_finding() {
    for (program, claim) in [
        ("if x < 1 -> skip fi", "a guard holds in the `if`"),
        ("if true -> skip [] true -> abort fi", "`abort` at m.hydla"),
        ("a := 1 / (2*x - 7)", "the divisor in `1 / (2*x - 7)`"),
        ("{pre x < 3} skip", "the precondition"),
        ("a := x {post a < 3}", "the postcondition"),
    ] {
        let outcome = once("verify", program);
        let report = outcome.json();
        let violated = report["properties"].as_array().unwrap().iter().find(|it| it["verdict"] == "violated").unwrap();
        assert!(outcome.status == Some(1) && violated["name"].as_str().unwrap().contains(claim), "{violated}");
        assert_eq!(violated["witness"]["time"]["exact"], "1");
    }
}

#[test]
fn a_guard_that_stays_true_runs_it_at_every_instant() {
    let verdicts = |first_guard: &str| {
        let model =
            format!("x = 0, [](x' = 1), [](x- >= 0 => gcl {{ if {first_guard} -> y := 2*x [] x > 1 -> y := 2 fi }}).");
        let report =
            run("verify", "m.hydla", model, &["-t", "3", "--assert", "t > 0 & t != 1 => y <= 2", "--format", "json"])
                .json();
        [0, 1].map(|place| report["properties"][place]["verdict"].as_str().unwrap().to_owned())
    };
    assert_eq!(verdicts("x <= 1"), ["holds", "holds"]);
    assert_eq!(verdicts("x < 1")[0], "violated");
}

#[test]
fn the_sampled_tank_is_safe_and_its_missing_guard_is_caught() {
    let verify =
        |name: &str, time| Workspace::with_model("").run(&["verify", &example(name), "-t", time, "--format", "json"]);
    let safe = verify("sampled-tank.hydla", "6");
    let verdicts: Vec<Value> =
        safe.json()["properties"].as_array().unwrap().iter().map(|it| it["verdict"].clone()).collect();
    assert_eq!(verdicts, ["holds", "holds"], "{safe:?}");
    let gap = verify("sampled-tank-gap.hydla", "2").json()["properties"][0].clone();
    assert_eq!([&gap["verdict"], &gap["witness"]["parameters"]["level0"]["exact"]], ["violated", "5"]);
}

#[test]
fn zeno_detection_sees_through_a_program() {
    let zeno = |program: &str| {
        let model = format!("y = 5 & y' = 0, [](y'' = -10) << [](y- = 0 => gcl {{ {program} }}).");
        run("zeno", "m.hydla", model, &["--format", "json"]).json()["cases"][0].clone()
    };
    // A fall of 1, and flights of 1/2 + 1/8 + 1/32 + ...
    let quartering = zeno("_i, _v := 0, -y'; do _i < 2 -> _i, _v := _i + 1, _v/2 od; y' := _v");
    assert_eq!([&quartering["verdict"], &quartering["time"]["exact"]], ["zeno", "5/3"]);
    // A slow ball finds no guard, and the abort ends its run.
    assert_eq!(zeno("if y' < -1 -> y' := -y'/2 fi")["verdict"], "non-zeno");
}

#[test]
fn a_choice_is_no_mismatch_in_a_cross_check() {
    let arguments = ["crosscheck", &example("sampled-tank.hydla"), "--set", "level=6", "-p", "4"];
    let outcome = Workspace::with_model("").run(&arguments);
    assert!(outcome.status == Some(0) && outcome.stdout.contains("does not follow a choice"), "{outcome:?}");
}

#[test]
fn mistakes_point_into_the_program() {
    let workspace = Workspace::with_model("x = 0, [](x' = 1), [](x- = 1 => gcl \"c.gcl\").");
    for (text, message) in [("y := 1\nz := 2", "c.gcl:2:1"), ("t := 1", "cannot be assigned"), ("y := _k", "private")] {
        workspace.write("c.gcl", text);
        let outcome = workspace.run(&["check", "model.hydla"]);
        assert!(outcome.status == Some(2) && outcome.stderr.contains(message), "{outcome:?}");
        assert!(outcome.stderr.contains("c.gcl:"), "{outcome:?}");
    }
    for (model, message) in
        [("gcl { x := 1 }.", "consequent of a guard"), ("x = 1 => gcl \"none.gcl\".", "cannot read")]
    {
        assert!(run("check", "m.hydla", model, &[]).stderr.contains(message), "{model}");
    }
}

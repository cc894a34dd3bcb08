//! What makes large work fast, and what cuts it short, changes no answer.

use std::collections::BTreeSet;

use rug::Rational;
use serde_json::Value;

use crate::harness::{answer, elea, exact, outlines, report, runs, text};

/// Enough guards that never hold to make a model large, so that its plainly false guards sleep.
const IDLE_GUARDS: &str = "idle = 0 & [](idle' = 0), { [](idle- = k => idle = 0) | k in {1..30} }.\n";

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{}/{name}.hydla", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Equal balls only exchange their paths, so the events are the crossings of the straight lines.
#[test]
fn a_gas_of_balls_follows_its_straight_lines() {
    for seed in 0..3 {
        let mut chance = fastrand::Rng::with_seed(seed);
        let lines: Vec<(i64, i64)> =
            (0..14).map(|at| (1000 * at + chance.i64(0..900), chance.i64(-500..500))).collect();
        let start = |(ball, (place, speed))| format!("x{0} = {place} & x{0}' = {speed}, ", ball + 1);
        let model = format!(
            "X := {{x1..x14}}. FREE(b) <=> [](b'' = 0). HIT(l, r) <=> [](l- = r- => l' = r'- & r' = l'-).
             {}{{ (FREE(X[i]), FREE(X[j])) << HIT(X[i], X[j]) | i in {{1..13}}, j in {{i + 1..14}} }}.",
            lines.iter().copied().enumerate().map(start).collect::<String>()
        );
        let pairs = lines.iter().enumerate().flat_map(|(at, left)| lines[at..].iter().map(move |right| (left, right)));
        let crossings: BTreeSet<Rational> = pairs
            .filter(|(left, right)| left.1 > right.1)
            .map(|(left, right)| Rational::from((right.0 - left.0, left.1 - right.1)))
            .collect();
        let simulation = report("simulate -p 400", &model);
        let [run] = runs(&simulation).try_into().unwrap();
        let events: Vec<&str> = run[1..].iter().filter_map(|phase| phase.get("time")).map(exact).collect();
        assert_eq!(events, crossings.iter().map(Rational::to_string).collect::<Vec<_>>());
        assert_eq!(run.last().unwrap()["end"], Value::Null);
    }
}

#[test]
fn sleeping_guards_wake_when_they_must() {
    let counted = |model: &str, guard: &str| {
        let model = format!("{IDLE_GUARDS}{model}, n = 0, [](n' = 0) << []({guard} & t > 0 => n = n- + 1).");
        outlines("-t 4", &model, &["n"])
    };
    // A touch without a crossing, a value that jumps onto the guard, and a flow that is no polynomial.
    assert_eq!(counted("x = 1, x' = -2, [](x'' = 2)", "x- = 0"), ["[1] time-limit n=1"]);
    assert_eq!(counted("x = 0, [](x' = 1) << [](x- = 3 => x = 7)", "x = 7"), ["[3] time-limit n=1"]);
    assert_eq!(counted("x = 1, [](x' = x)", "x- = 2"), ["[log(2)] time-limit n=1"]);
    assert_eq!(counted("x = 0, [](x' = 1)", "sqrt(x-^2 + 16) = 5"), ["[3] time-limit n=1"]);
    assert_eq!(counted("x = 0, [](x' = 1)", "!(abs(x- - 2) > 0) & max(x-, 1) < 3"), ["[2] time-limit n=1"]);
    // Just after t = 1 an equation puts x at 5, far from where it was.
    let model = "x = 0, y = 0, [](x' = 0) << [](t > 1 => x = 5), [](y' = 0) << [](x > 4 => y' = 1).";
    assert_eq!(outlines("-t 4", &format!("{IDLE_GUARDS}{model}"), &["y"]), ["[1] time-limit y=3"]);
}

#[test]
fn idle_guards_change_no_run() {
    for name in
        ["any-height", "cradle", "fence", "gas-burner", "near-miss", "random-walk", "relay", "sliding", "two-tanks"]
    {
        let model = example(&format!("examples/{name}"));
        assert_eq!(outlines("-p 9", &format!("{model}\n{IDLE_GUARDS}"), &[]), outlines("-p 9", &model, &[]), "{name}");
    }
}

#[test]
fn the_number_of_jobs_changes_no_report() {
    let drag = "9 <= y <= 11, y' = 0, [](y'' = -10 + y'^2/10) << [](y- = 0 => y' = -4/5 * y'-).".to_owned();
    for (arguments, model) in [
        ("simulate -p 15", example("examples/random-walk")),
        ("verify -p 15 --method tree --reach 'x = -3 & t > 4'", example("examples/random-walk")),
        ("simulate -p 6", example("benches/models/two-balls")),
        ("verify -p 8 --method tree --assert 'a < 12 | b > 1'", example("benches/models/two-balls")),
        ("verify -t 1", example("benches/models/van-der-pol-box")),
        ("simulate -p 4", drag),
    ] {
        let [one, two, five] = [1, 2, 5].map(|jobs| text(&format!("{arguments} --format json --jobs {jobs}"), &model));
        assert!(one == two && one == five, "{arguments}");
    }
}

#[test]
fn jobs_must_be_a_positive_number() {
    for jobs in ["0", "-1", "many", "99999"] {
        let output = elea(&format!("simulate examples/drop.hydla --jobs {jobs}"), "");
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("from 1 to 1024"));
    }
}

/// None of these can end by itself.
#[test]
fn a_timeout_leaves_a_whole_report() {
    let squaring = "x = 3/2, c = 0, [](x' = 0 & c' = 1) << [](c- = 1 => c = 0 & x = x-^2 + 1/x-).".to_owned();
    for model in [example("examples/random-walk"), example("benches/models/long-bounce"), squaring] {
        let simulation = report("simulate -p 100000000 --engine exact --timeout 0.3", &model);
        let phases = simulation["phases"].as_array().unwrap();
        let parents: BTreeSet<u64> = phases.iter().filter_map(|phase| phase["parent"].as_u64()).collect();
        for last in phases.iter().filter(|phase| !parents.contains(&phase["id"].as_u64().unwrap())) {
            assert_eq!(last["stop"], "undecided", "{model}");
        }
        let found = answer("--assert 't >= 0' -p 100000000 --method tree --timeout 0.3", &model);
        assert_eq!(found["verdict"], "unknown", "{model}");
    }
}

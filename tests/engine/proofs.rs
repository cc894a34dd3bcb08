//! A proof reaches as far as the questions that were asked, and no further. Each case has a near miss beside it.

use crate::harness::{answer, elea, exact, run, text};

/// The fourth crate is full at t = 20, in phase 41.
const CRATES: &str = "timer = 0 & bottles = 0 & crates = 0, [](timer' = 1 & bottles' = 0 & crates' = 0) << (
    [](timer- = 1 & bottles- < 4 => timer = 0 & bottles = bottles- + 1),
    [](timer- = 1 & bottles- = 4 => timer = 0 & bottles = 0 & crates = crates- + 1)).";
const ABORT: &str = "0 <= level <= 10 & pump = 0 & [](level' = 0),
    [](pump' = 0) << [](t = 1 => gcl { if level >= 2 -> pump := 1 fi }).";
const METHODS: [&str; 2] = ["tree", "unrolling"];

fn last_answer(options: &str, model: &str) -> serde_json::Value {
    crate::harness::report(&format!("verify {options}"), model)["properties"]
        .as_array()
        .unwrap()
        .last()
        .unwrap()
        .clone()
}

#[test]
fn a_phase_limit_of_either_parity_cuts_runs_off() {
    for method in METHODS {
        // Phase 2k + 1 is the event at t = k, so the next phase starts at t = 2 after 4 phases and after 5.
        for (phases, time) in [(3, 1), (4, 2), (5, 2), (40, 20)] {
            let found = answer(&format!("--assert 'crates < 4' -p {phases} --method {method}"), CRATES);
            let expected = format!(
                "on all runs, for the first {phases} phases; each run that this cuts off gets at least to t = {time}"
            );
            assert_eq!(found["proof"], expected, "{method}");
        }
        let found = answer(&format!("--assert 'crates < 4' --unbounded --method {method}"), CRATES);
        assert_eq!(exact(&found["witness"]["time"]), "20", "{method}");
    }
}

#[test]
fn runs_that_end_within_the_limit_need_no_bound() {
    let model = "n = 0, [](n' = 0) << [](t = 1 => n = 1).";
    for method in METHODS {
        let proof =
            |phases| answer(&format!("--assert 'n <= 1' -p {phases} --method {method}"), model)["proof"].to_string();
        assert!(proof(4).contains("each followed to its end") && proof(3).contains("the first 3 phases"), "{method}");
    }
}

#[test]
fn a_doubt_in_the_last_phase_withholds_the_proof() {
    let model = "x = 0 & [](x' = 1), [](t = 0 | t >= 5 => error = 0), [](0 < t < 5 => -1 <= error <= 1).";
    for method in METHODS {
        let verdict = |options| answer(&format!("{options} --method {method}"), model)["verdict"].clone();
        assert_eq!(verdict("--assert 'error <= 1/2' -p 1"), "holds", "{method}");
        assert_ne!(verdict("--assert 'error <= 1/2' -p 2"), "holds", "{method}");
        assert_eq!(verdict("--assert 'error <= 1' -p 2"), "holds", "{method}");
    }
    assert_eq!(elea("encode - --assert 'error <= 1/2' -p 2", model).status.code(), Some(3));
}

#[test]
fn a_start_value_that_is_named_late_has_its_condition() {
    // x = x0 + t, for t < 3.
    let model = "[](t > 0 => x' = 1), [](t = 1 => bell = 1) & [](t != 1 => bell = 0).";
    for method in METHODS {
        let found = answer(&format!("--assert 't > 0 => x < 10' -t 3 -p 9 --method {method}"), model);
        assert_eq!(found["condition"], "x0 > 7", "{method}");
    }
}

#[test]
fn an_abort_breaks_only_its_own_assertion() {
    for method in METHODS {
        let proved = last_answer(&format!("--assert 'level <= 10' -t 2 --method {method}"), ABORT);
        assert_eq!(proved["verdict"], "holds", "{method}");
        assert!(proved["warnings"][0].as_str().unwrap().contains("aborts at t = 1"), "{method}");
        let refuted = last_answer(&format!("--assert 'level <= 9' -t 2 --method {method}"), ABORT);
        assert_eq!(refuted["condition"], "level0 > 9 & level0 <= 10", "{method}");
        assert_eq!(
            answer(&format!("-t 2 --method {method}"), ABORT)["condition"],
            "level0 >= 0 & level0 < 2",
            "{method}"
        );
    }
}

#[test]
fn a_case_without_values_is_no_violation() {
    // The reach is sin(2a), which is at most 1.
    let model = "0 <= load <= 10 & reach = 0 & a = 0 & [](load' = 0),
        [](reach' = 0 & a' = 0) << [](t = 1 => 1/10 <= a <= 3/2 & reach = 2*sin(a)*cos(a)).";
    let condition =
        |bound| answer(&format!("--assert 'load <= 9 & reach <= {bound}' -t 2"), model)["condition"].clone();
    let beyond_reach = condition("1.1");
    assert!(beyond_reach.is_null() || beyond_reach == "load0 > 9 & load0 <= 10", "{beyond_reach}");
    assert_eq!(condition("0.9"), "load0 >= 0 & load0 <= 10");
}

#[test]
fn a_finding_of_a_simulation_needs_a_member() {
    let model = |bound| format!("0 <= a <= 3/2 & [](a' = 0 & reach = 2*sin(a)*cos(a)). ASSERT(reach <= {bound}).");
    assert_ne!(elea("simulate - -t 2", &model("1.1")).status.code(), Some(1));
    assert_eq!(elea("simulate - -t 2", &model("0.9")).status.code(), Some(1));
}

#[test]
fn runs_that_may_switch_between_events_are_warned_of() {
    let warnings = |model, options| answer(&format!("--assert 'u <= 1' {options}"), model)["warnings"].to_string();
    for options in ["-t 2 --method tree", "-t 2 --method unrolling", "--unbounded"] {
        assert!(warnings("[](u^2 = u).", options).contains("another solution for u"), "{options}");
        assert_eq!(warnings("[](u = 1).", options), "[]", "{options}");
    }
}

/// The solver's answer to an encoding, or `None` if that is marked as incomplete.
fn solved(options: &str, model: &str) -> Option<String> {
    let output = elea(&format!("encode - {options}"), model);
    let script = String::from_utf8(output.stdout).unwrap();
    assert_eq!(script.contains("INCOMPLETE"), output.status.code() == Some(3));
    let answer = output.status.success().then(|| run("z3", &["-in".to_owned()], &script).stdout)?;
    Some(String::from_utf8(answer).unwrap().trim().to_owned())
}

#[test]
fn an_encoding_asks_what_verify_does() {
    let counter = "c = 0 & n = 0, [](c' = 1 & n' = 0) << [](c- = 1 => c = 0 & n = n- + 1).";
    let pick = "v = 0, [](v' = 0) << [](t = 1 => 1 <= v <= 2).";
    let ball = "y = 5 & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-/2).";
    let cases = [
        (counter, "--assert 'n < 110' -t 110.5", Some("sat")),
        (counter, "--assert 'n < 110' -t 110", Some("unsat")),
        (pick, "--assert 'v < 1.5' -p 4 --set v@3=1", Some("unsat")),
        (pick, "--assert 'v < 1.5' -p 4 --set v@3=2", Some("sat")),
        (pick, "-p 4", Some("sat")),
        (pick, "-p 5", Some("unsat")),
        // The bounces pile up at t = 3.
        (ball, "--assert 'y >= 0' -t 2.9 --past-zeno", Some("unsat")),
        (ball, "--assert 'y >= 0' -t 5 --past-zeno", None),
    ];
    for (model, options, expected) in cases {
        assert_eq!(solved(options, model).as_deref(), expected, "{options}");
    }
    assert!(text("verify --assert 'v < 1.5' -p 4 --set v@3=1 --method unrolling", pick).contains("holds"));
}

const RESTING_BALL: &str =
    "y = 5 & y' = 0, [](y'' = -10) << ([](y- = 0 => y' = -y'-/2), [](y- = 0 & y'- = 0 => [](y = 0)))";

#[test]
fn a_safe_side_says_where_its_runs_end() {
    let model = format!("{RESTING_BALL}, 0 <= k <= 1 & [](k' = 0).");
    assert!(answer("--assert 'k < 1/2 & t < 5' -t 10", &model)["warnings"].to_string().contains("pile up at t = 3"));
    let stuck = "0 <= k <= 1 & [](k' = 0 & t < 2).";
    for method in METHODS {
        let found = answer(&format!("--assert 'k < 1/2 & t < 5' -t 10 --method {method}"), stuck);
        assert!(found["warnings"].to_string().contains("stuck at t = 2"), "{method}");
    }
    let report = text("verify --assert 't < 3*k + 1/2' --unbounded -t 1", "0 <= k <= 1 & [](k' = 0).");
    assert!(report.contains("that is decided for t < 1"), "{report}");
}

#[test]
fn an_induction_says_that_a_run_may_end_late() {
    let counter = "x = 0 & n = 0, [](x' = 1 & n' = 0) << [](x- = 1 => x = 0 & n = n- + 1)";
    let warnings = |model: &str| answer("--assert 'n >= 0' --unbounded", model)["warnings"].to_string();
    assert!(warnings(&format!("{counter}, [](n <= 5000).")).contains("stuck"));
    assert_eq!(warnings(&format!("{counter}.")), "[]");
}

#[test]
fn a_value_that_no_run_can_take_is_warned_of() {
    let model = "v = 0, [](v' = 0) << [](t = 1 => 1 <= v <= 2).";
    assert!(answer("--assert 't < 1' --set v@3=9 -t 5", model)["warnings"].to_string().contains("`--set`"));
}

#[test]
fn an_undefined_left_limit_stays_so_one_step_later() {
    let verdict = |property| answer(&format!("--assert '{property}' -p 6"), "x = 1, [](x' = 1).")["verdict"].clone();
    assert_eq!(verdict("t > 0 => prev(x- >= 0)"), "holds");
    assert_eq!(verdict("t > 0 => prev(x >= 2)"), "violated");
}

#[test]
fn an_undefined_step_neither_starts_nor_ends_what_is_remembered() {
    let verdict = |property| answer(&format!("--assert '{property}' -t 10"), "x = 0, [](x' = 1).")["verdict"].clone();
    for property in [
        "ever(prev(x- > 100)) | x < 5",
        "sofar(!prev(x- < 0)) => x < 5",
        "x = 0 => (x < 1 until x- = 5)",
        "t = 0 => (x < 1 atnext x- = 5)",
        "t = 0 => (x < 0 atnext x- >= 0)",
    ] {
        assert_eq!(verdict(property), "violated", "{property}");
    }
    for property in ["t > 1 => (x- >= 0 since t = 0)", "ever(x- >= 0)", "x = 0 => (x < 5 until x- = 5)"] {
        assert_eq!(verdict(property), "holds", "{property}");
    }
    // z may be positive at time 0, and the missing left limits at the Zeno time do not change that.
    let model = "x = 1 & x' = -1, [](t > 0 => z = 0), [](x'' = 0) << [](x- = 0 & t < 2 => x = (2 - t)/2).";
    assert_ne!(answer("--assert 'ever(z > 0) => t < 10' --past-zeno -t 20", model)["verdict"], "holds");
}

#[test]
fn the_left_limit_of_a_bounded_value_is_not_taken_for_any() {
    // z is squeezed to 0, and stays there.
    let squeezed = "z = 0, [](0 < t < 1 => 0 <= z <= 1 - t), [](t = 1 => [](z' = 0)).";
    assert_ne!(answer("--assert 't > 1 => z = 0' -t 5", squeezed)["verdict"], "violated");
    let past_zeno = |property: &str, rest: &str| {
        answer(&format!("--assert \"{property}\" -t 5 --past-zeno"), &format!("{RESTING_BALL}{rest}."))["verdict"]
            .clone()
    };
    assert_ne!(past_zeno("t = 3 => z- > 1", ", z = 0, [](y > 0 & t > 0 => 0 <= z <= y), [](y = 0 => z = 0)"), "holds");
    assert_ne!(past_zeno("w = 0", ", w = 0, [](w' = 0) << [](t = 3 => \\k.(k = 1 & (y''- = -10 => w = k)))"), "holds");
    assert_eq!(past_zeno("t = 3 => y- = 0", ""), "holds");
}

#[test]
fn the_time_limit_is_no_instant_of_a_run() {
    let verdict =
        |limit| answer(&format!("--assert 'r >= 1' -t {limit}"), "x = 1, [](x' = -1 & r = 1/x).")["verdict"].clone();
    assert_eq!((verdict("1"), verdict("1.1")), ("holds".into(), "unknown".into()));
}

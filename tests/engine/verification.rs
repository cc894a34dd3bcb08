//! Verdicts, conditions, witnesses and warnings.

use crate::harness::{answer, elea, exact, report, runs, text};

const BALL: &str = "INIT <=> 5 < y < 15 & y' = 0. FALL <=> [](y'' = -10). BOUNCE <=> [](y- = 0 => y' = -4/5 * y'-).
    INIT, FALL << BOUNCE.";
const COUNTER: &str = "n = 0, c = 0, [](n' = 0 & c' = 1) << [](c- = 1 => c = 0 & n = n- + 1).";
const DOUBLING: &str = "WAIT <=> [](c' = 1 & x' = 0). EVEN <=> [](c- = 1 => c = 0 & x = 2*x-).
    ODD <=> [](c- = 1 => c = 0 & x = 2*x- + 1). x = 1, c = 0, WAIT << (EVEN, ODD) << $TRUE.";

#[track_caller]
fn verdict(options: &str, model: &str) -> String {
    answer(options, model)["verdict"].as_str().unwrap().to_owned()
}

#[test]
fn one_instant_is_enough_to_violate() {
    let toss = "y = 0, y' = 10, [](y'' = -10).";
    assert_eq!(exact(&answer("--assert 'y < 5' -t 3", toss)["witness"]["time"]), "1");
    assert_eq!(verdict("--assert 'y <= 5' -t 3", toss), "holds");
    assert_eq!(verdict("--assert 'y < 5' -t 1", toss), "holds");
}

#[test]
fn conditions_are_exact_for_both_methods() {
    // The third bounce comes at 97/25 * sqrt(y0/5).
    for method in ["tree", "unrolling"] {
        let found = answer(&format!("--reach 'count(BOUNCE) = 3 & t <= 4' -p 8 --method {method}"), BALL);
        assert_eq!(found["condition"], "y0 > 5 & y0 <= 50000/9409", "{method}");
        assert_eq!(found["witness"]["phases"].as_array().unwrap().len(), 7);
    }
}

#[test]
fn a_condition_with_a_root_is_false_where_the_root_does_not_exist() {
    // It reaches height h exactly if v^2 >= 20 h, and is then there before t = 1 unless that takes too long.
    let model =
        "y = 0, 1 <= v <= 9, 1 <= h <= 5, n = 0, [](y' = v & v' = -10 & h' = 0), [](n' = 0) << [](y- = h => n = 1).";
    assert!(text("verify --reach 'n = 1' -t 1", model).contains("reachable for v0^2 >= 20*h0"));
}

#[test]
fn later_parameters_are_eliminated() {
    // x gains between 1 and 2 at t = 1.
    let model = "0 <= x <= 5, [](x' = 0) << [](t = 1 => x- + 1 <= x <= x- + 2).";
    assert_eq!(answer("--assert 'x < 6' -t 2", model)["condition"], "x0 >= 4 & x0 <= 5");
}

#[test]
fn a_witness_command_shows_the_run_again() {
    let waits = "x = 0, 1 <= c <= 2, [](c' = -1 & x' = 0) << [](c- = 0 => 1 <= c <= 2 & x = x- + c).";
    for (model, options, name, value) in
        [(DOUBLING, "--reach 'x = 1000' -p 30", "x", "1000"), (waits, "--reach 'x = 11/2' -p 20", "x", "11/2")]
    {
        let witness = answer(options, model)["witness"].take();
        let arguments = shlex::split(witness["command"].as_str().unwrap()).unwrap();
        let again =
            report(&format!("simulate {}", shlex::try_join(arguments[3..].iter().map(String::as_str)).unwrap()), model);
        let [run] = runs(&again).try_into().unwrap();
        assert_eq!(run.len(), witness["phases"].as_array().unwrap().len());
        assert_eq!(exact(&run[run.len() - 1]["values"][name]), value);
    }
}

#[test]
fn a_billion_runs_are_not_walked() {
    assert_eq!(verdict("--assert 'x < 2^31' -p 62", DOUBLING), "holds");
    assert_eq!(exact(&answer("--reach 'x = 2^30 + 123456789' -p 62", DOUBLING)["witness"]["time"]), "30");
}

#[test]
fn proofs_for_any_depth_need_no_hints() {
    let elastic = "y = 5, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-).";
    let shuttle = "x = 0, y = 10, v = 1, [](x' = v & y' = -v), [](v' = 0) << [](x- = 3 | x- = -3 => v = -v-).";
    for (model, property) in [
        (BALL, "y < 15"),
        (elastic, "y'^2 + 20*y = 100"),
        (shuttle, "x + y = 10 & y >= 7"),
        (COUNTER, "n <= t"),
        (DOUBLING, "x >= t"),
    ] {
        let found = answer(&format!("--assert \"{property}\" --unbounded"), model);
        assert_eq!(
            (found["verdict"].as_str(), found["scope"].as_str()),
            (Some("holds"), Some("unbounded")),
            "{property}: {found}"
        );
    }
}

#[test]
fn a_late_violation_is_never_proved_away() {
    assert_eq!(exact(&answer("--assert 'n < 300' --unbounded", COUNTER)["witness"]["time"]), "300");
    assert_eq!(verdict("--assert 'n < 10^9' --unbounded --timeout 2", COUNTER), "unknown");
}

#[test]
fn an_unbounded_condition_covers_all_depths_or_is_withheld() {
    // Every step size fails in the end, but only the large ones do so soon.
    let model = "1/100 <= d <= 1, n = 0, c = 0, [](d' = 0), [](n' = 0 & c' = 1) << [](c- = 1 => c = 0 & n = n- + d).";
    let found = answer("--assert 'n < 5' --unbounded", model);
    assert_eq!(found["verdict"], "violated");
    assert!(found["condition"].is_null() || found["condition"] == "d0 >= 1/100 & d0 <= 1", "{found}");
    assert_eq!(answer("--assert 'y < 12' --unbounded", BALL)["condition"], "y0 >= 12 & y0 < 15");
}

#[test]
fn hollow_proofs_are_flagged() {
    let warnings = |options: &str, model: &str| answer(options, model)["warnings"].to_string();
    for method in ["tree", "unrolling"] {
        let bounded = |property: &str| format!("--assert '{property}' -p 10 --method {method}");
        assert!(warnings(&bounded("y > 20 => y = 0"), BALL).contains("`y > 20` never holds"));
        assert_eq!(warnings(&bounded("y > 14 => t < 1"), BALL), "[]");
        assert!(warnings(&bounded("x < 5"), "x = 0, [](x' = 1 & x <= 2).").contains("stuck at t = 2"));
        assert!(warnings(&bounded("x < 5"), "x = 0, x = 1.").contains("no run at all"));
        let proof = answer(&bounded("n >= 0"), COUNTER)["proof"].to_string();
        assert!(proof.contains("first 10 phases") && (proof.contains("t = 5") || proof.contains("t = 4")), "{proof}");
    }
    assert!(warnings("--assert 'y >= 0' --unbounded", BALL).contains("Zeno time"));
}

#[test]
fn free_values_prove_nothing_beyond_their_bounds() {
    let model = "x = 0, [](1 <= u <= 2 & x' = u).";
    assert_eq!(verdict("--assert 'u < 3' -t 1", model), "holds");
    assert_eq!(verdict("--assert 'x < 1' -t 1", model), "unknown");
    assert_eq!(
        verdict("--assert 'n = 0' -t 1", "n = 0, [](0 <= u <= 1), [](n' = 0) << [](t > 0 & u- > 1/2 => n = 1)."),
        "unknown"
    );
}

#[test]
fn an_unknown_name_gets_a_suggestion() {
    let output = elea("verify - --assert 'fired(BOUNSE) => y = 0'", BALL);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("BOUNCE"));
}

#[test]
fn a_free_value_may_take_any_number_of_steps() {
    assert_ne!(verdict("--assert 't > 0 & x > 0 => next x > 0' -t 3", "x = 0, [](-1 <= x' <= 1)."), "holds");
}

#[test]
fn an_equation_says_nothing_where_its_coefficient_is_zero() {
    assert_ne!(verdict("--assert 'z = 1' -t 2", "x = -1, [](x' = 1 & z*x = x)."), "holds");
}

#[test]
fn an_undefined_left_limit_at_time_0_is_passed_over() {
    assert_eq!(verdict("--assert 'y- = 0 => always y < 10' -p 10", BALL), "holds");
    assert_eq!(verdict("--assert 'sofar y- >= 0' -p 10", BALL), "holds");
    assert_eq!(verdict("--assert 'y < 1 => ever y- = 0' -p 10", BALL), "violated");
}

#[test]
fn a_value_that_is_chosen_late_is_not_bound_by_its_initial_range() {
    let model = "M <=> [](n >= 30 & c > 0 & c < 1 => z' = 0).
        0 <= z <= 1, c = 0, n = 0, M, [](c' = 1 & n' = 0) << [](c- = 1 => c = 0 & n = n- + 1).";
    assert_eq!(verdict("--assert 'fired(M) => z <= 1' --unbounded", model), "violated");
}

#[test]
fn a_property_without_a_value_is_not_decided() {
    let model = "x = 1, [](x' = -1).";
    for property in ["x/x=1", "sqrt(x)^2>=0"] {
        assert_eq!(verdict(&format!("-t 3 --assert {property}"), model), "unknown", "{property}");
    }
    assert_eq!(verdict("-t 1/2 --assert 1/x<3", model), "holds");
}

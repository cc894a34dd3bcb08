//! What models mean. Each expected run is worked out from the equations.

use crate::harness::{answer, elea, exact, outlines, report, runs, text};

#[track_caller]
fn check(model: &str, options: &str, names: &[&str], expected: &[&str]) {
    assert_eq!(outlines(options, model, names), expected, "{model}");
}

#[test]
fn every_root_is_an_event_touching_ones_too() {
    // y = (t - 1)^2 (t - 3)
    let model = "y = -3, n = 0, [](y' = 3*t^2 - 10*t + 7), [](n' = 0) << [](y- = 0 => n = n- + 1).";
    check(model, "-t 4", &["n"], &["[1, 3] time-limit n=2"]);
}

#[test]
fn only_a_change_of_the_whole_guard_is_an_event() {
    let model = "x = 0, n = 0, [](x' = 1), [](n' = 0) << [](x- > 1 & x- = 3 | x- = 2 & x- < 1 => n = n- + 1).";
    check(model, "-t 5", &["n"], &["[3] time-limit n=1"]);
}

#[test]
fn a_strict_guard_changes_only_after_its_boundary() {
    let simulation = report("simulate -t 2", "[](y = 0) << [](t > 1 => y = 1).");
    let values: Vec<&str> = runs(&simulation)[0].iter().map(|phase| exact(&phase["values"]["y"])).collect();
    assert_eq!(values, ["0", "0", "0", "1"]);
}

#[test]
fn an_event_at_the_time_limit_is_not_taken() {
    check("x = 0, [](x' = 1) << [](x- = 1 => x = 0).", "-t 2", &["x"], &["[1] time-limit x=1"]);
}

#[test]
fn values_outlast_their_dropped_module() {
    check("x = 0, z = 4, [](x' = 1 & z' = 1) << [](x- = 1 => x = 0).", "-t 3/2", &["z"], &["[1] time-limit z=11/2"]);
}

#[test]
fn rival_defaults_are_separate_runs() {
    let model = "x = 1, y = 1, [](x' = 0 & y' = 0) << [](t = 1 => x + y = 5).";
    check(model, "-t 2", &["x", "y"], &["[1] time-limit x=1 y=4", "[1] time-limit x=4 y=1"]);
}

#[test]
fn a_default_gives_way_to_a_consequent_that_is_switched_on_by_another() {
    let model = "a = 1, b = 0, c = 0, k = 0,
        [](a' = 0 & b' = 0 & c' = 0 & k' = 0) << [](t = 1 => k = 1),
        [](t = 1 & b = 0 => c = 7), [](t = 1 & a = 1 => b = 5).";
    check(model, "-t 2", &["b", "c"], &["[1] time-limit b=5 c=0"]);
}

#[test]
fn a_module_is_not_dropped_to_leave_a_guard_undetermined() {
    check("[](b = 1) << $TRUE, [](c = 0) << [](b = 1 => c = 1).", "-t 1", &["b", "c"], &["[] time-limit b=1 c=1"]);
}

/// A contradicts J for every `u`, so it is dropped and all of J's range has a run, wherever B stands.
#[test]
fn a_refuted_assumption_is_tried_again_in_a_smaller_set() {
    let rules = "A <=> [](t = 1 & u > 0 => u = 0). B <=> [](t = 1 & u = 1 => v = 3). J <=> [](t = 1 => 1 <= u <= 3).";
    for program in ["u = 0, B, [](u' = 0) << A << J.", "u = 0, [](u' = 0) << A << J, B."] {
        assert_eq!(answer("--reach 'u = 1' -p 3", &format!("{rules} {program}"))["verdict"], "reachable");
    }
    // The maximal sets are {A}, with u = 1, and {B}.
    let rivals = "v = 0, 1 <= u <= 3. A <=> (u != 1 => v = 1). B <=> 2 <= u <= 3. (A, B) << $TRUE.";
    assert_eq!(answer("--reach 'u < 2' -p 1", rivals)["condition"], "u0 = 1");
}

#[test]
fn dropped_modules_latch_nothing() {
    let model = "x = 0, [](x' = 1), [](y = 0) << $TRUE, [](t = 1 => x = 5 & [](z = 9)) << $TRUE.";
    check(model, "-t 2", &["x", "z"], &["[1] time-limit x=2 z=free"]);
}

#[test]
fn a_guard_on_an_open_value_splits_the_range() {
    let model = "0 <= x <= 3, [](x' = 0), [](y = 0) << [](x > 2 => y = 1).";
    let simulation = report("simulate -t 1", model);
    let mut found: Vec<_> =
        runs(&simulation).iter().map(|run| (run[0]["condition"].to_string(), exact(&run[1]["values"]["y"]))).collect();
    found.sort();
    assert_eq!(found, [("\"x0 > 2 & x0 <= 3\"".to_owned(), "1"), ("\"x0 >= 0 & x0 <= 2\"".to_owned(), "0")]);
}

#[test]
fn single_parameter_values_get_their_own_case() {
    // The apex is at y0 + 5.
    let simulation = report("simulate -p 3", "9 < y < 11, y' = 10, [](y'' = -10) << [](y- = 15 => y' = -y'-).");
    let mut conditions: Vec<String> =
        runs(&simulation).iter().map(|run| run[1]["condition"].as_str().unwrap().to_owned()).collect();
    conditions.sort();
    assert_eq!(conditions, ["y0 = 10", "y0 > 10 & y0 < 11", "y0 > 9 & y0 < 10"]);
}

#[test]
fn a_run_may_be_stuck_for_some_parameters_only() {
    let model = "0 < a < 2, x = 0, [](a' = 0 & x' = 1), [](x- = 1 => a > 1).";
    check(model, "-t 2", &[], &["[1] time-limit", "[] inconsistent"]);
}

#[test]
fn simultaneous_equations_have_all_their_solutions() {
    let model = "x^2 + y^2 = 25, x*y = 12, x > 0, [](x' = 0 & y' = 0).";
    check(model, "-t 1", &["x", "y"], &["[] time-limit x=3 y=4", "[] time-limit x=4 y=3"]);
}

#[test]
fn algebraic_equations_are_differentiated() {
    check("[](x = t^3 & v = x'), x' = 0.", "-t 2", &["v"], &["[] time-limit v=12"]);
    check("x = 0, y = 3, [](x' = 1 & x + y = 3 & w = y').", "-t 2", &["y", "w"], &["[] time-limit y=1 w=-1"]);
}

#[test]
fn a_cyclic_flow_may_still_be_polynomial() {
    check("x = 0, [](x' = x - t + 1).", "-t 2 --engine exact", &["x"], &["[] time-limit x=2"]);
}

#[test]
fn kinks_jumps_and_roots_of_functions_are_exact() {
    check("x = 0, [](x' = abs(t - 1)).", "-t 3", &["x"], &["[1] time-limit x=5/2"]);
    check("x = 0, [](x' = floor(t)).", "-t 3", &["x"], &["[1, 2] time-limit x=3"]);
    check("x = 0, [](x' = min(t, 2)).", "-t 3", &["x"], &["[2] time-limit x=4"]);
    check("x = 0, [](x' = 1) << [](sqrt(x-^2 + 9) = 5 => x = 0).", "-t 5", &["x"], &["[4] time-limit x=1"]);
}

#[test]
fn a_pole_is_not_crossed() {
    check("[](y = 1/(2 - t)).", "-t 3", &[], &["[] undecided"]);
}

#[test]
fn a_bound_on_a_free_value_ends_the_phase_when_it_cannot_be_met() {
    check("[](t <= a <= 2).", "-t 3", &[], &["[2] inconsistent"]);
}

#[test]
fn a_guard_on_a_free_value_is_reported() {
    let output = elea("simulate - -t 1", "x = 0, [](1 <= u <= 2), [](x' = 1) << [](u > 3/2 => x' = 2).");
    assert_eq!(output.status.code(), Some(3));
    assert!(String::from_utf8_lossy(&output.stdout).contains("u is free"));
}

#[test]
fn a_stuck_run_names_its_conflict() {
    let printed = text("simulate", "x = 0,\n[](x' = 1),\n[](x- = 1 => x = 5).");
    assert!(
        printed.contains(":2:4: the continuity that x' = 1 implies") && printed.contains(":3:14: x = 5"),
        "{printed}"
    );
}

#[test]
fn set_picks_an_open_value_and_refuses_others() {
    let model = "1 < v < 3, y = 0, [](y' = v & v' = 0).";
    check(model, "-t 2 --set v=2", &["y"], &["[] time-limit y=4"]);
    check(model, "-t 2 --set \"y'=3/2\"", &["y"], &["[] time-limit y=3"]);
    assert_eq!(elea("simulate - --set v=3", model).status.code(), Some(2));
}

#[test]
fn endless_recursion_is_undecided() {
    let model = r"UP(n) <=> n > 0 => \r.(r = n & UP(n + 1)). x = 0, [](x' = 1), [](x = 1 => UP(1)).";
    check(model, "-t 2", &[], &["[] undecided"]);
}

#[test]
fn an_equation_may_fix_a_start_that_the_point_phase_left_open() {
    check(
        r"x = 0, [](x' = 1), [](x > 1 => \a.(a = 2*x & [](a' = 2 & z = a))).",
        "-t 3",
        &["z"],
        &["[1] time-limit z=6"],
    );
}

#[test]
fn a_function_keeps_its_domain_where_it_cancels() {
    for value in ["sqrt(x)^2", "sqrt(x)*sqrt(x)", "x^2/x"] {
        let model = format!("x = 1, [](x' = -1), [](y = {value}).");
        check(&model, "-t 1/2", &["y"], &["[] time-limit y=1/2"]);
        assert_eq!(elea("simulate - -t 3", &model).status.code(), Some(3), "{value} has no value at some t < 3");
    }
}

#[test]
fn a_quotient_of_an_open_value_is_no_further_parameter() {
    for model in ["1 <= x <= 2, [](x' = -x/(1 + x)).", "1 <= x <= 2, [](x' = 0), [](y = 1/x)."] {
        assert_eq!(report("simulate -p 1", model)["parameters"].as_array().map(Vec::len), Some(1), "{model}");
    }
}

#[test]
fn an_equation_that_is_singular_at_the_start_of_a_phase_is_no_conflict() {
    for equation in ["y = 1/x", "x*y^2 = 1", "y = sin(x)/x", "y^3 = x"] {
        let model = format!("x = 0, [](x' = 1), [](x > 0 => {equation}), [](x <= 0 => y = 0).");
        check(&model, "-t 2", &[], &["[] undecided"]);
    }
}

#[test]
fn the_piece_of_abs_that_does_not_apply_needs_no_value() {
    check("x = -1, [](x' = -1), [](z = log(abs(x))).", "-t 1", &["z"], &["[] time-limit z=log(2)"]);
}

#[test]
fn a_module_yields_to_the_consequent_of_an_open_guard_and_not_to_its_truth() {
    let verdict = |goal: &str, model: &str| answer(&format!("--reach '{goal}' -p 1"), model)["verdict"].take();
    assert_eq!(verdict("x = 3 & y = 1", "0 <= x <= 3, y = 0 << (x > 2 => y = 1)."), "reachable");
    assert_eq!(verdict("x = 3", "x = 0 << (x > 2 => y = 1)."), "unreachable");
    let both = "0 <= u <= 1 & 0 <= v <= 1, u + v <= 1 << (u > 2/3 => a = 1, v > 2/3 => b = 1).";
    assert_eq!(verdict("u + v > 1", both), "unreachable");
}

#[test]
fn a_default_does_not_yield_to_an_open_guard() {
    let model = "z = 5, [](t != 1 => z' = 0), [](t = 1 => 0 <= u <= 1 & (u = z => c = 1)).";
    assert_eq!(answer("--assert 'z = 5' -t 2", model)["verdict"], "holds");
}

/// Each has a solution that is at most 1/2 at t = 2 and reaches 1 by t = 5, among others.
#[test]
fn a_flow_with_several_solutions_proves_nothing() {
    let models = [
        "x = 0, [](x' = sqrt(max(0, x))).",
        "x = 0, [](x' = 2*sqrt(abs(x))).",
        "x = 0, [](x' = max(0, x)^(1/3)).",
        "x = 0, [](x'^2 = 4*x).",
        "x = 0, [](t*x' = x).",
        "x = 0, x' = 0, [](x'' = 12*sqrt(max(0, x))).",
        "x = 0, [](x > 0 => x' = sqrt(x)), [](x <= 0 => x' = 0).",
        "x = 0, [](x > 0 => x' = 1), [](x <= 0 => x' = 0).",
        "x = 0, [](x > 0 => x' = t - 1), [](x <= 0 => x' = 0).",
        "x = 0, y = 0, [](x' = y + sqrt(x - y) & y' = y - sqrt(x - y)).",
        "x = -1, [](x' = 2*sqrt(abs(x))).",
        "x = -1, [](x' = 2 - 2*t + 10*sqrt(max(0, x))).",
        "x = -1, x' = 2, [](x > 0 => x'' = 2), [](x <= 0 => x'' = -2).",
    ];
    for model in models {
        let verdict = answer("--assert 't = 2 & x <= 1/2 => [](x < 1)' -t 5", model)["verdict"].take();
        assert!(verdict == "unknown" || verdict == "violated", "{model}: {verdict}");
        assert_eq!(elea("simulate - -t 5", model).status.code(), Some(3), "{model}");
    }
}

#[test]
fn a_flow_that_cannot_leave_a_boundary_has_one_solution() {
    check("x = 0, [](x' = max(0, x)).", "-t 2", &["x"], &["[] time-limit x=0"]);
    check("x = 0, y = 0, [](x' = sqrt(y) & y' = 0).", "-t 2", &["x"], &["[] time-limit x=0"]);
    check("x = 0, [](x' = sqrt(max(0, x)) - 1).", "-t 2", &["x"], &["[] time-limit x=-2"]);
    let friction = "v = 1, [](v > 0 => v' = -1), [](v < 0 => v' = 1), [](v = 0 => v' = 0).";
    let touching = "x = -1, x' = 2, [](x > 0 => x'' = -3), [](x <= 0 => x'' = -2).";
    for model in [friction, touching] {
        assert_eq!(elea("simulate - -t 3", model).status.code(), Some(0), "{model}");
        assert_eq!(warnings(model), Vec::<String>::new(), "{model}");
    }
}

#[test]
fn a_flow_may_start_at_a_jump_of_its_own_floor() {
    check("x = 0, [](x' = -floor(-x)).", "-t 2", &[], &["[] undecided"]);
}

fn warnings(model: &str) -> Vec<String> {
    let simulation = report("simulate -t 3", model);
    let of_phases = simulation["phases"].as_array().unwrap().iter().filter_map(|phase| phase["warnings"].as_array());
    of_phases.flatten().map(|warning| warning.as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_choice_inside_an_interval_phase_is_a_warning() {
    let choices = [
        ("[](u^2 = u).", "solution for u"),
        ("[](u^2 = u & u <= t).", "solution for u"),
        ("[](u^2 = u & u*(t - 1)^2 <= 0).", "solution for u"),
        ("[](abs(u) = 1).", "solution for u"),
        ("x = 2, [](x' = -x), [](u^2 = u & u*x <= 1).", "solution for u"),
        ("[](u > 0 => u = 1 & t >= 1), [](u <= 0 => u = 0).", "solution for u"),
        ("A <=> [](u = 0). B <=> [](u = 1). (A, B) << $TRUE.", "modules with B"),
        ("A <=> [](u = 0). B <=> [](u = 1 & t >= 1). (A, B) << $TRUE.", "modules with B"),
        ("A <=> [](v = 0). B <=> [](u = 1 & t >= 1). [](u = v), (A, B) << $TRUE.", "modules with B"),
    ];
    for (model, target) in choices {
        assert!(warnings(model).iter().any(|warning| warning.contains(target)), "{model}");
        assert_eq!(elea("simulate - -t 3", model).status.code(), Some(0), "{model}");
    }
    assert!(text("simulate -t 1", "[](u^2 = u).").contains("warning: between events"));
}

#[test]
fn a_model_without_a_choice_has_no_warning() {
    let models = [
        "[](u^2 = 4 & u > 0).",
        "[](u^2 = u & u <= t - 3).",
        "x = 1, [](x' = -x), [](y^2 = 1 + x^2 & y > 0).",
        "x = 0, [](x' = 1), [](y + exp(y) = x + 1).",
        "x = 0, [](u = max(0, 1 - x) & x' = min(u, 1/2)).",
        "x = 0, [](x' = 1) << [](x- = 5 => x = 0), [](y = 0) << [](x > 2 => y = 1).",
        "x = 0, [](x < 1 => x' = 1), [](x >= 1 => x' = 2).",
        "A <=> [](u = 0). B <=> [](u = 1 & t >= 4). (A, B) << $TRUE.",
        "[](u = 0) << [](u = 1) << $TRUE.",
    ];
    for model in models {
        assert_eq!(warnings(model), Vec::<String>::new(), "{model}");
    }
}

/// The verdict of `verify`, which is the same with the constraints in the opposite order.
fn verdict_in_both_orders(options: &str, constraints: &[&str]) -> String {
    let reversed: Vec<&str> = constraints.iter().rev().copied().collect();
    let [first, second] = [constraints, &reversed].map(|it| answer(options, &(it.join(", ") + "."))["verdict"].clone());
    assert_eq!(first, second, "{constraints:?}");
    first.as_str().unwrap().to_owned()
}

#[test]
fn only_a_derivative_keeps_its_left_limit_for_having_been_differentiated() {
    let unrelated = "[](z = 0), [](t > 9 => z' = 1)";
    let singular = ["[](t <= 1 => u*(t - 1) = z)", "[](t > 1 => u = 0)", "[](0 <= u <= 5)", unrelated];
    assert_eq!(verdict_in_both_orders("--reach 'u = 5' -t 3", &singular), "reachable");
    let from_the_left = ["[](u- = 0)", "[](0 <= u <= 5)", "[](t = 1 => w = 1)", unrelated];
    assert_eq!(verdict_in_both_orders("--assert 't > 0 => u = 0' -t 3", &from_the_left), "violated");
    let square = ["[](x = t^2)", "[](v = x')", "[](t = 1 => w = 1)"];
    assert_eq!(verdict_in_both_orders("--assert 't > 0 => v = 2*t' -t 3", &square), "holds");
}

#[test]
fn a_guard_reads_the_true_rate_of_a_value_with_several_solutions() {
    let branches = ["[](abs(y) = t + 1)", "[](t > 0 & y' = 1 => k = 1)", "[](t > 0 & y' != 1 => k = 0)"];
    assert_eq!(verdict_in_both_orders("--assert 't > 0 & y < 0 => k = 0' -t 2", &branches), "holds");
    assert_eq!(verdict_in_both_orders("--assert 't > 0 => k = 0' -t 2", &branches), "violated");
    let constants = ["[](y^2 = 1)", "[](t > 0 & y' > y - 1 => k = 1)", "[](t > 0 & y' <= y - 1 => k = 0)"];
    assert_eq!(verdict_in_both_orders("--assert 't > 0 => 2*k = 1 - y' -t 2", &constants), "holds");
}

#[test]
fn a_start_value_that_an_equation_fixes_meets_the_bounds_and_guards() {
    let (rate, line) = ("[](t > 0 => x' = 1)", "[](t > 0 => x = t + 3)");
    assert_eq!(verdict_in_both_orders("--reach 't > 0' -t 1", &[rate, "[](t > 0 => x <= 1)", line]), "unreachable");
    assert_eq!(verdict_in_both_orders("--reach 't > 0' -t 1", &[rate, "[](t > 0 => x <= 5)", line]), "reachable");
    let guarded = [rate, "[](t > 0 & x < 0 => x = t + 3 & k = 1)", "[](t > 0 & x >= 0 => k = 0)"];
    assert_eq!(verdict_in_both_orders("--reach 't > 0 & k = 1' -t 1", &guarded), "unreachable");
    // Either of the two may be dropped.
    let rivals = [rate, "[](t > 0 => x = t + 3) << $TRUE", "[](t > 0 => x <= 1) << $TRUE"];
    assert_eq!(verdict_in_both_orders("--reach 't > 0 & x = t' -t 1/2", &rivals), "reachable");
    assert_eq!(verdict_in_both_orders("--reach 't > 0 & x = t + 3' -t 1/2", &rivals), "reachable");
    assert_eq!(verdict_in_both_orders("--reach 't > 0 & x = t + 2' -t 1/2", &rivals), "reachable");
}

#[test]
fn a_root_of_the_time_has_two_runs() {
    assert_eq!(runs(&report("simulate -t 3", "[](y^2 = t + 1).")).len(), 4);
}

#[test]
fn a_conflict_with_bounds_does_not_blame_an_enclosed_equation_alone() {
    // x = 8 solves both equations.
    let model = "x <= 2 << x^(1/3) = 2 << 1 <= x <= 20 & [](x' = 0).";
    assert_ne!(answer("--assert 'x > 2' -p 1", model)["verdict"], "violated");
    let model = "(x <= 2, x^(1/3) + x = 10 & 1 <= x <= 20, x = 1) << $TRUE.";
    assert_ne!(answer("--assert 'x <= 2' -p 1", model)["verdict"], "holds");
}

#[test]
fn an_inequality_is_not_met_where_it_has_no_value() {
    for (weaker, stronger) in [("y < 0", "x > log(y)"), ("y < 0", "x + sqrt(y) > 0"), ("0 <= y <= 0", "x > 1/y")] {
        let model = format!("c = 0, [](c' = 1), [](c- = 1 => {weaker}) << [](c- = 1 => {stronger}).");
        assert_ne!(answer("--assert 'c < 2' -t 3", &model)["verdict"], "holds", "{model}");
    }
}

#[test]
fn a_bound_variable_is_not_the_outer_one_of_its_name() {
    let model = "P(a) { \\k.(k = 1 & y >= a) }. k = 5, y <= 9, [](y' = 0 & k' = 0), \\k.(k = 1 & y >= k), P(k).";
    assert_eq!(answer("--assert 'y >= 5' -t 1", model)["verdict"], "holds");
    for list in ["{a} or {k}", "{k} or {b | b in {a}, b != k}"] {
        let model = format!("F(a) <=> \\k.([](k = 1) & [](y = sum({list}))). [](k = 5), F(k).");
        assert_eq!(answer("--assert 'y = 6' -t 1", &model)["verdict"], "holds", "{list}");
    }
}

#[test]
fn lowering_keeps_the_domain_of_what_it_rewrites() {
    let model = "D(a) <=> [](y = a'). x = START, [](x' = 1), D(log(x)).";
    assert_eq!(answer("--assert 'y < 0' -t 1", &model.replace("START", "-2"))["verdict"], "unknown");
    assert_eq!(answer("--assert 'x*y = 1' -t 1", &model.replace("START", "2"))["verdict"], "holds");
    assert_eq!(answer("--assert 'sqrt(x) < Infinity' -t 3", "x = -1, [](x' = 1).")["verdict"], "unknown");
    assert_eq!(answer("--assert 'sqrt(x) < Infinity' -t 3", "x = 1, [](x' = 1).")["verdict"], "holds");
}

#[test]
fn an_assumption_does_not_move_a_value_from_its_default() {
    let (rest, jump) = ("x = 0, [](t != 1 => x' = 0)", "[](x > 5 => x = 100)");
    // Without the weak module x keeps its default, whatever was assumed of it while that was adopted.
    for strong in [jump.to_owned(), format!("({jump}, [](x > 4 => x = 100))")] {
        let model = format!("{rest}, [](t = 1 => 1 <= x <= 7) << ({strong}, [](t = 1 & x >= 1 & x <= 7 => 1 = 0)).");
        assert_eq!(answer("--assert 'x = 0' -t 2", &model)["verdict"], "holds", "{model}");
    }
    // 0 < y < x would need x to leave its default.
    let guards = ["[](t = 1 & y > 0 => a = 1)", "[](t = 1 & y < x => b = 1)", "[](x > 0 => x = 100)"];
    let model = [&[rest, "[](t != 1 => y = 0)"], &guards[..]].concat();
    assert_eq!(verdict_in_both_orders("--assert 'x = 0' -t 2", &model), "holds");
    let model = format!(
        "z = 0, [](t != 1 => z' = 0 & x = 0), [](t = 1 & x <= 5 => 1 = 0),
         [](t = 1 => 6 <= z <= 7) << [](t = 1 => x = z) << {jump}."
    );
    assert_eq!(answer("--reach 't = 1 & z = 0' -t 2", &model)["verdict"], "reachable");
    assert_eq!(answer("--reach 'z = 100' -t 2", &model)["verdict"], "unreachable");
}

#[test]
fn an_unused_annotation_makes_no_input_of_guarded_commands() {
    for annotation in ["{inv z >= 0}", "{bound 2 - _i + z}"] {
        let program = format!("_i := 0; {annotation} do _i < 2 -> _i := _i + 1 od; x := _i");
        let model = format!("z = 0, [](z' = 0 & x' = 0), (t = 0 => gcl {{ {program} }}).");
        assert_eq!(answer("--assert 'x = 2' -t 3", &model)["verdict"], "holds", "{model}");
    }
}

#[test]
fn no_choice_of_guarded_commands_takes_two_branches_or_none() {
    let model = "c = 0, [](c' = 1), [](c- > 1 => gcl { if c > 1 -> x := 0 [] c > 2 -> x := 1 fi }).";
    assert_eq!(runs(&report("simulate -t 3", model)).len(), 2);
}

#[test]
fn a_choice_of_guarded_commands_may_get_stuck_through_the_guard_of_another_module() {
    for value in [0, 1] {
        let model = format!(
            "[](t = 1 => gcl {{ if true -> x := 0 [] true -> x := 1 fi }}), [](t != 1 => x = 5),
             [](x = {value} => y = 1), [](y = 0)."
        );
        assert!(answer("--assert 'y = 0' -t 2", &model)["warnings"].to_string().contains("stuck"), "{model}");
    }
}

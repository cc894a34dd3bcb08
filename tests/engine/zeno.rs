//! Zeno verdicts. A ball that lands at speed v at time s, with restitution e under gravity g, rests at s + 2ve/(g(1 - e)).

use serde_json::Value;

use crate::harness::{answer, contains, elea, exact, outlines, report, text};

/// Lands at t = 1 at speed 10, and so rests at t = 3.
const BALL: &str = "y = 5, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-/2)";

/// The default time for the search would make the verdict depend on the load of the machine.
#[track_caller]
fn only_case(model: &str) -> Value {
    let mut cases = report("zeno --timeout 600", model)["cases"].take();
    assert_eq!(cases.as_array().unwrap().len(), 1, "{cases}");
    cases[0].take()
}

#[track_caller]
fn zeno_time(model: &str) -> String {
    let case = only_case(model);
    assert_eq!(case["verdict"], "zeno", "{case}");
    exact(&case["time"]).to_owned()
}

#[test]
fn other_variables_get_their_limits_or_none() {
    // x moves at 8 for a time 1, and then at 4, 2, ... for times 1, 1/2, ...
    let case = only_case(
        "y = 5, y' = 0, x = 0, x' = 8, n = 0, s = 1,
        [](y'' = -10 & x'' = 0 & n' = 0 & s' = 0) << [](y- = 0 => y' = -y'-/2 & x' = x'-/2 & n = n- + 1 & s = -s-).",
    );
    assert_eq!(exact(&case["limit"]["x"]), "40/3");
    assert!(case["limit"].get("n").is_none() && case["limit"].get("s").is_none(), "{case}");
    // With a ratio of its own: 9 + 3 + 1/2 + 1/12 + ...
    let case =
        only_case("y = 5, y' = 0, x = 0, x' = 9, [](y'' = -10 & x'' = 0) << [](y- = 0 => y' = -y'-/2 & x' = x'-/3).");
    assert_eq!(exact(&case["limit"]["x"]), "63/5");
}

#[test]
fn unrelated_events_do_not_hide_a_cycle() {
    // The clock ticks 2000 times before the ball rests, and the two balls rest together.
    let case = only_case(&format!("{BALL}, c = 0, [](c' = 1) << [](c- = 7/5000 => c = 0)."));
    assert_eq!((exact(&case["time"]), exact(&case["limit"]["c"])), ("3", "3/2500"));
    assert_eq!(zeno_time(&format!("{BALL}, z = 45/4, z' = 0, [](z'' = -10) << [](z- = 0 => z' = -z'-/3).")), "3");
}

#[test]
fn a_part_that_gets_stuck_first_prevents_it() {
    assert_eq!(only_case(&format!("{BALL}, w = 0, [](w' = 1 & w <= 2.9)."))["verdict"], "non-zeno");
    assert_eq!(zeno_time(&format!("{BALL}, w = 0, [](w' = 1 & w <= 3.1).")), "3");
}

#[test]
fn a_cycle_is_found_after_a_long_prefix() {
    // 100 elastic flights of 2 come first.
    let model = "y = 5, y' = 0, n = 0, [](y'' = -10 & n' = 0) <<
        ([](y- = 0 & n- < 100 => y' = -y'- & n = n- + 1), [](y- = 0 & n- >= 100 => y' = -y'-/2)).";
    assert_eq!(zeno_time(model), "203");
}

#[test]
fn one_branch_is_enough() {
    let either = "y = 5, y' = 0, [](y'' = -10) << ([](y- = 0 => y' = -y'-), [](y- = 0 => y' = -y'-/2)) << $TRUE.";
    assert_eq!(only_case(either)["verdict"], "zeno");
    let range = "y = 5, y' = 0, e = 1, [](y'' = -10 & e' = 0) << [](y- = 0 => y' = -e*y'- & 1/2 <= e <= 1 & e != e-).";
    assert_ne!(report("zeno", range)["cases"][0]["verdict"], "non-zeno");
    let short_waits = "c = 1, [](c' = -1) << [](c- = 0 => 0 < c <= 1).";
    assert_eq!(only_case(short_waits)["verdict"], "zeno");
    assert_eq!(only_case(&short_waits.replace("0 < c", "1/1000 < c"))["verdict"], "non-zeno");
}

#[test]
fn near_misses_are_not_zeno() {
    let with_bounce = |rules: &str| format!("y = 5, y' = 0, n = 0, [](y'' = -10 & n' = 0) << ({rules}).");
    let ended_by_counter = "[](y- = 0 & n- < 10^6 => y' = -y'-/2 & n = n- + 1), [](y- = 0 & n- >= 10^6 => y' = -y'-)";
    let ended_by_threshold =
        "[](y- = 0 & y'- <= -1/10^300 => y' = -y'-/2), [](y- = 0 & y'- > -1/10^300 => y' = 0 & [](y = 0))";
    let harmonic = "c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * n- = 1 => c = 0 & n = n- + 1).";
    let kicked = with_bounce("[](y- = 0 => y' = -y'-/2 + 1/10^40)");
    for model in [with_bounce(ended_by_counter), with_bounce(ended_by_threshold), kicked, harmonic.to_owned()] {
        assert_eq!(only_case(&model)["verdict"], "non-zeno", "{model}");
    }
}

#[test]
fn slow_convergence_gets_an_enclosure() {
    let case = only_case("c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * (n-)^2 = 1 => c = 0 & n = n- + 1).");
    let width = case["time"]["bounds"][1].as_f64().unwrap() - case["time"]["bounds"][0].as_f64().unwrap();
    assert!(contains(&case["time"], std::f64::consts::PI.powi(2) / 6.0) && width < 1e-2, "{case}");
}

#[test]
fn a_lap_with_two_rates_has_an_exact_time() {
    // The waits a satisfy a(n + 2) = a(n + 1)/2 + a(n)/4 from 1, 1, so their sum is (1 + 1 - 1/2)/(1 - 3/4).
    let model = "c = 0, a = 1, b = 1, [](c' = 1 & a' = 0 & b' = 0) << [](c- = a- => c = 0 & a = b- & b = b-/2 + a-/4).";
    assert_eq!(zeno_time(model), "6");
}

#[test]
fn the_parameters_split_where_the_answer_changes() {
    let model = "y = 5, y' = 0, 1/2 <= e <= 2, [](e' = 0), [](y'' = -10) << [](y- = 0 => y' = -e*y'-).";
    assert!(text("zeno", model).starts_with("Zeno exactly when 1/2 <= e0 < 1\n"));
}

#[test]
fn simulation_stops_or_goes_on_at_the_zeno_time() {
    let last =
        |options: &str, model: &str| outlines(options, model, &["y"]).remove(0).rsplit_once(", ").unwrap().1.to_owned();
    assert_eq!(last("-t 10", &format!("{BALL}.")), "3] zeno y=0");
    assert_eq!(last("-t 4 --past-zeno", &format!("{BALL}.")), "3] time-limit y=-5");
    assert!(text("simulate -t 4 --past-zeno", &format!("{BALL}.")).contains("the model allows"));
    // Thrown up again at 5 whenever it rests, it rests at 3, 5, 7, ...
    let again =
        "y = 5, y' = 0, [](y'' = -10) << ([](y- = 0 & y'- < 0 => y' = -y'-/2), [](y- = 0 & y'- = 0 => y' = 5)).";
    assert_eq!(last("-t 19/2 --past-zeno", again), "9] time-limit y=5/4");
}

#[test]
fn verification_covers_the_infinite_tail() {
    let model = format!("{BALL}.");
    let found = answer("--assert 'y >= 0' -t 10", &model);
    assert!(found["verdict"] == "holds" && found["warnings"].to_string().contains("pile up at t = 3"), "{found}");
    // This fails only after some forty bounces.
    assert_eq!(answer("--assert 't < 3 - 1/10^12' -t 10", &model)["verdict"], "violated");
    assert_eq!(answer("--assert 'y >= 0' -t 10 --past-zeno", &model)["verdict"], "violated");
    assert_ne!(answer("--assert 'y >= 0' --unbounded --past-zeno", &model)["verdict"], "holds");
    assert_eq!(
        outlines("-t 10", &format!("{model} ASSERT(t < 3 - 1/10^12)."), &[])[0].rsplit(' ').next(),
        Some("assertion")
    );
}

#[test]
fn a_potential_that_fits_gives_the_exact_time() {
    // The waits 1/(n (n + 1)) telescope.
    assert_eq!(
        zeno_time("c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * n- * (n- + 1) = 1 => c = 0 & n = n- + 1)."),
        "1"
    );
    // The ball gains speed between two walls that meet at t = 4.
    let squeezed = "x = 0, x' = 1, l = -1, r = 1, [](l' = 1/4 & r' = -1/4),
        [](x'' = 0) << ([](x- = l- => x' = 1/2 - x'-), [](x- = r- => x' = -1/2 - x'-)).";
    assert!(contains(&only_case(squeezed)["time"], 4.0));
}

#[test]
fn an_event_of_one_part_lets_another_choose_again() {
    // Only a run that turns at t = 1 is back at 0 in time to switch gravity on.
    let model = "x = 0, y = 5, y' = 0, g = 0, ([](x' = 1), [](x' = -1)) << $TRUE, [](t = 1 => beep = 1),
        [](g' = 0) << [](t = 2 & x- = 0 => g = 10), [](y'' = -g) << [](y- = 0 => y' = -y'-/2).";
    assert_eq!(zeno_time(model), "5");
}

#[test]
fn a_leap_skips_no_choice() {
    let model =
        "TICK <=> [](c- * (n-)^2 = 1 => c = 0 & n = n- + 1). c = 0, n = 1, z = 0, [](c' = 1 & n' = 0 & z' = 0) << TICK,
        ([](c- * (n-)^2 = 1 => z = z-), [](c- * (n-)^2 = 1 => z = z- + 1 & n = 14)) << TICK.";
    assert_eq!(answer("--assert 'z = 0' -t 5", model)["verdict"], "violated");
}

#[test]
fn a_restitution_that_is_chosen_at_each_bounce_is_zeno() {
    let case = only_case("y = 5, y' = 0, [](y'' = -10) << [](y- = 0 => -y'-/2 <= y' <= -3/4*y'-).");
    let time = case["time"]["bounds"][0].as_f64();
    assert!(case["verdict"] == "zeno" && time.is_some_and(|time| (3.0..=7.0).contains(&time)), "{case}");
    // Here the range has no linear ends, so that the proof of divergence gets its turn.
    let shrinking =
        "x = 1, d = 1, [](x' = -1 & d' = 0) << [](x- = 0 => d > 0 & 4*d^2 <= (d-)^2 & 9*d^2 >= (d-)^2 & x = d).";
    assert_ne!(report("zeno --timeout 3", shrinking)["cases"][0]["verdict"], "non-zeno");
}

#[test]
fn nothing_is_proved_past_a_limit_that_is_not_known() {
    let with_rule = |rule: &str| {
        format!("y = 5, y' = 0, w = 1/2, a = 0, [](a' = 0) << [](w- = 0 => a = 1), [](y'' = -10 & w' = 0) <<
            ([](y- = 0 => y' = -y'-/2), [](y- = 0 & y'- < 0 => w = {rule}), [](y- = 0 & y'- = 0 => [](y = 0) & w = 1)).")
    };
    // w is 1/(n + 2) after n bounces, so its limit is 0 and a becomes 1.
    assert_ne!(answer("--assert 'a = 0' -t 5 --past-zeno", &with_rule("w-/(1 + w-)"))["verdict"], "holds");
    // A counter has no limit, for certain.
    assert_eq!(answer("--assert 'a = 0' -t 5 --past-zeno", &with_rule("w- + 1"))["verdict"], "holds");
}

#[test]
fn a_least_time_may_vanish_at_the_edge_of_the_parameters() {
    // The speed tends to 2k.
    let kicked = "y = 5, y' = 0, 0 <= k <= 1, [](k' = 0), [](y'' = -10) << [](y- = 0 => y' = -y'-/2 + k).";
    assert!(text("zeno", kicked).starts_with("Zeno exactly when k0 = 0\n"));
    let sticking = "y = 5, y' = 0, 0 < h < 1, [](h' = 0), [](y'' = -10) <<
        ([](y- = 0 & y'- < -h => y' = -y'-/2), [](y- = 0 & y'- >= -h => y' = 0 & [](y = 0))).";
    assert!(report("zeno", sticking)["cases"].as_array().unwrap().iter().all(|case| case["verdict"] == "non-zeno"));
}

#[test]
fn a_speed_may_grow_without_bound() {
    // The crossings take 1, then 2/2, 2/4, ...
    assert_eq!(zeno_time("x = 0, x' = 1, [](x'' = 0) << [](x- = 1 | x- = -1 => x' = -2*x'-)."), "3");
}

/// Ticks seven times in each unit of time.
const CLOCK: &str = "c = 0, [](c' = 1) << [](c- = 1/7 => c = 0)";
/// Raises n at every point phase, whatever brings it about.
const COUNTER: &str = "n = 0, [](n = n- + 1) << $TRUE, [](n = n- => n' = 0)";

#[test]
fn a_solution_may_be_chosen_at_the_event_of_another_part() {
    // A run may take u = 1 at the event at t = 2, and the ball then rests 3 later.
    let model = "[](u^2 = u & u <= t), y = 5, y' = 0, [](y'' = -10*u) << [](y- = 0 => y' = -y'-/2),
        n = 0, [](n' = 0) << [](t = 2 => n = 1).";
    assert_eq!(zeno_time(model), "5");
}

#[test]
fn a_part_that_counts_point_phases_sees_those_of_the_others() {
    // The bounces come at 3 - 2^(2 - k), so the fifth is at 2.875.
    let stuck = only_case(&format!("{COUNTER}, [](n >= 5 => t < 2.9), {BALL}."));
    assert!(stuck["verdict"] == "non-zeno" && exact(&stuck["stuck"]["time"]) == "29/10", "{stuck}");
    // Gravity sets in with the seventh tick, at t = 1.
    let late_ball = "y = 5, y' = 0, [](n < 7 => y'' = 0), [](n >= 7 => y'' = -10) << [](y- = 0 => y' = -y'-/2)";
    assert_ne!(
        report("zeno --timeout 3", &format!("{COUNTER}, {late_ball}, {CLOCK}."))["cases"][0]["verdict"],
        "non-zeno"
    );
    // Nor does a leap leave the count behind: n has no limit.
    let simulation = report("simulate -t 5", &format!("{COUNTER}, {BALL}, {CLOCK}.").replace("1/7", "1/20"));
    let last = simulation["phases"].as_array().unwrap().last().unwrap();
    assert!(last["stop"] == "zeno" && last["values"].get("n").is_none(), "{last}");
}

#[test]
fn parts_with_modes_or_at_rest_stay_apart() {
    // x falls to 19 at t = 1/7, and then has a period of 2/11 + 2/7 = 36/77. At t = 3 it has risen for 4/77.
    let thermostat = "x = 20, h = 0, [](h = 0 => x' = -7), [](h = 1 => x' = 11),
        [](h' = 0) << ([](x- = 19 => h = 1), [](x- = 21 => h = 0))";
    // Two balls that rest together with different ratios have no common cycle.
    let twin = "z = 45/4, z' = 0, [](z'' = -10) << [](z- = 0 => z' = -z'-/3)";
    assert_eq!(exact(&only_case(&format!("{BALL}, {twin}, {thermostat}."))["limit"]["x"]), "137/7");
    // The first rests at 3, and the others together at 7.
    let balls = "BALL(y, h, e) { y = h & y' = 0, [](y'' = -10) <<
        ([](y- = 0 & y'- < 0 => y' = -e*y'-), [](y- = 0 & y'- = 0 => [](y = 0))) }.
        BALL(a, 5, 1/2), BALL(b, 5, 3/4), BALL(c, 45/4, 11/17).";
    assert!(outlines("-t 9 --past-zeno", balls, &["c"])[0].ends_with("7] time-limit c=0"));
}

#[test]
fn parts_meet_in_the_open_derivatives_of_a_constant() {
    let model = |time: &str| {
        format!("x = 0, [](x' = 0), [](t = 2 => x'' = 1), c = 0, [](c' = 1), [](c- = {time} => x'' = 2), {BALL}.")
    };
    assert_eq!(only_case(&model("2"))["verdict"], "non-zeno");
    assert_eq!(zeno_time(&model("3/2")), "3");
}

#[test]
fn the_part_that_ends_first_ends_the_run() {
    let aborting = |time: &str| format!("{BALL}, k = 0, [](k' = 0), [](t = {time} => gcl {{ if k > 0 -> skip fi }}).");
    assert_eq!(only_case(&aborting("5/2"))["verdict"], "non-zeno");
    assert_eq!(zeno_time(&aborting("4")), "3");
    let case = only_case("a = 0, [](a' = 1 & a <= 5), b = 0, [](b' = 1 & b <= 2).");
    assert_eq!(exact(&case["stuck"]["time"]), "2");
}

#[test]
fn a_limit_is_one_over_all_instants() {
    // The flights halve in the end, so the peaks of z are multiplied by half the factor.
    let limit_of_z = |factor: &str| {
        let model = format!(
            "y = 5, y' = 0, n = 1, z = 0, [](y'' = -10 - y'/2 & n' = 0 & z' = n) <<
            [](y- = 0 => y' = -y'-/2 & n = {factor}*n- & z = 0)."
        );
        let case = only_case(&model);
        assert_eq!(exact(&case["limit"]["y"]), "0");
        case["limit"].get("z").map(|limit| exact(limit).to_owned())
    };
    assert_eq!([limit_of_z("3"), limit_of_z("2"), limit_of_z("1/3")], [None, None, Some("0".to_owned())]);
}

#[test]
fn early_laps_do_not_disprove_a_limit() {
    // q is 0 but at the bounces faster than 1/10^4, so its limit is 0 and a becomes 1 at the Zeno time.
    let model = "y = 5, y' = 0, a = 0, [](a' = 0) << [](t = 3 & q- = 0 => a = 1),
        [](y'' = -10) << ([](y- = 0 & y'- < 0 => y' = -y'-/2), [](y- = 0 & y'- = 0 => [](y = 0))),
        [](y- = 0 & y'- < 0 => q = max(0, -10^4*y'- - 1)), [](y- != 0 | y'- >= 0 => q = 0).";
    assert_ne!(answer("--assert 'a = 0' -t 5 --past-zeno", model)["verdict"], "holds");
}

#[test]
fn no_step_is_the_last_before_a_zeno_time() {
    let model = "BOUNCE <=> [](y- = 0 & y'- < 0 => y' = -y'-/2).
        y = 5, y' = 0, [](y'' = -10) << (BOUNCE, [](y- = 0 & y'- = 0 => [](y = 0))).";
    let verdict =
        |claim: &str| answer(&format!("--assert 't >= 3 => ({claim})' -t 5 --past-zeno"), model)["verdict"].take();
    // The ball has left the floor after every bounce.
    assert_ne!(verdict("y = 0 since fired(BOUNCE)"), "holds");
    assert_eq!(verdict("ever fired(BOUNCE)"), "holds");
}

#[test]
fn a_finding_needs_parameter_values() {
    // 2 sin(a) cos(a) is sin(2a).
    let status = |bound: &str| {
        let model = format!(
            "1/10 <= a <= 3/2, [](a' = 0), y = 5, y' = 0, [](y'' = -10) <<
            ([](y- = 0 & 2*sin(a)*cos(a) > {bound} => y' = -y'-/2), [](y- = 0 & 2*sin(a)*cos(a) <= {bound} => y' = -y'-))."
        );
        elea("zeno -", &model).status.code()
    };
    assert!(matches!(status("1.1"), Some(0 | 3)));
    assert_eq!(status("0.9"), Some(1));
}

#[test]
fn laps_do_not_overrule_a_fixed_choice() {
    // Each wait is chosen, and a long one stops the countdown for good. Phase 11 is the fifth event.
    let model = "c = 1/2, [](c' = -1) << ([](c- = 0 => 0 < c <= 1), [](c > 3/4 => [](c' = 0))).";
    let verdict = |wait: &str| report(&format!("zeno --set c@11={wait}"), model)["cases"][0]["verdict"].take();
    assert_eq!([verdict("1"), verdict("1/2")], ["non-zeno", "zeno"]);
}

#[test]
fn a_long_fraction_is_no_blow_up() {
    // v = tan(τ) stays below h = 0.99^k, whose denominator leaves the range of doubles at k = 155.
    let model = "v = 0, h = 1, [](v' = v^2 + 1 & h' = 0) << [](v- = h- => v = 0 & h = 0.99*h-).";
    let simulation = report("simulate -p 341", model);
    let last = simulation["phases"].as_array().unwrap().last().unwrap();
    let time: f64 = (0..170).map(|lap| 0.99f64.powi(lap).atan()).sum();
    assert!(last["stop"] == "phase-limit" && contains(&last["time"], time), "{last}");
}

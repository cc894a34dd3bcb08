//! Enclosures and closed forms through the command. Expected values are closed forms, or the exact engine's results.

#[expect(dead_code, reason = "each test program uses a part of it")]
mod common;

use std::f64::consts::PI;

use common::Workspace;
use proptest::prelude::*;
use serde_json::Value;

/// The error of a closed form that is evaluated in doubles, against its size.
const REFERENCE_ERROR: f64 = 2e-14;

fn report(model: &str, command: &str, options: &[&str]) -> Value {
    Workspace::with_model(model).run(&[&[command, "model.hydla", "--format", "json"], options].concat()).json()
}

fn simulate(model: &str, options: &str) -> Vec<Value> {
    report(model, "simulate", &Vec::from_iter(options.split(' ')))["phases"].as_array().unwrap().clone()
}

fn verify(model: &str, goal: &str, property: &str, time: &str) -> Value {
    report(model, "verify", &[&format!("{goal}={property}"), "-t", time])["properties"][0].clone()
}

fn bounds(value: &Value) -> (f64, f64) {
    (value["bounds"][0].as_f64().unwrap_or(f64::NEG_INFINITY), value["bounds"][1].as_f64().unwrap_or(f64::INFINITY))
}

#[track_caller]
fn assert_encloses(value: &Value, expected: f64, width: f64) {
    let ((low, high), slack) = (bounds(value), REFERENCE_ERROR * expected.abs().max(1.0));
    assert!(low - slack <= expected && expected <= high + slack && high - low <= width, "{value} for {expected}");
}

fn events(phases: &[Value]) -> Vec<&Value> {
    phases.iter().filter(|phase| phase["kind"] == "point").skip(1).collect()
}

fn last(phases: &[Value]) -> &Value {
    phases.last().unwrap()
}

#[test]
fn enclosures_contain_what_the_exact_engine_finds_on_the_examples() {
    let (mut compared, mut enclosed) = (0, 0);
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|extension| extension != "hydla") {
            continue;
        }
        let [exact, forced] = ["exact", "interval"].map(|engine| {
            let arguments =
                ["simulate", path.to_str().unwrap(), "-p", "9", "-t", "9", "--engine", engine, "--format", "json"];
            Workspace::with_model("").run(&arguments).json()["phases"].as_array().unwrap().clone()
        });
        // Only a single run pairs its phases off one by one.
        let is_one_run = |phases: &[Value]| phases.iter().filter(|phase| phase.get("stop").is_some()).count() == 1;
        if !is_one_run(&exact) || !is_one_run(&forced) || last(&exact)["stop"] == "undecided" {
            continue;
        }
        assert!(forced.len() == exact.len() || last(&forced)["stop"] == "undecided", "{path:?}");
        for (exact, forced) in exact.iter().zip(&forced).filter(|(_, forced)| forced["stop"] != "undecided") {
            assert_eq!((&exact["fired"], &exact["dropped"]), (&forced["fired"], &forced["dropped"]), "{path:?}");
            let (time, values) = if exact["kind"] == "point" { ("time", "values") } else { ("end", "final") };
            let pairs = exact[values].as_object().unwrap().iter().map(|(name, value)| (value, &forced[values][name]));
            for (exact, forced) in pairs.chain([(&exact[time], &forced[time])]) {
                // Two enclosures of the same values meet. One that is exact is a few doubles wide.
                let ((low, high), (forced_low, forced_high)) = (bounds(exact), bounds(forced));
                assert!(
                    forced.is_object() && forced_low <= high && low <= forced_high,
                    "{path:?}: {exact} and {forced}"
                );
                compared += 1;
                enclosed += usize::from(forced["exact"].is_null());
            }
        }
    }
    assert!(compared > 100 && enclosed > 20, "{compared} values were compared, of which {enclosed} were enclosures");
}

#[test]
fn linear_flows_have_formulas_for_values_and_event_times() {
    let phases = simulate("x = 20, [](x' = -x/10) << [](x- = 10 => x = 20).", "-p 3");
    assert_eq!(phases[1]["values"]["x"]["exact"], "20*exp(-1/10*t)");
    assert_eq!(phases[2]["time"]["exact"], "10*log(2)");
    let phases = simulate("x = 0, x' = 2, [](x'' = -x) << [](x- = 1 => x' = -x'-).", "-p 3");
    assert_eq!(phases[2]["time"]["exact"], "1/6*Pi");
    assert_eq!(phases[2]["values"]["x'"]["exact"], "-sqrt(3)");
}

#[test]
fn resonance_repeated_eigenvalues_and_coupling_have_closed_forms() {
    let cases: [(&str, f64); 4] = [
        ("x = 0, x' = 0, [](x'' = -x + cos(t)).", 1.5 * 3f64.sin()),
        ("x = 1, x' = 0, [](x'' = -x - 2*x').", 4.0 * (-3f64).exp()),
        ("x = 1, y = 0, [](x' = -x - 2*y & y' = 2*x - y).", (-3f64).exp() * 6f64.cos()),
        ("x = 2, y = 0, x' = 0, y' = 0, [](x'' = y - 2*x & y'' = x - 2*y).", 3f64.cos() + 27f64.sqrt().cos()),
    ];
    for (model, expected) in cases {
        let phases = simulate(model, "-t 3 --engine exact");
        assert!(last(&phases)["final"]["x"]["exact"].is_string(), "{model}");
        assert_encloses(&last(&phases)["final"]["x"], expected, 1e-14);
    }
}

#[test]
fn a_touch_is_decided_by_a_closed_form_and_never_by_enclosures() {
    let model = "x = 0, x' = 1, n = 0, [](x'' = -x), [](n' = 0) << [](x- = 1 => n = n- + 1).";
    assert_eq!(events(&simulate(model, "-t 3"))[0]["time"]["exact"], "1/2*Pi");
    let forced = simulate(model, "-t 3 --engine interval");
    assert_eq!((forced.len(), &last(&forced)["stop"]), (2, &"undecided".into()));
    assert!((PI / 2.0 - 1e-6..PI / 2.0).contains(&bounds(&last(&forced)["end"]).1));
}

#[test]
fn a_transcendental_guard_holds_at_its_own_event() {
    // Each model starts from x = 1 or a range that ends there, and the times are those for x = 1.
    let (arc, saddle) = ((1f64 / 3.0).asin(), (2.4 * 1.5f64.sqrt()).asinh() * 1.5f64.sqrt());
    let cases = [
        ("y = 0, [](x' = y/2 & y' = x/3)", "x- * y- = 6/5", vec![saddle]),
        ("y = 1, [](x' = x & y' = 2*y)", "x- * y- = 6", vec![6f64.ln() / 3.0]),
        ("[](x' = 1)", "cosh(x- + 1/4) = 3", vec![3f64.acosh() - 1.25]),
        ("[](x' = 1)", "sin(x-) + cos(x-) = 1/3", vec![0.75 * PI - (1.0 / 18f64.sqrt()).asin() - 1.0]),
        ("[](x' = 1)", "sin(x-) = -1/3", vec![PI + arc - 1.0, 2.0 * PI - arc - 1.0, 3.0 * PI + arc - 1.0]),
        ("[](x' = 1)", "sin(t) = 1/3", vec![arc, PI - arc, 2.0 * PI + arc]),
    ];
    for (flow, guard, times) in cases {
        for start in ["x = 1", "3/4 <= x <= 1"] {
            let model = format!("{start}, {flow}, n = 0, [](n' = 0) << [](n- < 3 & {guard} => n = n- + 1).");
            let phases = simulate(&model, &format!("-p {}", 2 * times.len() + 2));
            assert_eq!((phases.len(), last(&phases).get("reason")), (2 * times.len() + 2, None), "{model}");
            for ((event, time), count) in events(&phases).into_iter().zip(&times).zip(1..) {
                assert_eq!(event["values"]["n"]["exact"], count.to_string(), "{model}");
                assert_encloses(&event["time"], *time, if start == "x = 1" { 1e-11 } else { 1.0 });
            }
        }
    }
}

#[test]
fn what_cancels_keeps_its_domain_in_a_run() {
    let uses = [
        "[](z = x/x).",
        "[](z = abs(x - 5) + sqrt(x)^2).",
        "[](sqrt(x-)^2 = -1 => z = 1).",
        "[](x- / y- = 2 => z = 1).",
        "[](log(x-) - log(x-) = 1 => z = 1).",
        "ASSERT(x/x = 1).",
        "ASSERT(sqrt(x)^2 > -5).",
    ];
    for using in uses {
        let model = format!("x = 1, y = 1, [](x' = -1 & y' = -1). {using}");
        assert_eq!(last(&simulate(&model, "-t 1/2"))["stop"], "time-limit", "{using}");
        let phases = simulate(&model, "-t 3");
        assert_eq!(
            (&last(&phases)["stop"], &last(&phases)["end"]["exact"]),
            (&"undecided".into(), &"1".into()),
            "{using}"
        );
    }
    assert_eq!(last(&simulate("x = 0, [](x' = -1), [](sqrt(x-) = 5 => z = 1).", "-t 1"))["stop"], "undecided");
    for model in [
        "z = sqrt(x)^2, x = -1.",
        "z = x/x, x = 0.",
        "z = 1/x, 0 <= x <= 1.",
        "z = x/x, 0 <= x <= 1.",
        "z = sqrt(x)^2, -1 <= x <= 1.",
    ] {
        assert_eq!(report(model, "simulate", &[])["unstarted"][0]["stop"], "undecided", "{model}");
    }
    for model in ["z = 1/x, 0 < x <= 1.", "z = 1/x, x != 0, -1 <= x <= 1.", "z = x/x, 0 < x <= 1."] {
        assert_eq!(report(model, "simulate", &[])["unstarted"][0], Value::Null, "{model}");
    }
}

/// Each comparison is exactly balanced at first, and stops being so at a kink, a pole or a jump before t = 3.
#[test]
fn a_comparison_that_stays_zero_at_first_is_not_zero_for_ever() {
    let (swing, clock) = ("x = 1 & x' = 0, [](x'' = -x).", "x = 0, [](x' = 1).");
    let false_assertions = [
        (swing, "sqrt(x^2) = x"),
        (swing, "sqrt(1 - x'^2) = x"),
        ("x = 1 & x' = 0 & y = 0 & y' = 0, [](x'' = -sin(x) & y'' = -y).", "sqrt(x^2 + y^2) = x"),
        (clock, "asin(sin(x)) = x"),
        (clock, "atan(tan(x)) = x"),
        (clock, "floor(x) = 0"),
        (clock, "floor(-x) >= 0"),
        (clock, "log(2 - 2*x) = log(2) + log(1 - x)"),
        (clock, "exp(log(1 - x)) = 1 - x"),
        ("x = 0 & y = 0, [](x' = -1 - x^2 & y' = -2*x*(1 + x^2)).", "x >= sqrt(y) | t > 1"),
        ("x = 1 & x' = 0 & n = 0, [](x'' = -x), [](n' = 0) << [](sqrt(x^2) > x => n' = 1).", "n = 0"),
        ("x = 1, [](x' = -1), [](y*(sqrt(x^2) - x) + z = 0 & y' = 0), y = 1.", "z = 0"),
        ("x = 1, [](x' = -1), [](y*(sqrt(x^2) - x) + z = 0 & 1 <= y <= 2).", "z = 0"),
        ("x = 0, [](-1 <= x' <= 0), [](floor(x) < 0 => n = 1), [](floor(x) = 0 => n = 0).", "n = 0"),
    ];
    for (model, property) in false_assertions {
        assert_ne!(verify(model, "--assert", property, "3")["verdict"], "holds", "{model} {property}");
        let unbounded = report(model, "verify", &["--assert", property, "--unbounded"]);
        assert_ne!(unbounded["properties"][0]["verdict"], "holds", "{model} {property}");
    }
    for model in ["[](sqrt((1 - x)^2) = 1 - x)", "[](asin(sin(x)) = x)", "[](log(2 - 2*x) = log(2) + log(1 - x))"] {
        let model = format!("x = 0, [](x' = 1), {model}.");
        assert_ne!(verify(&model, "--reach", "x = 2", "3")["verdict"], "reachable", "{model}");
    }
    // Short of the kink, the same comparisons are proved.
    for (model, property) in [(swing, "sqrt(x^2) = x"), (clock, "asin(sin(x)) = x")] {
        assert_eq!(verify(model, "--assert", property, "3/2")["verdict"], "holds", "{model} {property}");
    }
}

#[test]
fn a_cube_root_that_reaches_a_whole_number_gets_a_report() {
    // It reaches 2 at t = 7.
    let verdict = verify("[](y = (t + 1)^(1/3)).", "--assert", "y < 2", "10")["verdict"].clone();
    assert!(verdict == "violated" || verdict == "unknown", "{verdict}");
}

#[test]
fn a_property_needs_a_value_only_where_it_matters() {
    let verdict = |property, time| verify("x = 1, [](x' = -1).", "--assert", property, time)["verdict"].take();
    for property in ["x/x = 1", "sqrt(x)^2 > -5", "abs(x)/x*x > -5", "x > -1 => sqrt(x) < 2"] {
        assert_eq!([verdict(property, "1/2"), verdict(property, "3")], ["holds", "unknown"], "{property}");
    }
    for property in ["x <= 0 | x/x = 1", "x > 0 => 1/x >= 1", "x >= 0 => sqrt(x) <= 1"] {
        assert_eq!(verdict(property, "3"), "holds", "{property}");
    }
    assert_eq!(verify("[](0 <= x <= 1).", "--assert", "t = 0 | 1/x >= 1", "1")["verdict"], "unknown");
}

#[test]
fn a_phase_without_end_is_compared_only_as_far_as_floating_point_goes() {
    assert_eq!(report("v = 0, [](v' = 1 - v).", "crosscheck", &["-p", "4"])["verdict"], "agree");
}

#[test]
fn modes_counters_clocks_and_the_pinned_variable_stay_exact() {
    // 1/x grows at rate 1, so x halves in a time of 1.
    let model = "x = 1, n = 0, c = 0, [](c' = 1), [](x' = -x^2 & n' = 0) << [](x- = 1/2 => x = 2*x- & n = n- + 1).";
    let phases = simulate(model, "-t 61/2");
    assert_eq!(phases[1]["enclosed"], "the flow is integrated numerically");
    for (count, event) in (1..).zip(events(&phases)) {
        assert_encloses(&event["time"], f64::from(count), 1e-11);
        assert_eq!(
            (&event["values"]["x"]["exact"], &event["values"]["n"]["exact"]),
            (&"1".into(), &count.to_string().into())
        );
    }
    assert_eq!((events(&phases).len(), &last(&phases)["final"]["c"]["exact"]), (30, &"61/2".into()));
}

#[test]
fn equal_systems_have_their_events_together() {
    let model = "HALVING(x) { x = 1, [](x' = -x^2) << [](x- = 1/2 => x = 1) }. HALVING(a), HALVING(b).";
    let phases = simulate(model, "-t 5/2");
    assert!(
        events(&phases).len() == 2 && events(&phases).iter().all(|event| event["fired"].as_array().unwrap().len() == 2)
    );
}

#[test]
fn errors_do_not_grow_from_bounce_to_bounce() {
    let phases = simulate("y = 5, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-).", "-p 401 --engine interval");
    assert_encloses(&last(&phases)["time"], 399.0, 1e-7);
    assert_encloses(&last(&phases)["values"]["y'"], 10.0, 1e-9);
}

#[test]
fn implicit_and_simultaneous_equations_are_followed() {
    // x = exp(t) in both.
    for model in
        ["x = 1, [](exp(x') + x' = exp(x) + x).", "x = 1, [](x' = u & u^3 + v = x^3 + 2*x & v^3 - u = 8*x^3 - x)."]
    {
        assert_encloses(&last(&simulate(model, "-t 1/2"))["final"]["x"], 0.5f64.exp(), 1e-11);
    }
}

#[test]
fn a_pendulum_in_cartesian_coordinates_keeps_to_its_circle() {
    // From the horizontal it has the speed sqrt(20) at the bottom, where it is turned back.
    let model = "x = 1, y = 0, x' = 0, y' = 0,
        [](x'' = -l*x & y'' = -l*y - 10 & x^2 + y^2 = 1) << [](x- = 0 => x' = -x'- & y' = y'-).";
    let phases = simulate(model, "-p 3");
    assert_encloses(&phases[2]["values"]["x'"], 20f64.sqrt(), 1e-11);
}

#[test]
fn a_blow_up_and_the_edge_of_a_domain_end_the_run_with_their_cause() {
    for (model, end, cause) in
        [("x = 0, [](x' = 1 + x^2).", PI / 2.0, "blows up"), ("x = 4, [](x' = -sqrt(x)).", 4.0, "square root")]
    {
        let phases = simulate(model, "-t 9");
        assert!(last(&phases)["reason"].as_str().unwrap().contains(cause), "{}", last(&phases));
        assert!((end - 1e-3..end).contains(&bounds(&last(&phases)["end"]).1));
    }
}

#[test]
fn a_box_of_which_part_crosses_is_split() {
    // The pendulum swings back as far as it starts, so it meets the wall if it starts beyond 1/2.
    let model = "0.3 <= th <= 0.8, th' = 0, [](th'' = -sin(th)) << [](th- = -1/2 => th' = -th'-).";
    let phases = simulate(model, "-t 4");
    let start = |phase: &Value| bounds(&phase["values"]["th"]).1;
    let flows = || phases.iter().filter(|phase| phase["parent"] == 1);
    for flow in flows() {
        match flow["stop"].as_str() {
            Some("time-limit") => assert!(bounds(&flow["final"]["th"]).0 > -0.5),
            Some(_) => assert!((start(flow) - 0.5).abs() < 1e-3, "{flow}"),
            None => assert!(start(flow) > 0.5),
        }
    }
    assert!(flows().any(|flow| flow["stop"] == "time-limit") && flows().any(|flow| flow["stop"].is_null()));
}

#[test]
fn verify_tells_apart_bounds_on_either_side_of_the_extreme() {
    // By energy, the greatest speed is 2 sin(3/5) = 1.12928...
    let model = "0.8 <= th <= 1.2, th' = 0, [](th'' = -sin(th)).";
    assert_eq!(verify(model, "--assert", "th' < 1.13", "12")["verdict"], "holds");
    let violated = verify(model, "--assert", "th' < 1.129", "12");
    assert_eq!(violated["verdict"], "violated");
    assert!(2.0 * (bounds(&violated["witness"]["parameters"]["th0"]).0 / 2.0).sin() >= 1.129);
    assert!(bounds(&violated["witness"]["values"]["th'"]).1 >= 1.129);
}

#[test]
fn a_guard_bounds_a_value_even_where_the_time_limit_cuts_through_its_events() {
    let model = "18 <= x <= 22, on = 0, [](x' = 5*on - x^2/200), [](on' = 0) << ([](x- = 17 => on = 1), [](x- = 23 => on = 0)).";
    assert_eq!(verify(model, "--assert", "17 <= x <= 23", "10")["verdict"], "holds");
    assert_eq!(verify(model, "--assert", "x < 23", "10")["verdict"], "violated");
}

#[test]
fn a_target_is_reached_at_an_enclosed_time() {
    let reached = verify("x = 0, [](x' = 1 + x^2).", "--reach", "x = 1", "1");
    assert_encloses(&reached["witness"]["time"], PI / 4.0, 1e-12);
    assert_eq!(verify("x = 0, [](x' = 1 + x^2).", "--reach", "x = 2", "1")["verdict"], "unreachable");
}

fn zeno(model: &str) -> Value {
    report(model, "zeno", &["--timeout", "600"])["cases"][0].clone()
}

#[test]
fn a_ball_with_square_drag_comes_to_rest_when_its_flights_say() {
    // With gravity 1 and drag v^2, a rise at speed v takes atan(v). The fall back takes asinh(v), and ends at the
    // speed v / sqrt(1 + v^2).
    let model = "y = 0, y' = 1, d = -1, [](y'' = -1 + d*(y')^2) << HIT, [](d' = 0) << (HIT, APEX).
        HIT <=> [](y- = 0 => y' = -y'-/2 & d = -1). APEX <=> [](y'- = 0 => d = 1).";
    let speeds = std::iter::successors(Some(1f64), |speed| Some(speed / speed.hypot(1.0) / 2.0));
    let found = zeno(model);
    assert_encloses(&found["time"], speeds.take(60).map(|speed| speed.atan() + speed.asinh()).sum(), 1e-6);
    assert_eq!((&found["limit"]["y'"]["exact"], &found["limit"]["d"]), (&"0".into(), &Value::Null));
}

#[test]
fn a_value_that_swings_within_each_lap_has_no_limit() {
    // The share is 0 at each impact and 1 at each apex.
    let found = zeno(
        "y = 1, y' = 0, [](y'' = -1 - y^3) << [](y- = 0 => y' = -y'-/2), [](share = y/(y + y'^2) & k = 1/(2 + y)).",
    );
    assert_eq!((&found["limit"]["k"]["exact"], &found["limit"]["share"]), (&"1/2".into(), &Value::Null), "{found}");
}

#[test]
fn zeno_cuts_a_range_that_is_too_wide_for_enclosures() {
    // After the first refill, each lap takes 2.
    let cases = report("4 <= h <= 9, [](h' = -sqrt(h)) << [](h- = 1 => h = 4).", "zeno", &["--timeout", "600"]);
    assert!(cases["cases"].as_array().unwrap().iter().all(|case| case["verdict"] == "non-zeno"), "{cases}");
}

#[test]
fn a_kick_at_each_bounce_gives_a_least_dwell_time() {
    let model = "y = 10, y' = 0, [](y'' = -10 - y'/2) << [](y- = 0 => y' = 1 - y'-/2).";
    assert_eq!(zeno(model)["verdict"], "non-zeno");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, failure_persistence: None, ..ProptestConfig::default() })]

    /// With x' = r x (1 - x), the odds x / (1 - x) grow at the rate r.
    #[test]
    fn generated_harvests_come_when_they_should(rate in 1..30u8, low in 1..5u8, high in 6..10u8) {
        let model = format!("x = {low}/10, [](x' = {rate}/10*x*(1 - x)) << [](x- = {high}/10 => x = {low}/10).");
        let odds = |tenths: u8| f64::from(tenths) / f64::from(10 - tenths);
        let period = (odds(high) / odds(low)).ln() * 10.0 / f64::from(rate);
        let phases = simulate(&model, "-p 9");
        prop_assert_eq!(events(&phases).len(), 4);
        (1..).zip(events(&phases)).for_each(|(count, event)| assert_encloses(&event["time"], f64::from(count) * period, 1e-10));
    }

    /// Under gravity 1 and drag v^2, a fall from height h takes acosh(exp(h)) and ends at speed sqrt(1 - exp(-2h)).
    #[test]
    fn generated_falls_with_drag_are_enclosed_for_a_whole_box(low in 2..20u8, spread in 0..4u8) {
        let model = format!("{low}/10 <= y <= {}/10, y' = 0, [](y'' = (y')^2 - 1) << [](y- = 0 => y' = 0).", low + spread);
        let phases = simulate(&model, "-p 2");
        for height in [0.0, 0.37, 1.0].map(|share| (f64::from(low) + share * f64::from(spread)) / 10.0) {
            let holds = |value: &Value, expected: f64| bounds(value).0 - 1e-13 <= expected && expected <= bounds(value).1 + 1e-13;
            let (time, speed) = (height.exp().acosh(), (1.0 - (-2.0 * height).exp()).sqrt());
            prop_assert!(phases[1..].iter().any(|flow| holds(&flow["end"], time) && holds(&flow["final"]["y'"], -speed)));
        }
    }

    /// Both engines must enclose exp(-a t) cos(w t).
    #[test]
    fn generated_spirals_agree_with_their_formula(decay in -3..9i8, turn in 1..9i8, end in 1..9i8) {
        let model = format!("x = 1, y = 0, [](x' = -({decay})/10*x - {turn}*y & y' = {turn}*x - ({decay})/10*y).");
        let expected = (-f64::from(decay) / 10.0 * f64::from(end)).exp() * (f64::from(turn) * f64::from(end)).cos();
        for engine in ["exact", "interval"] {
            assert_encloses(&last(&simulate(&model, &format!("-t {end} --engine {engine}")))["final"]["x"], expected, 1e-11);
        }
    }
}

//! One construct at a time.

use super::*;

const CLOCK: &str = "c = 0, always c' = 1";

#[test]
fn nothing_keeps_its_value_by_itself() {
    assert_eq!(column(&phases("k = 2, j = 3, hence j = 3", "1"), "k"), ["2", "-"]);
    assert_eq!(column(&phases("always k = 2", "1"), "k"), ["2", "2"]);
    assert_eq!(signals(&phases("P, hence Q", "1")), ["P", "Q"]);
}

#[test]
fn an_ask_needs_entailment_and_splits_no_case() {
    let asks =
        "if x > 0.5 then A, if x <= 0.5 then B, if x >= 0 then C, if x < 0.7 || x > 0.2 then D, if y^2 >= 0 then E";
    assert_eq!(signals(&phases(&format!("x in [0,1], {asks}, unless x > 0.5 then F"), "1")), ["C D F"]);
    assert_eq!(signals(&phases("x^2 = 4, if x > 0 then A, if x != 0 then B", "1")), ["B", "B"]);
    assert_eq!(signals(&phases("x^2 = 4, x > 0, if x = 2 then A", "1")), ["A"]);
}

#[test]
fn a_phase_ends_where_an_ask_stops_being_entailed() {
    let run = phases(&format!("{CLOCK}, hence {{ y in [c, c + 1], if y < 3 then Low }}"), "5");
    assert_eq!(signals(&run), ["", "Low", "", "", "", ""]);
    assert_eq!(column(&run, "time"), ["0", "-", "2", "-", "3", "-"]);
}

#[test]
fn a_value_that_was_open_at_first_splits_later_phases() {
    let text = "h in [1, 3], always h' = -1, when h = 0 do Landed";
    assert_eq!(verdict(text, Goal::Reach, "Landed & t < 1", "5"), "unreachable");
    assert_eq!(verdict(text, Goal::Reach, "Landed & t > 2.9", "5"), "reachable");
}

#[test]
fn values_that_start_equal_stay_tied() {
    assert_eq!(verdict("x = y, hence { x' = 1, y' = 1 }", Goal::Assert, "x = y", "5"), "holds");
}

#[test]
fn a_tell_without_its_left_limit_adds_nothing() {
    let run = points(&format!("{CLOCK}, always y = prev(c) + 1, when c = 2 do P"), "3");
    assert_eq!(column(&run, "y"), ["-", "3"]);
    assert_eq!(signals(&phases("P, if prev(x) > 0 || P then Q", "1")), ["P Q"]);
}

#[test]
fn a_left_limit_of_a_derivative_is_there_for_a_closure_that_runs_later() {
    let text = format!("{CLOCK}, always x = c^2, Slope = (f, s) {{ s = prev(f') }}, when c = 3 do Slope(x, m)");
    assert_eq!(column(&points(&text, "4"), "m"), ["-", "6"]);
}

#[test]
fn each_side_of_continuity_can_be_had_alone() {
    let steps = "hence { if c < 1 then x = 0, if c > 1 then x = 5 }";
    assert_eq!(column(&phases(&format!("{CLOCK}, {steps}, hence lcont(x)"), "2"), "x"), ["-", "0", "0", "5"]);
    let jumps = format!("{CLOCK}, {steps}, hence rcont(x), when c = 1 do x = ");
    assert_eq!(column(&phases(&format!("{jumps}5"), "2"), "x"), ["-", "0", "5", "5"]);
    assert_eq!(ending(&format!("{jumps}4")).0, "inconsistent");
    assert_eq!(ending(&format!("{CLOCK}, {steps}, hence cont(x)")).0, "inconsistent");
}

#[test]
fn a_derivative_makes_only_lower_orders_continuous() {
    let text = "x = 0, always { if x < 1 then x' = 1 else x' = 3, cont(x) }";
    assert_eq!(column(&phases(text, "2"), "x'"), ["1", "1", "3", "3"]);
    assert_eq!(ending("x = 0, x' = 1, always x'' = 0, when x = 1 do x' = 3").0, "inconsistent");
}

#[test]
fn an_open_derivative_is_read_from_the_preceding_point() {
    let text = "x = 0, always { x' = u, if x >= 1 then u = 2 else u = 1 }";
    assert_eq!(column(&phases(text, "2"), "u"), ["1", "1", "2", "2"]);
    let overruled = "x = 0, x' = 1, hence { cont(x), if x > 0 then P, unless Q then x' = -1 }";
    assert_eq!(signals(&phases(overruled, "1")), ["", ""]);
}

#[test]
fn chattering_and_a_missing_first_instant_abort_the_run() {
    let (stop, why) = ending("x = 1, always { cont(x), if x >= 0 then x' = -1 else x' = 1 }");
    assert!(stop == "inconsistent" && why.contains("x >= 0 chatters"), "{why}");
    for form in ["when c > 1 do P", "do always P trap c > 1"] {
        let (stop, why) = ending(&format!("{CLOCK}, {form}"));
        assert!(stop == "inconsistent" && why.contains("no first instant"), "{why}");
    }
    assert_eq!(signals(&phases(&format!("{CLOCK}, do always P watching c > 1"), "2")), ["P", "P", "P", ""]);
}

#[test]
fn preemption_removes_all_that_was_spawned() {
    let text =
        format!("{CLOCK}, do {{ when c = 1 do always P, when c = 3 do Q, do always R trap c = 4 }} watching c = 2");
    assert_eq!(signals(&phases(&text, "5")), ["R", "R", "P R", "P R", "", ""]);
    assert_eq!(ending("do Stop watching Stop").0, "inconsistent");
}

#[test]
fn new_makes_a_fresh_variable_each_time() {
    let text = "Half = (x, y) { new h in { 2*h = x, y = h } }, Half(2, a), Half(6, b)";
    let run = phases(text, "1");
    assert_eq!([column(&run, "a"), column(&run, "b")], [["1"], ["3"]]);
    let timer = "Timer = (d, Done) { new c in { c = 0, do always c' = 1 trap c = d, when c = d do Done } }";
    let run = points(&format!("{timer}, Tick, always if Tick then new Up in {{ Timer(2, Up), when Up do Tick }}"), "7");
    assert_eq!(column(&run, "time"), ["0", "2", "4", "6"]);
}

#[test]
fn strings_are_told_asked_and_passed() {
    let text = r#"Set = (V, S) { V = S }, Set(Mode, "on"), if Mode = "on" then x = 1, if (Mode = "off") x = 2; hence Mode = "off""#;
    let run = phases(text, "1");
    assert_eq!((run[0]["strings"]["Mode"].as_str(), column(&run, "x")[0].as_str()), (Some("on"), "1"));
    assert_eq!(verdict(text, Goal::Assert, r#"t > 0 => Mode = "off""#, "1"), "holds");
    assert_eq!(ending(r#"Mode = "on", Mode = "off""#).0, "inconsistent");
}

#[test]
fn closures_can_be_passed_and_are_defined_once_told() {
    let text = "Twice = (F, x, z) { new y in { F(x, y), F(y, z) } }, Twice(Square, 3, r), if r > 0 || Go then P, \
                Go, if Go then Square = (x, y) { y = x^2 }, hence Square(2, r)";
    assert_eq!(column(&phases(text, "1"), "r"), ["81", "4"]);
}

#[test]
fn a_class_runs_its_ancestors_and_has_their_methods() {
    let text = "Body = (m)[mass, Weigh] { always mass = m, Weigh = (w) { w = 10*mass } },
                Car = Body(m)[wheels] { always wheels = 4, if mass > 1 then Heavy(Self) },
                Heavy = (O) { load = O.mass }, Body(Rock, 1), Car(Van, 2), Van.Weigh(w),
                forall Body(B) do if B.mass = 2 then Found, forall Car(C) do if C.mass = 1 then Wrong";
    let run = phases(text, "1");
    assert_eq!(
        ["w", "load", "Van.wheels", "Rock.wheels"].map(|name| column(&run, name).remove(0)),
        ["20", "2", "4", "-"]
    );
    assert_eq!(signals(&run)[0], "Found");
}

#[test]
fn forall_meets_objects_that_are_made_later() {
    let text = "Drop = (h)[y] { y = h, do always y' = -1 trap y = 0 },
                c = 0, hence { cont(c), if c = 1 then Tick },
                always { if Tick then { c' = 1 } else c' = 1, forall Drop(D) do if D.y = 0 then Splash },
                always if Tick then { new A in Drop(A, 2), new A in Drop(A, 3) }";
    let run = points(text, "9");
    assert_eq!(column(&run, "time"), ["0", "1", "3", "4"]);
    assert_eq!(signals(&run), ["", "Tick", "Splash", "Splash"]);
    assert_eq!(
        signals(&phases("forall C(X) do forall C(Y) do if X.n = Y.n then Same, C = ()[n] { n = 1 }, C(O)", "1")),
        ["Same"]
    );
}

#[test]
fn equal_calls_make_objects_of_their_own() {
    let text =
        format!("{CLOCK}, C = ()[n] {{ n = 1 }}, F = () {{ when c = 1 do new O in C(O) }}, G = () {{ F() }}, G(), G()");
    let run = points(&text, "2");
    assert_eq!(run[1]["values"].as_object().unwrap().keys().filter(|name| name.ends_with(".n")).count(), 2);
}

#[test]
fn sample_selects_what_the_text_shows() {
    let model = model("a = 1, b = 2, sample(b)");
    let text = elea::simulate(&model, &Options::for_model(&model)).unwrap().to_text(&model);
    assert!(text.contains("b = 2") && !text.contains("a = 1"), "{text}");
}

#[test]
fn operators_bind_as_documented() {
    let run = phases(
        "a = -2^2, b = 2^3^2, c = 8/2/2 - 1 - 1, d = 2^-1, A, if A || B && C then P, if (a + 4)*2 = 0 then Q",
        "1",
    );
    assert_eq!(["a", "b", "c", "d"].map(|name| column(&run, name).remove(0)), ["-4", "512", "0", "1/2"]);
    assert_eq!(signals(&run), ["A P Q"]);
    assert_eq!(signals(&phases("A, if A then if B then P else Q, if B else R", "1")), ["A Q R"]);
}

#[test]
fn a_comparison_is_entailed_only_where_it_has_a_value() {
    let asks = "if sqrt(x) >= 0 then P, if 1/x != 0 then Q, R";
    assert_eq!(signals(&phases(&format!("x in [-1, 1], {asks}"), "1")), ["R"]);
    assert_eq!(signals(&phases(&format!("x in [1, 2], {asks}"), "1")), ["P Q R"]);
}

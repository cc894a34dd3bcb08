//! The worked programs, among them the examples.

use elea::{Engine, Goal};

use super::*;

pub const BALL: &str = include_str!("../../examples/ball.hcc");
const POOL: &str = include_str!("../../examples/pool.hcc");

#[test]
fn the_ball_bounces_ever_sooner() {
    let points = points(BALL, "9");
    assert_eq!(column(&points, "time"), ["0", "2", "5", "29/4", "143/16"]);
    assert_eq!(column(&points, "h'"), ["0", "15", "45/4", "135/16", "405/64"]);
}

#[test]
fn the_ball_stays_above_the_floor_and_below_its_first_rebound() {
    assert_eq!(verdict(BALL, Goal::Assert, "h >= 0 & (count(main) >= 1 => h <= 45/4)", "12"), "holds");
    assert_eq!(verdict(BALL, Goal::Assert, "count(main) >= 1 => h < 45/4", "12"), "violated");
}

#[test]
fn a_recursive_closure_computes_a_factorial_and_the_run_ends() {
    let text =
        "Fact = (n, f) { if n <= 0 then f = 1, if n > 0 then new g in { Fact(n - 1, g), f = n*g } }, Fact(10, a)";
    assert_eq!(column(&phases(text, "5"), "a"), ["3628800"]);
}

#[test]
fn each_extension_is_a_run() {
    let runs = phases("unless Left then { Right, x = 1 }, unless Right then { Left, x = -1 }", "1");
    assert_eq!(signals(&runs), ["Right", "Left"]);
    assert_eq!(column(&runs, "x"), ["1", "-1"]);
}

#[test]
fn a_run_without_an_extension_aborts() {
    for (text, cause) in
        [("unless Go then Go", "Go is entailed if its default runs"), ("x = 1, unless Go then x = 2", "x = 2")]
    {
        let (stop, why) = ending(text);
        assert!(stop == "inconsistent" && why.contains(cause), "{why}");
        assert_eq!(signals(&phases(&format!("{text}, Go"), "1")), ["Go"]);
    }
}

#[test]
fn watching_ends_before_its_instant_and_trap_after_it() {
    let run = phases("c = 0, always c' = 1, do always P watching c = 2, do always Q trap c = 2, when c = 2 do R", "5");
    assert_eq!(signals(&run), ["P Q", "P Q", "Q R", ""]);
    assert_eq!(run[2]["time"]["exact"], "2");
}

#[test]
fn bounds_that_converge_slowly_are_inconsistent() {
    assert_eq!(ending("x in [0,1000], y in [0,1000], x + 1e-9 <= y, y + 1e-9 <= x").0, "inconsistent");
    assert_eq!(ending("x in [1,30], y in [1,30], z in [1,900], x*y + 1e-9 <= z, z + 1e-9 <= y*x").0, "inconsistent");
}

#[test]
fn an_oscillator_keeps_within_its_redundant_constraint() {
    let model = model("x in [0.9,1.1], v = 0, always { x' = v, v' = -x, x^2 + v^2 <= 1.21 }");
    for engine in [Engine::Auto, Engine::Interval] {
        let phases = list(&report(&model, &until(&model, "20").engine(engine))["phases"]);
        let last: Vec<&Value> = phases.iter().filter(|phase| !phase["stop"].is_null()).collect();
        assert!(last.iter().all(|phase| phase["stop"] == "time-limit"), "{last:?}");
        let ends: Vec<f64> = last.iter().flat_map(|phase| bounds(&phase["final"]["x"])).collect();
        assert!(ends.iter().any(|&end| end <= 0.367274) && ends.iter().any(|&end| end >= 0.448890), "{ends:?}");
        assert!(ends.iter().all(|end| end.abs() <= 1.1), "{ends:?}");
    }
}

#[test]
fn predators_switch_their_death_rate_three_times() {
    let run = phases(include_str!("../../examples/predator_prey.hcc"), "12");
    assert_eq!(run.len(), 8);
    let switches = [(1.359273283, 4.464454360), (4.877081028, 1.020271257), (9.200990845, 3.466322887)];
    for (point, (time, value)) in run[2..].iter().step_by(2).zip(switches) {
        assert_near(&point["time"], time, 1e-9);
        assert_near(&point["values"]["u"], value, 1e-9);
        assert_near(&point["values"]["v"], value, 1e-9);
    }
    assert_near(&run[7]["final"]["u"], 1.467126706, 1e-9);
    assert_near(&run[7]["final"]["v"], 1.497072091, 1e-9);
}

#[test]
fn the_pool_table_has_seven_events() {
    let events = [
        (1.071114936, "A.Kick B.Kick", "A", 18.28171714, 5.97652357),
        (1.872675277, "A.Sunk", "A", 20.73323708, 1.86074270),
        (2.347377722, "B.Kick C.Kick", "B", 29.08802561, 12.41318323),
        (3.574712859, "C.Kick", "C", 39.0, 15.45533317),
        (4.161504072, "", "B", 28.60521413, 13.98628617),
        (5.993138843, "C.Kick", "C", 27.45071826, 19.0),
        (9.779323900, "", "C", 20.59858573, 16.89696646),
    ];
    let points = points(POOL, "Infinity");
    assert_eq!(signals(&points[1..]), events.map(|event| event.1));
    for (point, (time, _, ball, x, y)) in points[1..].iter().zip(events) {
        assert_near(&point["time"], time, 1e-9);
        assert_near(&point["values"][format!("{ball}.x")], x, 1e-8);
        assert_near(&point["values"][format!("{ball}.y")], y, 1e-8);
    }
}

#[test]
fn a_property_can_name_the_signals_and_values_of_objects() {
    assert_eq!(verdict(POOL, Goal::Reach, "A.Sunk & B.x > 20", "2"), "reachable");
    assert_eq!(verdict(POOL, Goal::Reach, "B.Sunk", "2"), "unreachable");
}

fn zeno(text: &str) -> Value {
    let model = model(text);
    let report = elea::zeno(&model, &Options::for_model(&model)).unwrap().to_json(&model);
    let mut cases = list(&serde_json::from_str::<Value>(&report).unwrap()["cases"]);
    assert_eq!(cases.len(), 1, "{report}");
    cases.remove(0)
}

#[test]
fn the_ball_is_zeno_at_14() {
    let case = zeno(BALL);
    assert_eq!([&case["verdict"], &case["time"]["exact"], &case["limit"]["h"]["exact"]], ["zeno", "14", "0"]);
}

#[test]
fn an_object_with_local_names_can_be_proved_zeno() {
    let text = "Ball = (h0)[h] { h = h0, h' = 0,
                  hence { cont(h), if h = 0 then new v in { v = prev(h'), h' = -v/2 } else h'' = -10 } }, Ball(B, 5)";
    assert_eq!(zeno(text)["time"]["exact"], "3");
}

#[test]
fn runs_that_end_or_keep_their_pace_are_not_zeno() {
    assert_eq!(zeno("x = 1")["verdict"], "non-zeno");
    let timer = "Loop = () { new c in { c = 0, do always c' = 1 trap c = 1, when c = 1 do Loop() } }, Loop()";
    assert_eq!(list(&simulate(timer, "4")["parameters"]), [] as [Value; 0]);
    assert_eq!(zeno(&BALL.replace("0.75", "1"))["verdict"], "non-zeno");
}

#[test]
fn floating_point_agrees_with_the_runs() {
    for (name, time) in [("ball", "9"), ("predator_prey", "12")] {
        let path = format!("{}/examples/{name}.hcc", env!("CARGO_MANIFEST_DIR"));
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_elea"));
        let output = command.args(["crosscheck", &path, "-t", time]).output().unwrap();
        assert_eq!(output.status.code(), Some(0), "{}", String::from_utf8_lossy(&output.stdout));
    }
}

//! `crosscheck --trace`.

use std::process::Command;

use crate::common::{Outcome, Workspace};
use crate::{BALL, assert_near, assert_says, ball, middle};

const ANY_RESTITUTION: &str = "
y = 10, y' = 0, 1/2 <= e <= 1, [](e' = 0), [](y'' = -10) << [](y- = 0 => y' = -e * y'-).";

fn scipy(arguments: [&str; 4]) -> Vec<u8> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cross/scipy_ball.py");
    let output = Command::new("python3").arg(script).args(arguments).output().unwrap();
    assert!(output.status.success(), "run scripts/test: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn check(model: &str, trace: impl AsRef<[u8]>, more: &[&str]) -> Outcome {
    let workspace = Workspace::with_model(model);
    workspace.write("trace.csv", trace);
    workspace.run(&[&["crosscheck", "model.hydla", "--trace", "trace.csv", "--format", "json"], more].concat())
}

/// Rows of time, height and speed, from a height of 10.5.
fn rows(format: impl Fn([f64; 3]) -> String) -> String {
    let row = |step: i32| (f64::from(step) / 4.0, ball(10.5, f64::from(step) / 4.0));
    (0..17).map(row).map(|(time, (height, speed))| format([time, height, speed]) + "\n").collect()
}

#[test]
fn a_trace_from_scipy_matches_with_its_height() {
    let outcome = check(BALL, scipy(["9.75", "0.8", "99", "8"]), &["--map", "v=y'", "--tolerance", "1e-6"]);
    assert_eq!(outcome.status, Some(0), "{outcome:?}");
    let trace = &outcome.json()["trace"];
    assert_eq!((&trace["matched"], &trace["parameters"]["y0"]["exact"]), (&trace["rows"], &"39/4".into()));
}

#[test]
fn scipy_losing_the_second_bounce_is_found_there() {
    let outcome = check(BALL, scipy(["10", "0.8", "1", "5"]), &["--map", "v=y'"]);
    assert_eq!(outcome.status, Some(1), "{outcome:?}");
    let (departure, second_landing) = (&outcome.json()["trace"]["departure"], 2.6 * 2f64.sqrt());
    assert_near(departure["time"].as_f64().unwrap(), second_landing + 0.025, 0.026);
    assert_near(departure["event"]["time"].as_f64().unwrap(), second_landing, 1e-2);
    assert_eq!(departure["event"]["modules"], "BOUNCE");
}

#[test]
fn a_parameter_that_is_no_column_is_fitted_or_refuted() {
    let outcome = check(ANY_RESTITUTION, scipy(["10", "0.7137", "99", "6"]), &["--tolerance", "1e-6"]);
    assert_eq!(outcome.status, Some(0), "{outcome:?}");
    assert_near(middle(&outcome.json()["trace"]["parameters"]["e0"]), 0.7137, 1e-6);
    assert_eq!(check(ANY_RESTITUTION, scipy(["10", "0.45", "99", "2.5"]), &[]).status, Some(1));
}

#[test]
fn a_trace_may_start_late() {
    let late: String = rows(|[t, y, _]| format!("{t},{y}")).lines().skip(7).map(|row| format!("{row}\n")).collect();
    let outcome = check(BALL, format!("t,y\n{late}"), &[]);
    assert_eq!(outcome.status, Some(0), "{outcome:?}");
    assert_near(middle(&outcome.json()["trace"]["parameters"]["y0"]), 10.5, 1e-3);
}

#[test]
fn the_first_row_need_not_hold_the_matching_value() {
    // x = x0 exp(t) with x0 = 0; the first row is off by half the tolerance, which would grow beyond it.
    let trace = "t,x\n0,0.0005\n1,0\n2,0\n3,0\n";
    assert_eq!(check("-1 <= x <= 1, [](x' = x).", trace, &[]).status, Some(0));
}

/// The rows are a fall from 12 that goes on through the floor. From lower starts the third row is past a bounce.
#[test]
fn the_closest_run_is_found_when_a_near_row_lies_beyond_an_event() {
    let model = BALL.replace("9 <= y <= 11", "5 < y < 15");
    let outcome = check(&model, "t,y,y'\n0.5,10.75,-5\n1,7,-10\n1.5,0.75,-15\n2,-8,-20\n", &[]);
    assert_eq!((outcome.status, outcome.json()["trace"]["matched"].as_u64()), (Some(1), Some(3)), "{outcome:?}");
    assert_near(middle(&outcome.json()["trace"]["parameters"]["y0"]), 12.0, 1e-2);
}

#[test]
fn the_tolerance_decides() {
    let trace = "t,y\n".to_owned() + &rows(|[t, y, _]| format!("{t},{y:.2}"));
    assert_eq!(check(BALL, &trace, &["--tolerance", "0.01"]).status, Some(0));
    assert_eq!(check(BALL, &trace, &["--tolerance", "1e-4"]).status, Some(1));
}

#[test]
fn any_of_several_runs_may_match() {
    let model = "x^2 = 4, [](x' = 1).";
    let status = |start: i32| check(model, format!("t,x\n0,{start}\n1,{}\n", start + 1), &[]).status;
    assert_eq!([status(-2), status(2), status(0)], [Some(0), Some(0), Some(1)]);
}

#[test]
fn a_free_value_is_held_to_its_bounds() {
    let model = "x = 0, [](x' = 1 & 0 <= u <= 1).";
    let status = |u: f64| check(model, format!("t,x,u\n0.5,0.5,0.2\n1,1,{u}\n"), &[]).status;
    assert_eq!([status(0.9), status(1.1)], [Some(0), Some(1)]);
    // No run is this steep, though each row by itself is possible.
    assert_ne!(check("x = 0, [](0 <= x' <= 1).", "t,x\n0,0\n1,0\n1.5,1.5\n", &[]).status, Some(0));
    assert_eq!(check("[](0 <= u <= 1 & w = 2*u).", "t,u,w\n1,0.5,1.5\n", &[]).status, Some(1));
}

#[test]
fn rows_past_the_end_of_the_runs_do_not_match() {
    // The ball from height 5 has its Zeno time at 9.
    let model = BALL.replace("9 <= y <= 11", "y = 5");
    let zeno = check(&model, "t,y\n0,5\n1,0\n9.5,0\n", &[]);
    assert_eq!(zeno.status, Some(1), "{zeno:?}");
    assert_says(zeno.json()["trace"]["departure"]["message"].as_str().unwrap(), "Zeno time 9");
    assert_eq!(check("x = 0, [](x' = 1 & x <= 1).", "t,x\n0,0\n2,2\n", &[]).status, Some(1));
    assert_eq!(check(&model, "t,y\n0,5\n2.6,0\n4,0\n", &["-p", "2"]).status, Some(3));
}

#[test]
fn files_are_read_as_other_programs_write_them() {
    let comma = |number: f64| format!("{number:.6}").replace('.', ",");
    let (landing, speed) = (2.1f64.sqrt(), 210f64.sqrt());
    let modelica = format!(
        "\"time\",\"ball.y\",\"der(y)\",\"flying\",\n0,10.5,0,1,\n{landing},1e-16,-{speed},1,\n{landing},1e-16,{},1,\n",
        0.8 * speed
    );
    let sheet = "Bouncing ball;;\r\n;;\r\nTime [s];Y [m];Y'\r\ns;m;m/s\r\n".to_owned()
        + &rows(|row| row.map(comma).join(";") + "\r");
    let utf16: Vec<u8> =
        format!("\u{feff}{}", sheet.replace(';', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files = [
        modelica.into_bytes(),
        utf16,
        sheet.into_bytes(),
        ("# t y dy/dt\n".to_owned() + &rows(|[t, y, v]| format!("  {t:e}   {y:e} {v:e}"))).into_bytes(),
        (",y_dot,y,tout\n".to_owned() + &rows(|[t, y, v]| format!("7,{v},{y},{t} sec"))).into_bytes(),
        ("t,y,y'\n".to_owned() + &rows(|row| row.map(|cell| format!("\"{}\"", comma(cell))).join(","))).into_bytes(),
    ];
    for file in files {
        let outcome = check(BALL, &file, &["--tolerance", "1e-5"]);
        assert_eq!(outcome.status, Some(0), "{}: {outcome:?}", String::from_utf8_lossy(&file));
        let trace = &outcome.json()["trace"];
        assert_eq!((trace["columns"].as_object().unwrap().len(), middle(&trace["parameters"]["y0"])), (2, 10.5));
    }
    let bare = rows(|[t, y, _]| format!("{t},{y}"));
    assert_eq!(check(BALL, bare, &["--map", "1=t", "--map", "2=y"]).json()["trace"]["rows"], 17);
}

#[test]
fn what_is_ambiguous_is_refused_with_its_cause() {
    let cases = [
        ("t;y\n0;10,000\n1;5,000\n", "--decimal"),
        ("t;y\n0,5;8.75\n", "a decimal comma"),
        ("t,y\n0,10\n0,5,8,75\n", "trace.csv:3: this row has 4 cells"),
        ("t,y,y\n0,10,10\n", "may both be `y`"),
        ("t [ms],y\n0,10\n", "its times in ms"),
        ("t,y\n0,10\n1,5\n0.5,8.75\n", "trace.csv:4: the time goes back"),
        ("t,y\n0,10\n1,nan\n", "trace.csv:3: `nan`"),
        ("t,y\n0,10\n#DIV/0!,5\n", "trace.csv:3: `#DIV/0!`"),
        ("t,height\n0,10\n", "--map"),
        ("0,10\n1,5\n", "no header"),
        ("", "no rows"),
    ];
    for (file, cause) in cases {
        let outcome = check(BALL, file, &[]);
        assert_eq!(outcome.status, Some(2), "{file}: {outcome:?}");
        assert_says(&outcome.stderr, cause);
    }
    assert_eq!(check(BALL, cases[0].0, &["--decimal", "comma"]).status, Some(0));
}

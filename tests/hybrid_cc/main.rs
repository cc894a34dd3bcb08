//! Hybrid CC models and the interval solver, through the library. Expected decimals were computed with mpmath.

mod cases;
mod defaults;
mod equations;
mod language;
mod mistakes;
mod twins;
#[path = "../common/witnesses.rs"]
mod witnesses;

use std::process::Command;

use elea::{Goal, Model, Options};
use serde_json::Value;

fn model(text: &str) -> Model {
    Model::parse("model.hcc", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

fn until(model: &Model, time: &str) -> Options {
    Options::for_model(model).time(model, time).unwrap()
}

fn report(model: &Model, options: &Options) -> Value {
    serde_json::from_str(&elea::simulate(model, options).unwrap().to_json(model)).unwrap()
}

fn simulate(text: &str, time: &str) -> Value {
    let model = model(text);
    report(&model, &until(&model, time))
}

fn list(value: &Value) -> Vec<Value> {
    value.as_array().unwrap().clone()
}

/// Those of all runs, none of which may be stuck or undecided.
#[track_caller]
fn phases(text: &str, time: &str) -> Vec<Value> {
    let report = simulate(text, time);
    assert_eq!(list(&report["unstarted"]), [] as [Value; 0], "{text}");
    let phases = list(&report["phases"]);
    for phase in &phases {
        assert!(phase["stop"].is_null() || phase["stop"] == "time-limit", "{text}: {phase}");
        assert!(phase["incomplete"].is_null(), "{text}: {phase}");
    }
    phases
}

#[track_caller]
fn points(text: &str, time: &str) -> Vec<Value> {
    phases(text, time).into_iter().filter(|phase| phase["kind"] == "point").collect()
}

/// How the only run stops, and why.
#[track_caller]
fn ending(text: &str) -> (String, String) {
    let report = simulate(text, "100");
    let mut stops =
        list(&report["phases"]).into_iter().chain(list(&report["unstarted"])).filter(|it| !it["stop"].is_null());
    let (Some(last), None) = (stops.next(), stops.next()) else { panic!("{report}") };
    (last["stop"].as_str().unwrap().to_owned(), format!("{} {}", last["conflict"], last["reason"]))
}

/// The exact values of one variable, or of the time. `-` stands for none.
fn column(phases: &[Value], name: &str) -> Vec<String> {
    let value = |phase: &Value| if name == "time" { phase[name].clone() } else { phase["values"][name].clone() };
    phases.iter().map(|phase| value(phase)["exact"].as_str().unwrap_or("-").to_owned()).collect()
}

/// For each phase, its signals in alphabetical order.
fn signals(phases: &[Value]) -> Vec<String> {
    let of_phase = |phase: &Value| {
        let mut names: Vec<String> =
            list(&phase["signals"]).iter().map(|name| name.as_str().unwrap().to_owned()).collect();
        names.sort();
        names.join(" ")
    };
    phases.iter().map(of_phase).collect()
}

#[track_caller]
fn bounds(value: &Value) -> [f64; 2] {
    [0, 1].map(|end| value["bounds"][end].as_f64().unwrap_or_else(|| panic!("no bounds in {value}")))
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!(bounds(value).iter().all(|end| (end - expected).abs() <= tolerance), "{value} is not {expected}");
}

fn verdict(text: &str, goal: Goal, property: &str, time: &str) -> String {
    let model = model(text);
    let question = model.question(goal, property).unwrap_or_else(|error| panic!("{error}"));
    let report = elea::verify(&model, &[question], &until(&model, time)).unwrap().to_json(&model);
    witnesses::check_commands(report.as_bytes(), &|arguments| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(model.name()), text).unwrap();
        Command::new(env!("CARGO_BIN_EXE_elea")).args(arguments).current_dir(folder.path()).output().unwrap()
    });
    serde_json::from_str::<Value>(&report).unwrap()["properties"][0]["verdict"].as_str().unwrap().to_owned()
}

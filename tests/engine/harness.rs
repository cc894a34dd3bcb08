//! Runs the command on a model given as text, and reads its JSON.

#[path = "../common/witnesses.rs"]
mod witnesses;

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

/// If the program is elea and prints witnesses, their commands are checked too.
pub fn run(program: &str, arguments: &[String], input: &str) -> Output {
    let output = run_once(program, arguments, input);
    let again = |arguments: &[String]| run_once(program, arguments, input);
    if String::from_utf8_lossy(&output.stdout).contains("\n  witness: t ") {
        let as_json = [arguments, &["--format".to_owned(), "json".to_owned()]].concat();
        witnesses::check_commands(&again(&as_json).stdout, &again);
    }
    witnesses::check_commands(&output.stdout, &again);
    output
}

fn run_once(program: &str, arguments: &[String], input: &str) -> Output {
    let mut command = Command::new(program);
    // `scripts/setup --tests` puts the Python that has cvc5 there.
    command.env("PATH", format!("{}/target/venv/bin:{}", env!("CARGO_MANIFEST_DIR"), std::env::var("PATH").unwrap()));
    command.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that reads no input may have ended already.
    _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap()
}

pub fn elea(arguments: &str, input: &str) -> Output {
    run(env!("CARGO_BIN_EXE_elea"), &shlex::split(arguments).unwrap(), input)
}

/// The standard output of `elea COMMAND - OPTIONS`, where `arguments` is the command and its options.
pub fn text(arguments: &str, model: &str) -> String {
    let output = elea(&format!("{arguments} -"), model);
    assert!(matches!(output.status.code(), Some(0 | 1 | 3)), "{model}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn report(arguments: &str, model: &str) -> Value {
    serde_json::from_str(&text(&format!("{arguments} --format json"), model)).unwrap()
}

/// The one property of a verification.
pub fn answer(options: &str, model: &str) -> Value {
    report(&format!("verify {options}"), model)["properties"][0].take()
}

pub fn exact(value: &Value) -> &str {
    value["exact"].as_str().unwrap_or_else(|| panic!("{value} is not exact"))
}

pub fn contains(value: &Value, number: f64) -> bool {
    let slack = 1e-12 * number.abs().max(1.0);
    value["bounds"][0].as_f64().unwrap() - slack <= number && number <= value["bounds"][1].as_f64().unwrap() + slack
}

/// The phases of each run of a simulation.
pub fn runs(simulation: &Value) -> Vec<Vec<&Value>> {
    let phases = simulation["phases"].as_array().unwrap();
    let parent = |phase: &&Value| phases.iter().find(|other| other["id"] == phase["parent"]);
    let run_to = |last| std::iter::successors(Some(last), parent).collect::<Vec<_>>().into_iter().rev().collect();
    phases.iter().filter(|phase| phase.get("stop").is_some()).map(run_to).collect()
}

/// Each run in one line: the times of its events, why it stops, and the last values of `names`.
pub fn outlines(options: &str, model: &str, names: &[&str]) -> Vec<String> {
    let simulation = report(&format!("simulate {options}"), model);
    let outline = |run: Vec<&Value>| {
        let events: Vec<&str> = run[1..].iter().filter_map(|phase| phase.get("time")).map(exact).collect();
        let last = run[run.len() - 1];
        let values = last.get("final").unwrap_or(&last["values"]);
        let values = names.iter().map(|name| format!(" {name}={}", values.get(name).map_or("free", exact)));
        format!("[{}] {}{}", events.join(", "), last["stop"].as_str().unwrap(), values.collect::<String>())
    };
    let mut outlines: Vec<String> = runs(&simulation).into_iter().map(outline).collect();
    outlines.sort();
    outlines
}

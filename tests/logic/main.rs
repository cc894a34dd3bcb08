//! Guarded commands and rules, through the command.

mod commands;
#[path = "../common/mod.rs"]
#[allow(dead_code, reason = "each test binary uses a part of it")]
mod common;
mod controllers;
mod rules;
mod runs;
mod time;

/// Runs `elea COMMAND FILE OPTIONS...` on a file with this name and text.
fn run(command: &str, name: &str, text: impl AsRef<[u8]>, options: &[&str]) -> common::Outcome {
    let workspace = common::Workspace::with_model("");
    workspace.write(name, text);
    workspace.run(&[&[command, name], options].concat())
}

/// The JSON report on a file of rules.
fn query(text: &str, options: &[&str]) -> serde_json::Value {
    run("query", "p.pl", text, &[options, &["--format", "json"]].concat()).json()
}

/// The answers in a report.
fn answers(report: &serde_json::Value) -> impl Iterator<Item = &serde_json::Value> {
    report["events"].as_array().unwrap().iter().filter(|event| event.get("query").is_some())
}

fn example(name: &str) -> String {
    format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))
}

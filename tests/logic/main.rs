//! Guarded commands and rules, through the command.

mod commands;
#[path = "../common/mod.rs"]
#[allow(dead_code, reason = "each test binary uses a part of it")]
mod common;

/// Runs `elea COMMAND FILE OPTIONS...` on a file with this name and text.
fn run(command: &str, name: &str, text: impl AsRef<[u8]>, options: &[&str]) -> common::Outcome {
    let workspace = common::Workspace::with_model("");
    workspace.write(name, text);
    workspace.run(&[&[command, name], options].concat())
}

fn example(name: &str) -> String {
    format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))
}

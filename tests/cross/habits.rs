//! What any command-line tool is expected to do.

use std::process::Command;

use crate::common::{Outcome, Workspace};
use crate::{BALL, assert_says};

/// Interrupts the command once its progress line shows.
fn on_terminal(model: &str, arguments: &[&str], no_colour: &str) -> Outcome {
    let workspace = Workspace::with_model(model);
    let mut command = Command::new("python3");
    command.args([
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cross/terminal.py"),
        "Ctrl-C",
        env!("CARGO_BIN_EXE_elea"),
    ]);
    command.args(arguments).current_dir(workspace.path("")).env("TERM", "xterm").env("NO_COLOR", no_colour);
    let (output, text) = (command.output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

#[test]
fn ctrl_c_reports_the_phases_so_far() {
    let model = "x = 1, x' = 0, [](x'' = -sin(x)) << [](x- = -1/2 => x' = -x'-).";
    let outcome = on_terminal(model, &["simulate", "model.hydla", "-p", "99999999", "--format", "json"], "");
    assert_eq!(outcome.status, Some(3), "{}", outcome.stderr);
    assert_says(&outcome.stderr, "note: interrupted");
    assert_says(&outcome.stderr, "simulating: ");
    let phases = outcome.json()["phases"].as_array().unwrap().clone();
    assert_eq!(phases[0]["values"]["x"]["exact"], "1");
    assert_says(phases.last().unwrap()["reason"].as_str().unwrap(), "interrupted");
}

#[test]
fn ctrl_c_stops_the_solver_too() {
    let model = "0 < a < 9, 0 < b < 9, 0 < c < 9, 0 < d < 9, 0 < e < 9, a^5*b + c^4*d^3*e + b^3*e^4 = 17 + a*c*d,
        a^3*d^4 - b^5*c + e^5*a*c = 3, a*b^4*d + c^5*e^2 > d^5 + 11, a^4*e^3 + b*c^3*d^2 < 2.";
    let outcome = on_terminal(model, &["simulate", "model.hydla", "--timeout", "9999"], "");
    assert_eq!(outcome.status, Some(3), "{outcome:?}");
    assert_says(&outcome.stdout, "interrupted");
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let (model, arguments) = ("x = .", ["check", "model.hydla"]);
    assert!(on_terminal(model, &arguments, "").stderr.contains('\x1b'));
    assert!(!on_terminal(model, &arguments, "1").stderr.contains('\x1b'));
    assert!(!Workspace::with_model(model).run(&arguments).stderr.contains('\x1b'));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let workspace = Workspace::with_model(BALL);
    for arguments in
        [&["simulate", "model.hydla", "-p", "6", "--format", "json"][..], &["man"], &["completions", "zsh"]]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = workspace.command(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{arguments:?}");
    }
}

#[test]
fn a_failure_leaves_the_earlier_output_file() {
    let workspace = Workspace::with_model("x = 1, x' = 0, [](x'' = -sin(x)).");
    workspace.write("out", "earlier");
    assert_eq!(
        workspace.run(&["simulate", "model.hydla", "-t", "1", "--format", "hydat", "-o", "out"]).status,
        Some(2)
    );
    assert_eq!(std::fs::read_to_string(workspace.path("out")).unwrap(), "earlier");
    assert_eq!(std::fs::read_dir(workspace.path("")).unwrap().count(), 2);
}

#[test]
fn each_command_has_examples_a_section_in_the_man_page_and_completions() {
    let workspace = Workspace::with_model("");
    let (help, page) = (workspace.run(&["--help"]).stdout, workspace.run(&["man"]).stdout);
    let listed = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names = listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let names: Vec<&str> = names.filter(|name| *name != "help").collect();
    assert!(names.contains(&"crosscheck"));
    for name in names {
        assert_says(&workspace.run(&[name, "--help"]).stdout, "Examples:");
        assert_says(&page, &format!("ELEA {}", name.to_uppercase()));
    }
    workspace.write("elea.bash", workspace.run(&["completions", "bash"]).stdout);
    let script =
        ". ./elea.bash; COMP_WORDS=(elea crosscheck --tol); COMP_CWORD=2; _elea elea --tol crosscheck; echo $COMPREPLY";
    let completed = Command::new("bash").args(["-c", script]).current_dir(workspace.path("")).output().unwrap();
    assert_eq!(completed.stdout, b"--tolerance\n");
}

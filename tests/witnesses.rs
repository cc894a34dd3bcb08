//! "To see it again" shows it again. [`Workspace::run`] runs the command of each witness, and compares the runs.

mod common;

use common::Workspace;
use serde_json::Value;

/// The witness of the last property.
#[track_caller]
fn witness_in(file: &str, model: &str, options: &str) -> Value {
    let workspace = Workspace::with_model("");
    workspace.write(file, model);
    let words = shlex::split(&format!("verify {file} --format json {options}")).unwrap();
    let mut report = workspace.run(&Vec::from_iter(words.iter().map(String::as_str))).json();
    let mut last = report["properties"].as_array_mut().unwrap().pop().unwrap();
    assert!(last["witness"].is_object(), "{model} {options}: {last}");
    last["witness"].take()
}

#[track_caller]
fn command(model: &str, options: &str) -> String {
    witness_in("m.hydla", model, options)["command"].as_str().unwrap().to_owned()
}

#[test]
fn assertions_of_the_model_do_not_end_the_run() {
    let rising = "x = 0, [](x' = 1). ASSERT(x < 1).";
    assert_eq!(command(rising, "--assert 'x < 3' -t 5"), "elea simulate m.hydla -p 2 -t 5 --ignore-assertions");
    // A point phase where the first assertion fails would let `u` be chosen again.
    command("x = 0, [](x' = u & u^2 = 1). ASSERT(x <= 1). ASSERT(x < 2).", "-t 5");
}

#[test]
fn the_options_of_the_verification_are_kept() {
    let spring = "x = 1, x' = 0, [](x'' = -x).";
    assert!(command(spring, "--assert 'x > 0' -t 2 --engine interval").ends_with("--engine interval"));
    let waits = "x = 0, 1 <= c <= 2, [](c' = -1 & x' = 0) << [](c- = 0 => 1 <= c <= 2 & x = x- + c).";
    assert!(command(waits, "--reach 'x > 3' -p 9 --set c@3=5/4 --set c=2").contains("--set c@3=5/4 --set c=2"));
    command("x = 0, [](x' = 1). // #hylagi -t 1 -p 1", "--reach 'x = 3' -t Infinity -p 4");
    command("0 < x < 9, [](x' = 1).", "--reach 'x = 3' --time=-1+4");
    command("0 < x < 9, [](x' = 1).", "--reach 'x = 3' --set 'x = (1 + sqrt(2))^(1/3)'");
}

#[test]
fn values_of_local_variables_are_given() {
    let kicked = "x = 0, c = 0, [](x' = 0 & c' = 1) << [](c- = 1 => c = 0 & \\w.(1 < w < 2 & x = x- + w)).";
    assert!(command(kicked, "--reach 'x = 7/2' -p 6").contains("--pick \"w#2@5="));
    // The branch that is walked first uses up the first copies of `w`.
    let nested = "KICK <=> \\w.(1 < w < 2 & x = x- + w & [](t = 3 => \\v.(0 < v < 1 & y = v))).
        x = 0, y = 0, s^2 = 1, [](s' = 0), [](x' = 0 & y' = 0) << ([](t = 1 & s- = -1 => KICK), [](t = 2 & s- = 1 => KICK)).";
    for side in ["-1", "1"] {
        command(nested, &format!("--reach 's = {side} & x = 5/4 & y = 1/3' -p 9"));
    }
    let recursive = "STEP(n) <=> [](t = n => \\w.(0 < w < 1 & x = x- + w) & STEP(n + 1)).
        x = 0, s^2 = 1, [](s' = 0), [](x' = 0) << ((s = -1 => STEP(1)), (s = 1 => STEP(3/2))).";
    command(recursive, "--reach 's = 1 & x = 7/4' -p 7");
    witness_in("m.hcc", "new w in { w > 1, w < 2, always { w' = 0, y = w } }", "--reach 'y = 3/2' -t 2");
}

#[test]
fn irrational_values_are_given() {
    let still = "-9 < x < 9, -9 < y < 9, [](x' = 0 & y' = 0).";
    assert!(command(still, "--reach 'x^5 = x + 1'").contains("root(1, -1, -1, 0, 0, 0, 1)"));
    for target in ["x^2 = 2 & y^3 = y + x", "x^3 = x + 1 & y = 1 - 2*x^2", "x^3 = 3*x + 1 & y^2 = x", "x^3 = -2"] {
        command(still, &format!("--reach '{target}'"));
    }
}

#[test]
fn a_value_that_arises_after_time_0_is_given() {
    command("s^2 = 1, [](s' = 0), (s = 1 => x = 1), [](t > 0 => x' = 1).", "--reach 's = -1 & t = 1 & x = 5' -p 4");
}

#[test]
fn a_run_leaps_where_the_witness_does() {
    let bounces = "y = 5, y' = 0, n = 0, [](n' = 0), [](y'' = -10) << [](y- = 0 => y' = -y'-/2).";
    let relaunched = "y = 5, y' = 0, n = 0, [](n' = 0 & y'' = -10) <<
        ([](y- = 0 & y'- != 0 => y' = -y'-/2 & n = n-), [](y- = 0 & y'- = 0 => y' = 10 & n- + 1 <= n <= n- + 2)).";
    assert!(command(bounces, "--reach 'y = -5' --past-zeno -t 9").contains("--past-zeno --leap"));
    // The second target lies among events that a simulation would leap over by itself.
    for target in ["n = 3/2 & y = 5", "n = 3/2 & y = 0 & 0 < y' < 1/1000", "n = 7/2"] {
        command(relaunched, &format!("--reach \"{target}\" --past-zeno -t 9"));
    }
}

#[test]
fn a_shell_takes_the_command_whatever_the_file_is_called() {
    for name in ["-p.hydla", "--fnd", "a b.hydla", "it's $HOME `x` \"q\" !\\.hydla", "~", "*", "a\nb;c"] {
        let workspace = Workspace::with_model("");
        workspace.write(name, "x = 0, 1 < x' < 2, [](x'' = 0).");
        let report = workspace.run(&["verify", "--reach", "x = 3", "--format", "json", "--", name]).json();
        let witness = &report["properties"][0]["witness"];
        let line = format!("elea() {{ \"$0\" \"$@\"; }}; {} --format json", witness["command"].as_str().unwrap());
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", &line, env!("CARGO_BIN_EXE_elea")]).current_dir(workspace.path("")).output();
        common::witnesses::assert_shows(&serde_json::from_slice(&output.unwrap().stdout).unwrap(), witness, &line);
    }
}

#[test]
fn a_model_from_standard_input_is_read_from_there_again() {
    let arguments = ["verify", "-", "--reach", "x = 3", "--format", "json"];
    let report = Workspace::with_model("").run_with_input(&arguments, b"x = 0, [](x' = 1).").json();
    assert_eq!(report["properties"][0]["witness"]["command"], "elea simulate - -p 2");
}

#[test]
fn a_wrong_pick_or_leap_is_refused() {
    let workspace = Workspace::with_model("0 < x < 2, [](x' = 1) << [](x- = 2 => x = 0).");
    let mistakes = [
        ("x=1", "expects a variable"),
        ("x@0=1", "expects a variable"),
        ("y@1=1", "no variable `y`"),
        ("x@1=x", "expected a constant"),
        ("x@1=root(0, -1, 1)", "expected a constant"),
        ("x@1=root(1, 1, 0, 1)", "too few real roots"),
    ];
    for (pick, complaint) in mistakes {
        let outcome = workspace.run(&["simulate", "model.hydla", "--pick", pick]);
        assert!(outcome.status == Some(2) && outcome.stderr.contains(complaint), "{pick}: {outcome:?}");
    }
    let outcome = workspace.run(&["simulate", "model.hydla", "--past-zeno", "--leap", "4", "-p", "9"]);
    assert!(outcome.status == Some(3) && outcome.stdout.contains("no Zeno time is known"), "{outcome:?}");
}

//! Files as people save them, mistakes in files and options, and where the report goes.

mod common;

use common::{Outcome, Workspace};
use serde_json::json;

const BALL: &str = "\
INIT <=> 5 < height < 15 & height' = 0.
FALL <=> [](height'' = -10).
BOUNCE <=> [](height- = 0 => height' = -4/5 * height'-).
INIT, FALL << BOUNCE.
ASSERT(height >= 0).
";

fn check(model: impl AsRef<[u8]>) -> Outcome {
    Workspace::with_model(model).run(&["check", "model.hydla", "--format", "json"])
}

#[track_caller]
fn assert_refused(outcome: &Outcome, fragments: &[&str]) {
    assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(2), ""), "{outcome:?}");
    for fragment in fragments {
        assert!(outcome.stderr.contains(fragment), "no {fragment:?} in:\n{}", outcome.stderr);
    }
}

#[test]
fn check_lists_modules_priorities_and_assertions() {
    let outcome = check(BALL);
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    let expected = json!({
        "format": 1,
        "model": "model.hydla",
        "variables": [{ "name": "height", "local": false }],
        "modules": [
            { "name": "INIT", "line": 4, "required": true, "superiors": [] },
            { "name": "FALL", "line": 4, "required": false, "superiors": ["BOUNCE"] },
            { "name": "BOUNCE", "line": 4, "required": true, "superiors": [] },
        ],
        "assertions": ["height >= 0"],
        "warnings": [],
    });
    let mut report = outcome.json();
    assert_eq!(report.as_object_mut().unwrap().remove("solver").unwrap()["name"], "Z3");
    assert_eq!(report, expected);
    let text = Workspace::with_model(BALL).run(&["check", "model.hydla"]).stdout;
    assert!(text.starts_with("model.hydla: 3 modules, 1 variable, 1 assertion, 0 warnings\n"), "{text}");
    assert!(text.contains("FALL << BOUNCE"), "{text}");
}

#[test]
fn every_way_of_saving_reads_the_same() {
    // In Shift_JIS the last character of the comment ends in the byte of a backslash.
    let text = format!("// 跳ねる球の運動を表\n{}", BALL.replace("INIT, ", "INIT,\u{3000}"));
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
    };
    let legacy = |encoding: &'static encoding_rs::Encoding| encoding.encode(&text).0.into_owned();
    let variants = [
        ("byte-order mark", format!("\u{feff}{text}").into_bytes()),
        ("CRLF", text.replace('\n', "\r\n").into_bytes()),
        ("CR", text.replace('\n', "\r").into_bytes()),
        ("UTF-16LE", utf16("\u{feff}", u16::to_le_bytes)),
        ("UTF-16BE", utf16("\u{feff}", u16::to_be_bytes)),
        ("UTF-16LE, unmarked", utf16("", u16::to_le_bytes)),
        ("UTF-16BE, unmarked", utf16("", u16::to_be_bytes)),
        ("UTF-32", format!("\u{feff}{text}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("Shift_JIS", legacy(encoding_rs::SHIFT_JIS)),
        ("EUC-JP", legacy(encoding_rs::EUC_JP)),
        ("ISO-2022-JP", legacy(encoding_rs::ISO_2022_JP)),
        ("Latin-1", [b"/* \xe9lasticit\xe9*/\n", BALL.as_bytes()].concat()),
    ];
    let clean = check(format!("\n{BALL}")).json();
    for (name, bytes) in variants {
        assert_eq!(check(bytes).json(), clean, "{name}");
    }
}

#[test]
fn a_trace_may_have_full_width_characters() {
    let workspace = Workspace::with_model("x = 0, [](x' = 2).");
    let run = |table: &str, more: &[&str]| {
        workspace.write("run.csv", table);
        workspace.run(&[&["crosscheck", "model.hydla", "--trace", "run.csv"], more].concat())
    };
    assert_eq!(run("時刻（s）,ｘ,der（x）\n１．５,３,２\n", &[]).status, Some(0));
    assert_eq!(run("時刻（s）,ｘ,der（x）\n１．５,３,－２\n", &[]).status, Some(1));
    assert_eq!(run("t,位置（m）\n1,2\n", &["--map", "位置（m）=x"]).status, Some(0));
    assert_refused(&run("時刻（ms）,x\n1,2\n", &[]), &["times in ms"]);
}

#[test]
fn a_mistake_shows_its_place_its_source_and_a_suggestion() {
    let outcome = check(BALL.replace("<< BOUNCE", "<< BOUNSE"));
    let underlined = "4 │ INIT, FALL << BOUNSE.\n  │               ^^^^^^\n";
    assert_refused(&outcome, &["model.hydla:4:15", underlined, "`BOUNSE` is not defined", "did you mean `BOUNCE`?"]);
    assert!(!outcome.stderr.contains('\x1b'), "colour on a pipe");
}

#[test]
fn a_very_long_line_is_cut_around_the_mistake() {
    let outcome = check(format!("x = {}1/0.", "1 + ".repeat(50_000)));
    assert_refused(&outcome, &["model.hydla:1:200007", "division by zero"]);
    assert!(outcome.stderr.len() < 1000, "{}", outcome.stderr.len());
}

#[test]
fn warnings_go_to_standard_error_and_do_not_fail() {
    let outcome = check(format!("{BALL}SPARE <=> [](height < 20)."));
    assert_eq!(outcome.status, Some(0));
    assert!(outcome.stderr.starts_with("warning: `SPARE` is defined but never used"), "{}", outcome.stderr);
    assert_eq!(outcome.json()["warnings"][0]["line"], 6);
}

#[test]
fn files_that_are_no_models_are_refused() {
    assert_refused(&check(""), &["no constraints"]);
    assert_refused(&check(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03\0>"), &["not a text file"]);
    assert_refused(&check("x = 1.\r\n// a comment\0\ny = 2."), &["line 2 has a NUL"]);
    assert_refused(&check("\x1b[32mx = 1.\x1b[0m"), &["model.hydla:1:1", "colour code"]);
    assert_refused(&check(" ".repeat(5 << 20)), &["limit of 4 MiB"]);
    let workspace = Workspace::with_model(BALL);
    assert_refused(&workspace.run(&["check", "modle.hydla"]), &["cannot read modle.hydla", "`model.hydla`"]);
    assert_refused(&workspace.run(&["check", "."]), &["cannot read ."]);
}

#[test]
fn mistakes_in_options_are_refused() {
    let workspace = Workspace::with_model(BALL);
    workspace.write("ball.spec", "assert low: height < 15.\nreach high: heigth > 14.\n");
    workspace.write("bare.hydla", "x = 0, [](x' = 1).");
    let cases: [(&[&str], &[&str]); 14] = [
        (&["simulate", "model.hydla", "--set", "hieght=7"], &["--set:1:1", "did you mean `height`?"]),
        (&["simulate", "model.hydla", "--set", "height=t"], &["expected a constant"]),
        (&["simulate", "model.hydla", "--set", "height"], &["a variable, `=` and a value"]),
        (&["simulate", "model.hydla", "-t", "1/0"], &["--time:1:3", "division by zero"]),
        (&["simulate", "model.hydla", "-t", "-1"], &["must be positive"]),
        (&["simulate", "model.hydla", "-p", "0"], &["at least 1"]),
        (&["zeno", "model.hydla", "--timeout", "NaN"], &["positive number of seconds"]),
        (&["zeno", "model.hydla", "--engine", "exakt"], &["exact"]),
        (&["verify", "model.hydla", "--assert", "fired(BONCE)"], &["--assert:1:7", "did you mean `BOUNCE`?"]),
        (&["verify", "model.hydla", "--reach", "-height >"], &["--reach:1:9", "expected an expression"]),
        (&["verify", "model.hydla", "--spec", "ball.spec"], &["ball.spec:2:13", "did you mean `height`?"]),
        (&["verify", "-", "--spec", "-"], &["only one file"]),
        (&["verify", "bare.hydla"], &["nothing to verify", "--assert"]),
        (&["model.hydla"], &["elea simulate model.hydla"]),
    ];
    for (arguments, fragments) in cases {
        assert_refused(&workspace.run(arguments), fragments);
    }
}

#[test]
fn hylagi_options_are_accepted_with_one_note() {
    let workspace = Workspace::with_model(format!("{BALL}// #hylagi --fnd --faffine -e 2 -p4"));
    let outcome = workspace.run(&["check", "--nd", "y", "model.hydla", "--faffine", "--approximation_step=2"]);
    assert_eq!(outcome.status, Some(0), "{outcome:?}");
    assert_eq!((outcome.stderr.lines().count(), outcome.stderr.matches("--faffine").count()), (1, 1));
}

#[test]
fn a_dash_reads_standard_input() {
    let outcome = Workspace::with_model("").run_with_input(&["check", "-", "--format", "json"], BALL.as_bytes());
    assert_eq!(outcome.json()["modules"], check(BALL).json()["modules"]);
}

#[test]
fn an_output_file_is_written_whole_or_not_at_all() {
    let workspace = Workspace::with_model(BALL);
    let content = |name| std::fs::read_to_string(workspace.path(name)).unwrap();
    workspace.write("report.txt", "earlier");
    workspace.write("bad.hydla", "x = .");
    assert_refused(&workspace.run(&["check", "bad.hydla", "-o", "report.txt"]), &["bad.hydla:1:5"]);
    assert_eq!(content("report.txt"), "earlier");

    assert_eq!(workspace.run(&["check", "model.hydla", "-o", "report.txt"]).stdout, "");
    assert_eq!(content("report.txt"), workspace.run(&["check", "model.hydla"]).stdout);

    assert_refused(&workspace.run(&["check", "model.hydla", "-o", "absent/report.txt"]), &["cannot write"]);
    assert_refused(&workspace.run(&["check", "model.hydla", "-o", "./model.hydla"]), &["its own input"]);
    assert_eq!(content("model.hydla"), BALL);
    assert_eq!(std::fs::read_dir(workspace.path(".")).unwrap().count(), 3, "a draft was left behind");
}

#[test]
fn a_closed_pipe_is_no_error() {
    // The report is larger than a pipe's buffer, so the write fails however the two processes are scheduled.
    let workspace = Workspace::with_model("{ [](x' = 1) | x in {x1..x20000} }.");
    let mut child = workspace.command(&["check", "model.hydla"]).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_property_may_bind_a_variable() {
    // The ball falls from 10, so y'^2/2 + 10*y starts as 100, and no bounce adds to it.
    let ball = "y = 10, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -4/5 * y'-).";
    let line = "x = -1, [](x' = 1).";
    let cases = [
        (ball, "\\e. e = y'^2/2 + 10*y & 0 < e <= 100", 0),
        (ball, "\\e. e = y'^2/2 + 10*y & e^2 > 4096", 1),
        (ball, "\\k. \\m. y = 2*k & m = k + 1 & m <= 6 & sofar y >= 0", 0),
        (line, "\\k. x < k < 2", 0),
        (line, "\\k. x < k < 1", 1),
        (line, "\\r. r = sqrt(x + 1)", 0),
        (line, "\\r. r = sqrt(x)", 1),
        (line, "\\q. q = 1/x", 1),
    ];
    for (model, property, status) in cases {
        let workspace = Workspace::with_model(model);
        workspace.write("asserted.hydla", format!("{model} ASSERT({property})."));
        let outcome = workspace.run(&["verify", "model.hydla", "-t", "3", "--assert", property]);
        assert_eq!(outcome.status, Some(status), "{property}: {outcome:?}");
        if !property.contains("sofar") {
            assert_eq!(workspace.run(&["simulate", "asserted.hydla", "-t", "3"]).status, Some(status), "{property}");
        }
    }
}

//! What elea writes as SMT-LIB is confirmed by the `z3` command and by cvc5, without elea.

use crate::harness::{answer, elea, run, text};

/// The answers of the two solvers to each `check-sat`.
fn answers(script: &str) -> [Vec<String>; 2] {
    [("z3", "-in"), ("python3", "tests/engine/ask_cvc5.py")].map(|(program, argument)| {
        let output = run(program, &[argument.to_owned()], script);
        assert!(output.status.success(), "{program}: {output:?}");
        String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect()
    })
}

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{}/examples/{name}.hydla", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn encodings_agree_with_verify() {
    let questions = [
        ("pump", "--assert 'y <= 12' -p 20"),
        ("pump", "--assert 'y < 12' -p 4"),
        ("pump", "--assert 'y < 12' -p 5"),
        ("pump", "--assert 'fired(START) => (!fired(HIGH) since fired(LOW))' -p 20"),
        ("gas-burner", "--assert 't >= 60 => 21*total <= t' -p 14"),
        ("gas-burner", "--assert 't >= 60 => 22*total <= t' -p 14"),
        ("random-walk", "--reach 'x = 10' -p 21"),
        ("random-walk", "--reach 'x = 10' -p 20"),
        ("any-height", "--assert 'y < 15' -p 6"),
        ("any-height", "--reach 'count(BOUNCE) = 2 & t <= 3' -p 6"),
    ];
    for (name, options) in questions {
        let model = example(name);
        let has_run = matches!(
            answer(&format!("{options} --method tree"), &model)["verdict"].as_str().unwrap(),
            "violated" | "reachable"
        );
        for found in answers(&text(&format!("encode {options}"), &model)) {
            assert_eq!(found, [if has_run { "sat" } else { "unsat" }], "{name} {options}");
        }
    }
}

#[test]
fn names_stay_text_in_an_encoding() {
    let model = "X := {a, b}. a = 0, b = 0, [](a' = |X| & b' = 0) << [](a- = 1 | a- = 2 =>\n a = 0 /\\ b = b- + 1).";
    assert_eq!(answers(&text("encode --reach 'b = 2' -p 5", model)), [["sat"], ["sat"]]);
}

/// The file, if one is written, and what the command says on standard error.
fn certificate(arguments: &str, model: &str) -> (Option<String>, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("proof.smt2");
    let output = elea(&format!("{arguments} - --certificate '{}'", path.display()), model);
    (std::fs::read_to_string(path).ok(), String::from_utf8(output.stderr).unwrap())
}

#[track_caller]
fn assert_confirmed(arguments: &str, model: &str) {
    let (script, notes) = certificate(arguments, model);
    let script = script.unwrap_or_else(|| panic!("{arguments} {model}: {notes}"));
    assert!(!script.contains("NOT COVERED") && !script.contains("(assert (not true))"), "{model}: {notes}");
    for found in answers(&script) {
        assert_eq!(found, vec!["unsat"; script.matches("(check-sat)").count().max(1)], "{arguments} {model}");
    }
}

#[test]
fn zeno_certificates_are_confirmed() {
    let squares = "c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * (n-)^2 = 1 => c = 0 & n = n- + 1).";
    let with_a_clock = "y = 5 & y' = 0, time = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-/2),
        [](time' = 1) << [](time- = 2 => time = 0).";
    let with_a_choice =
        "y = 5 & y' = 0, [](y'' = -10) << ([](y- = 0 & t > 1 => y' = -y'-/2), [](t = 1 => 1 <= y' <= 2)).";
    let finite = "n = 0, [](n' = 0) << [](t = 1 => n = 1).";
    let examples = ["bouncing-ball", "any-height", "two-tanks", "relay", "near-miss", "pump"].map(example);
    for model in examples.iter().map(String::as_str).chain([squares, with_a_clock, with_a_choice, finite]) {
        assert_confirmed("zeno", model);
    }
}

#[test]
fn safety_certificates_are_confirmed() {
    let questions = [
        ("pump", "--assert 'y <= 12' --unbounded"),
        ("pump", "--assert 'y <= 12' -p 9 --method tree"),
        ("pump", "--assert 'y <= 12' -p 10 --method unrolling"),
        ("pump", "--assert 'fired(START) => (!fired(HIGH) since fired(LOW))' -p 12"),
        ("random-walk", "--reach 'x = 10' -p 8"),
        ("any-height", "--assert 'y < 15' -p 6"),
    ];
    for (name, options) in questions {
        assert_confirmed(&format!("verify {options}"), &example(name));
    }
    assert_confirmed(
        "verify --assert 'time <= 2' --unbounded",
        "time = 0, [](time' = 1) << [](time- = 2 => time = 0).",
    );
}

#[test]
fn a_proof_that_solvers_cannot_check_gets_no_file() {
    let thermostat = "x = 20, h = 0, 0 < d <= 2, [](d' = 0 & x' = (30*h - x)/10),
        [](h' = 0) << ([](x- = 20 - d => h = 1), [](x- = 20 + d => h = 0)).";
    for arguments in ["zeno", "verify --assert 'x <= 22' -p 4", "verify --assert 'x <= 21' -p 9"] {
        let (script, notes) = certificate(arguments, thermostat);
        assert!(script.is_none() && notes.contains("no certificate for"), "{arguments}: {notes}");
    }
}

#[test]
fn a_tampered_certificate_fails() {
    let script = certificate("zeno", &example("bouncing-ball")).0.unwrap();
    // The restitution in the model's constraint, and the side on which the potential has to fall.
    let forgeries = [
        ("(- (/ 4.0 5.0))", "(- (/ 5.0 6.0))"),
        ("(- |potential at the start| |potential at the end|)", "(- |potential at the end| |potential at the start|)"),
    ];
    for (genuine, forged) in forgeries {
        assert!(script.contains(genuine), "{genuine} is not in {script}");
        answers(&script.replace(genuine, forged))
            .iter()
            .for_each(|found| assert!(found.contains(&"sat".to_owned()), "{forged}"));
    }
}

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

fn certificate(model: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("proof.smt2");
    elea(&format!("zeno - --certificate '{}'", path.display()), model);
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn certificates_are_confirmed() {
    let squares = "c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * (n-)^2 = 1 => c = 0 & n = n- + 1).";
    for model in ["bouncing-ball", "any-height", "two-tanks", "relay", "near-miss", "pump"]
        .map(example)
        .into_iter()
        .chain([squares.to_owned()])
    {
        let script = certificate(&model);
        for found in answers(&script) {
            assert!(
                !found.is_empty() && found == vec!["unsat"; script.matches("(check-sat)").count()],
                "{model}: {found:?}"
            );
        }
    }
}

#[test]
fn a_tampered_certificate_fails() {
    let script = certificate(&example("bouncing-ball"));
    // The restitution in the model's constraint, and the side on which the potential has to fall.
    let forgeries = [
        ("(- (/ 4.0 5.0))", "(- (/ 5.0 6.0))"),
        ("(- |potential| |potential after the lap|)", "(- |potential after the lap| |potential|)"),
    ];
    for (genuine, forged) in forgeries {
        assert!(script.contains(genuine), "{genuine} is not in {script}");
        answers(&script.replace(genuine, forged))
            .iter()
            .for_each(|found| assert!(found.contains(&"sat".to_owned()), "{forged}"));
    }
}

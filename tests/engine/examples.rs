//! The examples and the manual say what elea does.
//!
//! Each example states commands (`$`), lines that they print (`>`) and their exit status, in its comments.

mod manual;
mod pages;
mod reference;

use crate::harness::elea;

#[test]
fn examples_answer_their_questions() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    // The one in Rust is the crate's doctest.
    let models = folder.map(|entry| entry.unwrap().path()).filter(|path| path.extension().unwrap() != "rs");
    for path in models {
        let source = std::fs::read_to_string(&path).unwrap();
        let comments = source.lines().filter_map(|line| line.strip_prefix("// ").or(line.strip_prefix("% ")));
        let comments = comments.collect::<Vec<_>>().join("\n");
        let questions: Vec<&str> = comments.split("\n$ elea ").skip(1).collect();
        assert!(!questions.is_empty(), "{path:?} asks nothing");
        for question in questions {
            let (command, rest) = question.split_once('\n').unwrap();
            let output = elea(command, "");
            let printed = String::from_utf8(output.stdout).unwrap();
            let expected: Vec<&str> = rest.lines().filter_map(|line| line.strip_prefix("> ")).collect();
            assert!(!expected.is_empty(), "{command} has no answer");
            expected
                .iter()
                .for_each(|line| assert!(printed.contains(line), "{command} should print {line}:\n{printed}"));
            let status = rest.lines().find_map(|line| line.strip_prefix("exit ")).map_or(0, |it| it.parse().unwrap());
            assert_eq!(output.status.code(), Some(status), "{command}:\n{printed}");
            assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{command}");
        }
    }
}

//! The commands in the examples and in the manual print what is said there.
//!
//! Each HydLa example states commands (`$`), lines that they print (`>`) and their exit status, in its comments.

use crate::harness::elea;

#[test]
fn examples_answer_their_questions() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let models = folder
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "hydla" || end == "hcc"));
    for path in models {
        let source = std::fs::read_to_string(&path).unwrap();
        let questions: Vec<&str> = source.split("// $ elea ").skip(1).collect();
        assert!(!questions.is_empty(), "{path:?} asks nothing");
        for question in questions {
            let (command, rest) = question.split_once('\n').unwrap();
            let output = elea(command, "");
            let printed = String::from_utf8(output.stdout).unwrap();
            let expected: Vec<&str> = rest.lines().filter_map(|line| line.strip_prefix("// > ")).collect();
            assert!(!expected.is_empty(), "{command} has no answer");
            expected
                .iter()
                .for_each(|line| assert!(printed.contains(line), "{command} should print {line}:\n{printed}"));
            let status =
                rest.lines().find_map(|line| line.strip_prefix("// exit ")).map_or(0, |code| code.parse().unwrap());
            assert_eq!(output.status.code(), Some(status), "{command}:\n{printed}");
            assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{command}");
        }
    }
}

/// In the manual, a line `$ elea ...` in a code block is followed by lines of its output, in their order.
#[test]
fn the_manual_shows_what_is_printed() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut commands = 0;
    for page in pages.filter(|page| page.extension().is_some_and(|end| end == "md")).chain([root.join("README.md")]) {
        for session in std::fs::read_to_string(&page).unwrap().split("\n$ elea ").skip(1) {
            let (command, shown) = session.split("```").next().unwrap().split_once('\n').unwrap();
            let printed = String::from_utf8(elea(command, "").stdout).unwrap();
            let mut lines = printed.lines();
            for expected in shown.lines().filter(|line| !line.is_empty()) {
                assert!(
                    lines.any(|line| line == expected),
                    "{page:?}: {command} should print\n{expected}\n\n{printed}"
                );
            }
            commands += 1;
        }
    }
    assert!(commands >= 10);
}

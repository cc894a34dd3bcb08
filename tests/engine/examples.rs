//! Each HydLa or Hybrid CC example states commands (`$`), lines that they print (`>`) and their exit status, in its comments.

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

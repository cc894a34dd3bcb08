//! Runs elea and z3, and judges what a command said.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

use crate::phase::OutOfScope;

/// Why an answer was not confirmed.
#[derive(Debug)]
pub enum Objection {
    Wrong(String),
    /// elea or z3 gave no answer.
    Undecided,
    /// The oracle has none.
    Unchecked,
}

impl Objection {
    pub fn about(self, property: &str) -> Objection {
        match self {
            Objection::Wrong(complaint) => Objection::Wrong(format!("for {property}, {complaint}")),
            other => other,
        }
    }
}

impl From<OutOfScope> for Objection {
    fn from(_: OutOfScope) -> Objection {
        Objection::Unchecked
    }
}

pub type Judgement = Result<(), Objection>;

pub fn require(is_right: bool, complaint: impl FnOnce() -> String) -> Judgement {
    if is_right { Ok(()) } else { Err(Objection::Wrong(complaint())) }
}

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// A command of elea, with the model for its standard input.
pub struct Call {
    pub arguments: Vec<String>,
    pub model: String,
}

impl Call {
    fn words(&self) -> Vec<String> {
        let binary = std::env::var("ELEA_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_elea").to_owned());
        let rest =
            ["--timeout", &setting("ELEA_TEST_SECONDS", 5).to_string(), "--format", "json", "-"].map(str::to_owned);
        [&[binary], &self.arguments[..], &rest].concat()
    }

    /// The exit status and the report.
    pub fn run(&self) -> Result<(i32, Value), Objection> {
        let output = run(&self.words(), &self.model);
        match (output.status.code(), serde_json::from_slice(&output.stdout)) {
            (Some(status @ (0 | 1 | 3)), Ok(report)) => Ok((status, report)),
            _ => Err(Objection::Wrong(format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr)))),
        }
    }

    pub fn for_a_shell(&self) -> String {
        format!("{} <<'END'\n{}END", shlex::try_join(self.words().iter().map(String::as_str)).unwrap(), self.model)
    }
}

/// Whether the `z3` command finds the script satisfiable.
pub fn is_satisfiable(script: &str) -> Result<bool, Objection> {
    let limit = format!("-T:{}", 4 * setting("ELEA_TEST_SECONDS", 5));
    let output = run(&["z3".to_owned(), limit, "-in".to_owned()], script);
    match String::from_utf8_lossy(&output.stdout).trim() {
        "sat" => Ok(true),
        "unsat" => Ok(false),
        "unknown" | "timeout" => Err(Objection::Undecided),
        other => Err(Objection::Wrong(format!("z3 says of the script: {other}"))),
    }
}

fn run(words: &[String], input: &str) -> Output {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("cannot start {}: {error}", words[0]));
    let mut pipe = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // A command that refuses its arguments reads no input.
        scope.spawn(move || _ = pipe.write_all(input.as_bytes()));
        child.wait_with_output().unwrap()
    })
}

//! Commands that show a finding again.

use super::names::Names;
use super::settings::{formula, target};
use crate::algebra::{Real, Variable};
use crate::analysis::{Answer, Verification, Witness};

/// `None` if a value cannot be written on a command line.
pub(super) fn reproducing(
    witness: &Witness,
    answer: &Answer,
    verification: &Verification,
    names: &Names,
) -> Option<String> {
    let formula = |value: &Real| formula(value, names);
    let mut words = vec!["elea".to_owned(), "simulate".to_owned(), names.model.name().to_owned()];
    let given = verification.initial_values.iter().map(|(slot, value)| Some((1, *slot, value)));
    let chosen = witness.parameters().iter().map(|(parameter, value)| match parameter.as_variable()? {
        Variable::Parameter { depth, slot } if slot.variable.0 < names.model.variables.len() => {
            Some((depth, slot, value))
        }
        _ => None,
    });
    for assignment in given.chain(chosen) {
        let (depth, slot, value) = assignment?;
        words.extend(["--set".to_owned(), format!("{}={}", target(depth, slot, names), formula(value)?)]);
    }
    if !witness.choices().is_empty() {
        let choices: Vec<String> = witness.choices().iter().map(|place| (place + 1).to_string()).collect();
        words.extend(["--choose".to_owned(), choices.join(",")]);
    }
    let nodes = &witness.run().nodes;
    if nodes.iter().any(|node| node.leap.is_some()) {
        // A simulation may leap after another number of phases.
        let later = rug::Rational::from_f64(witness.time().tight_bounds().sup().floor() + 1.0)?;
        words.extend(["--past-zeno", "-p", "-1", "-t"].map(str::to_owned));
        words.push(formula(verification.bounds.time.as_ref().unwrap_or(&later.into()))?);
    } else {
        // A simulation ends an interval phase where an assertion stops holding, and fails up to two phases later.
        words.extend(["-p".to_owned(), (nodes.len() + if answer.is_in_model { 2 } else { 0 }).to_string()]);
        if let Some(limit) = &verification.bounds.time {
            words.extend(["-t".to_owned(), formula(limit)?]);
        }
    }
    Some(command_line(&words))
}

/// The words of a command, quoted for a POSIX shell, as [`Crosscheck::to_text`](crate::Crosscheck::to_text) takes it.
pub fn command_line(words: &[String]) -> String {
    words.iter().map(|word| for_shell(word)).collect::<Vec<_>>().join(" ")
}

fn for_shell(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|letter| letter.is_alphanumeric() || "_-+./,=@:".contains(letter)) {
        word.to_owned()
    } else if word.contains(['"', '$', '`', '\\', '!']) {
        format!("'{}'", word.replace('\'', "'\\''"))
    } else {
        format!("\"{word}\"")
    }
}

//! Commands that show a finding again.

use clap::ValueEnum;

use super::names::Names;
use super::settings::{spelled_out, target};
use crate::algebra::{Real, Symbol, Variable};
use crate::analysis::{Verification, Witness};
use crate::options::Engine;

/// The simulation that has the phases of `witness`, and no others. `None` if a value is known only by an enclosure.
pub(super) fn reproducing(witness: &Witness, verification: &Verification, names: &Names) -> Option<String> {
    let (options, nodes) = (&verification.options, &witness.run().nodes);
    let mut words = vec!["elea".to_owned(), "simulate".to_owned(), path(names.model.name())];
    for assignment in &options.written_values {
        words.extend(option("--set", assignment));
    }
    for (parameter, value) in witness.parameters() {
        words.extend(fixing(parameter, value, witness, names)?);
    }
    words.extend(listed("--choose", witness.choices().iter().map(|place| place + 1)));
    let leaps = listed("--leap", nodes.iter().filter(|node| node.leap.is_some()).map(|node| node.depth));
    words.extend((!leaps.is_empty()).then(|| "--past-zeno".to_owned()));
    words.extend(leaps);
    words.extend(option("-p", &nodes.len().to_string()));
    words.extend(options.written_time.iter().flat_map(|time| option("-t", time)));
    if options.engine != Engine::Auto {
        words.extend(option("--engine", options.engine.to_possible_value()?.get_name()));
    }
    // An assertion would end the run early, or cut one of its phases in two.
    if names.model.assertions.len() > names.model.without_assertions().assertions.len() {
        words.push("--ignore-assertions".to_owned());
    }
    Some(command_line(&words))
}

/// The option that gives a parameter its value. `--set` is the familiar one, but it takes only what a model could
/// write, and at time 0 it would also constrain the runs on which the value is no parameter.
fn fixing(parameter: &Symbol, value: &Real, witness: &Witness, names: &Names) -> Option<Vec<String>> {
    let Variable::Parameter { depth, slot } = parameter.as_variable()? else { return None };
    let value = spelled_out(value, names)?;
    let is_named = names.model.variables.get(slot.variable.0).is_some_and(|variable| variable.role.is_named());
    let arises_late = depth == 1 && !witness.run().nodes[0].phase.values.contains_key(&slot);
    Some(if is_named && !arises_late && !value.contains("root(") {
        option("--set", &format!("{}={value}", target(depth, slot, names)))
    } else {
        option("--pick", &format!("{}@{depth}={value}", names.slot(slot)))
    })
}

/// A word that a command takes for this model, and not for an option.
fn path(name: &str) -> String {
    match name {
        "<stdin>" => "-".to_owned(),
        _ if name.starts_with('-') => format!("./{name}"),
        _ => name.to_owned(),
    }
}

/// A value that starts with a dash is joined to its option, or it would be taken for another.
fn option(name: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') { vec![format!("{name}={value}")] } else { vec![name.to_owned(), value.to_owned()] }
}

/// Nothing if there are no numbers.
fn listed(name: &str, numbers: impl Iterator<Item = usize>) -> Vec<String> {
    let numbers: Vec<String> = numbers.map(|number| number.to_string()).collect();
    if numbers.is_empty() { Vec::new() } else { option(name, &numbers.join(",")) }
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

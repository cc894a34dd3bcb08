//! The language, from text to the core model. Most tests compare a text with a plainer one that must mean the same.

mod language;
mod mistakes;
mod properties;
mod robustness;

use super::Model;

#[track_caller]
fn model(text: &str) -> Model {
    Model::parse("model.hydla", text.as_bytes()).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// The debugging form of a part of a model, without what depends on how it was written.
fn structure(part: impl std::fmt::Debug) -> String {
    let mut text = format!("{part:?}");
    for (opener, closer) in [("Span {", "}"), ("text: \"", "\" }")] {
        let mut pieces = text.split(opener);
        let first = pieces.next().unwrap().to_owned();
        text = pieces.fold(first, |kept, piece| kept + piece.split_once(closer).unwrap().1);
    }
    text
}

#[track_caller]
fn meaning(text: &str) -> String {
    let model = model(text);
    let modules: Vec<_> = model.modules.iter().map(|module| (&module.body, &module.superiors)).collect();
    structure((&model.variables, modules))
}

/// Each pair is two programs, without their final stops.
#[track_caller]
fn assert_alike(pairs: &[(&str, &str)]) {
    for (written, plain) in pairs {
        assert_eq!(meaning(&format!("{written}.")), meaning(&format!("{plain}.")), "{written}");
    }
}

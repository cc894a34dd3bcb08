//! What the fuzz targets share.

use std::hint::black_box;
use std::time::Duration;

use elea::{Diagnostic, Model, Options};

// A changed byte seldom gets past the parser, so half of the mutations work on whole words.
libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], length: usize, most: usize, seed: u32| {
    let mut dice = fastrand::Rng::with_seed(seed.into());
    let mutant = (length > 0 && dice.bool()).then(|| with_words_moved(&bytes[..length], &mut dice));
    match mutant.filter(|mutant| mutant.len() <= most.min(bytes.len())) {
        Some(mutant) => {
            bytes[..mutant.len()].copy_from_slice(&mutant);
            mutant.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(bytes, length, most),
    }
});

/// Puts a few words of the text, or a number at some limit, in the place of a few others.
fn with_words_moved(text: &[u8], dice: &mut fastrand::Rng) -> Vec<u8> {
    const NUMBERS: [&str; 8] = ["0", "(-1)", "(1/2)", "10000", "65536", "2147483648", "9223372036854775807", "1e308"];
    let mut words: Vec<&[u8]> = text.chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric()).collect();
    let place = dice.usize(..words.len());
    let is_alike = |word: &&[u8]| {
        let kind = |word: &[u8]| (word[0].is_ascii_digit(), word[0].is_ascii_lowercase(), word[0].is_ascii_uppercase());
        kind(word) == kind(words[place])
    };
    let alike: Vec<usize> = (0..words.len()).filter(|&other| is_alike(&words[other])).collect();
    let start = alike[dice.usize(..alike.len())];
    let mut run = |start: usize| start..words.len().min(start + if dice.bool() { 1 } else { dice.usize(..8) });
    let (replaced, mut moved) = (run(place), words[run(start)].to_vec());
    if words[place][0].is_ascii_digit() && dice.bool() {
        moved = vec![NUMBERS[dice.usize(..NUMBERS.len())].as_bytes()];
    }
    words.splice(replaced, moved);
    words.concat()
}

/// Renders a diagnostic in both ways, and checks that it is fit for a terminal.
pub fn show(diagnostic: &Diagnostic) {
    let text = diagnostic.render(false);
    assert!(!diagnostic.message().is_empty() && !text.contains('\x1b') && text.len() < 20_000, "{text:?}");
    assert!(diagnostic.position().is_none_or(|(_, line, column)| line > 0 && column > 0));
    black_box(diagnostic.render(true));
}

/// The value, unless there is a diagnostic to show.
pub fn accepted<T>(outcome: Result<T, Diagnostic>) -> Option<T> {
    outcome.inspect_err(show).ok()
}

/// Reads a model in the language of the extension, and writes what `elea check` writes.
pub fn check_model(extension: &str, bytes: &[u8]) {
    let Some(model) = accepted(Model::parse(&file_name(extension), bytes)) else { return };
    model.warnings().iter().for_each(show);
    black_box((elea::check::to_text(&model), elea::check::to_json(&model)));
}

/// In a folder that does not exist, so that no relative path in the input leads to a file.
pub fn file_name(extension: &str) -> String {
    format!("absent/input.{extension}")
}

/// Whether a quotation starts with a `/`, in any encoding that keeps ASCII. Such an input could open any file.
pub fn has_absolute_path(bytes: &[u8]) -> bool {
    let text: Vec<u8> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
    text.windows(2).any(|pair| matches!(pair, [b'"' | b'\'' | 0x80.., b'/']))
}

/// For running what has been read, which may well never end.
pub fn brief() -> Options {
    Options::default().timeout(Some(Duration::from_millis(20)))
}

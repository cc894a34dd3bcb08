//! What is read against a model: a spec file, and each line as `--assert`, `--reach`, `--set` and `--time`.

#![no_main]

use std::sync::LazyLock;

use elea::{Goal, Model, Options};
use elea_fuzz::accepted;

const HYDLA: &str = "// #define TWICE(v) 2*v
    X := {x1..x3}. HIGH <=> y >= 10. FALL <=> [](y'' = -10). BOUNCE <=> [](y- = 0 => y' = -y'-).
    FREE(b) <=> [](b' = 0). ALL { FREE(next), { FREE(x) | x in X } }. FALL << BOUNCE, ALL, total = 0.";
const HYBRID_CC: &str = r#"Ball = ()[y] { always y' = 1 }, Ball(A), y = 0, always { if y = 0 then Hit, Mode = "up" }"#;

static MODELS: LazyLock<[Model; 2]> = LazyLock::new(|| {
    [("a.hydla", HYDLA), ("a.hcc", HYBRID_CC)].map(|(name, text)| Model::parse(name, text.as_bytes()).unwrap())
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for model in &*MODELS {
        accepted(model.spec("input.spec", bytes));
        for line in String::from_utf8_lossy(bytes).lines().take(2) {
            accepted(model.question(Goal::Assert, line));
            accepted(model.question(Goal::Reach, line));
            accepted(Options::default().set(model, line));
            accepted(Options::default().time(model, line));
        }
    }
});

//! Tables from other simulators, which are read only when they meet a model. Each form feed starts a `--map`.

#![no_main]

use std::hint::black_box;
use std::sync::LazyLock;

use elea::{DecimalMark, Model, Trace};
use elea_fuzz::{accepted, brief};

static MODEL: LazyLock<Model> =
    LazyLock::new(|| Model::parse("a.hydla", b"x = 0, y = 1, [](x' = 1), [](y' = 0).").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.split(|&byte| byte == b'\x0c');
    let Some(trace) = accepted(Trace::parse("input.csv", parts.next().unwrap_or_default())) else { return };
    let trace = parts.fold(trace, |trace, option| match String::from_utf8_lossy(option).split_once('=') {
        Some((column, value)) => trace.map(column, value),
        None => trace.decimal_mark(if option.is_empty() { DecimalMark::Point } else { DecimalMark::Comma }),
    });
    if let Some(check) = accepted(elea::check_trace(&MODEL, &trace, &brief())) {
        black_box((check.to_text(&MODEL), check.to_json(&MODEL)));
    }
});

//! Guarded commands, which are also run. Each form feed starts a `--set`.

#![no_main]

use std::hint::black_box;

use elea::Commands;
use elea_fuzz::{accepted, brief};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.split(|&byte| byte == b'\x0c');
    let Some(program) = accepted(Commands::parse("input.gcl", parts.next().unwrap_or_default())) else { return };
    black_box((program.to_text(), program.to_json()));
    let program = parts.try_fold(program, |program, assignment| program.set(&String::from_utf8_lossy(assignment)));
    if let Some(outcomes) = accepted(program.and_then(|program| program.simulate(&brief().phases(Some(20))))) {
        black_box((outcomes.to_text(), outcomes.to_json()));
    }
});

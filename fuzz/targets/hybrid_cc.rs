//! Hybrid CC models.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| elea_fuzz::check_model("hcc", bytes));

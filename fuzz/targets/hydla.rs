//! HydLa models, with their macros, directives and embedded guarded commands.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !elea_fuzz::has_absolute_path(bytes) {
        elea_fuzz::check_model("hydla", bytes);
    }
});

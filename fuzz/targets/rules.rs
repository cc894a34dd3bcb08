//! Rules, which are also asked their queries. What follows a form feed is a goal from the command line.

#![no_main]

use std::hint::black_box;

use elea::Rules;
use elea_fuzz::{accepted, brief, file_name, has_absolute_path, show};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if has_absolute_path(bytes) {
        return;
    }
    let mut parts = bytes.splitn(2, |&byte| byte == b'\x0c');
    let (text, goal) = (parts.next().unwrap_or_default(), parts.next().map(String::from_utf8_lossy));
    let Some(rules) = accepted(Rules::parse(&file_name("pl"), text, goal.as_deref())) else { return };
    rules.warnings(None).iter().for_each(show);
    black_box((rules.to_text(), rules.to_json()));
    accepted(rules.horizon(2).answers(3).write_text(None, &brief(), &mut std::io::sink()));
});

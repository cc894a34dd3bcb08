//! Cross-checks, traces, plots, formats and the habits of the command, as a user meets them.

#[path = "../common/mod.rs"]
mod common;
mod formats;
mod habits;
mod plots;
mod reports;
mod samples;
mod traces;

/// From height h it lands at sqrt(h/5), at the speed sqrt(20 h), and each flight lasts 4/5 of the one before.
const BALL: &str = "
INIT <=> 9 <= y <= 11 & y' = 0.
FALL <=> [](y'' = -10).
BOUNCE <=> [](y- = 0 => y' = -4/5 * y'-).
INIT, FALL << BOUNCE.";

/// The height and the speed of [`BALL`] at a time before its Zeno time.
fn ball(height: f64, time: f64) -> (f64, f64) {
    let (mut speed, mut since) = ((20.0 * height).sqrt(), time + (height / 5.0).sqrt());
    while since > speed / 5.0 {
        (since, speed) = (since - speed / 5.0, 0.8 * speed);
    }
    (speed * since - 5.0 * since * since, speed - 10.0 * since)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected}");
}

#[track_caller]
fn assert_says(text: &str, phrase: &str) {
    assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}");
}

fn middle(value: &serde_json::Value) -> f64 {
    value["bounds"][0].as_f64().unwrap().midpoint(value["bounds"][1].as_f64().unwrap())
}

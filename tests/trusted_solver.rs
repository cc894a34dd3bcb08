//! The Z3 in use is named, and an old one is not taken at its word. `scripts/test-old-z3` runs these with an old one.

#[expect(dead_code, reason = "each test program uses a part of it")]
mod common;

use common::Workspace;

const PINNED: &str = include_str!("../z3-version");

/// The carts meet at t = 1/2 if e = 0, u = 1 and w = -1.
const CARTS: &str = "
INIT <=> 0 < d < 9 & -9 < e < 9 & u^2 = 1 + e^2 & w^2 = 1 + e^2 & x = 0 & y = 1.
MOVE <=> [](d' = 0 & e' = 0 & u' = 0 & w' = 0 & x' = u & y' = w).
INIT, MOVE.";

/// With g = 1/2, h = 0, a = 1 and b = -1 the period halves at each event, so they pile up at t = 2.
const HALVING: &str = "
INIT  <=> 0 < g & -9 < h < 9 & -9 < a < 9 & -9 < b < 9 & c = 0 & p = 1.
KEEP  <=> [](g' = 0 & h' = 0 & a' = 0 & b' = 0).
RUN   <=> [](c' = 1 & p' = 0).
HALVE <=> [](c- = p- & a^2 = 1 + h^2 & b^2 = 1 + h^2 & g*(a - b) = 1 => c = 0 & p = p-/2).
INIT, KEEP, RUN << HALVE.";

fn release(version: &str) -> Vec<u32> {
    version.trim().split('.').take(3).map(|number| number.parse().unwrap()).collect()
}

fn dotted(version: &str) -> String {
    release(version).iter().map(u32::to_string).collect::<Vec<_>>().join(".")
}

/// The version that the binary must have loaded. Only on Linux does `scripts/setup` install the pinned one.
fn expected_version() -> String {
    let installed = if cfg!(target_os = "linux") { PINNED.to_owned() } else { elea::z3_version() };
    dotted(&std::env::var("ELEA_TEST_Z3").unwrap_or(installed))
}

#[test]
fn the_version_names_the_z3_under_test() {
    let printed = Workspace::with_model("").run(&["--version"]).stdout;
    let expected = format!("elea {} (Z3 {})\n", env!("CARGO_PKG_VERSION"), expected_version());
    assert_eq!(printed, expected, "scripts/setup installs the pinned Z3");
}

#[test]
#[cfg(target_os = "linux")]
fn the_z3_command_is_the_pinned_one() {
    let printed = std::process::Command::new("z3").arg("--version").output().unwrap().stdout;
    assert_eq!(String::from_utf8(printed).unwrap().split(' ').nth(2), Some(dotted(PINNED).as_str()));
}

#[test]
fn each_report_names_its_z3_and_warns_once_of_an_old_one() {
    let workspace = Workspace::with_model("x = 0, [](x' = 1). ASSERT(x >= 0).");
    workspace.write("p.gcl", "x := 1 {post x = 1}");
    workspace.write("p.pl", "a. ?- a.");
    let on_model = ["simulate", "verify", "zeno", "encode", "crosscheck", "check"].map(|it| (it, "model.hydla"));
    let others = [("simulate", "p.gcl"), ("verify", "p.gcl"), ("check", "p.gcl"), ("query", "p.pl"), ("check", "p.pl")];
    let is_old = release(&expected_version()) < release(PINNED);
    for (command, file) in on_model.into_iter().chain(others) {
        let outcome = workspace.run(&[command, file, "--format", "json"]);
        let solver = outcome.json()["solver"].take();
        assert_eq!([&solver["name"], &solver["version"]], ["Z3", &expected_version()], "{command} {file}");
        assert_eq!(solver["warning"].is_string(), is_old, "{command} {file}");
        let warnings = outcome.stderr.matches("warning: Z3 ").count();
        assert_eq!(warnings, usize::from(is_old && command != "check"), "{command} {file}: {outcome:?}");
    }
}

#[test]
fn the_carts_meet() {
    let arguments = ["verify", "model.hydla", "--assert", "t = d => x != y", "--format", "json"];
    assert_eq!(Workspace::with_model(CARTS).run(&arguments).json()["properties"][0]["verdict"], "violated");
}

#[test]
fn the_period_may_halve() {
    let report = Workspace::with_model(HALVING).run(&["zeno", "model.hydla", "--format", "json"]).json();
    assert!(report["cases"].as_array().unwrap().iter().any(|case| case["verdict"] != "non-zeno"), "{report}");
}

/// The rate is u*(w - u), which is positive. Intervals alone do not show that.
#[test]
fn a_nonlinear_claim_that_is_true_is_proved() {
    let workspace = Workspace::with_model("0 < u < w < 9, x = 0, [](u' = 0 & w' = 0 & x' = u*w - u^2).");
    let arguments = ["verify", "model.hydla", "--assert", "t = 1 => x > 0", "--format", "json"];
    assert_eq!(workspace.run(&arguments).json()["properties"][0]["verdict"], "holds");
}

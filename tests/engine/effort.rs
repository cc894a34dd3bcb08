//! The scheduler: results follow from counted effort, and the default options find the method that works.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::harness::{answer, contains, elea, report, runs};

const BALLS: &str = "BALL(h, top) { h = top & h' = 0, [](h'' = -10) << [](h- = 0 => h' = -h'-) }.";
/// At each second x doubles, and may gain 1.
const DOUBLING: &str = "c = 0 & x = 0, [](c' = 1 & x' = 0) << [](c- = 1 => c = 0 & (x - 2*x- - 1)*(x - 2*x- - 2) = 0).";
const LOGISTIC: &str = "1/10 <= x <= 2/10, [](x' = x*(1 - x)).";

/// The report and the log, which has every count of effort.
fn with_log(arguments: &str, model: &str) -> (String, String) {
    let output = elea(&format!("{arguments} - -v"), model);
    (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

/// The lines about whole methods. Those about their stages come from any thread.
fn turns(log: &str) -> Vec<&str> {
    log.lines().filter(|line| !line.starts_with(' ')).collect()
}

#[test]
fn load_and_jobs_change_neither_a_report_nor_a_count() {
    let thresholds = "0 <= a <= 4 & 0 <= b <= 4 & x = 0 & c = 0 & [](a' = 0 & b' = 0), [](c' = 1 & x' = 0)
        << ([](c- = 1 & x- < a => c = 0 & x = x- + b), [](c- = 1 & x- >= a => c = 0 & x = x- - 1)).";
    let questions = [
        ("verify --assert 'x < 2^21' -p 41".to_owned(), DOUBLING.to_owned()),
        ("verify --assert 'x < 7' -p 13".to_owned(), thresholds.to_owned()),
        ("simulate -p 9".to_owned(), thresholds.to_owned()),
        ("verify --assert 'x < 1' -t 3".to_owned(), LOGISTIC.to_owned()),
        ("verify --assert '0 <= a <= 2' --unbounded".to_owned(), format!("{BALLS} BALL(a, 2), BALL(b, 3).")),
        (
            "zeno".to_owned(),
            "y = 5 & y' = 0 & 1/2 <= e <= 1 & [](e' = 0), [](y'' = -10) << [](y- = 0 => y' = -e*y'-).".to_owned(),
        ),
    ];
    for (arguments, model) in questions {
        let idle = with_log(&format!("{arguments} --jobs 1"), &model);
        assert!(idle.1.contains("ends after effort"), "{arguments}: {idle:?}");
        let is_busy = AtomicBool::new(true);
        let loaded = std::thread::scope(|scope| {
            (0..3).for_each(|_| {
                _ = scope.spawn(|| {
                    while is_busy.load(Ordering::Relaxed) {
                        std::hint::spin_loop()
                    }
                })
            });
            let loaded = with_log(&format!("{arguments} --jobs 3"), &model);
            is_busy.store(false, Ordering::Relaxed);
            loaded
        });
        assert_eq!((&idle.0, turns(&idle.1)), (&loaded.0, turns(&loaded.1)), "{arguments}");
    }
}

#[test]
fn the_log_says_which_method_ran_and_why_it_stopped() {
    let (text, log) = with_log("verify --assert 'x < 2^41' -p 81", DOUBLING);
    assert!(text.contains("holds") && log.contains("tree: runs with effort") && log.contains("tree: pauses"), "{log}");
    assert!(log.contains(": it has a proof"), "{log}");
    assert!(elea("verify - --assert 'x < 9' -p 5", DOUBLING).stderr.is_empty());
}

#[test]
fn parts_that_a_property_does_not_depend_on_are_left_out() {
    let model = format!("{BALLS} BALL(a, 2), BALL(b, 3), BALL(c, 5).");
    let proved = answer("--assert '0 <= a <= 2' --unbounded", &model);
    assert!(proved["verdict"] == "holds" && proved["proof"].to_string().contains("without the parts"), "{proved}");
    assert_eq!(answer("--assert '0 <= a < 2 | t = 0' --unbounded", &model)["verdict"], "violated");
    // At t = sqrt(2/5) the first ball is on the floor and the second at 1.
    assert_eq!(answer("--assert 'a > 0 | b > 1' --unbounded", &model)["verdict"], "violated");
}

/// Each holds of the slice alone, and fails late, after the whole has had its first turn.
#[test]
fn a_slice_proves_nothing_that_the_other_parts_can_change() {
    let ticks = "k = 0, [](k' = 1) << [](k- = 1 => k = 0)";
    let near_misses = [
        // It counts the point phases of the other part.
        ("n = 0, [](n = n- + 1) << $TRUE, [](n = n- => n' = 0)", "n < 400"),
        // Its value at such an instant differs from that on the flow.
        ("x = 0, [](x' = 1), [](u = 0) << [](t > 400 & v != v- => u = 1), [](v = v- + 1) << $TRUE", "u = 0"),
        // A bound on a free value does not stand at such an instant.
        ("x = 0, [](x' = 1), [](x'' = 0 => u <= 1), [](x'' = 1 & u = 5) << $TRUE", "t > 300 => u <= 1"),
        // The property counts steps.
        ("x = 0, [](x' = 1)", "!(x > 400 for 5)"),
        ("x = 0, [](x' = 1)", "!(prev prev (x > 400))"),
    ];
    for (part, property) in near_misses {
        let found = answer(&format!("--assert '{property}' -t 410"), &format!("{part}, {ticks}."));
        assert_ne!(found["verdict"], "holds", "{property}");
    }
}

#[test]
fn a_slice_keeps_the_sets_that_evade_an_ask_if_another_part_must() {
    let model = "w = 0, [](w' = 1), [](w- != 300 => b = 0), [](w- = 300 => b = 1) << $TRUE,
            [](c = 0) << [](w- = 300 & b = 1 => c = 1).
        v = 0, [](v' = 1), [](v- != 300 => p = 0 & q = 0 & r = 0), [](v- = 300 => p = 1) << $TRUE,
            [](v- = 300 => q = 1) << $TRUE, [](v- = 300 & p = 1 => r = 0), [](v- = 300 & q = 1 => r = 1).
        z = 0, [](z' = 1) << [](z- = 1 => z = 0).";
    assert_ne!(answer("--assert 't = 300 => c = 1' -t 400", model)["verdict"], "holds");
}

#[test]
fn a_part_that_gets_stuck_ends_the_runs_of_the_others() {
    let stuck = "k = 0, [](k' = 1) << [](k- = 1 => k = 0), [](t < 600)";
    let found = answer("--assert 'x < 700' --unbounded", &format!("x = 0, [](x' = 1), {stuck}."));
    assert!(found["verdict"] == "holds" && found["warnings"].to_string().contains("stuck"), "{found}");
    let found = answer("--assert 'x >= 0' --unbounded", &format!("x = 0, [](x' = 1), {stuck}."));
    assert!(found["verdict"] == "holds" && found["warnings"].to_string().contains("stuck"), "{found}");
}

#[test]
fn an_implication_is_as_easy_as_its_disjunction() {
    // The solution that starts lowest is 1/(1 + 9 exp(-t)), which is 0.9428 at t = 5.
    for (bound, expected) in [("0.94", "holds"), ("0.95", "violated")] {
        for property in
            [format!("t >= 5 => x > {bound}"), format!("t < 5 | x > {bound}"), format!("x <= {bound} => t < 5")]
        {
            let found = answer(&format!("--assert '{property}' -t 6"), LOGISTIC);
            assert!(found["verdict"] == expected && found["warnings"] == serde_json::json!([]), "{found}");
        }
    }
    let idle = answer("--assert 'x > 2 => t < 1' -t 6", LOGISTIC);
    assert!(idle["warnings"].to_string().contains("never holds"), "{idle}");
}

#[test]
fn numbers_that_swell_hand_over_to_enclosures() {
    let model = "h = 5 & h' = 0, [](f = (t/9)^15 - t/7), [](h'' = -10) << [](h- = f- => h' = -4/5*h'-).";
    let simulation = report("simulate -p 11", model);
    let run = runs(&simulation).remove(0);
    assert_eq!(run.iter().filter(|phase| phase.get("enclosed").is_some()).count(), 1);
    // By bisection on each flight, in doubles.
    let (mut time, mut speed, floor) = (0.0f64, 0.0, |t: f64| (t / 9.0).powi(15) - t / 7.0);
    let mut height = 5.0;
    for event in run.iter().skip(2).step_by(2) {
        let (mut low, mut high) = (1e-3, 2.0);
        for _ in 0..80 {
            let middle: f64 = (low + high) / 2.0;
            let is_above = height + speed * middle - 5.0 * middle * middle > floor(time + middle);
            *(if is_above { &mut low } else { &mut high }) = middle;
        }
        (time, speed) = (time + low, -0.8 * (speed - 10.0 * low));
        height = floor(time);
        assert!(contains(&event["time"], time), "{time} is not in {}", event["time"]);
    }
    assert_eq!(run.len(), 11);
}

#[test]
fn a_timeout_cuts_a_table_short() {
    let output = elea("simulate - -t 4000 --step 0.001 --format csv --timeout 0.5", "x = 0, [](x' = 1).");
    assert!(String::from_utf8_lossy(&output.stderr).contains("the table ends early"));
    let rows = String::from_utf8(output.stdout).unwrap();
    assert!(rows.lines().count() < 4_000_000 && rows.lines().nth(2).unwrap().starts_with("0.001,0.001,"));
}

#[test]
fn a_timeout_ends_the_wait_for_input() {
    use std::process::{Command, Stdio};
    let mut command = Command::new(env!("CARGO_BIN_EXE_elea"));
    let mut child = command
        .args(["simulate", "-", "--timeout", "0.1"])
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let _open = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

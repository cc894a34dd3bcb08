//! One system in both languages has the same runs.

use super::*;

/// Compares the trees of runs: conditions, times, and the values of `names`.
#[track_caller]
fn assert_same_runs(hydla: &str, hybrid_cc: &str, names: &[&str], time: &str, least_phases: usize) {
    let outline = |model: Model| {
        let outline = |phase: &Value| {
            let fields =
                ["parent", "kind", "condition", "time", "start", "end", "stop"].map(|field| phase[field].clone());
            (fields, names.iter().map(|name| phase["values"][name].clone()).collect::<Vec<_>>())
        };
        list(&report(&model, &until(&model, time))["phases"]).iter().map(outline).collect::<Vec<_>>()
    };
    let expected = outline(Model::parse("model.hydla", hydla.as_bytes()).unwrap());
    assert!(expected.len() >= least_phases && expected.iter().all(|(_, values)| !values.contains(&Value::Null)));
    assert_eq!(outline(model(hybrid_cc)), expected);
}

#[test]
fn a_ball_from_a_range_of_heights() {
    assert_same_runs(
        "5 <= h <= 20, h' = 0, [](h'' = -10) << [](h- = 0 => h' = -3/4*h'-).",
        "h in [5, 20], h' = 0, hence { cont(h), if h = 0 then h' = -0.75*prev(h') else h'' = -10 }",
        &["h", "h'"],
        "4",
        7,
    );
}

#[test]
fn a_thermostat() {
    assert_same_runs(
        "x = 20, on = 1, [](x' = 30*on - x), [](on' = 0) << ([](x- = 22 => on = 0), [](x- = 18 => on = 1)).",
        "x = 20, on = 1, always x' = 30*on - x,
         hence { if x = 22 then on = 0, if x = 18 then on = 1, unless x = 22 || x = 18 then on' = 0 }",
        &["x", "on"],
        "2",
        8,
    );
}

#[test]
fn two_masses_that_collide() {
    assert_same_runs(
        "a = 0, a' = 3, b = 4, b' = -1, ([](a'' = 0), [](b'' = -1)) << [](a- = b- => a' = b'- & b' = a'-).",
        "a = 0, a' = 3, b = 4, b' = -1,
         hence { cont(a, b), if a = b then { a' = prev(b'), b' = prev(a') } else { a'' = 0, b'' = -1 } }",
        &["a", "a'", "b", "b'"],
        "25",
        8,
    );
}

//! Runs the command of each witness that a test comes across, and compares the simulation with the witness.

use serde_json::Value;

/// `printed` is any standard output of elea. `elea` runs it with other arguments, on the same files and input.
pub fn check_commands(printed: &[u8], elea: &dyn Fn(&[String]) -> std::process::Output) {
    let is_verification = printed.starts_with(b"{") && String::from_utf8_lossy(printed).contains("\"properties\":");
    let Some(Ok(report)) = is_verification.then(|| serde_json::from_slice::<Value>(printed)) else { return };
    for property in report["properties"].as_array().into_iter().flatten() {
        let witness = &property["witness"];
        if witness.is_null() {
            continue;
        }
        let command = witness["command"].as_str().unwrap_or_else(|| panic!("{} has no command", property["name"]));
        let words = shlex::split(&format!("{command} --format json")).unwrap();
        assert_eq!(words[0], "elea");
        let output = elea(&words[1..]);
        let simulation = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{command}: {}", String::from_utf8_lossy(&output.stderr)));
        assert_shows(&simulation, witness, command);
    }
}

/// Each phase of the simulation is that of the witness at its depth, and the last has the instant of the witness.
pub fn assert_shows(simulation: &Value, witness: &Value, command: &str) {
    let (expected, phases) = (witness["phases"].as_array().unwrap(), simulation["phases"].as_array().unwrap());
    assert_eq!(simulation["parameters"], Value::Array(Vec::new()), "{command} leaves values open");
    let mut depths = std::collections::HashMap::new();
    for phase in phases {
        let depth = phase["parent"].as_u64().map_or(0, |parent| depths[&parent] + 1);
        depths.insert(phase["id"].as_u64().unwrap(), depth);
        let wanted: &Value = expected.get(depth).unwrap_or_else(|| panic!("{command} goes on to {phase}"));
        assert!(is_same_phase(wanted, phase), "{command} shows\n{phase}\nin place of\n{wanted}");
    }
    assert_eq!(depths.values().max(), Some(&(expected.len() - 1)), "{command} stops early");
    let last = phases.iter().find(|phase| depths[&phase["id"].as_u64().unwrap()] == expected.len() - 1).unwrap();
    let (start, end) = last.get("time").map_or((&last["start"], &last["end"]), |time| (time, time));
    let (earliest, latest) = bounds(&witness["time"]);
    assert!(bounds(start).0 <= latest && earliest <= bounds(end).1, "{command} misses t = {}", witness["time"]);
    assert!(have_values(&witness["values"], &last["values"], overlap), "{command} misses {}", witness["values"]);
}

fn is_same_phase(wanted: &Value, found: &Value) -> bool {
    ["kind", "fired", "dropped", "zeno"].iter().all(|&field| wanted[field] == found[field])
        && ["time", "start", "end"].iter().all(|&field| is_same_value(&wanted[field], &found[field]))
        && ["values", "final"].iter().all(|&field| have_values(&wanted[field], &found[field], is_same_value))
}

/// Copies of a variable may be numbered otherwise, and a derivative may be there only because the property names it.
fn have_values(wanted: &Value, found: &Value, agree: fn(&Value, &Value) -> bool) -> bool {
    let mut named = wanted.as_object().into_iter().flatten().filter(|(name, _)| !name.contains('#'));
    named.all(|(name, value)| found.get(name).map_or(name.ends_with('\''), |other| agree(value, other)))
}

/// Only a rational number has a single formula.
fn is_same_value(wanted: &Value, found: &Value) -> bool {
    let rational = |value: &Value| value["exact"].as_str()?.parse::<rug::Rational>().ok();
    wanted.is_null() == found.is_null()
        && overlap(wanted, found)
        && rational(wanted).zip(rational(found)).is_none_or(|(wanted, found)| wanted == found)
}

fn overlap(first: &Value, second: &Value) -> bool {
    bounds(first).0 <= bounds(second).1 && bounds(second).0 <= bounds(first).1
}

fn bounds(value: &Value) -> (f64, f64) {
    (value["bounds"][0].as_f64().unwrap_or(f64::NEG_INFINITY), value["bounds"][1].as_f64().unwrap_or(f64::INFINITY))
}

//! `--format csv` and `--format hydat`.

use std::iter::Peekable;
use std::str::Chars;

use serde_json::Value;

use crate::common::Workspace;
use crate::{BALL, assert_near, assert_says, ball};

fn table(model: &str, arguments: &[&str]) -> Vec<std::collections::HashMap<String, String>> {
    let outcome = Workspace::with_model(model).run(&[arguments, &["model.hydla", "--format", "csv"]].concat());
    let mut reader = csv::Reader::from_reader(outcome.stdout.as_bytes());
    let header = reader.headers().unwrap().clone();
    let named = |record: csv::StringRecord| header.iter().zip(&record).map(|(a, b)| (a.into(), b.into())).collect();
    reader.records().map(|record| named(record.unwrap())).collect()
}

#[test]
fn csv_has_the_run_on_a_grid_and_both_sides_of_each_event() {
    let rows = table(BALL, &["simulate", "-t", "4", "--step", "0.1", "--set", "y=10"]);
    let number = |row: usize, name: &str| rows[row][name].parse::<f64>().unwrap();
    (0..rows.len()).for_each(|row| assert_near(number(row, "y"), ball(10.0, number(row, "t")).0, 1e-12));
    assert!((0..=40).all(|step| rows.iter().any(|row| row["t"] == (f64::from(step) / 10.0).to_string())));
    let event = rows.iter().position(|row| row["event"] == "BOUNCE").unwrap();
    assert_near(number(event - 1, "y'"), -200f64.sqrt(), 1e-12);
    assert_near(number(event, "y'"), 0.8 * 200f64.sqrt(), 1e-12);
}

#[test]
fn csv_samples_an_integrated_flow() {
    // x = tanh(t)
    let rows = table("x = 0, [](x' = 1 - x^2).", &["simulate", "-t", "3", "--step", "1/2"]);
    assert_eq!(rows.len(), 7);
    rows.iter().for_each(|row| assert_near(row["x"].parse().unwrap(), row["t"].parse::<f64>().unwrap().tanh(), 1e-10));
}

#[test]
fn csv_keeps_a_property_from_becoming_a_formula() {
    let rows = table(BALL, &["verify", "-p", "2", "--assert", "-y < -1"]);
    assert!(!rows.is_empty() && rows.iter().all(|row| row["run"] == "'-y < -1"));
}

/// Evaluates as webHydLa does, and panics on all that it would misread.
struct Viewer<'a> {
    text: Peekable<Chars<'a>>,
    time: f64,
    parameter: f64,
}

impl Viewer<'_> {
    fn evaluate(text: &Value, time: f64, parameter: f64) -> f64 {
        let mut viewer = Viewer { text: text.as_str().unwrap().chars().peekable(), time, parameter };
        let value = viewer.level(0);
        assert_eq!(viewer.text.next(), None, "{text}");
        value
    }

    /// All operators associate to the left, `^` too.
    fn level(&mut self, level: usize) -> f64 {
        let Some(operators) = ["+-", "*/", "^"].get(level) else { return self.atom() };
        let mut value = self.level(level + 1);
        while let Some(operator) = self.text.next_if(|letter| operators.contains(*letter)) {
            let right = self.level(level + 1);
            value = match operator {
                '+' => value + right,
                '-' => value - right,
                '*' => value * right,
                '/' => value / right,
                _ => value.powf(right),
            };
        }
        value
    }

    fn atom(&mut self) -> f64 {
        let is_negative = self.text.next_if_eq(&'-').is_some();
        let word: String = std::iter::from_fn(|| self.text.next_if(char::is_ascii_alphanumeric)).collect();
        let mut enclosed = |open: char, close: char| {
            assert_eq!(self.text.next(), Some(open));
            let value = self.level(0);
            assert_eq!(self.text.next(), Some(close));
            value
        };
        match word.as_str() {
            _ if is_negative => -word.parse::<f64>().unwrap(),
            "" => enclosed('(', ')'),
            "Sin" => enclosed('[', ']').sin(),
            "Cos" => enclosed('[', ']').cos(),
            "E" => std::f64::consts::E,
            "t" => self.time,
            "p" => self.text.find(|&letter| letter == ']').map(|_| self.parameter).unwrap(),
            digits => digits.parse().unwrap(),
        }
    }
}

/// The value of `name` that the viewer would draw at `time`.
fn drawn(phase: &Value, name: &str, time: f64, parameter: f64) -> f64 {
    let number = |text: &Value| Viewer::evaluate(text, time, parameter);
    if phase["time"].get("end_time").is_some_and(|end| time <= number(end)) {
        return number(&phase["variable_map"][name]["unique_value"]);
    }
    let is_within = |range: &Value| {
        let bounds = |side: &str| range[side].as_array().into_iter().flatten().map(|bound| number(&bound["value"]));
        assert!(bounds("lower_bounds").count() <= 1 && bounds("upper_bounds").count() <= 1);
        range.get("unique_value").is_none_or(|value| number(value) == parameter)
            && bounds("lower_bounds").all(|low| low <= parameter)
            && bounds("upper_bounds").all(|high| parameter <= high)
    };
    let holds = |map: &Value| map.as_object().unwrap().values().all(is_within);
    let mut children = phase["children"].as_array().unwrap().iter();
    let child = children.find(|child| child["parameter_maps"].as_array().unwrap().iter().any(holds));
    drawn(child.unwrap(), name, time, parameter)
}

fn hydat(model: &str, time: &str) -> crate::common::Outcome {
    Workspace::with_model(model).run(&["simulate", "model.hydla", "--format", "hydat", "-t", time])
}

#[test]
fn hydat_draws_the_ball_in_each_of_its_cases() {
    // The second landing comes before the time limit for low starts only.
    let file = hydat(BALL, "3.7").json();
    assert_eq!((&file["name"], &file["variables"][0]), (&"model".into(), &"y".into()));
    assert_eq!(file["parameters"]["p[y, 0, 1]"]["upper_bounds"][0]["value"], "11");
    for (height, time) in [(9.2, 0.5), (9.2, 3.65), (10.9, 2.0), (10.9, 3.65)] {
        assert_near(drawn(&file["first_phases"][0], "y", time, height), ball(height, time).0, 1e-9);
    }
}

#[test]
fn hydat_writes_waves_and_decay() {
    let file = hydat("x = 0, x' = 1, z = 3, [](x'' = -x & z' = -z/2).", "2").json();
    assert_near(drawn(&file["first_phases"][0], "x", 1.5, 0.0), 1.5f64.sin(), 1e-12);
    assert_near(drawn(&file["first_phases"][0], "z", 1.5, 0.0), 3.0 * (-0.75f64).exp(), 1e-12);
}

#[test]
fn hydat_says_what_it_cannot_hold() {
    let integrated = hydat("x = 1, x' = 0, [](x'' = -sin(x)).", "1");
    assert_eq!((integrated.status, integrated.stdout.as_str()), (Some(2), ""));
    assert_says(&integrated.stderr, "cannot write x in phase 2 as hydat");
    assert_says(&hydat("x^5 + x = 3, [](x' = 1).", "1").stderr, "rounded");
    assert_says(&hydat("x^2 = 1, [](x' = 1).", "1").stderr, "only the first of the 2");
}

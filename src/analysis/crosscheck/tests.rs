//! A bug in elea is staged by comparing the tree of one model with the enclosures of another.

use super::compare;
use crate::clock::Deadline;
use crate::{Model, Options, Status, simulate};

fn report(symbolic: &str, others: &str) -> String {
    let [symbolic, others] = [symbolic, others].map(|text| Model::parse("ball.hydla", text.as_bytes()).unwrap());
    let options = Options::default().phases(Some(6)).samples(2);
    let check = compare(simulate(&symbolic, &options).unwrap(), &others, &options, Deadline::after(None)).unwrap();
    assert_eq!(check.status(), Status::Finding);
    check.to_text(&symbolic, "elea crosscheck ball.hydla")
}

#[test]
fn an_exact_value_outside_its_enclosure_is_called_a_bug() {
    let ball = |restitution| format!("9 <= y <= 11, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -{restitution} * y'-).");
    // The difference is far below the tolerance of floating point.
    let text = report(&ball("0.8"), &ball("0.800000001"));
    for phrase in ["a bug in elea", "In phase 3", "y' is", "reproduce: elea crosscheck ball.hydla --seed 0"] {
        assert!(text.contains(phrase), "{text}");
    }
}

#[test]
fn a_run_that_only_one_side_has_is_called_a_bug() {
    let (both, one) = ("x^2 = 1, [](x' = 1).", "x = 1, [](x' = 1).");
    assert!(report(both, one).contains("a bug in elea") && report(one, both).contains("a bug in elea"));
}

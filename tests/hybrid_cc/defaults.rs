//! The search for extensions against their definition, on generated programs.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;

/// Facts are the signals, and then `x = 0` and `x = 1`, which exclude each other.
const FACTS: [&str; 6] = ["A", "B", "C", "D", "x = 0", "x = 1"];

#[derive(Clone, Debug)]
enum Statement {
    Tell(usize),
    /// On the conjunction of two facts.
    Conditional {
        is_default: bool,
        facts: [usize; 2],
        body: Vec<Statement>,
    },
}

fn text(program: &[Statement]) -> String {
    let statement = |statement: &Statement| match statement {
        Statement::Tell(fact) => FACTS[*fact].to_owned(),
        Statement::Conditional { is_default, facts: [first, second], body } => {
            let keyword = if *is_default { "unless" } else { "if" };
            format!("{keyword} {} && {} then {{ {} }}", FACTS[*first], FACTS[*second], text(body))
        }
    };
    program.iter().map(statement).collect::<Vec<_>>().join(", ")
}

/// What is told, given the facts so far and the supposed final ones, each set as bits.
fn told(program: &[Statement], so_far: u32, supposed: u32) -> u32 {
    let of_statement = |statement: &Statement| match statement {
        Statement::Tell(fact) => 1 << fact,
        Statement::Conditional { is_default, facts, body } => {
            let holds_in = |store: u32| facts.iter().all(|fact| store >> fact & 1 == 1);
            let runs = if *is_default { !holds_in(supposed) } else { holds_in(so_far) };
            if runs { told(body, so_far, supposed) } else { 0 }
        }
    };
    program.iter().map(of_statement).fold(0, |all, facts| all | facts)
}

fn programs() -> impl Strategy<Value = Vec<Statement>> {
    let facts = prop_oneof![3 => (0..FACTS.len()).prop_map(|fact| [fact; 2]), 1 => [0..FACTS.len(), 0..FACTS.len()]];
    let conditional = move |body| {
        let parts = (proptest::bool::weighted(0.75), facts.clone(), proptest::collection::vec(body, 1..3));
        parts.prop_map(|(is_default, facts, body)| Statement::Conditional { is_default, facts, body })
    };
    let tell = (0..FACTS.len()).prop_map(Statement::Tell).boxed();
    let inner = prop_oneof![4 => tell.clone(), 1 => conditional(tell)].boxed();
    proptest::collection::vec(conditional(inner), 2..7)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 800, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_runs_are_exactly_the_stores_that_reproduce_themselves(program in programs()) {
        let reproduces = |store: &u32| FACTS.iter().fold(0, |so_far, _| told(&program, so_far, *store)) == *store;
        let expected: Vec<u32> = (0..0b11_0000).filter(reproduces).collect();
        let store = |phase: &Value| {
            let signals = list(&phase["signals"]).into_iter().map(|name| name.as_str().unwrap().to_owned());
            let facts: BTreeSet<String> = signals.chain(phase["values"]["x"]["exact"].as_str().map(|x| format!("x = {x}"))).collect();
            (0..FACTS.len()).filter(|&fact| facts.contains(FACTS[fact])).map(|fact| 1 << fact).sum()
        };
        let mut found: Vec<u32> = list(&simulate(&text(&program), "1")["phases"]).iter().map(store).collect();
        found.sort_unstable();
        prop_assert_eq!(found, expected, "{}", text(&program));
    }
}

#[test]
fn defaults_of_many_objects_do_not_multiply() {
    let objects: Vec<String> = (0..40).map(|number| format!("Lamp(L{number}, {number})")).collect();
    let class = "Lamp = (n)[Off, On, w] { if n < 10 then Off, unless Off then On, if On then w = 60 else w = 0 }";
    let runs = phases(&format!("{class}, {}", objects.join(", ")), "1");
    assert_eq!((column(&runs, "L9.w"), column(&runs, "L10.w")), (vec!["0".to_owned()], vec!["60".to_owned()]));
}

#[test]
fn verification_covers_every_extension() {
    let text = "x = 0, unless Up then { Down, always x' = -1 }, unless Down then { Up, always x' = 1 }";
    assert_eq!(verdict(text, Goal::Assert, "x <= 1", "2"), "violated");
    assert_eq!(verdict(text, Goal::Assert, "x >= -1", "2"), "violated");
    assert_eq!(verdict(text, Goal::Assert, "ever Up => x >= 0", "2"), "holds");
}

//! Seeded models on which two ways to an answer must agree.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::harness::{answer, report};

/// `left - right RELATION offset`, where variable 3 is the constant 0. It applies if `guard` is absent or is the mode.
#[derive(Clone, Copy, Debug)]
struct Difference {
    left: usize,
    right: usize,
    relation: usize,
    offset: i32,
    guard: Option<i32>,
}

const NAMES: [&str; 4] = ["a", "b", "c", "0"];
const MODE: i32 = 1;

impl Difference {
    fn text(self) -> String {
        let tell = format!("{} = {} + ({})", NAMES[self.left], NAMES[self.right], self.offset)
            .replace(" = ", [" = ", " <= ", " >= "][self.relation]);
        self.guard.map_or(tell.clone(), |mode| format!("(mode = {mode} => {tell})"))
    }

    fn holds(self, values: [i32; 4]) -> bool {
        let excess = values[self.left] - values[self.right] - self.offset;
        self.guard.is_some_and(|mode| mode != MODE) || [excess == 0, excess <= 0, excess >= 0][self.relation]
    }
}

fn difference() -> impl Strategy<Value = Difference> {
    (0..3usize, 0..4usize, prop_oneof![3 => Just(0), 1 => 1..3usize], -1..2, prop::option::weighted(0.3, 0..2))
        .prop_map(|(left, right, relation, offset, guard)| Difference { left, right, relation, offset, guard })
}

/// The sets that each maximal consistent set drops, straight from the definition. Difference constraints with a real
/// solution have one in small integers. Module `i` is below `j > i` if `below[i][j]`.
fn dropped_by_definition(modules: &[Vec<Difference>], below: &[Vec<bool>]) -> BTreeSet<Vec<String>> {
    let count = modules.len();
    let has = |set: usize, module: usize| set >> module & 1 == 1;
    let respects_priorities = |set: usize| {
        (0..count).all(|low| !has(set, low) || (low + 1..count).all(|high| !below[low][high] || has(set, high)))
    };
    let points: Vec<[i32; 4]> =
        (0..9 * 9 * 9).map(|point| [point % 9 - 4, point / 9 % 9 - 4, point / 81 - 4, 0]).collect();
    let is_consistent = |set: usize| {
        points.iter().any(|&point| {
            (0..count).all(|module| !has(set, module) || modules[module].iter().all(|part| part.holds(point)))
        })
    };
    let consistent: Vec<usize> =
        (0..1 << count).filter(|&set| respects_priorities(set) && is_consistent(set)).collect();
    let maximal = consistent.iter().filter(|&&set| !consistent.iter().any(|&other| other != set && other & set == set));
    maximal
        .map(|&set| (0..count).filter(|&module| !has(set, module)).map(|module| format!("M{module}")).collect())
        .collect()
}

/// A clock, a value that flows at a rate which events change, and rules that may compete.
fn hybrid_model() -> impl Strategy<Value = String> {
    let guard = prop_oneof![
        Just("c- = 1".to_owned()),
        (-3..4).prop_map(|level| format!("x- = {level}")),
        (-2..3).prop_map(|level| format!("c- = 1 & x- > {level}"))
    ];
    let effect = prop::sample::select(vec![
        "v = -v-",
        "v = v- + 1",
        "x = x- + 1",
        "x = 2*x-",
        "v = 1 & x = 0",
        "x- + 1 <= x <= x- + 2",
    ]);
    let start = prop::sample::select(vec!["x = 0", "0 <= x <= 2", "-1 < x < 1"]);
    (start, prop::collection::vec((guard, effect), 1..4), any::<bool>()).prop_map(|(start, rules, are_optional)| {
        let definitions: String = rules
            .iter()
            .enumerate()
            .map(|(place, (guard, effect))| format!("R{place} <=> []({guard} => {effect}).\n"))
            .collect();
        let names: Vec<String> = (0..rules.len()).map(|place| format!("R{place}")).collect();
        let top = if are_optional { " << $TRUE" } else { "" };
        format!(
            "{definitions}{start}, v = 1, c = 0, [](c' = 1) << [](c- = 1 => c = 0), [](x' = v & v' = 0) << ({}){top}.",
            names.join(", ")
        )
    })
}

fn property() -> impl Strategy<Value = String> {
    (0..6usize, -1..7).prop_map(|(shape, level)| match shape {
        0 => format!("x < {level}"),
        1 => format!("x <= {level} | t < 2"),
        2 => format!("count(R0) < 2 | x != {level}"),
        3 => format!("fired(R0) => next x >= {level} - 3"),
        4 => format!("x > {level} => ever fired(R0)"),
        _ => format!("fired(R0) => (v > 0 until x = {level})"),
    })
}

/// The same model with other names, its statements in reverse, time running twice as fast and `x` in other units.
fn disguised(text: &str) -> String {
    let renamed = text.replace("next", "NEXT").replace('x', "pos").replace("NEXT", "next").replace("R0", "ZERO");
    let Some((rules, program)) = renamed.rsplit_once(".\n") else {
        return renamed.replace("pos", "(z/3)").replace("t < 2", "t < 1");
    };
    let program = program.replace("c' = 1", "c' = 2").replace("pos' = v", "pos' = 2*v");
    let statements: Vec<String> = rules.split(".\n").map(|rule| rule.replace(" <=>", "(pos) <=>") + ".").collect();
    let program =
        ["ZERO", "R1", "R2"].iter().fold(program, |program, name| program.replace(name, &format!("{name}(pos)")));
    let reversed: Vec<&str> = statements.iter().rev().map(String::as_str).collect();
    format!("SYSTEM(z/3).\nSYSTEM(pos) {{ {} }}.\n{}", program.trim_end_matches('.'), reversed.join("\n"))
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 40, ..Config::default() })]

    #[test]
    fn maximal_sets_are_those_of_the_definition(
        modules in prop::collection::vec(prop::collection::vec(difference(), 1..3), 2..7),
        below in prop::collection::vec(prop::collection::vec(prop::bool::weighted(0.2), 7), 7),
    ) {
        let mut model = format!("mode = {MODE}.\n");
        for (low, parts) in modules.iter().enumerate() {
            model += &format!("M{low} <=> {}. M{low} << $TRUE.\n", parts.iter().map(|part| part.text()).collect::<Vec<_>>().join(" & "));
            model.extend((low + 1..modules.len()).filter(|&high| below[low][high]).map(|high| format!("M{low} << M{high}.\n")));
        }
        let simulation = report("simulate -p 1", &model);
        let dropped = |phase: &serde_json::Value| serde_json::from_value::<BTreeSet<String>>(phase["dropped"].clone()).unwrap().into_iter().collect();
        let found: BTreeSet<Vec<String>> = simulation["phases"].as_array().unwrap().iter().map(dropped).collect();
        prop_assert_eq!(found, dropped_by_definition(&modules, &below), "{}", model);
    }

    #[test]
    fn the_tree_and_the_unrolling_agree(model in hybrid_model(), property in property(), phases in 4..9) {
        let [walked, unrolled] = ["tree", "unrolling"].map(|method| answer(&format!("--assert '{property}' -p {phases} --method {method}"), &model));
        let length = |found: &serde_json::Value| found["witness"]["phases"].as_array().map(Vec::len);
        prop_assert_ne!(&walked["verdict"], "unknown", "{}", model);
        prop_assert_eq!((&walked["verdict"], length(&walked)), (&unrolled["verdict"], length(&unrolled)), "{}\n{}", model, unrolled);
        prop_assert!(unrolled["condition"].is_null() || walked["condition"] == unrolled["condition"], "{model}\n{walked}\n{unrolled}");
    }

    #[test]
    fn names_order_and_units_change_no_verdict(model in hybrid_model(), property in property(), phases in 4..9) {
        let verdict = |model: &str, property: &str| answer(&format!("--assert '{property}' -p {phases}"), model)["verdict"].take();
        prop_assert_eq!(verdict(&model, &property), verdict(&disguised(&model), &disguised(&property)), "{}", disguised(&model));
    }
}

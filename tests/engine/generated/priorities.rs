//! Seeded hierarchies of linear constraints, whose maximal consistent sets can be listed from the definition.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::campaign::Campaign;
use crate::harness::report;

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

fn configuration() -> Config {
    let Campaign { first_seed, cases, .. } = Campaign::from_environment();
    let rng_seed = RngSeed::Fixed(first_seed);
    Config { cases: cases as u32, rng_seed, failure_persistence: None, max_shrink_iters: 40, ..Config::default() }
}

proptest! {
    #![proptest_config(configuration())]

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
}

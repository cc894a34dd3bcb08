//! The runs of a model depend neither on the order of its text nor on its names.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::harness::{answer, outlines, report};

const MODELS: u64 = 40;
const VARIABLES: usize = 3;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    fn shuffled<T: Clone>(&mut self, items: &[T]) -> Vec<T> {
        let mut items = items.to_vec();
        (1..items.len()).rev().for_each(|place| items.swap(place, self.below(place + 1)));
        items
    }

    /// Variable `i` is written `#i`.
    fn comparison(&mut self) -> String {
        let left = self.below(VARIABLES);
        let relation = ["=", "=", "=", "=", "<=", ">", "!="][self.below(7)];
        match self.below(5) {
            0 => format!("#{left} {relation} #{} + {}", (left + 1 + self.below(2)) % VARIABLES, self.below(2)),
            _ => format!("#{left} {relation} {}", self.below(3)),
        }
    }

    fn constraint(&mut self) -> String {
        match self.below(10) {
            0..3 => self.comparison(),
            3 => format!("({} => ({} => {}))", self.comparison(), self.comparison(), self.comparison()),
            4 => format!("({} & {} => {})", self.comparison(), self.comparison(), self.comparison()),
            _ => format!("({} => {})", self.comparison(), self.comparison()),
        }
    }
}

/// When the random constraints apply.
#[derive(Clone, Copy)]
enum Setting {
    /// At time 0, where nothing else determines the variables.
    Start,
    /// At time 1, where the variables have defaults.
    Event,
}

struct Model {
    setting: Setting,
    modules: Vec<Vec<String>>,
    /// A module, and one above it or else `$TRUE`.
    priorities: Vec<(usize, Option<usize>)>,
}

impl Model {
    fn random(setting: Setting, random: &mut Random) -> Model {
        let count = 3 + random.below(3);
        let modules = (0..count).map(|_| (0..=random.below(3) / 2).map(|_| random.constraint()).collect()).collect();
        let mut priorities = Vec::new();
        for low in 0..count {
            match random.below(4) {
                0 => {}
                1 if low + 1 < count => priorities.push((low, Some(low + 1 + random.below(count - low - 1)))),
                _ => priorities.push((low, None)),
            }
        }
        Model { setting, modules, priorities }
    }

    /// The text in a random order and with random names, and the name of each module.
    fn text(&self, random: &mut Random) -> (String, Vec<&'static str>) {
        let names = random.shuffled(&["A", "B", "C", "D", "F"]);
        let mut statements = Vec::new();
        for (parts, name) in self.modules.iter().zip(&names) {
            let body = random.shuffled(parts).join(" & ");
            statements.push(match self.setting {
                Setting::Start => format!("{name} <=> {body}."),
                Setting::Event => format!("{name} <=> [](t = 1 => {body})."),
            });
            statements.extend((0..=random.below(2)).map(|_| format!("{name}.")));
        }
        for &(low, high) in &self.priorities {
            statements.push(format!("{} << {}.", names[low], high.map_or("$TRUE", |high| names[high])));
        }
        if matches!(self.setting, Setting::Event) {
            statements.extend((0..VARIABLES).map(|it| format!("#{it} = {it}, [](t != 1 => #{it}' = 0).")));
        }
        let mut text = random.shuffled(&statements).join("\n");
        let when = if matches!(self.setting, Setting::Event) { "t = 1" } else { "t = 0" };
        for variable in 0..VARIABLES {
            let next = (variable + 1) % VARIABLES;
            text.extend((0..3).map(|value| format!("\nASSERT(!({when} & #{variable} = {value} & #{next} <= 1)).")));
        }
        for (variable, name) in random.shuffled(&["u", "v", "w"]).into_iter().enumerate() {
            text = text.replace(&format!("#{variable}"), name);
        }
        (text, names)
    }

    /// The sets of modules that are dropped, and the verdict on each assertion.
    fn meaning(&self, text: &str, names: &[&str]) -> (BTreeSet<BTreeSet<usize>>, Vec<Value>) {
        let limit = if matches!(self.setting, Setting::Event) { 3 } else { 1 };
        let without_assertions = text.split("\nASSERT").next().unwrap();
        let simulation = report(&format!("simulate -p {limit}"), without_assertions);
        let dropped = |phase: &Value| {
            let dropped = phase["dropped"].as_array().unwrap();
            (0..self.modules.len()).filter(|&module| dropped.contains(&names[module].into())).collect()
        };
        let verification = report(&format!("verify -p {limit}"), text);
        let verdicts = verification["properties"].as_array().unwrap().iter().map(|it| it["verdict"].clone());
        (simulation["phases"].as_array().unwrap().iter().map(dropped).collect(), verdicts.collect())
    }
}

fn check_random_models(setting: Setting) {
    let mut with_choices = 0;
    for seed in 0..MODELS {
        let random = &mut Random(seed);
        let model = Model::random(setting, random);
        let (first, names) = model.text(random);
        let expected = model.meaning(&first, &names);
        with_choices += u64::from(expected.0.len() > 1);
        for _ in 0..2 {
            let (other, names) = model.text(random);
            assert_eq!(model.meaning(&other, &names), expected, "seed {seed}:\n{other}\n\nagainst\n\n{first}");
        }
    }
    assert!(with_choices >= MODELS / 8, "only {with_choices} models drop modules in several ways");
}

#[test]
fn open_guards_mean_the_same_in_any_order() {
    check_random_models(Setting::Start);
}

#[test]
fn defaults_mean_the_same_in_any_order() {
    check_random_models(Setting::Event);
}

/// Without IDLE, both `pump = 1, flow = 0` and `pump = 2, flow = 5` satisfy the two implications.
#[test]
fn a_set_has_all_its_solutions_wherever_a_module_is_named() {
    let rules = "LAW <=> pump = 0 => flow = 0. RESTART <=> flow = 0 => pump = 1. IDLE <=> pump = 0.";
    for program in ["(RESTART, IDLE) << LAW.", "LAW, (RESTART, IDLE) << LAW.", "(IDLE, RESTART) << LAW, IDLE."] {
        let verdict = |goal| answer(&format!("--reach '{goal}' -p 1"), &format!("{rules} {program}"))["verdict"].take();
        assert_eq!(verdict("pump = 1 & flow = 0"), "reachable", "{program}");
        assert_eq!(verdict("pump = 2 & flow = 5"), "reachable", "{program}");
        assert_eq!(verdict("pump = 2 & flow = 0"), "unreachable", "{program}");
    }
}

#[test]
fn a_division_by_zero_is_undecided_in_any_order() {
    for model in ["[](t > 0 => y = 1/x), [](x = 0).", "[](x = 0), [](t > 0 => y = 1/x)."] {
        assert_eq!(outlines("-t 1", model, &[]), ["[] undecided"], "{model}");
    }
    let stop = |model| report("simulate -p 1", model)["unstarted"][0]["stop"].take();
    for model in ["y = 1/x, x = 0.", "x = 0, y = 1/x.", "y = 1/x, x = 1/z - 1, z = 1."] {
        assert_eq!(stop(model), "undecided", "{model}");
    }
    for model in ["x = 0, y = 1/x, z = 1, z = 2.", "z = 1, z = 2, x = 0, y = 1/x."] {
        assert_eq!(stop(model), "inconsistent", "{model}");
    }
}

//! Compares the `elea` command with an enumeration of runs by brute force, on small generated models.
//!
//! The enumeration is written from docs/semantics.md alone. It uses no code of elea's, and no solver.

mod command;
mod examples;
mod generate;
mod graph;
mod maximal;
mod model;
mod number;
mod parse;
mod phase;
mod property;
mod questions;
mod report;
mod runs;
mod search;
mod spelling;
mod trial;
mod verdicts;

use fastrand::Rng;

use command::setting;
use model::Model;
use number::Ratio;
use search::Limits;
use trial::{Tally, Trial};

const METHODS: [&str; 3] = ["tree", "unrolling", "auto"];

struct Campaign {
    generate: fn(&mut Rng) -> Model,
    cases: u64,
    /// The share of answers that elea may leave undecided, in percent.
    most_undecided: usize,
}

impl Campaign {
    fn run(&self, examine: impl Fn(&mut Trial)) {
        let (first, cases) = (setting("ELEA_TEST_SEED", 0), setting("ELEA_TEST_CASES", self.cases));
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let mut tally = Tally::default();
        for seed in first..first + cases {
            if let Some(failure) = self.try_seed(seed, &mut tally, &examine) {
                let again = format!("ELEA_TEST_SEED={seed} ELEA_TEST_CASES=1 scripts/test --test oracle {test}");
                println!("Seed {seed}: {failure}\nTo repeat the whole seed: {again}\n");
            }
        }
        println!("{test}: {tally:?}");
        assert_eq!(tally.wrong, 0, "wrong answers");
        // A few seeds say nothing of a share.
        if cases >= self.cases {
            let total = tally.confirmed + tally.undecided + tally.unchecked;
            assert!(100 * tally.undecided <= self.most_undecided * total, "elea leaves too much undecided");
            assert!(100 * tally.unchecked <= 10 * total, "the oracle leaves too much unchecked");
        }
    }

    /// Examines the seed's first model that the oracle can enumerate.
    fn try_seed(&self, seed: u64, tally: &mut Tally, examine: &impl Fn(&mut Trial)) -> Option<String> {
        let (mut random, mut reasons) = (Rng::with_seed(seed), Vec::new());
        while reasons.len() < 20 {
            let model = (self.generate)(&mut random);
            match Trial::new(&model, random.fork(), tally) {
                Ok(mut trial) => {
                    examine(&mut trial);
                    return trial.failure;
                }
                Err(out_of_scope) => reasons.push(out_of_scope.0),
            }
        }
        panic!("seed {seed} gives no model that the oracle can enumerate: {reasons:?}");
    }
}

fn phases(limit: usize) -> Limits {
    Limits { phases: Some(limit), time: None }
}

fn time(limit: Ratio) -> Limits {
    Limits { phases: None, time: Some(limit) }
}

/// Every phase limit up to 6, time limits on and beside an event, and the same around the property's first finding,
/// where both kinds also come together.
fn critical_limits(trial: &mut Trial, property: usize) -> Vec<Limits> {
    let mut limits: Vec<Limits> = (1..=6).map(phases).collect();
    let event = trial.inspect(questions::event);
    limits.extend(questions::around(event).into_iter().map(time));
    let (depth, instant) = trial.first_finding(property).unwrap_or((4, event));
    let depths = [depth - 1, depth, depth + 1].map(|depth| depth.max(1));
    limits.extend(depths.into_iter().filter(|&depth| depth > 6).map(phases));
    for limit in questions::around(instant) {
        limits.extend([time(limit), Limits { phases: trial.random.choice(depths), time: Some(limit) }]);
    }
    limits
}

#[test]
fn simulate_lists_exactly_the_runs() {
    Campaign { generate: generate::timed, cases: 60, most_undecided: 2 }.run(|trial| {
        let (depth, event) = (trial.random.usize(1..=9), trial.inspect(questions::event));
        let limit = trial.random.choice(questions::around(event));
        trial.simulate(phases(depth));
        trial.simulate(Limits { phases: Some(10), time: limit });
    });
}

#[test]
fn bounded_verdicts_are_true_at_every_limit() {
    Campaign { generate: generate::small, cases: 10, most_undecided: 10 }.run(|trial| {
        let record = trial.add(|graph, random| questions::record(graph, random.usize(4..=12), random));
        trial.add(questions::on_states);
        trial.add(questions::on_states);
        for limits in critical_limits(trial, record) {
            trial.verify("tree", limits, false);
            trial.verify("unrolling", limits, false);
            if trial.random.u32(..4) == 0 {
                trial.verify("auto", limits, false);
            }
        }
    });
}

#[test]
fn unbounded_verdicts_are_true() {
    Campaign { generate: generate::small, cases: 8, most_undecided: 30 }.run(|trial| {
        let record = trial.add(|graph, random| questions::record(graph, random.usize(10..=50), random));
        trial.add(questions::on_states);
        let instant = trial.first_finding(record).map_or(Ratio::ONE, |(_, instant)| instant);
        for method in METHODS {
            // `--unbounded` sets a phase limit aside, and keeps a time limit.
            let phases = trial.random.bool().then(|| trial.random.usize(1..=8));
            let time = trial.random.choice(questions::around(instant)).filter(|_| trial.random.u32(..3) == 0);
            trial.verify(method, Limits { phases, time }, true);
        }
    });
}

/// `--unbounded` begins with a search of 40 phases, so some of the findings lie just beyond it.
#[test]
fn late_findings_are_not_proved_away() {
    Campaign { generate: generate::counting, cases: 5, most_undecided: 40 }.run(|trial| {
        trial.add(|graph, _| questions::last_new_state(graph, 41));
        let record = trial.add(|graph, random| questions::record(graph, random.usize(24..=56), random));
        for method in METHODS {
            trial.verify(method, Limits::default(), true);
        }
        let (depth, _) = trial.first_finding(record).expect("a value that some run takes");
        let limit = depth - trial.random.usize(..=1);
        trial.verify("unrolling", phases(limit), false);
    });
}

#[test]
fn encodings_are_satisfiable_exactly_with_a_finding() {
    Campaign { generate: generate::small, cases: 6, most_undecided: 25 }.run(|trial| {
        let record = trial.add(|graph, random| questions::record(graph, random.usize(4..=12), random));
        let other = trial.add(questions::on_states);
        for limits in critical_limits(trial, record) {
            let property = if trial.random.u32(..3) == 0 { other } else { record };
            trial.encode(property, limits);
        }
    });
}

/// Without `-p` and `-t` a run stops after 200 phases, and with `-t` alone it must not.
#[test]
fn a_time_limit_alone_sets_no_phase_limit() {
    Campaign { generate: generate::endless, cases: 1, most_undecided: 50 }.run(|trial| {
        let record = trial.add(|graph, random| questions::record(graph, random.usize(203..=220), random));
        let (_, instant) = trial.first_finding(record).expect("the counter grows");
        for limit in [instant, instant + Ratio::new(1, 100)] {
            trial.verify("tree", time(limit), false);
            trial.verify("unrolling", time(limit), false);
            trial.encode(record, time(limit));
        }
    });
}

#[test]
fn open_guards_give_the_same_runs_in_any_order() {
    Campaign { generate: generate::open, cases: 150, most_undecided: 5 }.run(|trial| {
        let depth = if trial.model.state_variables() == 0 { 1 } else { trial.random.usize(3..=5) };
        let property = trial.add(|graph, random| questions::on_open_values(graph.model, random));
        trial.simulate(phases(depth));
        trial.simulate(phases(depth.min(3)));
        match trial.random.usize(..4) {
            3 => trial.encode(property, phases(depth)),
            method => trial.verify(METHODS[method], phases(depth), false),
        }
    });
}

//! Puts one check to the models of a range of seeds, and keeps count of what is left undecided.

use std::fmt::{Debug, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use rug::Rational;
use serde_json::Value;

use super::disguise::Disguise;
use super::families;
use super::formula::Sample;
use super::model::{Model, OpenValue};
use crate::harness::run;

pub struct Campaign {
    pub first_seed: u64,
    pub cases: u64,
    binary: String,
    /// For each command. It only turns a slow answer into an undecided one.
    seconds: String,
}

/// One model, as it was drawn and in disguise.
pub struct Trial<'a> {
    campaign: &'a Campaign,
    pub random: Rng,
    pub model: Model,
    pub plain: Disguise,
    pub disguised: Disguise,
    /// The commands so far, as a shell would take them.
    transcript: String,
    answers: usize,
    undecided: usize,
}

impl Campaign {
    pub fn from_environment() -> Campaign {
        let setting = |name: &str, default: &str| std::env::var(name).unwrap_or_else(|_| default.to_owned());
        Campaign {
            first_seed: setting("ELEA_TEST_SEED", "0").parse().expect("ELEA_TEST_SEED is a whole number"),
            cases: setting("ELEA_TEST_CASES", "36").parse().expect("ELEA_TEST_CASES is a whole number"),
            binary: setting("ELEA_TEST_BINARY", env!("CARGO_BIN_EXE_elea")),
            seconds: setting("ELEA_TEST_SECONDS", "5"),
        }
    }

    /// Goes on after a failure, so that a long run shows all. Agreement is worth little among `unknown`s, so at most
    /// this many percent of the answers may be undecided.
    pub fn run(&self, most_undecided: usize, check: fn(&mut Trial)) {
        let (mut failed, mut unsettled, mut answers, mut undecided) = (Vec::new(), Vec::new(), 0, 0);
        for seed in self.first_seed..self.first_seed + self.cases {
            let mut trial = Trial::new(self, seed);
            if catch_unwind(AssertUnwindSafe(|| check(&mut trial))).is_err() {
                failed.push(seed);
            }
            if self.cases == 1 || failed.last() == Some(&seed) {
                println!("The commands of seed {seed}:\n{}", trial.transcript);
            }
            unsettled.extend((trial.undecided > 0).then_some(seed));
            (answers, undecided) = (answers + trial.answers, undecided + trial.undecided);
        }
        println!("{undecided} of {answers} answers are undecided, with the seeds {unsettled:?}");
        assert!(failed.is_empty(), "these seeds fail: {failed:?}");
        assert!(100 * undecided <= most_undecided * answers, "more than {most_undecided}% are undecided");
    }
}

impl Trial<'_> {
    fn new(campaign: &Campaign, seed: u64) -> Trial<'_> {
        let mut random = Rng::with_seed(seed);
        let model = families::model(seed, &mut random);
        let (plain, disguised) = (Disguise::none(&model), Disguise::random(&model, &mut random));
        Trial { campaign, random, model, plain, disguised, transcript: String::new(), answers: 0, undecided: 0 }
    }

    /// The report of a command on the model in a disguise, with the initial values of `fixed`.
    pub fn report(&mut self, command: &str, disguise: &Disguise, fixed: &Sample) -> Value {
        let mut command = format!("{command} --timeout {}", self.campaign.seconds);
        for (slot, value) in fixed {
            write!(command, " --set \"{}={}\"", disguise.slot(slot), disguise.value(slot, value)).unwrap();
        }
        let text = disguise.text(&self.model);
        write!(self.transcript, "elea {command} - <<'END'\n{text}END\n").unwrap();
        let output = run(&self.campaign.binary, &shlex::split(&format!("{command} --format json -")).unwrap(), &text);
        assert!(
            matches!(output.status.code(), Some(0 | 1 | 3)),
            "{}: {}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Each value is an end of its range or a whole number of quarters along it, which is where boundaries tend to lie.
    pub fn sample(&mut self) -> Sample {
        let value = |OpenValue { slot, low, high }: &OpenValue| {
            (slot.clone(), Rational::from(high - low) * Rational::from((self.random.u32(..=4), 4)) + low)
        };
        self.model.open_values.iter().map(value).collect()
    }

    pub fn count(&mut self, is_decided: bool) {
        self.answers += 1;
        self.undecided += usize::from(!is_decided);
    }

    /// The answer that all give, apart from those that are undecided.
    #[track_caller]
    pub fn unanimous<T: Clone + Debug + PartialEq>(answers: &[Option<T>], about: impl Debug) -> Option<T> {
        let mut decided = answers.iter().flatten();
        let first = decided.next()?;
        assert!(decided.all(|other| other == first), "{answers:?} for {about:?}");
        Some(first.clone())
    }
}

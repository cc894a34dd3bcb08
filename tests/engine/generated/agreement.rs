//! A model, the same in disguise, and the same with fixed parameters must get the same answers.

use rug::Rational;
use serde_json::Value;

use super::campaign::{Campaign, Trial};
use super::disguise::Disguise;
use super::families;
use super::formula::{Sample, Scope};
use super::model::Phrase;
use super::runs::{meet, runs_at, true_time, true_values, unmatched};

const SYMBOLIC: Sample = Vec::new();

#[derive(Clone, Copy)]
struct Bounds {
    phases: usize,
    /// In halves of the model's unit.
    time: Option<u32>,
}

impl Bounds {
    fn random(trial: &mut Trial) -> Bounds {
        Bounds { phases: trial.random.usize(4..10), time: trial.random.bool().then(|| trial.random.u32(2..10)) }
    }

    fn options(self, disguise: &Disguise) -> String {
        let time = self.time.map(|halves| format!(" -t {}", Rational::from((halves, 2)) * &disguise.time_scale));
        format!("-p {}{}", self.phases, time.unwrap_or_default())
    }
}

/// What `verify` has said about one property.
struct Finding {
    report: Value,
    disguise: Disguise,
}

impl Finding {
    fn of(trial: &mut Trial, question: &(&str, Phrase), options: &str, disguise: &Disguise, fixed: &Sample) -> Finding {
        let command = format!("verify {} \"{}\" {options}", question.0, disguise.phrase(&question.1));
        let finding = Finding { report: trial.report(&command, disguise, fixed), disguise: disguise.clone() };
        trial.count(finding.has_run().is_some());
        finding
    }

    /// Whether some run violates the assertion, or reaches the target.
    fn has_run(&self) -> Option<bool> {
        let verdict = self.report["properties"][0]["verdict"].as_str().unwrap();
        (verdict != "unknown").then_some(matches!(verdict, "violated" | "reachable"))
    }

    fn has_run_at(&self, sample: &Sample) -> Option<bool> {
        let condition = Some(&self.report["properties"][0]["condition"]).filter(|condition| !condition.is_null())?;
        Some(Scope::new(&self.report, &self.disguise, sample).holds(condition))
    }

    /// A witness is a shortest one if all its numbers are algebraic.
    fn shortest_run(&self) -> Option<usize> {
        let phases = &self.report["properties"][0]["witness"]["phases"];
        let text = format!("{phases}{}", self.report["definitions"]);
        let is_algebraic = !["\"exact\":null", "exp(", "log(", "cos("].iter().any(|mark| text.contains(mark));
        phases.as_array().filter(|_| is_algebraic).map(Vec::len)
    }
}

/// Compares the verdicts, and the conditions at some samples, with each other and with a run at each sample.
fn compare_findings(trial: &mut Trial, question: &(&str, Phrase), options: &str, findings: &[Finding]) -> Option<bool> {
    let has_run = Trial::unanimous(&findings.iter().map(Finding::has_run).collect::<Vec<_>>(), "the verdict");
    for _ in 0..2 * trial.model.open_values.len() {
        let sample = trial.sample();
        let fixed = Finding::of(trial, question, options, &trial.plain.clone(), &sample).has_run();
        let answers: Vec<_> = findings.iter().map(|finding| finding.has_run_at(&sample)).chain([fixed]).collect();
        Trial::unanimous(&answers, &sample);
    }
    has_run
}

#[test]
fn bounded_verdicts_agree() {
    Campaign::from_environment().run(10, |trial| {
        let (plain, disguised) = (trial.plain.clone(), trial.disguised.clone());
        let (question, bounds) = (families::question(&trial.model, &mut trial.random), Bounds::random(trial));
        let options = bounds.options(&plain);
        let mut findings = vec![
            Finding::of(trial, &question, &format!("{options} --method tree"), &plain, &SYMBOLIC),
            Finding::of(trial, &question, &bounds.options(&disguised), &disguised, &SYMBOLIC),
        ];
        if !trial.model.is_transcendental {
            findings.push(Finding::of(trial, &question, &format!("{options} --method unrolling"), &plain, &SYMBOLIC));
        }
        Trial::unanimous(&findings.iter().map(Finding::shortest_run).collect::<Vec<_>>(), "the length of a witness");
        compare_findings(trial, &question, &options, &findings);
    });
}

#[test]
fn unbounded_verdicts_agree() {
    Campaign::from_environment().run(30, |trial| {
        let (plain, disguised) = (trial.plain.clone(), trial.disguised.clone());
        let question = families::question(&trial.model, &mut trial.random);
        let findings = [&plain, &disguised].map(|form| Finding::of(trial, &question, "--unbounded", form, &SYMBOLIC));
        if compare_findings(trial, &question, "--unbounded", &findings) == Some(false) {
            let sample = trial.sample();
            let deep = Finding::of(trial, &question, "-p 60 --method tree", &plain, &sample);
            assert_ne!(deep.has_run(), Some(true), "a run refutes the proof");
        }
    });
}

#[test]
fn zeno_verdicts_times_and_limits_agree() {
    Campaign::from_environment().run(30, |trial| {
        let (plain, disguised, sample) = (trial.plain.clone(), trial.disguised.clone(), trial.sample());
        let mut forms = vec![(&plain, SYMBOLIC), (&disguised, SYMBOLIC)];
        forms.extend((!sample.is_empty()).then(|| (&plain, sample.clone())));
        let (mut verdicts, mut limits) = (Vec::new(), Vec::new());
        for (disguise, fixed) in forms {
            let report = trial.report("zeno", disguise, &fixed);
            let scope = Scope::new(&report, disguise, &sample);
            let cases = report["cases"].as_array().unwrap().iter().filter(|case| scope.holds(&case["condition"]));
            let [case] = cases.collect::<Vec<_>>()[..] else { panic!("not one case has {sample:?} in {report}") };
            trial.count(case["verdict"] != "unknown");
            verdicts.push(Some(case["verdict"].clone()).filter(|verdict| verdict != "unknown"));
            if case["verdict"] == "zeno" {
                limits
                    .push((true_time(&case["time"], &scope, disguise), true_values(&case["limit"], &scope, disguise)));
            }
        }
        Trial::unanimous(&verdicts, &sample);
        // Where there is a choice, each may have found another Zeno run.
        for (ours, theirs) in limits.iter().zip(limits.iter().cycle().skip(1)).filter(|_| !trial.model.has_choices) {
            let is_shared = |(slot, range)| theirs.1.get(slot).is_none_or(|other| meet(range, *other));
            let are_same = ours.1.iter().map(|(slot, range)| (slot, *range)).all(is_shared);
            assert!(meet(ours.0, theirs.0) && are_same, "{ours:?} and {theirs:?} for {sample:?}");
        }
    });
}

#[test]
fn runs_agree() {
    Campaign::from_environment().run(10, |trial| {
        let (plain, disguised, bounds) = (trial.plain.clone(), trial.disguised.clone(), Bounds::random(trial));
        let simulate = |trial: &mut Trial, disguise: &Disguise, fixed: &Sample| {
            trial.report(&format!("simulate {}", bounds.options(disguise)), disguise, fixed)
        };
        let trees = [&plain, &disguised].map(|disguise| (simulate(trial, disguise, &SYMBOLIC), disguise));
        // Values that later phases leave open have no counterpart that a sample could fix.
        if trees[0].0["parameters"].as_array().unwrap().iter().any(|parameter| parameter["phase"] != 1) {
            return;
        }
        for _ in 0..1 + 2 * trial.model.open_values.len() {
            let sample = trial.sample();
            let fixed = runs_at(&simulate(trial, &plain, &sample), &plain, &sample);
            assert!(!fixed.is_empty(), "there is no run for {sample:?}");
            for (tree, disguise) in &trees {
                let runs = runs_at(tree, disguise, &sample);
                trial.count(runs.iter().chain(&fixed).all(|run| run.is_decided()));
                if let Some(run) = unmatched(&fixed, &runs) {
                    panic!("for {sample:?} only one side has\n{run:?}\nwith --set:\n{fixed:?}\nin the tree:\n{runs:?}");
                }
            }
        }
    });
}

#[test]
fn crosscheck_finds_no_bug() {
    Campaign::from_environment().run(25, |trial| {
        let disguise = if trial.random.bool() { trial.plain.clone() } else { trial.disguised.clone() };
        let command = format!("crosscheck --samples 4 {}", Bounds::random(trial).options(&disguise));
        let report = trial.report(&command, &disguise, &SYMBOLIC);
        for sample in report["samples"].as_array().unwrap() {
            assert_ne!(sample["mismatch"]["wrong"], "elea", "{sample}");
            // Floating point does miss grazing events, but many mismatches would point to the semantics.
            trial.count(sample["verdict"] == "agree");
        }
    });
}

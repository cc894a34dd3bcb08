//! An `unknown` from Z3, at any one question, may turn an answer into `unknown` and into nothing else.
//!
//! Between them these reach every call of the solver. Conditions are compared by their truth at points on and beside
//! their boundaries.

use std::fmt::Debug;
use std::rc::Rc;
use std::time::Duration;

use super::concrete::{Paths, Point};
use super::{Event, Status, Stop, Tree, Verdict, Vocabulary, ZenoVerdict, crosscheck, query, simulate, verify, zeno};
use crate::algebra::{Formula, Real, Symbol};
use crate::logic::commands::{self, Commands};
use crate::logic::rules::Rules;
use crate::model::{Goal, Model};
use crate::options::{Method, Options};
use crate::smt::faults::with_unknown_at;

/// With more questions than this, evenly spaced ones fail. `ELEA_TEST_FAULTS` gives another number.
const MOST_FAULTS: usize = 25;

/// The car needs v^2/(2a) metres, and v/a seconds.
const BRAKING: &str = "x = 0, 10 <= v <= 30, 4 <= a <= 8, [](x' = v & v' = -a), [](a' = 0) << [](v- = 0 => a = 0).";
const WALL: &str = "[](x <= 50).";
const SPEEDS_AND_BRAKES: [&str; 4] = ["20 4", "28 8", "29 8", "10 5"];
const WALK: &str = "x = 0, c = 0, [](c' = 1 & x' = 0) <<
    ([](c- = 1 => c = 0 & x = x- - 1), [](c- = 1 => c = 0 & x = x- + 1)) << $TRUE.";

/// `answers` gives `None` for what it does not know.
#[track_caller]
fn check<T: Debug + PartialEq>(expected: &[T], answers: impl Fn() -> Vec<Option<T>>) {
    let (sound, questions) = with_unknown_at(None, &answers);
    assert_eq!(Vec::from_iter(sound.iter().map(Option::as_ref)), Vec::from_iter(expected.iter().map(Some)));
    assert!(questions > 0, "Z3 is not asked");
    let most = std::env::var("ELEA_TEST_FAULTS").map_or(MOST_FAULTS, |most| most.parse().unwrap());
    for number in (0..questions).step_by(questions.div_ceil(most)) {
        let (faulty, _) = with_unknown_at(Some(number), &answers);
        let agrees = |(answer, expected): (&Option<T>, &T)| answer.as_ref().is_none_or(|answer| answer == expected);
        assert!(
            faulty.iter().zip(expected).all(agrees),
            "{faulty:?} after a fault at question {number} of {questions}"
        );
    }
}

fn hydla(text: &str) -> Model {
    Model::parse("model.hydla", text.as_bytes()).unwrap()
}

/// `values` has one rational for each parameter.
fn point(parameters: &[Symbol], values: &str) -> Point {
    let values = values.split(' ').map(|value| Real::from(value.parse::<rug::Rational>().unwrap()));
    Point::exact(parameters.iter().cloned().zip(values).collect())
}

fn parameters_of(tree: &Tree) -> Vec<Symbol> {
    let mut parameters: Vec<Symbol> = tree.nodes.iter().flat_map(|node| node.phase.parameters.clone()).collect();
    parameters.sort_by_key(Symbol::as_variable);
    parameters.dedup();
    parameters
}

/// Whether the assertion is violated at all, and then at each point.
fn violations(model: &Model, assertion: &str, options: &Options, points: &[&str]) -> Vec<Option<bool>> {
    let result = verify(model, &[model.question(Goal::Assert, assertion).unwrap()], options).unwrap();
    let (at_all, sides) = match &result.answers[0].verdict {
        Verdict::Never(_) => (Some(false), Some([Formula::FALSE, Formula::TRUE])),
        Verdict::Sometimes { condition, .. } => {
            (Some(true), condition.as_ref().map(|known| [known.with_run.clone(), known.without_run.clone()]))
        }
        Verdict::Unknown(_) => (None, None),
    };
    let at_point = |values: &&str| {
        let point = point(&result.initial_parameters, values);
        let [is_violated, is_safe] = sides.as_ref()?.each_ref().map(|side| point.satisfies(side).unwrap());
        assert_ne!(is_violated, is_safe, "the two conditions do not divide {values} between them");
        Some(is_violated)
    };
    std::iter::once(at_all).chain(points.iter().map(at_point)).collect()
}

/// For each point the stops of its runs, each with its number of phases.
fn outlines(model: &Model, options: &Options, points: &[&str]) -> Vec<Option<String>> {
    let tree = simulate(model, options).unwrap().tree;
    let outline = |values: &&str| {
        let point = Rc::new(point(&parameters_of(&tree), values));
        let unstarted = tree.unstarted.iter().filter(|(region, _)| point.satisfies(&region.formula()) != Some(false));
        let runs = Paths::new(&tree).runs_at(&point, usize::MAX).0;
        let started = runs.iter().map(|run| (run.stop().expect("a run that ends has a stop"), run.segments.len()));
        let stops = started.chain(unstarted.map(|(_, stop)| (stop, 0)));
        let word = |(stop, phases): (&Stop, usize)| {
            (!matches!(stop, Stop::Undecided(_))).then(|| format!("{} {phases}", stop.word()))
        };
        stops.map(word).collect::<Option<Vec<String>>>().map(|stops| stops.join(", "))
    };
    points.iter().map(outline).collect()
}

/// For each point, whether a run is Zeno. Its time may come with a wider enclosure, which must hold `time`.
fn accumulations(model: &Model, points: &[&str], time: f64) -> Vec<Option<bool>> {
    let result = zeno(model, &Options::for_model(model)).unwrap();
    let is_zeno_at = |values: &&str| {
        let point = point(&result.parameters, values);
        let cases = result.cases.iter().filter(|(region, _)| point.satisfies(&region.formula()) == Some(true));
        let [(_, verdict)] = cases.collect::<Vec<_>>()[..] else { panic!("not one case has {values}") };
        if let ZenoVerdict::Zeno(found) = verdict {
            assert!(point.enclose(&found.limit.state.time).contains(time), "{:?}", found.limit.state.time);
        }
        (!matches!(verdict, ZenoVerdict::Unknown(_))).then(|| verdict.is_zeno())
    };
    points.iter().map(is_zeno_at).collect()
}

fn bounded(phases: usize) -> Options {
    Options::default().phases(Some(phases))
}

/// The timeout only ends the search for a deep run that a fault may set off.
fn unbounded() -> Options {
    Options::default().unbounded(true).timeout(Some(Duration::from_secs(30)))
}

#[test]
fn simulations_survive_faults() {
    let model = hydla(&format!("{BRAKING} {WALL}"));
    let expected = ["inconsistent 3", "time-limit 4", "inconsistent 3", "time-limit 4"].map(str::to_owned);
    check(&expected, || outlines(&model, &bounded(9), &["21 4", "28 8", "29 8", "10 5"]));
}

#[test]
fn open_values_under_nonlinear_constraints_survive_faults() {
    // A disc of radius r meets the hyperbolas exactly if r^2 >= 2. Otherwise the run is stuck at time 1.
    for (radii, goes_on) in [("2 <= r <= 3", true), ("1 <= r <= 5/4", false)] {
        let model = hydla(&format!("{radii}, [](r' = 0), [](t = 1 => a^2 + b^2 <= r^2 & a^2*b^2 >= 1)."));
        check(&[goes_on], || violations(&model, "t < 2", &bounded(4), &[]));
    }
}

#[test]
fn the_tree_and_its_conditions_survive_faults() {
    let options = Options::default().method(Method::Tree);
    check(&[true, true, false, true, false], || violations(&hydla(BRAKING), "x < 50", &options, &SPEEDS_AND_BRAKES));
    // No simple rationals lie on this curve, so the witness comes from Z3.
    let stops_at_the_mark = "v != 0 | x != 503/7";
    check(&[true, false], || violations(&hydla(BRAKING), stops_at_the_mark, &options, &["20 4"]));
    check(&[false; 5], || violations(&hydla(BRAKING), "x <= 225/2", &options, &SPEEDS_AND_BRAKES));
}

#[test]
fn the_unrolling_and_its_conditions_survive_faults() {
    let options = bounded(9).method(Method::Unrolling);
    check(&[true], || violations(&hydla(WALK), "x < 4", &options, &[]));
    check(&[false], || violations(&hydla(WALK), "x < 5", &options, &[]));
    // Four steps up reach 5 from 1 and above.
    let model = hydla(&WALK.replacen("x = 0", "0 <= x <= 2", 1));
    check(&[true, false, true, true], || violations(&model, "x < 5", &options, &["99/100", "1", "2"]));
}

#[test]
fn proofs_for_any_depth_survive_faults() {
    let ball = "5 < y < 15, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-).";
    check(&[false, false], || violations(&hydla(ball), "y < 15", &unbounded(), &["14"]));
    check(&[true, false, true], || violations(&hydla(ball), "y < 10", &unbounded(), &["99/10", "10"]));
    // This fails after more phases than the first search has, so induction is tried and must not succeed.
    let counter = "n = 0, c = 0, [](c' = 1 & n' = 0) << [](c- = 1 => c = 0 & n = n- + 1).";
    check(&[true], || violations(&hydla(counter), "n < 30", &unbounded(), &[]));
}

#[test]
fn zeno_verdicts_and_times_survive_faults() {
    // A fall from 5 takes 1, and the flights 2e/(1 - e).
    let ball = hydla("1 < y <= 5, y' = 0, 1/2 <= e <= 3/2, [](e' = 0), [](y'' = -10) << [](y- = 0 => y' = -e * y'-).");
    check(&[true, false, false], || accumulations(&ball, &["5 3/4", "2 1", "2 5/4"], 7.0));
    // Waits of 1/n^2 add up to Pi^2/6, and waits of 1/n to no end.
    let waits = |power| {
        hydla(&format!(
            "0 <= p <= 1, c = 0, n = 1, [](c' = 1 & n' = 0) << [](c- * (n-)^{power} = 1 => c = 0 & n = n- + 1)."
        ))
    };
    check(&[true], || accumulations(&waits(2), &["0"], std::f64::consts::PI.powi(2) / 6.0));
    check(&[false], || accumulations(&waits(1), &["0"], f64::NAN));
}

#[test]
fn hybrid_cc_survives_faults() {
    let text = "x = 0, 10 <= v, v <= 30, 4 <= a, a <= 8,
        hence { cont(x), cont(v), cont(a), a' = 0, x' = v, if v > 0 then v' = -a else v' = 0 }";
    let model = Model::parse("model.hcc", text.as_bytes()).unwrap();
    check(&[true, true, false, true, false], || violations(&model, "x < 50", &bounded(6), &SPEEDS_AND_BRAKES));
}

#[test]
fn crosscheck_survives_faults() {
    let options = bounded(4).samples(4);
    let status = || crosscheck(&hydla(&format!("{BRAKING} {WALL}")), &options).unwrap().status();
    check(&[Status::Fine], || vec![Some(status()).filter(|status| *status != Status::Undecided)]);
}

#[test]
fn guarded_commands_survive_faults() {
    let is_correct = |invariant: &str, postcondition: &str| {
        let text = format!(
            "{{pre n >= 100}} i, s := 0, 0; {{inv {invariant}}} {{bound n - i}} do i < n -> i, s := i + 1, s + 2 od
            {{post {postcondition}}}"
        );
        let program = Commands::parse("sum.gcl", text.as_bytes()).unwrap();
        vec![match program.verify(&Options::default().unbounded(true).phases(Some(4))).verdict {
            commands::Verdict::Proved(proof) => Some(proof != commands::Proof::Vacuous),
            commands::Verdict::Refuted(_) | commands::Verdict::AnnotationFails(_) => Some(false),
            commands::Verdict::HoldsWithinBounds(..) | commands::Verdict::Unknown(_) => None,
        }]
    };
    check(&[true], || is_correct("i <= n && s = 2*i", "s = 2*n"));
    check(&[false], || is_correct("i <= n && s = 2*i", "s = 2*n + 1"));
    check(&[false], || is_correct("i <= n && s = i", "s = n"));
}

#[test]
fn rules_survive_faults() {
    let has_answer = |goal: &str| {
        let rules = Rules::parse("rules.pl", b":- clp.", Some(goal)).unwrap();
        let status = query(&rules, None, &mut |_| true).unwrap();
        vec![(status != Status::Undecided).then_some(status == Status::Fine)]
    };
    // The unit circle touches the hyperbola x y = 1/2, and misses x y = 1.
    check(&[true], || has_answer("X*X + Y*Y = 1, 2*X*Y = 1, X > 0"));
    check(&[false], || has_answer("X*X + Y*Y = 1, X*Y = 1"));
}

#[test]
fn conditions_of_queries_survive_faults() {
    let (model, rules) = (hydla(BRAKING), Rules::parse("rules.pl", b":- clp.", Some("value(x, X), X >= 50")).unwrap());
    check(&[true, false, true, false], || {
        let runs = simulate(&model, &bounded(4)).unwrap();
        let mut condition = None;
        let mut listener = |event: Event| {
            if let Event::Concluded(_, conclusion) = event {
                condition = conclusion.condition.clone().filter(|_| conclusion.doubt.is_none());
            }
            true
        };
        query(&rules, Some((&model, &runs, &Vocabulary::new(&rules.program, &model, &runs))), &mut listener).unwrap();
        let holds_at = |values| point(&parameters_of(&runs.tree), values).satisfies(condition.as_ref()?);
        SPEEDS_AND_BRAKES.map(holds_at).to_vec()
    });
}

//! An `unknown` from Z3, at any one question, may turn a verdict into `unknown` and into nothing else.

use super::{Verdict, ZenoVerdict, verify, zeno};
use crate::algebra::{Constants, Formula, Oracle, Real, Substitution, Symbol};
use crate::model::{Goal, Model};
use crate::options::{Method, Options};
use crate::smt::faults::with_unknown_at;

/// With more questions than this, evenly spaced ones fail.
const MOST_FAULTS: usize = 30;

const BRAKING: &str = "x = 0, 10 <= v <= 30, 4 <= a <= 8, [](x' = v & v' = -a), [](a' = 0) << [](v- = 0 => a = 0).";
const BALL: &str = "5 < y < 15, y' = 0, [](y'' = -10) << [](y- = 0 => y' = -4/5 * y'-).";
const WALK: &str = "x = 0, c = 0, [](c' = 1 & x' = 0) <<
    ([](c- = 1 => c = 0 & x = x- - 1), [](c- = 1 => c = 0 & x = x- + 1)) << $TRUE.";

/// `answers` gives one answer for each of some parameter points, or `None` where it does not know.
fn check(expected: &[bool], answers: impl Fn() -> Vec<Option<bool>>) {
    let (sound, questions) = with_unknown_at(None, &answers);
    assert_eq!(sound, expected.iter().copied().map(Some).collect::<Vec<_>>());
    assert!(questions > 0);
    for number in (0..questions).step_by(questions.div_ceil(MOST_FAULTS)) {
        let (faulty, _) = with_unknown_at(Some(number), &answers);
        let agrees =
            faulty.iter().zip(expected).all(|(answer, expected)| answer.is_none_or(|answer| answer == *expected));
        assert!(agrees, "{faulty:?} after a fault at question {number} of {questions}");
    }
}

fn holds_at(formula: &Formula, parameters: &[Symbol], point: &[(i64, i64)]) -> bool {
    let values = point.iter().map(|&(numerator, denominator)| Real::ratio(numerator, denominator));
    let mut point: Substitution = parameters.iter().cloned().zip(values).collect();
    Constants.holds(&formula.guarded().substitute(&mut point, &mut Constants).unwrap()).unwrap()
}

/// Whether the assertion is violated at all, and then at each point.
fn violations(
    text: &str,
    assertion: &str,
    adjust: fn(Options) -> Options,
    points: &[&[(i64, i64)]],
) -> Vec<Option<bool>> {
    let model = Model::parse("model.hydla", text.as_bytes()).unwrap();
    let question = model.question(Goal::Assert, assertion).unwrap();
    let result = verify(&model, &[question], &adjust(Options::for_model(&model))).unwrap();
    let (at_all, condition) = match &result.answers[0].verdict {
        Verdict::Never(_) => (Some(false), Some(Formula::FALSE)),
        Verdict::Sometimes { condition, .. } => {
            (Some(true), condition.as_ref().map(|condition| condition.with_run.clone()))
        }
        Verdict::Unknown(_) => (None, None),
    };
    let at_point = |point: &&[(i64, i64)]| Some(holds_at(condition.as_ref()?, &result.initial_parameters, point));
    std::iter::once(at_all).chain(points.iter().map(at_point)).collect()
}

#[test]
fn verdicts_and_conditions_survive_faults() {
    // The car needs v^2/(2a) metres.
    let points: [&[(i64, i64)]; 3] = [&[(20, 1), (4, 1)], &[(28, 1), (8, 1)], &[(29, 1), (8, 1)]];
    check(&[true, true, false, true], || violations(BRAKING, "x < 50", |options| options, &points));
}

#[test]
fn the_unrolling_survives_faults() {
    let unrolled = |options: Options| options.phases(Some(9)).method(Method::Unrolling);
    check(&[true], || violations(WALK, "x < 4", unrolled, &[]));
    check(&[false], || violations(WALK, "x < 5", unrolled, &[]));
}

#[test]
fn induction_survives_faults() {
    let brief = |options: Options| options.unbounded(true).timeout(Some(std::time::Duration::from_secs(60)));
    check(&[true], || violations(&BALL.replace("4/5", "101/100"), "y < 24", brief, &[]));
}

#[test]
fn zeno_verdicts_survive_faults() {
    let text = "1 < y < 5, y' = 0, 1/2 <= e <= 3/2, [](e' = 0), [](y'' = -10) << [](y- = 0 => y' = -e * y'-).";
    let model = Model::parse("model.hydla", text.as_bytes()).unwrap();
    check(&[true, false, false], || {
        let result = zeno(&model, &Options::for_model(&model)).unwrap();
        let verdict_at = |restitution: (i64, i64)| {
            let applies = |(region, _): &&(std::sync::Arc<crate::region::Region>, _)| {
                holds_at(&region.formula(), &result.parameters, &[(2, 1), restitution])
            };
            let (_, verdict) = result.cases.iter().find(applies).unwrap();
            (!matches!(verdict, ZenoVerdict::Unknown(_))).then(|| verdict.is_zeno())
        };
        [(3, 4), (1, 1), (5, 4)].map(verdict_at).to_vec()
    });
}

//! Decides properties over all runs, by whichever method suits the model.

mod certify;
mod encode;
mod induction;
pub(super) mod proof;
mod refine;
mod unrolled;
mod verdict;
mod walk;
mod witness;

use std::sync::Arc;
use std::time::Duration;

pub use encode::{Encoding, encode};
pub(crate) use proof::{Condition, Coverage, Induction, Proof};
pub(crate) use verdict::{Answer, Caveat, Doubt, Verdict};
pub(crate) use witness::Witness;

use super::observe::Observer;
use super::round::Runner;
use super::{Bounds, Certificate, Status, ZenoVerdict, initial_parameters, prepare, zeno};
use crate::algebra::{Oracle, Real, Signs, Symbol, budget};
use crate::jobs;
use crate::model::{Model, Question};
use crate::options::{Method, Options};
use crate::phase::{Legend, Program};
use crate::region::{Region, cases};
use crate::syntax::Diagnostic;

/// Before a proof for any depth is tried, runs are searched this deep.
const FIRST_PHASES: usize = 40;
/// If that proof fails and there is no timeout, deeper runs are searched for this long.
const TIME_FOR_DEEP_RUNS: Duration = Duration::from_secs(20);
/// If the unrolling takes longer, invariants are sought, to prove the property outright or to help the unrolling.
const TIME_FOR_A_FIRST_UNROLLING: Duration = Duration::from_secs(3);
const TIME_FOR_A_FIRST_TURN: Duration = Duration::from_secs(2);
const TIME_FOR_ZENO: Duration = Duration::from_secs(4);

/// The answers to the questions about one model.
#[derive(Clone, Debug)]
pub struct Verification {
    pub(crate) answers: Vec<Answer>,
    pub(crate) bounds: Bounds,
    pub(crate) is_unbounded: bool,
    pub(crate) options: Options,
    pub(crate) initial_parameters: Vec<Symbol>,
    pub(crate) legend: Legend,
    certificate: Option<Certificate>,
}

type Finding = (Verdict, Vec<Caveat>);

/// Decides the model's assertions, and then `questions`.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn verify(model: &Model, questions: &[Question], options: &Options) -> Result<Verification, Diagnostic> {
    budget::within(options.timeout, || {
        let program = Program::new(model);
        let (stepper, bounds) = prepare(&program, options)?;
        let initial_parameters = initial_parameters(&stepper);
        let total = model.assertions.len() + questions.len();
        let answer = |(place, question): (usize, &Question)| {
            let runner = Runner { stepper: &stepper, observer: &Observer::new(&program, question) };
            // One hard property must leave time for the others.
            let share = budget::time_left().map(|left| left / (total - place).min(2) as u32);
            let decide = || {
                if options.unbounded {
                    at_any_depth(&runner, &bounds, options)
                } else {
                    within_bounds(&runner, &bounds, options.method)
                }
            };
            let (verdict, caveats) = budget::within(share, || jobs::with_helpers(options.helpers, decide));
            Answer {
                name: question.name.clone(),
                goal: question.goal,
                property: question.property.clone(),
                verdict,
                caveats,
            }
        };
        let answers: Vec<Answer> = model.assertions.iter().chain(questions).enumerate().map(answer).collect();
        // The verdicts come first, so that writing their certificates takes no time from them.
        let mut certificate = options.certifies.then(Certificate::default);
        for (answer, question) in answers.iter().zip(model.assertions.iter().chain(questions)) {
            let runner = Runner { stepper: &stepper, observer: &Observer::new(&program, question) };
            certificate.iter_mut().for_each(|certificate| certify::certify(certificate, answer, &runner, &bounds));
        }
        Ok(Verification {
            answers,
            bounds,
            is_unbounded: options.unbounded,
            options: options.clone(),
            initial_parameters,
            legend: program.legend(),
            certificate,
        })
    })
}

/// Walks the tree while it has few runs, and otherwise unrolls. Where events pile up before the time limit, neither
/// comes to an end, and induction may still prove the property.
fn within_bounds(runner: &Runner, bounds: &Bounds, method: Method) -> Finding {
    let walk = |is_impatient| refine::decide(runner, &Bounds { is_impatient, ..bounds.clone() });
    let unroll = |is_strengthened| {
        let undecided = |reason| (Verdict::Unknown(Doubt::Beyond { phases: 0, reason }), Vec::new());
        unrolled::decide(runner, bounds, is_strengthened).unwrap_or_else(undecided)
    };
    let is_decided = |(verdict, _): &Finding| !matches!(verdict, Verdict::Unknown(_));
    match method {
        Method::Tree => walk(false),
        Method::Unrolling => unroll(true),
        Method::Auto => match walk(!bounds.is_past_zeno) {
            (Verdict::Unknown(Doubt::TooManyRuns), _) => {
                let at_first = budget::time_left()
                    .map_or(TIME_FOR_A_FIRST_UNROLLING, |left| TIME_FOR_A_FIRST_UNROLLING.min(left / 4));
                Some(budget::within(Some(at_first), || unroll(false)))
                    .filter(is_decided)
                    .or_else(|| by_induction(runner, bounds, budget::time_left().map(|left| left / 2), Vec::new()))
                    .unwrap_or_else(|| {
                        let unrolled = budget::within(budget::time_left().map(|left| left * 2 / 3), || unroll(true));
                        // After a timeout the unrolling has the better account of how far the search came.
                        let walked = || Some(walk(false)).filter(|it| budget::check_time().is_ok() || is_decided(it));
                        if is_decided(&unrolled) { unrolled } else { walked().unwrap_or(unrolled) }
                    })
            }
            finding @ (Verdict::Unknown(_), _) if bounds.phases.is_none() => {
                by_induction(runner, bounds, None, Vec::new()).unwrap_or(finding)
            }
            finding => finding,
        },
    }
}

fn at_any_depth(runner: &Runner, bounds: &Bounds, options: &Options) -> Finding {
    let up_to = |phases| {
        let bounds = Bounds { phases: Some(phases), may_leap: true, ..bounds.clone() };
        within_bounds(runner, &bounds, options.method)
    };
    let is_only_bounded = |finding: &Finding| matches!(&finding.0, Verdict::Never(proof) if proof.is_cut_off());
    let (mut finding, mut searched) = (up_to(FIRST_PHASES), FIRST_PHASES);
    // Either may settle the question at once where the other never does, so both get a short turn first.
    for is_last_turn in [false, true] {
        if !is_only_bounded(&finding) {
            break;
        }
        let short = Some(budget::time_left().map_or(TIME_FOR_A_FIRST_TURN, |left| TIME_FOR_A_FIRST_TURN.min(left / 8)));
        let for_proof = if is_last_turn { budget::time_left().map(|left| left * 3 / 4) } else { short };
        if let Some(proof) = by_induction(runner, bounds, for_proof, finding.1.clone()) {
            return proof;
        }
        budget::within(if is_last_turn { options.timeout.or(Some(TIME_FOR_DEEP_RUNS)) } else { short }, || {
            while is_only_bounded(&finding) {
                match up_to(searched * 8) {
                    (Verdict::Unknown(Doubt::Undecided { .. } | Doubt::Beyond { .. }), _) => break,
                    deeper => (finding, searched) = (deeper, searched * 8),
                }
            }
        });
    }
    if is_only_bounded(&finding) {
        finding = (Verdict::Unknown(Doubt::OnlyBounded(searched)), Vec::new());
    }
    if let Verdict::Sometimes { condition, .. } = &mut finding.0 {
        // Induction over phases does not pass a Zeno time.
        let prove = |safe: &Arc<Region>| {
            Some(bounds).filter(|it| !it.is_past_zeno).and_then(|_| induction::prove(runner, safe).ok()?)
        };
        *condition = condition.take().and_then(|known| known.for_any_depth(&mut |safe| Some(prove(safe)?.0)));
    }
    finding
}

/// `seen` are the caveats that a bounded search found.
fn by_induction(runner: &Runner, bounds: &Bounds, time: Option<Duration>, mut seen: Vec<Caveat>) -> Option<Finding> {
    let (proof, graph) = budget::within(time, || induction::prove(runner, &Arc::default())).ok()??;
    seen.retain(|caveat| matches!(caveat, Caveat::NoRun | Caveat::Stuck { .. } | Caveat::Aborts { .. }));
    seen.extend(graph.may_switch().map(Caveat::MaySwitch));
    let may_be_met = |place: usize| graph.edges.iter().any(|edge| edge.advance.premises_met[place]);
    let unmet = runner.observer.monitor.premises.iter().enumerate().filter(|(place, _)| !may_be_met(*place));
    seen.extend(unmet.map(|(_, text)| Caveat::PremiseNeverHolds((*text).to_owned())));
    let (_, verdicts) = budget::within(Some(TIME_FOR_ZENO), || zeno::classify(runner.stepper));
    let mut reach = None;
    for (region, verdict) in verdicts {
        match verdict {
            ZenoVerdict::Zeno(found) => {
                let time = found.limit.state.time.clone();
                let is_late = |limit: &Real| {
                    cases(&region, |case| case.possible(&(&time - limit)))
                        .remove(0)
                        .1
                        .is_ok_and(|signs| signs.is_within(Signs::NON_NEGATIVE))
                };
                if !(found.is_only_run && bounds.time.as_ref().is_some_and(is_late)) {
                    reach = Some(Caveat::Zeno { time, region });
                }
            }
            ZenoVerdict::Unknown(_) => _ = reach.get_or_insert(Caveat::MayBeZeno),
            ZenoVerdict::NonZeno { .. } => {}
        }
    }
    // Induction over phases does not pass a Zeno time.
    let is_enough = !(bounds.is_past_zeno && reach.is_some());
    seen.extend(reach);
    is_enough.then_some((Verdict::Never(proof), seen))
}

impl Verification {
    /// The name of each property with the gist of its verdict: the model's assertions first, and then the questions.
    pub fn properties(&self) -> impl Iterator<Item = (&str, Status)> {
        self.answers.iter().map(|answer| (answer.name.as_str(), answer.status()))
    }

    /// The obligations of the proofs, if [`Options::certify`] asked for them.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }

    /// A violated assertion and an unreachable target are findings.
    pub fn status(&self) -> Status {
        self.answers.iter().map(Answer::status).max().unwrap_or(Status::Fine)
    }
}

//! Decides properties over all runs, by whichever method suits the model.

mod certify;
mod encode;
mod methods;
pub(super) mod proof;
mod verdict;
mod witness;

pub use encode::{Encoding, encode};
pub(crate) use proof::{Condition, Coverage, Induction, SafetyProof};
pub(crate) use verdict::{Answer, Caveat, UnknownReason, Verdict};
pub(crate) use witness::Witness;

use super::observe::Observer;
use super::round::Runner;
use super::{Bounds, Certificate, Status, initial_parameters, prepare};
use crate::algebra::Symbol;
use crate::clock::Deadline;
use crate::jobs;
use crate::model::{Model, Question};
use crate::options::Options;
use crate::phase::{Legend, Program};
use crate::syntax::Diagnostic;
use methods::Finding;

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

/// Decides the model's assertions, and then `questions`.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn verify(model: &Model, questions: &[Question], options: &Options) -> Result<Verification, Diagnostic> {
    Deadline::after(options.timeout).bound(|| {
        let program = Program::new(model);
        let (stepper, bounds) = prepare(&program, options)?;
        let initial_parameters = initial_parameters(&stepper);
        let total = model.assertions.len() + questions.len();
        let answer = |(place, question): (usize, &Question)| {
            let runner = Runner { stepper: &stepper, observer: &Observer::new(&program, question) };
            log::info!("deciding {}", question.name);
            // One hard property must leave time for the others.
            let share = Deadline::of_this_thread().share((total - place).min(2) as u32);
            let decide = || jobs::with_helpers(options.helpers, || methods::decide(&runner, &bounds, options, true));
            let Finding { verdict, caveats } = share.bound(decide);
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
            certificate
                .iter_mut()
                .for_each(|certificate| certify::certify(certificate, answer, &runner, &bounds, options));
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

//! Decides properties over all runs within the bounds.

mod refine;
mod walk;
mod witness;

use std::sync::Arc;

pub(crate) use witness::Witness;

use super::observe::Observer;
use super::{Bounds, Status, initial_parameters, prepare};
use crate::algebra::{Formula, Real, Symbol, Undecided, budget};
use crate::model::{Goal, Model, Property, Question, Slot};
use crate::options::Options;
use crate::phase::{Culprit, Legend, Program};
use crate::region::Region;
use crate::syntax::Diagnostic;

/// The answers to the questions about one model.
#[derive(Clone, Debug)]
pub struct Verification {
    pub(crate) answers: Vec<Answer>,
    pub(crate) bounds: Bounds,
    pub(crate) initial_parameters: Vec<Symbol>,
    pub(crate) legend: Legend,
}

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub name: String,
    pub goal: Goal,
    pub property: Property,
    pub verdict: Verdict,
    pub caveats: Vec<Caveat>,
}

#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// No run violates the assertion, or reaches the target.
    Never(Coverage),
    Sometimes {
        witness: Box<Witness>,
        condition: Option<Condition>,
    },
    Unknown(Doubt),
}

/// Divides the range of the parameters of time 0.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub range: Arc<Region>,
    /// Within the range, exactly the values that have a violating or reaching run.
    pub with_run: Formula,
    pub without_run: Formula,
}

/// How far a proof reaches.
#[derive(Clone, Debug)]
pub(crate) enum Coverage {
    /// Every run was followed to its end, so no bound matters.
    AllRuns,
    /// Up to the bounds. The time is a lower bound on the end of the shortest run that the phase limit cut off.
    Bounded { shortest: Option<f64> },
}

#[derive(Clone, Debug)]
pub(crate) enum Doubt {
    Undecided {
        reason: Undecided,
        time: Real,
    },
    /// The property depends on a value that the model leaves free.
    Free {
        slot: Slot,
        time: Real,
    },
    /// A guard depends on a value that the model leaves free, so not all runs are known.
    Gap {
        slot: Slot,
        time: Real,
    },
    /// Only a bounded proof was found, where an unbounded one was asked for.
    OnlyBounded,
}

/// What makes a proof worth less than it seems.
#[derive(Clone, Debug)]
pub(crate) enum Caveat {
    NoRun,
    Stuck {
        time: Real,
        culprits: Vec<Culprit>,
    },
    /// The left side of an `=>`.
    PremiseNeverHolds(String),
}

/// Decides the model's assertions, and then `questions`.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn verify(model: &Model, questions: &[Question], options: &Options) -> Result<Verification, Diagnostic> {
    budget::within(options.timeout, || {
        let program = Program::new(model);
        let (stepper, bounds) = prepare(&program, options)?;
        let answer = |question: &Question| {
            let (mut verdict, caveats) = refine::decide(&stepper, &Observer::new(&program, question), &bounds);
            if options.unbounded && matches!(verdict, Verdict::Never(Coverage::Bounded { .. })) {
                verdict = Verdict::Unknown(Doubt::OnlyBounded);
            }
            Answer {
                name: question.name.clone(),
                goal: question.goal,
                property: question.property.clone(),
                verdict,
                caveats,
            }
        };
        let answers = model.assertions.iter().chain(questions).map(answer).collect();
        Ok(Verification { answers, bounds, initial_parameters: initial_parameters(&stepper), legend: program.legend() })
    })
}

impl Verification {
    /// A violated assertion and an unreachable target are findings.
    pub fn status(&self) -> Status {
        self.answers.iter().map(Answer::status).max().unwrap_or(Status::Fine)
    }
}

impl Answer {
    pub(crate) fn status(&self) -> Status {
        match (&self.verdict, self.goal) {
            (Verdict::Unknown(_), _) => Status::Undecided,
            (Verdict::Never(_), Goal::Assert) | (Verdict::Sometimes { .. }, Goal::Reach) => Status::Fine,
            _ => Status::Finding,
        }
    }
}

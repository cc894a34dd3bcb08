//! Decides whether the events of a model pile up, for which parameters, when, and in what state.
//!
//! Shrinking gaps only suggest where to look. `zeno` rests on an [`Accumulation`], which only the checkers in `proof`
//! can make, and `non-zeno` on a [`NonZeno`], which is made of the obligations that were discharged.

mod certify;
mod divergence;
mod dwell;
mod follow;
mod lap;
mod leap;
mod methods;
mod non_zeno;
mod parts;
mod proof;
mod ranges;
mod search;
mod values;

use std::fmt;
use std::sync::Arc;

pub(crate) use divergence::{Divergence, Diverging};
pub(super) use leap::{Lookahead, Onward};
pub(crate) use non_zeno::{NonZeno, Unsettled};
pub(crate) use proof::{Accumulation, ProvedLap, Rate, ZenoProof};

use super::observe::Observer;
use super::round::Runner;
use super::{Certificate, Status, UnknownReason, initial_parameters, prepare};
use crate::algebra::{Formula, Real, Symbol, Undecided};
use crate::allowance;
use crate::budget;
use crate::clock::Deadline;
use crate::model::Model;
use crate::options::Options;
use crate::phase::{Legend, Program, Stepper};
use crate::region::Region;
use crate::schedule::{self, Entry, Outcome};
use crate::syntax::Diagnostic;

/// For each part of the parameter space, whether some run has infinitely many events in finite time.
#[derive(Clone, Debug)]
pub struct ZenoAnalysis {
    /// Their regions partition the parameter values.
    pub(crate) cases: Vec<(Arc<Region>, ZenoVerdict)>,
    /// Where every case is decided and both verdicts occur, the condition for being Zeno.
    pub(crate) boundary: Option<Formula>,
    pub(crate) parameters: Vec<Symbol>,
    pub(crate) legend: Legend,
    certificate: Option<Certificate>,
    /// What was asked, for a certificate that is wanted only later.
    request: Arc<(Model, Options)>,
}

#[derive(Clone, Debug)]
pub(crate) enum ZenoVerdict {
    /// Some run is.
    Zeno(Arc<Accumulation>),
    /// No run is.
    NonZeno(NonZeno),
    Unknown(Unsettled),
}

/// Looks for Zeno runs at any depth. The limits on phases and time in `options` play no part.
///
/// # Errors
/// If an initial value in `options` does not fit the model.
pub fn zeno(model: &Model, options: &Options) -> Result<ZenoAnalysis, Diagnostic> {
    Deadline::after(options.timeout).bound(|| {
        let program = Program::new(model);
        let (stepper, _) = prepare(&program, options)?;
        let parameters = initial_parameters(&stepper);
        let search = || {
            let mut subdivision = budget::scaled(allowance::SUBDIVISION);
            budget::limited(allowance::ZENO, || budget::with_subdivision(&mut subdivision, || classify(&stepper)))
        };
        let classifications = schedule::run(vec![Entry::in_one_turn("search along the runs", search)]);
        // A later one has had more effort, unless the timeout has cut it short.
        let Classification { whole, cases } =
            classifications.into_iter().max_by_key(Classification::merit).expect("the search has a turn");
        let zeno_parts: Vec<_> =
            cases.iter().filter(|(_, verdict)| verdict.is_zeno()).map(|(region, _)| region.clone()).collect();
        let is_decided = cases.iter().all(|(_, verdict)| !matches!(verdict, ZenoVerdict::Unknown(_)));
        let boundary = (is_decided && !zeno_parts.is_empty() && zeno_parts.len() < cases.len())
            .then(|| whole.divide(&zeno_parts).0);
        let stepper = &Stepper { time_limit: None, ..stepper };
        let runner = Runner { stepper, observer: &Observer::blind(&program) };
        let certificate = options.certifies.then(|| certify::certify(&runner, &cases));
        let request = Arc::new((model.clone(), options.clone()));
        Ok(ZenoAnalysis { cases, boundary, parameters, legend: program.legend(), certificate, request })
    })
}

/// The range of the parameters, and the verdicts that partition it.
pub(super) struct Classification {
    whole: Arc<Region>,
    pub cases: Vec<(Arc<Region>, ZenoVerdict)>,
}

impl Classification {
    fn doubts(&self) -> impl Iterator<Item = &UnknownReason> {
        self.cases
            .iter()
            .filter_map(|(_, it)| if let ZenoVerdict::Unknown(open) = it { Some(&open.reason) } else { None })
    }

    fn merit(&self) -> (bool, usize, bool) {
        let is_exhaustion =
            |doubt: &UnknownReason| matches!(doubt, UnknownReason::Undecided { reason, .. } if reason.is_exhaustion());
        (self.is_settled(), self.cases.len() - self.doubts().count(), !self.doubts().any(is_exhaustion))
    }
}

impl Outcome for Classification {
    fn is_settled(&self) -> bool {
        self.doubts().next().is_none()
    }
}

impl fmt::Display for Classification {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} of {} cases are settled", self.cases.len() - self.doubts().count(), self.cases.len())?;
        match self.doubts().next() {
            Some(UnknownReason::Undecided { reason, .. }) => write!(out, ", and {reason}"),
            _ => Ok(()),
        }
    }
}

pub(super) fn classify(stepper: &Stepper) -> Classification {
    let stepper = Stepper { time_limit: None, ..stepper.clone() };
    let runner = Runner { stepper: &stepper, observer: &Observer::blind(stepper.program) };
    let starts = runner.round(&runner.start(), &Arc::default());
    let whole = Region::hull_of(&starts.iter().map(|start| start.region.clone()).collect::<Vec<_>>());
    let cases = parts::analyse(&runner, &starts, &whole, &search::Scope::FULL);
    Classification { whole, cases: budget::with_grace(|| cases.into_iter().filter_map(with_a_member).collect()) }
}

/// That all values of a region have a Zeno run is a finding only if there is such a value.
fn with_a_member((region, verdict): (Arc<Region>, ZenoVerdict)) -> Option<(Arc<Region>, ZenoVerdict)> {
    if !verdict.is_zeno() {
        return Some((region, verdict));
    }
    match budget::guarded(|| region.is_inhabited()) {
        Ok(is_inhabited) => is_inhabited.then_some((region, verdict)),
        Err(_) => {
            let reason = Undecided::unsupported("events pile up for such parameter values, but none is known to exist");
            Some((
                region,
                ZenoVerdict::Unknown(Unsettled::because(UnknownReason::Undecided { reason, time: Real::zero() })),
            ))
        }
    }
}

impl ZenoVerdict {
    pub(crate) fn word(&self) -> &'static str {
        match self {
            ZenoVerdict::Zeno(_) => "zeno",
            ZenoVerdict::NonZeno(_) => "non-zeno",
            ZenoVerdict::Unknown(_) => "unknown",
        }
    }

    pub(crate) fn is_zeno(&self) -> bool {
        matches!(self, ZenoVerdict::Zeno(_))
    }
}

/// Cases are joined if they tell the user the same, with the same proof.
impl PartialEq for ZenoVerdict {
    fn eq(&self, other: &ZenoVerdict) -> bool {
        match (self, other) {
            (ZenoVerdict::Zeno(ours), ZenoVerdict::Zeno(theirs)) => {
                Arc::ptr_eq(&ours.proof, &theirs.proof)
                    && ours.limit == theirs.limit
                    && ours.is_only_run == theirs.is_only_run
            }
            (ZenoVerdict::NonZeno(ours), ZenoVerdict::NonZeno(theirs)) => ours == theirs,
            (ZenoVerdict::Unknown(ours), ZenoVerdict::Unknown(theirs)) => ours.reason == theirs.reason,
            _ => false,
        }
    }
}

impl ZenoAnalysis {
    /// The obligations of the proofs, if [`Options::certify`] asked for them.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }

    /// The text of the [certificate](Self::certificate). If none was asked for, the analysis is run again to make it.
    pub fn to_certificate(&self) -> String {
        let (model, options) = &*self.request;
        let afresh = || zeno(model, &options.clone().certify(true)).ok()?.certificate;
        self.certificate.clone().or_else(afresh).unwrap_or_default().to_text()
    }

    /// A Zeno run is a finding.
    pub fn status(&self) -> Status {
        let of_case = |(_, verdict): &(_, ZenoVerdict)| match verdict {
            ZenoVerdict::Zeno(_) => Status::Finding,
            ZenoVerdict::NonZeno(_) => Status::Fine,
            ZenoVerdict::Unknown(_) => Status::Undecided,
        };
        self.cases.iter().map(of_case).max().unwrap_or(Status::Fine)
    }
}

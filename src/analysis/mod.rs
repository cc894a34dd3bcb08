//! The questions that users ask of a model. Analyses return data and never print.

mod certificate;
pub(crate) mod concrete;
mod constant;
mod crosscheck;
mod deadline_margin;
mod facts;
mod frontier;
mod graph;
mod observe;
mod picks;
mod query;
mod round;
mod simulate;
#[cfg(test)]
mod tests;
mod trace;
mod tree;
mod verify;
mod zeno;

pub use certificate::Certificate;
pub use crosscheck::{Crosscheck, crosscheck};
pub(crate) use crosscheck::{Difference, Parting, Sample, Side};
pub(crate) use facts::Vocabulary;
pub(crate) use query::{Conclusion, Event, Place, query};
pub use simulate::Simulation;
pub(crate) use simulate::{simulate, simulate_for_report};
pub(crate) use trace::Departure;
pub use trace::{TraceCheck, check_trace};
pub(crate) use tree::{Node, Stop, Tree};
pub(crate) use verify::{Answer, Caveat, Condition, Coverage, Induction, SafetyProof, UnknownReason, Verdict, Witness};
pub use verify::{Encoding, Verification, encode, verify};

pub(crate) use round::Coordinate;
pub(crate) use zeno::{Accumulation, Divergence, Diverging, Rate, Unsettled, ZenoProof, ZenoVerdict};
pub use zeno::{ZenoAnalysis, zeno};

use std::sync::Arc;

use crate::algebra::{Real, Symbol, Variable};
use crate::model::Term;
use crate::options::Options;
use crate::phase::{Branch, Outcome, Program, State, Stepper, constant};
use crate::region::{Region, cases};
use crate::syntax::Diagnostic;

/// With no limit on phases or time, a run stops after this many phases.
const DEFAULT_PHASES: usize = 200;

/// The gist of a result, which the command gives as its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// All is well.
    Fine,
    /// Nothing was found, but something is undecided.
    Undecided,
    /// An assertion is violated, a target is unreachable, a run is Zeno, or a simulated run is stuck.
    Finding,
}

/// How far runs are followed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bounds {
    pub phases: Option<usize>,
    pub time: Option<Real>,
    /// Whether a run may leap to its Zeno time, and whether it goes on from there.
    pub may_leap: bool,
    pub is_past_zeno: bool,
}

/// A stepper with the user's time limit and initial values, and the bounds that are in force.
fn prepare<'a>(program: &'a Program<'a>, options: &Options) -> Result<(Stepper<'a>, Bounds), Diagnostic> {
    let everywhere = Arc::new(Region::default());
    let value = |term: &Term, purpose: &str| {
        // A number needs no work, so it has its value even when no time is left.
        if let Term::Number(number) = term {
            return Ok(Real::from(number.clone()));
        }
        let (_, value) = cases(&everywhere, |case| constant(term, case)).remove(0);
        value.map_err(|reason| Diagnostic::error(format!("{purpose} has no value: {reason}")))
    };
    let mut stepper = Stepper::new(program);
    stepper.engine = options.engine;
    stepper.time_limit = options.time.as_ref().map(|term| value(term, "the time limit")).transpose()?;
    for (slot, term) in &options.initial_values {
        let (name, wanted) = (program.slot_name(*slot), value(term, "an initial value")?);
        stepper.initial_values.push((*slot, wanted.clone()));
        if stepper.step(&State::initial(), &everywhere).is_empty() {
            return Err(Diagnostic::error(format!("the model does not allow `{name} = {wanted:?}` at time 0"))
                .with_help(Some("`--set` picks among the initial values that the model leaves open".to_owned())));
        }
    }
    for (depth, slot, term) in &options.later_values {
        stepper.pinned.insert(Variable::Parameter { depth: *depth, slot: *slot }, value(term, "a chosen value")?);
    }
    stepper.pinned.extend(options.pinned.iter().cloned());
    let phases = options.phases.or(options.time.is_none().then_some(DEFAULT_PHASES));
    let bounds = Bounds {
        phases,
        time: stepper.time_limit.clone(),
        may_leap: options.phases.is_none() || options.past_zeno,
        is_past_zeno: options.past_zeno,
    };
    Ok((stepper, bounds))
}

/// The parameters that arise at time 0.
fn initial_parameters(stepper: &Stepper) -> Vec<Symbol> {
    let parameters =
        |branch: Branch| if let Outcome::Phase(phase) = branch.outcome { phase.parameters } else { Vec::new() };
    stepper.step(&State::initial(), &Arc::default()).into_iter().flat_map(parameters).collect()
}

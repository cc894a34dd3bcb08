//! A bounded verifier, simulator and Zeno detector for hybrid systems written as constraints.
//!
//! Read a [`Model`], choose [`Options`], and call an analysis. Each returns a result that tells its [`Status`] and
//! can be written as text, as JSON or as a [`Plot`]. None prints anything.
//!
//! | Analysis | Answers |
//! |---|---|
//! | [`simulate`] | What are all the runs? |
//! | [`verify`] | Do these properties hold? |
//! | [`zeno()`] | Do events accumulate, and when? |
//! | [`crosscheck()`] | Do exact results, enclosures and floating point agree? |
//! | [`check_trace`] | Is another simulator's [`Trace`] a run of the model? |
//!
//! Exact arithmetic recurses as deeply as its formulas nest, so give long runs a thread with a large stack.
//!
//! When arithmetic runs out of effort or time, or grows too large, it unwinds the stack to the analysis, which reports `unknown`.
//! So a program that uses this crate must not be built with `panic = "abort"`: it would die at that point.
//!
//! Without a timeout, results depend on neither the machine nor its load. Which method runs, with what effort, and why it
//! stops is told to the [`log`] crate, at the levels `info` and `debug`.
//!
//! [`z3_warning`] tells whether the Z3 that was loaded is too old to be taken at its word.
//!
//! ```
#![doc = include_str!("../examples/library.rs")]
//! ```

#![warn(missing_docs)]

mod algebra;
mod allowance;
mod analysis;
mod budget;
mod clock;
mod interval;
mod jobs;
mod logic;
mod model;
mod numeric;
mod options;
mod phase;
pub mod progress;
mod region;
mod report;
mod schedule;
mod smt;
mod syntax;
mod trace;
mod undecided;

pub use analysis::{Certificate, Crosscheck, TraceCheck, check_trace, crosscheck};
pub use analysis::{Encoding, Simulation, Status, Verification, ZenoAnalysis, encode, verify, zeno};
pub use logic::commands::{Commands, Correctness, Outcomes};
pub use logic::rules::Rules;
pub use model::{Goal, HylagiFlag, Model, Question};
pub use options::{Engine, Method, Options};
pub use report::{Export, Plot, View, check, command_line};
pub use smt::{z3_version, z3_warning};
pub use syntax::Diagnostic;
pub use trace::{DecimalMark, Trace};

/// Finds all runs within the bounds. A run ends where one of the model's assertions fails.
///
/// With a timeout, it stops early enough for its text or JSON to be written in time too.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn simulate(model: &Model, options: &Options) -> Result<Simulation, Diagnostic> {
    analysis::simulate_for_report(model, options, report::time_to_write_a_phase)
}

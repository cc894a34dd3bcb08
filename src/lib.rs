//! A bounded verifier, simulator and Zeno detector for hybrid systems written as constraints.

mod algebra;
mod analysis;
mod interval;
mod logic;
mod model;
mod options;
mod phase;
pub mod progress;
mod region;
mod report;
mod smt;
mod syntax;

pub use analysis::{Encoding, Simulation, Status, Verification, ZenoAnalysis, encode, simulate, verify, zeno};
pub use logic::commands::{Commands, Correctness, Outcomes};
pub use logic::rules::Rules;
pub use model::{Goal, HylagiFlag, Model, Question};
pub use options::{Engine, Method, Options};
pub use report::{Export, Plot, View, check};
pub use syntax::Diagnostic;

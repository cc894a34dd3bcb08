//! A bounded verifier, simulator and Zeno detector for hybrid systems written as constraints.

mod algebra;
mod interval;
mod model;
mod options;
mod report;
mod phase;
mod region;
mod smt;
mod syntax;

pub use model::{Goal, HylagiFlag, Model, Question};
pub use options::{Engine, Options};
pub use report::check;
pub use syntax::Diagnostic;

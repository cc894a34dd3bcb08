//! The rules language: Prolog with constraints over the reals, and with time.
//!
//! `read` collects the clauses of all files, `translate` removes the temporal operators, `program` numbers the result,
//! `machine` searches for the answers to one goal, and `instant` runs the machine over one instant.

mod arithmetic;
mod builtins;
mod constraints;
mod copy;
mod instant;
mod machine;
mod program;
mod projection;
mod read;
mod term;
mod translate;

pub(crate) use constraints::{Certainty, unknown};
pub(crate) use instant::{Answer, Found, Instant, Subjects, Tables};
pub(crate) use machine::{Fault, Table};
pub(crate) use program::{Given, Program};
pub use read::Rules;
pub(crate) use term::{Block, Cell, Fact, Name, Names};

/// How `=`, the heads of clauses and the comparisons treat arithmetic terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Plain,
    Constraint,
}

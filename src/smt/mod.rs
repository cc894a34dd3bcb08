//! Formulas as SMT-LIB, and Z3's answers to them. This is the only module that names `z3`.

mod confirm;
#[cfg(test)]
pub(crate) mod faults;
mod horn;
mod integers;
mod interrupt;
mod processor_time;
mod reader;
mod script;
mod solver;
mod version;
mod worker;

pub(crate) use integers::{Circuit, Gate, Valuation, calculate};
pub(crate) use reader::Definitions;

pub(crate) use script::{Script, applied, numeral, quoted};
pub(crate) use solver::{Assignment, Session, horn_solution, is_satisfiable, solve};
pub use version::{z3_version, z3_warning};

//! Formulas as SMT-LIB, and Z3's answers to them. This is the only module that names `z3`.

mod interrupt;
mod script;
mod solver;

pub(crate) use interrupt::interrupt;
pub(crate) use script::Script;
pub(crate) use solver::{is_satisfiable, solve};

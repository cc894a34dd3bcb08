//! Enclosures in double precision, and validated integration. This is the only module that names `inari`.
//!
//! From the bottom: `ball`, `compensated` and `elementary` are the arithmetic, `polynomial` and `form` keep track of what a number
//! depends on, `tape` and `series` differentiate, `centre`, `zonotope` and `step` move a set of states, and `trajectory` and
//! `crossing` find events.

mod ball;
mod basic;
mod centre;
mod compensated;
mod crossing;
mod elementary;
mod form;
mod polynomial;
mod scout;
mod series;
mod step;
mod tape;
#[cfg(test)]
mod tests;
mod trajectory;
mod zonotope;

pub(crate) use basic::{between, enclose, point};
pub(crate) use inari::Interval;

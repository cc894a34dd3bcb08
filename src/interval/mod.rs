//! Enclosures in double precision, and validated integration. This is the only module that names `inari`.
//!
//! From the bottom: `ball`, `compensated` and `elementary` are the arithmetic, `polynomial` and `form` keep track of what a number
//! depends on, `tape` and `series` differentiate, `centre`, `zonotope` and `step` move a set of states, and `trajectory` and
//! `crossing` find events. `solver` finds the solutions of constraints at one instant.

mod ball;
mod basic;
mod centre;
mod compensated;
mod crossing;
mod elementary;
mod falsify;
mod newton;
mod polynomial;
mod sample;
mod series;
pub(crate) mod solver;
mod subdivide;
mod tape;
mod taylor_model;
mod taylor_step;
#[cfg(test)]
mod tests;
mod trajectory;
mod zonotope;

pub(crate) use ball::Ball;
pub(crate) use basic::{between, enclose, horner, image, point};
pub(crate) use crossing::Crossing;
pub(crate) use elementary::Primitive;
pub(crate) use falsify::lowest_point;
pub(crate) use inari::Interval;
pub(crate) use newton::{refine_root, refine_zero};
pub(crate) use sample::sample;
pub(crate) use subdivide::{FlowProblem, Integration};
pub(crate) use tape::{Node, Tape};
pub(crate) use taylor_model::{Axis, TaylorModel};
pub(crate) use taylor_step::Breakdown;
pub(crate) use trajectory::{SignObserver, Stall, Watched, Window};

//! Exact real numbers that may depend on parameters, and the algebra that is done with them.
//!
//! A [`Real`] is a quotient of polynomials over [`Symbol`]s. Its form is not canonical: a value that is written as
//! non-zero may still be zero, for some parameters or for all. So no code may conclude anything from the form of a
//! value except that a written zero is zero. Every other sign is asked of an [`Oracle`].

mod compile;
mod constant;
mod critical;
mod derivative;
mod eliminate;
mod enclosed;
mod enclosure;
mod formula;
mod function;
mod gcd;
mod identity;
mod inequalities;
mod isolate;
mod modes;
mod motion;
mod narrow;
mod newton;
mod polynomial;
mod precise;
mod print;
mod radical;
mod real;
mod roots;
mod sign;
mod simplex;
mod store;
mod substitute;
mod symbol;
mod univariate;

#[cfg(test)]
mod tests;

pub(crate) use crate::undecided::{Decided, Undecided};
pub(crate) use compile::compile;
pub(crate) use constant::{Constants, simplest_rational_between};
pub(crate) use critical::{Critical, cell_members, critical_points, sign_after, sign_by_radicals, zeros};
pub(crate) use eliminate::eliminate;
pub(crate) use enclosed::{Enclosed, Forms};
pub(crate) use formula::Formula;
pub(crate) use identity::{linear_combination, match_coefficients};
pub(crate) use inequalities::{Inequality, Shape, project, shape};
pub(crate) use modes::{Instant, Modes, Roots, solve_linear};
pub(crate) use motion::{Moving, Path, StateVariable, sample_motion};
pub(crate) use narrow::System;
pub(crate) use newton::enclosed_zeros;
pub(crate) use polynomial::Polynomial;
pub(crate) use print::Printer;
pub(crate) use real::Real;
pub(crate) use roots::real_roots;
pub(crate) use sign::{Oracle, Sign, Signs};
pub(crate) use store::{Failure, Reasons, Store};
pub(crate) use substitute::Substitution;
pub(crate) use symbol::{Kind, Root, Symbol, Variable};
pub(crate) use univariate::Univariate;

//! Exact real numbers that may depend on parameters, and the algebra that is done with them.
//!
//! A [`Real`] is a quotient of polynomials over [`Symbol`]s. Its form is not canonical: a value that is written as
//! non-zero may still be zero, for some parameters or for all. So no code may conclude anything from the form of a
//! value except that a written zero is zero. Every other sign is asked of an [`Oracle`].

mod constraints;
pub(crate) mod graph;
mod modes;
mod print;
mod real;

#[cfg(test)]
mod tests;

pub(crate) use crate::undecided::{Decided, Undecided};
pub(crate) use constraints::eliminate::eliminate;
pub(crate) use constraints::identity::{linear_combination, match_coefficients};
pub(crate) use constraints::inequalities::{Inequality, Shape, project, shape};
pub(crate) use constraints::narrow::System;
pub(crate) use constraints::newton::enclosed_zeros;
pub(crate) use constraints::store::{Failure, Reasons, Store, consistent};
pub(crate) use modes::{Instant, Modes, Roots, solve_linear};
pub(crate) use print::Printer;
pub(crate) use real::Real;
pub(crate) use real::enclosure::compile::compile;
pub(crate) use real::enclosure::enclosed::{Enclosed, TaylorModels};
pub(crate) use real::enclosure::motion::{Moving, Path, StateVariable, sample_motion};
pub(crate) use real::formula::Formula;
pub(crate) use real::polynomial::Polynomial;
pub(crate) use real::roots::constant::{Constants, simplest_rational_between};
pub(crate) use real::roots::critical::{Critical, cell_members, critical_points, sign_after, sign_by_radicals, zeros};
pub(crate) use real::roots::real_roots;
pub(crate) use real::sign::{Oracle, Sign, Signs};
pub(crate) use real::substitute::Substitution;
pub(crate) use real::symbol::{Kind, Root, Symbol, Variable};
pub(crate) use real::univariate::Univariate;

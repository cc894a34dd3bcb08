//! Conjunctions of constraints on unknowns: solving them, and eliminating unknowns from them.

pub(crate) mod eliminate;
pub(crate) mod identity;
pub(crate) mod inequalities;
pub(crate) mod narrow;
pub(crate) mod newton;
pub(crate) mod simplex;
pub(crate) mod store;

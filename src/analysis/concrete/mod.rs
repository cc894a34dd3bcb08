//! The tree of runs at given parameter values, as numbers: what plots, tables and cross-checks work with.
//!
//! Every number is an interval that contains the true value, wherever in the [`Point`] the run exists.

mod point;
mod run;
mod sample;

pub(crate) use point::Point;
pub(crate) use run::{Columns, Paths, Run, Segment};
pub(crate) use sample::{Domain, window};

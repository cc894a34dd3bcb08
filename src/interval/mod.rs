//! Enclosures in double precision. This is the only module that names `inari`.

mod basic;

pub(crate) use basic::{between, enclose, point};
pub(crate) use inari::Interval;

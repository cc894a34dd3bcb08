//! Temporal monitors, and the two small languages: guarded commands and rules.

pub(crate) mod commands;
mod monitor;
pub(crate) mod rules;
mod temporal;

pub(crate) use monitor::{Monitor, Recall, Truth, Value};

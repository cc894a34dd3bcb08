//! Temporal monitors, and the two small languages: guarded commands and rules.

pub(crate) mod commands;
mod monitor;

pub(crate) use monitor::{Monitor, Recall, Truth};

//! Reasoning about sequences of instants.

mod monitor;

pub(crate) use monitor::{Monitor, Recall, Truth};

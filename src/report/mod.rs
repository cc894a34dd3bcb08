//! Results as text and as JSON.

pub mod check;
mod decimal;
mod json;
mod names;
mod range;
mod runs;
mod verdicts;

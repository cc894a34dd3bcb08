//! Results as text, JSON, CSV, .hydat and pictures.

mod accumulation;
mod answers;
pub mod check;
mod command;
mod commands;
mod cost_estimate;
mod crosscheck;
mod csv;
mod decimal;
mod export;
mod hydat;
mod json;
mod names;
mod plot;
mod range;
mod repeats;
mod runs;
mod settings;
mod solver;
mod terms;
mod trace;
mod verdicts;
mod wording;

pub use command::command_line;
pub(crate) use cost_estimate::time_to_write_a_phase;
pub use export::Export;
pub use plot::{Plot, View};
